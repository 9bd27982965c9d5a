//! Enumerations. A value of one is a few conditions, so the engines meet only gates.

use std::rc::Rc;

use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{ChoiceId, Comparison, Event, ExprId, Exprs, Node, Origin, QueryKind, VarId, VarKind, Variable};
use crate::resolve::{BlockId, Entry, Space};
use crate::source::Span;
use crate::syntax::tree::{CompareOp, Expr, Name};

/// What an `enum` statement declares.
#[derive(Debug)]
pub(super) struct Enumeration {
    pub name: String,
    /// In their order.
    pub values: Vec<String>,
    /// The block that declares those, which tells it from any other enumeration.
    pub block: BlockId,
}

impl Enumeration {
    /// The value at a position, as a model writes it.
    pub fn spell(&self, position: usize) -> String {
        format!("{}.{}", self.name, self.values[position])
    }
}

/// A value of an enumeration, which may follow the state.
///
/// Either list of conditions follows from the other. Both are kept, so that each test reads only the failures that
/// decide it: `if dead then lost else if drift then misleading else valid` is `lost` just when `dead` holds.
#[derive(Clone, Debug)]
pub(super) struct Enumerated {
    pub ty: Rc<Enumeration>,
    /// For each value, the condition under which it is that one.
    pub is: Vec<ExprId>,
    /// For each value but the first, the condition under which it is that one or a later one.
    pub at_least: Vec<ExprId>,
    /// The `var` that it is, which holds the position of its value.
    pub variable: Option<VarId>,
}

impl From<Enumerated> for Value {
    fn from(enumerated: Enumerated) -> Self {
        Value::Enumerated(Rc::new(enumerated))
    }
}

impl Enumerated {
    fn new(exprs: &mut Exprs, ty: &Rc<Enumeration>, mut is: Vec<ExprId>, at_least: Vec<ExprId>) -> Self {
        // At the ends, a threshold says the same with fewer negations.
        if let (Some(&first), Some(&last)) = (at_least.first(), at_least.last()) {
            (is[0], is[at_least.len()]) = (exprs.not(first), last);
        }
        Self { ty: ty.clone(), is, at_least, variable: None }
    }

    pub fn from_thresholds(exprs: &mut Exprs, ty: &Rc<Enumeration>, at_least: Vec<ExprId>) -> Self {
        let bounds: Vec<ExprId> = [ExprId::TRUE].iter().chain(&at_least).chain(&[ExprId::FALSE]).copied().collect();
        let is = bounds.windows(2).map(|pair| {
            let is_within = exprs.not(pair[1]);
            exprs.and([pair[0], is_within])
        });
        let is = is.collect();
        Self::new(exprs, ty, is, at_least)
    }

    pub fn constant(exprs: &mut Exprs, ty: &Rc<Enumeration>, position: usize) -> Self {
        let at_least = (1..ty.values.len()).map(|value| if position >= value { ExprId::TRUE } else { ExprId::FALSE });
        Self::from_thresholds(exprs, ty, at_least.collect())
    }

    /// Of its value, if that is known while compiling.
    fn position(&self) -> Option<usize> {
        self.is.iter().position(|&is| is == ExprId::TRUE)
    }

    pub fn conditions_mut(&mut self) -> impl Iterator<Item = &mut ExprId> {
        self.is.iter_mut().chain(&mut self.at_least)
    }

    /// The condition that it is the value at `position` or a later one.
    fn reaches(&self, position: usize) -> ExprId {
        position.checked_sub(1).map_or(ExprId::TRUE, |below| self.at_least.get(below).copied().unwrap_or(ExprId::FALSE))
    }

    /// The condition that it is no earlier than `other`.
    fn is_at_least(&self, other: &Self, exprs: &mut Exprs) -> ExprId {
        match (self.position(), other.position()) {
            (_, Some(bound)) => self.reaches(bound),
            (Some(bound), _) => exprs.not(other.reaches(bound + 1)),
            _ => {
                let follows = self.at_least.iter().zip(&other.at_least).map(|(&own, &others)| {
                    let is_short = exprs.not(others);
                    exprs.or([is_short, own])
                });
                let follows: Vec<ExprId> = follows.collect();
                exprs.and(follows)
            }
        }
    }

    /// Each condition is made by `join` from the same condition of each of `values`.
    fn joined(exprs: &mut Exprs, values: &[Rc<Self>], join: impl Fn(&mut Exprs, Vec<ExprId>) -> ExprId) -> Self {
        let mut list = |of: fn(&Self) -> &[ExprId]| -> Vec<ExprId> {
            let across = |position: usize| values.iter().map(|value| of(value)[position]).collect();
            (0..of(&values[0]).len()).map(|position| join(exprs, across(position))).collect()
        };
        let (is, at_least) = (list(|value| &value.is), list(|value| &value.at_least));
        Self::new(exprs, &values[0].ty, is, at_least)
    }
}

