//! Bounds from the likeliest states must hold the exact value, however few states they get.

use std::fmt::Write;

use super::*;
use crate::results::{Accuracy, Estimate};
use crate::testing::random::*;

/// One chain for the whole question, of no more than so many states.
fn limited(max_states: u64) -> Settings {
    Settings { max_states, reductions: Reductions { modules: false, ..Reductions::all(true) }, ..settings(true) }
}

/// Unlike items that are mended by one of several policies, with an event `top` and a number `load`.
fn repair_shop(dice: &mut Dice) -> String {
    let (items, crews) = (4 + dice.below(2), 1 + dice.below(2));
    let mut source = format!("place crew = {crews}\n");
    let policy = dice.below(6);
    let downs = |count: usize| (0..count).map(|item| format!("not i{item}.up")).collect::<Vec<_>>().join(", ");
    for item in 0..items {
        let (fails, mends) = (dice.pick(&[1e-3, 0.02, 0.1, 0.5]), dice.pick(&[0.5, 1.0, 4.0, 30.0]));
        let ahead = if item == 0 { "0".into() } else { format!("count([{}])", downs(item)) };
        let repair = match policy {
            0 => format!("transition m: down -> up rate {mends}/h * {crews} / max({crews}, load)"),
            1 => format!("transition m: down -> up when ahead < {crews} rate {mends}/h"),
            2 => format!(
                "transition s: down + crew -> busy priority {item}; transition m: busy -> up + crew rate {mends}/h"
            ),
            3 => format!("transition s: down + crew -> busy rate 20/h; transition m: busy -> up + crew rate {mends}/h"),
            4 => {
                format!(
                    "transition s: down + crew -> busy; transition m: busy -> up + crew after erlang(phases = 2, rate = {mends}/h)"
                )
            }
            // With all items down, the repairs all but stop: a trap behind unlikely states.
            _ => format!("transition m: down -> up rate if load == {items} then 1e-5/h else {mends}/h"),
        };
        let modes = if (2..=4).contains(&policy) { "up, down, busy" } else { "up, down" };
        _ = writeln!(
            source,
            "component I{item}(crew: Place, load: Real, ahead: Real) {{ mode {modes}; transition f: up -> down rate {fails}/h; {repair} }}"
        );
        _ = writeln!(source, "part i{item}: I{item}(crew, load, {ahead})");
    }
    source + &format!("let load = count([{}])\nevent top = load >= {}", downs(items), 2 + dice.below(2))
}

const MORE_MEASURES: &[&str] = &[
    "steady(load)",
    "expected(load, 3 h)",
    "mut(top)",
    "mdt(top)",
    "mtbf(top)",
    "frequency(top, 2 h)",
    "firings(i0.f, 9 h)",
];

fn contain_the_exact_value(models: u64, generate: fn(&mut Dice) -> String, measures: &[&str]) -> u64 {
    let mut bounded = 0;
    for seed in seeds(models) {
        let mut dice = Dice::new(seed);
        let source = asking(&generate(&mut dice), measures[seed as usize % measures.len()]);
        let Some(model) = compiled(&source) else { continue };
        let results = testing::run(&model, &limited(2_000));
        let Ok(exact @ Estimate { accuracy: Accuracy::ErrorBound(_) | Accuracy::ErrorEstimate(_), .. }) =
            outcome(&results)
        else {
            continue;
        };
        let provenance = &results.measures[results.measures.len() - 1].provenance;
        let states = provenance.states.filter(|_| provenance.doubt.is_none()).unwrap_or(0);
        for limit in [states / 3, states.saturating_sub(1)] {
            if let Ok(Estimate { accuracy: Accuracy::Bounds { low, high }, .. }) =
                outcome(&testing::run(&model, &limited(limit)))
            {
                let (least, most) = exact.range();
                assert!(
                    low <= most && least <= high,
                    "seed {seed}, limit {limit}: {exact:?} is outside [{low}, {high}]\n{source}"
                );
                bounded += 1;
            }
        }
    }
    bounded
}

