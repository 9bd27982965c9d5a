//! The `.dep` dependability modelling language, with its compiler and engines.
//!
//! ```
//! let source = "
//!     failure pump[2] { rate = 1e-4/h }
//!     measure life = mttf(all(pump[*]))
//! ";
//! let report = depc::Model::from_source("pumps.dep", source)?.run(&depc::Options::default());
//! let life = report.value("life").expect("it was computed");
//! assert!((life.value - 15_000.0).abs() < 1e-6);
//! # Ok::<(), depc::Report>(())
//! ```
//!
//! A [`Model`] can also be swept, verified, tested, compared, traced, listed as a Markov chain and drawn. Whatever is
//! more than a number comes as a [`Table`], and a [`Monitor`] follows and cancels long work.
//!
//! The default features `cli` and `lsp` build the `depc` command and its language server. The library needs neither.

#![warn(missing_docs)]
#![cfg_attr(not(test), deny(clippy::unwrap_used))]
// `clippy.toml` keeps input and output out of the core, but not out of its tests.
#![cfg_attr(test, allow(clippy::disallowed_macros, clippy::disallowed_methods, clippy::disallowed_types))]
// The formatter, the writers of other formats and much else serve only the command or the language server. What is
// dead even with those shows in the default build.
#![cfg_attr(not(all(feature = "cli", feature = "lsp")), allow(dead_code, unused_imports))]

mod analysis;
mod api;
mod check;
#[cfg(feature = "cli")]
#[allow(clippy::disallowed_methods, clippy::disallowed_types)]
mod cli;
mod control;
mod diagnostic;
mod disk;
mod driver;
mod engine;
mod interchange;
mod ir;
#[cfg(feature = "lsp")]
#[allow(clippy::disallowed_methods, clippy::disallowed_types)]
mod lsp;
mod numeric;
mod project;
mod report;
mod resolve;
mod results;
mod source;
mod stdlib;
mod syntax;
#[cfg(test)]
mod testing;

pub use api::{Diagnostic, Input, Model, Monitor, Options, Progress, Report, Table, Trace, Value};
/// The `depc` command itself, for its binary and the Python package's script. It is no part of the library's interface.
#[doc(hidden)]
#[cfg(feature = "cli")]
pub use cli::{main, main_in_script};
pub use disk::Disk;
pub use driver::{ChainOptions, DiagramKind, DrawOptions, TraceOptions};
pub use report::table::Cell;
pub use results::{Engine, Status};
pub use source::Files;
