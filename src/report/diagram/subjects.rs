//! Which events a model's diagrams are about, and at what time.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::captioner::Captioner;
use crate::ir::*;
use crate::report::number::quantity;

/// With more nodes than this, a mean over time for each would cost too much.
const MOST_AVERAGED: usize = 200;

/// What the numbers on a tree are: `Instant` or `Average` at a time, or `Steady`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GateMeasure {
    pub quantity: Quantity,
    pub time: f64,
}

impl GateMeasure {
    pub fn at(time: f64) -> Self {
        Self { quantity: Quantity::Instant, time }
    }

    pub(super) fn meaning(self, model: &Model, tops: &[ExprId]) -> String {
        let time = quantity(self.time, model.wording.unit_near(self.time, 1));
        match self.quantity {
            _ if !tops.iter().any(|&top| model.changes_in_time(top)) => "the event's probability".into(),
            Quantity::Steady => "the long-run probability".into(),
            Quantity::Average => format!("the mean probability from 0 to {time}"),
            _ => format!("the probability at {time}"),
        }
    }
}

/// The top events to draw, and what the numbers on their gates are.
pub(crate) struct Subjects {
    /// None lies beneath another.
    pub tops: Vec<ExprId>,
    /// `None` where time matters and nothing gives one.
    pub gate_measure: Option<GateMeasure>,
}

/// The event that a query asks about, and the gate measure that comes nearest to what it asks.
fn asked(kind: &QueryKind, values: &Values) -> Option<(ExprId, Option<GateMeasure>)> {
    let at = |time: Option<ExprId>| time.map(|time| GateMeasure::at(values[time]));
    match kind {
        QueryKind::Scalar { question: Question { quantity, subject }, times, .. } => {
            let last = times.iter().map(|&time| values[time]).reduce(f64::max);
            let gate_measure = match quantity {
                Quantity::Steady | Quantity::Average => {
                    Some(GateMeasure { quantity: *quantity, time: last.unwrap_or(0.0) })
                }
                Quantity::Maintainability => None,
                _ => last.map(GateMeasure::at),
            };
            Some((*subject, gate_measure))
        }
        QueryKind::CutSets(query) => Some((query.event, at(query.time))),
        QueryKind::Importance(query) => Some((query.event, at(Some(query.time)))),
        QueryKind::Sequences(query) => Some((query.event, at(query.time))),
        _ => None,
    }
}

/// Those of `gates` that lie beneath none of the others.
pub(super) fn uppermost(model: &Model, gates: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
    let gates: IndexSet<ExprId> = gates.into_iter().collect();
    let operands = gates.iter().flat_map(|&gate| model.exprs[gate].operands()).copied();
    let beneath: FxHashSet<ExprId> = model.exprs.cone(operands).into_iter().collect();
    gates.into_iter().filter(|gate| !beneath.contains(gate)).collect()
}

impl Subjects {
    /// The trees that `measures` ask about, or else all that the model declares. `top` overrides both.
    pub fn new(captioner: &Captioner, measures: &[&Measure], top: Option<ExprId>) -> Self {
        let Captioner { model, values, describer } = captioner;
        let exprs = &model.exprs;
        let kinds = |root: ExprId| model.queries_read([root]).into_iter().map(|query| &model.queries[query].kind);
        let kinds = measures.iter().flat_map(|measure| kinds(measure.value)).flat_map(|kind| match kind {
            QueryKind::Sensitivity(of)
            | QueryKind::Contributions { measure: of, .. }
            | QueryKind::Member { of, .. } => kinds(*of).collect(),
            other => vec![other],
        });
        let is_tree = |&id: &ExprId| {
            let reads = exprs.reads(id);
            reads.any(Reads::FAILURE) && !reads.any(Reads::CHOICE) && exprs.is_condition(id)
        };
        // `availability` asks about the negated event.
        let plain = |id: ExprId| match exprs[id] {
            Node::Not(inner) if describer.origin(id).is_none() => inner,
            _ => id,
        };
        let asked: Vec<_> =
            kinds.filter_map(|kind| asked(kind, values)).filter(|(subject, _)| is_tree(subject)).collect();
        let gates = |ids: Vec<ExprId>| uppermost(model, ids.into_iter().filter(|&id| !exprs[id].operands().is_empty()));
        let mut tops =
            top.map_or_else(|| gates(asked.iter().map(|(subject, _)| plain(*subject)).collect()), |top| vec![top]);
        if tops.is_empty() {
            tops = gates(model.events.iter().map(|event| event.condition).filter(is_tree).collect());
        }
        let mission = model.params.iter().find(|param| param.origin.path == "mission" && param.dimension == 1);
        let stated = asked
            .iter()
            .find_map(|(_, gate_measure)| *gate_measure)
            .or(mission.map(|param| GateMeasure::at(param.nominal)));
        let timeless = || (!tops.iter().any(|&top| model.changes_in_time(top))).then_some(GateMeasure::at(0.0));
        let gate_measure = stated.or_else(timeless).map(|gate_measure| match gate_measure.quantity {
            Quantity::Average if exprs.cone(tops.iter().copied()).len() > MOST_AVERAGED => {
                GateMeasure::at(gate_measure.time)
            }
            _ => gate_measure,
        });
        Self { tops, gate_measure }
    }
}
