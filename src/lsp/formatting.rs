//! `depc fmt`, as an edit.

use gen_lsp_types as lsp;

use super::Answer;
use super::lines::Lines;
use super::snapshot::ROOT;
use super::workspace::Workspace;
use crate::syntax;

/// A document with a syntax error is left as it is.
pub(super) fn format(workspace: &Workspace, request: lsp::DocumentFormattingParams) -> Answer<Vec<lsp::TextEdit>> {
    let whole = &workspace.document(&request.text_document.uri)?.text;
    let old = whole.trim_start_matches('\u{feff}');
    let Ok(new) = syntax::format(old, ROOT) else { return Ok(None) };
    // Only the lines from the first change to the last are replaced, which keeps the cursor and the marks elsewhere.
    let start = shared(old.split_inclusive('\n'), new.split_inclusive('\n'));
    let end = shared(old[start..].split_inclusive('\n').rev(), new[start..].split_inclusive('\n').rev());
    let range = Lines::new(whole).range(whole.len() - old.len() + start..whole.len() - end);
    let edit = lsp::TextEdit { range, new_text: new[start..new.len() - end].into() };
    Ok(Some((old != new).then_some(edit).into_iter().collect()))
}

/// The length of the lines with which both begin.
fn shared<'a>(old: impl Iterator<Item = &'a str>, new: impl Iterator<Item = &'a str>) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).map(|(line, _)| line.len()).sum()
}
