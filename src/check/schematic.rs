//! Tracing the wires between parts, for the architecture view.
//!
//! Evaluation notes which declaration reads which. That alone would join a part to every item of an array that it picks
//! one from, and to what a constant has switched off. The expressions alone could not tell apart two members with one
//! definition. So a wire needs both: a chain of reads, and a node that the value still holds.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::scope::{ScopeId, Slot};
use super::value::Value;
use crate::ir::*;
use crate::resolve::{BlockKind, EntryKind};
use crate::syntax::tree::StatementKind;

/// No larger model could be read as a drawing, so its compilation is spared the work.
const MOST_PARTS: usize = 3_000;
const MOST_READS: usize = 300_000;
const MOST_WORK: usize = 2_000_000;

/// A declaration or statement in one instance of its block.
pub(super) type Site = (ScopeId, usize);

/// Which declaration has read which.
#[derive(Default)]
pub(super) struct ReadLog {
    /// What is being evaluated. A function's arguments count as its caller.
    pub reader: Option<Site>,
    /// Each reader, with what it read.
    reads: Vec<(Site, Site)>,
}

/// The work has passed `MOST_WORK`.
struct TooLarge;

impl Checker<'_> {
    /// Notes that what is being evaluated has read `value` from a declaration.
    pub(super) fn note_read(&mut self, read: Site, value: &Value) {
        let is_constant = !matches!(value, Value::List(_)) && self.is_constant(value);
        if let Some(reader) = self.read_log.reader.filter(|&reader| reader != read && !is_constant)
            && self.model.parts.len() > 1
            && self.read_log.reads.len() < MOST_READS
        {
            self.read_log.reads.push((reader, read));
        }
    }

    /// Call it once all is evaluated without an error.
    pub(super) fn trace_wires(&mut self) {
        let mut reads = std::mem::take(&mut self.read_log.reads);
        if self.model.parts.len() == 1 || !self.model.choices.is_empty() {
            return;
        }
        let is_small = self.model.parts.len() <= MOST_PARTS && reads.len() < MOST_READS;
        let traced = is_small.then(|| {
            reads.sort_unstable();
            reads.dedup();
            Tracer::new(self, &reads).connections().ok()
        });
        let Some(mut connections) = traced.flatten() else {
            self.model.schematic.is_abandoned = true;
            return;
        };
        if self.model.assumptions.is_empty() {
            connections.iter_mut().for_each(|connection| connection.carries.clear());
        } else {
            self.model.schematic.indicators = self.indicators();
        }
        self.model.schematic.connections = connections;
    }

    fn indicators(&mut self) -> Vec<Indicator> {
        use StatementKind::{Event, Let, Loop, Mode, Place, Var};
        let switches = self.assumptions.switches();
        let mut indicators = Vec::new();
        for failure in self.model.failures.ids().filter(|failure| !switches.contains(failure)) {
            let (origin, value) =
                (self.model.failures[failure].origin.clone(), self.model.exprs.add(Node::Failed(failure)));
            indicators.push(Indicator { origin, value, kind: IndicatorKind::Failure });
        }
        for scope in self.scopes.ids() {
            for (index, entry) in self.scopes[scope].block.entries.iter().enumerate() {
                let Some(
                    statement @ (Event { .. } | Let { .. } | Loop { .. } | Mode { .. } | Place { .. } | Var { .. }),
                ) = entry.statement().filter(|_| entry.is_exported())
                else {
                    continue;
                };
                let (value, kind) = match self.made(scope, index) {
                    Ok(Value::Bool(id)) if matches!(statement, Mode { .. }) => (id, IndicatorKind::Mode),
                    Ok(Value::Bool(id)) => (id, IndicatorKind::Condition),
                    Ok(Value::Number(number)) => (number.id, IndicatorKind::Number(number.dimension)),
                    Ok(Value::Enumerated(value)) => {
                        (self.enumerated_position(&value), IndicatorKind::Enumerated(value.ty.values.clone()))
                    }
                    _ => continue,
                };
                if !self.model.exprs.reads(value).is_constant() {
                    indicators.push(Indicator {
                        origin: self.origin(scope, entry.name, entry.span, &None),
                        value,
                        kind,
                    });
                }
            }
        }
        indicators
    }
}

/// What a value in the body of a part comes from.
enum Source {
    /// Of that part: an `Own` or an `Input`, with what it carries.
    Local(Terminal, Vec<ExprId>),
    /// A member of another part.
    Member(PartId, Site),
}

struct Tracer<'t, 'a> {
    checker: &'t Checker<'a>,
    parts: &'t Table<PartId, Part>,
    /// Sorted.
    reads: &'t [(Site, Site)],
    /// The part that each scope of arguments was made for.
    owners: FxHashMap<ScopeId, PartId>,
    /// What each definition with a start is equal to, one step before its solution.
    loops: FxHashMap<Site, &'t [ExprId]>,
    switches: Vec<FailureId>,
    /// What each connection carries.
    found: IndexMap<(PartId, Terminal, Terminal, String), Vec<ExprId>>,
    work: usize,
}

