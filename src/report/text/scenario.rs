//! States, steps and their failures as text.

use super::trace::change;
use crate::report::diagnostics::printable;
use crate::report::number::{grouped, quantity};
use crate::results::scenario::{FailedStep, Obstacle, State};
use crate::results::trace::SeriesKind;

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
pub(crate) fn state(state: &State) -> String {
    let shown = state.readings.iter().filter(|(series, value)| *value != 0.0 || series.kind != SeriesKind::Condition);
    let facts: Vec<String> = shown.map(|(series, value)| change(series, *value)).collect();
    format!(
        "at {}: {}",
        quantity(state.time, 1),
        if facts.is_empty() { "nothing has failed".into() } else { some(facts) }
    )
}

/// A list, cut short if it is long.
fn some(mut facts: Vec<String>) -> String {
    if let Some(more @ 1..) = facts.len().checked_sub(MOST_FACTS) {
        facts.truncate(MOST_FACTS);
        facts.push(format!("and {} more", grouped(more)));
    }
    facts.join(", ")
}
