//! Monte Carlo simulation.

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Request, Solution};
use crate::ir::{Model, Values};
use crate::results::Activity;

pub(crate) struct Simulated {
    /// One for each request.
    pub solutions: Vec<Result<Solution, Diagnostic>>,
    pub activity: Option<Activity>,
}

/// Answers all requests from shared histories. `with_activity` also tallies modes, places and transitions.
pub(crate) fn run(
    _model: &Model,
    requests: &[Request],
    _values: &Values,
    _with_activity: bool,
    _context: Context,
) -> Simulated {
    let refusal = Diagnostic::new(Code::Unsupported, "no engine computes this yet");
    Simulated { solutions: requests.iter().map(|_| Err(refusal.clone())).collect(), activity: None }
}
