//! A number, and how far to trust it.

use crate::numeric::Approximation;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    /// May be infinite, never NaN.
    pub value: f64,
    pub accuracy: Accuracy,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Accuracy {
    /// The absolute error is at most this.
    ErrorBound(f64),
    /// The absolute error is about this.
    ErrorEstimate(f64),
    /// A 95% confidence interval.
    Confidence { low: f64, high: f64, histories: u64 },
    /// The exact value was out of reach, but is certain to lie between these.
    Bounds { low: f64, high: f64 },
}

impl Estimate {
    pub fn exact(value: f64) -> Self {
        Self { value, accuracy: Accuracy::ErrorBound(0.0) }
    }

    /// The interval and the histories that data formats give. A result that `was_simulated` keeps them when it is not.
    pub fn as_sampled(self, was_simulated: bool) -> Option<((f64, f64), u64)> {
        match self.accuracy {
            Accuracy::Confidence { low, high, histories } => Some(((low, high), histories)),
            _ => was_simulated.then(|| (self.range(), 0)),
        }
    }

    /// The lowest and highest values that its accuracy allows.
    pub fn range(self) -> (f64, f64) {
        match self.accuracy {
            Accuracy::ErrorBound(_) | Accuracy::ErrorEstimate(_) if self.value.is_infinite() => {
                (self.value, self.value)
            }
            Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error) => (self.value - error, self.value + error),
            Accuracy::Confidence { low, high, .. } | Accuracy::Bounds { low, high } => (low, high),
        }
    }
}

impl<M> From<Approximation<M>> for Estimate {
    fn from(Approximation { value, error, is_bound, .. }: Approximation<M>) -> Self {
        let error = if value.is_finite() { error } else { 0.0 };
        let accuracy = if is_bound { Accuracy::ErrorBound(error) } else { Accuracy::ErrorEstimate(error) };
        // Adding zero turns -0 into 0.
        Self { value: value + 0.0, accuracy }
    }
}

/// What computes a measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Arithmetic on parameters alone.
    Formula,
    /// Decision diagrams, for static logic.
    Bdd,
    /// Markov chains, for exponential delays.
    Markov,
    /// Monte Carlo simulation.
    Simulation,
    /// The search for failure sequences.
    Sequence,
    /// The search for optimal architectures.
    Design,
}

impl Engine {
    pub(crate) const ALL: [Self; 6] =
        [Self::Formula, Self::Bdd, Self::Markov, Self::Simulation, Self::Sequence, Self::Design];

    /// As the reports give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Formula => "formula",
            Self::Bdd => "bdd",
            Self::Markov => "markov",
            Self::Simulation => "simulation",
            Self::Sequence => "sequence",
            Self::Design => "design",
        }
    }
}
