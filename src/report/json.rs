//! JSON output, format 1. `docs/output.schema.json` describes it; a field once released is never removed.

use num_bigint::BigUint;
use serde_json::{Map, Value, json};

use super::number::unit;
use crate::diagnostic::Diagnostic;
use crate::results::*;
use crate::source::Sources;

pub(crate) fn number(value: f64) -> Value {
    match value {
        f64::INFINITY => "inf".into(),
        f64::NEG_INFINITY => "-inf".into(),
        _ => value.into(),
    }
}

/// A `Value` holds no integer beyond 64 bits, unless a feature of serde_json is on that would change how every user
/// of this library parses numbers. So a larger count stands as its digits under this key, until `write` prints them
/// bare. No name in a model can be this key, since a model's text holds no NUL.
const LARGE_COUNT: &str = "\0count";

pub(super) fn count(count: &BigUint) -> Value {
    u64::try_from(count).map_or_else(|_| json!({ LARGE_COUNT: count.to_string() }), Value::from)
}

/// The digits of a value that is such a count.
pub(super) fn large_count(value: &Value) -> Option<&str> {
    value.get(LARGE_COUNT)?.as_str()
}

/// Prints a value with one item on each line, indented by `depth` levels.
fn write(value: &Value, depth: usize, text: &mut String) {
    let new_line = |text: &mut String, depth: usize| {
        text.push('\n');
        text.extend(std::iter::repeat_n("  ", depth));
    };
    let (brackets, items): (_, Vec<(Option<&str>, &Value)>) = match value {
        Value::Object(fields) if let Some(Value::String(digits)) = fields.get(LARGE_COUNT) => {
            return text.push_str(digits);
        }
        Value::Object(fields) => (['{', '}'], fields.iter().map(|(key, item)| (Some(key.as_str()), item)).collect()),
        Value::Array(items) => (['[', ']'], items.iter().map(|item| (None, item)).collect()),
        plain => return text.push_str(&plain.to_string()),
    };
    text.push(brackets[0]);
    for (position, (key, item)) in items.iter().enumerate() {
        new_line(text, depth + 1);
        if let Some(key) = key {
            text.push_str(&Value::from(*key).to_string());
            text.push_str(": ");
        }
        write(item, depth + 1, text);
        if position + 1 < items.len() { text.push(',') } else { new_line(text, depth) }
    }
    text.push(brackets[1]);
}

/// The fields of `more` join those of `object`.
fn join(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}

/// The frame that every command's JSON has, around its own fields.
pub(crate) fn document(fields: Value, diagnostics: &[Diagnostic], sources: &Sources) -> String {
    document_of_several(fields, [(diagnostics, sources)])
}

/// The same for a command that reads several models, each with its own sources.
pub(super) fn document_of_several<'d>(
    fields: Value,
    diagnostics: impl IntoIterator<Item = (&'d [Diagnostic], &'d Sources)>,
) -> String {
    let mut document = json!({ "format": 1, "measures": {} });
    join(&mut document, fields);
    let each =
        diagnostics.into_iter().flat_map(|(all, sources)| all.iter().map(move |found| diagnostic(found, sources)));
    document["diagnostics"] = each.collect();
    let mut text = String::new();
    write(&document, 0, &mut text);
    text + "\n"
}

fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let (line, column) = diagnostic.span.map(|span| sources.position(span)).unzip();
    json!({
        "severity": if diagnostic.is_error() { "error" } else { "warning" },
        "code": diagnostic.code.id(),
        "message": diagnostic.message,
        "file": diagnostic.span.map(|span| &sources.get(span.file).name),
        "line": line,
        "column": column,
        "help": diagnostic.help,
    })
}

/// The document of a command that computed nothing.
pub(crate) fn diagnostics(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    document(json!({ "requirements": [] }), diagnostics, sources)
}

