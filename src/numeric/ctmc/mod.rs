//! Solvers for continuous-time Markov chains. They know states and rates, and nothing of models.
//!
//! Rare events are the point, so no probability is found as a difference: each has a small *relative* error.
//!
//! - `time` gives the distribution at set times. Uniformisation (Jensen, 1953) mixes the steps of a discrete chain by
//!   Poisson weights. A stiff chain would need too many steps, and takes scaling and squaring if it is small, or
//!   implicit steps if it is large.
//! - `limits` gives the long run and mean times to absorption. Both are linear systems, which `balance` solves for one
//!   strongly connected component after another: by the elimination of Grassmann, Taksar and Heyman (1985) where that
//!   is cheap, and else by Gauss-Seidel sweeps or multilevel aggregation.
//! - `periodic` does the same for a chain that also jumps by a calendar.
//! - `likely` picks the states that matter most. With it, `negligible` solves a large chain on those alone.
//!
//! Methods are chosen by their estimated cost, in units of about a nanosecond. `docs/solvers.md` gives their limits.

mod balance;
mod chain;
mod inflows;
mod likely;
mod limits;
mod negligible;
mod parallel;
mod periodic;
mod result;
#[cfg(test)]
mod tests;
mod time;

pub(crate) use chain::{Chain, ChainBuilder, Jump};
pub(crate) use likely::{LikelyStates, Occupation, Rows, Selection};
pub(crate) use limits::{Absorption, absorption, long_run};
pub(crate) use negligible::{long_run_of_likely_states, transient_of_likely_states};
pub(crate) use periodic::{Phase, periodic_absorption, periodic_long_run};
pub(crate) use result::{Method, SolveError, Value, Weights};
pub(crate) use time::{Propagator, Reward, distribution_after, transient};

/// The largest relative error of one rounded operation.
const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// The relative error that every solver aims at.
const TARGET_ERROR: f64 = 1e-9;

/// A method that stalls within this many times its aim still gives its value, with that error.
const TOLERATED: f64 = 100.0;

/// Probabilities below this are dropped, since their products would be subnormal numbers, which are slow.
const FLUSHED: f64 = 1e-290;

/// Independent partial sums let the compiler use vector instructions, in an order that is still fixed.
fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left_chunks, left_rest), (right_chunks, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let rest = left_rest.iter().zip(right_rest).fold(0.0, |sum, (a, b)| sum + a * b);
    if left_chunks.is_empty() {
        return rest;
    }
    let mut sums = [0.0; 8];
    for (a, b) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + rest
}

/// Short runs of plain sums, joined with compensation, are quick and as good as exact.
fn long_dot(left: &[f64], right: &[f64]) -> f64 {
    total(left.chunks(128).zip(right.chunks(128)).map(|(left, right)| dot(left, right)))
}

fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

fn scale(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|value| *value *= factor);
}

/// A sum with compensation, whose error does not grow with the number of terms.
fn total(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, lost) = terms.into_iter().fold((0.0, 0.0), |(sum, lost): (f64, f64), term| {
        let next = sum + term;
        let taken = next - sum;
        (next, lost + ((sum - (next - taken)) + (term - taken)))
    });
    if sum.is_finite() { sum + lost } else { sum }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}
