//! `worksheet(headings, rows)`: a table that the model lays out itself.

use super::arguments::Bound;
use super::scope::At;
use super::value::Value;
use super::wording::unit_named;
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{QueryKind, WorksheetCell, WorksheetQuery};
use crate::numeric::Unit;
use crate::syntax::tree::Expr;

/// A heading's name, and the unit in its final brackets if that is one.
fn column(heading: &str) -> (String, Option<Unit>) {
    let split = heading.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    let with_unit = split.and_then(|(name, unit)| Some((name.trim_end().into(), Some(unit_named(unit.trim())?))));
    with_unit.unwrap_or((heading.into(), None))
}

impl<'a> Checker<'a> {
    pub(super) fn worksheet(&mut self, bound: &Bound<'a>, headings: &'a Expr, at: At) -> Checks<QueryKind> {
        let mut columns: Vec<(String, Option<Unit>)> = Vec::new();
        for heading in &self.list(headings, at)?.items {
            let Value::Text(text) = heading else { return self.wrong_type("a heading in quotes", heading, headings) };
            let (name, unit) = column(text);
            if name.is_empty() || columns.iter().any(|(other, _)| *other == name) {
                let message = format!("each column needs a name of its own, but one is called \"{name}\"");
                return self.fail(Diagnostic::new(Code::Duplicate, message).at(headings.span));
            }
            columns.push((name, unit));
        }
        let (written, mut rows) = (self.need(bound, "rows")?, Vec::new());
        self.worksheet_rows(written, at)?.into_iter().try_for_each(|row| {
            if row.len() != columns.len() {
                let message = format!("row {} has {} cells for {} headings", rows.len() + 1, row.len(), columns.len());
                return self.fail(Diagnostic::new(Code::Arguments, message).at(written.span));
            }
            let cells = row.iter().zip(&columns).map(|(value, (_, unit))| self.worksheet_cell(value, *unit, written));
            cells.collect::<Checks<_>>().map(|cells| rows.push(cells))
        })?;
        Ok(QueryKind::Worksheet(WorksheetQuery { columns, rows }))
    }

    /// The innermost lists. They may stand at any depth, so that rows from several sources can be joined.
    fn worksheet_rows(&mut self, written: &'a Expr, at: At) -> Checks<Vec<Vec<Value>>> {
        let value = self.evaluate(written, at)?;
        self.spend(Self::size(&value, super::MAX_STEPS), written.span)?;
        let (mut open, mut rows) = (vec![value], Vec::new());
        while let Some(value) = open.pop() {
            match &value {
                Value::List(list) if list.items.iter().all(|item| matches!(item, Value::List(_))) => {
                    open.extend(list.items.iter().rev().cloned())
                }
                Value::List(list) => rows.push(list.items.clone()),
                other => return self.wrong_type("a list of rows", other, written),
            }
        }
        Ok(rows)
    }

    fn worksheet_cell(&mut self, value: &Value, unit: Option<Unit>, written: &Expr) -> Checks<WorksheetCell> {
        match value {
            Value::Text(text) => Ok(WorksheetCell::Text(text.to_string())),
            &Value::Part(scope) => {
                Ok(WorksheetCell::Text(self.model.parts[self.scopes[scope].part].origin.path.clone()))
            }
            Value::Bool(id) => self.check_result(*id, written, false).map(|()| WorksheetCell::Condition(*id)),
            Value::Number(number) => {
                self.check_result(number.id, written, false)?;
                unit.map_or(Ok(()), |unit| self.require_unit_of(unit, number.dimension, written.span))?;
                Ok(WorksheetCell::Number(number.id, number.dimension))
            }
            other => self.wrong_type("a text, a part, a condition or a number in each cell", other, written),
        }
    }
}
