//! What can be written at the cursor.

use gen_lsp_types::{self as lsp, CompletionItemKind as Icon};
use rustc_hash::FxHashSet;

use super::cursor::Cursor;
use super::signature::Signature;
use super::snapshot::Snapshot;
use super::workspace::Workspace;
use super::{Answer, markdown};
use crate::resolve::builtins::{BUILTINS, FIELDS, Family, TYPE_NAMES};
use crate::resolve::{Kind, Names, Space};
use crate::stdlib;
use crate::syntax::token::TokenKind;
use crate::syntax::tree::TIME_UNITS;
use crate::syntax::{keyword, quote};

struct Offers<'a> {
    snapshot: &'a Snapshot,
    names: &'a Names<'a>,
    cursor: &'a Cursor<'a>,
    /// The likeliest first.
    items: Vec<lsp::CompletionItem>,
    offered: FxHashSet<String>,
}

pub(super) fn complete(workspace: &Workspace, request: lsp::CompletionParams) -> Answer<lsp::CompletionResponse> {
    let (snapshot, point) = workspace.locate(&request.text_document_position_params)?;
    let cursor = &Cursor::new(snapshot, point);
    let mut offers =
        Offers { snapshot, names: snapshot.names(), cursor, items: Vec::new(), offered: FxHashSet::default() };
    if !cursor.in_literal {
        offers.fill();
    }
    Ok(Some(offers.items.into()))
}

fn icon(kind: Kind) -> Icon {
    match kind {
        Kind::Module => Icon::Module,
        Kind::Param => Icon::Constant,
        Kind::Function => Icon::Function,
        Kind::Component => Icon::Class,
        Kind::Alternative | Kind::Enum => Icon::Enum,
        Kind::Table => Icon::Struct,
        Kind::Column => Icon::Field,
        Kind::EnumValue | Kind::Option | Kind::Mode | Kind::Outcome => Icon::EnumMember,
        Kind::Part => Icon::Field,
        Kind::Failure | Kind::Event | Kind::EventTree | Kind::Ccf | Kind::Signal => Icon::Event,
        Kind::Transition | Kind::Dependency => Icon::Method,
        Kind::Measure => Icon::Value,
        Kind::Let | Kind::Place | Kind::Var | Kind::Argument | Kind::Index => Icon::Variable,
    }
}

