//! Members of measures: one number of a result, with its own accuracy.

use num_bigint::BigUint;
use num_traits::ToPrimitive;

use super::Study;
use super::formula::Formula;
use super::imprecise::is_imprecise;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Solution;
use crate::ir::ExprId;
use crate::results::*;

/// An importance factor is a ratio of a few probabilities, each about as accurate as the event's.
const FACTOR_ERRORS: f64 = 4.0;
/// A set's probability is a product of a few closed forms, or a mean of such products by quadrature.
const PRODUCT_ERROR: f64 = 1e-10;
/// The half-width of a 95% interval, in standard errors.
pub(super) const STANDARD_ERRORS: f64 = 1.96;

impl Study<'_, '_> {
    pub(super) fn member(&self, of: ExprId, field: &str) -> Result<Solution, Diagnostic> {
        let measure = self.model.measures.iter().find(|measure| measure.value == of).map(|measure| &measure.origin);
        let name = measure.map_or_else(|| format!("measure {}", of.0), |origin| origin.path.clone());
        let (finding, mut provenance) = self.finding(of, &name)?;
        let found = match field {
            "states" => provenance.states.map(|states| Estimate::exact(states as f64)),
            _ => member(&finding, field),
        };
        let estimate = found.ok_or_else(|| {
            let error = Diagnostic::new(Code::Undefined, format!("this result has no member `{field}`"));
            error.help("`--format json` shows the fields that it has")
        })?;
        if estimate.value.is_nan() {
            return Err(Diagnostic::new(Code::Undefined, format!("`{field}` has no value in this result")));
        }
        // The measure gives the same warnings, and equal ones are shown once.
        provenance.warnings.iter_mut().for_each(|warning| warning.span = warning.span.or(measure.map(|own| own.span)));
        if !covers_imprecision(&finding, &provenance, field)
            && is_imprecise(self.model, &Formula::new(self, of, None).influence())
        {
            provenance.doubt.get_or_insert(format!("`{field}` is known only at the modes of the imprecise parameters"));
        }
        Ok(Solution::new(vec![estimate], provenance))
    }
}

/// Whether a member's range holds over the whole range of the imprecise parameters.
fn covers_imprecision(finding: &Finding, provenance: &Provenance, field: &str) -> bool {
    match finding {
        Finding::Scalar(_) => field.starts_with("sil") || field.starts_with("alpha_cuts"),
        Finding::CutSets(found) => {
            field == "min_order" || !found.has_cutoff && (field == "count" || field.starts_with("by_order"))
        }
        Finding::Fmea(_) if !field.ends_with(".probability") => provenance.engine == Engine::Bdd,
        _ => false,
    }
}

/// The number in `name[number]`, and what follows it.
fn indexed<'f>(field: &'f str, name: &str) -> Option<(usize, &'f str)> {
    let (index, rest) = field.strip_prefix(name)?.strip_prefix('[')?.split_once(']')?;
    Some((index.parse().ok()?, rest))
}

/// The item of `name[number]`, where the first has the number `first`.
fn item<'l, T>(field: &str, name: &str, first: usize, items: &'l [T]) -> Option<&'l T> {
    items.get(indexed(field, name)?.0.checked_sub(first)?)
}

/// The path and the last name in `table.path.last`.
fn keyed<'f>(field: &'f str, table: &str) -> Option<(&'f str, &'f str)> {
    field.strip_prefix(table)?.strip_prefix('.')?.rsplit_once('.')
}

fn count(count: &BigUint) -> Estimate {
    let value = count.to_f64().unwrap_or(f64::INFINITY);
    let is_exact = count.bits() <= f64::MANTISSA_DIGITS.into();
    Estimate { value, accuracy: Accuracy::ErrorBound(if is_exact { 0.0 } else { value * f64::EPSILON }) }
}

fn about(value: f64, relative_error: f64) -> Estimate {
    Estimate { value, accuracy: Accuracy::ErrorEstimate(value.abs() * relative_error) }
}

fn relative_error(estimate: Estimate) -> f64 {
    ((estimate.range().1 - estimate.value) / estimate.value.abs()).clamp(f64::EPSILON, 1.0).max(f64::EPSILON)
}

fn member(finding: &Finding, field: &str) -> Option<Estimate> {
    match finding {
        Finding::Scalar(scalar) => of_estimate(scalar.estimate, field).or_else(|| of_scalar(scalar, field)),
        Finding::CutSets(found) => of_cut_sets(found, field),
        Finding::Importance(found) => of_estimate(found.probability, field).or_else(|| {
            let (path, factor) = keyed(field, "failures")?;
            let failure = found.failures.iter().find(|failure| failure.path == path)?;
            let (_, value) = failure.factors().into_iter().find(|(name, _)| *name == factor)?;
            Some(about(value, FACTOR_ERRORS * relative_error(found.probability)))
        }),
        Finding::Sensitivity(found) => of_estimate(found.value, field).or_else(|| {
            let (path, last) = keyed(field, "parameters")?;
            let effect = found.parameters.iter().find(|effect| effect.path == path)?;
            let within = |value, error| Estimate { value, accuracy: Accuracy::ErrorEstimate(error) };
            Some(match last {
                "value" => Estimate::exact(effect.value),
                "error" => Estimate::exact(effect.error),
                "derivative" => within(effect.derivative, effect.error),
                _ => within(effect.elasticity, (effect.error * effect.value / found.value.value).abs()),
            })
        }),
        Finding::Fmea(found) => of_fmea(found, field),
        Finding::Contributions(found) => of_estimate(found.value, field).or_else(|| {
            let (path, _) = keyed(field, "items")?;
            found.items.iter().find(|(own, _)| own == path).map(|&(_, estimate)| estimate)
        }),
        Finding::Sequences(found) => (field == "count").then(|| count(&found.level.count)),
        Finding::Front(front) => (field == "architectures").then(|| count(&front.architectures)),
        _ => None,
    }
}

