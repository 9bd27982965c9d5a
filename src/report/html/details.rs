//! Each measure in full, with its pictures and tables.

use maud::{Markup, html};

use super::answers::{SUMMARY, headline, method};
use super::chart;
use super::parts::{self, Column::*, *};
use crate::diagnostic::listing;
use crate::report::number::*;
use crate::report::table::Bar;
use crate::report::tables::{self, Presentation};
use crate::results::trace::{Ending, Trace};
use crate::results::*;

/// Whether there is more to say than its row of the answers does.
pub(super) fn has_details(result: &MeasureResult) -> bool {
    let is_plain = matches!(&result.finding, Finding::Scalar(found) if **found == found.estimate.into());
    let is_short = |text: &str| text.len() <= SUMMARY;
    !(is_plain
        && result.provenance.notes.is_empty()
        && is_short(&result.text)
        && result.doc.as_deref().is_none_or(is_short))
}

pub(super) fn is_worksheet(result: &MeasureResult) -> bool {
    matches!(result.finding, Finding::Worksheet(_))
}

/// `position` counts from 1.
pub(super) fn measure(result: &MeasureResult, position: usize) -> Markup {
    if is_worksheet(result) {
        return beside_its_answer(result, position);
    }
    let (provenance, (shown, trust)) = (&result.provenance, headline(result));
    let made = html! { (provenance.engine.name()) ": " (method(provenance)) };
    let definition = html! { code { (shortened(&result.text, 2000)) } };
    let known = [("Definition", definition), ("Result", shown), ("Accuracy", html! { (trust) }), ("Engine", made)];
    let notes = provenance.notes.iter().map(|note| ("Note", message(note)));
    html! {
        article id={ "measure-" (position) } {
            div.lead {
                h3 { (result.name) }
                @if let Some(doc) = &result.doc { p { (message(doc)) } }
                (facts(known.into_iter().chain(more_facts(result)).chain(notes)))
            }
            (body(result, position))
        }
    }
}

/// As `measure`, without what a row of the answers says.
pub(super) fn beside_its_answer(result: &MeasureResult, position: usize) -> Markup {
    let notes = result.provenance.notes.iter().map(|note| ("Note", message(note)));
    let is_inexact = is_worksheet(result) && result.provenance.engine == Engine::Simulation;
    let engine = is_inexact.then(|| ("Engine", html! { "simulation: a range is a 95% interval" }));
    let known: Vec<_> = more_facts(result).into_iter().chain(engine).chain(notes).collect();
    html! {
        article id={ "measure-" (position) } {
            div.lead {
                h3 { (result.name) @if result.provenance.partial { " " (badge("bad", "partial: stopped early")) } }
                @if let Some(doc) = result.doc.as_ref().filter(|_| is_worksheet(result)) { p { (message(doc)) } }
                @if !known.is_empty() { (facts(known)) }
            }
            (body(result, position))
        }
    }
}

fn body(result: &MeasureResult, position: usize) -> Markup {
    let MeasureResult { name, unit, time_unit, .. } = result;
    html! {
        @match &result.finding {
            Finding::Scalar(found) => (scalar(name, found, *unit, *time_unit)),
            Finding::Curve(points) => {
                (parts::chart(chart::curve(name, points, *unit, *time_unit)))
                (typed_table(tables::curve(points, *unit, *time_unit)))
            },
            Finding::Front(found) => (super::front::front(found, position)),
            _ => (tabulated(tables::present(result))),
        }
    }
}

fn more_facts(result: &MeasureResult) -> Vec<(&'static str, Markup)> {
    let Finding::Scalar(found) = &result.finding else { return Vec::new() };
    let low_demand = found.integrity.as_ref().filter(|integrity| integrity.demand == Demand::Low);
    let reduction =
        low_demand.map(|_| ("Risk reduction factor", html! { (with_digits(1.0 / found.estimate.value, 4)) }));
    let ranges = found.imprecision.as_ref().map(|Imprecision { searched, .. }| match searched.is_empty() {
        true => ("Ranges", html! { "taken at the corners: the measure is monotone in each imprecise parameter" }),
        false => (
            "Ranges",
            message(&format!("found by search: the measure is not proved monotone in {}", listing(searched))),
        ),
    });
    reduction.into_iter().chain(ranges).collect()
}

