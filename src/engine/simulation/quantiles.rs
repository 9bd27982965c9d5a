//! Quantiles, from the value of a number in each history.
//!
//! The interval runs between two of the sorted values, whose ranks follow from the binomial law. It holds whatever the
//! number's distribution is, and needs no allowance for what the histories have not seen.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;

use super::Study;
use super::conclude::{ROUNDING, SOLVER_ERROR, shortfall};
use super::random::Purpose;
use super::runner::{Runner, with_runner};
use super::sampling::{DEFAULT_BUDGET, DEFAULT_PRECISION, first_round, units};
use super::scoring::{Extent, Task};
use super::statistics::{Interval, TAIL};
use super::tally::Tally;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::slices::in_order;
use crate::engine::{Request, Solution};
use crate::ir::{ExprId, Quantity, Question};
use crate::numeric::Distribution;
use crate::results::{Accuracy, DistributedValues, Engine, Estimate, Provenance, ValueDistribution};

/// A few histories, within this much work, tell what one costs.
const PILOT: (u64, u64) = (64, 1_000_000);
/// A run that aims at a precision keeps this many values at most.
const MOST_VALUES: u64 = 30_000_000;
/// A round multiplies the histories by a factor between these.
const GROWTH: [f64; 2] = [1.3, 8.0];

/// One request.
struct Asked {
    level: f64,
    /// Its number reads the time or a continuous variable.
    drifts: bool,
    /// For each of its times, the position of that value among a history's scores.
    slots: Vec<usize>,
}

/// The histories so far.
#[derive(Default)]
struct Kept {
    /// For each slot, its value in each history.
    columns: Vec<Vec<f64>>,
    tally: Tally,
}

/// Puts the answer of each request for a quantile in its place. Those under the same standby gates share histories.
pub(super) fn answer(study: Study, requests: &[Request], solutions: &mut [Result<Solution, Diagnostic>]) {
    let mut groups: IndexMap<Vec<ExprId>, Vec<(usize, ExprId)>> = IndexMap::new();
    for (position, Request { question, .. }) in requests.iter().enumerate() {
        if let Some(level) = question.quantity.level() {
            groups.entry(study.model.acting_gates(&[question.subject])).or_default().push((position, level));
        }
    }
    for (number, group) in groups.values().enumerate() {
        let found = answer_group(study, requests, group, &format!("values {number}"));
        for (place, &(position, _)) in group.iter().enumerate() {
            solutions[position] = found.as_ref().map(|all| all[place].clone()).map_err(Diagnostic::clone);
        }
    }
}

fn answer_group(
    study: Study,
    requests: &[Request],
    group: &[(usize, ExprId)],
    label: &str,
) -> Result<Vec<Solution>, Diagnostic> {
    study.context.control.check()?;
    let mut subjects: IndexMap<ExprId, Vec<f64>> = IndexMap::new();
    for Request { question, times } in group.iter().map(|&(position, _)| &requests[position]) {
        subjects.entry(question.subject).or_default().extend(times);
    }
    let task = |(request, (subject, mut times)): (usize, (ExprId, Vec<f64>))| {
        times.sort_by(f64::total_cmp);
        times.dedup();
        Task { request, question: Question { quantity: Quantity::Instant, subject }, times }
    };
    let tasks: Vec<Task> = subjects.into_iter().enumerate().map(task).collect();
    with_runner(study, &tasks, Extent::AsAsked, |mut runner| {
        let asked = group.iter().map(|&(position, level)| {
            let Request { question, times } = &requests[position];
            let own = tasks.iter().position(|task| task.question.subject == question.subject).unwrap_or(0);
            let point = |time: &f64| tasks[own].times.partition_point(|known| known < time);
            let slots = times.iter().map(|time| runner.scoring.answers[own].outputs[point(time)].driver().0).collect();
            Asked { level: study.values[level], drifts: runner.system.dynamics.drifts(question.subject), slots }
        });
        let asked: Vec<Asked> = asked.collect();
        let kept = sample(&mut runner, &asked, label)?;
        if let (0, Some(halt)) = (kept.tally.histories, kept.tally.halt) {
            return Err(halt.into());
        }
        let intervals = kept.intervals(&asked);
        let samples: Vec<Arc<[f64]>> = kept.columns.into_iter().map(Arc::from).collect();
        Ok(asked
            .iter()
            .zip(intervals)
            .map(|(one, found)| solution(&runner, one, &found, &samples, &kept.tally))
            .collect())
    })
}

