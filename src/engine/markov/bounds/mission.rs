//! Bounds up to a time. A history that reaches the sink may do anything from then on, so it is given the least reward
//! of any state for one bound, and the greatest for the other.

use super::{Bounding, Round, Search, allowed, no_bounds, onset_rates};
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::Source;
use crate::engine::markov::drift::Envelope;
use crate::engine::markov::process::PhasedChain;
use crate::ir::{Interval, Observation, Quantity};
use crate::numeric::ctmc::Rows;

pub(super) struct Mission<'t> {
    times: &'t [f64],
    /// Of the reward, over all states.
    range: Interval,
}

/// The rate at which time is discounted when the states are ranked.
pub(super) fn leak(horizon: f64) -> f64 {
    /// A horizon of 0 still needs a rate.
    const SHORTEST: f64 = 1e-30;
    horizon.max(SHORTEST).recip()
}

impl<'t> Mission<'t> {
    pub fn new(search: &Search, times: &'t [f64], is_condition: bool) -> Result<Self, Diagnostic> {
        let (spec, counted) = (search.spec, search.quantity.counted().map(Source::Transition));
        let envelope = || Envelope::new(spec, search.machine, search.context.control);
        let range = match search.quantity.observes() {
            Observation::Onsets | Observation::Firings => {
                // Each step begins the subject once at most, and is one firing at most unless the transition takes no time.
                let is_timed = spec.dynamics.reactions.iter().all(|reaction| Some(reaction.rule.source) != counted);
                let envelope = (is_timed && search.calendar.is_empty()).then(envelope).flatten();
                envelope.map(|mut envelope| Interval { low: 0.0, high: envelope.fastest_exit() })
            }
            _ if is_condition => Some(Interval::UNDECIDED),
            _ => envelope().map(|envelope| envelope.range(spec.observables.observed[0])),
        };
        let range = range.filter(|range| range.magnitude().is_finite());
        Ok(Self { times, range: range.ok_or_else(|| no_bounds("what is measured has no known bound"))? })
    }
}

impl<'a> Bounding<'a> for Mission<'_> {
    fn round(&mut self, search: &mut Search<'a>) -> Result<Round, Diagnostic> {
        let Search { space, likely, quantity, .. } = search;
        let (control, latest) = (search.context.control, self.times.iter().copied().fold(0.0, f64::max));
        // The stop is kept as soon as it is met: what ends there is known.
        let stop: Vec<u32> = space.stop.into_iter().collect();
        likely.keep(space, &stop)?;
        let selection = likely.select(space, space.initial.iter().map(|&(state, _)| state));
        let ranking = selection.chain(|state| space.row(state), leak(latest));
        let spent = selection.occupation(&ranking, &space.initial, &[], control)?.times.values;
        likely.weigh(space, &selection, &spent, &space.initial);

        let rated = space.rated(&selection);
        let [mut least, mut most] = match quantity.observes() {
            Observation::Onsets => onset_rates(&rated),
            Observation::Firings => [(); 2].map(|()| rated.firings.clone()),
            _ if *quantity == Quantity::NotReached => {
                [(); 2].map(|()| rated.observed[0].iter().map(|holds| 1.0 - holds).collect())
            }
            _ => [(); 2].map(|()| rated.observed[0].clone()),
        };
        (least[selection.sink()], most[selection.sink()]) = (self.range.low, self.range.high);
        let process = PhasedChain { rated: &rated, calendar: search.calendar, control, drops_states: false };
        let rewards = [&least[..], &most[..]];
        let curves = if quantity.accumulates() {
            process.all_until(&rewards, self.times)?
        } else {
            process.at(&rewards, self.times)?
        };
        let at_start = process.at(&rewards, &[0.0])?;
        let is_mean = matches!(quantity, Quantity::Average | Quantity::MeanFrequency);
        let bounds = |(point, &time): (usize, &f64)| {
            let [low, high] = [0, 1].map(|side| match curves[side][point] {
                _ if is_mean && time == 0.0 => allowed(at_start[side][0]),
                total if is_mean => allowed(total.scaled(time.recip())),
                value => allowed(value),
            });
            let span = if quantity.accumulates() && !is_mean { time } else { 1.0 };
            let (low, high) = (low.low.max(self.range.low * span), high.high.min(self.range.high * span));
            Interval { low: low + rated.initial_firings, high: high + rated.initial_firings }
        };
        Ok(Round {
            bounds: self.times.iter().enumerate().map(bounds).collect(),
            is_proved: true,
            states: likely.count(),
        })
    }
}
