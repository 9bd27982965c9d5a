//! The rows of a `table` statement.

use rustc_hash::FxHashMap;

use super::cell::{Cells, doubt_about_brackets, is_quantity};
use super::header::{Header, letters};
use super::number::{self, Marks};
use super::rows::{Row, filled_rows, is_spreadsheet_error};
use super::{MAX_ERRORS, fault, workbook};
use crate::diagnostic::{Code, Diagnostic, closest, listing};
use crate::interchange::compose::At;
use crate::source::{FileId, Source, Span};
use crate::syntax::tree::{Expr, ExprKind, Parameter, TableData, TableDecl, TableRow, TypeName};

const YES: &[&str] = &["true", "yes", "y", "1", "x", "vrai", "oui", "wahr", "ja", "sí", "si"];
const NO: &[&str] = &["false", "no", "n", "0", "faux", "non", "falsch", "nein"];
/// The keys of a row that adds up the others.
const TOTALS: &[&str] = &["total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt", "somme"];

/// More errors than this in one column are most likely one mistake.
const MOST_OF_A_COLUMN: usize = 3;

type Read<T> = Result<T, Box<Diagnostic>>;

/// How a column's cells are read, which its declared type decides.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    /// A string, or the name of a value of an enumeration.
    Text,
    Truth,
    /// With the power of time in its unit.
    Number(i32),
    /// A list or a distribution, written as in a model.
    Expression,
}

impl Content {
    fn of(ty: &TypeName) -> Self {
        match ty {
            TypeName::Named(name) => match name.text.as_str() {
                "Bool" => Self::Truth,
                "Int" | "Real" | "Probability" => Self::Number(0),
                "Time" => Self::Number(1),
                "Rate" => Self::Number(-1),
                "Distribution" => Self::Expression,
                _ => Self::Text,
            },
            TypeName::List(_) => Self::Expression,
            TypeName::InModule(..) => Self::Text,
        }
    }
}

/// A declared column, as the file has it.
struct Column<'a> {
    declared: &'a Parameter,
    content: Content,
    position: Option<usize>,
    /// The unit in its title.
    unit: Option<(&'a str, Span)>,
    /// The column that gives its unit in each row.
    unit_column: Option<UnitColumn>,
}

#[derive(Clone, Copy)]
struct UnitColumn {
    position: usize,
    /// Whether it serves no other column, so that all that it holds must be a unit for this one.
    is_own: bool,
}

/// What a declaration must be, whatever its file holds.
pub(super) fn check_columns(table: &TableDecl) -> Result<(), Diagnostic> {
    let is_string = |ty: &TypeName| matches!(ty, TypeName::Named(name) if name.text == "String");
    if !table.columns.first().is_some_and(|key| is_string(&key.ty) && key.default.is_none()) {
        let span = table.columns.first().map_or(table.name.span, |key| key.name.span);
        let error = Diagnostic::new(Code::Type, "the first column of a table is its key, a `String` with no default");
        return Err(error.at(span).help("put the column that names each row first, as in `tag: String`"));
    }
    let mut seen = FxHashMap::default();
    table.columns.iter().try_for_each(|Parameter { name, .. }| match seen.insert(letters(&name.text), name.span) {
        Some(first) => Err(Diagnostic::new(Code::Duplicate, format!("the column `{}` is declared twice", name.text))
            .at(name.span)
            .related(first, "first declared here")
            .help("rename one of them; letter case and `_` do not count in a header")),
        None => Ok(()),
    })
}

/// Whether a text has every column that has no default.
pub(super) fn has_header(text: &str, table: &TableDecl) -> bool {
    Header::find(text, FileId::default(), &table.columns).is_some_and(|header| missing(&header, table).is_empty())
}

fn missing<'a>(header: &Header, table: &'a TableDecl) -> Vec<&'a str> {
    let columns = table.columns.iter().zip(&header.titles);
    let lacking = columns.filter(|(column, titles)| titles.is_empty() && column.default.is_none());
    lacking.map(|(column, _)| column.name.text.as_str()).collect()
}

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
    let columns = columns(table, &header, source, diagnostics).map_err(|error| diagnostics.push(*error)).ok()?;
    // `#1` and `#2 pump` number a row, and do not make it a comment.
    let is_numbered = |row: &Row| {
        row.filled() > 1 && row.cell(0).strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_numeric))
    };
    let is_data = |row: &Row| (!row.starts_as_comment() || is_numbered(row)) && row.cells != header.row.cells;
    let (above, rows): (Vec<Row>, Vec<Row>) =
        filled_rows(text, file, header.delimiter).filter(is_data).partition(|row| row.span < header.row.span);
    let numeric = columns.iter().filter(|column| matches!(column.content, Content::Number(_)));
    let numbers = numeric.filter_map(|column| column.position).flat_map(|at| rows.iter().map(move |row| row.cell(at)));
    let cells = Cells { text, marks: Marks::of(numbers, header.delimiter), has_header: true };
    let mut reader = Reader { header: &header, columns, cells, is_workbook, found: Vec::new() };
    reader.warn_of_rows_above(&above);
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

