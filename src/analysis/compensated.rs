//! Compensated arithmetic: a number held as an exact offset and a small rest, so that a probability near 1 keeps the
//! digits of its complement through a formula.

use crate::ir::{BinaryOp, ExprId, Interval, Node, UnaryOp};

/// Above this, a probability has lost two digits of its complement, which is then worth a solution of its own.
pub(super) const NEAR_ONE: f64 = 0.99;
/// A decimal of up to this many digits is the only one of its length that gives its `f64`.
const EXACT_DIGITS: usize = 15;

/// A floating-point value, with the range in which the true one lies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounded {
    pub value: f64,
    pub range: Interval,
}

impl Bounded {
    pub fn exact(value: f64) -> Self {
        Self { value, range: Interval::point(value) }
    }

    fn apply(self, op: BinaryOp, other: Self) -> Self {
        let range = self.range.binary(op, other.range);
        let is_exact = keeps_whole(op) && self.is_whole() && other.is_whole();
        Self {
            value: op.apply(self.value, other.value),
            range: if is_exact { range } else { range.rounded_outwards() },
        }
    }

    /// Whether its range ends in whole numbers, as that of a SIL does, which are small enough to multiply exactly.
    fn is_whole(self) -> bool {
        [self.range.low, self.range.high].iter().all(|end| end.fract() == 0.0 && end.abs() < f64::from(1 << 26))
    }

    fn plus(self, other: Self) -> Self {
        self.apply(BinaryOp::Add, other)
    }

    fn times(self, other: Self) -> Self {
        self.apply(BinaryOp::Multiply, other)
    }

    fn negated(self) -> Self {
        Self { value: -self.value, range: self.range.unary(UnaryOp::Negate) }
    }
}

fn keeps_whole(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Min | BinaryOp::Max)
}

/// The sum of `offset`, which is exact, and `rest`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Compensated {
    pub offset: f64,
    pub rest: Bounded,
}

impl From<Bounded> for Compensated {
    fn from(rest: Bounded) -> Self {
        Self { offset: 0.0, rest }
    }
}

impl Compensated {
    pub fn exact(value: f64) -> Self {
        if value.is_finite() { Self { offset: value, rest: Bounded::exact(0.0) } } else { Bounded::exact(value).into() }
    }

    pub fn one_less(complement: Bounded) -> Self {
        Self { offset: 1.0, rest: complement.negated() }
    }

    /// A constant as its writer meant it. 0.99999 is 1 less 1e-5, although the nearest `f64` is not.
    pub fn written(value: f64) -> Self {
        if value.fract() == 0.0 || !value.is_finite() {
            return Self::exact(value);
        }
        if (NEAR_ONE..1.0).contains(&value)
            && let Some(digits) = value.to_string().strip_prefix("0.").filter(|digits| digits.len() <= EXACT_DIGITS)
            && let Ok(share) = digits.parse::<u64>()
        {
            let whole = 10_u64.pow(digits.len() as u32);
            let (rest, whole) = (Bounded::exact((whole - share) as f64), Bounded::exact(whole as f64));
            return Self::one_less(rest.apply(BinaryOp::Divide, whole));
        }
        let rounding = value.abs() * f64::EPSILON;
        Self { offset: value, rest: Bounded { value: 0.0, range: Interval { low: -rounding, high: rounding } } }
    }

    /// As one number, which loses the digits of a small rest.
    pub fn total(self) -> Bounded {
        if self.offset == 0.0 { self.rest } else { Bounded::exact(self.offset).plus(self.rest) }
    }

    /// The value of a node that reads its operands alone.
    pub fn of(node: &Node, is_condition: bool, operand: impl Fn(ExprId) -> Self) -> Self {
        let has_offset = node.operands().iter().any(|&id| operand(id).offset != 0.0);
        let kept = match *node {
            Node::Sum(ref terms) => terms.iter().map(|&term| operand(term)).reduce(Self::plus),
            _ if !has_offset => None,
            Node::Unary(UnaryOp::Negate, x) => Some(operand(x).negated()),
            Node::Binary(op, [a, b]) => operand(a).binary(op, operand(b)),
            Node::If([test, a, b]) if operand(test).total().range != Interval::UNDECIDED => {
                Some(operand(if operand(test).total().value != 0.0 { a } else { b }))
            }
            Node::Compare(test, [a, b]) => {
                let Bounded { value, range } = operand(a).minus(operand(b)).total();
                Some(Bounded { value: test.holds(value, 0.0).into(), range: range.test(test) }.into())
            }
            _ => None,
        };
        kept.filter(|kept| kept.offset.is_finite() && !kept.rest.value.is_nan()).unwrap_or_else(|| {
            let plain = |id: ExprId| match operand(id) {
                Self { offset, rest } if rest.range == Interval::point(0.0) => Bounded::exact(offset),
                other => other.total(),
            };
            let range = Interval::of(node, |id| plain(id).range).unwrap_or(Interval::ANY);
            let value = node.apply(|id| plain(id).value).unwrap_or(f64::NAN);
            let is_exact = is_condition
                || matches!(*node, Node::Binary(op, operands) if keeps_whole(op) && operands.iter().all(|&id| plain(id).is_whole()))
                || matches!(node, Node::If(_));
            Bounded { value, range: if is_exact { range } else { range.rounded_outwards() } }.into()
        })
    }

    fn negated(self) -> Self {
        Self { offset: -self.offset, rest: self.rest.negated() }
    }

    fn plus(self, other: Self) -> Self {
        // Knuth's two-sum gives what rounding takes from the sum of the offsets.
        let offset = self.offset + other.offset;
        let from_other = offset - self.offset;
        let lost = (self.offset - (offset - from_other)) + (other.offset - from_other);
        let rest = self.rest.plus(other.rest);
        Self { offset, rest: if lost == 0.0 { rest } else { rest.plus(Bounded::exact(lost)) } }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.negated())
    }

    /// `None` where the offset cannot be kept apart.
    fn binary(self, op: BinaryOp, other: Self) -> Option<Self> {
        let exact = Bounded::exact;
        Some(match op {
            BinaryOp::Add => self.plus(other),
            BinaryOp::Subtract => self.minus(other),
            BinaryOp::Multiply => {
                let offset = self.offset * other.offset;
                let lost = exact(libm::fma(self.offset, other.offset, -offset));
                Self {
                    offset,
                    rest: self.rest.times(other.total()).plus(exact(self.offset).times(other.rest)).plus(lost),
                }
            }
            BinaryOp::Divide if other.rest.range.magnitude() < 0.5 * other.offset.abs() => {
                let offset = self.offset / other.offset;
                let lost = exact(libm::fma(-offset, other.offset, self.offset));
                let remainder = self.rest.plus(lost).plus(exact(-offset).times(other.rest));
                Self { offset, rest: remainder.apply(BinaryOp::Divide, other.total()) }
            }
            BinaryOp::Min | BinaryOp::Max if self.offset == other.offset => {
                Self { rest: self.rest.apply(op, other.rest), ..self }
            }
            BinaryOp::Power if self.offset == 1.0 && self.rest.range.low > -1.0 => {
                let rising = |function: fn(f64) -> f64, Bounded { value, range }: Bounded| Bounded {
                    value: function(value),
                    range: Interval::spanning([function(range.low), function(range.high)]).rounded_outwards(),
                };
                Self { offset: 1.0, rest: rising(libm::expm1, rising(libm::log1p, self.rest).times(other.total())) }
            }
            _ => return None,
        })
    }
}
