//! Columns of text.

use super::{INDENT, Style};
use crate::report::table::{Shown, Table};

/// Of a table that is more than twice as long, only so many rows are shown without `--all`.
const SHOWN: usize = 10;

/// Lines with their columns aligned, each starting with `indent`.
pub(super) fn aligned(rows: &[Vec<String>], indent: &str) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    // The formatter takes no wider column.
    let widths: Vec<usize> = (0..columns).map(|column| width(column).min(usize::from(u16::MAX))).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        format!("{indent}{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// A row from things that print.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(super) use row;

/// A heading and the first rows, then how many more there are.
pub(super) fn first_rows(
    heading: Vec<String>,
    rows: impl ExactSizeIterator<Item = Vec<String>>,
    style: Style,
) -> String {
    let (total, shown) = (rows.len(), if style.all || rows.len() <= 2 * SHOWN { usize::MAX } else { SHOWN });
    if total == 0 {
        return String::new();
    }
    let table = aligned(&[heading].into_iter().chain(rows.take(shown)).collect::<Vec<_>>(), INDENT);
    if total > shown { format!("{table}{INDENT}… `--all` lists {} more\n", total - shown) } else { table }
}

/// Nothing where it has no rows, or no columns for text.
pub(super) fn table(table: &Table, style: Style) -> String {
    let columns = table.columns_in(Shown::Text);
    let used: Vec<_> = columns.filter(|column| (0..table.rows).any(|row| !(column.text)(row).is_empty())).collect();
    let heading = used.iter().map(|column| column.heading.clone()).collect();
    let rows = if used.is_empty() { 0..0 } else { 0..table.rows };
    let rows: Vec<usize> = rows.filter(|&row| style.all || !table.is_idle(row)).collect();
    let rows = rows.into_iter().map(|row| used.iter().map(|column| (column.text)(row)).collect());
    let mut text = first_rows(heading, rows, Style { all: style.all || table.is_whole, ..style });
    text.extend(table.idle.as_ref().filter(|_| !style.all).map(|(_, what)| format!("{INDENT}not listed: {what}\n")));
    text.extend(table.text_note.filter(|_| style.all).map(|note| format!("{INDENT}{note}\n")));
    text
}
