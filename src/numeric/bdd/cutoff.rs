//! Where no exact diagram fits: one that is right wherever few variables hold, or only likely ones, and may be anything
//! elsewhere. A subset of such a set is such a set too, so it has the same minimal sets within that cut-off.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::apply::{Bdd, branches, plain_and, vote};
use super::diagram::Diagram;
use super::graph::Lit;
use super::modules::Module;
use super::order::{heuristics, order};
use super::partial::PartialDiagram;
use super::table::{STOPPED, Stop, Table, with_stack};
use crate::control::{Control, Halt};

/// Probabilities are rounded up to powers of the fourth root of 2, so that few budgets occur and results can be reused.
const UNITS_PER_BIT: f64 = 4.0;
/// The orders take turns, each with this many steps at first, and four times as many in each next round.
const FIRST_EFFORT: u64 = 1 << 20;

/// What a set of variables takes of a cut-off: its size, and minus the logarithm of its probability.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cost {
    size: u32,
    rarity: u32,
}

impl Cost {
    const NOTHING: Self = Self { size: 0, rarity: 0 };
    /// More than any budget, and small enough to add to itself.
    const NEVER: Self = Self { size: u32::MAX / 4, rarity: u32::MAX / 4 };

    fn plus(self, other: Self) -> Self {
        Self { size: self.size + other.size, rarity: self.rarity + other.rarity }.least(Self::NEVER)
    }

    fn least(self, other: Self) -> Self {
        Self { size: self.size.min(other.size), rarity: self.rarity.min(other.rarity) }
    }

    /// What is left of this budget, if it is enough.
    fn less(self, cost: Self) -> Option<Self> {
        Some(Self { size: self.size.checked_sub(cost.size)?, rarity: self.rarity.checked_sub(cost.rarity)? })
    }
}

fn rarity(probability: f64) -> u32 {
    ((-libm::log2(probability) * UNITS_PER_BIT) as u32).min(Cost::NEVER.rarity)
}

/// The sets that are wanted. At least one of the two limits is given.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cutoff<'p> {
    pub max_order: Option<usize>,
    /// The probability of each variable, and the least of a set, which is above 0.
    pub least: Option<(&'p [f64], f64)>,
}

impl Cutoff<'_> {
    /// A limit that is not given costs nothing.
    fn of_variable(self, variable: usize) -> Cost {
        Cost { size: self.max_order.is_some().into(), rarity: self.least.map_or(0, |(each, _)| rarity(each[variable])) }
    }

    fn budget(self) -> Cost {
        // One more unit allows for the rounding of the logarithms.
        Cost { size: self.max_order.unwrap_or(0) as u32, rarity: self.least.map_or(0, |(_, least)| rarity(least) + 1) }
    }
}

impl Diagram {
    /// For each literal, no more than any set that makes it true costs.
    fn least_costs(&self, cutoff: Cutoff) -> Vec<Cost> {
        let mut costs = vec![Cost::NEVER, Cost::NOTHING];
        costs.extend((0..self.variables).flat_map(|variable| [cutoff.of_variable(variable), Cost::NOTHING]));
        for decision in &self.decisions {
            let least =
                |high: Lit, low: Lit| costs[decision.test.index()].plus(costs[high.index()]).least(costs[low.index()]);
            costs.extend([least(decision.high, decision.low), least(!decision.high, !decision.low)]);
        }
        costs
    }
}

impl PartialDiagram {
    /// A diagram that agrees with the root on each set within the cut-off. `None` where every order of the variables
    /// takes more than about `effort` steps.
    pub fn within(&self, cutoff: Cutoff, effort: u64, control: &Control) -> Result<Option<Diagram>, Halt> {
        let Module { graph, root, .. } = &self.rest;
        let costs = self.exact.least_costs(cutoff);
        let mut orders: Vec<Vec<usize>> =
            heuristics(graph).iter().map(|&heuristic| order(graph, *root, heuristic)).collect();
        let mut allowed = FIRST_EFFORT.min(effort);
        loop {
            let mut reached = Vec::new();
            for order in orders {
                let mut gates = 0;
                match with_stack(order.len(), || self.attempt(&order, &costs, cutoff, allowed, &mut gates, control)) {
                    Ok(diagram) => return Ok(Some(diagram)),
                    Err(Stop::Budget) => reached.push((gates, order)),
                    Err(Stop::Halt(Halt::MemoryLimit)) => {}
                    Err(Stop::Halt(halt)) => return Err(halt),
                }
            }
            if reached.is_empty() || allowed >= effort {
                return Ok(None);
            }
            // The half that came furthest goes on.
            reached.sort_by_key(|(gates, _)| Reverse(*gates));
            reached.truncate(reached.len().div_ceil(2));
            orders = reached.into_iter().map(|(_, order)| order).collect();
            allowed = if orders.len() == 1 { effort } else { allowed.saturating_mul(4).min(effort) };
        }
    }

