//! Writing a model in another format.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Answer, Content, Loaded, usage};
use crate::diagnostic::Diagnostic;
use crate::interchange::{self, Format, export};
use crate::source::{Files, Sources};
use crate::syntax;

/// A model's text in another format.
pub(crate) struct Converted {
    pub text: String,
    pub warnings: Vec<Diagnostic>,
    /// What the warnings point into.
    pub sources: Arc<Sources>,
}

/// The other tools' formats that depc writes.
#[derive(Clone, Copy)]
pub(crate) enum ExportFormat {
    OpenPsa,
    Galileo,
}

/// Writes the fault tree of `top`, or all of them.
pub(crate) fn export(loaded: &Loaded, format: ExportFormat, top: Option<&str>) -> Result<Converted, Answer> {
    let write = match format {
        ExportFormat::OpenPsa => export::open_psa,
        ExportFormat::Galileo => export::galileo,
    };
    let top = top.map(|top| syntax::normalize(top).replace('`', ""));
    let exported = write(&loaded.model, top.as_deref()).map_err(|error| loaded.refuse(error))?;
    let warnings = [loaded.warnings.clone(), exported.warnings].concat();
    Ok(Converted { text: exported.text, warnings, sources: loaded.sources.clone() })
}

/// Writes other tools' files as `.dep`. They are not compiled, so that a parameter may still lack its value.
pub(crate) fn import(paths: &[PathBuf], net: Option<&str>, files: &dyn Files) -> Result<Converted, Answer> {
    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    let (body, _) = interchange::load(paths, net, Default::default(), files, &mut sources, &mut diagnostics);
    let sources = Arc::new(sources);
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Answer::new(Content::Refusal, diagnostics, sources));
    }
    let is_dep = |path: &&PathBuf| {
        let source = sources.iter().find(|source| source.name == path.display().to_string());
        source.is_some_and(|source| Format::of(path, &source.text) == Ok(Format::Dep))
    };
    if let Some(path) = paths.iter().find(is_dep) {
        let error = usage(format!("`{}` is already `.dep`", path.display()))
            .help("give `--format open-psa` or `--format galileo`; `depc fmt` lays it out");
        return Err(Answer::new(Content::Refusal, vec![error], sources));
    }
    let names: Vec<_> = paths
        .iter()
        .filter_map(|path| path.file_name())
        .map(|name| name.to_string_lossy().replace(char::is_control, " "))
        .collect();
    let text = format!("// Converted from {}.\n\n{}", names.join(", "), syntax::print(&body));
    Ok(Converted { text, warnings: diagnostics, sources })
}
