//! States, steps and their failures as text.

use std::fmt::Write;

use super::INDENT;
use super::table::aligned;
use super::trace::change;
use crate::report::diagnostics::printable;
use crate::report::number::{counted, grouped, number, quantity};
use crate::results::scenario::{FailedStep, Happening, Obstacle, Prospect, State, Verb, Way};
use crate::results::trace::{Series, SeriesKind};
use crate::syntax::quote;

/// Of what can happen next, only so much is shown after a step, over all its ways.
const MOST_PROSPECTS: usize = 20;
/// Of a larger state, only so many facts are shown.
const MOST_FACTS: usize = 60;

/// The step and the reason on the first line, then the facts behind it and the state.
pub(crate) fn failed_step(failed: &FailedStep) -> String {
    printable(&format!("step {}, `{}`: {}", failed.number, failed.text, obstacle(&failed.obstacle)))
}

pub(crate) fn obstacle(Obstacle { reason, causes, state, ways }: &Obstacle) -> String {
    let share = match *ways {
        (some, all) if some < all => format!(", in {} of {} ways", grouped(some), grouped(all)),
        _ => String::new(),
    };
    let causes: String = causes.iter().map(|cause| format!("  {cause}\n")).collect();
    format!("{reason}{share}\n{causes}{}", self::state(state))
}

/// The modes, the variables, and the failures and events that hold.
fn state(state: &State) -> String {
    state_with(state, MOST_FACTS)
}

fn state_with(state: &State, most: usize) -> String {
    let shown = state.readings.iter().filter(|(series, value)| *value != 0.0 || series.kind != SeriesKind::Condition);
    let facts: Vec<String> = shown.map(|(series, value)| change(series, *value)).collect();
    format!(
        "at {}: {}",
        quantity(state.time, 1),
        if facts.is_empty() { "nothing has failed".into() } else { some(facts, most) }
    )
}

/// A list, cut short if it is long.
fn some(mut facts: Vec<String>, most: usize) -> String {
    if let Some(more @ 1..) = facts.len().checked_sub(most) {
        facts.truncate(most);
        facts.push(format!("and {} more", grouped(more)));
    }
    facts.join(", ")
}

/// Whether a path can be written in a step as it is: public names, with dots and single subscripts.
pub(crate) fn is_plain_path(path: &str) -> bool {
    let pieces = path.split(['[', ']']);
    let names: String = pieces.clone().step_by(2).collect();
    // The forks of an event tree have paths, but no names.
    !path.contains(".fork[")
        && pieces.skip(1).step_by(2).all(|subscript| !subscript.contains(','))
        && names.split('.').all(|name| !name.starts_with('_') && quote(name) == name)
}

/// The step that makes something happen.
pub(crate) fn step(Happening { verb, path }: &Happening) -> String {
    let verb = match verb {
        Verb::Fail => "fail",
        Verb::Repair => "repair",
        Verb::Fire => "fire",
    };
    match is_plain_path(path) {
        true => format!("{verb} {path}"),
        false => format!("{verb} \"{}\"", path.replace('\\', "\\\\").replace('"', "\\\"")),
    }
}

/// What a condition can name of a series.
pub(crate) fn names(series: &Series) -> Vec<String> {
    match &series.kind {
        SeriesKind::Modes(modes) if series.name == "mode" => modes.clone(),
        SeriesKind::Modes(modes) => modes.iter().map(|mode| format!("{}.{mode}", series.name)).collect(),
        _ => vec![series.name.clone()],
    }
}

/// Each block under the number of its way, if there are several. `count` may be more than are shown.
fn by_way(blocks: impl ExactSizeIterator<Item = String>, count: usize) -> String {
    let hidden = count - blocks.len().min(count);
    let mut text = String::new();
    for (block, way) in blocks.zip(1..) {
        text.extend((count > 1).then(|| format!("way {way} of {}\n", grouped(count))));
        text.extend(block.lines().map(|line| format!("{}{line}\n", if count > 1 { INDENT } else { "" })));
    }
    text + &if hidden > 0 {
        format!("… and {}; `given` keeps some\n", counted(hidden, "more way"))
    } else {
        String::new()
    }
}

/// The whole state in each of some ways, of which there are so many.
pub(crate) fn states((ways, count): &(Vec<Way>, usize)) -> String {
    by_way(ways.iter().map(|way| state_with(&way.state, usize::MAX)), *count)
}

/// For each way, what fired and what has changed since `before`, and what can happen next.
pub(crate) fn ways((ways, count): &(Vec<Way>, usize), before: Option<&State>, lists_all: bool) -> String {
    let block = |way: &Way| {
        let mut text = String::new();
        for firings in way.firings.chunk_by(|a, b| a.0 == b.0).filter(|_| before.is_some()) {
            let names: Vec<&str> = firings.iter().map(|(_, name)| name.as_str()).collect();
            _ = writeln!(text, "at {}: {}", quantity(firings[0].0, 1), names.join(", "));
        }
        text += &match before {
            None => state(&way.state),
            Some(before) => {
                let changed = way.state.readings.iter().zip(&before.readings).filter(|(now, then)| now.1 != then.1);
                let changes: Vec<String> = changed.map(|((series, value), _)| change(series, *value)).collect();
                let changes = if changes.is_empty() { "nothing".into() } else { some(changes, MOST_FACTS) };
                format!("changed by {}: {changes}", quantity(way.state.time, 1))
            }
        };
        let most = if lists_all { usize::MAX } else { MOST_PROSPECTS / ways.len() };
        let rows: Vec<Vec<String>> = way.prospects.iter().take(most).map(prospect).collect();
        text += if rows.is_empty() { "\nnothing more can happen\n" } else { "\nnext:\n" };
        text += &aligned(&rows, INDENT);
        let hidden = way.prospects.len() - rows.len();
        text + &if hidden > 0 { format!("{INDENT}… `next` lists {} more\n", grouped(hidden)) } else { String::new() }
    };
    by_way(ways.iter().map(block), *count)
}

fn prospect(prospect: &Prospect) -> Vec<String> {
    match prospect {
        Prospect::Rate(happening, rate) => vec![step(happening), format!("rate {}", quantity(*rate, -1))],
        Prospect::Delay(happening, law) => vec![step(happening), format!("after a random delay, {law}")],
        Prospect::Due(happening, hours) => vec![step(happening), format!("by itself in {}", quantity(*hours, 1))],
        Prospect::Chance(happening, probability) => {
            vec![step(happening), format!("probability {}", number(*probability))]
        }
        Prospect::Untimed(happening) => vec![step(happening)],
        Prospect::ProofTest(path, hours) => {
            vec![format!("wait {}", quantity(*hours, 1)), format!("the proof test of {path}")]
        }
    }
}

/// A verdict with its causes for each of the first ways, of which there are `count`.
pub(crate) fn answers(answers: &[(String, Vec<String>)], count: usize) -> String {
    let block = |(verdict, causes): &(String, Vec<String>)| {
        causes.iter().fold(verdict.clone(), |text, cause| format!("{text}\n{INDENT}{cause}"))
    };
    by_way(answers.iter().map(block), count)
}
