//! Diagnostics for a terminal, with the source beneath them.

use std::fmt::Write;

use ariadne::{CharSet, Color, Config, IndexType, Label, Report, ReportKind, Source};

use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

const MAX_SHOWN: usize = 40;
/// A longer line, as in generated XML, is not quoted.
const MAX_LINE: usize = 400;
const MAX_LINES: usize = 12;

pub(crate) fn render(diagnostics: &[Diagnostic], sources: &Sources, colour: bool) -> String {
    let mut shown: Vec<&Diagnostic> = diagnostics.iter().collect();
    if shown.len() > MAX_SHOWN {
        shown.sort_by_key(|diagnostic| !diagnostic.is_error());
    }
    let mut text: String =
        shown.iter().take(MAX_SHOWN).map(|diagnostic| one(diagnostic, sources, colour) + "\n").collect();
    if let Some(hidden @ 1..) = diagnostics.len().checked_sub(MAX_SHOWN) {
        _ = writeln!(text, "… and {hidden} more; `--format json` lists them all\n");
    }
    text
}

/// Text from a model, without the characters that could drive a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|character| if character.is_control() && !character.is_whitespace() { '?' } else { character })
        .collect()
}

fn one(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let (severity, escape) = if diagnostic.is_error() { ("error", "1;31") } else { ("warning", "1;33") };
    let lead = format!("{severity}[{}]", diagnostic.code.id());
    let message = printable(&diagnostic.message);
    let mut text = if colour {
        format!("\x1b[{escape}m{lead}\x1b[0;1m: {message}\x1b[0m\n")
    } else {
        format!("{lead}: {message}\n")
    };
    let labels = diagnostic
        .span
        .map(|span| (span, ""))
        .into_iter()
        .chain(diagnostic.related.iter().map(|(span, label)| (*span, label.as_str())));
    for (span, label) in labels {
        let tint = match (label.is_empty(), diagnostic.is_error()) {
            (false, _) => Color::Blue,
            (true, true) => Color::Red,
            (true, false) => Color::Yellow,
        };
        text += &excerpt(span, &printable(label), sources, colour.then_some(tint));
    }
    if let Some(help) = &diagnostic.help {
        _ = writeln!(text, "  {}: {}", if colour { "\x1b[1;36mhelp\x1b[0m" } else { "help" }, printable(help));
    }
    text
}

/// The lines of one span. Ariadne is given those lines alone, so that a large file costs nothing.
fn excerpt(span: Span, label: &str, sources: &Sources, tint: Option<Color>) -> String {
    let (source, (line, column)) = (sources.get(span.file), sources.position(span));
    let start = source.text.floor_char_boundary(span.start as usize);
    let mut end = source.text.ceil_char_boundary((span.end as usize).min(source.text.len())).max(start);
    let line_end = |from: usize| source.text[from..].find('\n').map_or(source.text.len(), |offset| from + offset);
    if source.text[start..end].lines().nth(MAX_LINES).is_some() {
        end = line_end(start);
    }
    let first = source.text[..start].rfind('\n').map_or(0, |newline| newline + 1);
    // One byte for each that is replaced keeps the offsets right.
    let lines: String = source.text[first..line_end(end)]
        .chars()
        .map(|c| if c.is_control() && c != '\n' && c != '\t' { " ".repeat(c.len_utf8()) } else { c.into() })
        .collect();
    let name = printable(&source.name);
    let position = format!("  --> {name}:{line}:{column}{}{label}\n", if label.is_empty() { "" } else { ": " });
    if lines.lines().any(|line| line.len() > MAX_LINE) {
        return position;
    }
    // Empty lines in place of those before keep the line number right, and a last blank gives an empty span its mark.
    let text = "\n".repeat(line - 1) + &lines + " ";
    let [start, end] = [start, end].map(|offset| offset - first + line - 1);
    let place = (name.as_str(), start..text.ceil_char_boundary(end.max(start + 1)));
    let mut mark = Label::new(place.clone()).with_message(if label.is_empty() { "here" } else { label });
    if let Some(tint) = tint {
        mark = mark.with_color(tint);
    }
    let config =
        Config::new().with_color(tint.is_some()).with_index_type(IndexType::Byte).with_char_set(CharSet::Unicode);
    let report = Report::build(ReportKind::Error, place).with_config(config).with_label(mark).finish();
    let mut drawn = Vec::new();
    if report.write((name.as_str(), Source::from(text)), &mut drawn).is_err() {
        return position;
    }
    // Its first line is a heading of its own.
    String::from_utf8_lossy(&drawn).lines().skip(1).map(|line| format!("{}\n", line.trim_end())).collect()
}
