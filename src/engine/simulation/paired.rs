//! The differences between a measure and its variants, from histories with common random numbers.
//!
//! History n of a variant is history n of the model, but for what the variant changes. So their difference has the noise
//! of that change alone, and not that of the whole plant. A measure that is a formula, or a ratio of means, is made
//! linear around its estimate, which gives each history a value. Each variant runs only until its own difference is
//! precise beside the largest.

use super::conclude::SOLVER_ERROR;
use super::groups::groups;
use super::meter::{Meter, Stop};
use super::random::{Purpose, Streams};
use super::runner::{LONGEST_HISTORY, endless};
use super::sampling::{DEFAULT_BUDGET, NEAR_ENOUGH, units};
use super::scorer::{ScoreSink, Scorer};
use super::scoring::{Extent, Scoring, Task};
use super::statistics::{FEW, Interval, Moments, Span, Sums};
use super::walk::{Cause, CommonNumbers, Env, Observables, Scratch, System, Walker};
use super::{Study, long_run, output::Output};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Dynamics, Scope};
use crate::engine::slices::in_order;
use crate::engine::{Context, Request};
use crate::ir::{Model, Values};
use crate::numeric::with_digits;
use crate::results::{Accuracy, Engine, Estimate, Provenance};

/// Of each difference, relative to the largest. That is enough to rank them.
const DEFAULT_PRECISION: f64 = 0.05;
/// The work after which that is given up, and after which a precision that was asked for is.
const BUDGETS: [f64; 2] = [3.0 * DEFAULT_BUDGET, 1000.0 * DEFAULT_BUDGET];
/// The first round has between so many histories of each variant, and takes this share of the budget if it can.
const FIRST_ROUND: [f64; 2] = [100.0, 2000.0];
const FIRST_ROUND_SHARE: f64 = 0.05;
/// So many histories tell what one costs.
const PILOT_HISTORIES: u64 = 16;
/// A round multiplies a variant's histories by a factor between these.
const GROWTH: [f64; 2] = [1.3, 4.0];
/// The step by which a formula is differentiated, relative to its input.
const STEP: f64 = 1e-6;
/// Two histories that differ by this share of their values differ by rounding alone, unless flows are integrated.
const ROUNDING: f64 = 1e-10;

/// A measure in one variant of the model.
pub(crate) struct Variant<'a> {
    /// Its queries, each at one time at most, with the model that it is asked of.
    pub queries: Vec<(&'a Model, &'a Values, Request)>,
    /// The measure, from the value of each query.
    pub formula: Formula<'a>,
}

type Formula<'a> = Box<dyn Fn(&[f64]) -> f64 + 'a>;

/// Queries of one variant that share their histories.
struct Group<'a> {
    study: Study<'a>,
    /// Each task's `request` is its position among the variant's queries.
    tasks: Vec<Task>,
    extent: Extent,
    outputs: Vec<Output>,
    slots: usize,
    /// Those of each history in turn.
    scores: Vec<f64>,
}

/// A variant, and its histories so far.
struct Arm<'a> {
    variant: &'a Variant<'a>,
    groups: Vec<Group<'a>>,
    histories: u64,
    work: u64,
}

