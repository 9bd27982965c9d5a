//! Tables of parameters: rows of name, value and unit.

use rustc_hash::FxHashMap;

use super::cell::{Cells, UNIT_TITLES, annotation, doubt_about_brackets, is_quantity, is_unit};
use super::number::{self, Marks};
use super::rows::{DELIMITERS, Row, filled_rows};
use super::{MAX_ERRORS, fault};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};
use crate::syntax::tree::{Expr, Name};

const NAME_TITLES: &[&str] =
    &["symbol", "name", "parameter", "param", "parameter name", "variable", "nom", "paramètre", "nombre"];
const VALUE_TITLES: &[&str] = &["value", "valeur", "wert", "valor"];
const NOTE: &str = "this row sets nothing, and is taken as a note";

pub(super) fn has_header(text: &str) -> bool {
    Table::detect(text, FileId::default()).header.is_some()
}

/// Reads rows of name, value and unit. Other columns, a title, and empty rows are passed over.
pub(super) fn read(text: &str, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Vec<(Name, Expr)> {
    let table = Table::detect(text, file);
    let (mut values, mut seen) = (Vec::new(), FxHashMap::default());
    let marks = Marks::of(table.rows.iter().map(|row| row.cell(table.value)), table.delimiter);
    let before = diagnostics.len();
    diagnostics.extend(table.doubts_about_the_top());
    let (first_row, mut rows_read) = (diagnostics.len(), 0);
    for row in &table.rows {
        if diagnostics.len() >= before + MAX_ERRORS && diagnostics[before..].iter().any(Diagnostic::is_error) {
            break;
        }
        rows_read += 1;
        diagnostics.extend(doubt_about_brackets(row.cell(table.value), || table.span(row, table.value)));
        match table.entry(row, marks) {
            Ok((name, value)) => match seen.insert(name.text.clone(), name.span) {
                None => values.push((name, value)),
                Some(first) => {
                    let error = fault(format!("`{}` is set twice", name.text), name.span);
                    diagnostics.push(error.related(first, "first set here").help("keep one row"));
                }
            },
            Err(diagnostic) => diagnostics.push(*diagnostic),
        }
    }
    let of_rows = diagnostics.split_off(first_row);
    diagnostics.extend(table.condense(of_rows, rows_read));
    if values.is_empty() && !diagnostics[before..].iter().any(Diagnostic::is_error) {
        let error = fault("this table sets no parameter", Span::new(file, 0, 0));
        diagnostics.push(error.help("write a header `name,value,unit`, then rows such as `lambda,1e-4,/h`"));
    }
    values
}

/// What follows the title of the values in `value (h)`, `value [1/h]` or `value in FIT`.
fn unit_in_title(cell: &str) -> Option<&str> {
    let cell = cell.trim_start_matches('#').trim();
    let (title, rest) = cell.split_at(cell.find([' ', '(', '['])?);
    annotation(rest).filter(|_| VALUE_TITLES.contains(&title.to_lowercase().as_str()))
}

impl Row {
    /// The column with the earliest of these titles.
    fn column(&self, titles: &[&str]) -> Option<usize> {
        let cells: Vec<String> =
            self.cells.iter().map(|cell| cell.trim_start_matches('#').trim().to_lowercase()).collect();
        titles.iter().find_map(|title| cells.iter().position(|cell| cell == title))
    }

    /// The first column whose title is that of the values, with a unit.
    fn column_with_unit(&self) -> Option<usize> {
        self.cells.iter().position(|cell| unit_in_title(cell).is_some())
    }

    /// Whether it is a header even if it starts as a comment does.
    fn is_header(&self) -> bool {
        let has_unit = self.cells.iter().any(|cell| unit_in_title(cell).is_some_and(is_unit));
        self.column(VALUE_TITLES).is_some() || has_unit && self.column(NAME_TITLES).is_some()
    }
}

/// The rows that are neither empty nor comments.
fn rows(text: &str, file: FileId, delimiter: u8) -> Vec<Row> {
    filled_rows(text, file, delimiter).filter(|row| !row.starts_as_comment() || row.is_header()).collect()
}

/// A table whose delimiter and columns have been found.
struct Table<'a> {
    text: &'a str,
    delimiter: u8,
    /// The title, as a rule.
    above: Vec<Row>,
    header: Option<Row>,
    rows: Vec<Row>,
    /// This and the next two are positions of columns.
    name: usize,
    value: usize,
    unit: Option<usize>,
}

