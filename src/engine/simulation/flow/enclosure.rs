//! Interval arithmetic, which shows that nothing happens between two samples of a flow.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::ir::{BinaryOp, UnaryOp};

/// Holds every value that something takes over a stretch of time, rounding aside.
#[derive(Clone, Copy, Debug)]
pub(super) struct Enclosure {
    pub low: f64,
    pub high: f64,
}

impl Enclosure {
    const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    #[inline]
    pub fn hull<const N: usize>(points: [f64; N]) -> Self {
        if points.iter().any(|point| point.is_nan()) {
            return Self::ANYTHING;
        }
        let widen = |hull: Self, point: f64| Self { low: hull.low.min(point), high: hull.high.max(point) };
        points.into_iter().fold(Self::point(points[0]), widen)
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it contains `phase` plus a whole number of turns.
    fn passes(self, phase: f64) -> bool {
        phase + ((self.low - phase) / TAU).ceil() * TAU <= self.high
    }

    pub fn unary(self, op: UnaryOp) -> Self {
        let low = if matches!(op, UnaryOp::Ln | UnaryOp::Sqrt) { self.low.max(0.0) } else { self.low };
        let ends = Self::hull([op.apply(low), op.apply(self.high)]);
        let wave = |crest: f64| Self {
            low: if self.passes(crest + PI) { -1.0 } else { ends.low },
            high: if self.passes(crest) { 1.0 } else { ends.high },
        };
        match op {
            UnaryOp::Abs if self.contains(0.0) => Self { low: 0.0, ..ends },
            UnaryOp::Sin => wave(FRAC_PI_2),
            UnaryOp::Cos => wave(0.0),
            _ => ends,
        }
    }

    pub fn binary(self, op: BinaryOp, other: Self) -> Self {
        let corners = || {
            let [a, b] = [self.low, self.high].map(|x| [op.apply(x, other.low), op.apply(x, other.high)]);
            Self::hull([a[0], a[1], b[0], b[1]])
        };
        match op {
            BinaryOp::Divide if other.contains(0.0) => Self::ANYTHING,
            BinaryOp::Power if self.low < 0.0 && other.low != other.high => Self::ANYTHING,
            BinaryOp::Power if self.low < 0.0 && self.high >= 0.0 => match other.low {
                ..0.0 => Self::ANYTHING,
                power if power.fract() == 0.0 => Self::hull([corners().low, corners().high, op.apply(0.0, power)]),
                power => Self::hull([0.0, op.apply(self.high, power)]),
            },
            BinaryOp::Mod => {
                let turns = self.binary(BinaryOp::Divide, other);
                let is_unbroken = other.low > 0.0 && turns.low.floor() == turns.high.floor();
                if is_unbroken { corners() } else { Self { low: 0.0, high: other.magnitude() } }
            }
            _ => corners(),
        }
    }
}
