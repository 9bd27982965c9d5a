//! Interval arithmetic: what an expression can be when its inputs are only known to lie in ranges.

use crate::ir::{BinaryOp, Comparison, ExprId, Node, UnaryOp};

/// A condition is `[0, 0]`, `[1, 1]`, or `[0, 1]` where it is undecided.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const UNDECIDED: Self = Self { low: 0.0, high: 1.0 };

    pub fn point(value: f64) -> Self {
        Self::spanning([value])
    }

    /// A NaN could be anything.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self { low: f64::INFINITY, high: f64::NEG_INFINITY }, |span, value| {
            match value.is_nan() {
                true => Self::ANY,
                false => Self { low: span.low.min(value), high: span.high.max(value) },
            }
        })
    }

    fn condition(certain: bool, possible: bool) -> Self {
        Self { low: certain.into(), high: possible.into() }
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    /// Wider by the rounding of one operation.
    pub fn rounded_outwards(self) -> Self {
        let slack = |value: f64| if value.is_finite() { value.abs() * f64::EPSILON } else { 0.0 };
        Self { low: self.low - slack(self.low), high: self.high + slack(self.high) }
    }

    /// Whether `a - b`, lying in this interval, passes the test of `a` against `b`.
    pub fn test(self, test: Comparison) -> Self {
        let (at_low, at_high) = (test.holds(self.low, 0.0), test.holds(self.high, 0.0));
        let at_zero = if self.holds_zero() { test.holds(0.0, 0.0) } else { at_low };
        Self::condition(at_low && at_high && at_zero, at_low || at_high || at_zero)
    }

    /// The range of a node from its operands' ranges, or `None` for a node that reads something else.
    pub fn of(node: &Node, range: impl Fn(ExprId) -> Self) -> Option<Self> {
        let corner = |high: bool| node.apply(|operand| if high { range(operand).high } else { range(operand).low });
        Some(match *node {
            Node::Unary(op, x) => range(x).unary(op),
            Node::Binary(op, [a, b]) => range(a).binary(op, range(b)),
            Node::Compare(test, [a, b]) if range(a) == range(b) && range(a).low == range(a).high => {
                Self::point(0.0).test(test)
            }
            Node::Compare(test, [a, b]) => range(a).binary(BinaryOp::Subtract, range(b)).test(test),
            Node::If([condition, a, b]) if range(condition) == Self::UNDECIDED => {
                Self::spanning([a, b].into_iter().flat_map(|id| [range(id).low, range(id).high]))
            }
            Node::Xor(both) if both.iter().any(|&id| range(id) == Self::UNDECIDED) => Self::UNDECIDED,
            // The rest only rise, or only fall, with all their operands.
            _ => Self::spanning([corner(false)?, corner(true)?]),
        })
    }

    fn unary(self, op: UnaryOp) -> Self {
        let ends = Self::spanning([op.apply(self.low), op.apply(self.high)]);
        match op {
            UnaryOp::Abs if self.holds_zero() => Self { low: 0.0, ..ends },
            // Neither has a slope above 1.
            UnaryOp::Sin | UnaryOp::Cos => Self {
                low: (ends.low - (self.high - self.low)).max(-1.0),
                high: (ends.high + (self.high - self.low)).min(1.0),
            },
            UnaryOp::Ln | UnaryOp::Sqrt => Self::spanning([op.apply(self.low.max(0.0)), op.apply(self.high)]),
            _ => ends,
        }
    }

    fn binary(self, op: BinaryOp, other: Self) -> Self {
        let corners = |a: Self| {
            Self::spanning([a.low, a.high].into_iter().flat_map(|x| [other.low, other.high].map(|y| op.apply(x, y))))
        };
        let single = self.low == self.high && other.low == other.high;
        match op {
            _ if single => corners(self),
            BinaryOp::Divide if other.low < 0.0 && other.high >= 0.0 => Self::ANY,
            BinaryOp::Power if self.low < 0.0 && other.low != other.high => Self::ANY,
            BinaryOp::Power if self.low < 0.0 && self.high >= 0.0 => match other.low >= 0.0 {
                true => Self::spanning([corners(self).low, corners(self).high, op.apply(0.0, other.low)]),
                false => Self::ANY,
            },
            BinaryOp::Mod => {
                let turns = self.binary(BinaryOp::Divide, other);
                if turns.low.floor() == turns.high.floor() {
                    corners(self)
                } else {
                    Self { low: 0.0, high: other.low.abs().max(other.high.abs()) }
                }
            }
            _ => corners(self),
        }
    }
}
