//! Requirements, with the values and the margin of each comparison.

use crate::report::number::*;
use crate::report::table::{Builder, Table};
use crate::results::{Compared, Verdict};

/// A margin that differs by more than this share from what the two values show is marked as the worst case.
const SHOWN_SHARE: f64 = 1e-3;

/// The value and its limit in a sentence. A limit that is a bare number is not named again.
pub(in crate::report) fn sides(compared: &Compared) -> String {
    let Compared { texts, values, operator, unit, limit, time, .. } = compared;
    let [value, bound] = [1 - limit, *limit].map(|side| stated(values[side], *unit));
    let relation = match (*operator, *limit == 1) {
        ("<", true) | (">", false) => "under ",
        ("<=", true) | (">=", false) => "at most ",
        (">", true) | ("<", false) => "above ",
        (">=", true) | ("<=", false) => "at least ",
        ("!=", _) => "other than ",
        _ => "",
    };
    let is_number = texts[*limit].starts_with(|first: char| first.is_ascii_digit());
    let source = if is_number { String::new() } else { format!(" ({})", texts[*limit]) };
    let when = time.map_or(String::new(), |time| format!(" at {}", quantity(time, 1)));
    format!("{} is {value}{when}, and must be {relation}{bound}{source}", texts[1 - limit])
}

/// With its share of the limit, unless it is itself a percentage or a difference of levels.
pub(in crate::report) fn margin(compared: &Compared) -> Option<String> {
    let (margin, limit) = (compared.margin?, compared.values[compared.limit].value);
    let is_level = compared.unit.dimension == 0 && compared.values.iter().all(|side| side.value.fract() == 0.0);
    let share =
        Some(margin / limit.abs()).filter(|share| share.is_finite() && !is_level && compared.unit != Unit::PERCENT);
    let share = share.map_or(String::new(), |share| format!(", {} of the limit", percent(share)));
    let excess = compared.values[0].value - compared.values[1].value;
    let at_values = if compared.operator.starts_with('<') { -excess } else { excess };
    let is_worse = (at_values - margin).abs() > SHOWN_SHARE * at_values.abs() + 1e-9 * limit.abs();
    Some(format!("{}{}{share}", compared.unit.write(margin, 3), if is_worse { " at worst" } else { "" }))
}

pub(super) fn records(verdicts: &[Verdict]) -> [Table<'_>; 2] {
    let whole = Builder::new("requirement", verdicts)
        .field("item", |verdict| &verdict.text)
        .field("passed", |verdict| verdict.passed)
        .field("name", |verdict| verdict.name.as_ref())
        .field("description", |verdict| verdict.doc.as_ref());
    let each = verdicts.iter().flat_map(|verdict| verdict.comparisons.iter().map(move |own| (verdict, own)));
    let comparisons = Builder::new("comparison", each)
        .field("name", |(verdict, _)| verdict.name.as_ref())
        .field("item", |(_, own)| format!("{} {} {}", own.texts[0], own.operator, own.texts[1]))
        .field("time", |(_, own)| own.time)
        .quantity(|(_, own)| (own.values[1 - own.limit].value, own.unit.dimension))
        .field("limit", |(_, own)| own.values[own.limit].value)
        .field("margin", |(_, own)| own.margin);
    [whole.table, comparisons.table]
}
