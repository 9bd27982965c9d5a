//! What the histories of a sample have not seen, and how much it could add to a mean.
//!
//! A sample's variance says nothing of an outcome that is not in it. So the unlikely steps of the model are made to
//! happen in a few histories apart, by the forced transitions of Lewis and Böhm (1984), each with the probability that
//! it really has. An outcome so large that it would stand out in the sample's interval cannot be in the sample. The
//! interval is widened by what such outcomes add to the mean, and so the run goes on until they are seen or negligible.
//!
//! The search goes by generations. Plain histories offer `candidates`: each step that they could have taken. Some are
//! replayed with one such step forced (`forcing`), and offer the steps that are new to them in turn.

mod candidates;
mod forcing;
mod stakes;

use super::meter::{Meter, Stop};
use super::output::Output;
use super::runner::Runner;
use super::scoring::{Extent, Task};
use super::statistics::Interval;
use super::tally::Tally;
use crate::engine::dynamics::Source;
use candidates::{Candidates, Change, Step};
use forcing::Forcer;

/// The work of one generation: some hundredths of a second, and a fraction of a first round.
const GENERATION_WORK: f64 = 1e5;
/// The first generation is plain, so this finds an outcome that takes five unlikely steps.
const GENERATIONS: usize = 6;
/// Where a number has a cost in it that no plain history comes near, the search goes on up to this generation, or
/// until it meets that cost, or what lies beyond is too unlikely to matter even at that cost.
const DEEPEST_GENERATION: usize = 24;
/// A history has come near a cost if its score is at least this share of it.
const NEAR: f64 = 0.01;
/// Enough plain histories to tell the common steps from the others.
const PLAIN_HISTORIES: usize = 64;
/// A generation may always have this many histories, however long they are.
const FEWEST_HISTORIES: usize = 16;
/// A forced history is given up after the work of so many plain ones, which no exponential tail reaches.
const LONGEST_FORCED: f64 = 200.0;
/// An outcome is unseen if one history with it would move the estimate by this share of the interval's reach.
const OUTLIER: f64 = 0.25;
/// Something that no history has shown is expected at most this often in all of them, with 97.5% confidence.
const MOST_UNSEEN: f64 = 3.7;
/// What is expected this often is in the sample, and a forced history that suggests otherwise was itself a fluke.
const SURELY_SEEN: f64 = 20.0;
/// The size of an outcome is known from a handful of forced histories, so it is taken this many times over.
const MARGIN: f64 = 2.0;
/// Each forced firing leaves less time for the next, so a handful of histories finds a long run of them far less
/// likely than it is. Where a cost is at stake, the third firing adds this margin, the fourth its square, and so on.
const FIRING_MARGIN: f64 = 100.0;

/// One history of the search.
struct Forced {
    /// The number of the plain history that it begins as.
    history: u64,
    /// The steps that are forced on it, in order.
    changes: Vec<Change>,
    /// The position of the history that has all the changes but the last.
    parent: usize,
    /// The probability of all the histories that it stands for.
    probability: f64,
    /// How many times as often splitting would come to its last change.
    importance: f64,
    scores: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Unseen {
    histories: Vec<Forced>,
    /// Whether a measured number has a cost in it that no plain history came near.
    has_unmet_cost: bool,
    /// An unlikely step whose outcome the search could not find.
    pub unexplored: Option<Source>,
}

/// What the unseen outcomes do to one estimate.
#[derive(Default)]
pub(super) struct Allowance {
    /// How much further the interval reaches below and above.
    pub reach: [f64; 2],
    /// The step behind the largest outcome.
    pub cause: Option<Source>,
    /// A delay that still adds much at the far end of the tail that was searched.
    pub heavy_tail: Option<Source>,
}

impl Unseen {
    /// Searches on one thread, within a fixed amount of work, for a sample of at least `size` histories.
    pub fn find(runner: &Runner, tasks: &[Task], size: u64) -> Self {
        let mut unseen = Self::default();
        // The interval of a plain proportion allows for anything, and a regenerative cycle is no whole history.
        let mut outputs = runner.scoring.answers.iter().flat_map(|answer| &answer.outputs);
        let is_exact = runner.splitting.is_none() && outputs.all(|output| matches!(output, Output::Proportion(_)));
        if !is_exact && !matches!(runner.scoring.extent, Extent::Cycle(_)) {
            // A run that is halted here is halted in its sample too, and says so there.
            _ = unseen.search(runner, tasks, size as usize);
        }
        unseen
    }

