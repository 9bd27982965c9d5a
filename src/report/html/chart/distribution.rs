//! The distribution that a quantile was read from, as a histogram and as a cumulative curve.

use super::Chart;
use super::plot::{Key, Mark, Plot, class, with_unit};
use super::scale::Scale;
use crate::report::number::{Unit, grouped, percent};
use crate::results::{DistributedValues, ValueDistribution};

const BINS: usize = 40;

/// None where the number has one value.
pub(crate) fn distribution(found: &ValueDistribution, quantile: f64, unit: Unit) -> Vec<Chart> {
    let shares: Vec<(f64, f64)> = found.shares().into_iter().map(|(value, share)| (unit.count(value), share)).collect();
    let [(low, _), .., (high, _)] = shares[..] else { return Vec::new() };
    let (quantile, width) = (unit.count(quantile), (high - low) / BINS as f64);
    if !width.is_normal() {
        return Vec::new();
    }
    let keys = [Key::new(Mark::Dashed, 1, format!("the quantile at {}", percent(found.level)))];
    let (across, title) = (|| Scale::linear(low, high), with_unit("value", unit));
    let source = match &found.values {
        DistributedValues::Exact(_) => "exactly".into(),
        DistributedValues::Sampled(sample) => format!("over {} histories", grouped(sample.len())),
    };

    let mut bins = [0.0; BINS];
    shares.iter().for_each(|&(value, share)| bins[(((value - low) / width) as usize).min(BINS - 1)] += share);
    let tallest = bins.into_iter().fold(0.0, f64::max);
    let mut histogram = Plot::new(across(), Scale::linear(0.0, tallest), "probability", &keys, 170.0);
    histogram.grid();
    for (start, share) in (0..).map(|bin| low + f64::from(bin) * width).zip(bins).filter(|&(_, share)| share > 0.0) {
        let (corner, (right, bottom)) = (histogram.at((start, share)), histogram.at((start + width, 0.0)));
        histogram.canvas.rect(&class("bar", 0), corner, ((right - corner.0 - 1.0).max(0.5), bottom - corner.1));
    }
    histogram.line("broken", 1, &[(quantile, 0.0), (quantile, tallest)]);

    let (mut steps, mut below) = (Vec::new(), 0.0);
    for &(value, share) in &shares {
        steps.extend([(value, below), (value, f64::min(below + share, 1.0))]);
        below = f64::min(below + share, 1.0);
    }
    let mut cumulative = Plot::new(across(), Scale::linear(0.0, 1.0), "cumulative probability", &keys, 170.0);
    cumulative.grid();
    cumulative.line("line", 0, &steps);
    cumulative.line("broken", 1, &[(cumulative.x.low, found.level), (quantile, found.level), (quantile, 0.0)]);
    vec![
        Chart { picture: histogram.finish(&title), caption: format!("How the number is distributed, {source}.") },
        Chart {
            picture: cumulative.finish(&title),
            caption: "The probability that it is at or under each value.".into(),
        },
    ]
}
