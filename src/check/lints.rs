//! What evaluation alone would miss: failures that nothing uses, and errors in text that is never evaluated.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::Checker;
use super::elaborate::Pass;
use super::enumerations::Enumerated;
use super::scope::{At, ScopeId, Slot};
use super::value::{PLAIN, RATE, TIME, Value};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::*;
use crate::resolve::{EntryKind, Meaning, Space};
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Parameter, StatementKind, TypeName};

/// Past this many declarations, one warning lists them all.
const MAX_SEPARATE_WARNINGS: usize = 5;

/// What evaluation has touched, from which follows what it has not.
#[derive(Default)]
pub(super) struct Usage<'a> {
    /// Operands of some gate, even one that was folded away.
    operands: FxHashSet<FailureId>,
    /// Names in text that was not evaluated.
    skipped_names: FxHashSet<&'a str>,
    /// The components, options and functions, by the span of their names, whose bodies were evaluated.
    pub visited: FxHashSet<Span>,
}

impl Usage<'_> {
    pub fn note_operands(&mut self, exprs: &Exprs, node: &Node) {
        let failure = |&id: &ExprId| if let Node::Failed(failure) = exprs[id] { Some(failure) } else { None };
        self.operands.extend(node.operands().iter().filter_map(failure));
    }
}

impl<'a> Checker<'a> {
    pub(super) fn note_skipped_names(&mut self, expr: &'a Expr) {
        let mut open = vec![expr];
        while let Some(expr) = open.pop() {
            match &expr.kind {
                ExprKind::Name(name) => _ = self.usage.skipped_names.insert(name),
                ExprKind::Member(_, member) => _ = self.usage.skipped_names.insert(&member.text),
                _ => {}
            }
            expr.for_each_child(|child| open.push(child));
        }
    }

    /// In the branch of an `if` that is not taken, a name that nothing declares is an error all the same.
    pub(super) fn check_names(&mut self, expr: &'a Expr, at: At) {
        if !self.usage.visited.insert(expr.span) {
            return;
        }
        self.note_skipped_names(expr);
        let mut open = vec![(expr, Space::Value, at)];
        while let Some((expr, space, at)) = open.pop() {
            match &expr.kind {
                ExprKind::Name(name)
                    if matches!(self.meaning(name, at.scope), Meaning::Unknown | Meaning::Ambiguous(..)) =>
                {
                    // One that is only in the wrong space, or `cost` in the wrong place, gets a warning later.
                    let is_near = |space| self.names.find(self.scopes[at.scope].block_id, space, name).is_some();
                    if self.tree_in_name(name, at.scope).is_some() {
                        self.note_member(expr.span, None);
                    } else if name != "cost" && !space.and_fallbacks().any(is_near) {
                        _ = self.locate(name, space, expr.span, at);
                    }
                }
                ExprKind::Member(_, member) if !matches!(self.meaning(&member.text, at.scope), Meaning::Unknown) => {}
                ExprKind::Call(callee, arguments) => {
                    let values = arguments
                        .iter()
                        .filter(|argument| argument.name.as_ref().is_none_or(|name| name.text != "law"));
                    open.extend(values.map(|argument| (&argument.value, Space::Value, at)).chain([(
                        &**callee,
                        Space::Function,
                        at,
                    )]));
                }
                ExprKind::Comprehension { item, variable, over } => {
                    let scope = self.inner_scope(&variable.text, at.scope);
                    open.extend([(&**over, Space::Value, at), (&**item, Space::Value, At { scope, ..at })]);
                }
                _ => expr.for_each_child(|child| open.push((child, Space::Value, at))),
            }
        }
    }

    pub(super) fn warn_of_unused_failures(&mut self) {
        let model = &self.model;
        let roots = (model.events.iter().map(|event| event.condition))
            .chain(model.queries.iter().flat_map(|query| query.kind.expressions()))
            .chain(model.dependencies.iter().map(|dependency| dependency.trigger))
            .chain(model.restrictions.iter().flat_map(|restriction| restriction.events.clone()))
            .chain(model.transitions.iter().flat_map(Transition::expressions));
        let mut used = std::mem::take(&mut self.usage.operands);
        used.extend(
            roots.filter_map(|root| if let Node::Failed(failure) = model.exprs[root] { Some(failure) } else { None }),
        );
        used.extend(model.exclusives.iter().flat_map(|group| &group.members));
        let mut idle: IndexMap<Span, Vec<&str>> = IndexMap::new();
        for (_, Failure { origin, .. }) in
            model.failures.entries().filter(|(id, failure)| !used.contains(id) && !failure.common)
        {
            let name = origin.path.rsplit('.').next().and_then(|last| last.split('[').next()).unwrap_or("");
            if !self.in_library(origin.span) && !self.usage.skipped_names.contains(name) {
                idle.entry(origin.span).or_default().push(&origin.path);
            }
        }
        let warning = |span: Span, paths: &[&str]| {
            let message =
                format!("nothing uses the failure{} {}", if paths.len() == 1 { "" } else { "s" }, listing(paths));
            Diagnostic::new(Code::Unused, message).at(span).help("put it in an event or a measure, or remove it")
        };
        match idle.first().filter(|_| idle.len() > MAX_SEPARATE_WARNINGS) {
            Some((&span, _)) => {
                self.diagnostics.push(warning(span, &idle.values().flatten().copied().collect::<Vec<_>>()))
            }
            None => self.diagnostics.extend(idle.iter().map(|(&span, paths)| warning(span, paths))),
        }
        self.warn_of_unused_dormancy();
    }

