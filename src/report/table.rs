//! One typed table, which text, HTML, CSV and the public interface all render.
//!
//! A table has fields, which hold exact values for programs, and columns, which hold rounded ones for people. Both are
//! computed on demand, so showing the first ten of a million rows costs ten rows.

use std::rc::Rc;

use num_bigint::BigUint;

use super::number::{Unit, unit, with_digits};
use crate::results::{Accuracy, Estimate};

/// One value in a table. Times are in hours, and rates per hour.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// The column does not apply to this row.
    Missing,
    /// It may be infinite, and is NaN where it is undefined.
    Number(f64),
    /// A whole number.
    Count(u64),
    /// The decimal digits of a whole number that is too large for `Count`.
    LargeCount(String),
    /// Yes or no.
    Flag(bool),
    /// A name, a unit or other words.
    Text(String),
    /// Several names in order, such as the failures of a cut set.
    Names(Vec<String>),
}

/// What can fill a cell. It is not `From`, which would make these conversions public.
pub(super) trait IntoCell {
    fn into_cell(self) -> Cell;
}

macro_rules! into_cell {
    ($($type:ty: $convert:expr),* $(,)?) => {
        $(impl IntoCell for $type { fn into_cell(self) -> Cell { $convert(self) } })*
    };
}

into_cell! {
    Cell: std::convert::identity,
    f64: Cell::Number,
    u64: Cell::Count,
    u8: |count| Cell::Count(u64::from(count)),
    usize: |count| Cell::Count(count as u64),
    &BigUint: |count: &BigUint| u64::try_from(count).map_or_else(|_| Cell::LargeCount(count.to_string()), Cell::Count),
    bool: Cell::Flag,
    String: Cell::Text,
    &str: |text: &str| Cell::Text(text.into()),
    &String: |text: &String| Cell::Text(text.clone()),
    &Vec<String>: |names: &Vec<String>| Cell::Names(names.clone()),
}

impl<T: IntoCell> IntoCell for Option<T> {
    fn into_cell(self) -> Cell {
        self.map_or(Cell::Missing, T::into_cell)
    }
}

/// Gives something for the row at a position.
type ByRow<'r, T> = Box<dyn Fn(usize) -> T + 'r>;

/// A column of CSV and of the public tables. Its name is released, and never changes.
pub(crate) struct Field<'r> {
    pub name: String,
    pub cell: ByRow<'r, Cell>,
}

/// Which of the formats for people show a column.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shown {
    Text,
    Html,
    Both,
}

/// How HTML sets a column.
pub(super) enum Look<'r> {
    Words,
    Number,
    /// With whether it is a warning.
    Badge(ByRow<'r, bool>),
}

/// A column of text or HTML. One that is empty throughout is left out.
pub(super) struct Column<'r> {
    /// In lower case, unless it is a proper name.
    pub heading: String,
    pub shown: Shown,
    pub look: Look<'r>,
    pub text: ByRow<'r, String>,
}

/// One bar of a bar chart.
pub(crate) struct Bar {
    pub name: String,
    pub length: f64,
    /// The value as it is written at the bar's end.
    pub text: String,
}

/// Records of one kind.
#[derive(Default)]
pub(crate) struct Table<'r> {
    /// The measure that it belongs to, if it belongs to one.
    pub measure: Option<&'r str>,
    /// What each row is, as CSV's `record` column says.
    pub record: &'static str,
    pub rows: usize,
    /// None in a table that is only for people.
    pub fields: Vec<Field<'r>>,
    pub(super) columns: Vec<Column<'r>>,
    /// For each row, its point of a curve. CSV keeps the records of one point together.
    pub(super) points: Vec<usize>,
    /// Text shows every row, even without `--all`.
    pub(super) is_whole: bool,
    /// What text adds beneath it when it shows every row.
    pub(super) text_note: Option<&'static str>,
    /// The rows that HTML lists, if not all.
    pub(super) html_rows: Option<Vec<usize>>,
    /// Rows that say nothing to a reader, such as those of probability 0, and what stands in their place. Only `--all`
    /// lists them for people.
    pub(super) idle: Option<(Vec<bool>, String)>,
    /// What HTML adds beneath it.
    pub(super) html_note: Option<String>,
    /// HTML gives it the page's whole width.
    pub(super) is_wide: bool,
    /// The title and bars of a chart that HTML draws above it.
    pub(super) bars: Option<(&'static str, Vec<Bar>)>,
}

