//! Phased missions, by the diagram and by the chain, against closed forms and simulation.

use super::*;
use crate::analysis::verify::allowed;
use crate::testing::random::{Dice, seeds};
use crate::testing::{self, measure};

const PHASES: &str = "mode first, second, over
    transition _a: first -> second after 2 h
    transition _b: second -> over after 3 h\n";

/// The engine that the planner picks, and its value.
fn planned(model: &str, asked: &str) -> (Engine, f64) {
    let results =
        results(&format!("{model}\nmeasure m = {asked}"), &Settings { histories: Some(100), ..Settings::default() });
    (measure(&results, "m").provenance.engine, scalar(&results, "m").estimate.value)
}

#[track_caller]
fn by_chain(model: &str, asked: &str, expected: f64) {
    assert_close(
        testing::estimate(&format!("{model}\nmeasure m = {asked}"), "m", &only(Engine::Markov)).value,
        expected,
        1e-8,
    );
}

#[test]
fn each_phase_is_judged_at_its_end_and_a_phase_counts_from_its_very_start() {
    let model = format!(
        "{PHASES}failure a {{ rate = 0.1/h }}; failure b {{ rate = 0.2/h }}; event lost = first and a or second and b"
    );
    let lost = |a: f64, b: f64| -(-0.1 * a - 0.2 * b).exp_m1();
    let mean = |rate: f64, from: f64, to: f64| (to - from + ((-rate * to).exp() - (-rate * from).exp()) / rate) / 4.0;
    for (asked, expected) in [
        ("unreliability(lost, 1 h)", lost(1.0, 0.0)),
        ("unreliability(lost, 2 h)", lost(2.0, 2.0)),
        ("reliability(lost, 9 h)", 1.0 - lost(2.0, 5.0)),
        ("probability(lost, 2 h)", lost(0.0, 2.0)),
        ("probability(lost, 5 h)", 0.0),
        ("average(lost, 4 h)", mean(0.1, 0.0, 2.0) + mean(0.2, 2.0, 4.0)),
    ] {
        check(&model, asked, expected);
        by_chain(&model, asked, expected);
    }
}

#[test]
fn a_chain_takes_branches_cycles_places_and_the_long_run() {
    let branches = "mode start, short, long, last, done
        transition _a: start -> choose { 25%: short, else: long } after 1 h
        transition _b: short -> last after 1 h
        transition _c: long -> last after 4 h
        transition _d: last -> done after 2 h";
    by_chain(branches, "probability(done, 5 h)", 0.25);
    by_chain(branches, "mttf(done)", 0.25 * 4.0 + 0.75 * 7.0);
    by_chain(branches, "steady(done)", 1.0);
    let shifts = "place day = 1; place night; mode up, down
        transition dusk: day -> night after 16 h
        transition dawn: night -> day after 8 h
        transition _f: up -> down rate day * 0.01/h";
    by_chain(shifts, "reliability(down, 50 h)", (-0.34_f64).exp());
    by_chain(shifts, "steady(night > 0)", 1.0 / 3.0);
    by_chain(shifts, "firings(dusk, 40 h)", 2.0);
    let aborted = format!("{PHASES}mode gone; transition _g: first -> gone rate 0.5/h");
    by_chain(&aborted, "probability(over, 6 h)", (-1.0_f64).exp());
}

#[test]
fn a_delay_whose_start_is_not_known_is_simulated() {
    let failure = "failure f { rate = 0.1/h }\n";
    for more in [
        "transition _back: over -> first rate 0.1/h",
        "transition _early: first -> second when f",
        "transition _again: _ -> _ rate 0.1/h do { restart _b }",
    ] {
        assert_eq!(
            planned(&format!("{PHASES}{failure}{more}"), "probability(over and f, 6 h)").0,
            Engine::Simulation,
            "{more}"
        );
    }
    let late = PHASES.replace("second -> over", "second -> over when f");
    assert_eq!(planned(&format!("{late}{failure}"), "probability(over, 6 h)").0, Engine::Simulation);
}

#[test]
fn a_phase_of_no_length_is_never_seen() {
    let model = format!("{}failure a {{ lifetime = weibull(2, 10 h) }}", PHASES.replace("3 h", "0 h"));
    assert_eq!(planned(&model, "unreliability(second and a, 5 h)"), (Engine::Bdd, 0.0));
    let model = format!("{PHASES}failure a {{ lifetime = fixed(2 h) }}");
    assert_eq!(planned(&model, "unreliability(first and a, 5 h)"), (Engine::Bdd, 0.0));
}

#[test]
fn random_missions_agree_with_simulation() {
    let trees = ["a", "a or b", "a and b", "b and c", "at_least(2, a, b, c)", "a and (b or c)", "false"];
    let constant = ["rate = 0.05/h", "rate = 0.1/h, mttr = 2 h", "probability = 10%", "rate = 0.1/h, test = 2.3 h"];
    let ageing = ["lifetime = weibull(2, 12 h)", "lifetime = uniform(1 h, 20 h)", "rate = 0.05/h", "probability = 10%"];
    for seed in seeds(12) {
        let mut dice = Dice::new(seed);
        let (laws, engine) = if seed % 2 == 0 { (ageing, Engine::Bdd) } else { (constant, Engine::Markov) };
        let mut model = ["a", "b", "c"].map(|name| format!("failure {name} {{ {} }}\n", dice.pick(&laws))).concat();
        model += "mode p, q, r, s\n";
        let ends =
            if engine == Engine::Bdd { vec!["s", "p", "q"] } else { vec!["s", "p", "choose { 50%: s, else: p }"] };
        for (from, to) in [("p", "q"), ("q", "r"), ("r", dice.pick(&ends))] {
            model += &format!("transition _{from}: {from} -> {to} after {} h\n", dice.pick(&[0.5, 1.0, 3.0]));
        }
        let event = ["p", "q", "r", "s"].map(|phase| format!("{phase} and ({})", dice.pick(&trees))).join(" or ");
        let function = dice.pick(&["unreliability", "unreliability", "probability", "average"]);
        let source = format!("{model}measure m = {function}({event}, {} h)", dice.pick(&[4.0, 7.0, 10.25]));
        let settings = Settings { seed, histories: Some(3000), ..only(Engine::Simulation) };
        let (low, high) = allowed(testing::estimate(&source, "m", &settings));
        let exact = testing::estimate(&source, "m", &only(engine)).value;
        assert!(low <= exact && exact <= high, "{exact} is not within {low} to {high}:\n{source}");
    }
}
