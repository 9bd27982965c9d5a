//! A measure against time, or against a swept parameter.

use indexmap::IndexMap;

use super::Chart;
use super::plot::{HUES, Key, Mark, Plot, with_unit};
use super::scale::{Scale, extent};
use crate::report::number::{Unit, quantity};
use crate::results::{Accuracy, Cell, Estimate, Scalar, Sweep};

/// With more points than this, their dots would hide the line.
const MOST_DOTS: usize = 40;

/// One point of a curve.
struct Sample {
    /// The time, or the value of the swept parameter.
    x: f64,
    estimate: Estimate,
    /// The widest alpha-cut, and the 5% and 95% quantiles.
    spreads: [Option<[f64; 2]>; 2],
}

impl Sample {
    fn counted_in(self, x_unit: Unit, unit: Unit) -> Self {
        let (low, high) = self.estimate.range();
        let [value, low, high] = [self.estimate.value, low, high].map(|own| unit.count(own));
        let accuracy = match self.estimate.accuracy {
            Accuracy::Confidence { histories, .. } => Accuracy::Confidence { low, high, histories },
            Accuracy::Bounds { .. } => Accuracy::Bounds { low, high },
            Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error) => Accuracy::ErrorEstimate(unit.count(error)),
        };
        let spreads = self.spreads.map(|spread| spread.map(|ends| ends.map(|end| unit.count(end))));
        Self { x: x_unit.count(self.x), estimate: Estimate { value, accuracy }, spreads }
    }

    fn bands(&self) -> impl Iterator<Item = (&'static str, [f64; 2])> {
        let accuracy = match self.estimate.accuracy {
            Accuracy::Confidence { low, high, .. } => Some(("95% confidence", [low, high])),
            Accuracy::Bounds { low, high } => Some(("guaranteed bounds", [low, high])),
            _ => None,
        };
        let names = ["range of the imprecise parameters", "5% to 95% of the draws"];
        names.into_iter().zip(self.spreads).filter_map(|(name, spread)| Some((name, spread?))).chain(accuracy)
    }
}

/// `series` are named where there are several.
fn lines(mut series: Vec<(String, Vec<Sample>)>, x_title: &str, y_title: &str) -> Option<Chart> {
    series.iter_mut().for_each(|(_, samples)| samples.sort_by(|a, b| a.x.total_cmp(&b.x)));
    let samples = || series.iter().flat_map(|(_, samples)| samples);
    let (_, end) = extent(samples().filter(|sample| sample.estimate.value.is_finite()).map(|sample| sample.x))
        .filter(|(start, end)| start < end)?;
    let x = Scale::fitting(&samples().map(|sample| sample.x).collect::<Vec<_>>());
    let x = if samples().any(|sample| sample.x > end) { x } else { x.clone().between(x.low, end) };
    let ends = samples().flat_map(|sample| sample.bands().flat_map(|(_, ends)| ends).chain([sample.estimate.value]));
    let y = Scale::fitting(&ends.collect::<Vec<_>>());
    let kinds: indexmap::IndexSet<&str> = samples().flat_map(|sample| sample.bands().map(|band| band.0)).collect();
    let is_alone = series.len() == 1;
    let band_hue = |kind: usize, own: usize| if is_alone { kind } else { own };
    let names = series.iter().enumerate().filter(|_| !is_alone).map(|(hue, (name, _))| Key::new(Mark::Line, hue, name));
    let bands = kinds.iter().enumerate().map(|(kind, name)| Key::new(Mark::Band, band_hue(kind, HUES - 1), *name));
    let mut plot = Plot::new(x, y, y_title, &names.chain(bands).collect::<Vec<_>>(), 220.0);
    plot.grid();
    for (hue, (_, samples)) in series.iter().enumerate() {
        for (kind, name) in kinds.iter().enumerate() {
            let span = |sample: &Sample| {
                sample.bands().find(|band| band.0 == *name).map(|(_, [low, high])| (sample.x, low, high))
            };
            plot.band(band_hue(kind, hue), &samples.iter().filter_map(span).collect::<Vec<_>>());
        }
        let points: Vec<_> = samples.iter().map(|sample| (sample.x, sample.estimate.value)).collect();
        plot.line("line", hue, &points);
        points.iter().filter(|_| points.len() <= MOST_DOTS).for_each(|&point| plot.dot(hue, point, 3.2));
    }
    let mut caption = "Straight lines join the computed points.".to_string();
    if samples().any(|sample| !plot.shows((sample.x, sample.estimate.value))) {
        caption += " What is infinite, or is zero on a logarithmic axis, is left to the table.";
    }
    Some(Chart { picture: plot.finish(x_title), caption })
}

pub(crate) fn curve(name: &str, points: &[(f64, Scalar)], unit: Unit, time_unit: Unit) -> Option<Chart> {
    let sample = |(time, point): &(f64, Scalar)| {
        let widest = point.imprecision.as_ref().and_then(|found| found.cuts.first()).map(|cut| [cut.low, cut.high]);
        let drawn = point.uncertainty.as_ref().map(|sample| [sample.p05, sample.p95]);
        Sample { x: *time, estimate: point.estimate, spreads: [widest, drawn] }.counted_in(time_unit, unit)
    };
    lines(
        vec![(String::new(), points.iter().map(sample).collect())],
        &with_unit("time", time_unit),
        &with_unit(name, unit),
    )
}

/// Against the parameter with the most values, with a line for each combination of the others.
pub(crate) fn sweep(sweep: &Sweep, column: &Cell, name: &str) -> Option<Chart> {
    let distinct = |&axis: &usize| {
        sweep.rows.iter().map(|row| row.values[axis].to_bits()).collect::<rustc_hash::FxHashSet<_>>().len()
    };
    // A `Bool` makes no axis.
    let axis = (0..sweep.parameters.len()).filter(|&axis| sweep.parameters[axis].1.is_some()).max_by_key(distinct)?;
    let mut series: IndexMap<Vec<u64>, (String, Vec<Sample>)> = IndexMap::new();
    for (row, cell) in sweep.rows.iter().filter_map(|row| Some((row, row.cell(column)?))) {
        let others = || {
            sweep.parameters.iter().zip(&row.values).enumerate().filter(|other| other.0 != axis).map(|other| other.1)
        };
        let settings = others().map(|((name, unit), &value)| match unit {
            Some(unit) => format!("{name} = {}", quantity(value, *unit)),
            None => format!("{name} = {}", value != 0.0),
        });
        let spreads = [cell.support, cell.sampled.map(|[_, low, high]| [low, high])];
        let line = series.entry(others().map(|(_, value)| value.to_bits()).collect());
        let line = line.or_insert_with(|| (settings.collect::<Vec<_>>().join(", "), Vec::new()));
        line.1.push(
            Sample { x: row.values[axis], estimate: cell.estimate, spreads }
                .counted_in(sweep.parameters[axis].1?, sweep.unit_of(cell)),
        );
    }
    let (count, (parameter, unit)) = (series.len(), &sweep.parameters[axis]);
    let shown = series.into_values().take(HUES).collect();
    let mut chart = lines(shown, &with_unit(parameter, (*unit)?), &with_unit(name, sweep.unit_of(column)))?;
    if count > HUES {
        chart.caption += &format!(" These are the first {HUES} of {count} combinations of the other parameters.");
    }
    Some(chart)
}
