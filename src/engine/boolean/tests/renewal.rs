//! Failures that are renewed, against closed forms, the Markov engine and simulation.

use super::*;
use crate::analysis::verify::allowed;
use crate::testing::random::{Dice, seeds};
use crate::testing::{self, measure};

#[test]
fn erlang_delays_agree_with_their_chain() {
    let model = "failure a[2] { lifetime = erlang(phases = 3, mean = 50 h), repair = erlang(phases = 2, mean = 8 h) }
        failure b { rate = 0.01/h, test = 20 h }";
    let measures = [
        "probability(all(a[*]) or b, 70 h)",
        "average(a[1] and b, 130 h)",
        "frequency(all(a[*]), 45 h)",
        "mean_frequency(a[1] xor a[2], 100 h)",
        "expected(3 * count(a[*]) - 1, 60 h)",
    ];
    for asked in measures {
        let exact = testing::estimate(&format!("{model}\nmeasure m = {asked}"), "m", &only(Engine::Markov));
        encloses(model, asked, exact.value, 2e-6);
    }
    let unforced = results(&format!("{model}\nmeasure m = {}", measures[0]), &Settings::default());
    assert_eq!(measure(&unforced, "m").provenance.engine, Engine::Markov);
}

#[test]
fn a_fixed_repair_of_a_constant_rate_has_its_closed_form() {
    // Up at t after n repairs: a Poisson count of n in the time t - n d that they leave.
    let poisson = |count: f64, mean: f64| (-mean).exp() * mean.powf(count) / libm::tgamma(count + 1.0);
    let up: f64 = [0.0, 1.0, 2.0].map(|repairs| poisson(repairs, 0.05 * (25.0 - 10.0 * repairs))).iter().sum();
    let model = "failure a { rate = 0.05/h, repair = fixed(10 h) }";
    encloses(model, "availability(a, 25 h)", up, 1e-6);
    encloses(model, "frequency(a, 25 h)", 0.05 * up, 1e-6);
    check(model, "probability(a, 0 h)", 0.0);
    check("param r = 0/h; failure a { rate = r, repair = fixed(10 h) }", "average(a, 25 h)", 0.0);
}

#[test]
fn what_is_periodic_or_has_no_rate_is_refused() {
    let fixed = "failure a { lifetime = fixed(5 h), repair = fixed(1 h) }
        failure b { lifetime = fixed(5 h), repair = uniform(1 h, 2 h) }";
    assert!(error(fixed, "average(a, 20 h)").message.contains("is renewed"));
    assert!(error(fixed, "pfh(b, 20 h)").message.contains("fixed time"));
    encloses(fixed, "probability(b, 6.25 h)", 0.75, 1e-6);
}

#[test]
fn random_trees_agree_with_simulation() {
    let lifetimes = [
        "weibull(0.7, 40 h)",
        "weibull(3, 30 h)",
        "lognormal(median = 25 h, sigma = 0.6)",
        "uniform(10 h, 70 h)",
        "normal(30 h, 15 h)",
        "exponential(0.03/h)",
    ];
    let repairs =
        ["fixed(7 h)", "lognormal(median = 5 h, sigma = 1)", "triangular(2 h, 5 h, 20 h)", "exponential(0.1/h)"];
    for seed in seeds(4) {
        let mut dice = Dice::new(seed);
        let mut unit = |name| {
            format!("failure {name} {{ lifetime = {}, repair = {} }}\n", dice.pick(&lifetimes), dice.pick(&repairs))
        };
        let model = ["a", "b", "c"].map(&mut unit).concat();
        let event = dice.pick(&["a and b or c", "at_least(2, a, b, c)", "a or b and not c"]);
        let function = ["probability", "average", "mean_frequency", "sojourn"][seed as usize % 4];
        let asked = format!("{function}({event}, {} h)", dice.pick(&[45, 100]));
        let settings = Settings { seed, histories: Some(4000), ..only(Engine::Simulation) };
        let (low, high) = allowed(testing::estimate(&format!("{model}measure m = {asked}"), "m", &settings));
        let exact = estimate(&model, &asked).value;
        assert!(low <= exact && exact <= high, "{exact} is not within {low} to {high}: {asked} of\n{model}");
    }
}
