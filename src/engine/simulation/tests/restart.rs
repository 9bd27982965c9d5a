//! `restart` draws a delay anew.

use super::*;

const UNIT: &str = "mode up, down\ntransition _serviced: _ -> _ every 10 h do { restart fails }\n";

#[test]
fn a_service_makes_a_unit_new_whether_or_not_it_keeps_its_age() {
    check(
        &format!("{UNIT}transition fails: up -> down after weibull(3, 20 h)"),
        "reliability(down, 30 h)",
        (-0.375_f64).exp(),
        0.08,
    );
    // It runs for the first 5 h after each service, and is serviced while it stands.
    let shifts = "var runs = true
        transition _on: _ -> _ every 10 h offset 11 h do { runs = true }
        transition _off: _ -> _ every 10 h offset 6 h do { runs = false }
        transition fails: up -> down when runs after weibull(3, 10 h) keep";
    check(&format!("{UNIT}{shifts}"), "reliability(down, 30 h)", (-0.216 - 0.25_f64).exp(), 0.08);
}

#[test]
fn a_chain_restarts_the_phases_of_an_erlang_delay() {
    let source = format!("{UNIT}transition fails: up -> down after erlang(phases = 2, rate = 0.1/h)");
    let expected = (2.0 / std::f64::consts::E).powi(3);
    let exact =
        estimate(&source, "reliability(down, 30 h)", &Settings { engine: Some(Engine::Markov), ..Settings::default() });
    testing::assert_close(exact.value, expected, 1e-9);
    check(&source, "reliability(down, 30 h)", expected, 0.12);
}

#[test]
fn only_the_branch_that_says_so_restarts() {
    let source = "mode up, down
        transition fails: up -> down after 15 h
        transition _tried: _ -> choose { 30%: _ do { restart fails }, else: _ } every 10 h";
    check(source, "reliability(down, 19 h)", 0.3, 0.15);
}