impl<'r> Table<'r> {
    pub(super) fn columns_in(&self, format: Shown) -> impl Iterator<Item = &Column<'r>> {
        self.columns.iter().filter(move |column| column.shown == format || column.shown == Shown::Both)
    }

    pub(super) fn is_idle(&self, row: usize) -> bool {
        self.idle.as_ref().is_some_and(|(rows, _)| rows[row])
    }

    /// Adds a first field, which is the same in each row.
    pub(super) fn lead_with(&mut self, name: &str, value: impl IntoCell) {
        let cell = value.into_cell();
        self.fields.insert(0, Field { name: name.into(), cell: Box::new(move |_| cell.clone()) });
    }
}

/// Makes a table with a row for each of some items.
pub(super) struct Builder<'r, T> {
    items: Rc<[T]>,
    pub table: Table<'r>,
}

impl<'r, T: Copy + 'r> Builder<'r, T> {
    pub fn new(record: &'static str, items: impl IntoIterator<Item = T>) -> Self {
        let items: Rc<[T]> = items.into_iter().collect();
        Self { table: Table { record, rows: items.len(), ..Table::default() }, items }
    }

    fn by_row<U>(&self, of: impl Fn(T) -> U + 'r) -> ByRow<'r, U> {
        let items = self.items.clone();
        Box::new(move |row| of(items[row]))
    }

    pub fn field<C: IntoCell>(mut self, name: &str, of: impl Fn(T) -> C + 'r) -> Self {
        let items = self.items.clone();
        self.table.fields.push(Field { name: name.into(), cell: Box::new(move |row| of(items[row]).into_cell()) });
        self
    }

    fn column(mut self, shown: Shown, heading: impl Into<String>, look: Look<'r>, text: ByRow<'r, String>) -> Self {
        self.table.columns.push(Column { heading: heading.into(), shown, look, text });
        self
    }

    pub fn words(self, shown: Shown, heading: impl Into<String>, of: impl Fn(T) -> String + 'r) -> Self {
        let text = self.by_row(of);
        self.column(shown, heading, Look::Words, text)
    }

    pub fn number(self, shown: Shown, heading: impl Into<String>, of: impl Fn(T) -> String + 'r) -> Self {
        let text = self.by_row(of);
        self.column(shown, heading, Look::Number, text)
    }

    /// A column of HTML. `of` gives the text, and whether it is a warning.
    pub fn badge(self, heading: &'static str, of: fn(T) -> (String, bool)) -> Self {
        let (text, warns) = (self.by_row(move |item| of(item).0), self.by_row(move |item| of(item).1));
        self.column(Shown::Html, heading, Look::Badge(warns), text)
    }

    /// A column that counts the rows from 1, in HTML.
    pub fn rank(self, heading: &'static str) -> Self {
        self.column(Shown::Html, heading, Look::Number, Box::new(|row| (row + 1).to_string()))
    }

    /// Two columns: each row's share of `total`, or else of all the rows, and the running sum of those shares.
    pub fn shares(self, heading: &'static str, total: Option<f64>, weight: fn(T) -> Option<f64>) -> Self {
        let weights: Rc<[Option<f64>]> = self.items.iter().map(|&item| weight(item)).collect();
        let add = |sum: &mut f64, own: &Option<f64>| {
            *sum += own.unwrap_or(0.0);
            Some(own.map(|_| *sum))
        };
        let running: Rc<[Option<f64>]> = weights.iter().scan(0.0, add).collect();
        let total = total.unwrap_or_else(|| weights.iter().flatten().sum());
        // A share that rounds to 100% may do so, where `percent` would show each of its nines.
        let column = |sums: Rc<[Option<f64>]>| -> ByRow<'r, String> {
            Box::new(move |row| {
                sums[row].filter(|_| total > 0.0).map_or(String::new(), |sum| Unit::PERCENT.write(sum / total, 3))
            })
        };
        self.column(Shown::Both, heading, Look::Number, column(weights)).column(
            Shown::Both,
            "so far",
            Look::Number,
            column(running),
        )
    }

    /// A name, as the field `item` and as a column.
    pub fn item(self, heading: &'static str, of: fn(T) -> &'r String) -> Self {
        self.field("item", of).words(Shown::Both, heading, move |item| of(item).clone())
    }

    /// A number with no unit, as a field and as a column.
    pub fn factor(self, name: &str, heading: &'static str, of: fn(T) -> f64) -> Self {
        self.field(name, of).number(Shown::Both, heading, move |item| with_digits(of(item), 4))
    }

    /// The fields `value` and `unit`. `of` gives the value and its dimension.
    pub fn quantity(self, of: impl Fn(T) -> (f64, i32) + Copy + 'r) -> Self {
        self.field("value", move |item| of(item).0).field("unit", move |item| unit(of(item).1).trim().to_string())
    }

    /// The fields that say how accurate an estimate is.
    pub fn accuracy(self, of: impl Fn(T) -> Option<Estimate> + 'r) -> Self {
        self.accuracy_as_before(move |item| Some((of(item)?, false)))
    }

    /// As `accuracy`, where `of` also tells whether an earlier release simulated the estimate.
    pub fn accuracy_as_before(mut self, of: impl Fn(T) -> Option<(Estimate, bool)> + 'r) -> Self {
        add_accuracy(&self.by_row(of).into(), &mut self.table.fields);
        self
    }

    /// Adds the fields of a table with as many rows, named `prefix.field`.
    pub fn join(mut self, prefix: &str, other: Table<'r>) -> Self {
        let renamed = |Field { name, cell }| Field { name: format!("{prefix}.{name}"), cell };
        self.table.fields.extend(other.fields.into_iter().map(renamed));
        self
    }
}

