//! Numbers, their operators and their dimensions.

use super::scope::At;
use super::value::{Number, PLAIN, Value, describe_dimension};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{BinaryOp, Comparison, ExprId, Node, Role, UnaryOp};
use crate::resolve::{Meaning, Space};
use crate::source::Span;
use crate::syntax::tree::{ArithmeticOp, CompareOp, Expr, ExprKind, Unit};

/// No real quantity comes near this power of time.
const MAX_DIMENSION: f64 = 64.0;

impl<'a> Checker<'a> {
    #[inline(never)]
    pub(super) fn literal(
        &mut self,
        written: f64,
        integer: bool,
        unit: Option<Unit>,
        expr: &Expr,
        at: At,
    ) -> Checks<Value> {
        if let Some(Unit::Per(unit)) = unit
            && self.sources.snippet(expr.span).ends_with(unit.spelling)
            && self.is_visible_number(unit.spelling, at)
        {
            let name = unit.spelling;
            let message = format!("`{name}` here may be the unit or your own `{name}`");
            let number = self.sources.snippet(expr.span).split('/').next().unwrap_or("").trim();
            let help = format!("write `{number} / ({name})` to divide by yours, or `{number} / 1 {name}` for a rate");
            return self.fail(Diagnostic::new(Code::AmbiguousUnit, message).at(expr.span).help(help));
        }
        let (value, dimension) = unit.map_or((written, PLAIN), |unit| unit.to_hours(written));
        self.note_number(value, unit);
        let id = self.model.exprs.constant(value);
        self.finite(Number { id, dimension, integer: integer && unit.is_none() }, expr.span)
    }

    /// Whether `name` could be meant as a divisor here. A failure, a part or a `Bool` parameter called `h` could not.
    fn is_visible_number(&self, name: &str, at: At) -> bool {
        use crate::syntax::tree::StatementKind::{Let, Param, Place, Var};
        match self.names.find(self.scopes[at.scope].block_id, Space::Value, name) {
            Some(Meaning::Entry { block, index, outside }) => {
                match self.names.blocks[block].entries[index as usize].statement() {
                    Some(Param { value: Some(Expr { kind: ExprKind::Bool(_), .. }), .. }) => false,
                    None | Some(Param { .. } | Let { .. }) => true,
                    Some(Var { .. } | Place { .. }) => !outside,
                    Some(_) => false,
                }
            }
            found => found.is_some(),
        }
    }

    pub(super) fn finite(&mut self, number: Number, span: Span) -> Checks<Value> {
        match self.model.exprs.literal(number.id) {
            Some(value) if !value.is_finite() => self.fail(
                Diagnostic::new(Code::Range, format!("this is not a finite number: it gives {value}"))
                    .at(span)
                    .help("look for a division by zero, an overflow, or the root or logarithm of a negative number"),
            ),
            _ if f64::from(number.dimension).abs() > MAX_DIMENSION => self.fail(
                Diagnostic::new(Code::Dimension, format!("this is {}", describe_dimension(number.dimension))).at(span),
            ),
            _ => Ok(Value::Number(number)),
        }
    }

    /// Two numbers of one dimension. Where only one has a unit, the other is blamed.
    pub(super) fn alike(&mut self, a: (&Value, &Expr), b: (&Value, &Expr)) -> Checks<(Number, Number)> {
        let (x, y) = (self.as_number(a.0, a.1), self.as_number(b.0, b.1));
        let (x, y) = (x?, y?);
        let ((value, expr), dimension) = if x.dimension == PLAIN { (a, y.dimension) } else { (b, x.dimension) };
        self.as_dimension(value, dimension, expr).map(|_| (x, y))
    }

    #[inline(never)]
    pub(super) fn negate(&mut self, operand: &'a Expr, at: At) -> Checks<Value> {
        let number = self.number(operand, at)?;
        Ok(Value::Number(Number { id: self.add(Node::Unary(UnaryOp::Negate, number.id)), ..number }))
    }

