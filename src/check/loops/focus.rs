//! Solving a cycle again for the few of its definitions that the measures ask about.
//!
//! Elimination gives each solution in terms of those that were eliminated after it. A decision diagram of one then needs
//! the diagrams of many others, which for a mesh takes up to thirty times as long as that of the last one alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::elimination;
use super::equations::{Definition, Solver};
use crate::check::{Checker, MAX_STEPS};
use crate::ir::{ExprId, Exprs, Id, Node, Reads};

/// A smaller cycle is quick in any order.
const LEAST_DEFINITIONS: usize = 12;
/// Where more of a cycle's unknowns are asked about, they gain more from sharing their gates.
const MOST_ASKED: usize = 6;

/// A cycle that elimination has solved.
pub(super) struct Eliminated {
    /// In its rising form.
    pub cycle: Vec<Definition>,
    /// The size of the arena before that. A solution that is older also stands for something else.
    pub first_node: usize,
}

/// A node without its `not`, and whether it had one.
fn plain(exprs: &Exprs, id: ExprId) -> (ExprId, bool) {
    if let Node::Not(operand) = exprs[id] { (operand, true) } else { (id, false) }
}

impl Checker<'_> {
    /// Replaces some solutions by others of the same meaning. Call it after the measures.
    pub(in crate::check) fn focus_loops(&mut self) {
        let mut cycles = std::mem::take(&mut self.loops.eliminated);
        cycles.retain(|eliminated| eliminated.cycle.len() >= LEAST_DEFINITIONS);
        // Which failures lie beneath a `seq` or `spare` gate matters, so it must not depend on what is asked.
        if cycles.is_empty() || self.model.exprs.reads_anywhere().any(Reads::HISTORY) {
            return;
        }
        let (exprs, solutions) = (&self.model.exprs, &self.loops.solutions);
        let solved: FxHashSet<ExprId> = solutions.values().map(|&solution| plain(exprs, solution).0).collect();
        let subjects = self.model.queries.iter().flat_map(|query| query.kind.expressions());
        let read = exprs.cone_above(subjects, &|id| solved.contains(&id));
        let mut solver = Solver::new(&mut self.model, MAX_STEPS.saturating_sub(self.steps));
        let mut copies = FxHashMap::default();
        for Eliminated { cycle, first_node } in &cycles {
            let unknowns = cycle.iter().flat_map(|definition| &definition.unknowns);
            let mut asked: Vec<_> =
                unknowns.map(|&unknown| (unknown, plain(&solver.model.exprs, solutions[&unknown]))).collect();
            asked.retain(|(_, (node, _))| node.index() >= *first_node && read.binary_search(node).is_ok());
            if asked.len() > MOST_ASKED {
                continue;
            }
            for (unknown, (node, is_negated)) in asked {
                if let Ok(again) = elimination::solve(&mut solver, cycle, Some(unknown)) {
                    copies.insert(node, solver.negated_if(is_negated, again[&unknown]));
                }
            }
        }
        let mut roots = Vec::new();
        self.model.visit(&mut |id| roots.push(*id));
        for id in self.model.exprs.cone_above(roots, &|id| copies.contains_key(&id)) {
            let node = &self.model.exprs[id];
            if !copies.contains_key(&id) && node.operands().iter().any(|operand| copies.contains_key(operand)) {
                let mut node = node.clone();
                node.operands_mut().iter_mut().for_each(|operand| *operand = *copies.get(operand).unwrap_or(operand));
                copies.insert(id, self.model.exprs.add(node));
            }
        }
        self.model.visit(&mut |id| *id = *copies.get(id).unwrap_or(id));
    }
}
