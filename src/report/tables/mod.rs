//! Each kind of result as typed tables. The formats render these, and need to know a kind only to draw its own chart.

mod contributions;
mod fmea;
mod lists;
mod numbers;
mod requirements;
mod studies;
mod worksheet;

use super::table::Table;
use crate::results::{Estimate, Finding, MeasureResult, Results};
pub(crate) use contributions::histories;
pub(super) use lists::activity;
pub(super) use numbers::{curve, sil_claim};
pub(super) use requirements::{margin, sides};
pub(crate) use studies::{chain, cross_checks, sweep, trace};

/// What a result comes to, in words.
#[derive(Default)]
pub(super) struct Summary {
    /// What follows the measure's name in text.
    pub headline: String,
    /// The estimate whose accuracy text states.
    pub estimate: Option<Estimate>,
    /// HTML's table of answers gives the result in bold, and the detail beneath it.
    pub result: String,
    pub detail: String,
    /// What that table says of the accuracy, if more than that the result is exact.
    pub accuracy: Option<String>,
    /// A heading and some counts, which come before the tables.
    pub tally: Option<(&'static str, Vec<String>)>,
}

/// All that the formats need of one measure's result.
#[derive(Default)]
pub(crate) struct Presentation<'r> {
    /// Empty for a number, a curve and a front, which text and HTML each lay out in a way of their own.
    pub(super) summary: Summary,
    /// In the order of CSV.
    pub tables: Vec<Table<'r>>,
    /// The position of the table that a user means by the measure's name.
    pub main: usize,
}

pub(crate) fn present(result: &MeasureResult) -> Presentation<'_> {
    let (provenance, dimension) = (&result.provenance, result.dimension);
    let mut presentation = match &result.finding {
        Finding::Scalar(scalar) => numbers::points(&[(None, scalar)], provenance.was_simulated, dimension),
        Finding::Curve(points) => numbers::points(
            &Vec::from_iter(points.iter().map(|(time, point)| (Some(*time), point))),
            provenance.was_simulated,
            dimension,
        ),
        Finding::CutSets(found) => lists::cut_sets(found, result.unit, &result.descriptions),
        Finding::Importance(found) => lists::importance(found, result.unit, &result.descriptions),
        Finding::Sensitivity(found) => lists::sensitivity(found, dimension),
        Finding::Fmea(found) => fmea::fmea(found),
        Finding::Contributions(found) => contributions::contributions(found, result.unit),
        Finding::Sequences(found) => lists::sequences(found),
        Finding::Worksheet(sheet) => worksheet::worksheet(sheet),
        Finding::Front(front) => lists::front(front),
    };
    for table in &mut presentation.tables {
        table.measure = Some(&result.name);
        table.lead_with("partial", provenance.partial.then_some(true));
        table.lead_with("engine", provenance.engine.name());
    }
    presentation
}

/// Every record of a run: the measures, then the activity, then the requirements.
pub(crate) fn results(results: &Results) -> Vec<Table<'_>> {
    let mut tables: Vec<Table> = results.measures.iter().flat_map(|result| present(result).tables).collect();
    tables.extend(results.activity.iter().flat_map(activity));
    tables.extend(requirements::records(&results.requirements));
    tables.retain(|table| table.rows > 0 && !table.fields.is_empty());
    tables
}
