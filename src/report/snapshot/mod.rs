//! Snapshots: what a model means, as short text that users keep beside it.
//!
//! After a line with the format, each section is a heading and some indented lines of `KEY = VALUE`. Sections are
//! sorted, and nothing in them tells the order of declarations or the engine. A stored snapshot must go on matching
//! its model in every later release, so what format 1 holds of a model may never change.

mod facts;
mod value;

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashMap;

use crate::results::diff::Change;
use crate::results::testing::Fingerprints;
use crate::results::{MeasureResult, Results};
use value::{Margin, number, word};

const HEADER: &str = "depc snapshot, format ";
const FORMAT: u32 = 1;

/// The cut sets and sequences that a model is asked for at least, so that the first few can be told from their ties.
pub(crate) const LISTED: usize = 10_000;

/// One line of a section.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Fact {
    key: String,
    value: String,
}

impl Fact {
    fn new(key: &str, value: impl ToString) -> Self {
        Self { key: key.into(), value: value.to_string() }
    }
}

/// Its sections, by their headings.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Snapshot(BTreeMap<String, Vec<Fact>>);

impl Snapshot {
    /// `results` must be whole: every measure computed, and every requirement judged.
    pub fn new(results: &Results, prints: &Fingerprints) -> Self {
        let logic: FxHashMap<&String, _> = prints.measures.iter().map(|(name, print)| (name, print)).collect();
        let mut sections: Vec<(String, Vec<Fact>)> = Vec::new();
        for result in &results.measures {
            let mut facts = facts::of_measure(result);
            facts.extend(logic.get(&result.name).map(|print| Fact::new("logic", print)));
            sections.push((format!("measure {}", word(&result.name)), facts));
        }
        for (verdict, (limits, logic)) in results.requirements.iter().zip(&prints.requirements) {
            let mut facts = vec![Fact::new("verdict", if verdict.passed { "passed" } else { "FAILED" })];
            let text = verdict.text.replace(char::is_control, " ");
            facts.extend(verdict.name.is_some().then(|| Fact::new("condition", &text)));
            let mut limits = limits.clone();
            limits.sort_by(f64::total_cmp);
            let mut limits: Vec<String> = limits.iter().map(|&limit| number(limit, Margin::NONE)).collect();
            limits.dedup();
            facts.extend((!limits.is_empty()).then(|| Fact::new("limits", limits.join(", "))));
            facts.extend(logic.map(|print| Fact::new("logic", print)));
            sections.push((format!("require {}", verdict.name.as_deref().map_or(text, word)), facts));
        }
        let event = |(name, print): &(String, _)| (format!("event {}", word(name)), vec![Fact::new("logic", print)]);
        sections.extend(prints.events.iter().map(event));
        // With nothing to act on, they mean nothing.
        if !prints.couplings.is_empty() && !sections.is_empty() {
            let facts = prints.couplings.iter().map(|(keyword, print)| Fact::new(keyword, print));
            sections.push(("statements".into(), facts.collect()));
        }
        // The instances of a component share the text of its requirements.
        sections.sort();
        let mut snapshot = Self::default();
        for alike in sections.chunk_by(|a, b| a.0 == b.0) {
            for ((heading, facts), copy) in alike.iter().zip(1..) {
                snapshot
                    .0
                    .insert(if copy == 1 { heading.clone() } else { format!("{heading} ({copy})") }, facts.clone());
            }
        }
        snapshot
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The error completes "the snapshot …".
    pub fn parse(text: &str) -> Result<Self, String> {
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim_end).zip(1..);
        let mut lines = lines.filter(|(line, _)| !line.is_empty());
        match lines.next().and_then(|(line, _)| line.strip_prefix(HEADER)?.parse::<u32>().ok()) {
            Some(FORMAT) => {}
            Some(other) => return Err(format!("has format {other}, and this depc reads only format {FORMAT}")),
            None => return Err(format!("does not begin with `{HEADER}{FORMAT}`")),
        }
        let mut sections: Vec<(String, Vec<Fact>)> = Vec::new();
        for (line, number) in lines {
            match (line.strip_prefix("  ").map(|fact| fact.split_once(" = ")), sections.last_mut()) {
                (None, _) => sections.push((line.into(), Vec::new())),
                (Some(Some((key, value))), Some((_, facts))) => facts.push(Fact::new(key, value)),
                _ => return Err(format!("is damaged at line {number}")),
            }
        }
        let mut snapshot = Self::default();
        for (heading, facts) in sections {
            if snapshot.0.insert(heading.clone(), facts).is_some() {
                return Err(format!("has `{heading}` twice"));
            }
        }
        Ok(snapshot)
    }

