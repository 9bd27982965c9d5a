//! The standard normal distribution, whole and cut off below a point.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use libm::{erfc, exp, log, sqrt};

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

/// The coefficients of a ratio of two polynomials, by rising power.
type Ratio = [[f64; 2]; 8];

const CENTRE: Ratio = [
    [3.3871328727963665, 1.0],
    [133.14166789178438, 42.31333070160091],
    [1971.5909503065513, 687.1870074920579],
    [13731.69376550946, 5394.196021424751],
    [45921.95393154987, 21213.794301586597],
    [67265.7709270087, 39307.89580009271],
    [33430.57558358813, 28729.085735721943],
    [2509.0809287301227, 5226.495278852854],
];
const NEAR_TAIL: Ratio = [
    [1.4234371107496835, 1.0],
    [4.630337846156546, 2.053191626637759],
    [5.769497221460691, 1.6763848301838038],
    [3.6478483247632045, 0.6897673349851],
    [1.2704582524523684, 0.14810397642748008],
    [0.2417807251774506, 0.015198666563616457],
    [0.022723844989269184, 0.0005475938084995345],
    [0.0007745450142783414, 1.0507500716444169e-9],
];
const FAR_TAIL: Ratio = [
    [6.657904643501103, 1.0],
    [5.463784911164114, 0.599832206555888],
    [1.7848265399172913, 0.1369298809227358],
    [0.29656057182850487, 0.014875361290850615],
    [0.026532189526576124, 0.0007868691311456133],
    [0.0012426609473880784, 1.8463183175100548e-5],
    [2.7115555687434876e-5, 1.421511758316446e-7],
    [2.0103343992922881e-7, 2.0442631033899397e-15],
];

fn ratio(coefficients: &Ratio, x: f64) -> f64 {
    let (top, bottom) =
        coefficients.iter().rev().fold((0.0, 0.0), |(top, bottom), [a, b]| (top * x + a, bottom * x + b));
    top / bottom
}

/// By the rational approximations of Wichura (1988, algorithm AS 241), which are good to about 1e-16.
pub(super) fn inverse(target: Tails) -> f64 {
    let (tail, sign) = if target.lower < target.upper { (target.lower, -1.0) } else { (target.upper, 1.0) };
    let offset = 0.5 - tail;
    if offset <= 0.425 {
        return sign * offset * ratio(&CENTRE, 0.180625 - offset * offset);
    }
    sign * match sqrt(-log(tail.max(0.0))) {
        f64::INFINITY => f64::INFINITY,
        depth if depth <= 5.0 => ratio(&NEAR_TAIL, depth - 1.6),
        depth => ratio(&FAR_TAIL, depth - 5.0),
    }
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
