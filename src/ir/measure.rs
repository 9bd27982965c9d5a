//! The questions that a model asks.

use super::{ExprId, Origin, TransitionId};
use crate::source::Span;

/// An expression of parameters and `Answer` nodes. Most are one `Answer`.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub origin: Origin,
    pub value: ExprId,
    pub dimension: i32,
    /// As written.
    pub text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Requirement {
    pub condition: ExprId,
    pub text: String,
    pub span: Span,
}

/// One call of a measure function.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub function: &'static str,
    pub kind: QueryKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum QueryKind {
    /// `times` is empty where the quantity takes no time, and is `[0]` where time does not matter.
    Scalar {
        question: Question,
        times: Vec<ExprId>,
        curve: bool,
    },
    CutSets(CutSetQuery),
    Importance {
        event: ExprId,
        time: ExprId,
    },
    Sequences(SequenceQuery),
    /// Of a scalar measure's expression.
    Sensitivity(ExprId),
    Pareto(ParetoQuery),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Question {
    pub quantity: Quantity,
    /// A condition; or any number for `Instant`, `Average` and `Steady`. Unused by `Firings`.
    pub subject: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Quantity {
    /// `probability` and `expected`; `availability` is this of the negated event.
    Instant,
    /// `unreliability`
    Reached,
    /// `reliability`, which must not be computed as 1 - `Reached`.
    NotReached,
    /// `average` and `pfd_avg`. At time 0 it is `Instant`.
    Average,
    Sojourn,
    /// The long-run time average.
    Steady,
    Frequency,
    /// `pfh`: the expected number of entries in (0, t], over t.
    MeanFrequency,
    Firings(TransitionId),
    Mttf,
    Mut,
    Mdt,
    Mtbf,
    Maintainability,
}

impl Quantity {
    pub fn takes_time(self) -> bool {
        !matches!(self, Self::Steady | Self::Mttf | Self::Mut | Self::Mdt | Self::Mtbf)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CutSetQuery {
    pub event: ExprId,
    /// `None` where time matters and the model gives none: the sets then come by order, without probabilities.
    pub time: Option<ExprId>,
    /// How many to list.
    pub limit: usize,
    /// Sets beyond these two are neither counted nor listed.
    pub max_order: Option<usize>,
    pub min_probability: Option<ExprId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SequenceQuery {
    pub event: ExprId,
    pub limit: usize,
    /// `law = published`
    pub published: bool,
    /// False for `temporal = false`, which reads the temporal gates as classic ones.
    pub temporal: bool,
    /// `reference = r`: a failure that states no CFR gets ln p / ln r, with p its probability at `time`.
    pub reference: Option<ExprId>,
    pub time: Option<ExprId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ParetoQuery {
    pub objectives: Vec<Objective>,
    /// A condition on the same things as an objective. In it, the `Answer` of a `Sequences` query is its CFR.
    pub constraint: ExprId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Objective {
    /// An expression of parameters, `Select`s and scalar `Answer`s. `cost` is the node `Model::cost`. Where it is just
    /// the `Answer` of a `Sequences` query, the objective is a level: a CFR and a count.
    pub value: ExprId,
    pub maximize: bool,
    pub dimension: i32,
    /// As written.
    pub text: String,
}
