//! `depc new`

use std::path::PathBuf;

use clap::ValueEnum;

use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};

#[derive(ValueEnum, Clone, Copy)]
enum Kind {
    /// A fault tree, with cut sets and importance
    Tree,
    /// A reliability block diagram
    Blocks,
    /// A dynamic fault tree, with a spare and a dependency
    Dynamic,
    /// A Markov graph of modes
    Markov,
    /// A timed Petri net
    Net,
    /// A hybrid automaton, with a continuous variable
    Hybrid,
    /// A safety instrumented function and its SIL
    Sis,
    /// A choice of architectures, by cost and risk
    Design,
}

#[derive(clap::Args)]
pub(super) struct Args {
    #[arg(value_enum)]
    kind: Kind,
    /// The file to create; without one, the model is printed
    file: Option<PathBuf>,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let text = match args.kind {
        Kind::Tree => include_str!("../../examples/starters/tree.dep"),
        Kind::Blocks => include_str!("../../examples/starters/blocks.dep"),
        Kind::Dynamic => include_str!("../../examples/starters/dynamic.dep"),
        Kind::Markov => include_str!("../../examples/starters/markov.dep"),
        Kind::Net => include_str!("../../examples/starters/net.dep"),
        Kind::Hybrid => include_str!("../../examples/starters/hybrid.dep"),
        Kind::Sis => include_str!("../../examples/starters/sis.dep"),
        Kind::Design => include_str!("../../examples/starters/design.dep"),
    };
    let Some(file) = &args.file else { return session.write(None, text) };
    if file.symlink_metadata().is_ok() {
        return Err(session.fail(
            Diagnostic::new(Code::File, format!("`{}` already exists", file.display())).help("name another file"),
        ));
    }
    session.write(Some(file), text).inspect(|_| session.tell(&format!("Wrote {0}. Next: depc run {0}", file.display())))
}