#[test]
fn bounds_hold_for_shared_crews() {
    assert!(contain_the_exact_value(39, repair_shop, &[MEASURES, MORE_MEASURES].concat()) > 30);
}

#[test]
fn bounds_hold_for_dynamic_trees_and_machines() {
    let generators: [fn(&mut Dice) -> String; 3] = [tree, repaired_spares, twin_machines];
    assert!(generators.into_iter().map(|generate| contain_the_exact_value(12, generate, MEASURES)).sum::<u64>() > 5);
}

#[track_caller]
fn assert_bounded(source: &str, measure: &str, max_states: u64, exact: f64, gap: f64) {
    let estimate = testing::estimate(&asking(source, measure), "m", &limited(max_states));
    let Accuracy::Bounds { low, high } = estimate.accuracy else { panic!("{measure}: {estimate:?}") };
    assert!(low <= exact && exact <= high && high - low <= gap * exact, "{measure}: {exact} in [{low}, {high}]");
}

#[test]
fn queues_without_a_bound_have_erlangs_values() {
    let queue = |servers: u32, arrivals: f64| {
        format!(
            "place queue; transition comes: _ -> queue rate {arrivals}/h; transition goes: queue -> _ rate min(queue, {servers}) * 1/h"
        )
    };
    assert_bounded(&queue(1, 0.6), "steady(queue)", 500, 1.5, 1e-6);
    assert_bounded(&queue(1, 0.6), "steady(queue >= 20)", 500, 0.6_f64.powi(20), 1e-6);
    assert_bounded(&queue(1, 0.6), "mdt(queue > 0)", 500, 2.5, 1e-6);
    // Three servers under a load of two: Erlang's C is 4/9.
    assert_bounded(&queue(3, 2.0), "steady(queue >= 3)", 500, 4.0 / 9.0, 1e-6);
    assert_bounded(&queue(3, 2.0), "steady(queue)", 500, 2.0 + 8.0 / 9.0, 1e-6);
}

#[test]
fn items_that_share_two_crews_have_their_product_form() {
    let source = "component Item(i: Int, share: Real) { mode up, down; transition f: up -> down rate i * 1e-4/h
            transition m: down -> up rate share / (i * 1 h) }
        let share = 2 / max(2, count(item[*].down)); part item[i in 1..14]: Item(i, share)";
    // The weight of k items down is the sum of the products of their loads, times 1 × 1 × 3/2 × … × k/2.
    let mut weights = vec![1.0];
    for load in (1..=14).map(|i| f64::from(i * i) * 1e-4) {
        weights.push(0.0);
        (1..weights.len()).rev().for_each(|down| weights[down] += load * weights[down - 1]);
    }
    let slowing = |down: usize| (3..=down).map(|k| k as f64 / 2.0).product::<f64>();
    let from = |least: usize| (least..weights.len()).map(|down| weights[down] * slowing(down)).sum::<f64>();
    assert_bounded(source, "steady(count(item[*].down) >= 2)", 400, from(2) / from(0), 0.1);
}

#[test]
fn a_long_run_without_a_proof_is_marked_as_an_estimate() {
    // Far out, the queue is served no more. No state that is explored shows that.
    let source = "place queue; transition comes: _ -> queue when queue < 400 rate 0.1/h
        transition goes: queue -> _ when queue < 400 rate 1/h";
    let results = testing::results(&asking(source, "steady(queue > 0)"), &limited(100));
    assert!(matches!(testing::scalar(&results, "m").estimate.accuracy, Accuracy::ErrorEstimate(_)));
    assert!(testing::measure(&results, "m").provenance.doubt.is_some());
}

#[test]
fn an_unstable_queue_has_no_mean() {
    let source = "place queue; transition comes: _ -> queue rate 2/h; transition goes: queue -> _ rate 1/h";
    assert!(refusal_with(source, "steady(queue)", &limited(300)).message.contains("`queue` grows"));
}
