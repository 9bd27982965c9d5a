//! A small chain in the model's own words, for tables and diagrams.

use indexmap::{IndexMap, IndexSet};

use super::chain::ExploredChain;
use super::measures::answer;
use super::process::{PhasedChain, Rewards};
use super::space::{Exit, RewardModel, eliminated};
use super::spec::Observables;
use super::whole::explore_for;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::Context;
use crate::engine::dynamics::{Dynamics, Links, Meaning, Scope, Source};
use crate::engine::settings::{Reductions, Settings};
use crate::ir::{Describer, ExprId, Model, PartId, Quantity, QueryKind, Question, Values};
use crate::numeric::ctmc::{absorption, long_run};
use crate::results::{ListedMove, ListedState, Listing};

/// Transitions this many times faster than all others are fast, unless some are named.
const FAST: f64 = 100.0;
/// With tests, each state's long-run share takes a pass of its own.
const MOST_PERIODIC_SHARES: usize = 500;

#[derive(Clone, Copy)]
pub(crate) struct Elimination<'a> {
    /// Transitions, or failures for their repairs. If there are none, those far faster than the rest.
    pub names: &'a [String],
    /// Nothing but a fast transition leaves a fast state.
    pub alone: bool,
}

/// The chain behind a question; without one, that of the whole model. Past `max_states` it is a `ResourceLimit`.
pub(crate) fn list(
    model: &Model,
    question: Option<Question>,
    elimination: Option<Elimination>,
    values: &Values,
    context: Context,
) -> Result<Listing, Diagnostic> {
    let ExploredChain { spec, space } = explore_plainly(model, question, values, context)?;
    let dynamics = &spec.dynamics;
    let (mut exits, mut kept) =
        (space.exits(&spec, values, context.control)?, (0..space.rated.chain.states()).collect());
    let (mut rated, mut fast) = (space.rated.clone(), Vec::new());
    if let Some(elimination) = elimination {
        fast = fast_sources(dynamics, &exits, elimination.names)?;
        let reduced =
            eliminated(&rated, &exits, |exit| is_among(dynamics, exit, &fast), elimination.alone, context.control)?;
        (exits, kept, rated) = (reduced.exits, reduced.kept, reduced.rated.into());
    }
    let process = PhasedChain { rated: &rated, ..space.process(context.control) };
    let shares = long_run_shares(process)?;
    let totals = totals(process, &shares)?;
    let mut is_ticked = vec![false; kept.len()];
    // The chain that is solved has no rates for a state that takes no time.
    let mut exit_rates = vec![0.0; kept.len()];
    for exit in &exits {
        is_ticked[exit.from] |= exit.is_tick;
        exit_rates[exit.from] += exit.weight;
    }
    let state = |(state, &former): (usize, &usize)| {
        let holds = question.is_some_and(|question| model.exprs.is_condition(question.subject))
            && rated.observed.first().is_some_and(|holds| holds[state] != 0.0);
        let facts = space.facts(&spec, former);
        let name = match question {
            Some(question) if holds && spec.observables.stops => Describer::new(model).text(question.subject),
            _ if facts.is_empty() => if model.variables.is_empty() { "all working" } else { "empty" }.into(),
            _ => facts.join(", "),
        };
        let stay = (!is_ticked[state]).then(|| f64::recip(exit_rates[state]));
        let [total, long_run] = [&totals, &shares].map(|values| values.get(state).copied());
        ListedState { name, initial: rated.initial[state], holds, stay, total, long_run }
    };
    Ok(Listing {
        states: kept.iter().enumerate().map(state).collect(),
        moves: moves(dynamics, &exits),
        is_merged: !spec.exchanges.is_empty(),
        eliminated: fast.iter().map(|&source| cause(dynamics, source)).collect(),
        warnings: space.rated.warnings.clone(),
    })
}