fn sample(runner: &mut Runner, asked: &[Asked], label: &str) -> Result<Kept, Diagnostic> {
    let (context, slots) = (runner.study.context, runner.scoring.slots);
    let cost = runner.run(Purpose::Pilot, 0..PILOT.0, PILOT.1, |_| false)?.work_per_history();
    let (settings, room) = (context.settings, MOST_VALUES / slots as u64);
    let (mut target, most) = match (settings.histories, settings.precision) {
        (Some(count), None) => (count, count),
        (Some(count), Some(_)) => (first_round(cost), count),
        (None, Some(_)) => (first_round(cost), room),
        (None, None) => (first_round(cost), room.min((DEFAULT_BUDGET / cost) as u64).max(first_round(cost).min(room))),
    };
    let mut kept = Kept { columns: vec![Vec::new(); slots], ..Kept::default() };
    while kept.tally.histories < target.min(most) && kept.tally.halt.is_none() {
        let range = kept.tally.histories..target.min(most);
        // A round's values are held as they come, by column, and once more to be sorted.
        if context.control.check_memory((range.end as usize).saturating_mul(3 * slots * size_of::<f64>())).is_err() {
            context.control.check()?;
            let message =
                format!("`quantile` keeps the values of all {} histories, which exceed the memory limit", range.end);
            return Err(Diagnostic::new(Code::ResourceLimit, message).help("ask for fewer, or raise `--memory-limit`"));
        }
        runner.expect((range.end - range.start) as f64, cost);
        kept.add(runner, &range, label)?;
        let reached = kept.intervals(asked).iter().map(|intervals| precision(intervals)).fold(0.0, f64::max);
        let factor = (reached / settings.precision.unwrap_or(DEFAULT_PRECISION)).powi(2);
        if factor > 1.0 {
            target = target.max((range.end as f64 * (1.1 * factor).clamp(GROWTH[0], GROWTH[1])).ceil() as u64);
        }
    }
    Ok(kept)
}

impl Kept {
    fn add(&mut self, runner: &Runner, range: &Range<u64>, label: &str) -> Result<(), Diagnostic> {
        let (parts, context, slots) = (units(range), runner.study.context, self.columns.len());
        let unit = |position: usize| {
            let mut scores = Vec::new();
            let keep = |own: &[f64]| {
                scores.extend_from_slice(own);
                false
            };
            let tally = runner.run(Purpose::Result, parts[position].clone(), u64::MAX, keep)?;
            context.control.report("simulating", parts[position].end, Some(range.end));
            Ok((tally, scores))
        };
        let mut results = Vec::new();
        if context.slices.is_distributed() {
            let stored = |position| match unit(position)? {
                (Tally { halt: Some(halt), .. }, _) => Err(halt.into()),
                (tally, scores) => Ok([scores, tally.to_numbers()].concat()),
            };
            for (mut scores, part) in context.slices.gather(label, parts.len(), &stored)?.into_iter().zip(&parts) {
                let rest = scores.split_off(scores.len().min(slots * (part.end - part.start) as usize));
                let foreign = || Diagnostic::new(Code::Shard, "a shard does not hold the histories of this run");
                results.push((Tally::from_numbers(&rest, slots).ok_or_else(foreign)?, scores));
            }
        } else {
            results = in_order(0..parts.len(), unit)?;
        }
        for (tally, scores) in results {
            self.tally.merge(&tally);
            for (slot, column) in self.columns.iter_mut().enumerate() {
                column.extend(scores.iter().skip(slot).step_by(slots));
            }
        }
        Ok(())
    }

