//! One history: when each event happens. What an event does is the business of `dynamics`.

mod clocks;
mod key;
mod live;
mod memo;
mod rates;
mod system;

pub(super) use key::StateKey;
pub(super) use live::{Chooser, Effect, Fair, Live};
pub(super) use system::{Brief, Gauge, System, Timer};

use super::flow::{Continuous, Drive, Integrator, Pause, Regime, Regimes};
use super::meter::{Meter, Stop};
use super::random::Stream;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::dynamics::Source;
use crate::ir::FailureId;
use clocks::Clocks;
use memo::{Memo, NodeId};

/// Times this close, relative to their size, differ by rounding alone.
const SIMULTANEOUS: f64 = 1e-13;
/// So many events in a row, beyond a few for each activity, must let some time pass.
const CROWD: usize = 20_000;
/// How many more are watched, to name them.
const CROWD_SAMPLE: usize = 200;

#[inline]
pub(super) fn is_due(time: f64, now: f64) -> bool {
    time <= now * (1.0 + SIMULTANEOUS)
}

/// What ends a stay in a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// One of the activities with a constant rate; which one is yet to be drawn.
    Chance,
    Activity(usize),
    /// No activity: a threshold was crossed.
    Crossing,
    /// The history begins.
    Start,
}

/// What the histories of one thread share. It changes how fast they run, never what they do.
pub(super) struct Workshop {
    memo: Option<Box<Memo>>,
    pub regimes: Regimes,
    pub integrator: Integrator,
    /// The first failure whose place among the dependents of a trigger had to be drawn.
    pub raced: Option<FailureId>,
}

impl Workshop {
    /// Without a memo, a walker's machine always holds its state.
    pub fn new(system: &System, with_memo: bool) -> Self {
        let memo = (with_memo && system.may_remember).then(|| Box::new(Memo::new()));
        Self { memo, regimes: Regimes::default(), integrator: Integrator::default(), raced: None }
    }
}

/// All that a walker borrows for a move.
pub(super) struct Tools<'a, 'c> {
    pub workshop: &'a mut Workshop,
    pub stream: &'a mut Stream,
    pub meter: &'a mut Meter<'c>,
}

#[derive(Clone)]
pub(super) struct Walker<'d> {
    pub system: &'d System<'d>,
    pub now: f64,
    /// Out of date while the state is a node of the memo.
    pub live: Live<'d>,
    pub clocks: Clocks,
    pub continuous: Continuous,
    node: Option<NodeId>,
    next_chance: f64,
    /// When the present run of events began, and how many there have been.
    crowd: (f64, usize),
    crowded: Vec<Source>,
}

impl<'d> Walker<'d> {
    /// It starts by firing `Cause::Start`.
    pub fn new(system: &'d System<'d>) -> Self {
        Self {
            system,
            now: 0.0,
            live: Live::new(system),
            clocks: Clocks::new(system),
            continuous: system.origin.clone(),
            node: None,
            next_chance: f64::INFINITY,
            crowd: (0.0, 0),
            crowded: Vec::new(),
        }
    }

    /// Takes the state of a walker that uses no memo.
    pub fn copy_from(&mut self, other: &Self) {
        self.live.copy_from(&other.live);
        self.clocks.copy_from(&other.clocks);
        self.continuous.copy_from(&other.continuous);
        (self.now, self.next_chance, self.crowd) = (other.now, other.next_chance, other.crowd);
    }

    /// Draws again all that lies ahead, given the past, so that a copy goes its own way.
    pub fn diverge(&mut self, stream: &mut Stream) {
        self.clocks.redraw(self.system, self.now, stream);
        self.continuous.forget_hazard();
        self.next_chance = self.now + stream.wait(self.live.rates.total());
    }

    /// The value of each gauge that does not drift.
    #[inline]
    pub fn readings<'a>(&'a self, workshop: &'a Workshop) -> &'a [f64] {
        match (self.node, &workshop.memo) {
            (Some(node), Some(memo)) => memo.readings(node),
            _ => &self.live.readings,
        }
    }

