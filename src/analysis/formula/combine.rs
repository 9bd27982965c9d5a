//! A formula's value, accuracy and provenance, from those of the answers that it reads.

use super::{Answer, Evaluation, Formula};
use crate::analysis::compensated::{Bounded, Compensated, NEAR_ONE};
use crate::analysis::joint;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Solution;
use crate::ir::{BinaryOp, ExprId, Interval, Monotonicity, Node, Reads, UnaryOp, Values};
use crate::results::{Accuracy, Engine, Estimate, Provenance};

impl Formula<'_, '_, '_> {
    /// The value at the time at position `point`.
    pub(super) fn combine(&self, answers: &[Answer], point: usize, values: &Values) -> Result<Evaluation, Diagnostic> {
        let at_point = |solution: &Solution| point.min(solution.estimates.len() - 1);
        let bounded = |solution: &Solution| {
            let estimate = solution.estimates[at_point(solution)];
            let (low, high) = estimate.range();
            Bounded { value: estimate.value, range: Interval { low, high } }
        };
        let input = |answer: &Answer| match (bounded(&answer.solution), &answer.complement) {
            (own, Some(complement)) if own.value > NEAR_ONE => Compensated::one_less(bounded(complement)),
            (own, _) => own.into(),
        };
        let inputs: Vec<Compensated> = answers.iter().map(input).collect();
        let estimates: Vec<Estimate> =
            answers.iter().map(|one| one.solution.estimates[at_point(&one.solution)]).collect();
        let known = self.node_values(&inputs, values);
        let (sides, Bounded { value, mut range }) = self.result(&known);
        let largest_input = inputs.iter().fold(0.0, |largest, input| input.rest.value.abs().max(largest));
        let has_complement = inputs.iter().any(|input| input.offset != 0.0);
        if let (Node::Answer(_), None, None) = (&self.study.model.exprs[self.root], self.minus, self.baseline) {
            return Ok(Evaluation { estimate: estimates[0], sides, largest_input, has_complement });
        }
        if value.is_nan() {
            let error = Diagnostic::new(Code::Undefined, "this has no value");
            return Err(error.help(
                "look for 0 / 0, the difference of two infinite times, or the root or logarithm of a negative number",
            ));
        }
        if answers.iter().any(|answer| answer.solution.batches.is_some()) && self.is_smooth(&known) {
            let sampled = answers.iter().map(|Answer { solution, .. }| {
                let Bounded { value, range } = bounded(solution);
                let batches = solution.batches.as_ref().map(|of| (of.sample, &of.deviations[at_point(solution)][..]));
                let batches = batches.filter(|(_, deviations)| !deviations.is_empty());
                joint::Input { value, range, batches }
            });
            let evaluate = |inputs: &[(f64, Interval)]| {
                let inputs: Vec<Compensated> =
                    inputs.iter().map(|&(value, range)| Bounded { value, range }.into()).collect();
                let (_, Bounded { value, range }) = self.result(&self.node_values(&inputs, values));
                (value, range)
            };
            range = joint::interval(&sampled.collect::<Vec<_>>(), &evaluate).unwrap_or(range);
        }
        Ok(Evaluation {
            estimate: Estimate { value, accuracy: accuracy(value, range, &estimates) },
            sides,
            largest_input,
            has_complement,
        })
    }

    fn position(&self, id: ExprId) -> usize {
        self.nodes.binary_search(&id).unwrap_or(0)
    }

    /// The value of each node, from that of each query.
    fn node_values(&self, inputs: &[Compensated], values: &Values) -> Vec<Compensated> {
        let exprs = &self.study.model.exprs;
        let mut known: Vec<Compensated> = Vec::with_capacity(self.nodes.len());
        for &id in &self.nodes {
            known.push(match &exprs[id] {
                _ if let Ok(at) = self.earlier.binary_search_by_key(&id, |(id, _)| *id) => {
                    inputs[self.queries.len() + at]
                }
                Node::Answer(query) => inputs[self.queries.binary_search(query).unwrap_or(0)],
                Node::Const(_) | Node::Param(_) if self.baseline.is_some() => Compensated::written(values[id]),
                Node::Const(_) | Node::Param(_) => Bounded::exact(values[id]).into(),
                node => Compensated::of(node, exprs.is_condition(id), |operand| known[self.position(operand)]),
            });
        }
        known
    }

    /// The two sides, and their difference.
    fn result(&self, known: &[Compensated]) -> ([Compensated; 2], Bounded) {
        let root = known[self.position(self.root)];
        let other = self.minus.map_or(Compensated::exact(self.baseline.unwrap_or(0.0)), |id| known[self.position(id)]);
        let difference = match root.rest.value {
            _ if self.minus.is_none() && self.baseline.is_none() => root.total(),
            // Two infinite times are equal, although their difference is not a number.
            value if value.is_infinite() && value == other.rest.value => Bounded::exact(0.0),
            _ => root.minus(other).total(),
        };
        ([root, other], difference)
    }

    /// Whether, over its inputs' ranges, the formula has no jump, kink or turning point to spoil a linear view of it.
    fn is_smooth(&self, known: &[Compensated]) -> bool {
        use {BinaryOp::*, UnaryOp::*};
        let exprs = &self.study.model.exprs;
        let is_random = |id: ExprId| exprs.reads(id).any(Reads::ANSWER);
        self.nodes.iter().filter(|&&id| is_random(id) && self.earlier.iter().all(|(known, _)| *known != id)).all(
            |&id| {
                let (node, operands) = (&exprs[id], exprs[id].operands());
                let range = |place: usize| known[self.position(operands[place])].total().range;
                let is_monotone = |place: usize| node.monotonicity(place, range) != Monotonicity::MIXED;
                !exprs.is_condition(id)
                    && !matches!(node, Node::Unary(Floor | Ceil, _) | Node::Binary(Min | Max, _))
                    && (0..operands.len()).all(|place| !is_random(operands[place]) || is_monotone(place))
            },
        )
    }

    pub(super) fn provenance(&self, answers: &[&Solution]) -> Provenance {
        // A result is only as exact as its least exact part.
        let rank = |answer: &&&Solution| (answer.provenance.engine == Engine::Simulation, answer.provenance.engine);
        let Some(weakest) = answers.iter().max_by_key(rank) else {
            return Provenance::new(Engine::Formula, "arithmetic");
        };
        let mut merged = weakest.provenance.clone();
        for other in answers.iter().map(|answer| &answer.provenance) {
            merged.partial |= other.partial;
            merged.was_simulated |= other.was_simulated;
            merged.doubt = merged.doubt.or_else(|| other.doubt.clone());
            merged
                .notes
                .extend(other.notes.iter().filter(|note| !merged.notes.contains(note)).cloned().collect::<Vec<_>>());
            merged.warnings.extend(other.warnings.iter().cloned());
        }
        let mut engines: Vec<&str> = answers.iter().map(|answer| answer.provenance.engine.name()).collect();
        engines.sort_unstable();
        engines.dedup();
        if answers.len() > 1 {
            merged.method = format!("an expression of {} results from {}", answers.len(), engines.join(" and "));
            merged.states = answers.iter().filter_map(|answer| answer.provenance.states).max();
        }
        merged
    }
}

/// The weakest kind of accuracy among the inputs, over the range that they allow.
fn accuracy(value: f64, Interval { low, high }: Interval, inputs: &[Estimate]) -> Accuracy {
    let histories = inputs.iter().filter_map(|input| {
        if let Accuracy::Confidence { histories, .. } = input.accuracy { Some(histories) } else { None }
    });
    let any = |test: fn(&Accuracy) -> bool| inputs.iter().any(|input| test(&input.accuracy));
    let error = if value.is_finite() { (high - value).max(value - low) } else { 0.0 };
    match histories.min() {
        Some(histories) => Accuracy::Confidence { low, high, histories },
        None if any(|accuracy| matches!(accuracy, Accuracy::Bounds { .. })) => Accuracy::Bounds { low, high },
        // The rounding of constants that were folded while compiling is not tracked.
        None if inputs.is_empty() => {
            Accuracy::ErrorEstimate(if value.is_finite() { error.max(value.abs() * f64::EPSILON) } else { 0.0 })
        }
        None if any(|accuracy| matches!(accuracy, Accuracy::ErrorEstimate(_))) => Accuracy::ErrorEstimate(error),
        None => Accuracy::ErrorBound(error),
    }
}
