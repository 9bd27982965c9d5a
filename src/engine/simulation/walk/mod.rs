//! One history: when each event happens. What an event does is the business of `dynamics`.
//!
//! The activities with a constant rate share one exponential clock, and which of them fires is drawn when it rings.
//! Each delay has a clock of its own. `memo` and `table` save the steps that many histories repeat, and `timeline`
//! draws whole histories of failures that are independent.

mod clocks;
mod common;
mod discrete;
mod key;
mod lookahead;
mod memo;
mod rates;
mod scripted;
mod state_hash;
mod system;
mod table;
mod timeline;

pub(super) use common::CommonNumbers;
pub(super) use discrete::{Chooser, DiscreteState, Effect, Unbiased};
pub(super) use key::StateKey;
pub(super) use lookahead::{Lookahead, Successor, Tilt};
pub(super) use state_hash::StateHash;
pub(super) use system::{Observable, Observables, System, Timer};
pub(super) use table::Table;
pub(super) use timeline::Timeline;

use std::sync::Arc;

use super::flow::{Continuous, FlowContext, FlowEvent, Integrator, Regime, Regimes, SeparateFlows};
use super::instant::{end_of_stay, is_due};
use super::meter::{Meter, Stop};
use super::random::Stream;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::dynamics::Source;
use crate::ir::FailureId;
use clocks::Clocks;
use memo::{Memo, NodeId};
use table::Destination;

/// So many events in a row, beyond a few for each activity, must let some time pass.
const BURST: usize = 20_000;
/// How many more are recorded, to name them.
const BURST_SAMPLE: usize = 200;
/// The share of the present time that must pass in a burst. Located crossings are less exact than clocks.
const BURST_TIME: f64 = 1e-12;
const BURST_TIME_WITH_FLOWS: f64 = 1e-9;
/// Resetting this many activities at the start costs as much as one event.
const RESETS_PER_EVENT: u64 = 64;

/// What ends a stay in a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// One of the activities with a constant rate; which one is yet to be drawn.
    Exponential,
    Activity(usize),
    /// No activity: a threshold was crossed, or a timeline comes to a change.
    Crossing,
    /// The history begins.
    Start,
}

/// Where the discrete state is kept.
#[derive(Clone, Copy)]
enum Location {
    Machine,
    Memo(NodeId),
    /// A row, and the step from it that has been drawn but not yet taken.
    Table(u32, Option<Destination>),
    /// Only the observations are kept.
    Timeline,
}

/// What the histories of one thread share.
pub(super) struct Scratch {
    memo: Option<Box<Memo>>,
    table: Option<Arc<Table>>,
    timeline: Option<Box<Timeline>>,
    pub regimes: Regimes,
    pub integrator: Integrator,
    /// The first failure whose place among the dependents of a trigger had to be drawn.
    pub raced: Option<FailureId>,
}

impl Scratch {
    /// Without a memo, a walker's machine always holds its state.
    pub fn new(system: &System, with_memo: bool) -> Self {
        let memo = (with_memo && system.may_remember).then(|| Box::new(Memo::new()));
        Self {
            memo,
            table: None,
            timeline: None,
            regimes: Regimes::default(),
            integrator: Integrator::default(),
            raced: None,
        }
    }

    pub fn with_table(system: &System, table: Arc<Table>) -> Self {
        Self { table: Some(table), ..Self::new(system, false) }
    }

    pub fn with_timeline(system: &System, timeline: Timeline) -> Self {
        Self { timeline: Some(Box::new(timeline)), ..Self::new(system, false) }
    }

    #[inline]
    fn regime<'a>(memo: &'a Option<Box<Memo>>, location: Location, discrete: &'a DiscreteState) -> Option<&'a Regime> {
        match (location, memo) {
            (Location::Memo(node), Some(memo)) => memo.regime(node).map(|regime| &**regime),
            _ => discrete.regime.as_deref(),
        }
    }
}

/// All that a walker borrows for a move.
pub(super) struct Env<'a, 'c> {
    pub scratch: &'a mut Scratch,
    pub stream: &'a mut Stream,
    pub meter: &'a mut Meter<'c>,
}

#[derive(Clone)]
pub(super) struct Walker<'d> {
    pub system: &'d System<'d>,
    pub now: f64,
    /// Out of date while the state is in the memo or the table.
    pub discrete: DiscreteState<'d>,
    pub clocks: Clocks,
    pub continuous: Continuous,
    location: Location,
    next_exponential: f64,
    /// When the present run of events began, and how many there have been.
    burst: (f64, usize),
    burst_sources: Vec<Source>,
}

