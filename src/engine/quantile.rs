//! The quantile of a number that takes finitely many values, from the probability of each.

use std::sync::Arc;

use super::Solution;
use crate::diagnostic::{Code, Diagnostic};
use crate::numeric::Approximation;
use crate::results::{Accuracy, DistributedValues, Estimate, Provenance, ValueDistribution};

/// A cumulative probability that is within its error of the level counts as equal to it, as two exact numbers do in a
/// requirement, if that error is under this share of it.
const TIE: f64 = 1e-8;

/// Each value comes with its probability at each time. They may be in any order, and may repeat.
pub(super) fn exact(
    mut cases: Vec<(f64, Vec<Approximation>)>,
    level: f64,
    mut provenance: Provenance,
) -> Result<Solution, Diagnostic> {
    if cases.iter().any(|(value, chances)| !value.is_finite() && chances.iter().any(|chance| chance.value > 0.0)) {
        return Err(Diagnostic::new(Code::Evaluation, "this is not a finite number in some state"));
    }
    cases.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut estimates, mut distributions, mut has_tie) = (Vec::new(), Vec::new(), false);
    for time in 0..cases.first().map_or(0, |(_, chances)| chances.len()) {
        let merged = cases.chunk_by(|a, b| a.0 == b.0).map(|alike| {
            (alike[0].0, alike.iter().fold(Approximation::exact(0.0), |sum, (_, chances)| sum + chances[time]))
        });
        let shares: Vec<(f64, Approximation)> = merged.filter(|(_, chance)| chance.value > 0.0).collect();
        let (estimate, is_tie) = at_level(&shares, level);
        has_tie |= is_tie;
        estimates.push(estimate);
        let values = DistributedValues::Exact(shares.iter().map(|&(value, chance)| (value, chance.value)).collect());
        distributions.push(Arc::new(ValueDistribution { level, values }));
    }
    provenance.notes.extend(has_tie.then(|| {
        "this value is reached with just the probability asked, so any greater probability gives the next value".into()
    }));
    Ok(Solution { distributions, ..Solution::new(estimates, provenance) })
}

/// The least value whose cumulative probability reaches `level`, and whether it only just does.
fn at_level(shares: &[(f64, Approximation)], level: f64) -> (Estimate, bool) {
    let add = |sum: &mut Approximation, chance: Approximation| {
        *sum = *sum + chance;
        Some(*sum)
    };
    let (chances, zero) = (|| shares.iter().map(|&(_, chance)| chance), Approximation::exact(0.0));
    // By how much each cumulative probability exceeds the level, from the tail that keeps its digits.
    let excesses: Vec<(f64, f64)> = if level <= 0.5 {
        chances().scan(zero, add).map(|below| (below.value - level, below.error)).collect()
    } else {
        let above: Vec<Approximation> = [zero].into_iter().chain(chances().rev().scan(zero, add)).collect();
        above.iter().rev().skip(1).map(|above| (1.0 - level - above.value, above.error)).collect()
    };
    let first = |errors: f64| {
        let reaches = |&(excess, error): &(f64, f64)| excess + errors * (error + f64::EPSILON * level) >= 0.0;
        excesses.iter().position(reaches).unwrap_or(shares.len() - 1)
    };
    let [low, best, high] = [1.0, 0.0, -1.0].map(first);
    if low == high || excesses[low].1 <= TIE * level.min(1.0 - level) {
        return (Estimate::exact(shares[low].0), low != high);
    }
    (Estimate { value: shares[best].0, accuracy: Accuracy::Bounds { low: shares[low].0, high: shares[high].0 } }, false)
}
