//! Uncertain parameters: Latin hypercube sampling over any engine.

use std::collections::BTreeSet;

use super::formula::Formula;
use super::hypercube::Hypercube;
use super::influence::Influence;
use super::members::STANDARD_ERRORS;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::settings::Settings;
use crate::ir::{Knowledge, Model, Node, ParamId};
use crate::results::{Bin, Demand, Provenance, Scalar, Uncertainty};

/// Enough to show a shape with the default number of draws, and few enough to print.
const BINS: usize = 30;
/// These two cut the draws into units, which shards store, so they are part of the shard format.
const MIN_DRAWS_PER_UNIT: usize = 16;
const MAX_UNITS: usize = 2048;
/// Each draw of a simulated measure is a whole simulation, so by default there are fewer.
const SIMULATED_DRAWS: usize = 200;

/// The uncertain parameters that matter, with those that their distributions read, in id order.
fn uncertain_params(model: &Model, influence: &Influence) -> Vec<ParamId> {
    let mut matters: BTreeSet<ParamId> = influence.params.iter().map(|&(param, _)| param).collect();
    let mut params = Vec::new();
    while let Some(id) = matters.pop_last() {
        if let Knowledge::Uncertain(distribution) = &model.params[id].knowledge {
            params.push(id);
            for node in model.exprs.cone(distribution.arguments().into_iter().copied()) {
                if let Node::Param(earlier) = model.exprs[node] {
                    matters.insert(earlier);
                }
            }
        }
    }
    params.reverse();
    params
}

pub(super) fn add_samples(
    formula: &Formula,
    influence: &Influence,
    name: &str,
    points: &mut [Scalar],
    provenance: &mut Provenance,
) -> Result<(), Diagnostic> {
    let (model, context) = (formula.study.model, formula.study.context);
    let params = uncertain_params(model, influence);
    let fewer = formula.is_simulated() && context.settings.samples == Settings::default().samples;
    let draws = if fewer { SIMULATED_DRAWS } else { context.settings.samples };
    if params.is_empty() || draws == 0 {
        return Ok(());
    }
    context.control.check_memory(draws.saturating_mul(4 * params.len() + 24 * points.len()))?;
    let hypercube = Hypercube::new(model, &params, draws, context.settings.seed);
    let per_unit = draws.div_ceil(MAX_UNITS).max(if formula.is_simulated() { 1 } else { MIN_DRAWS_PER_UNIT });
    let done = std::sync::atomic::AtomicU64::new(0);
    // A unit gives one number for each time of each legal draw.
    let units = context.slices.gather(&format!("draws of {name}"), draws.div_ceil(per_unit), &|unit| {
        let (mut values, mut numbers) = (formula.study.values.clone(), Vec::new());
        formula.repeatedly(|append| {
            (unit * per_unit..draws.min((unit + 1) * per_unit)).try_for_each(|draw| {
                let is_legal = hypercube.draw(draw, &mut values) && values.violation(model).is_none();
                if is_legal { append(&values, &mut numbers) } else { Ok(()) }
            })
        })?;
        context.control.report(
            "draws",
            done.fetch_add(per_unit as u64, std::sync::atomic::Ordering::Relaxed),
            Some(draws as u64),
        );
        Ok(numbers)
    })?;
    let (numbers, count) = (units.concat(), points.len());
    let rejected = draws - numbers.len() / count;
    if rejected > 0 {
        let warning = illegal_draws(&hypercube, formula, rejected);
        if rejected == draws {
            return Err(Diagnostic { code: Code::Range, ..warning });
        }
        provenance.warnings.push(warning);
    }
    for (position, point) in points.iter_mut().enumerate() {
        let sample: Vec<f64> = numbers.iter().skip(position).step_by(count).copied().collect();
        let draws = if context.settings.keeps_draws { sample.clone() } else { Vec::new() };
        point.uncertainty =
            Some(Uncertainty { draws, ..summary(sample, rejected, formula.study.demand(formula.root)) });
    }
    if formula.is_simulated() {
        provenance.notes.push(
            "each draw is a simulated value, with a statistical error of its own; `--samples` sets their number".into(),
        );
    }
    if points[0].imprecision.is_some() {
        provenance.notes.push(
            "the alpha-cuts hold uncertain parameters at their means, and the draws hold imprecise ones at their modes"
                .into(),
        );
    }
    Ok(())
}