    #[inline(never)]
    pub(super) fn arithmetic(&mut self, first: &'a Expr, rest: &'a [(ArithmeticOp, Expr)], at: At) -> Checks<Value> {
        let operands = [first].into_iter().chain(rest.iter().map(|(_, operand)| operand));
        let numbers = each(operands.map(|operand| self.number(operand, at)))?;
        let mut total = numbers[0];
        for (position, ((op, operand), &next)) in rest.iter().zip(&numbers[1..]).enumerate() {
            let (op, dimension) = match op {
                ArithmeticOp::Multiply => (BinaryOp::Multiply, total.dimension + next.dimension),
                ArithmeticOp::Divide => (BinaryOp::Divide, total.dimension - next.dimension),
                ArithmeticOp::Add => (BinaryOp::Add, total.dimension),
                ArithmeticOp::Subtract => (BinaryOp::Subtract, total.dimension),
            };
            if matches!(op, BinaryOp::Add | BinaryOp::Subtract) {
                let before = if position == 0 { first } else { &rest[position - 1].1 };
                self.alike((&Value::Number(total), before), (&Value::Number(next), operand))?;
            }
            // `1 - exp(-x)` is how people write a small probability, and would lose its digits.
            let exponent =
                (op == BinaryOp::Subtract && total.id == ExprId::ONE).then(|| self.exp_argument(next.id, operand, at));
            let id = match exponent.flatten() {
                Some(x) => self.one_minus_exp(x),
                None => self.add(Node::Binary(op, [total.id, next.id])),
            };
            if dimension == super::value::RATE {
                self.pass_unit_on(if total.dimension == dimension { total.id } else { next.id }, id);
            }
            total = Number { id, dimension, integer: total.integer && next.integer && op != BinaryOp::Divide };
            self.finite(total, first.span.to(operand.span))?;
        }
        Ok(Value::Number(total))
    }

    fn one_minus_exp(&mut self, x: ExprId) -> ExprId {
        let negative = self.add(Node::Unary(UnaryOp::ExpM1, x));
        self.add(Node::Unary(UnaryOp::Negate, negative))
    }

    /// The `x` of `exp(x)`. Where that has been folded to a number, it comes from the text.
    fn exp_argument(&mut self, id: ExprId, expr: &'a Expr, at: At) -> Option<ExprId> {
        if let Node::Unary(UnaryOp::Exp, x) = self.model.exprs[id] {
            return Some(x);
        }
        let ExprKind::Call(callee, arguments) = &expr.kind else { return None };
        let built_in = matches!(&callee.kind, ExprKind::Name(name) if name == "exp" && matches!(self.meaning(name, at.scope), Meaning::Builtin(_)));
        self.quantity(&arguments.first().filter(|_| built_in)?.value, PLAIN, at).ok()
    }

    #[inline(never)]
    pub(super) fn power(&mut self, base: &'a Expr, exponent: &'a Expr, span: Span, at: At) -> Checks<Value> {
        if let ExprKind::Number { unit: Some(Unit::Time(_) | Unit::Per(_)), .. } = base.kind {
            let text = self.text(base);
            let error =
                Diagnostic::new(Code::AmbiguousUnit, "this power may apply to the unit alone or to the number too");
            let help = format!("write `({text})^…` for both; for the unit alone, multiply or divide by `(1 h)^…`");
            return self.fail(error.at(span).help(help));
        }
        let (x, power) = (self.number(base, at), self.evaluate(exponent, at));
        let (x, power) = (x?, power?);
        let id = self.as_dimension(&power, PLAIN, exponent)?;
        let dimension = match x.dimension {
            PLAIN => 0.0,
            dimension => {
                f64::from(dimension)
                    * self.settle(id, Role::Structural, "the power of a time or rate", exponent.span)?
            }
        };
        if dimension.fract() != 0.0 || dimension.abs() > MAX_DIMENSION {
            let error = Diagnostic::new(Code::Dimension, format!("this would be a quantity in h^{dimension}")).at(span);
            return self.fail(error.help("divide by a time first, as in `(t / 1 h)^0.5`"));
        }
        let integer =
            x.integer && matches!(power, Value::Number(Number { integer: true, .. })) && self.nominal(id) >= 0.0;
        let id = self.add(Node::Binary(BinaryOp::Power, [x.id, id]));
        self.finite(Number { id, dimension: dimension as i32, integer }, span)
    }

