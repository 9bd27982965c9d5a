//! Imprecise and uncertain parameters.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{run, with_engine};
use crate::diagnostic::Code;
use crate::engine::settings::Settings;
use crate::ir::Values;
use crate::results::{Engine, Finding, Imprecision};
use crate::testing::{assert_close, measure, model, results, scalar, with_context};

fn imprecision(source: &str, settings: &Settings) -> Imprecision {
    scalar(&results(source, settings), "m").imprecision.clone().unwrap()
}

#[test]
fn an_extreme_inside_the_box_is_found_by_both_exact_engines() {
    let source =
        "param p = fuzzy(0.2, 0.4, 0.9)\nfailure a, b { probability = p }\nmeasure m = probability(a and not b)";
    for engine in [Engine::Bdd, Engine::Markov] {
        let found = imprecision(source, &with_engine(engine));
        assert_eq!(found.searched, ["p"]);
        for cut in found.cuts {
            let [low, high] = [0.2 + 0.2 * cut.alpha, 0.9 - 0.5 * cut.alpha];
            let at = |p: f64| p * (1.0 - p);
            assert_close(cut.low, at(low).min(at(high)), 1e-9);
            assert_close(cut.high, at(0.5f64.clamp(low, high)), 1e-9);
        }
    }
}

#[test]
fn many_monotone_parameters_need_no_search() {
    let source = "component Unit {
            param lambda = fuzzy(1e-4/h, 2e-4/h, 3e-4/h)
            param mttr = interval(5 h, 10 h)
            failure down { rate = lambda, mttr = mttr }
        }
        part unit[30]: Unit
        measure m = steady(not any(unit[*].down))";
    let found = imprecision(source, &Settings::default());
    assert!(found.searched.is_empty());
    assert_close(found.cuts[0].low, 1.003f64.powi(-30), 1e-12);
    assert_close(found.cuts[0].high, 1.0005f64.powi(-30), 1e-12);
    assert_close(found.cuts[10].low, 1.002f64.powi(-30), 1e-12);
}

#[test]
fn a_parameter_has_one_value_across_an_expression() {
    let found = imprecision(
        "param p = interval(0.1, 0.5)\nfailure a { probability = p }\nmeasure m = 1 + probability(a) - p",
        &Settings::default(),
    );
    assert_close(found.cuts[0].low, 1.0, 1e-12);
    assert_close(found.cuts[0].high, 1.0, 1e-12);
}

#[test]
fn a_simulated_measure_has_cuts_too() {
    let source = "param t = interval(1 h, 3 h)\nmode up, down\ntransition fails: up -> down after t\nmeasure m = sojourn(down, 10 h)";
    let found = imprecision(source, &Settings { histories: Some(50), ..Settings::default() });
    assert_close(found.cuts[0].low, 7.0, 1e-12);
    assert_close(found.cuts[0].high, 9.0, 1e-12);
}

#[test]
fn a_range_that_leaves_the_legal_values_is_an_error() {
    assert_eq!(
        run("param p = fuzzy(0.5, 0.9, 1.1)\nfailure a { probability = p }\nmeasure m = probability(a)").diagnostics[0]
            .code,
        Code::Range
    );
}

#[test]
fn draws_follow_the_distribution() {
    let results =
        run("param p ~ uniform(0, 0.2)\nfailure unit[2] { probability = p }\nmeasure m = pfd_avg(all(unit[*]))");
    let sample = scalar(&results, "m").uncertainty.clone().unwrap();
    assert_close(sample.mean, 0.04 / 3.0, 1e-5);
    assert_close(sample.sd, (0.0016f64 / 5.0 - 0.0016 / 9.0).sqrt(), 1e-3);
    assert_close(sample.p95, 0.19 * 0.19, 1e-3);
    assert_eq!(sample.histogram.iter().map(|bin| bin.count).sum::<usize>(), 10_000);
    assert_close(sample.sil.unwrap()[4], 0.05, 1e-2);
    assert_close(sample.sil.unwrap()[1], 0.5, 1e-3);
}

#[test]
fn parameters_are_drawn_independently_and_may_depend_on_each_other() {
    let results = run(
        "param x ~ uniform(0, 1)\nparam y ~ uniform(0, 1)\nparam z ~ uniform(0, x)\nmeasure product = x * y\nmeasure nested = z^2",
    );
    assert_close(scalar(&results, "product").uncertainty.as_ref().unwrap().mean, 0.25, 0.015);
    assert_close(scalar(&results, "nested").uncertainty.as_ref().unwrap().mean, 1.0 / 9.0, 0.03);
}

#[test]
fn illegal_draws_are_counted() {
    let results = run("param p ~ uniform(-0.1, 0.3)\nfailure a { probability = p }\nmeasure m = probability(a)");
    let sample = scalar(&results, "m").uncertainty.clone().unwrap();
    assert_eq!((sample.samples, sample.rejected, results.diagnostics[0].code), (7500, 2500, Code::IllegalDraws));
    assert_close(sample.mean, 0.15, 1e-4);
}

