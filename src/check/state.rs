//! Modes, places, variables and flows.

use super::scope::{At, ScopeId};
use super::value::{Number, Value};
use super::{Checker, Checks, Reported, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::*;
use crate::resolve::Entry;
use crate::source::Span;
use crate::syntax::tree::{self, Expr, ExprKind, StatementKind};

/// A count of tokens must fit in 32 bits.
pub(super) const MAX_TOKENS: usize = 2_000_000_000;

/// A variable, and the mode in which a flow moves it.
pub(super) type FlowKey = (VarId, Option<(VarId, u32)>);

impl<'a> Checker<'a> {
    pub(super) fn mode(&mut self, scope: ScopeId, entry: &Entry<'a>) -> Checks<Value> {
        if self.body_of(scope) != scope {
            let error = Diagnostic::new(Code::Misplaced, "a mode cannot be declared in a loop").at(entry.span);
            return self.fail(error.help("put the modes in a component, and make an array of parts"));
        }
        let variable = self.modes_of(scope).ok_or(Reported)?;
        let position = self.mode_positions.get(&(variable, format!("{}{}", self.scopes[scope].prefix, entry.name)));
        Ok(Value::Bool(self.add(Node::InMode(variable, *position.ok_or(Reported)?))))
    }

    /// The variable that holds the modes of a scope's component, if it has any.
    pub(super) fn modes_of(&mut self, scope: ScopeId) -> Option<VarId> {
        let scope = self.body_of(scope);
        if self.scopes[scope].modes.is_none() {
            let mode = |entry: &Entry| match entry.kind {
                crate::resolve::EntryKind::Statement(statement, _)
                    if matches!(statement.kind, StatementKind::Mode { .. }) =>
                {
                    Some(self.origin(scope, entry.name, entry.span, &statement.doc))
                }
                _ => None,
            };
            let modes: Vec<Origin> = self.scopes[scope].block.entries.iter().filter_map(mode).collect();
            let part = self.scopes[scope].part;
            let origin =
                Origin { path: self.model.parts[part].origin.path.clone(), doc: None, span: modes.first()?.span, part };
            let id = VarId::new(self.model.variables.len());
            self.mode_positions.extend((0..).zip(&modes).map(|(position, mode)| ((id, mode.path.clone()), position)));
            let variable = Variable { origin, kind: VarKind::Modes(modes), initial: ExprId::ZERO, dimension: 0 };
            self.scopes[scope].modes = Some(self.model.variables.push(variable));
        }
        self.scopes[scope].modes
    }

    pub(super) fn modes(&self, variable: VarId) -> &[Origin] {
        if let VarKind::Modes(modes) = &self.model.variables[variable].kind { modes } else { &[] }
    }

    pub(super) fn as_mode(&self, value: &Value) -> Option<(VarId, u32)> {
        let Value::Bool(id) = value else { return None };
        if let Node::InMode(variable, mode) = self.model.exprs[*id] { Some((variable, mode)) } else { None }
    }

    pub(super) fn initial_mode(&mut self, scope: ScopeId, expr: &'a Expr, span: Span) -> Checks<()> {
        let misplaced = |message: &str, help: &str| Diagnostic::new(Code::Misplaced, message).at(span).help(help);
        let Some(variable) = self.modes_of(scope).filter(|_| self.body_of(scope) == scope) else {
            return self.fail(misplaced("`initial` needs modes in the same body", "declare them with `mode a, b`"));
        };
        let block = self.scopes[scope].block;
        let first = block.entries.iter().find(|entry| matches!(entry.statement(), Some(StatementKind::Initial(_))));
        if let Some(first) = first.filter(|first| first.span != span) {
            return self
                .fail(misplaced("a component has only one `initial`", "keep one").related(first.span, "the first"));
        }
        self.model.variables[variable].initial = self.mode_position(expr, variable, scope)?;
        Ok(())
    }

    fn mode_position(&mut self, expr: &'a Expr, variable: VarId, scope: ScopeId) -> Checks<ExprId> {
        let at = At::model(scope);
        match &expr.kind {
            ExprKind::Bracketed(inner) => self.mode_position(inner, variable, scope),
            ExprKind::If { condition, then, otherwise } => {
                let holds = self
                    .condition(condition, at)
                    .and_then(|id| self.require_constant(id, "the initial mode", condition.span).map(|()| id));
                let [a, b] = [then, otherwise].map(|branch| self.mode_position(branch, variable, scope));
                Ok(self.add(Node::If([holds?, a?, b?])))
            }
            _ => match self.evaluate(expr, at).map(|value| self.as_mode(&value))? {
                Some((owner, mode)) if owner == variable => Ok(self.model.exprs.constant(mode.into())),
                _ => {
                    let help = format!("its modes are {}", listing(self.modes(variable).iter().map(|mode| &mode.path)));
                    self.fail(
                        Diagnostic::new(Code::Type, "this is not one of the component's own modes")
                            .at(expr.span)
                            .help(help),
                    )
                }
            },
        }
    }

    pub(super) fn place(&mut self, origin: Origin, tokens: Option<&'a Expr>, scope: ScopeId) -> Checks<Value> {
        let tokens = tokens
            .map_or(Ok(0), |expr| self.natural(expr, (0, MAX_TOKENS), "the number of tokens", At::model(scope)))?;
        let initial = self.model.exprs.constant(tokens as f64);
        let place = self.model.variables.push(Variable { origin, kind: VarKind::Place, initial, dimension: 0 });
        Ok(Value::int(self.add(Node::Var(place))))
    }

    pub(super) fn variable(&mut self, origin: Origin, expr: &'a Expr, scope: ScopeId) -> Checks<Value> {
        let value = self.evaluate(expr, At::model(scope))?;
        let start = match value {
            Value::Enumerated(start) => return self.enumerated_variable(origin, &start, expr.span),
            Value::Bool(id) => Number { id, dimension: 0, integer: true },
            _ => self.as_number(&value, expr)?,
        };
        self.require_constant(start.id, "an initial value", expr.span)?;
        self.constrain(start.id, Range::Finite, "an initial value", expr.span)?;
        let variable = self.model.variables.push(Variable {
            origin,
            kind: VarKind::Discrete,
            initial: start.id,
            dimension: start.dimension,
        });
        let id = self.add(Node::Var(variable));
        Ok(match value {
            Value::Bool(_) => {
                self.flags.insert(variable);
                Value::Bool(self.add(Node::Compare(Comparison::NotEqual, [id, ExprId::ZERO])))
            }
            _ => Value::Number(Number { id, ..start }),
        })
    }

    /// The variable or place that a value reads as it is.
    pub(super) fn as_variable(&mut self, value: &Value, expr: &Expr) -> Checks<VarId> {
        let exprs = &self.model.exprs;
        match value {
            Value::Number(number) if let Node::Var(variable) = exprs[number.id] => Ok(variable),
            Value::Enumerated(value) if let Some(variable) = value.variable => Ok(variable),
            Value::Bool(id)
                if let Node::Compare(Comparison::NotEqual, [flag, ExprId::ZERO]) = exprs[*id]
                    && let Node::Var(variable) = exprs[flag]
                    && self.flags.contains(&variable) =>
            {
                Ok(variable)
            }
            _ => {
                let text = self.text(expr);
                let help = match self.as_mode(value).is_some() || self.as_failure(value).is_some() {
                    true => "a mode changes by `->`, and a failure by its own law or a `dependency`".into(),
                    false => format!("to let it change, declare it with `var {text} = …`"),
                };
                self.fail(Diagnostic::new(Code::Type, format!("`{text}` is not a variable")).at(expr.span).help(help))
            }
        }
    }

    pub(super) fn mode_flows(&mut self, scope: ScopeId, mode: &Value, flows: &'a [tree::Flow]) -> Checks<()> {
        let mode = self.as_mode(mode);
        each(flows.iter().map(|flow| self.flow(scope, flow, mode))).map(drop)
    }

    pub(super) fn flow(&mut self, scope: ScopeId, flow: &'a tree::Flow, mode: Option<(VarId, u32)>) -> Checks<()> {
        let at = At::model(scope);
        let target = self.evaluate(&flow.variable, at)?;
        let variable = self.as_variable(&target, &flow.variable)?;
        if matches!(target, Value::Bool(_) | Value::Enumerated(_)) || self.as_place(&target).is_some() {
            let error =
                Diagnostic::new(Code::Type, "only a number declared with `var` can flow").at(flow.variable.span);
            return self.fail(error.help("places, conditions and enumerations change by transitions"));
        }
        let rate =
            self.ranged(&flow.rate, self.model.variables[variable].dimension - 1, Range::Finite, "a flow", at)?;
        let apart = |other: &Flow| matches!((mode, other.mode), (Some(a), Some(b)) if a.0 == b.0 && a.1 != b.1);
        // The earlier flows are all in different modes of one component, so only these two can clash with this one.
        let keys = [(variable, None), (variable, mode)];
        let mut earlier = keys.iter().filter_map(|key| self.model.flows.get(*self.first_flows.get(key)?));
        if let Some(other) = earlier.find(|other| !apart(other)) {
            let message = format!("two flows can move `{}` at once", self.model.variables[variable].origin.path);
            let error =
                Diagnostic::new(Code::Duplicate, message).at(flow.span).related(other.origin.span, "the other flow");
            return self.fail(
                error.help("write one flow that adds their terms, or put each in a different mode of one component"),
            );
        }
        self.model.variables[variable].kind = VarKind::Continuous;
        let origin = Origin {
            path: self.model.variables[variable].origin.path.clone(),
            doc: None,
            span: flow.span,
            part: self.scopes[scope].part,
        };
        keys.into_iter().for_each(|key| _ = self.first_flows.entry(key).or_insert(self.model.flows.len()));
        self.model.flows.push(Flow { origin, variable, rate, mode });
        Ok(())
    }
}
