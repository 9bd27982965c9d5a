//! The regularised incomplete gamma and beta functions and their inverses.
//!
//! Both are a kernel over a continued fraction. The kernel is written around its saddle point and the fractions in
//! terms of the distance from the mean, so nothing cancels when the shapes are as large as 10^12.

use std::f64::consts::TAU;

use libm::{exp, fma, lgamma, log, sqrt};

use super::normal;
use super::quadrature::{Tolerance, integrate};
use super::tails::Tails;

/// ln Γ(a) less Stirling's approximation to it.
fn stirling_remainder(a: f64) -> f64 {
    if a < 15.0 {
        return lgamma(a) - (a - 0.5) * log(a) + a - 0.5 * log(TAU);
    }
    let series = [-691.0 / 360_360.0, 1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
    series.iter().fold(0.0, |sum, term| sum / (a * a) + term) / a
}

/// a ln(a / x) + x - a, where `gap` is a - x without cancellation.
fn deviance(a: f64, x: f64, gap: f64) -> f64 {
    let ratio = gap / (a + x);
    if ratio.abs() >= 0.2 {
        let quotient = a / x;
        return a * if quotient.is_normal() { log(quotient) } else { log(a) - log(x) } - gap;
    }
    let square = ratio * ratio;
    let series = (1..=12).rev().fold(0.0, |sum, k| (sum + 1.0 / f64::from(2 * k + 1)) * square);
    gap * ratio + 2.0 * a * ratio * series
}

/// `first` + n1 / (d1 + n2 / (d2 + …)), where `term(m)` is (nm, dm), by Lentz's method.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x == 0.0 { 1e-150 } else { x };
    let mut value = nonzero(first);
    let (mut forward, mut backward) = (value, 0.0);
    // At the mean, the number of terms grows as the cube root of the shape.
    for m in 1..10_000_000 {
        let (numerator, denominator) = term(f64::from(m));
        backward = 1.0 / nonzero(denominator + numerator * backward);
        forward = nonzero(denominator + numerator / forward);
        let factor = forward * backward;
        value *= factor;
        if (factor - 1.0).abs() <= f64::EPSILON || factor.is_nan() {
            return value;
        }
    }
    f64::NAN
}

/// Completes a lower tail at `x`. A shape near 0 leaves so little above `x` that a subtraction would lose it: it is
/// then the integral of `kernel` over the logarithm up to `switch`, plus what lies beyond.
fn complete(lower: f64, x: f64, switch: f64, kernel: impl Fn(f64) -> f64, beyond: impl Fn() -> f64) -> Tails {
    if lower < 0.99 || lower.is_nan() {
        return Tails::from_lower(lower);
    }
    let between = integrate(|u| kernel(exp(u)), &[log(x), log(switch)], Tolerance::relative(1e-13));
    Tails::from_upper(between.value + beyond())
}

/// x^a e^-x / Γ(a): x times the gamma density.
pub(super) fn gamma_kernel(a: f64, x: f64) -> f64 {
    if x == f64::INFINITY {
        return 0.0;
    }
    sqrt(a / TAU) * exp(-stirling_remainder(a) - deviance(a, x, a - x))
}

fn gamma_upper(a: f64, x: f64) -> f64 {
    gamma_kernel(a, x) / continued_fraction(x - a + 1.0, |m| (m * (a - m), x - a + 1.0 + 2.0 * m))
}

/// P(a, x) and Q(a, x).
pub(super) fn gamma_tails(a: f64, x: f64) -> Tails {
    if x <= 0.0 {
        return Tails::BEFORE;
    }
    if x == f64::INFINITY {
        return Tails::AFTER;
    }
    let switch = a + 0.5;
    if x >= switch {
        return Tails::from_upper(gamma_upper(a, x));
    }
    let gap = a - x;
    let fraction = continued_fraction(a * (gap + 1.0) / (a + 1.0), |m| {
        let share = x / (a + (2.0 * m - 1.0));
        ((a + (m - 1.0)) * m * share * share, m + m * share + (a + m) * (gap + 1.0 + 2.0 * m) / (a + 2.0 * m + 1.0))
    });
    complete(gamma_kernel(a, x) / fraction, x, switch, |y| gamma_kernel(a, y), || gamma_upper(a, switch))
}

