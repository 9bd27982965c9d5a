//! A failure modes and effects analysis.

use super::{Presentation, Summary};
use crate::report::number::*;
use crate::report::table::Shown::{Both, Html, Text};
use crate::report::table::{Builder, Table};
use crate::results::{Fmea, FmeaRow};

/// Text shows every row of a sheet up to this length.
const WHOLE_IN_TEXT: usize = 200;
/// A cell for people names so many events, which fill a line or two.
const NAMES_IN_TEXT: usize = 3;
const NAMES_IN_HTML: usize = 12;

fn first_names<'n>(names: impl Iterator<Item = &'n String>, most: usize) -> String {
    let names: Vec<&str> = names.map(String::as_str).collect();
    let more = if names.len() > most { format!(" and {} more", names.len() - most) } else { String::new() };
    names[..most.min(names.len())].join(", ") + &more
}

fn effects(row: &FmeaRow) -> String {
    let named = |name: &String| if row.sometimes.contains(name) { format!("{name} (sometimes)") } else { name.clone() };
    if row.effects.is_empty() { "none".into() } else { Vec::from_iter(row.effects.iter().map(named)).join(", ") }
}

pub(super) fn fmea(found: &Fmea) -> Presentation<'_> {
    let mut sheet = Builder::new("failure", &found.rows)
        .item("failure", |row| &row.path)
        .field("description", |row| row.description.as_ref())
        .field("law", |row| &row.law)
        .field("detection", |row| &row.detection)
        .field("rate", |row| row.rate)
        .field("probability", |row| row.probability)
        .field("local", |row| &row.local)
        .field("intermediate", |row| &row.intermediate)
        .field("effects", |row| &row.effects)
        .field("sometimes", |row| Some(&row.sometimes).filter(|names| !names.is_empty()))
        .words(Html, "description", |row| row.description.clone().unwrap_or_default())
        .words(Both, "law", |row| row.law.clone())
        .words(Both, "detection", |row| row.detection.clone())
        .number(Html, "probability", |row| row.probability.map(|own| with_digits(own, 3)).unwrap_or_default())
        .words(Html, "local effects", |row| first_names(row.local.iter(), NAMES_IN_HTML))
        .words(Html, "further effects", |row| first_names(row.intermediate.iter(), NAMES_IN_HTML))
        .words(Both, "end effects, alone", effects);
    let absent = found.max_order.map_or("-".into(), |most| format!(">{most}"));
    for (position, event) in found.events.iter().enumerate() {
        let absent = absent.clone();
        sheet = sheet.field(&format!("orders.{event}"), move |row| row.orders[position]).number(
            Both,
            format!("order in {event}"),
            move |row| row.orders[position].map_or(absent.clone(), |order| order.to_string()),
        );
    }
    let sheet = sheet
        .words(Text, "changes", |row| first_names(row.local.iter().chain(&row.intermediate), NAMES_IN_TEXT))
        .words(Text, "description", |row| row.description.as_deref().unwrap_or("").lines().next().unwrap_or("").into());
    let single = found.rows.iter().filter(|row| !row.effects.is_empty()).count();
    let detail = format!("{} with an end effect of {} own", grouped(single), if single == 1 { "its" } else { "their" });
    let result = counted(found.rows.len(), "failure");
    let accuracy = found.max_order.map(|most| format!("orders up to {most}"));
    let summary =
        Summary { headline: format!(": FMEA of {result}, {detail}"), result, detail, accuracy, ..Summary::default() };
    let sheet = Table { is_wide: true, is_whole: found.rows.len() <= WHOLE_IN_TEXT, ..sheet.table };
    Presentation { summary, tables: vec![sheet], main: 0 }
}
