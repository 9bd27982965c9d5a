//! Cut sets, importance, sensitivity, sequences, fronts and a simulation's activity.

use indexmap::IndexMap;
use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::{Presentation, Summary};
use crate::numeric::Unit;
use crate::report::number::*;
use crate::report::table::Shown::{Both, Html, Text};
use crate::report::table::{Bar, Builder, Table};
use crate::results::*;

/// HTML lists the importance of so many, which fill about three pages.
const MOST_FAILURES: usize = 100;

/// What HTML says beneath a list that is not whole.
fn first_of(listed: usize, whole: &BigUint, how: &str) -> Option<String> {
    (*whole != listed.into()).then(|| format!("These are the first {} of {}. {how}", grouped(listed), grouped(whole)))
}

fn failures(names: &[String], separator: &str) -> String {
    if names.is_empty() { "(no failure is needed)".into() } else { names.join(separator) }
}

pub(super) fn value<'r>(estimate: Estimate, dimension: i32) -> Table<'r> {
    Builder::new("value", [estimate]).quantity(move |estimate| (estimate.value, dimension)).accuracy(Some).table
}

fn bar(name: &str, length: f64) -> Bar {
    Bar { name: name.into(), length, text: with_digits(length, 3) }
}

/// To two digits, so that it is still an upper bound.
fn rounded_up(bound: f64) -> String {
    let step = 10_f64.powf(bound.log10().floor() - 1.0);
    with_digits(if bound > 0.0 { (bound / step).ceil() * step } else { 0.0 }, 2)
}

/// The `///` texts, by path.
type Descriptions = FxHashMap<String, String>;

/// The rows of probability 0, unless that is none of them or all.
fn of_probability_0(is_zero: impl Iterator<Item = bool>, noun: &str) -> Option<(Vec<bool>, String)> {
    let rows: Vec<bool> = is_zero.collect();
    let count = rows.iter().filter(|&&is_zero| is_zero).count();
    (0 < count && count < rows.len()).then(|| (rows, format!("{} of probability 0", counted(count, noun))))
}

/// The failures of a set in the model's words, if it has words for any.
fn described(names: &[String], descriptions: &Descriptions) -> String {
    let texts = names.iter().map(|name| descriptions.get(name).unwrap_or(name).as_str());
    if names.iter().any(|name| descriptions.contains_key(name)) {
        Vec::from_iter(texts).join("; ")
    } else {
        String::new()
    }
}

pub(super) fn cut_sets<'r>(found: &'r CutSets, shown: Unit, descriptions: &'r Descriptions) -> Presentation<'r> {
    let total = Builder::new("total", [&found.count]).field("count", |count| count);
    let orders =
        Builder::new("order", &found.by_order).field("order", |(order, _)| *order).field("count", |(_, count)| count);
    let mut sets = Builder::new("cut_set", &found.sets)
        .field("item", |set| &set.failures)
        .field("order", |set| set.failures.len())
        .field("probability", |set| set.probability)
        .rank("rank");
    if found.sets.iter().any(|set| set.initiator.is_some()) {
        let frequency = move |own: f64| shown.write(own, 4);
        sets = (sets.field("initiator", |set| set.initiator.as_ref()).field("frequency", |set| set.frequency))
            .number(Both, "frequency", move |set| set.frequency.map(frequency).unwrap_or_default())
            .words(Both, "initiator", |set| set.initiator.clone().unwrap_or_default());
    }
    let sets = sets
        .number(Both, "probability", |set| set.probability.map(|chance| with_digits(chance, 4)).unwrap_or_default())
        .shares(if found.total.is_some() { "share" } else { "share of those listed" }, found.total, CutSet::weight)
        .number(Html, "order", |set| set.failures.len().to_string())
        .words(Both, "failures", |set| failures(&set.failures, ", "))
        .words(Html, "description", |set| described(&set.failures, descriptions));
    let sets = Table {
        html_note: first_of(found.sets.len(), &found.count, "`limit =` asks for more."),
        idle: of_probability_0(found.sets.iter().map(|set| set.probability == Some(0.0)), "set"),
        ..sets.table
    };
    let by_order: Vec<String> =
        found.by_order.iter().map(|(order, count)| format!("{} of order {order}", grouped(count))).collect();
    let apart = found.impossible().map(|count| format!(", {} of probability 0", grouped(count)));
    let result = counted(&found.count, "minimal cut set") + &apart.unwrap_or_default();
    let impossible = Builder::new("zero_probability", found.impossible()).field("count", |count| count);
    let left_out = Builder::new("left_out", found.left_out).quantity(move |bound| (bound, shown.dimension));
    let bound = found
        .left_out
        .map(|bound| format!("those left out add at most {}", shown.after(&rounded_up(shown.count(bound)))));
    let summary = Summary {
        headline: format!(": {result}{}", bound.as_ref().map_or(String::new(), |bound| format!("; {bound}"))),
        accuracy: bound,
        result,
        detail: by_order.first().map(|least| format!("{least}, the least")).unwrap_or_default(),
        tally: Some(("By order", by_order)),
        ..Summary::default()
    };
    Presentation { summary, tables: vec![total.table, orders.table, impossible.table, sets, left_out.table], main: 3 }
}