impl<'t, 'a> Tracer<'t, 'a> {
    fn new(checker: &'t Checker<'a>, reads: &'t [(Site, Site)]) -> Self {
        let bodies = checker.scopes.iter().filter(|scope| scope.block.kind == BlockKind::Body);
        Self {
            checker,
            parts: &checker.model.parts,
            reads,
            owners: bodies.filter_map(|body| Some((body.parent?, body.part))).collect(),
            loops: checker.loops.equations().collect(),
            switches: checker.assumptions.switches(),
            found: IndexMap::new(),
            work: 0,
        }
    }

    fn connections(mut self) -> Result<Vec<Connection>, TooLarge> {
        let composites: FxHashSet<PartId> = self.parts.iter().map(|part| part.origin.part).collect();
        let mut exposed = FxHashSet::default();
        for group in self.reads.chunk_by(|a, b| a.0 == b.0) {
            let reader = group[0].0;
            let Some(part) = self.owner(reader) else { continue };
            let is_argument = self.owners.contains_key(&reader.0);
            if is_argument {
                let body = self.parent(part);
                for source in self.sources(reader, body)? {
                    self.connect(source, body, Terminal::Part(part))?;
                }
            }
            for &(_, read) in group {
                let Some(owner) = self.owner(read).filter(|_| self.is_wire(read)) else { continue };
                // The body reads a part that it was given.
                if !is_argument && !self.contains(part, owner) && part != PartId::SYSTEM {
                    self.connect(Source::Member(owner, read), self.parent(part), Terminal::Part(part))?;
                }
                if composites.contains(&owner) && !self.contains(owner, part) && exposed.insert(read) {
                    let output = Terminal::Output(self.name_within(owner, read));
                    for source in self.sources(read, owner)? {
                        self.connect(source, owner, output.clone())?;
                    }
                }
            }
        }
        let connection = |((within, from, to, label), carries)| Connection { within, from, to, label, carries };
        Ok(self.found.into_iter().map(connection).collect())
    }

    fn spend(&mut self, work: usize) -> Result<(), TooLarge> {
        self.work += work;
        if self.work > MOST_WORK { Err(TooLarge) } else { Ok(()) }
    }

    fn parent(&self, part: PartId) -> PartId {
        self.parts[part].origin.part
    }

    /// The part of `outer` that is or holds `inner`.
    fn child_towards(&self, outer: PartId, inner: PartId) -> Option<PartId> {
        let outwards = std::iter::successors(Some(inner), |&part| Some(self.parent(part)));
        outwards.take_while(|&part| part != PartId::SYSTEM).find(|&part| self.parent(part) == outer)
    }

    fn contains(&self, outer: PartId, inner: PartId) -> bool {
        outer == inner || self.child_towards(outer, inner).is_some()
    }

    /// `None` for the arguments of an alternative whose option is another type, which only pass values on.
    fn owner(&self, (scope, _): Site) -> Option<PartId> {
        let own = &self.checker.scopes[scope];
        if own.block.kind == BlockKind::Arguments { self.owners.get(&scope).copied() } else { Some(own.part) }
    }

