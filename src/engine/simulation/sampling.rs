//! How many histories to run, and how threads and machines share them.
//!
//! The units of work depend only on counts of histories and of work, and are joined in order. So the result is the
//! same however they were shared out.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::output::Output;
use super::plan::Plan;
use super::random::Purpose;
use super::runner::Runner;
use super::sample::{BATCHES, Sample};
use super::statistics::{FEW, Interval, Moments};
use super::tally::Tally;
use super::unseen::Unseen;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::settings::Settings;
use crate::engine::slices::in_order;

pub(super) const DEFAULT_PRECISION: f64 = 0.01;
/// The work after which the default precision is given up: some seconds.
pub(super) const DEFAULT_BUDGET: f64 = 5e7;
/// A run that can reach the default precision within this much work is let finish.
const NEAR_BUDGET: f64 = 3.0 * DEFAULT_BUDGET;
/// A precision that was asked for is given up only if it would take more work than this: about a day.
const UTMOST_BUDGET: f64 = 1e12;
/// The work that is spent on a goal whose cost cannot be told.
const OPEN_BUDGET: f64 = 4.0 * DEFAULT_BUDGET;
/// The first round has this many histories, so that an uncommon kind of score has a chance to show.
const FIRST_ROUND: f64 = 10_000.0;
/// Long histories make that round smaller, down to the fewest that give a useful variance.
const FIRST_ROUND_WORK: f64 = 0.1 * DEFAULT_BUDGET;
const FEWEST_HISTORIES: f64 = 8.0;
/// A round aims this far beyond what seems needed, so that it is usually the last.
const OVERSHOOT: f64 = 1.05;
/// A miss by this factor is within the noise of the variance, and is worth neither a round nor a warning.
pub(super) const NEAR_ENOUGH: f64 = 1.02;
/// A round multiplies the histories enough to be worth starting, but not by more than a rough variance can justify.
const LEAST_GROWTH: f64 = 1.1;
const MOST_GROWTH: f64 = 8.0;
/// Enough to keep a cluster busy, and few enough to keep its shards small.
const MOST_UNITS: u64 = 2048;
/// A unit of a round does at least this much work, so that sharing it out costs little.
const UNIT_WORK: f64 = 20_000.0;
/// The tallies of the units that run together take about this many bytes at most, however long a curve is.
const TALLY_BYTES: usize = 8 << 20;

/// The precision to aim at, if the number of histories does not settle the matter.
pub(super) fn goal(settings: &Settings) -> Option<f64> {
    let is_free = settings.histories.is_none() && settings.stability.is_none();
    settings.precision.or(is_free.then_some(DEFAULT_PRECISION))
}

/// How many histories to start with, given the work of one.
pub(super) fn first_round(cost: f64) -> u64 {
    FIRST_ROUND.min(FIRST_ROUND_WORK / cost).max(FEWEST_HISTORIES) as u64
}

/// How many units so many histories are cut into, where their cost is not looked at.
fn unit_count(histories: u64) -> u64 {
    (4 * histories.isqrt()).clamp(1, MOST_UNITS).min(histories)
}

/// One of `count` equal parts of a range.
fn part(range: &Range<u64>, position: usize, count: u64) -> Range<u64> {
    let share = |position| (u128::from(range.end - range.start) * position as u128 / u128::from(count)) as u64;
    range.start + share(position)..range.start + share(position + 1)
}

/// A range of histories, cut into units of work.
pub(super) fn units(range: &Range<u64>) -> Vec<Range<u64>> {
    let count = unit_count(range.end - range.start);
    (0..count as usize).map(|position| part(range, position, count)).collect()
}

