//! A question answered from one chain.

use super::blueprint::Watch;
use super::chain::Explored;
use super::horizon;
use super::measures::{answer, estimate};
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Dynamics, Links, Scope};
use crate::engine::{Context, Solution, Solver};
use crate::ir::{Quantity, Question, Values};
use crate::results::{Engine, Provenance};

pub(super) struct Whole<'m> {
    chain: Explored<'m>,
    quantity: Quantity,
}

impl<'m> Whole<'m> {
    pub fn new(
        links: &Links<'m>,
        question: Question,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Self, Diagnostic> {
        let Question { quantity, subject } = question;
        let counted = if let Quantity::Firings(transition) = quantity { Some(transition) } else { None };
        let subjects = if counted.is_some() { &[][..] } else { &[subject] };
        let everything = !context.settings.reductions.pruning;
        let dynamics =
            Dynamics::within(links, Scope { subjects, counted: counted.as_slice(), everything, as_chain: true }, &[])?;
        let watch = Watch {
            observed: subjects.iter().filter_map(|&subject| dynamics.wire(subject)).collect(),
            stops: matches!(quantity, Quantity::Reached | Quantity::NotReached | Quantity::Mttf),
            counted,
        };
        Ok(Self { chain: Explored::new(dynamics, watch, values, horizon, context)?, quantity })
    }
}

impl Solver for Whole<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        self.chain.with_process(values, horizon(self.quantity, times.iter().copied()), context, |process, facts| {
            let answer = answer(process, self.quantity, times, facts)?;
            let solver = answer.values.iter().map(|value| value.method).max().map(|method| method.to_string());
            let method = [
                solver.as_deref(),
                (!process.calendar.is_empty()).then_some("phase by phase"),
                (!self.chain.blueprint.exchanges.is_empty()).then_some("identical parts merged"),
            ];
            let provenance = Provenance {
                states: Some(process.rated.chain.states() as u64),
                notes: answer.notes,
                warnings: process.rated.warnings.clone(),
                ..Provenance::new(Engine::Markov, method.into_iter().flatten().collect::<Vec<_>>().join(", "))
            };
            Ok(Solution { estimates: answer.values.into_iter().map(estimate).collect(), provenance })
        })
    }
}
