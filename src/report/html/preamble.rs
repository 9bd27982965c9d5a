//! The title and preamble that the `//!` lines at the top of a model give.

use maud::{Markup, html};

use super::parts::{facts, message};

/// The most words before the colon of a line such as `Revision: B`.
const LONGEST_TERM: usize = 3;

#[derive(Debug, PartialEq)]
enum Kind<'t> {
    Paragraph,
    Bullet,
    /// With its term.
    Fact(&'t str),
}

#[derive(Default)]
pub(super) struct Preamble<'t> {
    pub title: Option<&'t str>,
    blocks: Vec<(Kind<'t>, String)>,
}

impl<'t> Preamble<'t> {
    /// Empty lines and plain comments may come before and among its lines.
    pub fn of(source: &'t str) -> Self {
        let top = source.lines().map(str::trim).take_while(|line| line.is_empty() || line.starts_with("//"));
        let mut lines = top.filter_map(|line| line.strip_prefix("//!")).map(str::trim);
        let mut preamble = Self { title: lines.find(|line| !line.is_empty()), blocks: Vec::new() };
        let mut goes_on = false;
        for line in lines {
            let is_term = |term: &str| term.starts_with(char::is_uppercase) && term.split(' ').count() <= LONGEST_TERM;
            match (line.strip_prefix("- "), line.split_once(": "), preamble.blocks.last_mut()) {
                _ if line.is_empty() => {}
                (Some(item), ..) => preamble.blocks.push((Kind::Bullet, item.into())),
                (_, Some((term, said)), _) if is_term(term) => preamble.blocks.push((Kind::Fact(term), said.into())),
                (.., Some((_, text))) if goes_on => text.extend([" ", line]),
                _ => preamble.blocks.push((Kind::Paragraph, line.into())),
            }
            goes_on = !line.is_empty();
        }
        preamble
    }

    pub fn body(&self) -> Markup {
        let runs = self.blocks.chunk_by(|a, b| std::mem::discriminant(&a.0) == std::mem::discriminant(&b.0));
        let fact =
            |(kind, text): &(Kind<'t>, String)| (if let Kind::Fact(term) = kind { *term } else { "" }, message(text));
        html! { @if !self.blocks.is_empty() { div.preamble { @for run in runs {
            @match run[0].0 {
                Kind::Paragraph => { @for (_, text) in run { p { (message(text)) } } },
                Kind::Bullet => { ul { @for (_, text) in run { li { (message(text)) } } } },
                Kind::Fact(_) => (facts(run.iter().map(fact))),
            }
        } } } }
    }
}
