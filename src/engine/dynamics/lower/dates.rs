//! Fixed delays as dates in the calendar, which a Markov chain can hold.

use super::*;
use crate::ir::Timeline;

/// One of the dates at which a transition may fire.
pub(super) struct Date {
    clock: Clock,
    /// The mission is in the phase that this date ends.
    applies: Wire,
    /// What each outcome notes of the phase that it begins.
    notes: Vec<Option<Effect>>,
}

pub(super) type Dates = FxHashMap<TransitionId, Vec<Date>>;

impl Lowering<'_, '_> {
    pub(super) fn dates(&mut self) -> Dates {
        let (links, mut dates) = (self.links, Dates::default());
        if self.as_chain {
            for timeline in links.timelines(&self.cone.transitions, |guard| !links.trends().exprs[guard].may_rise) {
                self.add_dates(&timeline, &mut dates);
            }
        }
        dates
    }

    fn add_dates(&mut self, timeline: &Timeline, dates: &mut Dates) {
        let present = timeline.is_ambiguous().then(|| self.memory_cell(Source::Internal));
        let mut starts: Vec<Wire> = Vec::new();
        for (position, phase) in (0..).zip(&timeline.phases) {
            let start = phase.follows.map_or(Wire::ZERO, |(before, delay)| self.later(starts[before], delay));
            starts.push(start);
            let period = match &phase.cycle[..] {
                [] => self.wiring.constant(f64::INFINITY),
                delays => delays.iter().fold(Wire::ZERO, |sum, &delay| self.later(sum, delay)),
            };
            for exit in &phase.exits {
                let (first, delay) = (self.later(start, exit.delay), Some(self.wire(exit.delay)));
                let note = |next: &Option<usize>| present.map(|cell| Effect::Put(cell, next.unwrap_or(0) as u32));
                dates.entry(exit.transition).or_default().push(Date {
                    clock: Clock::Calendar { period, first, delay },
                    applies: present.map_or(Wire::ONE, |cell| self.wiring.equals(cell, position)),
                    notes: exit.next.iter().map(note).collect(),
                });
            }
        }
    }

    fn later(&mut self, time: Wire, delay: ExprId) -> Wire {
        let delay = self.wire(delay);
        self.wiring.binary(BinaryOp::Add, time, delay)
    }

    /// A copy of the rule for each of its dates.
    pub(super) fn schedule_at(&mut self, priority: i64, rule: &Rule, dates: &[Date]) {
        for Date { clock, applies, notes } in dates {
            let mut rule = Rule { enabled: self.wiring.and([rule.enabled, *applies]), ..rule.clone() };
            rule.results.iter_mut().zip(notes).for_each(|(result, note)| result.effects.extend(*note));
            self.schedule(priority, rule, clock.clone(), Wire::ONE);
        }
    }
}
