//! Measures and requirements.

use super::elaborate::Pass;
use super::scope::{At, ScopeId};
use super::value::{PLAIN, Value};
use super::{Checker, Checks, Reported};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::resolve::Space;
use crate::syntax::quote;
use crate::syntax::tree::{Expr, ExprKind, Statement, StatementKind};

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
            StatementKind::EventTree { name, frequency, .. } => {
                let Value::Outcomes(outcomes) = self.force(scope, index, name.span)? else { return Err(Reported) };
                let origin = self.origin(scope, &name.text, name.span, &statement.doc);
                self.outcome_measures((&name.text, &origin), &outcomes, frequency.as_ref(), At::measures(scope))?;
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

    fn outcome_measures(
        &mut self,
        (local_name, tree): (&str, &Origin),
        outcomes: &[(String, ExprId)],
        frequency: Option<&'a Expr>,
        at: At,
    ) -> Checks<()> {
        let (factor, dimension, lead) = match frequency {
            None => (ExprId::ONE, PLAIN, String::new()),
            Some(expr) => {
                let number = self.number(expr, at)?;
                self.check_result(number.id, expr, false)?;
                self.constrain(number.id, Range::NotNegative, "an initiating frequency", expr.span)?;
                (number.id, number.dimension, format!("{} * ", self.text(expr)))
            }
        };
        let (mut declared, mut means) = (Vec::new(), Vec::new());
        for (name, subject) in outcomes {
            let time = self.default_time(*subject, "probability", tree.span)?;
            let times = vec![time];
            let question = Question { quantity: Quantity::Instant, subject: *subject };
            let answer =
                self.ask(Function::Probability, QueryKind::Scalar { question, times, curve: false }, tree.span);
            let value = self.model.exprs.binary(BinaryOp::Multiply, factor, answer);
            let origin = Origin { path: format!("{}/{name}", tree.path), doc: None, ..*tree };
            let local = format!("{local_name}/{name}");
            let is_replaced = self.names.find(self.scopes[at.scope].block_id, Space::Measure, &origin.path).is_some()
                || self.scopes[at.scope].block.find(Space::Measure, &local).is_some();
            if !is_replaced {
                let factor = frequency.map_or(String::new(), |expr| self.as_factor(expr));
                means.push(format!(
                    "measure {} = {factor}average({}.{})",
                    quote(&local),
                    quote(local_name),
                    quote(name)
                ));
                declared.push((*subject, time));
                self.model.measures.push(Measure {
                    origin,
                    value,
                    dimension,
                    text: format!("{lead}probability({}.{name})", tree.path),
                });
            }
        }
        let causes = super::traps::saw_teeth(&self.model, &declared);
        if let Some(cause) = causes.iter().flatten().next() {
            let repairs: Vec<String> =
                means.into_iter().zip(&causes).filter_map(|(mean, cause)| cause.and(Some(mean))).collect();
            let message = format!(
                "the outcomes of `{}` are read at the mission's last instant, but `{cause}` makes them a saw-tooth",
                tree.path
            );
            let help = format!("for the mean over the mission, add beside the tree:\n{}", repairs.join("\n"));
            self.report(Diagnostic::new(Code::LastInstant, message).at(tree.span).help(help));
        }
        Ok(())
    }

    /// The text that multiplies what follows it by an expression.
    fn as_factor(&self, expr: &Expr) -> String {
        match expr.kind {
            ExprKind::Arithmetic(..) | ExprKind::If { .. } => format!("({}) * ", self.text(expr)),
            _ => format!("{} * ", self.text(expr)),
        }
    }
}
