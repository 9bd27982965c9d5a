//! One history of the whole model, written down.

use super::Study;
use super::instant::a_moment_after;
use super::meter::{Meter, Stop};
use super::random::{Purpose, Streams};
use super::scenario::happening;
use super::walk::{Cause, Env, Observable, Observables, Scratch, System, Walker};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::dynamics::{Dynamics, Scope, Source, Wire};
use crate::ir::{Event, ExprId, Law, Model, Node, QueryKind, Reads, Values, VarId, VarKind};
use crate::results::trace::{Ending, Moment, Series, SeriesKind, Trace};

/// The work of the search for a history that reaches an event, and for one that has a fault.
const SEARCH_WORK: u64 = 200_000_000;
const FAULT_SEARCH_WORK: u64 = 5_000_000;
/// The work that one history may take for each step that it may show.
const WORK_PER_STEP: u64 = 1000;
/// Without a spacing, the flows are sampled so many times over a history, and so many at least in each stay.
const SAMPLES: f64 = 200.0;
const SAMPLES_PER_STAY: f64 = 8.0;
/// Whatever spacing is asked for, the samples must fit in memory.
const MOST_SAMPLES: f64 = 1e6;
/// A sample this near the end of a stay, relative to the time, would repeat the row of the event that ends it.
const ROUNDING: f64 = 1e-12;

/// Which history to show, and how much of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Replay {
    /// Counted from 1. With `reaching`, the first to try.
    pub history: u64,
    /// The history is the first in which this holds, and ends there.
    pub reaching: Option<ExprId>,
    /// May be infinite.
    pub horizon: f64,
    pub most_steps: u64,
    /// The time between samples of the flows. `None` takes enough for a smooth picture; infinity takes none.
    pub spacing: Option<f64>,
}

/// The latest time above 0 that a measure asks about.
pub(crate) fn latest_time(model: &Model, values: &Values) -> Option<f64> {
    let times = model.queries.iter().flat_map(|query| match query.kind.asked() {
        QueryKind::Scalar { times, .. } => &times[..],
        _ => &[],
    });
    times.map(|&time| values[time]).filter(|&time| time > 0.0).reduce(f64::max)
}

/// A fault within the history is no error here, but its ending.
pub(crate) fn trace(model: &Model, values: &Values, replay: Replay, context: Context) -> Result<Trace, Diagnostic> {
    with_tracer(Study::new(model, values, context), replay, |tracer| {
        let found = |ending: &Ending| replay.reaching.is_none() || matches!(ending, Ending::Reached | Ending::Fault(_));
        let most_steps = if replay.reaching.is_some() { SEARCH_WORK / WORK_PER_STEP } else { replay.most_steps };
        let (history, end, _) = tracer.search(most_steps, SEARCH_WORK, found)?.map_err(|tried| {
            Diagnostic::new(Code::ResourceLimit, format!("none of {tried} histories reaches the event"))
                .help("look further with `--until`, or make it likelier with `--set`")
        })?;
        let mut log = Log { moments: Vec::new(), values: vec![f64::NAN; tracer.series.len()], end };
        let mut meter = Meter::new(context.control);
        let mut scratch = Scratch::new(tracer.system, false);
        let (_, ending) = tracer.play(history, replay.most_steps, &mut scratch, &mut meter, Some(&mut log))?;
        Ok(Trace { seed: context.settings.seed, history, series: tracer.series.to_vec(), moments: log.moments, ending })
    })
}

/// The same fault as it comes about in a history of the whole model, which is what `depc trace` shows.
pub(super) fn reproduce(study: Study, fault: &Diagnostic, horizon: f64) -> Option<Diagnostic> {
    let replay = Replay { history: 1, reaching: None, horizon, most_steps: 0, spacing: None };
    let is_same = |ending: &Ending| matches!(ending, Ending::Fault(other) if (other.code, other.span) == (fault.code, fault.span));
    match with_tracer(study, replay, |tracer| tracer.search(FAULT_SEARCH_WORK, FAULT_SEARCH_WORK, is_same)) {
        Ok(Ok((history, _, Ending::Fault(fault)))) => {
            let replay = format!("`depc trace --history {history}` shows how it comes about");
            let help = fault.help.as_ref().map_or(replay.clone(), |help| format!("{help}; {replay}"));
            Some(fault.help(help))
        }
        _ => None,
    }
}

