//! The `.dep` dependability modelling language, with its compiler and engines.

mod analysis;
mod check;
mod diagnostic;
mod engine;
mod interchange;
mod ir;
mod numeric;
mod results;
mod source;
mod syntax;
