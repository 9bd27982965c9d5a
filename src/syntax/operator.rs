//! The binary operators: how they are spelt and how tightly they bind.

use super::tree::{ArithmeticOp, CompareOp, LogicOp};

/// Loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Or,
    And,
    Not,
    Compare,
    Range,
    Sum,
    Product,
    Negate,
    Power,
    /// What has no operator outside brackets.
    Operand,
}

impl Level {
    /// The loosest operator that a right operand may hold without brackets.
    pub fn of_right_operand(self) -> Level {
        match self {
            Level::Or => Level::And,
            Level::And => Level::Not,
            Level::Not | Level::Negate | Level::Operand => self,
            Level::Compare => Level::Range,
            Level::Range => Level::Sum,
            Level::Sum => Level::Product,
            Level::Product | Level::Power => Level::Negate,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Logic(LogicOp),
    Compare(CompareOp),
    Range,
    Step,
    Arithmetic(ArithmeticOp),
    Power,
}

macro_rules! spellings {
    ($($spelling:literal = $variant:ident $(($inner:path))?,)*) => {
        impl Operator {
            pub fn spelt(spelling: &str) -> Option<Self> {
                match spelling { $($spelling => Some(Self::$variant $(($inner))?),)* _ => None }
            }

            pub fn spelling(self) -> &'static str {
                match self { $(Self::$variant $(($inner))? => $spelling,)* }
            }
        }
    };
}

spellings! {
    "or" = Logic(LogicOp::Or),
    "xor" = Logic(LogicOp::Xor),
    "and" = Logic(LogicOp::And),
    "pand" = Logic(LogicOp::Pand),
    "por" = Logic(LogicOp::Por),
    "seq" = Logic(LogicOp::Seq),
    "<" = Compare(CompareOp::Less),
    "<=" = Compare(CompareOp::LessOrEqual),
    "==" = Compare(CompareOp::Equal),
    "!=" = Compare(CompareOp::NotEqual),
    ">=" = Compare(CompareOp::GreaterOrEqual),
    ">" = Compare(CompareOp::Greater),
    ".." = Range,
    "step" = Step,
    "+" = Arithmetic(ArithmeticOp::Add),
    "-" = Arithmetic(ArithmeticOp::Subtract),
    "*" = Arithmetic(ArithmeticOp::Multiply),
    "/" = Arithmetic(ArithmeticOp::Divide),
    "^" = Power,
}

impl Operator {
    pub fn level(self) -> Level {
        match self {
            Self::Logic(LogicOp::Or | LogicOp::Xor) => Level::Or,
            Self::Logic(_) => Level::And,
            Self::Compare(_) => Level::Compare,
            Self::Range | Self::Step => Level::Range,
            Self::Arithmetic(ArithmeticOp::Add | ArithmeticOp::Subtract) => Level::Sum,
            Self::Arithmetic(_) => Level::Product,
            Self::Power => Level::Power,
        }
    }
}
