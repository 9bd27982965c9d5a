//! Values that are needed while compiling, and the ranges that numbers must keep.

use rustc_hash::FxHashSet;

use super::scope::At;
use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Constraint, ExprId, Id, Knowledge, Node, Range, Reads, Role};
use crate::source::Span;
use crate::syntax::tree::Expr;

/// What is known of the nodes' values while compiling.
#[derive(Default)]
pub(super) struct Constants {
    /// By node, as far as they were needed.
    known: Vec<Known>,
    /// The ranges that the model already records, so that each is checked once.
    constrained: FxHashSet<(ExprId, Range)>,
}

/// Of one node.
#[derive(Clone, Copy)]
struct Known {
    /// With each parameter at its nominal value; NaN where it reads the state.
    nominal: f64,
    /// Reads an imprecise or uncertain parameter.
    has_spread: bool,
    /// The role that all its parameters have been given.
    role: Role,
}

impl<'a> Checker<'a> {
    fn known(&mut self, id: ExprId) -> Known {
        let (known, model) = (&mut self.constants.known, &self.model);
        for next in known.len()..=id.index() {
            let (nominal, has_spread) = match &model.exprs[ExprId::new(next)] {
                Node::Param(param) => {
                    (model.params[*param].nominal, !matches!(model.params[*param].knowledge, Knowledge::Exact))
                }
                node => (
                    node.apply(|operand| known[operand.index()].nominal).unwrap_or(f64::NAN),
                    node.operands().iter().any(|operand| known[operand.index()].has_spread),
                ),
            };
            known.push(Known { nominal, has_spread, role: Role::Numeric });
        }
        known[id.index()]
    }

    pub(super) fn nominal(&mut self, id: ExprId) -> f64 {
        self.known(id).nominal
    }

    /// Whether the node has one value, known now.
    pub(super) fn is_settled(&mut self, id: ExprId) -> bool {
        self.model.exprs.reads(id).is_constant() && !self.known(id).has_spread
    }

    /// The value of a node on which the model's shape will rest.
    pub(super) fn settle(&mut self, id: ExprId, role: Role, what: &str, span: Span) -> Checks<f64> {
        self.require_constant(id, what, span)?;
        let Known { nominal, has_spread, .. } = self.known(id);
        if has_spread {
            let message = format!("{what} needs one value, but this reads an imprecise or uncertain parameter");
            return self.fail(
                Diagnostic::new(Code::NotConstant, message).at(span).help("use `depc sweep` to try several values"),
            );
        }
        if !nominal.is_finite() {
            return self.fail(Constraint { value: id, range: Range::Finite, what: "this", span }.error(nominal));
        }
        self.give_role(id, role);
        Ok(nominal)
    }

    /// Notes that the model rests on the present values of the parameters that a node reads.
    pub(super) fn pin(&mut self, id: ExprId) {
        self.known(id);
        self.give_role(id, Role::Structural);
    }

    fn give_role(&mut self, id: ExprId, role: Role) {
        let mut open = vec![id];
        while let Some(id) = open.pop() {
            let known = &mut self.constants.known[id.index()];
            if known.role < role {
                known.role = role;
                open.extend(self.model.exprs[id].operands());
                if let Node::Param(param) = self.model.exprs[id] {
                    self.model.params[param].role = role;
                }
            }
        }
    }

    pub(super) fn require_constant(&mut self, id: ExprId, what: &str, span: Span) -> Checks<()> {
        self.forbid(id, Reads::STATE | Reads::ANSWER | Reads::CHOICE, what, span)
    }

    pub(super) fn forbid(&mut self, id: ExprId, forbidden: Reads, what: &str, span: Span) -> Checks<()> {
        let reads = self.model.exprs.reads(id);
        let culprits = [
            (Reads::ANSWER, "a measure's result", "give it a parameter instead"),
            (
                Reads::VAR | Reads::FAILURE,
                "the state",
                "only a transition's guard, rate, delay and weight, and a flow, can follow the state",
            ),
            (
                Reads::TIME,
                "`time`",
                "for ageing, give a `lifetime` distribution, or a transition whose rate reads `time`",
            ),
            (Reads::CHOICE, "an open choice", "fix the choice, or move this into each option"),
        ];
        match culprits.into_iter().find(|&(culprit, ..)| reads.any(culprit) && forbidden.any(culprit)) {
            Some((_, culprit, help)) => self.fail(
                Diagnostic::new(Code::NotConstant, format!("{what} cannot depend on {culprit}")).at(span).help(help),
            ),
            None => Ok(()),
        }
    }

    /// Checks a range now, and keeps it for other values of the parameters. The engines check what reads the state.
    pub(super) fn constrain(&mut self, id: ExprId, range: Range, what: &'static str, span: Span) -> Checks<ExprId> {
        let reads = self.model.exprs.reads(id);
        if reads.any(Reads::STATE | Reads::ANSWER) {
            return Ok(id);
        }
        if let Node::Select(_, options) = self.model.exprs[id].clone() {
            return each(options.iter().map(|&option| self.constrain(option, range, what, span))).map(|_| id);
        }
        let (constraint, nominal) = (Constraint { value: id, range, what, span }, self.nominal(id));
        if reads.is_constant() && !range.contains(nominal) {
            let error = constraint.error(nominal);
            let percent =
                range == Range::Fraction && nominal > 1.0 && nominal <= 100.0 && self.model.exprs.literal(id).is_some();
            let written = self.sources.snippet(span);
            return self.fail(if percent && written.parse::<f64>().is_ok() {
                error.help(format!("for a percentage, write `{written}%`")).fix(span, format!("{written}%"))
            } else {
                error
            });
        }
        if self.model.exprs.literal(id).is_none() && self.constants.constrained.insert((id, range)) {
            self.model.constraints.push(constraint);
        }
        Ok(id)
    }

    /// A number in a range, which may read the state.
    pub(super) fn ranged(
        &mut self,
        expr: &'a Expr,
        dimension: i32,
        range: Range,
        what: &'static str,
        at: At,
    ) -> Checks<ExprId> {
        let id = self.quantity(expr, dimension, at)?;
        self.constrain(id, range, what, expr.span)
    }

    /// A number in a range that stays the same as time passes.
    pub(super) fn steady(
        &mut self,
        expr: &'a Expr,
        dimension: i32,
        range: Range,
        what: &'static str,
        at: At,
    ) -> Checks<ExprId> {
        let id = self.ranged(expr, dimension, range, what, at)?;
        self.forbid(id, Reads::STATE | Reads::ANSWER, what, expr.span).map(|()| id)
    }

    pub(super) fn literal_numbers(&mut self, expr: &'a Expr) -> Checks<(Vec<f64>, Option<i32>)> {
        let values = self.spread([expr], At::model(self.root))?;
        let Some((first, _)) = values.first() else {
            return self.fail(Diagnostic::new(Code::Range, "this gives no values").at(expr.span));
        };
        if let Value::Bool(_) = first {
            let truths = values.iter().map(|(value, _)| {
                let id = self.as_condition(value, expr)?;
                self.settle(id, Role::Structural, "this", expr.span)
            });
            return Ok((each(truths)?, None));
        }
        let dimension = self.as_number(first, expr)?.dimension;
        let numbers = values.iter().map(|(value, _)| {
            let id = self.as_dimension(value, dimension, expr)?;
            self.settle(id, Role::Structural, "this", expr.span)
        });
        Ok((each(numbers)?, Some(dimension)))
    }
}
