//! From paths to one syntax tree.

use std::borrow::Cow;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::xml::Document;
use super::{decode, galileo, net, open_psa};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::ImportedTree;
use crate::source::{Files, Sources};
use crate::syntax::tree::{Body, Statement, StatementKind};
use crate::syntax::{self, Earlier};

/// The syntax of a file, which picks its reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Dep,
    Galileo,
    /// Open-PSA, PNML or GreatSPN, as its root element says.
    Xml,
}

impl Format {
    /// By the extension, in any case. Without a known one, by how the text starts.
    pub fn of(path: &Path, text: &str) -> Result<Self, Diagnostic> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Ok(match extension.as_str() {
            "dep" => Self::Dep,
            "dft" => Self::Galileo,
            "xml" | "pnml" | "pnpro" => Self::Xml,
            _ if text.trim_start().starts_with('<') => Self::Xml,
            _ if text.lines().any(|line| line.trim_start().starts_with("toplevel ")) => Self::Galileo,
            "" | "txt" => Self::Dep,
            _ => {
                let error =
                    Diagnostic::new(Code::File, format!("`{}` is not a kind of model that depc reads", path.display()));
                return Err(
                    error.help("it reads `.dep`, Open-PSA `.xml`, Galileo `.dft`, and `.pnpro` or `.pnml` nets")
                );
            }
        })
    }
}

/// Reads and decodes one file.
pub(crate) fn read_text(path: &Path, files: &dyn Files) -> Result<String, Diagnostic> {
    decode(&read_bytes(path, files)?, &path.display().to_string())
}

pub(super) fn read_bytes(path: &Path, files: &dyn Files) -> Result<Vec<u8>, Diagnostic> {
    let name = path.display();
    files.read(path).map_err(|error| {
        let reason = match error.kind() {
            ErrorKind::NotFound => "there is no such file".into(),
            ErrorKind::IsADirectory => "it is a folder".into(),
            ErrorKind::PermissionDenied => "permission denied".into(),
            _ => error.to_string(),
        };
        let code = if error.kind() == ErrorKind::FileTooLarge { Code::InputLimit } else { Code::File };
        Diagnostic::new(code, format!("cannot read `{name}`: {reason}"))
    })
}

/// Text without what word processors and old systems add. Only `.dep` text stays as it is, as editors point into it.
pub(crate) fn tidy(mut text: String) -> String {
    text.truncate(text.trim_end_matches('\x1a').len());
    if let Cow::Owned(plain) = syntax::normalize(&text) { plain } else { text }
}

/// Reads files of any format as one model. Open-PSA files may refer to each other, and `.dep` files to all.
/// `wanted_net` picks among the nets of a file. `earlier` is of the first `.dep` file. Beside the statements, it gives
/// the layout of the imported event trees.
pub(crate) fn load(
    paths: &[PathBuf],
    wanted_net: Option<&str>,
    mut earlier: Earlier,
    files: &dyn Files,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Body, Vec<ImportedTree>) {
    let (mut written, mut imported, mut fault_trees) = (Body::new(), Body::new(), Vec::new());
    let (mut is_whole, mut has_net) = (true, false);
    for path in paths {
        let name = path.display().to_string();
        let read = read_text(path, files).and_then(|text| {
            match Format::of(path, &text)? {
                Format::Dep => {
                    let file = sources.add(name, text);
                    let earlier = std::mem::take(&mut earlier);
                    written.append(&mut syntax::parse_edited(&sources.get(file).text, earlier, file, diagnostics));
                }
                Format::Galileo => {
                    let file = sources.add(name, tidy(text));
                    imported.append(&mut galileo::read(&sources.get(file).text, file, diagnostics));
                }
                Format::Xml => {
                    let document = Document::read(path, text, files, sources, diagnostics)?;
                    match document.root().tag() {
                        "opsa-mef" | "open-psa" => fault_trees.push(document),
                        "pnml" | "project" => {
                            has_net = true;
                            imported.append(&mut net::read(document.root(), wanted_net, sources, diagnostics));
                        }
                        other => {
                            let message = format!("`<{other}>` is not the root of a model that depc reads");
                            let help = "it reads Open-PSA (`<opsa-mef>`), PNML (`<pnml>`) and GreatSPN (`<project>`)";
                            return Err(Diagnostic::new(Code::NotModelled, message)
                                .at(document.root().span())
                                .help(help));
                        }
                    }
                }
            }
            Ok(())
        });
        is_whole &= read.map_err(|error| diagnostics.push(error)).is_ok();
    }
    // With a file missing, every use of what it declares would be a further error.
    if !is_whole {
        return Default::default();
    }
    if let Some(name) = wanted_net.filter(|_| !has_net) {
        let error = Diagnostic::new(Code::Usage, format!("`--net` asks for `{name}`, but no file given holds a net"));
        diagnostics.push(error.help("it picks among the nets of a `.pnpro` or `.pnml` file"));
    }
    let (statements, event_trees) =
        if fault_trees.is_empty() { Default::default() } else { open_psa::read(&fault_trees, sources, diagnostics) };
    imported.extend(statements);
    (join(imported, written), event_trees)
}

/// An import's measures and mission are defaults, which a `.dep` file beside it replaces.
fn join(mut imported: Body, mut written: Body) -> Body {
    if imported.is_empty() {
        return written;
    }
    let is_measure = |statement: &Statement| matches!(statement.kind, StatementKind::Measure { .. });
    let is_mission =
        |statement: &Statement| matches!(&statement.kind, StatementKind::Param { name, .. } if name.text == "mission");
    for is_default in [is_measure, is_mission] {
        if written.iter().any(is_default) {
            imported.retain(|statement| !is_default(statement));
        }
    }
    imported.append(&mut written);
    imported
}