impl<'a> Table<'a> {
    /// The delimiter is the one that reveals a header. Without a header the columns are name, value and unit.
    fn detect(text: &'a str, file: FileId) -> Self {
        // A plain title of the values comes first, as a column such as `value (old)` may stand beside it.
        let finders: [fn(&Row) -> Option<usize>; 2] = [|row| row.column(VALUE_TITLES), Row::column_with_unit];
        for (value_column, delimiter) in finders.into_iter().flat_map(|finder| DELIMITERS.map(|one| (finder, one))) {
            let mut rows = rows(text, file, delimiter);
            let titled = |(index, row): (usize, &Row)| Some((index, row.column(NAME_TITLES)?, value_column(row)?));
            if let Some((index, name, value)) = rows.iter().enumerate().find_map(titled) {
                let mut above: Vec<Row> = rows.drain(..=index).collect();
                let header = above.pop();
                let unit = header.as_ref().and_then(|header| header.column(UNIT_TITLES));
                rows.retain(|row| header.as_ref().is_none_or(|header| row.cells != header.cells));
                return Self { text, delimiter, above, header, rows, name, value, unit };
            }
        }
        let splits = |&delimiter: &u8| rows(text, file, delimiter).last().is_some_and(|row| row.filled() > 1);
        let delimiter = DELIMITERS.into_iter().find(splits).unwrap_or(b',');
        let mut rows = rows(text, file, delimiter);
        rows.retain(|row| !row.cell(0).starts_with("sep="));
        Self { text, delimiter, above: Vec::new(), header: None, rows, name: 0, value: 1, unit: Some(2) }
    }

    /// The unit in the title of the values, and where it stands.
    fn header_unit(&self) -> Option<(&str, Span)> {
        let header = self.header.as_ref()?;
        Some((unit_in_title(header.cell(self.value))?, self.span(header, self.value)))
    }

    /// Two columns of values, and rows above the header that look like those below.
    fn doubts_about_the_top(&self) -> impl Iterator<Item = Diagnostic> {
        let has_twin = |header: &&Row| {
            let is_alike = |cell: &&String| {
                cell.eq_ignore_ascii_case(header.cell(self.value))
                    || self.header_unit().is_some() && unit_in_title(cell).is_some()
            };
            header.cells.iter().filter(is_alike).count() > 1
        };
        let twins = self.header.iter().filter(has_twin).map(|header| {
            fault("two columns have the title of the values", header.span).help("rename the one that is not to be read")
        });
        let sets = |row: &&Row| {
            !row.cell(self.name).is_empty()
                && !row.cell(self.name).contains([' ', ':'])
                && is_quantity(row.cell(self.value))
        };
        twins.chain(self.above.iter().filter(sets).map(|row| {
            Diagnostic::new(Code::ImportReading, "this row is above the header, so it sets nothing")
                .at(row.span)
                .help("move it below the header, or start it with `#`")
        }))
    }

    /// Where most rows fail, the fault is the table's shape, and the first of them tells it.
    fn condense(&self, found: Vec<Diagnostic>, rows_read: usize) -> Vec<Diagnostic> {
        let notes = found.iter().filter(|diagnostic| diagnostic.message == NOTE).count();
        let failed = notes + found.iter().filter(|diagnostic| diagnostic.is_error()).count();
        if failed < 2 || 2 * failed <= rows_read {
            return found;
        }
        match found.iter().find(|diagnostic| diagnostic.is_error()) {
            Some(first) => {
                let mut message = format!("{}, and most other rows cannot be read either", first.message);
                if self.header.is_none() {
                    message += "; without a header, each row must be a name, a value and a unit";
                }
                vec![Diagnostic { message, ..first.clone() }]
            }
            // The error that the table sets nothing will follow.
            None if notes == rows_read => Vec::new(),
            None => found,
        }
    }

    fn span(&self, row: &Row, column: usize) -> Span {
        row.span_of(column, self.text)
    }

