//! Implicit steps, for chains that are both large and stiff.
//!
//! A backward Euler step solves the balance equations with a leak. It gives the *exact* distribution after an
//! exponentially distributed time, without subtraction and however stiff the chain. A few hundred such steps give it at
//! Erlang-distributed times, and `deconvolution` takes the spread of those times out again.

use super::deconvolution::{Fit, SPREADS, fit_nodes, fit_sequence, last_sample, nodes};
use super::oscillation::{Cycle, cycles_through};
use super::{MOST_COST, Samples, Transient};
use crate::control::Control;
use crate::numeric::ctmc::balance::{Components, Condensation, Use};
use crate::numeric::ctmc::result::VectorError;
use crate::numeric::ctmc::{Method, ROUNDOFF, SolveError, TARGET_ERROR, TOLERATED, Value, largest, scale, total};

/// With fewer, the Erlang times are too widely spread for the interpolation to meet the aim.
const FEWEST_STEPS: f64 = 96.0;
/// An earlier time is still tried on the same run from this step on, as the fit succeeds where the chain is quiet.
const EARLIEST_STEP: f64 = 3.0;
/// With more, the errors of the steps alone exceed it.
const MOST_STEPS: f64 = 40_000.0;

/// A run is made for the latest time left, and mostly serves far earlier ones too. Once one has not, the steps are made
/// short enough for all times within this ratio.
const SHARED_SPAN: f64 = 2.0;

/// Relative to the largest reward, an error this small is good enough for a value of any size.
const NEGLIGIBLE_PROBABILITY: f64 = 1e-45;

/// Passes over the chain for one step: a substitution, or sweeps from a good start.
const ACYCLIC_PASSES: f64 = 4.0;
const CYCLIC_PASSES: f64 = 25.0;

/// That guess can be far out, so the work is counted. A run gives way to another method once it has spent this share of
/// that one's cost, if the steps left would cost more than all of it. The first steps are the dearest, so it waits that long.
const TRIAL_SHARE: f64 = 0.25;

/// A run that misses the aim is repeated with this many times the steps, while its error falls by as much.
const REFINEMENT: f64 = 4.0;

/// States that are dying out cannot be fitted relatively. Their errors together should be far below any probability
/// of interest, and must be below the rounding of the whole.
const AIMED_ABSOLUTE: f64 = 1e-24;
const TOLERATED_ABSOLUTE: f64 = 1e-15;

/// The cost of one step, as a first guess.
pub(super) fn step_cost(problem: &Transient) -> f64 {
    let acyclic = Components::new(problem.chain, problem.initial, None).is_acyclic();
    problem.chain.size() * if acyclic { ACYCLIC_PASSES } else { CYCLIC_PASSES }
}

pub(super) fn least_cost(step_cost: f64) -> f64 {
    step_cost * last_sample(FEWEST_STEPS) as f64
}

struct Run {
    samples: Samples,
    /// The relative error that the steps themselves have gathered.
    drift: f64,
    cycles: Vec<Cycle>,
    /// The mean cost of a step, as counted.
    step_cost: f64,
}

