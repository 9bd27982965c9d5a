//! What the editor has said that it understands. The features answer in full, and this takes out the rest.

use serde_json::{Value as Json, json};

/// Every editor knows the kinds of symbol and of completion up to this one.
const LAST_BASIC_KIND: u64 = 18;
/// The basic kinds that stand in for later ones.
const VARIABLE_SYMBOL: u64 = 13;
const VARIABLE_COMPLETION: u64 = 6;

/// The `textDocument` part of the editor's capabilities.
#[derive(Default)]
pub(super) struct Client(pub Json);

impl Client {
    fn get(&self, path: &str) -> &Json {
        self.0.pointer(path).unwrap_or(&Json::Null)
    }

    fn has(&self, path: &str) -> bool {
        !matches!(self.get(path), Json::Null | Json::Bool(false))
    }

    pub fn prepares_renames(&self) -> bool {
        self.has("/rename/prepareSupport")
    }

    /// Without them an action can only be a command, which cannot carry a fix.
    pub fn takes_edits_as_actions(&self) -> bool {
        self.has("/codeAction/codeActionLiteralSupport")
    }

    /// Fits the result of a request, as JSON text, to the editor.
    pub fn adapt(&self, method: &str, parameters: &Json, result: String) -> String {
        let adapt: fn(&Self, &Json, &mut Json) = match method.trim_start_matches("textDocument/") {
            _ if result == "null" => return result,
            "hover" => |client, _, hover| client.markup("/hover/contentFormat", hover, "contents"),
            "inlayHint" => {
                |client, _, hints| items(hints).for_each(|hint| client.markup("/hover/contentFormat", hint, "tooltip"))
            }
            "completion" => Self::completions,
            "signatureHelp" => Self::signatures,
            "documentSymbol" => Self::outline,
            "codeAction" => Self::actions,
            _ => return result,
        };
        let Ok(mut parsed) = serde_json::from_str(&result) else { return result };
        adapt(self, parameters, &mut parsed);
        parsed.to_string()
    }

    pub fn diagnostics(&self, owner: &mut Json) {
        for diagnostic in items_of(owner, "diagnostics") {
            self.keep_if("/publishDiagnostics/relatedInformation", diagnostic, "relatedInformation");
            self.keep_if("/publishDiagnostics/tagSupport", diagnostic, "tags");
        }
    }

    fn keep_if(&self, capability: &str, owner: &mut Json, field: &str) {
        if let Some(fields) = owner.as_object_mut().filter(|_| !self.has(capability)) {
            fields.remove(field);
        }
    }

    /// `formats` lists what the editor takes, best first.
    fn markup(&self, formats: &str, owner: &mut Json, field: &str) {
        let Some(markup) = owner.get_mut(field).filter(|_| self.get(formats)[0] != "markdown") else { return };
        let Some(text) = markup["value"].as_str() else { return };
        let plain = text.lines().filter(|line| !line.starts_with("```")).collect::<Vec<_>>().join("\n");
        *markup = json!({"kind": "plaintext", "value": plain});
    }

    /// An editor that lists its kinds has promised to bear others too.
    fn kind(&self, listed: &str, owner: &mut Json, fallback: u64) {
        if !self.has(listed) && owner["kind"].as_u64().is_some_and(|kind| kind > LAST_BASIC_KIND) {
            owner["kind"] = fallback.into();
        }
    }

    fn completions(&self, _: &Json, result: &mut Json) {
        for item in if result.is_array() { items(result) } else { items_of(result, "items") } {
            self.markup("/completion/completionItem/documentationFormat", item, "documentation");
            self.kind("/completion/completionItemKind/valueSet", item, VARIABLE_COMPLETION);
        }
    }

    fn signatures(&self, _: &Json, result: &mut Json) {
        const FORMATS: &str = "/signatureHelp/signatureInformation/documentationFormat";
        let takes_offsets = self.has("/signatureHelp/signatureInformation/parameterInformation/labelOffsetSupport");
        for signature in items_of(result, "signatures") {
            self.markup(FORMATS, signature, "documentation");
            let label: Vec<u16> = signature["label"].as_str().unwrap_or("").encode_utf16().collect();
            for parameter in items_of(signature, "parameters") {
                self.markup(FORMATS, parameter, "documentation");
                let [start, end] = [0, 1].map(|end| parameter["label"][end].as_u64().unwrap_or(0) as usize);
                if !takes_offsets {
                    parameter["label"] = String::from_utf16_lossy(label.get(start..end).unwrap_or(&[])).into();
                }
            }
        }
    }

    fn outline(&self, parameters: &Json, result: &mut Json) {
        let mut flat = Vec::new();
        self.symbols(items(result), &parameters["textDocument"]["uri"], None, &mut flat);
        if !self.has("/documentSymbol/hierarchicalDocumentSymbolSupport") {
            *result = flat.into();
        }
    }

    /// Mends the kinds in a tree of symbols, and for an editor that takes no tree adds each to `flat`.
    fn symbols(&self, symbols: Items, uri: &Json, container: Option<&Json>, flat: &mut Vec<Json>) {
        for symbol in symbols {
            self.kind("/documentSymbol/symbolKind/valueSet", symbol, VARIABLE_SYMBOL);
            let name = symbol["name"].clone();
            if !self.has("/documentSymbol/hierarchicalDocumentSymbolSupport") {
                let mut entry =
                    json!({"name": name, "kind": symbol["kind"], "location": {"uri": uri, "range": symbol["range"]}});
                container.into_iter().for_each(|container| entry["containerName"] = container.clone());
                flat.push(entry);
            }
            self.symbols(items_of(symbol, "children"), uri, Some(&name), flat);
        }
    }

    fn actions(&self, parameters: &Json, result: &mut Json) {
        let only = parameters["context"]["only"].as_array();
        let wants_fixes = only.is_none_or(|kinds| kinds.iter().any(|kind| kind == "quickfix" || kind == ""));
        if !wants_fixes || !self.takes_edits_as_actions() {
            *result = json!([]);
        }
        for action in items(result) {
            self.keep_if("/codeAction/isPreferredSupport", action, "isPreferred");
            self.diagnostics(action);
        }
    }
}

type Items<'a> = std::slice::IterMut<'a, Json>;

fn items(list: &mut Json) -> Items<'_> {
    list.as_array_mut().map(|items| items.iter_mut()).unwrap_or_default()
}

fn items_of<'a>(owner: &'a mut Json, field: &str) -> Items<'a> {
    owner.get_mut(field).map(items).unwrap_or_default()
}
