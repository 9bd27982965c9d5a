//! Rare events, by importance splitting: the RESTART method of Villén-Altamirano.
//!
//! Plain histories almost never reach a rare event. Splitting copies a history each time that it comes nearer, and
//! weighs the copies down to match, so that the work is spent where the event can happen.
//!
//! An importance function says how near a state is, by a rough hitting probability: the chance of going on from there
//! to the event before the system is as new again. `chain` solves for it on a Markov chain over the likeliest states,
//! and `structure` reads it from the event's logic where the states are too many. Any such function leaves the estimate
//! unbiased, and a good one makes it quick. This file picks the function, and scales it by trial runs. `splitting` runs
//! the tree of copies, with the level of each state from `cache`, and more copies just before each time from `stages`.

mod cache;
mod chain;
mod splitting;
mod stages;
mod structure;
mod target;

use std::sync::Arc;

pub(super) use splitting::{Splitter, Splitting};

use super::Study;
use super::instant::is_due;
use super::meter::Stop;
use super::random::Purpose;
use super::runner::{Runner, with_runner};
use super::sampling::DEFAULT_BUDGET;
use super::scoring::{Extent, Task, WINDOW_END};
use super::statistics::FEW;
use super::tally::Tally;
use super::walk::{DiscreteState, StateKey, System, Timer};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::Quantity;
use crate::numeric::Distribution;
use chain::SurrogateChain;
use stages::Stages;
use structure::{GateProbabilities, Structure};

/// A trial ends at this much work, or sooner once its hits count for so many equal ones.
const TRIAL_WORK: u64 = 600_000;
const TRIAL_HITS: f64 = 60.0;
const MOST_TRIALS: usize = 12;
/// A curve has a preview only if its run is longer than so many trials.
const LONG_RUN: f64 = 8.0;
/// By how many factors of 2 a trial changes the scale of an importance function.
const STRIDE: f64 = 3.0;
/// However costly splitting is, a trial may run so many plain histories and so many events.
const TRIAL_HISTORIES: f64 = 40.0;
const TRIAL_EVENTS: f64 = 20_000.0;
/// The share of the default budget that the least of all trials together may take.
const TRIAL_SHARE: f64 = 0.25;
/// How often a trial looks at whether it has enough hits.
const TRIAL_LOOKS: u64 = 32;
/// Two trials can be compared from so many hits, and one must be this much better to be more than noise.
const COMPARABLE_HITS: f64 = 3.0;
const CLEAR_GAIN: f64 = 1.5;
/// While trials show nothing, each changes the scale by this much more than the last.
const LEAP_GROWTH: f64 = 1.5;
/// A cycle that takes this much work shows that the system seldom starts afresh.
const LONGEST_CYCLE: u64 = 10 * TRIAL_WORK;
/// Calendars share a cycle if one of so many multiples of the longest period is a multiple of all, but for rounding.
const MOST_PERIODS: i32 = 1000;
const ROUNDING: f64 = 1e-14;
/// The horizon of a cycle is this much longer than its period, so that it takes in the tests at its end.
const PAST_THE_PERIOD: f64 = 1e-9;
/// The rate, per hour, that stands for a delay or a horizon of 0.
const FASTEST: f64 = 1e12;

enum ImportanceFunction {
    SurrogateChain(SurrogateChain),
    Structure(Structure),
}

impl ImportanceFunction {
    /// For a state in which the event does not hold; `None` where it has no idea.
    fn hitting_probability(
        &self,
        key: &StateKey,
        discrete: &DiscreteState,
        scratch: &mut GateProbabilities,
    ) -> Option<f64> {
        match self {
            Self::SurrogateChain(chain) => chain.hitting_probability(key),
            Self::Structure(structure) => Some(structure.hitting_probability(&discrete.machine, scratch)),
        }
    }
}

/// What an importance function knows of the system as a whole.
#[derive(Clone)]
struct Baseline {
    /// The likeliest first state, where a history is never split.
    initial: StateKey,
    initial_probability: f64,
    /// About how long the event lasts.
    duration: f64,
}

