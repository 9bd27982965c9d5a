//! Results as an Excel workbook. Its columns are those of CSV, and whatever a user wrote is a string, never a formula.

use indexmap::IndexSet;
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, FormatAlign, Workbook, Worksheet, XlsxError};

use super::table::{Builder, Cell, Table};
use super::tables;
use crate::diagnostic::{Code, Diagnostic};
use crate::results::{Finding, Results};

/// Excel's limits, in characters.
const LONGEST_TEXT: usize = 32_767;
const LONGEST_NAME: usize = 31;
/// The width of a column, in characters. Longer text wraps.
const NARROWEST: usize = 11;
const WIDEST: usize = 50;

/// The name of a sheet, and the tables whose rows it lists.
pub(crate) type Sheet<'r> = (String, Vec<Table<'r>>);

/// A sheet for each measure that is a table, then one for all numbers, the requirements, and what a reader must know.
pub(crate) fn sheets_of_run(results: &Results) -> Vec<Sheet<'_>> {
    let (mut sheets, mut values) = (Vec::new(), Vec::new());
    for result in &results.measures {
        let mut presentation = tables::present(result);
        if !matches!(result.finding, Finding::Scalar(_) | Finding::Curve(_)) {
            let mut main = presentation.tables.remove(presentation.main);
            // The sheet of measures names the engine.
            main.fields.retain(|field| field.name != "engine");
            sheets.push((result.name.clone(), vec![main]));
        }
        values.extend(presentation.tables);
    }
    for table in &mut values {
        table.lead_with("record", table.record);
        table.lead_with("measure", table.measure);
    }
    let measures = Builder::new("measure", &results.measures)
        .field("measure", |result| &result.name)
        .field("description", |result| result.doc.as_ref())
        .field("definition", |result| &result.text)
        .field("engine", |result| result.provenance.engine.name())
        .field("method", |result| &result.provenance.method)
        .field("partial", |result| result.provenance.partial.then_some(true))
        .field("notes", |result| Some(result.provenance.notes.join("\n")).filter(|notes| !notes.is_empty()));
    let mut others = tables::results(results);
    others.retain(|table| table.measure.is_none());
    others.iter_mut().for_each(|table| table.lead_with("record", table.record));
    let more = [("values", values), ("requirements", others), ("measures", vec![measures.table])];
    sheets.extend(more.into_iter().filter(|(_, tables)| has_rows(tables)).map(|(name, tables)| (name.into(), tables)));
    sheets
}

fn has_rows(tables: &[Table]) -> bool {
    tables.iter().any(|table| table.rows > 0)
}

/// The diagnostics get a last sheet.
pub(crate) fn workbook<'r>(mut sheets: Vec<Sheet<'r>>, diagnostics: &'r [Diagnostic]) -> Result<Vec<u8>, Diagnostic> {
    let said = Builder::new("diagnostic", diagnostics)
        .field("severity", |found| if found.is_error() { "error" } else { "warning" })
        .field("code", |found| found.code.id())
        .field("message", |found| &found.message);
    sheets.extend((!diagnostics.is_empty()).then(|| ("diagnostics".into(), vec![said.table])));
    let write = || {
        let (mut workbook, mut taken) = (Workbook::new(), IndexSet::new());
        // A fixed date keeps the bytes the same from run to run.
        workbook.set_properties(&DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?));
        for (name, tables) in &sheets {
            fill(workbook.add_worksheet().set_name(sheet_name(name, &mut taken))?, tables)?;
        }
        workbook.save_to_buffer()
    };
    write().map_err(|error| {
        Diagnostic::new(Code::File, format!("the results do not fit a workbook: {error}")).help("write CSV instead")
    })
}

/// A name that Excel takes, and that differs from those `taken` in more than letter case.
fn sheet_name(wanted: &str, taken: &mut IndexSet<String>) -> String {
    let legal = wanted
        .replace('[', "(")
        .replace(']', ")")
        .replace(|own: char| "*?:/\\'".contains(own) || own.is_control(), "_");
    // Excel keeps this one for itself.
    taken.insert("history".into());
    let numbered = |number: usize| {
        let suffix = if number == 1 { String::new() } else { format!(" {number}") };
        first_characters(&legal, LONGEST_NAME - suffix.len()).to_string() + &suffix
    };
    (1..).map(numbered).find(|name| !name.is_empty() && taken.insert(name.to_lowercase())).unwrap_or_default()
}

/// Excel counts in units of UTF-16.
fn first_characters(text: &str, most: usize) -> &str {
    let mut units = 0;
    let end = text.char_indices().find(|(_, own)| {
        units += own.len_utf16();
        units > most
    });
    &text[..end.map_or(text.len(), |(end, _)| end)]
}

/// The columns are those that some row needs.
fn fill(sheet: &mut Worksheet, tables: &[Table]) -> Result<(), XlsxError> {
    let (plain, bold) = (Format::new().set_align(FormatAlign::Top), Format::new().set_bold());
    let wrapped = plain.clone().set_text_wrap();
    let (mut names, mut widths, mut last_row) = (IndexSet::new(), Vec::new(), 0);
    for table in tables {
        for field in &table.fields {
            let cells = (0..table.rows).map(|row| (last_row + 1 + row as u32, (field.cell)(row)));
            for (row, cell) in cells.filter(|(_, cell)| *cell != Cell::Missing) {
                let (position, _) = names.insert_full(&field.name);
                let column = u16::try_from(position).unwrap_or(u16::MAX);
                widths.resize(names.len(), NARROWEST.max(field.name.chars().count() + 3));
                let text = match cell {
                    Cell::Number(value) if !value.is_finite() => super::csv::exact(value),
                    Cell::Text(text) | Cell::LargeCount(text) => text,
                    Cell::Names(names) => names.join(", "),
                    Cell::Number(value) => {
                        sheet.write_with_format(row, column, value, &plain).map(|_| String::new())?
                    }
                    Cell::Count(count) if count >> f64::MANTISSA_DIGITS > 0 => count.to_string(),
                    Cell::Count(count) => sheet.write_with_format(row, column, count, &plain).map(|_| String::new())?,
                    Cell::Flag(flag) => sheet.write_with_format(row, column, flag, &plain).map(|_| String::new())?,
                    Cell::Missing => String::new(),
                };
                if !text.is_empty() {
                    let kept = first_characters(&text, LONGEST_TEXT - 1);
                    let text = if kept.len() < text.len() { format!("{kept}…") } else { text };
                    widths[position] = widths[position].max(text.chars().count() + 1);
                    sheet.write_string_with_format(row, column, text, &wrapped)?;
                }
            }
        }
        last_row += table.rows as u32;
    }
    for ((column, name), width) in (0..).zip(&names).zip(widths) {
        sheet.write_string_with_format(0, column, *name, &bold)?.set_column_width(column, width.min(WIDEST) as f64)?;
    }
    if !names.is_empty() {
        sheet.set_freeze_panes(1, 1)?.autofilter(0, 0, last_row, names.len() as u16 - 1)?;
    }
    Ok(())
}
