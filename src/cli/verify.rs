//! `depc verify`

use super::flags::{EngineFlags, ModelFlags};
use super::limits::LimitFlags;
use super::output::{Format, OutputFlags};
use super::session::{Loaded, Outcome, Session};
use crate::analysis::verify::verify;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::slices::Local;
use crate::report::{self, text::Style};
use crate::results::Status;

#[derive(clap::Args)]
#[command(mut_arg("engine", |engine| engine.hide(true)))]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    engines: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output = args.output.open(&[Format::Text, Format::Json], &args.model.files, session)?;
    let settings = args.engines.settings();
    if settings.engine.is_some() {
        return Err(
            session.fail(Diagnostic::new(Code::Usage, "`verify` runs every engine").help("leave out `--engine`"))
        );
    }
    let limits = args.limits.start(session);
    let Loaded { model, sources, warnings: mut diagnostics } = session.load(&args.model)?;
    let checks =
        verify(&model, &args.engines.only, Context { settings: &settings, control: &limits.control, slices: &Local });
    drop(limits);
    let checks = checks.map_err(|error| session.refuse(&[error], &sources))?;
    // Where no engine answers, the last one's reason stands for all.
    let unanswered = checks.iter().filter(|check| check.answers.iter().all(|(_, answer)| answer.is_err()));
    diagnostics.extend(unanswered.filter_map(|check| check.answers.last()?.1.clone().err()));
    let text = match output.format {
        Format::Json => report::json::cross_checks(&checks, &diagnostics, &sources),
        _ if checks.is_empty() => {
            "Nothing to compare: no measure here is a number that several engines could compute.\n".into()
        }
        _ => report::text::studies::cross_checks(&checks, Style { colour: output.colour(), ..Style::default() }),
    };
    let agreed = if checks.iter().any(|check| check.agree == Some(false)) { Status::Failed } else { Status::Done };
    output.finish(&text, &diagnostics, &sources, Status::of(&diagnostics).max(agreed))
}
