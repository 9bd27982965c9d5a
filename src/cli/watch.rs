//! Running again whenever a model's files change.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::session::{Outcome, Session};
use crate::source::{Files, Recorder};

/// Polling works on every file system, and with editors that save by renaming.
const POLL: Duration = Duration::from_millis(200);

/// Ends at Ctrl-C, with the outcome of the last run.
pub(super) fn repeat(session: &Session, once: impl Fn(&dyn Files) -> Outcome) -> Outcome {
    loop {
        let recorder = Recorder::new(session);
        let outcome = once(&recorder);
        let files = recorder.into_files();
        session.tell("\nWatching for changes; Ctrl-C ends.");
        // Contents are compared, as a time stamp can miss a save that follows closely on another.
        while files.0.iter().all(|(path, bytes)| session.read(path).ok() == *bytes) {
            if session.interrupted.load(Ordering::Relaxed) {
                return outcome;
            }
            std::thread::sleep(POLL);
        }
        // An editor may still be writing.
        std::thread::sleep(POLL / 4);
        if io::stdout().is_terminal() {
            _ = write!(io::stdout(), "\x1b[2J\x1b[H").and_then(|()| io::stdout().flush());
        }
    }
}