/// `if condition then a else b`, with a negation only where it is needed.
fn either(exprs: &mut Exprs, condition: ExprId, a: ExprId, b: ExprId) -> ExprId {
    let unless = exprs.not(condition);
    match (a, b) {
        _ if a == b => a,
        (ExprId::TRUE, _) => exprs.or([condition, b]),
        (_, ExprId::TRUE) => exprs.or([unless, a]),
        _ => {
            let cases = [exprs.and([condition, a]), exprs.and([unless, b])];
            exprs.or(cases)
        }
    }
}

fn no_such_value(ty: &Enumeration, name: &str, span: Span) -> Diagnostic {
    let error = Diagnostic::new(Code::UnknownName, format!("`{}` has no value `{name}`", ty.name)).at(span);
    error.help(format!("its values are {}", listing(&ty.values))).suggest(name, ty.values.iter().map(String::as_str))
}

impl<'a> Checker<'a> {
    pub(super) fn enumeration(&mut self, entry: &Entry<'a>, values: &[Name]) -> Checks<Value> {
        let block =
            entry.declaration.and_then(|id| self.names.declarations[id].member_block()).ok_or(super::Reported)?;
        each(self.names.blocks[block].duplicates.iter().map(|&(twice, first)| {
            let error = Diagnostic::new(Code::Duplicate, format!("`{}` is declared twice", twice.name)).at(twice.span);
            self.fail::<()>(error.related(first, "first declared here").help("rename or remove one of them"))
        }))?;
        let values = values.iter().map(|value| value.text.clone()).collect();
        Ok(Value::Enumeration(Rc::new(Enumeration { name: entry.name.into(), values, block })))
    }

    /// `Reading.valid`.
    pub(super) fn enumeration_member(&mut self, ty: &Rc<Enumeration>, member: &Name) -> Checks<Value> {
        let block = &self.names.blocks[ty.block];
        let Some(position) = block.find(Space::Value, &member.text) else {
            return self.fail(no_such_value(ty, &member.text, member.span));
        };
        self.note_member(member.span, block.entries[position].declaration);
        self.spend(ty.values.len(), member.span)?;
        Ok(Enumerated::constant(&mut self.model.exprs, ty, position).into())
    }

    /// The value that a table's cell names, with or without its enumeration. The letter case matters only between two
    /// values that differ in nothing else.
    pub(super) fn enumerated_by_name(&mut self, ty: &Rc<Enumeration>, text: &str, span: Span) -> Checks<Value> {
        let name = text.strip_prefix(&format!("{}.", ty.name)).unwrap_or(text);
        let alike = |position: &usize| ty.values[*position].to_lowercase() == name.to_lowercase();
        let alike: Vec<usize> = (0..ty.values.len()).filter(alike).collect();
        match alike.iter().find(|&&position| alike.len() == 1 || ty.values[position] == name) {
            Some(&position) => Ok(Enumerated::constant(&mut self.model.exprs, ty, position).into()),
            None => self.fail(no_such_value(ty, name, span)),
        }
    }

    pub(super) fn as_enumerated(&mut self, value: &Value, ty: &Enumeration, expr: &Expr) -> Checks<Rc<Enumerated>> {
        match value {
            Value::Enumerated(found) if found.ty.block == ty.block => {
                self.spend(ty.values.len(), expr.span).map(|()| found.clone())
            }
            Value::Text(text) if let Some(position) = ty.values.iter().position(|value| **value == **text) => {
                let message = format!("expected a value of `{}`, but this is a string", ty.name);
                let error = Diagnostic::new(Code::Type, message).at(expr.span);
                self.fail(error.help(format!("write `{}`", ty.spell(position))))
            }
            _ => self.wrong_type(&format!("a value of `{}`", ty.name), value, expr),
        }
    }

    fn all_enumerated(&mut self, ty: &Enumeration, values: &[(&Value, &Expr)]) -> Checks<Vec<Rc<Enumerated>>> {
        each(values.iter().map(|(value, expr)| self.as_enumerated(value, ty, expr)))
    }

    pub(super) fn compare_enumerated(
        &mut self,
        op: CompareOp,
        ty: &Enumeration,
        sides: [(&Value, &Expr); 2],
    ) -> Checks<Value> {
        let sides = self.all_enumerated(ty, &sides)?;
        let (a, b, exprs) = (&sides[0], &sides[1], &mut self.model.exprs);
        let holds = match op {
            CompareOp::Equal | CompareOp::NotEqual => {
                let both: Vec<ExprId> = a.is.iter().zip(&b.is).map(|(&a, &b)| exprs.and([a, b])).collect();
                exprs.or(both)
            }
            CompareOp::GreaterOrEqual | CompareOp::Less => a.is_at_least(b, exprs),
            CompareOp::LessOrEqual | CompareOp::Greater => b.is_at_least(a, exprs),
        };
        let is_negated = matches!(op, CompareOp::NotEqual | CompareOp::Less | CompareOp::Greater);
        Ok(Value::Bool(if is_negated { exprs.not(holds) } else { holds }))
    }

