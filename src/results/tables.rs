//! Results that are more than one number.

use num_bigint::BigUint;

use super::Estimate;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CutSets {
    pub count: BigUint,
    /// The orders that occur, rising, each with its count.
    pub by_order: Vec<(usize, BigUint)>,
    pub min_order: MinOrder,
    /// Where a cut-off was needed to build the diagram: a bound on the probability, or an outcome's frequency, with which
    /// the event holds and no counted set does.
    pub left_out: Option<f64>,
    /// The sum of the weights of all the sets that were found, listed or not, where that is known.
    pub total: Option<f64>,
    /// Whether the counts are of the sets that reach a `min_probability`.
    pub has_cutoff: bool,
    /// How many of them hold a failure of probability 0. `None` where the sets have no probabilities.
    pub zero_probability: Option<BigUint>,
    /// The likeliest first; without probabilities, the shortest.
    pub sets: Vec<CutSet>,
}

impl CutSets {
    /// `zero_probability`, where there are any such sets.
    pub fn impossible(&self) -> Option<&BigUint> {
        self.zero_probability.as_ref().filter(|&count| *count != BigUint::ZERO)
    }
}

/// The size of the smallest cut set, whether or not `max_order` or `min_probability` leaves it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MinOrder {
    Exactly(usize),
    /// The diagram is too large to say more.
    AtLeast(usize),
    /// The event has no cut set.
    Never,
}

impl MinOrder {
    /// Over the sets of both.
    pub fn least(self, other: Self) -> Self {
        std::cmp::min_by_key(self, other, |own| match *own {
            Self::Exactly(order) => (order, false),
            Self::AtLeast(order) => (order, true),
            Self::Never => (usize::MAX, true),
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CutSet {
    pub failures: Vec<String>,
    /// Of the failures alone.
    pub probability: Option<f64>,
    /// For an outcome: the event tree, and its frequency times that probability.
    pub initiator: Option<String>,
    pub frequency: Option<f64>,
}

impl CutSet {
    /// What sets are ranked by.
    pub fn weight(&self) -> Option<f64> {
        self.frequency.or(self.probability)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Importance {
    /// Of the event, or the frequency of an outcome.
    pub probability: Estimate,
    pub is_outcome: bool,
    /// The most critical first.
    pub failures: Vec<FailureImportance>,
}

/// A factor may be infinite. It is NaN where it is undefined, as when the event cannot occur.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FailureImportance {
    pub path: String,
    pub probability: f64,
    pub birnbaum: f64,
    pub criticality: f64,
    pub fussell_vesely: f64,
    pub raw: f64,
    pub rrw: f64,
}

impl FailureImportance {
    /// Its numbers, by their names in JSON.
    pub fn factors(&self) -> [(&'static str, f64); 6] {
        [
            ("probability", self.probability),
            ("birnbaum", self.birnbaum),
            ("criticality", self.criticality),
            ("fussell_vesely", self.fussell_vesely),
            ("raw", self.raw),
            ("rrw", self.rrw),
        ]
    }
}

/// The least total CFR that reaches an event, and how many orderings do so.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Level {
    /// Infinite where the event cannot occur.
    pub cfr: f64,
    pub count: BigUint,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sequences {
    pub level: Level,
    pub sequences: Vec<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Front {
    pub axes: Vec<Axis>,
    /// One for each distinct point, by rising first objective.
    pub solutions: Vec<Architecture>,
    /// How many architectures the search covered, by evaluating them or by proving them no better.
    pub architectures: BigUint,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axis {
    pub label: String,
    pub maximize: bool,
    pub dimension: i32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Architecture {
    pub objectives: Vec<Score>,
    /// Paths and options as `--choose` takes them, a choice before those under it.
    pub choices: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Score {
    Number(f64),
    Level(Level),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sensitivity {
    /// The measure itself.
    pub value: Estimate,
    /// The largest elasticity first.
    pub parameters: Vec<ParameterEffect>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ParameterEffect {
    pub path: String,
    pub value: f64,
    pub dimension: i32,
    /// What people read its value in.
    pub unit: crate::numeric::Unit,
    pub derivative: f64,
    /// An estimate of the absolute error of the derivative.
    pub error: f64,
    /// The measure's relative change over the parameter's. NaN where the measure is 0.
    pub elasticity: f64,
}

/// What a simulation saw of each mode, place and transition, as means over its histories.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Activity {
    /// The length of time that the means cover, from 0.
    pub horizon: f64,
    pub histories: u64,
    /// Hours in each mode.
    pub modes: Vec<(String, f64)>,
    /// Hours with a token, then the mean marking.
    pub places: Vec<(String, f64, f64)>,
    pub firings: Vec<(String, f64)>,
}