/// A question's answer at each time from its full chain, and once the transitions of a listing are eliminated.
pub(crate) fn with_and_without(
    model: &Model,
    question: Question,
    times: &[f64],
    elimination: Elimination,
    values: &Values,
    context: Context,
) -> Result<Vec<(f64, f64)>, Diagnostic> {
    if let Quantity::Firings(_) = question.quantity {
        return Err(Diagnostic::new(Code::Unsupported, "the reduced chain does not keep firings"));
    }
    let ExploredChain { spec, space } = explore_plainly(model, Some(question), values, context)?;
    let (dynamics, exits) = (&spec.dynamics, space.exits(&spec, values, context.control)?);
    let is_fast = |exit: &Exit| {
        exit.activities.iter().any(|&id| elimination.names.contains(&cause(dynamics, source(dynamics, id))))
    };
    let reduced = eliminated(&space.rated, &exits, is_fast, elimination.alone, context.control)?.rated;
    let solve = |rated: &RewardModel| {
        answer(PhasedChain { rated, ..space.process(context.control) }, question.quantity, times, |_| Vec::new())
    };
    Ok(solve(&space.rated)?
        .values
        .into_iter()
        .zip(solve(&reduced)?.values)
        .map(|(full, reduced)| (full.value, reduced.value))
        .collect())
}

/// Each state is kept whole, so that its name is true of all that it stands for.
fn explore_plainly<'m>(
    model: &'m Model,
    question: Option<Question>,
    values: &Values,
    context: Context,
) -> Result<ExploredChain<'m>, Diagnostic> {
    let everything = question.is_none() || !context.settings.reductions.pruning;
    let settings = Settings {
        reductions: Reductions { pruning: false, ..context.settings.reductions },
        ..context.settings.clone()
    };
    let context = Context { settings: &settings, ..context };
    if let Some(question) = question {
        return explore_for(
            &Links::new(model, &[question.subject]),
            question,
            everything,
            values,
            f64::INFINITY,
            context,
        );
    }
    // Parts are merged only where no measure, and no event of the system itself, tells them apart.
    let asked = model.queries.iter().filter_map(|query| match query.kind {
        QueryKind::Scalar { question, .. } => Some(question.subject),
        _ => None,
    });
    let mut subjects: Vec<ExprId> = asked.collect();
    if subjects.is_empty() {
        subjects.extend(
            model.events.iter().filter(|event| event.origin.part == PartId::SYSTEM).map(|event| event.condition),
        );
    }
    let dynamics = Dynamics::new(model, Scope { subjects: &subjects, counted: &[], everything, as_chain: true })?;
    let observables = Observables {
        observed: subjects.iter().filter_map(|&subject| dynamics.wire(subject)).collect(),
        ..Observables::default()
    };
    ExploredChain::new(dynamics, observables, values, f64::INFINITY, context)
}

/// What an activity stands for, even one that only passes a phase or marks another as due.
fn source(dynamics: &Dynamics, activity: u32) -> Source {
    let rule = &dynamics.activities[activity as usize].rule;
    let cell = rule.effects().next().and_then(|effect| dynamics.wiring.position(effect.cell()));
    match (rule.source, cell.map(|cell| dynamics.cells[cell].meaning)) {
        (Source::Internal, Some(Meaning::Phase(source) | Meaning::Note(source))) => source,
        (source, _) => source,
    }
}

fn cause(dynamics: &Dynamics, source: Source) -> String {
    let path = &dynamics.origin(source).path;
    match source {
        Source::Failure(_) => format!("failure of {path}"),
        Source::Repair(_) => format!("repair of {path}"),
        Source::Test(_) => format!("test of {path}"),
        _ => path.clone(),
    }
}

fn is_among(dynamics: &Dynamics, exit: &Exit, sources: &[Source]) -> bool {
    exit.activities.iter().any(|&activity| sources.contains(&source(dynamics, activity)))
}

fn moves(dynamics: &Dynamics, exits: &[Exit]) -> Vec<ListedMove> {
    let mut moves = IndexMap::new();
    for exit in exits {
        let Exit { from, to, is_tick: by_calendar, .. } = *exit;
        let key = (from, to, by_calendar.then_some(&exit.activities));
        let listed = moves.entry(key).or_insert(ListedMove { from, to, weight: 0.0, by_calendar, causes: Vec::new() });
        listed.weight += exit.weight;
        for name in exit.activities.iter().map(|&activity| cause(dynamics, source(dynamics, activity))) {
            if !listed.causes.contains(&name) {
                listed.causes.push(name);
            }
        }
    }
    moves.sort_unstable_keys();
    moves.into_values().collect()
}

