//! Calls: of the user's functions, and of the arithmetic ones.

use super::arguments::Bound;
use super::scope::{At, ScopeId};
use super::value::{Number, PLAIN, Value};
use super::{Checker, Checks, MAX_DEPTH, Reported};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{BinaryOp, ExprId, Node, UnaryOp};
use crate::resolve::builtins::{Builtin, Family};
use crate::resolve::{Meaning, Space};
use crate::source::Span;
use crate::syntax::tree::{Argument, Expr, ExprKind, StatementKind};

/// A call of a built-in function.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub builtin: &'static Builtin,
    /// As written, and not yet bound to the function's parameters.
    pub arguments: &'a [Argument],
    /// Of the whole call.
    pub span: Span,
    /// Where the arguments are evaluated.
    pub at: At,
}

impl<'a> Checker<'a> {
    #[inline(never)]
    pub(super) fn call(&mut self, callee: &'a Expr, arguments: &'a [Argument], span: Span, at: At) -> Checks<Value> {
        let Some(call) = self.builtin_call(callee, arguments, span, at) else {
            let (scope, index) = self.function(callee, at)?;
            return self.call_function(scope, index, arguments, span, at);
        };
        let name = call.builtin.name;
        let misplaced = |place: &str, example: String| {
            Diagnostic::new(Code::Misplaced, format!("`{name}` can only stand {place}"))
                .at(span)
                .help(format!("write `{example}`"))
        };
        match call.builtin.family {
            Family::Arithmetic => self.arithmetic_call(call),
            Family::Gate => self.gate(call),
            Family::Distribution => self.distribution(call),
            Family::Measure if at.among_measures => self.query(call),
            Family::Measure => self.fail(misplaced(
                "in a measure or a `require`, outside another's arguments",
                format!("measure m = {name}(…)"),
            )),
            Family::Outcome => self.fail(misplaced(
                "as the subject of `frequency`, `cut_sets` or `importance`",
                format!("measure m = frequency({name}(…))"),
            )),
            Family::Imprecise => {
                self.fail(misplaced("as the whole value of a parameter", format!("param x = {name}(…)")))
            }
            Family::CommonCause => self.fail(misplaced("in a `ccf` statement", format!("ccf group = {name}(…)"))),
        }
    }

