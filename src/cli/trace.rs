//! `depc trace`

use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};

#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: &Args, session: &Session) -> Outcome {
    Err(session.fail(Diagnostic::new(Code::Usage, "this command is not built yet")))
}
