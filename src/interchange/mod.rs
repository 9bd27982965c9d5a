//! Other tools' formats. Each reader yields a syntax tree.

pub(crate) mod galileo;

use std::path::PathBuf;

use crate::diagnostic::{Code, Diagnostic};
use crate::source::{Files, Sources};
use crate::syntax::tree::Body;

pub(crate) fn load(
    paths: &[PathBuf],
    files: &dyn Files,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Body {
    let mut body = Body::new();
    for path in paths {
        match files.read(path) {
            Ok(bytes) => {
                let file = sources.add(path.to_string_lossy(), String::from_utf8_lossy(&bytes));
                let read = if path.extension().is_some_and(|extension| extension == "dft") {
                    galileo::read
                } else {
                    crate::syntax::parse
                };
                body.extend(read(&sources.get(file).text, file, diagnostics));
            }
            Err(error) => {
                diagnostics.push(Diagnostic::new(Code::File, format!("cannot read `{}`: {error}", path.display())))
            }
        }
    }
    body
}
