//! The value of each form of expression.

use super::scope::At;
use super::value::{Number, Value};
use super::{Checker, Checks, each, with_stack};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, Node, OrderKind};
use crate::resolve::Space;
use crate::syntax::tree::{Expr, ExprKind, LogicOp};

impl<'a> Checker<'a> {
    pub(super) fn evaluate(&mut self, expr: &'a Expr, at: At) -> Checks<Value> {
        self.spend(1, expr.span)?;
        with_stack(|| match &expr.kind {
            ExprKind::Number { value, integer, unit } => self.literal(*value, *integer, *unit, expr, at),
            ExprKind::Bool(value) => Ok(Value::Bool(if *value { ExprId::TRUE } else { ExprId::FALSE })),
            ExprKind::Text(text) => Ok(Value::Text(text.as_str().into())),
            ExprKind::Name(name) => self.name(name, expr.span, at),
            ExprKind::Member(..) | ExprKind::Index(..)
                if at.among_measures
                    && let Some(member) = self.member_of_measure(expr, at) =>
            {
                member
            }
            ExprKind::Member(owner, member) => self.member_expression(expr, owner, member, Space::Value, at),
            ExprKind::Index(list, index) => self.index(list, index, Space::Value, at),
            ExprKind::All(list) => self.list(list, at).map(Value::List),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, expr.span, at),
            ExprKind::List(items) => each(items.iter().map(|item| self.evaluate(item, at))).map(Value::list),
            ExprKind::Comprehension { item, variable, over } => self.comprehension(item, variable, over, at),
            ExprKind::Range { from, to, step } => self.range(from, to, step.as_deref(), expr.span, at),
            ExprKind::Bracketed(inner) => self.evaluate(inner, at),
            ExprKind::Negate(operand) => self.negate(operand, at),
            ExprKind::Not(operand) => self.condition(operand, at).map(|id| Value::Bool(self.add(Node::Not(id)))),
            ExprKind::Power(base, exponent) => self.power(base, exponent, expr.span, at),
            ExprKind::Arithmetic(first, rest) => self.arithmetic(first, rest, at),
            ExprKind::Compare(op, left, right) => self.compare(*op, left, right, at),
            ExprKind::Logic(op, operands) => self.logic(*op, operands, at),
            ExprKind::If { condition, then, otherwise } => self.conditional(condition, then, otherwise, at),
        })
    }

    fn logic(&mut self, op: LogicOp, operands: &'a [Expr], at: At) -> Checks<Value> {
        let ids = each(operands.iter().map(|operand| self.condition(operand, at)))?;
        Ok(Value::Bool(match op {
            LogicOp::And => self.add(Node::And(ids.into())),
            LogicOp::Or => self.add(Node::Or(ids.into())),
            LogicOp::Xor => ids.into_iter().reduce(|a, b| self.add(Node::Xor([a, b]))).unwrap_or(ExprId::FALSE),
            LogicOp::Pand => self.order(OrderKind::Pand, &ids),
            LogicOp::Por => self.order(OrderKind::Por, &ids),
            LogicOp::Seq => self.order(OrderKind::Seq, &ids),
        }))
    }

    pub(super) fn order(&mut self, kind: OrderKind, operands: &[ExprId]) -> ExprId {
        operands.iter().copied().reduce(|a, b| self.add(Node::Order(kind, [a, b]))).unwrap_or(ExprId::FALSE)
    }

    #[inline(never)]
    fn conditional(&mut self, condition: &'a Expr, then: &'a Expr, otherwise: &'a Expr, at: At) -> Checks<Value> {
        let condition = self.condition(condition, at);
        // The branch not taken may index out of range or recurse for ever, so only its names are checked.
        if let Ok(decided @ (ExprId::TRUE | ExprId::FALSE)) = condition {
            let (taken, skipped) = if decided == ExprId::TRUE { (then, otherwise) } else { (otherwise, then) };
            self.check_names(skipped, at);
            return self.evaluate(taken, at);
        }
        if condition.is_err() {
            [then, otherwise].into_iter().for_each(|branch| self.check_names(branch, at));
        }
        let condition = condition?;
        let (a, b) = (self.evaluate(then, at), self.evaluate(otherwise, at));
        self.merge_branches(condition, (&a?, then), (&b?, otherwise))
    }

    fn merge_branches(
        &mut self,
        condition: ExprId,
        (a, then): (&Value, &Expr),
        (b, otherwise): (&Value, &Expr),
    ) -> Checks<Value> {
        match (a, b) {
            (Value::Bool(a), _) => {
                let (b, unless) = (self.as_condition(b, otherwise)?, self.add(Node::Not(condition)));
                let cases = [[condition, *a], [unless, b]].map(|case| self.add(Node::And(case.into())));
                Ok(Value::Bool(self.add(Node::Or(cases.into()))))
            }
            (Value::Number(_), _) => {
                let (a, b) = self.alike((a, then), (b, otherwise))?;
                Ok(Value::Number(Number {
                    id: self.add(Node::If([condition, a.id, b.id])),
                    integer: a.integer && b.integer,
                    ..a
                }))
            }
            (Value::Enumerated(value), _) => self.either_enumerated(condition, &value.ty, [(a, then), (b, otherwise)]),
            (Value::List(a), Value::List(b)) if a.items.len() == b.items.len() => {
                self.spend(a.items.len(), then.span)?;
                let pairs = a.items.iter().zip(&b.items);
                let items =
                    pairs.map(|(a, b)| with_stack(|| self.merge_branches(condition, (a, then), (b, otherwise))));
                Ok(a.with_items(items.collect::<Checks<_>>()?))
            }
            _ => self.fail(
                Diagnostic::new(
                    Code::Type,
                    format!("an `if` that is not decided while compiling cannot give {}", a.describe()),
                )
                .at(then.span)
                .help("move the `if` inside, so that it chooses between numbers or conditions"),
            ),
        }
    }
}
