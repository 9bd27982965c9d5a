//! `test` blocks.

use super::scope::{At, ScopeId};
use super::value::{TIME, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{Act, Node, Origin, Range, Reads, Scenario, ScenarioStep};
use crate::resolve::Space;
use crate::syntax::tree::{Expr, Name, Statement, Step, StepKind};

impl<'a> Checker<'a> {
    pub(super) fn scenario(
        &mut self,
        scope: ScopeId,
        statement: &Statement,
        title: &Name,
        steps: &'a [Step],
    ) -> Checks<()> {
        // An option's parts exist only once it is chosen, and an unused type's only in a trial.
        if !self.program.with_tests || self.model.parts[self.scopes[scope].part].option.is_some() && !self.is_trial {
            return Ok(());
        }
        let steps = each(steps.iter().map(|step| self.scenario_steps(step, At::model(scope))))?.concat();
        let instance = &self.scopes[scope];
        let owner = [instance.prefix.trim_end_matches('.'), &instance.suffix].concat();
        let path = if owner.is_empty() { title.text.clone() } else { format!("{owner}: {}", title.text) };
        let origin = Origin { path, doc: statement.doc.clone(), span: title.span, part: instance.part };
        self.model.scenarios.push(Scenario { origin, steps });
        Ok(())
    }

    /// A list of failures or transitions gives one step for each.
    fn scenario_steps(&mut self, step: &'a Step, at: At) -> Checks<Vec<ScenarioStep>> {
        let Step { kind, operand, span } = step;
        let acts = match kind {
            StepKind::Wait => vec![Act::Wait(self.steady(operand, TIME, Range::NotNegative, "a wait", at)?)],
            StepKind::Given | StepKind::Check => {
                let condition = self.condition(operand, at)?;
                self.forbid(condition, Reads::ANSWER, "a step of a test", operand.span)?;
                vec![if *kind == StepKind::Given { Act::Given(condition) } else { Act::Check(condition) }]
            }
            StepKind::Fail | StepKind::Repair | StepKind::Fire => {
                let mut targets = Vec::new();
                let value =
                    self.path(operand, if *kind == StepKind::Fire { Space::Transition } else { Space::Value }, at)?;
                self.spend(Self::size(&value, super::MAX_STEPS), operand.span)?;
                value.flatten_into(&mut targets);
                if targets.is_empty() {
                    return self.fail(Diagnostic::new(Code::Range, "this list is empty").at(operand.span));
                }
                each(targets.iter().map(|target| match kind {
                    StepKind::Fail => self.failure_path(target, operand).map(Act::Fail),
                    StepKind::Repair => self.failure_path(target, operand).map(Act::Repair),
                    _ => self.fired(target, operand),
                }))?
            }
        };
        let text = format!("{} {}", kind.word(), self.text(operand));
        Ok(acts.into_iter().map(|act| ScenarioStep { act, text: text.clone(), span: *span }).collect())
    }

    /// A string stands for the failure with that path, which reaches those that have no name to write.
    fn failure_path(&mut self, target: &Value, operand: &Expr) -> Checks<String> {
        let model = &self.model;
        let paths = || model.failures.iter().map(|failure| failure.origin.path.as_str());
        let error = match target {
            Value::Text(path) if paths().any(|known| known == &**path) => return Ok(path.to_string()),
            Value::Text(path) => unknown_path("failure", path, paths()),
            Value::Bool(id) if let Node::Failed(failure) = model.exprs[*id] => {
                return Ok(model.failures[failure].origin.path.clone());
            }
            Value::Bool(id) => {
                let beneath = model.failures_beneath([*id]);
                let help = match beneath.is_empty() {
                    true => "to change a mode, `fire` a transition that leads to it".into(),
                    false => {
                        let names = listing(beneath.iter().map(|&failure| &model.failures[failure].origin.path));
                        format!("name one of the failures beneath it: {names}")
                    }
                };
                Diagnostic::new(Code::Type, format!("`{}` is a condition, but no failure", self.text(operand)))
                    .help(help)
            }
            other => return self.wrong_type("a failure", other, operand),
        };
        self.fail(error.at(operand.span))
    }

    fn fired(&mut self, target: &Value, operand: &Expr) -> Checks<Act> {
        let transitions = &self.model.transitions;
        match target {
            Value::Transition(id) => Ok(Act::Fire(*id)),
            Value::Text(path) => match transitions.ids().find(|&id| *transitions[id].origin.path == **path) {
                Some(id) => Ok(Act::Fire(id)),
                None => {
                    let error =
                        unknown_path("transition", path, transitions.iter().map(|one| one.origin.path.as_str()));
                    self.fail(error.at(operand.span))
                }
            },
            other => self.wrong_type("a transition", other, operand),
        }
    }
}

fn unknown_path<'p>(what: &str, path: &str, known: impl Iterator<Item = &'p str>) -> Diagnostic {
    Diagnostic::new(Code::UnknownName, format!("no {what} has the path `{path}`")).suggest(path, known)
}