pub(super) fn importance<'r>(found: &'r Importance, shown: Unit, descriptions: &'r Descriptions) -> Presentation<'r> {
    let Importance { probability, failures, is_outcome } = found;
    let (subject, size) = if *is_outcome { ("outcome", "frequency") } else { ("event", "probability") };
    let factors = Builder::new("failure", failures)
        .item("failure", |failure| &failure.path)
        .words(Html, "description", |failure| descriptions.get(&failure.path).cloned().unwrap_or_default())
        .factor("probability", "probability", |failure| failure.probability)
        .field("birnbaum", |failure| failure.birnbaum)
        .number(Both, "Birnbaum", move |failure| shown.write(failure.birnbaum, 4))
        .factor("criticality", "criticality", |failure| failure.criticality)
        .factor("fussell_vesely", "Fussell-Vesely", |failure| failure.fussell_vesely)
        .factor("raw", "RAW", |failure| failure.raw)
        .factor("rrw", "RRW", |failure| failure.rrw);
    let possible = failures.iter().filter(|failure| failure.probability > 0.0);
    let listed = failures.len().min(MOST_FAILURES);
    let factors = Table {
        is_wide: true,
        html_rows: Some((0..listed).collect()),
        html_note: first_of(listed, &failures.len().into(), "`--format csv` gives them all."),
        idle: of_probability_0(failures.iter().map(|failure| failure.probability == 0.0), "failure"),
        bars: Some(("Criticality", possible.map(|failure| bar(&failure.path, failure.criticality)).collect())),
        ..factors.table
    };
    let summary = Summary {
        headline: format!(": importance, for an {subject} of {size} {}", quantity(probability.value, shown)),
        estimate: Some(*probability),
        result: failures.first().map_or("no failure".into(), |failure| failure.path.clone()),
        detail: format!("most critical of {}", counted(failures.len(), "failure")),
        accuracy: Some(format!("{size} {}, {}", stated(*probability, shown), accuracy(*probability, shown))),
        tally: None,
    };
    Presentation { summary, tables: vec![value(*probability, shown.dimension), factors], main: 1 }
}

pub(super) fn sensitivity(found: &Sensitivity, dimension: i32) -> Presentation<'_> {
    let (around, parameters) = (found.value, &found.parameters);
    let effects = Builder::new("parameter", parameters)
        .item("parameter", |effect| &effect.path)
        .quantity(|effect| (effect.value, effect.dimension))
        .field("derivative", |effect| effect.derivative)
        .number(Both, "value", |effect| quantity(effect.value, effect.unit))
        .factor("elasticity", "% change per 1%", |effect| effect.elasticity)
        .number(Text, "derivative", move |effect| {
            with_digits(effect.derivative, 4) + &unit(dimension - effect.dimension)
        })
        .number(Html, "derivative", |effect| with_digits(effect.derivative, 4))
        .field("error", |effect| effect.error)
        .number(Both, "its error", |effect| with_digits(effect.error, 1));
    let bars = parameters.iter().map(|effect| bar(&effect.path, effect.elasticity)).collect();
    let effects =
        Table { is_wide: true, bars: Some(("Change in %, for 1% more of each parameter", bars)), ..effects.table };
    let summary = Summary {
        headline: format!(": sensitivity, around {}{}", as_accurate_as(around.value, around), unit(dimension)),
        result: parameters.first().map_or("no parameter".into(), |effect| effect.path.clone()),
        detail: format!("most influential of {}", counted(parameters.len(), "parameter")),
        accuracy: Some(format!("around {}, {}", stated(around, dimension), accuracy(around, dimension))),
        ..Summary::default()
    };
    Presentation { summary, tables: vec![value(around, dimension), effects], main: 1 }
}

