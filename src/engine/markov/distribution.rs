//! The probability of each value that a chain's subject takes.

use super::process::PhasedChain;
use crate::diagnostic::{Code, Diagnostic};
use crate::numeric::Approximation;

/// Each value is a reward of its own, so many more than this are better simulated.
const MOST_VALUES: usize = 4096;
/// The rewards that are solved together hold this many numbers at most.
const REWARD_NUMBERS: usize = 1 << 24;

/// Each value, with its probability at each time.
pub(super) fn cases(process: PhasedChain, times: &[f64]) -> Result<Vec<(f64, Vec<Approximation>)>, Diagnostic> {
    let subject = &process.rated.observed[0];
    let mut values = subject.clone();
    values.sort_by(f64::total_cmp);
    values.dedup_by_key(|value| value.to_bits());
    if values.len() > MOST_VALUES {
        return Err(Diagnostic::new(Code::Unsupported, "the number takes too many values to list"));
    }
    let mut cases = Vec::new();
    for some in values.chunks((REWARD_NUMBERS / subject.len()).max(1)) {
        let indicator = |value: &f64| subject.iter().map(|own| f64::from(own.to_bits() == value.to_bits())).collect();
        let rewards: Vec<Vec<f64>> = some.iter().map(indicator).collect();
        let curves = process.at(&rewards.iter().map(Vec::as_slice).collect::<Vec<_>>(), times)?;
        for (&value, curve) in some.iter().zip(curves) {
            let plain =
                |Approximation { value, error, is_bound, .. }| Approximation { value, error, is_bound, method: () };
            cases.push((value, curve.into_iter().map(plain).collect()));
        }
    }
    Ok(cases)
}
