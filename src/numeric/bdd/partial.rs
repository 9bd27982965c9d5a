//! Where no exact diagram fits: two smaller ones, of a function that implies the root and of one that the root implies.
//!
//! The variables' chances only steer where the two differ from the root. They bound it under any chances.

use std::cmp::Reverse;

use super::apply::vote;
use super::diagram::Diagram;
use super::evaluator::Chance;
use super::graph::Lit;
use super::modules::Module;
use super::order::{Heuristic, heuristics, order};
use super::truncated::{Enclosure, TruncatedApply};
use crate::control::{Control, Halt};

/// The first round neglects this much, so that it is quick and shows the scale of the probability.
const FIRST_NEGLIGIBLE: f64 = 1e-3;
/// Each round neglects this much less than the last.
const FINER: f64 = 10.0;
/// The orders are compared until a round takes this many steps. From then on, the best goes on alone.
const TRIAL_STEPS: u64 = 300_000;

pub(crate) struct PartialDiagram {
    /// The modules that did fit.
    pub(super) exact: Diagram,
    /// The rest of the graph.
    pub(super) rest: Module,
}

/// Gives ever closer pairs of diagrams, and in the end exact ones, if memory lasts.
pub(crate) struct Refinement<'a> {
    partial: &'a PartialDiagram,
    control: &'a Control,
    chances: Vec<Chance>,
    /// By node: the chance of each variable, and a guess at how much of an error in each gate reaches the root.
    leaves: Vec<Chance>,
    influences: Vec<f64>,
    orders: Vec<Vec<usize>>,
    negligible: f64,
    /// A round that takes more steps than this ends as one that does not fit.
    pub effort: u64,
}

pub(crate) struct Round {
    /// The lower, then the upper.
    pub diagrams: [Diagram; 2],
    pub steps: u64,
}

impl PartialDiagram {
    pub fn refinement<'a>(&'a self, chances: &[Chance], control: &'a Control) -> Refinement<'a> {
        let Module { graph, root, leaves } = &self.rest;
        let mut evaluator = self.exact.evaluator();
        evaluator.chance(chances);
        let leaves: Vec<Chance> = [&Lit::FALSE].into_iter().chain(leaves).map(|&leaf| evaluator.at(leaf)).collect();
        let mut influences = vec![0.0f64; graph.len()];
        influences[root.node()] = 1.0;
        for gate in graph.gates().rev() {
            // An `and` passes on an error only while its variables hold. Its gates are too correlated to count.
            let chance =
                |input: &Lit| leaves.get(input.node()).map(|&leaf| if input.is_negated() { leaf.no } else { leaf.yes });
            let share = if graph.is_and(gate) { graph.inputs(gate).iter().filter_map(chance).product() } else { 1.0 };
            for input in graph.inputs(gate) {
                influences[input.node()] = influences[input.node()].max(influences[gate] * share);
            }
        }
        let mut heuristics = heuristics(graph).to_vec();
        heuristics.extend((!heuristics.contains(&Heuristic::Smallest)).then_some(Heuristic::Smallest));
        let orders = heuristics.into_iter().map(|heuristic| order(graph, *root, heuristic)).collect();
        Refinement {
            partial: self,
            control,
            chances: chances.to_vec(),
            leaves,
            influences,
            orders,
            negligible: FIRST_NEGLIGIBLE,
            effort: u64::MAX,
        }
    }
}

impl Refinement<'_> {
    /// Whether the last round neglected nothing.
    pub fn is_finished(&self) -> bool {
        self.negligible < 0.0
    }

    pub fn next_round(&mut self) -> Result<Round, Halt> {
        let mut best: Option<(f64, f64, usize, Round)> = None;
        let mut effort = self.effort;
        for (index, order) in self.orders.iter().enumerate() {
            let round = match self.round(order, effort) {
                Err(Halt::MemoryLimit) => {
                    // The orders that fail then take a third more than one of them, in all.
                    effort /= 4;
                    continue;
                }
                round => round?,
            };
            let [lower, upper] = round.diagrams.each_ref().map(|diagram| diagram.evaluator().chance(&self.chances));
            let gap = if upper.yes < lower.no { upper.yes - lower.yes } else { lower.no - upper.no };
            if best.as_ref().is_none_or(|best| gap < best.0) {
                best = Some((gap, upper.yes.min(lower.no), index, round));
            }
        }
        let (gap, scale, index, round) = best.ok_or(Halt::MemoryLimit)?;
        if round.steps > TRIAL_STEPS {
            self.orders = vec![self.orders.swap_remove(index)];
        }
        // A closed gap that does not satisfy the caller lies under other chances, and nothing may be neglected then.
        self.negligible = match self.negligible {
            0.0 => -1.0,
            _ if gap <= 0.0 => 0.0,
            negligible => negligible.min(scale) / FINER,
        };
        Ok(round)
    }

    fn round(&self, order: &[usize], effort: u64) -> Result<Round, Halt> {
        let Module { graph, root, leaves } = &self.partial.rest;
        let mut truncated =
            TruncatedApply::new(order.iter().map(|&variable| self.leaves[variable]).collect(), self.control);
        let mut built = vec![[Lit::FALSE; 2]; graph.len()];
        for (level, &variable) in order.iter().enumerate() {
            built[variable] = [truncated.bdd.variable(level as u32)?; 2];
        }
        let enclosure = |lit: Lit, built: &[[Lit; 2]]| {
            let [lower, upper] = built[lit.node()];
            if lit.is_negated() { !Enclosure { lower, upper } } else { Enclosure { lower, upper } }
        };
        let mut unread = graph.uses(*root);
        for gate in graph.gates() {
            if unread[gate] == 0 {
                continue;
            }
            truncated.collect_if_nearly_full(built.as_flattened_mut());
            truncated.negligible = self.negligible / self.influences[gate].max(f64::MIN_POSITIVE);
            let mut inputs: Vec<Enclosure> = graph.inputs(gate).iter().map(|&input| enclosure(input, &built)).collect();
            inputs.sort_by_key(|input| Reverse(truncated.bdd.0.nodes[input.upper.node()].level));
            let result = vote(graph.needed(gate), &inputs, Enclosure::exactly(Lit::TRUE), |a, b| {
                if truncated.bdd.0.steps > effort { Err(Halt::MemoryLimit) } else { truncated.both(a, b) }
            })?;
            built[gate] = [result.lower, result.upper];
            for node in graph.inputs(gate).iter().map(|input| input.node()) {
                unread[node] -= 1;
                if unread[node] == 0 {
                    built[node] = [Lit::FALSE; 2];
                }
            }
        }
        let Enclosure { lower, upper } = enclosure(*root, &built);
        let diagrams = [lower, upper].map(|root| {
            let mut diagram = self.partial.exact.clone();
            diagram.root = diagram.append(&truncated.bdd.0, root, order, leaves);
            diagram
        });
        Ok(Round { diagrams, steps: truncated.bdd.0.steps })
    }
}