    /// The present value of any gauge.
    pub fn read(&self, gauge: usize, workshop: &mut Workshop) -> f64 {
        match (self.system.gauges[gauge], regime(self.node, &self.live, &workshop.memo)) {
            (Gauge::Drifting(reading), Some(regime)) => {
                self.continuous.reading(reading, regime, &mut workshop.integrator)
            }
            _ => self.readings(workshop)[gauge],
        }
    }

    /// The present rate at which an activity fires, given the past. It needs a walker without a memo.
    pub fn hazard(&self, activity: usize, workshop: &mut Workshop) -> f64 {
        match (&self.system.timers[activity], &self.live.regime) {
            (Timer::Rate, _) => self.live.rates.get(activity),
            (&Timer::Drifting(hazard), Some(regime)) => {
                self.continuous.hazard(hazard, regime, &mut workshop.integrator)
            }
            _ => self.clocks.hazard(self.system, activity, self.now),
        }
    }

    /// Lets time pass until the next event, which is then to be fired, or until `limit`.
    ///
    /// An event at the limit itself comes first, unless it is by the calendar. `factors` scale the drifting rates.
    #[inline(always)]
    pub fn advance(&mut self, limit: f64, factors: &[f64], tools: &mut Tools) -> Result<Option<Cause>, Stop> {
        let (mut time, mut cause) = (limit, None);
        if self.next_chance < limit {
            (time, cause) = (self.next_chance, Some(Cause::Chance));
        }
        if let Some((due, activity)) = self.clocks.next() {
            let waits = matches!(self.system.timers[activity], Timer::Calendar { .. }) && is_due(limit, due);
            if is_due(due, time) && !waits {
                (time, cause) = (due.min(time).max(self.now), Some(Cause::Activity(activity)));
            }
        }
        let Tools { workshop, stream, meter } = tools;
        let Some(layout) = &self.system.layout else {
            self.now = time;
            return Ok(cause);
        };
        let Some(regime) = regime(self.node, &self.live, &workshop.memo) else { return Ok(None) };
        let mut drive = Drive { layout, regime, integrator: &mut workshop.integrator, meter, stream, factors };
        Ok(match self.continuous.advance(&mut self.now, time, &mut drive)? {
            Pause::Limit => cause,
            Pause::Crossing => Some(Cause::Crossing),
            Pause::Hazard(hazard) => Some(Cause::Activity(layout.hazards[hazard].activity)),
        })
    }

    /// Fires an event and all that follows at once. `fired` hears of the recorded firings, with their outcomes.
    #[inline(always)]
    pub fn fire(&mut self, cause: Cause, tools: &mut Tools, fired: impl FnMut(Source, u32)) -> Result<(), Stop> {
        self.prepare(cause, tools.meter)?;
        let from = if cause == Cause::Start { Some(Memo::START) } else { self.node };
        let Some((memo, from)) = tools.workshop.memo.as_mut().zip(from) else {
            let cause = self.resolve(cause, tools.stream);
            self.live.step(cause, &mut self.continuous, &mut Fair(tools.stream), tools.workshop)?;
            return self.follow_up(cause, None, tools, fired);
        };
        let (cause, edge) = memo.edge(from, cause, &self.continuous.sides, tools.stream);
        match memo.follow(edge, tools.stream) {
            Ok((node, effects)) => {
                self.node = Some(node);
                self.follow_up(cause, Some((node, effects)), tools, fired)
            }
            Err(loose_end) => {
                self.node = memo::explore(from, cause, loose_end, &mut self.live, &mut self.continuous, tools)?;
                self.follow_up(cause, None, tools, fired)
            }
        }
    }

    /// As `fire`, with the choices made by `chooser`. It needs a walker without a memo, and a resolved cause.
    pub fn fire_by(
        &mut self,
        cause: Cause,
        chooser: &mut impl Chooser,
        tools: &mut Tools,
        fired: impl FnMut(Source, u32),
    ) -> Result<(), Stop> {
        self.prepare(cause, tools.meter)?;
        self.live.step(cause, &mut self.continuous, chooser, tools.workshop)?;
        self.follow_up(cause, None, tools, fired)
    }

