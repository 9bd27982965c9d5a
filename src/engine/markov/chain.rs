//! One explored chain, ready to be solved for any values of the parameters.

use super::blueprint::{Blueprint, Watch};
use super::process::Process;
use super::space::Space;
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::engine::dynamics::Dynamics;
use crate::ir::Values;

pub(super) struct Explored<'m> {
    pub blueprint: Blueprint<'m>,
    pub space: Space,
}

impl<'m> Explored<'m> {
    pub fn new(
        dynamics: Dynamics<'m>,
        watch: Watch,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Self, Diagnostic> {
        let blueprint = Blueprint::new(dynamics, watch, context)?;
        Ok(Self { space: Space::new(&blueprint, values, horizon, context)?, blueprint })
    }

    pub fn states(&self) -> usize {
        self.space.rated.chain.states()
    }

    /// Calls `solve` with the process for these values, and a way to describe its states. It explores again where
    /// they change which states there are.
    pub fn with_process<T>(
        &self,
        values: &Values,
        horizon: f64,
        context: Context,
        solve: impl FnOnce(Process, &dyn Fn(usize) -> Vec<String>) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let fresh;
        let (space, rated) = match self.space.rerated(&self.blueprint, values, horizon, context.control)? {
            Some(rated) => (&self.space, rated),
            None => {
                fresh = Space::new(&self.blueprint, values, horizon, context)?;
                (&fresh, fresh.rated.clone())
            }
        };
        let process = Process { rated: &rated, calendar: &space.calendar, control: context.control };
        solve(process, &|state| space.facts(&self.blueprint, state))
    }
}
