//! `depc diff`

use super::flags::{EngineFlags, ModelFlags};
use super::limits::{ENGINE_GRACE, LimitFlags};
use super::output::{Format, OutputFlags};
use super::session::{Outcome, Session};
use crate::driver;
use crate::project::Inputs;
use crate::report::text::Style;
use crate::report::{self, html, text};

const EXAMPLES: &str = "\
Examples:
  depc diff old.dep plant.dep
  depc diff tree.xml tree.dep -o changes.html
  git difftool --no-prompt --extcmd 'depc diff' main -- plant.dep

Exit status: 0 nothing has changed in meaning; 1 something has; 2 bad input or usage; 3 a limit was reached.";

#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("files", |files| files.num_args(2).action(clap::ArgAction::Set).value_names(["OLD", "NEW"]).help("The two versions, each in any format that `run` reads")),
    mut_arg("only", |only| only.hide(true).conflicts_with("files")),
)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// Compare every event above a change, whatever it costs, and cut no list short
    #[arg(long, help_heading = "Output")]
    all: bool,
    #[command(flatten)]
    engines: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output = args.output.open(&[Format::Text, Format::Json, Format::Html], &args.model.files, session)?;
    let (settings, limits) = (args.engines.settings(), args.limits.start(session));
    let paths = [&args.model.files[0], &args.model.files[1]];
    let load = |side: usize| {
        let opened = driver::open(&Inputs { paths: vec![paths[side].clone()], ..args.model.inputs() }, session);
        session.protect(&[]).and_then(|()| session.compile(opened))
    };
    let versions = limits.enforce(|| load(0).and_then(|old| Ok([old, load(1)?])))?;
    let diff = limits.enforce_with(ENGINE_GRACE, &|halt| session.fail(halt.into()), || {
        let files = paths.map(|path| path.display().to_string());
        driver::diff(files, versions, args.all, driver::local(&settings, &limits.control))
    });
    let diff = diff.map_err(|error| session.fail(error))?;
    let document = match output.format {
        Format::Json => report::diff::json(&diff),
        Format::Html => html::diff(&diff, settings.seed),
        _ => text::diff::diff(&diff, Style { colour: session.colour(output.file), all: args.all, ..Style::default() }),
    };
    if output.format != Format::Json || output.file.is_some() {
        session.show(&diff.diagnostics[0], &diff.sources[0]);
    }
    output.finish(&document, &diff.diagnostics[1], &diff.sources[1], diff.status())
}