pub(crate) fn results(results: &Results, sources: &Sources) -> String {
    let mut fields = json!({});
    fields["measures"] = results.measures.iter().map(|result| (result.name.clone(), measure(result))).collect();
    fields["requirements"] = results.requirements.iter().map(verdict).collect();
    if let Some(Activity { horizon, histories, modes, places, firings }) = &results.activity {
        let means =
            |rows: &[(String, f64)]| rows.iter().map(|(path, mean)| (path.clone(), number(*mean))).collect::<Value>();
        let places: Value = places
            .iter()
            .map(|(path, time, tokens)| (path.clone(), json!({ "time": time, "tokens": tokens })))
            .collect();
        fields["activity"] = json!({ "horizon": horizon, "histories": histories, "modes": means(modes), "places": places, "firings": means(firings) });
    }
    document(fields, &results.diagnostics, sources)
}

fn verdict(verdict: &Verdict) -> Value {
    let mut fields = json!({ "condition": verdict.text, "passed": verdict.passed, "note": verdict.note });
    let comparison = |Compared { texts, values, operator, unit, margin, time, .. }: &Compared| {
        let [left, right] = [0, 1].map(|side| json!({ "text": texts[side], "value": number(values[side].value) }));
        let (unit, margin) = (self::unit(unit.dimension), margin.map(number));
        json!({ "left": left, "operator": operator, "right": right, "unit": unit.trim(), "margin": margin, "time": time })
    };
    if let Some(name) = &verdict.name {
        join(
            &mut fields,
            json!({ "name": name, "comparisons": verdict.comparisons.iter().map(comparison).collect::<Value>() }),
        );
    }
    if let Some(doc) = &verdict.doc {
        fields["description"] = doc.as_str().into();
    }
    fields
}

fn worksheet(sheet: &Worksheet) -> Value {
    let entry = |entry: &WorksheetEntry| match entry {
        WorksheetEntry::Text(text) => json!(text),
        WorksheetEntry::Flag(flag) => json!(flag),
        WorksheetEntry::Number { value, range: None, .. } => number(*value),
        WorksheetEntry::Number { value, range: Some(range), .. } => {
            json!({ "value": number(*value), "range": range.map(number) })
        }
    };
    let row = |row: &Vec<_>| {
        sheet.columns.iter().map(|(name, _)| name.as_str()).zip(row.iter().map(entry)).collect::<Value>()
    };
    json!({ "worksheet": sheet.rows.iter().map(row).collect::<Value>() })
}

pub(super) fn measure(result: &MeasureResult) -> Value {
    let Provenance { engine, method, states, notes, partial, .. } = &result.provenance;
    let mut fields = json!({ "engine": engine.name(), "method": method, "unit": unit(result.dimension).trim() });
    join(&mut fields, finding(&result.finding));
    if *engine == Engine::Markov {
        match &result.finding {
            Finding::Scalar(scalar) => keep_error(&mut fields, scalar.estimate),
            Finding::Curve(points) => {
                (0..points.len()).for_each(|at| keep_error(&mut fields["curve"][at], points[at].1.estimate));
            }
            _ => {}
        }
    }
    if result.provenance.was_simulated {
        match &result.finding {
            Finding::Scalar(scalar) => keep_interval(&mut fields, scalar.estimate),
            Finding::Sensitivity(sensitivity) => keep_interval(&mut fields, sensitivity.value),
            Finding::Curve(points) => {
                (0..points.len()).for_each(|at| keep_interval(&mut fields["curve"][at], points[at].1.estimate));
            }
            _ => {}
        }
    }
    if let Some(states) = states {
        fields["states"] = (*states).into();
    }
    if *partial {
        fields["partial"] = true.into();
    }
    if !notes.is_empty() {
        fields["notes"] = json!(notes);
    }
    fields
}

