//! A chain in time, with or without ticks of the calendar between its phases.

use super::calendar::{Calendar, Due, is_before};
use super::space::{RewardModel, TickEffect};
use crate::control::Control;
use crate::numeric::ctmc::{
    Absorption, Jump, Phase, Propagator, Reward, SolveError, Value, Weights, absorption, long_run,
    long_run_of_likely_states, periodic_absorption, periodic_long_run, transient, transient_of_likely_states,
};

/// What is gained in each state: by the hour, and at each tick.
#[derive(Clone, Copy)]
pub(super) struct Rewards<'a> {
    pub hourly: &'a [f64],
    pub at_tick: Option<fn(&TickEffect) -> &[f64]>,
}

impl<'a> Rewards<'a> {
    pub fn hourly(hourly: &'a [f64]) -> Self {
        Self { hourly, at_tick: None }
    }
}

#[derive(Clone, Copy)]
pub(super) struct PhasedChain<'a> {
    pub rated: &'a RewardModel,
    pub calendar: &'a Calendar,
    pub control: &'a Control,
    /// Whether states that cannot move an answer may be left out.
    pub drops_states: bool,
}

/// The distribution as it moves from tick to tick, and what it has gained.
struct Propagation<'a> {
    process: PhasedChain<'a>,
    propagator: Propagator<'a>,
    gains: &'a [Rewards<'a>],
    weights: Weights,
    totals: Vec<Value>,
    now: f64,
    durations: Durations,
}

/// The lengths of the phases so far. Those that differ only by rounding are made equal, to share their operators.
#[derive(Default)]
struct Durations(Vec<f64>);

impl Durations {
    fn between(&mut self, from: f64, to: f64) -> f64 {
        /// A calendar with more lengths than this has no pattern worth the search.
        const REMEMBERED: usize = 64;
        let duration = (to - from).max(0.0);
        let known = self.0.iter().copied().find(|known| (known - duration).abs() <= 4.0 * f64::EPSILON * to);
        if known.is_none() && self.0.len() < REMEMBERED {
            self.0.push(duration);
        }
        known.unwrap_or(duration)
    }
}

impl<'a> Propagation<'a> {
    fn new(process: PhasedChain<'a>, gains: &'a [Rewards<'a>], steps: f64) -> Self {
        let integrands: Vec<&[f64]> = gains.iter().map(|gain| gain.hourly).collect();
        Self {
            process,
            propagator: Propagator::new(&process.rated.chain, &integrands, steps as usize),
            gains,
            weights: Weights::exact(process.rated.initial.clone()),
            totals: vec![Value::exact(0.0); gains.len()],
            now: 0.0,
            durations: Durations::default(),
        }
    }

    fn go_to(&mut self, time: f64) -> Result<(), SolveError> {
        if is_before(self.now, time) {
            let duration = self.durations.between(self.now, time);
            let gained = self.propagator.advance(&mut self.weights, duration, self.process.control)?;
            self.totals.iter_mut().zip(gained).for_each(|(total, gained)| *total = *total + gained);
            self.now = time;
        }
        Ok(())
    }

    fn tick(&mut self, time: f64, due: &Due) -> Result<(), SolveError> {
        self.process.control.check()?;
        self.go_to(time)?;
        let Some(tick_effect) = self.process.rated.tick_effects.get(due) else { return Ok(()) };
        for (total, gain) in self.totals.iter_mut().zip(self.gains) {
            if let Some(at_tick) = gain.at_tick {
                *total = *total + self.weights.expect(at_tick(tick_effect));
            }
        }
        tick_effect.jump.apply(&mut self.weights);
        Ok(())
    }
}

impl<'a> PhasedChain<'a> {
    /// For each reward, its expected value at each time.
    pub fn at(self, rewards: &[&[f64]], times: &[f64]) -> Result<Vec<Vec<Value>>, SolveError> {
        if self.calendar.is_empty() {
            let rewards: Vec<Reward> = rewards.iter().map(|reward| Reward::At(reward)).collect();
            return self.transient(&rewards, times);
        }
        let by_time = self.visit(&[], times, |propagation| {
            rewards.iter().map(|reward| propagation.weights.expect(reward)).collect::<Vec<_>>()
        })?;
        Ok((0..rewards.len()).map(|reward| by_time.iter().map(|values| values[reward]).collect()).collect())
    }

    /// What has been gained before each time.
    pub fn until(self, gain: Rewards, times: &[f64]) -> Result<Vec<Value>, SolveError> {
        if self.calendar.is_empty() {
            return Ok(self.transient(&[Reward::Accumulated(gain.hourly)], times)?.remove(0));
        }
        self.visit(&[gain], times, |propagation| propagation.totals[0])
    }