impl Run {
    /// Takes `count` steps of mean length `step`, and shows each distribution to `visit`. Another method would
    /// cost `other_cost`.
    fn new(
        problem: &Transient,
        step: f64,
        count: usize,
        other_cost: f64,
        control: &Control,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<Self, SolveError> {
        let Transient { chain, initial, parts, .. } = *problem;
        let mut condensation = Condensation::new(chain, initial, None, Use::Leaking(1.0 / step), control)?;
        let mut run = Self { samples: Samples::new(parts), drift: 0.0, cycles: Vec::new(), step_cost: 0.0 };
        run.samples.push(parts, initial, initial, 0.0);
        let mass = total(initial.iter().copied());
        let mut history = [initial.to_vec(), initial.to_vec(), initial.to_vec()];
        let (mut guess, mut examined) = (initial.to_vec(), Vec::new());
        let silent = Control { progress: None, ..control.clone() };
        for taken in 1..=count {
            control.report("implicit steps", taken as u64, Some(count as u64));
            predict(&history, taken, &mut guess);
            history.rotate_right(1);
            let [now, before, _] = &mut history;
            now.copy_from_slice(before);
            let earlier_work = condensation.work();
            let accuracy = condensation.solve(now, Some(&guess), &silent)?;
            let work = condensation.work();
            run.step_cost = work / taken as f64 + ACYCLIC_PASSES * chain.size();
            let is_iterated = accuracy.method >= Method::GaussSeidel;
            if is_iterated
                && other_cost < MOST_COST
                && work > TRIAL_SHARE * other_cost
                && (work - earlier_work) * (count - taken) as f64 > other_cost
            {
                return Err(not_converged(f64::INFINITY));
            }
            let time = total(now.iter().copied());
            scale(now, mass / time);
            // Rounding is not all one way, so its worst case would mislead.
            run.drift += if is_iterated { accuracy.relative } else { accuracy.relative.min(64.0 * ROUNDOFF) };
            run.samples.push(parts, now, now, step);
            visit(taken, now);
            if taken.is_power_of_two() || taken == count {
                let moving = (0..now.len()).filter(|&state| chain.exit_rate(state) * step * count as f64 > 25.0);
                let likeliest = moving.max_by(|&a, &b| now[a].total_cmp(&now[b]));
                if let Some(state) = likeliest.filter(|state| !examined.contains(state)) {
                    run.cycles.extend(cycles_through(chain, state, step * count as f64));
                    examined.push(state);
                }
            }
        }
        Ok(run)
    }

    fn steps_needed(&self, time: f64) -> f64 {
        self.cycles.iter().map(|cycle| cycle.steps_needed(time)).fold(0.0, f64::max)
    }

    fn value(&self, fit: Fit) -> Value {
        let value = fit.value.max(0.0);
        Value { value, error: fit.error + self.drift * value, is_bound: false, method: Method::Implicit }
    }
}

/// Extends the logarithm of each state's last three values by a parabola, as a start for the next solve.
fn predict([latest, before, earliest]: &[Vec<f64>; 3], step: usize, guess: &mut [f64]) {
    for (state, guess) in guess.iter_mut().enumerate() {
        let (growth, earlier_growth) = (latest[state] / before[state], before[state] / earliest[state]);
        let factor = growth * growth / earlier_growth;
        *guess = latest[state] * if step > 4 && factor > 1e-3 && factor < 1e3 { factor } else { 1.0 };
    }
}

/// The worst error of the values at one time, as a multiple of the aim.
fn shortfall(problem: &Transient, time: f64, values: &[Value], largest_rewards: &[f64]) -> f64 {
    let of_part = |((value, part), largest_reward): ((&Value, &super::RewardPart), &f64)| {
        let floor = NEGLIGIBLE_PROBABILITY * largest_reward * if part.accumulated { time } else { 1.0 };
        value.error / (TARGET_ERROR * value.value + floor + f64::MIN_POSITIVE)
    };
    values.iter().zip(problem.parts).zip(largest_rewards).map(of_part).fold(0.0, f64::max)
}

fn not_converged(shortfall: f64) -> SolveError {
    SolveError::NotConverged { method: Method::Implicit, relative_error: shortfall * TARGET_ERROR }
}

/// Works from the latest time back. With `may_delegate`, the times left go to another method once that is cheaper.
pub(in crate::numeric::ctmc) fn answer(
    problem: &Transient,
    may_delegate: bool,
    control: &Control,
) -> Result<Vec<Vec<Value>>, SolveError> {
    let largest_rewards: Vec<f64> = problem.parts.iter().map(|part| largest(&part.values)).collect();
    let (mut left, mut answers) = (*problem, Vec::new());
    let (mut steps, mut step_cost, mut last_shortfall) = (FEWEST_STEPS, step_cost(problem), f64::INFINITY);
    let mut span = 1.0;
    while let Some(&latest) = left.times.last() {
        let earliest = left.times[left.times.partition_point(|&time| time * span < latest)];
        let step = (earliest / steps).max(latest / MOST_STEPS);
        let count = last_sample(latest / step);
        let other_cost = if may_delegate { left.explicit_method(control).1 } else { f64::INFINITY };
        if other_cost <= step_cost * count as f64 {
            break;
        }
        let run = match Run::new(&left, step, count, other_cost, control, |_, _| ()) {
            Err(SolveError::NotConverged { .. }) if other_cost < MOST_COST => break,
            run => run?,
        };
        step_cost = run.step_cost;
        while let Some((&time, earlier)) = left.times.split_last() {
            control.check()?;
            let fit = |samples: &Vec<f64>| run.value(fit_sequence(samples, time / step));
            let values: Vec<Value> = run.samples.by_part.iter().map(fit).collect();
            let needed = run.steps_needed(time).max(EARLIEST_STEP);
            let shortfall =
                if time / step >= needed { shortfall(problem, time, &values, &largest_rewards) } else { f64::INFINITY };
            // Once shorter steps stop helping, what is left is the noise of the solves.
            let exhausted = time == latest && (steps >= MOST_STEPS || shortfall > last_shortfall / REFINEMENT);
            if shortfall <= 1.0 || (exhausted && shortfall <= TOLERATED) {
                answers.push(values);
                (left.times, last_shortfall) = (earlier, f64::INFINITY);
                continue;
            }
            if time < earliest {
                span = if time * SHARED_SPAN > latest { SHARED_SPAN } else { span };
                steps = FEWEST_STEPS.max(needed).min(MOST_STEPS);
            } else if latest / step < 0.99 * MOST_STEPS && needed <= MOST_STEPS || time < latest {
                (steps, last_shortfall) = ((REFINEMENT * steps).max(1.01 * needed).min(MOST_STEPS), shortfall);
            } else if other_cost < MOST_COST {
                step_cost = f64::INFINITY;
            } else {
                return Err(not_converged(shortfall));
            }
            break;
        }
    }
    let mut earlier = left.answer_explicitly(control)?;
    earlier.extend(answers.into_iter().rev());
    Ok(earlier)
}

/// The distribution at the question's one time, with its accuracy and the value of each part.
pub(in crate::numeric::ctmc) fn advance(
    problem: &Transient,
    other_cost: f64,
    control: &Control,
) -> Result<(Vec<f64>, VectorError, Vec<Value>), SolveError> {
    let (time, states) = (problem.horizon(), problem.chain.states());
    let largest_rewards: Vec<f64> = problem.parts.iter().map(|part| largest(&part.values)).collect();
    let (mut steps, mut last_shortfall) = (FEWEST_STEPS, f64::INFINITY);
    loop {
        let nodes = nodes(steps, SPREADS[0], last_sample(steps));
        control.check_memory(problem.chain.bytes() + 8 * states * (nodes.len() + 10))?;
        let mut kept = vec![0.0; states * nodes.len()];
        let run = Run::new(problem, time / steps, last_sample(steps), other_cost, control, |taken, now| {
            if let Some(slot) = nodes.iter().position(|&node| node == taken) {
                kept[slot..].iter_mut().step_by(nodes.len()).zip(now).for_each(|(kept, now)| *kept = *now);
            }
        })?;
        let mut accuracy = VectorError::estimate(Method::Implicit, 0.0);
        let mut distribution = Vec::with_capacity(states);
        for samples in kept.chunks_exact(nodes.len()) {
            if distribution.len() % 4096 == 0 {
                control.check()?;
            }
            let fit = fit_nodes(&nodes, samples, steps);
            if fit.error < TARGET_ERROR * fit.value {
                accuracy.relative = accuracy.relative.max(fit.error / fit.value);
            } else {
                accuracy.absolute += fit.error;
            }
            distribution.push(fit.value.max(0.0));
        }
        accuracy.relative += run.drift;
        let values: Vec<Value> =
            run.samples.by_part.iter().map(|samples| run.value(fit_sequence(samples, steps))).collect();
        let needed = run.steps_needed(time);
        let shortfall = shortfall(problem, time, &values, &largest_rewards).max(accuracy.absolute / AIMED_ABSOLUTE);
        let next_steps = (REFINEMENT * steps).max(needed);
        let exhausted = next_steps > MOST_STEPS || shortfall > last_shortfall / REFINEMENT;
        let tolerable = accuracy.absolute < TOLERATED_ABSOLUTE
            && values.iter().all(|value| value.error <= TOLERATED * TARGET_ERROR * value.value + 1e-30);
        if steps >= needed && (shortfall <= 1.0 || (exhausted && tolerable)) {
            return Ok((distribution, accuracy, values));
        } else if next_steps > MOST_STEPS.min(other_cost / run.step_cost) {
            return Err(not_converged(shortfall));
        }
        (steps, last_shortfall) = (next_steps, shortfall);
    }
}
