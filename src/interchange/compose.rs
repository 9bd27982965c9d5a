//! Makes syntax trees without text. The printer adds the brackets that they need.

use rustc_hash::FxHashSet;

use crate::source::Span;
use crate::syntax::tree::{
    Argument, ArithmeticOp, CompareOp, Declared, Expr, ExprKind, Field, HOUR, LogicOp, Name, Statement, StatementKind,
    Unit,
};

pub(super) const HOURS: Unit = Unit::Time(&HOUR);
pub(super) const PER_HOUR: Unit = Unit::Per(&HOUR);

/// Gives all that it makes one span.
#[derive(Clone, Copy)]
pub(super) struct At(pub Span);

impl At {
    pub fn expr(self, kind: ExprKind) -> Expr {
        Expr { kind, span: self.0 }
    }

    pub fn name(self, text: &str) -> Name {
        Name { text: text.into(), span: self.0 }
    }

    pub fn declared(self, name: &str) -> Vec<Declared> {
        vec![Declared { name: self.name(name), copies: None }]
    }

    pub fn reference(self, name: &str) -> Expr {
        self.expr(ExprKind::Name(name.into()))
    }

    pub fn boolean(self, value: bool) -> Expr {
        self.expr(ExprKind::Bool(value))
    }

    /// A whole number is an `Int` unless it has a unit.
    pub fn number(self, value: f64, unit: Option<Unit>) -> Expr {
        let integer = value.fract() == 0.0 && value.abs() < 1e9;
        let size = self.expr(ExprKind::Number { value: value.abs(), integer, unit });
        if value < 0.0 { self.negate(size) } else { size }
    }

    pub fn count(self, value: usize) -> Expr {
        self.number(value as f64, None)
    }

    pub fn list(self, items: Vec<Expr>) -> Expr {
        self.expr(ExprKind::List(items))
    }

    pub fn call(self, function: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
        self.call_named(function, arguments.into_iter().map(|value| ("", value)))
    }

    /// An argument with an empty name goes by position.
    pub fn call_named<'a>(self, function: &str, arguments: impl IntoIterator<Item = (&'a str, Expr)>) -> Expr {
        let argument =
            |(name, value): (&str, Expr)| Argument { name: (!name.is_empty()).then(|| self.name(name)), value };
        self.expr(ExprKind::Call(Box::new(self.reference(function)), arguments.into_iter().map(argument).collect()))
    }

    pub fn not(self, operand: Expr) -> Expr {
        self.expr(ExprKind::Not(Box::new(operand)))
    }

    pub fn negate(self, operand: Expr) -> Expr {
        self.expr(ExprKind::Negate(Box::new(operand)))
    }

    /// Of any number of operands.
    pub fn logic(self, operator: LogicOp, mut operands: Vec<Expr>) -> Expr {
        match operands.len() {
            0 => self.boolean(operator == LogicOp::And),
            1 => operands.remove(0),
            _ => self.expr(ExprKind::Logic(operator, operands)),
        }
    }

    /// `first`, then each of `rest` in turn. A run of the same level grows, and does not nest.
    pub fn arithmetic(self, first: Expr, operator: ArithmeticOp, rest: impl IntoIterator<Item = Expr>) -> Expr {
        let is_sum = |operator| matches!(operator, ArithmeticOp::Add | ArithmeticOp::Subtract);
        let (first, mut run) = match first.kind {
            ExprKind::Arithmetic(first, run) if is_sum(run[0].0) == is_sum(operator) => (first, run),
            _ => (Box::new(first), Vec::new()),
        };
        run.extend(rest.into_iter().map(|operand| (operator, operand)));
        if run.is_empty() { *first } else { self.expr(ExprKind::Arithmetic(first, run)) }
    }

    /// The sum or the product of any number of operands.
    pub fn fold(self, operator: ArithmeticOp, operands: impl IntoIterator<Item = Expr>) -> Expr {
        let mut operands = operands.into_iter();
        let first = operands.next().unwrap_or_else(|| self.count(usize::from(operator == ArithmeticOp::Multiply)));
        self.arithmetic(first, operator, operands)
    }

    /// The same number of hours to another power.
    pub fn rescale(self, value: Expr, from: i32, to: i32) -> Expr {
        let operator = if to > from { ArithmeticOp::Multiply } else { ArithmeticOp::Divide };
        self.arithmetic(value, operator, (0..from.abs_diff(to)).map(|_| self.number(1.0, Some(HOURS))))
    }

    pub fn power(self, base: Expr, exponent: Expr) -> Expr {
        self.expr(ExprKind::Power(Box::new(base), Box::new(exponent)))
    }

    pub fn compare(self, left: Expr, operator: CompareOp, right: Expr) -> Expr {
        self.expr(ExprKind::Compare(operator, Box::new(left), Box::new(right)))
    }

    pub fn conditional(self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        self.expr(ExprKind::If { condition: Box::new(condition), then: Box::new(then), otherwise: Box::new(otherwise) })
    }

    pub fn statement(self, kind: StatementKind) -> Statement {
        Statement { doc: None, kind, span: self.0 }
    }

    pub fn param(self, name: &str, value: Expr, uncertain: bool) -> Statement {
        self.statement(StatementKind::Param { name: self.name(name), ty: None, value: Some(value), uncertain })
    }

    pub fn event(self, name: &str, value: Expr) -> Statement {
        self.statement(StatementKind::Event { name: self.name(name), value })
    }

    pub fn measure(self, name: &str, value: Expr) -> Statement {
        self.statement(StatementKind::Measure { name: self.name(name), value })
    }

    pub fn failure(self, name: &str, fields: Vec<(&str, Expr)>) -> Statement {
        let fields = fields.into_iter().map(|(name, value)| Field { name: self.name(name), value }).collect();
        self.statement(StatementKind::Failure { names: self.declared(name), fields })
    }
}

/// The names given out in one namespace.
#[derive(Default)]
pub(super) struct Names(FxHashSet<String>);

impl Names {
    pub fn reserving(names: &[&str]) -> Self {
        Self(names.iter().map(|&name| name.into()).collect())
    }

    pub fn is_taken(&self, name: &str) -> bool {
        self.0.contains(name)
    }

    /// `wanted` if it is free and can be written; otherwise a name close to it.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.replace(|letter: char| letter == '`' || letter.is_control(), "_");
        if self.is_taken(&name) {
            // A number that only grows keeps the search short, however many want this name.
            let numbers = (2..10).chain(self.0.len()..);
            name =
                numbers.map(|number| format!("{name}_{number}")).find(|name| !self.is_taken(name)).unwrap_or_default();
        }
        self.0.insert(name.clone());
        name
    }
}
