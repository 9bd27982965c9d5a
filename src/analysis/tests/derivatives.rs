//! Derivatives against exact ones.

use super::{run, with_engine};
use crate::ir::{Id, Node};
use crate::results::{Engine, Finding, ParameterEffect, Results};
use crate::testing::random::{Dice, seeds};
use crate::testing::{self, assert_close, measure};

pub(super) fn effect<'r>(results: &'r Results, name: &str, param: &str) -> Option<&'r ParameterEffect> {
    let Finding::Sensitivity(found) = &measure(results, name).finding else { panic!("`{name}` is no sensitivity") };
    found.parameters.iter().find(|effect| effect.path == param)
}

#[track_caller]
fn assert_derivative(source: &str, exact: f64) {
    let results = run(source);
    let found = effect(&results, "s", "x").unwrap();
    assert_close(found.derivative, exact, 1e-4);
    assert!((found.derivative - exact).abs() <= found.error + 1e-12 * exact.abs(), "{found:?} for {exact:e}");
    assert!(results.diagnostics.is_empty(), "{:?}", results.diagnostics);
}

#[test]
fn a_measure_near_one_has_the_derivative_of_its_complement() {
    let units = "param x = 1e-6/h\nfailure u[3] { rate = x, mttr = 10 h }\nevent top = all(u[*])";
    // Each unit is down with probability q = 10x / (1 + 10x).
    let exact = -3.0 * (1e-5 / 1.00001_f64).powi(2) * 10.0 / 1.00001_f64.powi(2);
    assert_derivative(&format!("{units}\nmeasure s = sensitivity(availability(top, 1 year))"), exact);
    assert_derivative(&format!("{units}\nmeasure s = sensitivity(100 * steady(not top))"), 100.0 * exact);
    assert_derivative(&format!("{units}\nmeasure s = sensitivity(1 - probability(top, 1 year))"), exact);
}

#[test]
fn a_parameter_at_zero_finds_its_own_scale() {
    for rate in [1e-3, 1e-9, 1e-15_f64] {
        let source = format!("param x = 0/h\nfailure a {{ rate = {rate:e}/h }}\nfailure c {{ rate = x }}");
        assert_derivative(&format!("{source}\nmeasure s = sensitivity(mttf(a or c))"), -1.0 / (rate * rate));
    }
    assert_derivative(
        "param x = 0\nfailure a { probability = 0.5 + 1e-7 * x }\nmeasure s = sensitivity(probability(a))",
        1e-7,
    );
}

#[test]
fn a_step_stays_within_one_tooth_of_a_long_schedule() {
    // After 1,042 weekly tests, 144 h of the 20 years are left.
    let weekly =
        "param x = 1 week\nfailure a { rate = 1e-5/h, test = x }\nmeasure s = sensitivity(probability(a, 20 years))";
    assert_derivative(weekly, -1042.0 * 1e-5 * (-144e-5_f64).exp());
    let daily =
        "param x = 24010 h\nfailure a { rate = 1e-5/h, test = 1 day }\nmeasure s = sensitivity(probability(a, x))";
    assert_derivative(daily, 1e-5 * (-10e-5_f64).exp());
}

#[test]
fn an_infinite_derivative_is_warned_of() {
    for offset in [0.0, 0.1] {
        let results = run(&format!(
            "param x = 0\nfailure a {{ probability = {offset} + sqrt(x) }}\nmeasure s = sensitivity(probability(a))"
        ));
        assert!(results.diagnostics[0].message.contains("may be infinite"), "{:?}", results.diagnostics);
    }
}

