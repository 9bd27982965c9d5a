//! What each failure, event or part adds to a measure: the measure, less the measure without that item.

use std::borrow::Cow;

use super::compensated::NEAR_ONE;
use super::formula::Formula;
use super::planner::Planner;
use super::{Found, Scope, Study};
use crate::diagnostic::Diagnostic;
use crate::engine::simulation::{Variant, differences};
use crate::ir::{ExprId, Horizon, Node, QueryId, Values};
use crate::results::{Contributions, Estimate, Finding, Provenance};

/// A query, with the planner and the values of the model that it is asked of.
type Asked<'p, 'm> = (QueryId, &'p Planner<'m>, Cow<'p, Values>);

impl<'m> Study<'_, 'm> {
    /// Each item comes with the measure's expression under the assumption that it never holds.
    pub(super) fn contributions_to(&self, measure: ExprId, items: &[(String, ExprId)]) -> Found {
        let formula = Formula::new(self, measure, None);
        let (estimates, mut provenance) = formula.nominal()?;
        let without: Vec<ExprId> = items.iter().map(|&(_, without)| without).collect();
        let paired = if formula.is_simulated() { self.paired(measure, &without)? } else { None };
        let (found, others) = match paired {
            Some((found, made)) => {
                provenance.method.clone_from(&made.method);
                (found, vec![made])
            }
            None => {
                let note = "each variant was simulated apart, so a small contribution is lost in the noise";
                provenance.notes.extend(formula.is_simulated().then(|| note.into()));
                self.apart(measure, &without, estimates[0].value > NEAR_ONE && estimates[0].value <= 1.0)?
            }
        };
        for other in others {
            provenance.partial |= other.partial;
            provenance.doubt = provenance.doubt.or(other.doubt);
            provenance.warnings.extend(other.warnings);
            let new: Vec<String> = other.notes.into_iter().filter(|note| !provenance.notes.contains(note)).collect();
            provenance.notes.extend(new);
        }
        if self.shared.has_spread {
            provenance.notes.push("imprecise and uncertain parameters stand at their modes and means".into());
        }
        let mut items: Vec<(String, Estimate)> = items.iter().map(|(path, _)| path.clone()).zip(found).collect();
        // In single precision, so that items that matter alike stay in the order in which they were given.
        let size = |(_, estimate): &(String, Estimate)| {
            (estimate.value.abs() / estimates[0].value.abs().max(f64::MIN_POSITIVE)) as f32
        };
        items.sort_by(|a, b| size(b).total_cmp(&size(a)));
        Ok((
            Finding::Contributions(Contributions { value: estimates[0], items }),
            Provenance { was_simulated: false, ..provenance },
        ))
    }

    /// Answers each variant as a measure of its own.
    fn apart(
        &self,
        measure: ExprId,
        without: &[ExprId],
        is_near_one: bool,
    ) -> Result<(Vec<Estimate>, Vec<Provenance>), Diagnostic> {
        let roots = without.iter().copied().chain([measure]);
        let (study, _) = Study::new(self.planner, self.values, roots, Scope::default(), self.context.local());
        let difference = |&other: &ExprId| {
            let formula = Formula::new(&study, measure, Some(other));
            let (estimates, provenance) =
                if is_near_one { formula.compensated(0.0).nominal() } else { formula.nominal() }?;
            Ok((if other == measure { Estimate::exact(0.0) } else { estimates[0] }, provenance))
        };
        without.iter().map(difference).collect()
    }

    /// Simulates the variants on the measure's own random numbers. `None` where a query is no mean over histories.
    fn paired(&self, measure: ExprId, without: &[ExprId]) -> Result<Option<(Vec<Estimate>, Provenance)>, Diagnostic> {
        let asked = |root: ExprId| -> Vec<Asked> {
            let answering = |query| {
                let (planner, values) = self.planner.answering(query, self.values);
                (query, planner, values)
            };
            self.model.queries_read([root]).into_iter().map(answering).collect()
        };
        let roots: Vec<(ExprId, Vec<Asked>)> =
            [&[measure], without].concat().into_iter().map(|root| (root, asked(root))).collect();
        let Some(variants) = roots.iter().map(|(root, asked)| self.variant(*root, asked)).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        differences(&variants[0], &variants[1..], self.context.local())
    }

    fn variant<'a>(&'a self, root: ExprId, asked: &'a [Asked<'a, 'm>]) -> Option<Variant<'a>> {
        let query = |(query, planner, values): &'a Asked<'a, 'm>| {
            let request = planner.request(*query, values)?;
            let quantity = request.question.quantity;
            let is_mean = quantity.horizon() != Horizon::Unbounded && quantity.level().is_none();
            is_mean.then_some((planner.model, &**values, request))
        };
        let (exprs, nodes) = (&self.model.exprs, self.model.exprs.cone([root]));
        let formula = move |means: &[f64]| {
            let mut known: Vec<f64> = Vec::with_capacity(nodes.len());
            for &id in &nodes {
                known.push(match &exprs[id] {
                    Node::Answer(query) => means[asked.partition_point(|(other, ..)| other < query)],
                    node => node
                        .apply(|operand| known[nodes.partition_point(|&other| other < operand)])
                        .unwrap_or(self.values[id]),
                });
            }
            known[nodes.len() - 1]
        };
        Some(Variant { queries: asked.iter().map(query).collect::<Option<_>>()?, formula: Box::new(formula) })
    }
}
