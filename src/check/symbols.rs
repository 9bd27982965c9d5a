//! What checking learns of each name, kept for an editor.

use rustc_hash::FxHashMap;

use super::Checker;
use super::declarations::{Entry, EntryKind};
use super::value::{PLAIN, RATE, TIME, Value};
use crate::source::Span;
use crate::syntax::tree::{Name, OptionDecl, StatementKind};

#[derive(Debug, Default)]
pub(crate) struct Symbols {
    /// By the span of the declared name.
    pub declarations: FxHashMap<Span, Symbol>,
    /// From each use of a name to its declaration. A module's function is used by the whole of `module.name`.
    pub references: FxHashMap<Span, Span>,
}

#[derive(Clone, Debug)]
pub(crate) struct Symbol {
    pub name: String,
    /// The keyword that declares it; or "argument", or "index" for the variable of a loop or array.
    pub kind: &'static str,
    pub doc: Option<String>,
    /// Such as `Rate` or `[Bool; 3]`.
    pub ty: Option<String>,
    /// In hours to the power of its dimension, where it is a constant and the same in every instance.
    pub value: Option<(f64, i32)>,
}

impl<'a> Checker<'a> {
    pub(super) fn note_reference(&mut self, used: Span, declared: Span) {
        if let Some(symbols) = &mut self.symbols {
            symbols.references.insert(used, declared);
        }
    }

    fn note(&mut self, name: &str, span: Span, kind: &'static str, doc: &Option<String>) {
        if let Some(symbols) = &mut self.symbols {
            symbols.declarations.entry(span).or_insert_with(|| Symbol {
                name: name.into(),
                kind,
                doc: doc.clone(),
                ty: None,
                value: None,
            });
        }
    }

    pub(super) fn note_declaration(&mut self, entry: &Entry) {
        match entry.kind {
            EntryKind::Statement(statement, _) => {
                self.note(entry.name, entry.span, keyword(&statement.kind), &statement.doc)
            }
            EntryKind::Parameter(parameter) => self.note(entry.name, entry.span, "argument", &parameter.doc),
            EntryKind::Repeated(_) => {}
        }
    }

    pub(super) fn note_option(&mut self, option: &OptionDecl) {
        self.note(&option.name.text, option.name.span, "option", &option.doc);
    }

    pub(super) fn note_binding(&mut self, variable: &Name, value: &Value) {
        self.note(&variable.text, variable.span, "index", &None);
        self.note_type(variable.span, value);
    }

    pub(super) fn note_value(&mut self, entry: &Entry, value: &Value) {
        if !matches!(entry.kind, EntryKind::Repeated(_)) {
            self.note_type(entry.span, value);
        }
    }

    fn note_type(&mut self, span: Span, value: &Value) {
        if self.symbols.is_none() {
            return;
        }
        let constant = match value {
            Value::Number(number) if !self.rehearsing => {
                Some((self.nominal(number.id), number.dimension)).filter(|(value, _)| !value.is_nan())
            }
            _ => None,
        };
        let ty = self.type_name(value);
        match self.symbols.as_mut().and_then(|symbols| symbols.declarations.get_mut(&span)) {
            Some(symbol) if symbol.ty.is_none() => (symbol.ty, symbol.value) = (Some(ty), constant),
            Some(symbol) if symbol.value != constant && !self.rehearsing => symbol.value = None,
            _ => {}
        }
    }

    fn type_name(&self, value: &Value) -> String {
        match value {
            Value::Bool(_) => "Bool".into(),
            Value::Number(number) => match number.dimension {
                PLAIN if number.integer => "Int".into(),
                PLAIN => "Real".into(),
                TIME => "Time".into(),
                RATE => "Rate".into(),
                power => format!("Time^{power}"),
            },
            Value::Text(_) => "String".into(),
            Value::Signal(_) => "Signal".into(),
            Value::Distribution(..) => "Distribution".into(),
            Value::List(list) => match list.items.first() {
                Some(Value::List(_)) => format!("[list; {}]", list.items.len()),
                Some(first) => format!("[{}; {}]", self.type_name(first), list.items.len()),
                None => "[]".into(),
            },
            Value::Part(scope) => self.model.parts[self.scopes[*scope].part].type_name.clone(),
            Value::Open(choice, _) => self.model.parts[self.model.choices[*choice].part].type_name.clone(),
            other => other.describe(),
        }
    }
}

fn keyword(statement: &StatementKind) -> &'static str {
    use StatementKind::*;
    match statement {
        Use { .. } => "use",
        Param { .. } => "param",
        Let { .. } => "let",
        Function { .. } => "fn",
        Component { .. } => "component",
        Alternative { .. } => "alternative",
        Part { .. } => "part",
        Failure { .. } => "failure",
        Event { .. } => "event",
        EventTree { .. } => "event_tree",
        Dependency { .. } => "dependency",
        Ccf { .. } => "ccf",
        Mode { .. } => "mode",
        Place { .. } => "place",
        Var { .. } => "var",
        Signal(_) => "signal",
        Transition(_) => "transition",
        Measure { .. } => "measure",
        For { .. } | Cost(_) | Exclusive(_) | Ordered(_) | Initial(_) | Flow(_) | Require(_) | Invalid { .. } => "",
    }
}