    fn value(&self, (scope, index): Site) -> Option<&'t Value> {
        if let Slot::Done(value) = &self.checker.scopes[scope].slots[index] { Some(value) } else { None }
    }

    /// Whether it holds state, and not parts or constants. The first item of a list stands for its kind.
    fn is_wire(&self, site: Site) -> bool {
        let mut value = self.value(site);
        while let Some(Value::List(list)) = value {
            value = list.items.first();
        }
        let is_repeated = matches!(self.checker.entry(site.0, site.1).kind, EntryKind::Repeated(_));
        let is_constant = matches!(self.checker.entry(site.0, site.1).statement(), Some(StatementKind::Param { .. }));
        matches!(value, Some(Value::Bool(_) | Value::Number(_) | Value::Enumerated(_) | Value::Signal(_)))
            && !is_repeated
            && !is_constant
    }

    /// The nodes of its value that follow the state.
    fn nodes(&mut self, site: Site) -> Result<Vec<ExprId>, TooLarge> {
        let (mut open, mut nodes) = (Vec::from_iter(self.value(site)), Vec::new());
        while let Some(value) = open.pop() {
            self.spend(1)?;
            match value {
                Value::Bool(id) => nodes.push(*id),
                Value::Number(number) => nodes.push(number.id),
                Value::Enumerated(value) => nodes.extend(value.is.iter().chain(&value.at_least)),
                Value::List(list) => open.extend(&list.items),
                _ => {}
            }
        }
        nodes.retain(|&id| self.checker.model.exprs.reads(id).any(Reads::STATE));
        Ok(nodes)
    }

    /// A `not` may have cancelled against a reader's.
    fn plain(&self, id: ExprId) -> ExprId {
        if let Node::Not(operand) = self.checker.model.exprs[id] { operand } else { id }
    }

    fn name_within(&self, part: PartId, (scope, index): Site) -> String {
        let entry = self.checker.entry(scope, index);
        let path = match self.owners.get(&scope) {
            Some(&owner) => format!("{}.{}", self.parts[owner].origin.path, entry.name),
            None => self.checker.origin(scope, entry.name, entry.span, &None).path,
        };
        path.strip_prefix(&format!("{}.", self.parts[part].origin.path)).unwrap_or(&path).into()
    }

    /// What the value of `site`, which is written in the body of `body`, comes from.
    fn sources(&mut self, site: Site, body: PartId) -> Result<Vec<Source>, TooLarge> {
        let (mut open, mut seen) = (vec![site], FxHashSet::from_iter([site]));
        let (mut roots, mut stops, mut candidates) = (Vec::new(), FxHashSet::default(), Vec::new());
        if !self.loops.contains_key(&site) {
            roots = self.nodes(site)?;
        }
        while let Some(reader) = open.pop() {
            if let Some(&equations) = self.loops.get(&reader) {
                roots.extend(equations);
                stops.extend(self.nodes(reader)?.into_iter().map(|id| self.plain(id)));
            }
            let reads = &self.reads[self.reads.partition_point(|read| read.0 < reader)..];
            for &(_, read) in reads.iter().take_while(|read| read.0 == reader) {
                self.spend(1)?;
                let is_signal = matches!(self.value(read), Some(Value::Signal(_)));
                match self.owner(read) {
                    _ if !seen.insert(read) => {}
                    Some(owner)
                        if (owner != body || self.owners.contains_key(&read.0) || is_signal) && self.is_wire(read) =>
                    {
                        candidates.push((owner, read, is_signal, self.nodes(read)?));
                    }
                    _ => open.push(read),
                }
            }
        }
        stops.extend(candidates.iter().flat_map(|(.., nodes)| nodes).map(|&id| self.plain(id)));
        let model = &self.checker.model;
        let held = model.exprs.cone_above(roots, &|id| stops.contains(&id) || !model.exprs.reads(id).any(Reads::STATE));
        self.spend(held.len())?;
        let mut sources = Vec::new();
        for (owner, read, is_signal, mut nodes) in candidates {
            nodes.retain(|&id| held.binary_search(&self.plain(id)).is_ok());
            sources.push(match owner == body {
                _ if nodes.is_empty() && !is_signal => continue,
                true if self.owners.contains_key(&read.0) => {
                    Source::Local(Terminal::Input(self.name_within(body, read)), nodes)
                }
                true => Source::Local(Terminal::Own(self.name_within(PartId::SYSTEM, read)), nodes),
                false => Source::Member(owner, read),
            });
        }
        for id in held {
            let origin = match model.exprs[id] {
                Node::Failed(failure) if !self.switches.contains(&failure) => &model.failures[failure].origin,
                Node::InMode(variable, mode) => &self.checker.modes(variable)[mode as usize],
                Node::Var(variable) => &model.variables[variable].origin,
                _ => continue,
            };
            if origin.part == body {
                sources.push(Source::Local(Terminal::Own(origin.path.clone()), vec![id]));
            }
        }
        Ok(sources)
    }

    /// Adds the wire from a source to a terminal in `body`, in one piece for each body that it passes.
    fn connect(&mut self, source: Source, mut body: PartId, mut to: Terminal) -> Result<(), TooLarge> {
        let (owner, member) = match source {
            Source::Local(from, carries) => {
                self.found.entry((body, from, to, String::new())).or_default().extend(carries);
                return Ok(());
            }
            Source::Member(owner, member) => (owner, member),
        };
        let carries = self.nodes(member)?;
        if carries.is_empty() && !matches!(self.value(member), Some(Value::Signal(_))) {
            return Ok(());
        }
        while !self.contains(body, owner) {
            let from = Terminal::Input(self.parts[owner].origin.path.clone());
            self.found.insert((body, from, to, self.name_within(owner, member)), carries.clone());
            (body, to) = (self.parent(body), Terminal::Part(body));
        }
        let Some(mut from) = self.child_towards(body, owner) else {
            let from = Terminal::Own(self.name_within(PartId::SYSTEM, member));
            self.found.insert((body, from, to, String::new()), carries);
            return Ok(());
        };
        loop {
            let label = self.name_within(from, member);
            // An output of the same name says it already.
            let is_named =
                matches!(&to, Terminal::Output(name) if *name == label || name.ends_with(&format!(".{label}")));
            let shown = if is_named { String::new() } else { label.clone() };
            self.found.insert((body, Terminal::Part(from), to, shown), carries.clone());
            let Some(inner) = self.child_towards(from, owner) else { return Ok(()) };
            (body, from, to) = (from, inner, Terminal::Output(label));
        }
    }
}
