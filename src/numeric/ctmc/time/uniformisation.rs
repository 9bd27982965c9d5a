//! Uniformisation: a Poisson mixture of the steps of a discrete chain that ticks at the fastest exit rate.

use libm::sqrt;

use super::{RewardPart, Samples, Transient};
use crate::control::Control;
use crate::numeric::ctmc::inflows::{FEWEST_STATES, Inflows, LANES};
use crate::numeric::ctmc::parallel::within_pool;
use crate::numeric::ctmc::result::VectorError;
use crate::numeric::ctmc::{
    Chain, FLUSHED, Method, ROUNDOFF, SolveError, TARGET_ERROR, Value, add_scaled, dot, largest, scale, total,
};

/// Past this many steps, rounding alone could exceed the aim.
const ACCURATE_STEPS: f64 = 2e6;

/// The Poisson tail dropped where there is no one reward to judge by.
pub(super) const DEEP_TAIL: f64 = 1e-60;

/// The tails to drop, in turn. The first serves values down to 1e-9, and the last is about all that floats can hold.
const TAILS: [f64; 3] = [1e-22, DEEP_TAIL, 1e-280];

/// Poisson probabilities from `first` on, and a bound on those left out.
struct Poisson {
    first: usize,
    weights: Vec<f64>,
    dropped: f64,
}

impl Poisson {
    /// Leaves out the terms below `cut` times the greatest.
    fn new(mean: f64, cut: f64) -> Self {
        let mode = mean as usize;
        let mut weights = vec![1.0];
        let (mut first, mut weight) = (mode, 1.0);
        while first > 0 && weight >= cut {
            weight *= first as f64 / mean;
            weights.push(weight);
            first -= 1;
        }
        // Each tail falls faster than a geometric series.
        let mut dropped = weight * first as f64 / (mean - first as f64 + 1.0);
        weights.reverse();
        let (mut last, mut weight) = (mode as f64, 1.0);
        while weight >= cut {
            last += 1.0;
            weight *= mean / last;
            weights.push(weight);
        }
        // The last term counts as dropped too, which covers the tail of an accumulated reward.
        dropped += weight * (last + 1.0) / (last + 1.0 - mean);
        let sum = total(weights.iter().copied());
        scale(&mut weights, 1.0 / sum);
        Self { first, weights, dropped: 2.0 * dropped / sum }
    }

    fn end(&self) -> usize {
        self.first + self.weights.len()
    }

    fn mix(&self, samples: &[f64]) -> f64 {
        dot(&self.weights, &samples[self.first..self.end()])
    }
}

/// One tick of the discrete chain that moves at `rate`.
pub(super) fn tick(chain: &Chain, rate: f64, from: &[f64], to: &mut [f64]) {
    to.fill(0.0);
    let period = 1.0 / rate;
    for (state, &mass) in from.iter().enumerate().filter(|&(_, &mass)| mass > FLUSHED) {
        chain.spread(state, mass * period, to);
    }
    for (state, (to, mass)) in to.iter_mut().zip(from).enumerate() {
        *to += mass * ((rate - chain.exit_rate(state)) / rate);
    }
}

/// The rate of ticks. A chain that hardly moves by `horizon` is given enough of them to stay in range.
pub(super) fn tick_rate(chain: &Chain, horizon: f64) -> f64 {
    chain.fastest_exit().max(1e-3 / horizon.max(FLUSHED))
}

/// The ticks of a large chain, side by side and on several threads. Its vectors are by slot.
struct Ticker {
    inflows: Inflows,
    /// The chance of staying in each state.
    stays: Vec<f64>,
    parts: Vec<RewardPart<'static>>,
}

