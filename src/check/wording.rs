//! Notes the units and names that the text uses, and the unit that a measure asks for.

use std::sync::Arc;

use super::scope::{At, ScopeId};
use super::value::{RATE, Value, describe_dimension};
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, Reader, Wording};
use crate::numeric::Unit;
use crate::resolve::builtins::Family;
use crate::source::Span;
use crate::syntax::tree::{self, Expr, ExprKind, StatementKind, TIME_UNITS, TimeUnit};

fn of_time(unit: &TimeUnit) -> Unit {
    // Of two spellings, the singular comes first.
    let singular = TIME_UNITS.iter().find(|other| (other.hours, other.per) == (unit.hours, unit.per)).unwrap_or(unit);
    Unit::of_time(singular.spelling, unit.hours as u32, unit.per as u32)
}

fn shown(written: tree::Unit) -> Unit {
    match written {
        tree::Unit::Percent => Unit::PERCENT,
        tree::Unit::Fit => Unit::FIT,
        tree::Unit::Time(unit) => of_time(unit),
        tree::Unit::Per(unit) => of_time(unit).inverse(),
    }
}

/// The unit that a heading names, such as `FIT`, `%`, `days`, `/year` or `per year`.
pub(super) fn unit_named(text: &str) -> Option<Unit> {
    let time = |name: &str| TIME_UNITS.iter().find(|unit| unit.spelling == name).map(of_time);
    match text {
        "%" => Some(Unit::PERCENT),
        "FIT" => Some(Unit::FIT),
        _ => match ["/", "1/", "per "].iter().find_map(|lead| text.strip_prefix(lead)) {
            Some(name) => time(name).map(Unit::inverse),
            None => time(text),
        },
    }
}

impl<'a> Checker<'a> {
    fn wording(&mut self) -> &mut Wording {
        Arc::make_mut(&mut self.model.wording)
    }

    pub(super) fn note_imported_trees(&mut self) {
        self.wording().imported_trees = self.program.imported_trees.clone();
    }

    /// `value` is in hours.
    pub(super) fn note_number(&mut self, value: f64, unit: Option<tree::Unit>) {
        self.wording().note_number(value, unit.map_or(0.into(), shown));
    }

    /// Lets a rate that was folded to a constant keep the unit of the rate that it was made from.
    pub(super) fn pass_unit_on(&mut self, from: ExprId, to: ExprId) {
        let exprs = &self.model.exprs;
        let unit = exprs.literal(from).and_then(|rate| self.model.wording.unit_of(rate, RATE));
        if let Some((rate, unit)) = exprs.literal(to).zip(unit) {
            self.wording().note_number(rate, unit);
        }
    }

    /// Notes that the text at `site` reads a declaration.
    pub(super) fn note_reading(&mut self, scope: ScopeId, index: usize, site: Span) {
        let entry = self.entry(scope, index);
        let is_event =
            matches!(entry.statement(), Some(StatementKind::Event { .. } | StatementKind::Loop { is_event: true, .. }));
        if !is_event || site == entry.span {
            return;
        }
        let reader = if self.in_library(site) { Reader::Library } else { Reader::User };
        if reader == Reader::User || self.evaluating.last().is_some_and(|&(reading, _)| reading != scope) {
            let known = self.wording().readers.entry(entry.span).or_insert(reader);
            *known = reader.max(*known);
        }
    }

    /// The value of a measure, without the `in_unit` that may wrap it, and the unit which that asks for.
    pub(super) fn value_in_unit(&mut self, expr: &'a Expr, at: At) -> Checks<(Value, Option<Unit>)> {
        let Some(call) = self.call_of(Family::Measure, expr, at).filter(|call| call.builtin.name == "in_unit") else {
            return Ok((self.evaluate(expr, at)?, None));
        };
        let bound = self.bind_call(call)?;
        let (inner, written) = (self.need(&bound, "measure")?, self.need(&bound, "unit")?);
        let mut value = self.evaluate(inner, at)?;
        if let Some(assumed) = bound.get(super::assume::ASSUME) {
            value = self.with_assumptions(value, assumed, at)?;
        }
        let ExprKind::Number { value: 1.0, unit: Some(unit), .. } = written.kind else {
            let error = Diagnostic::new(Code::Arguments, "expected 1 with a unit").at(written.span);
            return self.fail(error.help("write, for example, `1 FIT`, `1/year`, `1 day` or `1%`"));
        };
        let (unit, dimension) = match &value {
            Value::Table(_, dimension) => (shown(unit), *dimension),
            other => (shown(unit), self.as_number(other, inner)?.dimension),
        };
        self.require_unit_of(unit, dimension, written.span).map(|()| (value, Some(unit)))
    }

    pub(super) fn require_unit_of(&mut self, unit: Unit, dimension: i32, span: Span) -> Checks<()> {
        if unit.dimension == dimension {
            return Ok(());
        }
        let message = format!("{} cannot be shown in `{}`", describe_dimension(dimension), unit.suffix().trim());
        self.fail(Diagnostic::new(Code::Dimension, message).at(span))
    }

    pub(super) fn note_chosen_unit(&mut self, path: &str, expr: &'a Expr, at: At) -> Checks<()> {
        if self.call_of(Family::Measure, expr, at).is_some_and(|call| call.builtin.name == "in_unit") {
            let (_, unit) = self.value_in_unit(expr, at)?;
            self.wording().chosen.extend(unit.map(|unit| (path.into(), unit)));
        }
        Ok(())
    }
}
