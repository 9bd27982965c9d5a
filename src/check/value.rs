//! What an expression stands for while it is checked, and how one kind of value is required.

use std::rc::Rc;

use super::enumerations::{Enumerated, Enumeration};
use super::scope::{At, ScopeId};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ChoiceId, ExprId, Link, Node, Range, Reads, Role, SignalId, TransitionId, VarId, VarKind};
use crate::numeric::Distribution;
use crate::resolve::builtins::TYPE_NAMES;
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, TypeName};

/// A dimension is a power of time. These three have names in the language.
pub(super) const PLAIN: i32 = 0;
pub(super) const TIME: i32 = 1;
pub(super) const RATE: i32 = -1;

/// The value of an expression. Numbers and conditions are nodes of the IR, so they stay symbolic in the parameters.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// Failures, events and modes too.
    Bool(ExprId),
    /// Places and variables too.
    Number(Number),
    /// A label, such as a junction of a network.
    Text(Rc<str>),
    /// The name of an enumeration, which only its values can follow.
    Enumeration(Rc<Enumeration>),
    Enumerated(Rc<Enumerated>),
    List(Rc<List>),
    /// Of a `table`.
    Row(Rc<super::tables::Row>),
    /// A part, or one pass of a loop, by the scope that holds its members.
    Part(ScopeId),
    Module(ScopeId),
    /// One value for each option of an open choice.
    Open(ChoiceId, Rc<[Value]>),
    /// The outcomes of an event tree.
    Outcomes(Rc<[(String, ExprId)]>),
    Signal(SignalId),
    Transition(TransitionId),
    /// With the dimension of what it draws.
    Distribution(Rc<Distribution<ExprId>>, i32),
    /// Of a network.
    Link(Rc<Link>),
    Pipe(Rc<super::max_flow::Pipe>),
    /// The answer of a query that is a table, with the dimension of the value that heads it.
    Table(ExprId, i32),
}

/// A node, with what the IR does not keep of its type.
#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    pub id: ExprId,
    /// The power of time in its unit.
    pub dimension: i32,
    /// Whether its type is `Int`.
    pub integer: bool,
}

/// A list, a range or an array. Lists may share items, and may nest.
#[derive(Clone, Debug)]
pub(super) struct List {
    /// The index of the first item: 1, unless it was declared over another range.
    pub first: i64,
    /// The key of each item, for the rows of a table and whatever is made from them.
    pub keys: Option<Rc<Keys>>,
    pub items: Vec<Value>,
}

pub(super) type Keys = indexmap::IndexSet<Rc<str>>;

impl List {
    /// A list of as many other items, under the same indices and keys.
    pub fn with_items(&self, items: Vec<Value>) -> Value {
        Value::List(Rc::new(Self { first: self.first, keys: self.keys.clone(), items }))
    }

    /// How a path names the item at a position: `[2]`, or `["PT-101"]`.
    pub fn subscript(&self, position: usize) -> String {
        match self.keys.as_ref().and_then(|keys| keys.get_index(position)) {
            Some(key) => Self::subscript_of_key(key),
            None => format!("[{}]", self.first + position as i64),
        }
    }

    pub fn subscript_of_key(key: &str) -> String {
        format!("[\"{key}\"]")
    }
}

impl Value {
    pub fn real(id: ExprId, dimension: i32) -> Self {
        Self::Number(Number { id, dimension, integer: false })
    }

    pub fn int(id: ExprId) -> Self {
        Self::Number(Number { id, dimension: PLAIN, integer: true })
    }

