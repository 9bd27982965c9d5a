//! Tables as spreadsheets save them: parameters by name, and the rows of a `table` statement.
//!
//! A sheet of a workbook is first turned into tab-separated text, so that there is one reader, and errors can quote it.

mod cell;
mod columns;
mod data;
mod header;
mod number;
mod parameters;
mod rows;
#[cfg(test)]
mod tests;
mod workbook;

use std::path::Path;

use super::decode;
use super::load::read_bytes;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::source::{FileId, Files, Sources, Span};
use crate::syntax::tree::{Expr, Name, TableData, TableDecl};

/// A table with more mistakes than this has the wrong shape, and more messages would not help.
const MAX_ERRORS: usize = 100;

/// Reads the file of `--params`.
pub(crate) fn load_parameters(
    path: &Path,
    files: &dyn Files,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<(Name, Expr)> {
    let repair = "keep the header `name`, `value` in one sheet, or save that sheet as CSV";
    match open(path, None, (&parameters::has_header, repair), files, sources) {
        Ok((file, _)) => parameters::read(&sources.get(file).text, file, diagnostics),
        Err(error) => {
            diagnostics.push(error);
            Vec::new()
        }
    }
}

/// Reads the file of a `table` statement, which lies at `path`. `None` leaves an error among the diagnostics.
pub(crate) fn load_table(
    table: &TableDecl,
    path: &Path,
    files: &dyn Files,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<TableData> {
    let fits = |text: &str| columns::has_header(text, table);
    let repair = "name the sheet after the file, as in `sheet \"Devices\"`";
    let opened = columns::check_columns(table)
        .and_then(|()| open(path, table.sheet.as_ref(), (&fits, repair), files, sources))
        .map_err(|error| diagnostics.push(error.or_at(table.path.span)));
    let (file, is_workbook) = opened.ok()?;
    data::read(table, sources.get(file), file, is_workbook, diagnostics)
}

/// Adds the text of a table to the sources, and tells whether it came from a workbook. Of several sheets it takes the
/// one that is named, or else the only one that `fits`.
fn open(
    path: &Path,
    sheet: Option<&Name>,
    (fits, repair): (&dyn Fn(&str) -> bool, &str),
    files: &dyn Files,
    sources: &mut Sources,
) -> Result<(FileId, bool), Diagnostic> {
    let (name, bytes) = (path.display().to_string(), read_bytes(path, files)?);
    if !workbook::is_workbook(&bytes) {
        if let Some(sheet) = sheet {
            return Err(fault(format!("`{name}` is not a workbook, so it has no sheets"), sheet.span)
                .help("remove `sheet` and its name"));
        }
        return Ok((sources.add(&name, decode(&bytes, &name)?), false));
    }
    let mut sheets = workbook::sheets(&bytes, &name, sheet)?;
    let all = listing(sheets.iter().map(|sheet| &sheet.name));
    if sheets.len() > 1 {
        sheets.retain(|sheet| fits(&sheet.text));
    }
    let message = match sheets.len() {
        1 => {
            let sheet = sheets.remove(0);
            return Ok((sources.add(format!("{name}[{}]", sheet.name), sheet.text), true));
        }
        0 if all.is_empty() => format!("`{name}` is empty"),
        0 => format!("none of the sheets of `{name}` has the header that is needed: {all}"),
        _ => format!("several sheets of `{name}` could be meant: {}", listing(sheets.iter().map(|sheet| &sheet.name))),
    };
    Err(Diagnostic::new(Code::ParameterTable, message).help(repair))
}

fn fault(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(Code::ParameterTable, message).at(span)
}
