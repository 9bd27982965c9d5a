mod against_markov;
mod bounds;
mod closed_forms;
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
    let found = estimate(model, measure);
    assert_close(found.value, expected, 1e-10);
    let (low, high) = found.range();
    let slack = 1e-14 * expected.abs();
    assert!(
        expected.is_infinite() || low - slack <= expected && expected <= high + slack,
        "{found:?} misses {expected:e}"
    );
    assert!(expected.is_infinite() || high - low <= 1e-7 * expected.abs() + 1e-300, "{found:?} is vague");
}

fn error(model: &str, measure: &str) -> Diagnostic {
    let results = asked(model, measure);
    results.diagnostics.into_iter().find(Diagnostic::is_error).unwrap_or_else(|| panic!("`{measure}` was answered"))
}
