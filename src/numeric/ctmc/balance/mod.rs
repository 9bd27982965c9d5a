//! The balance equations: in each state, what flows out equals what flows in, from other states and from a source.
//!
//! Their solution is the expected time in each state, or the long-run distribution where nothing leaks away.

mod anderson;
pub(super) mod block;
mod components;
mod condensation;
mod elimination;
mod iteration;
mod multilevel;
mod sweeps;
pub(super) mod system;

pub(super) use components::Components;
pub(super) use condensation::{Condensation, Use};

/// Shares of the whole below this get no relative accuracy: they are too near underflow.
const NEGLIGIBLE: f64 = 1e-150;
