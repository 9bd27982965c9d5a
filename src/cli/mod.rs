//! The `depc` command.

mod chain;
mod check;
mod cluster;
mod convert;
mod diff;
mod disk;
mod draw;
mod explain;
mod flags;
mod fmt;
mod job;
mod limits;
#[cfg(feature = "lsp")]
mod lsp;
mod memory;
mod new;
mod output;
mod present;
mod progress;
mod run;
mod session;
mod signals;
mod step;
mod sweep;
mod test;
mod trace;
mod verify;
mod watch;

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::OnceLock;

use clap::{CommandFactory, Parser, Subcommand};

use crate::diagnostic::{Code, Diagnostic};
use crate::results::Status;
use session::{Outcome, Session};

const EXAMPLES: &str = "\
Examples:
  depc new tree > plant.dep                    start from a commented model
  depc run plant.dep                           compute its measures
  depc run plant.dep --set lambda=2e-4/h       change a parameter
  depc run plant.dep -o report.html            write a report
  depc run tree.xml --measure 'p = probability(top)'
  depc sweep plant.dep --over lambda=1e-5/h,1e-4/h
  depc test plant.dep                          run its tests, and compare it with its snapshot
  depc explain E0104                           learn what an error means

Exit status: 0 done; 1 a requirement, test or verification failed; 2 bad input or usage;
3 a limit was reached or a solver did not converge.";

/// Dependability analysis from one text: fault trees, Markov chains, Petri nets and hybrid simulation.
#[derive(Parser)]
#[command(name = "depc", version, after_help = EXAMPLES, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compute a model's measures and test its requirements
    Run(run::Args),
    /// Find a model's errors without computing anything
    Check(check::Args),
    /// Run the scenarios and requirements of models, and compare each with its snapshot
    Test(test::Args),
    /// Say what has changed in meaning between two versions of a model
    Diff(diff::Args),
    /// Step through a model by hand: fail and repair things, wait, and ask why
    Step(step::Args),
    /// Compute each measure by every engine that can, and compare
    Verify(verify::Args),
    /// Tabulate the measures over values of some parameters
    Sweep(sweep::Args),
    /// Join shard files into one report
    Merge(cluster::merge::Args),
    #[command(hide = true)]
    Task(cluster::task::Args),
    /// Replay one simulated history
    Trace(trace::Args),
    /// List a Markov chain's states and rates
    Chain(chain::Args),
    /// Draw a diagram of the model, as SVG or DOT
    Draw(draw::Args),
    /// Write a model in another format
    Convert(convert::Args),
    /// Lay out .dep files in the one style
    Fmt(fmt::Args),
    /// Serve an editor over the Language Server Protocol
    #[cfg(feature = "lsp")]
    Lsp(lsp::Args),
    /// Write a commented model to start from
    New(new::Args),
    /// Say what an error code means, or what a library module holds
    Explain(explain::Args),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    ExitCode::from(run_words(&std::env::args_os().collect::<Vec<_>>()))
}

/// The script that stands for the command, where the process is an interpreter.
static SCRIPT: OnceLock<PathBuf> = OnceLock::new();

/// Runs the command as the whole work of a script, and gives the exit status. The first word is the script's path.
pub fn main_in_script(words: &[OsString]) -> u8 {
    if let Some(script) = words.first().and_then(|script| std::path::absolute(script).ok()) {
        _ = SCRIPT.set(script);
    }
    run_words(words)
}

/// What starts this command again.
fn own_path() -> io::Result<PathBuf> {
    SCRIPT.get().cloned().map_or_else(std::env::current_exe, Ok)
}

fn run_words(words: &[OsString]) -> u8 {
    let session = Session::default();
    let outcome = match Cli::try_parse_from(words) {
        Ok(cli) => dispatch(cli.command, &session),
        Err(error) => usage(&error, words, &session),
    };
    outcome.unwrap_or_else(|status| status).code()
}

fn dispatch(command: Command, session: &Session) -> Outcome {
    match command {
        Command::Run(args) => run::run(&args, session),
        Command::Check(args) => check::run(&args, session),
        Command::Test(args) => test::run(&args, session),
        Command::Diff(args) => diff::run(&args, session),
        Command::Step(args) => step::run(&args, session),
        Command::Verify(args) => verify::run(&args, session),
        Command::Sweep(args) => sweep::run(&args, session),
        Command::Trace(args) => trace::run(&args, session),
        Command::Chain(args) => chain::run(&args, session),
        Command::Draw(args) => draw::run(&args, session),
        Command::Convert(args) => convert::run(&args, session),
        Command::Fmt(args) => fmt::run(&args, session),
        #[cfg(feature = "lsp")]
        Command::Lsp(args) => lsp::run(&args, session),
        Command::Merge(args) => cluster::merge::run(&args, session),
        Command::Task(args) => cluster::task::run(&args, session),
        Command::New(args) => new::run(&args, session),
        Command::Explain(args) => explain::run(&args, session),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "depc", &mut script);
            session.write(None, &String::from_utf8_lossy(&script))
        }
    }
}

/// Help, the version, or a mistake on the command line. A script that asked for JSON gets JSON even then.
fn usage(error: &clap::Error, words: &[OsString], session: &Session) -> Outcome {
    let wants_json = words.windows(2).any(|pair| pair[0] == "--format" && pair[1] == "json")
        || words.iter().any(|word| word == "--format=json");
    if error.use_stderr() && wants_json {
        let text = error.to_string();
        let lines = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect::<Vec<_>>();
        let diagnostic =
            Diagnostic::new(Code::Usage, lines.join(" ").trim_start_matches("error: ")).help("see `depc --help`");
        session.answer_in_json(None);
        return Err(session.fail(diagnostic));
    }
    _ = error.print();
    Ok(if error.use_stderr() { Status::BadInput } else { Status::Done })
}