/// How many copies a level calls for: 2 to the power of `slope` times the level, less `offset`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scale {
    slope: f64,
    offset: f64,
}

/// A way to split that has been tried.
#[derive(Clone)]
pub(super) struct Method {
    function: Arc<ImportanceFunction>,
    baseline: Baseline,
    pub scale: Scale,
    /// The factors of 2 by which each point of a curve gets fewer copies than it would alone.
    thinning: f64,
    /// The importance function may have missed paths to the event.
    is_partial: bool,
    /// See `Study::is_first_search`. It does not sample the successors of an event that are too many to list.
    is_first_search: bool,
    /// About the share of plain histories that would have a hit.
    pub rarity: f64,
    /// The relative variance of one history.
    pub variance: f64,
}

impl Method {
    pub fn caveat(&self) -> Option<Diagnostic> {
        let warning =
            Diagnostic::new(Code::Accuracy, "the model is too large to search for every way to this rare event");
        self.is_partial.then(|| {
            warning.help("its interval may be too narrow; `--without rare-events` gives a wider one that holds")
        })
    }
}

#[expect(clippy::large_enum_variant, reason = "a plan makes only a few")]
pub(super) enum MethodSearch {
    /// With its trial, of which only the work counts, and its preview: see `Plan::preview`.
    Found(Method, Tally, Tally),
    /// No state that the model can reach gives a hit.
    Impossible,
    Unknown,
}

/// Looks for a way to split. `plain_work` is the work of a plain history, and `known` a scale that suited later times.
pub(super) fn find_method(
    study: Study,
    task: &Task,
    extent: Extent,
    plain_work: f64,
    known: Option<Scale>,
) -> Result<MethodSearch, Diagnostic> {
    if matches!(task.question.quantity, Quantity::NotReached | Quantity::Maintainability) {
        return Ok(MethodSearch::Unknown);
    }
    let is_curve = task.times.len() > 1 && Stages::are_needed(task) && !study.is_first_search;
    let point = if is_curve { Task { times: vec![task.last_time()], ..*task } } else { task.clone() };
    let (mut method, mut trial) = match search(study, &point, extent, plain_work, known)? {
        MethodSearch::Found(method, trial, _) => (method, trial),
        other => return Ok(other),
    };
    let asked = study.context.settings.histories;
    if is_curve {
        let duration = method.baseline.duration;
        let (stages, alone) = (Stages::new(task, duration), Stages::new(&point, duration));
        method.thinning = stages.thinning(&alone, method.variance, trial.work_per_history(), asked);
        method.variance *= libm::exp2(method.thinning);
        trial.work = (trial.work as f64 * (stages.cost(method.thinning) / alone.cost(0.0)).max(1.0)) as u64;
    }
    let most = asked.unwrap_or(u64::MAX);
    let preview = if !is_curve && trial.histories <= most {
        trial.clone()
    } else if most as f64 * trial.work_per_history() > LONG_RUN * TRIAL_WORK as f64 {
        with_runner(study, std::slice::from_ref(task), extent, |runner| {
            let mut runner = Runner::new(study, runner.system, runner.scoring);
            runner.splitting = Some(Splitting::new(runner.system, task, &method));
            runner.run(Purpose::Pilot, 0..most, TRIAL_WORK, |_| false)
        })?
    } else {
        Tally::default()
    };
    Ok(MethodSearch::Found(method, trial, preview))
}

