//! Exact analysis of static fault trees by binary decision diagrams, the method of Rauzy (1993).
//!
//! Where failures are independent and gates ignore their order, the probability of an event at one time follows from
//! the probability of each failure at that time. A decision diagram makes that one pass over a graph:
//!
//! 1. `leaves` gives each failure a variable, and `logic` turns the event into gates over those.
//! 2. `numeric::bdd` builds the diagram, once for all values of the parameters.
//! 3. `law`, `tested`, `curve` and `exclusive` give each variable's probability at a time, mostly in closed form.
//!    `renewed` solves the renewal equations of a failure that has none.
//! 4. `term` reads each quantity from the diagram. A frequency is the sum of each failure's own, weighted by its
//!    Birnbaum importance. A mean over time is a quadrature on the pieces that `mesh` lays out.
//!
//! `api` refuses what this cannot do exactly, such as the first passage of an event that is repaired. `cut_sets` and
//! `importance` make tables from the same diagrams, and `bounds` takes over where the exact one does not fit.
//! `phases` takes an event that also reads the phase of a mission.

mod accuracy;
pub(crate) mod api;
mod bounds;
mod causes;
pub(crate) mod compare;
mod curve;
mod cut_sets;
mod exclusive;
pub(crate) mod fingerprint;
pub(crate) mod gates;
mod gradient;
mod importance;
mod law;
mod leaves;
mod logic;
mod means;
mod mesh;
mod minimal;
mod phases;
mod renewed;
mod resample;
pub(crate) mod single;
mod term;
mod tested;
#[cfg(test)]
mod tests;

pub(crate) use logic::static_gate;

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::Failure;

/// The planner then tries another engine.
fn unsupported(reason: impl AsRef<str>) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, reason.as_ref())
}

fn unsupported_failure(failure: &Failure, reason: &str) -> Diagnostic {
    let origin = &failure.origin;
    unsupported(format!("`{}` {reason}", origin.path)).related(origin.span, "declared here")
}
