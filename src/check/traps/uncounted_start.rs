//! Frequencies of an event that may hold from the start, which is no onset.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{ExprId, FailureId, Law, Model, Node, Quantity, Query, QueryKind, Question, Values};

pub(super) fn warnings(model: &Model) -> Vec<Diagnostic> {
    let known = std::cell::LazyCell::new(|| (Values::nominal(model), super::drawn_on_waking(model)));
    let warning = |query: &Query| {
        let QueryKind::Scalar { question: Question { quantity, subject }, .. } = query.kind else { return None };
        if !matches!(quantity, Quantity::Frequency | Quantity::MeanFrequency) {
            return None;
        }
        let (values, on_demand) = &*known;
        let mut drawn = model.failures_beneath([subject]);
        drawn.retain(|id| {
            matches!(model.failures[*id].law, Law::Probability(p) if values[p] > 0.0) && !on_demand.contains(id)
        });
        if drawn.is_empty() {
            return None;
        }
        let cone = model.exprs.cone([subject]);
        let with_all = at_start(model, values, &cone, &drawn);
        if with_all[&subject] == 0.0 || at_start(model, values, &cone, &[])[&subject] != 0.0 {
            return None;
        }
        // Only those that lie beneath gates that hold are to blame.
        let blamed: FxHashSet<ExprId> =
            model.exprs.cone_above([subject], &|id| with_all[&id] == 0.0).into_iter().collect();
        let is_blamed =
            |id: &FailureId| model.exprs.find(&Node::Failed(*id)).is_some_and(|node| blamed.contains(&node));
        drawn.retain(is_blamed);
        let names = listing(drawn.iter().map(|&id| &model.failures[id].origin.path));
        let message = format!(
            "the `probability` of {names} can make this event hold from the start, which adds nothing to its `{}`",
            query.function
        );
        let help = "for a risk per hour of one mission or flight, write `unreliability(e, t) / t`, which counts it";
        Some(Diagnostic::new(Code::UncountedStart, message).at(query.span).help(help))
    };
    model.queries.iter().filter_map(warning).collect()
}

/// The value of each node of `cone` at time 0, where just these failures hold. They come in id order.
fn at_start(model: &Model, values: &Values, cone: &[ExprId], failed: &[FailureId]) -> FxHashMap<ExprId, f64> {
    let mut known: FxHashMap<ExprId, f64> = FxHashMap::default();
    for &id in cone {
        let value = match &model.exprs[id] {
            Node::Failed(failure) => failed.binary_search(failure).is_ok().into(),
            Node::Param(_) => values[id],
            Node::Var(variable) => values[model.variables[*variable].initial],
            Node::InMode(variable, mode) => (values[model.variables[*variable].initial] == f64::from(*mode)).into(),
            node @ (Node::Order(..) | Node::Spare(_)) => node.operands().iter().all(|own| known[own] != 0.0).into(),
            node => node.apply(|operand| known[&operand]).unwrap_or(0.0),
        };
        known.insert(id, value);
    }
    known
}
