//! Solves a large chain on its likely states alone, where the rest cannot move the answer. What they could add is
//! bounded, and becomes part of the error.

use super::likely::{LikelyStates, Selection};
use super::time::Reward;
use super::{Chain, SolveError, TARGET_ERROR, Value, largest, long_dot, scale, total, transient};
use crate::control::Control;

/// The relative error that the dropped states may add.
const DROPPED_ERROR: f64 = 0.2 * TARGET_ERROR;

/// A smaller chain is solved whole as quickly as its likely states are found.
const FEWEST_STATES: usize = 5_000;
/// Up to a time, the search for them pays only if uniformisation would pass over the chain more often than this.
const FEWEST_PASSES: f64 = 3_000.0;
/// It is given up at this share of the states. Up to a time, it costs little beside the solution.
const TRANSIENT_SHARE: f64 = 0.6;
/// In the long run it costs as much, so past the first share it goes on only if it looks set to end by the second.
const TRIAL_SHARE: f64 = 1.0 / 64.0;
const LONG_RUN_SHARE: f64 = 0.3;

/// Until the way back to the anchor has been bounded, it is taken to be so many mean stays long.
const GUESSED_STAYS: f64 = 100.0;
/// The sweeps that may go into that bound, and how many are made between two checks.
const MOST_SWEEPS: usize = 64;
const SWEEPS_PER_CHECK: usize = 4;

fn masses(distribution: &[f64]) -> Vec<(u32, f64)> {
    (0..).zip(distribution).filter(|(_, mass)| **mass != 0.0).map(|(state, &mass)| (state, mass)).collect()
}

/// The whole chain may still be solved where a part of it could not.
fn unless_unsolved<T>(outcome: Result<Option<T>, SolveError>) -> Result<Option<T>, SolveError> {
    match outcome {
        Err(SolveError::NotConverged { .. } | SolveError::OutOfRange) => Ok(None),
        outcome => outcome,
    }
}

/// As `transient`. `None` where too few states can be dropped.
///
/// The kept states are solved with time discounted at the rate s. The flow out of them is then the mean of e^(-sT), for
/// the time T at which they are left, and by Chernoff's bound they are left by t with a chance of at most e^(st) times it.
pub(crate) fn transient_of_likely_states(
    chain: &Chain,
    initial: &[f64],
    times: &[f64],
    rewards: &[Reward],
    control: &Control,
) -> Result<Option<Vec<Vec<Value>>>, SolveError> {
    let (latest, source) = (largest(times), masses(initial));
    if chain.states() < FEWEST_STATES || chain.fastest_exit() * latest < FEWEST_PASSES {
        return Ok(None);
    }
    let earliest = times.iter().copied().filter(|&time| time > 0.0).fold(latest, f64::min);
    let (leak, mut rows) = (latest.recip(), chain);
    let (mut likely, roots): (_, Vec<u32>) =
        (LikelyStates::new(leak), source.iter().map(|&(state, _)| state).collect());
    let peaks: Vec<f64> = rewards.iter().map(|reward| largest(reward.values())).collect();
    // How much less than first guessed the values have turned out.
    let mut correction = 1.0;
    let mut search = || {
        likely.keep(&mut rows, &roots)?;
        loop {
            let selection = likely.select(&rows, roots.iter().copied());
            let row = |state: u32| chain.row(state as usize);
            let spent = selection.occupation(&selection.chain(row, leak), &source, &[], control)?.times.values;
            likely.weigh(&rows, &selection, &spent, &source);
            // Twice over, for the solver's error in the flow.
            let lost = |time: f64| 2.0 * libm::exp(leak * time) * likely.outflow();
            let kept: Vec<Vec<f64>> = rewards.iter().map(|reward| gathered(&selection, reward.values())).collect();
            let guess = |kept: &Vec<f64>| leak * long_dot(&spent, kept).abs() * (earliest / latest) / correction;
            let mut shortfall = worst(kept.iter().zip(&peaks).map(|(kept, peak)| (lost(latest) * peak, guess(kept))));
            if shortfall <= 1.0 {
                let small: Vec<Reward> = rewards.iter().zip(&kept).map(|(reward, kept)| reward.with(kept)).collect();
                let mut curves =
                    transient(&selection.chain(row, 0.0), &selection.distribution(&source), times, &small, control)?;
                let mut errors = Vec::new();
                for ((curve, reward), peak) in curves.iter_mut().zip(rewards).zip(&peaks) {
                    for (value, &time) in curve.iter_mut().zip(times).filter(|(_, time)| **time > 0.0) {
                        let error = lost(time) * peak * if let Reward::Accumulated(_) = reward { time } else { 1.0 };
                        errors.push((error, value.value.abs()));
                        *value = value.widened(error);
                    }
                }
                let missed = worst(errors);
                if missed <= 2.0 {
                    return Ok(Some(curves));
                }
                (correction, shortfall) = (correction * missed / shortfall, missed);
            }
            if !likely.grow(&mut rows, shortfall, (TRANSIENT_SHARE * chain.states() as f64) as usize)? {
                return Ok(None);
            }
        }
    };
    unless_unsolved(search())
}