impl<'d> Walker<'d> {
    /// It starts by firing `Cause::Start`.
    pub fn new(system: &'d System<'d>) -> Self {
        Self {
            system,
            now: 0.0,
            discrete: DiscreteState::new(system),
            clocks: Clocks::new(system),
            continuous: system.origin.clone(),
            location: Location::Machine,
            next_exponential: f64::INFINITY,
            burst: (0.0, 0),
            burst_sources: Vec::new(),
        }
    }

    /// As `new`, but it moves each variable by itself where the system allows. It must then have no memo, must not be
    /// copied, and has its variables and integrals up to date only when it has advanced to a limit.
    pub fn separating(system: &'d System<'d>, is_allowed: bool) -> Self {
        let mut walker = Self::new(system);
        if let (Some(flow_model), Some(separation), true) = (&system.flow_model, &system.separation, is_allowed) {
            walker.discrete.separate = Some(Box::new(SeparateFlows::new(flow_model, separation)));
        }
        walker
    }

    /// Takes the state of a walker that uses no memo.
    pub fn copy_from(&mut self, other: &Self) {
        self.discrete.copy_from(&other.discrete);
        self.clocks.copy_from(&other.clocks);
        self.continuous.copy_from(&other.continuous);
        (self.now, self.next_exponential, self.burst) = (other.now, other.next_exponential, other.burst);
    }

    /// Draws again all that lies ahead, given the past, so that a copy goes its own way.
    pub fn resample(&mut self, stream: &mut Stream) {
        self.clocks.redraw(self.system, self.now, stream);
        self.redraw_rates(stream);
    }

    /// Draws again when the next activity with a rate fires.
    pub fn redraw_rates(&mut self, stream: &mut Stream) {
        self.continuous.forget_hazard();
        self.next_exponential = end_of_stay(self.now, stream.wait(self.discrete.rates.total()));
    }

    /// The value of each observable that does not drift.
    #[inline(always)]
    pub fn observations<'a>(&'a self, scratch: &'a Scratch) -> &'a [f64] {
        match (self.location, &scratch.memo, &scratch.table) {
            (Location::Memo(node), Some(memo), _) => memo.observations(node),
            (Location::Table(row, _), _, Some(table)) => table.observations(row),
            _ => &self.discrete.observations,
        }
    }

    /// The present value of any observable.
    pub fn read(&self, observable: usize, scratch: &mut Scratch) -> f64 {
        if let (Observable::Drifting(observation), Some(separate)) =
            (self.system.observables[observable], &self.discrete.separate)
        {
            return separate.observation(observation, &self.continuous);
        }
        match (self.system.observables[observable], Scratch::regime(&scratch.memo, self.location, &self.discrete)) {
            (Observable::Drifting(observation), Some(regime)) => {
                self.continuous.observation(observation, regime, &mut scratch.integrator)
            }
            _ => self.observations(scratch)[observable],
        }
    }

    /// The present rate at which an activity fires, given the past. It needs a walker without a memo.
    pub fn hazard(&self, activity: usize, scratch: &mut Scratch) -> f64 {
        match (&self.system.timers[activity], &self.discrete.regime) {
            (Timer::Rate, _) => self.discrete.rates.get(activity),
            (&Timer::Drifting(hazard), Some(regime)) => self.continuous.hazard(hazard, regime, &mut scratch.integrator),
            _ => self.clocks.hazard(self.system, activity, self.now),
        }
    }

    /// Lets time pass until the next event, which is then to be fired, or until `limit`.
    ///
    /// An event at the limit itself comes first, unless it is by the calendar. `factors` scale the drifting rates.
    #[inline(always)]
    pub fn advance(&mut self, limit: f64, factors: &[f64], env: &mut Env) -> Result<Option<Cause>, Stop> {
        if let (Location::Table(row, _), Some(table)) = (self.location, &env.scratch.table) {
            return self.skip_unobserved(table, row, limit, env.stream, env.meter);
        }
        if let (Location::Timeline, Some(timeline)) = (self.location, &env.scratch.timeline) {
            let time = timeline.next_time();
            self.now = time.min(limit);
            return Ok((time <= limit).then_some(Cause::Crossing));
        }
        let (mut time, mut cause) = (limit, None);
        if self.next_exponential < limit {
            (time, cause) = (self.next_exponential, Some(Cause::Exponential));
        }
        if let Some((due, activity)) = self.clocks.next() {
            let waits = matches!(self.system.timers[activity], Timer::Calendar { .. }) && is_due(limit, due);
            if is_due(due, time) && !waits {
                (time, cause) = (due.min(time).max(self.now), Some(Cause::Activity(activity)));
            }
        }
        let Env { scratch, stream, meter } = env;
        let Some(flow_model) = &self.system.flow_model else {
            self.now = time;
            return Ok(cause);
        };
        if let Some(separate) = &mut self.discrete.separate {
            let event = separate.advance(&mut self.continuous, &mut self.now, time, cause.is_some())?;
            return Ok(if event == FlowEvent::Limit { cause } else { Some(Cause::Crossing) });
        }
        let Some(regime) = Scratch::regime(&scratch.memo, self.location, &self.discrete) else { return Ok(None) };
        let mut context =
            FlowContext { flow_model, regime, integrator: &mut scratch.integrator, meter, stream, factors };
        Ok(match self.continuous.advance(&mut self.now, time, &mut context)? {
            FlowEvent::Limit => cause,
            FlowEvent::Crossing => Some(Cause::Crossing),
            FlowEvent::Hazard(hazard) => Some(Cause::Activity(flow_model.hazards[hazard].activity)),
        })
    }

