//! The functions of a distribution with known arguments, which the caller has checked to be in range.

use libm::{exp, log, pow, sqrt, tgamma};

use super::Distribution;
use super::incomplete::{Beta, gamma_inverse, gamma_kernel, gamma_tails};
use super::normal::{self, Excess};
use super::tails::Tails;

impl Distribution {
    /// P(X <= x), with full relative accuracy where it is small.
    pub fn cdf(&self, x: f64) -> f64 {
        self.tails(x).lower
    }

    /// P(X > x), with full relative accuracy where it is small.
    pub fn survival(&self, x: f64) -> f64 {
        self.tails(x).upper
    }

    /// The least x whose `cdf` reaches `p`.
    pub fn quantile(&self, p: f64) -> f64 {
        self.inverse(Tails::from_lower(p))
    }

    /// The least x whose `survival` is down to the one given.
    pub fn upper_quantile(&self, survival: f64) -> f64 {
        self.inverse(Tails::from_upper(survival))
    }

    /// The value that is certain, for a fixed distribution or one with no spread.
    #[inline]
    pub fn certain(&self) -> Option<f64> {
        match *self {
            Self::Fixed(value) => Some(value),
            Self::Exponential { rate } | Self::Gamma { rate, .. } | Self::Erlang { rate, .. } if rate == 0.0 => {
                Some(f64::INFINITY)
            }
            Self::Exponential { rate } | Self::Gamma { rate, .. } | Self::Erlang { rate, .. } => {
                (rate == f64::INFINITY).then_some(0.0)
            }
            Self::Weibull { scale, .. } => (scale == 0.0 || scale == f64::INFINITY).then_some(scale),
            Self::Uniform { low, high } | Self::Triangular { low, high, .. } => (low == high).then_some(low),
            Self::Normal { mean, sd } => (sd == 0.0).then_some(mean),
            Self::PositiveNormal { mean, sd } => (sd == 0.0).then_some(mean.max(0.0)),
            Self::LogNormal { mu, sigma } => (sigma == 0.0).then(|| exp(mu)),
            Self::Beta { .. } | Self::Histogram { .. } => None,
        }
    }

    /// The ends of the range of values.
    fn support(&self) -> (f64, f64) {
        if let Some(value) = self.certain() {
            return (value, value);
        }
        match *self {
            Self::Uniform { low, high } | Self::Triangular { low, high, .. } => (low, high),
            Self::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Beta { .. } => (0.0, 1.0),
            Self::Histogram { ref bounds, ref weights } => {
                let mut filled = bins(bounds, weights);
                let first = filled.next().map_or((0.0, 0.0), |bin| (bin.low, bin.high));
                (first.0, filled.next_back().map_or(first.1, |bin| bin.high))
            }
            _ => (0.0, f64::INFINITY),
        }
    }

    fn tails(&self, x: f64) -> Tails {
        let (start, end) = self.support();
        if x >= end {
            return Tails::AFTER;
        }
        if x < start {
            return Tails::BEFORE;
        }
        match *self {
            Self::Fixed(_) => Tails::from_lower(f64::NAN),
            Self::Exponential { rate } => Tails::from_hazard(rate * x),
            Self::Weibull { shape, scale } => Tails::from_hazard(weibull_hazard(shape, scale, x)),
            Self::Uniform { low, high } => Tails { lower: (x - low) / (high - low), upper: (high - x) / (high - low) },
            Self::Normal { mean, sd } => normal::tails((x - mean) / sd),
            Self::PositiveNormal { mean, sd } => Excess { cut: -mean / sd }.tails(x / sd),
            Self::LogNormal { mu, sigma } => normal::tails((log(x) - mu) / sigma),
            Self::Gamma { shape, rate } => gamma_tails(shape, rate * x),
            Self::Erlang { phases, rate } => gamma_tails(phases.into(), rate * x),
            Self::Beta { alpha, beta } => Beta { a: alpha, b: beta }.tails(Tails::from_lower(x)),
            Self::Triangular { low, mode, high } if x < mode => rising_side_tails(low, mode, high, x),
            Self::Triangular { low, mode, high } => rising_side_tails(-high, -mode, -low, -x).swapped(),
            Self::Histogram { ref bounds, ref weights } => {
                bins(bounds, weights).fold(Tails { lower: 0.0, upper: 0.0 }, |sum, bin| {
                    let within = Self::Uniform { low: bin.low, high: bin.high }.tails(x);
                    Tails {
                        lower: (sum.lower + bin.share * within.lower).min(1.0),
                        upper: (sum.upper + bin.share * within.upper).min(1.0),
                    }
                })
            }
        }
    }

