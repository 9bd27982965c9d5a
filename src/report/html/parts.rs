//! The pieces that every section is made of. `maud` escapes whatever is not a picture.

use maud::{Markup, PreEscaped, Render, html};

use super::chart::Chart;
use crate::report::diagram::svg::Picture;
use crate::report::number::grouped;

/// A longer table is cut short, and says so.
pub(super) const MOST_ROWS: usize = 1000;
/// A table this short stays on one page.
const UNBROKEN_ROWS: usize = 8;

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

pub(super) fn verdict(passed: bool) -> Markup {
    if passed { badge("good", "passed") } else { badge("bad", "FAILED") }
}

pub(super) fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// A message, with what it has in backticks set as code.
pub(super) fn message(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

/// A path that a line may break after its dots.
pub(super) fn dotted(path: &str) -> Markup {
    html! { @for (index, piece) in path.split_inclusive('.').enumerate() { @if index > 0 { wbr; } (piece) } }
}

/// Cut short after this many characters.
pub(super) fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or(text.into(), |(cut, _)| format!("{}…", &text[..cut]))
}