    fn search(&mut self, runner: &Runner, tasks: &[Task], size: usize) -> Result<(), Stop> {
        let (mut forcer, mut meter) = (Forcer::new(runner), Meter::new(runner.study.context.control));
        let mut candidates = Candidates::new(runner.study.context.settings.seed);
        while self.histories.len() < PLAIN_HISTORIES.min(size) && (meter.spent() as f64) < GENERATION_WORK {
            let parent = self.histories.len();
            let mut plain = Forced::new(parent as u64, Vec::new(), parent, 1.0);
            meter.allow(runner.work_limit);
            forcer.run(&mut plain, Some((&mut candidates, parent)), &mut meter)?;
            self.histories.push(plain);
        }
        let cost = meter.spent() as f64 / self.histories.len() as f64;
        let count = ((GENERATION_WORK / cost) as usize).min(size / 4).max(FEWEST_HISTORIES.min(size));
        let work_limit = runner.work_limit.min((LONGEST_FORCED * cost + GENERATION_WORK) as u64);
        let mut scale = 1.0 / self.histories.len() as f64;
        let cost_unmet = self.unmet_cost(runner, tasks);
        self.has_unmet_cost = cost_unmet.is_some();
        // The later generations of a large model meet the same steps in ever new states, so they share one allowance.
        let mut repeats_left = (size / 4).max(PLAIN_HISTORIES);
        let mut tried = rustc_hash::FxHashSet::default();
        for generation in 1..=DEEPEST_GENERATION {
            if generation >= GENERATIONS && cost_unmet.is_none() {
                break;
            }
            let budget = meter.spent() + (2.0 * GENERATION_WORK).max(count as f64 * cost) as u64;
            let draws = candidates.draw(count, std::mem::replace(&mut scale, 1.0), size as f64, cost_unmet.is_some());
            // What lies beyond these steps is no likelier than they are. This is in units of one history's effect.
            let beyond =
                draws.iter().map(|draw| draw.probability * self.histories[draw.parent].firing_margin()).sum::<f64>()
                    * cost_unmet.unwrap_or(0.0)
                    * size as f64;
            if generation >= GENERATIONS && (beyond < NEAR || self.unmet_cost(runner, tasks).is_none()) {
                break;
            } else if generation == DEEPEST_GENERATION {
                self.unexplored = self.unexplored.or(draws.first().map(|draw| draw.change.source));
                break;
            }
            for (position, draw) in draws.into_iter().enumerate() {
                let (source, is_over) = (draw.change.source, meter.spent() > budget);
                // A step that the sample may never take is tried once at least, if that costs no more than the sample.
                if is_over && !draw.is_needed {
                    continue;
                } else if is_over && position > size.max(FEWEST_HISTORIES) {
                    self.unexplored = self.unexplored.or((generation == 1).then_some(source));
                    break;
                }
                if !tried.insert(draw.change.step) && is_over && cost_unmet.is_none() {
                    let Some(left) = repeats_left.checked_sub(1) else { continue };
                    repeats_left = left;
                }
                let parent = &self.histories[draw.parent];
                let changes = [&parent.changes[..], &[draw.change]].concat();
                let mut forced = Forced::new(parent.history, changes, draw.parent, draw.probability);
                forced.importance = parent.importance;
                meter.allow(work_limit);
                match forcer.run(&mut forced, (!is_over).then_some((&mut candidates, self.histories.len())), &mut meter)
                {
                    Ok(true) => self.histories.push(forced),
                    // A fault is an error only once a history of the sample has it.
                    Ok(false) | Err(Stop::Fault(_)) => {}
                    Err(stop) => {
                        self.unexplored = matches!(stop, Stop::Exhausted).then_some(source);
                        return Err(stop);
                    }
                }
            }
        }
        Ok(())
    }