    pub fn list(items: Vec<Value>) -> Self {
        Self::List(Rc::new(List { first: 1, keys: None, items }))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Number(number) => return describe_dimension(number.dimension),
            Self::Enumerated(value) => return format!("a value of `{}`", value.ty.name),
            Self::Enumeration(_) => "an enumeration",
            Self::Bool(_) => "a condition",
            Self::Text(_) => "a string",
            Self::List(_) => "a list",
            Self::Row(_) => "a row of a table",
            Self::Part(_) => "a part",
            Self::Module(_) => "a module",
            Self::Open(_, options) if matches!(options[0], Self::Part(_)) => "a part",
            Self::Open(..) => "something that differs between the options of an open choice",
            Self::Outcomes(_) => "an event tree",
            Self::Signal(_) => "a signal",
            Self::Transition(_) => "a transition",
            Self::Distribution(..) => "a distribution",
            Self::Link(_) => "a link",
            Self::Pipe(_) => "a pipe",
            Self::Table(..) => "a table of results",
        }
        .into()
    }

    /// Appends the items of a list at any depth, or the value itself.
    pub fn flatten_into(self, flat: &mut Vec<Value>) {
        match self {
            Self::List(list) => {
                super::with_stack(|| list.items.iter().for_each(|item| item.clone().flatten_into(flat)))
            }
            single => flat.push(single),
        }
    }
}

