//! Builds the BDD of one module. Several orders of its variables take turns, and the first to finish wins.

use smallvec::SmallVec;

use super::apply::Bdd;
use super::graph::{GateGraph, Lit};
use super::order::{Heuristic, heuristics, order};
use super::table::{Stop, Table, with_stack};
use crate::control::{Control, Halt};

/// The steps that an order may take in one turn at least, and how many more for each node. Most modules need one turn.
const TURN: (u64, u64) = (4000, 40);
/// An order gets one part in 1 + this many times the number of orders that are ahead of it.
const LAG_PENALTY: u64 = 6;

/// The BDD of a graph in one order, as far as it has come.
pub(super) struct Attempt<'a> {
    graph: &'a GateGraph,
    pub bdd: Bdd<'a>,
    /// The variable's node at each level.
    pub order: Vec<usize>,
    /// The BDD of each node that is built and still needed.
    pub built: Vec<Lit>,
    /// A guess at the size of each: the most steps that it, or anything beneath it, took.
    sizes: Vec<u64>,
    unread: Vec<u32>,
    next_level: usize,
    next_gate: usize,
    steps_before_gate: u64,
}

impl<'a> Attempt<'a> {
    fn new(graph: &'a GateGraph, root: Lit, first: Option<Lit>, heuristic: Heuristic, control: &'a Control) -> Self {
        let mut order = order(graph, root, heuristic);
        if let Some(level) = first.and_then(|first| order.iter().position(|&variable| variable == first.node())) {
            order[..=level].rotate_right(1);
        }
        Self {
            graph,
            bdd: Bdd(Table::new(control)),
            order,
            built: vec![Lit::FALSE; graph.len()],
            sizes: vec![0; graph.len()],
            unread: graph.uses(root),
            next_level: 0,
            next_gate: graph.gates().start,
            steps_before_gate: 0,
        }
    }

    fn advance(&mut self, budget: u64) -> Result<(), Stop> {
        self.bdd.0.allow(budget);
        while let Some(&variable) = self.order.get(self.next_level) {
            self.built[variable] = self.bdd.variable(self.next_level as u32)?;
            self.next_level += 1;
        }
        while self.next_gate < self.graph.len() {
            if self.unread[self.next_gate] > 0 {
                self.build(self.next_gate)?;
            }
            self.next_gate += 1;
        }
        Ok(())
    }

    fn build(&mut self, gate: usize) -> Result<(), Stop> {
        // Half way through a gate, the cache holds all that was done on it.
        if self.bdd.0.steps == self.steps_before_gate && self.bdd.0.is_nearly_full() {
            self.bdd.0.collect(&mut self.built);
        }
        let sized = |input: &Lit| (input.image(&self.built), self.sizes[input.node()]);
        let mut inputs: SmallVec<[_; 12]> = self.graph.inputs(gate).iter().map(sized).collect();
        self.built[gate] = self.bdd.at_least(self.graph.needed(gate), &mut inputs)?;
        let steps = self.bdd.0.steps - std::mem::replace(&mut self.steps_before_gate, self.bdd.0.steps);
        self.sizes[gate] = inputs.iter().map(|input| input.1).fold(steps, u64::max);
        for node in self.graph.inputs(gate).iter().map(|input| input.node()) {
            self.unread[node] -= 1;
            if self.unread[node] == 0 {
                self.built[node] = Lit::FALSE;
            }
        }
        Ok(())
    }
}

/// All orders build the same gates in the same sequence. The further one has come, the larger its share of `effort`.
/// Each tests the variable `first` first. `None` where the steps or the memory run out.
pub(super) fn build_in_best_order<'a>(
    graph: &'a GateGraph,
    root: Lit,
    first: Option<Lit>,
    effort: u64,
    control: &'a Control,
) -> Result<Option<Attempt<'a>>, Halt> {
    let turn = TURN.0 + TURN.1 * graph.len() as u64;
    let mut untried = heuristics(graph).iter();
    let mut attempts: Vec<Attempt> = Vec::new();
    let mut spent = 0;
    loop {
        let behind =
            |attempt: &Attempt| attempts.iter().filter(|other| other.next_gate > attempt.next_gate).count() as u64;
        let due = (0..attempts.len())
            .min_by_key(|&index| attempts[index].bdd.0.steps * (1 + LAG_PENALTY * behind(&attempts[index])));
        let mut attempt = match untried.next() {
            Some(&heuristic) => Attempt::new(graph, root, first, heuristic, control),
            None => attempts.remove(due.expect("an attempt is left")),
        };
        attempt.bdd.0.other_bytes = attempts.iter().map(|other| other.bdd.0.bytes()).sum();
        let before = attempt.bdd.0.steps;
        let outcome =
            with_stack(graph.variables(), || attempt.advance(before + turn.max(before / 4).min(effort - spent)));
        let is_full = match outcome {
            Ok(()) => return Ok(Some(attempt)),
            Err(Stop::Budget) => false,
            Err(Stop::Halt(Halt::MemoryLimit)) => true,
            Err(Stop::Halt(halt)) => return Err(halt),
        };
        spent += attempt.bdd.0.steps - before;
        attempts.push(attempt);
        if is_full {
            attempts.sort_by_key(|attempt| std::cmp::Reverse(attempt.next_gate));
            attempts.pop();
        }
        if attempts.is_empty() || spent >= effort {
            return Ok(None);
        }
    }
}
