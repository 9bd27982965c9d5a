//! Which feature answers each request.

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, Request};

use super::client::Client;
use super::workspace::Workspace;
use super::{
    Answer, completion, diagnostics, formatting, highlight, hover, navigation, outline, rename, scenarios, signature,
    values,
};

/// A result as JSON text, which for a large model is several times quicker to make than a JSON value.
pub(super) type Reply = Result<String, (ErrorCode, String)>;

pub(super) fn encode(result: impl serde::Serialize) -> Reply {
    serde_json::to_string(&result).map_err(|error| (ErrorCode::InternalError, error.to_string()))
}

pub(super) fn dispatch(workspace: &Workspace, request: &Request) -> Reply {
    fn on<R: lsp::Request<Result = Option<T>>, T: serde::Serialize>(
        (workspace, request): (&Workspace, &Request),
        feature: fn(&Workspace, R::Params) -> Answer<T>,
    ) -> Option<Reply> {
        (request.method == R::METHOD.as_str()).then(|| {
            let parameters = serde_json::from_value(request.params.clone());
            let parameters = parameters.map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
            encode(feature(workspace, parameters).map_err(|reason| (ErrorCode::RequestFailed, reason))?)
        })
    }
    let call = (workspace, request);
    on::<lsp::HoverRequest, _>(call, hover::hover)
        .or_else(|| on::<lsp::CompletionRequest, _>(call, completion::complete))
        .or_else(|| on::<lsp::SignatureHelpRequest, _>(call, signature::help))
        .or_else(|| on::<lsp::DefinitionRequest, _>(call, navigation::definition))
        .or_else(|| on::<lsp::ReferencesRequest, _>(call, navigation::references))
        .or_else(|| on::<lsp::DocumentHighlightRequest, _>(call, navigation::occurrences))
        .or_else(|| on::<lsp::PrepareRenameRequest, _>(call, rename::prepare))
        .or_else(|| on::<lsp::RenameRequest, _>(call, rename::rename))
        .or_else(|| on::<lsp::DocumentSymbolRequest, _>(call, outline::outline))
        .or_else(|| on::<lsp::SemanticTokensRequest, _>(call, highlight::semantic_tokens))
        .or_else(|| on::<lsp::CodeActionRequest, _>(call, diagnostics::quick_fixes))
        .or_else(|| on::<lsp::DocumentFormattingRequest, _>(call, formatting::format))
        .or_else(|| on::<lsp::CodeLensRequest, _>(call, scenarios::lenses))
        .or_else(|| on::<lsp::InlayHintRequest, _>(call, inlay_hints))
        .unwrap_or_else(|| Err((ErrorCode::MethodNotFound, format!("depc does not serve `{}`", request.method))))
}

fn inlay_hints(workspace: &Workspace, parameters: lsp::InlayHintParams) -> Answer<Vec<lsp::InlayHint>> {
    let uri = &parameters.text_document.uri;
    Ok(Some(values::hints(&workspace.document(uri)?.values, workspace.snapshot(uri)?, parameters.range)))
}

pub(super) fn capabilities(client: &Client) -> lsp::ServerCapabilities {
    let characters = |characters: &str| Some(characters.chars().map(String::from).collect());
    let synchronisation = lsp::TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(lsp::TextDocumentSyncKind::Incremental),
        save: Some(true.into()),
        ..Default::default()
    };
    let tokens =
        lsp::SemanticTokensOptions { legend: highlight::legend(), full: Some(true.into()), ..Default::default() };
    lsp::ServerCapabilities {
        text_document_sync: Some(synchronisation.into()),
        completion_provider: Some(lsp::CompletionOptions { trigger_characters: characters("."), ..Default::default() }),
        signature_help_provider: Some(lsp::SignatureHelpOptions {
            trigger_characters: characters("(,"),
            ..Default::default()
        }),
        rename_provider: Some(match client.prepares_renames() {
            true => lsp::RenameOptions { prepare_provider: Some(true), ..Default::default() }.into(),
            false => true.into(),
        }),
        semantic_tokens_provider: Some(tokens.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(true.into()),
        references_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        code_action_provider: Some(client.takes_edits_as_actions().into()),
        document_formatting_provider: Some(true.into()),
        code_lens_provider: Some(Default::default()),
        execute_command_provider: Some(lsp::ExecuteCommandOptions {
            commands: vec![scenarios::RUN_COMMAND.into()],
            ..Default::default()
        }),
        inlay_hint_provider: Some(true.into()),
        ..Default::default()
    }
}
