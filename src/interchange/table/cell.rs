//! The value in one cell: a number with its unit, a truth value or an expression.

use super::fault;
use super::number::{self, Marks};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::compose::At;
use crate::source::Span;
use crate::syntax::parse_expr_at;
use crate::syntax::tree::{ArithmeticOp, Expr, Unit};

pub(super) const UNIT_TITLES: &[&str] =
    &["unit", "units", "unit of measure", "uom", "unité", "unités", "unite", "einheit", "einheiten", "unidad"];

/// Whether a cell is a number, with its unit or without.
pub(super) fn is_quantity(cell: &str) -> bool {
    number::split(cell).is_some_and(|(_, suffix)| suffix.is_empty() || is_unit(suffix))
}

pub(super) fn is_unit(cell: &str) -> bool {
    number::unit(cell).is_some_and(|unit| unit.is_some())
}

/// What stands in the brackets of `(h)` or `[1/h]`, or after the word in `in FIT`.
pub(super) fn annotation(after_title: &str) -> Option<&str> {
    let rest = after_title.trim();
    let bracketed = || rest.strip_prefix(['(', '['])?.strip_suffix([')', ']']);
    ["in ", "en "].iter().find_map(|word| rest.strip_prefix(word)).or_else(bracketed).map(str::trim)
}

/// Accounts write -500 as `(500)`, but in an expression the brackets change nothing.
pub(super) fn doubt_about_brackets(written: &str, span: impl FnOnce() -> Span) -> Option<Diagnostic> {
    let inner = written.strip_prefix('(')?.strip_suffix(')')?.trim();
    (is_quantity(inner) && !inner.starts_with('-')).then(|| {
        Diagnostic::new(Code::ImportReading, format!("`{written}` is not read as negative, as a spreadsheet means it"))
            .at(span())
            .help(format!("write `-{inner}`, or `{inner}`"))
    })
}

/// What it takes to read the cells of one table.
pub(super) struct Cells<'a> {
    pub text: &'a str,
    pub marks: Marks,
    pub has_header: bool,
}

impl Cells<'_> {
    /// `stated` are the units that its row and its column give it.
    pub fn value(&self, written: &str, span: Span, stated: &[(&str, Span)]) -> Result<Expr, Box<Diagnostic>> {
        let unit_of = |text: &str, span: Span| -> Result<Option<Unit>, Box<Diagnostic>> {
            let help = "write a time such as `h` or `year`, a rate such as `/h` or `FIT`, `%`, or nothing";
            number::unit(text).ok_or_else(|| fault(format!("`{text}` is not a unit"), span).help(help).into())
        };
        let units: Vec<_> = stated.iter().map(|&(text, span)| unit_of(text, span)).collect::<Result<_, _>>()?;
        if units.first() != units.last() {
            return Err(fault("this row has one unit, and the header another", stated[0].1)
                .help("keep one of them")
                .into());
        }
        let unit = units.first().copied().flatten();
        let Some((digits, suffix)) = number::split(written) else { return self.expression(written, span, unit) };
        if !suffix.is_empty() && number::unit(suffix).is_none_or(|own| own.is_none()) {
            return Err(fault(format!("`{written}` is not a number"), span)
                .help("write as in `0.5`, `1e-4` or `8 h`")
                .into());
        }
        let own = unit_of(suffix, span)?;
        if own.is_some() && unit.is_some() && own != unit {
            return Err(fault(format!("`{written}` has one unit, and its row or column another"), span)
                .help("keep one of them")
                .into());
        }
        let value = self.marks.read(digits).map_err(|(message, help)| fault(message, span).help(help))?;
        // A bare number could still be taken for a rate in hours, which a share of demands is not.
        let is_per_demand = stated.iter().any(|(text, _)| text.to_lowercase().contains("demand"));
        let (at, number) = (At(span), At(span).number(value, own.or(unit)));
        Ok(if is_per_demand {
            at.arithmetic(number, ArithmeticOp::Multiply, [at.number(100.0, Some(Unit::Percent))])
        } else {
            number
        })
    }

    /// A value that is not a number: `true`, or an expression such as `fuzzy(3%, 5%, 8%)`.
    fn expression(&self, written: &str, span: Span, unit: Option<Unit>) -> Result<Expr, Box<Diagnostic>> {
        let error = match self.has_header {
            true => fault(format!("`{written}` is not a number"), span)
                .help("write a number, or an expression that has its own units"),
            false => fault(format!("`{written}` is not a number"), span)
                .help("if this row is the header, title its columns `name`, `value` and `unit`"),
        };
        match written.to_lowercase().as_str() {
            _ if unit.is_some() => Err(error.into()),
            "true" | "vrai" | "wahr" => Ok(At(span).boolean(true)),
            "false" | "faux" | "falsch" => Ok(At(span).boolean(false)),
            // Its spans must lie in the file, so it is parsed where it stands.
            _ if written.contains(['(', '[', '*']) && self.text[span.range()] == *written => {
                let mut errors = Vec::new();
                let expr = parse_expr_at(written, span, &mut errors);
                expr.filter(|_| errors.is_empty()).ok_or_else(|| errors.pop().unwrap_or(error).into())
            }
            _ => Err(error.into()),
        }
    }
}