pub(super) fn sequences(found: &Sequences) -> Presentation<'_> {
    let Sequences { level, sequences } = found;
    let least = Builder::new("level", [level]).field("cfr", |level| level.cfr).field("count", |level| &level.count);
    let listed = Builder::new("sequence", sequences)
        .field("item", |names| names)
        .field("order", |names| names.len())
        .rank("no.")
        .words(Text, "failures, in order", |names| failures(names, " -> "))
        .words(Html, "failures, in order", |names| failures(names, " → "));
    let listed = Table {
        text_note: (level.count > sequences.len().into()).then_some("… `limit = n` lists more"),
        html_note: first_of(sequences.len(), &level.count, "`limit =` asks for more.")
            .filter(|_| !sequences.is_empty()),
        ..listed.table
    };
    let (headline, result, detail) = if level.cfr.is_infinite() {
        (": cannot occur (infinite CFR)".into(), "cannot occur".into(), String::new())
    } else {
        (
            format!(": least CFR {}, by {}", with_digits(level.cfr, 15), abridged_count(&level.count, "sequence")),
            format!("CFR {}", number(level.cfr)),
            format!("by {}", counted(&level.count, "sequence")),
        )
    };
    let summary = Summary { headline, result, detail, ..Summary::default() };
    Presentation { summary, tables: vec![least.table, listed], main: 1 }
}

/// A row for each solution, with fields for each objective and each choice.
pub(super) fn front(front: &Front) -> Presentation<'_> {
    let count = front.solutions.len();
    let mut solutions = Builder::new("solution", 1..=count).field("item", |rank| rank);
    for (position, axis) in front.axes.iter().enumerate() {
        let split = front.solutions.iter().map(|solution| match &solution.objectives[position] {
            Score::Number(value) => (Some(*value), None),
            Score::Level(level) => (None, Some(level)),
        });
        let scores = Builder::new("", split)
            .field("value", |(value, _)| value)
            .field("cfr", |(_, level)| Some(level?.cfr))
            .field("count", |(_, level)| Some(&level?.count));
        solutions = solutions.join(&axis.label, scores.table);
    }
    let mut choices: IndexMap<&String, Vec<Option<&String>>> = IndexMap::new();
    for (row, solution) in front.solutions.iter().enumerate() {
        for (path, option) in &solution.choices {
            choices.entry(path).or_insert_with(|| vec![None; count])[row] = Some(option);
        }
    }
    for (path, options) in choices {
        solutions = solutions.join(path, Builder::new("", options).field("option", |option| option).table);
    }
    Presentation { tables: vec![solutions.table], ..Presentation::default() }
}

/// The modes, the places, both together for HTML, and the transitions.
pub(in crate::report) fn activity(activity: &Activity) -> [Table<'_>; 4] {
    let Activity { horizon, histories, .. } = *activity;
    let modes = activity.modes.iter().map(|(path, hours)| (path, *hours, None));
    let places = activity.places.iter().map(|(path, hours, tokens)| (path, *hours, Some(*tokens)));
    let stays = |record, stays: Vec<_>, shown, [name, time]: [&'static str; 2]| {
        Builder::<(&String, f64, Option<f64>)>::new(record, stays)
            .field("item", |(path, ..)| path)
            .quantity(|(_, hours, _)| (hours, 1))
            .field("tokens", |(.., tokens)| tokens)
            .words(shown, name, |(path, ..)| path.clone())
            .number(shown, time, |(_, hours, _)| with_digits(hours, 4) + " h")
            .number(shown, "share", move |(_, hours, _)| percent(hours / horizon))
            .number(shown, "mean tokens", |(.., tokens)| tokens.map(|mean| with_digits(mean, 4)).unwrap_or_default())
            .table
    };
    let firings = Builder::new("transition", &activity.firings)
        .item("transition", |(path, _)| path)
        .quantity(|(_, count)| (*count, 0))
        .number(Both, "firings", |(_, count)| with_digits(*count, 4));
    let both = stays("", modes.clone().chain(places.clone()).collect(), Html, ["mode or marked place", "time"]);
    let modes = stays("mode", modes.collect(), Text, ["mode", "time"]);
    let places = stays("place", places.collect(), Text, ["place", "time marked"]);
    let [modes, places, firings] = [modes, places, firings.table].map(|mut table| {
        table.lead_with("histories", histories);
        table.lead_with("time", horizon);
        table.lead_with("engine", Engine::Simulation.name());
        Table { is_whole: true, ..table }
    });
    [modes, places, Table { fields: Vec::new(), ..both }, firings]
}