fn of_estimate(estimate: Estimate, field: &str) -> Option<Estimate> {
    Some(Estimate::exact(match (field, estimate.accuracy) {
        ("value", _) => return Some(estimate),
        ("error", Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error)) => error,
        ("histories", Accuracy::Confidence { histories, .. }) => histories as f64,
        (_, Accuracy::Confidence { low, high, .. }) => *item(field, "ci", 1, &[low, high])?,
        (_, Accuracy::Bounds { low, high }) => *item(field, "bounds", 1, &[low, high])?,
        _ => return None,
    }))
}

fn of_scalar(scalar: &Scalar, field: &str) -> Option<Estimate> {
    /// The share of the time in a SIL band is interpolated between points of a curve, to about this.
    const BAND_ERROR: f64 = 1e-3;
    if let Some(field) = field.strip_prefix("uncertainty.") {
        return of_sample(scalar.uncertainty.as_ref()?, field);
    } else if let Some((_, end)) = indexed(field, "alpha_cuts") {
        let cut = item(field, "alpha_cuts", 1, &scalar.imprecision.as_ref()?.cuts)?;
        return Some(about(if end == ".low" { cut.low } else { cut.high }, relative_error(scalar.estimate)));
    }
    let integrity = scalar.integrity.as_ref()?;
    let range @ [low, high] = integrity.sil_range.map(f64::from);
    match field {
        "sil" if low == high => Some(Estimate::exact(low)),
        "sil" => Some(Estimate { value: integrity.sil.into(), accuracy: Accuracy::Bounds { low, high } }),
        _ if let Some(&level) = item(field, "sil_range", 1, &range) => Some(Estimate::exact(level)),
        _ => {
            let value = *item(field, "time_in_sil", 0, &integrity.time_in_band?)?;
            Some(Estimate { value, accuracy: Accuracy::ErrorEstimate(BAND_ERROR) })
        }
    }
}

fn of_sample(sample: &Uncertainty, field: &str) -> Option<Estimate> {
    let sampled = |value, [low, high]: [f64; 2]| Estimate {
        value,
        accuracy: Accuracy::Confidence { low, high, histories: sample.samples as u64 },
    };
    let figures = [sample.mean, sample.sd, sample.p05, sample.p50, sample.p95];
    Some(match field {
        "samples" => Estimate::exact(sample.samples as f64),
        "rejected" => Estimate::exact(sample.rejected as f64),
        _ if let Some(at) = ["mean", "sd", "p05", "p50", "p95"].iter().position(|name| *name == field) => {
            sampled(figures[at], sample.intervals[at])
        }
        _ => {
            // Wilson's interval, which stays honest at a share of 0 or 1.
            let share = *item(field, "sil", 0, &sample.sil?)?;
            let weight = STANDARD_ERRORS.powi(2) / sample.samples as f64;
            let reach = (weight * (share * (1.0 - share) + weight / 4.0)).sqrt();
            sampled(share, [-reach, reach].map(|side| (share + weight / 2.0 + side) / (1.0 + weight)))
        }
    })
}

fn order(least: MinOrder) -> Estimate {
    match least {
        MinOrder::Exactly(order) => Estimate::exact(order as f64),
        MinOrder::Never => Estimate::exact(f64::INFINITY),
        MinOrder::AtLeast(order) => {
            Estimate { value: order as f64, accuracy: Accuracy::Bounds { low: order as f64, high: f64::INFINITY } }
        }
    }
}

fn of_fmea(found: &Fmea, field: &str) -> Option<Estimate> {
    let row = |path: &str| found.rows.iter().find(|row| row.path == path);
    let Some((path, event)) = field.strip_prefix("rows.")?.split_once(".orders.") else {
        return Some(about(row(keyed(field, "rows")?.0)?.probability?, PRODUCT_ERROR));
    };
    let beyond = found.max_order.map_or(MinOrder::Never, |most| MinOrder::AtLeast(most + 1));
    Some(order(
        row(path)?.orders[found.events.iter().position(|name| name == event)?].map_or(beyond, MinOrder::Exactly),
    ))
}

fn of_cut_sets(found: &CutSets, field: &str) -> Option<Estimate> {
    Some(match field {
        "count" => count(&found.count),
        "min_order" => order(found.min_order),
        "left_out" => Estimate::exact(found.left_out?),
        "zero_probability" => count(found.zero_probability.as_ref()?),
        _ if let Some((order, _)) = indexed(field, "by_order") => {
            let listed = found.by_order.iter().find(|(own, _)| *own == order).map_or(&BigUint::ZERO, |(_, sets)| sets);
            // That a cut-off leaves no set of an order does not show that there is none.
            if found.has_cutoff && *listed == BigUint::ZERO && order as f64 >= self::order(found.min_order).value {
                return Some(self::order(MinOrder::AtLeast(0)));
            }
            count(listed)
        }
        _ if field.ends_with("frequency") => about(item(field, "sets", 1, &found.sets)?.frequency?, PRODUCT_ERROR),
        _ => about(item(field, "sets", 1, &found.sets)?.probability?, PRODUCT_ERROR),
    })
}
