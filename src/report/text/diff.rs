//! What differs between two versions, for a terminal.

use std::fmt::Write;

use super::table::aligned;
use super::{INDENT, Style};
use crate::diagnostic::listing;
use crate::report::diagnostics::printable;
use crate::report::diff::{Row, conclusion, sections, summary};
use crate::report::number::{grouped, number};
use crate::results::diff::{Diff, EventChange, LogicChange, SomeCutSets};

/// Without `--all`: the lines under one heading, those of one measure, and the cut sets gained or lost by one event.
const MOST_LINES: usize = 30;
const MOST_LINES_OF_A_MEASURE: usize = 6;
const MOST_SETS: usize = 5;

pub(crate) fn diff(diff: &Diff, style: Style) -> String {
    let most = |limit: usize| if style.all { usize::MAX } else { limit };
    let mut text = String::new();
    let mut section = |heading: String, blocks: Vec<String>| {
        if !blocks.is_empty() {
            _ = writeln!(text, "{heading}");
            text.extend(blocks.iter().take(most(MOST_LINES)).map(|block| printable(block)));
            let hidden = blocks.len().saturating_sub(most(MOST_LINES));
            text.extend((hidden > 0).then(|| format!("{INDENT}… `--all` lists {} more\n", grouped(hidden))));
            text.push('\n');
        }
    };
    let single_points = diff.single_points().map(|(event, set)| {
        let probability = set.probability.map_or(String::new(), |p| format!(", with probability {}", number(p)));
        format!("{INDENT}{} alone now causes {}{probability}\n", set.failures[0], event.names.join(", "))
    });
    section(style.verdict(false, "New single points of failure"), single_points.collect());
    let (passed_over, compared): (Vec<_>, Vec<_>) =
        diff.events.iter().partition(|event| event.logic == LogicChange::NotCompared);
    let mut events: Vec<String> = compared.into_iter().map(|change| event(change, style)).collect();
    if !passed_over.is_empty() {
        let names = listing(passed_over.iter().flat_map(|event| &event.names));
        events.push(format!("{INDENT}not compared without `--all`, and likely to differ too: {names}\n"));
    }
    section(style.paint("1", "Events"), events);
    for (heading, rows) in sections(diff, most(MOST_LINES_OF_A_MEASURE)) {
        section(style.paint("1", heading), rows.iter().map(row).collect());
    }
    text + conclusion(diff) + "\n"
}

fn row(Row { name, what, before, after }: &Row) -> String {
    let values: Vec<&str> =
        [before, after].into_iter().flatten().map(String::as_str).filter(|text| !text.is_empty()).collect();
    let separator = if what.is_empty() || values.is_empty() {
        ""
    } else if before.is_some() && after.is_some() {
        " "
    } else {
        ", "
    };
    format!("{INDENT}{name}: {what}{separator}{}\n", values.join(" → "))
}

/// Only a feared event has its sets listed, unless all is asked for.
fn event(change: &EventChange, style: Style) -> String {
    let mut text = format!("{INDENT}{}: {}\n", change.names.join(", "), summary(&change.logic));
    if let (LogicChange::CutSets(sets), true) = (&change.logic, change.is_feared || style.all) {
        let rows = |sign: &str, sets: &SomeCutSets| -> Vec<Vec<String>> {
            let shown = sets.likeliest.iter().take(if style.all { usize::MAX } else { MOST_SETS });
            let cells = shown.map(|set| {
                let failures =
                    if set.failures.is_empty() { "no failure at all".into() } else { set.failures.join(", ") };
                [Some(sign.into()), set.probability.map(number), Some(failures)].into_iter().flatten().collect()
            });
            cells.collect()
        };
        text += &aligned(&[rows("+", &sets.gained), rows("-", &sets.lost)].concat(), &INDENT.repeat(2));
    }
    text
}
