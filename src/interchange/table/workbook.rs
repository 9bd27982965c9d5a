//! The sheets of an `.xlsx` workbook, as tab-separated text in which line n is row n.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::{fault, number};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::interchange::MAX_FILE_BYTES;
use crate::syntax::tree::Name;

/// The size of a sheet in Excel.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;
/// What the text of a cell is taken to cost beside its characters, so that a sheet of tiny cells meets the limit too.
const CELL_BYTES: usize = 64;
/// After a number such as `1.234`, so that its point cannot be taken to group thousands.
const NO_EXPONENT: &str = "e0";

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The text of each filled cell, by its row and column.
type Grid = BTreeMap<(u32, u32), String>;

pub(super) struct Sheet {
    pub name: String,
    pub text: String,
}

/// Why a sheet cannot be read.
enum Failure {
    Damaged(XlsxError),
    TooLarge,
}

impl From<XlsxError> for Failure {
    fn from(error: XlsxError) -> Self {
        Self::Damaged(error)
    }
}

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// A cell as its sheet shows it, for a column of names.
pub(super) fn as_shown(cell: &str) -> &str {
    cell.strip_suffix(NO_EXPONENT).filter(|digits| number::is_ambiguous(digits)).unwrap_or(cell)
}

/// The sheet that is `wanted`, or else every one that is visible and not empty.
pub(super) fn sheets(bytes: &[u8], file: &str, wanted: Option<&Name>) -> Result<Vec<Sheet>, Diagnostic> {
    let explain = |failure: Failure| match failure {
        Failure::Damaged(error) => {
            Diagnostic::new(Code::Encoding, format!("`{file}` cannot be read as an `.xlsx` workbook: {error}"))
                .help("save it again as `.xlsx` without a password, or as CSV")
        }
        Failure::TooLarge => {
            let message = format!("a sheet of `{file}` passes the limit of {} MB", MAX_FILE_BYTES >> 20);
            Diagnostic::new(Code::InputLimit, message).help("copy the table to a workbook of its own")
        }
    };
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(|error| explain(error.into()))?;
    let all: Vec<_> =
        workbook.sheets_metadata().iter().filter(|own| own.typ == SheetType::WorkSheet).cloned().collect();
    let mut sheets = Vec::new();
    for own in &all {
        let is_named = |wanted: &Name| wanted.text.trim().to_lowercase() == own.name.trim().to_lowercase();
        if wanted.map_or(own.visible == SheetVisible::Visible, is_named) {
            let text = grid(&mut workbook, &own.name).and_then(|grid| delimited(&grid)).map_err(explain)?;
            sheets.extend((wanted.is_some() || !text.is_empty()).then(|| Sheet { name: own.name.clone(), text }));
        }
    }
    match wanted {
        Some(wanted) if sheets.is_empty() => {
            Err(fault(format!("`{file}` has no sheet `{}`", wanted.text), wanted.span)
                .help(format!("it has {}", listing(all.iter().map(|own| &own.name)))))
        }
        _ => Ok(sheets),
    }
}

fn grid(workbook: &mut Workbook, sheet: &str) -> Result<Grid, Failure> {
    let (mut grid, mut bytes) = (Grid::new(), 0);
    let mut put = |grid: &mut Grid, (row, column): (u32, u32), text: String| {
        bytes += text.len() + CELL_BYTES;
        grid.insert((row, column), text);
        if bytes > MAX_FILE_BYTES || row >= MAX_ROWS || column >= MAX_COLUMNS { Err(Failure::TooLarge) } else { Ok(()) }
    };
    {
        let mut cells = workbook.worksheet_cells_reader(sheet)?;
        while let Some((cell, style)) = cells.next_cell_with_style_id()? {
            let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
            if let Some(text) = written(cell.get_value(), format.is_some_and(|format| is_percent(&format.format_code)))
            {
                put(&mut grid, cell.get_position(), text)?;
            }
        }
    }
    {
        // A formula that no spreadsheet has worked out has no value. Left empty, it would take its column's default.
        let mut cells = workbook.worksheet_cells_reader(sheet)?;
        while let Some(cell) = cells.next_cell_with_formula()? {
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                put(&mut grid, cell.pos, "formula without a saved value".into())?;
            }
        }
    }
    // A cell that is merged downwards holds for each of its rows.
    for region in workbook.merge_cells_by_sheet_name(sheet)? {
        if let Some(text) = grid.get(&region.start).cloned() {
            (region.start.0..=region.end.0).try_for_each(|row| put(&mut grid, (row, region.start.1), text.clone()))?;
        }
    }
    Ok(grid)
}

/// Whether a number format shows a hundred times the value. A `%` in quotes or after a backslash is only a label.
fn is_percent(format: &str) -> bool {
    format.split('"').step_by(2).any(|outside| outside.replace("\\%", "").contains('%'))
}

fn written(value: &DataRef, is_percent: bool) -> Option<String> {
    let numeral = |value: f64, unit: &str| {
        let digits = format!("{value:?}");
        let digits = digits.strip_suffix(".0").unwrap_or(&digits);
        [digits, if number::is_ambiguous(digits) { NO_EXPONENT } else { "" }, unit].concat()
    };
    // A spreadsheet keeps fifteen digits, and these hide the rounding of the product.
    let scaled = |value: f64, unit: &str| numeral(format!("{value:.14e}").parse().unwrap_or(value), unit);
    let number = |value: f64| if is_percent { scaled(100.0 * value, "%") } else { numeral(value, "") };
    let text = match value {
        DataRef::Empty => return None,
        DataRef::Int(value) => number(*value as f64),
        DataRef::Float(value) => number(*value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::DateTime(time) if time.is_duration() => scaled(24.0 * time.as_f64(), " h"),
        DataRef::DateTime(time) => {
            let (year, month, day, ..) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        DataRef::Error(error) => error.to_string(),
    };
    Some(text.replace(char::is_control, " ")).filter(|text| !text.trim().is_empty())
}

fn delimited(grid: &Grid) -> Result<String, Failure> {
    let (mut text, mut at) = (String::new(), (0, 0));
    for (&(row, column), cell) in grid {
        if row > at.0 {
            text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
            at = (row, 0);
        }
        text.extend(std::iter::repeat_n('\t', (column - at.1) as usize));
        at.1 = column;
        match cell.starts_with('"') {
            true => text += &format!("\"{}\"", cell.replace('"', "\"\"")),
            false => text += cell,
        }
        if text.len() > MAX_FILE_BYTES {
            return Err(Failure::TooLarge);
        }
    }
    Ok(text)
}
