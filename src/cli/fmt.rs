//! `depc fmt`

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::disk::{files_under, is_dep, unreadable};
use super::session::{Outcome, Session};
use crate::Disk;
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::{self, Format, MAX_FILE_BYTES};
use crate::results::Status;
use crate::source::Sources;
use crate::syntax;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  depc fmt plant.dep           lay out one file in place
  depc fmt --check examples    list the files in a folder that would change
  depc fmt - < plant.dep       write to standard output")]
pub(super) struct Args {
    /// Files, or folders to search for .dep files; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and exit with status 1 if there are any
    #[arg(long)]
    check: bool,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let mut status = Status::Done;
    for path in &args.paths {
        let files = if path.is_dir() { files_under(path, is_dep) } else { Ok(vec![path.clone()]) };
        let files = files.map_err(|error| session.fail(unreadable(path, &error)))?;
        for file in files {
            status = status.max(format_file(&file, args.check, session).unwrap_or_else(|failed| failed));
        }
    }
    Ok(status)
}

fn format_file(path: &Path, check: bool, session: &Session) -> Outcome {
    let is_input = path == Path::new("-");
    let text = if is_input { standard_input() } else { interchange::read_text(path, &Disk) };
    let text = text.map_err(|error| session.fail(error))?;
    if Format::of(path, &text).ok() != Some(Format::Dep) {
        let error = Diagnostic::new(Code::Usage, format!("`{}` is not a `.dep` file", path.display()));
        return Err(session.fail(error.help("`depc convert` writes other formats as `.dep`")));
    }
    let mut sources = Sources::default();
    let file = sources.add(path.display().to_string(), text.as_str());
    let formatted = syntax::format(&text, file).map_err(|errors| session.refuse(&errors, &sources))?;
    match (formatted == text, check) {
        (_, false) if is_input => session.write(None, &formatted),
        (true, _) => Ok(Status::Done),
        (false, false) => session.write(Some(path), &formatted),
        (false, true) => {
            let line = 1 + text.lines().zip(formatted.lines()).take_while(|(old, new)| old == new).count();
            session.write(None, &format!("{}:{line}: `depc fmt` would change this\n", path.display()))?;
            Ok(Status::Failed)
        }
    }
}

fn standard_input() -> Result<String, Diagnostic> {
    let mut bytes = Vec::new();
    let read = io::stdin().take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| unreadable(Path::new("-"), &error))?;
    interchange::decode(&bytes, "-")
}