    /// The density, from the right where it jumps. A `certain` value has none, and gives 0 everywhere.
    pub fn density(&self, x: f64) -> f64 {
        let (start, end) = self.support();
        if x < start || x >= end {
            return 0.0;
        }
        match *self {
            Self::Fixed(_) => 0.0,
            Self::Exponential { rate } => rate * exp(-rate * x),
            Self::Weibull { shape, scale } if x == 0.0 => shape / scale * pow(0.0, shape - 1.0),
            Self::Weibull { shape, scale } => match weibull_hazard(shape, scale, x) {
                f64::INFINITY => 0.0,
                hazard if hazard.is_normal() => shape * (hazard * exp(-hazard) / x),
                _ => shape / scale * pow(x / scale, shape - 1.0),
            },
            Self::Uniform { low, high } => 1.0 / (high - low),
            Self::Normal { mean, sd } => normal::density((x - mean) / sd) / sd,
            Self::PositiveNormal { mean, sd } => Excess { cut: -mean / sd }.density(x / sd) / sd,
            Self::LogNormal { .. } if x == 0.0 => 0.0,
            Self::LogNormal { mu, sigma } => normal::density((log(x) - mu) / sigma) / (sigma * x),
            Self::Gamma { shape, rate } if x == 0.0 => rate * pow(0.0, shape - 1.0),
            Self::Gamma { shape, rate } => gamma_kernel(shape, rate * x) / x,
            Self::Erlang { phases, rate } => Self::Gamma { shape: phases.into(), rate }.density(x),
            Self::Beta { alpha, beta } if x == 0.0 => beta * pow(0.0, alpha - 1.0),
            Self::Beta { alpha, beta } => Beta { a: alpha, b: beta }.kernel(Tails::from_lower(x)) / (x * (1.0 - x)),
            Self::Triangular { low, mode, high } if x < mode => 2.0 * (x - low) / (mode - low) / (high - low),
            Self::Triangular { low, mode, high } => 2.0 * (high - x) / (high - mode) / (high - low),
            Self::Histogram { ref bounds, ref weights } => bins(bounds, weights)
                .find(|bin| (bin.low..bin.high).contains(&x))
                .map_or(0.0, |bin| bin.share / (bin.high - bin.low)),
        }
    }

    fn inverse(&self, target: Tails) -> f64 {
        let (start, end) = self.support();
        if target.lower <= 0.0 || start == end {
            return start;
        }
        if target.upper <= 0.0 {
            return end;
        }
        let from_below = target.lower <= target.upper;
        match *self {
            Self::Fixed(value) => value,
            Self::Exponential { rate } => target.hazard() / rate,
            Self::Weibull { shape, scale } => scale * pow(target.hazard(), 1.0 / shape),
            Self::Uniform { low, high } if from_below => low + target.lower * (high - low),
            Self::Uniform { low, high } => high - target.upper * (high - low),
            Self::Normal { mean, sd } => mean + sd * normal::inverse(target),
            Self::PositiveNormal { mean, sd } => sd * Excess { cut: -mean / sd }.inverse(target),
            Self::LogNormal { mu, sigma } => exp(mu + sigma * normal::inverse(target)),
            Self::Gamma { shape, rate } => gamma_inverse(shape, target) / rate,
            Self::Erlang { phases, rate } => gamma_inverse(phases.into(), target) / rate,
            Self::Beta { alpha, beta } => Beta { a: alpha, b: beta }.inverse(target).lower,
            Self::Triangular { low, mode, high } if target.lower * (high - mode) < target.upper * (mode - low) => {
                rising_side_inverse(low, mode, high, target)
            }
            Self::Triangular { low, mode, high } => -rising_side_inverse(-high, -mode, -low, target.swapped()),
            Self::Histogram { ref bounds, ref weights } if from_below => {
                locate(bins(bounds, weights), target.lower).map_or(end, |(bin, part)| bin.low + part)
            }
            Self::Histogram { ref bounds, ref weights } => {
                locate(bins(bounds, weights).rev(), target.upper).map_or(start, |(bin, part)| bin.high - part)
            }
        }
    }