impl Ticker {
    /// `None` where it would not repay its laying out, or not fit.
    fn new(problem: &Transient, rate: f64, control: &Control) -> Option<Self> {
        /// Laying out costs about as much as is saved on this many ticks.
        const FEWEST_TICKS: f64 = 40.0;
        let (chain, states) = (problem.chain, problem.chain.states() as u32);
        let bytes = 2 * chain.bytes() + 8 * chain.states() * (6 + 2 * problem.parts.len());
        if chain.states() < FEWEST_STATES || rate * problem.horizon() < FEWEST_TICKS || bytes > control.memory_limit {
            return None;
        }
        let inflows = Inflows::new(chain, (0..states).collect(), &[states])?;
        let by_slot =
            |part: &RewardPart| RewardPart { values: inflows.by_slot(|state| part.values[state]).into(), ..*part };
        let (stays, parts) = (
            inflows.by_slot(|state| (rate - chain.exit_rate(state)) / rate),
            problem.parts.iter().map(by_slot).collect(),
        );
        Some(Self { inflows, stays, parts })
    }

    fn tick(&self, rate: f64, from: &[f64], to: &mut [f64]) {
        let (period, stays, masses) = (rate.recip(), self.stays.as_chunks::<LANES>().0, from.as_chunks::<LANES>().0);
        self.inflows.map(0..stays.len(), from, to.as_chunks_mut().0, |group, sums| {
            let (stays, masses) = (stays[group], masses[group]);
            std::array::from_fn(|lane| sums[lane] * period + masses[lane] * stays[lane])
                .map(|mass| if mass > FLUSHED { mass } else { 0.0 })
        });
    }
}

struct PowerSequence<'a> {
    chain: &'a Chain,
    parts: &'a [RewardPart<'a>],
    ticker: Option<Ticker>,
    rate: f64,
    steps: usize,
    now: Vec<f64>,
    before: Vec<f64>,
    samples: Samples,
}

impl<'a> PowerSequence<'a> {
    fn new(problem: &Transient<'a>, control: &Control) -> Self {
        let Transient { chain, initial, parts, .. } = *problem;
        let mut samples = Samples::new(parts);
        samples.push(parts, initial, initial, 0.0);
        let rate = tick_rate(chain, problem.horizon());
        let ticker = Ticker::new(problem, rate, control);
        let now =
            ticker.as_ref().map_or_else(|| initial.to_vec(), |ticker| ticker.inflows.by_slot(|state| initial[state]));
        Self { chain, parts, ticker, rate, steps: 0, before: now.clone(), now, samples }
    }

    /// Goes on until it has made `steps` of those that are `planned`.
    fn step_to(&mut self, steps: usize, planned: usize, control: &Control) -> Result<(), SolveError> {
        let is_shared = self.ticker.is_some();
        let mut run = || (self.steps..steps).try_for_each(|_| self.step(planned, control));
        if is_shared { within_pool(run) } else { run() }
    }

    fn step(&mut self, planned: usize, control: &Control) -> Result<(), SolveError> {
        if self.steps % 256 == 255 || self.chain.states() > 1000 {
            control.check_memory(self.chain.bytes() + 8 * (3 * self.now.len() + planned * self.parts.len()))?;
            control.report("uniformisation steps", self.steps as u64, Some(planned as u64));
        }
        std::mem::swap(&mut self.now, &mut self.before);
        match &self.ticker {
            Some(ticker) => ticker.tick(self.rate, &self.before, &mut self.now),
            None => tick(self.chain, self.rate, &self.before, &mut self.now),
        }
        let parts = self.ticker.as_ref().map_or(self.parts, |ticker| &ticker.parts);
        self.samples.push(parts, &self.now, &self.before, 1.0 / self.rate);
        self.steps += 1;
        Ok(())
    }

    /// From a vector that is laid out as `now` is.
    fn by_state(&self, values: Vec<f64>) -> Vec<f64> {
        let Some(ticker) = &self.ticker else { return values };
        let mut by_state = vec![0.0; self.chain.states()];
        ticker.inflows.by_state(&values, 1.0, &mut by_state);
        by_state
    }
}

/// How many roundings can touch a unit of mass.
struct Roundings {
    per_step: f64,
    /// On entering an absorbing state, which happens once.
    once: f64,
}

impl Roundings {
    fn of(chain: &Chain) -> Self {
        let mut entries = vec![0_u32; chain.states()];
        (0..chain.states()).flat_map(|state| chain.targets(state)).for_each(|&target| entries[target as usize] += 1);
        let most_entries = |absorbing: bool| {
            let counts = entries.iter().enumerate().filter(|&(state, _)| chain.span(state).is_empty() == absorbing);
            counts.map(|(_, &count)| f64::from(count)).fold(0.0, f64::max)
        };
        let most_exits = (0..chain.states()).map(|state| chain.span(state).len()).max().unwrap_or(0);
        Self { per_step: most_entries(false) + most_exits as f64 + 10.0, once: most_entries(true) + 40.0 }
    }

