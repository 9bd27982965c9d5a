//! A small editor. In a text or a pattern, `|>` marks the cursor.

use std::collections::HashMap;
use std::io::BufReader;
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

pub const MAIN: &str = "main.dep";
pub const CURSOR: &str = "|>";

/// Only so that a hang fails.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Editor {
    pub folder: tempfile::TempDir,
    pub server: Child,
    pub input: ChildStdin,
    output: Receiver<Message>,
    texts: HashMap<String, String>,
    published: HashMap<String, Value>,
    /// Of requests and versions alike.
    counter: i32,
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = Message::from(Notification::new("exit".into(), ())).write(&mut self.input);
        _ = self.server.wait();
    }
}

fn position(text: &str, offset: usize) -> Value {
    let lines: Vec<&str> = text[..offset].split('\n').collect();
    json!({"line": lines.len() - 1, "character": lines[lines.len() - 1].encode_utf16().count()})
}

fn offset(text: &str, at: &Value) -> usize {
    let line: usize = text.split_inclusive('\n').take(at["line"].as_u64().unwrap() as usize).map(str::len).sum();
    let units: Vec<u16> = text[line..].encode_utf16().take(at["character"].as_u64().unwrap() as usize).collect();
    line + String::from_utf16(&units).unwrap().len()
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

impl Editor {
    /// Starts a server on a folder of files.
    pub fn start(files: &[(&str, &str)], options: Value) -> Self {
        let (formats, kinds) = (json!(["markdown", "plaintext"]), json!({"valueSet": (1..=25).collect::<Vec<_>>()}));
        let signatures = json!({"documentationFormat": formats, "parameterInformation": {"labelOffsetSupport": true}});
        let abilities = json!({
            "hover": {"contentFormat": formats},
            "completion": {"completionItem": {"documentationFormat": formats}, "completionItemKind": kinds},
            "signatureHelp": {"signatureInformation": signatures},
            "documentSymbol": {"hierarchicalDocumentSymbolSupport": true, "symbolKind": kinds},
            "codeAction": {"codeActionLiteralSupport": {}, "isPreferredSupport": true},
            "rename": {"prepareSupport": true},
            "publishDiagnostics": {"relatedInformation": true, "tagSupport": {"valueSet": [1]}},
        });
        Self::able_to(abilities, files, options).0
    }

    /// An editor with these capabilities for documents, and those that the server answers with.
    pub fn able_to(abilities: Value, files: &[(&str, &str)], options: Value) -> (Self, Value) {
        let folder = crate::folder(files);
        let mut command =
            crate::command(folder.path(), &["lsp", "--stdio", &format!("--clientProcessId={}", std::process::id())]);
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut stream) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = mpsc::channel();
        std::thread::spawn(
            move || while Message::read(&mut stream).unwrap().is_some_and(|read| sender.send(read).is_ok()) {},
        );
        let texts = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
        let mut editor = Self { folder, server, input, output, texts, published: HashMap::new(), counter: 0 };
        let capabilities = json!({"workspace": {"inlayHint": {"refreshSupport": true}}, "textDocument": abilities});
        let parameters =
            json!({"rootUri": editor.uri(""), "capabilities": capabilities, "initializationOptions": options});
        let offered = editor.request("initialize", parameters).unwrap()["capabilities"].take();
        editor.notify("initialized", json!({}));
        (editor, offered)
    }

    /// With `text` open as `MAIN`, beside some files.
    pub fn beside(text: &str, files: &[(&str, &str)]) -> Self {
        let mut editor = Self::start(files, json!({}));
        editor.open(MAIN, text);
        editor
    }

    pub fn with(text: &str) -> Self {
        Self::beside(text, &[])
    }

    pub fn uri(&self, name: &str) -> String {
        format!("file://{}/{}", self.folder.path().display(), name.replace(' ', "%20").replace('é', "%C3%A9"))
    }

    fn name(&self, uri: &str) -> Option<String> {
        self.texts.keys().find(|name| self.uri(name) == uri).cloned()
    }

    pub fn text(&self, name: &str) -> &str {
        &self.texts[name]
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        Message::from(Notification::new(method.into(), parameters)).write(&mut self.input).unwrap();
    }

    fn receive(&mut self) -> Message {
        let message = self.output.recv_timeout(PATIENCE).unwrap();
        if let Message::Notification(published) = &message
            && published.method == "textDocument/publishDiagnostics"
        {
            self.published
                .insert(published.params["uri"].as_str().unwrap().into(), published.params["diagnostics"].clone());
        }
        message
    }

    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, String> {
        self.counter += 1;
        Message::from(Request::new(self.counter.into(), method.into(), parameters)).write(&mut self.input).unwrap();
        loop {
            if let Message::Response(response) = self.receive() {
                return response.response_result.map_err(|error| error.message);
            }
        }
    }

    /// Sends a notification, and waits for the diagnostics that it must lead to for a file.
    pub fn provoke(&mut self, name: &str, method: &str, parameters: Value) -> Vec<Value> {
        self.published.remove(&self.uri(name));
        self.notify(method, parameters);
        self.diagnostics(name)
    }

    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        while !self.published.contains_key(&self.uri(name)) {
            self.receive();
        }
        items(&self.published[&self.uri(name)]).to_vec()
    }

    /// The diagnostics of a file, once it has any.
    pub fn await_diagnostics(&mut self, name: &str) -> Vec<Value> {
        while self.diagnostics(name).is_empty() {
            self.receive();
        }
        self.diagnostics(name)
    }

    /// The next message that the server shows the user.
    pub fn await_message(&mut self) -> String {
        loop {
            if let Message::Notification(shown) = self.receive()
                && let Some(message) = shown.params["message"].as_str()
            {
                return message.into();
            }
        }
    }

    pub fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.texts.insert(name.into(), text.into());
        let document = json!({"uri": self.uri(name), "languageId": "dep", "version": 0, "text": text});
        self.provoke(name, "textDocument/didOpen", json!({"textDocument": document}))
    }

    /// Replaces the first `old` in a file, and gives the next diagnostics of `watched`.
    pub fn edit(&mut self, name: &str, old: &str, new: &str, watched: &str) -> Vec<Value> {
        let text = self.texts.get_mut(name).unwrap();
        let start = text.find(old).unwrap();
        let range = json!({"start": position(text, start), "end": position(text, start + old.len())});
        text.replace_range(start..start + old.len(), new);
        self.counter += 1;
        let document = json!({"uri": self.uri(name), "version": self.counter});
        let change = json!({"textDocument": document, "contentChanges": [{"range": range, "text": new}]});
        self.provoke(watched, "textDocument/didChange", change)
    }

    /// Asks something of a file, at the first place that matches a pattern.
    pub fn ask_in(&mut self, name: &str, method: &str, pattern: &str, mut parameters: Value) -> Result<Value, String> {
        let text = self.text(name);
        let start = text.find(&pattern.replace(CURSOR, "")).unwrap_or_else(|| panic!("no `{pattern}`"));
        let at = position(text, start + pattern.find(CURSOR).unwrap_or(0));
        parameters["textDocument"] = json!({"uri": self.uri(name)});
        parameters["range"] = json!({"start": at, "end": position(text, start + pattern.replace(CURSOR, "").len())});
        parameters["position"] = at;
        self.request(&format!("textDocument/{method}"), parameters)
    }

    #[track_caller]
    pub fn ask(&mut self, method: &str, pattern: &str) -> Value {
        let context = json!({"includeDeclaration": true, "diagnostics": [], "triggerKind": 1, "isRetrigger": false});
        let parameters = json!({"context": context, "options": {"tabSize": 4, "insertSpaces": true}});
        self.ask_in(MAIN, method, pattern, parameters).unwrap()
    }

    /// The labels of the inline values, as they stand.
    pub fn hints(&mut self) -> Vec<String> {
        let whole = self.text(MAIN).to_string();
        items(&self.ask("inlayHint", &whole)).iter().map(|hint| hint["label"].as_str().unwrap().into()).collect()
    }

    /// The same, once there are at least `count`.
    pub fn await_hints(&mut self, count: usize) -> Vec<String> {
        for _ in 0..PATIENCE.as_millis() / 50 {
            match self.hints() {
                hints if hints.len() >= count => return hints,
                _ => _ = self.output.recv_timeout(Duration::from_millis(50)),
            }
        }
        panic!("no values came");
    }

    pub fn slice(&self, name: &str, range: &Value) -> &str {
        let text = self.text(name);
        &text[offset(text, &range["start"])..offset(text, &range["end"])]
    }

    /// Each as `FILE:LINE TEXT`, with lines from 1.
    pub fn places(&self, locations: &Value) -> Vec<String> {
        let place = |location: &Value| {
            let (name, range) = (self.name(location["uri"].as_str().unwrap()).unwrap(), &location["range"]);
            format!("{name}:{} {}", range["start"]["line"].as_u64().unwrap() + 1, self.slice(&name, range))
        };
        items(locations).iter().map(place).collect()
    }

    /// A file's text after some edits.
    pub fn edited(&self, name: &str, edits: &Value) -> String {
        let mut text = self.text(name).to_string();
        let ends = |edit: &Value| ["start", "end"].map(|end| offset(self.text(name), &edit["range"][end]));
        let mut edits: Vec<_> =
            items(edits).iter().map(|edit| (ends(edit), edit["newText"].as_str().unwrap())).collect();
        edits.sort();
        edits.into_iter().rev().for_each(|([start, end], new)| text.replace_range(start..end, new));
        text
    }

    /// A file's text after an edit to the workspace.
    pub fn changed(&self, name: &str, edit: &Value) -> String {
        self.edited(name, &edit["changes"][self.uri(name)])
    }
}