    #[inline(never)]
    pub(super) fn compare(&mut self, op: CompareOp, left: &'a Expr, right: &'a Expr, at: At) -> Checks<Value> {
        let (a, b) = (self.evaluate(left, at), self.evaluate(right, at));
        let (a, b) = (a?, b?);
        let differ = match (op, &a, &b) {
            (_, Value::Enumerated(value), _) | (_, _, Value::Enumerated(value)) => {
                return self.compare_enumerated(op, &value.ty, [(&a, left), (&b, right)]);
            }
            (CompareOp::Equal | CompareOp::NotEqual, Value::Bool(a), Value::Bool(b)) => self.add(Node::Xor([*a, *b])),
            (CompareOp::Equal | CompareOp::NotEqual, Value::Text(a), Value::Text(b)) => {
                self.model.exprs.constant((a != b).into())
            }
            _ => {
                let (a, b) = self.alike((&a, left), (&b, right))?;
                let test = super::requirements::test_of(op);
                let (a, b) = match (self.small_complement(right, a.id, at), self.small_complement(left, b.id, at)) {
                    (Some(small), _) => (small, self.model.exprs.binary(BinaryOp::Subtract, ExprId::ONE, a.id)),
                    (_, Some(small)) => (self.model.exprs.binary(BinaryOp::Subtract, ExprId::ONE, b.id), small),
                    _ => (a.id, b.id),
                };
                return self.comparison(test, a, b, left.span.to(right.span)).map(Value::Bool);
            }
        };
        Ok(Value::Bool(if op == CompareOp::Equal { self.add(Node::Not(differ)) } else { differ }))
    }

    /// The `c` of a limit `1 - c` on a measure, if it is a small number. Folding the limit would lose its digits, so
    /// `m >= 1 - c` is read as `c >= 1 - m`.
    fn small_complement(&mut self, limit: &'a Expr, measure: ExprId, at: At) -> Option<ExprId> {
        const SMALL: f64 = 0.01;
        let (first, rest) = match &limit.kind {
            ExprKind::Bracketed(inner) => return self.small_complement(inner, measure, at),
            ExprKind::Arithmetic(first, rest) if self.model.exprs.reads(measure).any(crate::ir::Reads::ANSWER) => {
                (first, rest)
            }
            _ => return None,
        };
        let [(ArithmeticOp::Subtract, small)] = &rest[..] else { return None };
        let (whole, small) = (self.number(first, at).ok()?.id, self.number(small, at).ok()?.id);
        (whole == ExprId::ONE && self.model.exprs.literal(small)?.abs() < SMALL).then_some(small)
    }

    fn comparison(&mut self, test: Comparison, a: ExprId, b: ExprId, span: Span) -> Checks<ExprId> {
        let settle = |checker: &mut Self, id| checker.settle(id, Role::Compared, "a comparison", span);
        match (self.is_settled(a), self.is_settled(b)) {
            (true, true) => {
                let holds = test.holds(settle(self, a)?, settle(self, b)?);
                Ok(self.model.exprs.constant(holds.into()))
            }
            (false, true) if let Some(events) = self.counted_failures(a) => {
                settle(self, b).map(|k| self.count_test(test, &events, k))
            }
            (true, false) if let Some(events) = self.counted_failures(b) => {
                settle(self, a).map(|k| self.count_test(test.mirrored(), &events, k))
            }
            _ => Ok(self.add(Node::Compare(test, [a, b]))),
        }
    }

    /// The conditions that a node counts, if they are logic over failures.
    fn counted_failures(&self, id: ExprId) -> Option<Box<[ExprId]>> {
        use crate::ir::Reads;
        let exprs = &self.model.exprs;
        let terms: Box<[ExprId]> = if let Node::Sum(terms) = &exprs[id] { terms.clone() } else { [id].into() };
        (!exprs.reads(id).any(Reads::VAR | Reads::TIME) && terms.iter().all(|&term| exprs.is_condition(term)))
            .then_some(terms)
    }

    /// A test on a count as voting gates, which the Boolean engine can take.
    fn count_test(&mut self, test: Comparison, events: &[ExprId], k: f64) -> ExprId {
        let [reached, passed] =
            [k.ceil(), k.floor() + 1.0].map(|least| self.add(Node::AtLeast(least as u32, events.into())));
        let (below, within) = (self.add(Node::Not(reached)), self.add(Node::Not(passed)));
        match test {
            Comparison::GreaterOrEqual => reached,
            Comparison::Greater => passed,
            Comparison::Less => below,
            Comparison::LessOrEqual => within,
            Comparison::Equal => self.add(Node::And([reached, within].into())),
            Comparison::NotEqual => self.add(Node::Or([below, passed].into())),
        }
    }
}
