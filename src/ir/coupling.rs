//! Which failures do not simply follow their own law.

use super::*;

impl Model {
    /// The `Seq` and `Spare` gates that act on a measure of `subjects`: those beneath them, and those that the model
    /// itself reads.
    pub fn acting_gates(&self, subjects: &[ExprId]) -> Vec<ExprId> {
        let roots = (subjects.iter().copied())
            .chain(self.events.iter().map(|event| event.condition))
            .chain(self.dependencies.iter().map(|dependency| dependency.trigger))
            .chain(self.restrictions.iter().flat_map(|restriction| restriction.events.iter().copied()))
            .chain(self.transitions.iter().flat_map(Transition::expressions))
            .chain(self.flows.iter().map(|flow| flow.rate))
            .filter(|&root| self.exprs.reads(root).any(Reads::HISTORY));
        let mut gates = self.exprs.cone(roots);
        gates.retain(|&id| matches!(self.exprs[id], Node::Order(OrderKind::Seq, _) | Node::Spare(_)));
        gates
    }

    /// The failures beneath `roots`, in id order.
    pub fn failures_beneath(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<FailureId> {
        let leaf = |id: ExprId| if let Node::Failed(failure) = self.exprs[id] { Some(failure) } else { None };
        let mut failures: Vec<FailureId> = self.exprs.cone(roots).into_iter().filter_map(leaf).collect();
        failures.sort_unstable();
        failures
    }

    /// For each failure that may sleep, be triggered or be held back in a measure of `subjects`, the reason, to
    /// follow its name. It errs on the side of a reason. Exclusive modes are not among them.
    pub fn couplings(&self, subjects: &[ExprId]) -> Table<FailureId, Option<&'static str>> {
        let mut reasons: Table<FailureId, Option<&'static str>> = self.failures.iter().map(|_| None).collect();
        let (mut standbys, mut spares) = (Vec::new(), Vec::new());
        for gate in self.acting_gates(subjects) {
            let waiting = if matches!(self.exprs[gate], Node::Spare(_)) { &mut spares } else { &mut standbys };
            waiting.extend(&self.exprs[gate].operands()[1..]);
        }
        for id in self.failures_beneath(standbys).into_iter().filter(|&id| !self.failures[id].common) {
            reasons[id] = Some("sleeps under a `seq`");
        }
        for id in self.failures_beneath(spares) {
            if !self.failures[id].common && self.failures[id].dormancy != ExprId::ONE {
                reasons[id] = Some("waits as a spare");
            }
        }
        for &id in self.dependencies.iter().flat_map(|dependency| &dependency.dependents) {
            reasons[id] = Some("can be triggered by a dependency");
        }
        for id in self.failures_beneath(self.restrictions.iter().flat_map(|restriction| restriction.events.clone())) {
            reasons[id] = Some("can be held back by an `ordered` or `exclusive` statement");
        }
        reasons
    }

    /// Whether the chance that `subject` holds may depend on the time. It errs on the side of yes.
    pub fn changes_in_time(&self, subject: ExprId) -> bool {
        let timed = |failure: &Failure| match failure.law {
            Law::Rate(_) | Law::Lifetime(_) => true,
            Law::Probability(p) if self.exprs.reads(p).any(Reads::TIME) => true,
            _ => failure.repair.is_some() || failure.test.is_some(),
        };
        let beneath = self.failures_beneath([subject]);
        if self.exprs.reads(subject).any(Reads::VAR | Reads::TIME)
            || beneath.iter().any(|&id| timed(&self.failures[id]))
        {
            return true;
        }
        let couplings = self.couplings(&[subject]);
        let coupled =
            |id: &FailureId| couplings[*id].is_some() || self.exclusives.iter().any(|group| group.members.contains(id));
        let anything_moves =
            self.failures.iter().any(timed) || self.exprs.find(&Node::Time).is_some() || !self.variables.is_empty();
        anything_moves && beneath.iter().any(coupled)
    }

    /// The queries whose answers `roots` read, in id order.
    pub fn queries_read(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<QueryId> {
        let roots = roots.into_iter().filter(|&root| self.exprs.reads(root).any(Reads::ANSWER));
        let leaf = |id: ExprId| if let Node::Answer(query) = self.exprs[id] { Some(query) } else { None };
        let mut queries: Vec<QueryId> = self.exprs.cone(roots).into_iter().filter_map(leaf).collect();
        queries.sort_unstable();
        queries
    }
}
