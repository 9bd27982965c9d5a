//! The outcome of tests, as `cargo test` prints it.

use std::fmt::Write;

use super::Style;
use crate::report::diagnostics::printable;
use crate::report::number::{counted, grouped};
use crate::results::diff::Change;
use crate::results::testing::{Case, CaseOutcome, Suite};

/// Of a snapshot that differs, only so many lines are shown.
const MOST_LINES: usize = 60;

/// A line for each test of one model. A model without any has nothing.
pub(crate) fn suite(suite: &Suite, style: Style) -> String {
    let line = |case: &Case| {
        let outcome = match case.outcome {
            CaseOutcome::Passed => style.paint("32", "ok"),
            CaseOutcome::Failed => style.verdict(false, "FAILED"),
            CaseOutcome::Missing => style.paint("33", "missing") + "; `depc test --accept` writes it",
            CaseOutcome::Written => style.paint("33", "written"),
        };
        format!("test {} ... {outcome}\n", printable(&case.name))
    };
    let lines: String = suite.cases.iter().map(line).collect();
    match suite.cases.len() {
        0 => String::new(),
        count => format!("running {} of {}\n{lines}\n", counted(count, "test"), printable(&suite.file)),
    }
}

/// Why each failed test did so, then the totals.
pub(crate) fn summary(suites: &[Suite], style: Style) -> String {
    let having = |outcome| {
        let cases = suites.iter().flat_map(|suite| suite.cases.iter().map(move |case| (suite, case)));
        cases.filter(move |(_, case)| case.outcome == outcome)
    };
    let failed = having(CaseOutcome::Failed).count();
    let mut text = String::from(if failed > 0 { "failures:\n\n" } else { "" });
    for (suite, case) in having(CaseOutcome::Failed) {
        let place = case.span.map_or(suite.file.clone(), |span| {
            format!("{}:{}", suite.sources.get(span.file).name, suite.sources.position(span).0)
        });
        text += &printable(&format!("---- {place}: {} ----\n{}\n\n", case.name, case.message));
    }
    let result = style.verdict(failed == 0, if failed == 0 { "ok" } else { "FAILED" });
    let passed = having(CaseOutcome::Passed).count();
    _ = write!(text, "test result: {result}. {} passed; {} failed", grouped(passed), grouped(failed));
    for (outcome, word) in [(CaseOutcome::Missing, "missing"), (CaseOutcome::Written, "written")] {
        let count = having(outcome).count();
        text.extend((count > 0).then(|| format!("; {} {word}", counted(count, "snapshot"))));
    }
    text + "\n"
}

/// The lines that a snapshot would lose and gain, under their headings.
pub(crate) fn snapshot_changes(sections: &[(String, Vec<Change>)]) -> String {
    let mut lines = Vec::new();
    for (heading, changes) in sections {
        match &changes[..] {
            [whole] if whole.what.is_empty() => {
                lines.push(format!("{} {heading}", if whole.after.is_some() { '+' } else { '-' }));
            }
            _ => {
                lines.push(format!("  {heading}"));
                for Change { what, before, after } in changes {
                    let sides = [('-', before), ('+', after)].into_iter();
                    lines.extend(
                        sides.filter_map(|(sign, value)| Some(format!("{sign}   {what} = {}", value.as_ref()?))),
                    );
                }
            }
        }
    }
    if let Some(more @ 1..) = lines.len().checked_sub(MOST_LINES) {
        lines.truncate(MOST_LINES);
        lines.push(format!("… and {}", counted(more, "more line")));
    }
    let help =
        "help: `depc diff OLD NEW` says what changed; if it is meant, `depc test --accept` writes the snapshot anew";
    format!("the model differs from its snapshot\n{}\n{help}", lines.join("\n"))
}
