//! An exponential and a logarithm for drawing random delays, within a few roundings.
//!
//! Those of `libm` branch on their argument, which the processor cannot predict when that is random. These are straight
//! lines of sums and products, so they are several times quicker there, and as much the same on every platform.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// ln 2 in two parts. The first has so few digits that its product with any exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// Adding this rounds a number to a whole one, and leaves that in the low bits of the sum.
const ROUNDER: f64 = (3_u64 << (FRACTION_BITS - 1)) as f64;
/// Beyond this, the exponential nears the ends of the normal numbers.
const LARGEST_EXPONENT: f64 = 700.0;

/// The series of (exp(r) - 1 - r) / r², and of (atanh(f) / f - 1) / f² in f².
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut term) = ([0.5; 12], 1);
    while term < series.len() {
        series[term] = series[term - 1] / (term + 2) as f64;
        term += 1;
    }
    series
};
const ATANH_SERIES: [f64; 12] = {
    let (mut series, mut term) = ([0.0; 12], 0);
    while term < series.len() {
        series[term] = 1.0 / (2 * term + 3) as f64;
        term += 1;
    }
    series
};

/// By Estrin's scheme, whose products do not wait for each other.
#[inline(always)]
fn polynomial(c: &[f64; 12], x: f64) -> f64 {
    let square = x * x;
    let fourth = square * square;
    let low = (c[0] + c[1] * x) + square * (c[2] + c[3] * x);
    let middle = (c[4] + c[5] * x) + square * (c[6] + c[7] * x);
    let high = (c[8] + c[9] * x) + square * (c[10] + c[11] * x);
    low + fourth * (middle + fourth * high)
}

#[inline]
pub(crate) fn exp(x: f64) -> f64 {
    if !(-LARGEST_EXPONENT..=LARGEST_EXPONENT).contains(&x) {
        return libm::exp(x);
    }
    let shifted = x * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let rest = (x - doublings * LN_2_HIGH) - doublings * LN_2_LOW;
    let power_of_two = f64::from_bits((shifted.to_bits() << FRACTION_BITS).wrapping_add(1.0_f64.to_bits()));
    power_of_two * (1.0 + (rest + rest * rest * polynomial(&EXP_SERIES, rest)))
}

#[inline]
pub(crate) fn log(x: f64) -> f64 {
    if !(f64::MIN_POSITIVE..f64::INFINITY).contains(&x) {
        return libm::log(x);
    }
    // x is 2 to this power, times a number between √½ and √2.
    let doublings = (x.to_bits() as i64 - FRAC_1_SQRT_2.to_bits() as i64) >> FRACTION_BITS;
    let rest = f64::from_bits((x.to_bits() as i64 - (doublings << FRACTION_BITS)) as u64);
    let ratio = (rest - 1.0) / (rest + 1.0);
    let (twice, square, doublings) = (2.0 * ratio, ratio * ratio, doublings as f64);
    doublings * LN_2_HIGH + (twice + (twice * square * polynomial(&ATANH_SERIES, square) + doublings * LN_2_LOW))
}

#[cfg(test)]
mod tests {
    #[test]
    fn they_agree_with_libm_over_their_whole_range() {
        let agree = |a: f64, b: f64| a == b || (a - b).abs() <= 3.0 * f64::EPSILON * b.abs();
        for step in -40_000..=40_000 {
            for x in [f64::from(step) / 53.7, f64::from(step) / 53.7e4] {
                assert!(agree(super::exp(x), libm::exp(x)), "exp({x})");
                assert!(agree(super::log(libm::exp(x)), libm::log(libm::exp(x))), "log(exp({x}))");
            }
        }
        assert_eq!([super::log(0.0), super::exp(f64::NEG_INFINITY)], [f64::NEG_INFINITY, 0.0]);
    }
}