    /// For each reward, what has been gained by the hour before each time.
    pub fn all_until(self, rewards: &[&[f64]], times: &[f64]) -> Result<Vec<Vec<Value>>, SolveError> {
        if self.calendar.is_empty() {
            return self
                .transient(&rewards.iter().map(|reward| Reward::Accumulated(reward)).collect::<Vec<_>>(), times);
        }
        let gains: Vec<Rewards> = rewards.iter().map(|reward| Rewards::hourly(reward)).collect();
        let by_time = self.visit(&gains, times, |propagation| propagation.totals.clone())?;
        Ok((0..rewards.len()).map(|reward| by_time.iter().map(|values| values[reward]).collect()).collect())
    }

    /// Without a calendar.
    fn transient(self, rewards: &[Reward], times: &[f64]) -> Result<Vec<Vec<Value>>, SolveError> {
        let RewardModel { chain, initial, .. } = self.rated;
        if self.drops_states
            && let Some(curves) = transient_of_likely_states(chain, initial, times, rewards, self.control)?
        {
            return Ok(curves);
        }
        transient(chain, initial, times, rewards, self.control)
    }

    /// What is gained by the hour, on average, in the long run.
    pub fn in_the_long_run(self, gains: &[Rewards]) -> Result<Vec<Value>, SolveError> {
        let Some(cycle) = self.calendar.cycle else {
            let RewardModel { chain, initial, .. } = self.rated;
            let rewards: Vec<&[f64]> = gains.iter().map(|gain| gain.hourly).collect();
            if self.drops_states
                && let Some(means) = long_run_of_likely_states(chain, initial, &rewards, self.control)?
            {
                return Ok(means);
            }
            let weights = long_run(chain, initial, self.control)?;
            return Ok(gains.iter().map(|gain| weights.expect(gain.hourly)).collect());
        };
        let still = Jump::default();
        let (mut propagation, period) = self.lead_in(gains, &still)?;
        propagation.weights = periodic_long_run(&self.rated.chain, &period, &propagation.weights, self.control)?;
        propagation.totals.fill(Value::exact(0.0));
        let start = propagation.now;
        self.calendar
            .ticks()
            .skip(cycle.lead)
            .take(cycle.length)
            .try_for_each(|tick| propagation.tick(tick.time, &tick.due))?;
        Ok(propagation.totals.iter().map(|&total| total.scaled((propagation.now - start).recip())).collect())
    }

    /// `pending` is 1 outside the target, which nothing leaves.
    pub fn first_passage(self, pending: &[f64]) -> Result<Absorption, SolveError> {
        let target: Vec<bool> = pending.iter().map(|&pending| pending == 0.0).collect();
        if self.calendar.is_empty() {
            return Ok(absorption(&self.rated.chain, &self.rated.initial, &target, self.control)?.0);
        }
        let (gains, still) = ([Rewards::hourly(pending)], Jump::default());
        let (propagation, period) = self.lead_in(&gains, &still)?;
        let mut passage = periodic_absorption(&self.rated.chain, &period, &propagation.weights, &target, self.control)?;
        if passage.trap.is_none() {
            passage.mean_time = passage.mean_time + propagation.totals[0];
        }
        Ok(passage)
    }

    /// Reads each time, in any order: after the delays that end at it, or just before the tests that fall on it.
    fn visit<T>(
        self,
        gains: &[Rewards],
        times: &[f64],
        read: impl Fn(&Propagation) -> T,
    ) -> Result<Vec<T>, SolveError> {
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let steps = self.calendar.count_until(order.last().map_or(0.0, |&last| times[last])) + times.len() as f64;
        let (mut propagation, mut ticks) = (Propagation::new(self, gains, steps), self.calendar.ticks().peekable());
        let mut state_values = Vec::new();
        for position in order {
            while let Some(tick) = ticks.next_if(|tick| tick.precedes(times[position])) {
                propagation.tick(tick.time, &tick.due)?;
            }
            propagation.go_to(times[position])?;
            state_values.push((position, read(&propagation)));
        }
        state_values.sort_by_key(|&(position, _)| position);
        Ok(state_values.into_iter().map(|(_, reading)| reading).collect())
    }

    /// Walks to where the calendar starts to repeat, and gives the phases that then do.
    fn lead_in<'w>(
        self,
        gains: &'w [Rewards<'w>],
        still: &'w Jump,
    ) -> Result<(Propagation<'w>, Vec<Phase<'w>>), SolveError>
    where
        'a: 'w,
    {
        let cycle = self.calendar.cycle.expect("a space with an infinite horizon has a cycle");
        let (mut propagation, mut ticks) =
            (Propagation::new(self, gains, (cycle.lead + cycle.length) as f64), self.calendar.ticks());
        ticks.by_ref().take(cycle.lead).try_for_each(|tick| propagation.tick(tick.time, &tick.due))?;
        let (mut period, mut last) = (Vec::new(), propagation.now);
        for tick in ticks.take(cycle.length) {
            let jump = self.rated.tick_effects.get(&tick.due).map_or(still, |tick_effect| &tick_effect.jump);
            period.push(Phase { duration: propagation.durations.between(last, tick.time), jump });
            last = tick.time;
        }
        Ok((propagation, period))
    }
}