fn finding(finding: &Finding) -> Value {
    match finding {
        Finding::Scalar(value) => scalar(value),
        Finding::Curve(points) => {
            let point = |(time, value): &(f64, Scalar)| {
                let mut point = json!({ "time": time });
                join(&mut point, scalar(value));
                point
            };
            json!({ "curve": points.iter().map(point).collect::<Value>() })
        }
        Finding::CutSets(found) => cut_sets(found),
        Finding::Fmea(found) => fmea(found),
        Finding::Importance(importance) => {
            let factors = |failure: &FailureImportance| {
                let factors = failure.factors().into_iter().map(|(name, factor)| (name, number(factor)));
                (failure.path.clone(), factors.collect::<Value>())
            };
            let mut fields = estimate(importance.probability);
            fields["failures"] = Value::Object(importance.failures.iter().map(factors).collect());
            fields
        }
        Finding::Contributions(Contributions { value, items }) => {
            let mut fields = estimate(*value);
            fields["items"] = Value::Object(items.iter().map(|(path, own)| (path.clone(), estimate(*own))).collect());
            fields
        }
        Finding::Sequences(found) => {
            let mut fields = level(&found.level);
            fields["sequences"] = json!(found.sequences);
            fields
        }
        Finding::Worksheet(sheet) => worksheet(sheet),
        Finding::Front(front) => self::front(front),
        Finding::Sensitivity(sensitivity) => {
            let effect = |effect: &ParameterEffect| {
                (
                    effect.path.clone(),
                    json!({ "value": effect.value, "derivative": number(effect.derivative), "elasticity": number(effect.elasticity), "error": number(effect.error) }),
                )
            };
            let mut fields = estimate(sensitivity.value);
            fields["parameters"] = Value::Object(sensitivity.parameters.iter().map(effect).collect());
            fields
        }
    }
}

fn cut_sets(found: &CutSets) -> Value {
    let set = |set: &CutSet| {
        let mut fields = json!({ "failures": set.failures, "probability": set.probability });
        if let Some(initiator) = &set.initiator {
            join(&mut fields, json!({ "initiator": initiator, "frequency": set.frequency }));
        }
        fields
    };
    let mut fields = json!({
        "count": count(&found.count),
        "min_order": match found.min_order {
            MinOrder::Exactly(order) => order.into(),
            MinOrder::AtLeast(_) => Value::Null,
            MinOrder::Never => number(f64::INFINITY),
        },
        "by_order": found.by_order.iter().map(|(order, sets)| (order.to_string(), count(sets))).collect::<Map<_, _>>(),
        "zero_probability": found.zero_probability.as_ref().map(count),
        "sets": found.sets.iter().map(set).collect::<Value>(),
    });
    if let Some(bound) = found.left_out {
        fields["left_out"] = bound.into();
    }
    fields
}

fn fmea(found: &Fmea) -> Value {
    let row = |row: &FmeaRow| {
        let orders = found.events.iter().zip(&row.orders).filter_map(|(event, order)| Some((event, (*order)?)));
        let mut fields = json!({
            "description": row.description,
            "law": row.law,
            "detection": row.detection,
            "rate": row.rate,
            "probability": row.probability,
            "local": row.local,
            "intermediate": row.intermediate,
            "effects": row.effects,
            "sometimes": row.sometimes,
        });
        fields["orders"] = orders.collect();
        (row.path.clone(), fields)
    };
    let mut fields = json!({ "events": found.events, "max_order": found.max_order });
    fields["rows"] = found.rows.iter().map(row).collect();
    fields
}

fn level(level: &Level) -> Value {
    json!({ "cfr": number(level.cfr), "count": count(&level.count) })
}

fn front(front: &Front) -> Value {
    let solution = |solution: &Architecture| {
        let score = |score: &Score| match score {
            Score::Number(value) => number(*value),
            Score::Level(reached) => level(reached),
        };
        let choices = solution.choices.iter().map(|(path, option)| (path.clone(), option.as_str().into())).collect();
        Value::from_iter([
            ("objectives", solution.objectives.iter().map(score).collect()),
            ("choices", Value::Object(choices)),
        ])
    };
    let axes = front
        .axes
        .iter()
        .map(|axis| json!({ "label": axis.label, "maximize": axis.maximize, "unit": unit(axis.dimension).trim() }));
    Value::from_iter([
        ("objectives", axes.collect()),
        ("architectures", count(&front.architectures)),
        ("solutions", front.solutions.iter().map(solution).collect()),
    ])
}

