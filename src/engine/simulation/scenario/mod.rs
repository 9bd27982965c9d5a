//! Scenarios: histories that a user steers, on the simulator's own machine.
//!
//! Nothing with a rate or a random delay fires unless a step says so. What is left to chance within a step, such as a
//! `choose`, is followed in every way at once, so a `Stepper` holds a set of states. That set is never empty.

mod effects;
mod explain;
mod forks;
mod prospects;

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::meter::{Meter, Stop};
use super::random::Stream;
use super::trace::{firing, series_of, shown_events};
use super::walk::{Cause, Effect, Env, Observables, Scratch, System, Walker};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::dynamics::{Branch, Dynamics, Scope, Source, Wire};
use crate::ir::{Act, Couplings, Describer, ExprId, Failure, FailureId, Law, Model, Reads, Scenario, Values};
use crate::results::scenario::{FailedStep, Obstacle, State};
use crate::results::trace::Series;
pub(crate) use effects::Ways;
pub(super) use prospects::happening;

/// Each holds a copy of the whole state.
const MOST_WAYS: usize = 10_000;
/// How many firings of one step are remembered, to be shown.
const MOST_FIRINGS: usize = 40;

/// Why a step was not taken. The stepper is then of no further use.
#[derive(Debug)]
pub(crate) enum Setback {
    Obstacle(Box<Obstacle>),
    /// The model is at fault, or a limit was reached.
    Error(Diagnostic),
}

impl From<Stop> for Setback {
    fn from(stop: Stop) -> Self {
        Self::Error(error_of(stop))
    }
}

fn error_of(stop: Stop) -> Diagnostic {
    match stop {
        Stop::Fault(fault) => *fault,
        Stop::Halted(halt) => halt.into(),
        Stop::Exhausted => Diagnostic::new(Code::ResourceLimit, "the step takes too many events"),
    }
}

/// One way in which the steps so far can have turned out.
#[derive(Clone)]
struct Course<'d> {
    walker: Walker<'d>,
    /// The first of the last step.
    firings: Vec<(f64, String)>,
}

pub(crate) struct Stepper<'d> {
    /// With the laws as the user wrote them.
    model: &'d Model,
    system: &'d System<'d>,
    couplings: Couplings<'d>,
    describer: Describer<'d>,
    series: Vec<(Series, Wire)>,
    courses: Vec<Course<'d>>,
    /// The failures whose probability is drawn at the start, even if nothing else has failed. `None` until then.
    drawn_at_start: Option<Vec<FailureId>>,
    /// Those of them that steps have failed, as long as no other step has changed the state.
    failed_from_start: Option<Vec<FailureId>>,
    scratch: Scratch,
    /// The walker draws from it, but nothing that it draws ever acts.
    stream: Stream,
    meter: Meter<'d>,
}

/// Runs a scenario. `None` is a pass.
pub(crate) fn run(model: &Model, scenario: &Scenario, context: Context) -> Result<Option<FailedStep>, Diagnostic> {
    with_stepper(model, &scenario.conditions(), context, |stepper| stepper.take_all(scenario))
}

/// Gives `work` the model at its start. The steps may ask about `conditions`.
pub(crate) fn with_stepper<T>(
    model: &Model,
    conditions: &[ExprId],
    context: Context,
    work: impl FnOnce(&mut Stepper) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    if let Some(choice) = model.choices.first() {
        let path = &model.parts[choice.part].origin.path;
        let error = Diagnostic::new(Code::Choice, format!("steps need every choice fixed, but `{path}` is open"));
        return Err(error.help(format!("add `--choose {path}={}`", choice.options[0].0)));
    }
    let (values, timed) = (Values::nominal(model), with_every_failure_timed(model));
    let events = shown_events(&timed);
    let subjects: Vec<ExprId> = events.iter().map(|event| event.condition).chain(conditions.iter().copied()).collect();
    let dynamics =
        Dynamics::new(&timed, Scope { subjects: &subjects, counted: &[], everything: true, as_chain: false })?;
    let mut observed = Observables::default();
    observed.records_all = true;
    subjects.iter().for_each(|&subject| _ = observed.subject(&dynamics, subject, false));
    let system = System::new(&dynamics, &values, observed, context.settings.reductions)?;
    let mut stepper = Stepper {
        model,
        system: &system,
        couplings: timed.couplings(&subjects),
        describer: Describer::new(model),
        series: series_of(&dynamics, &events).0,
        courses: Vec::new(),
        drawn_at_start: None,
        failed_from_start: Some(Vec::new()),
        scratch: Scratch::new(&system, false),
        stream: Stream::new(0),
        meter: Meter::new(context.control),
    };
    stepper.start().map_err(error_of)?;
    work(&mut stepper)
}