    /// The worst case where that meets the aim. Otherwise an estimate, as few roundings fall the same way.
    fn accuracy(&self, poisson: &Poisson) -> VectorError {
        let steps = poisson.end() as f64;
        let worst = ROUNDOFF * (steps * self.per_step + self.once);
        let accuracy = if worst <= TARGET_ERROR {
            VectorError::bound(Method::Uniformisation, worst)
        } else {
            VectorError::estimate(Method::Uniformisation, ROUNDOFF * (steps * sqrt(self.per_step) + sqrt(self.once)))
        };
        VectorError { absolute: poisson.dropped, ..accuracy }
    }
}

pub(super) fn cost(problem: &Transient) -> f64 {
    let mean = problem.chain.fastest_exit() * problem.horizon();
    let (tail, parts) = (10.0 * sqrt(mean) + 20.0, problem.parts.len() as f64);
    let step = problem.chain.size() + (10.0 + 0.3 * problem.chain.states() as f64) * (parts + 1.0);
    let work = (mean + tail) * step + problem.times.len() as f64 * tail * (10.0 + parts);
    if mean > ACCURATE_STEPS { 100.0 * work } else { work }
}

fn values(
    parts: &[RewardPart],
    largest_rewards: &[f64],
    samples: &Samples,
    poisson: &Poisson,
    time: f64,
    accuracy: VectorError,
) -> Vec<Value> {
    let value = |((part, largest_reward), samples): ((&RewardPart, &f64), &Vec<f64>)| {
        let value = poisson.mix(samples);
        accuracy.value(value, value, largest_reward * if part.accumulated { time } else { 1.0 })
    };
    parts.iter().zip(largest_rewards).zip(&samples.by_part).map(value).collect()
}

fn largest_rewards(parts: &[RewardPart]) -> Vec<f64> {
    parts.iter().map(|part| largest(&part.values)).collect()
}

pub(in crate::numeric::ctmc) fn answer(problem: &Transient, control: &Control) -> Result<Vec<Vec<Value>>, SolveError> {
    let (mut powers, roundings, largest_rewards) =
        (PowerSequence::new(problem, control), Roundings::of(problem.chain), largest_rewards(problem.parts));
    let mut answers = Vec::new();
    for &time in problem.times.iter().rev() {
        control.check()?;
        let mut found = Vec::new();
        // The smaller a value turns out, the further the tails are followed.
        for cut in TAILS {
            let poisson = Poisson::new(powers.rate * time, cut);
            powers.step_to(poisson.end() - 1, poisson.end(), control)?;
            let accuracy = roundings.accuracy(&poisson);
            found = values(problem.parts, &largest_rewards, &powers.samples, &poisson, time, accuracy);
            if found.iter().all(|found| found.error <= (accuracy.relative + 1e-13) * found.value) {
                break;
            }
        }
        answers.push(found);
    }
    answers.reverse();
    Ok(answers)
}

/// The distribution at the question's one time, with its accuracy and the value of each part.
pub(in crate::numeric::ctmc) fn advance(
    problem: &Transient,
    control: &Control,
) -> Result<(Vec<f64>, VectorError, Vec<Value>), SolveError> {
    let (mut powers, time) = (PowerSequence::new(problem, control), problem.horizon());
    let poisson = Poisson::new(powers.rate * time, DEEP_TAIL);
    let mut mixed = vec![0.0; powers.now.len()];
    for (step, &weight) in (poisson.first..).zip(&poisson.weights) {
        powers.step_to(step, poisson.end(), control)?;
        add_scaled(&mut mixed, weight, &powers.now);
    }
    let accuracy = Roundings::of(problem.chain).accuracy(&poisson);
    Ok((
        powers.by_state(mixed),
        accuracy,
        values(problem.parts, &largest_rewards(problem.parts), &powers.samples, &poisson, time, accuracy),
    ))
}
