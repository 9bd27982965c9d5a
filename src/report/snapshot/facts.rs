//! A measure's result as the lines of a snapshot.
//!
//! They are made from its JSON. Every field goes in, unless this file names it: as one that says how the result was
//! made, as one that follows from others, or as a list whose order must first be freed from that of the declarations.
//! So a new kind of result is compared at once. But a new field of a released kind would fail every stored snapshot,
//! and must be left out here or come with a new format.

use serde_json::{Map, Value, json};

use super::Fact;
use super::value::{Margin, number, numbers, word};
use crate::report::json;
use crate::results::MeasureResult;
use crate::results::testing::Fingerprint;

/// The fields of a number that are written with it.
const ACCURACY: &[&str] = &["value", "error", "error_kind", "ci", "histories", "bounds"];
/// The fields of a measure, or of a point of its curve, that differ between engines or follow from its value.
const LEFT_OUT: &[&str] = &[
    "engine",
    "method",
    "states",
    "notes",
    "searched",
    "sil_range",
    "risk_reduction",
    "time_in_sil",
    "min_order",
    "left_out",
];
/// The fields of an FMEA's row that are prose, or that name the gates on the way to a feared event.
const LEFT_OUT_OF_FMEA: &[&str] = &["description", "law", "detection", "local", "intermediate"];
/// How the key of a failure's row in a table begins.
pub(super) const ROW: &str = "failure ";
/// How many cut sets or sequences are written.
const FIRST_FEW: usize = 5;
/// Probabilities this close, relatively, differ by the order of their factors.
const TIE: f64 = 1e-9;
/// What a search of the box of imprecise parameters is trusted to, relatively.
const SEARCH_ERROR: f64 = 1e-5;
/// The 97.5% and 95% points of the standard normal distribution.
const Z_975: f64 = 1.96;
const Z_95: f64 = 1.645;
/// The standard error of a sample's 5% or 95% point, and of its median, over that of its mean, for a normal one.
const TAIL_ERROR: f64 = 2.11;
const MEDIAN_ERROR: f64 = 1.25;

type Fields = Map<String, Value>;

pub(super) fn of_measure(result: &MeasureResult) -> Vec<Fact> {
    of_fields(&json::measure(result))
}

fn of_fields(result: &Value) -> Vec<Fact> {
    let mut lines = Lines { facts: Vec::new(), is_simulated: result["engine"] == "simulation" };
    result.as_object().into_iter().for_each(|fields| lines.point("", fields));
    lines.facts
}

/// A number of the JSON that is no count.
fn real(value: &Value) -> Option<f64> {
    match value {
        Value::Number(number) if number.is_f64() => number.as_f64(),
        Value::String(text) if text == "inf" || text == "-inf" => text.parse().ok(),
        _ => None,
    }
}

/// The value of an object that is a number with its accuracy.
fn estimate(fields: &Fields) -> Option<(f64, Option<Margin>)> {
    let value = real(fields.get("value")?)?;
    let reach = |name: &str| Some((value - real(&fields.get(name)?[0])?, real(&fields[name][1])? - value));
    let error = fields.get("error").and_then(real).or(reach("bounds").map(|(below, above)| below.max(above)));
    Some((value, error.map(Margin::Error).or(reach("ci").map(|(below, above)| Margin::Sampled(below, above)))))
}

/// The margin of a number relative to its size, which those that come with it and state none are taken to share.
fn relative(fields: &Fields) -> Option<Margin> {
    let (value, margin) = estimate(fields).filter(|&(value, _)| value != 0.0 && value.is_finite())?;
    Some(margin?.scaled(1.0 / value.abs()))
}

fn sorted(fields: &Fields) -> Vec<(&String, &Value)> {
    let mut sorted: Vec<_> = fields.iter().collect();
    sorted.sort_by_key(|&(name, _)| name);
    sorted
}

/// Any JSON value on one line.
fn inline(value: &Value, share: Margin) -> String {
    match value {
        _ if let Some(value) = real(value) => number(value, share.scaled(value.abs())),
        _ if let Some(digits) = json::large_count(value) => digits.into(),
        Value::Null => "undefined".into(),
        Value::String(text) => word(text),
        Value::Bool(_) | Value::Number(_) => value.to_string(),
        Value::Array(items) if items.is_empty() => "none".into(),
        Value::Array(items) => items.iter().map(|item| nested(item, share)).collect::<Vec<_>>().join(", "),
        Value::Object(fields) if fields.is_empty() => "none".into(),
        Value::Object(fields) => {
            let (own, share) = (estimate(fields), relative(fields).unwrap_or(share));
            let head = own.map(|(value, margin)| number(value, margin.unwrap_or(share.scaled(value.abs()))));
            let others =
                sorted(fields).into_iter().filter(|(name, _)| own.is_none() || !ACCURACY.contains(&name.as_str()));
            let others = others.map(|(name, value)| format!("{} {}", word(name), nested(value, share)));
            head.into_iter().chain(others).collect::<Vec<_>>().join(", ")
        }
    }
}