    /// Passes through the rows of the table until measures would see a change.
    #[inline(always)]
    fn skip_unobserved(
        &mut self,
        table: &Table,
        mut row: u32,
        limit: f64,
        stream: &mut Stream,
        meter: &mut Meter,
    ) -> Result<Option<Cause>, Stop> {
        let mut time = self.next_exponential;
        while time < limit {
            let destination = table.step(row, stream);
            let Some(next) = destination.unobserved_row() else {
                (self.now, self.location) = (time, Location::Table(row, Some(destination)));
                return Ok(Some(Cause::Exponential));
            };
            meter.charge(1).inspect_err(|_| self.now = time)?;
            row = next;
            time += table.stay(row, stream);
        }
        (self.now, self.next_exponential, self.location) = (limit, time, Location::Table(row, None));
        Ok(None)
    }

    /// Fires an event and all that follows at once. `fired` hears of the recorded firings, with their outcomes.
    /// It is false only if no observation has changed.
    #[inline(always)]
    pub fn fire(&mut self, mut cause: Cause, env: &mut Env, fired: impl FnMut(Source, u32)) -> Result<bool, Stop> {
        self.prepare(cause, env)?;
        if let (Location::Timeline, Some(timeline)) = (self.location, &mut env.scratch.timeline) {
            match cause {
                Cause::Start => timeline.draw(&mut self.discrete.observations, env.stream, env.meter)?,
                _ => timeline.go_to(self.now, &mut self.discrete.observations),
            }
            return Ok(true);
        }
        let mut remembered = None;
        match (self.location, &mut env.scratch.memo, &env.scratch.table) {
            (Location::Memo(from), Some(memo), _) => {
                let edge;
                (cause, edge) = memo.edge(from, cause, &self.continuous.sides, env.stream);
                match memo.follow(edge, env.stream) {
                    Ok(arrival) => (self.location, remembered) = (Location::Memo(arrival.0), Some(arrival)),
                    Err(unknown_link) => {
                        let node =
                            memo::explore(from, cause, unknown_link, &mut self.discrete, &mut self.continuous, env)?;
                        self.location = node.map_or(Location::Machine, Location::Memo);
                    }
                }
            }
            (Location::Table(from, drawn), _, Some(table)) => {
                if let Some(row) = drawn.unwrap_or_else(|| table.step(from, env.stream)).row() {
                    (self.location, self.next_exponential) =
                        (Location::Table(row, None), end_of_stay(self.now, table.stay(row, env.stream)));
                    return Ok(true);
                }
                let (key, activity) = table.leave(from, env.stream);
                cause = Cause::Activity(activity);
                self.discrete.load(key, &self.continuous);
                self.discrete.observations.copy_from_slice(table.observations(from));
                self.step(cause, env)?;
            }
            _ => {
                cause = self.resolve(cause, env.stream);
                self.step(cause, env)?;
            }
        }
        self.follow_up(cause, remembered, env, fired)
    }

    #[inline(never)]
    fn step(&mut self, cause: Cause, env: &mut Env) -> Result<(), Stop> {
        self.location = Location::Machine;
        self.discrete.step(cause, &mut self.continuous, &mut Unbiased(env.stream), env.scratch)
    }

    /// As `fire`, with the choices made by `chooser`. It needs a walker without a memo, and a resolved cause.
    pub fn fire_by(
        &mut self,
        cause: Cause,
        chooser: &mut impl Chooser,
        env: &mut Env,
        fired: impl FnMut(Source, u32),
    ) -> Result<bool, Stop> {
        self.prepare(cause, env)?;
        self.discrete.step(cause, &mut self.continuous, chooser, env.scratch)?;
        self.follow_up(cause, None, env, fired)
    }

    /// Draws which activity an exponential event is. It needs a state that the machine holds.
    #[inline]
    pub fn resolve(&self, cause: Cause, stream: &mut Stream) -> Cause {
        if cause == Cause::Exponential { Cause::Activity(self.discrete.rates.pick(stream.uniform())) } else { cause }
    }

