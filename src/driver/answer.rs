//! What an operation gives, and its form in each format.

use std::slice;
use std::sync::Arc;

use super::{Context, Loaded, illustrations};
use crate::control::Halt;
use crate::diagnostic::Diagnostic;
use crate::report::html::{self, Reproduction};
use crate::report::table::Table;
use crate::report::text::{self, Style};
use crate::report::{self, csv, json, tables, testing, xlsx};
use crate::results::diff::Diff;
use crate::results::testing::Suite;
use crate::results::trace::Trace;
use crate::results::{CrossCheck, Deviation, Listing, Results, Status, Sweep};
use crate::source::Sources;

/// The outcome of one operation, whether it found something or refused.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub content: Box<Content>,
    /// All that the user is told: the compiler's warnings, then the operation's own errors and warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// What the diagnostics point into.
    pub sources: Arc<Sources>,
}

/// A report or a drawing, which a limit may have cut short.
pub(crate) struct Document {
    pub text: String,
    /// What is missing from it, and why.
    pub lack: Option<Diagnostic>,
}

/// What each operation finds.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// Nothing was computed, and the diagnostics say why.
    Refusal,
    /// With its model, of which an HTML report has pictures.
    Run(Arc<Loaded>, Results),
    Sweep(Sweep),
    Verification(Vec<CrossCheck>),
    Trace(Trace),
    Chain(Listing, Vec<Deviation>),
    Tests(Suite),
    Diff(Diff),
}

impl Answer {
    pub(super) fn new(content: Content, diagnostics: Vec<Diagnostic>, sources: Arc<Sources>) -> Self {
        Self { content: Box::new(content), diagnostics, sources }
    }

    pub fn status(&self) -> Status {
        let own = match &*self.content {
            Content::Run(_, results) => results.status(),
            Content::Sweep(sweep) => sweep.status(),
            Content::Tests(suite) => suite.status(),
            Content::Diff(diff) => diff.status(),
            Content::Verification(checks) if checks.iter().any(|check| check.agree == Some(false)) => Status::Failed,
            Content::Verification(_) | Content::Refusal | Content::Trace(_) | Content::Chain(..) => Status::Done,
        };
        own.max(Status::of(&self.diagnostics))
    }

    /// Those that hold records.
    pub fn tables(&self) -> Vec<Table<'_>> {
        let all = match &*self.content {
            Content::Refusal | Content::Tests(_) | Content::Diff(_) => Vec::new(),
            Content::Run(_, results) => tables::results(results),
            Content::Sweep(sweep) => vec![tables::sweep(sweep)],
            Content::Verification(checks) => vec![tables::cross_checks(checks)],
            Content::Trace(trace) => vec![tables::trace(trace)],
            Content::Chain(listing, deviations) => tables::chain(listing, deviations).into(),
        };
        all.into_iter().filter(|table| table.rows > 0).collect()
    }

    /// Without the diagnostics.
    pub fn text(&self, style: Style) -> String {
        match &*self.content {
            Content::Refusal => String::new(),
            Content::Run(_, results) => text::results(results, style),
            Content::Sweep(sweep) => text::studies::sweep(sweep, style),
            Content::Verification(checks) => text::studies::cross_checks(checks, style),
            Content::Trace(trace) => text::trace::trace(trace),
            Content::Chain(listing, deviations) => text::studies::chain(listing, deviations),
            Content::Diff(diff) => text::diff::diff(diff, style),
            Content::Tests(suite) => {
                text::testing::suite(suite, style) + &text::testing::summary(slice::from_ref(suite), style)
            }
        }
    }

    /// A trace has no fields in JSON, so only its diagnostics are there.
    pub fn json(&self) -> String {
        let Self { diagnostics, sources, .. } = self;
        match &*self.content {
            Content::Refusal | Content::Trace(_) => json::diagnostics(diagnostics, sources),
            Content::Run(_, results) => json::results(results, sources),
            Content::Sweep(sweep) => json::sweep(sweep, sources),
            Content::Verification(checks) => json::cross_checks(checks, diagnostics, sources),
            Content::Chain(listing, deviations) => json::chain(listing, deviations, diagnostics, sources),
            Content::Tests(suite) => testing::json(slice::from_ref(suite)),
            Content::Diff(diff) => report::diff::json(diff),
        }
    }

    pub fn csv(&self) -> String {
        match &*self.content {
            Content::Refusal | Content::Run(..) | Content::Verification(_) | Content::Tests(_) | Content::Diff(_) => {
                csv::records(self.tables())
            }
            Content::Sweep(sweep) => csv::sweep(sweep),
            Content::Trace(trace) => csv::table(&tables::trace(trace)),
            Content::Chain(listing, _) => csv::table(&tables::chain(listing, &[])[1]),
        }
    }

    /// The bytes of an Excel workbook.
    pub fn xlsx(&self) -> Result<Vec<u8>, Diagnostic> {
        let sheets = match &*self.content {
            Content::Run(_, results) => xlsx::sheets_of_run(results),
            _ => self.tables().into_iter().map(|table| (table.record.into(), vec![table])).collect(),
        };
        xlsx::workbook(sheets, &self.diagnostics)
    }

    /// The value of each history behind a run's simulated quantiles, as CSV, if it has any.
    pub fn histories_csv(&self) -> Option<String> {
        let Content::Run(_, results) = &*self.content else { return None };
        Some(csv::table(&tables::histories(results)?))
    }

    /// Assembles the report of a run, a sweep or a diff. Its pictures are computed in `context`, which must have the
    /// settings of the run. `command` gives the same numbers again.
    pub fn html(&self, command: Option<&str>, context: Context) -> Option<Document> {
        self.report(command, context.settings.seed, Ok(context))
    }

    /// The report when no time is left to compute anything.
    pub fn html_without_pictures(&self, command: Option<&str>, seed: u64, halt: Halt) -> Option<Document> {
        self.report(command, seed, Err(halt))
    }

    fn report(&self, command: Option<&str>, seed: u64, context: Result<Context, Halt>) -> Option<Document> {
        let reproduction = Reproduction { sources: &self.sources, command, seed };
        match &*self.content {
            Content::Run(loaded, results) => Some(illustrations::report(&loaded.model, results, reproduction, context)),
            Content::Sweep(sweep) => Some(Document { text: html::sweep(sweep, reproduction), lack: None }),
            Content::Diff(diff) => Some(Document { text: html::diff(diff, seed), lack: None }),
            Content::Refusal
            | Content::Verification(_)
            | Content::Trace(_)
            | Content::Chain(..)
            | Content::Tests(_) => None,
        }
    }
}
