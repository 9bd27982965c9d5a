//! Derivatives in many parameters at the price of one solution, where the engine knows the slope in each failure.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::engine::Gradient;
use crate::ir::{ExprId, Model, Node, ParamId, Reads, Values};

/// A measure to first order in its failures' probabilities, with what each parameter reaches.
pub(super) struct Linearised<'l> {
    model: &'l Model,
    gradient: Box<dyn Gradient + 'l>,
    /// What no parameter may move: the measure's time, which moves every failure, and what the gradient cannot follow.
    fixed: FxHashSet<ExprId>,
    /// For each node that reads parameters, the nodes that read it directly.
    readers: FxHashMap<ExprId, Vec<ExprId>>,
    /// For each node, the positions among the gradient's failures of those whose laws have it as a number.
    failures: FxHashMap<ExprId, Vec<usize>>,
    /// For each node, the positions of the model's constraints on it.
    constraints: FxHashMap<ExprId, Vec<usize>>,
}

/// All that one parameter reaches.
pub(super) struct Reached {
    param: ParamId,
    /// Those that read nothing but parameters, operands first.
    nodes: Vec<ExprId>,
    failures: Vec<usize>,
    constraints: Vec<usize>,
}

impl<'l> Linearised<'l> {
    pub fn new(model: &'l Model, gradient: Box<dyn Gradient + 'l>, time: ExprId) -> Self {
        let (readers, failures, constraints) = Default::default();
        let fixed = gradient.fixed_numbers().into_iter().chain([time]).collect();
        let mut linearised = Self { model, gradient, fixed, readers, failures, constraints };
        for (id, node) in model.exprs.entries().filter(|&(id, _)| !model.exprs.reads(id).any(Reads::ANSWER)) {
            for &operand in node.operands().iter().filter(|&&operand| model.exprs.reads(operand).any(Reads::PARAM)) {
                linearised.readers.entry(operand).or_default().push(id);
            }
        }
        for (position, &id) in linearised.gradient.failures().iter().enumerate() {
            for number in model.failures[id].numbers() {
                linearised.failures.entry(number).or_default().push(position);
            }
        }
        for (position, constraint) in model.constraints.iter().enumerate() {
            if model.exprs.reads(constraint.value).is_constant() {
                linearised.constraints.entry(constraint.value).or_default().push(position);
            }
        }
        linearised
    }

    /// `None` for a parameter that moves what is fixed.
    pub fn reached(&self, param: ParamId) -> Option<Reached> {
        let mut nodes = indexmap::IndexSet::from([self.model.exprs.find(&Node::Param(param))?]);
        let mut next = 0;
        while let Some(id) = nodes.get_index(next) {
            nodes.extend(self.readers.get(id).into_iter().flatten());
            next += 1;
        }
        let listed = |lists: &FxHashMap<ExprId, Vec<usize>>| {
            let mut positions: Vec<usize> = nodes.iter().filter_map(|id| lists.get(id)).flatten().copied().collect();
            positions.sort_unstable();
            positions.dedup();
            positions
        };
        let (failures, constraints) = (listed(&self.failures), listed(&self.constraints));
        let mut nodes: Vec<ExprId> = nodes.into_iter().filter(|&id| self.model.exprs.reads(id).is_constant()).collect();
        nodes.sort_unstable();
        (!nodes.iter().any(|id| self.fixed.contains(id))).then_some(Reached { param, nodes, failures, constraints })
    }

    /// The measure's change, with its error, where the parameter is `value`. `None` where that is not legal.
    /// `values` holds the nominal values before and after.
    pub fn change(&self, reached: &Reached, value: f64, values: &mut Values) -> Option<(f64, f64)> {
        let nominal = values.params()[reached.param];
        values.set_one(self.model, reached.param, value, &reached.nodes);
        let mut constraints = reached.constraints.iter().map(|&position| &self.model.constraints[position]);
        let is_legal = constraints.all(|constraint| constraint.range.contains(values[constraint.value]));
        let change = if is_legal { self.gradient.change(&reached.failures, values) } else { None };
        values.set_one(self.model, reached.param, nominal, &reached.nodes);
        change
    }
}
