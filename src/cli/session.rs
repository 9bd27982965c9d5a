//! What every command shares: loading a model, and where its output and diagnostics go.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::disk::{self, Destination};
use super::flags::ModelFlags;
use super::progress::Progress;
use crate::Disk;
use crate::diagnostic::{Code, Diagnostic};
use crate::disk::read_to_limit;
use crate::driver::{self, Loaded, Opened};
use crate::report;
use crate::results::Status;
use crate::source::{Files, Sources};

/// An `Err` ends a command early. Either way, the user has been told all there is to tell.
pub(super) type Outcome = Result<Status, Status>;

/// The terminal and the disk, as one command sees them.
#[derive(Default)]
pub(super) struct Session {
    /// Set once the user has asked for JSON, with the file that it goes to. Failures are then JSON too.
    json: OnceLock<Option<PathBuf>>,
    /// The file that `--output` names.
    destination: OnceLock<PathBuf>,
    /// What the command has read or is about to read, and so must never write.
    inputs: Mutex<BTreeSet<PathBuf>>,
    /// What the file `-` holds, since standard input can be read only once.
    standard_input: OnceLock<Vec<u8>>,
    pub progress: Progress,
    /// Set by Ctrl-C, once the limits have been started.
    pub interrupted: Arc<AtomicBool>,
}

fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Models are read through the session, so that it knows which files to protect.
impl Files for Session {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        if path == Path::new("-") {
            return self.standard_input().map(<[u8]>::to_vec);
        }
        self.inputs().insert(path.into());
        Disk.read(path)
    }
}

impl Session {
    fn inputs(&self) -> MutexGuard<'_, BTreeSet<PathBuf>> {
        self.inputs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn standard_input(&self) -> io::Result<&[u8]> {
        if let Some(bytes) = self.standard_input.get() {
            return Ok(bytes);
        }
        let bytes = read_to_limit(io::stdin(), 0)?;
        Ok(self.standard_input.get_or_init(|| bytes))
    }

    pub fn answer_in_json(&self, file: Option<&Path>) {
        _ = self.json.set(file.map(Path::to_path_buf));
    }

    /// Whether what goes to `file`, or else to standard output, may be coloured.
    pub fn colour(&self, file: Option<&Path>) -> bool {
        file.is_none() && wants_colour(&io::stdout())
    }

    pub fn load(&self, flags: &ModelFlags) -> Result<Loaded, Status> {
        self.compile(self.open(flags, self)?)
    }

    /// Reads a model, and refuses a destination that has turned out to be one of its files.
    pub fn open(&self, flags: &ModelFlags, files: &dyn Files) -> Result<Opened, Status> {
        let opened = driver::open(&flags.inputs(), files);
        self.protect(&[]).map(|()| opened)
    }

    /// Its warnings are not yet shown.
    pub fn compile(&self, opened: Opened) -> Result<Loaded, Status> {
        opened.compile().map_err(|refusal| self.refuse(&refusal.diagnostics, &refusal.sources))
    }

    /// A line for the user, on standard error.
    pub fn tell(&self, text: &str) {
        self.progress.clear();
        _ = writeln!(io::stderr(), "{text}");
    }

    /// Shows diagnostics on standard error, and gives the status that they call for.
    pub fn show(&self, diagnostics: &[Diagnostic], sources: &Sources) -> Status {
        self.progress.clear();
        _ = io::stderr()
            .write_all(report::diagnostics::render(diagnostics, sources, wants_colour(&io::stderr())).as_bytes());
        if let Some(first) =
            diagnostics.iter().find(|diagnostic| diagnostic.is_error()).filter(|first| first.span.is_some())
        {
            self.tell(&format!("For more on an error, try `depc explain {}`.", first.code.id()));
        }
        Status::of(diagnostics)
    }

    /// Reports errors that leave the command with no result.
    pub fn refuse(&self, diagnostics: &[Diagnostic], sources: &Sources) -> Status {
        let Some(file) = self.json.get() else { return self.show(diagnostics, sources).max(Status::Failed) };
        if file.is_some() {
            self.show(diagnostics, sources);
        }
        self.write(file.as_deref(), &report::json::diagnostics(diagnostics, sources))
            .err()
            .unwrap_or(Status::of(diagnostics))
    }

    /// Reports an error that points into no source.
    pub fn fail(&self, error: Diagnostic) -> Status {
        self.refuse(&[error], &Sources::default())
    }

    /// Notes where the result will go, and refuses a place that cannot take it, before any work is spent.
    pub fn check_destination(&self, file: Option<&Path>, inputs: &[PathBuf]) -> Result<(), Status> {
        file.iter().for_each(|&file| _ = self.destination.set(file.into()));
        self.check_file(file, inputs)
    }

    /// As `check_destination`, for a file that is written beside the result.
    pub fn check_file(&self, file: Option<&Path>, inputs: &[PathBuf]) -> Result<(), Status> {
        let Some(file) = file else { return Ok(()) };
        self.protect(inputs)?;
        self.refuse_input(file)?;
        match disk::destination(file) {
            Err(error) => Err(self.cannot_write(file, &error.to_string())),
            Ok(Destination::File(path)) if path.is_dir() => Err(self.cannot_write(file, "it is a folder")),
            Ok(Destination::File(path)) if !disk::folder_of(&path).is_dir() => {
                Err(self.cannot_write(file, "its folder does not exist"))
            }
            Ok(_) => Ok(()),
        }
    }

    /// Adds to the files that must not be written, and refuses a destination that is any of them.
    pub fn protect(&self, inputs: &[PathBuf]) -> Result<(), Status> {
        self.inputs().extend(inputs.iter().cloned());
        self.destination.get().map_or(Ok(()), |file| self.refuse_input(file))
    }

    fn refuse_input(&self, file: &Path) -> Result<(), Status> {
        match self.inputs().iter().find(|input| disk::is_same_file(file, input)) {
            None => Ok(()),
            Some(input) if input == file => Err(self.cannot_write(file, "it is an input of this command")),
            Some(input) => {
                Err(self.cannot_write(file, &format!("it is `{}`, an input of this command", input.display())))
            }
        }
    }

    /// Never as JSON, which would go to that very file.
    fn cannot_write(&self, file: &Path, reason: &str) -> Status {
        let error = Diagnostic::new(Code::File, format!("cannot write `{}`: {reason}", file.display()));
        self.show(&[error.help("name another file")], &Sources::default())
    }

    /// Writes a command's result to a file, or else to standard output.
    pub fn write(&self, file: Option<&Path>, text: &str) -> Outcome {
        self.write_bytes(file, text.as_bytes())
    }

    pub fn write_bytes(&self, file: Option<&Path>, bytes: &[u8]) -> Outcome {
        self.progress.clear();
        let written = match file {
            Some(path) => {
                self.refuse_input(path)?;
                disk::write(path, bytes)
            }
            None => disk::print(bytes),
        };
        match written {
            // A closed pipe means that the reader has all it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                let target = file.map_or("the output".into(), |path| format!("`{}`", path.display()));
                Err(self.show(
                    &[Diagnostic::new(Code::File, format!("cannot write {target}: {error}"))],
                    &Sources::default(),
                ))
            }
            _ => Ok(Status::Done),
        }
    }
}
