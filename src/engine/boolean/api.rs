//! What the planner calls.

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Solver};
use crate::ir::{CutSetQuery, ExprId, Model, Question, Values};
use crate::results::{CutSets, Importance, Provenance};

pub(crate) fn prepare<'m>(
    _model: &'m Model,
    _question: Question,
    _values: &Values,
    _context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}

pub(crate) fn cut_sets(
    _model: &Model,
    _query: &CutSetQuery,
    _values: &Values,
    _context: Context,
) -> Result<(CutSets, Provenance), Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}

pub(crate) fn importance(
    _model: &Model,
    _event: ExprId,
    _time: f64,
    _values: &Values,
    _context: Context,
) -> Result<(Importance, Provenance), Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}
