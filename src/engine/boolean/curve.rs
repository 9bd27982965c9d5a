//! A probability that is written as a function of `time`.

use super::timeline::Landmarks;
use super::unsupported_failure;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{BinaryOp, ExprId, Failure, Model, Node, Range, UnaryOp, Values};

/// The search for corners starts from this many equal pieces.
const PIECES: usize = 128;
const MOST_CORNERS: usize = 1 << 18;
/// Each halves a piece, which is then as narrow as the time's own rounding.
const HALVINGS: u32 = 46;

#[derive(Clone)]
pub(super) struct Curve<'a> {
    model: &'a Model,
    failure: &'a Failure,
    /// The nodes that read `time`, operands first, and their values at the last time asked for.
    nodes: Vec<ExprId>,
    results: Vec<f64>,
}

impl<'a> Curve<'a> {
    pub fn new(model: &'a Model, failure: &'a Failure, probability: ExprId) -> Self {
        let mut nodes = model.exprs.cone([probability]);
        nodes.retain(|&id| !model.exprs.reads(id).is_constant());
        Self { model, failure, results: vec![0.0; nodes.len()], nodes }
    }

    fn value(&self, values: &Values, id: ExprId) -> f64 {
        self.nodes.binary_search(&id).map_or_else(|_| values[id], |place| self.results[place])
    }

    fn evaluate(&mut self, values: &Values, time: f64) {
        for place in 0..self.nodes.len() {
            self.results[place] =
                self.model.exprs[self.nodes[place]].apply(|operand| self.value(values, operand)).unwrap_or(time);
        }
    }

    pub fn at(&mut self, values: &Values, time: f64) -> Result<f64, Diagnostic> {
        // A difference of two numbers near 1 can round to just below 0.
        const ROUNDING: f64 = 4.0 * f64::EPSILON;
        self.evaluate(values, time);
        let probability = self.results[self.nodes.len() - 1];
        if Range::Fraction.contains(probability + ROUNDING) {
            return Ok(probability.clamp(0.0, 1.0));
        }
        let origin = &self.failure.origin;
        let message =
            format!("the probability of `{}` must be between 0 and 1, but is {probability} at {time} h", origin.path);
        Err(Diagnostic::new(Code::Evaluation, message).at(origin.span))
    }

    /// Which branch each node that is not smooth takes. The curve has a corner or a jump only where this changes.
    fn branches(&mut self, values: &Values, time: f64) -> Vec<u64> {
        self.evaluate(values, time);
        let branch = |&id: &ExprId| match self.model.exprs[id] {
            Node::Compare(_, [a, b]) | Node::Binary(BinaryOp::Min | BinaryOp::Max, [a, b]) => {
                Some(u64::from(self.value(values, a) < self.value(values, b)))
            }
            Node::Unary(UnaryOp::Abs, a) => Some(u64::from(self.value(values, a) < 0.0)),
            Node::Unary(UnaryOp::Floor | UnaryOp::Ceil, _) => Some((self.value(values, id) + 0.0).to_bits()),
            Node::Binary(BinaryOp::Mod, [a, b]) => {
                Some((self.value(values, a).div_euclid(self.value(values, b)) + 0.0).to_bits())
            }
            _ => None,
        };
        self.nodes.iter().filter_map(branch).collect()
    }

    pub fn mark(&mut self, values: &Values, landmarks: &mut Landmarks) -> Result<(), Diagnostic> {
        landmarks.unknown_pace();
        let end = landmarks.end();
        if self.branches(values, end).is_empty() {
            return Ok(());
        }
        let point = |piece: usize| end * piece as f64 / PIECES as f64;
        let mut pieces: Vec<_> = (0..PIECES).map(|piece| (point(piece), point(piece + 1), HALVINGS)).collect();
        let mut corners = 0;
        while let Some((low, high, halvings)) = pieces.pop() {
            let middle = 0.5 * (low + high);
            if self.branches(values, low) == self.branches(values, high) {
                continue;
            } else if halvings > 0 && low < middle && middle < high {
                pieces.extend([(low, middle, halvings - 1), (middle, high, halvings - 1)]);
            } else if corners < MOST_CORNERS {
                corners += 1;
                landmarks.corner(high);
            } else {
                return Err(unsupported_failure(self.failure, "has a probability with too many jumps to integrate"));
            }
        }
        Ok(())
    }
}