/// Whether a failure has no law, or only a curve of probability.
fn is_untimed(model: &Model, failure: &Failure) -> bool {
    match failure.law {
        Law::Unstated => true,
        Law::Probability(probability) => model.exprs.reads(probability).any(Reads::STATE),
        Law::Rate(_) | Law::Lifetime(_) => false,
    }
}

/// A step needs no law to fail something, but the machine needs one. Any rate will do, as none acts.
fn with_every_failure_timed(model: &Model) -> Cow<'_, Model> {
    let mut timed = Cow::Borrowed(model);
    for (id, _) in model.failures.entries().filter(|(_, failure)| is_untimed(model, failure)) {
        timed.to_mut().failures[id].law = Law::Rate(ExprId::ONE);
    }
    timed
}

impl<'d> Stepper<'d> {
    /// Takes the steps of a scenario, up to one that fails.
    pub fn take_all(&mut self, scenario: &Scenario) -> Result<Option<FailedStep>, Diagnostic> {
        // A line with a list stands for several steps.
        let lines = scenario.steps.chunk_by(|a, b| a.span == b.span).zip(1..);
        for (step, number) in lines.flat_map(|(line, number)| line.iter().map(move |step| (step, number))) {
            match self.take(&step.act) {
                Ok(()) => {}
                Err(Setback::Obstacle(obstacle)) => {
                    return Ok(Some(FailedStep {
                        number,
                        text: step.text.clone(),
                        span: step.span,
                        obstacle: *obstacle,
                    }));
                }
                Err(Setback::Error(error)) if error.span.is_none() => return Err(error.at(step.span)),
                Err(Setback::Error(error)) => return Err(error.related(step.span, "in this step")),
            }
        }
        Ok(None)
    }

    pub fn take(&mut self, act: &Act) -> Result<(), Setback> {
        match act {
            Act::Fail(path) => self.fail(self.failure(path)?),
            Act::Repair(path) => self.cause(Source::Repair(self.failure(path)?)),
            Act::Fire(transition) => self.cause(Source::Transition(*transition)),
            Act::Wait(hours) => self.wait(self.system.values[*hours]),
            Act::Given(condition) => {
                if !self.courses.iter().any(|course| self.holds(course, *condition)) {
                    return Err(self.false_in(*condition, "it holds in no way"));
                }
                let courses = std::mem::take(&mut self.courses);
                self.courses = courses.into_iter().filter(|course| self.holds(course, *condition)).collect();
                self.begin_step();
                Ok(())
            }
            Act::Check(condition) if self.courses.iter().all(|course| self.holds(course, *condition)) => Ok(()),
            Act::Check(condition) => Err(self.false_in(*condition, "it is false")),
        }
    }

    pub fn wait(&mut self, hours: f64) -> Result<(), Setback> {
        self.begin_step();
        let courses = std::mem::take(&mut self.courses);
        let limit = courses[0].walker.now + hours;
        Ok(self.pass_time(courses, limit)?)
    }

    /// The state in each way.
    pub fn states(&self) -> impl ExactSizeIterator<Item = State> {
        self.courses.iter().map(|course| self.state(course))
    }