pub(super) fn gamma_inverse(a: f64, target: Tails) -> f64 {
    // The cube root of a gamma variable is close to normal.
    let root = 1.0 - 1.0 / (9.0 * a) + normal::inverse(target) / (3.0 * sqrt(a));
    let guess = if root > 0.3 { a * root * root * root } else { exp((log(target.lower) + lgamma(a + 1.0)) / a) };
    target.invert(guess, |x| (gamma_tails(a, x), gamma_kernel(a, x)))
}

/// A beta distribution. Its points are `Tails` too: x and 1 - x, the smaller being exact.
#[derive(Clone, Copy)]
pub(super) struct Beta {
    pub a: f64,
    pub b: f64,
}

fn point_with_odds(odds: f64) -> Tails {
    if odds == f64::INFINITY { Tails::AFTER } else { Tails { lower: odds / (1.0 + odds), upper: 1.0 / (1.0 + odds) } }
}

impl Beta {
    fn mirrored(self) -> Self {
        Self { a: self.b, b: self.a }
    }

    /// a - (a + b) x.
    fn gap(self, point: Tails) -> f64 {
        if point.lower > point.upper {
            return -self.mirrored().gap(point.swapped());
        }
        let total = self.a + self.b;
        let lost = self.a.min(self.b) - (total - self.a.max(self.b));
        fma(-total, point.lower, self.a) - lost * point.lower
    }

    /// x^a (1 - x)^b / B(a, b): x (1 - x) times the density.
    pub fn kernel(self, point: Tails) -> f64 {
        let Self { a, b } = self;
        let (total, gap) = (a + b, self.gap(point));
        let remainder = stirling_remainder(total) - stirling_remainder(a) - stirling_remainder(b);
        let distance = deviance(a, total * point.lower, gap) + deviance(b, total * point.upper, -gap);
        sqrt(a / total * b / TAU) * exp(remainder - distance)
    }

    /// Converges for points up to a little past the mean.
    fn lower_tail(self, point: Tails) -> f64 {
        let Self { a, b } = self;
        let (x, gap) = (point.lower, self.gap(point));
        let fraction = continued_fraction(a * (gap + 1.0) / (a + 1.0), |m| {
            let share = x / (a + (2.0 * m - 1.0));
            let common = m * (b - m) * share;
            let numerator = (a + (m - 1.0)) * (a + b + (m - 1.0)) * share * common;
            (numerator, m + common + (a + m) * (gap + 1.0 + m * (2.0 - x)) / (a + 2.0 * m + 1.0))
        });
        self.kernel(point) / fraction
    }

    fn tails_below_switch(self, point: Tails) -> Tails {
        let switch = (self.a + 1.0) / (self.b + 1.0);
        let kernel = |odds| self.kernel(point_with_odds(odds));
        let beyond = || self.mirrored().lower_tail(point_with_odds(switch).swapped());
        complete(self.lower_tail(point), point.lower / point.upper, switch, kernel, beyond)
    }

    /// I_x(a, b) and its complement.
    pub fn tails(self, point: Tails) -> Tails {
        if point.lower <= 0.0 {
            Tails::BEFORE
        } else if point.upper <= 0.0 {
            Tails::AFTER
        } else if point.lower * (self.b + 1.0) < point.upper * (self.a + 1.0) {
            self.tails_below_switch(point)
        } else {
            self.mirrored().tails_below_switch(point.swapped()).swapped()
        }
    }

    pub fn inverse(self, target: Tails) -> Tails {
        let Self { a, b } = self;
        // The logarithm of the odds is close to normal.
        let guess = a / b * exp((normal::inverse(target) * sqrt(1.0 / a + 1.0 / b)).clamp(-3.0, 3.0));
        point_with_odds(target.invert(guess, |odds| {
            let point = point_with_odds(odds);
            (self.tails(point), self.kernel(point))
        }))
    }
}