impl Group<'_> {
    /// Adds the histories in a range, and gives their work.
    fn run(&mut self, range: &std::ops::Range<u64>) -> Result<u64, Diagnostic> {
        let Study { model, values, context, .. } = self.study;
        let subjects: Vec<_> = self.tasks.iter().filter_map(Task::subject).collect();
        let counted: Vec<_> = self.tasks.iter().filter_map(Task::counted).collect();
        let dynamics =
            Dynamics::new(model, Scope { subjects: &subjects, counted: &counted, everything: false, as_chain: false })?;
        let mut observed = Observables::default();
        let scoring = &Scoring::new(&dynamics, &self.tasks, self.extent, &mut observed);
        let system =
            &System::new(&dynamics, values, observed, context.settings.reductions)?.with_a_clock_for_each_rate();
        (self.outputs, self.slots) = (scoring.answers.iter().map(|answer| answer.outputs[0]).collect(), scoring.slots);

        let (streams, parts) = (Streams::new(context.settings.seed, Purpose::Result), units(range));
        let together = parts.len().div_ceil(4 * rayon::current_num_threads());
        let batches: Vec<_> =
            parts.chunks(together.max(1)).map(|some| some[0].start..some[some.len() - 1].end).collect();
        let results = in_order(0..batches.len(), |batch| {
            let (mut walker, mut scorer, mut numbers) =
                (Walker::new(system), Scorer::new(system), CommonNumbers::new(system));
            let (scratch, meter, mut all) =
                (&mut Scratch::new(system, false), &mut Meter::new(context.control), Vec::new());
            for number in batches[batch].clone() {
                let (stream, start) = (&mut streams.of(number), all.len());
                numbers.begin(stream.bits());
                meter.allow(LONGEST_HISTORY);
                all.resize(start + scoring.slots, 0.0);
                let sink = &mut ScoreSink { scoring, scores: &mut all[start..], weight: 1.0 };
                match history(&mut walker, &mut scorer, &mut numbers, sink, &mut Env { scratch, stream, meter }) {
                    Ok(()) => scoring.derive(&mut all[start..]),
                    Err(Stop::Halted(halt)) => return Err(halt.into()),
                    Err(Stop::Exhausted) => return Err(endless(walker.now, LONGEST_HISTORY)),
                    Err(Stop::Fault(fault)) => return Err(*fault),
                }
            }
            Ok((all, meter.spent()))
        })?;
        results.iter().for_each(|(scores, _)| self.scores.extend(scores));
        Ok(results.iter().map(|(_, work)| work).sum())
    }

    /// Of each slot, over the first histories.
    fn moments(&self, histories: u64) -> Vec<Moments> {
        let mut sums = vec![Sums::default(); self.slots];
        for scores in self.scores.chunks(self.slots).take(histories as usize) {
            sums.iter_mut().zip(scores).for_each(|(sums, &score)| sums.add(score));
        }
        sums.iter().map(|sums| sums.moments(histories)).collect()
    }
}

fn history(
    walker: &mut Walker,
    scorer: &mut Scorer,
    numbers: &mut CommonNumbers,
    sink: &mut ScoreSink,
    env: &mut Env,
) -> Result<(), Stop> {
    let (scoring, mut next) = (sink.scoring, Some(Cause::Start));
    scorer.begin(scoring, env);
    while !scorer.are_done() {
        if let Some(cause) = next {
            walker.fire_in_common(cause, numbers, env, |source, _| scorer.count(scoring, source))?;
        }
        next = scorer.observe(walker, f64::INFINITY, &[], sink, env)?;
    }
    Ok(())
}

impl<'a> Arm<'a> {
    /// Long-run queries take the warm-up in `long_run`, which the first such query sets.
    fn new(variant: &'a Variant<'a>, long_run: &mut Option<Extent>, context: Context<'a>) -> Result<Self, Diagnostic> {
        let (mut all, mut rest): (_, Vec<_>) = (Vec::new(), variant.queries.iter().enumerate().collect());
        while let Some(&(_, &(model, values, _))) = rest.first() {
            let own: Vec<_> = rest.extract_if(.., |(_, query)| std::ptr::eq(query.0, model)).collect();
            let (study, requests) =
                (Study::new(model, values, context), Vec::from_iter(own.iter().map(|(_, query)| query.2.clone())));
            for mut tasks in groups(model, &requests) {
                if tasks[0].is_long_run() && long_run.is_none() {
                    *long_run = Some(long_run::warm_up(study, &tasks)?.0);
                }
                let extent = long_run.filter(|_| tasks[0].is_long_run()).unwrap_or_default();
                tasks.iter_mut().for_each(|task| task.request = own[task.request].0);
                all.push(Group { study, tasks, extent, outputs: Vec::new(), slots: 0, scores: Vec::new() });
            }
        }
        Ok(Self { variant, groups: all, histories: 0, work: 0 })
    }

