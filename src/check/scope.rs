//! Scopes: one for each instance of a body, each set of arguments and each pass of a loop.

use std::rc::Rc;

use super::schematic::Site;
use super::value::Value;
use super::{Checker, Checks, Reported, with_stack};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Id, Origin, PartId, VarId};
use crate::resolve::{Block, BlockId, BlockKind, Entry, EntryKind};
use crate::source::Span;
use crate::syntax::tree::{Expr, Name, StatementKind};

/// A position in `Checker::scopes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct ScopeId(u32);

impl Id for ScopeId {
    fn new(index: usize) -> Self {
        Self(index as u32)
    }
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// One instance of a block, with the values of its entries.
pub(super) struct Scope<'a> {
    /// The text that it is an instance of.
    pub block_id: BlockId,
    pub block: &'a Block<'a>,
    /// One for each entry of the block.
    pub slots: Vec<Slot<'a>>,
    /// The variable of a loop, array or list, with its value in this pass.
    pub binding: Option<(&'a Name, Value)>,
    /// The instance of the block around it.
    pub parent: Option<ScopeId>,
    /// The part that what it declares belongs to.
    pub part: PartId,
    /// What comes before and after a name in a path: `pump[2].` and, in a loop, `[3]`.
    pub prefix: Rc<str>,
    pub suffix: Rc<str>,
    /// The variable that holds its modes, once one has been read.
    pub modes: Option<VarId>,
    /// For a scope of arguments, the call or instance that gave them.
    pub call: Option<Span>,
    /// Whether it holds the arguments of a function, and so may be released.
    pub is_of_function: bool,
    /// For a pass, the statement that evaluated what it runs over.
    pub maker: Option<Site>,
    /// For the body of a part, the alternatives that it is an option of, by the blocks of their arguments.
    pub alternatives: Vec<BlockId>,
}

/// How far the evaluation of one entry has come.
#[derive(Clone)]
pub(super) enum Slot<'a> {
    /// Nothing has read it yet.
    Pending,
    /// An argument, to be evaluated where it was written.
    Given(&'a Expr, At),
    /// It is being evaluated, so to read it now is a cycle.
    Busy,
    Done(Value),
    /// Its error has been reported.
    Failed,
}

/// Where an expression stands.
#[derive(Clone, Copy)]
pub(super) struct At {
    pub scope: ScopeId,
    /// In a measure or requirement, but not in the arguments of a measure function.
    pub among_measures: bool,
}

impl At {
    pub fn model(scope: ScopeId) -> Self {
        Self { scope, among_measures: false }
    }

    pub fn measures(scope: ScopeId) -> Self {
        Self { scope, among_measures: true }
    }
}

impl<'a> Checker<'a> {
    fn new_scope(&mut self, block_id: BlockId, parent: Option<ScopeId>, prefix: Rc<str>, suffix: Rc<str>) -> ScopeId {
        let block = &self.names.blocks[block_id];
        for &(entry, first) in &block.duplicates {
            let error = Diagnostic::new(Code::Duplicate, format!("`{}` is declared twice", entry.name)).at(entry.span);
            self.report(error.related(first, "first declared here").help("rename or remove one of them"));
        }
        let part = parent.map_or(PartId::SYSTEM, |parent| self.scopes[parent].part);
        let slots = vec![Slot::Pending; block.entries.len()];
        self.scopes.push(Scope {
            block_id,
            block,
            slots,
            binding: None,
            parent,
            part,
            prefix,
            suffix,
            modes: None,
            call: None,
            is_of_function: false,
            maker: None,
            alternatives: Vec::new(),
        })
    }

    pub(super) fn file_scope(&mut self, block: BlockId, prefix: &str) -> ScopeId {
        self.new_scope(block, None, prefix.into(), "".into())
    }

    pub(super) fn scope_inside(&mut self, block: BlockId, parent: ScopeId) -> ScopeId {
        let Scope { prefix, suffix, .. } = &self.scopes[parent];
        self.new_scope(block, Some(parent), prefix.clone(), suffix.clone())
    }

    /// An instance of the block that a name in the syntax tree opens.
    pub(super) fn inner_scope(&mut self, name: &str, parent: ScopeId) -> ScopeId {
        self.scope_inside(self.names.inner(self.scopes[parent].block_id, name), parent)
    }

    pub(super) fn pass_scope(&mut self, variable: &'a Name, value: Value, parent: ScopeId) -> ScopeId {
        self.note_binding(variable, &value);
        let scope = self.inner_scope(&variable.text, parent);
        (self.scopes[scope].binding, self.scopes[scope].maker) = (Some((variable, value)), self.read_log.reader);
        scope
    }

    /// Frees the scope of a call or of a list's item, once it has its value. If a later scope is still there, a
    /// declaration was made meanwhile, and both stay.
    pub(super) fn release(&mut self, scope: ScopeId) {
        if scope.index() + 1 == self.scopes.len() {
            self.scopes.pop();
        }
    }

