//! The loop that reads messages and hands each to its feature.

use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::Value as Json;

use super::values::{self, Batch, Computer};
use super::workspace::Workspace;
use super::{
    Answer, completion, diagnostics, formatting, highlight, hover, navigation, outline, rename, signature, uri,
};
use crate::source::Files;

/// How long the typing must rest before measures are computed.
const PAUSE: Duration = Duration::from_millis(150);

enum Event {
    Message(Message),
    Computed(lsp::Uri, Batch),
    Disconnected,
}

#[derive(PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

type Reply = Result<Json, (ErrorCode, String)>;

struct Server<'a> {
    output: &'a mut dyn Write,
    events: Sender<Event>,
    disk: &'a dyn Files,
    workspace: Workspace<'a>,
    phase: Phase,
    /// `None` where the user wants no inline values.
    computer: Option<Computer>,
    /// When to start on the documents that have no values yet.
    compute_at: Option<Instant>,
    /// Whether the editor can be told to ask for hints again.
    can_refresh: bool,
    requests_sent: i32,
}

/// Serves one editor until it leaves, and tells whether it shut the server down first, as it should.
pub(crate) fn serve(
    input: impl BufRead + Send + 'static,
    output: &mut dyn Write,
    disk: &dyn Files,
) -> io::Result<bool> {
    let (events, inbox) = mpsc::channel();
    let sender = events.clone();
    thread::Builder::new().spawn(move || listen(input, &sender))?;
    let mut server = Server {
        output,
        events,
        disk,
        workspace: Workspace::new(Vec::new(), disk),
        phase: Phase::Starting,
        computer: None,
        compute_at: None,
        can_refresh: false,
        requests_sent: 0,
    };
    loop {
        match server.next_event(&inbox)? {
            Event::Message(Message::Request(request)) => server.answer(request)?,
            Event::Message(Message::Notification(notification)) if notification.method != "exit" => {
                server.heed(notification)?
            }
            Event::Message(Message::Response(_)) => {}
            Event::Computed(uri, batch) => server.accept(&uri, batch)?,
            Event::Message(Message::Notification(_)) | Event::Disconnected => {
                return Ok(server.phase == Phase::ShutDown);
            }
        }
    }
}

fn listen(mut input: impl BufRead, events: &Sender<Event>) {
    loop {
        match Message::read(&mut input) {
            Ok(Some(message)) => _ = events.send(Event::Message(message)),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => _ = writeln!(io::stderr(), "depc: {error}"),
            Ok(None) | Err(_) => break,
        }
    }
    _ = events.send(Event::Disconnected);
}

/// A fault in one feature must not cost the user the others.
fn shielded<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

fn parameters<N: lsp::Notification>(notification: &mut Notification) -> Option<N::Params> {
    (notification.method == N::METHOD.as_str()).then(|| serde_json::from_value(notification.params.take()).ok())?
}

