//! Puts questions about single architectures to the other engines.

use std::collections::BTreeSet;

use super::Oracle;
use crate::diagnostic::Diagnostic;
use crate::engine::decompose::ChoiceScope;
use crate::engine::sequence::{SequencePlan, Tally};
use crate::engine::{Context, Request, Solution};
use crate::ir::*;
use crate::numeric::bdd::Chance;
use crate::results::{Accuracy, Engine, Estimate};

/// Above this probability the complement is computed too, since subtracting would lose its digits.
const NEAR_ONE: f64 = 0.9;

pub(super) enum MeasureKind {
    Scalar { quantity: Quantity, times: Vec<ExprId>, is_chance: bool },
    Sequences(SequenceQuery),
}

/// One measure of the query, which is asked of its whole event or of pieces of it.
pub(super) struct MeasureModel {
    /// Only what the questions need, since it is copied for each architecture.
    model: Model,
    kind: MeasureKind,
}

pub(super) struct Subproblem {
    pub measure_model: usize,
    pub subject: ExprId,
    pub reach: ChoiceScope,
}

pub(super) enum SubproblemResult {
    /// With the complement, for a probability.
    Scalar(Estimate, Option<Chance>),
    Level(Tally),
}

/// What the reader must know of the other engines' answers.
#[derive(Default)]
pub(super) struct EngineLog {
    pub engines: BTreeSet<Engine>,
    pub warnings: Vec<Diagnostic>,
    /// Some engine was cut short, or gave only bounds.
    pub partial: bool,
    pub worst_relative_error: f64,
}

impl EngineLog {
    fn note(&mut self, solution: Solution) -> Estimate {
        let (estimate, provenance) = (solution.estimates[0], solution.provenance);
        let mut log = Self { warnings: provenance.warnings, partial: provenance.partial, ..Self::default() };
        log.engines.insert(provenance.engine);
        match estimate.accuracy {
            Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error) if estimate.value.is_normal() => {
                log.worst_relative_error = error / estimate.value.abs();
            }
            Accuracy::Bounds { .. } => log.partial = true,
            _ => {}
        }
        self.merge(log);
        estimate
    }

    pub fn merge(&mut self, other: Self) {
        self.engines.extend(other.engines);
        self.partial |= other.partial;
        self.worst_relative_error = self.worst_relative_error.max(other.worst_relative_error);
        for warning in other.warnings {
            if !self.warnings.iter().any(|known| (known.code, known.span) == (warning.code, warning.span)) {
                self.warnings.push(warning);
            }
        }
    }
}

/// An measure_model's model in one architecture.
pub(super) struct FixedModel<'a> {
    measure_model: &'a MeasureModel,
    model: Model,
    values: Values,
    renamed: Table<ExprId, Option<ExprId>>,
}

impl MeasureModel {
    /// `exprs` extends the model's own. The gates in `event` act on all of `subjects`.
    pub fn new(
        model: &Model,
        mut exprs: Exprs,
        event: ExprId,
        kind: MeasureKind,
        subjects: impl Iterator<Item = ExprId>,
    ) -> Self {
        let mut kept: Vec<ExprId> = subjects.collect();
        match &kind {
            MeasureKind::Scalar { quantity, times, is_chance } => {
                kept.extend(quantity.level());
                let negated: Vec<ExprId> =
                    kept.iter().filter(|_| *is_chance).map(|&subject| exprs.not(subject)).collect();
                kept.extend(negated.iter().chain(times));
            }
            MeasureKind::Sequences(query) => kept.extend(query.reference.iter().chain(&query.time)),
        }
        let origin = &model.parts[PartId::SYSTEM].origin;
        let keeper = |value| Measure { origin: origin.clone(), value, dimension: 0, text: String::new() };
        let mut model = Model { exprs, measures: kept.into_iter().map(keeper).collect(), ..model.clone() };
        (model.queries, model.requirements, model.notations, model.variants) = Default::default();
        model.event_trees.clear();
        model.events.push(Event { origin: origin.clone(), condition: event });
        model.events.retain(|event| model.exprs.reads(event.condition).any(Reads::HISTORY));
        Self { model, kind }
    }

    pub fn is_never_negative(&self) -> bool {
        let is_any_number =
            |quantity: &Quantity| matches!(quantity.properties().kind, ValueKind::Mean | ValueKind::Quantile);
        !matches!(&self.kind, MeasureKind::Scalar { quantity, is_chance: false, .. } if is_any_number(quantity))
    }

    pub fn fixed(&self, chosen: &Table<ChoiceId, u32>, values: &Values) -> FixedModel<'_> {
        let (mut model, renamed) = self.model.fixed(chosen);
        // An engine that does not prune would explore the failures of the options not taken.
        for failure in model.failures.iter_mut().filter(|failure| !self.model.exists(failure.origin.part, chosen)) {
            (failure.law, failure.repair, failure.test) = (Law::Rate(ExprId::ZERO), None, None);
        }
        FixedModel { measure_model: self, values: Values::with_params(&model, values.params().clone()), model, renamed }
    }
}

impl FixedModel<'_> {
    fn renamed(&self, id: ExprId) -> ExprId {
        self.renamed[id].expect("a measure's model keeps all that it asks about")
    }

    pub fn solve(
        &self,
        subject: ExprId,
        oracle: &Oracle,
        context: Context,
    ) -> Result<(SubproblemResult, EngineLog), Diagnostic> {
        context.control.check()?;
        let mut log = EngineLog::default();
        let (quantity, times, is_chance) = match &self.measure_model.kind {
            MeasureKind::Scalar { quantity, times, is_chance } => {
                (quantity.level().map_or(*quantity, |level| Quantity::Quantile(self.renamed(level))), times, *is_chance)
            }
            MeasureKind::Sequences(query) => {
                let [reference, time] = [query.reference, query.time].map(|id| id.map(|id| self.renamed(id)));
                let query = SequenceQuery { event: self.renamed(subject), reference, time, ..query.clone() };
                log.engines.insert(Engine::Sequence);
                let tally = SequencePlan::new(&self.model, &query, &self.values, context)?.tally(context)?;
                return Ok((SubproblemResult::Level(tally), log));
            }
        };
        let times: Vec<f64> = times.iter().map(|&time| self.values[self.renamed(time)]).collect();
        let mut solve = |quantity, subject| {
            let request =
                Request { question: Question { quantity, subject: self.renamed(subject) }, times: times.clone() };
            oracle(&self.model, &request, &self.values).map(|solution| log.note(solution))
        };
        let estimate = solve(quantity, subject)?;
        let mut chance = is_chance.then(|| Chance::of(estimate.value.clamp(0.0, 1.0)));
        if let Some(chance) = chance.as_mut().filter(|chance| chance.yes > NEAR_ONE)
            && !matches!(estimate.accuracy, Accuracy::Confidence { .. })
            && let Some(opposite) = (Question { quantity, subject }).complement(&self.measure_model.model.exprs)
        {
            chance.no = solve(opposite.quantity, opposite.subject)?.value.clamp(0.0, 1.0);
        }
        Ok((SubproblemResult::Scalar(estimate, chance), log))
    }
}
