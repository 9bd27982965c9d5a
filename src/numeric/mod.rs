//! Probability distributions, special functions and quadrature, and the kernels for decision diagrams and chains.
//!
//! Every transcendental function comes from `libm` or from `quick`, so results are the same on every platform.

mod approximation;
pub(crate) mod bdd;
pub(crate) mod ctmc;
mod digits;
mod distribution;
mod evaluate;
mod groups;
mod incomplete;
mod interval;
mod normal;
mod quadrature;
pub(crate) mod quick;
pub(crate) mod renewal;
mod tails;
#[cfg(test)]
mod tests;
mod unit;

pub(crate) use approximation::Approximation;
pub(crate) use digits::with_digits;
pub(crate) use distribution::Distribution;
pub(crate) use groups::Groups;
pub(crate) use interval::{clopper_pearson, student_t_quantile};

#[cfg(test)]
pub(crate) use quadrature::try_integrate;
pub(crate) use quadrature::{Tolerance, kronrod_rule, try_integrate_in_pieces, try_integrate_to_infinity};
pub(crate) use unit::Unit;
