//! Numbers as an engineer reads them: with a unit, and with no more digits than they have earned.

use num_bigint::BigUint;

pub(crate) use crate::numeric::{Unit, with_digits};
use crate::results::{Accuracy, Demand, Estimate, Integrity};

const DIGITS: usize = 6;
const HOURS_PER_YEAR: f64 = 8760.0;
/// A smaller share of the time in a SIL band is only the instant in which a jump crosses it.
pub(crate) const LEAST_SHARE: f64 = 1e-8;
/// A count with more digits than this is rounded.
const LONGEST_COUNT: usize = 24;

/// Six digits; more just under 1, where what is left is what matters.
pub(crate) fn number(value: f64) -> String {
    with_digits(value, DIGITS.max(nines(value) + 4).min(16))
}

fn nines(value: f64) -> usize {
    if (0.9..1.0).contains(&value) { -libm::log10(1.0 - value) as usize } else { 0 }
}

/// What follows a number of this dimension: ` h`, `/h` or nothing.
pub(crate) fn unit(dimension: i32) -> String {
    Unit::from(dimension).suffix()
}

pub(crate) fn quantity(value: f64, unit: impl Into<Unit>) -> String {
    unit.into().write(value, DIGITS.max(nines(value) + 4).min(16))
}

/// The same quantity in years, where that says more than hours do.
pub(crate) fn in_years(value: f64, unit: impl Into<Unit>) -> Option<String> {
    let unit = unit.into();
    match unit.dimension {
        _ if !unit.is_base() => None,
        1 if value.is_finite() && value >= 2.0 * HOURS_PER_YEAR => {
            Some(format!("{} years", with_digits(value / HOURS_PER_YEAR, 3)))
        }
        -1 if value > 0.0 && value < 1e-3 => Some(format!("{}/year", with_digits(value * HOURS_PER_YEAR, 3))),
        _ => None,
    }
}

pub(crate) fn percent(share: f64) -> String {
    format!("{}%", with_digits(100.0 * share, 3.max(nines(share) + 2).min(12)))
}

/// A number near an estimate, with the digits that the estimate's accuracy supports and one more.
pub(crate) fn as_accurate_as(value: f64, estimate: Estimate) -> String {
    count_as_accurate_as(value, estimate, 0.into())
}

/// As `as_accurate_as`, for how many of a unit it is.
pub(crate) fn count_as_accurate_as(value: f64, estimate: Estimate, unit: Unit) -> String {
    let usual = DIGITS.max(nines(value) + 4).min(16);
    let (low, high) = estimate.range();
    let [value, low, high] = [value, low, high].map(|own| unit.count(own));
    let earned = (libm::log10(value.abs()).floor() - libm::log10((high - low) / 2.0).floor() + 2.0).max(2.0);
    with_digits(value, if earned.is_nan() { usual } else { usual.min(earned as usize) })
}

/// With its unit, and only the digits that it has earned.
pub(crate) fn earned(estimate: Estimate, unit: Unit) -> String {
    let digits = count_as_accurate_as(estimate.value, estimate, unit);
    if estimate.value.is_finite() { unit.after(&digits) } else { digits }
}

/// As `earned`, with a sign of how exact it is.
pub(crate) fn stated(estimate: Estimate, unit: impl Into<Unit>) -> String {
    let unit = unit.into();
    match estimate.accuracy {
        Accuracy::ErrorBound(_) | Accuracy::ErrorEstimate(_) if estimate.value == f64::INFINITY => "infinite".into(),
        Accuracy::Confidence { high, .. } if estimate.value == 0.0 && high > 0.0 => {
            format!("< {}", unit.write(high, 2))
        }
        Accuracy::Confidence { .. } | Accuracy::Bounds { .. } => format!("≈ {}", earned(estimate, unit)),
        _ => earned(estimate, unit),
    }
}

pub(crate) fn span(low: f64, high: f64, digits: usize, unit: impl Into<Unit>) -> String {
    let unit = unit.into();
    format!("{} to {}", with_digits(unit.count(low), digits), unit.after(&with_digits(unit.count(high), digits)))
}

/// How far to trust an estimate, in a few words.
pub(crate) fn accuracy(estimate: Estimate, unit: impl Into<Unit>) -> String {
    let unit = unit.into();
    let near = |value| count_as_accurate_as(value, estimate, unit);
    let span = |low, high| format!("{} to {}", near(low), unit.after(&near(high)));
    let at_most = |error| unit.after(&rounded_up(unit.count(error)));
    match estimate.accuracy {
        Accuracy::ErrorBound(0.0) => "exact".into(),
        Accuracy::ErrorEstimate(0.0) => "exact but for rounding".into(),
        Accuracy::ErrorBound(error) => format!("error under {}", at_most(error)),
        Accuracy::ErrorEstimate(error) => format!("estimated error {}", at_most(error)),
        Accuracy::Confidence { low, high, histories: 1 } => format!("95% interval {} from 1 history", span(low, high)),
        Accuracy::Confidence { low, high, histories } => {
            format!("95% interval {} from {} histories", span(low, high), grouped(histories))
        }
        Accuracy::Bounds { low, high } => format!("not exact: guaranteed bounds {}", span(low, high)),
    }
}

/// To one digit, and never down.
fn rounded_up(error: f64) -> String {
    let scale = libm::pow(10.0, libm::log10(error).floor());
    with_digits(if scale > 0.0 && scale.is_finite() { (error / scale).ceil() * scale } else { error }, 1)
}

/// A count with its thousands apart.
pub(crate) fn grouped(count: impl ToString) -> String {
    let digits = count.to_string();
    let comma = |position: usize| (position > 0 && (digits.len() - position).is_multiple_of(3)).then_some(',');
    digits.chars().enumerate().flat_map(|(position, digit)| comma(position).into_iter().chain([digit])).collect()
}

pub(crate) fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// A count, rounded if it is too long to read.
pub(crate) fn abridged(count: &BigUint) -> String {
    let digits = count.to_string();
    if digits.len() <= LONGEST_COUNT {
        return grouped(digits);
    }
    let leading: f64 = format!("0.{}", &digits[..8]).parse().unwrap_or(0.0);
    format!("about {}e{}", with_digits(10.0 * leading, 4), digits.len() - 1)
}

pub(crate) fn abridged_count(number: &BigUint, noun: &str) -> String {
    format!("{} {noun}{}", abridged(number), if *number == 1u8.into() { "" } else { "s" })
}

pub(crate) fn sil(level: u8) -> String {
    if level == 0 { "no SIL".into() } else { format!("SIL {level}") }
}

/// The SIL or its range, and whether it is a range.
pub(crate) fn sil_range(integrity: &Integrity) -> (String, bool) {
    match integrity.sil_range {
        [worst, best] if worst != best => (format!("{} to {}", sil(worst), sil(best)), true),
        _ => (sil(integrity.sil), false),
    }
}

/// What sets the level of a `pfd_avg` or `pfh` apart from an achieved SIL, which the architecture and the systematic
/// capability also limit.
pub(crate) fn by_number_alone(integrity: &Integrity) -> &'static str {
    match integrity.demand {
        Demand::Low => "by PFD alone",
        Demand::High => "by PFH alone",
    }
}