/// Picks an importance function and tunes its scale. It gives no preview.
fn search(
    study: Study,
    task: &Task,
    extent: Extent,
    plain_work: f64,
    known: Option<Scale>,
) -> Result<MethodSearch, Diagnostic> {
    with_runner(study, std::slice::from_ref(task), extent, |runner| {
        let system = runner.system;
        let horizon = match extent {
            Extent::AsAsked => task.last_time().max(1.0 / FASTEST),
            Extent::WarmUp(time) => WINDOW_END * time,
            Extent::Cycle(period) => period.map_or(f64::INFINITY, |period| period * (1.0 + PAST_THE_PERIOD)),
        };
        let chain = match SurrogateChain::explore(study, system, task, horizon) {
            Ok(Some(chain)) => chain,
            Ok(None) | Err(Stop::Halted(_) | Stop::Exhausted) => return Ok(MethodSearch::Unknown),
            Err(Stop::Fault(fault)) => return Err(*fault),
        };
        if chain.is_complete && chain.baseline.initial_probability == 0.0 && system.flow_model.is_none() {
            return Ok(MethodSearch::Impossible);
        }
        let has_unsampled = chain.has_unsampled;
        let method = |function, baseline, is_partial: bool| {
            let scale = Scale { slope: 1.0, offset: 0.0 };
            let (is_partial, is_first_search) = (is_partial || has_unsampled, study.is_first_search);
            Method {
                function: Arc::new(function),
                baseline,
                scale,
                thinning: 0.0,
                is_partial,
                is_first_search,
                rarity: 0.0,
                variance: f64::INFINITY,
            }
        };
        let mut methods = Vec::new();
        if !chain.is_enough
            && let Some((structure, baseline)) = Structure::new(system, task, horizon, &chain.baseline.initial)
        {
            let is_partial = structure.is_rough;
            methods.push(method(ImportanceFunction::Structure(structure), baseline, is_partial));
        }
        let (baseline, is_partial) = (chain.baseline.clone(), !chain.is_enough);
        methods.push(method(ImportanceFunction::SurrogateChain(chain), baseline, is_partial));
        methods.retain(|method| is_affordable(study, Splitting::new(system, task, method).relative_cost(), plain_work));
        for method in methods
            .iter()
            .filter(|method| 0.0 < method.baseline.initial_probability && method.baseline.initial_probability < 1.0)
        {
            if let Some((scale, trial)) =
                tune(Runner::new(study, system, runner.scoring), task, method, plain_work, known)?
            {
                let (slot, whole) = driver(&runner);
                let (rarity, variance) =
                    (trial.moments[slot].mean.abs() / whole, trial.moments[slot].relative_variance());
                return Ok(MethodSearch::Found(
                    Method { scale, rarity, variance, ..method.clone() },
                    trial,
                    Tally::default(),
                ));
            }
        }
        Ok(MethodSearch::Unknown)
    })
}

/// Whether the trials alone would leave most of the default budget. In a large plant over many years they would not, and
/// the few histories that the rest pays for say less than plain ones do. A precision or a number of histories that is
/// asked for lifts that budget.
fn is_affordable(study: Study, relative_cost: u64, plain_work: f64) -> bool {
    let settings = study.context.settings;
    let trials = MOST_TRIALS as f64 * TRIAL_HISTORIES * relative_cost as f64 * plain_work;
    settings.precision.is_some() || settings.histories.is_some() || trials <= TRIAL_SHARE * DEFAULT_BUDGET
}

fn driver(runner: &Runner) -> (usize, f64) {
    runner.scoring.answers[0].outputs.last().map_or((0, 1.0), |output| output.driver())
}

/// How many equal hits would tell as much as the scores of a slot.
fn effective_hits(tally: &Tally, slot: usize) -> f64 {
    tally.histories as f64 / (1.0 + tally.moments[slot].relative_variance())
}

