//! A walker that leaves nothing to chance, for scenarios.

use super::{Cause, Chooser, Effect, Env, Timer, Walker};
use crate::engine::dynamics::{Branch, INSTANT_RATE, Source};
use crate::engine::simulation::instant::is_due;
use crate::engine::simulation::meter::Stop;

/// Gives the choices of one step in order.
struct Script<'a>(std::slice::Iter<'a, usize>);

impl Chooser for Script<'_> {
    fn choose(&mut self, _: &[Branch]) -> usize {
        self.0.next().copied().unwrap_or(0)
    }
}

impl Walker<'_> {
    /// Fires with the given choices. Afterwards nothing random is due, however long it waits.
    pub fn fire_scripted(
        &mut self,
        cause: Cause,
        choices: &[usize],
        env: &mut Env,
        fired: impl FnMut(Source, u32),
    ) -> Result<(), Stop> {
        self.fire_by(cause, &mut Script(choices.iter()), env, fired)?;
        self.next_exponential = f64::INFINITY;
        for effect in &self.discrete.effects {
            if let Effect::Clock { activity, .. } = *effect
                && self.clocks.is_random(self.system, activity as usize)
            {
                self.clocks.hold(activity as usize);
            }
        }
        Ok(())
    }

    /// As `advance`, to the next event that is certain. One by the calendar at `limit` itself counts too.
    pub fn advance_scripted(&mut self, limit: f64, env: &mut Env) -> Result<Option<Cause>, Stop> {
        let (rates, timers) = (&self.discrete.rates, &self.system.timers);
        if rates.total() >= INSTANT_RATE {
            return Ok((0..timers.len()).find(|&activity| rates.get(activity) >= INSTANT_RATE).map(Cause::Activity));
        }
        let no_hazard = vec![0.0; self.system.flow_model.as_ref().map_or(0, |flows| flows.hazards.len())];
        let cause = self.advance(limit, &no_hazard, env)?;
        let due_now = self.clocks.next().filter(|&(due, _)| is_due(due, self.now));
        Ok(cause.or(due_now.map(|(_, activity)| Cause::Activity(activity))))
    }

    /// Whether a cause is one that a scripted walker would leave to its script.
    pub fn is_by_chance(&self, cause: Cause) -> bool {
        match cause {
            Cause::Exponential => self.discrete.rates.total() < INSTANT_RATE,
            Cause::Activity(activity) => {
                matches!(self.system.timers[activity], Timer::Drifting(_))
                    || self.clocks.is_random(self.system, activity)
            }
            Cause::Crossing | Cause::Start => false,
        }
    }

    /// Lets every calendar have had its turn at this instant, so that what a later step enables waits for the next.
    pub fn close_instant(&mut self) {
        self.clocks.take_turn(usize::MAX, self.now);
    }

    /// Equal for two scripted walkers that will behave alike. An earlier one has a smaller key.
    pub fn scripted_key(&self) -> Vec<u64> {
        let cells = self.system.discrete_cells.iter().map(|&cell| self.discrete.machine.value(cell));
        let has_clock =
            |&activity: &usize| matches!(self.system.timers[activity], Timer::Delay(_) | Timer::Calendar { .. });
        let clocks = (0..self.system.timers.len()).filter(has_clock).flat_map(|activity| {
            [self.clocks.due(activity), self.clocks.delay_left(activity, self.now).unwrap_or(-1.0)]
        });
        let sides = self.continuous.sides.iter().map(|&side| f64::from(side));
        let flows = self.continuous.values.iter().copied().chain(sides);
        [self.now].into_iter().chain(cells).chain(clocks).chain(flows).map(f64::to_bits).collect()
    }
}