/// In brackets, if it has several items.
fn nested(value: &Value, share: Margin) -> String {
    let text = inline(value, share);
    if text.contains(", ") { format!("( {text} )") } else { text }
}

struct Lines {
    facts: Vec<Fact>,
    is_simulated: bool,
}

impl Lines {
    fn push(&mut self, place: &str, key: &str, value: String) {
        self.facts.push(Fact { key: format!("{place} {key}").trim().into(), value });
    }

    /// A measure, or one point of its curve.
    fn point(&mut self, place: &str, fields: &Fields) {
        let (own, share) = (estimate(fields), relative(fields).unwrap_or(Margin::NONE));
        if let Some((value, margin)) = own {
            self.push(
                place,
                if place.is_empty() { "value" } else { "" },
                number(value, margin.unwrap_or(Margin::NONE)),
            );
        }
        let mut others = sorted(fields);
        others.sort_by_key(|&(name, _)| !matches!(name.as_str(), "unit" | "count" | "cfr"));
        for (name, value) in others {
            match (name.as_str(), value) {
                (name, _) if LEFT_OUT.contains(&name) || own.is_some() && ACCURACY.contains(&name) => {}
                ("time", _) if !place.is_empty() => {}
                // Chance may put a value on either side of a limit.
                ("sil", sil)
                    if share.width() > SEARCH_ERROR
                        && fields.get("sil_range").is_some_and(|ends| ends[0] != ends[1]) =>
                {
                    self.push(place, name, format!("{sil} ± 1"))
                }
                ("unit", unit) if unit == "" => {}
                ("zero_probability" | "max_order", count) if count.is_null() || count == 0 => {}
                // These follow the top gate as it is written, and only some engines give them.
                ("contributions", Value::Array(_)) if fields.contains_key("sil") => {}
                ("curve", Value::Array(points)) => {
                    for point in points.iter().filter_map(Value::as_object) {
                        let time = point.get("time").map_or(String::new(), |time| inline(time, Margin::NONE));
                        self.point(&format!("at {time} h"), point);
                    }
                }
                ("by_order", Value::Object(counts)) => {
                    counts.iter().for_each(|(order, count)| self.push("order", order, inline(count, share)));
                }
                ("sets", Value::Array(sets)) if sets.iter().all(|set| set["failures"].is_array()) => {
                    self.cut_sets(sets, fields.get("count").is_some_and(|count| count == sets.len()));
                }
                ("sequences", Value::Array(all)) if all.iter().all(Value::is_array) => {
                    self.sequences(all, fields.get("count").is_some_and(|count| count == all.len()));
                }
                ("objectives", Value::Array(axes)) => self.axes(axes),
                ("solutions", Value::Array(solutions)) => self.front(solutions),
                ("failures", Value::Object(rows)) => {
                    // A failure that only a redundant gate reads is listed, with no effect.
                    for (path, row) in sorted(rows).into_iter().filter(|(_, row)| row["birnbaum"] != 0.0) {
                        self.push(ROW.trim_end(), &word(path), inline(row, share));
                    }
                }
                ("rows", Value::Object(rows)) if rows.values().all(|row| row["effects"].is_array()) => {
                    for (path, row) in sorted(rows) {
                        let is_empty = |value: &Value| value.is_null() || *value == json!([]) || *value == json!({});
                        let mut row = row.as_object().cloned().unwrap_or_default();
                        row.retain(|name, value| !LEFT_OUT_OF_FMEA.contains(&name.as_str()) && !is_empty(value));
                        self.push(ROW.trim_end(), &word(path), inline(&row.into(), share));
                    }
                }
                ("parameters", Value::Object(rows)) if rows.values().all(|row| real(&row["error"]).is_some()) => {
                    self.derivatives(rows)
                }
                ("alpha_cuts", Value::Array(cuts)) => {
                    let is_searched =
                        fields.get("searched").and_then(Value::as_array).is_some_and(|names| !names.is_empty());
                    let share =
                        if is_searched && share.width() < SEARCH_ERROR { Margin::Error(SEARCH_ERROR) } else { share };
                    for cut in cuts.iter().filter(|cut| [0.0, 0.5, 1.0].iter().any(|&alpha| cut["alpha"] == alpha)) {
                        let range = format!("{} to {}", inline(&cut["low"], share), inline(&cut["high"], share));
                        self.push(place, &format!("alpha {}", inline(&cut["alpha"], Margin::NONE)), range);
                    }
                }
                // Otherwise the range of a cell is that of imprecise parameters, and a result in itself.
                ("worksheet", Value::Array(rows)) if self.is_simulated => {
                    let mut rows = rows.clone();
                    let cells = rows.iter_mut().filter_map(Value::as_object_mut).flat_map(|row| row.values_mut());
                    for cell in cells.filter_map(Value::as_object_mut) {
                        let range = cell.remove("range");
                        cell.extend(range.map(|range| ("ci".into(), range)));
                    }
                    self.any("worksheet", &rows.into(), share);
                }
                ("uncertainty", Value::Object(_)) => self.uncertainty(place, value, share),
                (name, _) => self.any(&format!("{place} {}", word(name)), value, share),
            }
        }
    }

