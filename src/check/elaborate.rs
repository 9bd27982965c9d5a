//! The passes over the model: make everything, then fill in what each thing does, then ask the questions.

use super::runaway::{Alike, Nesting};
use super::scope::{At, ScopeId, Slot};
use super::value::{PLAIN, Value};
use super::{Checker, Checks, MAX_INSTANCES, Reported, with_stack};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{BinaryOp, Event, FailureId, Model, Range};
use crate::resolve::{BlockKind, Entry, EntryKind};
use crate::syntax::tree::{Copies, Expr, Name, Statement, StatementKind};

/// One of the three walks over every part.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Parts, failures and variables, so that their ids follow the text. The loops are solved after it.
    Structure,
    /// Laws, events, transitions and flows, which may read any of those.
    Behaviour,
    /// Last, because a measure may need the whole model: its cost, or whether time matters.
    Measures,
}

impl<'a> Checker<'a> {
    pub(super) fn elaborate(&mut self) -> Model {
        self.note_imported_trees();
        self.walk(self.root, Pass::Structure);
        self.solve_loops();
        self.walk(self.root, Pass::Behaviour);
        self.add_restarts();
        self.model.cost = self.total_cost();
        self.check_exclusive_sums();
        self.check_test_outages();
        self.share_common_causes();
        self.lower_measures();
        self.check_overrides();
        self.check_choices();
        let mut switched_off = crate::ir::Table::default();
        if self.is_sound() {
            self.warn_of_unused_failures();
            self.warn_of_unshared_modes();
            self.warn_of_library_arguments();
            switched_off = self.switched_off();
            self.list_enumerated_values();
            self.trace_wires();
            self.focus_loops();
        }
        let model = if self.has_unused_types() {
            let model = self.model.clone();
            self.try_unused_types();
            model
        } else {
            std::mem::take(&mut self.model)
        };
        self.finish_with_variants(model, &switched_off)
    }

    /// The last steps, for the model and for each of its variants. `absent` marks the failures to take out.
    pub(super) fn finish(&self, mut model: Model, absent: &crate::ir::Table<FailureId, bool>) -> Model {
        self.join_common_causes(&mut model);
        super::library::remove_failures(&mut model, absent);
        model.add_complements();
        model
    }

    pub(super) fn walk(&mut self, scope: ScopeId, pass: Pass) {
        let outer_part = std::mem::replace(&mut self.current_part, self.scopes[scope].part);
        if pass == Pass::Behaviour {
            let arguments =
                self.outwards(scope).skip(1).take_while(|&outer| self.scopes[outer].block.kind == BlockKind::Arguments);
            for arguments in arguments.collect::<Vec<_>>() {
                // Being checked is not being read.
                let reader = self.read_log.reader.take();
                _ = self.force_arguments(arguments);
                self.read_log.reader = reader;
            }
        }
        for (index, entry) in self.scopes[scope].block.entries.iter().enumerate() {
            if let (EntryKind::Statement(statement, _), false) = (entry.kind, self.halted) {
                let reader = self.read_log.reader.replace((scope, index));
                _ = self.visit(scope, index, entry, statement, pass);
                self.read_log.reader = reader;
            }
        }
        self.current_part = outer_part;
    }

