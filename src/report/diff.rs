//! What differs between two versions: as JSON, and in the words that text and HTML share.

use serde_json::{Map, Value, json};

use super::json::{self, count};
use super::number::{abridged, abridged_count, stated, with_digits};
use super::snapshot::{differing_fields, headline};
use crate::results::diff::*;
use crate::results::{CutSet, Finding, Status};

/// The kinds of declaration in the order in which they are shown, each with its heading.
pub(super) const KINDS: &[(&str, &str)] = &[
    ("parameter", "Parameters"),
    ("part", "Parts"),
    ("choice", "Choices"),
    ("failure", "Failures"),
    ("dependency", "Dependencies"),
    ("statement", "Statements"),
    ("standby gate", "Standby gates"),
    ("variable", "Modes, places and variables"),
    ("transition", "Transitions"),
    ("flow", "Flows"),
];

/// One line of a comparison.
pub(super) struct Row {
    pub name: String,
    /// The property, or that the whole is added or removed.
    pub what: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

impl Row {
    fn of(name: &str, Change { what, before, after }: &Change) -> Self {
        let or_none = |value: &Option<String>| Some(value.clone().unwrap_or("none".into()));
        Self { name: name.into(), what: what.clone(), before: or_none(before), after: or_none(after) }
    }

    /// `sides` has what there is to say of it in the version that has it.
    fn of_one_version(name: &str, [before, after]: [Option<String>; 2]) -> Self {
        Self { name: name.into(), what: if after.is_some() { "added" } else { "removed" }.into(), before, after }
    }
}

/// Everything but the events, under headings. A measure shows at most `most_lines` of its lines.
pub(super) fn sections(diff: &Diff, most_lines: usize) -> Vec<(&'static str, Vec<Row>)> {
    let verdict = |change: &VerdictChange| {
        let sides =
            change.passed.map(|passed| passed.map(|passed| if passed { "passed" } else { "FAILED" }.to_string()));
        match sides {
            [before @ Some(_), after @ Some(_)] => {
                Row { name: change.requirement.clone(), what: String::new(), before, after }
            }
            sides => Row::of_one_version(&change.requirement, sides),
        }
    };
    let mut sections = vec![("Verdicts", diff.verdicts.iter().map(verdict).collect::<Vec<_>>())];
    let mut measures: Vec<&MeasureChange> = diff.measures.iter().collect();
    measures.sort_by_key(|measure| !measure.is_changed());
    sections.push(("Measures", measures.into_iter().flat_map(|one| measure_rows(one, most_lines)).collect()));
    let heading = |change: &DeclarationChange| {
        KINDS.iter().find(|(kind, _)| *kind == change.kind).map_or("Questions", |(_, heading)| *heading)
    };
    for title in KINDS.iter().map(|(_, heading)| *heading).chain(["Questions"]) {
        let mut own: Vec<_> = diff.declarations.iter().filter(|change| heading(change) == title).collect();
        own.sort_by_key(|change| change.presence);
        sections.push((title, own.into_iter().flat_map(declaration_rows).collect()));
    }
    sections.retain(|(_, rows)| !rows.is_empty());
    sections
}

fn declaration_rows(DeclarationChange { name, presence, changes, .. }: &DeclarationChange) -> Vec<Row> {
    let phrase =
        |change: &Change| Some(format!("{} {}", change.what, change.before.as_ref().or(change.after.as_ref())?));
    let properties = || Some(changes.iter().filter_map(phrase).collect::<Vec<_>>().join(", "));
    match presence {
        Presence::Added => vec![Row::of_one_version(name, [None, properties()])],
        Presence::Removed => vec![Row::of_one_version(name, [properties(), None])],
        Presence::Both => changes.iter().map(|change| Row::of(name, change)).collect(),
    }
}

fn measure_rows(MeasureChange { name, results, changes }: &MeasureChange, most_lines: usize) -> Vec<Row> {
    let [before, after] = results.each_ref().map(|measured| match measured.as_ref()? {
        Measured::Result(result) => {
            let text = match &result.finding {
                Finding::Scalar(scalar) if !result.unit.is_base() => stated(scalar.estimate, result.unit),
                _ => headline(result),
            };
            Some(format!("{text} [{}]", result.provenance.engine.name()))
        }
        Measured::CutSetCount(count) => Some(abridged(count)),
    });
    if before.is_none() || after.is_none() {
        return vec![Row::of_one_version(name, [before, after])];
    } else if changes.is_empty() {
        return vec![Row { name: name.clone(), what: "the same".into(), before: None, after }];
    }
    let mut rows: Vec<Row> =
        changes.iter().take(most_lines).map(|change| Row::of(name, &differing_fields(change))).collect();
    if let (Some(row), [Some(old), Some(new)]) =
        (rows.first_mut().filter(|row| row.what == "value"), results.each_ref().map(value))
    {
        let ratio = Some(new / old).filter(|ratio| ratio.is_finite() && *ratio > 0.0).map(|ratio| match ratio {
            0.5..2.0 => format!(" ({}{}%)", if ratio > 1.0 { "+" } else { "" }, with_digits(100.0 * (ratio - 1.0), 3)),
            _ => format!(" ({} times)", with_digits(ratio, 3)),
        });
        (row.what, row.before, row.after) =
            (String::new(), before, after.map(|after| after + &ratio.unwrap_or_default()));
    }
    if changes.len() > most_lines {
        let what = format!("{} more lines differ", changes.len() - most_lines);
        rows.push(Row { name: name.clone(), what, before: None, after: None });
    }
    rows
}

fn value(measured: &Option<Measured>) -> Option<f64> {
    match measured {
        Some(Measured::Result(result)) if let Finding::Scalar(scalar) = &result.finding => Some(scalar.estimate.value),
        _ => None,
    }
}

/// What follows the names of an event.
pub(super) fn summary(logic: &LogicChange) -> String {
    match logic {
        LogicChange::Equivalent => "rewritten, and proved equivalent".into(),
        LogicChange::CutSets(sets) => {
            let (gained, lost) = (abridged_count(&sets.gained.count, "minimal cut set"), abridged(&sets.lost.count));
            format!(
                "{gained} gained and {lost} lost, from {} to {}",
                abridged(&sets.counts[0]),
                abridged(&sets.counts[1])
            )
        }
        LogicChange::Different(reason) => format!("its logic has changed; {reason}"),
        LogicChange::NotCompared => {
            "written differently or above a change, and not compared; `--all` compares it".into()
        }
        LogicChange::Added => "added".into(),
        LogicChange::Removed => "removed".into(),
    }
}

/// The conclusion, in a sentence.
pub(super) fn conclusion(diff: &Diff) -> &'static str {
    match diff.status() {
        Status::Done => "Nothing has changed in meaning.",
        Status::Failed => "The meaning has changed.",
        _ => "The comparison is not whole, as the errors say.",
    }
}

