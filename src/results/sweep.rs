//! The scalar measures of one model at each combination of some parameters' values.

use super::{Engine, Estimate, Status};
use crate::diagnostic::Diagnostic;
use crate::numeric::Unit;

#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    /// Each parameter's name, and the unit that people read it in. A `Bool` has none, and its values are 0 and 1.
    /// The last varies fastest.
    pub parameters: Vec<(String, Option<Unit>)>,
    /// The same for each measure.
    pub units: rustc_hash::FxHashMap<String, Unit>,
    pub rows: Vec<SweepRow>,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SweepRow {
    pub values: Vec<f64>,
    /// A measure that could not be computed has none; a curve has one for each time.
    pub cells: Vec<Cell>,
    /// Whether every requirement holds, if the model has any.
    pub passed: Option<bool>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cell {
    pub measure: String,
    pub time: Option<f64>,
    pub dimension: i32,
    pub engine: Engine,
    pub estimate: Estimate,
    pub partial: bool,
    pub was_simulated: bool,
    pub sil: Option<u8>,
    /// The widest alpha-cut, with imprecise parameters.
    pub support: Option<[f64; 2]>,
    /// The mean and the 5% and 95% quantiles, with uncertain parameters.
    pub sampled: Option<[f64; 3]>,
}

impl Sweep {
    pub fn unit_of(&self, cell: &Cell) -> Unit {
        self.units.get(&cell.measure).copied().unwrap_or(cell.dimension.into())
    }

    /// The first cell of each measure and time, in order.
    pub fn columns(&self) -> Vec<&Cell> {
        let mut seen = rustc_hash::FxHashSet::default();
        let cells = self.rows.iter().flat_map(|row| &row.cells);
        cells.filter(|cell| seen.insert((&cell.measure, cell.time.map(f64::to_bits)))).collect()
    }

    /// A requirement that fails in some rows is a finding of the sweep, not its failure.
    pub fn status(&self) -> Status {
        let partial = self.rows.iter().flat_map(|row| &row.cells).any(|cell| cell.partial);
        Status::of(&self.diagnostics).max(if partial { Status::Unfinished } else { Status::Done })
    }
}

impl SweepRow {
    pub fn cell(&self, column: &Cell) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.measure == column.measure && cell.time == column.time)
    }
}
