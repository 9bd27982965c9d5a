//! One simulated history as a page: its charts, and its steps.

use maud::html;

use super::parts::{self, Column, table};
use super::{Reproduction, answers, chart, page};
use crate::diagnostic::Diagnostic;
use crate::report::number::grouped;
use crate::report::text::trace::{ending, steps};
use crate::results::trace::Trace;

pub(crate) fn trace(trace: &Trace, diagnostics: &[Diagnostic], reproduction: Reproduction) -> String {
    let mut rows = steps(trace, false).into_iter();
    let headings = rows.next().unwrap_or_default();
    // The last two say what fired and what changed.
    let column = |(position, heading): (usize, _)| match position + 2 < headings.len() {
        true => Column::Number(heading),
        false => Column::Words(heading),
    };
    let columns: Vec<Column> = headings.iter().map(String::as_str).enumerate().map(column).collect();
    let rows = rows.map(|row| row.iter().map(|cell| html! { (cell) }).collect());
    let sections = [
        ("Errors", answers::diagnostics(diagnostics, reproduction.sources)),
        ("Charts", html! { @for own in chart::trace(trace) { (parts::chart(Some(own))) } }),
        ("Steps", table("", &columns, rows)),
        ("Reproduction", reproduction.section()),
    ];
    let status =
        html! { "History " (grouped(trace.history)) " of seed " (trace.seed) ". " (parts::message(&ending(trace))) };
    page("Simulated history", status, &sections, reproduction)
}
