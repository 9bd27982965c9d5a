//! The syntax tree. The parser and every reader of another format produce it.

use crate::source::Span;

/// Without backticks, in Unicode normal form C.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

pub(crate) type Body = Vec<Statement>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Statement {
    /// The `///` lines before it, without their slashes, joined by newlines.
    pub doc: Option<String>,
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StatementKind {
    /// `use std.sis`, `use "parts.dep" as lib`
    Use {
        target: UseTarget,
        alias: Option<Name>,
    },
    /// `param x = 3`, `param x: Rate = 1/h`, `param x ~ uniform(0, 1)`. With a type and no value it must be `--set`.
    Param {
        name: Name,
        ty: Option<TypeName>,
        value: Option<Expr>,
        uncertain: bool,
    },
    Let {
        name: Name,
        value: Expr,
    },
    /// `event powered from false = …`, `let level from Reading.lost = …`: a definition that may read itself.
    Loop {
        name: Name,
        /// Whether it is written with `event`, not `let`.
        is_event: bool,
        start: Expr,
        value: Expr,
    },
    /// `enum Reading { valid, lost }`
    Enum {
        name: Name,
        values: Vec<Name>,
    },
    Table(Box<TableDecl>),
    /// `fn f(x: Rate) -> Real = expr`; the result type is optional.
    Function {
        name: Name,
        parameters: Vec<Parameter>,
        result: Option<TypeName>,
        body: Expr,
    },
    Component {
        name: Name,
        parameters: Vec<Parameter>,
        body: Body,
    },
    Alternative {
        name: Name,
        parameters: Vec<Parameter>,
        options: Vec<OptionDecl>,
    },
    /// `part a, b[2]: C(…)`
    Part {
        names: Vec<Declared>,
        of: Instance,
    },
    For {
        variable: Name,
        over: Expr,
        body: Body,
    },
    Cost(Expr),
    /// `failure a, b[2] { rate = … }`; the braces are optional.
    Failure {
        names: Vec<Declared>,
        fields: Vec<Field>,
    },
    Event {
        name: Name,
        value: Expr,
    },
    /// `event_tree leak from 1e-3/year = if a then "fire" else "safe"`; `from` is optional.
    EventTree {
        name: Name,
        frequency: Option<Expr>,
        outcome: Expr,
    },
    Dependency {
        name: Name,
        trigger: Expr,
        dependents: Vec<Expr>,
        probability: Option<Expr>,
    },
    /// `exclusive a, b`: failures or events, of which at most one can hold.
    Exclusive(Vec<Expr>),
    /// `ordered a, b`: Galileo's `seq`. A step that would make one hold before those to its left cannot happen.
    Ordered(Vec<Expr>),
    Ccf {
        name: Name,
        value: Expr,
    },
    /// `mode a, b`, `mode d { flow x' = … }`; the flows apply in each mode named.
    Mode {
        names: Vec<Name>,
        flows: Vec<Flow>,
    },
    Initial(Expr),
    /// `place p = 2`, `place p, q`
    Place {
        names: Vec<Declared>,
        tokens: Option<Expr>,
    },
    Var {
        name: Name,
        value: Expr,
    },
    Flow(Flow),
    Signal(Vec<Name>),
    Transition(Box<Transition>),
    Measure {
        name: Name,
        value: Expr,
    },
    /// `require p < 1e-3`, `require SR12: p < 1e-3`
    Require {
        name: Option<Name>,
        condition: Expr,
    },
    /// `test "title" { … }`. The title's span has its quotes.
    Test {
        title: Name,
        steps: Vec<Step>,
    },
    /// What the parser skipped after an error, with the names it seemed to declare, so that their uses stay quiet.
    Invalid {
        names: Vec<Name>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum UseTarget {
    Library(Vec<Name>),
    File { path: String, span: Span },
}

/// `table devices(tag: String, du: Rate) from "plant.xlsx" sheet "Devices"`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TableDecl {
    pub name: Name,
    /// The first is the key.
    pub columns: Vec<Parameter>,
    /// The file, relative to the model. Its span, like the sheet's, has the quotes.
    pub path: Name,
    pub sheet: Option<Name>,
}

/// What the file of a `table` holds.
#[derive(Clone, Debug)]
pub(crate) struct TableData {
    /// The file, and its sheet if it has any.
    pub source: String,
    /// Of every column of the file, declared or not.
    pub titles: Vec<String>,
    /// For each declared column, its position among those.
    pub positions: Vec<Option<usize>>,
    pub rows: Vec<TableRow>,
}

#[derive(Clone, Debug)]
pub(crate) struct TableRow {
    /// As a spreadsheet counts.
    pub number: usize,
    pub key: String,
    /// For each declared column. `None` where its default serves.
    pub cells: Vec<Option<Expr>>,
    /// For each column of the file.
    pub written: Vec<String>,
}

impl TableData {
    /// A message about a cell, with where that is.
    pub fn locate(message: &str, row: usize, column: &str) -> String {
        format!("row {row}, column `{column}`: {message}")
    }
}

/// One line of a `test` block.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub kind: StepKind,
    pub operand: Expr,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StepKind {
    Fail,
    Repair,
    Fire,
    Wait,
    Given,
    Check,
}

impl StepKind {
    pub const ALL: [Self; 6] = [Self::Fail, Self::Repair, Self::Fire, Self::Wait, Self::Given, Self::Check];

    pub fn word(self) -> &'static str {
        super::keyword::STEPS[self as usize]
    }
}

/// `Rate`, `Pump`, `lib.Pump`, or a list such as `[Bool]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeName {
    Named(Name),
    /// The module, then the type.
    InModule(Name, Name),
    List(Box<TypeName>),
}

