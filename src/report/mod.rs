//! Results as text, JSON, CSV and HTML, and models as diagrams.

pub(crate) mod chain;
pub(crate) mod csv;
pub(crate) mod diagnostics;
pub(crate) mod diagram;
pub(crate) mod html;
pub(crate) mod trace;

pub(crate) mod json;
pub(crate) mod library;
pub(crate) mod number;
pub(crate) mod table;
pub(crate) mod text;
