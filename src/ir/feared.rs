//! What a model's questions are about.

use rustc_hash::FxHashSet;

use super::*;

impl Model {
    /// The conditions that a measure or requirement asks about, in id order. Of a number, they are the outermost
    /// conditions in it.
    pub fn feared_events(&self, root: ExprId) -> Vec<ExprId> {
        let (mut open, mut seen, mut feared) = (vec![root], FxHashSet::default(), Vec::new());
        while let Some(id) = open.pop() {
            let reads = self.exprs.reads(id);
            match &self.exprs[id] {
                _ if reads.is_constant() || !seen.insert(id) => {}
                Node::Answer(query) => open.extend(self.queries[*query].kind.expressions()),
                _ if self.exprs.is_condition(id) && !reads.any(Reads::ANSWER) => feared.push(id),
                node => open.extend(node.operands()),
            }
        }
        feared.sort_unstable();
        feared
    }

    /// The numbers that a formula of measures holds beside them, such as the limit of a requirement.
    pub fn constants_in_formula(&self, root: ExprId) -> Vec<ExprId> {
        let is_leaf = |id: ExprId| !self.exprs.reads(id).any(Reads::ANSWER);
        let mut constants = self.exprs.cone_above([root], &is_leaf);
        constants.retain(|&id| self.exprs.reads(id).is_constant() && id != root);
        constants
    }

    /// The system's own events that no other event reads. Of several names for one, it has the last.
    pub fn top_events(&self) -> Vec<&Event> {
        let operands = self.events.iter().flat_map(|event| self.exprs[event.condition].operands());
        let mut covered: FxHashSet<ExprId> = self.exprs.cone(operands.copied()).into_iter().collect();
        let own = self.events.iter().rev().filter(|event| event.origin.part == PartId::SYSTEM);
        own.filter(|event| covered.insert(event.condition)).collect()
    }
}
