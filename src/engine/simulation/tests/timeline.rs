//! Whole histories of independent failures.

use super::{check, holds, settings};
use crate::testing::random::seeds;

/// A gamma law of shape 1 is exponential, but has no rate for a table of states to use.
const ITEMS: &str = "failure a { lifetime = gamma(shape = 1, rate = 0.2/h), repair = gamma(shape = 1, rate = 1/h) }
failure b { rate = 0.5/h, mttr = 2 h }
failure c { lifetime = weibull(2, 6 h) }";

fn down(rate: f64, repair: f64, time: f64) -> f64 {
    rate / (rate + repair) * (1.0 - libm::exp(-(rate + repair) * time))
}

#[test]
fn gates_over_independent_failures_have_their_closed_forms() {
    let (a, b, c) = (down(0.2, 1.0, 5.0), down(0.5, 0.5, 5.0), 1.0 - libm::exp(-25.0 / 36.0));
    let vote = a * b + a * c + b * c - 2.0 * a * b * c;
    check(ITEMS, "probability(at_least(2, a, b, c), 5 h)", vote, 0.06);
    check(ITEMS, "probability((a and not b) or (b and not c), 5 h)", a * (1.0 - b) + b * (1.0 - c), 0.06);
    check(ITEMS, "unreliability(a or c, 5 h)", 1.0 - libm::exp(-1.0) * (1.0 - c), 0.03);
    check(ITEMS, "average(not a, 50 h)", 1.0 - (1.0 - (1.0 - libm::exp(-60.0)) / 60.0) / 6.0, 0.01);
}

#[test]
fn many_units_with_repairs_of_fixed_length_are_down_for_their_share() {
    // Each is down 1 h in 21 h on average. The start is forgotten within a few repair times.
    let source = "failure unit[70] { lifetime = gamma(shape = 1, rate = 0.05/h), repair = fixed(1 h) }";
    let expected = 1.0 - (20.0_f64 / 21.0).powi(70);
    holds(source, "probability(any(unit), 30 h)", &settings(seeds(500).end), expected, 0.06);
}
