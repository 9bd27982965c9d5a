//! One model at every combination of some parameters' values.
//!
//! Rows that differ only in numbers share one compiled model, and with it the BDDs and state graphs.

mod record;
mod rows;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use indexmap::IndexMap;

use super::planner::Planner;
use super::{Scope, run_with};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::Context;
use crate::engine::slices::in_order;
use crate::ir::{Model, ParamId, Role, Values};
use crate::numeric::Unit;
use crate::results::{Cell, Estimate, Finding, MeasureResult, Results, Scalar, Sweep, SweepRow};
pub(crate) use rows::Rows;

const MAX_ROWS: usize = 1_000_000;
const MAX_UNITS: usize = 4096;

pub(crate) struct Axis {
    pub name: String,
    /// `None` for a `Bool`, whose values are 0 and 1.
    pub unit: Option<Unit>,
    pub values: Vec<f64>,
}

/// Compiles the model with each axis at one value.
pub(crate) type Compile<'a> = dyn Fn(&[f64]) -> Result<Model, Vec<Diagnostic>> + Sync + 'a;

type Finished = (SweepRow, Vec<Diagnostic>);

struct Sweeper<'a> {
    axes: &'a [Axis],
    compile: &'a Compile<'a>,
    scope: Scope<'a>,
    context: Context<'a>,
    rows: usize,
    done: AtomicU64,
}

/// Each row goes to `finished` as soon as it is whole. A sweep that is halted has only the rows that it computed.
pub(crate) fn sweep(
    axes: &[Axis],
    compile: &Compile,
    only: &[String],
    context: Context,
    finished: &Rows,
) -> Result<Sweep, Vec<Diagnostic>> {
    let rows = axes.iter().fold(1, |rows: usize, axis| rows.saturating_mul(axis.values.len()));
    if rows > MAX_ROWS {
        return Err(vec![
            Diagnostic::new(Code::InputLimit, format!("this sweep passes the limit of {MAX_ROWS} rows"))
                .help("use fewer values"),
        ]);
    }
    let scope = Scope { only, brief: true, ..Scope::default() };
    let sweeper = Sweeper { axes, compile, scope, context: context.local(), rows, done: AtomicU64::new(0) };
    let first = compile(&sweeper.values(0))?;
    let measures = Vec::from_iter(&first.measures);
    let units = measures.iter().map(|own| own.origin.path.clone()).zip(first.units_of_measures(&measures)).collect();
    finished.begin(axes, units, rows, left_out(&first, scope).map_err(|error| vec![error])?);
    if context.slices.is_distributed() {
        let per_unit = rows.div_ceil(MAX_UNITS);
        let unit = |unit: usize| {
            let own = Rows::default();
            sweeper.rows(&first, unit * per_unit..rows.min((unit + 1) * per_unit), &own)?;
            Ok(record::write(&own.sorted()))
        };
        let gather = || {
            let records = context.slices.gather_text("sweep", rows.div_ceil(per_unit), &unit)?;
            records.iter().map(|text| record::read(text)).collect::<Result<Vec<_>, _>>()
        };
        let gathered = gather().map_err(|error| vec![error])?;
        gathered.into_iter().flatten().enumerate().for_each(|(position, row)| finished.add(position, row));
    } else {
        // Its only error is a halt, which `so_far` reports.
        _ = sweeper.rows(&first, 0..rows, finished);
    }
    finished.so_far(context.control.check().err()).ok_or_else(Vec::new)
}

/// Runs units on all threads, and starts them in their order, so that a halt leaves the first ones finished.
fn from_the_first(
    units: std::ops::Range<usize>,
    unit: &(dyn Fn(usize) -> Result<(), Diagnostic> + Sync),
) -> Result<(), Diagnostic> {
    let next = AtomicUsize::new(units.start);
    in_order(units, |_| unit(next.fetch_add(1, Ordering::Relaxed))).map(drop)
}

/// A warning of the measures that are tables, and so have no cell.
fn left_out(model: &Model, scope: Scope) -> Result<Vec<Diagnostic>, Diagnostic> {
    let (all, kept) = (super::select(model, Scope { brief: false, ..scope })?.0, super::select(model, scope)?.0);
    let tables: Vec<&str> = all
        .iter()
        .filter(|measure| !kept.iter().any(|kept| std::ptr::eq(*kept, **measure)))
        .map(|measure| measure.origin.path.as_str())
        .collect();
    if kept.is_empty() {
        return Err(Diagnostic::new(Code::Usage, "a sweep needs a measure that is a number")
            .help("add one, or give it with `--measure`"));
    }
    let warning =
        Diagnostic::new(Code::NoEffect, format!("a sweep shows numbers only, so it leaves out {}", listing(&tables)));
    Ok((!tables.is_empty()).then_some(warning).into_iter().collect())
}