fn gathered(selection: &Selection, reward: &[f64]) -> Vec<f64> {
    selection.gather(|state| reward[state as usize], 0.0)
}

/// The greatest ratio of an error to what its value allows.
fn worst(errors: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    errors.into_iter().map(|(error, value)| error / (DROPPED_ERROR * value)).fold(0.0, f64::max)
}

/// The long-run mean of each reward. `None` where too few states can be dropped, or the chain may not come back.
///
/// Time is cut into cycles, which start in one likely state, the *anchor*. Each runs until the kept states are left, and
/// on until the anchor is reached again. The first part is solved, and the length of the second is bounded.
pub(crate) fn long_run_of_likely_states(
    chain: &Chain,
    initial: &[f64],
    rewards: &[&[f64]],
    control: &Control,
) -> Result<Option<Vec<Value>>, SolveError> {
    let Some(&(mut anchor, _)) = masses(initial).first().filter(|_| chain.states() >= FEWEST_STATES) else {
        return Ok(None);
    };
    chain.check_range()?;
    let (mut likely, mut rows, states) = (LikelyStates::new(0.0), chain, chain.states() as f64);
    let (mut way_back, mut last): (Option<Vec<f64>>, Option<(f64, f64)>) = (None, None);
    let peaks: Vec<f64> = rewards.iter().map(|reward| largest(reward)).collect();
    let mut search = || {
        likely.keep(&mut rows, &[anchor])?;
        loop {
            let (selection, source) = (likely.select(&rows, [anchor]), [(anchor, 1.0)]);
            let kept_chain = selection.chain(|state| chain.row(state as usize), 0.0);
            let occupation = selection.occupation(&kept_chain, &source, &[], control)?;
            if occupation.is_trapped {
                return Ok(None);
            }
            let spent = &occupation.times.values;
            likely.weigh(&rows, &selection, spent, &source);
            let length = occupation.times.expect(&selection.gather(|_| 1.0, 0.0));
            let gains: Vec<Value> =
                rewards.iter().map(|reward| occupation.times.expect(&gathered(&selection, reward))).collect();
            let errors = |outside: f64| {
                gains.iter().zip(&peaks).map(move |(gain, peak)| outside * (peak + gain.value.abs() / length.value))
            };
            let shortfall_for = |outside: f64| worst(errors(outside).zip(gains.iter().map(|gain| gain.value.abs())));
            let stays = total(spent.iter().enumerate().map(|(position, time)| time * kept_chain.exit_rate(position)));
            let mut shortfall = shortfall_for(GUESSED_STAYS * length.value / stays);
            if way_back.is_none() {
                let likeliest = (0..selection.sink()).max_by(|&a, &b| spent[a].total_cmp(&spent[b])).unwrap_or(0);
                if spent[likeliest] > 10.0 * spent[0] {
                    anchor = selection.states[likeliest];
                } else if shortfall <= 1.0 {
                    let Some(times) = hitting_time_bounds(chain, anchor as usize, control)? else { return Ok(None) };
                    way_back = Some(times);
                }
            }
            if let Some(way_back) = &way_back {
                let outside = 2.0 * total(likely.frontier().map(|(state, flow)| flow * way_back[state as usize]));
                shortfall = shortfall_for(outside);
                if shortfall <= 1.0 {
                    let mean = |(gain, error): (&Value, f64)| {
                        let size = Value { value: gain.value.abs(), ..gain.widened(error) }.over(length);
                        Value { value: size.value.copysign(gain.value), ..size }
                    };
                    return Ok(Some(gains.iter().zip(errors(outside)).map(mean).collect()));
                }
            }
            // The outflow tends to fall exponentially with the width of the kept states, which is taken as their root.
            let now = (libm::sqrt(likely.count() as f64), libm::log(shortfall));
            let needed =
                last.replace(now).map_or(0.0, |last| now.0 + (now.0 - last.0) * now.1 / (last.1 - now.1).max(0.0));
            let is_hopeless =
                way_back.is_none() && shortfall > 1.0 && (needed.is_nan() || needed * needed > LONG_RUN_SHARE * states);
            if is_hopeless && likely.count() as f64 > (TRIAL_SHARE * states).max(FEWEST_STATES as f64 / 4.0)
                || !likely.grow(&mut rows, shortfall.max(1.0), (LONG_RUN_SHARE * states) as usize)?
            {
                return Ok(None);
            }
        }
    };
    unless_unsolved(search())
}

