//! What differs between two versions, as a page.

use maud::{Markup, html};

use super::parts::{Column::*, *};
use super::{Reproduction, answers, page};
use crate::report::diff::{Row, conclusion, sections, summary};
use crate::report::number::number;
use crate::results::Status;
use crate::results::diff::{Diff, EventChange, LogicChange, SomeCutSets};

/// The lines of one measure that are shown.
const MOST_LINES: usize = 50;

pub(crate) fn diff(diff: &Diff, seed: u64) -> String {
    let [old, new] = diff.sources.each_ref().map(|sources| Reproduction { sources, command: None, seed });
    let single_points = diff.single_points().map(|(event, set)| {
        cells![dotted(&set.failures[0]), event.names.join(", "), set.probability.map(number).unwrap_or_default()]
    });
    let mut all = vec![
        (
            "New single points of failure",
            table("", &[Words("Failure"), Words("Causes alone"), Number("Probability")], single_points),
        ),
        (
            "Errors",
            html! { @for side in 0..2 { (answers::diagnostics(&diff.diagnostics[side], &diff.sources[side])) } },
        ),
        ("Events", html! { @for change in diff.events.iter().take(MOST_ROWS) { (event(change)) } }),
    ];
    for (heading, rows) in sections(diff, MOST_LINES) {
        let row = |Row { name, what, before, after }: Row| {
            cells![dotted(&name), what, before.unwrap_or_default(), after.unwrap_or_default()]
        };
        all.push((
            heading,
            table("", &[Words("Name"), Words("What"), Words("Before"), Words("After")], rows.into_iter().map(row)),
        ));
    }
    all.push(("Versions", html! { h3 { "Before" } (old.section()) h3 { "After" } (new.section()) }));
    let tone = match diff.status() {
        Status::Done => "good",
        Status::Failed if diff.single_points().next().is_none() => "warn",
        _ => "bad",
    };
    let status =
        html! { (badge(tone, conclusion(diff))) " From " code { (diff.files[0]) } " to " code { (diff.files[1]) } };
    page("Changes in meaning", status, &all, new)
}

fn event(change: &EventChange) -> Markup {
    let sets = |heading: &str, sets: &SomeCutSets| {
        let rows = sets
            .likeliest
            .iter()
            .map(|set| cells![set.failures.join(", "), set.probability.map(number).unwrap_or_default()]);
        table("narrow", &[Words(heading), Number("Probability")], rows)
    };
    html! {
        p { b { (change.names.join(", ")) } ": " (message(&summary(&change.logic))) }
        @if let (LogicChange::CutSets(changes), true) = (&change.logic, change.is_feared) {
            (sets("The likeliest gained", &changes.gained))
            (sets("The likeliest lost", &changes.lost))
        }
    }
}