/// Runs the histories that give the result of the plan at a position.
pub(super) fn sample(runner: &mut Runner, plan: &Plan, position: usize) -> Result<Sample, Diagnostic> {
    let (context, pilot) = (runner.study.context, &plan.pilot);
    let settings = context.settings;
    let first_round = first_round(pilot.work_per_history());
    // Where histories are cut short, the result is only a bound already.
    let unseen = match pilot.wasted {
        0 => Unseen::find(runner, &plan.tasks, settings.histories.unwrap_or(first_round)),
        _ => Unseen::default(),
    };
    let (mut sample, label) = (Sample::new(runner.splitting.is_some(), unseen), runner.study.label(position));
    match (settings.histories, settings.stability, goal(settings)) {
        (Some(count), ..) if context.slices.is_distributed() => fixed(runner, &label, count, pilot, &mut sample)?,
        (_, Some(rule), _) => sample.replace(until_stable(runner, rule)?),
        (Some(count), _, None) => fixed(runner, &label, count, pilot, &mut sample)?,
        _ => until_precise(runner, plan, first_round, &mut sample)?,
    }
    Ok(sample)
}

/// For each output of a task, its half-width over the value that the precision is relative to.
pub(super) fn precisions(settings: &Settings, sample: &Sample, outputs: &[Output]) -> Vec<f64> {
    let intervals: Vec<Interval> = outputs.iter().map(|&output| sample.interval(output).0).collect();
    let largest = intervals.iter().map(|interval| interval.value.abs()).fold(0.0, f64::max);
    let precision = |interval: &Interval| match interval.half_width() {
        0.0 => 0.0,
        // A point of a curve that is 0, as at time 0, has no relative precision of its own.
        width => {
            width / if settings.precision.is_none() || interval.value == 0.0 { largest } else { interval.value.abs() }
        }
    };
    intervals.iter().map(precision).map(|share| if share.is_nan() { f64::INFINITY } else { share }).collect()
}

struct Progress<'a, 'd> {
    runner: &'a Runner<'d>,
    done: AtomicU64,
    total: Option<u64>,
}

impl Progress<'_, '_> {
    /// Runs one of `count` equal parts of a range.
    fn unit(&self, range: &Range<u64>, position: usize, count: u64) -> Result<Tally, Diagnostic> {
        const STRIDE: u64 = 1 << 13;
        let histories = part(range, position, count);
        let report = |more: u64| {
            self.runner.study.context.control.report(
                "simulating",
                self.done.fetch_add(more, Relaxed) + more,
                self.total,
            )
        };
        let mut ran = 0;
        let tally = self.runner.run(Purpose::Result, histories, u64::MAX, |_| {
            ran += 1;
            if ran % STRIDE == 0 {
                report(STRIDE);
            }
            false
        });
        report(ran % STRIDE);
        tally
    }

    /// Adds a range to the sample in `count` units, which run on this machine, until the run is halted.
    fn add_to(&self, sample: &mut Sample, range: &Range<u64>, count: u64) -> Result<(), Diagnostic> {
        let (bytes, units) = (self.runner.scoring.slots.max(1) * size_of::<Moments>(), count as usize);
        let together = (TALLY_BYTES / bytes).max(rayon::current_num_threads()).min(units).max(1);
        for first in (0..units).step_by(together) {
            let last = units.min(first + together);
            let held = bytes * (together + sample.batches_after(last - first));
            sample.total.halt = sample.total.halt.or(self.runner.study.context.control.check_memory(held).err());
            if sample.total.halt.is_some() {
                break;
            }
            in_order(first..last, |position| self.unit(range, position, count))?
                .iter()
                .for_each(|unit| sample.add(unit));
        }
        Ok(())
    }
}

fn fixed(
    runner: &mut Runner,
    label: &str,
    histories: u64,
    pilot: &Tally,
    sample: &mut Sample,
) -> Result<(), Diagnostic> {
    runner.expect(histories as f64, pilot.work_per_history());
    let slices = runner.study.context.slices;
    let progress = Progress { runner, done: AtomicU64::new(0), total: Some(histories) };
    let count = unit_count(histories);
    if !slices.is_distributed() {
        return progress.add_to(sample, &(0..histories), count);
    }
    let unit = |position| match progress.unit(&(0..histories), position, count)? {
        Tally { halt: Some(halt), .. } => Err(halt.into()),
        tally => Ok(tally.to_numbers()),
    };
    for numbers in slices.gather(label, count as usize, &unit)? {
        let foreign = || Diagnostic::new(Code::Shard, "a shard does not hold the histories of this run");
        sample.add(&Tally::from_numbers(&numbers, runner.scoring.slots).ok_or_else(foreign)?);
    }
    Ok(())
}

