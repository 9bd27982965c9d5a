//! Errors and warnings, and their quick fixes.

use gen_lsp_types as lsp;

use super::snapshot::{ROOT, Snapshot};
use super::workspace::Workspace;
use super::{Answer, scenarios};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

pub(super) const CRASHED: &str = "depc met a fault of its own here; please report it, with this file";

/// More would only slow the editor down.
const MAX_DIAGNOSTICS: usize = 500;
/// A longer replacement is described, not quoted.
const MAX_QUOTED: usize = 40;

pub(super) fn all(workspace: &Workspace, uri: &lsp::Uri) -> Vec<lsp::Diagnostic> {
    let Ok(snapshot) = workspace.snapshot(uri) else { return Vec::new() };
    let (errors, warnings): (Vec<_>, Vec<_>) = snapshot.diagnostics.iter().partition(|found| found.is_error());
    let gravest = errors.into_iter().chain(warnings).take(MAX_DIAGNOSTICS);
    let failed = workspace.document(uri).map(|document| scenarios::diagnostics(&document.values, snapshot));
    gravest
        .map(|diagnostic| translate(workspace, snapshot, diagnostic))
        .chain(failed.into_iter().flatten().take(MAX_DIAGNOSTICS))
        .collect()
}

pub(super) fn crashed() -> Vec<lsp::Diagnostic> {
    let severity = Some(lsp::DiagnosticSeverity::Error);
    vec![lsp::Diagnostic { severity, message: CRASHED.to_string().into(), ..Default::default() }]
}

fn translate(workspace: &Workspace, snapshot: &Snapshot, diagnostic: &Diagnostic) -> lsp::Diagnostic {
    let elsewhere = diagnostic.span.filter(|span| span.file != ROOT);
    let mut message = match elsewhere {
        Some(span) => format!("in `{}`: {}", snapshot.short_file_name(span.file), diagnostic.message),
        None => diagnostic.message.clone(),
    };
    message.extend(diagnostic.help.as_ref().map(|help| format!("\nhelp: {help}")));
    let related =
        elsewhere.map(|span| (span, diagnostic.message.clone())).into_iter().chain(diagnostic.related.clone());
    let related = related.filter_map(|(span, message)| {
        Some(lsp::DiagnosticRelatedInformation { location: workspace.location(snapshot, span)?, message })
    });
    let severity =
        if diagnostic.is_error() { lsp::DiagnosticSeverity::Error } else { lsp::DiagnosticSeverity::Warning };
    lsp::Diagnostic {
        range: snapshot.range(anchor(snapshot, diagnostic)),
        severity: Some(severity),
        code: Some(diagnostic.code.id().to_string().into()),
        source: Some("depc".into()),
        message: message.into(),
        tags: (diagnostic.code == Code::Unused && elsewhere.is_none()).then(|| vec![lsp::DiagnosticTag::Unnecessary]),
        related_information: Some(related.collect()),
        ..Default::default()
    }
}

/// Where in the document to show a diagnostic. One in another file shows at its cause, or else at the `use`.
fn anchor(snapshot: &Snapshot, diagnostic: &Diagnostic) -> Span {
    let mut spans = diagnostic.span.into_iter().chain(diagnostic.related.iter().map(|(span, _)| *span));
    let uses = std::iter::successors(diagnostic.span, |span| first_use(snapshot, span.file));
    spans.find(|span| span.file == ROOT).or_else(|| uses.last().filter(|span| span.file == ROOT)).unwrap_or_default()
}

fn first_use(snapshot: &Snapshot, file: FileId) -> Option<Span> {
    let program = &snapshot.project.program;
    let loads = |module: usize| program.modules[module].first().is_some_and(|first| first.span.file == file);
    program.uses.iter().filter(|&(span, &module)| span.file < file && loads(module)).map(|(span, _)| *span).min()
}

pub(super) fn quick_fixes(
    workspace: &Workspace,
    request: lsp::CodeActionParams,
) -> Answer<Vec<lsp::CodeActionResponse>> {
    let snapshot = workspace.snapshot(&request.text_document.uri)?;
    let line_break = if workspace.document(&request.text_document.uri)?.text.contains("\r\n") { "\r\n" } else { "\n" };
    // By whole lines, so that the cursor need not be on the very word.
    let is_near = |diagnostic: &&Diagnostic| {
        let range = snapshot.range(anchor(snapshot, diagnostic));
        range.start.line <= request.range.end.line && request.range.start.line <= range.end.line
    };
    let action = |diagnostic: &Diagnostic| {
        let fix = diagnostic.fix.as_ref().filter(|fix| fix.span.file == ROOT)?;
        let new_text = fix.replacement.replace('\n', line_break);
        let edit = lsp::TextEdit { range: snapshot.range(fix.span), new_text };
        let changes = Some([(request.text_document.uri.clone(), vec![edit])].into());
        Some(lsp::CodeActionResponse::CodeAction(lsp::CodeAction {
            title: title(snapshot.snippet(fix.span).trim(), fix.replacement.trim(), diagnostic),
            kind: Some(lsp::CodeActionKind::QuickFix),
            diagnostics: Some(vec![translate(workspace, snapshot, diagnostic)]),
            is_preferred: Some(true),
            edit: Some(lsp::WorkspaceEdit { changes, ..Default::default() }),
            ..Default::default()
        }))
    };
    let runs = scenarios::actions(snapshot, &request.text_document.uri, request.range);
    Ok(Some(snapshot.diagnostics.iter().filter(is_near).filter_map(action).chain(runs).collect()))
}

fn title(old: &str, new: &str, diagnostic: &Diagnostic) -> String {
    let is_short = |text: &str| text.len() <= MAX_QUOTED && !text.contains('\n');
    match (old, new) {
        (_, "") if !old.is_empty() && is_short(old) => format!("Remove `{old}`"),
        _ if new.is_empty() || !is_short(new) => {
            format!("Fix: {}", diagnostic.help.as_ref().unwrap_or(&diagnostic.message))
        }
        ("", _) => format!("Insert `{new}`"),
        _ => format!("Change to `{new}`"),
    }
}
