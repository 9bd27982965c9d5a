//! The shapes of distribution, over any kind of argument.

/// A distribution whose arguments are numbers, or expressions that give numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Distribution<T = f64> {
    Fixed(T),
    Exponential {
        rate: T,
    },
    Weibull {
        shape: T,
        scale: T,
    },
    Uniform {
        low: T,
        high: T,
    },
    Normal {
        mean: T,
        sd: T,
    },
    /// A normal conditioned on being positive, which is what a normal delay means.
    PositiveNormal {
        mean: T,
        sd: T,
    },
    /// `mu` and `sigma` are the mean and standard deviation of the logarithm.
    LogNormal {
        mu: T,
        sigma: T,
    },
    Gamma {
        shape: T,
        rate: T,
    },
    /// `rate` is that of each phase.
    Erlang {
        phases: u32,
        rate: T,
    },
    Beta {
        alpha: T,
        beta: T,
    },
    Triangular {
        low: T,
        mode: T,
        high: T,
    },
    /// Uniform within each of n bins between n + 1 rising `bounds`. The n `weights` need not add to 1.
    Histogram {
        bounds: Vec<T>,
        weights: Vec<T>,
    },
}

/// Lists the arguments through a shared or an exclusive reference alike.
macro_rules! arguments_of {
    ($distribution:expr) => {
        match $distribution {
            Self::Fixed(only) | Self::Exponential { rate: only } | Self::Erlang { rate: only, .. } => vec![only],
            Self::Weibull { shape: first, scale: second }
            | Self::Uniform { low: first, high: second }
            | Self::Normal { mean: first, sd: second }
            | Self::PositiveNormal { mean: first, sd: second }
            | Self::LogNormal { mu: first, sigma: second }
            | Self::Gamma { shape: first, rate: second }
            | Self::Beta { alpha: first, beta: second } => vec![first, second],
            Self::Triangular { low, mode, high } => vec![low, mode, high],
            Self::Histogram { bounds, weights } => [bounds, weights].into_iter().flatten().collect(),
        }
    };
}

impl<T> Distribution<T> {
    /// Converts each argument, in the order of `arguments`.
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Distribution<U> {
        use Distribution as D;
        match self {
            D::Fixed(value) => D::Fixed(convert(value)),
            D::Exponential { rate } => D::Exponential { rate: convert(rate) },
            D::Weibull { shape, scale } => D::Weibull { shape: convert(shape), scale: convert(scale) },
            D::Uniform { low, high } => D::Uniform { low: convert(low), high: convert(high) },
            D::Normal { mean, sd } => D::Normal { mean: convert(mean), sd: convert(sd) },
            D::PositiveNormal { mean, sd } => D::PositiveNormal { mean: convert(mean), sd: convert(sd) },
            D::LogNormal { mu, sigma } => D::LogNormal { mu: convert(mu), sigma: convert(sigma) },
            D::Gamma { shape, rate } => D::Gamma { shape: convert(shape), rate: convert(rate) },
            D::Erlang { phases, rate } => D::Erlang { phases: *phases, rate: convert(rate) },
            D::Beta { alpha, beta } => D::Beta { alpha: convert(alpha), beta: convert(beta) },
            D::Triangular { low, mode, high } => {
                D::Triangular { low: convert(low), mode: convert(mode), high: convert(high) }
            }
            D::Histogram { bounds, weights } => D::Histogram {
                bounds: bounds.iter().map(&mut convert).collect(),
                weights: weights.iter().map(&mut convert).collect(),
            },
        }
    }

    /// The arguments in the order of their fields.
    pub fn arguments(&self) -> Vec<&T> {
        arguments_of!(self)
    }

    pub fn arguments_mut(&mut self) -> Vec<&mut T> {
        arguments_of!(self)
    }

    /// The name in the language.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Fixed(_) => "fixed",
            Self::Exponential { .. } => "exponential",
            Self::Weibull { .. } => "weibull",
            Self::Uniform { .. } => "uniform",
            Self::Normal { .. } | Self::PositiveNormal { .. } => "normal",
            Self::LogNormal { .. } => "lognormal",
            Self::Gamma { .. } => "gamma",
            Self::Erlang { .. } => "erlang",
            Self::Beta { .. } => "beta",
            Self::Triangular { .. } => "triangular",
            Self::Histogram { .. } => "histogram",
        }
    }
}
