//! One history of a model, step by step.

use super::scenario::Happening;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub seed: u64,
    /// Counted from 1.
    pub history: u64,
    pub series: Vec<Series>,
    /// In order. The first gives every series its value, and the last is at the end of the history.
    pub moments: Vec<Moment>,
    pub ending: Ending,
}

/// Something that has a value at each time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    /// For modes, the path of their component, or `mode` for those of the system.
    pub name: String,
    pub kind: SeriesKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SeriesKind {
    /// Its value is a position among these names.
    Modes(Vec<String>),
    /// A failure or an event: 0 or 1.
    Condition,
    /// A place or a variable that keeps its value between moments, with the power of time in its unit.
    Discrete(i32),
    /// A variable that flows from its value at one moment to that at the next.
    Continuous(i32),
}

/// A step, or a sample of the flows. A step in a model with flows follows a sample at the same time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Moment {
    pub time: f64,
    /// What fired, in order.
    pub firings: Vec<String>,
    /// Those of them that a scenario would need a step for.
    pub by_chance: Vec<Happening>,
    /// The position and new value of each series that has changed, and of each continuous one.
    pub changes: Vec<(usize, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    Horizon,
    /// The event that was sought holds.
    Reached,
    /// Nothing more can happen.
    Still,
    /// It has as many steps as were allowed.
    Truncated,
    Fault(Box<Diagnostic>),
}
