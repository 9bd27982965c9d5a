//! What stands in for a Markov chain that is too large or too slow: bounds from its likeliest states, then simulation.

use std::time::Instant;

use crate::control::{Control, Halt};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Request, Solution};
use crate::ir::{Model, Timing};
use crate::numeric::Distribution;
use crate::results::Estimate;

/// Under a time limit, the share of the time left that the whole chain may take, and then that its bounds may.
pub(super) const CHAIN_SHARE: f64 = 0.75;
pub(super) const BOUNDS_SHARE: f64 = 0.5;

/// Whether simulation may answer in the chain's place. A chain that is too large may have no long run at all.
pub(super) fn may_simulate(request: &Request, context: Context) -> bool {
    context.settings.engine.is_none() && request.question.quantity.is_bounded_in_time()
}

pub(super) fn has_fixed_delays(model: &Model) -> bool {
    model.transitions.iter().any(|own| matches!(own.timing, Timing::After { delay: Distribution::Fixed(_), .. }))
}

/// Gives `work` a share of the time that is left, so that something else can still be tried.
pub(super) fn within_share(
    share: f64,
    context: Context,
    work: impl FnOnce(Context) -> Result<Solution, Diagnostic>,
) -> Result<Solution, Diagnostic> {
    let Some(end) = context.control.deadline.filter(|_| share < 1.0) else { return work(context) };
    let now = Instant::now();
    let control =
        Control { deadline: Some(now + end.saturating_duration_since(now).mul_f64(share)), ..context.control.clone() };
    work(Context { control: &control, ..context }).map_err(|error| {
        if context.control.check().is_ok() && error.message == Diagnostic::from(Halt::TimeLimit).message {
            Diagnostic { message: "the Markov chain needs too much of the time limit".into(), ..error }
        } else {
            error
        }
    })
}

/// The bounds that stand in for a chain, or its own `refusal` if there are none.
pub(super) fn in_place_of(refusal: &Diagnostic, bounds: Result<Solution, Diagnostic>) -> Result<Solution, Diagnostic> {
    match bounds {
        Ok(mut bounds) => {
            bounds.provenance.reasons.push(format!("not the whole chain: {}", refusal.message));
            Ok(bounds)
        }
        Err(error) if matches!(error.code, Code::Unsupported | Code::ResourceLimit | Code::NotConverged) => {
            Err(refusal.clone())
        }
        Err(error) => Err(error),
    }
}

/// Whether bounds that missed their aim still say more than a simulation, as they can of a rare event.
pub(super) fn is_narrower(bounds: &Solution, simulated: &Solution) -> bool {
    let width = |estimate: &Estimate| estimate.range().1 - estimate.range().0;
    bounds.estimates.iter().zip(&simulated.estimates).all(|(bounds, simulated)| width(bounds) < width(simulated))
}
