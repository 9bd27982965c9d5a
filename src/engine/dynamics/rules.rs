//! Guarded commands: all that can change a cell.

use std::cmp::Reverse;

use super::Wire;
use crate::ir::{FailureId, TransitionId};
use crate::numeric::Distribution;

/// Stands for the infinite rate of a repair whose mean time is 0. It wins every race, and its sums stay finite.
pub(crate) const INSTANT_RATE: f64 = 1e280;

/// What a rule stands for in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Source {
    Transition(TransitionId),
    /// By its own law.
    Failure(FailureId),
    Repair(FailureId),
    Test(FailureId),
    /// By a dependency, or once a restriction lets it.
    Triggered(FailureId),
    /// The draw of the dependency at this position.
    Dependency(usize),
    Internal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RuleId {
    Timed(u32),
    Instant(u32),
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub source: Source,
    pub enabled: Wire,
    pub results: Vec<Consequence>,
}

/// One outcome of a rule.
#[derive(Clone, Debug)]
pub(crate) struct Consequence {
    pub probability: Wire,
    /// In order, each seeing the ones before.
    pub effects: Vec<Effect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    Put(Wire, u32),
    Shift(Wire, i64),
    Assign(Wire, Wire),
}

/// A rule that takes time.
#[derive(Clone, Debug)]
pub(crate) struct Activity {
    pub rule: Rule,
    pub clock: Clock,
    /// The rate of a `Clock::Rate`, or how fast a delay is used up.
    pub speed: Wire,
}

#[derive(Clone, Debug)]
pub(crate) enum Clock {
    Rate,
    Delay {
        delay: Distribution<Wire>,
        keep: bool,
        /// It is drawn anew when this is set.
        restart: Option<Wire>,
    },
    /// At `first + k * period`, if enabled then. The period of a single date is infinite.
    Calendar {
        period: Wire,
        first: Wire,
        /// The fixed delay that ends at these dates. Only a chain has such dates.
        delay: Option<Wire>,
    },
}

/// A rule that takes no time.
#[derive(Clone, Debug)]
pub(crate) struct Reaction {
    pub rule: Rule,
    pub tier: Tier,
    pub weight: Wire,
}

/// Of the enabled reactions, those of the earliest tier go first. The tiers before `Remember` belong to the step
/// that set them off, so order gates see what they do as simultaneous.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Tier {
    /// A listener that was called fires.
    Listen,
    /// Emitted signals call their enabled listeners.
    Deliver,
    /// A probability is drawn.
    Draw,
    /// A spare gate takes or releases a shared spare.
    Claim,
    /// The step is over, and whatever has a memory takes note.
    Remember,
    /// A dependent fails whose place among the others cannot matter.
    Follow,
    /// Any other dependent fails.
    Race,
    Immediate(Reverse<i64>),
    /// A calendar activity that was marked as due has its turn.
    Due,
}

/// How one of several enabled reactions of a tier is picked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    First,
    All,
    ByWeight,
}

impl Tier {
    pub fn policy(self) -> Policy {
        match self {
            Self::Listen | Self::Draw | Self::Claim | Self::Follow | Self::Due => Policy::First,
            Self::Deliver | Self::Remember => Policy::All,
            Self::Race | Self::Immediate(_) => Policy::ByWeight,
        }
    }
}

impl Effect {
    pub fn cell(self) -> Wire {
        let (Self::Put(cell, _) | Self::Shift(cell, _) | Self::Assign(cell, _)) = self;
        cell
    }

    pub fn input(self) -> Option<Wire> {
        if let Self::Assign(_, value) = self { Some(value) } else { None }
    }
}

impl Rule {
    pub fn certain(source: Source, enabled: Wire, effects: Vec<Effect>) -> Self {
        Self { source, enabled, results: vec![Consequence { probability: Wire::ONE, effects }] }
    }

    pub fn is_certain(&self) -> bool {
        matches!(self.results[..], [Consequence { probability: Wire::ONE, .. }])
    }

    pub fn effects(&self) -> impl Iterator<Item = Effect> {
        self.results.iter().flat_map(|result| result.effects.iter().copied())
    }

    /// What it reads as it fires.
    pub fn inputs(&self) -> impl Iterator<Item = Wire> {
        self.results.iter().map(|result| result.probability).chain(self.effects().filter_map(Effect::input))
    }
}

impl Activity {
    pub fn reads(&self) -> impl Iterator<Item = Wire> {
        let clock = match &self.clock {
            Clock::Rate => Vec::new(),
            Clock::Delay { delay, restart, .. } => delay.arguments().into_iter().chain(restart).copied().collect(),
            Clock::Calendar { period, first, delay } => [*period, *first].into_iter().chain(*delay).collect(),
        };
        [self.rule.enabled, self.speed].into_iter().chain(clock).chain(self.rule.inputs())
    }
}

impl Reaction {
    pub fn reads(&self) -> impl Iterator<Item = Wire> {
        [self.rule.enabled, self.weight].into_iter().chain(self.rule.inputs())
    }
}