/// Climbs to the scale that gives the most hits for the work.
fn tune<'d>(
    mut runner: Runner<'d>,
    task: &Task,
    method: &'d Method,
    plain_work: f64,
    known: Option<Scale>,
) -> Result<Option<(Scale, Tally)>, Diagnostic> {
    let (slot, _) = driver(&runner);
    let step = STRIDE / -libm::log2(method.baseline.initial_probability).min(-STRIDE * 2.0);
    if let Extent::Cycle(_) = runner.scoring.extent {
        runner.work_limit = LONGEST_CYCLE;
    }
    let mut trial = |scale: Scale| -> Result<(f64, Tally), Diagnostic> {
        runner.splitting = Some(Splitting::new(runner.system, task, method).scaled(scale));
        let mut tally = Tally::default();
        let relative_cost = runner.splitting.as_ref().map_or(1, Splitting::relative_cost);
        let budget = TRIAL_WORK.max(relative_cost * (TRIAL_HISTORIES * plain_work).max(TRIAL_EVENTS) as u64);
        while tally.halt.is_none()
            && tally.work < budget
            && (tally.work == 0 || effective_hits(&tally, slot) < TRIAL_HITS)
        {
            tally.merge(&runner.run(Purpose::Pilot, tally.histories..u64::MAX, budget / TRIAL_LOOKS, |_| false)?);
        }
        let is_sound = tally.halt.is_none() && tally.capped == 0 && tally.histories > 1;
        Ok((if is_sound { effective_hits(&tally, slot) / tally.work as f64 } else { -1.0 }, tally))
    };
    if let Some(scale) = known {
        let (merit, tally) = trial(scale)?;
        if merit > 0.0 && effective_hits(&tally, slot) >= TRIAL_HITS {
            return Ok(Some((scale, tally)));
        }
    }
    let mut scale = method.scale;
    let mut best = trial(scale)?;
    let (mut tried, mut leap) = (vec![scale], 1.0);
    while tried.len() < MOST_TRIALS && best.1.halt.is_none() {
        let steeper = Scale { slope: scale.slope + leap * step, ..scale };
        let flatter = Scale { slope: scale.slope / (1.0 + leap * step), ..scale };
        let later = Scale { offset: scale.offset + leap * STRIDE, ..scale };
        // With no hit, or with too many copies, there is nothing to compare and only one way to go.
        let (is_blind, neighbours) = match best.0 {
            ..0.0 => (true, vec![later, flatter]),
            _ if effective_hits(&best.1, slot) < COMPARABLE_HITS => (true, vec![steeper]),
            _ => (false, vec![steeper, flatter, later]),
        };
        let mut next: Option<(Scale, (f64, Tally))> = None;
        for neighbour in neighbours {
            if !tried.contains(&neighbour) {
                tried.push(neighbour);
                let found = trial(neighbour)?;
                if next.as_ref().is_none_or(|(_, next)| found.0 >= next.0) {
                    next = Some((neighbour, found));
                }
            }
        }
        let Some(better) = next.filter(|(_, next)| is_blind || next.0 > CLEAR_GAIN * best.0) else { break };
        leap = if is_blind && (better.1.0 < 0.0) == (best.0 < 0.0) { LEAP_GROWTH * leap } else { 1.0 };
        (scale, best) = better;
    }
    Ok((best.0 > 0.0 && best.1.moments[slot].hits >= 0.5 * FEW).then_some((scale, best.1)))
}

/// The cycles into which the histories of a system fall, if it can be seen to start afresh.
pub(super) fn cycle(system: &System) -> Option<Extent> {
    let mut periods = Vec::new();
    for timer in &system.timers {
        if let Timer::Calendar { period, first } = *timer {
            periods.push(Some(period).filter(|_| is_due(first, period))?);
        }
    }
    let is_common =
        |time: &f64| periods.iter().all(|period| ((time / period).round() * period - time).abs() < ROUNDING * time);
    let period = match periods.iter().copied().reduce(f64::max) {
        Some(longest) => Some((1..=MOST_PERIODS).map(|count| f64::from(count) * longest).find(is_common)?),
        None => None,
    };
    system.flow_model.is_none().then_some(Extent::Cycle(period))
}

/// The rate of an exponential that fires about as readily as an activity does within the horizon, at its own pace.
fn equivalent_rate(discrete: &DiscreteState, activity: usize, pace: f64, horizon: f64) -> f64 {
    let of_delay = |delay: Distribution| match delay.cdf(pace * horizon) {
        chance if chance < 0.5 => -libm::log1p(-chance) / horizon,
        _ => (pace / delay.mean()).max(1.0 / horizon).min(FASTEST),
    };
    match discrete.system.timers[activity] {
        _ if pace == 0.0 => 0.0,
        Timer::Rate | Timer::Drifting(_) => pace,
        Timer::Delay(_) => {
            discrete.system.delay(activity, &discrete.machine).filter(super::random::is_delay).map_or(0.0, of_delay)
        }
        Timer::Calendar { first, .. } if first >= horizon => 0.0,
        Timer::Calendar { period, .. } => 2.0 / period.min(horizon),
    }
}
