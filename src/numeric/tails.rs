//! A probability held together with its complement, and the inversion of such a pair.

use libm::{exp, expm1, log, log1p, sqrt};

/// The probabilities below and above a point. The smaller one has full relative accuracy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tails {
    pub lower: f64,
    pub upper: f64,
}

impl Tails {
    pub const BEFORE: Self = Self { lower: 0.0, upper: 1.0 };
    pub const AFTER: Self = Self { lower: 1.0, upper: 0.0 };

    pub fn from_lower(lower: f64) -> Self {
        Self { lower, upper: 1.0 - lower }
    }

    pub fn from_upper(upper: f64) -> Self {
        Self::from_lower(upper).swapped()
    }

    /// From the cumulative hazard, the negated logarithm of the upper tail.
    pub fn from_hazard(hazard: f64) -> Self {
        Self { lower: -expm1(-hazard), upper: exp(-hazard) }
    }

    pub fn hazard(self) -> f64 {
        if self.lower < self.upper { -log1p(-self.lower) } else { -log(self.upper) }
    }

    pub fn swapped(self) -> Self {
        Self { lower: self.upper, upper: self.lower }
    }

    /// The positive point that has these tails. `at` gives a point's tails and the point times its density.
    ///
    /// Newton's method runs on logarithms, where the tails met here are concave, inside a bracket that only shrinks.
    pub fn invert(self, guess: f64, at: impl Fn(f64) -> (Tails, f64)) -> f64 {
        if self.lower <= 0.0 {
            return 0.0;
        }
        if self.upper <= 0.0 {
            return f64::INFINITY;
        }
        let (mut low, mut high) = (f64::MIN_POSITIVE, f64::MAX);
        let mut x = if guess > low && guess < high { guess } else { 1.0 };
        for _ in 0..200 {
            let (tails, slope) = at(x);
            let (tail, excess) = if self.lower < self.upper {
                (tails.lower, log(tails.lower / self.lower))
            } else {
                (tails.upper, log(self.upper / tails.upper))
            };
            let step = excess * tail / slope;
            let newton = x * exp(-step);
            if step.abs() < 1e-15 || (excess.abs() < 1e-9 && step.abs() < 1e-9) {
                return newton;
            }
            *(if excess > 0.0 { &mut high } else { &mut low }) = x;
            x = if newton > low && newton < high { newton } else { sqrt(low) * sqrt(high) };
            if x <= low || x >= high {
                break;
            }
        }
        if x < 2.0 * f64::MIN_POSITIVE { 0.0 } else { x }
    }
}
