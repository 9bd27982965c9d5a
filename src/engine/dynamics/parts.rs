//! Which conditions share nothing, and so are independent.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Links;
use crate::ir::{ExprId, FailureId, Node, TransitionId, VarId};
use crate::numeric::Groups;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Resource {
    Failure(FailureId),
    Variable(VarId),
    Transition(TransitionId),
}

impl Links<'_> {
    /// The subject and all that is reached from it through such gates, operands first.
    pub fn through(&self, subject: ExprId, is_gate: fn(&Node) -> bool) -> IndexSet<ExprId> {
        let exprs = &self.model.exprs;
        let mut logic = IndexSet::from([subject]);
        let mut next = 0;
        while let Some(&id) = logic.get_index(next) {
            logic.extend(exprs[id].operands().iter().filter(|_| is_gate(&exprs[id])));
            next += 1;
        }
        logic.sort_unstable();
        logic
    }

    /// The part of each atom, and how many parts there are. Atoms whose cones meet are in one.
    pub fn owners(&self, atoms: &[ExprId]) -> (FxHashMap<ExprId, usize>, usize) {
        let mut groups = Groups::new(atoms.len());
        let (mut users, mut covered) = (FxHashMap::default(), FxHashMap::default());
        for (position, &atom) in atoms.iter().enumerate().rev() {
            if let Some(&wider) = covered.get(&atom) {
                groups.join(position, wider);
                continue;
            }
            let cone = self.cone(&[atom], &[]);
            let resources = (cone.failures.into_iter().map(Resource::Failure))
                .chain(cone.variables.into_iter().map(Resource::Variable))
                .chain(cone.transitions.into_iter().map(Resource::Transition));
            resources.for_each(|resource| groups.join(position, *users.entry(resource).or_insert(position)));
            covered.extend(cone.exprs.into_iter().map(|id| (id, position)));
        }
        let mut parts = IndexSet::new();
        let owner = |(position, &atom): (usize, &ExprId)| (atom, parts.insert_full(groups.root(position)).0);
        let owners = atoms.iter().enumerate().map(owner).collect();
        (owners, parts.len())
    }

    /// The operands of the subject as one `or`, part by part. Unlike other gates, an `or` has held once an operand has.
    pub fn series(&self, subject: ExprId) -> Vec<Vec<ExprId>> {
        let is_or = |node: &Node| matches!(node, Node::Or(_));
        let mut atoms = Vec::from_iter(self.through(subject, is_or));
        atoms.retain(|&id| !is_or(&self.model.exprs[id]));
        let (owners, count) = self.owners(&atoms);
        let mut parts = vec![Vec::new(); count];
        atoms.iter().for_each(|atom| parts[owners[atom]].push(*atom));
        parts
    }
}
