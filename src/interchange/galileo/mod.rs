//! Dynamic fault trees in the Galileo format.

use crate::diagnostic::{Code, Diagnostic};
use crate::source::FileId;
use crate::syntax::tree::Body;

pub(crate) fn read(_text: &str, _file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Body {
    diagnostics.push(Diagnostic::new(Code::NotModelled, "Galileo files cannot be read yet"));
    Body::new()
}