pub(super) fn dated(fault: Diagnostic, time: f64, history: &str) -> Diagnostic {
    let time: f64 = format!("{time:.5e}").parse().unwrap_or(time);
    Diagnostic { message: format!("{}, at {time} h in {history}", fault.message), ..fault }
}

/// Series `n` is observable `n`, unless it is continuous.
struct Tracer<'d> {
    study: Study<'d>,
    system: &'d System<'d>,
    replay: Replay,
    series: &'d [Series],
    /// For each continuous series, its position among the flows' variables.
    flowing: Vec<Option<usize>>,
    sought: Option<usize>,
}

/// The events that can change, and that a history can follow.
pub(super) fn shown_events(model: &Model) -> Vec<&Event> {
    let has_laws =
        |condition| model.failures_beneath([condition]).iter().all(|&id| model.failures[id].law != Law::Unstated);
    let is_shown = |condition: ExprId| {
        let reads = model.exprs.reads(condition);
        reads.any(Reads::STATE) && !reads.any(Reads::CHOICE) && has_laws(condition)
    };
    model.events.iter().filter(|event| is_shown(event.condition)).collect()
}

/// All that is shown of a state, each with its wire. The first are the variables, whose ids come with them.
pub(super) fn series_of(dynamics: &Dynamics, events: &[&Event]) -> (Vec<(Series, Wire)>, Vec<VarId>) {
    let (model, mut series, mut variables) = (dynamics.model, Vec::new(), Vec::new());
    for (id, variable) in model.variables.entries() {
        let kind = match &variable.kind {
            VarKind::Modes(modes) => {
                let own = |path: &str| path.strip_prefix(&format!("{}.", variable.origin.path)).unwrap_or(path).into();
                SeriesKind::Modes(modes.iter().map(|mode| own(&mode.path)).collect())
            }
            VarKind::Continuous => SeriesKind::Continuous(variable.dimension),
            VarKind::Place | VarKind::Discrete => SeriesKind::Discrete(variable.dimension),
        };
        let name = if variable.origin.path.is_empty() { "mode" } else { &variable.origin.path };
        series.extend(dynamics.variable(id).map(|cell| (name, kind, cell)));
        variables.resize(series.len(), id);
    }
    let failures = model.failures.entries().map(|(id, failure)| (&failure.origin, dynamics.failure(id)));
    let gates = events.iter().filter(|event| !matches!(model.exprs[event.condition], Node::Failed(_)));
    for (origin, wire) in failures.chain(gates.map(|event| (&event.origin, dynamics.wire(event.condition)))) {
        series.extend(wire.map(|wire| (&origin.path[..], SeriesKind::Condition, wire)));
    }
    (series.into_iter().map(|(name, kind, wire)| (Series { name: name.into(), kind }, wire)).collect(), variables)
}

/// The name of something that fired in a walker's last step, if a reader would want it.
pub(super) fn firing(walker: &Walker, source: Source) -> Option<String> {
    let dynamics = walker.system.dynamics;
    let path = &dynamics.origin(source).path;
    match source {
        Source::Transition(_) => Some(path.clone()),
        Source::Failure(id) | Source::Triggered(id) => {
            let has_failed = dynamics.failure(id).is_some_and(|wire| walker.discrete.machine.holds(wire));
            let is_draw = matches!(dynamics.model.failures[id].law, Law::Probability(_));
            (has_failed || !is_draw).then(|| format!("failure of {path}"))
        }
        Source::Repair(_) => Some(format!("repair of {path}")),
        Source::Test(_) => Some(format!("test of {path}")),
        Source::Dependency(_) | Source::Internal => None,
    }
}