pub(crate) fn estimate(estimate: Estimate) -> Value {
    let value = number(estimate.value);
    match estimate.accuracy {
        Accuracy::ErrorBound(error) => json!({ "value": value, "error": number(error), "error_kind": "bound" }),
        Accuracy::ErrorEstimate(error) => json!({ "value": value, "error": number(error), "error_kind": "estimate" }),
        Accuracy::Confidence { low, high, histories } => {
            json!({ "value": value, "ci": [number(low), number(high)], "histories": histories })
        }
        Accuracy::Bounds { low, high } => json!({ "value": value, "bounds": [number(low), number(high)] }),
    }
}

/// Adds an error to the bounds of a chain, which an earlier release may have solved whole.
fn keep_error(fields: &mut Value, estimate: Estimate) {
    if let Accuracy::Bounds { low, high } = estimate.accuracy {
        let error = (high - estimate.value).max(estimate.value - low);
        join(fields, json!({ "error": number(error), "error_kind": "bound" }));
    }
}

/// Adds the fields of a simulation to an estimate that an earlier release simulated.
fn keep_interval(fields: &mut Value, estimate: Estimate) {
    if let Some(((low, high), histories)) = estimate.as_sampled(true) {
        join(fields, json!({ "ci": [number(low), number(high)], "histories": histories }));
    }
}

fn scalar(scalar: &Scalar) -> Value {
    let mut fields = estimate(scalar.estimate);
    if let Some(integrity) = &scalar.integrity {
        join(&mut fields, json!({ "sil": integrity.sil, "sil_range": integrity.sil_range }));
        if integrity.demand == Demand::Low {
            fields["risk_reduction"] = number(1.0 / scalar.estimate.value);
        }
        if let Some(shares) = integrity.time_in_band {
            fields["time_in_sil"] = json!(shares);
        }
        if !integrity.contributions.is_empty() {
            fields["contributions"] = integrity
                .contributions
                .iter()
                .map(|(name, value)| json!({ "subsystem": name, "value": value }))
                .collect();
        }
    }
    if let Some(imprecision) = &scalar.imprecision {
        fields["alpha_cuts"] = imprecision
            .cuts
            .iter()
            .map(|cut| json!({ "alpha": cut.alpha, "low": number(cut.low), "high": number(cut.high) }))
            .collect();
        fields["searched"] = json!(imprecision.searched);
    }
    if let Some(sample) = &scalar.uncertainty {
        let figures = [sample.mean, sample.sd, sample.p05, sample.p50, sample.p95].map(number);
        let mut uncertainty = Value::from_iter(["mean", "sd", "p05", "p50", "p95"].into_iter().zip(figures));
        let bins: Value = sample
            .histogram
            .iter()
            .map(|bin| json!({ "low": bin.low, "high": bin.high, "count": bin.count }))
            .collect();
        join(&mut uncertainty, json!({ "samples": sample.samples, "rejected": sample.rejected, "histogram": bins }));
        if let Some(chances) = sample.sil {
            uncertainty["sil"] = json!(chances);
        }
        fields["uncertainty"] = uncertainty;
    }
    fields
}

pub(crate) fn sweep(sweep: &Sweep, sources: &Sources) -> String {
    let row = |row: &SweepRow| {
        let mut measures = Map::new();
        for cell in &row.cells {
            let measure = measures
                .entry(&cell.measure)
                .or_insert_with(|| json!({ "engine": cell.engine.name(), "unit": unit(cell.dimension).trim() }));
            if cell.partial {
                measure["partial"] = true.into();
            }
            let mut point = cell.time.map_or(json!({}), |time| json!({ "time": time }));
            join(&mut point, sweep_cell(cell));
            match (cell.time, measure.get_mut("curve")) {
                (None, _) => join(measure, point),
                (Some(_), Some(Value::Array(curve))) => curve.push(point),
                (Some(_), _) => measure["curve"] = json!([point]),
            }
        }
        let parameter = |((name, unit), &value): (&(String, Option<_>), &f64)| {
            (name.clone(), if unit.is_some() { number(value) } else { (value != 0.0).into() })
        };
        let parameters: Map<_, _> = sweep.parameters.iter().zip(&row.values).map(parameter).collect();
        json!({ "parameters": parameters, "measures": measures, "passed": row.passed })
    };
    document(json!({ "sweep": sweep.rows.iter().map(row).collect::<Value>() }), &sweep.diagnostics, sources)
}

