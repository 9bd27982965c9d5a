//! The `test` blocks of a model.

use super::{ExprId, Origin, TransitionId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    /// Its path is the title, after the path of the part that declares it.
    pub origin: Origin,
    pub steps: Vec<ScenarioStep>,
}

#[derive(Clone, Debug)]
pub(crate) struct ScenarioStep {
    pub act: Act,
    /// As written, with its verb.
    pub text: String,
    pub span: Span,
}

/// What a step does. A failure is known by its path, since the library may yet switch it off and so remove it.
#[derive(Clone, Debug)]
pub(crate) enum Act {
    Fail(String),
    Repair(String),
    Fire(TransitionId),
    Wait(ExprId),
    Given(ExprId),
    Check(ExprId),
}

impl Scenario {
    /// The conditions of its `given` and `check` steps.
    pub fn conditions(&self) -> Vec<ExprId> {
        let condition = |step: &ScenarioStep| match step.act {
            Act::Given(condition) | Act::Check(condition) => Some(condition),
            Act::Fail(_) | Act::Repair(_) | Act::Fire(_) | Act::Wait(_) => None,
        };
        self.steps.iter().filter_map(condition).collect()
    }

    pub(super) fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        for step in &mut self.steps {
            if let Act::Wait(id) | Act::Given(id) | Act::Check(id) = &mut step.act {
                visit(id);
            }
        }
    }
}
