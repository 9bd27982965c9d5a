//! What confidence intervals are made of.

use libm::sqrt;

use super::incomplete::Beta;
use super::tails::Tails;

/// The exact two-sided interval for a probability seen `hits` times in `trials`, at a `confidence` such as 0.95.
pub(crate) fn clopper_pearson(hits: u64, trials: u64, confidence: f64) -> (f64, f64) {
    let tail = 0.5 * (1.0 - confidence);
    let (hits, misses) = (hits as f64, trials.saturating_sub(hits) as f64);
    let low = if hits > 0.0 { Beta { a: hits, b: misses + 1.0 }.inverse(Tails::from_lower(tail)).lower } else { 0.0 };
    let high =
        if misses > 0.0 { Beta { a: hits + 1.0, b: misses }.inverse(Tails::from_upper(tail)).lower } else { 1.0 };
    (low, high)
}

/// The point below which Student's t with `freedom` degrees of freedom has probability `p`.
pub(crate) fn student_t_quantile(p: f64, freedom: f64) -> f64 {
    // t² / (freedom + t²) has a beta distribution.
    let target = Tails { lower: (2.0 * p - 1.0).abs(), upper: 2.0 * p.min(1.0 - p) };
    let point = Beta { a: 0.5, b: 0.5 * freedom }.inverse(target);
    sqrt(freedom * point.lower / point.upper).copysign(p - 0.5)
}
