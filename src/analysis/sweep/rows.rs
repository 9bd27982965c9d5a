//! The rows of a sweep, as its threads finish them.

use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{Axis, Finished};
use crate::analysis::locked;
use crate::control::Halt;
use crate::diagnostic::Diagnostic;
use crate::numeric::Unit;
use crate::results::Sweep;

/// What a sweep has finished. Another thread may read it while the work goes on.
#[derive(Default)]
pub(crate) struct Rows {
    /// The sweep without its rows, and how many it should have.
    outline: OnceLock<(Sweep, usize)>,
    /// Each with its position.
    finished: Mutex<Vec<(usize, Finished)>>,
}

impl Rows {
    pub(super) fn begin(
        &self,
        axes: &[Axis],
        units: FxHashMap<String, Unit>,
        count: usize,
        diagnostics: Vec<Diagnostic>,
    ) {
        let parameters = axes.iter().map(|axis| (axis.name.clone(), axis.unit)).collect();
        _ = self.outline.set((Sweep { parameters, units, rows: Vec::new(), diagnostics }, count));
    }

    pub(super) fn add(&self, position: usize, row: Finished) {
        locked(&self.finished).push((position, row));
    }

    pub(super) fn sorted(&self) -> Vec<Finished> {
        let mut finished = locked(&self.finished).clone();
        finished.sort_by_key(|(position, _)| *position);
        finished.into_iter().map(|(_, row)| row).collect()
    }

    /// `None` if the sweep has not begun. `halt` is why rows may be missing.
    pub fn so_far(&self, halt: Option<Halt>) -> Option<Sweep> {
        let (mut sweep, count) = self.outline.get()?.clone();
        let assignment = |((name, unit), &value): (&(String, Option<Unit>), &f64)| match unit {
            Some(_) => format!("{name} = {value}"),
            None => format!("{name} = {}", value != 0.0),
        };
        let mut seen = rustc_hash::FxHashSet::default();
        for (row, found) in self.sorted() {
            for diagnostic in found.into_iter().filter(|diagnostic| seen.insert((diagnostic.code, diagnostic.span))) {
                let values = sweep.parameters.iter().zip(&row.values);
                let place: Vec<String> = values.map(assignment).collect();
                let message = format!("{} (first at {})", diagnostic.message, place.join(", "));
                sweep.diagnostics.push(Diagnostic { message, ..diagnostic });
            }
            sweep.rows.push(row);
        }
        if let Some(halt) = halt.filter(|_| sweep.rows.len() < count) {
            sweep
                .diagnostics
                .push(Diagnostic::cut_short(halt, &format!("the sweep has {} of its {count} rows", sweep.rows.len())));
        }
        Some(sweep)
    }
}
