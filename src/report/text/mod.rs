//! Results for a terminal.

pub(crate) mod diff;
mod front;
mod scalar;
pub(crate) mod scenario;
pub(crate) mod studies;
mod table;
pub(crate) mod testing;
pub(crate) mod trace;

use std::fmt::Write;

use super::diagnostics::printable;
use super::number::{accuracy, counted, grouped, quantity};
use super::tables::{self, Presentation};
use crate::results::{Activity, Estimate, Finding, MeasureResult, Results, Verdict};

const INDENT: &str = "  ";
/// A longer definition is cut short.
const MAX_DEFINITION: usize = 100;
const COUNTS_PER_LINE: usize = 5;

/// How much text says, and whether in colour.
#[derive(Clone, Copy, Default)]
pub(crate) struct Style {
    pub colour: bool,
    /// Say why each engine was chosen.
    pub why: bool,
    /// List every row that was computed, not just the first.
    pub all: bool,
    /// The solution of a Pareto front to spell out, from 1.
    pub solution: Option<usize>,
}

impl Style {
    fn paint(self, escape: &str, text: &str) -> String {
        if self.colour { format!("\x1b[{escape}m{text}\x1b[0m") } else { text.into() }
    }

    fn verdict(self, good: bool, text: &str) -> String {
        self.paint(if good { "1;32" } else { "1;31" }, text)
    }
}

/// What one result shows: the rest of its first line, and the lines beneath.
struct Block {
    headline: String,
    details: String,
}

pub(crate) fn results(results: &Results, style: Style) -> String {
    let mut blocks: Vec<String> = results.measures.iter().map(|result| measure(result, style)).collect();
    blocks.extend(results.activity.as_ref().map(|activity| printable(&self::activity(activity))));
    if !results.requirements.is_empty() {
        blocks.push(results.requirements.iter().map(|verdict| requirement(verdict, style)).collect());
    }
    blocks.join("\n")
}

fn measure(result: &MeasureResult, style: Style) -> String {
    let (provenance, unit) = (&result.provenance, result.unit);
    let (block, estimate): (Block, Option<Estimate>) = match &result.finding {
        Finding::Scalar(value) => (scalar::scalar(value, unit, style), Some(value.estimate)),
        Finding::Curve(points) => (scalar::curve(points, unit, result.time_unit), scalar::worst_error(points)),
        Finding::Front(found) => (front::front(found, provenance.partial, style), None),
        _ => tabulated(tables::present(result), style),
    };
    let partial = if provenance.partial { style.verdict(false, "  (partial: stopped early)") } else { String::new() };
    let mut text =
        format!("{}{partial}\n", style.paint("1", &printable(&format!("{}{}", result.name, block.headline))));
    let mut made = format!("{}: {}", provenance.engine.name(), provenance.method);
    made.extend(provenance.states.map(|states| format!(", {}", counted(states, "state"))));
    made.extend(estimate.map(|estimate| format!("; {}", accuracy(estimate, unit))));
    let definition = match result.text.char_indices().nth(MAX_DEFINITION) {
        Some((cut, _)) => format!("{}…", &result.text[..cut]),
        None => result.text.clone(),
    };
    // A worksheet's definition only repeats its headings.
    let definition = Some(definition).filter(|_| !matches!(result.finding, Finding::Worksheet(_)));
    let reasons = provenance.reasons.iter().filter(|_| style.why).map(|reason| format!("why: {reason}"));
    for line in
        result.doc.iter().flat_map(|doc| doc.lines()).map(str::to_string).chain(definition).chain([made]).chain(reasons)
    {
        _ = writeln!(text, "{INDENT}{}", style.paint("2", &printable(&line)));
    }
    text += &printable(&block.details);
    provenance.notes.iter().for_each(|note| _ = writeln!(text, "{INDENT}note: {}", printable(note)));
    text
}

fn tabulated(Presentation { summary, tables, .. }: Presentation, style: Style) -> (Block, Option<Estimate>) {
    let counts = summary.tally.iter().flat_map(|(_, counts)| counts.chunks(COUNTS_PER_LINE));
    let mut details: String = counts.map(|line| format!("{INDENT}{}\n", line.join(", "))).collect();
    details.extend(tables.iter().map(|own| table::table(own, style)));
    (Block { headline: summary.headline, details }, summary.estimate)
}

fn activity(activity: &Activity) -> String {
    let mut tables = tables::activity(activity).map(|own| table::table(&own, Style::default())).to_vec();
    tables.retain(|table| !table.is_empty());
    let (horizon, histories) = (quantity(activity.horizon, 1), grouped(activity.histories));
    format!("activity in the first {horizon}, as means over {histories} histories\n{}", tables.join("\n"))
}

fn requirement(verdict: &Verdict, style: Style) -> String {
    /// As wide as the verdict and the gap after it.
    const BENEATH: &str = "        ";
    let note = verdict.note.as_ref().map_or(String::new(), |note| format!(" ({note})"));
    let name = verdict.name.as_ref().map_or(String::new(), |name| format!("{name}: "));
    let mut text = format!(
        "{}  {}{note}\n",
        style.verdict(verdict.passed, if verdict.passed { "passed" } else { "FAILED" }),
        printable(&(name + &verdict.text))
    );
    for line in verdict.doc.iter().flat_map(|doc| doc.lines()) {
        _ = writeln!(text, "{BENEATH}{}", style.paint("2", &printable(line)));
    }
    for compared in &verdict.comparisons {
        let margin = tables::margin(compared).map_or(String::new(), |margin| format!("; margin {margin}"));
        _ = writeln!(text, "{BENEATH}{}{margin}", printable(&tables::sides(compared)));
    }
    text
}
