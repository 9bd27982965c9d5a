//! One node of an expression, and what the stateless ones compute.
//!
//! Every value is an `f64`: times in hours, rates per hour, conditions 0 or 1.

use super::{ChoiceId, ExprId, FailureId, ParamId, QueryId, VarId};

/// An `f64` compared by its bits, so that nodes can be hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Number(u64);

impl Number {
    pub fn new(value: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self((value + 0.0).to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// The operands of a logical node are always conditions, and a condition is never an `If`, `Var` or `Param`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Const(Number),
    Param(ParamId),
    Time,
    /// A place's tokens, or a variable's value.
    Var(VarId),
    InMode(VarId, u32),
    Failed(FailureId),
    /// The result of a query. Only measures and requirements read it.
    Answer(QueryId),
    /// A condition that a loop defines, until the checker has solved that. A finished model has none.
    Unknown(u32),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, [ExprId; 2]),
    Sum(Box<[ExprId]>),
    /// The condition, then the two numbers.
    If([ExprId; 3]),
    Compare(Comparison, [ExprId; 2]),
    Not(ExprId),
    And(Box<[ExprId]>),
    Or(Box<[ExprId]>),
    Xor([ExprId; 2]),
    /// An operand may be listed twice, and then counts twice.
    AtLeast(u32, Box<[ExprId]>),
    /// Longer chains nest to the left.
    Order(OrderKind, [ExprId; 2]),
    /// The main item, then its spares.
    Spare(Box<[ExprId]>),
    /// One operand for each option of an open choice. A model without open choices has none.
    Select(ChoiceId, Box<[ExprId]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum OrderKind {
    Pand,
    Por,
    /// The strict forms do not hold when both operands begin in the same step.
    StrictPand,
    StrictPor,
    Seq,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum UnaryOp {
    Negate,
    Exp,
    ExpM1,
    Ln,
    Sqrt,
    Sin,
    Cos,
    Abs,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Mod,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

impl UnaryOp {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Exp => libm::exp(x),
            Self::ExpM1 => libm::expm1(x),
            Self::Ln => libm::log(x),
            Self::Sqrt => x.sqrt(),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
        }
    }
}

impl BinaryOp {
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => libm::pow(a, b),
            // `f64::min` would hide a NaN.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Mod => a.rem_euclid(b),
        }
    }
}

impl Comparison {
    #[inline]
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::GreaterOrEqual => a >= b,
            Self::Greater => a > b,
        }
    }

    /// The same test with its operands exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Greater => Self::Less,
            symmetric => symmetric,
        }
    }
}

impl Node {
    pub fn operands(&self) -> &[ExprId] {
        use Node::*;
        match self {
            Const(_) | Param(_) | Time | Var(_) | InMode(..) | Failed(_) | Answer(_) | Unknown(_) => &[],
            Unary(_, one) | Not(one) => std::slice::from_ref(one),
            Binary(_, two) | Compare(_, two) | Xor(two) | Order(_, two) => two,
            If(three) => three,
            Sum(many) | And(many) | Or(many) | AtLeast(_, many) | Spare(many) | Select(_, many) => many,
        }
    }

    /// Whether the order of its operands means nothing.
    pub fn commutes(&self) -> bool {
        use {BinaryOp::*, Node::*};
        matches!(self, Sum(_) | And(_) | Or(_) | Xor(_) | AtLeast(..) | Binary(Add | Multiply | Min | Max, _))
    }

    pub fn operands_mut(&mut self) -> &mut [ExprId] {
        use Node::*;
        match self {
            Const(_) | Param(_) | Time | Var(_) | InMode(..) | Failed(_) | Answer(_) | Unknown(_) => &mut [],
            Unary(_, one) | Not(one) => std::slice::from_mut(one),
            Binary(_, two) | Compare(_, two) | Xor(two) | Order(_, two) => two,
            If(three) => three,
            Sum(many) | And(many) | Or(many) | AtLeast(_, many) | Spare(many) | Select(_, many) => many,
        }
    }

    /// The node's value from its operands' values, or `None` where that is not enough.
    #[inline]
    pub fn apply(&self, value: impl Fn(ExprId) -> f64) -> Option<f64> {
        use Node::*;
        let holds = |id: &ExprId| value(*id) != 0.0;
        Some(match self {
            Const(number) => number.get(),
            Unary(op, x) => op.apply(value(*x)),
            Binary(op, [a, b]) => op.apply(value(*a), value(*b)),
            Sum(terms) => terms.iter().map(|&term| value(term)).sum(),
            If([condition, a, b]) => value(if holds(condition) { *a } else { *b }),
            Compare(test, [a, b]) => test.holds(value(*a), value(*b)).into(),
            Not(x) => (!holds(x)).into(),
            And(all) => all.iter().all(holds).into(),
            Or(any) => any.iter().any(holds).into(),
            Xor([a, b]) => (holds(a) != holds(b)).into(),
            AtLeast(k, of) => (of.iter().filter(|id| holds(id)).count() >= *k as usize).into(),
            Param(_) | Time | Var(_) | InMode(..) | Failed(_) | Answer(_) | Unknown(_) => return None,
            Order(..) | Spare(_) | Select(..) => return None,
        })
    }
}
