//! Results as one rectangular table, with a row for each record and the columns that its rows need.
//!
//! Columns take the names of the JSON fields. Times are in hours and rates per hour, with every digit.

use indexmap::{IndexMap, IndexSet};
use num_bigint::BigUint;

use super::number::unit;
use crate::results::*;

/// A user's words, made so that no spreadsheet takes them for a formula.
///
/// A spreadsheet that expects `;` or tabs between cells starts a new cell there, so those places are guarded too.
pub(crate) fn inert(text: &str) -> String {
    let (mut safe, mut at_start) = (String::with_capacity(text.len()), true);
    for character in text.chars().map(|character| if character.is_control() { ' ' } else { character }) {
        if at_start && "=+-@＝＋－＠".contains(character) {
            safe.push('\'');
        }
        at_start = character == ';' || at_start && (character.is_whitespace() || character == '"');
        safe.push(character);
    }
    safe
}

/// The shortest digits that read back as the same number. What is undefined is left empty.
pub(crate) fn exact(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value == 0.0 || (1e-4..1e16).contains(&value.abs()) => format!("{}", value + 0.0),
        _ => format!("{value:e}"),
    }
}

#[derive(Clone, Default)]
struct Row(IndexMap<String, String>);

impl Row {
    /// For a cell that holds none of the user's words.
    fn plain(mut self, column: &str, value: impl ToString) -> Self {
        self.0.insert(column.into(), value.to_string());
        self
    }

    fn text(self, column: &str, text: &str) -> Self {
        self.plain(column, inert(text))
    }

    fn number(self, column: &str, value: f64) -> Self {
        self.plain(column, exact(value))
    }

    fn numbers<const N: usize>(self, columns: [&str; N], values: [f64; N]) -> Self {
        columns.into_iter().zip(values).fold(self, |row, (column, value)| row.number(column, value))
    }

    fn record(&self, kind: &str) -> Self {
        self.clone().plain("record", kind)
    }

    fn value(self, value: f64, dimension: i32) -> Self {
        self.number("value", value).plain("unit", unit(dimension).trim())
    }

    fn estimate(self, estimate: Estimate, dimension: i32) -> Self {
        self.value(estimate.value, dimension).accuracy(estimate.accuracy)
    }

    fn accuracy(self, accuracy: Accuracy) -> Self {
        match accuracy {
            Accuracy::ErrorBound(error) => self.number("error", error).plain("error_kind", "bound"),
            Accuracy::ErrorEstimate(error) => self.number("error", error).plain("error_kind", "estimate"),
            Accuracy::Confidence { low, high, histories } => {
                self.numbers(["ci_low", "ci_high"], [low, high]).plain("histories", histories)
            }
            Accuracy::Bounds { low, high } => self.numbers(["bound_low", "bound_high"], [low, high]),
        }
    }

    /// The cells of `other` join these, with their columns named `prefix.column`.
    fn join(mut self, prefix: &str, other: Self) -> Self {
        self.0.extend(other.0.into_iter().map(|(column, cell)| (format!("{prefix}.{column}"), cell)));
        self
    }
}