    pub fn mean(&self) -> f64 {
        if let Some(value) = self.certain() {
            return value;
        }
        match *self {
            Self::Fixed(mean) | Self::Normal { mean, .. } => mean,
            Self::Exponential { rate } => 1.0 / rate,
            Self::Weibull { shape, scale } => scale * tgamma(1.0 + 1.0 / shape),
            Self::Uniform { low, high } => 0.5 * (low + high),
            Self::PositiveNormal { mean, sd } => sd * Excess { cut: -mean / sd }.mean(),
            Self::LogNormal { mu, sigma } => exp(mu + 0.5 * sigma * sigma),
            Self::Gamma { shape, rate } => shape / rate,
            Self::Erlang { phases, rate } => f64::from(phases) / rate,
            Self::Beta { alpha, beta } => alpha / (alpha + beta),
            Self::Triangular { low, mode, high } => (low + mode + high) / 3.0,
            Self::Histogram { ref bounds, ref weights } => {
                bins(bounds, weights).map(|bin| bin.share * 0.5 * (bin.low + bin.high)).sum()
            }
        }
    }

    /// The relative error that the rounding of `x / scale`, `rate * x` or `ln x` brings to the smaller tail at `x`.
    pub fn tail_rounding(&self, x: f64) -> f64 {
        let roundings = match self {
            Self::Weibull { .. } | Self::Gamma { .. } | Self::Erlang { .. } => 2.0,
            Self::LogNormal { .. } => 2.0 + 2.0 * log(x).abs(),
            _ => return 0.0,
        };
        let Tails { lower, upper } = self.tails(x);
        if lower.min(upper) > 0.0 { roundings * f64::EPSILON * x * self.density(x) / lower.min(upper) } else { 0.0 }
    }

    /// The points, in rising order, where the cdf or the density is not smooth.
    pub fn kinks(&self) -> Vec<f64> {
        let mut points = match *self {
            Self::Triangular { low, mode, high } => vec![low, mode, high],
            Self::Histogram { ref bounds, .. } => bounds.clone(),
            _ => <[f64; 2]>::from(self.support()).to_vec(),
        };
        points.retain(|point| point.is_finite());
        points.dedup();
        points
    }
}

/// The cumulative hazard. With a small shape it is moderate even where `x / scale` is out of range.
fn weibull_hazard(shape: f64, scale: f64, x: f64) -> f64 {
    let ratio = x / scale;
    if ratio.is_normal() { pow(ratio, shape) } else { exp(shape * (log(x) - log(scale))) }
}

/// The tails of a triangle at an `x` no further than its mode.
fn rising_side_tails(low: f64, mode: f64, high: f64, x: f64) -> Tails {
    let height = (x - low) / (mode - low);
    Tails {
        lower: height * (x - low) / (high - low),
        upper: ((high - mode) + (mode - x) * (1.0 + height)) / (high - low),
    }
}

fn rising_side_inverse(low: f64, mode: f64, high: f64, target: Tails) -> f64 {
    let height = sqrt(target.lower * (high - low) / (mode - low));
    if target.lower <= target.upper {
        low + height * (mode - low)
    } else {
        mode - (target.upper * (high - low) - (high - mode)) / (1.0 + height)
    }
}

struct Bin {
    low: f64,
    high: f64,
    share: f64,
}

/// The bins of a histogram that are not empty.
fn bins(bounds: &[f64], weights: &[f64]) -> impl DoubleEndedIterator<Item = Bin> {
    let total: f64 = weights.iter().sum();
    let all = bounds.windows(2).zip(weights);
    all.map(move |(ends, weight)| Bin { low: ends[0], high: ends[1], share: weight / total })
        .filter(|bin| bin.share > 0.0)
}

/// The bin in which `tail` is used up, and the width of it that this takes.
fn locate(bins: impl Iterator<Item = Bin>, mut tail: f64) -> Option<(Bin, f64)> {
    for bin in bins {
        if tail <= bin.share {
            let part = tail / bin.share * (bin.high - bin.low);
            return Some((bin, part));
        }
        tail -= bin.share;
    }
    None
}
