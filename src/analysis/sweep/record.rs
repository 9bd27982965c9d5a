//! Finished rows of a sweep as text, the form in which shard files store them. Numbers are kept by their bits.

use serde::{Deserialize, Serialize};

use super::Finished;
use crate::diagnostic::{Code, Diagnostic};
use crate::results::{Accuracy, Cell, Engine, Estimate, SweepRow};
use crate::source::{FileId, Span};

#[derive(Serialize, Deserialize)]
struct Row {
    values: Vec<u64>,
    cells: Vec<StoredCell>,
    passed: Option<bool>,
    diagnostics: Vec<StoredDiagnostic>,
}

#[derive(Serialize, Deserialize)]
struct StoredCell {
    measure: String,
    time: Option<u64>,
    dimension: i32,
    engine: String,
    value: u64,
    accuracy: StoredAccuracy,
    partial: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    was_simulated: bool,
    sil: Option<u8>,
    support: Option<[u64; 2]>,
    sampled: Option<[u64; 3]>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredAccuracy {
    Bound(u64),
    Estimate(u64),
    Confidence(u64, u64, u64),
    Bounds(u64, u64),
}

#[derive(Serialize, Deserialize)]
struct StoredDiagnostic {
    code: String,
    message: String,
    span: Option<[u32; 3]>,
    related: Vec<([u32; 3], String)>,
    help: Option<String>,
}

pub(super) fn write(rows: &[Finished]) -> String {
    let span = |span: Span| [span.file.0, span.start, span.end];
    let cell = |cell: &Cell| StoredCell {
        measure: cell.measure.clone(),
        time: cell.time.map(f64::to_bits),
        dimension: cell.dimension,
        engine: cell.engine.name().into(),
        value: cell.estimate.value.to_bits(),
        accuracy: match cell.estimate.accuracy {
            Accuracy::ErrorBound(error) => StoredAccuracy::Bound(error.to_bits()),
            Accuracy::ErrorEstimate(error) => StoredAccuracy::Estimate(error.to_bits()),
            Accuracy::Confidence { low, high, histories } => {
                StoredAccuracy::Confidence(low.to_bits(), high.to_bits(), histories)
            }
            Accuracy::Bounds { low, high } => StoredAccuracy::Bounds(low.to_bits(), high.to_bits()),
        },
        partial: cell.partial,
        was_simulated: cell.was_simulated,
        sil: cell.sil,
        support: cell.support.map(|ends| ends.map(f64::to_bits)),
        sampled: cell.sampled.map(|figures| figures.map(f64::to_bits)),
    };
    let diagnostic = |diagnostic: &Diagnostic| StoredDiagnostic {
        code: diagnostic.code.id().into(),
        message: diagnostic.message.clone(),
        span: diagnostic.span.map(span),
        related: diagnostic.related.iter().map(|(at, label)| (span(*at), label.clone())).collect(),
        help: diagnostic.help.clone(),
    };
    let rows = rows.iter().map(|(row, diagnostics)| Row {
        values: row.values.iter().map(|value| value.to_bits()).collect(),
        cells: row.cells.iter().map(cell).collect(),
        passed: row.passed,
        diagnostics: diagnostics.iter().map(diagnostic).collect(),
    });
    serde_json::to_string(&rows.collect::<Vec<_>>()).unwrap_or_default()
}

pub(super) fn read(text: &str) -> Result<Vec<Finished>, Diagnostic> {
    let number = f64::from_bits;
    let span = |[file, start, end]: [u32; 3]| Span { file: FileId(file), start, end };
    let cell = |cell: StoredCell| {
        let accuracy = match cell.accuracy {
            StoredAccuracy::Bound(error) => Accuracy::ErrorBound(number(error)),
            StoredAccuracy::Estimate(error) => Accuracy::ErrorEstimate(number(error)),
            StoredAccuracy::Confidence(low, high, histories) => {
                Accuracy::Confidence { low: number(low), high: number(high), histories }
            }
            StoredAccuracy::Bounds(low, high) => Accuracy::Bounds { low: number(low), high: number(high) },
        };
        Some(Cell {
            engine: Engine::ALL.into_iter().find(|engine| engine.name() == cell.engine)?,
            measure: cell.measure,
            time: cell.time.map(number),
            dimension: cell.dimension,
            estimate: Estimate { value: number(cell.value), accuracy },
            partial: cell.partial,
            was_simulated: cell.was_simulated,
            sil: cell.sil,
            support: cell.support.map(|ends| ends.map(number)),
            sampled: cell.sampled.map(|figures| figures.map(number)),
        })
    };
    let diagnostic = |stored: StoredDiagnostic| {
        let related = stored.related.into_iter().map(|(at, label)| (span(at), label)).collect();
        Some(Diagnostic {
            span: stored.span.map(span),
            related,
            help: stored.help,
            ..Diagnostic::new(Code::with_id(&stored.code)?, stored.message)
        })
    };
    let row = |row: Row| {
        let cells = row.cells.into_iter().map(cell).collect::<Option<_>>()?;
        let diagnostics = row.diagnostics.into_iter().map(diagnostic).collect::<Option<_>>()?;
        Some((
            SweepRow { values: row.values.into_iter().map(number).collect(), cells, passed: row.passed },
            diagnostics,
        ))
    };
    let rows = serde_json::from_str::<Vec<Row>>(text).ok().and_then(|rows| rows.into_iter().map(row).collect());
    rows.ok_or_else(|| Diagnostic::new(Code::Shard, "a shard holds rows of a sweep that this version cannot read"))
}
