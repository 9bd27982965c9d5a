//! Each part of the standard library, against a closed form or a second engine.

use super::with_engine;
use crate::engine::settings::Settings;
use crate::results::Engine;
use crate::testing::{assert_close, estimate};

fn value_with(declarations: &str, measure: &str, settings: &Settings) -> f64 {
    estimate(&format!("use std.sis\nuse std.iec61508\nuse std.redundancy\nuse std.maintenance\n{declarations}\nmeasure m = {measure}"), "m", settings).value
}

fn value(declarations: &str, measure: &str) -> f64 {
    value_with(declarations, measure, &Settings::default())
}

/// The mean of 1 - exp(-x s) for s in [0, 1].
fn saw_tooth(x: f64) -> f64 {
    1.0 + f64::exp_m1(-x) / x
}

#[test]
fn annex_b_formulas_give_the_published_table() {
    let single = "lambda_d = 5e-6/h, dc = 0.6, t1 = 8760 h, mttr = 8 h";
    let cases = [
        ("pfd_1oo1", 8.8e-3),
        ("pfd_2oo2", 1.76e-2),
        ("pfd_1oo2", 2.76371e-4),
        ("pfd_2oo3", 4.77592e-4),
        ("pfd_1oo3", 1.77075e-4),
        ("pfh_1oo1", 2e-6),
        ("pfh_2oo2", 4e-6),
        ("pfh_1oo2", 7.40131e-8),
        ("pfh_2oo3", 1.42039e-7),
    ];
    for (formula, expected) in cases {
        let common =
            if formula.ends_with("1oo1") || formula.ends_with("2oo2") { "" } else { ", beta = 0.02, beta_d = 0.01" };
        assert_close(value("", &format!("{formula}({single}{common})")), expected, 1e-5);
    }
    assert_close(value("", "pfh_1oo3(2.5e-6/h, 0.9, 0.02, 0.01, 8760 h, 8 h)"), 5.0012e-9, 1e-5);
    assert_close(value("", "safe_failure_fraction(5/h, 4/h, 1/h) + diagnostic_coverage(4/h, 1/h)"), 0.9 + 0.8, 1e-12);
}

#[test]
fn exact_groups_meet_the_formulas_where_those_hold() {
    for (m, n) in [(1, 1), (1, 2), (2, 3), (1, 3)] {
        let common = if n > 1 { ", beta = 2%, beta_d = 1%" } else { "" };
        let group = format!("part g: Group({m}, {n}, 1e-7/h, 1 year, dc = 60%{common})");
        let formula = value("", &format!("pfd_{m}oo{n}(1e-7/h, 60%{common}, t1 = 1 year, mttr = 8 h)"));
        assert_close(value(&group, "pfd(g.dangerous, 10 years)"), formula, 3e-3);
    }
}

#[test]
fn a_channel_has_the_saw_tooth_of_each_of_its_tests() {
    let channel = "part c: Channel(1e-5/h, 1000 h, mrt = 0 h, lambda_s = 1e-3/h, test_coverage = 90%, overhaul = 4000 h, partial_coverage = 60%, partial_test = 250 h)";
    assert_close(value(channel, "pfd(c.du, 4000 h)"), saw_tooth(3e-6 * 1000.0), 1e-9);
    assert_close(value(channel, "pfd(c.du_partial, 4000 h)"), saw_tooth(6e-6 * 250.0), 1e-9);
    assert_close(
        value(channel, "probability(c.dangerous, 3100 h)"),
        -f64::exp_m1(-(3e-6 * 100.0 + 6e-6 * 100.0 + 1e-6 * 3100.0)),
        1e-9,
    );
    assert_close(value(channel, "steady(c.safe)"), 0.008 / 1.008, 1e-9);
}

#[test]
fn staggered_tests_agree_between_engines_and_with_the_first_order() {
    let group = "part g: Group(1, 2, 1e-6/h, 1000 h, mrt = 0 h, staggered = true)";
    assert_close(value(group, "steady(g.dangerous)"), 5.0 / 24.0 * 1e-6, 2e-3);
    let group =
        "part g: Group(2, 3, 1e-4/h, 900 h, dc = 50%, beta = 10%, lambda_s = 1e-4/h, dc_safe = 50%, staggered = true)";
    for measure in ["pfd(g.dangerous, 2000 h)", "pfh(g.dangerous, 2000 h)", "pfs(g.safe, 2000 h)"] {
        assert_close(
            value_with(group, measure, &with_engine(Engine::Markov)),
            value_with(group, measure, &with_engine(Engine::Bdd)),
            1e-8,
        );
    }
}

