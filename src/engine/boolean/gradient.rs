//! How an event's probability changes with the laws of its failures, for all of them from one pass over the diagram.
//!
//! The probability is linear in that of each failure, with the failure's Birnbaum importance as the slope. So a change
//! of one parameter needs only the laws that read it to be evaluated again. A mean over time is a weighted sum of such
//! probabilities, at the nodes of the quadrature that gave it.

use super::accuracy::InputError;
use super::law::Process;
use super::leaves::{Encoding, Leaves};
use crate::control::Control;
use crate::engine::Gradient;
use crate::ir::{ExprId, FailureId, Law, Model, Values};
use crate::numeric::bdd::{Chance, Diagram, Effect};
use crate::numeric::{Distribution, kronrod_rule};

/// The slopes of all failures at all times may take this much memory. Beyond it, each parameter is solved for.
const MOST_BYTES: usize = 256 << 20;

pub(super) struct Birnbaum<'p> {
    model: &'p Model,
    encoding: &'p Encoding,
    /// The pieces of a quadrature, each with its nodes. A value at one time has one piece of one node.
    pieces: Vec<Vec<Slopes>>,
    is_mean: bool,
}

/// At one time.
struct Slopes {
    time: f64,
    /// Its weight in the result, and in a coarser rule whose result shows the error.
    weights: [f64; 2],
    variables: Vec<Slope>,
    input_error: InputError,
}

/// A variable's chance at the nominal values, then its slope and the error of that.
type Slope = (Chance, f64, f64);

/// A time, with its two weights.
type WeightedTime = (f64, [f64; 2]);

impl<'p> Birnbaum<'p> {
    /// `sign` is -1 for the probability that the event does not hold. The failures must be independent.
    pub fn at(
        (model, encoding): (&'p Model, &'p Encoding),
        diagram: &Diagram,
        leaves: Leaves,
        (time, sign): (f64, f64),
        control: &Control,
    ) -> Option<Self> {
        let pieces = slopes(diagram, leaves, vec![vec![(time, [sign; 2])]], control)?;
        Some(Self { model, encoding, pieces, is_mean: false })
    }

    /// For the mean probability up to `end`.
    pub fn mean(
        (model, encoding): (&'p Model, &'p Encoding),
        diagram: &Diagram,
        mut leaves: Leaves,
        end: f64,
        control: &Control,
    ) -> Option<Self> {
        let (mut rule, mut evaluator) = (Vec::<Vec<WeightedTime>>::new(), diagram.evaluator());
        let keep = |low, high| {
            rule.push(kronrod_rule(low, high).map(|(time, fine, coarse)| (time, [fine / end, coarse / end])).collect());
        };
        let mesh = leaves.mesh(end).ok().filter(|_| end > 0.0 && !leaves.have_curves())?;
        let probability = |time| leaves.go_to(time).map(|()| evaluator.chance(&leaves.chances).yes);
        mesh.integrals_in_pieces(&[end], control, keep, probability).ok()?;
        let bytes = rule.iter().map(Vec::len).sum::<usize>() * encoding.failures.len() * size_of::<Slope>();
        if bytes > MOST_BYTES || control.check_memory(bytes).is_err() {
            return None;
        }
        Some(Self { model, encoding, pieces: slopes(diagram, leaves, rule, control)?, is_mean: true })
    }
}

fn slopes(
    diagram: &Diagram,
    mut leaves: Leaves,
    rule: Vec<Vec<WeightedTime>>,
    control: &Control,
) -> Option<Vec<Vec<Slopes>>> {
    let mut evaluator = diagram.evaluator();
    let mut at = |(time, weights): WeightedTime| {
        control.check().ok()?;
        leaves.go_to(time).ok()?;
        evaluator.chance(&leaves.chances);
        let effects = evaluator.effects();
        evaluator.require_room().ok()?;
        let input_error = leaves.error(time);
        let relative = diagram.relative_error(input_error.relative);
        let variable = |(&chance, Effect { if_true, if_false, derivative }): (&Chance, Effect)| {
            // Where a failure both brings the event on and ends it, its slope is a difference of terms of this size.
            let terms = if_true.max(if_false).min(1.0 + f64::EPSILON - if_true.min(if_false));
            (chance, derivative, relative * terms.max(derivative.abs()))
        };
        Some(Slopes {
            time,
            weights,
            variables: leaves.chances.iter().zip(effects).map(variable).collect(),
            input_error,
        })
    };
    rule.into_iter().map(|piece| piece.into_iter().map(&mut at).collect()).collect()
}

impl Gradient for Birnbaum<'_> {
    fn failures(&self) -> &[FailureId] {
        &self.encoding.failures
    }

    /// The pieces of a mean end where a probability jumps or bends, which only rates leave in place.
    fn fixed_numbers(&self) -> Vec<ExprId> {
        let mut fixed = Vec::new();
        for &id in self.encoding.failures.iter().filter(|_| self.is_mean) {
            let mut failure = self.model.failures[id].clone();
            if let Law::Rate(_) | Law::Probability(_) = failure.law {
                failure.law = Law::Unstated;
            }
            failure.repair.take_if(|repair| matches!(repair, Distribution::Exponential { .. }));
            fixed.extend(failure.numbers());
        }
        fixed
    }

    fn change(&self, moved: &[usize], values: &Values) -> Option<(f64, f64)> {
        let (mut change, mut error) = (0.0, 0.0);
        for &variable in moved {
            let failure = &self.model.failures[self.encoding.failures[variable]];
            let mut process = Process::new(self.model, failure, values).ok()?;
            for piece in &self.pieces {
                let mut sums = [0.0; 2];
                for Slopes { time, weights, variables, input_error } in piece {
                    let (before, slope, slope_error) = variables[variable];
                    let after = process.at(*time).ok()?.chance;
                    // The smaller of a chance and its complement has all its digits.
                    let (rise, size) = match before.yes < before.no {
                        true => (after.yes - before.yes, after.yes + before.yes),
                        false => (before.no - after.no, before.no + after.no),
                    };
                    let rounding = input_error.or_worse(process.error(*time));
                    sums = [0, 1].map(|rule| sums[rule] + weights[rule] * slope * rise);
                    error += weights[0].abs()
                        * (slope_error * rise.abs() + slope.abs() * (rounding.relative * size + rounding.absolute));
                }
                change += sums[0];
                error += (sums[0] - sums[1]).abs();
            }
        }
        Some((change, error))
    }
}