    /// A field of which nothing is known. A table gets a line for each row.
    fn any(&mut self, place: &str, value: &Value, share: Margin) {
        let is_row = |item: &Value| item.is_array() || item.is_object() && json::large_count(item).is_none();
        match value {
            Value::Object(rows) if is_row(value) && estimate(rows).is_none() && !rows.is_empty() => {
                sorted(rows).into_iter().for_each(|(name, row)| self.push(place, &word(name), inline(row, share)));
            }
            Value::Array(rows) if rows.iter().any(is_row) => {
                rows.iter()
                    .zip(1..)
                    .for_each(|(row, number)| self.push(place, &number.to_string(), inline(row, share)));
            }
            _ => self.push(place, "", inline(value, share)),
        }
    }

    /// Which of several equally likely sets an engine lists first is arbitrary. So they are sorted by name, and left out
    /// where the list ends among them.
    fn cut_sets(&mut self, sets: &[Value], is_whole: bool) {
        let ranked = |set: &Value| {
            let mut others = set.as_object().cloned().unwrap_or_default();
            let mut names = others.remove("failures").and_then(|names| names.as_array().cloned()).unwrap_or_default();
            names.sort_by(|a, b| a.as_str().cmp(&b.as_str()));
            others.retain(|_, value| !value.is_null());
            let weight = real(&set["frequency"]).or(real(&set["probability"]));
            let (order, mut text) = (names.len(), inline(&names.into(), Margin::NONE));
            text.extend((!others.is_empty()).then(|| format!(" ( {} )", inline(&others.into(), Margin::NONE))));
            (weight, order, text)
        };
        let mut sets: Vec<(Option<f64>, usize, String)> = sets.iter().map(ranked).collect();
        let logarithms: Vec<f64> =
            sets.iter().filter_map(|set| set.0.filter(|&weight| weight > 0.0)).map(libm::log).collect();
        sets.sort_by(|a, b| b.0.unwrap_or(0.0).total_cmp(&a.0.unwrap_or(0.0)).then(a.1.cmp(&b.1)));
        let are_tied = |a: &(Option<f64>, usize, String), b: &(Option<f64>, usize, String)| match (a.0, b.0) {
            (Some(a), Some(b)) => a - b <= TIE * a,
            _ => a.1 == b.1,
        };
        let mut ties: Vec<_> = sets.chunk_by_mut(are_tied).collect();
        ties.truncate(ties.len().saturating_sub(usize::from(!is_whole)));
        ties.iter_mut().for_each(|tie| tie.sort_by(|a, b| (a.1, &a.2).cmp(&(b.1, &b.2))));
        for (set, rank) in ties.iter().flat_map(|tie| tie.iter()).zip(1..=FIRST_FEW) {
            self.push("set", &rank.to_string(), set.2.clone());
        }
        // An unlikely set moves this as much as a likely one.
        if logarithms.len() > FIRST_FEW {
            let mean = libm::exp(logarithms.iter().sum::<f64>() / logarithms.len() as f64);
            self.push("", "geometric mean", number(mean, Margin::NONE));
        }
    }

