//! The cells of a `worksheet`. Each holds over the accuracy of its numbers and the range of imprecise parameters.

use super::formula::Formula;
use super::{Study, imprecise};
use crate::diagnostic::Diagnostic;
use crate::ir::{ExprId, Reads, WorksheetCell, WorksheetQuery};
use crate::results::{Engine, Finding, Provenance, Scalar, Worksheet, WorksheetEntry};

/// A range narrower than this share of its value is only numerical error, far beneath the digits that are shown.
const NEGLIGIBLE: f64 = 1e-7;

impl Study<'_, '_> {
    pub(super) fn worksheet(&self, query: &WorksheetQuery) -> Result<(Finding, Provenance), Diagnostic> {
        let mut provenance = Provenance::new(Engine::Formula, "a table that the model lays out");
        let mut rows = Vec::new();
        for row in &query.rows {
            let entries = row.iter().zip(&query.columns).map(|(cell, (_, unit))| match *cell {
                WorksheetCell::Text(ref text) => Ok(WorksheetEntry::Text(text.clone())),
                WorksheetCell::Condition(id) => (self.cell(id, &mut provenance))
                    .map(|(value, range)| WorksheetEntry::Flag(range.is_none().then_some(value != 0.0))),
                WorksheetCell::Number(id, dimension) => self.cell(id, &mut provenance).map(|(value, range)| {
                    let is_input = dimension != 0 && !self.model.exprs.reads(id).any(Reads::ANSWER);
                    let written = is_input.then(|| self.model.unit_of_input(id, value, dimension));
                    WorksheetEntry::Number { value, range, unit: unit.or(written).unwrap_or(dimension.into()) }
                }),
            });
            rows.push(entries.collect::<Result<_, Diagnostic>>()?);
        }
        if self.shared.has_spread {
            let note = "a range covers the imprecise parameters, and uncertain ones stand at their means";
            provenance.notes.push(note.into());
        }
        provenance.notes.extend(provenance.doubt.iter().map(|doubt| format!("the accuracy is in doubt: {doubt}")));
        Ok((Finding::Worksheet(Worksheet { columns: query.columns.clone(), rows }), provenance))
    }

    /// A cell's value, and its range if it has one. `whole` takes on the least exact engine and any lack.
    fn cell(&self, id: ExprId, whole: &mut Provenance) -> Result<(f64, Option<[f64; 2]>), Diagnostic> {
        if let Some(value) = self.model.exprs.literal(id) {
            return Ok((value, None));
        }
        let formula = Formula::new(self, id, None);
        let (estimates, mut own) = formula.nominal()?;
        let mut point = [Scalar::from(estimates[0])];
        if self.shared.has_spread && !own.partial {
            imprecise::add_cuts(&formula, &formula.influence(), &mut point, &mut own)?;
        }
        whole.engine = std::cmp::max_by_key(whole.engine, own.engine, |&engine| (engine == Engine::Simulation, engine));
        whole.partial |= own.partial;
        whole.doubt = whole.doubt.take().or(own.doubt);
        whole.warnings.extend(own.warnings);
        let [Scalar { estimate, imprecision, .. }] = point;
        let (mut low, mut high) = estimate.range();
        if let Some(widest) = imprecision.map(|found| found.cuts[0]) {
            (low, high) = (low.min(widest.low), high.max(widest.high));
        }
        let is_wide = high - low > NEGLIGIBLE * estimate.value.abs() + f64::MIN_POSITIVE.sqrt();
        Ok((estimate.value, is_wide.then_some([low, high])))
    }
}
