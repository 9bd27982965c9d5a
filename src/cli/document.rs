//! Gathers what an HTML report shows beside the results.

use super::session::Loaded;
use crate::engine::settings::Settings;
use crate::report::text::{self, Style};
use crate::results::{Results, Sweep};
use crate::source::Sources;

/// `results.diagnostics` must already hold the compiler's warnings.
pub(super) fn run_html(results: &Results, _loaded: &Loaded, _settings: &Settings, command: &str) -> String {
    page(&text::results(results, Style::default()), command)
}

pub(super) fn sweep_html(sweep: &Sweep, _sources: &Sources, _settings: &Settings, command: &str) -> String {
    page(&text::studies::sweep(sweep, Style::default()), command)
}

fn page(text: &str, command: &str) -> String {
    maud::html! { (maud::DOCTYPE) meta charset="utf-8"; pre { (text) } code { (command) } }.into_string()
}
