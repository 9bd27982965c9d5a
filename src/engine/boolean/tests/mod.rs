mod against_markov;
mod bounds;
mod closed_forms;
mod curves;
mod extremes;
mod phases;
mod renewal;
mod tables;

use crate::diagnostic::Diagnostic;
use crate::engine::settings::Settings;
use crate::results::{Engine, Estimate, Results};
use crate::testing::{assert_close, results, scalar};

fn only(engine: Engine) -> Settings {
    Settings { engine: Some(engine), ..Settings::default() }
}

/// The results of `model` with one measure, `m`.
fn asked(model: &str, measure: &str) -> Results {
    results(&format!("{model}\nmeasure m = {measure}"), &only(Engine::Bdd))
}

fn estimate(model: &str, measure: &str) -> Estimate {
    scalar(&asked(model, measure), "m").estimate
}

/// The value must be right, and its error figure must be both small and true.
#[track_caller]
fn check(model: &str, measure: &str, expected: f64) {
    assert_close(encloses(model, measure, expected, 1e-7), expected, 1e-10);
}

/// The value, whose stated range must hold `expected` and be at most `width` of it.
#[track_caller]
fn encloses(model: &str, measure: &str, expected: f64, width: f64) -> f64 {
    let found = estimate(model, measure);
    let ((low, high), slack) = (found.range(), 1e-14 * expected.abs());
    if expected.is_finite() {
        assert!(low - slack <= expected && expected <= high + slack, "{found:?} misses {expected:e}\n{model}");
        assert!(high - low <= width * expected.abs() + 1e-300, "{found:?} is vague\n{model}");
    }
    found.value
}

fn error(model: &str, measure: &str) -> Diagnostic {
    let results = asked(model, measure);
    results.diagnostics.into_iter().find(Diagnostic::is_error).unwrap_or_else(|| panic!("`{measure}` was answered"))
}
