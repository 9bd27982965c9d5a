mod derivatives;
mod engines;
mod layers;
mod library;
mod spread;
mod verdicts;

use crate::diagnostic::Code;
use crate::engine::settings::Settings;
use crate::results::*;
use crate::testing::{assert_close, measure, results, scalar};

fn run(source: &str) -> Results {
    results(source, &Settings::default())
}

fn with_engine(engine: Engine) -> Settings {
    Settings { engine: Some(engine), histories: Some(4000), ..Settings::default() }
}

#[test]
fn the_planner_takes_the_cheapest_engine_that_is_exact() {
    let source = "failure a, b { rate = 1e-3/h, mttr = 10 h }
        failure worn { lifetime = weibull(2, 100 h), repair = fixed(10 h) }
        measure now = probability(a and b, 100 h)
        measure ever = unreliability(a and b, 100 h)
        measure aged = unreliability(worn and a, 500 h)
        measure mixed = now + aged";
    let results = results(source, &Settings { histories: Some(1000), ..Settings::default() });
    let engines = ["now", "ever", "aged", "mixed"].map(|name| measure(&results, name).provenance.engine);
    assert_eq!(engines, [Engine::Bdd, Engine::Markov, Engine::Simulation, Engine::Simulation]);
    assert!(measure(&results, "ever").provenance.reasons[0].starts_with("not bdd"));
}

#[test]
fn a_forced_engine_refuses_and_the_other_measures_stand() {
    let source = "failure a { rate = 1e-3/h, mttr = 10 h }\nmeasure now = probability(a, 1 h)\nmeasure ever = unreliability(a and not a, 1 h) + mttf(a pand a) / 1 h";
    let results = results(source, &with_engine(Engine::Bdd));
    assert_eq!(
        (results.measures.len(), results.diagnostics[0].code, results.status()),
        (1, Code::Unsupported, Status::BadInput)
    );
}

#[test]
fn cancellation_between_measures_shows_in_the_error() {
    let results = run("failure a { rate = 1e-18/h }\nmeasure m = 1 - reliability(a, 1 h)");
    let (low, high) = scalar(&results, "m").estimate.range();
    assert!(low <= 1e-18 && 1e-18 <= high, "{low} {high}");
}

#[test]
fn an_undefined_measure_is_an_error() {
    assert_eq!(
        run("failure a { probability = 0 }\nmeasure m = probability(a) / probability(a)").diagnostics[0].code,
        Code::Undefined
    );
}

#[test]
fn a_requirement_must_hold_over_all_doubt() {
    let passes = |model: &str, condition: &str, settings: &Settings| {
        results(&format!("{model}\nrequire {condition}"), settings).requirements[0].passed
    };
    let (auto, simulated) = (Settings::default(), with_engine(Engine::Simulation));
    let fuzzy = "param p = fuzzy(0.1, 0.2, 0.4)\nfailure a { probability = p }\nmeasure m = probability(a)";
    assert_eq!(
        ["m < 0.3", "m < 0.41", "m <= 0.4", "m < 0.4", "m < 1.01 * p", "not (m > 0.3)"]
            .map(|test| passes(fuzzy, test, &auto)),
        [false, true, true, false, true, false]
    );
    let coin = "failure a { rate = 1/h }\nmeasure m = unreliability(a, [0.1 h, 1 h])";
    assert_eq!(["m < 0.5", "m < 0.633"].map(|test| passes(coin, test, &auto)), [false, true]);
    assert_eq!(["m < 0.633", "m < 0.7"].map(|test| passes(coin, test, &simulated)), [false, true]);
    assert!(passes("failure a, b { probability = 0.1 }", "probability(a and b) <= 0.01 and mttf(a) > 1e9 h", &auto));
}

#[test]
fn sensitivities_match_the_derivatives() {
    let source = "param lambda = 1e-3/h\nparam mttr = 20 h\nparam n = 2
        failure unit[n] { rate = lambda, mttr = mttr }\nmeasure s = sensitivity(steady(all(unit[*])))";
    for engine in [Engine::Bdd, Engine::Markov] {
        let results = results(source, &with_engine(engine));
        let Finding::Sensitivity(found) = &measure(&results, "s").finding else { panic!() };
        assert_eq!(found.parameters.len(), 2);
        // The measure is (x / (1 + x))^2 with x = lambda * mttr.
        found.parameters.iter().for_each(|effect| assert_close(effect.elasticity, 2.0 / 1.02, 1e-5));
        assert!(measure(&results, "s").provenance.notes[0].contains("`n`"));
    }
}