fn with_tracer<T>(
    study: Study,
    replay: Replay,
    work: impl FnOnce(Tracer) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    let model = study.model;
    let events = shown_events(model);
    let subjects: Vec<ExprId> = events.iter().map(|event| event.condition).chain(replay.reaching).collect();
    let dynamics =
        Dynamics::new(model, Scope { subjects: &subjects, counted: &[], everything: true, as_chain: false })?;
    let (mut observed, (series, variables)) = (Observables::default(), series_of(&dynamics, &events));
    observed.records_all = true;
    series.iter().for_each(|&(_, wire)| _ = observed.observable(Observable::Value(wire)));
    let observables: Vec<usize> = subjects.iter().map(|&subject| observed.subject(&dynamics, subject, false)).collect();
    let system = System::new(&dynamics, study.values, observed, study.context.settings.reductions)?;
    let position = |series: usize| system.flow_model.as_ref()?.position(Some(*variables.get(series)?));
    let series: Vec<Series> = series.into_iter().map(|(series, _)| series).collect();
    let (flowing, sought) =
        ((0..series.len()).map(position).collect(), replay.reaching.and(observables.last().copied()));
    work(Tracer { study, system: &system, replay, series: &series, flowing, sought })
}

struct Log {
    moments: Vec<Moment>,
    /// Those of the series, as last written.
    values: Vec<f64>,
    /// When the history will end.
    end: f64,
}

