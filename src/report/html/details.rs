//! Each measure in full, with its pictures and tables.

use maud::{Markup, html};

use super::answers::{SUMMARY, headline, level, method, span, value};
use super::chart::{self, Bar};
use super::parts::{self, Column::*, *};
use crate::diagnostic::listing;
use crate::report::number::*;
use crate::results::trace::{Ending, Trace};
use crate::results::*;

/// A longer curve is tabulated at evenly spaced rows.
const MOST_TIMES: usize = 50;
const MOST_FAILURES: usize = 100;

/// Whether there is more to say than its row of the answers does.
pub(super) fn has_details(result: &MeasureResult) -> bool {
    let is_plain = matches!(&result.finding, Finding::Scalar(found) if **found == found.estimate.into());
    let is_short = |text: &str| text.len() <= SUMMARY;
    !(is_plain
        && result.provenance.notes.is_empty()
        && is_short(&result.text)
        && result.doc.as_deref().is_none_or(is_short))
}

/// `position` counts from 1.
pub(super) fn measure(result: &MeasureResult, position: usize) -> Markup {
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
            @match &result.finding {
                Finding::Scalar(found) => (scalar(&result.name, found, result.dimension)),
                Finding::Curve(points) => (curve(&result.name, points, result.dimension)),
                Finding::CutSets(found) => (cut_sets(found)),
                Finding::Importance(found) => (importance(found)),
                Finding::Sensitivity(found) => (sensitivity(found)),
                Finding::Sequences(found) => (sequences(found)),
                Finding::Front(found) => (super::front::front(found, position)),
            }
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

fn bars(title: &str, bars: impl Iterator<Item = Bar>) -> Markup {
    html! { @if let Some(drawn) = chart::bars(title, bars) { figure.chart { (picture(&drawn, title)) } } }
}

fn by_level(heading: &str, shares: [f64; 5]) -> Markup {
    let seen: Vec<(String, f64)> = (0..5).map(sil).zip(shares).rev().filter(|(_, share)| *share > 0.0).collect();
    facts([(
        heading,
        seen.iter().map(|(level, share)| format!("{level}: {}", percent(*share))).collect::<Vec<_>>().join("; "),
    )])
}

fn scalar(name: &str, scalar: &Scalar, dimension: i32) -> Markup {
    let demand = scalar.integrity.as_ref().map(|integrity| integrity.demand);
    html! {
        @if let Some(integrity) = &scalar.integrity {
            (parts::chart(chart::saw_tooth(integrity, scalar.estimate.value)))
            @if let Some(shares) = integrity.time_in_band { (by_level("Time in each band", shares)) }
            @let total: f64 = integrity.contributions.iter().map(|(_, own)| own).sum();
            (bars("Each subsystem alone", integrity.contributions.iter().map(|(name, own)| Bar {
                name: name.clone(),
                length: *own,
                text: format!("{}{} ({})", with_digits(*own, 3), unit(dimension), percent(own / total)),
            })))
        }
        @if let Some(found) = &scalar.imprecision {
            (parts::chart(chart::membership(name, found, dimension, demand)))
            @let cuts = found.cuts.iter().filter(|cut| [0.0, 0.2, 0.4, 0.5, 0.6, 0.8, 1.0].contains(&cut.alpha));
            (table("narrow", &[Number("Alpha"), Number("Low"), Number("High")], cuts.map(|cut| {
                cells![number(cut.alpha), quantity(cut.low, dimension), quantity(cut.high, dimension)]
            })))
        }
        @if let Some(sample) = &scalar.uncertainty {
            (parts::chart(chart::histogram(name, sample, dimension, demand)))
            @let figures = [sample.mean, sample.sd, sample.p05, sample.p50, sample.p95];
            @let columns = ["Mean", "Standard deviation", "5%", "Median", "95%"].map(Number);
            (table("narrow", &columns, [figures.map(|figure| html! { (with_digits(figure, 3)) (unit(dimension)) }).to_vec()]))
            @if let Some(chances) = sample.sil { (by_level("Chance of each level", chances)) }
        }
    }
}

fn curve(name: &str, points: &[(f64, Scalar)], dimension: i32) -> Markup {
    let stride = points.len().saturating_sub(1).div_ceil(MOST_TIMES).max(1);
    let listed = points.iter().enumerate().filter(|(index, _)| index % stride == 0 || index + 1 == points.len());
    let row = |(_, (time, point)): (usize, &(f64, Scalar))| {
        let widest = point.imprecision.as_ref().and_then(|found| found.cuts.first());
        cells![
            quantity(*time, 1),
            value(point.estimate, dimension),
            point.integrity.as_ref().map(level).unwrap_or_default(),
            widest.map(|cut| span(cut.low, cut.high, 4, dimension)).unwrap_or_default(),
            point.uncertainty.as_ref().map(|sample| span(sample.p05, sample.p95, 3, dimension)).unwrap_or_default(),
            accuracy(point.estimate, dimension),
        ]
    };
    let columns =
        [Number("Time"), Number("Value"), Number("SIL"), Number("Range"), Number("90% of draws"), Words("Accuracy")];
    html! {
        (parts::chart(chart::curve(name, points, dimension)))
        (table("narrow", &columns, listed.map(row)))
        @if stride > 1 { p.soft { "One time in " (stride) " is listed. " code { "--format csv" } " gives them all." } }
    }
}

fn first_of(listed: usize, whole: impl ToString, how: &str) -> Markup {
    html! { @if listed.to_string() != whole.to_string() { p.soft { "These are the first " (grouped(listed)) " of " (grouped(whole)) ". " (message(how)) } } }
}

fn cut_sets(found: &CutSets) -> Markup {
    let row = |(rank, set): (usize, &CutSet)| {
        let failures = if set.failures.is_empty() { "(no failure is needed)".into() } else { set.failures.join(", ") };
        cells![
            rank + 1,
            set.probability.map(|chance| with_digits(chance, 4)).unwrap_or_default(),
            set.failures.len(),
            failures
        ]
    };
    let orders = found.by_order.iter().map(|(order, count)| format!("{} of order {order}", grouped(count)));
    let columns = [Number("Rank"), Number("Probability"), Number("Order"), Words("Failures")];
    html! {
        (facts([("By order", orders.collect::<Vec<_>>().join("; "))]))
        (table("narrow", &columns, found.sets.iter().enumerate().map(row)))
        (first_of(found.sets.len(), &found.count, "`limit =` asks for more."))
    }
}

fn sequences(found: &Sequences) -> Markup {
    let row = |(rank, failures): (usize, &Vec<String>)| {
        cells![rank + 1, if failures.is_empty() { "(no failure is needed)".into() } else { failures.join(" → ") }]
    };
    html! {
        (table("narrow", &[Number("No."), Words("Failures, in order")], found.sequences.iter().enumerate().map(row)))
        @if !found.sequences.is_empty() { (first_of(found.sequences.len(), &found.level.count, "`limit =` asks for more.")) }
    }
}

fn importance(found: &Importance) -> Markup {
    let row = |own: &FailureImportance| {
        let factors = [own.probability, own.birnbaum, own.criticality, own.fussell_vesely, own.raw, own.rrw];
        [cells![own.path], factors.map(|factor| html! { (with_digits(factor, 4)) }).to_vec()].concat()
    };
    let bar = |own: &FailureImportance| Bar {
        name: own.path.clone(),
        length: own.criticality,
        text: with_digits(own.criticality, 3),
    };
    let factors = ["Probability", "Birnbaum", "Criticality", "Fussell-Vesely", "RAW", "RRW"].map(Number);
    html! {
        (bars("Criticality", found.failures.iter().map(bar)))
        (table("", &[&[Words("Failure")], &factors[..]].concat(), found.failures.iter().take(MOST_FAILURES).map(row)))
        (first_of(found.failures.len().min(MOST_FAILURES), found.failures.len(), "`--format csv` gives them all."))
    }
}

fn sensitivity(found: &Sensitivity) -> Markup {
    let row = |own: &ParameterEffect| {
        cells![
            own.path,
            quantity(own.value, own.dimension),
            with_digits(own.elasticity, 4),
            with_digits(own.derivative, 4)
        ]
    };
    let bar = |own: &ParameterEffect| Bar {
        name: own.path.clone(),
        length: own.elasticity,
        text: with_digits(own.elasticity, 3),
    };
    let columns = [Words("Parameter"), Number("Value"), Number("% change per 1%"), Number("Derivative")];
    html! {
        (bars("Change in %, for 1% more of each parameter", found.parameters.iter().map(bar)))
        (table("", &columns, found.parameters.iter().map(row)))
    }
}

pub(super) fn activity(activity: &Activity) -> Markup {
    let stay = |path: &String, hours: f64, tokens: String| {
        cells![path, with_digits(hours, 4) + " h", percent(hours / activity.horizon), tokens]
    };
    let modes = activity.modes.iter().map(|(path, hours)| stay(path, *hours, String::new()));
    let places = activity.places.iter().map(|(path, hours, tokens)| stay(path, *hours, with_digits(*tokens, 4)));
    let firings = activity.firings.iter().map(|(path, count)| cells![path, with_digits(*count, 4)]);
    html! {
        h3 { "Activity" }
        p { "In the first " (quantity(activity.horizon, 1)) ", as means over " (grouped(activity.histories)) " histories." }
        (table("narrow", &[Words("Mode or marked place"), Number("Time"), Number("Share"), Number("Mean tokens")], modes.chain(places)))
        (table("narrow", &[Words("Transition"), Number("Firings")], firings))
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
