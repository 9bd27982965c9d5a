//! What waits for the server: the editor's messages, and values from the background.

use std::collections::VecDeque;
use std::io::{self, BufRead, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Instant;

use gen_lsp_types::Uri;
use lsp_server::{ErrorCode, Message, Request, RequestId};

use super::values::Batch;

/// What an editor asks by itself, and will ask again after an edit.
const REPEATED: &[&str] = &["semanticTokens/full", "inlayHint", "documentSymbol", "documentHighlight", "codeAction"];

pub(super) enum Event {
    Message(Message),
    Computed(Uri, Batch),
    Disconnected,
}

pub(super) struct Inbox {
    pub sender: Sender<Event>,
    receiver: Receiver<Event>,
    waiting: VecDeque<Event>,
}

impl Inbox {
    pub fn new() -> Self {
        let (sender, receiver) = mpsc::channel();
        Self { sender, receiver, waiting: VecDeque::new() }
    }

    /// Reads on a thread of its own, so that the editor never waits to send.
    pub fn listen(&self, mut input: impl BufRead + Send + 'static) -> io::Result<()> {
        let sender = self.sender.clone();
        let read = move || {
            loop {
                match Message::read(&mut input) {
                    Ok(Some(message)) => _ = sender.send(Event::Message(message)),
                    Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                        _ = writeln!(io::stderr(), "depc: {error}")
                    }
                    Ok(None) | Err(_) => break,
                }
            }
            _ = sender.send(Event::Disconnected);
        };
        thread::Builder::new().spawn(read).map(drop)
    }

    /// The next event, unless none has come by `deadline`.
    pub fn next(&mut self, deadline: Option<Instant>) -> Option<Event> {
        self.waiting.pop_front().or_else(|| match deadline {
            Some(deadline) => self.receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok(),
            None => self.receiver.recv().ok(),
        })
    }

    /// Why a request is no longer worth answering, if a later message shows so.
    pub fn obsolete(&mut self, request: &Request) -> Option<ErrorCode> {
        self.waiting.extend(self.receiver.try_iter());
        let is_repeated = request.method.strip_prefix("textDocument/").is_some_and(|name| REPEATED.contains(&name));
        self.waiting.iter().find_map(|event| {
            let Event::Message(Message::Notification(later)) = event else { return None };
            match later.method.as_str() {
                "$/cancelRequest" => {
                    let id: RequestId = serde_json::from_value(later.params["id"].clone()).ok()?;
                    (id == request.id).then_some(ErrorCode::RequestCanceled)
                }
                "textDocument/didChange" if is_repeated => {
                    let is_same = later.params["textDocument"]["uri"] == request.params["textDocument"]["uri"];
                    is_same.then_some(ErrorCode::ContentModified)
                }
                _ => None,
            }
        })
    }
}