    /// The values that an expression has over all ways, in rising order.
    pub fn values(&self, id: ExprId) -> Vec<f64> {
        let mut values: Vec<f64> = self.courses.iter().map(|course| self.value(course, id)).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    /// Keeps the ways whose state is wanted, if there are any.
    pub fn keep(&mut self, is_wanted: impl Fn(&State) -> bool) -> bool {
        let kept: Vec<Course> = self.courses.iter().filter(|course| is_wanted(&self.state(course))).cloned().collect();
        let has_any = !kept.is_empty();
        if has_any {
            self.courses = kept;
            self.begin_step();
        }
        has_any
    }

    fn begin_step(&mut self) {
        self.failed_from_start = None;
        self.courses.iter_mut().for_each(|course| course.firings.clear());
    }

    fn state(&self, course: &Course) -> State {
        let machine = &course.walker.discrete.machine;
        let readings = self.series.iter().map(|(series, wire)| (series.clone(), machine.value(*wire)));
        State { time: course.walker.now, readings: readings.collect() }
    }

    fn has_failed(&self, course: &Course, failure: FailureId) -> bool {
        self.system.dynamics.failure(failure).is_some_and(|wire| course.walker.discrete.machine.holds(wire))
    }

    fn holds(&self, course: &Course, condition: ExprId) -> bool {
        self.value(course, condition) > 0.0
    }

    fn obstacle(&self, course: &Course, ways: usize, (reason, causes): (String, Vec<String>)) -> Setback {
        let (state, ways) = (self.state(course), (ways, self.courses.len()));
        Setback::Obstacle(Box::new(Obstacle { reason, causes, state, ways }))
    }

    /// For a condition that is false in some way.
    fn false_in(&self, condition: ExprId, reason: &str) -> Setback {
        let failing: Vec<&Course> = self.courses.iter().filter(|course| !self.holds(course, condition)).collect();
        self.obstacle(failing[0], failing.len(), (reason.into(), self.causes(failing[0], condition)))
    }

    fn failure(&self, path: &str) -> Result<FailureId, Setback> {
        let failures = &self.model.failures;
        failures.ids().find(|&id| failures[id].origin.path == path).ok_or_else(|| {
            let reason = format!("`{path}` is not in the model: its rate of 0 switches it off, or it is assumed");
            self.obstacle(&self.courses[0], self.courses.len(), (reason, Vec::new()))
        })
    }

    /// A probability that is drawn at the start comes out as the steps say, and otherwise as no failure.
    fn start(&mut self) -> Result<(), Stop> {
        let (drawn, failed) = (self.drawn_at_start.clone(), self.failed_from_start.clone().unwrap_or_default());
        let narrow = |options: &[Branch]| match options[0].source {
            Source::Failure(id) if drawn.as_ref().is_none_or(|drawn| drawn.contains(&id)) => {
                options.iter().position(|option| (option.outcome == 0) == failed.contains(&id))
            }
            _ => None,
        };
        let course = Course { walker: Walker::new(self.system), firings: Vec::new() };
        let courses = self.branch(course, Cause::Start, &narrow)?;
        if self.drawn_at_start.is_none() {
            let draws = courses.iter().flat_map(|course| &course.walker.discrete.effects);
            let failure = |effect: &Effect| match *effect {
                Effect::Fired(Source::Failure(id), _) => Some(id),
                _ => None,
            };
            self.drawn_at_start = Some(draws.filter_map(failure).collect());
        }
        self.pass_time(courses, 0.0)
    }

    fn is_drawn_at_start(&self, failure: FailureId) -> bool {
        self.drawn_at_start.as_ref().is_some_and(|drawn| drawn.contains(&failure))
    }

    fn fail(&mut self, failure: FailureId) -> Result<(), Setback> {
        let source = Source::Failure(failure);
        if !matches!(self.system.dynamics.model.failures[failure].law, Law::Probability(_)) {
            return self.cause(source);
        }
        let is_new = self.is_drawn_at_start(failure) && self.chance(failure) > 0.0;
        let was_failed = self.courses.iter().all(|course| self.has_failed(course, failure));
        if let Some(failed) = self.failed_from_start.as_mut().filter(|failed| is_new && !failed.contains(&failure)) {
            failed.push(failure);
            let failed = failed.clone();
            let before = std::mem::take(&mut self.courses);
            self.start()?;
            // A rival may have taken its place, or it that of an earlier one.
            if was_failed || self.courses.iter().all(|course| failed.iter().all(|&id| self.has_failed(course, id))) {
                return Ok(());
            }
            self.courses = before;
            return Err(self.obstacle(&self.courses[0], self.courses.len(), self.hindrance(&self.courses[0], source)));
        }
        // One that is drawn on waking has already failed in some of the ways.
        if !was_failed && self.courses.iter().any(|course| self.has_failed(course, failure)) {
            let courses = std::mem::take(&mut self.courses);
            self.courses = courses.into_iter().filter(|course| self.has_failed(course, failure)).collect();
            self.begin_step();
            return Ok(());
        }
        self.require_possible(source, |course| self.can_fail_by_chance(course, failure))?;
        self.begin_step();
        let (mut courses, path) = (Vec::new(), &self.model.failures[failure].origin.path);
        for mut course in std::mem::take(&mut self.courses) {
            self.system
                .dynamics
                .failure(failure)
                .into_iter()
                .for_each(|cell| course.walker.discrete.machine.set(cell, 1.0));
            course.firings.push((course.walker.now, format!("failure of {path}")));
            courses.extend(self.branch(course, Cause::Crossing, &|_| None)?);
        }
        let now = courses[0].walker.now;
        Ok(self.pass_time(courses, now)?)
    }

    fn require_possible(&self, source: Source, is_possible: impl Fn(&Course) -> bool) -> Result<(), Setback> {
        let blocked: Vec<&Course> = self.courses.iter().filter(|course| !is_possible(course)).collect();
        match blocked.first() {
            Some(first) => Err(self.obstacle(first, blocked.len(), self.hindrance(first, source))),
            None => Ok(()),
        }
    }

    /// The activity of a source, if it is under way.
    fn activity(&self, course: &Course, source: Source) -> Option<usize> {
        let (activities, machine) = (&self.system.dynamics.activities, &course.walker.discrete.machine);
        let is_running = |activity: usize| machine.pace(activity).is_ok_and(|pace| pace > 0.0);
        (0..activities.len()).find(|&activity| activities[activity].rule.source == source && is_running(activity))
    }

    /// Makes an activity fire now, which it must be able to do in every way.
    fn cause(&mut self, source: Source) -> Result<(), Setback> {
        self.require_possible(source, |course| self.activity(course, source).is_some())?;
        self.begin_step();
        let (now, mut courses) = (self.courses[0].walker.now, Vec::new());
        for course in std::mem::take(&mut self.courses) {
            if let Some(activity) = self.activity(&course, source) {
                courses.extend(self.branch(course, Cause::Activity(activity), &|_| None)?);
                require_few(courses.len())?;
            }
        }
        Ok(self.pass_time(courses, now)?)
    }

    /// Fires a cause in each way that it can turn out.
    fn branch(
        &mut self,
        course: Course<'d>,
        cause: Cause,
        narrow: &dyn Fn(&[Branch]) -> Option<usize>,
    ) -> Result<Vec<Course<'d>>, Stop> {
        let forks = forks::forks(&course.walker, cause, narrow, &mut self.meter)?;
        require_few(forks.len())?;
        let mut courses: Vec<Course> = std::iter::repeat_n(course, forks.len()).collect();
        for (Course { walker, firings }, choices) in courses.iter_mut().zip(forks) {
            let mut env = Env { scratch: &mut self.scratch, stream: &mut self.stream, meter: &mut self.meter };
            let mut fired = Vec::new();
            walker.fire_scripted(cause, &choices, &mut env, |source, _| fired.push(source))?;
            let named = fired.into_iter().filter_map(|source| firing(walker, source));
            firings.extend(named.map(|name| (walker.now, name)).take(MOST_FIRINGS.saturating_sub(firings.len())));
        }
        Ok(courses)
    }