fn add_accuracy<'r>(estimate: &Rc<dyn Fn(usize) -> Option<(Estimate, bool)> + 'r>, fields: &mut Vec<Field<'r>>) {
    const NAMES: [&str; 7] = ["error", "error_kind", "ci_low", "ci_high", "histories", "bound_low", "bound_high"];
    let cells = |(estimate, was_simulated): (Estimate, bool)| {
        use Cell::{Count, Missing, Number, Text};
        let error = |error, kind: &str| [Number(error), Text(kind.into()), Missing, Missing, Missing, Missing, Missing];
        let mut cells = match estimate.accuracy {
            Accuracy::ErrorBound(bound) => error(bound, "bound"),
            Accuracy::ErrorEstimate(about) => error(about, "estimate"),
            Accuracy::Confidence { .. } => [const { Missing }; 7],
            Accuracy::Bounds { low, high } => [Missing, Missing, Missing, Missing, Missing, Number(low), Number(high)],
        };
        if let Some(((low, high), histories)) = estimate.as_sampled(was_simulated) {
            (cells[2], cells[3], cells[4]) = (Number(low), Number(high), Count(histories));
        }
        cells
    };
    for (position, name) in NAMES.into_iter().enumerate() {
        let estimate = estimate.clone();
        let cell = move |row| estimate(row).map(|estimate| cells(estimate)[position].clone()).into_cell();
        fields.push(Field { name: name.into(), cell: Box::new(cell) });
    }
}
