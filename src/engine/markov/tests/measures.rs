//! Each measure, against closed forms.

use super::*;
use crate::diagnostic::Code;
use crate::numeric::{Tolerance, try_integrate};

const UNIT: &str = "mode up, down; transition fail: up -> down rate 1/h; transition mend: down -> up rate 3/h";

#[test]
fn a_repairable_unit_gives_every_measure() {
    let down_at = within_an_hour(4.0) / 4.0;
    let downtime = 0.25 - within_an_hour(4.0) / 16.0;
    check(UNIT, "probability(down, 1 h)", down_at);
    check(UNIT, "availability(down, 1 h)", 1.0 - down_at);
    check(UNIT, "unreliability(down, 1 h)", within_an_hour(1.0));
    check(UNIT, "sojourn(down, 1 h)", downtime);
    check(UNIT, "average(if down then 10 else -2, 1 h)", 12.0 * downtime - 2.0);
    check(UNIT, "average(up, 0 h)", 1.0);
    check(UNIT, "frequency(down, 1 h)", 1.0 - down_at);
    check(UNIT, "pfh(down, 1 h)", 1.0 - downtime);
    check(UNIT, "firings(mend, 1 h)", 3.0 * downtime);
    check(UNIT, "steady(down)", 0.25);
    check(UNIT, "mut(down)", 1.0);
    check(UNIT, "mdt(down)", 1.0 / 3.0);
    check(UNIT, "mtbf(down)", 4.0 / 3.0);
    check(UNIT, "maintainability(down, 1 h)", within_an_hour(3.0));
}

#[test]
fn firings_count_a_transition_that_changes_nothing() {
    check("transition tick: _ -> _ rate 2/h", "firings(tick, 3 h)", 6.0);
    check("mode a, b; transition at_once: a -> b", "firings(at_once, 3 h)", 1.0);
}

#[test]
fn maintainability_weighs_the_ways_in() {
    let source = "mode up, minor, major
        transition fail: up -> choose { 0.75: minor, else: major } rate 1/h
        transition quick: minor -> up rate 2/h
        transition slow: major -> up rate 0.1/h";
    check(source, "maintainability(not up, 1 h)", 0.75 * within_an_hour(2.0) + 0.25 * within_an_hour(0.1));
}

#[test]
fn an_infinite_mttf_gives_its_reason_and_the_chance_of_failing() {
    let source = "failure a { rate = 1/h }; failure b { rate = 3/h }";
    check(source, "mttf(a pand b)", f64::INFINITY);
    let note = &result(source, "mttf(a pand b)").provenance.notes[0];
    assert!(note.contains("b before a") && note.ends_with("0.25"), "{note}");
    assert_eq!(refusal(source, "mdt(a pand b)").code, Code::Undefined);
}

#[test]
fn independent_parts_give_every_measure_without_their_product() {
    // Twenty unlike units in series: 2^20 states as one chain.
    let source = "component Unit(i: Int) { failure f { rate = i * 1e-3/h, mttr = 2 h } }
        part unit[i in 1..20]: Unit(i); event down = any(unit[*].f)";
    let rates = || (1..=20).map(|unit| f64::from(unit) * 1e-3);
    let up_at =
        |time: f64| rates().map(|rate| (0.5 + rate * (-(rate + 0.5) * time).exp()) / (rate + 0.5)).product::<f64>();
    let uptime = try_integrate(|time| Ok::<_, ()>(up_at(time)), &[0.0, 5.0], Tolerance::relative(1e-12)).unwrap().value;
    for (measure, expected) in [
        ("availability(down, 5 h)", up_at(5.0)),
        ("frequency(down, 5 h)", 0.21 * up_at(5.0)),
        ("steady(down)", 1.0 - up_at(1e9)),
        ("mut(down)", 1.0 / 0.21),
        ("sojourn(down, 5 h)", 5.0 - uptime),
        ("pfh(down, 5 h)", 0.21 * uptime / 5.0),
    ] {
        let estimate =
            testing::estimate(&asking(source, measure), "m", &Settings { max_states: 100, ..settings(true) });
        assert_close(estimate.value, expected, 1e-9);
    }
}

#[test]
fn a_mean_life_over_parts_spans_many_decades() {
    let source = "failure fast[8] { rate = 1e3/h }; failure a, b, c { rate = 1e-9/h }
        event lost = all(fast[*]) and (c or (a seq b))";
    assert_close(testing::estimate(&asking(source, "mttf(lost)"), "m", &settings(true)).value, 0.75e9, 1e-9);
}

#[test]
fn a_law_that_is_no_chain_can_stand_beside_one() {
    let source = "failure a, b { rate = 1/h }; failure w { lifetime = weibull(2, 2 h) }";
    let value = testing::estimate(&asking(source, "reliability((a seq b) or w, 1 h)"), "m", &settings(true)).value;
    assert_close(value, 2.0 * (-1.25_f64).exp(), 1e-12);
}
