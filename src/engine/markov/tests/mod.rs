mod bounds;
mod extremes;
mod gates;
mod measures;
mod random;
mod reductions;
mod transitions;

use crate::diagnostic::Diagnostic;
use crate::engine::settings::{Reductions, Settings};
use crate::results::{Engine, MeasureResult};
use crate::testing::{self, assert_close};

fn settings(reductions: bool) -> Settings {
    Settings { engine: Some(Engine::Markov), reductions: Reductions::all(reductions), ..Settings::default() }
}

fn asking(source: &str, measure: &str) -> String {
    format!("{source}\nmeasure m = {measure}")
}

/// With every reduction on, and with every one off.
#[track_caller]
fn check(source: &str, measure: &str, expected: f64) {
    for reductions in [true, false] {
        assert_close(testing::estimate(&asking(source, measure), "m", &settings(reductions)).value, expected, 1e-9);
    }
}

#[track_caller]
fn result(source: &str, measure: &str) -> MeasureResult {
    testing::measure(&testing::results(&asking(source, measure), &settings(true)), "m").clone()
}

#[track_caller]
fn states(source: &str, measure: &str) -> u64 {
    result(source, measure).provenance.states.unwrap()
}

#[track_caller]
fn refusal_with(source: &str, measure: &str, settings: &Settings) -> Diagnostic {
    let results = testing::results(&asking(source, measure), settings);
    results.diagnostics.into_iter().find(Diagnostic::is_error).expect("it is refused")
}

#[track_caller]
fn refusal(source: &str, measure: &str) -> Diagnostic {
    refusal_with(source, measure, &settings(true))
}

/// The probability that an exponential time is at most 1 h.
fn within_an_hour(rate: f64) -> f64 {
    -(-rate).exp_m1()
}
