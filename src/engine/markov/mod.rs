//! Exact analysis of models whose delays are exponential.

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Solver};
use crate::ir::{Model, Question, Values};

pub(crate) fn prepare<'m>(
    _model: &'m Model,
    _question: Question,
    _values: &Values,
    _context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}
