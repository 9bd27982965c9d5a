//! The distribution at given times.

mod deconvolution;
pub(super) mod implicit;
mod oscillation;
mod propagator;
pub(super) mod squaring;
pub(super) mod uniformisation;

use std::borrow::Cow;

pub(crate) use propagator::Propagator;

use super::{Chain, FLUSHED, Method, SolveError, Value, Weights, largest, long_dot};
use crate::control::Control;

/// A number for each state, and what is asked about it.
#[derive(Clone, Copy)]
pub(crate) enum Reward<'a> {
    /// Its expectation at the time.
    At(&'a [f64]),
    /// The integral of that from 0 to the time.
    Accumulated(&'a [f64]),
}

impl<'a> Reward<'a> {
    pub(super) fn values(self) -> &'a [f64] {
        let (Self::At(values) | Self::Accumulated(values)) = self;
        values
    }

    /// The same question about other numbers.
    pub(super) fn with(self, values: &[f64]) -> Reward<'_> {
        if let Self::At(_) = self { Reward::At(values) } else { Reward::Accumulated(values) }
    }
}

/// A reward that is nowhere negative, or the negative part of one.
pub(super) struct RewardPart<'a> {
    values: Cow<'a, [f64]>,
    accumulated: bool,
    /// The position of the reward that this is to be taken from, if it is a negative part.
    negative_of: Option<usize>,
}

impl<'a> RewardPart<'a> {
    /// The positive part of each reward, followed by the negative parts.
    pub(super) fn split(rewards: impl IntoIterator<Item = Reward<'a>>) -> Vec<Self> {
        let (mut positive, mut negative) = (Vec::new(), Vec::new());
        for (index, reward) in rewards.into_iter().enumerate() {
            let values = reward.values();
            let accumulated = matches!(reward, Reward::Accumulated(_));
            let side = |sign: f64| values.iter().map(|value| (sign * value).clamp(0.0, f64::INFINITY)).collect();
            if values.iter().any(|&value| value < 0.0) {
                positive.push(Self { values: side(1.0), accumulated, negative_of: None });
                negative.push(Self { values: side(-1.0), accumulated, negative_of: Some(index) });
            } else {
                positive.push(Self { values: values.into(), accumulated, negative_of: None });
            }
        }
        positive.append(&mut negative);
        positive
    }

    /// Turns a value for each part into one for each reward.
    fn join(parts: &[Self], mut values: Vec<Value>) -> Vec<Value> {
        for part in parts.iter().rev() {
            if let Some((index, negative)) = part.negative_of.and_then(|index| Some((index, values.pop()?))) {
                values[index] = values[index] + Value { value: -negative.value, ..negative };
            }
        }
        values
    }

    fn check_range(parts: &[Self]) -> Result<(), SolveError> {
        let finite = parts.iter().all(|part| part.values.iter().all(|value| value.is_finite()));
        if finite { Ok(()) } else { Err(SolveError::OutOfRange) }
    }
}

/// Rewards to be found at positive times in rising order. The answer has, for each time, a value for each part.
#[derive(Clone, Copy)]
pub(super) struct Transient<'a> {
    pub chain: &'a Chain,
    pub initial: &'a [f64],
    pub times: &'a [f64],
    pub parts: &'a [RewardPart<'a>],
}

impl Transient<'_> {
    fn horizon(&self) -> f64 {
        self.times.last().map_or(0.0, |&time| time)
    }

    /// The cheaper of the two methods whose cost is known beforehand, with that cost.
    fn explicit_method(&self, control: &Control) -> (Method, f64) {
        let (stepping, squaring) = (uniformisation::cost(self), squaring::cost(self, control));
        if stepping <= squaring { (Method::Uniformisation, stepping) } else { (Method::Squaring, squaring) }
    }

    fn answer_explicitly(&self, control: &Control) -> Result<Vec<Vec<Value>>, SolveError> {
        match self.explicit_method(control).0 {
            _ if self.times.is_empty() => Ok(Vec::new()),
            Method::Squaring => squaring::answer(self, control),
            _ => uniformisation::answer(self, control),
        }
    }
}

