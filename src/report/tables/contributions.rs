//! What each item adds to a measure, and the value of each history behind the quantiles.

use std::sync::Arc;

use super::{Presentation, Summary, lists};
use crate::report::csv::exact;
use crate::report::number::*;
use crate::report::table::Shown::Both;
use crate::report::table::{Bar, Builder, Table};
use crate::results::*;

pub(super) fn contributions(found: &Contributions, unit: Unit) -> Presentation<'_> {
    let (whole, items) = (found.value, &found.items);
    let total: f64 = items.iter().map(|(_, estimate)| estimate.value.abs()).sum();
    let rows = Builder::new("item", items)
        .item("item", |(path, _)| path)
        .quantity(move |(_, estimate)| (estimate.value, unit.dimension))
        .accuracy(|(_, estimate)| Some(*estimate))
        .number(Both, "contribution", move |(_, estimate)| earned(*estimate, unit))
        .number(Both, "share of all listed", move |(_, estimate)| {
            if total > 0.0 && total.is_finite() { percent(estimate.value.abs() / total) } else { String::new() }
        })
        .number(Both, "95% interval", move |(_, estimate)| match estimate.accuracy {
            Accuracy::Confidence { low, high, .. } => span(low, high, 3, unit),
            _ => String::new(),
        });
    let bar = |(path, estimate): &(String, Estimate)| Bar {
        name: path.clone(),
        length: estimate.value,
        text: unit.write(estimate.value, 3),
    };
    let rows = Table {
        bars: Some(("The measure, less the measure without each item", items.iter().map(bar).collect())),
        ..rows.table
    };
    let summary = Summary {
        headline: format!(": contributions to {}", earned(whole, unit)),
        estimate: Some(whole),
        result: items.first().map_or("no item".into(), |(path, _)| path.clone()),
        detail: format!("largest of {}", counted(items.len(), "contribution")),
        accuracy: Some(format!("to {}, {}", stated(whole, unit), accuracy(whole, unit))),
        ..Summary::default()
    };
    Presentation { summary, tables: vec![lists::value(whole, unit.dimension), rows], main: 1 }
}

/// A row for each history, and a column for each number and time whose quantile was simulated. `None` if there is none.
pub(crate) fn histories(results: &Results) -> Option<Table<'_>> {
    let mut columns: Vec<(String, &Arc<[f64]>)> = Vec::new();
    for MeasureResult { name, finding, .. } in &results.measures {
        let points: Vec<(String, &Scalar)> = match finding {
            Finding::Scalar(scalar) => vec![(name.clone(), scalar)],
            Finding::Curve(points) => {
                points.iter().map(|(time, point)| (format!("{name}({} h)", exact(*time)), point)).collect()
            }
            _ => Vec::new(),
        };
        for (name, point) in points {
            if let Some(ValueDistribution { values: DistributedValues::Sampled(sample), .. }) =
                point.distribution.as_deref()
                && !columns.iter().any(|(_, known)| Arc::ptr_eq(known, sample))
            {
                columns.push((name, sample));
            }
        }
    }
    let rows = Builder::new("history", 0..columns.iter().map(|(_, sample)| sample.len()).max()?)
        .field("history", |row| row + 1);
    Some(
        columns
            .into_iter()
            .fold(rows, |rows, (name, sample)| rows.field(&name, move |row| sample.get(row).copied()))
            .table,
    )
}
