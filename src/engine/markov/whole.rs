//! A question answered from one chain.

use super::chain::ExploredChain;
use super::horizon;
use super::measures::answer;
use super::spec::{ChainSpec, Observables};
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Dynamics, Links, Scope};
use crate::engine::{Context, Solution, Solver, quantile};
use crate::ir::{Quantity, Question, Values};
use crate::results::{Engine, Provenance};

pub(super) struct SingleChain<'m> {
    chain: ExploredChain<'m>,
    quantity: Quantity,
}

/// With `everything`, the chain also holds what the question cannot see.
pub(super) fn explore_for<'m>(
    links: &Links<'m>,
    question: Question,
    everything: bool,
    values: &Values,
    horizon: f64,
    context: Context,
) -> Result<ExploredChain<'m>, Diagnostic> {
    ExploredChain::of(spec_for(links, question, everything, context)?, values, horizon, context)
}

pub(super) fn spec_for<'m>(
    links: &Links<'m>,
    Question { quantity, subject }: Question,
    everything: bool,
    context: Context,
) -> Result<ChainSpec<'m>, Diagnostic> {
    let counted = quantity.counted();
    let subjects = if counted.is_some() { &[][..] } else { &[subject] };
    let dynamics =
        Dynamics::within(links, Scope { subjects, counted: counted.as_slice(), everything, as_chain: true }, &[])?;
    let observables = Observables {
        observed: subjects.iter().filter_map(|&subject| dynamics.wire(subject)).collect(),
        stops: quantity.is_first_passage(),
        counted,
    };
    ChainSpec::new(dynamics, observables, context)
}

impl<'m> SingleChain<'m> {
    pub fn new(
        links: &Links<'m>,
        question: Question,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Self, Diagnostic> {
        let chain = explore_for(links, question, !context.settings.reductions.pruning, values, horizon, context)?;
        Ok(Self { chain, quantity: question.quantity })
    }
}

impl Solver for SingleChain<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        let spec = &self.chain.spec;
        let space = self.chain.space_for(values, horizon(self.quantity, times.iter().copied()), context)?;
        space.calendar.require_readable(self.quantity, times)?;
        if let Some(level) = self.quantity.level() {
            let provenance = Provenance {
                states: Some(space.rated.chain.states() as u64),
                warnings: space.rated.warnings.clone(),
                ..Provenance::new(Engine::Markov, "the probability of each value")
            };
            return quantile::exact(
                super::distribution::cases(space.process(context.control), times)?,
                values[level],
                provenance,
            );
        }
        let answer = answer(space.process(context.control), self.quantity, times, |state| space.facts(spec, state))?;
        let solver = answer.values.iter().map(|value| value.method).max().map(|method| method.to_string());
        let method = [
            solver.as_deref(),
            (!space.calendar.is_empty()).then_some("phase by phase"),
            (!spec.exchanges.is_empty()).then_some("identical parts merged"),
        ];
        let provenance = Provenance {
            states: Some(space.rated.chain.states() as u64),
            notes: answer.notes,
            was_simulated: space.calendar.has_delays(),
            warnings: space.rated.warnings.clone(),
            ..Provenance::new(Engine::Markov, method.into_iter().flatten().collect::<Vec<_>>().join(", "))
        };
        Ok(Solution::new(answer.values.into_iter().map(Into::into).collect(), provenance))
    }
}
