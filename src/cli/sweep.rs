//! `depc sweep`

use super::disk::Disk;
use super::flags::{EngineFlags, ModelFlags};
use super::limits::LimitFlags;
use super::output::{Format, Output, OutputFlags};
use super::session::{Outcome, Session};
use crate::engine::Context;
use crate::engine::slices::Local;
use crate::project::Project;
use crate::report::{self, text::Style};
use crate::results::Sweep;
use crate::source::Sources;

const EXAMPLES: &str = "\
Examples:
  depc sweep plant.dep --over q=1%,5%,10% --over n=3..7
  depc sweep loop.dep --over 'interval=1 month .. 1 year step 1 month' -o table.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    /// A top-level parameter and its values, as a list or range; may be repeated
    #[arg(long, value_name = "NAME=VALUES", required = true, help_heading = "Model")]
    over: Vec<String>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    engines: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output = args.output.open(Format::ALL, &args.model.files, session)?;
    let limits = args.limits.start(session);
    let mut project = Project::load(&args.model.inputs(), &Disk);
    let context = Context { settings: &args.engines.settings(), control: &limits.control, slices: &Local };
    let sweep = project.sweep(&args.over, &args.engines.only, context);
    drop(limits);
    present(&sweep.map_err(|errors| session.refuse(&errors, &project.sources))?, &project.sources, &output)
}

pub(super) fn present(sweep: &Sweep, sources: &Sources, output: &Output) -> Outcome {
    let text = match output.format {
        Format::Json => report::json::sweep(sweep, sources),
        _ => report::text::studies::sweep(sweep, Style { colour: output.colour(), ..Style::default() }),
    };
    output.finish(&text, &sweep.diagnostics, sources, sweep.status())
}
