//! Measures and requirements.

use super::elaborate::Pass;
use super::scope::{At, ScopeId};
use super::value::{PLAIN, Value};
use super::{Checker, Checks, Reported};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::syntax::tree::{Expr, Statement, StatementKind};

impl<'a> Checker<'a> {
    pub(super) fn lower_measures(&mut self) {
        self.assume_throughout();
        self.walk(self.root, Pass::Measures);
        if let Some(replacement) = self.names.replacement {
            let scope = self.scope_inside(replacement, self.root);
            self.replacement = Some(scope);
            self.walk(scope, Pass::Measures);
        }
    }

    pub(super) fn question(&mut self, scope: ScopeId, index: usize, statement: &'a Statement) -> Checks<()> {
        if self.program.measures.is_some() && self.replacement != Some(scope) {
            if let StatementKind::Measure { value, .. } | StatementKind::Require { condition: value, .. } =
                &statement.kind
            {
                self.note_skipped_names(value);
            }
            return Ok(());
        }
        if self.model.parts[self.scopes[scope].part].option.is_some() && !self.is_trial {
            let error = Diagnostic::new(
                Code::Misplaced,
                "a measure or requirement cannot stand in an option of an open choice",
            );
            return self.fail(
                error.at(statement.span).help("move it outside, or make it the `where` condition of a `pareto`"),
            );
        }
        match &statement.kind {
            StatementKind::Measure { name, value } => {
                let (id, dimension) = match self.force(scope, index, name.span)? {
                    Value::Number(number) => (number.id, number.dimension),
                    Value::Bool(id) => (id, PLAIN),
                    Value::Table(id, dimension) => (id, dimension),
                    _ => return Err(Reported),
                };
                let origin = self.origin(scope, &name.text, name.span, &statement.doc);
                self.note_chosen_unit(&origin.path, value, At::measures(scope))?;
                self.model.measures.push(Measure { origin, value: id, dimension, text: self.text(value) });
            }
            StatementKind::Require { name, condition } => {
                self.requirement(scope, statement, name.as_ref(), condition)?
            }
            StatementKind::EventTree { name, .. } => {
                let Value::Outcomes(outcomes) = self.force(scope, index, name.span)? else { return Err(Reported) };
                self.declare_outcome_measures(&name.text, &outcomes)?;
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn measure_value(&mut self, scope: ScopeId, expr: &'a Expr) -> Checks<Value> {
        let (value, _) = self.value_in_unit(expr, At::measures(scope))?;
        match &value {
            Value::Table(..) => {}
            Value::Bool(id) => self.check_result(*id, expr, true)?,
            Value::Number(number) => self.check_result(number.id, expr, true)?,
            other => return self.wrong_type("a number or a measure function", other, expr),
        }
        Ok(value)
    }

    /// A result reads the state only through measure functions, and its curves share their times.
    pub(super) fn check_result(&mut self, id: ExprId, expr: &Expr, may_be_curve: bool) -> Checks<()> {
        if self.model.exprs.reads(id).any(Reads::STATE) {
            let function = if self.model.exprs.is_condition(id) { "probability" } else { "expected" };
            let error =
                Diagnostic::new(Code::Type, "this reads the model's state, which is random, so it is not yet a result");
            return self.fail(
                error
                    .at(expr.span)
                    .help(format!("ask something of it, as in `{function}({}, 1 year)`", self.text(expr))),
            );
        }
        if self.curve_length(id, expr.span)?.is_some() && !may_be_curve {
            let error = Diagnostic::new(Code::Type, "expected one number, but this is a curve").at(expr.span);
            return self.fail(error.help("give it one time"));
        }
        Ok(())
    }
}