#[test]
fn each_time_of_a_curve_has_its_own_spread() {
    let results =
        run("param lambda = interval(1/h, 2/h)\nfailure a { rate = lambda }\nmeasure m = reliability(a, [1 h, 3 h])");
    let Finding::Curve(points) = &measure(&results, "m").finding else { panic!() };
    for (time, point) in points {
        assert_close(point.imprecision.as_ref().unwrap().cuts[0].low, (-2.0 * time).exp(), 1e-9);
    }
}

const LAWS: [&str; 8] = [
    "probability = p",
    "probability = 1 - q",
    "probability = p * q",
    "rate = p / 1 h",
    "rate = 1 / (q * 1 h), mttr = p * 1 h",
    "rate = q / 1 h, test = 0.7 h",
    "lifetime = weibull(2, p * 3 h)",
    "probability = p^(3 * q)",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_widest_cut_holds_a_whole_grid(laws in [0..8usize, 0..8, 0..8], event in 0..4usize) {
        let failures: String = ["a", "b", "c"].iter().zip(laws).map(|(name, law)| format!("failure {name} {{ {} }}\n", LAWS[law])).collect();
        let event = ["(a and b) or c", "at_least(2, a, b, not c)", "a and not b and c", "(a xor b) and c"][event];
        let model = model(&format!("param p = interval(0.1, 0.9)\nparam q = interval(0.2, 0.8)\n{failures}measure m = probability({event}, 1 h)"));
        let results = crate::testing::run(&model, &Settings::default());
        let cut = scalar(&results, "m").imprecision.as_ref().unwrap().cuts[0];
        let planner = crate::analysis::planner::Planner::new(&model);
        let mut values = Values::nominal(&model);
        let request = planner.request(crate::ir::QueryId(0), &values).unwrap();
        let (mut low, mut high) = (f64::MAX, f64::MIN);
        for step in 0..21 * 21 {
            values.set(&model, model.params.ids().zip([0.1 + 0.04 * f64::from(step % 21), 0.2 + 0.03 * f64::from(step / 21)]));
            let value = with_context(&Settings::default(), |context| planner.answer(&request, &values, context)).unwrap().estimates[0].value;
            (low, high) = (low.min(value), high.max(value));
        }
        prop_assert!(cut.low <= low + 1e-9 && cut.low > low - 0.01, "{} against {low}", cut.low);
        prop_assert!(cut.high >= high - 1e-9 && cut.high < high + 0.01, "{} against {high}", cut.high);
    }
}

#[test]
fn many_searched_parameters_share_their_corner() {
    let source = "for i in 1..6 { param l = fuzzy(1e-4/h, 2e-4/h, 4e-4/h); part unit: Unit(l) }
        component Unit(l: Rate) { mode up, down; transition fails: up -> down rate l }
        measure p = probability(all(unit[*].down), 1000 h)";
    let results = run(source);
    for cut in &scalar(&results, "p").imprecision.as_ref().unwrap().cuts {
        let all_down = |exposure: f64| (-exposure).exp_m1().powi(6);
        assert_close(cut.low, all_down(0.1 + 0.1 * cut.alpha), 1e-9);
        assert_close(cut.high, all_down(0.4 - 0.2 * cut.alpha), 1e-9);
    }
}

#[test]
fn a_distribution_cannot_hide_an_imprecise_parameter() {
    let source = "param m = fuzzy(1, 2, 4); param x ~ lognormal(median = m, sigma = 1); measure y = x";
    assert!(crate::testing::random::compiled(source).is_none());
    assert!(crate::testing::random::compiled(&source.replace("fuzzy(1, 2, 4)", "2")).is_some());
}

#[test]
fn draws_reach_shared_laws_curves_and_nested_distributions() {
    let results = run("param lambda ~ uniform(0/h, 0.1/h)
        param most ~ uniform(0, 1); param share ~ uniform(0, most)
        failure a { rate = lambda }; failure b { rate = 2 * lambda }; failure c { rate = lambda }
        failure d { probability = 1 - exp(-lambda * time) }; failure e { probability = share }
        measure down = probability(a or b or c or d, 2 h)
        measure up = reliability(a or b or c, 2.5 h)
        measure nested = probability(e)");
    // The mean of exp(-x) over [0, 1].
    let survival = 1.0 - (-1.0_f64).exp();
    for (name, mean, tolerance) in [("down", 1.0 - survival, 1e-5), ("up", survival, 1e-5), ("nested", 0.25, 0.02)] {
        assert_close(scalar(&results, name).uncertainty.as_ref().unwrap().mean, mean, tolerance);
    }
}