impl Sweeper<'_> {
    fn values(&self, mut row: usize) -> Vec<f64> {
        let mut values = vec![0.0; self.axes.len()];
        for (value, axis) in values.iter_mut().zip(self.axes).rev() {
            (*value, row) = (axis.values[row % axis.values.len()], row / axis.values.len());
        }
        values
    }

    /// For each axis, its parameter if that can change without compiling again.
    fn numeric_params(&self, model: &Model) -> Vec<Option<ParamId>> {
        let find = |axis: &Axis| {
            model.params.entries().find(|(_, param)| param.origin.path == axis.name && param.role == Role::Numeric)
        };
        self.axes.iter().map(|axis| find(axis).map(|(id, _)| id)).collect()
    }

    fn rows(&self, first: &Model, rows: std::ops::Range<usize>, finished: &Rows) -> Result<(), Diagnostic> {
        let numeric = self.numeric_params(first);
        let mut groups: IndexMap<Vec<u64>, Vec<usize>> = IndexMap::new();
        for row in rows {
            let shape = self
                .values(row)
                .into_iter()
                .zip(&numeric)
                .filter(|(_, param)| param.is_none())
                .map(|(value, _)| value.to_bits());
            groups.entry(shape.collect()).or_default().push(row);
        }
        from_the_first(0..groups.len(), &|group| self.group(&groups[group], &numeric, finished))
    }

    fn group(&self, rows: &[usize], expected: &[Option<ParamId>], finished: &Rows) -> Result<(), Diagnostic> {
        // An engine may solve a small model without a look at the clock, so each row takes one.
        let control = self.context.control;
        control.check()?;
        let compile = |row: usize| (self.compile)(&self.values(row));
        let compiled = compile(rows[0]);
        let shared =
            compiled.as_ref().map(|model| (Planner::new(model), self.numeric_params(model), Values::nominal(model)));
        let results = |position: usize| match shared.as_ref().ok() {
            Some((planner, params, nominal))
                if position == 0
                    || params.iter().zip(expected).all(|(own, expected)| own.is_some() || expected.is_none()) =>
            {
                let mut values = nominal.clone();
                values.set(
                    planner.model,
                    params
                        .iter()
                        .zip(self.values(rows[position]))
                        .filter_map(|(param, value)| Some(((*param)?, value))),
                );
                match values.violation(planner.model) {
                    Some(violation) => Results { diagnostics: vec![violation], ..Results::default() },
                    None => run_with(planner, &values, self.scope, self.context),
                }
            }
            _ => match compile(rows[position]) {
                Ok(model) => super::run(&model, self.scope, self.context),
                Err(diagnostics) => Results { diagnostics, ..Results::default() },
            },
        };
        let finish = |position: usize| {
            control.check()?;
            let results = results(position);
            if results.measures.is_empty() {
                control.check()?;
            }
            finished.add(rows[position], self.row(rows[position], results));
            Ok(())
        };
        // The first row alone prepares what the others share.
        finish(0)?;
        from_the_first(1..rows.len(), &finish)
    }

    fn row(&self, row: usize, results: Results) -> Finished {
        self.context.control.report("sweep", self.done.fetch_add(1, Ordering::Relaxed) + 1, Some(self.rows as u64));
        let passed =
            (!results.requirements.is_empty()).then(|| results.requirements.iter().all(|verdict| verdict.passed));
        let cells = results.measures.iter().flat_map(cells).collect();
        let errors = results.diagnostics.iter().any(Diagnostic::is_error);
        (
            SweepRow { values: self.values(row), cells, passed: passed.filter(|&passed| !(passed && errors)) },
            results.diagnostics,
        )
    }
}

fn cells(measure: &MeasureResult) -> Vec<Cell> {
    let cell = |time: Option<f64>, scalar: &Scalar| Cell {
        measure: measure.name.clone(),
        time,
        dimension: measure.dimension,
        engine: measure.provenance.engine,
        estimate: scalar.estimate,
        partial: measure.provenance.partial,
        was_simulated: measure.provenance.was_simulated,
        sil: scalar.integrity.as_ref().map(|integrity| integrity.sil),
        support: scalar.imprecision.as_ref().map(|imprecision| [imprecision.cuts[0].low, imprecision.cuts[0].high]),
        sampled: scalar.uncertainty.as_ref().map(|sample| [sample.mean, sample.p05, sample.p95]),
    };
    match &measure.finding {
        Finding::Scalar(scalar) => vec![cell(None, scalar)],
        Finding::Curve(points) => points.iter().map(|(time, scalar)| cell(Some(*time), scalar)).collect(),
        Finding::Sequences(sequences) => vec![cell(None, &Estimate::exact(sequences.level.cfr).into())],
        _ => Vec::new(),
    }
}
