//! Expressions. A parsed tree has its brackets; any other gets those that it needs, and those that help a reader.

use super::{BRACKETS, PARENS, Printer};
use crate::source::Span;
use crate::syntax::normalize;
use crate::syntax::operator::{Level, Operator};
use crate::syntax::token::tokens;
use crate::syntax::tree::{Argument, Expr, ExprKind, TIME_UNITS, Unit};
use crate::syntax::with_stack;

/// How loosely an expression binds. `None` for a conditional, which is looser than all.
fn level(expr: &Expr) -> Option<Level> {
    Some(match &expr.kind {
        ExprKind::If { .. } => return None,
        ExprKind::Logic(operator, _) => Operator::Logic(*operator).level(),
        ExprKind::Not(_) => Level::Not,
        ExprKind::Compare(..) => Level::Compare,
        ExprKind::Range { .. } => Level::Range,
        ExprKind::Arithmetic(_, rest) => {
            rest.first().map_or(Level::Sum, |(operator, _)| Operator::Arithmetic(*operator).level())
        }
        ExprKind::Negate(_) => Level::Negate,
        ExprKind::Number { value, .. } if *value < 0.0 => Level::Negate,
        ExprKind::Power(..) => Level::Power,
        _ => Level::Operand,
    })
}

/// Whether many like it read well on one line.
pub(super) fn is_simple(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number { .. } | ExprKind::Bool(_) | ExprKind::Text(_) | ExprKind::Name(_) => true,
        ExprKind::Member(inner, _) | ExprKind::All(inner) | ExprKind::Not(inner) | ExprKind::Negate(inner) => {
            is_simple(inner)
        }
        ExprKind::Index(list, index) => is_simple(list) && is_simple(index),
        _ => false,
    }
}