fn columns<'a>(
    table: &'a TableDecl,
    header: &'a Header,
    source: &Source,
    diagnostics: &mut Vec<Diagnostic>,
) -> Read<Vec<Column<'a>>> {
    let lacking = missing(header, table);
    if !lacking.is_empty() {
        let titles = listing(header.row.cells.iter().filter(|title| !title.is_empty()));
        return Err(fault(format!("`{}` has no column {}", source.name, listing(lacking)), header.row.span)
            .related(table.name.span, "the columns are declared here")
            .help(format!("its header seems to be row {}, which has {titles}", header.row.number))
            .into());
    }
    let (mut columns, units) = (Vec::new(), header.unit_columns());
    let numeric = table.columns.iter().zip(&header.titles).filter_map(|(column, titles)| {
        titles.first().filter(|_| matches!(Content::of(&column.ty), Content::Number(_)))
    });
    let numeric = numeric.count();
    let unnamed: Vec<usize> = units.iter().filter(|(_, owner)| owner.is_empty()).map(|&(at, _)| at).collect();
    for (declared, titles) in table.columns.iter().zip(&header.titles) {
        let (name, span) = (&declared.name.text, |position| header.row.span_of(position, &source.text));
        if let [first, second, ..] = &titles[..] {
            return Err(fault(format!("two columns have the title `{name}`"), span(second.position))
                .related(span(first.position), "the first")
                .help("rename the one that is not to be read")
                .into());
        }
        let (content, position) = (Content::of(&declared.ty), titles.first().map(|title| title.position));
        if position.is_none() {
            diagnostics.extend(near_miss(declared, header, &source.text));
        }
        let unit = titles.first().and_then(|title| Some((title.unit.as_deref()?, span(title.position))));
        let unit = unit.filter(|_| matches!(content, Content::Number(_) | Content::Expression));
        if let Some((text, span)) = unit.filter(|(text, _)| number::unit(text).is_none()) {
            return Err(fault(format!("`{text}`, in the title of `{name}`, is not a unit"), span)
                .help("write a time such as `h`, a rate such as `1/h` or `FIT`, `%`, or nothing")
                .into());
        }
        let named = units.iter().find(|(_, owner)| *owner == letters(name)).map(|&(at, _)| at);
        let beside = position.map(|at| at + 1).filter(|at| unnamed.contains(at));
        let unit_column = match (named, &unnamed[..]) {
            (Some(position), _) => Some(UnitColumn { position, is_own: true }),
            (None, &[position]) => Some(UnitColumn { position, is_own: numeric == 1 && beside.is_some() }),
            (None, _) => beside.map(|position| UnitColumn { position, is_own: true }),
        };
        columns.push(Column { declared, content, position, unit, unit_column });
    }
    Ok(columns)
}

/// A column that is missing takes its default in every row, which a slip in its title must not cause in silence.
fn near_miss(declared: &Parameter, header: &Header, text: &str) -> Option<Diagnostic> {
    let name = letters(&declared.name.text);
    let is_near = |title: &str| {
        let stem = letters(title.split(['(', '[']).next().unwrap_or(title));
        closest(&name, [stem.as_str()]).is_some() || title.split([' ', '_', '-']).any(|word| letters(word) == name)
    };
    let (position, title) = header.others().find(|&(_, title)| is_near(title))?;
    let message = format!("there is no column `{}`, so every row takes its default", declared.name.text);
    let warning = Diagnostic::new(Code::ImportReading, message).at(header.row.span_of(position, text));
    Some(warning.help(format!("if `{title}` is meant, give it and the declared column the same name")))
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

    fn rows(&mut self, rows: Vec<Row>) -> Vec<TableRow> {
        let (mut read, mut seen) = (Vec::new(), FxHashMap::default());
        // A mistake that is in every cell of a column is told once.
        let (mut errors, mut told) = (0, FxHashMap::<usize, usize>::default());
        for row in rows {
            let key = self.key(&row).to_string();
            let is_alone = row.filled() == 1 && self.header.row.filled() > 1;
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
