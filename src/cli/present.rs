//! A job's results in the format that the user asked for.

use super::job::{Computed, Job};
use super::output::{Format, Output};
use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Model, VarKind};
use crate::report::{self, text::Style};

#[derive(clap::Args, Clone, Copy, Default)]
#[command(next_help_heading = "Output")]
pub(super) struct ViewFlags {
    /// Say why each engine was chosen
    #[arg(long)]
    why: bool,
    /// List every computed row of a table, not just the first
    #[arg(long)]
    all: bool,
    /// Spell out this solution of a Pareto front, counting from 1
    #[arg(long, value_name = "N")]
    solution: Option<usize>,
}

pub(super) fn present(computed: Computed, job: &Job, view: ViewFlags, output: &Output, session: &Session) -> Outcome {
    let style = Style { colour: output.colour(), why: view.why, all: view.all, solution: view.solution };
    match computed {
        Computed::Sweep(sources, Err(errors)) => Err(session.refuse(&errors, &sources)),
        Computed::Sweep(sources, Ok(sweep)) => {
            let text = match output.format {
                Format::Text => report::text::studies::sweep(&sweep, style),
                Format::Json => report::json::sweep(&sweep, &sources),
                Format::Csv => report::csv::sweep(&sweep),
                Format::Html => {
                    super::document::sweep_html(&sweep, &sources, &job.engines.settings(), &job.command_line())
                }
            };
            output.finish(&text, &sweep.diagnostics, &sources, sweep.status())
        }
        Computed::Run(loaded, mut results) => {
            if loaded.model.measures.is_empty() && loaded.model.requirements.is_empty() {
                results.diagnostics.push(no_measure(&loaded.model));
            }
            let text = match output.format {
                Format::Text => report::text::results(&results, style),
                Format::Json => report::json::results(&results, &loaded.sources),
                Format::Csv => report::csv::results(&results),
                Format::Html => {
                    super::document::run_html(&results, &loaded, &job.engines.settings(), &job.command_line())
                }
            };
            output.finish(&text, &results.diagnostics, &loaded.sources, results.status())
        }
    }
}

/// What to ask of a model that asks nothing.
fn no_measure(model: &Model) -> Diagnostic {
    let event = model.events.iter().max_by_key(|event| event.condition).map(|event| &event.origin);
    let question = match (event.or(model.failures.first().map(|failure| &failure.origin)), model.variables.last()) {
        (Some(event), _) if !model.choices.is_empty() => format!("pareto(cost, sequences({}))", event.path),
        (Some(event), _) => format!("probability({}, 1 year)", event.path),
        (None, Some(variable)) => match &variable.kind {
            VarKind::Modes(modes) => format!("probability({}, 1 year)", modes.last().map_or("", |mode| &mode.path)),
            _ => format!("expected({}, 1 year)", variable.origin.path),
        },
        (None, None) => "probability(EVENT, 1 year)".into(),
    };
    Diagnostic::new(Code::NoEffect, "the model has no measure, so there is nothing to compute")
        .help(format!("add `measure m = {question}` to the file, or give `--measure 'm = {question}'`"))
}
