//! The standard normal distribution, whole and cut off below a point.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use libm::{erf, erfc, exp, log, sqrt};

use super::quadrature::{Tolerance, integrate};
use super::tails::Tails;

pub(super) fn density(z: f64) -> f64 {
    exp(-0.5 * z * z) / sqrt(TAU)
}

fn survival(z: f64) -> f64 {
    0.5 * erfc(z * FRAC_1_SQRT_2)
}

pub(super) fn tails(z: f64) -> Tails {
    if z > 0.0 { Tails::from_upper(survival(z)) } else { Tails::from_lower(survival(-z)) }
}

pub(super) fn inverse(target: Tails) -> f64 {
    let (tail, sign) = if target.lower < target.upper { (target.lower, -1.0) } else { (target.upper, 1.0) };
    if tail <= 0.0 {
        return sign * f64::INFINITY;
    }
    let central = tail > 0.1;
    let mut z = if central {
        let linear = (0.5 - tail) * sqrt(TAU);
        linear * (1.0 + linear * linear / 6.0)
    } else {
        let square = -2.0 * log(tail);
        sqrt(square - log(TAU * square))
    };
    // Halley's method triples the correct digits, so a step under 1e-6 leaves nothing to correct.
    for _ in 0..8 {
        let excess = if central { (0.5 - tail) - 0.5 * erf(z * FRAC_1_SQRT_2) } else { survival(z) - tail };
        let step = excess / density(z);
        if !step.is_finite() {
            break;
        }
        z += step / (1.0 - 0.5 * z * step);
        if step.abs() < 1e-6 {
            break;
        }
    }
    sign * z
}

/// Survival over density, which stays in range where both underflow.
fn mills_ratio(z: f64) -> f64 {
    if z < 5.0 { survival(z) / density(z) } else { 1.0 / (1..=40).rev().fold(z, |rest, k| z + f64::from(k) / rest) }
}

/// The excess of a standard normal over `cut`, given that it has one.
pub(super) struct Excess {
    pub cut: f64,
}

impl Excess {
    pub fn density(&self, x: f64) -> f64 {
        if self.cut > 0.0 {
            exp(-x * (self.cut + 0.5 * x)) / mills_ratio(self.cut)
        } else {
            density(self.cut + x) / survival(self.cut)
        }
    }

    pub fn tails(&self, x: f64) -> Tails {
        let z = self.cut + x;
        if x * (self.cut.abs() + 1.0) < 0.25 {
            // A difference of two tails would cancel.
            Tails::from_lower(integrate(|y| self.density(y), &[0.0, x], Tolerance::relative(1e-13)).value)
        } else if z > 0.0 {
            Tails::from_upper(self.density(x) * mills_ratio(z))
        } else {
            Tails::from_lower((survival(-z) - survival(-self.cut)) / survival(self.cut))
        }
    }

    pub fn inverse(&self, target: Tails) -> f64 {
        let whole = tails(self.cut);
        let uncut = Tails { lower: whole.lower + target.lower * whole.upper, upper: target.upper * whole.upper };
        let guess = inverse(uncut) - self.cut;
        if guess.is_finite() && guess > 0.01 * self.cut.abs().max(1.0) && uncut.upper > 1e-300 && target.lower > 0.0 {
            return guess;
        }
        target.invert(guess, |x| (self.tails(x), x * self.density(x)))
    }

    pub fn mean(&self) -> f64 {
        if self.cut < 5.0 {
            self.density(0.0) - self.cut
        } else {
            // The continued fraction of the Mills ratio without its first term, which would cancel.
            1.0 / (2..=40).rev().fold(self.cut, |rest, k| self.cut + f64::from(k) / rest)
        }
    }
}
