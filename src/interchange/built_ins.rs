//! Functions that other formats have and `.dep` lacks. They are written in `.dep`, and join the models that call them.

use rustc_hash::FxHashSet;

use super::compose::At;
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::syntax;
use crate::syntax::tree::{Body, Expr, ExprKind, Statement, StatementKind};

const TEXT: &str = include_str!("built_ins.dep");

/// The functions called so far.
#[derive(Default)]
pub(super) struct BuiltIns(FxHashSet<String>);

fn function(statement: &Statement) -> Option<(&str, &Expr)> {
    match &statement.kind {
        StatementKind::Function { name, body, .. } => Some((&name.text, body)),
        _ => None,
    }
}

impl BuiltIns {
    pub fn call(&mut self, at: At, function: &str, arguments: Vec<Expr>) -> Expr {
        self.0.insert(function.into());
        at.call(function, arguments)
    }

    /// The functions that were called, and those that they call.
    pub fn definitions(&self, sources: &mut Sources, diagnostics: &mut Vec<Diagnostic>) -> Body {
        if self.0.is_empty() {
            return Body::new();
        }
        let mut all = syntax::parse(TEXT, sources.add("built-in functions", TEXT), diagnostics);
        let body_of =
            |wanted: &str| all.iter().filter_map(function).find(|&(name, _)| name == wanted).map(|(_, body)| body);
        let (mut wanted, mut pending) =
            (self.0.clone(), self.0.iter().filter_map(|name| body_of(name)).collect::<Vec<_>>());
        while let Some(expr) = pending.pop() {
            if let ExprKind::Name(name) = &expr.kind
                && wanted.insert(name.clone())
            {
                pending.extend(body_of(name));
            }
            expr.for_each_child(|child| pending.push(child));
        }
        all.retain(|statement| function(statement).is_some_and(|(name, _)| wanted.contains(name)));
        all
    }
}
