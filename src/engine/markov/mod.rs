//! Exact analysis of models whose delays are exponential, Erlang or set by the calendar.
//!
//! Such a model's future depends on its present state alone, so it is a continuous-time Markov chain. The chain is
//! generated as for the generalised stochastic Petri nets of Ajmone Marsan, Conte and Balbo (1984): a search finds every
//! reachable state, and the *vanishing* ones, in which something happens at once, are eliminated. The *tangible* ones
//! remain.
//!
//! 1. `spec` says what a state holds, and `symmetry` finds the identical parts whose states can be merged.
//! 2. `space` explores the states. Edges keep formulas, so other parameter values only give them new rates.
//! 3. `calendar` and `process` cut time into phases at each proof test, where the distribution jumps.
//! 4. `measures` puts each quantity as a reward, for the solvers of `numeric::ctmc`.
//!
//! `whole` does this for one chain. `modules` does it for each independent part and joins the parts in a decision
//! diagram, after Gulati and Dugan (1997), so that their states add and do not multiply. Where a chain is too large
//! to list, `bounds` explores its likeliest states, and `drift` proves how soon the others lead back to those.

mod bounds;
mod calendar;
mod chain;
mod drift;
mod formula;
mod lookahead;
mod spec;

mod distribution;
pub(crate) mod listing;
mod measures;
mod modules;
mod process;

mod space;
mod symmetry;
#[cfg(test)]
mod tests;
mod whole;

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::Links;
use crate::engine::settings::Settings;
use crate::engine::{Context, Solver};
use crate::ir::{Quantity, Question, Values};
pub(crate) use bounds::bound;
use modules::Modular;
pub(crate) use space::is_forecast;
use whole::SingleChain;

/// Parts that together have no more states than this are as quickly solved as one chain.
const FEW_STATES: f64 = 100.0;
/// Up to this many states, one chain is preferred to a quadrature over parts, as it gives a bound on its error.
const WORTH_A_BOUND: u64 = 2_000;

/// `links` must serve the question's subject. A time after `latest` only means exploring again.
pub(crate) fn prepare<'m>(
    links: &Links<'m>,
    question: Question,
    latest: f64,
    values: &Values,
    context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    let horizon = horizon(question.quantity, [latest].into_iter());
    if let Some(split) = context.settings.reductions.modules.then(|| modules::split(links, question)).flatten() {
        if question.quantity.accumulates() {
            let settings =
                Settings { max_states: context.settings.max_states.min(WORTH_A_BOUND), ..context.settings.clone() };
            match SingleChain::new(links, question, values, horizon, Context { settings: &settings, ..context }) {
                Err(error) if error.code == Code::ResourceLimit => {}
                result => return Ok(Box::new(result?)),
            }
        }
        let few = FEW_STATES.min(context.settings.max_states as f64);
        let modular = Modular::new(links, split, question, values, horizon, context)?;
        if let Some(modular) = modular.filter(|modular| modular.joint_states() > few) {
            return Ok(Box::new(modular));
        }
    }
    Ok(Box::new(SingleChain::new(links, question, values, horizon, context)?))
}

/// How far the calendar matters.
fn horizon(quantity: Quantity, times: impl Iterator<Item = f64>) -> f64 {
    if quantity.is_bounded_in_time() { times.fold(0.0, f64::max) } else { f64::INFINITY }
}
