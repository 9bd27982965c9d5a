//! A history as text.

use super::table::aligned;
use crate::report::number::{grouped, number, quantity};
use crate::results::trace::{Ending, Moment, Series, SeriesKind, Trace};

pub(crate) fn trace(trace: &Trace) -> String {
    let rows = aligned(&steps(trace, true), "  ");
    format!("History {} of seed {}\n\n{rows}\n{}\n", grouped(trace.history), trace.seed, ending(trace))
}

/// Headings, then a row for each step: its time, the continuous variables, what fired, and what that changed.
pub(crate) fn steps(trace: &Trace, with_samples: bool) -> Vec<Vec<String>> {
    let is_continuous = |series: &Series| matches!(series.kind, SeriesKind::Continuous(_));
    let names = trace.series.iter().filter(|series| is_continuous(series)).map(|series| series.name.clone());
    let mut rows = vec![["time".into()].into_iter().chain(names).chain(["fires".into(), "changes".into()]).collect()];
    for (position, moment) in trace.moments.iter().enumerate() {
        let (flowing, discrete): (Vec<_>, Vec<_>) = moment
            .changes
            .iter()
            .map(|&(series, value)| (&trace.series[series], value))
            .partition(|(series, _)| is_continuous(series));
        // The step that follows shows the same values.
        let is_repeated = |next: &Moment| {
            next.time == moment.time && moment.changes.iter().all(|change| next.changes.contains(change))
        };
        let is_sample = discrete.is_empty() && position + 1 < trace.moments.len();
        let is_left_out = is_sample && !with_samples || trace.moments.get(position + 1).is_some_and(is_repeated);
        if position > 0 && moment.firings.is_empty() && is_left_out {
            continue;
        }
        let shown = discrete
            .into_iter()
            .filter(|&(series, value)| position > 0 || value != 0.0 || matches!(series.kind, SeriesKind::Modes(_)));
        let changes: Vec<String> = shown.map(|(series, value)| change(series, value)).collect();
        let values = flowing.into_iter().map(|(series, value)| shown_value(series, value));
        let cells = [quantity(moment.time, 1)].into_iter().chain(values);
        rows.push(cells.chain([moment.firings.join(", "), changes.join(", ")]).collect());
    }
    rows
}

pub(crate) fn ending(trace: &Trace) -> String {
    let end = quantity(trace.moments.last().map_or(0.0, |moment| moment.time), 1);
    match trace.ending {
        Ending::Horizon => format!("It ends at {end}, as asked."),
        Ending::Reached => format!("It reaches the event at {end}."),
        Ending::Still => format!("Nothing more happens after {end}."),
        Ending::Truncated => format!("It goes on after {end}; `--steps` shows more."),
        Ending::Fault(_) => "It ends in an error.".into(),
    }
}

fn shown_value(series: &Series, value: f64) -> String {
    match &series.kind {
        SeriesKind::Modes(names) => names[value as usize].clone(),
        SeriesKind::Condition => number(value),
        SeriesKind::Discrete(dimension) | SeriesKind::Continuous(dimension) => quantity(value, *dimension),
    }
}

pub(super) fn change(series: &Series, value: f64) -> String {
    match series.kind {
        SeriesKind::Condition if value == 0.0 => format!("not {}", series.name),
        SeriesKind::Condition => series.name.clone(),
        _ => format!("{} = {}", series.name, shown_value(series, value)),
    }
}
