//! How one number spreads: over time, over imprecise parameters, and over uncertain ones.

use super::Chart;
use super::plot::{Key, Mark, Plot, class, with_unit};
use super::scale::{Scale, extent};
use crate::report::diagram::svg::{Align, Font};
use crate::report::number::{Unit, grouped, sil};
use crate::results::{Bin, Demand, Imprecision, Integrity, Uncertainty};

/// Each SIL with the values that it covers within a scale.
fn bands(demand: Demand, scale: &Scale, unit: Unit) -> Vec<(u8, f64, f64)> {
    let limits = [&[f64::INFINITY], &demand.limits().map(|limit| unit.count(limit))[..], &[f64::NEG_INFINITY]].concat();
    let clipped =
        (0..).zip(limits.windows(2)).map(|(level, ends)| (level, ends[1].max(scale.low), ends[0].min(scale.high)));
    clipped.filter(|(_, low, high)| low < high).collect()
}

/// The instantaneous value over the SIL bands.
pub(crate) fn saw_tooth(integrity: &Integrity, mean: f64, unit: Unit, time_unit: Unit) -> Option<Chart> {
    let profile =
        Vec::from_iter(integrity.profile.iter().map(|&(time, value)| (time_unit.count(time), unit.count(value))));
    let (is_low, average, mean) =
        (integrity.demand == Demand::Low, format!("mean {}", unit.write(mean, 3)), unit.count(mean));
    let (_, end) = extent(profile.iter().map(|point| point.0))?;
    let (_, peak) = extent(profile.iter().map(|point| point.1)).filter(|_| mean > 0.0 && mean.is_finite())?;
    let y = Scale::log(mean / 4.0, (1.3 * peak.max(mean)).min(if is_low { unit.count(1.0) } else { f64::MAX }));
    let name = if is_low { "PFD" } else { "failure frequency" };
    let keys = [Key::new(Mark::Line, 0, "at each time"), Key::new(Mark::Dashed, 1, average)];
    let mut plot = Plot::new(Scale::linear(0.0, end).between(0.0, end), y, &with_unit(name, unit), &keys, 220.0);
    for (level, low, high) in bands(integrity.demand, &plot.y, unit) {
        if level % 2 == 1 {
            plot.stripe(low, high);
        }
        let middle = f64::midpoint(plot.at((end, low)).1, plot.at((end, high)).1);
        plot.canvas.text(Font::Name, Align::Start, (plot.right + 7.0, middle), &sil(level));
    }
    plot.grid();
    let floor = plot.y.low;
    plot.line("line", 0, &profile.iter().map(|&(time, value)| (time, value.max(floor))).collect::<Vec<_>>());
    plot.line("broken", 1, &[(0.0, mean), (end, mean)]);
    let caption = "The level goes by the mean. Values under the axis are drawn on it.".into();
    Some(Chart { picture: plot.finish(&with_unit("time", time_unit)), caption })
}

/// Names the SIL bands along the top of a plot, whose data must leave room there.
fn mark_levels(plot: &mut Plot, demand: Option<Demand>, unit: Unit) {
    for (level, low, high) in demand.map_or(Vec::new(), |demand| bands(demand, &plot.x, unit)) {
        let [left, right] = [low, high].map(|x| plot.at((x, 0.0)).0);
        if low > plot.x.low {
            plot.upright("limit", low);
        }
        if right - left > Font::Name.width(&sil(level)) + 8.0 {
            plot.canvas.text(Font::Name, Align::Middle, (f64::midpoint(left, right), plot.top + 7.0), &sil(level));
        }
    }
}

/// From 0 to `peak`, with room above for the names of the SIL bands.
fn with_headroom(peak: f64) -> Scale {
    let scale = Scale::linear(0.0, peak);
    Scale { high: 1.14 * scale.high, ..scale }
}

fn across(low: f64, high: f64) -> Scale {
    if low > 0.0 && high > 50.0 * low { Scale::log(low, high) } else { Scale::linear(low, high) }
}

pub(crate) fn membership(name: &str, found: &Imprecision, unit: Unit, demand: Option<Demand>) -> Option<Chart> {
    let rising = found.cuts.iter().map(|cut| (unit.count(cut.low), cut.alpha));
    let outline: Vec<_> = rising.chain(found.cuts.iter().rev().map(|cut| (unit.count(cut.high), cut.alpha))).collect();
    let (low, high) = extent(outline.iter().map(|point| point.0)).filter(|(low, high)| low < high)?;
    let mut plot = Plot::new(across(low, high), with_headroom(1.0), "membership (alpha)", &[], 160.0);
    plot.grid();
    plot.band(0, &outline.iter().map(|&(x, alpha)| (x, 0.0, alpha)).collect::<Vec<_>>());
    plot.line("line", 0, &outline);
    mark_levels(&mut plot, demand, unit);
    let caption = "The range of the result at each level of the imprecise parameters.".into();
    Some(Chart { picture: plot.finish(&with_unit(name, unit)), caption })
}

pub(crate) fn histogram(name: &str, sample: &Uncertainty, unit: Unit, demand: Option<Demand>) -> Option<Chart> {
    let counted = |bin: &Bin| Bin { low: unit.count(bin.low), high: unit.count(bin.high), ..*bin };
    let bins: Vec<Bin> = sample.histogram.iter().map(counted).collect();
    let (low, high) = extent(bins.iter().flat_map(|bin| [bin.low, bin.high])).filter(|_| bins.len() > 1)?;
    let widths = [&bins[0], &bins[bins.len() - 1]].map(|bin| bin.high - bin.low);
    let x = if low > 0.0 && widths[1] > 2.0 * widths[0] { Scale::log(low, high) } else { Scale::linear(low, high) };
    let tallest = bins.iter().map(|bin| bin.count).max()? as f64;
    let keys = [Key::new(Mark::Line, 1, "mean"), Key::new(Mark::Dashed, 7, "5% and 95%")];
    let mut plot = Plot::new(x, with_headroom(tallest), "draws", &keys, 170.0);
    plot.grid();
    for bin in bins {
        let (corner, (right, bottom)) = (plot.at((bin.low, bin.count as f64)), plot.at((bin.high, 0.0)));
        plot.canvas.rect(&class("bar", 0), corner, ((right - corner.0 - 1.0).max(0.5), bottom - corner.1));
    }
    let height = plot.y.high / 1.14;
    for (kind, hue, x) in [("line", 1, sample.mean), ("broken", 7, sample.p05), ("broken", 7, sample.p95)] {
        plot.line(kind, hue, &[(unit.count(x), 0.0), (unit.count(x), height)]);
    }
    mark_levels(&mut plot, demand, unit);
    let caption = format!("The result over {} draws of the uncertain parameters.", grouped(sample.samples));
    Some(Chart { picture: plot.finish(&with_unit(name, unit)), caption })
}
