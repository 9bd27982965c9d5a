//! Work that is cut into independent units, so that threads or whole machines can share it.

use rayon::prelude::*;

use crate::diagnostic::Diagnostic;

/// Computes one unit, from its position alone, as plain numbers.
pub(crate) type Unit<'a> = dyn Fn(usize) -> Result<Vec<f64>, Diagnostic> + Sync + 'a;

pub(crate) type TextUnit<'a> = dyn Fn(usize) -> Result<String, Diagnostic> + Sync + 'a;

pub(crate) trait Slices: Sync {
    /// The result of each of `count` units, in order; or the error of the first that fails.
    ///
    /// A sharded run computes only its own units and then gives an error, to be passed up as it is; a merge reads
    /// them all back. So a job has a `label` of its own, it has some thousands of units at most, and what a unit
    /// computes never depends on the threads or the clock.
    fn gather(&self, label: &str, count: usize, unit: &Unit) -> Result<Vec<Vec<f64>>, Diagnostic>;

    /// As `gather`, for units whose result is more than numbers.
    fn gather_text(&self, label: &str, count: usize, unit: &TextUnit) -> Result<Vec<String>, Diagnostic>;

    /// Whether units may run elsewhere. A job then cannot wait for another's result, as stopping at a precision does.
    fn is_distributed(&self) -> bool;

    /// Whether stored units have this label. A job that once had another finds out here which it is to read.
    fn holds(&self, _label: &str) -> bool {
        false
    }

    /// Whether the stored units are histories of the first release. They must be planned as that release did, with
    /// every measure that it simulated.
    fn is_released(&self) -> bool {
        self.holds("simulation 0") || self.holds("histories 0")
    }
}

/// Runs every unit here, on all threads.
pub(crate) struct Local;

impl Slices for Local {
    fn gather(&self, _label: &str, count: usize, unit: &Unit) -> Result<Vec<Vec<f64>>, Diagnostic> {
        in_order(0..count, unit)
    }

    fn gather_text(&self, _label: &str, count: usize, unit: &TextUnit) -> Result<Vec<String>, Diagnostic> {
        in_order(0..count, unit)
    }

    fn is_distributed(&self) -> bool {
        false
    }
}

/// Runs units on all threads. The error is that of the first unit to fail by position, not by the clock.
pub(crate) fn in_order<T: Send>(
    units: std::ops::Range<usize>,
    unit: impl Fn(usize) -> Result<T, Diagnostic> + Sync,
) -> Result<Vec<T>, Diagnostic> {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    if units.len() <= 1 {
        return units.map(unit).collect();
    }
    let first_failure = AtomicUsize::new(usize::MAX);
    let attempt = |position| {
        (position < first_failure.load(Relaxed))
            .then(|| unit(position).inspect_err(|_| _ = first_failure.fetch_min(position, Relaxed)))
    };
    units.into_par_iter().with_max_len(1).map(attempt).collect::<Vec<_>>().into_iter().flatten().collect()
}
