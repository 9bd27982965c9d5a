//! The rows of a `table` statement.

use rustc_hash::FxHashMap;

use super::cell::{Cells, doubt_about_brackets, is_quantity};
use super::columns::{Column, Content, UnitColumn, columns, holds_units};
use super::header::{Header, letters};
use super::number::{self, Marks};
use super::rows::{Row, filled_rows, is_spreadsheet_error};
use super::{MAX_ERRORS, fault, workbook};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::compose::At;
use crate::source::{FileId, Source, Span};
use crate::syntax::tree::{Expr, ExprKind, TableData, TableDecl, TableRow};

const YES: &[&str] = &["true", "yes", "y", "1", "x", "vrai", "oui", "wahr", "ja", "sí", "si"];
const NO: &[&str] = &["false", "no", "n", "0", "faux", "non", "falsch", "nein"];
/// The keys of a row that adds up the others.
const TOTALS: &[&str] = &["total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt", "somme"];

/// More errors than this in one column are most likely one mistake.
const MOST_OF_A_COLUMN: usize = 3;

type Read<T> = Result<T, Box<Diagnostic>>;

/// `None` leaves an error among the diagnostics.
pub(super) fn read(
    table: &TableDecl,
    source: &Source,
    file: FileId,
    is_workbook: bool,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<TableData> {
    let Source { name, text } = source;
    let no_rows = || fault(format!("`{name}` has no rows"), table.path.span).help("put a row below its header");
    let Some(header) = Header::find(text, file, &table.columns) else {
        diagnostics.push(no_rows());
        return None;
    };
    let mut columns = columns(table, &header, source, diagnostics).map_err(|error| diagnostics.push(*error)).ok()?;
    // `#1` and `#2 pump` number a row, and do not make it a comment.
    let is_numbered = |row: &Row| {
        row.filled() > 1 && row.cell(0).strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_numeric))
    };
    let is_data = |row: &Row| (!row.starts_as_comment() || is_numbered(row)) && row.cells != header.row.cells;
    let (above, mut rows): (Vec<Row>, Vec<Row>) =
        filled_rows(text, file, header.delimiter).filter(is_data).partition(|row| row.span < header.row.span);
    let units = rows.first().is_some_and(|first| holds_units(first, &columns)).then(|| rows.remove(0));
    for column in columns.iter_mut().filter(|column| matches!(column.content, Content::Number(_))) {
        let below = units.as_ref().zip(column.position).map(|(row, at)| (row.cell(at), row.span_of(at, text)));
        column.unit = column.unit.or(below.filter(|(unit, _)| !unit.is_empty()));
    }
    let numeric = columns.iter().filter(|column| matches!(column.content, Content::Number(_)));
    let numbers = numeric.filter_map(|column| column.position).flat_map(|at| rows.iter().map(move |row| row.cell(at)));
    let cells = Cells { text, marks: Marks::of(numbers, header.delimiter), has_header: true };
    let mut reader = Reader { header: &header, columns, cells, is_workbook, found: Vec::new() };
    reader.warn_of_rows_above(&above);
    reader.warn_of_fractions_in_percent(&rows);
    let rows = reader.rows(rows);
    let is_sound = !reader.found.iter().any(Diagnostic::is_error);
    diagnostics.append(&mut reader.found);
    if is_sound && rows.is_empty() {
        diagnostics.push(no_rows());
    }
    let positions = reader.columns.iter().map(|column| column.position).collect();
    let titles = header.row.cells.clone();
    (is_sound && !rows.is_empty()).then(|| TableData { source: name.clone(), titles, positions, rows })
}

/// The reading of the rows, with the errors and warnings that it has `found`.
struct Reader<'a> {
    header: &'a Header,
    columns: Vec<Column<'a>>,
    cells: Cells<'a>,
    is_workbook: bool,
    found: Vec<Diagnostic>,
}