/// A tree's probability is linear in that of each failure, so its truth table gives the derivative.
#[test]
fn derivatives_of_random_trees_lie_within_their_errors() {
    let forms = ["A and B", "A or B", "A and not B", "A xor B", "at_least(2, A, B, C)", "not (A and B)"];
    for seed in seeds(60) {
        let mut dice = Dice::new(seed);
        let chances = [0; 4].map(|_| dice.pick(&[0.0, 1e-13, 1e-7, 1e-3, 0.3, 0.999, 1.0]));
        let names: Vec<String> = (0..4).map(|failure| format!("f{failure}")).collect();
        let declare =
            |(at, p): (usize, &f64)| format!("param p{at} = {p:e}\nfailure f{at} {{ probability = p{at} }}\n");
        let source: String = chances.iter().enumerate().map(declare).collect();
        let source = source + &dice.gates(&names, &forms, 3) + "measure s = sensitivity(probability(top))";
        let model = testing::model(&source);
        let top = model.events.last().unwrap().condition;
        let holds = |state: usize| {
            let mut known = vec![0.0; model.exprs.len()];
            for id in model.exprs.cone([top]) {
                known[id.index()] = match &model.exprs[id] {
                    Node::Failed(failure) => (state >> failure.index() & 1) as f64,
                    node => node.apply(|operand| known[operand.index()]).unwrap(),
                };
            }
            known[top.index()]
        };
        let results = testing::run(&model, &with_engine(dice.pick(&[Engine::Bdd, Engine::Markov])));
        let weight = |state: usize, but: usize| -> f64 {
            (0..4)
                .filter(|&at| at != but)
                .map(|at| if state >> at & 1 == 1 { chances[at] } else { 1.0 - chances[at] })
                .product()
        };
        let lesser = [0.0, 1.0]
            .map(|truth| (0..16).filter(|&state| holds(state) == truth).map(|state| weight(state, 4)).sum::<f64>());
        for (at, chance) in chances.iter().enumerate() {
            let states = || (0..16).filter(|state| state >> at & 1 == 0);
            let terms = || states().map(|state| weight(state, at) * (holds(state | 1 << at) - holds(state)));
            let (exact, rounding) = (terms().sum::<f64>(), 1e-14 * terms().map(f64::abs).sum::<f64>());
            let (found, error) =
                effect(&results, "s", &format!("p{at}")).map_or((0.0, 0.0), |one| (one.derivative, one.error));
            assert!((found - exact).abs() <= error + rounding, "p{at}: {found:e} ± {error:e} for {exact:e}\n{source}");
            let matters = exact.abs() * chance.min(1.0 - chance) > 1e-6 * lesser[0].min(lesser[1]);
            assert!(!matters || error <= 1e-3 * exact.abs(), "p{at}: ± {error:e} for {exact:e}\n{source}");
        }
    }
}

#[test]
fn the_mean_of_a_tree_has_the_derivatives_of_its_closed_form() {
    // The mean of 1 - exp(-r t) over one period T has the slope (1 - exp(-r T) (1 + r T)) / (r² T) in r.
    let slope =
        |rate: f64, period: f64| (1.0 - libm::exp(-rate * period) * (1.0 + rate * period)) / (rate * rate * period);
    let series = "failure a { rate = x, test = 1000 h }\nfailure b { rate = 3e-4/h, test = 1000 h }";
    assert_derivative(
        &format!("param x = 1e-4/h\n{series}\nmeasure s = sensitivity(pfd_avg(a or b, 5000 h))"),
        slope(4e-4, 1e3),
    );
    // A fast repair beside a far likelier failure, which alone decides how finely the time is cut.
    let source = "param x = 1e-9/h\nfailure a { rate = x, mttr = 0.01 h }\nfailure b { probability = 0.5 }";
    assert_derivative(&format!("{source}\nmeasure s = sensitivity(average(a or b, 10 h))"), 0.5 * 0.01 * (1.0 - 0.001));
    // A test interval moves the pieces of the integral. Here the mean is (x² + (T - x)²) r / 2T, to first order in r.
    let source = "param x = 700 h\nfailure a { rate = 1e-18/h, test = x }\nmeasure s = sensitivity(average(a, 1000 h))";
    assert_derivative(source, 1e-18 * 0.4);
}
