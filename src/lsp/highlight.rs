//! Semantic tokens: what each word is, which an editor's own patterns cannot tell where keywords are also names.

use gen_lsp_types as lsp;
use rustc_hash::FxHashMap;

use super::Answer;
use super::snapshot::{ROOT, Snapshot};
use super::workspace::Workspace;
use crate::resolve::builtins;
use crate::resolve::{Kind, Mention, Role, Space};
use crate::source::Span;
use crate::syntax::keyword;
use crate::syntax::token::{TokenKind, tokens};
use crate::syntax::tree::TIME_UNITS;

const TYPES: &[&str] = &[
    "keyword",
    "number",
    "namespace",
    "type",
    "class",
    "enum",
    "enumMember",
    "function",
    "method",
    "parameter",
    "variable",
    "property",
    "event",
];
const MODIFIERS: &[&str] = &["declaration", "readonly", "defaultLibrary"];
const DECLARATION: u32 = 1;
const READ_ONLY: u32 = 2;
const BUILT_IN: u32 = 4;

pub(super) fn legend() -> lsp::SemanticTokensLegend {
    let strings = |words: &[&str]| words.iter().map(|&word| word.into()).collect();
    lsp::SemanticTokensLegend { token_types: strings(TYPES), token_modifiers: strings(MODIFIERS) }
}

pub(super) fn semantic_tokens(
    workspace: &Workspace,
    request: lsp::SemanticTokensParams,
) -> Answer<lsp::SemanticTokens> {
    let snapshot = workspace.snapshot(&request.text_document.uri)?;
    let (text, names) = (snapshot.text(ROOT), snapshot.names());
    let own = names.mentions.iter().filter(|mention| mention.span.file == ROOT);
    let mentions: FxHashMap<u32, &Mention> = own.map(|mention| (mention.span.start, mention)).collect();
    let (mut data, mut previous, mut current) = (Vec::new(), lsp::Position::default(), None::<&Mention>);
    for token in tokens(text).filter(|token| token.is_name() || token.kind == TokenKind::Number) {
        let (span, written) = (Span { file: ROOT, start: token.start, end: token.end }, token.text(text));
        // A name with dots in it spans several tokens.
        current = mentions.get(&token.start).copied().or(current.filter(|mention| token.end <= mention.span.end));
        let class = match current {
            Some(mention) => classify(snapshot, mention),
            None if token.kind == TokenKind::Number => Some(("number", 0)),
            None if names.is_unparsed(span) => None,
            None if written == "FIT" || TIME_UNITS.iter().any(|unit| unit.spelling == written) => Some(("number", 0)),
            None => keyword::all().any(|word| word == written).then_some(("keyword", 0)),
        };
        let Some((class, modifiers)) = class else { continue };
        let lsp::Range { start, end } = snapshot.range(span);
        data.push(lsp::SemanticToken {
            delta_line: start.line - previous.line,
            delta_start: start.character - if start.line == previous.line { previous.character } else { 0 },
            length: end.character - start.character,
            token_type: TYPES.iter().position(|&known| known == class).unwrap_or(0) as u32,
            token_modifiers_bitset: modifiers,
        });
        previous = start;
    }
    Ok(Some(lsp::SemanticTokens { result_id: None, data }))
}

fn classify(snapshot: &Snapshot, mention: &Mention) -> Option<(&'static str, u32)> {
    let Some(declaration) = mention.targets.first().map(|&id| &snapshot.names().declarations[id]) else {
        let class = match mention.role {
            Role::Reads(Space::Function) if builtins::find(mention.name).is_some() => "function",
            Role::Reads(Space::Value) if mention.name == "time" || mention.name == "cost" => "variable",
            Role::Key(_) => "parameter",
            Role::Field => "property",
            Role::BuiltinType => "type",
            Role::Library => "namespace",
            _ => return None,
        };
        return Some((class, BUILT_IN));
    };
    let (class, modifiers) = match declaration.kind {
        Kind::Module => ("namespace", 0),
        Kind::Param | Kind::Measure | Kind::Table => ("variable", READ_ONLY),
        Kind::Function => ("function", 0),
        Kind::Component => ("class", 0),
        Kind::Alternative | Kind::Enum => ("enum", 0),
        Kind::EnumValue | Kind::Option | Kind::Mode | Kind::Outcome => ("enumMember", 0),
        Kind::Part | Kind::Column => ("property", 0),
        Kind::Failure | Kind::Event | Kind::EventTree | Kind::Ccf | Kind::Signal => ("event", 0),
        Kind::Transition | Kind::Dependency => ("method", 0),
        Kind::Argument => ("parameter", 0),
        Kind::Let | Kind::Place | Kind::Var | Kind::Index => ("variable", 0),
    };
    let declares = if mention.role == Role::Declares { DECLARATION } else { 0 };
    Some((class, modifiers | declares | if snapshot.in_library(declaration.span.file) { BUILT_IN } else { 0 }))
}
