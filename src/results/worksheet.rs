//! A table that the model lays out itself.

use crate::numeric::Unit;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Worksheet {
    /// Each column's name, and the unit that its heading gives.
    pub columns: Vec<(String, Option<Unit>)>,
    pub rows: Vec<Vec<WorksheetEntry>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WorksheetEntry {
    Text(String),
    /// `None` where the accuracy or the imprecise parameters leave it open.
    Flag(Option<bool>),
    Number {
        value: f64,
        /// What the accuracy and the imprecise parameters allow, where that is more than rounding.
        range: Option<[f64; 2]>,
        unit: Unit,
    },
}
