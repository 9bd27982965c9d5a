//! A cycle as Boolean equations in the arena of expressions, and what every way of solving them needs.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{ExprId, Exprs, Model, Node, Reads};

/// A new node counts as this many steps, for the memory that it keeps.
const STEPS_PER_NODE: usize = 8;

/// One definition with a start. Its values are numbered from 0, and a condition has the two values false and true.
#[derive(Clone)]
pub(super) struct Definition {
    /// The thresholds: the one at position `k` says that the value is above `k`.
    pub unknowns: Vec<ExprId>,
    /// What each of those is equal to.
    pub equations: Vec<ExprId>,
    pub start: usize,
}

pub(super) fn truth(holds: bool) -> ExprId {
    if holds { ExprId::TRUE } else { ExprId::FALSE }
}

impl Definition {
    /// What a threshold is at the start.
    pub fn start_of(&self, threshold: usize) -> ExprId {
        truth(self.start > threshold)
    }

    /// The unknowns, each with what it is where the definition has `value`.
    pub fn having(&self, value: usize) -> impl Iterator<Item = (ExprId, ExprId)> {
        self.unknowns.iter().enumerate().map(move |(threshold, &unknown)| (unknown, truth(value > threshold)))
    }
}

/// The nodes at and beneath `roots` that read an unknown, operands first.
pub(super) fn unsolved_cone(exprs: &Exprs, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
    let is_solved = |id: ExprId| !exprs.reads(id).any(Reads::UNKNOWN);
    let mut cone = exprs.cone_above(roots, &is_solved);
    cone.retain(|&id| !is_solved(id));
    cone
}

/// The work would pass its limit.
#[derive(Debug)]
pub(super) struct TooLarge;

/// Adds nodes to a model, within a limit of steps.
pub(super) struct Solver<'m> {
    pub model: &'m mut Model,
    pub spent: usize,
    pub limit: usize,
}

impl<'m> Solver<'m> {
    pub fn new(model: &'m mut Model, limit: usize) -> Self {
        Self { model, spent: 0, limit }
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.spent += steps;
        if self.spent > self.limit { Err(TooLarge) } else { Ok(()) }
    }

    pub fn add(&mut self, node: Node) -> Result<ExprId, TooLarge> {
        self.spend(STEPS_PER_NODE + node.operands().len())?;
        Ok(self.model.exprs.add(node))
    }

    pub fn negated_if(&mut self, negate: bool, id: ExprId) -> ExprId {
        if negate { self.model.exprs.not(id) } else { id }
    }

    /// An `or`, or else an `and`. The operands are sorted, so that both ways along a two-way path share one gate.
    pub fn gate(&mut self, is_or: bool, operands: impl IntoIterator<Item = ExprId>) -> Result<ExprId, TooLarge> {
        let mut operands: Vec<ExprId> = operands.into_iter().collect();
        operands.sort_unstable();
        operands.dedup();
        self.add(if is_or { Node::Or(operands.into()) } else { Node::And(operands.into()) })
    }

    pub fn is_unsolved(&self, id: ExprId) -> bool {
        self.model.exprs.reads(id).any(Reads::UNKNOWN)
    }

    /// `root` with `values` in the place of their unknowns. `copies` keeps the work for other roots and the same values.
    pub fn replaced(
        &mut self,
        root: ExprId,
        values: &FxHashMap<ExprId, ExprId>,
        copies: &mut FxHashMap<ExprId, ExprId>,
    ) -> Result<ExprId, TooLarge> {
        if !self.is_unsolved(root) {
            return Ok(root);
        }
        for id in self.model.exprs.cone_above([root], &|id| !self.is_unsolved(id) || copies.contains_key(&id)) {
            if self.is_unsolved(id) && !copies.contains_key(&id) {
                let mut node = self.model.exprs[id].clone();
                node.operands_mut().iter_mut().for_each(|operand| *operand = *copies.get(operand).unwrap_or(operand));
                copies.insert(id, values.get(&id).map_or_else(|| self.add(node), |&value| Ok(value))?);
            }
        }
        Ok(copies[&root])
    }

    /// `root` where some unknowns are given.
    pub fn given(
        &mut self,
        root: ExprId,
        values: impl IntoIterator<Item = (ExprId, ExprId)>,
    ) -> Result<ExprId, TooLarge> {
        self.replaced(root, &values.into_iter().collect(), &mut FxHashMap::default())
    }

    /// Solves a monotone cycle by writing out the rounds of evaluation (Kleene's iteration), which takes any equations
    /// and has at most their size squared.
    ///
    /// Only a definition that is read before its turn in a round carries anything over to the next. Until all is
    /// settled, each round moves one of those further from its start, and that bounds the number of rounds.
    pub fn unrolled(&mut self, cycle: &[Definition]) -> Result<FxHashMap<ExprId, ExprId>, TooLarge> {
        let (mut read, mut rounds) = (FxHashSet::default(), 1);
        for Definition { unknowns, equations, start } in cycle {
            read.extend(unsolved_cone(&self.model.exprs, equations.iter().copied()));
            if unknowns.iter().any(|unknown| read.contains(unknown)) {
                rounds += (unknowns.len() - start).max(*start);
            }
        }
        let mut values: FxHashMap<ExprId, ExprId> =
            cycle.iter().flat_map(|definition| definition.having(definition.start)).collect();
        for _ in 0..rounds {
            for Definition { unknowns, equations, .. } in cycle {
                let mut copies = FxHashMap::default();
                let next = equations.iter().map(|&equation| self.replaced(equation, &values, &mut copies));
                let next = next.collect::<Result<Vec<ExprId>, TooLarge>>()?;
                values.extend(unknowns.iter().copied().zip(next));
            }
        }
        Ok(values)
    }
}
