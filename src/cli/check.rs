//! `depc check`

use super::flags::ModelFlags;
use super::limits::LimitFlags;
use super::output::{Format, OutputFlags};
use super::session::{Outcome, Session};
use crate::driver::Loaded;
use crate::report;
use crate::report::number::counted;
use crate::results::Status;

#[derive(clap::Args)]
#[command(mut_arg("threads", |threads| threads.hide(true)))]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output = args.output.open(&[Format::Text, Format::Json], &args.model.files, session)?;
    let load = || session.compile(session.open(&args.model, session)?.with_tests());
    let Loaded { model, sources, warnings, .. } = args.limits.start(session).enforce(load)?;
    let text = if output.format == Format::Json {
        report::json::diagnostics(&warnings, &sources)
    } else {
        let counts = [
            (model.failures.len(), "failure"),
            (model.events.len(), "event"),
            (model.transitions.len(), "transition"),
            (model.choices.len(), "open choice"),
            (model.measures.len(), "measure"),
            (model.scenarios.len(), "test"),
            (warnings.len(), "warning"),
        ];
        let present = counts.into_iter().filter(|&(count, _)| count > 0);
        let said: String = present.map(|(count, noun)| format!(", {}", counted(count, noun))).collect();
        format!("no errors{said}\n")
    };
    output.finish(&text, &warnings, &sources, Status::Done)
}
