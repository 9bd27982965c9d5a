//! Builds the BDD of one module. Several orders of its variables take turns, and the first to finish wins.

use super::bdd::Bdd;
use super::graph::{Graph, Lit};
use super::order::{HEURISTICS, order};
use super::table::{Stop, Table, with_stack};
use crate::engine::control::Control;

/// The BDD of a graph in one order, as far as it has come.
pub(super) struct Attempt<'a> {
    graph: &'a Graph,
    pub bdd: Bdd<'a>,
    /// The variable's node at each level.
    pub order: Vec<usize>,
    /// The BDD of each node that is built and still needed.
    pub built: Vec<Lit>,
    unread: Vec<u32>,
    started: bool,
    next_gate: usize,
}

impl<'a> Attempt<'a> {
    pub fn new(graph: &'a Graph, root: Lit, order: Vec<usize>, control: &'a Control) -> Self {
        let (built, unread) = (vec![Lit::FALSE; graph.len()], graph.uses(root));
        let next_gate = graph.gates().start;
        Self { graph, bdd: Bdd(Table::new(control)), order, built, unread, started: false, next_gate }
    }

    pub fn advance(&mut self, budget: u64) -> Result<(), Stop> {
        self.bdd.0.allow(budget);
        if !std::mem::replace(&mut self.started, true) {
            for (level, &node) in self.order.iter().enumerate() {
                self.built[node] = self.bdd.variable(level as u32)?;
            }
        }
        while self.next_gate < self.graph.len() {
            let gate = self.next_gate;
            if self.unread[gate] > 0 {
                if self.bdd.0.is_crowded() {
                    self.bdd.0.collect(&mut self.built);
                }
                let inputs = self.graph.inputs(gate).iter().map(|input| input.image(&self.built)).collect();
                self.built[gate] = self.bdd.at_least(self.graph.needed(gate), inputs)?;
                for node in self.graph.inputs(gate).iter().map(|input| input.node()) {
                    self.unread[node] -= 1;
                    if self.unread[node] == 0 {
                        self.built[node] = Lit::FALSE;
                    }
                }
            }
            self.next_gate += 1;
        }
        Ok(())
    }
}

/// Gives up with `Stop::Budget` after about `effort` steps in all.
pub(super) fn race<'a>(graph: &'a Graph, root: Lit, effort: u64, control: &'a Control) -> Result<Attempt<'a>, Stop> {
    with_stack(graph.variables(), || {
        let mut attempts: Vec<Attempt> = Vec::new();
        let mut budget = 2000 + 20 * graph.len() as u64;
        loop {
            for index in 0..HEURISTICS {
                if index == attempts.len() {
                    attempts.push(Attempt::new(graph, root, order(graph, root, index), control));
                }
                match attempts[index].advance(budget) {
                    Ok(()) => return Ok(attempts.swap_remove(index)),
                    Err(Stop::Budget) if budget < effort => {}
                    Err(stop) => return Err(stop),
                }
            }
            budget += budget / 2;
        }
    })
}