impl std::fmt::Display for TypeName {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Named(name) => write!(formatter, "{}", name.text),
            Self::InModule(module, name) => write!(formatter, "{}.{}", module.text, name.text),
            Self::List(item) => write!(formatter, "[{item}]"),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    pub doc: Option<String>,
    pub name: Name,
    pub ty: TypeName,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OptionDecl {
    pub doc: Option<String>,
    pub name: Name,
    pub kind: OptionKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum OptionKind {
    Body(Body),
    Alias(Instance),
}

/// `Pump(lambda)`, `lib.Pump`, `Supply.passive(2)`. `Supply(2).passive` gives the same tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Instance {
    pub path: Vec<Name>,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declared {
    pub name: Name,
    pub copies: Option<Box<Copies>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Copies {
    /// `p[3]`
    Count(Expr),
    /// `p[i in 1..n]`
    Each { variable: Name, over: Expr },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    pub name: Name,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Flow {
    /// A name, or a path into a part.
    pub variable: Expr,
    pub rate: Expr,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transition {
    pub name: Name,
    /// Empty for `_`.
    pub from: Vec<Term>,
    pub to: Target,
    pub guard: Option<Expr>,
    pub timing: Timing,
    pub priority: Option<Expr>,
    pub weight: Option<Expr>,
    pub actions: Vec<Action>,
}

/// One term of a sum. A mode and places may mix: `down + crew -> repairing`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Term {
    /// `*`
    AnyMode(Span),
    /// `a | b`
    Modes(Vec<Name>),
    /// A mode or a place: `p`, `a.p[2]`, `2 * p`, `n * p`, `(n - 1) * p`.
    One { count: Option<Expr>, target: Expr },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    /// Empty for `_`.
    Certain(Vec<Term>),
    Choose(Vec<Branch>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Branch {
    /// `None` for `else`.
    pub probability: Option<Expr>,
    pub to: Vec<Term>,
    pub actions: Vec<Action>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Timing {
    Immediate,
    Rate(Expr),
    After { delay: Expr, keep: bool },
    Every { period: Expr, offset: Option<Expr> },
    On(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Assign {
        target: Expr,
        value: Expr,
    },
    Emit(Expr),
    /// Draws the delay of a transition anew.
    Restart(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

/// Runs of one operator level are flat, so that a long `or` or sum is not a deep tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    /// `value` is as written, before its unit. `integer` is true where it has only digits.
    Number {
        value: f64,
        integer: bool,
        unit: Option<Unit>,
    },
    Bool(bool),
    Text(String),
    Name(String),
    Member(Box<Expr>, Box<Name>),
    Index(Box<Expr>, Box<Expr>),
    /// `p[*]`
    All(Box<Expr>),
    Call(Box<Expr>, Vec<Argument>),
    List(Vec<Expr>),
    /// `[item for variable in over]`
    Comprehension {
        item: Box<Expr>,
        variable: Box<Name>,
        over: Box<Expr>,
    },
    Range {
        from: Box<Expr>,
        to: Box<Expr>,
        step: Option<Box<Expr>>,
    },
    Bracketed(Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Power(Box<Expr>, Box<Expr>),
    /// `a + b - c` or `a * b / c`, from the left.
    Arithmetic(Box<Expr>, Vec<(ArithmeticOp, Expr)>),
    Compare(CompareOp, Box<Expr>, Box<Expr>),
    /// Two or more operands.
    Logic(LogicOp, Vec<Expr>),
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArithmeticOp {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CompareOp {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LogicOp {
    Or,
    Xor,
    And,
    Pand,
    Por,
    Seq,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    Percent,
    Fit,
    /// `8 h`
    Time(&'static TimeUnit),
    /// `1e-4/h`
    Per(&'static TimeUnit),
}

#[derive(Debug, PartialEq)]
pub(crate) struct TimeUnit {
    pub spelling: &'static str,
    /// The unit lasts `hours / per` hours. Two whole numbers keep `90 min` exact.
    pub hours: f64,
    pub per: f64,
}

const fn unit(spelling: &'static str, hours: f64, per: f64) -> TimeUnit {
    TimeUnit { spelling, hours, per }
}

pub(crate) const HOUR: TimeUnit = unit("h", 1.0, 1.0);

pub(crate) const TIME_UNITS: &[TimeUnit] = &[
    unit("ms", 1.0, 3.6e6),
    unit("s", 1.0, 3600.0),
    unit("min", 1.0, 60.0),
    HOUR,
    unit("day", 24.0, 1.0),
    unit("days", 24.0, 1.0),
    unit("week", 168.0, 1.0),
    unit("weeks", 168.0, 1.0),
    unit("month", 730.0, 1.0),
    unit("months", 730.0, 1.0),
    unit("year", 8760.0, 1.0),
    unit("years", 8760.0, 1.0),
];

impl Unit {
    /// A number in this unit, as hours to a power: the value and that power.
    pub fn to_hours(self, value: f64) -> (f64, i32) {
        match self {
            Unit::Percent => (value / 100.0, 0),
            Unit::Fit => (value / 1e9, -1),
            Unit::Time(unit) => (value * unit.hours / unit.per, 1),
            Unit::Per(unit) => (value * unit.per / unit.hours, -1),
        }
    }
}
