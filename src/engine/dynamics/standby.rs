//! The shape of the `seq` and `spare` gates that act: what lies beneath which, and which share a spare.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{ExprId, FailureId, Model, Node};

pub(super) struct SeqGate {
    pub gate: ExprId,
    pub left: ExprId,
    /// Sorted.
    pub left_failures: Vec<FailureId>,
    /// The gates within its right operand, sorted.
    pub inner: Vec<ExprId>,
}

#[derive(Default)]
pub(super) struct Standby {
    /// Inner gates come first.
    pub seqs: Vec<SeqGate>,
    /// The positions of the `seq` gates with a failure beneath their right operand, rising.
    pub seqs_over: FxHashMap<FailureId, Vec<usize>>,
    /// Each spare gate with its operands, each once.
    pub spares: FxHashMap<ExprId, Vec<ExprId>>,
    /// A module is an operand of a spare gate. These are its gates, with its position in each; 0 is the main item.
    pub users: FxHashMap<ExprId, Vec<(ExprId, usize)>>,
    /// The modules that reach a failure's node or a spare gate without passing through a spare gate.
    pub modules_over: FxHashMap<ExprId, Vec<ExprId>>,
}

impl Standby {
    pub fn new(model: &Model, subjects: &[ExprId]) -> Self {
        let mut standby = Self::default();
        for gate in model.acting_gates(subjects) {
            match &model.exprs[gate] {
                Node::Order(_, [left, right]) => standby.add_seq(model, gate, *left, *right),
                spare => standby.add_spare(model, gate, spare.operands()),
            }
        }
        standby
    }

    /// The other gates that may want a gate's spare.
    pub fn rivals(&self, gate: ExprId, module: ExprId) -> impl Iterator<Item = (ExprId, usize)> {
        self.users.get(&module).into_iter().flatten().copied().filter(move |&(other, _)| other != gate)
    }

    /// The other gates that may want any of a gate's spares.
    pub fn partners(&self, gate: ExprId) -> impl Iterator<Item = ExprId> {
        let spares = self.spares.get(&gate).into_iter().flat_map(|operands| &operands[1..]);
        spares.flat_map(move |&spare| self.rivals(gate, spare)).map(|(other, _)| other)
    }

    fn add_seq(&mut self, model: &Model, gate: ExprId, left: ExprId, right: ExprId) {
        for failure in model.failures_beneath([right]).into_iter().filter(|&id| !model.failures[id].common) {
            self.seqs_over.entry(failure).or_default().push(self.seqs.len());
        }
        let mut inner = model.exprs.cone([right]);
        inner.retain(|&id| matches!(model.exprs[id], Node::Order(..)));
        self.seqs.push(SeqGate { gate, left, left_failures: model.failures_beneath([left]), inner });
    }

    fn add_spare(&mut self, model: &Model, gate: ExprId, operands: &[ExprId]) {
        let mut seen = FxHashSet::default();
        let operands: Vec<ExprId> = operands.iter().copied().filter(|&operand| seen.insert(operand)).collect();
        // Two gates that each list a constant do not mean one item by it.
        for (position, &module) in operands.iter().enumerate().filter(|(_, id)| !model.exprs.reads(**id).is_constant())
        {
            if !self.users.contains_key(&module) {
                self.add_module(model, module);
            }
            self.users.entry(module).or_default().push((gate, position));
        }
        self.spares.insert(gate, operands);
    }

    fn add_module(&mut self, model: &Model, module: ExprId) {
        let (mut seen, mut open) = (FxHashSet::default(), vec![module]);
        while let Some(id) = open.pop() {
            match &model.exprs[id] {
                Node::Failed(_) | Node::Spare(_) => self.modules_over.entry(id).or_default().push(module),
                node => open.extend(node.operands().iter().filter(|&&operand| seen.insert(operand))),
            }
        }
    }
}
