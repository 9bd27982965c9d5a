//! What can happen next.

use super::{Course, Stepper, is_untimed};
use crate::engine::dynamics::{Clock, Source};
use crate::results::scenario::{Happening, Prospect, Verb, Way};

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
            let path = dynamics.origin(source).path.clone();
            let verb = match source {
                Source::Failure(id) if is_untimed(model, &model.failures[id]) => {
                    return Some(Prospect::Untimed(Happening { verb: Verb::Fail, path }));
                }
                Source::Failure(_) => Verb::Fail,
                Source::Repair(_) => Verb::Repair,
                Source::Transition(_) => Verb::Fire,
                Source::Test(_) => return Some(Prospect::ProofTest(path, hours())),
                _ => return None,
            };
            let happening = Happening { verb, path };
            Some(match &activity.clock {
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