fn illegal_draws(hypercube: &Hypercube, formula: &Formula, rejected: usize) -> Diagnostic {
    let (model, mut values) = (formula.study.model, formula.study.values.clone());
    let first = (0..hypercube.draws)
        .find_map(|draw| hypercube.draw(draw, &mut values).then(|| values.violation(model)).flatten());
    let reason = first.as_ref().map_or(String::new(), |first| format!("; in the first, {}", first.message));
    let message = format!("{rejected} of {} draws are outside a legal range and are left out{reason}", hypercube.draws);
    Diagnostic { span: first.and_then(|first| first.span), ..Diagnostic::new(Code::IllegalDraws, message) }
        .help("the statistics cover the other draws only; choose a distribution that stays in range")
}

fn summary(mut sample: Vec<f64>, rejected: usize, demand: Option<Demand>) -> Uncertainty {
    sample.sort_unstable_by(f64::total_cmp);
    let count = sample.len() as f64;
    let mean = sample.iter().sum::<f64>() / count;
    let spread = sample.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);
    let quantile = |share: f64| {
        let position = share * (count - 1.0);
        let (below, above) = (sample[position.floor() as usize], sample[position.ceil() as usize]);
        if below == above || above.is_infinite() { above } else { below + position.fract() * (above - below) }
    };
    let sil = demand.map(|demand| {
        std::array::from_fn(|sil| {
            sample.iter().filter(|&&value| usize::from(demand.sil(value)) == sil).count() as f64 / count
        })
    });
    let sd = if mean.is_finite() { spread.sqrt() } else { f64::INFINITY };
    // As for independent draws, which overstates the errors of a Latin hypercube.
    let around = |value: f64, variance: f64| {
        let reach = STANDARD_ERRORS * (variance / count).sqrt();
        if value.is_finite() { [value - reach, value + reach] } else { [value; 2] }
    };
    let fourth_moment = sample.iter().map(|value| (value - mean).powi(4)).sum::<f64>() / count;
    let of_sd = around(sd * sd, (fourth_moment - spread * spread).max(0.0)).map(|variance| variance.max(0.0).sqrt());
    let of_quantile = |share: f64| around(share, share * (1.0 - share)).map(|share| quantile(share.clamp(0.0, 1.0)));
    Uncertainty {
        intervals: [around(mean, spread), of_sd, of_quantile(0.05), of_quantile(0.5), of_quantile(0.95)],
        mean,
        sd,
        p05: quantile(0.05),
        p50: quantile(0.5),
        p95: quantile(0.95),
        samples: sample.len(),
        rejected,
        histogram: histogram(&sample),
        draws: Vec::new(),
        sil,
    }
}

/// Of a sorted sample's finite values. The bins are even on a log scale where half of it would fall in the first two.
fn histogram(sample: &[f64]) -> Vec<Bin> {
    let finite: Vec<f64> = sample.iter().copied().filter(|value| value.is_finite()).collect();
    let (Some(&low), Some(&high)) = (finite.first(), finite.last()) else { return Vec::new() };
    let bins = if low == high { 1 } else { BINS };
    let skewed = low > 0.0 && finite[finite.len() / 2] < low + (high - low) / 15.0;
    let edge = |bin: usize| match bin as f64 / bins as f64 {
        1.0 => high,
        share if skewed => low * libm::pow(high / low, share),
        share => low + share * (high - low),
    };
    let below =
        |bin: usize| if bin == bins { finite.len() } else { finite.partition_point(|&value| value < edge(bin)) };
    (0..bins).map(|bin| Bin { low: edge(bin), high: edge(bin + 1), count: below(bin + 1) - below(bin) }).collect()
}