    /// The value of an `if` whose condition follows the state.
    pub(super) fn either_enumerated(
        &mut self,
        condition: ExprId,
        ty: &Enumeration,
        branches: [(&Value, &Expr); 2],
    ) -> Checks<Value> {
        let branches = self.all_enumerated(ty, &branches)?;
        self.usage.note_operands(&self.model.exprs, &Node::Not(condition));
        let join = |exprs: &mut Exprs, both: Vec<ExprId>| either(exprs, condition, both[0], both[1]);
        Ok(Enumerated::joined(&mut self.model.exprs, &branches, join).into())
    }

    /// The `max` of some values, or else their `min`.
    pub(super) fn extreme(&mut self, is_max: bool, ty: &Rc<Enumeration>, values: &[(Value, &Expr)]) -> Checks<Value> {
        let values = each(values.iter().map(|(value, expr)| self.as_enumerated(value, ty, expr)))?;
        let exprs = &mut self.model.exprs;
        let at_least = (1..ty.values.len()).map(|position| {
            let reach: Vec<ExprId> = values.iter().map(|value| value.reaches(position)).collect();
            if is_max { exprs.or(reach) } else { exprs.and(reach) }
        });
        let at_least = at_least.collect();
        Ok(Enumerated::from_thresholds(exprs, ty, at_least).into())
    }

    /// One value that is each of `options` where that option is chosen.
    pub(super) fn select_enumerated(
        &mut self,
        choice: ChoiceId,
        first: &Rc<Enumerated>,
        options: &[Value],
        span: Span,
    ) -> Checks<Value> {
        let options = each(options.iter().map(|option| match option {
            Value::Enumerated(value) if value.ty.block == first.ty.block => Ok(value.clone()),
            other => self.differs_between_options(&Value::Enumerated(first.clone()), other, span),
        }))?;
        let join = |exprs: &mut Exprs, each: Vec<ExprId>| exprs.add(Node::Select(choice, each.into()));
        Ok(Enumerated::joined(&mut self.model.exprs, &options, join).into())
    }

    /// The position of a value, as a `var` holds it.
    pub(super) fn enumerated_position(&mut self, value: &Enumerated) -> ExprId {
        match value.variable {
            Some(variable) => self.add(Node::Var(variable)),
            None => self.add(Node::Sum(value.at_least.as_slice().into())),
        }
    }

    /// Names the values of the enumerated `let`s and `var`s, so that an FMEA can say which of them a failure brings on.
    pub(super) fn list_enumerated_values(&mut self) {
        if !self.model.queries.iter().any(|query| matches!(query.kind.asked(), QueryKind::Fmea(_))) {
            return;
        }
        for scope in self.scopes.ids() {
            for (index, entry) in self.scopes[scope].block.entries.iter().enumerate() {
                let (Some(_), Ok(Value::Enumerated(value))) = (entry.statement(), self.made(scope, index)) else {
                    continue;
                };
                let origin = self.origin(scope, entry.name, entry.span, &None);
                self.model.enumerated.extend(value.ty.values.iter().zip(&value.is).map(|(name, &condition)| Event {
                    origin: Origin { path: format!("{} = {name}", origin.path), ..origin.clone() },
                    condition,
                }));
            }
        }
    }

    /// `var phase = Phase.climb`.
    pub(super) fn enumerated_variable(&mut self, origin: Origin, start: &Enumerated, span: Span) -> Checks<Value> {
        let initial = self.enumerated_position(start);
        self.require_constant(initial, "an initial value", span)?;
        let variable = self.model.variables.push(Variable { origin, kind: VarKind::Discrete, initial, dimension: 0 });
        let (position, count, exprs) = (self.add(Node::Var(variable)), start.is.len(), &mut self.model.exprs);
        let mut tests = |test: Comparison, first: usize| -> Vec<ExprId> {
            let compare = |value: usize| {
                let value = exprs.constant(value as f64);
                exprs.add(Node::Compare(test, [position, value]))
            };
            (first..count).map(compare).collect()
        };
        let (is, at_least) = (tests(Comparison::Equal, 0), tests(Comparison::GreaterOrEqual, 1));
        Ok(Enumerated { ty: start.ty.clone(), is, at_least, variable: Some(variable) }.into())
    }
}
