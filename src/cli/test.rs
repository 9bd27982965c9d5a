//! `depc test`

use std::io;
use std::path::{Path, PathBuf};

use super::disk::{files_under, is_dep, unreadable};
use super::flags::{EngineFlags, ModelFlags};
use super::limits::{ENGINE_GRACE, LimitFlags, Limits};
use super::output::{Format, OutputFlags};
use super::session::{Outcome, Session};
use crate::Disk;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::{self, TestOptions, Tested};
use crate::project::Inputs;
use crate::report::testing;
use crate::report::text::{Style, testing as text};
use crate::results::Status;
use crate::results::testing::{CaseOutcome, Suite};
use crate::source::Files;

const EXAMPLES: &str = "\
Examples:
  depc test                          test every model under this folder
  depc test plant.dep --accept       write plant.dep.snap
  depc test plant.dep --only 'the tie carries the left bus'
  depc test --require-snapshots --format junit -o tests.xml";

#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("files", |files| files.required(false).default_value(".").value_name("PATH").help("Models, or folders to search for them")),
    mut_arg("measure", |measure| measure.hide(true)),
    mut_arg("only", |only| only.value_name("TITLE").help("Run only the `test` block with this title; may be repeated")),
    mut_arg("format", |format| format.hide_possible_values(true).help("text, json or junit [default: by the extension of --output, or text]")),
)]
pub(super) struct Args {
    /// Write each snapshot that is missing or differs
    #[arg(long, conflicts_with = "only")]
    accept: bool,
    /// Count a missing snapshot as a failure
    #[arg(long, conflicts_with_all = ["only", "accept"])]
    require_snapshots: bool,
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
    let output = args.output.open(&[Format::Text, Format::Json, Format::Junit], &args.model.files, session)?;
    if args.accept && args.model.files.iter().any(|file| file == Path::new("-")) {
        return Err(
            session.fail(Diagnostic::new(Code::Usage, "a model from standard input has no place for a snapshot"))
        );
    }
    let models = models(&args.model.files).map_err(|error| session.fail(error))?;
    let (limits, style) =
        (args.limits.start(session), Style { colour: session.colour(output.file), ..Style::default() });
    // A terminal shows each model as it ends. It does so too while a file is written for a program.
    let is_live = (output.format == Format::Text) == output.file.is_none();
    let mut suites = Vec::new();
    for model in &models {
        let suite = test(model, args, &limits, session)?;
        if output.format != Format::Json || output.file.is_some() {
            session.show(&suite.diagnostics, &suite.sources);
        }
        if is_live {
            session.write(None, &text::suite(&suite, Style { colour: session.colour(None), ..style }))?;
        }
        suites.push(suite);
        if let (Err(halt), true) = (limits.control.check(), suites.len() < models.len()) {
            let lack = format!("only {} of {} models were tested", suites.len(), models.len());
            let error = Diagnostic::cut_short(halt, &lack);
            session.show(std::slice::from_ref(&error), &Default::default());
            suites.last_mut().into_iter().for_each(|last| last.diagnostics.push(error.clone()));
            break;
        }
    }
    let status = suites.iter().map(Suite::status).max().unwrap_or(Status::Done);
    let was_run = |title: &&String| suites.iter().flat_map(|suite| &suite.cases).any(|case| case.name == **title);
    if let Some(title) = args.engines.only.iter().find(|title| !was_run(title) && status <= Status::Failed) {
        return Err(session.fail(Diagnostic::new(Code::Usage, format!("no test has the title `{title}`"))));
    }
    if is_live {
        session.write(None, &text::summary(&suites, Style { colour: session.colour(None), ..style }))?;
    }
    let document = match output.format {
        Format::Json => testing::json(&suites),
        Format::Junit => testing::junit(&suites),
        _ if is_live => return Ok(status),
        _ => suites.iter().map(|suite| text::suite(suite, style)).chain([text::summary(&suites, style)]).collect(),
    };
    session.write(output.file, &document).map(|_| status)
}

fn snapshot_of(model: &Path) -> PathBuf {
    model.with_added_extension("snap")
}

/// In a folder: the `.dep` files, and any other file that has a snapshot.
fn models(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Diagnostic> {
    let is_model = |path: &Path| is_dep(path) || snapshot_of(path).is_file();
    let mut models = Vec::new();
    for path in paths {
        if !path.is_dir() {
            models.push(path.clone());
            continue;
        }
        let found = files_under(path, is_model).map_err(|error| unreadable(path, &error))?;
        if found.is_empty() {
            return Err(Diagnostic::new(Code::Usage, format!("there is no model under `{}`", path.display())));
        }
        models.extend(found.iter().map(|model| model.strip_prefix(".").unwrap_or(model).to_path_buf()));
    }
    Ok(models)
}

fn test(model: &Path, args: &Args, limits: &Limits, session: &Session) -> Result<Suite, Status> {
    let path = snapshot_of(model);
    let stored = match Disk.read(&path) {
        Ok(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(session.fail(unreadable(&path, &error))),
    };
    let (inputs, settings) = (Inputs { paths: vec![model.into()], ..args.model.inputs() }, args.engines.settings());
    let options = TestOptions { only: &args.engines.only, snapshot: stored.as_deref() };
    let Tested { mut suite, new_snapshot } =
        limits.enforce_with(ENGINE_GRACE, &|halt| session.fail(halt.into()), || {
            let opened = driver::open(&inputs, session);
            driver::test(model.display().to_string(), opened, options, driver::local(&settings, &limits.control))
        });
    if let Some((text, case)) = new_snapshot.zip(suite.cases.last_mut()) {
        if args.accept {
            session.write(Some(&path), &text)?;
            (case.outcome, case.message) = (CaseOutcome::Written, String::new());
        } else if args.require_snapshots {
            case.outcome = CaseOutcome::Failed;
        }
    }
    session.protect(&[path]).map(|()| suite)
}
