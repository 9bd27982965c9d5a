//! Independent parts, each solved as a chain of its own and joined in a decision diagram.

mod composition;
mod part;
mod quadrature;
mod split;

use super::horizon;
use super::whole::SingleChain;
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::Links;
use crate::engine::{Context, Solution, Solver};
use crate::ir::{Horizon, Model, Observation, Quantity, Question, Values};
use crate::numeric::bdd::Diagram;
use crate::results::{Engine, Provenance};
use composition::Composition;
pub(super) use part::depth;
use part::{Part, longest_life};
use split::Split;

pub(super) struct Modular<'m> {
    model: &'m Model,
    question: Question,
    parts: Vec<Part<'m>>,
    diagram: Diagram,
    /// Each part has one output, and none can end the subject by beginning.
    is_monotone: bool,
    /// The subject is an `or` of parts that each stop once they hold.
    is_series: bool,
    /// Some part is a failure that is repaired, and is no chain.
    has_renewals: bool,
}

/// The parts, if the question can be answered from their distributions at single instants.
pub(super) fn split(links: &Links, Question { quantity, subject }: Question) -> Option<Split> {
    match quantity.observes() {
        Observation::Firings | Observation::Outages | Observation::Distribution => None,
        Observation::FirstPassage if links.may_fall(subject) => Split::series(links, subject),
        Observation::FirstPassage | Observation::Value | Observation::Onsets => Split::new(links, subject),
    }
}

/// Whether it needs more of the parts than their distributions at the times asked for.
fn is_integrated(quantity: Quantity) -> bool {
    quantity.accumulates() || !quantity.is_bounded_in_time()
}

impl<'m> Modular<'m> {
    /// `None` where the parts turn out not to allow this quantity.
    pub fn new(
        links: &Links<'m>,
        split: Split,
        question: Question,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Option<Self>, Diagnostic> {
        let parts = split.parts.iter().map(|outputs| Part::new(links, outputs, split.stops, values, horizon, context));
        let (model, failures) = (links.model(), links.model().failures_beneath([question.subject]));
        let mut repaired = failures.iter().map(|&id| &model.failures[id]).filter(|failure| failure.repair.is_some());
        let modular = Self {
            has_renewals: repaired.any(|failure| failure.test.is_none() && !failure.is_markovian(&model.exprs)),
            model: links.model(),
            question,
            is_series: split.stops,
            parts: parts.collect::<Result<_, _>>()?,
            diagram: Diagram::build(&split.graph, split.root, true, context.control)?,
            is_monotone: split.parts.iter().all(|outputs| outputs.len() == 1)
                && !split.graph.negated_variables(split.root).contains(&true),
        };
        let suits = |part: &Part| match part {
            Part::Chain(chain) => modular.suits(&chain.space),
            Part::Law(..) => question.quantity.observes() != Observation::Onsets && !is_integrated(question.quantity),
        };
        Ok(modular.parts.iter().all(suits).then_some(modular))
    }

    /// How many states one chain of all the parts could have. Infinite where there is no such chain.
    pub fn joint_states(&self) -> f64 {
        self.parts
            .iter()
            .map(|part| if let Part::Chain(chain) = part { chain.states() as f64 } else { f64::INFINITY })
            .product()
    }

    fn suits(&self, space: &super::space::Space) -> bool {
        use Quantity::*;
        let begins_at_ticks = || {
            space.rated.tick_effects.values().any(|tick_effect| tick_effect.entries.iter().any(|&entry| entry > 0.0))
        };
        match self.question.quantity {
            Mttf => space.calendar.is_empty() && (self.is_series || longest_life(&space.rated.chain).is_some()),
            Steady => space.calendar.is_empty(),
            Mut | Mdt | Mtbf => space.calendar.is_empty() && self.is_monotone,
            Frequency | MeanFrequency => self.is_monotone && !begins_at_ticks(),
            Instant | Reached | NotReached | Average | Sojourn => true,
            Firings(_) | Maintainability | Quantile(_) => false,
        }
    }
}

impl Solver for Modular<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        let horizon = horizon(self.question.quantity, times.iter().copied());
        let mut spaces = Vec::new();
        for part in &self.parts {
            spaces.push(if let Part::Chain(chain) = part {
                Some(chain.space_for(values, horizon, context)?)
            } else {
                None
            });
        }
        if !spaces.iter().flatten().all(|space| self.suits(space)) {
            let links = Links::new(self.model, &[self.question.subject]);
            return SingleChain::new(&links, self.question, values, horizon, context)?.solve(values, times, context);
        }
        spaces.iter().flatten().try_for_each(|space| space.calendar.require_readable(self.question.quantity, times))?;
        let answer = Composition {
            modular: self,
            spaces: &spaces,
            first_identical: composition::first_identical(&spaces),
            values,
            context,
        }
        .answer(times)?;
        let rated = || spaces.iter().flatten().map(|space| &space.rated);
        // A mean life with a note is infinite, and a long run is read directly.
        let has_integral =
            is_integrated(self.question.quantity) && self.question.quantity.horizon() != Horizon::LongRun;
        let integrated = if has_integral && answer.notes.is_empty() { ", integrated over time" } else { "" };
        let provenance = Provenance {
            states: Some(rated().map(|rated| rated.chain.states() as u64).sum()),
            notes: answer.notes,
            was_simulated: self.has_renewals || spaces.iter().flatten().any(|space| space.calendar.has_delays()),
            warnings: rated().flat_map(|rated| rated.warnings.clone()).collect(),
            ..Provenance::new(
                Engine::Markov,
                format!("{} independent parts joined in a diagram{integrated}", self.parts.len()),
            )
        };
        Ok(Solution::new(answer.values.into_iter().map(Into::into).collect(), provenance))
    }
}