    fn run_until(&mut self, histories: u64) -> Result<(), Diagnostic> {
        if histories > self.histories {
            for group in &mut self.groups {
                self.work += group.run(&(self.histories..histories))?;
            }
            self.histories = histories;
        }
        Ok(())
    }

    fn cost(&self) -> f64 {
        (self.work as f64 / self.histories as f64).max(1.0)
    }

    fn bytes_of_a_history(&self) -> usize {
        size_of::<f64>() * self.groups.iter().map(|group| group.slots).sum::<usize>()
    }

    /// Whether every query has had enough hits for its histories to be told apart.
    fn is_seen(&self) -> bool {
        self.groups.iter().all(|group| {
            let moments = group.moments(self.histories);
            group.outputs.iter().all(|output| moments[output.driver().0].hits >= FEW)
        })
    }

    /// A value for each of the first histories, whose mean is the measure's estimate from them.
    fn values(&self, histories: u64) -> Vec<f64> {
        let moments: Vec<Vec<Moments>> = self.groups.iter().map(|group| group.moments(histories)).collect();
        let queries = || {
            let groups = self.groups.iter().zip(&moments);
            groups.flat_map(|(group, moments)| {
                group.tasks.iter().zip(&group.outputs).map(move |(task, output)| (group, moments, task.request, output))
            })
        };
        let mut means = vec![0.0; self.variant.queries.len()];
        queries().for_each(|(_, moments, query, output)| means[query] = output.value(|slot| moments[slot].mean));
        let mut values = vec![(self.variant.formula)(&means); histories as usize];
        for (group, moments, query, output) in queries() {
            let step = if means[query] == 0.0 { STEP } else { STEP * means[query].abs() };
            let [lower, higher] = [-step, step].map(|step| {
                let mut moved = means.clone();
                moved[query] += step;
                (moved[query], (self.variant.formula)(&moved))
            });
            let slope = (higher.1 - lower.1) / (higher.0 - lower.0);
            for (value, scores) in values.iter_mut().zip(group.scores.chunks(group.slots)) {
                *value += slope * output.influence(moments, |slot| scores[slot]);
            }
        }
        values
    }

    /// The difference of `base` from it, and whether that rests on few histories.
    fn difference(&self, base: &Self) -> Result<(Interval, bool), Diagnostic> {
        let (with, without) = (base.values(self.histories), self.values(self.histories));
        if with.iter().chain(&without).any(|value| !value.is_finite()) {
            return Err(Diagnostic::new(
                Code::Undefined,
                "the measure has no finite estimate without one of its items",
            ));
        }
        let (least, most) =
            with.iter().chain(&without).fold((f64::MAX, f64::MIN), |(low, high), &one| (low.min(one), high.max(one)));
        let has_flows = base.groups.iter().any(|group| !group.study.model.flows.is_empty());
        let noise = least.abs().max(most.abs()) * if has_flows { SOLVER_ERROR } else { ROUNDING };
        let mut sums = Sums::default();
        with.iter()
            .zip(&without)
            .map(|(with, without)| with - without)
            .filter(|gap| gap.abs() > noise)
            .for_each(|gap| sums.add(gap));
        let moments = sums.moments(self.histories);
        let found = moments.interval(Span { low: f64::NEG_INFINITY, high: f64::INFINITY, unit: most - least }, false);
        Ok((Interval { low: found.low - noise, high: found.high + noise, ..found }, moments.hits < FEW))
    }
}

