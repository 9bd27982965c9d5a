//! What a report opens with: the measures, the requirements, and the errors and warnings.

use maud::{Markup, html};

use super::details::{has_details, is_worksheet};
use super::parts::{Column::*, *};
use crate::diagnostic::Diagnostic;
use crate::report::number::*;
use crate::report::tables;
use crate::results::*;
use crate::source::Sources;

/// The most characters of a description or definition that a row of the answers holds.
pub(super) const SUMMARY: usize = 240;

fn scalar(scalar: &Scalar, unit: Unit) -> Markup {
    let widest = scalar.imprecision.as_ref().and_then(|found| found.cuts.first());
    html! {
        span.result { (stated(scalar.estimate, unit)) }
        @if let Some(integrity) = &scalar.integrity {
            @let (text, is_range) = sil_range(integrity);
            " " (level((format!("{text} {}", by_number_alone(integrity)), is_range)))
        }
        @if let Some(years) = in_years(scalar.estimate.value, unit) { small { (years) } }
        @if let Some(cut) = widest { small { "range " (span(cut.low, cut.high, 4, unit)) } }
        @if let Some(sample) = &scalar.uncertainty { small { "90% of draws " (span(sample.p05, sample.p95, 3, unit)) } }
    }
}

/// The result in a line or two, and how accurate it is.
pub(super) fn headline(result: &MeasureResult) -> (Markup, String) {
    let unit = result.unit;
    let plain = |text: String, detail: String| html! { span.result { (text) } small { (detail) } };
    let exactness = if result.provenance.partial { "incomplete" } else { "exact" }.to_string();
    let (shown, trust) = match &result.finding {
        Finding::Scalar(found) => (scalar(found, unit), accuracy(found.estimate, unit)),
        Finding::Curve(points) => match points.last() {
            None => (plain("no points".into(), String::new()), String::new()),
            Some((time, last)) => {
                let when =
                    format!("at {}, the last of {}", quantity(*time, result.time_unit), counted(points.len(), "time"));
                (html! { (scalar(last, unit)) small { (when) } }, accuracy(last.estimate, unit))
            }
        },
        Finding::Front(front) => {
            let among = format!("among {}", counted(&front.architectures, "architecture"));
            let trust = if result.provenance.partial { exactness } else { "the search was complete".into() };
            (plain(counted(front.solutions.len(), "optimal point"), among), trust)
        }
        _ => {
            let summary = tables::present(result).summary;
            (plain(summary.result, summary.detail), summary.accuracy.unwrap_or(exactness))
        }
    };
    (html! { (shown) @if result.provenance.partial { div { (badge("bad", "partial: stopped early")) } } }, trust)
}

pub(super) fn method(provenance: &Provenance) -> String {
    provenance.method.clone()
        + &provenance.states.map_or(String::new(), |states| format!(", {}", counted(states, "state")))
}

/// Each measure comes with its position, from 1.
pub(super) fn measures(measures: &[(usize, &MeasureResult)]) -> Markup {
    let row = |&(position, result): &(usize, &MeasureResult)| {
        let (shown, trust) = headline(result);
        let name = html! {
            b { @if has_details(result) { a href={ "#measure-" (position) } { (result.name) } } @else { (result.name) } }
            @if let Some(doc) = &result.doc { div { (message(&shortened(doc, SUMMARY))) } }
            @if !is_worksheet(result) && !result.text.is_empty() { small { code { (shortened(&result.text, SUMMARY)) } } }
        };
        cells![name, shown, trust, html! { (result.provenance.engine.name()) small { (method(&result.provenance)) } }]
    };
    let columns = [Words("Measure"), Words("Result"), Words("Accuracy"), Words("Engine")];
    table("answers", &columns, measures.iter().map(row))
}

/// Those that failed come first, so that a long list cannot hide one.
pub(super) fn requirements<'v>(verdicts: impl IntoIterator<Item = &'v Verdict>) -> Markup {
    let (passed, failed): (Vec<&Verdict>, Vec<&Verdict>) = verdicts.into_iter().partition(|found| found.passed);
    let row = |found: &Verdict| {
        cells![
            verdict(found.passed),
            html! {
                @if let Some(name) = &found.name { b { (dotted(name)) } }
                @if let Some(doc) = &found.doc { div { (message(doc)) } }
                div { code { (found.text) } }
                @if let Some(note) = &found.note { small { (message(note)) } }
            },
            html! { @for compared in &found.comparisons {
                div { (tables::sides(compared)) }
                @if let Some(margin) = tables::margin(compared) { small { "margin " (margin) } }
            } }
        ]
    };
    table(
        "verdicts",
        &[Words("Verdict"), Words("Requirement"), Words("Values")],
        failed.into_iter().chain(passed).map(row),
    )
}

pub(super) fn diagnostics(diagnostics: &[Diagnostic], sources: &Sources) -> Markup {
    let (errors, warnings): (Vec<&Diagnostic>, Vec<&Diagnostic>) =
        diagnostics.iter().partition(|found| found.is_error());
    let row = |found: &Diagnostic| {
        let place =
            found.span.map(|span| format!(", {} line {}", sources.get(span.file).name, sources.position(span).0));
        let said = html! {
            (message(&found.message))
            small { @if let Some(help) = &found.help { (message(help)) " " } "(" (found.code.id()) (place.unwrap_or_default()) ")" }
        };
        cells![if found.is_error() { badge("bad", "error") } else { badge("warn", "warning") }, said]
    };
    table("verdicts", &[Words("Severity"), Words("Message")], errors.into_iter().chain(warnings).map(row))
}

/// The state of the whole run, for under the title.
pub(super) fn status_badges(status: Status, verdicts: &[Verdict], diagnostics: &[Diagnostic]) -> Markup {
    let failed = verdicts.iter().filter(|found| !found.passed).count();
    let errors = diagnostics.iter().filter(|found| found.is_error()).count();
    let whole = counted(verdicts.len(), "requirement");
    html! {
        @if errors > 0 || status == Status::Unfinished { (badge("bad", "incomplete: not everything was computed")) " " }
        @if failed > 0 { (badge("bad", &format!("{failed} of {whole} FAILED"))) " " }
        @else if !verdicts.is_empty() { (badge(if errors > 0 { "" } else { "good" }, &format!("{whole} passed"))) " " }
        @if diagnostics.len() > errors { (badge("warn", &counted(diagnostics.len() - errors, "warning"))) }
    }
}