    fn warn_of_unused_dormancy(&mut self) {
        let model = &self.model;
        let waiting = |is_gate: fn(&Node) -> bool| {
            let gates = model.exprs.entries().filter(|(_, node)| is_gate(node));
            model.failures_beneath(gates.flat_map(|(_, gate)| gate.operands()[1..].to_vec()))
        };
        let spares = waiting(|node| matches!(node, Node::Spare(_)));
        let standbys = waiting(|node| matches!(node, Node::Order(OrderKind::Seq, _)));
        let idle = standbys
            .into_iter()
            .filter(|id| model.failures[*id].dormancy != ExprId::ZERO && spares.binary_search(id).is_err());
        for origin in idle.map(|id| model.failures[id].origin.clone()).collect::<Vec<_>>() {
            let message =
                format!("the `dormancy` of `{}` has no effect, since under `seq` it sleeps fully", origin.path);
            self.report(
                Diagnostic::new(Code::NoEffect, message)
                    .at(origin.span)
                    .help("for a standby that ages, write `spare(main, standby)`"),
            );
        }
    }

    /// The types and functions that a scope declares, in the user's files, with a body that was never evaluated.
    fn unused_types(&self, scope: ScopeId) -> impl Iterator<Item = usize> {
        let entries = self.scopes[scope].block.types.iter().map(move |&index| (index, self.entry(scope, index)));
        let unvisited = |span: &Span| !self.usage.visited.contains(span);
        let unused = entries.filter(move |(_, entry)| {
            let partly =
                |options: &[crate::syntax::tree::OptionDecl]| options.iter().any(|option| unvisited(&option.name.span));
            !self.in_library(entry.span)
                && unvisited(&entry.span)
                && !matches!(entry.statement(), Some(StatementKind::Alternative { options, .. }) if !partly(options))
        });
        unused.map(|(index, _)| index)
    }

    pub(super) fn has_unused_types(&self) -> bool {
        !self.halted && self.scopes.ids().any(|scope| self.unused_types(scope).next().is_some())
    }

    /// Instantiates each unused type with made-up arguments, to find its errors of name, type and dimension.
    pub(super) fn try_unused_types(&mut self) {
        self.is_trial = true;
        let mut next = 0;
        while next < self.scopes.len() && !self.halted {
            let scope = ScopeId::new(next);
            for index in self.unused_types(scope).collect::<Vec<_>>() {
                self.try_type(scope, index);
            }
            next += 1;
        }
    }

    fn try_type(&mut self, scope: ScopeId, index: usize) {
        use StatementKind::{Alternative, Component, Function};
        let entry = self.entry(scope, index);
        let Some(Component { parameters, .. } | Alternative { parameters, .. } | Function { parameters, .. }) =
            entry.statement()
        else {
            return;
        };
        self.usage.visited.insert(entry.span);
        let arguments = self.parameter_scope(entry.name, parameters, scope);
        for (position, entry) in self.scopes[arguments].block.entries.iter().enumerate() {
            if let EntryKind::Parameter(parameter @ Parameter { default: None, .. }) = entry.kind {
                self.scopes[arguments].slots[position] =
                    self.made_up(&parameter.ty, arguments, entry.span).map_or(Slot::Failed, Slot::Done);
            }
        }
        if let Some(Function { .. }) = entry.statement() {
            _ = self.force_arguments(arguments);
            _ = self.function_body(scope, index, At::measures(arguments));
            return;
        }
        let origin = Origin { path: entry.name.into(), doc: None, span: entry.span, part: PartId::SYSTEM };
        let part = self
            .variants_of_type(scope, index, arguments, 0)
            .and_then(|variants| self.assemble(variants, origin, entry.name));
        for pass in [Pass::Structure, Pass::Behaviour, Pass::Measures] {
            part.iter().for_each(|part| self.walk_parts(part, pass));
            self.solve_loops();
            self.add_restarts();
        }
    }

    fn made_up(&mut self, ty: &TypeName, scope: ScopeId, span: Span) -> Option<Value> {
        let origin = Origin { path: String::new(), doc: None, span, part: PartId::SYSTEM };
        let half = self.model.exprs.constant(0.5);
        Some(match ty.to_string().as_str() {
            "Int" => Value::int(self.model.exprs.constant(2.0)),
            "Real" | "Probability" => Value::real(half, PLAIN),
            "Time" => Value::real(half, TIME),
            "Rate" => Value::real(half, RATE),
            "Bool" => Value::Bool(self.add_failure(origin, Law::Unstated).1),
            "Signal" => Value::Signal(self.model.signals.push(origin)),
            "Place" => self.place(origin, None, self.root).ok()?,
            _ => {
                let ty = self.enumeration_named(ty, scope).ok()??;
                let first = Enumerated::constant(&mut self.model.exprs, &ty, 0);
                self.enumerated_variable(origin, &first, span).ok()?
            }
        })
    }
}