    fn entry(&self, row: &Row, marks: Marks) -> Result<(Name, Expr), Box<Diagnostic>> {
        let (name, written) = (row.cell(self.name), row.cell(self.value));
        let error = |message: String, help: &str| Err(Box::new(fault(message, row.span).help(help)));
        let is_row = |line: &str| {
            line.split(char::from(self.delimiter)).nth(self.value).is_some_and(|cell| is_quantity(cell.trim()))
        };
        if row.cells.iter().any(|cell| cell.lines().skip(1).any(is_row)) {
            return error("a quote in this row runs over the rows below".into(), "close it, or remove it");
        }
        if row.filled() == 1
            && written.is_empty()
            && (name.is_empty() || name.contains(' '))
            && !name.contains(['=', '\n'])
        {
            let warning = Diagnostic::new(Code::ImportReading, NOTE).at(row.span);
            return Err(warning.help("start a note with `#`").into());
        }
        if name.is_empty() {
            return error("this row has no name".into(), "name the parameter, or remove the row");
        }
        if written.is_empty() {
            return error(
                format!("`{name}` has no value"),
                "a row is a name, a value and a unit, between commas or semicolons",
            );
        }
        self.check_columns(row)?;
        Ok((Name { text: name.into(), span: self.span(row, self.name) }, self.value(row, marks)?))
    }

    /// Refuses a row whose value may have been cut at a decimal comma, or whose unit stands in no column for one.
    fn check_columns(&self, row: &Row) -> Result<(), Box<Diagnostic>> {
        let (whole, next) = (row.cell(self.value), row.cell(self.value + 1));
        let is_whole = |cell: &str| cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
        let is_fraction =
            |cell: &str| cell.starts_with(|first: char| first.is_ascii_digit()) && !cell.starts_with("1/");
        let is_shifted = self.header.as_ref().is_none_or(|header| {
            let holds_words = self
                .rows
                .iter()
                .take(50)
                .map(|other| other.cell(self.value + 1))
                .all(|cell| !cell.contains('.') || cell.parse::<f64>().is_err());
            let is_numeric_title = ["low", "high", "min", "max", "factor", "sd", "year"]
                .iter()
                .any(|word| header.cell(self.value + 1).to_lowercase().contains(word));
            let has_leading_zero = next.starts_with('0')
                && next[1..].starts_with(|second: char| second.is_ascii_digit())
                && is_quantity(next);
            let has_unit = !is_numeric_title && number::split(next).is_some_and(|(_, suffix)| is_unit(suffix));
            row.cells.len() > header.cells.len()
                || has_leading_zero
                || has_unit
                || holds_words && !is_numeric_title && !next.contains(char::is_whitespace)
        });
        let is_unit_one = self.unit == Some(self.value + 1) && next == "1" && whole != "0";
        if self.delimiter == b',' && is_whole(whole) && is_fraction(next) && is_shifted && !is_unit_one {
            let error =
                fault(format!("`{whole},{next}` may be two cells, or one number with a decimal comma"), row.span);
            return Err(error.help(format!("write `{whole}.{next}`, or separate the columns with semicolons")).into());
        }
        let width = self.header.as_ref().map_or(usize::MAX, |header| header.cells.len());
        if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(fault("this row has more cells than the header", row.span)
                .help("quote a cell that holds the separator")
                .into());
        }
        // Away from the value, a lone letter is more likely a grade or a revision than a year.
        let is_stray = |&column: &usize| {
            let cell = row.cell(column);
            ![Some(self.name), Some(self.value), self.unit].contains(&Some(column))
                && is_unit(cell)
                && (column == self.value + 1 || cell.len() > 1 || matches!(cell, "h" | "%"))
        };
        let lacks_unit = self.unit.is_none_or(|column| self.header.is_none() && row.cell(column).is_empty());
        if let Some(column) = (0..row.cells.len()).find(is_stray).filter(|_| lacks_unit) {
            let error = fault(
                format!("`{}` looks like a unit, but its column is not titled `unit`", row.cell(column)),
                self.span(row, column),
            );
            return Err(error.help("title the column `unit`").into());
        }
        Ok(())
    }

    fn value(&self, row: &Row, marks: Marks) -> Result<Expr, Box<Diagnostic>> {
        let of_row = self.unit.map(|column| (row.cell(column), self.span(row, column)));
        let stated: Vec<_> =
            of_row.filter(|(cell, _)| !cell.is_empty()).into_iter().chain(self.header_unit()).collect();
        let cells = Cells { text: self.text, marks, has_header: self.header.is_some() };
        cells.value(row.cell(self.value), self.span(row, self.value), &stated)
    }
}
