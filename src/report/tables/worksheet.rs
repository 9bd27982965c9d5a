//! A table that the model lays out itself.

use super::{Presentation, Summary};
use crate::report::number::*;
use crate::report::table::Shown::Both;
use crate::report::table::{Builder, Cell, Table};
use crate::results::{Worksheet, WorksheetEntry as Entry};

const DIGITS: usize = 4;
/// So few columns would drift apart across a whole page.
const NARROW_COLUMNS: usize = 4;

/// With `is_bare`, the heading has the unit.
fn text(entry: &Entry, is_bare: bool) -> String {
    match *entry {
        Entry::Text(ref text) => text.clone(),
        Entry::Flag(flag) => flag.map_or("undecided", |holds| if holds { "yes" } else { "no" }).into(),
        Entry::Number { value, range, unit } => {
            let [low, high] = range.unwrap_or([value; 2]).map(|end| with_digits(unit.count(end), DIGITS));
            let digits = if low == high { low } else { format!("{low} to {high}") };
            if is_bare || !value.is_finite() { digits } else { unit.after(&digits) }
        }
    }
}

fn cell(entry: &Entry) -> Cell {
    match entry {
        Entry::Text(text) => Cell::Text(text.clone()),
        Entry::Flag(flag) => flag.map_or(Cell::Missing, Cell::Flag),
        Entry::Number { value, .. } => Cell::Number(*value),
    }
}

pub(super) fn worksheet(sheet: &Worksheet) -> Presentation<'_> {
    let mut rows = Builder::new("row", &sheet.rows);
    for (position, (name, unit)) in sheet.columns.iter().enumerate() {
        let range = move |row: &Vec<Entry>| if let Entry::Number { range, .. } = row[position] { range } else { None };
        rows = rows
            .field(name, move |row| cell(&row[position]))
            .field(&format!("{name}.low"), move |row| Some(range(row)?[0]))
            .field(&format!("{name}.high"), move |row| Some(range(row)?[1]));
        let heading = unit.map_or(name.clone(), |unit| format!("{name} ({})", unit.suffix().trim()));
        let shown = move |row: &Vec<Entry>| text(&row[position], unit.is_some());
        let has_numbers = sheet.rows.iter().any(|row| matches!(row[position], Entry::Number { .. }));
        rows = if has_numbers { rows.number(Both, heading, shown) } else { rows.words(Both, heading, shown) };
    }
    let result = counted(sheet.rows.len(), "row");
    let accuracy = Some("a cell that is not exact shows its range".into());
    let summary = Summary { headline: format!(": {result}"), result, accuracy, ..Summary::default() };
    Presentation {
        summary,
        tables: vec![Table { is_wide: sheet.columns.len() > NARROW_COLUMNS, ..rows.table }],
        main: 0,
    }
}
