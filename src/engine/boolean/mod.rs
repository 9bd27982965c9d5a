//! Exact analysis of static logic by decision diagrams.

pub(crate) mod api;
pub(crate) mod kernel;
