//! `depc run`

use super::disk::Disk;
use super::flags::{EngineFlags, ModelFlags};
use super::limits::LimitFlags;
use super::output::{Format, Output, OutputFlags};
use super::session::{Loaded, Outcome, Session};
use crate::analysis::{self, Scope};
use crate::engine::Context;
use crate::engine::slices::Local;
use crate::ir::Model;
use crate::report::{self, text::Style};
use crate::results::Results;
use crate::source::Files;

const EXAMPLES: &str = "\
Examples:
  depc run plant.dep
  depc run plant.dep --set lambda=2e-4/h --only downtime
  depc run plant.dep --engine simulation --precision 1%
  depc run tree.xml --measure 'causes = cut_sets(top, max_order = 3)' --format json
  depc run plant.dep -o report.html";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    view: ViewFlags,
    /// Also report a simulation's time in each mode and place, and its firings
    #[arg(long, help_heading = "Output")]
    activity: bool,
    /// Run again whenever one of the model's files is saved
    #[arg(long, help_heading = "Output")]
    watch: bool,
    #[command(flatten)]
    engines: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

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

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output = args.output.open(Format::ALL, &args.model.files, session)?;
    let once = |files: &dyn Files| {
        let limits = args.limits.start(session);
        let loaded = session.load_from(&args.model.inputs(), files)?;
        let context = Context { settings: &args.engines.settings(), control: &limits.control, slices: &Local };
        let scope = Scope { only: &args.engines.only, brief: false, activity: args.activity };
        let results = analysis::run(&loaded.model, scope, context);
        drop(limits);
        present(results, &loaded, args.view, &output, session)
    };
    if args.watch { super::watch::repeat(session, once) } else { once(&Disk) }
}

pub(super) fn present(
    mut results: Results,
    loaded: &Loaded,
    view: ViewFlags,
    output: &Output,
    session: &Session,
) -> Outcome {
    let Loaded { model, sources, warnings } = loaded;
    results.diagnostics.splice(0..0, warnings.iter().cloned());
    let text = match output.format {
        Format::Json => report::json::results(&results, sources),
        _ => report::text::results(
            &results,
            Style { colour: output.colour(), why: view.why, all: view.all, solution: view.solution },
        ),
    };
    let outcome = output.finish(&text, &results.diagnostics, sources, results.status());
    if model.measures.is_empty() && model.requirements.is_empty() && output.format != Format::Json {
        session.tell(&hint(model));
    }
    outcome
}

/// What to ask of a model that asks nothing.
fn hint(model: &Model) -> String {
    let event = model
        .events
        .iter()
        .max_by_key(|event| event.condition)
        .map(|event| &event.origin)
        .or(model.failures.first().map(|failure| &failure.origin));
    let question = match (event, model.variables.last()) {
        (Some(event), _) if !model.choices.is_empty() => format!("pareto(cost, sequences({}))", event.path),
        (Some(event), _) => format!("probability({}, 1 year)", event.path),
        (None, Some(variable)) => match &variable.kind {
            crate::ir::VarKind::Modes(modes) => {
                format!("probability({}, 1 year)", modes.last().map_or("", |mode| &mode.path))
            }
            _ => format!("expected({}, 1 year)", variable.origin.path),
        },
        (None, None) => "probability(EVENT, 1 year)".into(),
    };
    let question = report::diagnostics::printable(&question);
    format!(
        "The model has no errors, but no measure either. Ask one:\n  in the file:          measure m = {question}\n  on the command line:  --measure 'm = {question}'"
    )
}
