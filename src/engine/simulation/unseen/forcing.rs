//! Replays a history with some steps forced on it, and offers those that it could have taken after the last.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::Forced;
use super::candidates::{Candidates, Change, Step};
use crate::engine::dynamics::{Branch, Source};
use crate::engine::simulation::meter::{Meter, Stop};
use crate::engine::simulation::random::{Purpose, Stream, Streams};
use crate::engine::simulation::runner::Runner;
use crate::engine::simulation::scorer::{ScoreSink, Scorer};
use crate::engine::simulation::walk::{Cause, Chooser, Env, Scratch, StateHash, StateKey, Timer, Unbiased, Walker};

/// A rate that follows the flows is read at about so many random times in a history.
const RATE_SAMPLES: f64 = 32.0;
/// Offering this many activities costs about as much as one event.
const OFFERS_PER_EVENT: u64 = 4;
/// In a system with more activities than this, or with separate flows, a stay must not cost every activity. It offers
/// those that its event touched, and the others in a sample of the stays: at least about so many for each stay.
const MANY_ACTIVITIES: usize = 64;
const OFFERS_PER_STAY: f64 = 4.0;
/// Without flows, that sample has so many stays after the start or a forced step, and then thins out. A history may
/// have hardly any more.
const FULL_STAYS: f64 = 16.0;

pub(super) struct Forcer<'a, 'd> {
    runner: &'a Runner<'d>,
    scratch: Scratch,
    walker: Walker<'d>,
    scorer: Scorer,
    /// For a large system without flows.
    state_hash: Option<StateHash>,
}

/// An activity with a rate, whose firings are passed over until it has gathered some more cumulative hazard.
struct Postponed {
    activity: usize,
    hazard_left: f64,
    /// The time and the rate of the last of them.
    time: f64,
    rate: f64,
}

impl Postponed {
    /// Whether a firing comes too early. The rate may move, so it is integrated by the trapezoidal rule.
    fn passes_over(&mut self, time: f64, rate: f64) -> bool {
        self.hazard_left -= 0.5 * (self.rate + rate) * (time - self.time);
        (self.time, self.rate) = (time, rate);
        self.hazard_left > 0.0
    }
}

/// Where a replay stands among its changes.
struct Replay<'a> {
    /// Those still to come.
    changes: &'a [Change],
    point: u64,
    /// A hash of the state, and of the choices that the present step has made.
    state: u64,
    /// For the choices. A change seeds it anew, and then it seeds the history's own stream.
    stream: Stream,
    has_changed: bool,
    /// With the position and the probability of this history.
    candidates: Option<(&'a mut Candidates, (usize, f64))>,
}

impl Replay<'_> {
    /// Goes on to the next point, and gives its change.
    fn next_point(&mut self) -> Option<Change> {
        self.point += 1;
        let (&change, rest) = self.changes.split_first().filter(|(change, _)| change.point == self.point)?;
        (self.changes, self.stream, self.has_changed) = (rest, Stream::new(change.seed), true);
        Some(change)
    }

    fn offer(&mut self, step: Step, source: Source, chance: f64, amount: f64) {
        if let (Some((candidates, history)), []) = (&mut self.candidates, self.changes)
            && chance > 0.0
            && chance.is_finite()
        {
            let state = if let Step::Postpone(_) = step { 0 } else { self.state };
            let change = Change { point: self.point, step, source, amount, is_farthest: false, seed: 0 };
            candidates.offer(state, change, chance, *history);
        }
    }
}

impl Chooser for Replay<'_> {
    fn choose(&mut self, options: &[Branch]) -> usize {
        let step = |option: &Branch| Step::Choose(option.rule, option.outcome);
        let chosen = match self.next_point() {
            Some(change) => options.iter().position(|option| step(option) == change.step).unwrap_or(0),
            None => {
                let total: f64 = options.iter().map(|option| option.weight).sum();
                options.iter().for_each(|option| self.offer(step(option), option.source, option.weight / total, 0.0));
                Unbiased(&mut self.stream).choose(options)
            }
        };
        self.state = FxBuildHasher.hash_one((self.state, step(&options[chosen])));
        chosen
    }
}

impl<'a, 'd> Forcer<'a, 'd> {
    pub fn new(runner: &'a Runner<'d>) -> Self {
        let system = runner.system;
        let (mut walker, wires) = (runner.walker(), system.dynamics.wiring.len());
        let is_large = system.timers.len() > MANY_ACTIVITIES && system.flow_model.is_none();
        walker.discrete.touched = (is_large || walker.discrete.separate.is_some()).then(Vec::new);
        let state_hash = is_large.then(|| StateHash::new(wires));
        Self { runner, scratch: Scratch::new(system, false), walker, scorer: Scorer::new(system), state_hash }
    }

