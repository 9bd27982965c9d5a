//! What counts as a hit.

use crate::engine::dynamics::Source;
use crate::engine::simulation::survey::Ask;
use crate::engine::simulation::walk::{Effect, Live};
use crate::ir::TransitionId;

/// A firing of this transition, or else a state in which the only gauge is not 0.
#[derive(Clone, Copy)]
pub(super) struct Target(Option<TransitionId>);

impl Target {
    pub fn of(ask: &Ask) -> Self {
        Self(ask.counted())
    }

    pub fn is_state(self) -> bool {
        self.0.is_none()
    }

    /// Whether the step that was just made scores.
    pub fn is_hit(self, live: &Live) -> bool {
        let Some(counted) = self.0 else { return live.readings[0] != 0.0 };
        live.effects
            .iter()
            .any(|effect| matches!(*effect, Effect::Fired(source, _) if source == Source::Transition(counted)))
    }
}