fn sweep_cell(cell: &Cell) -> Value {
    let mut fields = estimate(cell.estimate);
    if cell.was_simulated {
        keep_interval(&mut fields, cell.estimate);
    }
    if let Some(sil) = cell.sil {
        fields["sil"] = sil.into();
    }
    if let Some([low, high]) = cell.support {
        fields["alpha_cuts"] = json!([{ "alpha": 0.0, "low": number(low), "high": number(high) }]);
    }
    if let Some(figures) = cell.sampled {
        fields["uncertainty"] = ["mean", "p05", "p95"].into_iter().zip(figures.map(number)).collect();
    }
    fields
}

pub(crate) fn cross_checks(checks: &[CrossCheck], diagnostics: &[Diagnostic], sources: &Sources) -> String {
    let check = |check: &CrossCheck| {
        let answer = |(engine, answer): &(Engine, Result<Vec<Estimate>, Diagnostic>)| match answer {
            Ok(estimates) => {
                (engine.name(), json!({ "estimates": estimates.iter().copied().map(estimate).collect::<Value>() }))
            }
            Err(refusal) => (engine.name(), json!({ "refusal": refusal.message })),
        };
        json!({ "name": check.name, "times": check.times, "agree": check.agree, "engines": check.answers.iter().map(answer).collect::<Value>() })
    };
    document(json!({ "verify": checks.iter().map(check).collect::<Value>() }), diagnostics, sources)
}

/// States are numbered from 1.
pub(crate) fn chain(
    chain: &Listing,
    deviations: &[Deviation],
    diagnostics: &[Diagnostic],
    sources: &Sources,
) -> String {
    let state = |state: &ListedState| {
        json!({
            "name": state.name,
            "initial": number(state.initial),
            "holds": state.holds,
            "mean_stay": state.stay.map(number),
            "mean_total": state.total.map(number),
            "long_run": state.long_run.map(number),
        })
    };
    let step = |step: &ListedMove| {
        let weight = if step.by_calendar { "probability" } else { "rate" };
        json!({ "from": step.from + 1, "to": step.to + 1, weight: number(step.weight), "by": step.causes })
    };
    let deviation = |one: &Deviation| {
        json!({
            "measure": one.measure,
            "time": one.time.map(number),
            "exact": number(one.exact),
            "reduced": number(one.reduced),
            "relative_error": one.relative().map(number),
        })
    };
    let fields = json!({ "chain": {
        "states": chain.states.iter().map(state).collect::<Vec<_>>(),
        "transitions": chain.moves.iter().map(step).collect::<Vec<_>>(),
        "merged": chain.is_merged,
        "eliminated": chain.eliminated,
        "deviations": deviations.iter().map(deviation).collect::<Vec<_>>(),
    }});
    document(fields, diagnostics, sources)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(value: &Value) -> String {
        let mut text = String::new();
        write(value, 0, &mut text);
        text
    }

    #[test]
    fn counts_of_any_size_are_exact_integers() {
        let counts = [64, 100].map(|bits| count(&((BigUint::from(1_u8) << bits) - 1_u8)));
        assert_eq!(written(&json!(counts)), "[\n  18446744073709551615,\n  1267650600228229401496703205375\n]");
    }

    #[test]
    fn the_layout_is_that_of_serde_json() {
        let value = json!({ "a \"b\"\n": [1, 2.5e-30, null, [], {}, [[true]]], "é": { "c": "\\" } });
        assert_eq!(written(&value), serde_json::to_string_pretty(&value).unwrap());
    }
}
