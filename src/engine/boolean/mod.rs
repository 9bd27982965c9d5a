//! Exact analysis of static logic by decision diagrams.
