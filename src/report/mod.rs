//! Results as text, JSON, CSV and HTML, and models as diagrams. It reads results and the IR, and never an engine.
//!
//! `tables` turns each kind of result into the typed tables of `table`, which `text`, `html` and `csv` render.

pub(crate) mod csv;
pub(crate) mod diagnostics;
pub(crate) mod diagram;
pub(crate) mod diff;
pub(crate) mod html;
pub(crate) mod json;
pub(crate) mod library;
pub(crate) mod number;
pub(crate) mod snapshot;
pub(crate) mod table;
pub(crate) mod tables;
pub(crate) mod testing;
pub(crate) mod text;
pub(crate) mod xlsx;