/// The measure of `base` less that of each of the `others`. `None` if the measure is too rare for plain histories.
pub(crate) fn differences(
    base: &Variant,
    others: &[Variant],
    context: Context,
) -> Result<Option<(Vec<Estimate>, Provenance)>, Diagnostic> {
    let (settings, mut long_run) = (context.settings, None);
    let mut base = Arm::new(base, &mut long_run, context)?;
    let mut arms: Vec<Arm> =
        others.iter().map(|other| Arm::new(other, &mut long_run, context)).collect::<Result<_, _>>()?;
    let (most, precision) = (settings.histories.unwrap_or(u64::MAX), settings.precision.unwrap_or(DEFAULT_PRECISION));
    let is_fixed = settings.histories.is_some() && settings.precision.is_none();
    let budget =
        if settings.histories.is_some() { f64::INFINITY } else { BUDGETS[usize::from(settings.precision.is_some())] };
    base.run_until(PILOT_HISTORIES.min(most))?;
    let affordable = FIRST_ROUND_SHARE * BUDGETS[0] / (base.cost() * (1 + arms.len()) as f64);
    let first = if is_fixed { most } else { most.min(affordable.clamp(FIRST_ROUND[0], FIRST_ROUND[1]) as u64) };
    let mut targets = vec![first; arms.len()];
    loop {
        let longest = targets.iter().copied().max().unwrap_or(first);
        let held = targets.iter().fold(longest, |sum, &target| sum.saturating_add(target)) as usize;
        context.control.check_memory(held.saturating_mul(2 * base.bytes_of_a_history()))?;
        base.run_until(longest)?;
        // A measure that is seldom hit needs more histories before any difference can show.
        while !base.is_seen() {
            if base.histories >= most
                || base.work as f64 * arms.len() as f64 > FIRST_ROUND_SHARE * budget.min(BUDGETS[0])
            {
                return Ok(None);
            }
            base.run_until(most.min(2 * base.histories))?;
            targets.fill(base.histories);
        }
        let mut found = Vec::new();
        for (position, (arm, &target)) in arms.iter_mut().zip(&targets).enumerate() {
            context.control.report("simulating without each item", position as u64, Some(targets.len() as u64));
            arm.run_until(target)?;
            found.push(arm.difference(&base)?);
        }
        let largest = found.iter().map(|(interval, _)| interval.value.abs()).fold(0.0, f64::max);
        let reached =
            |interval: &Interval| if interval.half_width() == 0.0 { 0.0 } else { interval.half_width() / largest };
        for (target, (interval, _)) in
            targets.iter_mut().zip(&found).filter(|(_, one)| reached(&one.0) > NEAR_ENOUGH * precision)
        {
            let factor = (1.1 * (reached(interval) / precision).powi(2)).clamp(GROWTH[0], GROWTH[1]);
            *target = most.min((*target as f64 * factor).ceil() as u64);
        }
        let planned: f64 = arms.iter().zip(&targets).map(|(arm, &target)| arm.cost() * target as f64).sum();
        if planned > budget || arms.iter().zip(&targets).all(|(arm, &target)| arm.histories == target) {
            let worst = found.iter().map(|(interval, _)| reached(interval)).fold(0.0, f64::max);
            let provenance = provenance(found.iter().filter(|one| one.1).count(), worst, precision, is_fixed);
            let estimate = |((Interval { value, low, high }, _), arm): ((Interval, bool), &Arm)| Estimate {
                value,
                accuracy: Accuracy::Confidence { low, high, histories: arm.histories },
            };
            return Ok(Some((found.into_iter().zip(&arms).map(estimate).collect(), provenance)));
        }
    }
}

fn provenance(seldom_seen: usize, reached: f64, wanted: f64, is_fixed: bool) -> Provenance {
    let mut provenance = Provenance::new(Engine::Simulation, "Monte Carlo with common random numbers");
    if seldom_seen > 0 {
        provenance.notes.push(format!(
            "{seldom_seen} of the items changed few histories or none; their intervals take an effect that was not seen to \
             be no larger than the range of the measure over the histories"
        ));
    }
    if !is_fixed && reached > NEAR_ENOUGH * wanted {
        let message =
            format!("some contributions are not yet within {}% of the largest", with_digits(100.0 * wanted, 2));
        let warning = Diagnostic::new(Code::Accuracy, message).help("ask for more with `--precision` or `--histories`");
        provenance.warnings.push(warning);
    }
    provenance
}
