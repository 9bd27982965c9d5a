//! The `test` blocks of a document: a lens and an action to run each, and a diagnostic at each step that fails.

use gen_lsp_types as lsp;
use serde_json::{Value as Json, json};

use super::Answer;
use super::snapshot::{ROOT, Snapshot};
use super::values::Values;
use super::workspace::Workspace;
use crate::driver;
use crate::results::testing::{Case, CaseOutcome};
use crate::source::Span;

/// Its arguments are the document, and the offset of the test's title in it.
pub(super) const RUN_COMMAND: &str = "dep.runTest";

/// Each block's place, and the command that runs it.
fn commands(snapshot: &Snapshot, uri: &lsp::Uri) -> Vec<(lsp::Range, lsp::Command)> {
    let found = driver::test_titles(&snapshot.project.program.root);
    let command = |title: Span| lsp::Command {
        title: "Run test".into(),
        tooltip: None,
        command: RUN_COMMAND.into(),
        arguments: Some(vec![json!(uri), json!(title.start)]),
    };
    found.into_iter().filter(|title| title.file == ROOT).map(|title| (snapshot.range(title), command(title))).collect()
}

pub(super) fn lenses(workspace: &Workspace, request: lsp::CodeLensParams) -> Answer<Vec<lsp::CodeLens>> {
    let uri = &request.text_document.uri;
    let lens = |(range, command)| lsp::CodeLens { range, command: Some(command), data: None };
    Ok(Some(commands(workspace.snapshot(uri)?, uri).into_iter().map(lens).collect()))
}

/// For editors that show no lens.
pub(super) fn actions(snapshot: &Snapshot, uri: &lsp::Uri, lines: lsp::Range) -> Vec<lsp::CodeActionResponse> {
    let on_line = commands(snapshot, uri).into_iter();
    let on_line = on_line.filter(|(title, _)| (lines.start.line..=lines.end.line).contains(&title.start.line));
    let action = |(_, command): (_, lsp::Command)| lsp::CodeAction {
        title: command.title.clone(),
        command: Some(command),
        ..Default::default()
    };
    on_line.map(action).map(lsp::CodeActionResponse::CodeAction).collect()
}

/// The document and the offset that a request to run a test names.
pub(super) fn target(parameters: &Json) -> Option<(lsp::Uri, u32)> {
    let arguments = Some(&parameters["arguments"]).filter(|_| parameters["command"] == RUN_COMMAND)?;
    Some((arguments[0].as_str()?.into(), arguments[1].as_u64()?.try_into().ok()?))
}

pub(super) fn diagnostics(values: &Values, snapshot: &Snapshot) -> Vec<lsp::Diagnostic> {
    let failure = |case: &Case| {
        Some(lsp::Diagnostic {
            range: snapshot.range(case.span.filter(|span| span.file == ROOT)?),
            severity: Some(lsp::DiagnosticSeverity::Error),
            source: Some("depc test".into()),
            message: format!("test \"{}\" fails: {}", case.name, case.message).into(),
            ..Default::default()
        })
    };
    values.failed_tests().filter_map(failure).collect()
}

/// What the user is told of the tests that they asked to run.
pub(super) fn announcement(cases: &[Case]) -> lsp::ShowMessageParams {
    let (kind, message) = match (cases.iter().find(|case| case.outcome == CaseOutcome::Failed), cases) {
        (Some(case), _) => {
            let headline = case.message.lines().next().unwrap_or("");
            (lsp::MessageType::Error, format!("test \"{}\" fails: {headline}", case.name))
        }
        (None, []) => {
            (lsp::MessageType::Warning, "the test was not run: the model has errors, or no part has it".into())
        }
        (None, [case]) => (lsp::MessageType::Info, format!("test \"{}\" passes", case.name)),
        (None, _) => (lsp::MessageType::Info, format!("the test passes in all {} parts", cases.len())),
    };
    lsp::ShowMessageParams { kind, message }
}