    /// Brings each course to `limit`. The earliest goes first, so that two that meet again go on as one.
    fn pass_time(&mut self, courses: Vec<Course<'d>>, limit: f64) -> Result<(), Stop> {
        let keyed = |course: Course<'d>| (course.walker.scripted_key(), course);
        let (mut open, mut arrived): (BTreeMap<_, _>, BTreeMap<_, _>) =
            (courses.into_iter().map(keyed).collect(), BTreeMap::new());
        while let Some((_, mut course)) = open.pop_first() {
            let mut env = Env { scratch: &mut self.scratch, stream: &mut self.stream, meter: &mut self.meter };
            if let Some(cause) = course.walker.advance_scripted(limit, &mut env)? {
                open.extend(self.branch(course, cause, &|_| None)?.into_iter().map(keyed));
            } else {
                course.walker.close_instant();
                // The machine learns the values of the flows only at an event.
                let is_behind = self.system.flow_model.is_some();
                let courses = if is_behind { self.branch(course, Cause::Crossing, &|_| None)? } else { vec![course] };
                arrived.extend(courses.into_iter().map(keyed));
            }
            require_few(open.len() + arrived.len())?;
        }
        self.courses = arrived.into_values().collect();
        Ok(())
    }
}

fn require_few(ways: usize) -> Result<(), Stop> {
    if ways <= MOST_WAYS {
        return Ok(());
    }
    let error = Diagnostic::new(Code::ResourceLimit, format!("the steps can turn out in more than {MOST_WAYS} ways"));
    Err(error.help("narrow them with `given`, and wait in shorter stretches").into())
}