    /// The shortest are listed first, and those of one length in any order.
    fn sequences(&mut self, all: &[Value], is_whole: bool) {
        let ranked = |sequence: &Value| (sequence.as_array().map_or(0, Vec::len), inline(sequence, Margin::NONE));
        let mut all: Vec<(usize, String)> = all.iter().map(ranked).collect();
        all.sort();
        let cut_length = all.last().filter(|_| !is_whole).map_or(usize::MAX, |last| last.0);
        all.retain(|sequence| sequence.0 < cut_length);
        all.iter().zip(1..=FIRST_FEW).for_each(|(one, rank)| self.push("sequence", &rank.to_string(), one.1.clone()));
        if is_whole && all.len() > FIRST_FEW {
            let prints: Vec<Fingerprint> = all.iter().map(|sequence| Fingerprint::of_text(&sequence.1)).collect();
            self.push("", "all sequences", Fingerprint::of_list(&prints).to_string());
        }
    }

    /// An objective is known by its function, since its operands may come in any order.
    fn axes(&mut self, axes: &[Value]) {
        let axis = |axis: &Value| {
            let label = axis["label"].as_str().and_then(|label| label.split(['(', ' ']).next()).unwrap_or("");
            format!("{} {}", if axis["maximize"] == true { "maximize" } else { "minimize" }, word(label))
        };
        self.push("", "objectives", axes.iter().map(axis).collect::<Vec<_>>().join(", "));
    }

    /// Several architectures may share a point, and which of them is named is arbitrary.
    fn front(&mut self, solutions: &[Value]) {
        let mut points: Vec<String> =
            solutions.iter().map(|solution| inline(&solution["objectives"], Margin::NONE)).collect();
        points.sort_by(|a, b| numbers(a).partial_cmp(&numbers(b)).unwrap_or(std::cmp::Ordering::Equal));
        self.push("", "points", points.len().to_string());
        points.into_iter().zip(1..).for_each(|(point, rank)| self.push("point", &rank.to_string(), point));
    }

    /// In each row, `error` is that of the derivative.
    fn derivatives(&mut self, rows: &Fields) {
        for (path, row) in sorted(rows) {
            let (derivative, error) =
                (real(&row["derivative"]).unwrap_or(f64::NAN), real(&row["error"]).unwrap_or(0.0));
            let margin = if self.is_simulated { Margin::Sampled(error, error) } else { Margin::Error(error) };
            if derivative != 0.0 || error != 0.0 {
                self.push("derivative in", &word(path), number(derivative, margin));
            }
        }
    }

    /// Each figure gets the interval that independent draws would give it. Those of a Latin hypercube are closer.
    fn uncertainty(&mut self, place: &str, sample: &Value, share: Margin) {
        let figure = |name: &str| real(&sample[name]).unwrap_or(f64::NAN);
        let [low, median, high] = ["p05", "p50", "p95"].map(figure);
        // The standard deviation of the normal or lognormal curve through the median and a tail, where it is `at`.
        let spread = |tail: f64, at: f64| {
            let lognormal = if low > 0.0 { at * libm::log(tail / median).abs() } else { 0.0 };
            (tail - median).abs().max(lognormal) / Z_95
        };
        let deviations = [
            ("mean", figure("sd")),
            ("p05", TAIL_ERROR * spread(low, low)),
            ("p50", MEDIAN_ERROR * spread(low, median).max(spread(high, median))),
            ("p95", TAIL_ERROR * spread(high, high)),
        ];
        let draws = sample["samples"].as_f64().unwrap_or(1.0);
        for (name, deviation) in deviations {
            let reach = Z_975 * deviation / draws.sqrt() + share.width() * figure(name).abs();
            self.push(place, name, number(figure(name), Margin::Sampled(reach, reach)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_of_an_unknown_kind_of_result_is_written() {
        let result = json!({
            "engine": "bdd", "unit": "", "limit": 3, "bins": [{ "low": 0.5 }, { "low": "inf" }],
            "table": { "method": { "effects": ["a b", "c"] }, "b": { "value": 0.5, "ci": [0.4, 0.6], "share": 2.0 } },
        });
        let lines: Vec<String> =
            of_fields(&result).iter().map(|fact| format!("{} = {}", fact.key, fact.value)).collect();
        let expected = [
            "bins 1 = low 0.5",
            "bins 2 = low inf",
            "limit = 3",
            "table b = 0.5 ci 0.4..0.6, share 2 ci 1.6..2.4",
            "table method = effects ( \"a b\", c )",
        ];
        assert_eq!(lines, expected);
    }
}
