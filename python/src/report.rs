//! Reports and histories, as plain Python values.

use std::sync::Arc;

use depc::Cell;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt, PyTuple};

use crate::job::Job;
use crate::model::{self, monitored};

/// The code, message, help and location.
pub type Diagnostic = (&'static str, String, Option<String>, Option<(String, usize, usize)>);

pub fn diagnostics(all: Vec<depc::Diagnostic>) -> Vec<Diagnostic> {
    all.into_iter().map(|one| (one.code, one.message, one.help, one.location)).collect()
}

fn cell(py: Python, cell: &Cell) -> PyResult<Py<PyAny>> {
    match cell {
        Cell::Number(number) => number.into_py_any(py),
        Cell::Count(count) => count.into_py_any(py),
        Cell::LargeCount(digits) => py.get_type::<PyInt>().call1((digits,))?.into_py_any(py),
        Cell::Flag(flag) => flag.into_py_any(py),
        Cell::Text(text) => text.into_py_any(py),
        Cell::Names(names) => PyTuple::new(py, names)?.into_py_any(py),
        _ => Ok(py.None()),
    }
}

/// The cells of each column, by its name.
fn columns<'py>(py: Python<'py>, table: &depc::Table) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    for (name, cells) in table.columns() {
        // As in `Table::column`, the first of a name is the one that it means.
        if !columns.contains(name)? {
            columns.set_item(name, cells.iter().map(|one| cell(py, one)).collect::<PyResult<Vec<_>>>()?)?;
        }
    }
    Ok(columns)
}

/// The measure, the record and the columns.
type Table<'py> = (Option<String>, String, Bound<'py, PyDict>);

#[pyclass(frozen, module = "depc._native")]
pub struct Report(Arc<depc::Report>);

impl Report {
    pub fn new(report: depc::Report) -> Self {
        Self(Arc::new(report))
    }
}

#[pymethods]
impl Report {
    fn status(&self) -> u8 {
        self.0.status().code()
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        diagnostics(self.0.diagnostics())
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn json(&self) -> String {
        self.0.to_json()
    }

    fn html(&self, options: &Bound<PyDict>) -> PyResult<Job> {
        let (report, options) = (self.0.clone(), model::options(options)?);
        Job::start(move |monitor| Ok(report.to_html(&monitored(options, monitor))))
    }

    /// The value of a scalar measure, and the two ends of its range.
    fn value(&self, measure: &str) -> Option<(f64, f64, f64)> {
        self.0.value(measure).map(|value| (value.value, value.low, value.high))
    }

    /// The same for each time of a curve.
    fn curve(&self, measure: &str) -> Option<Vec<(f64, f64, f64)>> {
        Some(self.0.curve(measure)?.into_iter().map(|(_, value)| (value.value, value.low, value.high)).collect())
    }

    fn table<'py>(&self, py: Python<'py>, measure: &str) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.0.table(measure).map(|table| columns(py, &table)).transpose()
    }

    fn draws<'py>(&self, py: Python<'py>, measure: &str) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.0.draws(measure).map(|table| columns(py, &table)).transpose()
    }

    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<Table<'py>>> {
        let plain =
            |table: &depc::Table| Ok((table.measure().map(Into::into), table.record().into(), columns(py, table)?));
        self.0.tables().iter().map(plain).collect()
    }
}

#[pyclass(frozen, module = "depc._native")]
pub struct Trace(pub depc::Trace);

#[pymethods]
impl Trace {
    fn history(&self) -> u64 {
        self.0.history()
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        diagnostics(self.0.diagnostics())
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn table<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.table())
    }
}