fn presence_name(presence: Presence) -> &'static str {
    match presence {
        Presence::Added => "added",
        Presence::Removed => "removed",
        Presence::Both => "changed",
    }
}

fn changes(changes: &[Change]) -> Value {
    changes
        .iter()
        .map(|change| json!({ "what": change.what, "before": change.before, "after": change.after }))
        .collect()
}

fn event(change: &EventChange) -> Value {
    let set = |set: &CutSet| json!({ "failures": set.failures, "probability": set.probability });
    let some = |sets: &SomeCutSets| json!({ "count": count(&sets.count), "sets": sets.likeliest.iter().map(set).collect::<Value>() });
    let name = match &change.logic {
        LogicChange::Equivalent => "equivalent",
        LogicChange::CutSets(_) | LogicChange::Different(_) => "changed",
        LogicChange::NotCompared => "not_compared",
        LogicChange::Added => "added",
        LogicChange::Removed => "removed",
    };
    let mut fields = json!({ "change": name, "feared": change.is_feared });
    if let LogicChange::CutSets(sets) = &change.logic {
        (fields["before"], fields["after"]) = (count(&sets.counts[0]), count(&sets.counts[1]));
        (fields["gained"], fields["lost"]) = (some(&sets.gained), some(&sets.lost));
    }
    fields
}

/// The fields of a result that are not tables.
fn measured(measured: &Option<Measured>) -> Value {
    match measured {
        None => Value::Null,
        Some(Measured::CutSetCount(sets)) => json!({ "engine": "bdd", "unit": "", "count": count(sets) }),
        Some(Measured::Result(result)) => {
            let mut fields = json::measure(result);
            let is_plain =
                |value: &Value| !value.is_array() && !value.is_object() || json::large_count(value).is_some();
            let is_kept = |name: &String, value: &mut Value| is_plain(value) || name == "ci" || name == "bounds";
            fields.as_object_mut().into_iter().for_each(|fields| fields.retain(is_kept));
            fields
        }
    }
}

pub(crate) fn json(diff: &Diff) -> String {
    let single_point = |(event, set): (&EventChange, &CutSet)| json!({ "event": event.names[0], "failure": set.failures[0], "probability": set.probability });
    let events =
        diff.events.iter().flat_map(|change| change.names.iter().map(move |name| (name.clone(), event(change))));
    let declaration = |one: &DeclarationChange| json!({ "kind": one.kind, "name": one.name, "change": presence_name(one.presence), "properties": changes(&one.changes) });
    let measure = |one: &MeasureChange| {
        let [before, after] = one.results.each_ref().map(measured);
        (
            one.name.clone(),
            json!({ "changed": one.is_changed(), "before": before, "after": after, "lines": changes(&one.changes) }),
        )
    };
    let verdict = |one: &VerdictChange| json!({ "requirement": one.requirement, "before": one.passed[0], "after": one.passed[1] });
    let fields = json!({ "diff": {
        "changed": diff.has_changes(),
        "single_points": diff.single_points().map(single_point).collect::<Value>(),
        "events": events.collect::<Map<_, _>>(),
        "verdicts": diff.verdicts.iter().map(verdict).collect::<Value>(),
        "measures": diff.measures.iter().map(measure).collect::<Map<_, _>>(),
        "declarations": diff.declarations.iter().map(declaration).collect::<Value>(),
    }});
    json::document_of_several(fields, [0, 1].map(|side| (&diff.diagnostics[side][..], &*diff.sources[side])))
}
