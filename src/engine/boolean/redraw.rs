//! The chances of independent failures under one set of parameter values after another, with nothing allocated.

use super::curve::Curve;
use super::kernel::Chance;
use super::law::{Process, is_curve};
use super::leaves::Layout;
use crate::diagnostic::Diagnostic;
use crate::ir::{Failure, Law, Model, Values};

pub(super) struct Laws<'m> {
    model: &'m Model,
    layout: &'m Layout,
    /// For each run of alike failures: the first, and its curve if it has one.
    runs: Vec<(&'m Failure, Option<Curve<'m>>)>,
    chances: Vec<Chance>,
}

impl<'m> Laws<'m> {
    /// The layout has no exclusive modes.
    pub fn new(model: &'m Model, layout: &'m Layout) -> Self {
        let failures = layout.alike.iter().map(|run| &model.failures[layout.failures[run.start]]);
        let runs = failures.map(|failure| match failure.law {
            Law::Probability(curve) if is_curve(model, failure) => (failure, Some(Curve::new(model, failure, curve))),
            _ => (failure, None),
        });
        Self { model, layout, runs: runs.collect(), chances: vec![Chance::default(); layout.failures.len()] }
    }

    pub fn chances(&mut self, values: &Values, time: f64) -> Result<&[Chance], Diagnostic> {
        for (variables, (failure, curve)) in self.layout.alike.iter().zip(&mut self.runs) {
            self.chances[variables.clone()].fill(match curve {
                Some(curve) => Chance::of(curve.at(values, time)?),
                None => Process::new(self.model, failure, values)?.at(time)?.chance,
            });
        }
        Ok(&self.chances)
    }
}
