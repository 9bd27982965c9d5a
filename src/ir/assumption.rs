//! What-if questions: the model in which some failures hold from the start and for good, and others never do.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::*;

/// For each failure that is set, whether it holds.
pub(crate) type Settled = BTreeMap<FailureId, bool>;

/// A failure or event that `--assume` has set throughout a model.
#[derive(Clone, Debug)]
pub(crate) struct Assumption {
    pub origin: Origin,
    pub holds: bool,
}

/// The copy of each expression that a substitution changes.
type Copies = FxHashMap<ExprId, ExprId>;

fn truth(holds: bool) -> ExprId {
    if holds { ExprId::TRUE } else { ExprId::FALSE }
}

fn copy_of(copies: &Copies, id: ExprId) -> ExprId {
    copies.get(&id).copied().unwrap_or(id)
}

impl Exprs {
    /// Copies `nodes`, which come operands first. `copy` gets each with its old id and its operands already replaced,
    /// and gives `None` to have it added as it is.
    fn substitute(
        &mut self,
        nodes: &[ExprId],
        mut copy: impl FnMut(&mut Self, ExprId, &Node) -> Option<ExprId>,
    ) -> Copies {
        let mut copies = Copies::default();
        for &id in nodes {
            let mut node = self[id].clone();
            node.operands_mut().iter_mut().for_each(|operand| *operand = copy_of(&copies, *operand));
            let new = copy(self, id, &node).unwrap_or_else(|| if node == self[id] { id } else { self.add(node) });
            copies.extend((new != id).then_some((id, new)));
        }
        copies
    }

    /// With constants in place of the settled failures.
    fn fold_failures(&mut self, nodes: &[ExprId], settled: &Settled) -> Copies {
        self.substitute(nodes, |exprs, id, node| match *node {
            Node::Failed(failure) => settled.get(&failure).map(|&holds| truth(holds)),
            // A standby that is out fails when it is called on. As one that had failed first, it would keep the gate
            // false for ever.
            Node::Order(OrderKind::Seq, [main, ExprId::TRUE]) if exprs[id].operands()[1] != ExprId::TRUE => Some(main),
            _ => None,
        })
    }
}

impl QueryKind {
    /// The same question with constants in place of the settled failures. Only where nothing else in the model links
    /// those failures to its subjects is that all that an assumption does.
    pub fn settled(mut self, exprs: &mut Exprs, settled: &Settled) -> Self {
        let copies = exprs.fold_failures(&exprs.cone(self.expressions()), settled);
        self.visit(&mut |id| *id = copy_of(&copies, *id));
        self
    }
}

impl Model {
    /// Makes all that reads a settled failure read its value. The failure stays in the table, read by nothing.
    /// `placeholders` are those of them that never stood for anything that can occur.
    pub fn settle(&mut self, settled: &Settled, placeholders: &[FailureId]) {
        let exprs = &self.exprs;
        let nodes: Vec<ExprId> =
            exprs.entries().map(|(id, _)| id).filter(|&id| exprs.reads(id).any(Reads::FAILURE)).collect();
        let mut folded = self.clone();
        let constants = folded.exprs.fold_failures(&nodes, settled);
        folded.visit(&mut |id| *id = copy_of(&constants, *id));
        if !self.exprs.reads_anywhere().any(Reads::HISTORY) || self.sleeps_alike(&mut folded, &constants) {
            *self = folded;
            return;
        }
        // A variable that never changes is not folded away, so every gate keeps its operands.
        let mut stand_ins = FxHashMap::default();
        for (&failure, &holds) in settled.iter().filter(|(failure, _)| !placeholders.contains(failure)) {
            let origin = self.failures[failure].origin.clone();
            let variable = Variable { origin, kind: VarKind::Discrete, initial: truth(holds), dimension: 0 };
            let value = self.exprs.add(Node::Var(self.variables.push(variable)));
            stand_ins.insert(failure, self.exprs.add(Node::Compare(Comparison::NotEqual, [value, ExprId::ZERO])));
        }
        let copies = self.exprs.substitute(&nodes, |exprs, id, node| match *node {
            Node::Failed(failure) => {
                stand_ins.get(&failure).copied().or_else(|| settled.get(&failure).map(|&holds| truth(holds)))
            }
            Node::Order(OrderKind::Seq, [main, _])
                if constants.get(&exprs[id].operands()[1]) == Some(&ExprId::TRUE) =>
            {
                let gate = exprs.add(node.clone());
                Some(exprs.or([main, gate]))
            }
            _ => None,
        });
        self.visit(&mut |id| *id = copy_of(&copies, *id));
    }

    /// Whether folding the constants has left each failure that is still read under as many `seq` and `spare` gates,
    /// and has left each shared spare one item, and each gate a gate of its own.
    fn sleeps_alike(&self, folded: &mut Self, constants: &Copies) -> bool {
        let mut roots = Vec::new();
        folded.visit(&mut |id| roots.push(*id));
        let subjects = |model: &Self| Vec::from_iter(model.queries.iter().flat_map(|query| query.kind.expressions()));
        let (before, after) = (self.couplings(&subjects(self)), folded.couplings(&subjects(folded)));
        let gates = |couplings: &Couplings, failure| {
            couplings.on_failure(failure).iter().filter(|coupling| matches!(coupling, Coupling::Gate(_))).count()
        };
        let is_perfect = |item: ExprId| constants.get(&item) == Some(&ExprId::FALSE);
        let loses_sharing = |(&gate, items): (&ExprId, &Vec<ExprId>)| {
            items.iter().any(|&item| is_perfect(item) && before.rivals(gate, item).next().is_some())
        };
        let mut copies = rustc_hash::FxHashSet::default();
        !before.spares.iter().any(loses_sharing)
            && !self.parts_a_failure_from_an_operand(folded, constants)
            && before.spares.keys().all(|&gate| copies.insert(copy_of(constants, gate)))
            && folded
                .failures_beneath(roots)
                .into_iter()
                .all(|failure| gates(&before, failure) == gates(&after, failure))
    }

    /// Whether a failure beneath two operands of a `seq` or `spare` gate is left beneath one alone. One that also served
    /// the main item would then sleep with the standby.
    fn parts_a_failure_from_an_operand(&self, folded: &Self, constants: &Copies) -> bool {
        let left = |id: ExprId| folded.failures_beneath([copy_of(constants, id)]);
        let is_standby = |node: &Node| matches!(node, Node::Spare(_) | Node::Order(OrderKind::Seq, _));
        self.exprs.entries().filter(|(gate, node)| is_standby(node) && constants.contains_key(gate)).any(
            |(gate, node)| {
                let in_gate = left(gate);
                node.operands().iter().any(|&operand| {
                    let (before, after) = (self.failures_beneath([operand]), left(operand));
                    before.into_iter().any(|failure| in_gate.contains(&failure) && !after.contains(&failure))
                })
            },
        )
    }
}
