//! What an operation found, as numbers, curves, tables and documents.

use std::fmt;

use super::Options;
use crate::driver::{self, Answer, Content, Settings};
use crate::report::table::{self, Cell};
use crate::report::text::Style;
use crate::report::{diagnostics, tables};
use crate::results::{Engine, Finding, MeasureResult, Scalar, Status};
use crate::source::Sources;

/// Results and diagnostics. Its `Display` form is the command's text output.
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) answer: Answer,
    /// Those that it was computed with, which its pictures must share.
    pub(super) settings: Box<Settings>,
}

/// One computed number: times in hours, rates per hour.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// With imprecise or uncertain parameters, at their modes or means.
    pub value: f64,
    /// The lower end of its error range, guaranteed bounds or 95% confidence interval.
    pub low: f64,
    /// The upper end of the same.
    pub high: f64,
    /// What computed it.
    pub engine: Engine,
}

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Such as `E0101`. Errors start with `E`, warnings with `W`.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The file, then the line and column from 1.
    pub location: Option<(String, usize, usize)>,
}

pub(super) fn published(diagnostics: &[crate::diagnostic::Diagnostic], sources: &Sources) -> Vec<Diagnostic> {
    let public = |diagnostic: &crate::diagnostic::Diagnostic| Diagnostic {
        code: diagnostic.code.id(),
        message: diagnostic.message.clone(),
        help: diagnostic.help.clone(),
        location: diagnostic.span.map(|span| {
            let (line, column) = sources.position(span);
            (sources.get(span.file).name.clone(), line, column)
        }),
    };
    diagnostics.iter().map(public).collect()
}

impl Value {
    fn new(scalar: &Scalar, result: &MeasureResult) -> Self {
        let (low, high) = scalar.estimate.range();
        Self { value: scalar.estimate.value, low, high, engine: result.provenance.engine }
    }
}

impl Report {
    pub(super) fn refusal(answer: Answer) -> Self {
        Self { answer, settings: Box::default() }
    }

    fn result(&self, measure: &str) -> Option<&MeasureResult> {
        let Content::Run(_, results) = &*self.answer.content else { return None };
        results.measures.iter().find(|result| result.name == measure)
    }

    /// How the work ended.
    pub fn status(&self) -> Status {
        self.answer.status()
    }

    /// A scalar measure of a run, if it was computed.
    pub fn value(&self, measure: &str) -> Option<Value> {
        let result = self.result(measure)?;
        let Finding::Scalar(scalar) = &result.finding else { return None };
        Some(Value::new(scalar, result))
    }

    /// A measure of a run at several times, if it was computed: each time in hours, with the value then.
    pub fn curve(&self, measure: &str) -> Option<Vec<(f64, Value)>> {
        let result = self.result(measure)?;
        let Finding::Curve(points) = &result.finding else { return None };
        Some(points.iter().map(|(time, point)| (*time, Value::new(point, result))).collect())
    }

    /// The main table of a run's measure, if it was computed: its values, cut sets, failures, parameters, sequences
    /// or solutions.
    pub fn table(&self, measure: &str) -> Option<Table> {
        let presentation = tables::present(self.result(measure)?);
        Some(Table::new(&presentation.tables[presentation.main]))
    }

    /// The draws of a run's measure over its uncertain parameters, if [`Options::draws`] kept any. Each row has the
    /// number of the `draw`, its `time` on a curve, and its `value`. Draws that broke a legal range are not counted.
    pub fn draws(&self, measure: &str) -> Option<Table> {
        let points: Vec<(Option<f64>, &Scalar)> = match &self.result(measure)?.finding {
            Finding::Scalar(scalar) => vec![(None, scalar)],
            Finding::Curve(points) => points.iter().map(|(time, point)| (Some(*time), point)).collect(),
            _ => return None,
        };
        let (mut numbers, mut times, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (time, point) in points {
            for (&value, number) in point.uncertainty.as_ref()?.draws.iter().zip(1..) {
                numbers.push(Cell::Count(number));
                times.extend(time.map(Cell::Number));
                values.push(Cell::Number(value));
            }
        }
        let rows = values.len();
        let columns = [("draw", numbers), ("time", times), ("value", values)].into_iter();
        let columns = columns.filter(|(_, cells)| !cells.is_empty()).map(|(name, cells)| (name.into(), cells));
        (rows > 0).then(|| Table { measure: Some(measure.into()), record: "draw", rows, columns: columns.collect() })
    }

    /// Every table that has rows, in the order of the command's output.
    pub fn tables(&self) -> Vec<Table> {
        self.answer.tables().iter().map(Table::new).collect()
    }

    /// The errors and warnings, in order.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        published(&self.answer.diagnostics, &self.answer.sources)
    }

    /// Everything, as `--format json` prints it.
    pub fn to_json(&self) -> String {
        self.answer.json()
    }

    /// The HTML report of a run, a sweep or a diff; nothing else has one. Its pictures take some computing, which keeps to the
    /// limits and the monitor of `options`. The report says what they cut short.
    pub fn to_html(&self, options: &Options) -> Option<String> {
        self.answer.html(None, driver::local(&self.settings, &options.control())).map(|report| report.text)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&diagnostics::render(&self.answer.diagnostics, &self.answer.sources, false))?;
        out.write_str(&self.answer.text(Style::default()))
    }
}

impl std::error::Error for Report {}

/// Records of one kind, with the columns that `--format csv` gives them. A column that applies to no row is left out,
/// and later releases may add columns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    measure: Option<String>,
    record: &'static str,
    rows: usize,
    columns: Vec<(String, Vec<Cell>)>,
}

impl Table {
    fn new(table: &table::Table) -> Self {
        let columns = table.fields.iter().map(|field| (field.name.clone(), (0..table.rows).map(&field.cell).collect()));
        let mut columns: Vec<(String, Vec<Cell>)> = columns.collect();
        columns.retain(|(_, cells)| cells.is_empty() || cells.iter().any(|cell| *cell != Cell::Missing));
        Self { measure: table.measure.map(String::from), record: table.record, rows: table.rows, columns }
    }

    /// The measure that it belongs to, if it belongs to one.
    pub fn measure(&self) -> Option<&str> {
        self.measure.as_deref()
    }

    /// What each row is, such as `value`, `cut_set` or `requirement`.
    pub fn record(&self) -> &str {
        self.record
    }

    /// How many cells each column has.
    pub fn row_count(&self) -> usize {
        self.rows
    }

    /// Each column's name and cells, in order.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[Cell])> {
        self.columns.iter().map(|(name, cells)| (name.as_str(), cells.as_slice()))
    }

    /// The cells of the first column with this name.
    pub fn column(&self, name: &str) -> Option<&[Cell]> {
        self.columns().find(|(own, _)| *own == name).map(|(_, cells)| cells)
    }
}

/// One simulated history. Its `Display` form is the command's text output.
#[derive(Clone, Debug)]
pub struct Trace {
    pub(super) history: u64,
    pub(super) report: Report,
}

impl Trace {
    /// Its number, from 1. With the same seed, that number gives the same history again.
    pub fn history(&self) -> u64 {
        self.history
    }

    /// A row for each step or sample: the `time`, what `fires`, and each mode, variable, failure and event after it.
    pub fn table(&self) -> Table {
        self.report.tables().pop().unwrap_or_default()
    }

    /// The compiler's warnings, and the error if the history ends in one.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        self.report.diagnostics()
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.report.fmt(out)
    }
}
