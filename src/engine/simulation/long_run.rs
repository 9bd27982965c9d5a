//! How long a history must run before it has forgotten its start.
//!
//! The warm-up covers the slowest activity many times over. It is then lengthened until the two halves of the watch
//! agree, which catches the slow drift of a queue or a flow.

use super::meter::{Meter, Stop};
use super::random::{Purpose, Streams};
use super::rare::{Method, Splitting};
use super::runner::{Runner, with_runner};
use super::sampling::DEFAULT_PRECISION;
use super::survey::{Answer, Ask, Extent};
use super::tally::Tally;
use super::walk::{Cause, Timer, Tools, Walker, Workshop};
use super::{Study, unsettled};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::Source;
use crate::ir::{Failure, Law};
use crate::numeric::with_digits;

/// The warm-up in mean durations of the slowest activity, and in events.
const DURATIONS: f64 = 16.0;
const FEWEST_EVENTS: f64 = 8.0;
const MOST_EVENTS: f64 = 200_000.0;
const SCOUTS: u64 = 8;
const SCOUT_WORK: u64 = 2000;
const FEWEST_TRIAL_HISTORIES: u64 = 16;
const TRIAL_HISTORIES: u64 = 256;
const TRIAL_WORK: u64 = 8_000_000;
const MOST_TRIALS: u32 = 24;

/// Whether the halves of the watch differ by more than `errors` standard errors.
pub(super) fn drifts(answer: &Answer, tally: &Tally, errors: f64) -> bool {
    answer.drift.is_some_and(|[difference, sum]| {
        let (difference, sum) = (&tally.moments[difference], &tally.moments[sum]);
        difference.mean.abs() > errors * difference.standard_error() + 1e-7 * sum.mean.abs()
    })
}

pub(super) fn warm_up(study: Study, asks: &[Ask]) -> Result<(Extent, Vec<Diagnostic>), Diagnostic> {
    let (time, mut warnings) = with_runner(study, asks, Extent::WarmUp(1.0), |runner| {
        let pace = scout(study, Walker::new(runner.system))?;
        let dynamics = runner.system.dynamics;
        let wanted = (DURATIONS * pace.slowest.0).max(FEWEST_EVENTS * pace.interval);
        let affordable = if pace.is_endless { MOST_EVENTS * pace.interval } else { f64::INFINITY };
        let warning = pace.slowest.1.filter(|_| wanted > affordable).map(|source| {
            let message =
                format!("the histories are too short for {} to reach its long run", dynamics.describe(source));
            Diagnostic::new(Code::Accuracy, message)
                .at(dynamics.origin(source).span)
                .help("it is far slower than the rest of the model; the interval does not cover the bias from this")
        });
        let time = wanted.min(affordable);
        Ok((if time > 0.0 { time } else { 1.0 }, Vec::from_iter(warning)))
    })?;
    let extent = lengthen(study, asks, time, None)?;
    if let (Extent::WarmUp(time), true) = (extent, warnings.is_empty()) {
        warnings
            .extend(with_runner(study, asks, extent, |runner| unsettled::warning(study, runner.system, 4.0 * time))?);
    }
    Ok((extent, warnings))
}

/// A warm-up of at least `time` that leaves no drift for the run to show.
///
/// A trial is shorter than the run and sees less, so it has to pass with a quarter of the warm-up.
pub(super) fn lengthen(
    study: Study,
    asks: &[Ask],
    mut time: f64,
    method: Option<&Method>,
) -> Result<Extent, Diagnostic> {
    for _ in 0..MOST_TRIALS {
        let (is_steady, work) = with_runner(study, asks, Extent::WarmUp(0.25 * time), |runner| {
            let mut runner = Runner::new(study, runner.system, runner.survey);
            runner.splitting = method.map(|method| Splitting::new(runner.system, &asks[0], method));
            trial(&runner)
        })?;
        if is_steady {
            return Ok(Extent::WarmUp(time));
        }
        if work > 4.0 * MOST_EVENTS {
            break;
        }
        time *= 4.0;
    }
    Err(Diagnostic::new(
        Code::NotConverged,
        format!("this still drifts after {} h, so it may have no long run", with_digits(time, 2)),
    )
    .help("look for a place or a variable that grows without bound, or ask for `average` over a mission"))
}

