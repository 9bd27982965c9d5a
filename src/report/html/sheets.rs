//! A sheet of its own for each top-level part that has a worksheet, such as one safety function.

use indexmap::IndexMap;
use maud::{Markup, html};
use rustc_hash::{FxHashMap, FxHashSet};

use super::details::{self, has_details, is_worksheet};
use super::{answers, parts};
use crate::ir::{Model, Origin, PartId};
use crate::results::{Finding, MeasureResult, Results, Verdict};
use crate::source::Sources;

/// A worksheet this short fits on the first page.
const SUMMARY_ROWS: usize = 20;

/// Measures, each with its position from 1.
type Measures<'r> = Vec<(usize, &'r MeasureResult)>;

pub(super) struct Sheets<'r> {
    sheets: Vec<(&'r Origin, Measures<'r>)>,
    /// The measures that are on none: the short worksheets, which are answers in themselves, and the rest.
    pub summaries: Measures<'r>,
    pub others: Measures<'r>,
    /// The measures that the standard library defines, and whose descriptions say enough.
    of_library: FxHashSet<&'r str>,
    verdicts: &'r [Verdict],
}

impl<'r> Sheets<'r> {
    pub fn new(model: &'r Model, results: &'r Results, sources: &Sources) -> Self {
        let outermost = |part| {
            let outwards = std::iter::successors(Some(part), |&own: &PartId| Some(model.parts[own].origin.part));
            outwards.take_while(|&own| own != PartId::SYSTEM).last()
        };
        let owners: FxHashMap<&str, PartId> = model
            .measures
            .iter()
            .filter_map(|own| Some((own.origin.path.as_str(), outermost(own.origin.part)?)))
            .collect();
        let owner = |result: &MeasureResult| owners.get(result.name.as_str()).copied();
        let with_worksheets = results.measures.iter().filter(|result| is_worksheet(result)).filter_map(owner);
        let mut sheets: IndexMap<PartId, Measures> = with_worksheets.map(|part| (part, Vec::new())).collect();
        let mut others = Vec::new();
        for (position, result) in (1..).zip(&results.measures) {
            owner(result).and_then(|part| sheets.get_mut(&part)).unwrap_or(&mut others).push((position, result));
        }
        let sheets = sheets.into_iter().map(|(part, measures)| (&model.parts[part].origin, measures)).collect();
        let is_short = |finding: &Finding| matches!(finding, Finding::Worksheet(own) if own.rows.len() <= SUMMARY_ROWS);
        let (summaries, others) = others.into_iter().partition(|(_, result)| is_short(&result.finding));
        let origins = model.measures.iter().map(|measure| &measure.origin);
        let of_library = origins.filter(|own| sources.get(own.span.file).name.starts_with("std."));
        let of_library = of_library.map(|origin| origin.path.as_str()).collect();
        Self { sheets, summaries, others, of_library, verdicts: &results.requirements }
    }

    pub fn links(&self) -> Markup {
        html! { @if !self.sheets.is_empty() { p {
            "These parts have their measures on a sheet of their own: "
            @for (index, (part, _)) in self.sheets.iter().enumerate() {
                @if index > 0 { ", " } a href={ "#sheet-" (index + 1) } { (part.path) }
            } "."
        } } }
    }

    pub fn section(&self) -> Markup {
        html! { @for (index, (part, measures)) in self.sheets.iter().enumerate() {
            div.part id={ "sheet-" (index + 1) } { (self.sheet(part, measures)) }
        } }
    }

    fn sheet(&self, part: &Origin, measures: &Measures) -> Markup {
        let prefix = format!("{}.", part.path);
        // On its own sheet, a name needs no path.
        let local = |name: &str| name.strip_prefix(&prefix).unwrap_or(name).to_string();
        let is_own = |verdict: &&Verdict| verdict.name.as_ref().is_some_and(|name| name.starts_with(&prefix));
        let verdicts: Vec<Verdict> = (self.verdicts.iter().filter(is_own))
            .map(|verdict| Verdict { name: verdict.name.as_deref().map(local), ..verdict.clone() })
            .collect();
        let renamed: Vec<(usize, MeasureResult)> = (measures.iter())
            .map(|&(position, result)| {
                let text = if self.of_library.contains(result.name.as_str()) { "" } else { &result.text };
                (position, MeasureResult { name: local(&result.name), text: text.into(), ..result.clone() })
            })
            .collect();
        let (worksheets, numbers): (Measures, Measures) =
            renamed.iter().map(|(position, result)| (*position, result)).partition(|(_, result)| is_worksheet(result));
        html! {
            h3.title { (part.path) }
            @if let Some(doc) = &part.doc { p { (parts::message(doc)) } }
            (answers::requirements(&verdicts))
            (answers::measures(&numbers))
            @for &(position, result) in worksheets.iter().chain(&numbers).filter(|(_, result)| has_details(result)) {
                (details::beside_its_answer(result, position))
            }
        }
    }
}
