//! Monte Carlo simulation of the whole language.
//!
//! A history is one random run of the model, event by event. Each measure is a reward that a history earns, and its
//! estimate is the mean over independent histories, with a 95% confidence interval. A model with flows is a
//! piecewise-deterministic Markov process; Perez Castaneda, Aubry and Brinzei (2009) simulate such hybrid automata.
//!
//! A run goes through these modules in order:
//!
//! 1. `groups` finds the requests that can share histories, and `scoring` turns them into rewards.
//! 2. `plan` runs pilot histories. From them `long_run` chooses a warm-up, and `rare` a way to split a rare event.
//! 3. `unseen` forces the unlikely steps of the model, to learn what a sample could miss.
//! 4. `sampling` decides how many histories to run, and `runner` runs them. `walk` makes the discrete events of one,
//!    `flow` its continuous motion, and `scorer` adds up its rewards.
//! 5. `sample` and `statistics` give the intervals, and `conclude` words the result and any doubt about it.
//!
//! `quantiles` keeps the value of each history. `paired` runs variants of a model on common random numbers.
//!
//! Budgets are counted in events, never in seconds, so a result does not depend on the speed of the machine.

mod activity;
mod conclude;
mod flow;
mod groups;
mod instant;
mod long_run;
mod meter;
mod output;
mod paired;
mod plan;
mod quantiles;
mod random;
mod rare;
mod runner;
mod sample;
mod sampling;
pub(crate) mod scenario;
mod scorer;
mod scoring;
mod series;
mod statistics;
mod tally;
#[cfg(test)]
mod tests;
mod trace;
mod unseen;
mod unsettled;
mod walk;

pub(crate) use paired::{Variant, differences};
pub(crate) use trace::{Replay, latest_time, trace};

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Batches, Context, Request, Solution};
use crate::ir::{Model, Quantity, Values};
use crate::results::{Activity, Provenance};
use conclude::Outcome;
use groups::{groups, times_of};
use plan::Plan;
use scoring::{Extent, Task, WINDOW_END};

pub(crate) struct Simulated {
    /// One for each request.
    pub solutions: Vec<Result<Solution, Diagnostic>>,
    pub activity: Option<Activity>,
}

/// What every part of a run needs.
#[derive(Clone, Copy)]
struct Study<'a> {
    model: &'a Model,
    values: &'a Values,
    context: Context<'a>,
    /// It merges shards that were planned with the first search for rare events, and so must plan in that way too.
    is_first_search: bool,
}

impl<'a> Study<'a> {
    fn new(model: &'a Model, values: &'a Values, context: Context<'a>) -> Self {
        let first = Self { model, values, context, is_first_search: true };
        Self { is_first_search: context.slices.holds(&first.label(0)), ..first }
    }

    /// What shards call the histories of the plan at a position. A change to how plans are made needs a new label.
    fn label(&self, position: usize) -> String {
        let later = if self.context.slices.is_released() { "histories" } else { "sample" };
        format!("{} {position}", if self.is_first_search { "simulation" } else { later })
    }
}

/// What the plans have found of one request: the solution for each of some times.
type Pieces = Result<Vec<(Vec<f64>, Solution)>, Diagnostic>;

/// Answers all requests from shared histories. `with_activity` also tallies modes, places and transitions.
pub(crate) fn run(
    model: &Model,
    requests: &[Request],
    values: &Values,
    with_activity: bool,
    context: Context,
) -> Simulated {
    let study = Study::new(model, values, context);
    let mut found: Vec<Pieces> = requests.iter().map(|_| Ok(Vec::new())).collect();
    // All pilots go first, so that a run that is halted has something to say of every measure.
    let plans: Vec<Plan> = groups(model, requests).flat_map(|tasks| plan_group(study, tasks, &mut found)).collect();
    carry_out_all(study, &plans, &mut found);
    let mut solutions: Vec<_> = requests.iter().zip(found).map(|(request, pieces)| join(request, pieces?)).collect();
    quantiles::answer(study, requests, &mut solutions);
    let has_behaviour = !model.transitions.is_empty();
    let horizon = horizon(&plans, &solutions).filter(|_| with_activity && has_behaviour);
    let activity = horizon.and_then(|horizon| {
        let observed = activity::observe(study, horizon);
        if let (Err(error), Some(solution)) = (&observed, solutions.iter_mut().flatten().next()) {
            solution.provenance.notes.push(format!("modes and places were not tallied: {}", error.message));
        }
        observed.ok()
    });
    Simulated { solutions, activity }
}