/// Whether no measure drifts, and the work of one history.
fn trial(runner: &Runner) -> Result<(bool, f64), Diagnostic> {
    let settings = runner.study.context.settings;
    let most = settings.histories.map_or(u64::MAX, |histories| (histories / 4).max(TRIAL_HISTORIES));
    let precision = settings.precision.or(settings.histories.is_none().then_some(DEFAULT_PRECISION)).unwrap_or(0.0);
    let (answers, mut tally) = (&runner.survey.answers, Tally::default());
    loop {
        let range = tally.histories..(2 * tally.histories).max(FEWEST_TRIAL_HISTORIES).min(most);
        tally.merge(&runner.run(Purpose::Pilot, range, u64::MAX, |_| false)?);
        if let Some(halt) = tally.halt {
            return Err(halt.into());
        }
        let is_sharp =
            |[_, sum]: [usize; 2]| tally.moments[sum].standard_error() <= precision * tally.moments[sum].mean.abs();
        let is_done = tally.histories >= most
            || 2 * tally.work > TRIAL_WORK
            || tally.histories >= TRIAL_HISTORIES && answers.iter().filter_map(|answer| answer.drift).all(is_sharp);
        let is_drifting = answers.iter().any(|answer| drifts(answer, &tally, if is_done { 2.5 } else { 6.0 }));
        if is_done || is_drifting {
            return Ok((!is_drifting, tally.work_per_history()));
        }
    }
}

struct Pace {
    /// The longest mean duration of an activity.
    slowest: (f64, Option<Source>),
    /// The time that a unit of work covers.
    interval: f64,
    /// Some history was still going when it was stopped.
    is_endless: bool,
}

/// Follows a few histories, to see which activities run and how fast.
fn scout(study: Study, mut walker: Walker) -> Result<Pace, Diagnostic> {
    let system = walker.system;
    let mut workshop = Workshop::new(system, false);
    let mut meter = Meter::new(study.context.control);
    let (mut slowest, mut elapsed, mut is_endless) = ((0.0, None), 0.0, false);
    for number in 0..SCOUTS {
        let stream = &mut Streams::new(study.context.settings.seed, Purpose::Pilot).of(number);
        meter.allow(SCOUT_WORK);
        let mut tools = Tools { workshop: &mut workshop, stream, meter: &mut meter };
        let (mut next, mut last) = (Ok(Some(Cause::Start)), 0.0);
        while let Ok(Some(cause)) = next {
            last = if cause == Cause::Start { 0.0 } else { walker.now };
            next = walker.fire(cause, &mut tools, |_, _| ()).and_then(|_| {
                for activity in 0..system.timers.len() {
                    let duration = duration(&walker, activity, tools.workshop);
                    if duration.is_finite() && duration > slowest.0 {
                        slowest = (duration, Some(system.dynamics.activities[activity].rule.source));
                    }
                }
                walker.advance(f64::INFINITY, &[], &mut tools)
            });
        }
        // A fault is left for the trial to find and to date.
        match next {
            Err(Stop::Halted(halt)) => return Err(halt.into()),
            Err(_) => (is_endless, last) = (true, walker.now),
            Ok(_) => {}
        }
        elapsed += last;
    }
    Ok(Pace { slowest, interval: elapsed / meter.spent() as f64, is_endless })
}

/// The time over which an activity keeps a memory of the start. One that is disabled counts too, as a rare step may
/// enable it.
fn duration(walker: &Walker, activity: usize, workshop: &mut Workshop) -> f64 {
    let (system, machine) = (walker.system, &walker.live.machine);
    let timed = &system.dynamics.activities[activity];
    // What fails at a rate and is mended forgets its start as fast as it is mended.
    let forgets =
        |failure: &Failure| matches!(failure.law, Law::Rate(_)) && (failure.repair.is_some() || failure.test.is_some());
    let pace = match timed.rule.source {
        Source::Failure(id) if forgets(&system.dynamics.model.failures[id]) => 0.0,
        _ => machine.value(timed.speed),
    };
    match system.timers[activity] {
        _ if pace == 0.0 => 0.0,
        Timer::Rate => 1.0 / pace,
        Timer::Drifting(_) => 1.0 / walker.hazard(activity, workshop),
        Timer::Delay(_) => system.delay(activity, machine).map_or(0.0, |delay| delay.mean() / pace),
        Timer::Calendar { period, first } => period.max(first / DURATIONS),
    }
}
