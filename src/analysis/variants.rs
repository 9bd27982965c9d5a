//! Queries under `assume`, which are answered on a variant of the model with a planner of its own.

use std::borrow::Cow;

use super::overtime::Overtime;
use super::planner::Planner;
use super::{Scope, Study};
use crate::diagnostic::Diagnostic;
use crate::engine::slices::{Slices, TextUnit, Unit};
use crate::engine::{Context, Solution};
use crate::ir::{QueryId, Values};

impl<'m> Planner<'m> {
    /// The planner of the model in which a query is asked, and the same parameters as values of that model.
    pub fn answering<'v>(&self, query: QueryId, values: &'v Values) -> (&Self, Cow<'v, Values>) {
        match self.model.queries[query].kind.variant().and_then(|variant| self.variants.get(variant)) {
            Some(planner) => (planner, Cow::Owned(Values::with_params(planner.model, values.params().clone()))),
            None => (self, Cow::Borrowed(values)),
        }
    }

    /// As `answer_all`, for queries that are asked of variants. Those of one variant share their histories.
    pub fn answer_in_variants(
        &self,
        mut queries: Vec<QueryId>,
        values: &Values,
        overtime: &Overtime,
        context: Context,
    ) -> Vec<(QueryId, Result<Solution, Diagnostic>)> {
        let variant = |query: &QueryId| self.model.queries[*query].kind.variant();
        queries.sort_by_key(variant);
        let mut answers = Vec::new();
        for queries in queries.chunk_by(|a, b| variant(a) == variant(b)) {
            let (planner, values) = self.answering(queries[0], values);
            let slices = Labelled { slices: context.slices, variant: variant(&queries[0]).unwrap_or(0) };
            let (found, _) =
                planner.answer_all(queries, &values, false, overtime, Context { slices: &slices, ..context });
            // Batches of separate runs do not hold the same histories.
            let apart = found.into_iter().map(|answer| answer.map(|solution| Solution { batches: None, ..solution }));
            answers.extend(queries.iter().copied().zip(apart));
        }
        answers
    }
}

impl<'m> Study<'_, 'm> {
    /// Gives `work` a study of the model in which a query is asked. That of a variant has answered nothing.
    pub(super) fn answering<T>(&self, query: QueryId, work: impl FnOnce(&Study<'_, 'm>) -> T) -> T {
        match self.planner.answering(query, self.values) {
            (_, Cow::Borrowed(_)) => work(self),
            (planner, Cow::Owned(values)) => {
                let scope = Scope { brief: self.brief, ..Scope::default() };
                work(&Study::new(planner, &values, std::iter::empty(), scope, self.context).0)
            }
        }
    }
}

/// Keeps a variant's units apart from those of the model itself, in shards.
struct Labelled<'s> {
    slices: &'s dyn Slices,
    variant: usize,
}

impl Labelled<'_> {
    fn label(&self, label: &str) -> String {
        format!("{label} of variant {}", self.variant)
    }
}

impl Slices for Labelled<'_> {
    fn gather(&self, label: &str, count: usize, unit: &Unit) -> Result<Vec<Vec<f64>>, Diagnostic> {
        self.slices.gather(&self.label(label), count, unit)
    }

    fn gather_text(&self, label: &str, count: usize, unit: &TextUnit) -> Result<Vec<String>, Diagnostic> {
        self.slices.gather_text(&self.label(label), count, unit)
    }

    fn is_distributed(&self) -> bool {
        self.slices.is_distributed()
    }

    fn holds(&self, label: &str) -> bool {
        self.slices.holds(&self.label(label))
    }
}
