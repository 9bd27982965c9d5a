mod coverage;
mod discrete;
mod hybrid;

use crate::analysis::verify::allowed;
use crate::diagnostic::Diagnostic;
use crate::engine::settings::{Reductions, Settings};
use crate::results::{Engine, Estimate};
use crate::testing;

fn settings(histories: u64) -> Settings {
    Settings { engine: Some(Engine::Simulation), histories: Some(histories), ..Settings::default() }
}

fn asking(source: &str, measure: &str) -> String {
    format!("{source}\nmeasure m = {measure}")
}

#[track_caller]
fn estimate(source: &str, measure: &str, settings: &Settings) -> Estimate {
    testing::estimate(&asking(source, measure), "m", settings)
}

/// Within four standard errors, which are at most `spread` of the value; with the reductions and without.
#[track_caller]
fn check(source: &str, measure: &str, expected: f64, spread: f64) {
    for reductions in [true, false] {
        let found =
            estimate(source, measure, &Settings { reductions: Reductions::all(reductions), ..settings(20_000) });
        let (low, high) = allowed(found);
        assert!(low <= expected && expected <= high, "{found:?} for {expected}");
        assert!(high - low <= 2.0 * spread * expected.abs(), "{found:?} is too wide");
    }
}

#[track_caller]
fn refusal(source: &str, measure: &str) -> Diagnostic {
    let results = testing::results(&asking(source, measure), &settings(100));
    results.diagnostics.into_iter().find(Diagnostic::is_error).expect("it is refused")
}