#[test]
fn diagnostics_turn_dangerous_failures_into_safe_ones() {
    assert_close(
        value("part i: ClassicInstrument(1e-5/h, 1000 h, 100%)", "pfd(i.dangerous, 3000 h)"),
        saw_tooth(0.01),
        1e-9,
    );
    let smart = "part i: SelfDiagnosingInstrument(1e-5/h, 1000 h, 75%, 100%, 24 h)";
    assert_close(value(smart, "pfd(i.dangerous, 3000 h)"), saw_tooth(0.0025), 1e-3);
    assert_close(
        value("part i: SelfDiagnosingInstrument(1e-3/h, 1000 h, 100%)", "steady(i.safe)"),
        0.024 / 1.024,
        1e-9,
    );
}

#[test]
fn redundancy() {
    let (survival, x) =
        (|part: &str| value(&format!("part g: {part}"), "reliability(g.failed, 700 h)"), (-0.7f64).exp());
    assert_close(survival("Active(3, 1e-3/h)"), 1.0 - (1.0 - x).powi(3), 1e-9);
    assert_close(survival("Voting(2, 3, 1e-3/h, voter_lambda = 1e-3/h)"), x * (3.0 * x * x - 2.0 * x.powi(3)), 1e-9);
    assert_close(survival("Standby(1e-3/h, switching = 90%)"), x * (1.0 + 0.9 * 0.7), 1e-9);
    assert_close(survival("Standby(1e-3/h, spares = 2, dormancy = 1)"), 1.0 - (1.0 - x).powi(3), 1e-9);
    assert_close(survival("Covered(2, 1e-3/h, 90%)"), x * x + 2.0 * 0.9 * x * (1.0 - x), 1e-9);
    assert_close(value("part g: Active(2, 1e-3/h, 0.1/h)", "mttf(g.failed)"), (3e-3 + 0.1) / 2e-6, 1e-9);
    assert_close(value("part g: Standby(1e-3/h, repair_rate = 0.1/h)", "mttf(g.failed)"), (2e-3 + 0.1) / 1e-6, 1e-9);
}

#[test]
fn maintenance() {
    // Three machines and one crew: the weights of 0 to 3 failed machines are 3! / (3 - k)! times 0.1^k.
    let shop = "part crews: Crews(1)\npart unit[3]: Repairable(0.01/h, 10 h, crews.free)";
    assert_close(value(shop, "steady(count(unit[*].failed))"), (0.3 + 2.0 * 0.06 + 3.0 * 0.006) / 1.366, 1e-9);
    // Each period starts sound, and survives with the chance of a two-stage life.
    let period = 2.0 * (-0.1f64).exp() - (-0.2f64).exp();
    assert_close(
        value("part u: Inspected(1e-3/h, 2e-3/h, 100 h, 8 h)", "reliability(u.failed, 500 h)"),
        period.powi(5),
        1e-9,
    );
    assert_close(
        value("part u: ImperfectRepair(1e-3/h, 10 h, 80%, 4)", "mut(u.failed)"),
        0.8 * 1000.0 + 0.2 * 250.0,
        1e-9,
    );
    // From a full shelf, a cycle is a life, a fitting, and a race between the next failure and a late delivery.
    let (lambda, fit, deliver): (f64, f64, f64) = (0.01, 0.5, 0.02);
    let (in_time, race) = (deliver / (fit + deliver), 1.0 / (lambda + deliver));
    let restocked = in_time + (1.0 - in_time) * deliver * race;
    let cycle = 1.0 / lambda + 1.0 / fit + (1.0 - in_time) * race;
    let store = "part stock: Stock(1, 50 h)\npart u: Replaceable(0.01/h, 2 h, stock.shelf)";
    assert_close(value(store, "mttf(u.waiting)"), cycle / (1.0 - restocked), 1e-9);
}