    /// Each section that differs, with the lines that do. A change without a key is the whole section's.
    pub fn changes(&self, new: &Self) -> Vec<(String, Vec<Change>)> {
        let mut headings: Vec<&String> = self.0.keys().chain(new.0.keys()).collect();
        headings.sort();
        headings.dedup();
        let section = |heading: &String| {
            let whole = |facts: Option<&Vec<Fact>>| facts.map(|_| String::new());
            let (before, after) = (self.0.get(heading), new.0.get(heading));
            let changes = match (before, after) {
                (Some(before), Some(after)) => changes(before, after),
                _ => vec![Change { what: String::new(), before: whole(before), after: whole(after) }],
            };
            (!changes.is_empty()).then(|| (heading.clone(), changes))
        };
        headings.into_iter().filter_map(section).collect()
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        writeln!(formatter, "{HEADER}{FORMAT}")?;
        for (heading, facts) in &self.0 {
            writeln!(formatter, "\n{heading}")?;
            facts.iter().try_for_each(|fact| writeln!(formatter, "  {} = {}", fact.key, fact.value))?;
        }
        Ok(())
    }
}

/// What differs between two results of a measure, beyond their accuracy.
pub(crate) fn measure_changes(old: &MeasureResult, new: &MeasureResult) -> Vec<Change> {
    changes(&facts::of_measure(old), &facts::of_measure(new))
}

/// The first line that a snapshot has of a result.
pub(crate) fn headline(result: &MeasureResult) -> String {
    let facts = facts::of_measure(result);
    match facts.iter().find(|fact| fact.key != "unit") {
        Some(Fact { key, value }) if key == "value" => format!("{value}{}", super::number::unit(result.dimension)),
        Some(Fact { key, value }) => format!("{key} {value}"),
        None => String::new(),
    }
}

/// Of a row of a table that both versions have, only the fields that differ.
pub(crate) fn differing_fields(change: &Change) -> Change {
    let (Some(before), Some(after), true) = (&change.before, &change.after, change.what.starts_with(facts::ROW)) else {
        return change.clone();
    };
    let (before, after) = (value::fields(before), value::fields(after));
    let only_in = |own: &[&str], others: &[&str]| {
        let own: Vec<&str> =
            own.iter().copied().filter(|field| !others.iter().any(|other| value::agree(field, other))).collect();
        (!own.is_empty()).then(|| own.join(", "))
    };
    Change { what: format!("{}:", change.what), before: only_in(&before, &after), after: only_in(&after, &before) }
}

/// A key may come twice, as a time of a curve can. Its lines are then paired in order.
fn changes(old: &[Fact], new: &[Fact]) -> Vec<Change> {
    let mut unpaired: BTreeMap<&str, std::collections::VecDeque<&str>> = BTreeMap::new();
    old.iter().for_each(|fact| unpaired.entry(&fact.key).or_default().push_back(&fact.value));
    let mut changes = Vec::new();
    for Fact { key, value } in new {
        let before = unpaired.get_mut(key.as_str()).and_then(|values| values.pop_front());
        if !before.is_some_and(|before| value::agree(before, value)) {
            changes.push(Change { what: key.clone(), before: before.map(String::from), after: Some(value.clone()) });
        }
    }
    for (key, values) in unpaired {
        changes.extend(values.into_iter().map(|value| Change {
            what: key.into(),
            before: Some(value.into()),
            after: None,
        }));
    }
    changes
}