    fn builtin_call(&self, callee: &'a Expr, arguments: &'a [Argument], span: Span, at: At) -> Option<Call<'a>> {
        let ExprKind::Name(name) = &callee.kind else { return None };
        let Meaning::Builtin(builtin) = self.meaning(name, at.scope) else { return None };
        Some(Call { builtin, arguments, span, at })
    }

    /// The expression as a call of a built-in function of one family.
    pub(super) fn call_of(&self, family: Family, expr: &'a Expr, at: At) -> Option<Call<'a>> {
        match &expr.kind {
            ExprKind::Call(callee, arguments) => {
                self.builtin_call(callee, arguments, expr.span, at).filter(|call| call.builtin.family == family)
            }
            ExprKind::Bracketed(inner) => self.call_of(family, inner, at),
            _ => None,
        }
    }

    /// The scope and entry of a function that the program declares.
    fn function(&mut self, callee: &'a Expr, at: At) -> Checks<(ScopeId, usize)> {
        match &callee.kind {
            ExprKind::Name(name) => self.locate(name, Space::Function, callee.span, at),
            ExprKind::Member(owner, member) => match self.evaluate(owner, At::model(at.scope))? {
                Value::Module(scope) | Value::Part(scope) => {
                    self.member_entry(scope, Space::Function, member).ok_or_else(|| {
                        let error = Diagnostic::new(Code::UnknownName, format!("unknown function `{}`", member.text));
                        let functions = self.scopes[scope].block.exports(Space::Function);
                        self.report(error.at(member.span).suggest(&member.text, functions))
                    })
                }
                other => self.wrong_type("a module before `.`", &other, owner),
            },
            _ => self.fail(
                Diagnostic::new(Code::Type, "only a function can be called")
                    .at(callee.span)
                    .help("to multiply, write `*`"),
            ),
        }
    }

    fn call_function(
        &mut self,
        scope: ScopeId,
        index: usize,
        arguments: &'a [Argument],
        span: Span,
        at: At,
    ) -> Checks<Value> {
        let entry = self.entry(scope, index);
        let Some(StatementKind::Function { parameters, .. }) = entry.statement() else { return Err(Reported) };
        self.spend(8 + parameters.len(), span)?;
        let inner = self.argument_scope((entry.name, parameters, scope), arguments, span, at)?;
        self.scopes[inner].is_of_function = true;
        self.force_arguments(inner)?;
        if self.calls.len() >= MAX_DEPTH {
            let error = Diagnostic::new(
                Code::Cycle,
                format!("`{}` calls itself in a cycle more than {MAX_DEPTH} deep", entry.name),
            );
            return self.halt(error.at(span).help("end the recursion with an `if` on a constant"));
        }
        self.calls.push(span);
        self.recursion.enter(span, self.steps);
        let value = self.function_body(scope, index, At { scope: inner, ..at });
        self.calls.pop();
        self.release(inner);
        self.leave_call(span).and(value)
    }

    pub(super) fn function_body(&mut self, scope: ScopeId, index: usize, inner: At) -> Checks<Value> {
        let entry = self.entry(scope, index);
        let Some(StatementKind::Function { result, body, .. }) = entry.statement() else { return Err(Reported) };
        self.usage.visited.insert(entry.span);
        let value = self.evaluate(body, inner)?;
        match result {
            Some(ty) => self.conform(value, (ty, inner.scope), body),
            None => Ok(value),
        }
    }

    pub(super) fn bind_call(&mut self, call: Call<'a>) -> Checks<Bound<'a>> {
        self.bind(call.builtin.name, call.builtin.parameters, call.builtin.positional, call.arguments, call.span)
    }

    /// The arguments of a function that takes any number. They have no names, but for those that the function lists.
    pub(super) fn operands(&mut self, call: Call<'a>) -> Checks<Vec<&'a Expr>> {
        let Builtin { name: callee, parameters, .. } = call.builtin;
        let named = || parameters.iter().copied().filter(|parameter| !parameter.ends_with('…'));
        for (position, argument) in call.arguments.iter().enumerate() {
            if let Some(name) =
                argument.name.as_ref().filter(|name| parameters.get(position) != Some(&name.text.as_str()))
            {
                let error =
                    Diagnostic::new(Code::Arguments, format!("`{callee}` takes no argument `{}` here", name.text));
                let help = if named().next().is_some() {
                    format!("only {} can be named", listing(named()))
                } else {
                    "remove the name".into()
                };
                return self.fail(error.at(name.span).help(help));
            }
        }
        if call.arguments.len() < call.builtin.positional {
            let error = Diagnostic::new(Code::Arguments, format!("`{callee}` needs more arguments")).at(call.span);
            return self.fail(error.help(format!("write `{callee}({})`", parameters.join(", "))));
        }
        Ok(call.arguments.iter().map(|argument| &argument.value).collect())
    }

    fn arithmetic_call(&mut self, call: Call<'a>) -> Checks<Value> {
        let (name, at) = (call.builtin.name, call.at);
        match name {
            "pipe" => return self.pipe(call),
            "max_flow" => return self.max_flow(call),
            _ => {}
        }
        if name == "count" {
            let conditions = self.operands(call).and_then(|operands| self.reduced_conditions(call, &operands))?;
            return Ok(Value::int(self.add(Node::Sum(conditions.into()))));
        }
        if call.builtin.parameters == ["numbers…"] {
            return self.reduction(call);
        }
        let bound = self.bind_call(call)?;
        let first = self.need(&bound, call.builtin.parameters[0])?;
        if name == "length" {
            let length = self.list(first, at)?.items.len();
            return Ok(Value::int(self.model.exprs.constant(length as f64)));
        }
        let value = self.evaluate(first, at)?;
        let x = self.as_number(&value, first)?;
        let (op, dimension, integer) = match name {
            "mod" => {
                let second = self.need(&bound, "y")?;
                let divisor = self.evaluate(second, at)?;
                let (_, y) = self.alike((&value, first), (&divisor, second))?;
                let id = self.add(Node::Binary(BinaryOp::Mod, [x.id, y.id]));
                return self.finite(Number { id, integer: x.integer && y.integer, ..x }, call.span);
            }
            "abs" => (UnaryOp::Abs, x.dimension, x.integer),
            "sqrt" if x.dimension % 2 == 0 => (UnaryOp::Sqrt, x.dimension / 2, false),
            _ => {
                self.as_dimension(&value, PLAIN, first)?;
                let op = match name {
                    "exp" => UnaryOp::Exp,
                    "expm1" => UnaryOp::ExpM1,
                    "ln" => UnaryOp::Ln,
                    "sin" => UnaryOp::Sin,
                    "cos" => UnaryOp::Cos,
                    "floor" => UnaryOp::Floor,
                    _ => UnaryOp::Ceil,
                };
                (op, PLAIN, matches!(op, UnaryOp::Floor | UnaryOp::Ceil))
            }
        };
        let id = self.add(Node::Unary(op, x.id));
        self.finite(Number { id, dimension, integer }, call.span)
    }

    /// `min`, `max`, `sum` and `product`.
    fn reduction(&mut self, call: Call<'a>) -> Checks<Value> {
        let name = call.builtin.name;
        let values = self.operands(call).and_then(|operands| self.reduced(call, &operands))?;
        let Some((first, first_expr)) = values.first() else {
            return match name {
                "sum" => Ok(Value::int(ExprId::ZERO)),
                "product" => Ok(Value::int(ExprId::ONE)),
                _ => self.fail(Diagnostic::new(Code::Range, format!("an empty list has no `{name}`")).at(call.span)),
            };
        };
        if let (Value::Enumerated(value), "min" | "max") = (first, name) {
            return self.extreme(name == "max", &value.ty, &values);
        }
        let mut result = self.as_number(first, first_expr)?;
        let mut terms = vec![result.id];
        for (value, expr) in &values[1..] {
            let next = if name == "product" {
                self.as_number(value, expr)?
            } else {
                self.alike((first, first_expr), (value, expr))?.1
            };
            result.integer &= next.integer;
            match name {
                "sum" => terms.push(next.id),
                "product" => {
                    result.dimension += next.dimension;
                    result.id = self.add(Node::Binary(BinaryOp::Multiply, [result.id, next.id]));
                }
                _ => {
                    result.id = self.add(Node::Binary(
                        if name == "min" { BinaryOp::Min } else { BinaryOp::Max },
                        [result.id, next.id],
                    ))
                }
            }
        }
        if name == "sum" {
            result.id = self.add(Node::Sum(terms.into()));
        }
        self.finite(result, call.span)
    }
}
