//! The measure functions, the quantities that the scalar ones ask for, and one table of the properties of each.

use super::{ExprId, Exprs, Monotonicity, Node, TransitionId};

/// A quantity of one subject: what an engine is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Question {
    pub quantity: Quantity,
    /// A condition, or any number where the quantity takes one. Unused by `Firings`.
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
    /// `pfh` and `mean_frequency`: the expected number of entries in (0, t], over t.
    MeanFrequency,
    Firings(TransitionId),
    Mttf,
    Mut,
    Mdt,
    Mtbf,
    Maintainability,
    /// The least value that the subject stays at or under with this probability, which reads parameters only.
    Quantile(ExprId),
}

/// The stretch of a history that a quantity looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Horizon {
    /// One time.
    Instant,
    /// From 0 to a time.
    Mission,
    /// From 0 until the subject first holds, however long that takes.
    Unbounded,
    /// The limit, once the start is forgotten.
    LongRun,
}

/// What a quantity observes over its horizon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Observation {
    /// The subject's value.
    Value,
    /// The whole distribution of the subject's value.
    Distribution,
    /// When the subject first holds. Nothing after that matters.
    FirstPassage,
    /// Each time that the subject becomes true.
    Onsets,
    /// How long the subject holds, each time that it does.
    Outages,
    /// Each firing of a transition.
    Firings,
}

/// What a quantity's value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueKind {
    /// A mean of the subject, which may be any number. Of a condition, it is a probability.
    Mean,
    /// A value that the subject can take.
    Quantile,
    Probability,
    Time,
    Rate,
    Count,
}

/// One row of the table of quantities. Code that needs to know a kind of quantity asks this, and lists no quantities.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Properties {
    pub horizon: Horizon,
    pub observes: Observation,
    pub kind: ValueKind,
    /// How it moves if the subject is higher at every time of every history.
    pub monotonicity: Monotonicity,
}

impl Quantity {
    pub fn properties(self) -> Properties {
        use {Horizon as H, Monotonicity as M, Observation as O, ValueKind as K};
        let (horizon, observes, kind, monotonicity) = match self {
            Self::Instant => (H::Instant, O::Value, K::Mean, M::RISING),
            Self::Quantile(_) => (H::Instant, O::Distribution, K::Quantile, M::RISING),
            Self::Average => (H::Mission, O::Value, K::Mean, M::RISING),
            Self::Sojourn => (H::Mission, O::Value, K::Time, M::RISING),
            Self::Steady => (H::LongRun, O::Value, K::Mean, M::RISING),
            Self::Reached => (H::Mission, O::FirstPassage, K::Probability, M::RISING),
            Self::NotReached => (H::Mission, O::FirstPassage, K::Probability, M::FALLING),
            Self::Mttf => (H::Unbounded, O::FirstPassage, K::Time, M::FALLING),
            Self::Frequency => (H::Instant, O::Onsets, K::Rate, M::MIXED),
            Self::MeanFrequency => (H::Mission, O::Onsets, K::Rate, M::MIXED),
            Self::Mut | Self::Mdt | Self::Mtbf => (H::LongRun, O::Onsets, K::Time, M::MIXED),
            Self::Maintainability => (H::LongRun, O::Outages, K::Probability, M::MIXED),
            Self::Firings(_) => (H::Mission, O::Firings, K::Count, M::MIXED),
        };
        Properties { horizon, observes, kind, monotonicity }
    }

    pub fn horizon(self) -> Horizon {
        self.properties().horizon
    }

    pub fn observes(self) -> Observation {
        self.properties().observes
    }

    /// Whether a history can end at the latest time asked for.
    pub fn is_bounded_in_time(self) -> bool {
        matches!(self.horizon(), Horizon::Instant | Horizon::Mission)
    }

    /// Whether it is asked at a time. That of an outage counts from the outage's start.
    pub fn takes_time(self) -> bool {
        self.is_bounded_in_time() || self.observes() == Observation::Outages
    }

    pub fn is_first_passage(self) -> bool {
        self.observes() == Observation::FirstPassage
    }

    /// Whether it is an integral over a mission.
    pub fn accumulates(self) -> bool {
        self.horizon() == Horizon::Mission && !self.is_first_passage()
    }

    /// The transition whose firings it counts.
    pub fn counted(self) -> Option<TransitionId> {
        if let Self::Firings(transition) = self { Some(transition) } else { None }
    }

