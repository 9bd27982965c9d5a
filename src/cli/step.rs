//! `depc step`

use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};

use super::flags::ModelFlags;
use super::limits::LimitFlags;
use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::{self, Context, Rejection, Settings, Stepping};
use crate::report::diagnostics::printable;
use crate::results::Status;

const PROMPT: &str = "> ";

#[derive(clap::Args)]
#[command(
    after_help = "Type `help` for the steps. From a pipe, the exit status is 1 if a step failed, and 2 if one was mistaken.
A limit applies to each line.",
    mut_arg("threads", |threads| threads.hide(true)),
    mut_arg("measure", |measure| measure.hide(true)),
)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    if args.model.files.iter().any(|file| file.as_os_str() == "-") {
        return Err(
            session.fail(Diagnostic::new(Code::Usage, "the steps come from standard input, so the model cannot"))
        );
    }
    let mut stepping = Stepping::new(session.open(&args.model, session)?);
    if let status @ (Status::BadInput | Status::Unfinished) = answer(args, session, |context| stepping.start(context))?
    {
        return Err(status);
    }
    if io::stdin().is_terminal() { converse(args, stepping, session) } else { read_pipe(args, stepping, session) }
}

/// Shows what comes of one line.
fn answer(args: &Args, session: &Session, work: impl FnOnce(Context) -> Result<String, Rejection>) -> Outcome {
    let limits = args.limits.start(session);
    match limits.enforce(|| work(driver::local(&Settings::default(), &limits.control))) {
        Ok(text) => session.write(None, &printable(&text)),
        Err(Rejection::Failed(text)) => {
            session.write(None, &printable(&format!("FAILED: {text}"))).map(|_| Status::Failed)
        }
        Err(Rejection::Errors(errors, sources)) => Ok(session.show(&errors, &sources)),
    }
}

fn unreadable(error: &dyn std::error::Error, session: &Session) -> Status {
    session.fail(Diagnostic::new(Code::File, format!("cannot read the steps: {error}")))
}

/// Each line is echoed, so that the output reads as a dialogue.
fn read_pipe(args: &Args, mut stepping: Stepping, session: &Session) -> Outcome {
    let mut status = Status::Done;
    for line in io::stdin().lines() {
        let line = line.map_err(|error| unreadable(&error, session))?;
        if session.interrupted.load(Ordering::Relaxed) {
            return Err(Status::Unfinished);
        } else if line.trim() == "quit" {
            break;
        } else if !line.trim().is_empty() {
            session.write(None, &format!("{PROMPT}{}\n", printable(line.trim())))?;
            status = status.max(answer(args, session, |context| stepping.enter(&line, context))?);
        }
    }
    Ok(status)
}

/// Completes the word before the cursor, by what can stand there in the present state.
struct Prompt(Stepping);

impl Completer for Prompt {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &rustyline::Context) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..cursor].rfind([' ', '(']).map_or(0, |before| before + 1);
        let mut candidates = self.0.completions(line[..start].split_whitespace().next().unwrap_or(""));
        candidates.retain(|candidate| candidate.starts_with(&line[start..cursor]));
        Ok((start, candidates))
    }
}

impl rustyline::hint::Hinter for Prompt {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Prompt {}
impl rustyline::validate::Validator for Prompt {}
impl rustyline::Helper for Prompt {}

fn converse(args: &Args, stepping: Stepping, session: &Session) -> Outcome {
    let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
    let mut editor: Editor<Prompt, DefaultHistory> =
        Editor::with_config(config).map_err(|error| unreadable(&error, session))?;
    editor.set_helper(Some(Prompt(stepping)));
    session.write(None, "Type `help` for the steps; Tab completes them.\n")?;
    loop {
        match (editor.readline(PROMPT), editor.helper_mut()) {
            (Ok(line), Some(Prompt(stepping))) if line.trim() != "quit" => {
                // Ctrl-C ends only the line that it interrupted.
                session.interrupted.store(false, Ordering::Relaxed);
                answer(args, session, |context| stepping.enter(&line, context))?;
            }
            (Err(ReadlineError::Interrupted), _) => {}
            (Ok(_) | Err(ReadlineError::Eof), _) => return Ok(Status::Done),
            (Err(error), _) => return Err(unreadable(&error, session)),
        }
    }
}