/// Below this cost, some milliseconds, a method with a known cost is not worth trading for implicit steps.
const SMALL_COST: f64 = 2e7;

/// Above this cost, about a day, a method is no way out.
const MOST_COST: f64 = 1e14;

fn check_time(chain: &Chain, time: f64) -> Result<(), SolveError> {
    if time >= 0.0 && time * chain.fastest_exit() < 1e100 { Ok(()) } else { Err(SolveError::OutOfRange) }
}

/// The most probability that any method drops as too small by `time`, in a run that also serves `earliest`: `FLUSHED`
/// for each state and step, where a squaring counts as the steps that it stands for.
fn underflow(chain: &Chain, time: f64, earliest: f64) -> f64 {
    /// More than the implicit steps, or the tail of a Poisson distribution, can add.
    const EXTRA_STEPS: f64 = 1e5;
    let states = chain.states() as f64;
    FLUSHED * states * (4.0 * (chain.fastest_exit() * time + states * (time / earliest).min(1e100)) + EXTRA_STEPS)
}

/// The distribution of a small chain after `duration`, by squaring. Each entry has a small relative error.
pub(crate) fn distribution_after(
    chain: &Chain,
    initial: &[f64],
    duration: f64,
    control: &Control,
) -> Result<Vec<f64>, SolveError> {
    let mut distribution = initial.to_vec();
    if duration > 0.0 {
        check_time(chain, duration)?;
        let operator = squaring::Operator::new(&Transient { chain, initial, times: &[duration], parts: &[] }, control)?;
        operator.carry(initial, &mut distribution);
    }
    Ok(distribution)
}

/// For each reward, its value at each of the `times`, which may come in any order.
pub(crate) fn transient(
    chain: &Chain,
    initial: &[f64],
    times: &[f64],
    rewards: &[Reward],
    control: &Control,
) -> Result<Vec<Vec<Value>>, SolveError> {
    chain.check_range()?;
    times.iter().try_for_each(|&time| check_time(chain, time))?;
    let parts = RewardPart::split(rewards.iter().copied());
    RewardPart::check_range(&parts)?;
    let mut sorted: Vec<f64> = times.iter().copied().filter(|&time| time > 0.0).collect();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();

    let problem = Transient { chain, initial, times: &sorted, parts: &parts };
    let answers = if problem.explicit_method(control).1 <= SMALL_COST {
        problem.answer_explicitly(control)?
    } else {
        implicit::answer(&problem, true, control)?
    };
    let answers: Vec<_> = answers.into_iter().map(|values| RewardPart::join(&parts, values)).collect();
    let curve = |(index, reward): (usize, &Reward)| {
        let largest_reward = largest(reward.values());
        let answer = |time: f64, span: f64| {
            let answer = answers[sorted.partition_point(|&earlier| earlier < time)][index];
            answer.widened(underflow(chain, time, sorted[0]) * largest_reward * span)
        };
        let at = |&time: &f64| match *reward {
            Reward::At(_) if time > 0.0 => answer(time, 1.0),
            Reward::Accumulated(_) if time > 0.0 => answer(time, time),
            Reward::At(values) => Weights::exact(initial.to_vec()).expect(values),
            Reward::Accumulated(_) => Value::exact(0.0),
        };
        times.iter().map(at).collect()
    };
    Ok(rewards.iter().enumerate().map(curve).collect())
}

/// The expectation of each part after each step of a discrete chain, or the sum so far for an accumulated part.
struct Samples {
    by_part: Vec<Vec<f64>>,
}

impl Samples {
    fn new(parts: &[RewardPart]) -> Self {
        Self { by_part: vec![Vec::new(); parts.len()] }
    }

    /// Adds a step that ends in `now`, after `duration` on average in `during`.
    fn push(&mut self, parts: &[RewardPart], now: &[f64], during: &[f64], duration: f64) {
        for (samples, part) in self.by_part.iter_mut().zip(parts) {
            samples.push(if part.accumulated {
                samples.last().map_or(0.0, |before| before + duration * long_dot(during, &part.values))
            } else {
                long_dot(now, &part.values)
            });
        }
    }
}
