//! The pieces that every section is made of. `maud` escapes whatever is not a picture.

use maud::{Markup, PreEscaped, Render, html};

use super::chart::Chart;
use crate::report::diagram::svg::Picture;
use crate::report::number::counted;
use crate::report::table::{Bar, Look, Shown, Table};

/// A longer table is cut short, and says so.
pub(super) const MOST_ROWS: usize = 1000;
/// A table this short stays on one page.
const UNBROKEN_ROWS: usize = 8;

/// A table with more columns than this is set in smaller type, to fit a page.
const ROOMY_COLUMNS: usize = 7;
/// There, only a name with more characters than this may break anywhere.
const LONG_NAME: usize = 22;

/// A heading, with how its cells are aligned.
#[derive(Clone, Copy)]
pub(super) enum Column<'c> {
    Words(&'c str),
    Number(&'c str),
}

impl Column<'_> {
    fn class(self) -> &'static str {
        if let Self::Words(_) = self { "words" } else { "number" }
    }
}

/// A row from things that render.
macro_rules! cells {
    ($($cell:expr),* $(,)?) => { vec![$(maud::html! { ($cell) }),*] };
}
pub(super) use cells;

/// Nothing where there are no rows. A column that is empty throughout is left out.
pub(super) fn table(class: &str, columns: &[Column], rows: impl IntoIterator<Item = Vec<Markup>>) -> Markup {
    let mut rows = rows.into_iter();
    let shown: Vec<Vec<Markup>> = rows.by_ref().take(MOST_ROWS).collect();
    let (hidden, is_used) = (rows.count(), |&column: &usize| shown.iter().any(|row| !row[column].0.is_empty()));
    let used: Vec<usize> = (0..columns.len()).filter(is_used).collect();
    html! {
        @if !shown.is_empty() {
            div.scroll.whole[shown.len() <= UNBROKEN_ROWS] { table class=[Some(class).filter(|class| !class.is_empty())] {
                thead { tr { @for &column in &used {
                    @let (Column::Words(heading) | Column::Number(heading)) = columns[column];
                    th class=(columns[column].class()) { (dotted(heading)) }
                } } }
                tbody { @for row in &shown {
                    tr { @for &column in &used { td class=(columns[column].class()) { (row[column]) } } } "\n"
                } }
            } }
        }
        @if hidden > 0 { p.soft { (counted(hidden, "more row")) " did not fit in this report." } }
    }
}

/// A result's table, between its bar chart and its note.
pub(super) fn typed_table(mut typed: Table) -> Markup {
    let chart = typed.bars.take().map(|(title, own)| bars(title, own.into_iter()));
    let shown: Vec<_> = typed.columns_in(Shown::Html).collect();
    let headings: Vec<String> = shown.iter().map(|own| capitalised(&own.heading)).collect();
    let class = if shown.len() > ROOMY_COLUMNS {
        "dense"
    } else if typed.is_wide {
        ""
    } else {
        "narrow"
    };
    let columns = shown.iter().zip(&headings).map(|(own, heading)| match own.look {
        Look::Words => Column::Words(heading),
        Look::Number | Look::Badge(_) => Column::Number(heading),
    });
    let row = |row: usize| {
        let cells = shown.iter().map(|own| match (&own.look, (own.text)(row)) {
            (Look::Badge(warns), text) if !text.is_empty() => level((text, warns(row))),
            // A line may break at the minus of an exponent.
            (Look::Number, text) if text.contains("e-") && !text.contains(' ') => html! { span.unbroken { (text) } },
            // Many columns fit the paper only if a path may break after its dots. A decimal point must not.
            (Look::Words, text) if class == "dense" && has_only_dots_of_paths(&text) => dotted(&text),
            (Look::Words, text) if text.split(' ').any(|word| word.len() > LONG_NAME) => html! { span.long { (text) } },
            (_, text) => html! { (text) },
        });
        cells.collect()
    };
    let rows = typed.html_rows.clone().unwrap_or_else(|| (0..typed.rows).filter(|_| !shown.is_empty()).collect());
    html! {
        (chart.unwrap_or_default())
        (table(class, &columns.collect::<Vec<_>>(), rows.into_iter().filter(|&own| !typed.is_idle(own)).map(row)))
        @if let Some((_, what)) = &typed.idle { p.soft { "Not listed: " (what) "." } }
        @if let Some(note) = &typed.html_note { p.soft { (message(note)) } }
    }
}

/// Only ASCII is changed, as a λ must stay one.
fn capitalised(heading: &str) -> String {
    let mut letters = heading.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

pub(super) fn bars(title: &str, bars: impl Iterator<Item = Bar>) -> Markup {
    html! { @if let Some(drawn) = super::chart::bars(title, bars) { figure.chart { (picture(&drawn, title)) } } }
}

/// Terms with what is said of them. One of which nothing is said is left out.
pub(super) fn facts<Term: Render, Said: Render>(facts: impl IntoIterator<Item = (Term, Said)>) -> Markup {
    let said = facts.into_iter().map(|(term, said)| (term, said.render())).filter(|(_, said)| !said.0.is_empty());
    html! { dl { @for (term, said) in said { dt { (term) } dd { (said) } } } }
}

pub(super) fn picture(picture: &Picture, title: &str) -> Markup {
    PreEscaped(picture.inline(title))
}

pub(super) fn chart(chart: Option<Chart>) -> Markup {
    html! { @if let Some(chart) = chart { figure.chart { (picture(&chart.picture, &chart.caption)) figcaption { (chart.caption) } } } }
}

/// `tone` is `good`, `bad`, `warn` or empty.
pub(super) fn badge(tone: &str, text: &str) -> Markup {
    html! { span class=(format!("badge {tone}").trim_end()) { (text) } }
}

/// A SIL, which is set as a warning if it is a range.
pub(super) fn level((text, is_range): (String, bool)) -> Markup {
    badge(if is_range { "warn" } else { "" }, &text)
}

pub(super) fn verdict(passed: bool) -> Markup {
    if passed { badge("good", "passed") } else { badge("bad", "FAILED") }
}

/// A message, with what it has in backticks set as code.
pub(super) fn message(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

/// A path that a line may break after its dots.
pub(super) fn dotted(path: &str) -> Markup {
    html! { @for (index, piece) in path.split_inclusive('.').enumerate() { @if index > 0 { wbr; } (piece) } }
}

fn has_only_dots_of_paths(text: &str) -> bool {
    let mut later_pieces = text.split('.').skip(1).peekable();
    later_pieces.peek().is_some()
        && later_pieces.all(|piece| piece.starts_with(char::is_alphabetic))
        && text.split(['.', ' ']).all(|word| word.len() <= LONG_NAME)
}

/// Cut short after this many characters.
pub(super) fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or(text.into(), |(cut, _)| format!("{}…", &text[..cut]))
}
