//! The logic view: failures, and what ties them together. Gates are expression nodes.

use super::{ExprId, FailureId, Model, Origin};
use crate::numeric::Distribution;

/// A basic failure mode. Its numbers read parameters only, except as `Law::Probability` says.
///
/// Common-cause groups are already expanded: a member has its own share of the rate, each common cause is a
/// failure with `common` set, and whatever read a member now reads an `Or` of them.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub origin: Origin,
    pub law: Law,
    /// `mttr` is an exponential. With a test, repair starts at the test.
    pub repair: Option<Distribution<ExprId>>,
    pub test: Option<ProofTest>,
    /// The factor on its rate, or on the speed of its ageing, while it waits under a `Spare`. Asleep under a `Seq`
    /// it never fails. A `Law::Probability` has 0 (drawn on waking) or 1 (drawn at the start, even as a spare).
    pub dormancy: ExprId,
    /// `None` where the model states none; the default is 1.
    pub cfr: Option<ExprId>,
    /// A common cause. It never sleeps.
    pub common: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Law {
    /// Good for cut sets and sequences, but it has no probability.
    Unstated,
    /// Failed from the start with this probability. One that reads `time` is only a curve of unavailability, with
    /// no process behind it, and has no repair or test.
    Probability(ExprId),
    Rate(ExprId),
    /// Never exponential: that is a `Rate`.
    Lifetime(Distribution<ExprId>),
}

/// Tests fall at `first + k * interval`. Without a repair law they mend at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ProofTest {
    pub interval: ExprId,
    pub first: ExprId,
    /// `None` where a test takes no time.
    pub outage: Option<TestOutage>,
}

/// While a test lasts, the failure reads as failed and stands still: it neither occurs, ages nor is repaired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TestOutage {
    /// Above 0, and below the interval.
    pub duration: ExprId,
    /// When the first test ends.
    pub first_end: ExprId,
}

impl Failure {
    pub fn test_outage(&self) -> Option<TestOutage> {
        self.test?.outage
    }

    /// Whether its own law and tests never make it hold.
    pub fn never_occurs(&self) -> bool {
        self.law == Law::Rate(ExprId::ZERO) && self.test_outage().is_none()
    }
}

/// A declared `event`. Two may share one node.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub origin: Origin,
    pub condition: ExprId,
}

#[derive(Clone, Debug)]
pub(crate) struct Dependency {
    pub origin: Origin,
    pub trigger: ExprId,
    pub dependents: Vec<FailureId>,
    /// One draw serves all dependents.
    pub probability: ExprId,
}

/// Competing failure modes of one item: while one holds, the others cannot occur. Their probabilities add.
/// A failure may be in several groups.
#[derive(Clone, Debug)]
pub(crate) struct Exclusive {
    pub origin: Origin,
    pub members: Vec<FailureId>,
}

impl Model {
    /// How to say otherwise that a failure is in several `exclusive` groups. `None` if it is not.
    pub fn help_for_overlapping_groups(&self, shared: FailureId) -> Option<String> {
        let groups: Vec<&Exclusive> = self.exclusives.iter().filter(|group| group.members.contains(&shared)).collect();
        let rivals: indexmap::IndexSet<FailureId> =
            groups.iter().flat_map(|group| group.members.iter().copied()).filter(|&member| member != shared).collect();
        let path = |&id: &FailureId| self.failures[id].origin.path.as_str();
        let (own, rival) = (path(&shared), path(rivals.last().filter(|_| groups.len() > 1)?));
        let all: Vec<&str> = [own].into_iter().chain(rivals.iter().map(path)).collect();
        Some(format!(
            "if they are all modes of one item, write one group: `exclusive {}`. If the others can occur together, \
             keep `{own}` in one group, read `{rival} and not {own}` wherever `{rival}` is read, and give `{rival}` its \
             probability given that `{own}` has not occurred: p / (1 - that of `{own}`)",
            all.join(", ")
        ))
    }
}

/// A step that would break it cannot happen: Galileo's `seq`, and `mutex` where a member is a gate.
#[derive(Clone, Debug)]
pub(crate) struct Restriction {
    pub origin: Origin,
    pub kind: RestrictionKind,
    pub events: Vec<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RestrictionKind {
    Ordered,
    Exclusive,
}

/// How the model wrote a gate, which only diagrams need: its meaning is in the gate's node.
#[derive(Clone, Debug)]
pub(crate) enum Notation {
    /// `series`, `parallel` or `k_out_of_n`.
    Blocks {
        gate: ExprId,
    },
    Network {
        gate: ExprId,
        source: String,
        target: String,
        links: Vec<Link>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub from: String,
    pub to: String,
    pub one_way: bool,
    pub cut: ExprId,
}

impl Failure {
    /// Whether a Markov chain can hold its lifetime and its repair, whatever the parameters' values.
    pub fn is_markovian(&self, exprs: &super::Exprs) -> bool {
        let has_phases = |delay: &Distribution<ExprId>| match *delay {
            Distribution::Exponential { .. } | Distribution::Erlang { .. } => true,
            Distribution::Gamma { shape, .. } => exprs.literal(shape).is_some_and(|shape| shape.fract() == 0.0),
            Distribution::Weibull { shape, .. } => shape == ExprId::ONE,
            _ => false,
        };
        self.repair.iter().all(has_phases)
            && match &self.law {
                Law::Lifetime(lifetime) => has_phases(lifetime),
                Law::Probability(probability) => exprs.reads(*probability).is_constant(),
                Law::Rate(_) | Law::Unstated => true,
            }
    }
}