    /// Draws which activity a chance event is. It needs a state that the machine holds.
    #[inline]
    pub fn resolve(&self, cause: Cause, stream: &mut Stream) -> Cause {
        if cause == Cause::Chance { Cause::Activity(self.live.rates.pick(stream.uniform())) } else { cause }
    }

    #[inline(always)]
    fn prepare(&mut self, cause: Cause, meter: &mut Meter) -> Result<(), Stop> {
        if cause != Cause::Start {
            return meter.charge(1);
        }
        (self.now, self.crowd) = (0.0, (0.0, 0));
        self.clocks.clear();
        if self.system.layout.is_some() {
            self.continuous.copy_from(&self.system.origin);
        }
        meter.charge(1 + self.system.timers.len() as u64 / 64)
    }

    /// Sets the clocks after a step, which was either remembered or just made by the machine.
    #[inline(always)]
    fn follow_up(
        &mut self,
        cause: Cause,
        remembered: Option<(NodeId, memo::Effects)>,
        tools: &mut Tools,
        mut fired: impl FnMut(Source, u32),
    ) -> Result<(), Stop> {
        let (total, effects) = match (remembered, &tools.workshop.memo) {
            (Some((node, effects)), Some(memo)) => (memo.total(node), memo.effects(effects)),
            _ => (self.live.rates.total(), &self.live.effects[..]),
        };
        if let (Cause::Activity(activity), true) = (cause, self.system.has_calendar) {
            self.clocks.take_turn(activity, self.now);
        }
        for effect in effects {
            match *effect {
                Effect::Clock { activity, restart, pace } => {
                    self.clocks.update(&self.live, activity as usize, restart, pace, self.now, tools.stream)?;
                }
                Effect::Fired(source, outcome) => fired(source, outcome),
                Effect::Raced(id) => {
                    tools.workshop.raced = Some(tools.workshop.raced.map_or(id, |first| first.min(id)))
                }
            }
        }
        self.continuous.forget_hazard();
        self.next_chance = self.now + tools.stream.wait(total);
        self.crowd.1 += 1;
        if self.crowd.1 > CROWD { self.check_progress(cause, tools.workshop) } else { Ok(()) }
    }

    /// Catches Zeno behaviour: events without end in a finite time.
    #[cold]
    fn check_progress(&mut self, cause: Cause, workshop: &Workshop) -> Result<(), Stop> {
        let system = self.system;
        let least = if system.layout.is_some() { 1e-9 } else { 1e-12 };
        if self.now - self.crowd.0 > least * self.now {
            self.crowd = (self.now, 0);
            self.crowded.clear();
        }
        let Some(beyond) = self.crowd.1.checked_sub(CROWD + 8 * system.timers.len()) else { return Ok(()) };
        // The memo keeps no names, so the history leaves it.
        if let Some((node, memo)) = self.node.take().zip(workshop.memo.as_ref()) {
            memo.restore(node, &mut self.live, &self.continuous);
            self.live.readings = memo.readings(node).to_vec();
            self.live.regime = memo.regime(node).cloned();
        }
        if beyond == 0 {
            self.live.names_all = true;
            return Ok(());
        }
        let named = self.live.effects.iter().filter_map(|effect| match *effect {
            Effect::Fired(source, _) => Some(source),
            _ => None,
        });
        self.crowded.extend(named);
        if let Cause::Activity(activity) = cause {
            self.crowded.push(system.dynamics.activities[activity].rule.source);
        }
        if beyond < CROWD_SAMPLE {
            return Ok(());
        }
        self.live.names_all = false;
        Err(zeno(system, std::mem::take(&mut self.crowded)).into())
    }
}

#[inline]
fn regime<'a>(node: Option<NodeId>, live: &'a Live, memo: &'a Option<Box<Memo>>) -> Option<&'a Regime> {
    match (node, memo) {
        (Some(node), Some(memo)) => memo.regime(node).map(|regime| &**regime),
        _ => live.regime.as_deref(),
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
