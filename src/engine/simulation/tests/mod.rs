mod coverage;
mod curves;
mod discrete;
mod hybrid;
mod random;
mod restart;
mod separate;
mod timeline;
mod unseen;

use crate::analysis::verify::allowed;
use crate::diagnostic::Diagnostic;
use crate::engine::settings::{Reductions, Settings};
use crate::results::{Engine, Estimate};
use crate::testing;
use crate::testing::random::seeds;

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

/// Within four standard errors, with the reductions and without. At `DEPC_SEEDS=3` those are at most `spread` of the
/// value, and the histories are in proportion to that factor.
#[track_caller]
fn check(source: &str, measure: &str, expected: f64, spread: f64) {
    let width = 2.0 * spread * expected.abs() * if spread > 1e-3 { (3.0 / seeds(1).end as f64).sqrt() } else { 1.0 };
    for reductions in [true, false] {
        let run = |histories| {
            allowed(estimate(
                source,
                measure,
                &Settings { reductions: Reductions::all(reductions), ..settings(histories) },
            ))
        };
        let (mut low, mut high) = run(200);
        if high - low > width {
            (low, high) = run(((300.0 * ((high - low) / width).powi(2)) as u64).min(seeds(7000).end));
        }
        assert!(low <= expected && expected <= high, "{low} to {high}, for {expected}");
        assert!(high - low <= width, "{low} to {high} is too wide");
    }
}

/// The result holds the value within four standard errors, is at most `spread` of it wide, and is not in doubt.
#[track_caller]
fn holds(source: &str, measure: &str, settings: &Settings, expected: f64, spread: f64) {
    let results = testing::results(&asking(source, measure), settings);
    let found = testing::scalar(&results, "m").estimate;
    let (low, high) = allowed(found);
    assert!(low <= expected && expected <= high, "{found:?} for {expected:e}: {measure} of\n{source}");
    let (low, high) = found.range();
    assert!(high - low <= spread * expected, "{found:?} is too wide for {expected:e}: {measure} of\n{source}");
    assert_eq!(testing::measure(&results, "m").provenance.doubt, None, "{measure} of\n{source}");
}

/// Why the interval may not hold, or nothing.
fn doubt(source: &str, measure: &str, settings: &Settings) -> String {
    testing::measure(&testing::results(&asking(source, measure), settings), "m")
        .provenance
        .doubt
        .clone()
        .unwrap_or_default()
}

#[track_caller]
fn refusal(source: &str, measure: &str) -> Diagnostic {
    let results = testing::results(&asking(source, measure), &settings(100));
    results.diagnostics.into_iter().find(Diagnostic::is_error).expect("it is refused")
}
