//! Random numbers. Each history has a stream of its own, so no result depends on which thread ran it.

use rand::{Rng, SeedableRng};
use rand_distr::{Distribution as _, Exp1, Gamma, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::{Distribution, quick};

/// Pilot runs choose the method, so their histories must be independent of those that give the result.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Result,
    Pilot,
    Forcing,
}

/// The streams of one run.
#[derive(Clone, Copy)]
pub(super) struct Streams(u64);

impl Streams {
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        let mut mixer = Xoshiro256PlusPlus::seed_from_u64(seed);
        let keys = [(); 3].map(|()| mixer.next_u64());
        Self(keys[purpose as usize])
    }

    #[inline]
    pub fn of(self, history: u64) -> Stream {
        Stream::new(self.0.wrapping_add(history))
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Stream(Xoshiro256PlusPlus);

impl Stream {
    /// Spreads a key with the SplitMix64 sequence. Done in line, it takes a third off a short history.
    #[inline(always)]
    pub fn new(key: u64) -> Self {
        let mut seed = [0; 32];
        for (bytes, position) in seed.as_chunks_mut().0.iter_mut().zip(1_u64..) {
            let word = key.wrapping_add(position.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            *bytes = (word ^ (word >> 31)).to_le_bytes();
        }
        Self(Xoshiro256PlusPlus::from_seed(seed))
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A stream that is independent of this one.
    pub fn fork(&mut self) -> Self {
        Self::new(self.bits())
    }

    /// In [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 * (0.5 * f64::EPSILON)
    }

    #[inline]
    pub fn exponential(&mut self) -> f64 {
        Exp1.sample(&mut self.0)
    }

    /// The wait for the next event of a Poisson process.
    #[inline]
    pub fn wait(&mut self, rate: f64) -> f64 {
        if rate > 0.0 { self.exponential() / rate } else { f64::INFINITY }
    }

    /// A position, with a chance in proportion to its weight. Some weight is above 0.
    #[inline]
    pub fn pick(&mut self, weights: impl Iterator<Item = f64> + Clone) -> usize {
        let mut left = self.uniform() * weights.clone().sum::<f64>();
        let mut last = 0;
        for (position, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
            if left < weight {
                return position;
            }
            left -= weight;
            last = position;
        }
        last
    }

    /// A whole number with the given mean.
    pub fn round(&mut self, mean: f64) -> f64 {
        mean.floor() + f64::from(self.uniform() < mean.fract())
    }

    #[inline]
    pub fn draw(&mut self, distribution: &Distribution) -> f64 {
        if let Some(value) = distribution.certain() {
            return value;
        }
        match *distribution {
            Distribution::Exponential { rate } => self.wait(rate),
            Distribution::Weibull { shape, scale } => scale * quick::exp(quick::log(self.exponential()) / shape),
            Distribution::LogNormal { mu, sigma } => quick::exp(mu + sigma * self.normal()),
            Distribution::Gamma { shape, rate } => self.gamma(shape) / rate,
            Distribution::Erlang { phases, rate } => self.gamma(phases.into()) / rate,
            Distribution::PositiveNormal { mean, sd } if mean >= 0.0 => loop {
                let value = mean + sd * self.normal();
                if value > 0.0 {
                    return value;
                }
            },
            _ => distribution.quantile(self.uniform()),
        }
    }

    /// The age at which something that has lasted `age` next happens, were its hazard multiplied by `factor`.
    pub fn draw_beyond(&mut self, distribution: &Distribution, age: f64, factor: f64) -> f64 {
        let hazard = self.exponential() / factor;
        let passed = distribution.cdf(age);
        let next = if passed < 0.5 && hazard < 1.0 {
            distribution.quantile(passed - (1.0 - passed) * libm::expm1(-hazard))
        } else {
            distribution.upper_quantile(distribution.survival(age) * libm::exp(-hazard))
        };
        next.max(age)
    }

    #[inline]
    fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| gamma.sample(&mut self.0))
    }
}

/// Whether the arguments, which may have been read from the state, describe a delay.
pub(super) fn is_delay(distribution: &Distribution) -> bool {
    use Distribution::*;
    distribution.arguments().iter().all(|argument| argument.is_finite())
        && match *distribution {
            Fixed(least) | Exponential { rate: least } | Erlang { rate: least, .. } => least >= 0.0,
            Weibull { shape, scale: other } | Gamma { shape, rate: other } => shape > 0.0 && other >= 0.0,
            Uniform { low, high } => 0.0 <= low && low <= high,
            Triangular { low, mode, high } => 0.0 <= low && low <= mode && mode <= high,
            PositiveNormal { sd, .. } | LogNormal { sigma: sd, .. } => sd >= 0.0,
            Normal { .. } => false,
            Beta { alpha, beta } => alpha > 0.0 && beta > 0.0,
            Histogram { ref bounds, ref weights } => {
                bounds.is_sorted()
                    && bounds.iter().chain(weights).all(|&number| number >= 0.0)
                    && weights.iter().any(|&weight| weight > 0.0)
            }
        }
}