fn fast_sources(dynamics: &Dynamics, exits: &[Exit], names: &[String]) -> Result<Vec<Source>, Diagnostic> {
    let usage = |message: String| Diagnostic::new(Code::Usage, message);
    if exits.iter().any(|exit| exit.is_tick) {
        return Err(usage("states cannot be eliminated from a chain with tests or `every` transitions".into()));
    }
    let mut rates: IndexMap<(Source, usize), f64> = IndexMap::new();
    for exit in exits {
        exit.activities
            .iter()
            .for_each(|&id| *rates.entry((source(dynamics, id), exit.from)).or_default() += exit.weight);
    }
    let mut fastest: IndexMap<Source, f64> = IndexMap::new();
    rates.into_iter().for_each(|((source, _), rate)| {
        _ = fastest.insert(source, fastest.get(&source).map_or(rate, |most| most.max(rate)))
    });
    fastest.sort_by(|_, a, _, b| b.total_cmp(a));
    if names.is_empty() {
        let gap = (1..fastest.len()).find(|&slow| fastest[slow - 1] >= FAST * fastest[slow]).ok_or_else(|| {
            usage(format!("no transitions are {FAST} times faster than the rest"))
                .help("name those to eliminate, as in `--eliminate=handled`")
        })?;
        return Ok(fastest.into_keys().take(gap).collect());
    }

    // Identical parts were merged, so a name stands for all its copies.
    let unindexed =
        |path: &str| path.split('[').map(|piece| piece.rsplit(']').next().unwrap_or(piece)).collect::<String>();
    let all = (0..dynamics.activities.len() as u32).map(|activity| source(dynamics, activity));
    let candidates: Vec<(Source, String)> = all
        .filter(|source| matches!(source, Source::Transition(_) | Source::Repair(_)))
        .map(|source| (source, unindexed(&dynamics.origin(source).path)))
        .collect();
    if let Some(name) = names.iter().find(|name| !candidates.iter().any(|(_, path)| *path == unindexed(name))) {
        let known: IndexSet<&str> = candidates.iter().map(|(_, path)| path.as_str()).collect();
        return Err(usage(format!("`{name}` is not a timed transition or a repaired failure of this chain"))
            .help(format!("it has {}", listing(&known)))
            .suggest(name, known));
    }
    let is_named = |path: &String| names.iter().any(|name| unindexed(name) == *path);
    let named: IndexSet<Source> =
        candidates.into_iter().filter(|(_, path)| is_named(path)).map(|(source, _)| source).collect();
    Ok(named.into_iter().collect())
}

/// Empty with a calendar.
fn totals(PhasedChain { rated, calendar, control, .. }: PhasedChain, shares: &[f64]) -> Result<Vec<f64>, Diagnostic> {
    if !calendar.is_empty() {
        return Ok(Vec::new());
    }
    let (_, times) = absorption(&rated.chain, &rated.initial, &vec![false; rated.chain.states()], control)?;

    Ok(times
        .values
        .into_iter()
        .zip(shares)
        .map(|(time, &share)| if share > 0.0 { f64::INFINITY } else { time })
        .collect())
}

fn long_run_shares(process: PhasedChain) -> Result<Vec<f64>, Diagnostic> {
    let states = process.rated.chain.states();
    if process.calendar.is_empty() {
        let shares = long_run(&process.rated.chain, &process.rated.initial, process.control)?.values;
        let total: f64 = shares.iter().sum();
        return Ok(shares.into_iter().map(|share| share / total).collect());
    }
    if states > MOST_PERIODIC_SHARES {
        return Ok(Vec::new());
    }
    let indicators: Vec<Vec<f64>> =
        (0..states).map(|own| (0..states).map(|state| f64::from(state == own)).collect()).collect();
    let gains: Vec<Rewards> = indicators.iter().map(|indicator| Rewards::hourly(indicator)).collect();
    Ok(process.in_the_long_run(&gains)?.into_iter().map(|share| share.value).collect())
}