    /// For each request, at each of its times.
    fn intervals(&self, asked: &[Asked]) -> Vec<Vec<Interval>> {
        let of_request = |Asked { level, slots, .. }: &Asked| {
            let ranks = ranks(self.tally.histories, *level);
            let of_slot = |&slot: &usize| {
                let mut values = self.columns[slot].clone();
                let [low, value, high] = ranks.map(|rank| match rank as usize {
                    0 => f64::NEG_INFINITY,
                    rank if rank > values.len() => f64::INFINITY,
                    rank => *values.select_nth_unstable_by(rank - 1, f64::total_cmp).1,
                });
                Interval { value, low, high }
            };
            slots.iter().map(of_slot).collect()
        };
        asked.iter().map(of_request).collect()
    }
}

/// The ranks, from 1, of the lower end, the estimate and the upper end. An end beyond the sample is infinite.
fn ranks(count: u64, level: f64) -> [u64; 3] {
    // The value of a rank lies under the quantile if the uniform order statistic of that rank lies under the level.
    let order_statistic = |rank: u64| Distribution::Beta { alpha: rank as f64, beta: (count + 1 - rank) as f64 };
    let first = |is_late: &dyn Fn(u64) -> bool| {
        let (mut early, mut late) = (0, count + 1);
        while late - early > 1 {
            let middle = early.midpoint(late);
            *if is_late(middle) { &mut late } else { &mut early } = middle;
        }
        late
    };
    let estimate = (count as f64 * level * (1.0 - 2.0 * f64::EPSILON)).ceil() as u64;
    let low = first(&|rank| order_statistic(rank).survival(level) > TAIL) - 1;
    [low, estimate.max(1), first(&|rank| order_statistic(rank).cdf(level) <= TAIL)]
}

/// The widest half-width of a curve, over its largest value.
fn precision(intervals: &[Interval]) -> f64 {
    let widest = intervals.iter().map(|interval| interval.half_width()).fold(0.0, f64::max);
    if widest == 0.0 { 0.0 } else { widest / intervals.iter().map(|interval| interval.value.abs()).fold(0.0, f64::max) }
}

fn solution(runner: &Runner, asked: &Asked, intervals: &[Interval], samples: &[Arc<[f64]>], tally: &Tally) -> Solution {
    let mut provenance = Provenance::new(Engine::Simulation, "Monte Carlo");
    provenance.partial = tally.halt.is_some();
    provenance.warnings.extend(tally.raced.map(|failure| runner.system.dynamics.order_warning(failure)));
    provenance.warnings.extend(shortfall(runner.study, precision(intervals), tally).filter(|_| tally.halt.is_none()));
    if intervals.iter().any(|interval| interval.half_width().is_infinite()) {
        provenance.notes.push("there are too few histories to bound this quantile on both sides".into());
    }
    let margin = if runner.system.flow_model.is_some() { SOLVER_ERROR } else { ROUNDING };
    let estimate = |&Interval { value, low, high }: &Interval| {
        // Where the histories agree to many digits, the error of each is the larger. A whole number has none.
        let is_rounded = high - low < margin * value.abs() && (asked.drifts || value.fract() != 0.0);
        let rounding = if is_rounded { margin * value.abs() } else { 0.0 };
        let accuracy = Accuracy::Confidence { low: low - rounding, high: high + rounding, histories: tally.histories };
        Estimate { value, accuracy }
    };
    let distributions = |&slot: &usize| {
        Arc::new(ValueDistribution { level: asked.level, values: DistributedValues::Sampled(samples[slot].clone()) })
    };
    Solution {
        distributions: asked.slots.iter().map(distributions).collect(),
        ..Solution::new(intervals.iter().map(estimate).collect(), provenance)
    }
}

#[test]
fn the_ranks_are_those_of_the_binomial_tables() {
    assert_eq!(
        [ranks(100, 0.5), ranks(6, 0.5), ranks(5, 0.5), ranks(10, 0.1)],
        [[40, 50, 61], [1, 3, 6], [0, 3, 6], [0, 1, 4]]
    );
}
