//! The `.dep` dependability modelling language, with its compiler and engines.

mod engine;
mod numeric;
