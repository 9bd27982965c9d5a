//! What can happen next.

use super::{Course, Stepper, is_untimed};
use crate::engine::dynamics::{Clock, Dynamics, Source};
use crate::results::scenario::{Happening, Prospect, Verb, Way};

/// What a step would name to make a source fire.
pub(in super::super) fn happening(dynamics: &Dynamics, source: Source) -> Option<Happening> {
    let verb = match source {
        Source::Failure(_) => Verb::Fail,
        Source::Repair(_) => Verb::Repair,
        Source::Transition(_) => Verb::Fire,
        _ => return None,
    };
    Some(Happening { verb, path: dynamics.origin(source).path.clone() })
}

impl Stepper<'_> {
    pub fn ways(&self) -> impl ExactSizeIterator<Item = Way> {
        self.courses.iter().map(|course| Way {
            state: self.state(course),
            firings: course.firings.clone(),
            prospects: self.prospects(course),
        })
    }

    fn prospects(&self, course: &Course) -> Vec<Prospect> {
        let (model, dynamics, walker) = (self.model, self.system.dynamics, &course.walker);
        let timed = dynamics.activities.iter().enumerate().filter_map(|(position, activity)| {
            let pace = walker.discrete.machine.pace(position).ok().filter(|&pace| pace > 0.0)?;
            let (source, hours) = (activity.rule.source, || walker.clocks.due(position) - walker.now);
            if let Source::Test(id) = source {
                return Some(Prospect::ProofTest(model.failures[id].origin.path.clone(), hours()));
            }
            let happening = happening(dynamics, source)?;
            Some(match &activity.clock {
                _ if matches!(source, Source::Failure(id) if is_untimed(model, &model.failures[id])) => {
                    Prospect::Untimed(happening)
                }
                Clock::Rate => Prospect::Rate(happening, pace),
                Clock::Delay { delay, .. } if hours().is_infinite() => Prospect::Delay(happening, delay.name()),
                Clock::Delay { .. } | Clock::Calendar { .. } => Prospect::Due(happening, hours()),
            })
        });
        let drawn =
            model.failures.entries().filter(|&(id, _)| self.can_fail_by_chance(course, id)).map(|(id, failure)| {
                Prospect::Chance(Happening { verb: Verb::Fail, path: failure.origin.path.clone() }, self.chance(id))
            });
        drawn.chain(timed).collect()
    }
}
