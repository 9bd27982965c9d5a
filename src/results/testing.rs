//! What `depc test` finds.

use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::Status;
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

/// A number that stands for some logic. Snapshots store it, so the way in which it is made must never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fingerprint {
    pub number: u64,
    /// The function was out of reach, so this stands for its gates, and changes when they are rewritten.
    pub is_as_written: bool,
}

impl Fingerprint {
    pub fn of_text(text: &str) -> Self {
        let number = Sha256::digest(text).iter().take(8).fold(0, |number, &byte| number << 8 | u64::from(byte));
        Self { number, is_as_written: false }
    }

    /// Of several in a given order.
    pub fn of_list(members: &[Self]) -> Self {
        let text: String = members.iter().map(|member| format!("{:016x}", member.number)).collect();
        Self { is_as_written: members.iter().any(|member| member.is_as_written), ..Self::of_text(&text) }
    }

    /// Of several, whatever their order and repetitions. One alone stands for itself.
    pub fn of_set(mut members: Vec<Self>) -> Option<Self> {
        members.sort_unstable();
        members.dedup();
        if members.len() > 1 { Some(Self::of_list(&members)) } else { members.pop() }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "#{:016x}{}", self.number, if self.is_as_written { " as written" } else { "" })
    }
}

/// What a snapshot holds of a model beside its results.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fingerprints {
    /// Of the events that each measure asks about, by its name.
    pub measures: Vec<(String, Fingerprint)>,
    /// For each requirement in order: the numbers in it, and the events that it asks about and no measure does.
    pub requirements: Vec<(Vec<f64>, Option<Fingerprint>)>,
    /// The top events of a model that asks nothing.
    pub events: Vec<(String, Fingerprint)>,
    /// Of the statements that tie failures together, by their keyword.
    pub couplings: Vec<(&'static str, Fingerprint)>,
}

/// The tests of one model.
#[derive(Clone, Debug)]
pub(crate) struct Suite {
    /// As the user gave it.
    pub file: String,
    pub cases: Vec<Case>,
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Arc<Sources>,
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub kind: CaseKind,
    pub name: String,
    pub outcome: CaseOutcome,
    /// Where it is declared or, once it has failed, the step at fault.
    pub span: Option<Span>,
    /// What a reader needs to know of the outcome. Its first line can stand alone.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CaseKind {
    /// That the model compiles and its measures can be computed. It is listed only where it fails.
    Model,
    Scenario,
    Requirement,
    Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CaseOutcome {
    Passed,
    Failed,
    /// There is no snapshot to compare with.
    Missing,
    /// The snapshot was written.
    Written,
}

impl Suite {
    pub fn status(&self) -> Status {
        let has_failed = self.cases.iter().any(|case| case.outcome == CaseOutcome::Failed);
        Status::of(&self.diagnostics).max(if has_failed { Status::Failed } else { Status::Done })
    }
}
