//! The shortest failure sequences that reach an event.

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::ir::{Model, SequenceQuery, Values};
use crate::results::{Provenance, Sequences};

pub(crate) fn sequences(
    _model: &Model,
    _query: &SequenceQuery,
    _values: &Values,
    _context: Context,
) -> Result<(Sequences, Provenance), Diagnostic> {
    Err(Diagnostic::new(Code::Unsupported, "no engine computes this yet"))
}
