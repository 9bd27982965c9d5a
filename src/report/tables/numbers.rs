//! Numbers and curves, with their spread and their SIL.

use super::Presentation;
use crate::report::number::*;
use crate::report::table::Shown::{Both, Html, Text};
use crate::report::table::{Builder, Table};
use crate::results::{Accuracy, Integrity, Scalar};

/// HTML lists a longer curve at evenly spaced rows.
const MOST_TIMES: usize = 50;

/// A number, with its time if it is a point of a curve.
type Point<'r> = (Option<f64>, &'r Scalar);

/// A row for each of the `items` of each point.
fn by_point<'r, T>(
    record: &'static str,
    points: &[Point<'r>],
    items: fn(&'r Scalar) -> Option<&'r [T]>,
) -> Builder<'r, (Option<f64>, &'r T)> {
    let (mut positions, mut rows) = (Vec::new(), Vec::new());
    for (position, &(time, scalar)) in points.iter().enumerate() {
        rows.extend(items(scalar).into_iter().flatten().map(|item| (time, item)));
        positions.resize(rows.len(), position);
    }
    let mut builder = Builder::new(record, rows).field("time", |(time, _)| time);
    builder.table.points = positions;
    builder
}

pub(super) fn points<'r>(points: &[Point<'r>], was_simulated: bool, dimension: i32) -> Presentation<'r> {
    let integrity = |(_, scalar): Point<'r>| scalar.integrity.as_ref();
    let draws = |(_, scalar): Point<'r>| scalar.uncertainty.as_ref();
    let values = by_point("value", points, |scalar| Some(std::slice::from_ref(scalar)))
        .quantity(move |(_, scalar)| (scalar.estimate.value, dimension))
        .accuracy_as_before(move |(_, scalar)| Some((scalar.estimate, was_simulated)))
        .field("sil", move |point| Some(integrity(point)?.sil))
        .field("sil_low", move |point| Some(integrity(point)?.sil_range[0]))
        .field("sil_high", move |point| Some(integrity(point)?.sil_range[1]))
        .field("mean", move |point| Some(draws(point)?.mean))
        .field("sd", move |point| Some(draws(point)?.sd))
        .field("p05", move |point| Some(draws(point)?.p05))
        .field("p50", move |point| Some(draws(point)?.p50))
        .field("p95", move |point| Some(draws(point)?.p95))
        .field("samples", move |point| Some(draws(point)?.samples));
    let subsystems = by_point("subsystem", points, |scalar| Some(&scalar.integrity.as_ref()?.contributions[..]))
        .field("item", |(_, (name, _))| name)
        .quantity(move |(_, (_, value))| (*value, dimension));
    let cuts = by_point("alpha_cut", points, |scalar| Some(&scalar.imprecision.as_ref()?.cuts[..]))
        .field("alpha", |(_, cut)| cut.alpha)
        .field("low", |(_, cut)| cut.low)
        .field("high", |(_, cut)| cut.high);
    let bins = by_point("bin", points, |scalar| Some(&scalar.uncertainty.as_ref()?.histogram[..]))
        .field("low", |(_, bin)| bin.low)
        .field("high", |(_, bin)| bin.high)
        .field("count", |(_, bin)| bin.count);
    Presentation { tables: vec![values.table, subsystems.table, cuts.table, bins.table], ..Presentation::default() }
}

/// The SIL in a sentence, with its range if it has one.
pub(in crate::report) fn sil_claim(integrity: &Integrity) -> String {
    let claim = format!("{} {}", sil(integrity.sil), by_number_alone(integrity));
    match integrity.sil_range {
        [worst, best] if worst != best => {
            format!("{claim}, but its range runs from {} to {}", sil(worst), sil(best))
        }
        _ => claim,
    }
}

/// A curve for people, with a row for each time.
pub(in crate::report) fn curve(points: &[(f64, Scalar)], unit: Unit, time_unit: Unit) -> Table<'_> {
    let near = move |point: &Scalar, low: f64, high: f64| {
        [low, high].map(|end| count_as_accurate_as(end, point.estimate, unit)).join(" to ")
    };
    let support = |point: &Scalar| Some(*point.imprecision.as_ref()?.cuts.first()?);
    let draws = move |point: &Scalar| {
        point.uncertainty.as_ref().map(|draws| span(draws.p05, draws.p95, 3, unit)).unwrap_or_default()
    };
    let builder = Builder::new("value", points)
        .number(Both, "time", move |(time, _)| quantity(*time, time_unit))
        .number(Text, "value", move |(_, point)| earned(point.estimate, unit))
        .number(Text, "95% interval", move |(_, point)| match point.estimate.accuracy {
            Accuracy::Confidence { low, high, .. } => near(point, low, high),
            _ => String::new(),
        })
        .number(Text, "histories", |(_, point)| match point.estimate.accuracy {
            Accuracy::Confidence { histories, .. } => grouped(histories),
            _ => String::new(),
        })
        .number(Text, "guaranteed bounds", move |(_, point)| match point.estimate.accuracy {
            Accuracy::Bounds { low, high } => near(point, low, high),
            _ => String::new(),
        })
        .number(Text, "range at alpha 0", move |(_, point)| {
            support(point)
                .map(|cut| format!("{} to {}", number(unit.count(cut.low)), number(unit.count(cut.high))))
                .unwrap_or_default()
        })
        .number(Text, "mean of draws", move |(_, point)| {
            point.uncertainty.as_ref().map(|draws| with_digits(unit.count(draws.mean), 3)).unwrap_or_default()
        })
        .number(Text, "5% to 95%", move |(_, point)| draws(point))
        .words(Text, "level", |(_, point)| point.integrity.as_ref().map(sil_claim).unwrap_or_default())
        .number(Html, "value", move |(_, point)| stated(point.estimate, unit))
        .badge("SIL by this value alone", |(_, point)| point.integrity.as_ref().map(sil_range).unwrap_or_default())
        .number(Html, "range", move |(_, point)| {
            support(point).map(|cut| span(cut.low, cut.high, 4, unit)).unwrap_or_default()
        })
        .number(Html, "90% of draws", move |(_, point)| draws(point))
        .words(Html, "accuracy", move |(_, point)| accuracy(point.estimate, unit));
    let stride = points.len().saturating_sub(1).div_ceil(MOST_TIMES).max(1);
    Table {
        is_whole: true,
        html_rows: Some((0..points.len()).filter(|row| row % stride == 0 || row + 1 == points.len()).collect()),
        html_note: (stride > 1).then(|| format!("One time in {stride} is listed. `--format csv` gives them all.")),
        ..builder.table
    }
}
