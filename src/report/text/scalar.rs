//! Numbers and curves, with their spread and their SIL.

use std::fmt::Write;

use super::table::{aligned, row, table};
use super::{Block, INDENT, Style};
use crate::diagnostic::listing;
use crate::report::number::*;
use crate::report::tables;
use crate::results::*;

const NESTED: &str = "    ";

pub(super) fn scalar(scalar: &Scalar, unit: Unit, style: Style) -> Block {
    let Estimate { value, accuracy } = scalar.estimate;
    let mut headline = match accuracy {
        Accuracy::Confidence { high, .. } if value == 0.0 && high > 0.0 => {
            format!(" < {}  (never seen; 95% bound)", unit.write(high, 2))
        }
        Accuracy::Confidence { .. } | Accuracy::Bounds { .. } => {
            format!(" ≈ {}", earned(scalar.estimate, unit))
        }
        _ => format!(" = {}", earned(scalar.estimate, unit)),
    };
    headline.extend(in_years(value, unit).map(|years| format!("  ({years})")));
    headline.extend(scalar.integrity.as_ref().map(|integrity| format!("  {}", tables::sil_claim(integrity))));
    let mut details = String::new();
    details.extend(scalar.imprecision.as_ref().map(|found| imprecision(found, unit, style)));
    details.extend(scalar.uncertainty.as_ref().map(|found| uncertainty(found, unit)));
    details.extend(scalar.integrity.as_ref().map(|found| integrity(found, value, unit)));
    Block { headline, details }
}

fn search_note(imprecision: &Imprecision) -> String {
    match imprecision.searched.is_empty() {
        true => "at the corners, as it is monotone in each".into(),
        false => {
            format!("by search inside the box, as it is not proved monotone in {}", listing(&imprecision.searched))
        }
    }
}

fn imprecision(imprecision: &Imprecision, unit: Unit, style: Style) -> String {
    let cuts = imprecision.cuts.iter().filter(|cut| style.all || [0.0, 0.5, 1.0].contains(&cut.alpha));
    let mut rows: Vec<Vec<String>> = cuts
        .map(|cut| row![format!("alpha {}", cut.alpha), number(unit.count(cut.low)), "to", quantity(cut.high, unit)])
        .collect();
    if rows.iter().all(|other| other[1..] == rows[0][1..]) {
        rows = vec![rows[0][1..].to_vec()];
    }
    format!("{INDENT}range over the imprecise parameters, {}:\n{}", search_note(imprecision), aligned(&rows, NESTED))
}

fn by_sil(shares: [f64; 5]) -> String {
    let seen = (0..5u8).rev().zip(shares.into_iter().rev()).filter(|(_, share)| *share > LEAST_SHARE);
    seen.map(|(level, share)| format!("{} {}", sil(level), percent(share))).collect::<Vec<_>>().join(", ")
}

fn uncertainty(sample: &Uncertainty, unit: Unit) -> String {
    let [mean, sd, p05, p50, p95] =
        [sample.mean, sample.sd, sample.p05, sample.p50, sample.p95].map(|value| unit.write(value, 3));
    let mut text =
        format!("{INDENT}over {} draws of the uncertain parameters: mean {mean}, sd {sd}\n", grouped(sample.samples));
    _ = writeln!(text, "{NESTED}5% {p05}, median {p50}, 95% {p95}");
    if let (Some(first), Some(last), true) =
        (sample.histogram.first(), sample.histogram.last(), sample.histogram.len() > 1)
    {
        let tallest = sample.histogram.iter().map(|bin| bin.count).max().unwrap_or(1);
        let bars: String = sample
            .histogram
            .iter()
            .map(|bin| [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(8 * bin.count).div_ceil(tallest)])
            .collect();
        let scale = if last.high - last.low > 2.0 * (first.high - first.low) { "  (log scale)" } else { "" };
        _ = writeln!(
            text,
            "{NESTED}{} {bars} {}{scale}",
            with_digits(unit.count(first.low), 2),
            with_digits(unit.count(last.high), 2)
        );
    }
    text.extend(sample.sil.map(|chances| format!("{NESTED}chance of each level: {}\n", by_sil(chances))));
    text
}

fn integrity(integrity: &Integrity, value: f64, unit: Unit) -> String {
    let mut text = String::new();
    if integrity.demand == Demand::Low {
        _ = writeln!(text, "{INDENT}risk reduction factor {}", with_digits(1.0 / value, 4));
    }
    text.extend(integrity.time_in_band.map(|shares| format!("{INDENT}time in each band: {}\n", by_sil(shares))));
    if !integrity.contributions.is_empty() {
        let total: f64 = integrity.contributions.iter().map(|(_, own)| own).sum();
        let share = |own: f64| if total > 0.0 { percent(own / total) } else { String::new() };
        let rows: Vec<_> =
            integrity.contributions.iter().map(|(name, own)| row![share(*own), quantity(*own, unit), name]).collect();
        _ = write!(text, "{INDENT}each subsystem alone:\n{}", aligned(&rows, NESTED));
    }
    text
}

/// The point of a curve with the largest numerical error. Intervals are shown point by point instead.
pub(super) fn worst_error(points: &[(f64, Scalar)]) -> Option<Estimate> {
    let error = |estimate: Estimate| match estimate.accuracy {
        Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error) => Some((error, estimate)),
        _ => None,
    };
    points
        .iter()
        .filter_map(|(_, point)| error(point.estimate))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, estimate)| estimate)
}

pub(super) fn curve(points: &[(f64, Scalar)], unit: Unit, time_unit: Unit) -> Block {
    let mut details = table(&tables::curve(points, unit, time_unit), Style::default());
    details.extend(
        points
            .first()
            .and_then(|(_, point)| point.imprecision.as_ref())
            .map(|found| format!("{INDENT}ranges {}\n", search_note(found))),
    );
    Block { headline: String::new(), details }
}