fn until_precise(runner: &mut Runner, plan: &Plan, first_round: u64, sample: &mut Sample) -> Result<(), Diagnostic> {
    let settings = runner.study.context.settings;
    let (most, precision) = (settings.histories.unwrap_or(u64::MAX), settings.precision.unwrap_or(DEFAULT_PRECISION));
    let (mut target, mut total, mut cost) = (first_round, None, plan.pilot.work_per_history());
    while sample.total.histories < most.min(target) {
        let range = sample.total.histories..most.min(target);
        let size = range.end - range.start;
        runner.expect(size as f64, cost);
        let progress = Progress { runner, done: AtomicU64::new(range.start), total };
        let count = ((size as f64 * cost / UNIT_WORK) as u64).clamp(BATCHES as u64, MOST_UNITS).min(size);
        progress.add_to(sample, &range, count)?;
        let tally = &sample.total;
        if tally.halt.is_some() {
            break;
        }
        cost = tally.work_per_history();
        let (done, affordable) = (tally.histories as f64, |work: f64| (work / cost).floor());
        let mut needed = done;
        for (answer, _) in runner.scoring.answers.iter().zip(&plan.impossible).filter(|(_, impossible)| !**impossible) {
            let reached = precisions(settings, sample, &answer.outputs);
            for (reached, &output) in
                reached.into_iter().zip(&answer.outputs).filter(|(reached, _)| *reached > precision)
            {
                let need = OVERSHOOT * done * (reached / precision).powi(2);
                // What is allowed for the unseen does not shrink as a variance does.
                let (interval, allowance) = sample.interval(output);
                let is_known = tally.moments[output.driver().0].hits >= FEW && !allowance.matters_to(interval);
                needed = needed.max(match (settings.precision, settings.histories) {
                    _ if output.cut_short(&tally.moments) > 0.0 => done,
                    (None, _) if is_known && need <= affordable(NEAR_BUDGET) => need,
                    (None, _) => need.min(affordable(DEFAULT_BUDGET)),
                    (Some(_), Some(_)) => need,
                    (Some(_), None) if is_known && need <= affordable(UTMOST_BUDGET) => need,
                    (Some(_), None) => need.min(affordable(OPEN_BUDGET)),
                });
            }
        }
        total = Some(most.min(needed as u64));
        if needed > NEAR_ENOUGH * done {
            target = needed.clamp(LEAST_GROWTH * done + 1.0, MOST_GROWTH * done) as u64;
        }
    }
    Ok(())
}

/// The rule of Perez Castaneda et al.: stop once a share `theta` of the histories have each moved every estimate by at
/// most `epsilon` of itself.
fn until_stable(runner: &Runner, (epsilon, theta): (f64, f64)) -> Result<Tally, Diagnostic> {
    let outputs: Vec<Output> = runner.scoring.answers.iter().flat_map(|answer| answer.outputs.clone()).collect();
    let (mut totals, mut count) = (vec![0.0; runner.scoring.slots], 0.0);
    let mut watches = vec![(f64::NAN, 0.0); outputs.len()];
    let most = runner.study.context.settings.histories;
    let budget = if most.is_some() { u64::MAX } else { OPEN_BUDGET as u64 };
    runner.run(Purpose::Result, 0..most.unwrap_or(u64::MAX), budget, |scores| {
        count += 1.0;
        totals.iter_mut().zip(scores).for_each(|(total, score)| *total += score);
        for (output, (last, steady)) in outputs.iter().zip(&mut watches) {
            let value = output.value(|slot| totals[slot] / count);
            *steady += f64::from(((value - std::mem::replace(last, value)) / value).abs() <= epsilon);
        }
        // An estimate that is still 0 has no relative change, and holds the rule up only if all are.
        let mut moving = watches.iter().filter(|(value, _)| *value != 0.0).peekable();
        moving.peek().is_some() && moving.all(|(_, steady)| steady / count >= theta)
    })
}
