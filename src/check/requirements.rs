//! `require` statements, with what a named one shows of its comparisons.

use super::scope::{At, ScopeId};
use super::value::Value;
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Comparison, Criterion, Reads, Requirement};
use crate::syntax::tree::{CompareOp, Expr, ExprKind, LogicOp, Name, Statement};

impl<'a> Checker<'a> {
    pub(super) fn requirement(
        &mut self,
        scope: ScopeId,
        statement: &Statement,
        name: Option<&Name>,
        expr: &'a Expr,
    ) -> Checks<()> {
        let at = At::measures(scope);
        let condition = self.condition(expr, at)?;
        self.check_result(condition, expr, true)?;
        let (mut path, mut criteria) = (None, Vec::new());
        if let Some(name) = name {
            let own = self.origin(scope, &name.text, name.span, &None).path;
            if let Some(first) = self.requirement_names.insert(own.clone(), name.span).filter(|_| !self.is_trial) {
                let error = Diagnostic::new(Code::Duplicate, format!("two requirements are called `{own}`"));
                return self.fail(error.at(name.span).related(first, "the first").help("rename one of them"));
            }
            (path, criteria) = (Some(own), self.criteria(expr, at)?);
        }
        let (text, doc) = (self.text(expr), statement.doc.clone());
        self.model.requirements.push(Requirement { condition, text, span: expr.span, name: path, doc, criteria });
        Ok(())
    }

    fn criteria(&mut self, condition: &'a Expr, at: At) -> Checks<Vec<Criterion>> {
        let (mut open, mut criteria) = (vec![condition], Vec::new());
        while let Some(expr) = open.pop() {
            match &expr.kind {
                ExprKind::Bracketed(inner) => open.push(inner),
                ExprKind::Logic(LogicOp::And | LogicOp::Or, operands) => open.extend(operands.iter().rev()),
                ExprKind::Compare(op, left, right) => {
                    let (Value::Number(a), Value::Number(b)) = (self.evaluate(left, at)?, self.evaluate(right, at)?)
                    else {
                        continue;
                    };
                    // What a constant beside it made irrelevant may be no result at all.
                    if [a.id, b.id].iter().all(|&side| !self.model.exprs.reads(side).any(Reads::STATE)) {
                        let texts = [self.text(left), self.text(right)];
                        criteria.push(Criterion {
                            sides: [a.id, b.id],
                            texts,
                            test: test_of(*op),
                            dimension: a.dimension,
                        });
                    }
                }
                _ => {}
            }
        }
        Ok(criteria)
    }
}

pub(super) fn test_of(op: CompareOp) -> Comparison {
    match op {
        CompareOp::Less => Comparison::Less,
        CompareOp::LessOrEqual => Comparison::LessOrEqual,
        CompareOp::Equal => Comparison::Equal,
        CompareOp::NotEqual => Comparison::NotEqual,
        CompareOp::GreaterOrEqual => Comparison::GreaterOrEqual,
        CompareOp::Greater => Comparison::Greater,
    }
}
