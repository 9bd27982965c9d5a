//! The loop that reads messages and hands each to its feature.

use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::Value as Json;

use super::client::Client;
use super::inbox::{Event, Inbox};
use super::requests::{Reply, capabilities, dispatch, encode};
use super::values::{Batch, Computer};
use super::workspace::Workspace;
use super::{diagnostics, scenarios, uri};
use crate::source::Files;

/// How long the typing must rest before measures are computed.
const PAUSE: Duration = Duration::from_millis(150);

#[derive(PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

struct Server<'a> {
    output: &'a mut dyn Write,
    inbox: Inbox,
    disk: &'a dyn Files,
    workspace: Workspace<'a>,
    phase: Phase,
    client: Client,
    computer: Option<Computer>,
    /// Whether measures and tests are run unasked.
    has_inline_values: bool,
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
    let inbox = Inbox::new();
    inbox.listen(input)?;
    let mut server = Server {
        output,
        inbox,
        disk,
        workspace: Workspace::new(Vec::new(), disk),
        phase: Phase::Starting,
        client: Client::default(),
        computer: None,
        has_inline_values: true,
        compute_at: None,
        can_refresh: false,
        requests_sent: 0,
    };
    loop {
        match server.next_event()? {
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

/// A fault in one feature must not cost the user the others.
fn shielded<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

fn parameters<N: lsp::Notification>(notification: &mut Notification) -> Option<N::Params> {
    (notification.method == N::METHOD.as_str()).then(|| serde_json::from_value(notification.params.take()).ok())?
}

impl Server<'_> {
    /// Waiting messages come first, so a burst of edits is compiled once.
    fn next_event(&mut self) -> io::Result<Event> {
        loop {
            if let Some(event) = self.inbox.next(Some(Instant::now())) {
                return Ok(event);
            }
            let stale = self.workspace.documents.iter().find(|(_, document)| !document.published);
            if let Some((uri, _)) = stale.filter(|_| self.phase == Phase::Running) {
                self.publish(uri.clone())?;
                continue;
            }
            match self.inbox.next(self.compute_at) {
                Some(event) => return Ok(event),
                None => self.compute(),
            }
        }
    }

    fn publish(&mut self, uri: lsp::Uri) -> io::Result<()> {
        let diagnostics = shielded(|| diagnostics::all(&self.workspace, &uri)).unwrap_or_else(diagnostics::crashed);
        let document = &mut self.workspace.documents[&uri];
        document.published = true;
        // Freeing it takes milliseconds, so that waits until the diagnostics are out.
        let _retired = document.retired.take();
        let version = Some(document.version);
        self.compute_at = Some(Instant::now() + PAUSE);
        self.send_diagnostics(lsp::PublishDiagnosticsParams { uri, version, diagnostics })
    }

    fn compute(&mut self) {
        self.compute_at = None;
        let Some(computer) = self.computer.as_ref().filter(|_| self.has_inline_values) else { return };
        for (uri, document) in &mut self.workspace.documents {
            let (uri, events) = (uri.clone(), self.inbox.sender.clone());
            if let Some(model) = document.model() {
                computer.start(model, &mut document.values, move |batch| {
                    _ = events.send(Event::Computed(uri.clone(), batch))
                });
            }
        }
    }

    fn accept(&mut self, uri: &lsp::Uri, batch: Batch) -> io::Result<()> {
        let Some(document) = self.workspace.documents.get_mut(uri) else { return Ok(()) };
        let cases: Vec<_> = batch.tests.iter().map(|(_, case)| case.clone()).collect();
        let (is_requested, failed_before) = (batch.is_requested, document.values.failed_tests().count());
        if !document.values.accept(batch) {
            return Ok(());
        }
        document.published &= document.values.failed_tests().count() == failed_before;
        if is_requested { self.announce(scenarios::announcement(&cases)) } else { self.refresh_hints() }
    }

    fn announce(&mut self, message: lsp::ShowMessageParams) -> io::Result<()> {
        let method = <lsp::ShowMessageNotification as lsp::Notification>::METHOD.as_str();
        Message::from(Notification::new(method.into(), message)).write(&mut self.output)
    }

    /// The reply comes at once, and the outcome later, as a message.
    fn run_test(&mut self, parameters: &Json) -> io::Result<Reply> {
        self.change(|_| {})?;
        let Some((uri, offset)) = scenarios::target(parameters) else {
            return Ok(Err((ErrorCode::InvalidParams, "depc has no such command".into())));
        };
        let model = shielded(|| self.workspace.snapshot(&uri).ok()?.model.clone()).flatten();
        match (model, &self.computer, self.workspace.documents.get(&uri)) {
            (Some(model), Some(computer), Some(document)) => {
                let events = self.inbox.sender.clone();
                computer.run_test(model, offset, &document.values, move |batch| {
                    _ = events.send(Event::Computed(uri.clone(), batch))
                });
            }
            _ => self.announce(scenarios::announcement(&[]))?,
        }
        Ok(encode(()))
    }

    fn refresh_hints(&mut self) -> io::Result<()> {
        if !self.can_refresh || self.phase != Phase::Running {
            return Ok(());
        }
        self.requests_sent += 1;
        let method = <lsp::InlayHintRefreshRequest as lsp::Request>::METHOD.as_str();
        Message::from(Request::new(self.requests_sent.into(), method.into(), ())).write(&mut self.output)
    }

    fn send_diagnostics(&mut self, parameters: lsp::PublishDiagnosticsParams) -> io::Result<()> {
        let method = <lsp::PublishDiagnosticsNotification as lsp::Notification>::METHOD.as_str();
        let mut notification = Notification::new(method.into(), parameters);
        self.client.diagnostics(&mut notification.params);
        Message::from(notification).write(&mut self.output)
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
            self.send_diagnostics(cleared)
        } else {
            self.change(|_| {})
        }
    }

    fn answer(&mut self, request: Request) -> io::Result<()> {
        let reply = match (&self.phase, request.method.as_str()) {
            (Phase::Starting, "initialize") => self.initialize(&request.params),
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".into())),
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has been shut down".into())),
            (Phase::Running, "initialize") => Err((ErrorCode::InvalidRequest, "the server is running".into())),
            (Phase::Running, "shutdown") => {
                self.phase = Phase::ShutDown;
                encode(())
            }
            (Phase::Running, "workspace/executeCommand") => self.run_test(&request.params)?,
            (Phase::Running, _) => self.consult(&request)?,
        };
        match reply {
            Ok(result) => {
                let id = serde_json::to_string(&request.id)?;
                let body = format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#);
                write!(self.output, "Content-Length: {}\r\n\r\n{body}", body.len()).and_then(|()| self.output.flush())
            }
            Err((code, message)) => {
                Message::from(Response::new_err(request.id, code as i32, message)).write(&mut self.output)
            }
        }
    }

    fn consult(&mut self, request: &Request) -> io::Result<Reply> {
        if self.inbox.is_cancelled(&request.id) {
            return Ok(Err((ErrorCode::RequestCanceled, "the editor cancelled this".into())));
        }
        self.change(|_| {})?;
        // The document must be compiled anyway, and its diagnostics matter most.
        let uri = request.params["textDocument"]["uri"].as_str().map(lsp::Uri::from);
        if let Some(uri) = uri.filter(|uri| self.workspace.document(uri).is_ok_and(|document| !document.published)) {
            self.publish(uri)?;
        }
        let reply = shielded(|| {
            dispatch(&self.workspace, request).map(|result| self.client.adapt(&request.method, &request.params, result))
        });
        Ok(reply.unwrap_or_else(|| Err((ErrorCode::InternalError, diagnostics::CRASHED.into()))))
    }

    /// Reads just the fields it needs, since editors differ in how they write the rest.
    fn initialize(&mut self, parameters: &Json) -> Reply {
        let folders = parameters["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let folders = folders.chain([&parameters["rootUri"]]).filter_map(|uri| uri::to_path(&uri.as_str()?.into()));
        self.workspace = Workspace::new(folders.collect(), self.disk);
        self.client = Client(parameters["capabilities"]["textDocument"].clone());
        self.can_refresh = parameters["capabilities"]["workspace"]["inlayHint"]["refreshSupport"] == true;
        self.has_inline_values = parameters["initializationOptions"]["inlineValues"] != false;
        self.computer = Computer::new();
        self.phase = Phase::Running;
        let server_info =
            Some(lsp::ServerInfo { name: "depc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
        encode(lsp::InitializeResult { capabilities: capabilities(&self.client), server_info })
    }
}
