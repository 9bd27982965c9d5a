//! The names that a body declares. One table serves every instance of the body.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Checker;
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::tree::{Copies, Declared, Name, Parameter, Statement, StatementKind, UseTarget};

/// Things that no expression could confuse may share a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Space {
    Value,
    Transition,
    Measure,
    Type,
    Function,
}

impl Space {
    const ALL: [Space; 5] = [Self::Value, Self::Transition, Self::Measure, Self::Type, Self::Function];
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub name: &'a str,
    pub span: Span,
    pub space: Space,
    pub kind: EntryKind<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum EntryKind<'a> {
    Statement(&'a Statement, Option<&'a Copies>),
    Parameter(&'a Parameter),
    /// Declared inside the loop at this entry; outside it, the name is the list of all its copies.
    Repeated(usize),
}

/// One entry for each name, and one without a name for each other statement, in order.
#[derive(Default)]
pub(super) struct Declarations<'a> {
    pub entries: Vec<Entry<'a>>,
    /// The entries of `use` statements without `as`, whose names need no prefix.
    pub open_uses: Vec<usize>,
    /// The entries of components, alternatives and functions.
    pub types: Vec<usize>,
    /// Entries whose name an earlier loop declares too.
    twins: Vec<Entry<'a>>,
    names: FxHashMap<(Space, &'a str), usize>,
}

impl<'a> Declarations<'a> {
    pub fn find(&self, space: Space, name: &str) -> Option<usize> {
        let names: &FxHashMap<(Space, &str), usize> = &self.names;
        names.get(&(space, name)).copied()
    }

    /// Where a second loop declares the same name.
    pub fn twin(&self, space: Space, name: &str) -> Option<Span> {
        self.twins.iter().find(|twin| twin.space == space && twin.name == name).map(|twin| twin.span)
    }

    pub fn names(&self, space: Space) -> impl Iterator<Item = &'a str> {
        self.entries.iter().filter(move |entry| entry.space == space && !entry.name.is_empty()).map(|entry| entry.name)
    }
}

/// By the address of the statements or parameters.
pub(super) type Tables<'a> = FxHashMap<(usize, usize), Rc<Declarations<'a>>>;

impl<'a> Checker<'a> {
    pub(super) fn body_table(&mut self, body: &'a [Statement]) -> Rc<Declarations<'a>> {
        self.table(body, |checker, table| body.iter().for_each(|statement| checker.declare(statement, table)))
    }

    pub(super) fn parameter_table(&mut self, parameters: &'a [Parameter]) -> Rc<Declarations<'a>> {
        self.table(parameters, |checker, table| {
            for parameter in parameters {
                _ = checker.known_type(&parameter.ty);
                checker.enter(table, Space::Value, &parameter.name, EntryKind::Parameter(parameter));
            }
        })
    }

    fn table<T>(&mut self, of: &[T], fill: impl FnOnce(&mut Self, &mut Declarations<'a>)) -> Rc<Declarations<'a>> {
        let key = (of.as_ptr().addr(), of.len());
        if !self.tables.contains_key(&key) {
            let mut table = Declarations::default();
            fill(self, &mut table);
            let is_type = |index: &usize| matches!(table.entries[*index].space, Space::Type | Space::Function);
            table.types = (0..table.entries.len()).filter(is_type).collect();
            self.tables.insert(key, Rc::new(table));
        }
        self.tables[&key].clone()
    }

    fn declare(&mut self, statement: &'a Statement, table: &mut Declarations<'a>) {
        use StatementKind::*;
        let kind = EntryKind::Statement(statement, None);
        let nameless = Entry { name: "", span: statement.span, space: Space::Value, kind };
        match &statement.kind {
            Use { alias: Some(name), .. }
            | Param { name, .. }
            | Let { name, .. }
            | Event { name, .. }
            | EventTree { name, .. }
            | Ccf { name, .. }
            | Var { name, .. } => self.enter(table, Space::Value, name, kind),
            Use { target, alias: None } => {
                let (name, span) = match target {
                    UseTarget::Library(path) => {
                        path.last().map_or(("", statement.span), |last| (&last.text, last.span))
                    }
                    UseTarget::File { path, span } => {
                        (std::path::Path::new(path).file_stem().and_then(|stem| stem.to_str()).unwrap_or(""), *span)
                    }
                };
                let index = table.entries.len();
                self.insert(table, Entry { name, span, ..nameless });
                table.open_uses.extend((table.entries.len() > index).then_some(index));
            }
            Function { name, .. } => self.enter(table, Space::Function, name, kind),
            Component { name, .. } | Alternative { name, .. } => self.enter(table, Space::Type, name, kind),
            Part { names, .. } | Failure { names, .. } | Place { names, .. } => {
                for Declared { name, copies } in names {
                    self.enter(table, Space::Value, name, EntryKind::Statement(statement, copies.as_deref()));
                }
            }
            Mode { names, .. } | Signal(names) => {
                names.iter().for_each(|name| self.enter(table, Space::Value, name, kind))
            }
            Transition(transition) => self.enter(table, Space::Transition, &transition.name, kind),
            Dependency { name, .. } => self.enter(table, Space::Transition, name, kind),
            Measure { name, .. } => self.enter(table, Space::Measure, name, kind),
            For { body, .. } => {
                let kind = EntryKind::Repeated(table.entries.len());
                table.entries.push(nameless);
                let inner = self.body_table(body);
                let visible =
                    |entry: &&Entry| !entry.name.is_empty() && !matches!(entry.space, Space::Type | Space::Function);
                inner.entries.iter().filter(visible).for_each(|entry| self.insert(table, Entry { kind, ..*entry }));
            }
            Cost(_) | Exclusive(_) | Ordered(_) | Initial(_) | Flow(_) | Require(_) => table.entries.push(nameless),
            Invalid { names } => {
                self.incomplete = true;
                for (name, space) in names.iter().flat_map(|name| Space::ALL.map(|space| (name, space))) {
                    self.enter(table, space, name, kind);
                }
            }
        }
    }

    fn enter(&mut self, table: &mut Declarations<'a>, space: Space, name: &'a Name, kind: EntryKind<'a>) {
        self.insert(table, Entry { name: &name.text, span: name.span, space, kind });
    }

    fn insert(&mut self, table: &mut Declarations<'a>, entry: Entry<'a>) {
        let Some(first) = table.find(entry.space, entry.name).map(|first| table.entries[first]) else {
            table.names.insert((entry.space, entry.name), table.entries.len());
            return table.entries.push(entry);
        };
        let invalid = |entry: Entry| matches!(entry.statement(), Some(StatementKind::Invalid { .. }));
        if invalid(first) {
            table.names.insert((entry.space, entry.name), table.entries.len());
            return table.entries.push(entry);
        }
        // Two loops may each have a helper of one name. Outside them it is ambiguous, which shows only if it is used.
        if let (EntryKind::Repeated(_), EntryKind::Repeated(_)) = (first.kind, entry.kind) {
            return table.twins.push(entry);
        }
        if !invalid(entry) {
            let error = Diagnostic::new(Code::Duplicate, format!("`{}` is declared twice", entry.name)).at(entry.span);
            self.report(error.related(first.span, "first declared here").help("rename or remove one of them"));
        }
    }
}

impl<'a> Entry<'a> {
    pub fn statement(&self) -> Option<&'a StatementKind> {
        if let EntryKind::Statement(statement, _) = self.kind { Some(&statement.kind) } else { None }
    }
}