/// For each state, no less than the mean time to reach `anchor`.
///
/// By Foster's criterion, any function that is 0 there and falls at a mean rate of at least 1 everywhere else is such a
/// bound. A steep multiple of the distance is smoothed by sweeps of the equations for that time, until it does.
pub(super) fn hitting_time_bounds(
    chain: &Chain,
    anchor: usize,
    control: &Control,
) -> Result<Option<Vec<f64>>, SolveError> {
    /// The start, in longest stays for each transition to the anchor.
    const STEEPNESS: f64 = 10.0;
    /// A function that falls more slowly than this somewhere is smoothed further.
    const LEAST_SPEED: f64 = 0.1;
    let (nearest_first, mut times) = distances_to(chain, anchor);
    if nearest_first.len() < chain.states() {
        return Ok(None);
    }
    let order = || nearest_first[1..].iter().map(|&state| state as usize);
    scale(&mut times, STEEPNESS / order().map(|state| chain.exit_rate(state)).fold(f64::INFINITY, f64::min));
    for sweep in 1..=MOST_SWEEPS {
        control.check()?;
        for state in order() {
            times[state] =
                chain.row(state).fold(1.0, |sum, (to, rate)| sum + rate * times[to as usize]) / chain.exit_rate(state);
        }
        if sweep.is_multiple_of(SWEEPS_PER_CHECK) {
            let speed_in = |state: usize| {
                let falls = || chain.row(state).map(|(to, rate)| rate * (times[state] - times[to as usize]));
                falls().map(|fall| fall - 1e-12 * fall.abs()).sum::<f64>()
            };
            let speed = order()
                .map(speed_in)
                .try_fold(1.0_f64, |least, speed| (speed >= LEAST_SPEED).then(|| least.min(speed)));
            if let Some(speed) = speed {
                return Ok(Some(times.into_iter().map(|time| time / speed).collect()));
            }
        }
    }
    Ok(None)
}

/// The states that lead to `anchor`, nearest first, and for each state the fewest transitions to it.
fn distances_to(chain: &Chain, anchor: usize) -> (Vec<u32>, Vec<f64>) {
    let (starts, sources) = chain.sources();
    let (mut order, mut distances, mut next) = (vec![anchor as u32], vec![f64::INFINITY; chain.states()], 0);
    distances[anchor] = 0.0;
    while let Some(state) = order.get(next).map(|&state| state as usize) {
        for &source in &sources[starts[state]..starts[state + 1]] {
            if distances[source as usize].is_infinite() {
                distances[source as usize] = distances[state] + 1.0;
                order.push(source);
            }
        }
        next += 1;
    }
    (order, distances)
}