    /// Fills in the scores and the importance. It is false if rounding kept the history from one of its changes.
    pub fn run(
        &mut self,
        forced: &mut Forced,
        candidates: Option<(&mut Candidates, usize)>,
        meter: &mut Meter,
    ) -> Result<bool, Stop> {
        let Self { runner, scratch, walker, scorer, state_hash } = self;
        let (system, scoring) = (runner.system, runner.scoring);
        let source = |activity: usize| system.dynamics.activities[activity].rule.source;
        let stream = &mut Streams::new(runner.study.context.settings.seed, Purpose::Forcing).of(forced.history);
        let candidates = candidates.map(|(candidates, position)| (candidates, (position, forced.probability)));
        let (changes, choices) = (&forced.changes[..], stream.fork());
        let mut replay = Replay { changes, point: 0, state: 0, stream: choices, has_changed: false, candidates };
        forced.scores = vec![0.0; scoring.slots];
        let sink = &mut ScoreSink { scoring, scores: &mut forced.scores, weight: 1.0 };
        let env = &mut Env { scratch, stream, meter };
        let has_drifting_rates = system.timers.iter().any(|timer| matches!(timer, Timer::Drifting(_)));
        let spacing = scoring.checkpoints.last().filter(|&&last| has_drifting_rates && last > 0.0 && last.is_finite());
        let (mut next, mut held, mut key) = (Some(Cause::Start), None, StateKey::default());
        let longest_period = if walker.discrete.touched.is_some() {
            (system.timers.len() as f64 / OFFERS_PER_STAY).max(1.0)
        } else {
            1.0
        };
        let mut stays = 0.0;
        if state_hash.is_some() {
            walker.discrete.machine.journal = Some(system.discrete_cells.clone());
        }
        scorer.begin(scoring, env);
        while !scorer.are_done() {
            if let Some(cause) = next {
                scorer.foresee(walker, cause);
                walker.fire_by(cause, &mut replay, env, |source, _| scorer.count(scoring, source))?;
                let machine = &mut walker.discrete.machine;
                replay.state = if let Some(hash) = state_hash {
                    while let Some(cell) = machine.journal.as_mut().and_then(Vec::pop) {
                        hash.set(cell.index(), machine.value(cell));
                    }
                    hash.total
                } else if let Some(separate) = &walker.discrete.separate {
                    separate.state_hash.total
                } else {
                    key.take(system, machine, &walker.continuous.sides);
                    FxBuildHasher.hash_one(&key)
                };
                held = held.filter(|held: &Postponed| walker.discrete.machine.is_enabled(held.activity));
            }
            if std::mem::take(&mut replay.has_changed) {
                (*env.stream, stays) = (replay.stream.fork(), 0.0);
                key.take(system, &walker.discrete.machine, &walker.continuous.sides);
                let importance = runner.splitting.as_ref().and_then(|splitting| splitting.importance_of(&key, walker));
                forced.importance = importance.unwrap_or(forced.importance);
            }
            stays += 1.0;
            let period =
                if state_hash.is_some() { (stays / FULL_STAYS).clamp(1.0, longest_period) } else { longest_period };
            let from = walker.now;
            let limit = spacing.map_or(f64::INFINITY, |last| from + replay.stream.wait(RATE_SAMPLES / last));
            if let Some(Change { step: Step::Fire(activity), amount: time, .. }) = replay.next_point() {
                if scorer.observe(walker, time, &[], sink, env)?.is_some() || walker.now != time {
                    return Ok(false);
                }
                next = Some(Cause::Activity(activity));
                continue;
            }
            next = scorer.observe(walker, limit, &[], sink, env)?.map(|cause| walker.resolve(cause, env.stream));
            if let (Some((candidates, _)), []) = (&mut replay.candidates, replay.changes) {
                // The hazard at one random time of a stay gives its integral on average.
                let stay = walker.now - from;
                let time = from + stay * candidates.stream.uniform();
                let touched = walker.discrete.touched.as_deref().unwrap_or_default();
                let offers_all = period == 1.0 || period * candidates.stream.uniform() < 1.0;
                let untouched = (0..if offers_all { system.timers.len() } else { 0 })
                    .filter(|activity| touched.binary_search(activity).is_err());
                for (activity, weight) in
                    touched.iter().map(|&one| (one, 1.0)).chain(untouched.map(|one| (one, period)))
                {
                    let hazard = match system.timers[activity] {
                        Timer::Delay(_) => walker.clocks.hazard(system, activity, time),
                        _ => walker.hazard(activity, env.scratch),
                    };
                    replay.offer(Step::Fire(activity), source(activity), hazard * stay * weight, time);
                }
            }
            env.meter.charge((system.timers.len() as f64 / period) as u64 / OFFERS_PER_EVENT)?;
            let Some(Cause::Activity(activity)) = next else { continue };
            let has_rate = matches!(system.timers[activity], Timer::Rate | Timer::Drifting(_));
            match replay.next_point() {
                Some(Change { amount, .. }) if has_rate => {
                    held = Some(Postponed { activity, hazard_left: amount, time: walker.now, rate: 0.0 });
                }
                Some(Change { amount, .. }) if walker.clocks.postpone(system, activity, walker.now, amount) => {
                    next = None
                }
                Some(_) => return Ok(false),
                None if has_rate || walker.clocks.is_random(system, activity) => {
                    replay.offer(Step::Postpone(activity), source(activity), 1.0, 0.0);
                }
                None => {}
            }
            if let Some(held) = held.as_mut().filter(|held| held.activity == activity)
                && held.passes_over(walker.now, walker.hazard(activity, env.scratch))
            {
                env.meter.charge(1)?;
                walker.redraw_rates(env.stream);
                next = None;
            }
        }
        scoring.derive(&mut forced.scores);
        Ok(replay.changes.is_empty() && forced.scores.iter().all(|score| score.is_finite()))
    }
}
