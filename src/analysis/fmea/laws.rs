//! How a failure occurs and how it is found, in words and in the units that the model uses.

use crate::engine::dynamics::Source;
use crate::ir::{ExprId, Failure, Law, Model, PartId, Timing, Transition, Values};
use crate::numeric::Distribution;
use crate::results::FmeaRow;

const DIGITS: usize = 4;

/// Whether it waits for a rate or a random delay.
pub(super) fn is_random(transition: &Transition) -> bool {
    match &transition.timing {
        _ if transition.enabled == ExprId::FALSE => false,
        Timing::Rate(_) => true,
        Timing::After { delay, .. } => !matches!(delay, Distribution::Fixed(_)),
        Timing::Immediate | Timing::Every { .. } | Timing::On(_) => false,
    }
}

/// The start of the row of a failure or a transition, and the part that declares it.
pub(super) fn describe(model: &Model, source: Source, values: &Values) -> (FmeaRow, PartId) {
    let words = Words { model, values };
    let (origin, rate, law, detection) = match source {
        Source::Failure(id) => {
            let failure = &model.failures[id];
            let (rate, law) = match &failure.law {
                Law::Unstated => (None, "not stated".into()),
                Law::Probability(chance) => (None, format!("probability {}", words.amount(values[*chance], 0))),
                Law::Rate(rate) => (Some(values[*rate]), format!("rate {}", words.amount(values[*rate], -1))),
                Law::Lifetime(lifetime) => (None, format!("lifetime {}", words.delay(lifetime))),
            };
            (&failure.origin, rate, law, words.detection(failure))
        }
        Source::Transition(id) => {
            let (rate, law) = match &model.transitions[id].timing {
                Timing::Rate(rate) => (Some(values[*rate]), format!("rate {}", words.amount(values[*rate], -1))),
                Timing::After { delay, .. } => (None, format!("after {}", words.delay(delay))),
                _ => (None, String::new()),
            };
            (&model.transitions[id].origin, rate, law, String::new())
        }
        _ => (&model.parts[PartId::SYSTEM].origin, None, String::new(), String::new()),
    };
    let (path, description, rate) = (origin.path.clone(), origin.doc.clone(), rate.filter(|rate| !rate.is_nan()));
    (FmeaRow { path, description, law, detection, rate, ..FmeaRow::default() }, origin.part)
}

struct Words<'w> {
    model: &'w Model,
    values: &'w Values,
}

impl Words<'_> {
    /// A number that reads the state or the time has no one value.
    fn amount(&self, value: f64, dimension: i32) -> String {
        if value.is_nan() {
            "that varies".into()
        } else {
            self.model.wording.unit_near(value, dimension).write(value, DIGITS)
        }
    }

    fn delay(&self, delay: &Distribution<ExprId>) -> String {
        let is_known = delay.arguments().into_iter().all(|&argument| !self.values[argument].is_nan());
        let mean = self.amount(if is_known { self.values.distribution(delay).mean() } else { f64::NAN }, 1);
        match delay {
            Distribution::Fixed(_) => mean,
            Distribution::Exponential { .. } => format!("{mean} on average"),
            other => format!("{}, mean {mean}", other.name()),
        }
    }

    fn detection(&self, failure: &Failure) -> String {
        let found = failure.test.map(|test| format!("test every {}", self.amount(self.values[test.interval], 1)));
        match (found, &failure.repair) {
            (None, None) => "no test or repair".into(),
            (Some(found), None) => found,
            (found, Some(repair)) => {
                format!("{}; repair {}", found.as_deref().unwrap_or("at once"), self.delay(repair))
            }
        }
    }
}
