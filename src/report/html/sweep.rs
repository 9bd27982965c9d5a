//! A sweep: a chart of each measure, and the table.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::chart;
use super::parts::{self, Column::*, *};
use crate::report::number::*;
use crate::report::text::studies::column_name;
use crate::results::{Accuracy, Cell, Sweep, SweepRow};

/// Of measures in one table, so that it fits a page.
const MOST_COLUMNS: usize = 4;

fn cell(cell: &Cell, unit: Unit) -> Markup {
    let near = |value: f64| count_as_accurate_as(value, cell.estimate, unit);
    html! {
        (stated(cell.estimate, unit))
        @if let Some(level) = cell.sil { " " (badge("", &sil(level))) }
        @if cell.partial { " " (badge("bad", "partial")) }
        @if let Accuracy::Confidence { low, high, .. } | Accuracy::Bounds { low, high } = cell.estimate.accuracy {
            small { (near(low)) " to " (near(high)) }
        }
        @if let Some([low, high]) = cell.support { small { "range " (span(low, high, 4, unit)) } }
        @if let Some([_, low, high]) = cell.sampled { small { "90% of draws " (span(low, high, 3, unit)) } }
    }
}

/// Each measure's range over the sweep, and the accuracy of its least accurate value.
pub(super) fn overview(sweep: &Sweep) -> Markup {
    let mut measures: IndexMap<&str, Vec<&Cell>> = IndexMap::new();
    sweep.rows.iter().flat_map(|row| &row.cells).for_each(|own| measures.entry(&own.measure).or_default().push(own));
    let row = |(name, all): (&str, Vec<&Cell>)| {
        let greatest =
            |key: &dyn Fn(&Cell) -> f64| all.iter().copied().max_by(|a, b| key(a).total_cmp(&key(b))).unwrap_or(all[0]);
        let [least, most] = [-1.0, 1.0].map(|sign| greatest(&|own| sign * own.estimate.value));
        let worst =
            greatest(&|own| ((own.estimate.range().1 - own.estimate.value) / own.estimate.value.abs()).max(0.0));
        let engines: indexmap::IndexSet<&str> = all.iter().map(|own| own.engine.name()).collect();
        let unit = sweep.unit_of(all[0]);
        let range = html! { span.result { (stated(least.estimate, unit)) } " to " span.result { (stated(most.estimate, unit)) } };
        cells![html! { b { (name) } }, range, accuracy(worst.estimate, unit), Vec::from_iter(engines).join(", ")]
    };
    let columns = [Words("Measure"), Words("Range"), Words("Accuracy, at its worst"), Words("Engine")];
    table("answers", &columns, measures.into_iter().map(row))
}

/// A curve is drawn at its last time.
pub(super) fn charts(sweep: &Sweep) -> Markup {
    let last: IndexMap<&str, &Cell> =
        sweep.columns().into_iter().map(|column| (column.measure.as_str(), column)).collect();
    html! { @for column in last.values() { (parts::chart(chart::sweep(sweep, column, &column_name(column)))) } }
}

pub(super) fn tables(sweep: &Sweep) -> Markup {
    let columns = sweep.columns();
    let one = |columns: &[&Cell]| {
        let names: Vec<String> = columns.iter().map(|column| column_name(column)).collect();
        let headings = sweep.parameters.iter().map(|(name, _)| name).chain(&names).map(|name| Number(name));
        let row = |row: &SweepRow| {
            let values = row.values.iter().zip(&sweep.parameters).map(|(&own, (_, unit))| match unit {
                Some(unit) => html! { (unit.write(own, 12)) },
                None => html! { (own != 0.0) },
            });
            let found = columns
                .iter()
                .map(|column| row.cell(column).map_or(html! { "not computed" }, |own| cell(own, sweep.unit_of(own))));
            values.chain(found).chain([row.passed.map(verdict).unwrap_or_default()]).collect()
        };
        table("narrow", &headings.chain([Number("Requirements")]).collect::<Vec<_>>(), sweep.rows.iter().map(row))
    };
    html! { @for columns in columns.chunks(MOST_COLUMNS) { (one(columns)) } }
}