    /// `gates` counts those that it has built.
    fn attempt(
        &self,
        order: &[usize],
        costs: &[Cost],
        cutoff: Cutoff,
        effort: u64,
        gates: &mut usize,
        control: &Control,
    ) -> Result<Diagram, Stop> {
        let Module { graph, root, leaves } = &self.rest;
        // Each level tests something that is false on the empty set.
        let tests: Vec<Lit> = leaves.iter().map(|leaf| Lit::of(leaf.node())).collect();
        let levels = order.iter().map(|&variable| costs[tests[variable - 1].index()]).collect();
        let mut apply = CutoffApply { bdd: Bdd(Table::new(control)), levels, known: FxHashMap::default() };
        apply.bdd.0.allow(effort);
        let mut built = vec![Lit::FALSE; graph.len()];
        for (level, &variable) in order.iter().enumerate() {
            let (leaf, is_within) = (leaves[variable - 1], cutoff.budget().less(apply.levels[level]).is_some());
            let test = if is_within { apply.bdd.variable(level as u32)? } else { Lit::FALSE };
            built[variable] = test.negated_if(leaf.is_negated());
        }
        let mut unread = graph.uses(*root);
        for gate in graph.gates() {
            if unread[gate] == 0 {
                continue;
            }
            if apply.bdd.0.is_nearly_full() {
                apply.bdd.0.collect(&mut built);
            }
            let mut inputs: Vec<Lit> = graph.inputs(gate).iter().map(|input| input.image(&built)).collect();
            inputs.sort_by_key(|input| Reverse(apply.bdd.0.nodes[input.node()].level));
            apply.known = FxHashMap::default();
            built[gate] = vote(graph.needed(gate), &inputs, Lit::TRUE, |a, b| {
                let both = apply.and(a, b, cutoff.budget());
                apply.bdd.0.checked(both)
            })?;
            for node in graph.inputs(gate).iter().map(|input| input.node()) {
                unread[node] -= 1;
                if unread[node] == 0 {
                    built[node] = Lit::FALSE;
                }
            }
            *gates += 1;
        }
        let mut diagram = self.exact.clone();
        diagram.root = diagram.append(&apply.bdd.0, root.image(&built), order, &tests);
        Ok(diagram)
    }
}

struct CutoffApply<'c> {
    bdd: Bdd<'c>,
    /// What it costs to take the high branch at each level.
    levels: Vec<Cost>,
    /// Each conjunction so far, with the budget up to which it is right.
    known: FxHashMap<(Lit, Lit), (Cost, Lit)>,
}

impl CutoffApply<'_> {
    /// Right on the sets that cost no more than `budget`.
    fn and(&mut self, a: Lit, b: Lit, budget: Cost) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if let Some(result) = plain_and(a, b) {
            return result;
        }
        if let Some(&(_, result)) = self.known.get(&(a, b)).filter(|(enough, _)| enough.less(budget).is_some()) {
            return result;
        }
        self.bdd.0.other_bytes = self.known.capacity() * 2 * size_of::<((Lit, Lit), (Cost, Lit))>();
        if !self.bdd.0.step() {
            return STOPPED;
        }
        let (first, second) = (self.bdd.0.nodes[a.node()], self.bdd.0.nodes[b.node()]);
        let level = first.level.min(second.level);
        let ((a_high, a_low), (b_high, b_low)) = (branches(a, first, level), branches(b, second, level));
        let low = self.and(a_low, b_low, budget);
        let result = match budget.less(self.levels[level as usize]).filter(|_| low != STOPPED) {
            None => low,
            Some(left) => match self.and(a_high, b_high, left) {
                STOPPED => STOPPED,
                high => self.bdd.node(level, high, low),
            },
        };
        if result != STOPPED {
            self.known.insert((a, b), (budget, result));
        }
        result
    }
}
