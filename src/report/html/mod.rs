//! A report as one HTML file, with no script and nothing to fetch.

mod answers;
mod chart;
mod data;
mod details;
mod diff;
mod front;
mod model;
mod parts;
mod preamble;
mod reproduction;
mod sheets;
mod sweep;
mod trace;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::diagnostics::printable;
use super::diagram::{Captioner, Diagram, svg};
use super::number::counted;
use crate::results::trace::Trace;
use crate::results::{Results, Sweep};
pub(crate) use diff::diff;
pub(crate) use reproduction::Reproduction;
pub(crate) use trace::trace;

/// Should escaping ever fail, a browser still runs and fetches nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

/// What a report shows of the model, beside the results.
pub(crate) struct Illustrations<'e> {
    pub captioner: &'e Captioner<'e>,
    pub diagrams: Vec<Diagram>,
    /// One history of a hybrid model.
    pub trace: Option<Trace>,
}

pub(crate) fn results(results: &Results, illustrations: &Illustrations, reproduction: Reproduction) -> String {
    let sheets = sheets::Sheets::new(illustrations.captioner.model, results, reproduction.sources);
    let answers = html! {
        (answers::measures(&sheets.others))
        @for &(position, result) in &sheets.summaries { (details::beside_its_answer(result, position)) }
        @if results.measures.is_empty() { p { "No measure was computed." } }
        (answers::requirements(&results.requirements))
        (sheets.links())
        (answers::diagnostics(&results.diagnostics, reproduction.sources))
    };
    let details = html! {
        @for &(position, result) in sheets.others.iter().take(parts::MOST_ROWS) {
            @if details::has_details(result) { (details::measure(result, position)) }
        }
        @if let Some(activity) = &results.activity { (details::activity(activity)) }
    };
    let [diagrams, appendix] = model::diagrams(&illustrations.diagrams);
    let sections = [
        ("Answers", answers),
        ("Details", details),
        ("Sheets", sheets.section()),
        ("History", illustrations.trace.as_ref().map(details::history).unwrap_or_default()),
        ("Diagrams", diagrams),
        ("Parameters", model::inputs(illustrations.captioner)),
        ("Reproduction", reproduction.section()),
        ("Appendix", appendix),
    ];
    let status_badges = answers::status_badges(results.status(), &results.requirements, &results.diagnostics);
    page("Dependability report", status_badges, &sections, reproduction)
}

pub(crate) fn sweep(found: &Sweep, reproduction: Reproduction) -> String {
    let answers = html! { (sweep::overview(found)) (answers::diagnostics(&found.diagnostics, reproduction.sources)) };
    let failed = found.rows.iter().filter(|row| row.passed == Some(false)).count();
    let status_badges = html! {
        @let rows = counted(found.rows.len(), "row");
        @if failed > 0 { (parts::badge("bad", &format!("a requirement FAILED in {failed} of {rows}"))) " " }
        (answers::status_badges(found.status(), &[], &found.diagnostics))
    };
    let sections = [
        ("Answers", answers),
        ("Charts", sweep::charts(found)),
        ("Values", sweep::tables(found)),
        ("Reproduction", reproduction.section()),
    ];
    page("Parameter sweep", status_badges, &sections, reproduction)
}

/// A section with nothing in it is left out.
fn page(kind: &str, status_badges: Markup, sections: &[(&str, Markup)], reproduction: Reproduction) -> String {
    let sections = || sections.iter().filter(|(_, body)| !body.0.is_empty());
    let preamble = preamble::Preamble::of(reproduction.sources.iter().next().map_or("", |source| &source.text));
    let title = preamble.title.unwrap_or(reproduction.title());
    // On each printed page, so that a loose one can be traced. Nothing in it is a user's text.
    let footer = format!(
        "@page{{@bottom-left{{content:\"depc {}, model {}\";color:#566270;font:9px Helvetica,Arial,sans-serif}}}}",
        env!("CARGO_PKG_VERSION"),
        &reproduction.model_hash()[..12]
    );
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) ": " (kind) }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("style.css"))) (PreEscaped(svg::STYLE)) (PreEscaped(footer)) }
            }
            body {
                header {
                    p.kind { (kind) @if preamble.title.is_some() { span { " of " (reproduction.title()) } } }
                    h1 { (title) }
                    p { (status_badges) }
                    nav { @for (title, _) in sections() { a href={ "#" (title.to_lowercase()) } { (title) } " " } }
                }
                (preamble.body())
                @for (title, body) in sections() { section id=(title.to_lowercase()) { h2 { (title) } (body) } "\n" }
            }
        }
    };
    printable(&page.into_string()) + "\n"
}
