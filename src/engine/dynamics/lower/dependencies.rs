//! Failures that a trigger brings about.

use rustc_hash::FxHashSet;

use super::*;
use crate::ir::{Law, Timing};

impl Lowering<'_, '_> {
    /// Each onset of a trigger fails the dependent once. One that is blocked waits, for as long as the trigger holds.
    pub(super) fn dependent(&mut self, id: FailureId, unblocked: Wire, pending: Option<Wire>, tier: Tier) {
        let failure = &self.model.failures[id];
        let failed = self.place(Meaning::Failed(id));
        let mut calls = Vec::from_iter(pending);
        for position in self.links.dependencies(id) {
            let cause = self.cause(position);
            calls.push(if failure.repair.is_some() || failure.test.is_some() {
                let served = self.memory_cell(Source::Triggered(id));
                let only_in_test = self.sound_in_test(id);
                self.raise(Tier::Remember, served, &[cause, failed], &[only_in_test]);
                self.clear_without(Tier::Remember, served, cause);
                self.wiring.but(&[cause], &[served])
            } else {
                cause
            });
        }
        let called = self.wiring.or(calls);
        let enabled = self.wiring.but(&[called, unblocked], &[failed]);
        let effects = pending.map(|pending| Effect::Put(pending, 0)).into_iter().chain([Effect::Put(failed, 1)]);
        self.react(tier, Rule::certain(Source::Triggered(id), enabled, effects.collect()));
    }

    /// The trigger holds, and the draw made at its onset succeeded.
    fn cause(&mut self, position: usize) -> Wire {
        if let Some(&cause) = self.causes.get(&position) {
            return cause;
        }
        let dependency = &self.model.dependencies[position];
        let (mut cause, probability) = (self.wire(dependency.trigger), self.wire(dependency.probability));
        if probability != Wire::ONE {
            let source = Source::Dependency(position);
            let (draw, hit) = (self.draw_on_waking(source, cause), self.memory_cell(source));
            self.draw(source, draw, probability, hit);
            self.clear_without(Tier::Remember, hit, cause);
            cause = self.wiring.and([cause, hit]);
        }
        self.causes.insert(position, cause);
        cause
    }

    /// The failures whose place among others that fail at the same instant may matter.
    pub(super) fn racing_dependents(&self) -> FxHashSet<FailureId> {
        let (model, links) = (self.model, self.links);
        let can_block = |coupling: &Coupling| matches!(coupling, Coupling::Restriction(_) | Coupling::Exclusive(_));
        let mut racing: FxHashSet<FailureId> =
            (self.cone.failures.iter().copied()).filter(|&id| links.on_failure(id).iter().any(can_block)).collect();
        let causes: FxHashSet<usize> = self.cone.failures.iter().flat_map(|&id| links.dependencies(id)).collect();
        if causes.is_empty() {
            return racing;
        }
        let is_drawn = |id: &FailureId| matches!(model.failures[*id].law, Law::Probability(_));
        let is_plain = |id: &ExprId| matches!(&model.exprs[*id], Node::Failed(failure) if !is_drawn(failure));
        let remembers = |id: &ExprId| match &model.exprs[*id] {
            Node::Spare(operands) => !operands.iter().all(is_plain) || links.partners(*id).next().is_some(),
            node => matches!(node, Node::Order(..)),
        };
        let is_monotone = |id: ExprId| {
            !matches!(model.exprs[id], Node::Not(_) | Node::Xor(_) | Node::Compare(..))
                || !model.exprs.reads(id).any(Reads::FAILURE)
        };
        let delayed = (self.cone.transitions.iter().map(|&id| &model.transitions[id]))
            .filter(|transition| matches!(transition.timing, Timing::After { keep: false, .. }))
            .map(|transition| transition.enabled);
        // A guard or a trigger that is not monotone may hold, or lapse, between two dependents only.
        let transient = (delayed.chain(causes.iter().map(|&position| model.dependencies[position].trigger)))
            .chain(self.cone.failures.iter().filter(|id| is_drawn(id)).flat_map(|&id| links.wakers(id)))
            .filter(|&root| !model.exprs.cone([root]).into_iter().all(is_monotone));
        racing.extend(model.failures_beneath(self.cone.exprs.iter().copied().filter(remembers).chain(transient)));

        let mut open: Vec<FailureId> = racing.iter().copied().collect();
        let mut seen = FxHashSet::default();
        while let Some(id) = open.pop() {
            let unseen = links.dependencies(id).filter(|&position| seen.insert(position));
            let beneath = model.failures_beneath(unseen.map(|position| model.dependencies[position].trigger));
            open.extend(beneath.into_iter().filter(|&id| racing.insert(id)));
        }
        racing
    }
}