impl Tracer<'_> {
    /// The number, end and ending of the first history whose ending is accepted; or else how many were tried.
    fn search(
        &self,
        most_steps: u64,
        budget: u64,
        accept: impl Fn(&Ending) -> bool,
    ) -> Result<Result<(u64, f64, Ending), u64>, Diagnostic> {
        let (mut scratch, mut meter) = (Scratch::new(self.system, true), Meter::new(self.study.context.control));
        let mut history = self.replay.history;
        while meter.spent() < budget {
            let (end, ending) = self.play(history, most_steps, &mut scratch, &mut meter, None)?;
            if accept(&ending) {
                return Ok(Ok((history, end, ending)));
            }
            history += 1;
            meter.allow(u64::MAX);
            _ = meter.charge(4);
        }
        Ok(Err(history - self.replay.history))
    }

    fn play(
        &self,
        history: u64,
        most_steps: u64,
        scratch: &mut Scratch,
        meter: &mut Meter,
        mut log: Option<&mut Log>,
    ) -> Result<(f64, Ending), Diagnostic> {
        let stream = &mut Streams::new(self.study.context.settings.seed, Purpose::Result).of(history - 1);
        meter.allow(most_steps.saturating_mul(WORK_PER_STEP).min(SEARCH_WORK));
        let mut walker = Walker::new(self.system);
        let ending = match self.walk(&mut walker, most_steps, &mut Env { scratch, stream, meter }, &mut log) {
            Ok(ending) => ending,
            Err(Stop::Exhausted) => Ending::Truncated,
            Err(Stop::Halted(halt)) => return Err(halt.into()),
            Err(Stop::Fault(fault)) => {
                Ending::Fault(Box::new(dated(*fault, walker.now, &format!("history {history}"))))
            }
        };
        Ok((walker.now, ending))
    }

    fn walk(
        &self,
        walker: &mut Walker,
        most_steps: u64,
        env: &mut Env,
        log: &mut Option<&mut Log>,
    ) -> Result<Ending, Stop> {
        let (mut cause, mut steps) = (Cause::Start, 0);
        loop {
            let mut fired = Vec::new();
            let is_by_chance = log.is_some() && walker.is_by_chance(cause);
            walker.fire(cause, env, |source, _| fired.extend(log.is_some().then_some(source)))?;
            steps += 1;
            let is_reached = self.sought.is_some_and(|observable| walker.observations(env.scratch)[observable] != 0.0);
            let before = log.as_mut().map(|log| {
                self.note(log, walker, &fired);
                let drawn = &fired
                    [..if cause == Cause::Start { fired.len() } else { usize::from(is_by_chance).min(fired.len()) }];
                let is_drawn = |source: &&Source| cause != Cause::Start || matches!(source, Source::Failure(_));
                let shown = drawn.iter().filter(is_drawn).filter(|&&source| firing(walker, source).is_some());
                let by_chance = shown.filter_map(|&source| happening(self.system.dynamics, source));
                log.moments.last_mut().into_iter().for_each(|moment| moment.by_chance.extend(by_chance.clone()));
                (walker.clone(), env.stream.clone())
            });
            if steps > most_steps && !is_reached {
                return Ok(Ending::Truncated);
            }
            // A state counts only if time passes in it.
            let from = walker.now;
            let limit = if is_reached { a_moment_after(from) } else { self.replay.horizon.max(from) };
            let next = walker.advance(limit, &[], env)?;
            if walker.now.is_infinite() || is_reached && walker.now > from {
                walker.now = from;
                return Ok(if is_reached { Ending::Reached } else { Ending::Still });
            }
            if let Some((log, (copy, mut stream))) = log.as_mut().zip(before).filter(|_| walker.now > from) {
                let env = Env {
                    scratch: env.scratch,
                    stream: &mut stream,
                    meter: &mut Meter::new(self.study.context.control),
                };
                self.sample(log, copy, walker.now, env)?;
                if next.is_none() || self.flowing.iter().any(Option::is_some) {
                    self.write(log, walker, Vec::new());
                }
            }
            let Some(next) = next else { return Ok(Ending::Horizon) };
            cause = next;
        }
    }

    /// Samples a stay on a copy, so that looking does not change the history.
    fn sample(&self, log: &mut Log, mut copy: Walker, until: f64, mut env: Env) -> Result<(), Stop> {
        let from = copy.now;
        let (origin, spacing) = match self.replay.spacing {
            Some(spacing) => (0.0, spacing.max(log.end / MOST_SAMPLES)),
            None => (from, (until - from) / (SAMPLES * (until - from) / log.end).ceil().max(SAMPLES_PER_STAY)),
        };
        let first = ((from - origin) / spacing).floor() + 1.0;
        let times = (0..).map(|count| origin + (first + f64::from(count)) * spacing);
        let is_flowing = self.flowing.iter().any(Option::is_some);
        for time in times.take_while(|&time| is_flowing && time < until * (1.0 - ROUNDING)) {
            if copy.advance(time, &[], &mut env)?.is_some() {
                break;
            }
            self.write(log, &copy, Vec::new());
        }
        Ok(())
    }

    /// Writes a step down, unless it shows nothing.
    fn note(&self, log: &mut Log, walker: &Walker, fired: &[Source]) {
        let firings: Vec<String> = fired.iter().filter_map(|&source| firing(walker, source)).collect();
        let has_changed = (0..self.series.len()).any(|series| self.value(walker, series) != log.values[series]);
        if has_changed || !firings.is_empty() || log.moments.is_empty() {
            self.write(log, walker, firings);
        }
    }

    fn value(&self, walker: &Walker, series: usize) -> f64 {
        self.flowing[series].map_or(walker.discrete.observations[series], |variable| walker.continuous.values[variable])
    }

    fn write(&self, log: &mut Log, walker: &Walker, firings: Vec<String>) {
        let values = (0..self.series.len()).map(|series| (series, self.value(walker, series)));
        let changes = values.filter(|&(series, value)| {
            std::mem::replace(&mut log.values[series], value) != value || self.flowing[series].is_some()
        });
        let changes = changes.collect();
        log.moments.push(Moment { time: walker.now, firings, by_chance: Vec::new(), changes });
    }
}