    /// If a measured number has a cost in it that no history has come near: that cost over the largest score so far,
    /// or over the rounding of the cost where all are 0.
    fn unmet_cost(&self, runner: &Runner, tasks: &[Task]) -> Option<f64> {
        let (model, values) = (runner.study.model, runner.study.values);
        let unmet = |(task, answer): (&Task, &super::scoring::Answer)| {
            let subject = task.subject().filter(|&subject| !model.exprs.is_condition(subject))?;
            let (cost, output) = (stakes::largest_value(model, values, subject), answer.outputs.last()?);
            let scores = self.histories.iter().map(|forced| output.value(|slot| forced.scores[slot]).abs());
            let seen = scores.fold(f64::EPSILON * cost, f64::max);
            (seen < NEAR * cost).then_some(cost / seen)
        };
        tasks.iter().zip(&runner.scoring.answers).filter_map(unmet).reduce(f64::max)
    }

    /// A step after which the event of a mean time can never come.
    pub fn never_ending(&self, output: Output) -> Option<Source> {
        let Output::FirstPassage { ended, .. } = output else { return None };
        let mut endless = self.histories.iter().filter(|forced| forced.scores[ended] == 0.0);
        endless.find_map(|forced| Some(forced.changes.last()?.source))
    }

    /// What must be added to the interval that a tally gives by itself.
    pub fn allowance(&self, output: Output, tally: &Tally, interval: Interval) -> Allowance {
        let (size, mut allowance, mut largest) = (tally.histories as f64, Allowance::default(), 0.0);
        let sides = [(-1.0, interval.value - interval.low), (1.0, interval.high - interval.value)];
        for (side, (sign, reach)) in sides.into_iter().enumerate() {
            let shift = |forced: &Forced| sign * output.influence(&tally.moments, |slot| forced.scores[slot]) / size;
            // How far one history with each outcome would move the estimate, and how many such are expected.
            let mut outliers: Vec<(f64, f64, &Change)> = Vec::new();
            for forced in &self.histories {
                let (own, expected) = (shift(forced), size * forced.importance * forced.probability);
                // An outcome that the parent has too is counted there.
                let is_new = shift(&self.histories[forced.parent]) < 0.5 * own;
                if is_new && own / forced.importance > OUTLIER * reach && expected < SURELY_SEEN {
                    let expected = if self.has_unmet_cost { expected * forced.firing_margin() } else { expected };
                    outliers.extend(forced.changes.last().map(|last| (own / forced.importance, expected, last)));
                }
            }
            outliers.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut left = MOST_UNSEEN;
            for (shift, expected, change) in outliers {
                let count = left.min(MARGIN * expected);
                left -= count;
                allowance.reach[side] += count * shift;
                if count * shift > largest {
                    (largest, allowance.cause) = (count * shift, Some(change.source));
                }
                if change.is_farthest && count * shift > OUTLIER * reach {
                    allowance.heavy_tail = Some(change.source);
                }
            }
        }
        allowance
    }
}

impl Allowance {
    /// Whether it is a part of the interval that a reader should know of.
    pub fn matters_to(&self, interval: Interval) -> bool {
        self.reach[0] + self.reach[1] > OUTLIER * interval.half_width()
    }
}

impl Forced {
    fn firing_margin(&self) -> f64 {
        let firings = self.changes.iter().filter(|change| matches!(change.step, Step::Fire(_))).count();
        (1..firings.saturating_sub(1)).map(|beyond| libm::pow(FIRING_MARGIN, beyond as f64)).product()
    }

    fn new(history: u64, changes: Vec<Change>, parent: usize, probability: f64) -> Self {
        Self { history, changes, parent, probability, importance: 1.0, scores: Vec::new() }
    }
}