    fn visit(
        &mut self,
        scope: ScopeId,
        index: usize,
        entry: &Entry<'a>,
        statement: &'a Statement,
        pass: Pass,
    ) -> Checks<()> {
        use StatementKind::*;
        let force = |checker: &mut Self| checker.force(scope, index, entry.span);
        match (&statement.kind, pass) {
            (Part { .. } | For { .. }, _) => {
                self.nesting.push(Nesting { start: self.instances, alike: Alike::Declarations(scope, index) });
                let walked = force(self).map(|parts| self.walk_parts(&parts, pass));
                self.nesting.pop();
                walked
            }
            (
                Use { .. }
                | Table(_)
                | Param { .. }
                | Failure { .. }
                | Mode { .. }
                | Place { .. }
                | Var { .. }
                | Signal(_),
                Pass::Structure,
            )
            | (Let { .. } | Event { .. } | EventTree { .. } | Ccf { .. } | Transition(_), Pass::Behaviour) => {
                force(self).map(drop)
            }
            (Enum { .. } | Loop { .. }, Pass::Structure) => force(self).map(drop),
            (Failure { fields, .. }, Pass::Behaviour) => self.fill_failures(scope, index, fields),
            (Mode { flows, .. }, Pass::Behaviour) => force(self).and_then(|mode| self.mode_flows(scope, &mode, flows)),
            (Flow(flow), Pass::Behaviour) => self.flow(scope, flow, None),
            (Initial(mode), Pass::Behaviour) => self.initial_mode(scope, mode, statement.span),
            (Cost(amount), Pass::Behaviour) => self.add_cost(scope, amount),
            (Exclusive(members), Pass::Behaviour) => self.exclusive(scope, statement, members),
            (Ordered(events), Pass::Behaviour) => self.ordered(scope, statement, events),
            (Dependency { name, trigger, dependents, probability }, Pass::Behaviour) => {
                let origin = self.origin(scope, &name.text, name.span, &statement.doc);
                self.dependency(scope, origin, trigger, dependents, probability.as_ref())
            }
            (Test { title, steps }, Pass::Measures) => self.scenario(scope, statement, title, steps),
            (Measure { .. } | Require { .. } | EventTree { .. }, Pass::Measures) => {
                self.question(scope, index, statement)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn walk_parts(&mut self, parts: &Value, pass: Pass) {
        match parts {
            Value::Part(scope) => with_stack(|| self.walk(*scope, pass)),
            Value::Open(_, options) => options.iter().for_each(|option| self.walk_parts(option, pass)),
            Value::List(list) => {
                let before = self.instances;
                for (position, part) in list.items.iter().enumerate() {
                    let alike = Alike::Items(if position == 0 { list.items.len() } else { 1 });
                    self.nesting.push(Nesting { start: self.instances, alike });
                    self.walk_parts(part, pass);
                    self.nesting.pop();
                    // The first copy shows early, and in little memory, that an array is far too large.
                    let projected = (self.instances - before).saturating_mul(list.items.len());
                    if let (0, Value::Part(scope), true) = (position, part, projected >= 2 * MAX_INSTANCES) {
                        let scope = &self.scopes[*scope];
                        let span = scope
                            .binding
                            .as_ref()
                            .map_or(self.model.parts[scope.part].origin.span, |(name, _)| name.span);
                        _ = self.count_instances(projected, span);
                    }
                }
            }
            _ => {}
        }
    }

    /// The value of a declaration. `force` calls it once.
    pub(super) fn define(
        &mut self,
        scope: ScopeId,
        entry: &Entry<'a>,
        statement: &'a Statement,
        copies: Option<&'a Copies>,
    ) -> Checks<Value> {
        match &statement.kind {
            StatementKind::Let { value, .. } => self.evaluate(value, At::model(scope)),
            StatementKind::Event { value, .. } => {
                let condition = self.condition(value, At::model(scope))?;
                let origin = self.origin(scope, entry.name, entry.span, &statement.doc);
                let condition = self.switchable(&origin, condition);
                self.model.events.push(Event { origin, condition });
                Ok(Value::Bool(condition))
            }
            // Apart, so that the frames of a long chain of events stay small.
            _ => self.define_other(scope, entry, statement, copies),
        }
    }

    #[inline(never)]
    fn define_other(
        &mut self,
        scope: ScopeId,
        entry: &Entry<'a>,
        statement: &'a Statement,
        copies: Option<&'a Copies>,
    ) -> Checks<Value> {
        use StatementKind::*;
        let origin = self.origin(scope, entry.name, entry.span, &statement.doc);
        let numbered = |index: &str| crate::ir::Origin { path: [&origin.path, index].concat(), ..origin.clone() };
        match &statement.kind {
            Use { .. } => self.module(scope, entry.name, statement),
            Param { ty, value, uncertain, .. } => {
                self.parameter(scope, entry, origin, (ty.as_ref(), value.as_ref(), *uncertain))
            }
            Table(table) => self.table(scope, origin, table, statement),
            Part { of, .. } => self.copies(copies, scope, entry.span, |checker, scope, index| {
                checker.instantiate(of, scope, numbered(index))
            }),
            Failure { .. } => self.copies(copies, scope, entry.span, |checker, scope, index| {
                Ok(checker.new_failure(numbered(index), scope))
            }),
            Place { tokens, .. } => self.copies(copies, scope, entry.span, |checker, scope, index| {
                checker.place(numbered(index), tokens.as_ref(), scope)
            }),
            For { variable, over, .. } => self.unroll(scope, variable, over),
            Enum { values, .. } => self.enumeration(entry, values),
            Loop { is_event, start, value, .. } => self.open_loop(scope, origin, *is_event, (start, value)),
            Mode { .. } => self.mode(scope, entry),
            Var { value, .. } => self.variable(origin, value, scope),
            Signal(_) => Ok(Value::Signal(self.model.signals.push(origin))),
            Transition(transition) => self.transition(scope, origin, transition),
            Ccf { value, .. } => self.common_cause(scope, origin, value),
            EventTree { frequency, outcome, .. } => self.event_tree(scope, origin, frequency.as_ref(), outcome),
            Measure { value, .. } => self.measure_value(scope, value),
            Dependency { .. } => self.fail(
                Diagnostic::new(Code::Type, format!("`{}` is a dependency, not a transition", entry.name))
                    .at(entry.span),
            ),
            _ => Err(Reported),
        }
    }

    fn module(&mut self, scope: ScopeId, name: &str, statement: &Statement) -> Checks<Value> {
        if self.scopes[scope].parent.is_some() {
            let error =
                Diagnostic::new(Code::Misplaced, "`use` can only stand at the top level of a file").at(statement.span);
            return self.fail(error.help("move it out of the braces"));
        }
        let Some(&module) = self.program.uses.get(&statement.span) else {
            self.incomplete = true;
            return Err(Reported);
        };
        let scope = match self.module_scopes[module] {
            Some(scope) => scope,
            None => self.file_scope(self.names.modules[module], &format!("{name}.")),
        };
        self.module_scopes[module] = Some(scope);
        Ok(Value::Module(scope))
    }

    fn unroll(&mut self, scope: ScopeId, variable: &'a Name, over: &'a Expr) -> Checks<Value> {
        let list = self.passes(over, At::model(scope))?;
        self.count_instances(list.items.len(), variable.span)?;
        let passes = list.items.iter().enumerate().map(|(position, value)| {
            let pass = self.pass_scope(variable, value.clone(), scope);
            self.scopes[pass].suffix = format!("{}{}", self.scopes[scope].suffix, list.subscript(position)).into();
            Value::Part(pass)
        });
        Ok(list.with_items(passes.collect()))
    }

    fn add_cost(&mut self, scope: ScopeId, amount: &'a Expr) -> Checks<()> {
        let amount = self.steady(amount, PLAIN, Range::Finite, "a cost", At::model(scope))?;
        let part = &mut self.model.parts[self.scopes[scope].part];
        part.cost = self.model.exprs.binary(BinaryOp::Add, part.cost, amount);
        Ok(())
    }

    /// The value of a declaration that has already been made.
    pub(super) fn made(&self, scope: ScopeId, index: usize) -> Checks<Value> {
        if let Slot::Done(value) = &self.scopes[scope].slots[index] { Ok(value.clone()) } else { Err(Reported) }
    }
}