pub(super) fn describe_dimension(dimension: i32) -> String {
    match dimension {
        PLAIN => "a plain number".into(),
        TIME => "a time".into(),
        RATE => "a rate".into(),
        power => format!("a quantity in h^{power}"),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn wrong_type<T>(&mut self, expected: &str, found: &Value, expr: &Expr) -> Checks<T> {
        let message = format!("expected {expected}, but this is {}", found.describe());
        let error = Diagnostic::new(Code::Type, message).at(expr.span);
        let text = self.text(expr);
        let error = match found {
            Value::Part(_) | Value::Open(..) | Value::Outcomes(_) => match self.first_condition_member(found) {
                Some(member) => error.help(format!("name one of its members, as in `{text}.{member}`")),
                None => error,
            },
            Value::Enumeration(ty) => error.help(format!("name one of its values, as in `{text}.{}`", ty.values[0])),
            Value::Enumerated(value) if !expected.starts_with("a value of") => {
                error.help(format!("compare it, as in `{text} == {}`", value.ty.spell(0)))
            }
            Value::List(_) if expected == "a condition" => {
                error.help(format!("join its items with `any({text})`, `all({text})` or `at_least(k, {text})`"))
            }
            Value::List(_) => error.help(format!("pick one item, as in `{text}[1]`")),
            Value::Number(_) if expected == "a condition" => error.help(format!("compare it, as in `{text} > 0`")),
            Value::Bool(_) if expected.contains("number") => {
                error.help(format!("write `if {text} then 1 else 0`, or `count(…)` to count conditions"))
            }
            _ => error,
        };
        self.fail(error)
    }

    pub(super) fn as_condition(&mut self, value: &Value, expr: &Expr) -> Checks<ExprId> {
        if let Value::Bool(id) = value { Ok(*id) } else { self.wrong_type("a condition", value, expr) }
    }

    pub(super) fn as_number(&mut self, value: &Value, expr: &Expr) -> Checks<Number> {
        if let Value::Number(number) = value { Ok(*number) } else { self.wrong_type("a number", value, expr) }
    }

    pub(super) fn as_dimension(&mut self, value: &Value, dimension: i32, expr: &Expr) -> Checks<ExprId> {
        let expected = describe_dimension(dimension);
        let Value::Number(number) = value else { return self.wrong_type(&expected, value, expr) };
        if number.dimension == dimension {
            return Ok(number.id);
        }
        let error = Diagnostic::new(Code::Dimension, format!("expected {expected}, but this is {}", value.describe()));
        let text = self.text(expr);
        let literal = matches!(expr.kind, ExprKind::Number { unit: None, .. });
        let term = if matches!(expr.kind, ExprKind::Arithmetic(..) | ExprKind::If { .. }) {
            format!("({text})")
        } else {
            text.clone()
        };
        // A sweep's values stand in for the list that they were written as.
        if literal && text.starts_with('[') && matches!(dimension, RATE | TIME) {
            return self.fail(error.at(expr.span).help("give each value its unit, as in `1e-4/h,2e-4/h` or `8h,24h`"));
        }
        let (lead, repair) = match (number.dimension, dimension) {
            (PLAIN, RATE) if literal => ("a rate needs a unit", format!("{term}/h")),
            (PLAIN, TIME) if literal => ("a time needs a unit", format!("{term} h")),
            (TIME, RATE) => ("for the rate of something that takes this long", format!("1 / {term}")),
            (RATE, TIME) => ("for the mean time at this rate", format!("1 / ({text})")),
            (PLAIN, _) if literal && text == "0" => ("zero needs a unit too", format!("0 * (1 h)^{dimension}")),
            (found, _) if found == dimension + 1 => ("divide by a time", format!("{term} / 1 h")),
            (found, _) if found == dimension - 1 => ("multiply by a time", format!("{term} * 1 h")),
            _ => return self.fail(error.at(expr.span)),
        };
        self.fail(error.at(expr.span).help(format!("{lead}: `{repair}`")).fix(expr.span, repair))
    }

    pub(super) fn condition(&mut self, expr: &'a Expr, at: At) -> Checks<ExprId> {
        let value = self.evaluate(expr, at)?;
        self.as_condition(&value, expr)
    }

    pub(super) fn number(&mut self, expr: &'a Expr, at: At) -> Checks<Number> {
        let value = self.evaluate(expr, at)?;
        self.as_number(&value, expr)
    }

    pub(super) fn quantity(&mut self, expr: &'a Expr, dimension: i32, at: At) -> Checks<ExprId> {
        let value = self.evaluate(expr, at)?;
        self.as_dimension(&value, dimension, expr)
    }

    /// The values of some expressions with their lists spread out, each beside the expression that gave it.
    pub(super) fn spread(
        &mut self,
        exprs: impl IntoIterator<Item = &'a Expr>,
        at: At,
    ) -> Checks<Vec<(Value, &'a Expr)>> {
        let mut spread = Vec::new();
        each(exprs.into_iter().map(|expr| {
            let value = self.evaluate(expr, at)?;
            self.spread_into(value, expr, &mut spread)
        }))?;
        Ok(spread)
    }

    pub(super) fn spread_into(
        &mut self,
        value: Value,
        expr: &'a Expr,
        spread: &mut Vec<(Value, &'a Expr)>,
    ) -> Checks<()> {
        self.spend(Self::size(&value, super::MAX_STEPS), expr.span)?;
        let mut flat = Vec::new();
        value.flatten_into(&mut flat);
        spread.extend(flat.into_iter().map(|item| (item, expr)));
        Ok(())
    }

    /// How many items a value holds at any depth, or a little over `cap`. Lists share items, so it may be vast.
    pub(super) fn size(value: &Value, cap: usize) -> usize {
        let (mut size, mut open) = (0, vec![value]);
        while let Some(value) = open.pop().filter(|_| size <= cap) {
            if let Value::List(list) = value {
                size += list.items.len();
                open.extend(list.items.iter().filter(|item| matches!(item, Value::List(_))));
            }
        }
        size
    }

    pub(super) fn conditions(&mut self, exprs: impl IntoIterator<Item = &'a Expr>, at: At) -> Checks<Vec<ExprId>> {
        let values = self.spread(exprs, at)?;
        each(values.iter().map(|(value, expr)| self.as_condition(value, expr)))
    }

    pub(super) fn as_place(&self, value: &Value) -> Option<VarId> {
        let Value::Number(number) = value else { return None };
        let Node::Var(variable) = self.model.exprs[number.id] else { return None };
        matches!(self.model.variables[variable].kind, VarKind::Place).then_some(variable)
    }

    /// Checks a value against a type that is written in `scope`.
    pub(super) fn conform(&mut self, value: Value, (ty, scope): (&TypeName, ScopeId), expr: &Expr) -> Checks<Value> {
        let value = if let TypeName::List(_) = ty { self.points(value, expr.span)? } else { value };
        let name = match (ty, &value) {
            (TypeName::Named(name), _) if TYPE_NAMES.contains(&name.text.as_str()) => name,
            (TypeName::Named(_) | TypeName::InModule(..), _) => {
                return self.conform_to_declared(value, (ty, scope), expr);
            }
            (TypeName::List(item_type), Value::List(list)) => {
                self.spend(list.items.len(), expr.span)?;
                let items = each(list.items.iter().map(|item| self.conform(item.clone(), (item_type, scope), expr)))?;
                return Ok(list.with_items(items));
            }
            (TypeName::List(_), _) => return self.wrong_type("a list", &value, expr),
        };
        match (name.text.as_str(), &value) {
            ("Bool", _) => self.as_condition(&value, expr).map(Value::Bool),
            ("Real", _) => Ok(Value::real(self.as_dimension(&value, PLAIN, expr)?, PLAIN)),
            ("Probability", _) => {
                let id = self.as_dimension(&value, PLAIN, expr)?;
                Ok(Value::real(self.constrain(id, Range::Fraction, "a probability", expr.span)?, PLAIN))
            }
            ("Time", _) => Ok(Value::real(self.as_dimension(&value, TIME, expr)?, TIME)),
            ("Rate", _) => Ok(Value::real(self.as_dimension(&value, RATE, expr)?, RATE)),
            ("Int", Value::Number(Number { integer: true, .. })) => Ok(value),
            ("Int", _) => {
                let id = self.as_dimension(&value, PLAIN, expr)?;
                if self.model.exprs.reads(id).any(Reads::STATE) {
                    let error = Diagnostic::new(Code::Type, "expected a whole number, but this may have a fraction");
                    return self.fail(error.at(expr.span).help("round it with `floor(…)` or `ceil(…)`"));
                }
                self.whole(id, "this argument", expr.span).map(|_| Value::int(id))
            }
            ("Signal", Value::Signal(_)) | ("String", Value::Text(_)) | ("Distribution", Value::Distribution(..)) => {
                Ok(value)
            }
            ("Place", _) if self.as_place(&value).is_some() => Ok(value),
            (known, _) => self.wrong_type(&format!("a {}", known.to_lowercase()), &value, expr),
        }
    }

    pub(super) fn is_constant(&self, value: &Value) -> bool {
        let constant = |id: ExprId| self.model.exprs.reads(id).is_constant();
        match value {
            Value::Bool(id) | Value::Number(Number { id, .. }) => constant(*id),
            Value::Text(_) | Value::Row(_) | Value::Module(_) | Value::Enumeration(_) => true,
            Value::Enumerated(value) => value.at_least.iter().all(|&id| constant(id)),
            Value::List(list) => super::with_stack(|| list.items.iter().all(|item| self.is_constant(item))),
            Value::Distribution(distribution, _) => distribution.arguments().into_iter().all(|&id| constant(id)),
            _ => false,
        }
    }

    /// A whole number that shapes the model, such as a size or an index.
    pub(super) fn whole(&mut self, id: ExprId, what: &str, span: Span) -> Checks<i64> {
        let value = self.settle(id, Role::Structural, what, span)?;
        if value.fract() != 0.0 {
            let message = format!("{what} must be a whole number, but this is {value}");
            return self
                .fail(Diagnostic::new(Code::Range, message).at(span).help("round it with `floor(…)` or `ceil(…)`"));
        }
        // The cast saturates, and this leaves room to add and subtract.
        Ok((value as i64).clamp(i64::MIN / 4, i64::MAX / 4))
    }

    pub(super) fn integer(&mut self, expr: &'a Expr, what: &str, at: At) -> Checks<i64> {
        let id = self.quantity(expr, PLAIN, at)?;
        self.whole(id, what, expr.span)
    }

    /// A whole number in `least..=most`.
    pub(super) fn natural(
        &mut self,
        expr: &'a Expr,
        (least, most): (usize, usize),
        what: &str,
        at: At,
    ) -> Checks<usize> {
        match self.integer(expr, what, at)? {
            value if value < least as i64 => self.fail(
                Diagnostic::new(Code::Range, format!("{what} must be at least {least}, but this is {value}"))
                    .at(expr.span),
            ),
            value if value as usize > most => self.fail(
                Diagnostic::new(Code::InputLimit, format!("{what} is {value}, which passes the limit of {most}"))
                    .at(expr.span),
            ),
            value => Ok(value as usize),
        }
    }
}
