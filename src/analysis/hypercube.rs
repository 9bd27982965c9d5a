//! A Latin hypercube over the uncertain parameters.

use rand::distr::Open01;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use smallvec::SmallVec;

use crate::ir::{ExprId, Knowledge, Model, Node, ParamId, Values};
use crate::numeric::Distribution;

/// SplitMix64 adds this to its state for each number, so a draw can jump to its own.
const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

pub(super) struct Hypercube<'m> {
    model: &'m Model,
    axes: Vec<Axis<'m>>,
    pub draws: usize,
}

/// Each parameter has random numbers of its own, so that all measures of a run see the same draws of it.
struct Axis<'m> {
    param: ParamId,
    distribution: &'m Distribution<ExprId>,
    /// Its arguments read an uncertain parameter.
    is_nested: bool,
    /// The stratum of the distribution that each draw takes.
    strata: Vec<u32>,
    /// Seeds the positions within the strata.
    key: u64,
}

impl<'m> Hypercube<'m> {
    /// `params` are in id order.
    pub fn new(model: &'m Model, params: &[ParamId], draws: usize, seed: u64) -> Self {
        let mixed = Xoshiro256PlusPlus::seed_from_u64(seed).random::<u64>();
        let axis = |&param: &ParamId| {
            let Knowledge::Uncertain(distribution) = &model.params[param].knowledge else { return None };
            let mut stream = Xoshiro256PlusPlus::seed_from_u64(mixed ^ (u64::from(param.0) << 40));
            let mut strata: Vec<u32> = (0..draws as u32).collect();
            strata.shuffle(&mut stream);
            let beneath = model.exprs.cone(distribution.arguments().into_iter().copied());
            let is_drawn =
                |&id: &ExprId| matches!(model.exprs[id], Node::Param(read) if params.binary_search(&read).is_ok());
            Some(Axis { param, distribution, is_nested: beneath.iter().any(is_drawn), strata, key: stream.random() })
        };
        Self { model, axes: params.iter().filter_map(axis).collect(), draws }
    }

    /// False if a distribution's own arguments were drawn out of range.
    pub fn draw(&self, draw: usize, values: &mut Values) -> bool {
        let mut drawn: SmallVec<[(ParamId, f64); 16]> = SmallVec::new();
        for axis in &self.axes {
            if axis.is_nested && !drawn.is_empty() {
                values.set(self.model, drawn.drain(..));
            }
            let state = axis.key.wrapping_add(STRIDE.wrapping_mul(draw as u64));
            let inside: f64 = SplitMix64::seed_from_u64(state).sample(Open01);
            let share = (f64::from(axis.strata[draw]) + inside) / self.draws as f64;
            let value = values.distribution(axis.distribution).quantile(share);
            if !value.is_finite() {
                return false;
            }
            drawn.push((axis.param, value));
        }
        values.set(self.model, drawn.drain(..));
        true
    }
}
