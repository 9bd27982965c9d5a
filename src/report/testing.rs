//! The outcome of tests for other programs: as JSON, and as the JUnit XML that CI servers read.

use std::fmt::Write;

use serde_json::{Value, json};

use super::json;
use crate::results::testing::{Case, CaseKind, CaseOutcome, Suite};

/// The file and line of a case, which may lie in a module of its model.
fn place<'s>(suite: &'s Suite, case: &Case) -> (&'s str, Option<usize>) {
    let sources = &suite.sources;
    case.span.map_or((&suite.file, None), |span| (&sources.get(span.file).name, Some(sources.position(span).0)))
}

pub(crate) fn json(suites: &[Suite]) -> String {
    let case = |suite: &Suite, case: &Case| {
        let kind = match case.kind {
            CaseKind::Model => "model",
            CaseKind::Scenario => "scenario",
            CaseKind::Requirement => "requirement",
            CaseKind::Snapshot => "snapshot",
        };
        let outcome = match case.outcome {
            CaseOutcome::Passed => "passed",
            CaseOutcome::Failed => "failed",
            CaseOutcome::Missing => "missing",
            CaseOutcome::Written => "written",
        };
        let ((file, line), message) = (place(suite, case), Some(&case.message).filter(|text| !text.is_empty()));
        json!({ "model": suite.file, "kind": kind, "name": case.name, "outcome": outcome, "file": file, "line": line, "message": message })
    };
    let tests: Value = suites.iter().flat_map(|suite| suite.cases.iter().map(move |one| case(suite, one))).collect();
    let diagnostics = suites.iter().map(|suite| (&suite.diagnostics[..], &*suite.sources));
    json::document_of_several(json!({ "tests": tests }), diagnostics)
}

fn escaped(text: &str) -> String {
    let is_illegal = |letter: char| letter.is_control() && letter != '\n' || matches!(letter, '\u{fffe}' | '\u{ffff}');
    maud::html! { (text.replace(is_illegal, "?")) }.into_string()
}

/// The attributes that count some cases.
fn totals<'c>(cases: impl Iterator<Item = &'c Case> + Clone) -> String {
    let count = |outcome| cases.clone().filter(|case| case.outcome == outcome).count();
    let (failures, skipped) = (count(CaseOutcome::Failed), count(CaseOutcome::Missing));
    format!(r#"tests="{}" failures="{failures}" errors="0" skipped="{skipped}""#, cases.clone().count())
}

pub(crate) fn junit(suites: &[Suite]) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    _ = writeln!(xml, r#"<testsuites name="depc" {}>"#, totals(suites.iter().flat_map(|suite| &suite.cases)));
    for suite in suites.iter().filter(|suite| !suite.cases.is_empty()) {
        let model = escaped(&suite.file);
        _ = writeln!(xml, r#"  <testsuite name="{model}" {}>"#, totals(suite.cases.iter()));
        for case in &suite.cases {
            let (file, line) = place(suite, case);
            _ = write!(
                xml,
                r#"    <testcase classname="{model}" name="{}" file="{}""#,
                escaped(&case.name),
                escaped(file)
            );
            xml.extend(line.map(|line| format!(r#" line="{line}""#)));
            let headline = escaped(case.message.lines().next().unwrap_or(""));
            xml += &match case.outcome {
                CaseOutcome::Passed | CaseOutcome::Written => "/>\n".into(),
                CaseOutcome::Missing => format!("><skipped message=\"{headline}\"/></testcase>\n"),
                CaseOutcome::Failed => {
                    format!("><failure message=\"{headline}\">{}</failure></testcase>\n", escaped(&case.message))
                }
            };
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}
