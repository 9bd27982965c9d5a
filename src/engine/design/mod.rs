//! The search for optimal architectures.

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Request, Solution};
use crate::ir::{Model, ParetoQuery, Values};
use crate::results::{Front, Provenance};

/// Answers a request on a model without open choices, by whichever engine the planner picks.
pub(crate) type Oracle<'a> = dyn Fn(&Model, &Request, &Values) -> Result<Solution, Diagnostic> + Sync + 'a;

pub(crate) fn pareto(
    _model: &Model,
    _query: &ParetoQuery,
    _values: &Values,
    _oracle: &Oracle,
    _context: Context,
) -> Result<(Front, Provenance), Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}