    #[inline(always)]
    fn prepare(&mut self, cause: Cause, env: &mut Env) -> Result<(), Stop> {
        if cause != Cause::Start {
            return env.meter.charge(1);
        }
        self.location = match env.scratch {
            Scratch { table: Some(_), .. } => Location::Table(Table::START, None),
            Scratch { timeline: Some(_), .. } => Location::Timeline,
            Scratch { memo: Some(_), .. } => Location::Memo(Memo::START),
            _ => Location::Machine,
        };
        (self.now, self.burst) = (0.0, (0.0, 0));
        self.clocks.clear();
        if self.system.flow_model.is_some() {
            self.continuous.copy_from(&self.system.origin);
        }
        env.meter.charge(1 + self.system.timers.len() as u64 / RESETS_PER_EVENT)
    }

    /// Sets the clocks after a step, which was either remembered or just made by the machine.
    #[inline(always)]
    fn follow_up(
        &mut self,
        cause: Cause,
        remembered: Option<(NodeId, memo::Effects)>,
        env: &mut Env,
        mut fired: impl FnMut(Source, u32),
    ) -> Result<bool, Stop> {
        let (total, effects) = match (remembered, &env.scratch.memo) {
            (Some((node, effects)), Some(memo)) => (memo.total(node), memo.effects(effects)),
            _ => (self.discrete.rates.total(), &self.discrete.effects[..]),
        };
        if let (Cause::Activity(activity), true) = (cause, self.system.has_calendar) {
            self.clocks.take_turn(activity, self.now);
        }
        let mut has_changed = false;
        for effect in effects {
            match *effect {
                Effect::Observed => has_changed = true,
                Effect::Clock { activity, restart, pace } => {
                    self.clocks.update(&self.discrete, activity as usize, restart, pace, self.now, env.stream)?;
                }
                Effect::Fired(source, outcome) => fired(source, outcome),
                Effect::Raced(id) => env.scratch.raced = Some(env.scratch.raced.map_or(id, |first| first.min(id))),
            }
        }
        self.continuous.forget_hazard();
        self.next_exponential = end_of_stay(self.now, env.stream.wait(total));
        self.burst.1 += 1;
        if self.burst.1 > BURST {
            self.check_progress(cause, env.scratch)?;
        }
        Ok(has_changed)
    }

    /// Catches Zeno behaviour: events without end in a finite time.
    #[cold]
    fn check_progress(&mut self, cause: Cause, scratch: &Scratch) -> Result<(), Stop> {
        let system = self.system;
        let least = if system.flow_model.is_some() { BURST_TIME_WITH_FLOWS } else { BURST_TIME };
        if self.now - self.burst.0 > least * self.now {
            self.burst = (self.now, 0);
            self.burst_sources.clear();
            self.discrete.names_all = false;
        }
        let Some(beyond) = self.burst.1.checked_sub(BURST + 8 * system.timers.len()) else { return Ok(()) };
        // The memo keeps no names, so the history leaves it.
        if let (Location::Memo(node), Some(memo)) = (self.location, &scratch.memo) {
            self.location = Location::Machine;
            memo.restore(node, &mut self.discrete, &self.continuous);

            self.discrete.regime = memo.regime(node).cloned();
        }
        if !std::mem::replace(&mut self.discrete.names_all, true) {
            return Ok(());
        }
        let named = self.discrete.effects.iter().filter_map(|effect| match *effect {
            Effect::Fired(source, _) => Some(source),
            _ => None,
        });
        self.burst_sources.extend(named);
        if let Cause::Activity(activity) = cause {
            self.burst_sources.push(system.dynamics.activities[activity].rule.source);
        }
        if beyond < BURST_SAMPLE {
            return Ok(());
        }
        self.discrete.names_all = false;
        Err(zeno(system, std::mem::take(&mut self.burst_sources)).into())
    }
}

fn zeno(system: &System, mut sources: Vec<Source>) -> Diagnostic {
    let dynamics = system.dynamics;
    sources.retain(|&source| source != Source::Internal);
    sources.sort_unstable();
    sources.dedup();
    let flows = dynamics.flows.iter().map(|&flow| &dynamics.model.flows[flow]);
    let (what, span) = match sources.first() {
        Some(&first) => {
            let names = listing(sources.iter().map(|&source| &dynamics.origin(source).path));
            let verb = if sources.len() == 1 { "fires" } else { "fire" };
            (format!("{names} {verb}"), Some(dynamics.origin(first).span))
        }
        None => {
            let mut names: Vec<_> =
                flows.clone().map(|flow| &dynamics.model.variables[flow.variable].origin.path).collect();
            names.dedup();
            (format!("the flows of {} switch", listing(names)), flows.map(|flow| flow.origin.span).next())
        }
    };
    let error = Diagnostic::new(Code::InstantLoop, format!("Zeno behaviour: {what} without end in a finite time"))
        .help("put a margin between the thresholds that switch back and forth, or a delay in the loop");
    span.into_iter().fold(error, Diagnostic::at)
}