#[test]
fn the_saw_tooth_gives_its_sil_bands_and_contributions() {
    let source = "failure valve { rate = 1e-6/h, test = 4000 h }\nfailure idle { probability = 0 }\nmeasure pfd = pfd_avg(valve or idle, 12000 h)";
    for engine in [Engine::Bdd, Engine::Markov] {
        let results = results(source, &with_engine(engine));
        let (found, exact) = (scalar(&results, "pfd"), 1.0 + f64::exp_m1(-0.004) / 0.004);
        assert_close(found.estimate.value, exact, 1e-9);
        let integrity = found.integrity.as_ref().unwrap();
        let under = |limit: f64| -f64::ln_1p(-limit) / 0.004;
        assert_eq!((integrity.sil, integrity.sil_range), (2, [2, 2]));
        for (share, expected) in integrity.time_in_band.unwrap().into_iter().zip([
            0.0,
            0.0,
            1.0 - under(1e-3),
            under(1e-3) - under(1e-4),
            under(1e-4),
        ]) {
            assert_close(share, expected, 1e-5);
        }
        assert_eq!(integrity.contributions[0].0, "valve");
        assert_close(integrity.contributions[0].1, exact, 1e-9);
    }
}

#[test]
fn a_formula_of_shared_histories_has_their_interval() {
    let source = "component Unit { mode up; transition beats: up -> up rate 1/h }\npart u[9]: Unit
        measure summed = sum([firings(u[i].beats, 2 h) for i in 1..9])
        measure ratio = firings(u[1].beats, 2 h) / (firings(u[1].beats, 2 h) + firings(u[2].beats, 2 h))
        measure later = firings(u[1].beats, 2 h) - firings(u[1].beats, 1.9 h)
        measure greatest = max(firings(u[1].beats, 2 h), firings(u[2].beats, 2 h))";
    let results = results(source, &with_engine(Engine::Simulation));
    let half_width = |name: &str| {
        let (low, high) = scalar(&results, name).estimate.range();
        (high - low) / 2.0
    };
    // A Poisson count has its mean for its variance, and there are 4,000 histories.
    let of_variance = |variance: f64| 1.96 * (variance / 4000.0).sqrt();
    assert_close(half_width("summed"), of_variance(18.0), 0.25);
    assert_close(half_width("ratio"), of_variance(0.25 / 4.0), 0.25);
    assert_close(half_width("later"), of_variance(0.1), 0.25);
    // A kink spoils the linear view, so each term keeps its own interval.
    assert_close(half_width("greatest"), of_variance(2.0), 0.1);
}

#[test]
fn a_long_chain_of_measures_keeps_its_value_its_error_and_its_spread() {
    let steps: String =
        (1..200).map(|step| format!("measure m{step} = 0.5 * m{} + probability(a)\n", step - 1)).collect();
    let results = run(&format!(
        "param x = interval(1, 3)\nfailure a {{ probability = 0.1 }}\nmeasure m0 = probability(a)\n{steps}measure last = x * m199"
    ));
    let (low, high) = scalar(&results, "m199").estimate.range();
    assert!(low < 0.2 && 0.2 < high && high - low < 1e-14, "{low} {high}");
    assert_eq!(measure(&results, "m199").provenance.engine, Engine::Bdd);
    assert_close(scalar(&results, "last").imprecision.as_ref().unwrap().cuts[0].high, 0.6, 1e-14);
}

#[test]
fn a_component_of_many_modes_is_an_erlang_chain() {
    let modes: Vec<String> = (0..=100).map(|mode| format!("s{mode}")).collect();
    let steps: String =
        (0..100).map(|mode| format!("transition t{mode}: s{mode} -> s{} when not f rate 2/h\n", mode + 1)).collect();
    let source =
        format!("mode {}\nfailure f {{ rate = 0.01/h }}\n{steps}measure m = mttf(s100 or f)", modes.join(", "));
    assert_close(scalar(&run(&source), "m").estimate.value, 100.0 * (1.0 - (2.0_f64 / 2.01).powi(100)), 1e-10);
}

#[test]
fn a_stopped_run_still_gives_its_quick_measures() {
    use std::sync::atomic::Ordering;
    let model = crate::testing::model(
        "failure a { lifetime = weibull(2, 100 h), repair = fixed(10 h) }\nfailure b { probability = 0.1 }
        measure slow = unreliability(a and b, 500 h)\nmeasure sets = cut_sets(b)\nmeasure ranked = importance(b)",
    );
    let mut control = crate::control::Control::default();
    let stop = control.interrupted.clone();
    control.progress = Some(std::sync::Arc::new(move |_, _, _| stop.store(true, Ordering::Relaxed)));
    let settings = Settings { histories: Some(1 << 24), ..Settings::default() };
    let context =
        crate::engine::Context { settings: &settings, control: &control, slices: &crate::engine::slices::Local };
    let results = crate::analysis::run(&model, super::Scope::default(), context);
    assert_eq!(results.status(), Status::Unfinished);
    assert!(["sets", "ranked"].iter().all(|name| !measure(&results, name).provenance.partial));
}
