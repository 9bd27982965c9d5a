//! What differs in meaning between two versions of a model. In each pair, the old version comes first.

use std::sync::Arc;

use num_bigint::BigUint;

use super::{CutSet, Estimate, MeasureResult, Status};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

#[derive(Clone, Debug)]
pub(crate) struct Diff {
    pub files: [String; 2],
    /// Those that are not written alike, the feared ones first.
    pub events: Vec<EventChange>,
    pub declarations: Vec<DeclarationChange>,
    /// All of them, changed or not.
    pub measures: Vec<MeasureChange>,
    /// Each requirement that only one version has, or whose verdict flips.
    pub verdicts: Vec<VerdictChange>,
    pub diagnostics: [Vec<Diagnostic>; 2],
    pub sources: [Arc<Sources>; 2],
}

/// One property that differs. `None` is a version that lacks it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    pub what: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// Which versions have something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Presence {
    Added,
    Removed,
    Both,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DeclarationChange {
    /// Such as "failure" or "transition".
    pub kind: &'static str,
    pub name: String,
    pub presence: Presence,
    /// Of one that is added or removed, all its properties.
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EventChange {
    /// Several events may be one condition.
    pub names: Vec<String>,
    /// Whether a measure or requirement asks about it, or no other event reads it.
    pub is_feared: bool,
    pub logic: LogicChange,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LogicChange {
    /// It is written differently, and proved to be the same function.
    Equivalent,
    CutSets(Box<CutSetChanges>),
    /// It is another function, and has no cut sets to compare, for this reason.
    Different(String),
    /// It may well differ, but the comparison would cost too much.
    NotCompared,
    Added,
    Removed,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CutSetChanges {
    /// Of all the minimal cut sets of each version.
    pub counts: [BigUint; 2],
    pub gained: SomeCutSets,
    pub lost: SomeCutSets,
    /// All the sets gained that have one failure.
    pub single_points: Vec<CutSet>,
    /// Of the event, where a measure asks for it and the same diagram gives it.
    pub probabilities: [Option<Estimate>; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SomeCutSets {
    pub count: BigUint,
    /// The first; without probabilities, the shortest.
    pub likeliest: Vec<CutSet>,
}

#[derive(Clone, Debug)]
pub(crate) struct MeasureChange {
    pub name: String,
    /// `None` where that version lacks it, or could not compute it.
    pub results: [Option<Measured>; 2],
    /// What differs between two results beyond their accuracy.
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug)]
pub(crate) enum Measured {
    Result(Box<MeasureResult>),
    /// The number of cut sets, where comparing their event has already given it.
    CutSetCount(BigUint),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VerdictChange {
    pub requirement: String,
    pub passed: [Option<bool>; 2],
}

impl MeasureChange {
    pub fn is_changed(&self) -> bool {
        !self.changes.is_empty() || self.results.iter().any(Option::is_none)
    }
}

impl Diff {
    pub fn has_changes(&self) -> bool {
        self.events.iter().any(|event| event.logic != LogicChange::Equivalent)
            || self.measures.iter().any(MeasureChange::is_changed)
            || !(self.declarations.is_empty() && self.verdicts.is_empty())
    }

    pub fn status(&self) -> Status {
        let own = if self.has_changes() { Status::Failed } else { Status::Done };
        self.diagnostics.iter().map(|diagnostics| Status::of(diagnostics)).fold(own, Status::max)
    }

    /// Each failure that now causes a feared event alone, with that event.
    pub fn single_points(&self) -> impl Iterator<Item = (&EventChange, &CutSet)> {
        self.events.iter().filter(|event| event.is_feared).flat_map(|event| {
            let sets = if let LogicChange::CutSets(sets) = &event.logic { &sets.single_points[..] } else { &[] };
            sets.iter().map(move |set| (event, set))
        })
    }
}
