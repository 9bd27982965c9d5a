//! Transitions and signals.

use super::dates::Dates;
use super::*;
use crate::ir::{Action, Comparison, Outcome, SignalId, Timing, Transition};

/// For each signal of the cone, how many emissions wait to be delivered, and whether any does.
type Signals = FxHashMap<SignalId, (Wire, Wire)>;

impl Lowering<'_, '_> {
    pub(super) fn transitions(&mut self) -> Result<(), Diagnostic> {
        let mut signals = Signals::default();
        for &signal in &self.cone.signals {
            let count = self.memory_cell(Source::Internal);
            let emitted = self.wiring.compare(Comparison::Greater, count, Wire::ZERO);
            self.react(Tier::Deliver, Rule::certain(Source::Internal, emitted, vec![Effect::Shift(count, -1)]));
            signals.insert(signal, (count, emitted));
        }
        let mut order: Vec<TransitionId> = self.cone.transitions.iter().copied().collect();
        order.sort_by_key(|&id| Reverse(self.model.transitions[id].priority));
        let restarted: Vec<TransitionId> =
            order.iter().copied().filter(|&id| !self.links.restarters(id).is_empty()).collect();
        for &id in &restarted {
            let called = self.memory_cell(Source::Transition(id));
            self.restarts.insert(Source::Transition(id), called);
        }
        let dates = self.dates();
        order.into_iter().try_for_each(|id| self.transition(id, &signals, &dates))?;
        restarted.into_iter().for_each(|id| self.end_restart(Source::Transition(id)));
        Ok(())
    }

    /// A call to restart lasts for one step. It drops the clock of a delay, or the phases that stand for one.
    fn end_restart(&mut self, source: Source) {
        let (called, phase) = (self.restarts[&source], self.places.get(&Meaning::Phase(source)));
        let effects = [&called].into_iter().chain(phase).map(|&cell| Effect::Put(cell, 0)).collect();
        self.react(Tier::Remember, Rule::certain(Source::Internal, called, effects));
    }

    fn transition(&mut self, id: TransitionId, signals: &Signals, dates: &Dates) -> Result<(), Diagnostic> {
        let transition = &self.model.transitions[id];
        let (source, priority) = (Source::Transition(id), transition.priority);
        let results =
            transition.outcomes.iter().map(|outcome| self.consequence(transition, outcome, signals)).collect();
        let mut rule = Rule { source, enabled: self.wire(transition.enabled), results };
        self.restrict(id, &mut rule)?;
        match &transition.timing {
            Timing::Immediate => {
                let weight = self.wire(transition.weight);
                self.react_by_weight(Tier::Immediate(Reverse(priority)), rule, weight);
            }
            Timing::Rate(rate) => {
                let rate = self.wire(*rate);
                self.schedule(priority, rule, Clock::Rate, rate);
            }
            Timing::After { .. } if let Some(dates) = dates.get(&id) => self.schedule_at(priority, &rule, dates),
            Timing::After { delay, keep } => self.delay(priority, rule, delay, *keep, Wire::ONE),
            Timing::Every { period, first } => self.calendar(priority, rule, *period, *first),
            Timing::On(signal) => {
                let called = self.memory_cell(source);
                self.raise(Tier::Deliver, called, &[signals[signal].1, rule.enabled], &[]);
                rule.enabled = called;
                rule.results.iter_mut().for_each(|result| result.effects.push(Effect::Put(called, 0)));
                self.react(Tier::Listen, rule);
            }
        }
        Ok(())
    }

    /// What happens outside the cone is left out.
    fn consequence(&mut self, transition: &Transition, outcome: &Outcome, signals: &Signals) -> Consequence {
        let cell = |this: &Self, variable| this.places.get(&Meaning::Variable(variable)).copied();
        let changes = transition.token_changes(outcome).into_iter();
        let mut effects: Vec<Effect> =
            changes.filter_map(|(place, by)| Some(Effect::Shift(cell(self, place)?, by))).collect();
        effects.extend(outcome.mode.and_then(|(variable, mode)| Some(Effect::Put(cell(self, variable)?, mode))));
        for action in &outcome.actions {
            effects.extend(match *action {
                Action::Assign(variable, value) => {
                    cell(self, variable).map(|cell| Effect::Assign(cell, self.wire(value)))
                }
                Action::Emit(signal) => signals.get(&signal).map(|&(count, _)| Effect::Shift(count, 1)),
                Action::Restart(target) => {
                    self.restarts.get(&Source::Transition(target)).map(|&called| Effect::Put(called, 1))
                }
            });
        }
        Consequence { probability: self.wire(outcome.probability), effects }
    }

    fn restrict(&mut self, id: TransitionId, rule: &mut Rule) -> Result<(), Diagnostic> {
        let (transition, restrictions) = (&self.model.transitions[id], self.links.on_transition(id));
        let mut guards = Vec::new();
        for result in &rule.results {
            guards.push(self.allowed(restrictions, &result.effects)?);
        }
        if guards.iter().all(|&guard| guard == Wire::ONE) {
            return Ok(());
        }
        let mut actions = transition.outcomes.iter().flat_map(|outcome| &outcome.actions);
        let signals =
            matches!(transition.timing, Timing::On(_)) || actions.any(|action| matches!(action, Action::Emit(_)));
        if signals || guards.iter().any(|&guard| guard != guards[0]) {
            let path = &transition.origin.path;
            let message = format!("a restriction cannot hold back `{path}`, whose step has branches or signals");
            return Err(Diagnostic::new(Code::Unsupported, message)
                .at(transition.origin.span)
                .related(self.links.origin(restrictions[0]).span, "this reads what it changes")
                .help("write the condition as a `when` guard"));
        }
        rule.enabled = self.wiring.and([rule.enabled, guards[0]]);
        Ok(())
    }
}