impl Offers<'_> {
    fn fill(&mut self) {
        use TokenKind::*;
        let cursor = self.cursor;
        let (keyword, last) = (cursor.keyword(), cursor.last());
        let bracket = cursor.open.last().map(|&bracket| cursor.before[bracket].kind);
        let starts_item = matches!(last, Some(OpenParen | OpenBrace | Comma | Semicolon))
            || bracket == Some(OpenBrace) && cursor.starts_line() && cursor.after_operand();
        match last {
            None => self.statements(),
            Some(_) if keyword == "use" => self.modules(),
            Some(Dot) => self.members(),
            _ if self.wants_type(cursor.before.len()) => {
                self.words(TYPE_NAMES.iter().copied(), Icon::TypeParameter);
                let fits = |kind: Kind| if keyword == "param" { kind == Kind::Enum } else { kind.is_argument_type() };
                self.visible(|kind| fits(kind) || kind == Kind::Module);
            }
            _ if keyword == "enum" => {}
            _ if self.wants_new_name() || cursor.in_parameters() && cursor.open.len() == 1 && starts_item => {}
            _ if keyword == "failure" && bracket == Some(OpenBrace) && starts_item => self.fields(),
            _ if keyword == "mode" && bracket == Some(OpenBrace) && starts_item => self.keywords(["flow"]),
            _ if cursor.in_instance() && bracket.is_none() => {
                self.visible(|kind| kind.space() == Space::Type || kind == Kind::Module)
            }
            _ if !starts_item && cursor.after_operand() => self.continuations(),
            _ => self.operands(starts_item && bracket == Some(OpenParen)),
        }
    }

    /// Whether a type follows the first `end` tokens.
    fn wants_type(&self, end: usize) -> bool {
        let cursor = self.cursor;
        match cursor.before[..end].iter().rfind(|token| token.kind != TokenKind::OpenBracket).map(|token| token.kind) {
            Some(TokenKind::Colon) => cursor.keyword() == "param" || cursor.in_parameters(),
            Some(TokenKind::Arrow) => cursor.keyword() == "fn",
            _ => false,
        }
    }

    fn wants_new_name(&self) -> bool {
        let cursor = self.cursor;
        let declares = cursor.keyword() == "for" || Kind::declared_by(cursor.keyword()).is_some();
        let in_list =
            cursor.last() == Some(TokenKind::Comma) && cursor.open.is_empty() && !cursor.has_passed(TokenKind::Colon);
        declares && (cursor.before.len() == 1 || in_list)
    }

    fn add(&mut self, label: &str, text: String, icon: Icon, detail: Option<String>, doc: Option<&str>) {
        if !self.offered.insert(format!("{text}{}", if icon == Icon::Function { "(" } else { "" })) {
            return;
        }
        // An editor matches what is typed, backtick and all, against the filter text.
        let is_quoted = self.snapshot.snippet(self.cursor.word).starts_with('`');
        self.items.push(lsp::CompletionItem {
            label: label.into(),
            kind: Some(icon),
            detail,
            documentation: doc.map(|doc| markdown(doc.into()).into()),
            sort_text: Some(format!("{:06}", self.items.len())),
            filter_text: is_quoted.then(|| format!("`{label}`")),
            text_edit: Some(lsp::TextEdit { range: self.snapshot.range(self.cursor.word), new_text: text }.into()),
            ..Default::default()
        });
    }

    fn words<'w>(&mut self, words: impl IntoIterator<Item = &'w str>, icon: Icon) {
        words.into_iter().for_each(|word| self.add(word, word.into(), icon, None, None));
    }

    fn keywords<'w>(&mut self, words: impl IntoIterator<Item = &'w str>) {
        self.words(words, Icon::Keyword);
    }

    fn declarations(&mut self, ids: Vec<usize>, is_wanted: impl Fn(Kind) -> bool) {
        let names = self.names;
        for (id, declaration) in ids.into_iter().map(|id| (id, &names.declarations[id])) {
            if !is_wanted(declaration.kind) || declaration.span == self.cursor.word {
                continue;
            }
            let detail = match declaration.kind.is_callable() {
                true => Signature::declared(self.snapshot, id).label(),
                false => self.snapshot.kind_and_type(declaration),
            };
            let text = quote(declaration.name).into();
            self.add(declaration.name, text, icon(declaration.kind), Some(detail), declaration.doc);
        }
    }

    fn visible(&mut self, is_wanted: impl Fn(Kind) -> bool) {
        self.declarations(self.names.visible(self.cursor.scope()), is_wanted);
    }

    fn statements(&mut self) {
        let declarations = self.names.declarations.iter();
        let around = declarations
            .filter(|around| around.kind.space() == Space::Type && around.extent.encloses(self.cursor.word));
        let around = around.filter(|around| {
            around.extent.end > self.cursor.word.start && around.extent.start < self.cursor.word.start
        });
        if around.max_by_key(|around| around.extent.start).is_some_and(|around| around.kind == Kind::Alternative) {
            return self.keywords(["option"]);
        }
        self.keywords(keyword::STATEMENTS.iter().copied().filter(|&word| word != "option"));
        if self.cursor.above == "transition" {
            self.keywords(keyword::CLAUSES.iter().copied());
        }
    }

    fn modules(&mut self) {
        let prefix = match self.cursor.last() {
            Some(TokenKind::Dot) => "",
            _ if self.cursor.before.len() == 1 => "std.",
            _ if self.cursor.after_operand() => return self.keywords(["as"]),
            _ => return,
        };
        for (module, _) in stdlib::MODULES {
            self.words([format!("{prefix}{module}").as_str()], Icon::Module);
        }
    }

    /// Whether the cursor is where a measure's value can be read, and whether it is where a transition can.
    fn readable(&self) -> (bool, bool) {
        let call = self.cursor.calls().next();
        let in_firings = call.is_some_and(|call| call.path == ["firings"] && call.keys.len() == 1);
        (matches!(self.cursor.keyword(), "measure" | "require"), in_firings)
    }

    fn is_operand(&self) -> impl Fn(Kind) -> bool + use<> {
        let (measures, transitions) = self.readable();
        move |kind| match kind.space() {
            Space::Transition => transitions && kind == Kind::Transition,
            _ if transitions => kind == Kind::Part,
            Space::Measure => measures,
            Space::Type => false,
            Space::Value | Space::Function => true,
        }
    }

    fn members(&mut self) {
        let (cursor, names) = (self.cursor, self.names);
        let path = cursor.path_before(cursor.before.len() - 1);
        if cursor.in_instance() && cursor.open.is_empty() {
            let members = names.members(&names.find_path(&path, Space::Type, cursor.scope()), Space::Type);
            return self.declarations(members, |kind| kind.space() == Space::Type);
        }
        let owners = names.find_path(&path, Space::Value, cursor.scope());
        if self.wants_type(cursor.before.len().saturating_sub(2)) {
            return self.declarations(names.members(&owners, Space::Value), Kind::is_argument_type);
        }
        let of_module = owners.iter().any(|&owner| names.declarations[owner].kind == Kind::Module);
        let is_operand = self.is_operand();
        self.declarations(names.members(&owners, Space::Value), |kind| {
            is_operand(kind) && !(of_module && kind.is_state())
        });
    }

    fn fields(&mut self) {
        let cursor = self.cursor;
        let inside: Vec<_> = cursor.level(cursor.open.last().copied()).collect();
        for &(field, doc) in FIELDS {
            if !inside.windows(2).any(|pair| cursor.written(pair[0]) == field && pair[1].kind == TokenKind::Equals) {
                self.add(field, format!("{field} = "), Icon::Property, None, Some(doc));
            }
        }
    }

    fn time_units(&mut self) {
        self.words(TIME_UNITS.iter().map(|unit| unit.spelling), Icon::Unit);
    }

    fn continuations(&mut self) {
        let cursor = self.cursor;
        if cursor.last() == Some(TokenKind::Number) {
            self.time_units();
            self.words(["FIT"], Icon::Unit);
        }
        match cursor.keyword() {
            "transition" if cursor.has_passed(TokenKind::Arrow) => self.keywords(keyword::CLAUSES.iter().copied()),
            "dependency" if cursor.has_passed(TokenKind::Arrow) => self.keywords(["probability"]),
            "for" if cursor.before.len() == 2 => return self.keywords(["in"]),
            "event_tree" | "event" | "let" if cursor.before.len() == 2 => return self.keywords(["from"]),
            _ if cursor.before.len() == 2 && Kind::declared_by(cursor.keyword()).is_some() => return,
            _ => {}
        }
        self.keywords(keyword::OPERATORS.iter().copied());
        let has = |text| cursor.before.iter().any(|&token| cursor.written(token) == text);
        let sequels = [("if", "then"), ("then", "else"), ("..", "step"), ("[", "for"), ("[", "in")];
        self.keywords(sequels.into_iter().filter(|(opener, _)| has(*opener)).map(|(_, sequel)| sequel));
    }

    fn argument_names(&mut self) {
        let Some(call) = self.cursor.calls().next() else { return };
        let Some(signature) = Signature::of_call(self.snapshot, self.cursor, &call) else { return };
        for parameter in signature.unfilled(&call).map(|slot| &signature.parameters[slot]) {
            if !parameter.takes_any_number() {
                let (label, text) = (format!("{} =", parameter.name), format!("{} = ", quote(&parameter.name)));
                self.add(&label, text, Icon::Property, Some(parameter.label.clone()), parameter.doc.as_deref());
            }
        }
    }

    fn operands(&mut self, starts_argument: bool) {
        let cursor = self.cursor;
        if let [.., number, slash] = cursor.before[..]
            && number.kind == TokenKind::Number
            && cursor.written(slash) == "/"
        {
            self.time_units();
        }
        cursor.locals().for_each(|name| self.add(&name, quote(&name).into(), Icon::Variable, None, None));
        self.visible(self.is_operand());
        if starts_argument {
            self.argument_names();
        }
        let (among_measures, in_firings) = self.readable();
        if in_firings {
            return;
        }
        for builtin in BUILTINS {
            let fits = match builtin.family {
                Family::Arithmetic | Family::Gate | Family::Distribution => true,
                Family::Imprecise => cursor.keyword() == "param",
                Family::CommonCause => cursor.keyword() == "ccf",
                Family::Measure | Family::Outcome => among_measures,
            };
            if fits {
                let detail = Signature::builtin(builtin).label();
                self.add(builtin.name, builtin.name.into(), Icon::Function, Some(detail), Some(builtin.summary));
            }
        }
        self.words(["time"].into_iter().chain(among_measures.then_some("cost")), Icon::Variable);
        self.keywords(keyword::LITERALS.iter().copied().chain(["if", "not"]));
        if cursor.keyword() == "transition" {
            self.keywords([if cursor.open.is_empty() { "choose" } else { "emit" }]);
        }
    }
}
