//! Failures, gates, dependencies and restrictions, against closed forms.

use super::*;
use crate::diagnostic::Code;

const THREE: &str = "failure a { rate = 1/h }; failure b { rate = 2/h }; failure c { rate = 4/h }";

#[test]
fn order_gates_go_by_who_came_first() {
    check(THREE, "steady(a pand b)", 1.0 / 3.0);
    check(THREE, "steady(a pand b pand c)", 1.0 / 7.0 * 2.0 / 6.0);
    check(THREE, "probability(a por b, 1 h)", within_an_hour(3.0) / 3.0);
    check(THREE, "steady((a or c) pand (b or c))", 5.0 / 7.0);
    check(THREE, "steady(strict_pand(a or c, b or c))", 1.0 / 7.0);
    check(THREE, "steady(strict_por(a or c, b or c))", 1.0 / 7.0);
}

#[test]
fn with_repair_order_goes_by_the_latest_onsets() {
    // Both are down a sixth of the time. The ages of their outages are exponential, at the repair rates.
    let source = "failure a { rate = 1/h, mttr = 1 h }; failure b { rate = 2/h, mttr = 0.25 h }";
    check(source, "steady(a pand b)", 1.0 / 6.0 * 4.0 / 5.0);
    check(source, "steady(a por b)", 1.0 / 3.0 + 1.0 / 6.0 * 4.0 / 5.0);
}

#[test]
fn a_standby_sleeps_until_it_is_needed() {
    check(THREE, "mttf(a seq b seq c)", 1.75);
    check(THREE, "mttf(a seq (b seq c))", 1.75);
    check(THREE, "mttf((a or c) seq (b or c))", 1.0 / 5.0 + 1.0 / 5.0 / 6.0);
    check(&format!("{THREE}\nevent x = a seq c; event y = b seq c"), "mttf(c)", 1.0 / 3.0 + 0.25);
    // Each spell of the main item's outage is a race between its repair and the standby.
    check(
        "failure a { rate = 1/h, mttr = 0.1 h }; failure b { rate = 2/h }",
        "mttf(a seq b)",
        6.0 * (1.0 + 1.0 / 12.0),
    );
}

#[test]
fn a_gate_in_one_measure_leaves_the_others_alone() {
    let source = format!("{THREE}\nmeasure other = mttf(a seq b)");
    check(&source, "mttf(b)", 0.5);
}

#[test]
fn a_sleeping_probability_is_drawn_at_each_demand() {
    let source = "failure main { rate = 1/h, mttr = 0.5 h }; failure start { probability = 0.2 }";
    check(source, "mttf(main seq start)", 5.0 + 4.0 * 0.5);
    let hot = "failure main { rate = 1/h }; failure s { probability = 0.2, dormancy = 1 }; event e = spare(main, s)";
    check(hot, "probability(s, 0 h)", 0.2);
}

#[test]
fn failures_from_the_start_are_simultaneous() {
    let source = "failure a { probability = 0.2 }; failure b { probability = 0.3 }";
    check(source, "probability(b pand a, 1 h)", 0.06);
    check(source, "probability(strict_pand(a, b), 1 h)", 0.0);
}

#[test]
fn spares_are_shared_and_age_by_their_dormancy() {
    let source = "failure a, b { rate = 1/h }; failure s { rate = 2/h, dormancy = 0.5 }";
    check(source, "mttf(spare(a, s))", 0.5 + 0.5 * 0.5 + 0.5 * 1.0);
    check(source, "mttf(spare(a, s) or spare(b, s))", 1.0 / 3.0 + 2.0 / 3.0 / 3.0 + 1.0 / 3.0 / 2.0);
}

#[test]
fn a_repaired_main_hands_a_shared_spare_on() {
    // With a perfect spare, a gate is down only while both mains are, and its own failed later.
    let source = "failure a, b { rate = 1/h, mttr = 1 h }; failure s { rate = 0/h }
        event x = spare(a, s); event y = spare(b, s)";
    check(source, "steady(x)", 0.125);
    check(source, "steady(x and y)", 0.0);
}

#[test]
fn the_earlier_gate_wins_a_race_for_a_spare() {
    let source = "failure a, b, psu { rate = 1/h }; failure s { rate = 0/h }
        event x = spare(a or psu, s); event y = spare(b or psu, s)";
    check(source, "steady(x)", 1.0 / 3.0);
    check(source, "steady(y)", 2.0 / 3.0);
}

#[test]
fn a_dependency_acts_just_after_its_trigger_with_one_draw() {
    let source = "failure t { rate = 1/h }; failure a, b { rate = 0/h }; dependency d: t -> a, b probability 0.3";
    check(source, "steady(a and b)", 0.3);
    check(source, "steady(a xor b)", 0.0);
    check(source, "steady(strict_pand(t, a))", 0.3);
}

#[test]
fn dependents_fail_in_each_order_alike_with_a_warning() {
    let source = "failure t { rate = 1/h }; failure a, b, c { rate = 0/h }; dependency surge: t -> a, b, c";
    check(source, "steady(a pand b pand c)", 1.0 / 6.0);
    let warnings = |measure| {
        let results = testing::results(&asking(source, measure), &settings(true));
        results
            .diagnostics
            .into_iter()
            .chain(results.measures[0].provenance.warnings.clone())
            .filter(|one| one.code == Code::OrderMatters)
            .collect::<Vec<_>>()
    };
    assert!(warnings("steady(a pand b pand c)")[0].message.contains("`surge`"));
    assert!(warnings("steady(a and b and c)").is_empty());
}

#[test]
fn a_repaired_dependent_fails_again_only_at_the_next_onset() {
    let source = "failure t { rate = 1/h }; failure a { rate = 0/h, mttr = 2 h }; dependency d: t -> a";
    check(source, "sojourn(a, 1000 h)", 2.0);
}

#[test]
fn a_restriction_holds_a_step_back_and_a_dependent_waits() {
    check(&format!("{THREE}\nordered a, b"), "mttf(b)", 1.5);
    let waiting = "failure a { rate = 1/h }; failure t { rate = 2/h }; failure b { rate = 0/h }
        ordered a, b; dependency d: t -> b";
    check(waiting, "mttf(b)", 1.0 + 0.5 - 1.0 / 3.0);
    check(
        &format!("{THREE}\nexclusive a, b and c"),
        "steady(a)",
        1.0 - (2.0 / 7.0 * 4.0 / 5.0 + 4.0 / 7.0 * 2.0 / 3.0),
    );
    let moved = "failure a { rate = 1/h }; mode up, down; transition t: up -> down rate 2/h; ordered a, down";
    check(moved, "mttf(down)", 1.5);
}

#[test]
fn exclusive_modes_compete_and_their_probabilities_add() {
    check(&format!("{THREE}\nexclusive a, b"), "probability(a, 1 h)", within_an_hour(3.0) / 3.0);
    let drawn = "failure a { probability = 0.1 }; failure b { probability = 0.2 }; failure c { probability = 0.7 }
        exclusive a, b, c";
    check(drawn, "probability(b, 1 h)", 0.2);
    check(drawn, "probability(c, 1 h)", 0.7);
    check(drawn, "mttf(a or b or c)", 0.0);
}

#[test]
fn rare_events_keep_their_digits() {
    let source = "failure a { rate = 1e-9/h }; failure b { rate = 2e-9/h }; failure c { rate = 3e-9/h }";
    check(source, "unreliability(a pand b pand c, 1 h)", 1e-27 * (1.0 - 3.5e-9));
    check("failure a { rate = 1/h }", "reliability(a, 100 h)", (-100.0_f64).exp());
}
