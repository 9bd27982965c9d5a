//! Matching the arguments of a call or instance to their parameters.

use super::scope::{At, ScopeId, Slot};
use super::value::Value;
use super::{Checker, Checks, Reported};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::source::Span;
use crate::syntax::tree::{Argument, Expr, Parameter};

/// The arguments of one call, by the name of their parameter.
pub(super) struct Bound<'a> {
    /// The name of what is called, for messages.
    pub callee: &'a str,
    /// Of the whole call.
    pub span: Span,
    /// Each parameter in order, with its argument if it has one.
    given: Vec<(&'a str, Option<&'a Expr>)>,
}

impl<'a> Bound<'a> {
    pub fn get(&self, parameter: &str) -> Option<&'a Expr> {
        self.given.iter().find(|(name, _)| *name == parameter).and_then(|(_, expr)| *expr)
    }
}

impl<'a> Checker<'a> {
    /// The first `positional` parameters may be given by position.
    pub(super) fn bind(
        &mut self,
        callee: &'a str,
        parameters: &[&'a str],
        positional: usize,
        arguments: &'a [Argument],
        span: Span,
    ) -> Checks<Bound<'a>> {
        let mut given: Vec<(&str, Option<&Expr>)> = parameters.iter().map(|&name| (name, None)).collect();
        let mut outcome = Ok(());
        for (position, argument) in arguments.iter().enumerate() {
            let at = argument.name.as_ref().map_or(argument.value.span, |name| name.span);
            let error = |message: String| Diagnostic::new(Code::Arguments, message).at(at);
            let takes = || format!("its arguments are {}", listing(parameters));
            let slot = match &argument.name {
                Some(name) => parameters.iter().position(|parameter| *parameter == name.text).ok_or_else(|| {
                    error(format!("`{callee}` has no argument `{}`", name.text))
                        .help(takes())
                        .suggest(&name.text, parameters.iter().copied())
                }),
                None if arguments[..position].last().is_some_and(|earlier| earlier.name.is_some()) => {
                    Err(error("this argument needs a name, as it follows one that has a name".into()).help(takes()))
                }
                None if position < positional => Ok(position),
                None if position < parameters.len() => Err(error(format!("this argument of `{callee}` needs a name"))
                    .help(format!("name it as one of {}", listing(&parameters[positional..])))),
                None => Err(error(format!("`{callee}` is given too many arguments")).help(takes())),
            };
            match slot {
                Ok(slot) if given[slot].1.is_none() => given[slot].1 = Some(&argument.value),
                Ok(slot) => outcome = self.fail(error(format!("`{}` is given twice", parameters[slot]))),
                Err(diagnostic) => outcome = self.fail(diagnostic),
            }
        }
        outcome.map(|()| Bound { callee, span, given })
    }

    pub(super) fn need(&mut self, bound: &Bound<'a>, parameter: &str) -> Checks<&'a Expr> {
        bound.get(parameter).ok_or_else(|| self.missing(bound, &[parameter]))
    }

    fn missing(&mut self, bound: &Bound<'a>, parameters: &[&str]) -> Reported {
        let error = Diagnostic::new(Code::Arguments, format!("`{}` needs {}", bound.callee, listing(parameters)));
        self.report(error.at(bound.span).help(format!("add `{} = …`", parameters[0])))
    }

    /// The scope in which a type's or function's body sees its arguments. They are evaluated when first read, so
    /// that two parts can be each other's inputs.
    pub(super) fn argument_scope(
        &mut self,
        (callee, parameters, declared_in): (&'a str, &'a [Parameter], ScopeId),
        arguments: &'a [Argument],
        span: Span,
        caller: At,
    ) -> Checks<ScopeId> {
        let scope = self.parameter_scope(callee, parameters, declared_in);
        if self.scopes[scope].slots.len() != parameters.len() {
            return Err(Reported);
        }
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name.text.as_str()).collect();
        let bound = self.bind(callee, &names, names.len(), arguments, span)?;
        let lacking = parameters
            .iter()
            .zip(&bound.given)
            .filter(|(parameter, (_, given))| parameter.default.is_none() && given.is_none());
        let lacking: Vec<&str> = lacking.map(|(_, (name, _))| *name).collect();
        if !lacking.is_empty() {
            return Err(self.missing(&bound, &lacking));
        }
        self.scopes[scope].call = Some(span);
        self.scopes[scope].slots = bound
            .given
            .iter()
            .map(|(_, given)| given.map_or(Slot::Pending, |expr| Slot::Given(expr, caller)))
            .collect();
        Ok(scope)
    }

    /// A scope for the arguments of the type or function `name`, of which none is given yet.
    pub(super) fn parameter_scope(&mut self, name: &str, parameters: &[Parameter], declared_in: ScopeId) -> ScopeId {
        let scope = self.inner_scope(name, declared_in);
        parameters.iter().for_each(|parameter| _ = self.known_type(&parameter.ty, scope));
        scope
    }

    #[inline(never)]
    pub(super) fn argument(
        &mut self,
        scope: ScopeId,
        parameter: &'a Parameter,
        given: Option<(&'a Expr, At)>,
    ) -> Checks<Value> {
        let (expr, at) =
            given.or(parameter.default.as_ref().map(|default| (default, At::model(scope)))).ok_or(Reported)?;
        let value = self.evaluate(expr, at)?;
        self.conform(value, (&parameter.ty, scope), expr)
    }

    /// Evaluates every argument, read or not, so that none hides an error.
    pub(super) fn force_arguments(&mut self, scope: ScopeId) -> Checks<()> {
        let count = self.scopes[scope].slots.len();
        super::each((0..count).map(|index| self.force(scope, index, self.entry(scope, index).span))).map(drop)
    }
}
