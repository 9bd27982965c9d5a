//! One explored chain, ready to be solved for any values of the parameters.

use super::space::Space;
use super::spec::{ChainSpec, Observables};
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::engine::dynamics::Dynamics;
use crate::ir::Values;

pub(super) struct ExploredChain<'m> {
    pub spec: ChainSpec<'m>,
    pub space: Space,
}

impl<'m> ExploredChain<'m> {
    pub fn new(
        dynamics: Dynamics<'m>,
        observables: Observables,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Self, Diagnostic> {
        Self::of(ChainSpec::new(dynamics, observables, context)?, values, horizon, context)
    }

    pub fn of(spec: ChainSpec<'m>, values: &Values, horizon: f64, context: Context) -> Result<Self, Diagnostic> {
        Ok(Self { space: Space::new(&spec, values, horizon, context)?, spec })
    }

    pub fn states(&self) -> usize {
        self.space.rated.chain.states()
    }

    /// It explores again where the values change which states there are.
    pub fn space_for(&self, values: &Values, horizon: f64, context: Context) -> Result<Space, Diagnostic> {
        match self.space.rerated(&self.spec, values, horizon, context.control)? {
            Some(space) => Ok(space),
            None => Space::new(&self.spec, values, horizon, context),
        }
    }
}
