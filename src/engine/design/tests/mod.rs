mod random;
mod studies;

use super::*;
use crate::engine::settings::{Reductions, Settings};
use crate::results::Finding;
use crate::testing;

fn settings(pruning: bool) -> Settings {
    Settings { reductions: Reductions { pruning, ..Reductions::all(true) }, ..Settings::default() }
}

/// Of the model's first measure.
fn front(source: &str, pruning: bool) -> (Front, Provenance) {
    let mut results = testing::results(source, &settings(pruning));
    assert!(!results.measures.is_empty(), "{:?}\n{source}", results.diagnostics);
    let measure = results.measures.swap_remove(0);
    let Finding::Front(front) = measure.finding else { panic!("not a front: {:?}", measure.finding) };
    (front, measure.provenance)
}

/// A level gives its CFR, then its count.
fn coordinates(solution: &Architecture) -> Vec<f64> {
    let of_score = |score: &Score| match score {
        Score::Number(number) => vec![*number],
        Score::Level(level) => vec![level.cfr, level.count.to_string().parse().unwrap()],
    };
    solution.objectives.iter().flat_map(of_score).collect()
}

fn points(source: &str) -> Vec<Vec<f64>> {
    front(source, true).0.solutions.iter().map(coordinates).collect()
}

fn is_close(a: f64, b: f64, relative: f64) -> bool {
    a == b || (a - b).abs() <= relative * a.abs().min(b.abs())
}

fn is_same(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| is_close(a, b, 1e-9))
}

#[track_caller]
fn assert_points(found: &[Vec<f64>], expected: &[Vec<f64>], context: &str) {
    let has_all = expected.iter().all(|point| found.iter().any(|other| is_same(point, other)));
    assert!(found.len() == expected.len() && has_all, "found {found:?}\nexpected {expected:?}\n{context}");
}