/// The times that a halt leaves with no history of their own are answered by the plain pilot that they once shared.
fn carry_out_all(study: Study, plans: &[Plan], found: &mut [Pieces]) {
    let mut unanswered = vec![None; found.len()];
    for (position, plan) in plans.iter().enumerate() {
        match conclude::carry_out(study, plan, position, None) {
            Ok(Outcome::Solutions(solutions)) => {
                plan.tasks.iter().zip(solutions).for_each(|(task, solution)| record(found, task, solution));
            }
            Ok(Outcome::Nothing(halt)) => plan.tasks.iter().for_each(|task| unanswered[task.request] = Some(halt)),
            Err(error) => plan.tasks.iter().for_each(|task| record(found, task, Err(error.clone()))),
        }
    }
    for (position, plan) in (plans.len()..).zip(plans.iter().filter_map(|plan| plan.fallback.as_deref())) {
        if let Some(halt) = plan.tasks.iter().find_map(|task| unanswered[task.request])
            && let Ok(Outcome::Solutions(solutions)) = conclude::carry_out(study, plan, position, Some(halt))
        {
            for (task, solution) in plan.tasks.iter().zip(solutions) {
                if solution.is_ok() && unanswered[task.request].take().is_some() {
                    record(found, task, solution);
                }
            }
        }
    }
    for (pieces, halt) in found.iter_mut().zip(unanswered) {
        if let (Ok(_), Some(halt)) = (&pieces, halt) {
            *pieces = Err(halt.into());
        }
    }
}

fn record(found: &mut [Pieces], task: &Task, solution: Result<Solution, Diagnostic>) {
    match (&mut found[task.request], solution) {
        (Ok(pieces), Ok(solution)) => pieces.push((task.times.clone(), solution)),
        (pieces @ Ok(_), Err(error)) => *pieces = Err(error),
        (Err(_), _) => {}
    }
}

/// A task that cannot be planned does not take the rest of its group with it.
fn plan_group(study: Study, mut tasks: Vec<Task>, found: &mut [Pieces]) -> Vec<Plan> {
    let planned =
        study.context.control.check().map_err(Diagnostic::from).and_then(|()| plan::plan(study, tasks.clone()));
    let mut error = match planned {
        Ok(plans) => return plans,
        Err(error) => error,
    };
    if tasks.len() > 1 {
        let mut plans = Vec::new();
        tasks.retain(|task| {
            plans.extend(plan_group(study, vec![task.clone()], found));
            found[task.request].is_ok()
        });
        return plan::plan(study, tasks).unwrap_or(plans);
    }
    if let Err(halt) = study.context.control.check() {
        error = halt.into();
    }
    tasks.iter().for_each(|task| found[task.request] = Err(error.clone()));
    Vec::new()
}

fn join(request: &Request, pieces: Vec<(Vec<f64>, Solution)>) -> Result<Solution, Diagnostic> {
    let missing = || Diagnostic::new(Code::MissingTime, "this measure has no time");
    let provenance = pieces.iter().map(|(_, piece)| piece.provenance.clone()).reduce(merged).ok_or_else(missing)?;
    let sample = pieces.iter().find_map(|(_, piece)| Some(piece.batches.as_ref()?.sample));
    let (mut estimates, mut deviations) = (Vec::new(), Vec::new());
    for time in times_of(request) {
        let (piece, point) = (pieces.iter())
            .find_map(|(times, piece)| {
                Some((
                    piece,
                    times
                        .binary_search_by(|known| known.total_cmp(time))
                        .ok()
                        .or_else(|| times.iter().take(1).position(|first| first == time))?,
                ))
            })
            .ok_or_else(missing)?;
        let batches = piece.batches.as_ref().filter(|batches| Some(batches.sample) == sample);
        estimates.push(piece.estimates[point]);
        deviations.push(batches.map_or_else(Vec::new, |batches| batches.deviations[point].clone()));
    }
    Ok(Solution {
        batches: sample.map(|sample| Batches { sample, deviations }),
        ..Solution::new(estimates, provenance)
    })
}

/// Of a curve whose times were answered by different plans.
fn merged(mut first: Provenance, second: Provenance) -> Provenance {
    if !first.method.contains(&second.method) {
        first.method = format!("{} and {}", first.method, second.method);
    }
    first.notes.retain(|note| second.notes.contains(note));
    for warning in second.warnings {
        if !first.warnings.iter().any(|known| known.code == warning.code && known.help == warning.help) {
            first.warnings.push(warning);
        }
    }
    first.partial |= second.partial;
    first.doubt = first.doubt.or(second.doubt);
    first
}

/// The time that the activity covers: the latest that is asked about, or else that of a typical history.
fn horizon(plans: &[Plan], solutions: &[Result<Solution, Diagnostic>]) -> Option<f64> {
    let length = |plan: &Plan, task: &Task| match (plan.extent, &solutions[task.request]) {
        (_, Err(_)) | (Extent::Cycle(_), _) => None,
        (Extent::WarmUp(time), _) => Some((false, WINDOW_END * time)),
        (_, Ok(solution)) if task.question.quantity == Quantity::Mttf => Some((false, solution.estimates[0].value)),
        _ => Some((true, task.last_time())),
    };
    let lengths = plans.iter().flat_map(|plan| plan.tasks.iter().filter_map(|task| length(plan, task)));
    let usable = lengths.filter(|&(_, time)| time > 0.0 && time.is_finite());
    usable.reduce(|a, b| if b > a { b } else { a }).map(|(_, time)| time)
}