    /// A scope, then those around it.
    pub(super) fn outwards(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope].parent)
    }

    /// The component or file that a scope is, or is a loop of.
    pub(super) fn body_of(&self, scope: ScopeId) -> ScopeId {
        self.outwards(scope).find(|&scope| self.scopes[scope].block.kind != BlockKind::Pass).unwrap_or(scope)
    }

    pub(super) fn entry(&self, scope: ScopeId, index: usize) -> Entry<'a> {
        self.scopes[scope].block.entries[index]
    }

    pub(super) fn origin(&self, scope: ScopeId, name: &str, span: Span, doc: &Option<String>) -> Origin {
        let Scope { prefix, suffix, part, .. } = &self.scopes[scope];
        Origin { path: [prefix, name, suffix].concat(), doc: doc.clone(), span, part: *part }
    }

    /// The value of a declaration, which `wanted_at` reads.
    pub(super) fn force(&mut self, scope: ScopeId, index: usize, wanted_at: Span) -> Checks<Value> {
        self.note_reading(scope, index, wanted_at);
        if self.scopes[scope].is_of_function {
            return self.value_of_entry(scope, index, wanted_at);
        }
        let reader = self.read_log.reader.replace((scope, index));
        let value = self.value_of_entry(scope, index, wanted_at);
        self.read_log.reader = reader;
        value.inspect(|value| self.note_read((scope, index), value))
    }

    #[inline]
    fn value_of_entry(&mut self, scope: ScopeId, index: usize, wanted_at: Span) -> Checks<Value> {
        let given = match &self.scopes[scope].slots[index] {
            Slot::Done(value) => return Ok(value.clone()),
            Slot::Failed => return Err(Reported),
            Slot::Busy => return self.cycle(scope, index, wanted_at),
            Slot::Given(expr, at) => Some((*expr, *at)),
            Slot::Pending => None,
        };
        self.scopes[scope].slots[index] = Slot::Busy;
        self.evaluating.push((scope, index));
        let entry = self.entry(scope, index);
        let value = with_stack(|| match entry.kind {
            EntryKind::Statement(statement, copies) => self.define(scope, &entry, statement, copies),
            EntryKind::Parameter(parameter) => self.argument(scope, parameter, given),
            EntryKind::Repeated(in_loop) => self.repeated(scope, index, in_loop, wanted_at),
        });
        self.evaluating.pop();
        self.scopes[scope].slots[index] = value.clone().map_or(Slot::Failed, Slot::Done);
        value.inspect(|value| self.note_value(&entry, value))
    }

    #[cold]
    fn cycle(&mut self, scope: ScopeId, index: usize, wanted_at: Span) -> Checks<Value> {
        let start = self.evaluating.iter().rposition(|&open| open == (scope, index)).unwrap_or(0);
        let named = |&(scope, index): &(ScopeId, usize)| {
            let entry = self.entry(scope, index);
            (!entry.name.is_empty()).then(|| self.origin(scope, entry.name, entry.span, &None).path)
        };
        let chain: Vec<String> = self.evaluating[start..].iter().filter_map(named).collect();
        let first = chain.first().cloned().unwrap_or_default();
        let message = format!("`{first}` is defined by a cycle: {}", spell_cycle(chain));
        let (declared, help) = (self.entry(scope, index).span, self.cycle_help(start));
        self.fail(Diagnostic::new(Code::Cycle, message).at(wanted_at).related(declared, "declared here").help(help))
    }

    /// What to do about the cycle of the declarations that are being evaluated, from position `start` on.
    fn cycle_help(&self, start: usize) -> String {
        let entries = || self.evaluating[start..].iter().map(|&(scope, index)| self.entry(scope, index));
        let own = || entries().filter(|entry| !self.program.imported_files.contains(&entry.span.file));
        let event = own().find(|entry| matches!(entry.statement(), Some(StatementKind::Event { .. })));
        let value = own().find(|entry| matches!(entry.statement(), Some(StatementKind::Let { .. })));
        match (event.map(|entry| entry.name), value.map(|entry| entry.name)) {
            (Some(name), _) => format!(
                "a loop needs a start, which decides the answer. Write `event {name} from false = …` if the loop alone \
                 cannot make `{name}` true, or `from true` if it can keep it true. For a diesel that needs its own \
                 cooling, `no_power from false` is a plant that keeps running, and `from true` one that must start cold"
            ),
            (None, Some(name)) => format!(
                "if `{name}` is a condition or an enumeration, state where the loop starts, which decides the answer: \
                 `let {name} from START = …`. A number cannot loop; for feedback over time, use a `var` and transitions"
            ),
            (None, None) => "break the cycle".into(),
        }
    }
}

/// `a -> b -> a`, cut short in the middle if it is long.
pub(super) fn spell_cycle(mut chain: Vec<String>) -> String {
    if chain.len() > 10 {
        chain.splice(5..chain.len() - 4, ["…".to_string()]);
    }
    chain.extend(chain.first().cloned());
    chain.join(" -> ")
}
