//! `depc explain`

use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};
use crate::{report, stdlib};

/// One section for each code, headed `## CODE: title`.
const MANUAL: &str = include_str!("../../docs/errors.md");

#[derive(clap::Args)]
pub(super) struct Args {
    /// A code such as E0104, or a library module such as std.sis; without one, list the codes
    code: Option<String>,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let mut sections = MANUAL.split("\n## ").skip(1);
    let Some(code) = &args.code else {
        return session.write(
            None,
            &sections.filter_map(|section| Some(format!("{}\n", section.lines().next()?))).collect::<String>(),
        );
    };
    if let Some((name, text)) = stdlib::MODULES.iter().find(|(name, _)| code.strip_prefix("std.") == Some(name)) {
        return session.write(None, &report::library::manual(name, text));
    }
    let Some(section) = Code::with_id(code).and_then(|code| sections.find(|section| section.starts_with(code.id())))
    else {
        return Err(session.fail(
            Diagnostic::new(Code::Usage, format!("there is no code `{code}`")).help("`depc explain` lists them"),
        ));
    };
    let (mut text, mut in_example) = (String::new(), false);
    for line in section.trim_end().lines() {
        if line.starts_with("```") {
            in_example = !in_example;
        } else {
            text += &format!("{}{line}\n", if in_example { "    " } else { "" });
        }
    }
    session.write(None, &text)
}