impl Reader<'_> {
    fn key<'r>(&self, row: &'r Row) -> &'r str {
        self.shown(self.columns[0].position.map_or("", |at| row.cell(at)))
    }

    fn shown<'r>(&self, cell: &'r str) -> &'r str {
        if self.is_workbook { workbook::as_shown(cell) } else { cell }
    }

    fn pass_over(&mut self, row: &Row, reason: &str, help: &str) {
        let message = format!("row {} {reason}, so it is passed over", row.number);
        self.found.push(Diagnostic::new(Code::ImportReading, message).at(row.span).help(help));
    }

    fn warn_of_rows_above(&mut self, above: &[Row]) {
        for row in above {
            let has_number = |column: &Column| {
                matches!(column.content, Content::Number(_))
                    && column.position.is_some_and(|at| is_quantity(row.cell(at)))
            };
            let key = self.key(row);
            if !key.is_empty() && !key.contains(':') && row.filled() > 1 && self.columns.iter().any(has_number) {
                self.pass_over(row, "is above the header", "move it below the header, or start it with `#`");
            }
        }
    }

    /// A spreadsheet shows 0.9 as `90%`, and may save it as 0.9 under a title that still says `%`.
    fn warn_of_fractions_in_percent(&mut self, rows: &[Row]) {
        for column in &self.columns {
            let (Some(at), Some(("%", span))) = (column.position, column.unit) else { continue };
            let bare = rows.iter().filter_map(|row| number::split(row.cell(at))).filter(|(_, unit)| unit.is_empty());
            let greatest = bare.filter_map(|(digits, _)| self.cells.marks.read(digits).ok()).fold(0.0, f64::max);
            if 0.0 < greatest && greatest <= 1.0 {
                let message = format!("this column is in per cent, so its greatest value is read as {greatest}%");
                let help = "if it holds fractions, remove `%` from its title; if not, write `%` in the cells";
                self.found.push(Diagnostic::new(Code::ImportReading, message).at(span).help(help));
            }
        }
    }

    fn rows(&mut self, rows: Vec<Row>) -> Vec<TableRow> {
        let (mut read, mut seen) = (Vec::new(), FxHashMap::default());
        // A mistake that is in every cell of a column is told once.
        let (mut errors, mut told) = (0, FxHashMap::<usize, usize>::default());
        for row in rows {
            let key = self.key(&row).to_string();
            let is_alone =
                row.filled() == 1 && self.header.row.filled() > 1 && !row.cells.iter().any(|cell| is_quantity(cell));
            if is_alone && (key.is_empty() || key.contains(' ')) && !row.cells.iter().any(|cell| cell.contains('\n')) {
                self.pass_over(&row, "looks like a note", "start a note with `#`");
                continue;
            }
            if TOTALS.contains(&letters(&key).as_str()) || key.is_empty() && TOTALS.contains(&&*letters(row.cell(0))) {
                self.pass_over(&row, "looks like a total", "remove it, or give it another key");
                continue;
            }
            let shape =
                self.check_shape(&row, &key).and_then(|()| match seen.insert(key.clone(), (row.number, row.span)) {
                    Some((number, first)) => {
                        Err(fault(format!("row {} has the key `{key}`, as row {number} does", row.number), row.span)
                            .related(first, "the first with this key")
                            .help("give each row a key of its own")
                            .into())
                    }
                    None => Ok(()),
                });
            let mut cells = Vec::new();
            if let Err(error) = shape {
                errors += 1;
                self.found.push(*error);
            } else {
                for (index, column) in self.columns.iter().enumerate() {
                    match self.cell(&row, column) {
                        Ok(cell) => cells.push(cell),
                        Err(error) => {
                            errors += 1;
                            let count = told.entry(index).or_default();
                            *count += 1;
                            self.found.extend((*count <= MOST_OF_A_COLUMN).then(|| self.located(*error, &row, column)));
                        }
                    }
                    if let (Some(at), Content::Number(_)) = (column.position, column.content) {
                        self.found.extend(doubt_about_brackets(row.cell(at), || row.span_of(at, self.cells.text)));
                    }
                }
            }
            if errors >= MAX_ERRORS {
                break;
            }
            let written = (0..self.header.row.cells.len()).map(|at| self.shown(row.cell(at)).to_string()).collect();
            read.push(TableRow { number: row.number, key, cells, written });
        }
        read
    }

    fn located(&self, error: Diagnostic, row: &Row, column: &Column) -> Diagnostic {
        let title = column.position.map_or(column.declared.name.text.as_str(), |at| self.header.row.cell(at));
        Diagnostic { message: TableData::locate(&error.message, row.number, title), ..error }
    }

    /// Refuses a row whose cells may have slipped into other columns.
    fn check_shape(&self, row: &Row, key: &str) -> Read<()> {
        let error =
            |message: &str, help: &str| Err(fault(format!("row {} {message}", row.number), row.span).help(help).into());
        let (delimiter, width) = (char::from(self.header.delimiter), self.header.row.cells.len());
        let is_row = |line: &str| line.split(delimiter).count() >= self.header.row.filled().max(2);
        if row.cells.iter().any(|cell| cell.lines().skip(1).any(is_row)) {
            return error("has a quote that runs over the rows below", "close it, or remove it");
        }
        let is_cut = |at: usize| {
            row.cell(at).trim_start_matches('-').parse::<u64>().is_ok()
                && row.cell(at + 1).starts_with(char::is_numeric)
        };
        if delimiter == ',' && row.cells.len() > width && (0..width).any(is_cut) {
            let help = "if a number has a decimal comma, quote it, or separate the columns with semicolons";
            return error("has more cells than the header", help);
        }
        // In a workbook no cell can slip, and a remark may stand beside the table.
        if !self.is_workbook && row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return error("has more cells than the header", "quote a cell that holds the separator");
        }
        if key.is_empty() {
            return error(&format!("has no `{}`", self.columns[0].declared.name.text), "give it a key, or remove it");
        }
        Ok(())
    }

    /// `None` where the column's default serves.
    fn cell(&self, row: &Row, column: &Column) -> Read<Option<Expr>> {
        let Some(position) = column.position else { return Ok(None) };
        let (written, span) = (row.cell(position), row.span_of(position, self.cells.text));
        let error = |message: String, help: &str| Err(fault(message, span).help(help).into());
        let is_one_of = |words: &[&str]| words.contains(&written.to_lowercase().as_str());
        Ok(Some(match column.content {
            _ if written.is_empty() && column.declared.default.is_some() => return Ok(None),
            _ if written.is_empty() => {
                return error("this cell is empty".into(), "fill it, or give the column a default");
            }
            _ if is_spreadsheet_error(written) => {
                return error(format!("`{written}` is a spreadsheet's error"), "mend the formula in this cell");
            }
            Content::Text => At(span).expr(ExprKind::Text(self.shown(written).into())),
            Content::Truth if is_one_of(YES) || is_one_of(NO) => At(span).boolean(is_one_of(YES)),
            Content::Truth => return error(format!("`{written}` is neither true nor false"), "write `yes` or `no`"),
            Content::Expression => self.cells.value(written, span, column.unit.as_slice())?,
            Content::Number(dimension) => {
                let stated: Vec<_> = self.unit_of_row(row, column, dimension).into_iter().chain(column.unit).collect();
                let value = self.cells.value(written, span, &stated)?;
                if dimension != 0
                    && stated.is_empty()
                    && number::split(written).is_some_and(|(_, suffix)| suffix.is_empty())
                {
                    let (name, unit) = (self.header.row.cell(position), if dimension > 0 { "h" } else { "1/h" });
                    let help =
                        format!("give it in the title, as in `{name} ({unit})`, in the cell, or in a `unit` column");
                    return error(format!("`{written}` has no unit"), &help);
                }
                value
            }
        }))
    }

    /// A column of units that several columns share serves those whose type its unit fits.
    fn unit_of_row<'r>(&self, row: &'r Row, column: &Column, dimension: i32) -> Option<(&'r str, Span)> {
        let UnitColumn { position, is_own } = column.unit_column?;
        let written = row.cell(position);
        let is_beside = column.position == position.checked_sub(1);
        let fits = match number::unit(written) {
            // Each plain number could be a percentage, so `%` serves only the column before it, or the only such one.
            Some(Some(unit)) if dimension == 0 => {
                let plain =
                    self.columns.iter().filter(|other| other.content == column.content && other.position.is_some());
                unit.to_hours(1.0).1 == 0 && (is_beside || plain.count() == 1)
            }
            Some(Some(unit)) => unit.to_hours(1.0).1 == dimension,
            Some(None) => false,
            // An unknown unit such as `ppm` must be refused, not passed over.
            None => is_beside,
        };
        (!written.is_empty() && (is_own || fits)).then(|| (written, row.span_of(position, self.cells.text)))
    }
}
