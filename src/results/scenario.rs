//! Where the steps of a scenario lead, and why one of them fails.

use super::trace::Series;
use crate::source::Span;

/// One state of the whole model.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct State {
    pub time: f64,
    /// Each mode, variable, failure and event, with its value as in a trace.
    pub readings: Vec<(Series, f64)>,
}

/// Why a step cannot be taken, or its check is false.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Obstacle {
    pub reason: String,
    /// What lies behind the reason, one fact to a line, indented under the fact that it explains.
    pub causes: Vec<String>,
    /// The first of the ways in which it is so.
    pub state: State,
    /// In how many of the ways it is so, and how many there are.
    pub ways: (usize, usize),
}

/// The step at which a scenario fails.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FailedStep {
    /// Counted from 1.
    pub number: usize,
    pub text: String,
    pub span: Span,
    pub obstacle: Obstacle,
}

/// What a step can make happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
    Fail,
    Repair,
    Fire,
}

/// A failure, a repair or a firing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Happening {
    pub verb: Verb,
    pub path: String,
}

/// Something that can happen next, and how it would come about by itself.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Prospect {
    Rate(Happening, f64),
    /// After a random delay, of the distribution with this name.
    Delay(Happening, &'static str),
    /// After this many hours, for certain.
    Due(Happening, f64),
    /// A failure that is drawn with this probability.
    Chance(Happening, f64),
    /// A failure whose law says nothing of when.
    Untimed(Happening),
    /// The proof test of the failure with this path, after this many hours.
    ProofTest(String, f64),
}

impl Prospect {
    /// What a step can make happen now.
    pub fn happening(&self) -> Option<&Happening> {
        match self {
            Self::Rate(one, _)
            | Self::Delay(one, _)
            | Self::Due(one, _)
            | Self::Chance(one, _)
            | Self::Untimed(one) => Some(one),
            Self::ProofTest(..) => None,
        }
    }
}

/// One way in which the steps so far can have turned out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Way {
    pub state: State,
    /// The first things that fired in the last step, each with its time.
    pub firings: Vec<(f64, String)>,
    pub prospects: Vec<Prospect>,
}