fn table(first_columns: &[&str], rows: &[Row]) -> String {
    let named = rows.iter().flat_map(|row| row.0.keys().map(String::as_str));
    let columns: IndexSet<&str> = first_columns.iter().copied().chain(named).collect();
    // Writing to memory cannot fail.
    let mut writer = csv::Writer::from_writer(Vec::new());
    _ = writer.write_record(columns.iter().map(|column| inert(column)));
    for row in rows {
        _ = writer.write_record(columns.iter().map(|&column| row.0.get(column).map_or("", String::as_str)));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

pub(crate) fn results(results: &Results) -> String {
    let mut rows: Vec<Row> = results.measures.iter().flat_map(measure).collect();
    rows.extend(results.activity.iter().flat_map(activity));
    rows.extend(results.requirements.iter().map(|verdict| {
        Row::default().record("requirement").text("item", &verdict.text).plain("passed", verdict.passed)
    }));
    table(&["measure", "record", "engine"], &rows)
}

fn measure(result: &MeasureResult) -> Vec<Row> {
    let mut base = Row::default().text("measure", &result.name).plain("engine", result.provenance.engine.name());
    if result.provenance.partial {
        base = base.plain("partial", true);
    }
    let dimension = result.dimension;
    match &result.finding {
        Finding::Scalar(value) => scalar(&base, value, dimension),
        Finding::Curve(points) => points
            .iter()
            .flat_map(|(time, point)| scalar(&base.clone().number("time", *time), point, dimension))
            .collect(),
        Finding::CutSets(found) => cut_sets(&base, found),
        Finding::Importance(found) => {
            let failures = found.failures.iter().map(|failure| {
                let FailureImportance { probability, birnbaum, criticality, fussell_vesely, raw, rrw, .. } = *failure;
                base.record("failure").text("item", &failure.path).numbers(
                    ["probability", "birnbaum", "criticality", "fussell_vesely", "raw", "rrw"],
                    [probability, birnbaum, criticality, fussell_vesely, raw, rrw],
                )
            });
            [base.record("value").estimate(found.probability, 0)].into_iter().chain(failures).collect()
        }
        Finding::Sensitivity(found) => {
            let effects = found.parameters.iter().map(|effect| {
                let row = base.record("parameter").text("item", &effect.path).value(effect.value, effect.dimension);
                row.numbers(["derivative", "elasticity"], [effect.derivative, effect.elasticity])
            });
            [base.record("value").estimate(found.value, dimension)].into_iter().chain(effects).collect()
        }
        Finding::Sequences(found) => {
            let sequences = found.sequences.iter().map(|failures| {
                base.record("sequence").text("item", &failures.join(", ")).plain("order", failures.len())
            });
            let level = base.record("level").number("cfr", found.level.cfr).plain("count", &found.level.count);
            [level].into_iter().chain(sequences).collect()
        }
        Finding::Front(front) => {
            front.solutions.iter().zip(1..).map(|(solution, rank)| architecture(&base, front, solution, rank)).collect()
        }
    }
}

fn scalar(base: &Row, scalar: &Scalar, dimension: i32) -> Vec<Row> {
    let mut own = base.record("value").estimate(scalar.estimate, dimension);
    let mut more = Vec::new();
    if let Some(Integrity { sil, sil_range: [worst, best], contributions, .. }) = &scalar.integrity {
        own = own.plain("sil", sil).plain("sil_low", worst).plain("sil_high", best);
        let alone =
            |(name, value): &(String, f64)| base.record("subsystem").text("item", name).value(*value, dimension);
        more.extend(contributions.iter().map(alone));
    }
    if let Some(imprecision) = &scalar.imprecision {
        let cut =
            |cut: &AlphaCut| base.record("alpha_cut").numbers(["alpha", "low", "high"], [cut.alpha, cut.low, cut.high]);
        more.extend(imprecision.cuts.iter().map(cut));
    }
    if let Some(Uncertainty { mean, sd, p05, p50, p95, samples, histogram, .. }) = &scalar.uncertainty {
        own =
            own.numbers(["mean", "sd", "p05", "p50", "p95"], [*mean, *sd, *p05, *p50, *p95]).plain("samples", samples);
        let bin =
            |bin: &Bin| base.record("bin").numbers(["low", "high"], [bin.low, bin.high]).plain("count", bin.count);
        more.extend(histogram.iter().map(bin));
    }
    [own].into_iter().chain(more).collect()
}

fn cut_sets(base: &Row, found: &CutSets) -> Vec<Row> {
    let order = |(order, count): &(usize, BigUint)| base.record("order").plain("order", order).plain("count", count);
    let set = |set: &CutSet| {
        let row = base.record("cut_set").text("item", &set.failures.join(", ")).plain("order", set.failures.len());
        set.probability.into_iter().fold(row, |row, probability| row.number("probability", probability))
    };
    let total = base.record("total").plain("count", &found.count);
    [total].into_iter().chain(found.by_order.iter().map(order)).chain(found.sets.iter().map(set)).collect()
}

fn architecture(base: &Row, front: &Front, solution: &Architecture, rank: usize) -> Row {
    let row = base.record("solution").plain("item", rank);
    let row = front.axes.iter().zip(&solution.objectives).fold(row, |row, (axis, score)| {
        let cells = match score {
            Score::Number(value) => Row::default().number("value", *value),
            Score::Level(level) => Row::default().number("cfr", level.cfr).plain("count", &level.count),
        };
        row.join(&axis.label, cells)
    });
    solution.choices.iter().fold(row, |row, (path, option)| row.text(&format!("{path}.option"), option))
}

fn activity(activity: &Activity) -> Vec<Row> {
    let base = Row::default().plain("engine", Engine::Simulation.name()).number("time", activity.horizon);
    let base = base.plain("histories", activity.histories);
    let row = |record, path: &str, value, dimension| base.record(record).text("item", path).value(value, dimension);
    let modes = activity.modes.iter().map(|(path, hours)| row("mode", path, *hours, 1));
    let places =
        activity.places.iter().map(|(path, hours, mean)| row("place", path, *hours, 1).number("tokens", *mean));
    modes.chain(places).chain(activity.firings.iter().map(|(path, count)| row("transition", path, *count, 0))).collect()
}

/// A row for each combination of values. A measure's columns are `name.value`, `name.engine` and so on.
pub(crate) fn sweep(sweep: &Sweep) -> String {
    let row = |row: &SweepRow| {
        let values = sweep.parameters.iter().zip(&row.values);
        let cells = values.fold(Row::default(), |cells, ((name, _), value)| cells.number(name, *value));
        let cells = row.cells.iter().fold(cells, |cells, cell| {
            let name = cell.time.map_or(cell.measure.clone(), |time| format!("{}({} h)", cell.measure, exact(time)));
            cells.join(&name, sweep_cell(cell))
        });
        row.passed.into_iter().fold(cells, |cells, passed| cells.plain("requirements.passed", passed))
    };
    let parameters: Vec<&str> = sweep.parameters.iter().map(|(name, _)| name.as_str()).collect();
    table(&parameters, &sweep.rows.iter().map(row).collect::<Vec<_>>())
}

fn sweep_cell(cell: &Cell) -> Row {
    let mut row = Row::default().number("value", cell.estimate.value);
    if cell.dimension != 0 {
        row = row.plain("unit", unit(cell.dimension).trim());
    }
    row = row.accuracy(cell.estimate.accuracy).plain("engine", cell.engine.name());
    if let Some(sil) = cell.sil {
        row = row.plain("sil", sil);
    }
    if let Some(support) = cell.support {
        row = row.numbers(["low", "high"], support);
    }
    if let Some(figures) = cell.sampled {
        row = row.numbers(["mean", "p05", "p95"], figures);
    }
    if cell.partial { row.plain("partial", true) } else { row }
}