    /// The probability of a quantile.
    pub fn level(self) -> Option<ExprId> {
        if let Self::Quantile(level) = self { Some(level) } else { None }
    }

    /// The power of time in its unit, given that in its subject's.
    pub fn dimension(self, subject: i32) -> i32 {
        match self.properties().kind {
            ValueKind::Mean | ValueKind::Quantile => subject,
            ValueKind::Probability | ValueKind::Count => 0,
            ValueKind::Time => 1,
            ValueKind::Rate => -1,
        }
    }
}

impl Question {
    /// Whether the answer is a probability whose complement is the answer to another question.
    pub fn has_complement(self, exprs: &Exprs) -> bool {
        let Properties { kind, observes, .. } = self.quantity.properties();
        let is_probability =
            kind == ValueKind::Probability || kind == ValueKind::Mean && exprs.is_condition(self.subject);
        is_probability && observes != Observation::Outages
    }

    /// The question whose answer is 1 less this one's, if `exprs` holds its subject. Near 1, it has the digits that
    /// this one loses.
    pub fn complement(self, exprs: &Exprs) -> Option<Self> {
        match self.quantity {
            _ if !self.has_complement(exprs) => None,
            Quantity::Reached => Some(Self { quantity: Quantity::NotReached, ..self }),
            Quantity::NotReached => Some(Self { quantity: Quantity::Reached, ..self }),
            _ => {
                let subject = match exprs[self.subject] {
                    Node::Not(operand) => operand,
                    Node::Const(_) if self.subject == ExprId::TRUE => ExprId::FALSE,
                    Node::Const(_) => ExprId::TRUE,
                    _ => exprs.find(&Node::Not(self.subject))?,
                };
                Some(Self { subject, ..self })
            }
        }
    }
}

/// Declares `Function` from rows of a variant, its name, its quantity if that is fixed, and which way is better.
macro_rules! functions {
    ($($variant:ident $name:literal $quantity:expr, $maximized:literal;)*) => {
        /// A measure function of the language.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Function { $($variant,)* }

        impl Function {
            pub fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$variant),)* _ => None }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What it asks of its first argument. `None` for `firings` and `quantile`, whose arguments are part of
            /// their quantities, and for a function that gives a table.
            pub fn quantity(self) -> Option<Quantity> {
                match self { $(Self::$variant => $quantity,)* }
            }

            /// Whether more is better, as an objective of `pareto`.
            pub fn is_maximized(self) -> bool {
                match self { $(Self::$variant => $maximized,)* }
            }
        }
    };
}

functions! {
    Probability "probability" Some(Quantity::Instant), false;
    Availability "availability" Some(Quantity::Instant), true;
    Expected "expected" Some(Quantity::Instant), false;
    Unreliability "unreliability" Some(Quantity::Reached), false;
    Reliability "reliability" Some(Quantity::NotReached), true;
    Average "average" Some(Quantity::Average), false;
    PfdAvg "pfd_avg" Some(Quantity::Average), false;
    Steady "steady" Some(Quantity::Steady), false;
    Sojourn "sojourn" Some(Quantity::Sojourn), false;
    Frequency "frequency" Some(Quantity::Frequency), false;
    Pfh "pfh" Some(Quantity::MeanFrequency), false;
    MeanFrequency "mean_frequency" Some(Quantity::MeanFrequency), false;
    Mttf "mttf" Some(Quantity::Mttf), true;
    Mut "mut" Some(Quantity::Mut), true;
    Mdt "mdt" Some(Quantity::Mdt), false;
    Mtbf "mtbf" Some(Quantity::Mtbf), true;
    Maintainability "maintainability" Some(Quantity::Maintainability), true;
    Firings "firings" None, false;
    Quantile "quantile" None, false;
    Contributions "contributions" None, false;
    CutSets "cut_sets" None, false;
    Importance "importance" None, false;
    Fmea "fmea" None, false;
    Sequences "sequences" None, true;
    Sensitivity "sensitivity" None, false;
    Worksheet "worksheet" None, false;
    Pareto "pareto" None, false;
    Member "member" None, false;
}

impl Function {
    /// Whether its subject may be any number, and not only a condition.
    pub fn takes_a_number(self) -> bool {
        matches!(self, Self::Average | Self::Expected | Self::Steady | Self::Quantile)
    }
}

impl std::fmt::Display for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name())
    }
}
