//! From delimited text to rows of cells.

use crate::source::{FileId, Span};
use crate::syntax::normalize;

/// In the order they are tried. A comma comes last, as it may also be a decimal mark.
pub(super) const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
const SPREADSHEET_ERRORS: &[&str] = &["#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!"];

/// One record of the file.
pub(super) struct Row {
    /// As a spreadsheet counts: from 1, with the empty rows.
    pub number: usize,
    pub cells: Vec<String>,
    pub span: Span,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn starts_as_comment(&self) -> bool {
        (self.cell(0).starts_with('#') || self.cell(0).starts_with("//")) && !is_spreadsheet_error(self.cell(0))
    }

    /// Where a cell is written in `text`, or else the row.
    pub fn span_of(&self, column: usize, text: &str) -> Span {
        let (line, cell) = (&text[self.span.range()], self.cell(column));
        let from = self
            .cells
            .iter()
            .take(column)
            .fold(0, |at, earlier| line[at..].find(earlier).map_or(at, |found| at + found + earlier.len()));
        let start =
            line[from..].find(cell).filter(|_| !cell.is_empty()).map(|found| self.span.start as usize + from + found);
        start.map_or(self.span, |start| Span::new(self.span.file, start, start + cell.len()))
    }
}

pub(super) fn is_spreadsheet_error(cell: &str) -> bool {
    SPREADSHEET_ERRORS.contains(&cell)
}

/// The rows that are not empty.
pub(super) fn filled_rows(text: &str, file: FileId, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut record, mut start, mut number) = (csv::StringRecord::new(), 0, 1);
    let line_breaks = |text: &str| text.bytes().filter(|&byte| byte == b'\n').count();
    let next = move || {
        reader.read_record(&mut record).ok().filter(|&is_read| is_read)?;
        let end = text.floor_char_boundary(reader.position().byte() as usize);
        let (whole, line) = (&text[start..end], text[start..end].trim_start());
        let span = Span::new(file, end - line.len(), end - line.len() + line.trim_end().len());
        // A spreadsheet puts `'` before what it should keep as text.
        let cells = record
            .iter()
            .map(|cell| normalize(cell).trim().trim_start_matches('\'').trim_matches(['"', '`']).trim().into());
        let row = Row { number: number + line_breaks(&text[start..end - line.len()]), cells: cells.collect(), span };
        number += line_breaks(whole).saturating_sub(line_breaks(record.as_slice()));
        start = end;
        Some(row)
    };
    std::iter::from_fn(next).filter(|row| row.filled() > 0)
}
