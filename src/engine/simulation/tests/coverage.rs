//! A 95% interval must hold the truth about 95 times in 100.

use rayon::prelude::*;

use super::*;
use crate::testing::random::{first_estimate, seeds};

/// The share of seeds whose interval covers `truth`, or the exact engines' value.
fn coverage(count: u64, source: &str, measure: &str, truth: Option<f64>, settings: &Settings) -> (f64, f64) {
    let model = testing::model(&asking(source, measure));
    let run = |settings: &Settings| first_estimate(&testing::run(&model, settings)).unwrap();
    let truth = truth.unwrap_or_else(|| run(&Settings::default()).value);
    let covers = |&seed: &u64| {
        let (low, high) = run(&Settings { seed, ..settings.clone() }).range();
        low <= truth && truth <= high
    };
    let total = seeds(count).end as f64;
    let share = seeds(count).into_par_iter().filter(covers).count() as f64 / total;
    println!("{:.1}% of {total} seeds: {measure} of {}", 100.0 * share, source.lines().next().unwrap());
    // The range of 93% to 97% is set for 1,000 seeds, and fewer spread wider.
    (share, 0.02 * (1000.0 / total).sqrt().max(1.0))
}

#[track_caller]
fn is_nominal((share, margin): (f64, f64)) {
    assert!((share - 0.95).abs() <= margin + 1e-9, "{share} of the intervals cover the truth");
}

#[track_caller]
fn is_conservative((share, margin): (f64, f64)) {
    assert!(share >= 0.95 - margin - 1e-9, "{share} of the intervals cover the truth");
}

const PAIR: &str = "failure unit[2] { rate = 0.1/h, mttr = 2 h }";

#[test]
fn common_events_are_covered() {
    for measure in ["unreliability(all(unit[*]), 20 h)", "mttf(all(unit[*]))", "average(all(unit[*]), 20 h)"] {
        is_nominal(coverage(100, PAIR, measure, None, &settings(1000)));
    }
}

#[test]
fn long_runs_are_covered() {
    for measure in ["steady(any(unit[*]))", "mdt(any(unit[*]))"] {
        is_nominal(coverage(100, PAIR, measure, None, &settings(300)));
    }
}

#[test]
fn stopping_at_a_precision_keeps_the_coverage() {
    let until = Settings { histories: None, precision: Some(0.04), ..settings(0) };
    is_nominal(coverage(100, PAIR, "unreliability(all(unit[*]), 5 h)", None, &until));
}

#[test]
fn a_drifting_rate_is_covered() {
    let source = "var wear = 0; flow wear' = 1/h; mode up, down; transition fails: up -> down rate wear * 2/h";
    is_nominal(coverage(100, source, "mttf(down)", Some(0.5 * std::f64::consts::PI.sqrt()), &settings(300)));
}

#[test]
fn a_handful_of_hits_is_covered() {
    let plain = Settings { reductions: Reductions::all(false), ..settings(200) };
    for measure in ["unreliability(all(unit[*]), 1 h)", "sojourn(all(unit[*]), 1 h)"] {
        is_conservative(coverage(100, PAIR, measure, None, &plain));
    }
}

#[test]
fn rare_events_are_covered() {
    let quick = "failure unit[3] { rate = 1e-5/h, mttr = 10 h }";
    let staged = "failure unit[3] { rate = 1e-5/h, repair = erlang(phases = 3, mean = 10 h) }";
    for source in [quick, staged] {
        is_nominal(coverage(100, source, "unreliability(all(unit[*]), 1000 h)", None, &settings(3000)));
    }
}
