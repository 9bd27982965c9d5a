//! One explored chain, ready to be solved for any values of the parameters.

use super::blueprint::{Blueprint, Watch};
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

    /// It explores again where the values change which states there are.
    pub fn space_for(&self, values: &Values, horizon: f64, context: Context) -> Result<Space, Diagnostic> {
        match self.space.rerated(&self.blueprint, values, horizon, context.control)? {
            Some(space) => Ok(space),
            None => Space::new(&self.blueprint, values, horizon, context),
        }
    }
}
