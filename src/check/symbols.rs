//! What checking learns of each name, kept for an editor.

use rustc_hash::FxHashMap;

use super::Checker;
use super::value::{PLAIN, RATE, TIME, Value};
use crate::resolve::{Entry, EntryKind, Members};
use crate::source::Span;
use crate::syntax::tree::Name;

/// What only evaluation can tell an editor.
#[derive(Debug, Default)]
pub(crate) struct Symbols {
    /// By the span of the declared name.
    pub facts: FxHashMap<Span, Facts>,
    /// What each name after a dot turned out to be.
    pub members: Members,
}

/// The type and value of one declaration, as a hover shows them.
#[derive(Clone, Debug)]
pub(crate) struct Facts {
    /// Such as `Rate` or `[Bool; 3]`.
    pub ty: String,
    /// In hours to the power of its dimension, where it is a constant and the same in every instance.
    pub value: Option<(f64, i32)>,
}

impl<'a> Checker<'a> {
    /// Notes that a name after a dot was found, and as what if that is known.
    pub(super) fn note_member(&mut self, used: Span, declaration: Option<usize>) {
        let known = self.members.entry(used).or_default();
        known.extend(declaration.filter(|id| !known.contains(id)));
    }

    pub(super) fn note_binding(&mut self, variable: &Name, value: &Value) {
        self.note_type(variable.span, value);
    }

    pub(super) fn note_value(&mut self, entry: &Entry, value: &Value) {
        if !matches!(entry.kind, EntryKind::Repeated(_)) && !matches!(value, Value::Enumeration(_)) {
            self.note_type(entry.span, value);
        }
    }

    fn note_type(&mut self, span: Span, value: &Value) {
        let Some(known) = self.facts.as_ref().map(|facts| facts.get(&span).map(|facts| facts.value)) else {
            return;
        };
        // A further instance can only show that the value varies.
        if known.is_some_and(|value| value.is_none() || self.is_trial) {
            return;
        }
        let constant = match value {
            Value::Number(number) if !self.is_trial => {
                Some((self.nominal(number.id), number.dimension)).filter(|(value, _)| !value.is_nan())
            }
            _ => None,
        };
        let facts = Facts {
            ty: self.type_name(value),
            value: constant.filter(|_| known.is_none_or(|first| first == constant)),
        };
        if let Some(all) = &mut self.facts {
            all.insert(span, facts);
        }
    }

    pub(super) fn type_name(&self, value: &Value) -> String {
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
            Value::Enumerated(value) => value.ty.name.clone(),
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