/// The shortest text that reads back as `value`.
pub(crate) fn numeral(value: f64) -> String {
    if value == 0.0 || (1e-3..1e7).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

impl Printer<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) {
        self.laid_out(expr, true);
    }

    /// An operand that must bind at least as tightly as `loosest`.
    pub(super) fn operand(&mut self, expr: &Expr, loosest: Level) {
        if self.written.is_none() && level(expr) < Some(loosest) { self.bracketed(expr) } else { self.expr(expr) }
    }

    fn bracketed(&mut self, inner: &Expr) {
        self.group(|printer| {
            printer.text("(");
            printer.page.indent();
            printer.break_before(inner.span.start, "");
            printer.laid_out(inner, false);
            printer.close(inner.span.end, PARENS);
        });
    }

    /// If it `hangs`, its lines after the first are indented.
    pub(super) fn laid_out(&mut self, expr: &Expr, hangs: bool) {
        self.inline_before(expr.span.start);
        with_stack(0, || self.kind(expr, hangs));
        self.inline_after(expr.span.end);
    }

    fn kind(&mut self, expr: &Expr, hangs: bool) {
        match &expr.kind {
            ExprKind::Number { value, integer, unit } => self.number(*value, *integer, *unit, expr.span),
            ExprKind::Bool(value) => self.text(if *value { "true" } else { "false" }),
            ExprKind::Text(text) => self.string(text),
            // After a number and `/`, it would read as a unit.
            ExprKind::Name(name) if self.written.is_none() && TIME_UNITS.iter().any(|unit| unit.spelling == name) => {
                self.text(&format!("`{name}`"));
            }
            ExprKind::Name(name) => self.word(name, expr.span),
            ExprKind::Member(owner, member) => {
                self.operand(owner, Level::Operand);
                self.text(".");
                self.name(member);
            }
            ExprKind::Index(list, index) => {
                self.operand(list, Level::Operand);
                self.text("[");
                self.expr(index);
                self.text("]");
            }
            ExprKind::All(list) => {
                self.operand(list, Level::Operand);
                self.text("[*]");
            }
            ExprKind::Call(callee, arguments) => {
                match &callee.kind {
                    ExprKind::Name(name) => self.word(name, callee.span),
                    _ => self.operand(callee, Level::Operand),
                }
                self.arguments(arguments);
            }
            ExprKind::List(items) => {
                self.enclosed(BRACKETS, items.iter().all(is_simple), items, |item| item.span, Self::expr)
            }
            ExprKind::Comprehension { item, variable, over } => self.group(|printer| {
                printer.text("[");
                printer.page.indent();
                printer.break_before(item.span.start, "");
                printer.expr(item);
                printer.break_before(variable.span.start, " ");
                printer.binding("for ", variable, over);
                printer.close(over.span.end, BRACKETS);
            }),
            ExprKind::Range { from, to, step } => self.range(from, to, step.as_deref()),
            ExprKind::Bracketed(inner) => self.bracketed(inner),
            ExprKind::Negate(inner) => {
                self.text("-");
                self.operand(inner, Level::Power);
            }
            ExprKind::Not(inner) => {
                self.text("not ");
                self.operand(inner, Level::Range);
            }
            ExprKind::Power(base, exponent) => {
                match base.kind {
                    ExprKind::Number { unit: Some(_), .. } if self.written.is_none() => self.bracketed(base),
                    _ => self.operand(base, Level::Operand),
                }
                self.text("^");
                self.operand(exponent, Level::Negate);
            }
            ExprKind::Arithmetic(first, rest) => {
                let rest = rest.iter().map(|(operator, operand)| (Operator::Arithmetic(*operator), operand));
                self.chain(first, rest, level(expr).unwrap_or(Level::Sum).of_right_operand(), hangs);
            }
            ExprKind::Compare(operator, left, right) => {
                self.chain(left, std::iter::once((Operator::Compare(*operator), &**right)), Level::Range, hangs);
            }
            ExprKind::Logic(operator, operands) => {
                let Some((first, rest)) = operands.split_first() else { return };
                self.chain(first, rest.iter().map(|operand| (Operator::Logic(*operator), operand)), Level::Not, hangs);
            }
            ExprKind::If { .. } => self.conditional(expr, hangs),
        }
    }

    fn number(&mut self, value: f64, integer: bool, unit: Option<Unit>, span: Span) {
        let written = self.source(span).and_then(|literal| Some(tokens(literal).next()?.text(literal)));
        let digits = match (written, numeral(value)) {
            (Some(written), _) => normalize(written).to_lowercase(),
            (None, _) if unit.is_none() && integer => value.to_string(),
            (None, whole) if unit.is_none() && !whole.contains(['.', 'e']) => whole + ".0",
            (None, digits) => digits,
        };
        self.text(&match unit {
            None => digits,
            Some(Unit::Percent) => digits + "%",
            Some(Unit::Fit) => digits + " FIT",
            Some(Unit::Time(unit)) => format!("{digits} {}", unit.spelling),
            Some(Unit::Per(unit)) => format!("{digits}/{}", unit.spelling),
        });
    }

    fn chain<'e>(
        &mut self,
        first: &Expr,
        rest: impl Iterator<Item = (Operator, &'e Expr)> + Clone,
        loosest: Level,
        hangs: bool,
    ) {
        let fill = loosest > Level::Product || is_simple(first) && rest.clone().all(|(_, operand)| is_simple(operand));
        self.group(|printer| {
            printer.operand(first, loosest);
            printer.hanging(hangs, |printer| {
                for (operator, operand) in rest {
                    printer.next_item(fill, operand.span.start, " ", |printer| {
                        printer.text(operator.spelling());
                        printer.text(" ");
                        printer.operand(operand, loosest);
                    });
                }
            });
        });
    }

    fn hanging(&mut self, hangs: bool, content: impl FnOnce(&mut Self)) {
        if hangs { self.indented(content) } else { content(self) }
    }

    fn range(&mut self, from: &Expr, to: &Expr, step: Option<&Expr>) {
        let is_bare =
            |end: &Expr| matches!(end.kind, ExprKind::Name(_) | ExprKind::Number { unit: None, integer: true, .. });
        let is_tight = step.is_none()
            && is_bare(from)
            && (is_bare(to) || matches!(to.kind, ExprKind::Call(..) | ExprKind::Bracketed(_)));
        self.operand(from, Level::Sum);
        self.text(if is_tight { ".." } else { " .. " });
        self.operand(to, Level::Sum);
        if let Some(step) = step {
            self.text(" step ");
            self.operand(step, Level::Sum);
        }
    }

    /// A chain of `else if` stays at one level.
    fn conditional(&mut self, mut rest: &Expr, hangs: bool) {
        self.group(|printer| {
            printer.hanging(hangs, |printer| {
                while let ExprKind::If { condition, then, otherwise } = &rest.kind {
                    printer.text("if ");
                    printer.operand(condition, Level::Or);
                    if matches!(then.kind, ExprKind::Bracketed(_)) && !printer.has_comment_before(then.span.start) {
                        printer.text(" then ");
                        printer.expr(then);
                    } else {
                        printer.text(" then");
                        printer.indented(|printer| {
                            printer.wrapping(then.span.start, |printer| printer.operand(then, Level::Or))
                        });
                    }
                    printer.break_before(otherwise.span.start, " ");
                    printer.inline_before(otherwise.span.start);
                    printer.text("else ");
                    rest = otherwise;
                }
                printer.expr(rest);
            });
        });
    }

    pub(super) fn arguments(&mut self, arguments: &[Argument]) {
        let span = |argument: &Argument| {
            argument.name.as_ref().map_or(argument.value.span, |name| name.span.to(argument.value.span))
        };
        let is_plain = |argument: &Argument| argument.name.is_none() && is_simple(&argument.value);
        // A closing list opens in place, after a few short arguments.
        if let Some((last, others)) = arguments.split_last()
            && matches!(last.value.kind, ExprKind::List(_) | ExprKind::Comprehension { .. })
            && others.len() <= 2
            && others.iter().all(is_plain)
            && !self.opens_line("(", span(&arguments[0]).start)
            && !self.has_comment_before(last.value.span.start)
        {
            self.text("(");
            for argument in others {
                self.argument(argument);
                self.text(", ");
            }
            self.argument(last);
            return self.text(")");
        }
        self.enclosed(PARENS, arguments.iter().all(is_plain), arguments, span, Self::argument);
    }

    fn argument(&mut self, argument: &Argument) {
        if let Some(name) = &argument.name {
            self.inline_before(name.span.start);
            self.name(name);
            self.text(" = ");
        }
        self.expr(&argument.value);
    }
}