impl Server<'_> {
    /// Waiting messages come first, so a burst of edits is compiled once.
    fn next_event(&mut self, inbox: &Receiver<Event>) -> io::Result<Event> {
        loop {
            if let Ok(event) = inbox.try_recv() {
                return Ok(event);
            }
            let stale = self.workspace.documents.iter().find(|(_, document)| !document.published);
            if let Some((uri, _)) = stale.filter(|_| self.phase == Phase::Running) {
                self.publish(uri.clone())?;
                continue;
            }
            let Some(time) = self.compute_at else { return Ok(inbox.recv().unwrap_or(Event::Disconnected)) };
            match inbox.recv_timeout(time.saturating_duration_since(Instant::now())) {
                Ok(event) => return Ok(event),
                Err(_) => self.compute(),
            }
        }
    }

    fn publish(&mut self, uri: lsp::Uri) -> io::Result<()> {
        let diagnostics = shielded(|| diagnostics::all(&self.workspace, &uri)).unwrap_or_else(diagnostics::crashed);
        let document = &mut self.workspace.documents[&uri];
        document.published = true;
        let version = Some(document.version);
        self.compute_at = Some(Instant::now() + PAUSE);
        self.notify::<lsp::PublishDiagnosticsNotification>(lsp::PublishDiagnosticsParams { uri, version, diagnostics })
    }

    fn compute(&mut self) {
        self.compute_at = None;
        let Some(computer) = &self.computer else { return };
        for (uri, document) in &mut self.workspace.documents {
            let (uri, events) = (uri.clone(), self.events.clone());
            if let Some(model) = document.model() {
                computer.start(model, &mut document.values, move |batch| {
                    _ = events.send(Event::Computed(uri.clone(), batch))
                });
            }
        }
    }

    fn accept(&mut self, uri: &lsp::Uri, batch: Batch) -> io::Result<()> {
        let taken = self.workspace.documents.get_mut(uri).is_some_and(|document| document.values.accept(batch));
        if taken { self.refresh_hints() } else { Ok(()) }
    }

    fn refresh_hints(&mut self) -> io::Result<()> {
        if !self.can_refresh || self.phase != Phase::Running {
            return Ok(());
        }
        self.requests_sent += 1;
        let method = <lsp::InlayHintRefreshRequest as lsp::Request>::METHOD.as_str();
        Message::from(Request::new(self.requests_sent.into(), method.into(), ())).write(&mut self.output)
    }

    fn notify<N: lsp::Notification>(&mut self, parameters: N::Params) -> io::Result<()> {
        Message::from(Notification::new(N::METHOD.as_str().into(), parameters)).write(&mut self.output)
    }

    /// Makes a change, and has the editor take down the values that it made stale, in whichever document.
    fn change(&mut self, change: impl FnOnce(&mut Workspace)) -> io::Result<()> {
        let shown = |workspace: &Workspace| workspace.documents.values().filter(|open| open.values.any()).count();
        let before = shown(&self.workspace);
        change(&mut self.workspace);
        self.workspace.catch_up_with_disk();
        if shown(&self.workspace) < before { self.refresh_hints() } else { Ok(()) }
    }

    fn heed(&mut self, mut notification: Notification) -> io::Result<()> {
        let notification = &mut notification;
        if self.phase != Phase::Running {
            Ok(())
        } else if let Some(opened) = parameters::<lsp::DidOpenTextDocumentNotification>(notification) {
            let lsp::TextDocumentItem { uri, text, version, .. } = opened.text_document;
            self.change(|workspace| workspace.open(uri, text, version))
        } else if let Some(edit) = parameters::<lsp::DidChangeTextDocumentNotification>(notification) {
            let lsp::VersionedTextDocumentIdentifier { version, text_document_identifier: document } =
                edit.text_document;
            self.change(|workspace| workspace.edit(&document.uri, edit.content_changes, version))
        } else if let Some(closed) = parameters::<lsp::DidCloseTextDocumentNotification>(notification) {
            let uri = closed.text_document.uri;
            self.change(|workspace| workspace.close(&uri))?;
            let cleared = lsp::PublishDiagnosticsParams { uri, version: None, diagnostics: Vec::new() };
            self.notify::<lsp::PublishDiagnosticsNotification>(cleared)
        } else {
            self.change(|_| {})
        }
    }

    fn answer(&mut self, request: Request) -> io::Result<()> {
        self.change(|_| {})?;
        let reply = match (&self.phase, request.method.as_str()) {
            (Phase::Starting, "initialize") => self.initialize(&request.params),
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".into())),
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has been shut down".into())),
            (Phase::Running, "initialize") => Err((ErrorCode::InvalidRequest, "the server is running".into())),
            (Phase::Running, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Json::Null)
            }
            (Phase::Running, _) => shielded(|| dispatch(&self.workspace, &request))
                .unwrap_or_else(|| Err((ErrorCode::InternalError, diagnostics::CRASHED.into()))),
        };
        let response = match reply {
            Ok(result) => Response { id: request.id, response_result: Ok(result) },
            Err((code, message)) => Response::new_err(request.id, code as i32, message),
        };
        Message::from(response).write(&mut self.output)
    }

    /// Reads just the fields it needs, since editors differ in how they write the rest.
    fn initialize(&mut self, parameters: &Json) -> Reply {
        let folders = parameters["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let folders = folders.chain([&parameters["rootUri"]]).filter_map(|uri| uri::to_path(&uri.as_str()?.into()));
        self.workspace = Workspace::new(folders.collect(), self.disk);
        self.can_refresh = parameters["capabilities"]["workspace"]["inlayHint"]["refreshSupport"] == true;
        self.computer = (parameters["initializationOptions"]["inlineValues"] != false).then(Computer::new).flatten();
        self.phase = Phase::Running;
        let server_info =
            Some(lsp::ServerInfo { name: "depc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
        encode(lsp::InitializeResult { capabilities: capabilities(), server_info })
    }
}

fn encode(result: impl serde::Serialize) -> Reply {
    serde_json::to_value(result).map_err(|error| (ErrorCode::InternalError, error.to_string()))
}

fn dispatch(workspace: &Workspace, request: &Request) -> Reply {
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
        .or_else(|| on::<lsp::InlayHintRequest, _>(call, inlay_hints))
        .unwrap_or_else(|| Err((ErrorCode::MethodNotFound, format!("depc does not serve `{}`", request.method))))
}

fn inlay_hints(workspace: &Workspace, parameters: lsp::InlayHintParams) -> Answer<Vec<lsp::InlayHint>> {
    let uri = &parameters.text_document.uri;
    Ok(Some(values::hints(&workspace.document(uri)?.values, workspace.snapshot(uri)?, parameters.range)))
}

fn capabilities() -> lsp::ServerCapabilities {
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
        rename_provider: Some(lsp::RenameOptions { prepare_provider: Some(true), ..Default::default() }.into()),
        semantic_tokens_provider: Some(tokens.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(true.into()),
        references_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        code_action_provider: Some(true.into()),
        document_formatting_provider: Some(true.into()),
        inlay_hint_provider: Some(true.into()),
        ..Default::default()
    }
}
