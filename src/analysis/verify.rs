//! Puts each scalar query to every engine, and compares their answers.

use super::planner::{EXACT_ENGINES, Planner};
use super::{Scope, Study, numeric_queries, select};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{self, Context, Request};
use crate::ir::{Model, Node, QueryId, Values};
use crate::results::{Accuracy, CrossCheck, Engine, Estimate};

/// A 95% interval stretched by this is four standard errors wide, so that a long list raises no false alarm.
const STRETCH: f64 = 2.05;
/// Beyond their stated errors, which may be estimates.
const SLACK: f64 = 1e-8;

pub(crate) fn verify(model: &Model, only: &[String], context: Context) -> Result<Vec<CrossCheck>, Diagnostic> {
    let (planner, values) = (Planner::new(model), Values::nominal(model));
    let scope = Scope { only, brief: true, ..Scope::default() };
    let (measures, _) = select(model, scope)?;
    let (study, _) = Study::new(&planner, &values, std::iter::empty(), scope, context);
    let mut asked: Vec<(QueryId, Request)> = Vec::new();
    let mut checks = Vec::new();
    for measure in measures {
        study.require_fixed_choices(measure.value).map_err(|error| error.or_at(measure.origin.span))?;
        for query in numeric_queries(model, vec![measure.value]) {
            let (planner, values) = planner.answering(query, &values);
            let Some(request) =
                planner.request(query, &values).filter(|_| asked.iter().all(|(done, _)| *done != query))
            else {
                continue;
            };
            let whole = model.measures.iter().find(|other| model.exprs[other.value] == Node::Answer(query));
            let name = whole.map_or_else(
                || format!("{}(…) in {}", model.queries[query].function, measure.origin.path),
                |whole| whole.origin.path.clone(),
            );
            let exact = EXACT_ENGINES.map(|engine| {
                (engine, planner.solve(engine, &request, &values, context).map(|solution| solution.estimates))
            });
            let dimension = whole.map_or(0, |whole| whole.dimension);
            checks.push(CrossCheck {
                name,
                dimension,
                times: request.times.clone(),
                answers: exact.into(),
                agree: None,
            });
            asked.push((query, request));
        }
    }
    // The queries of one model share their histories.
    let variant = |(query, _): &(QueryId, Request)| model.queries[*query].kind.variant();
    let mut pending: Vec<_> = asked.into_iter().zip(&mut checks).collect();
    pending.sort_by_key(|(asked, _)| variant(asked));
    for together in pending.chunk_by_mut(|a, b| variant(&a.0) == variant(&b.0)) {
        let requests: Vec<Request> = together.iter().map(|((_, request), _)| request.clone()).collect();
        let (planner, values) = planner.answering(together[0].0.0, &values);
        let simulated = engine::simulation::run(planner.model, &requests, &values, false, context);
        for ((_, check), answer) in together.iter_mut().zip(simulated.solutions) {
            let whole = answer.and_then(|solution| match solution.provenance.partial {
                true => Err(Diagnostic::new(Code::ResourceLimit, "it was cut short")),
                false => Ok(solution.estimates),
            });
            check.answers.push((Engine::Simulation, whole));
            let answered: Vec<&Vec<Estimate>> =
                check.answers.iter().filter_map(|(_, answer)| answer.as_ref().ok()).collect();
            let mut pairs = answered.iter().flat_map(|a| answered.iter().flat_map(move |b| a.iter().zip(*b)));
            check.agree = (answered.len() > 1).then(|| pairs.all(|(a, b)| allowed(*a).0 <= allowed(*b).1));
        }
    }
    Ok(checks)
}

/// The values that an estimate does not contradict.
pub(crate) fn allowed(estimate: Estimate) -> (f64, f64) {
    let ((low, high), value) = (estimate.range(), estimate.value);
    if value.is_infinite() {
        return (low, high);
    }
    let stretch = if matches!(estimate.accuracy, Accuracy::Confidence { .. }) { STRETCH } else { 1.0 };
    (value - stretch * (value - low) - SLACK * value.abs(), value + stretch * (high - value) + SLACK * value.abs())
}