fn by_level(heading: &str, shares: [f64; 5]) -> Markup {
    let seen: Vec<(String, f64)> =
        (0..5).map(sil).zip(shares).rev().filter(|(_, share)| *share > LEAST_SHARE).collect();
    facts([(
        heading,
        seen.iter().map(|(level, share)| format!("{level}: {}", percent(*share))).collect::<Vec<_>>().join("; "),
    )])
}

fn scalar(name: &str, scalar: &Scalar, unit: Unit, time_unit: Unit) -> Markup {
    let demand = scalar.integrity.as_ref().map(|integrity| integrity.demand);
    html! {
        @if let Some(integrity) = &scalar.integrity {
            (parts::chart(chart::saw_tooth(integrity, scalar.estimate.value, unit, time_unit)))
            @if let Some(shares) = integrity.time_in_band { (by_level("Time in each band", shares)) }
            @let total: f64 = integrity.contributions.iter().map(|(_, own)| own).sum();
            (bars("Each subsystem alone", integrity.contributions.iter().map(|(name, own)| Bar {
                name: name.clone(),
                length: *own,
                text: format!("{} ({})", unit.write(*own, 3), percent(own / total)),
            })))
        }
        @for own in scalar.distribution.iter().flat_map(|found| chart::distribution(found, scalar.estimate.value, unit)) {
            (parts::chart(Some(own)))
        }
        @if let Some(found) = &scalar.imprecision {
            (parts::chart(chart::membership(name, found, unit, demand)))
            @let cuts = found.cuts.iter().filter(|cut| [0.0, 0.2, 0.4, 0.5, 0.6, 0.8, 1.0].contains(&cut.alpha));
            (table("narrow", &[Number("Alpha"), Number("Low"), Number("High")], cuts.map(|cut| {
                cells![number(cut.alpha), quantity(cut.low, unit), quantity(cut.high, unit)]
            })))
        }
        @if let Some(sample) = &scalar.uncertainty {
            (parts::chart(chart::histogram(name, sample, unit, demand)))
            @let figures = [sample.mean, sample.sd, sample.p05, sample.p50, sample.p95];
            @let columns = ["Mean", "Standard deviation", "5%", "Median", "95%"].map(Number);
            (table("narrow", &columns, [figures.map(|figure| html! { (unit.write(figure, 3)) }).to_vec()]))
            @if let Some(chances) = sample.sil { (by_level("Chance of each level", chances)) }
        }
    }
}

fn tabulated(Presentation { summary, tables, .. }: Presentation) -> Markup {
    html! {
        @if let Some((heading, counts)) = summary.tally { (facts([(heading, counts.join("; "))])) }
        @for own in tables { (typed_table(own)) }
    }
}

pub(super) fn activity(activity: &Activity) -> Markup {
    html! {
        h3 { "Activity" }
        p { "In the first " (quantity(activity.horizon, 1)) ", as means over " (grouped(activity.histories)) " histories." }
        @for own in tables::activity(activity) { (typed_table(own)) }
    }
}

pub(super) fn history(trace: &Trace) -> Markup {
    let charts = chart::trace(trace);
    html! {
        @if !charts.is_empty() {
            p {
                "One simulated history, picked for the variety of its steps, shows how the model behaves. "
                "It says nothing of how likely that is. "
                @match &trace.ending {
                    Ending::Truncated => "Only its first steps are shown.",
                    Ending::Still => "It ends where nothing more can happen.",
                    Ending::Fault(fault) => { "It ends in an error: " (message(&fault.message)) "." },
                    Ending::Horizon | Ending::Reached => {}
                }
            }
        }
        @for own in charts { (parts::chart(Some(own))) }
    }
}
