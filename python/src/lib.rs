//! `depc._native`: the public Rust interface, as the Python package needs it. The package's own classes, in
//! `python/depc`, are what users see, and `_native.pyi` describes this module to them.

mod job;
mod model;
mod report;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `depc` command, and gives its exit status.
#[pyfunction]
fn main(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| depc::main_in_script(&words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Job>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<report::Report>()?;
    module.add_class::<report::Trace>()?;
    module.add_function(wrap_pyfunction!(model::compile, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
