//! What an FMEA asks of each single failure: its probability, and the smallest cut set that holds it.

use super::causes::Tree;
use super::leaves::{Encoding, Leaves};
use crate::control::{Control, Halt};
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::ir::{Couplings, ExprId, FailureId, Law, Model, Settled, Table, Values};
use crate::numeric::bdd::{Built, Cutoff, Diagram};

/// After this many steps, some five seconds, only the small sets are sought.
const WHOLE_EFFORT: u64 = 25_000_000;
/// They are sought up to this order, each order with this many steps. Larger ones say little of a single failure.
const LAST_ORDER: usize = 4;
const EFFORT_FOR_AN_ORDER: u64 = 10_000_000;

/// The probability at a time of each failure that follows its own law, if that has a closed form.
pub(crate) fn failure_probabilities(
    couplings: &Couplings,
    time: f64,
    values: &Values,
    control: &Control,
) -> Result<Table<FailureId, Option<f64>>, Halt> {
    let model = couplings.model;
    let mut found: Table<FailureId, Option<f64>> = model.failures.iter().map(|_| None).collect();
    let mut find = |failures: &[FailureId]| {
        let encoding = Encoding::new(couplings, failures.to_vec())?;
        let mut leaves = Leaves::new(model, &encoding, values, false, control)?;
        leaves.go_to(time)?;
        encoding.failures.iter().zip(leaves.probabilities()).for_each(|(&id, own)| found[id] = Some(own));
        Ok::<_, Diagnostic>(())
    };
    let is_plain = |&id: &FailureId| model.failures[id].law != Law::Unstated && couplings.reason(id).is_none();
    let plain: Vec<FailureId> = model.failures.ids().filter(is_plain).collect();
    // One that is refused must not cost the others theirs.
    if find(&plain).is_err() {
        for one in plain.chunks(1) {
            control.check()?;
            _ = find(one);
        }
    }
    Ok(found)
}

/// The failures that are in a minimal cut set of an event, each with the size of the smallest.
pub(crate) struct LeastOrders {
    pub orders: Vec<(FailureId, usize)>,
    /// Where the diagram is too large: the order up to which the sets were sought.
    pub max_order: Option<usize>,
}

/// It refuses an event that has no cut sets, as one on modes.
pub(crate) fn least_orders(
    model: &Model,
    event: ExprId,
    values: &Values,
    context: Context,
) -> Result<LeastOrders, Diagnostic> {
    let (tree, control) = (Tree::new(model, event, &Settled::new(), values)?, context.control);
    let orders = |diagram: Diagram, monotone: bool, max_order: Option<usize>| {
        let orders = tree.failures.iter().zip(diagram.minimal_sets(monotone, control)?.least_orders());
        let orders = orders.filter_map(|(&id, order)| Some((id, order?)));
        let orders = orders.filter(|&(_, order)| max_order.is_none_or(|most| order <= most)).collect();
        Ok::<_, Halt>(LeastOrders { orders, max_order })
    };
    let reduce = context.settings.reductions.modules;
    let partial = match Diagram::build_within(&tree.graph, tree.root, reduce, WHOLE_EFFORT, control)? {
        Built::Exact(diagram) => {
            return Ok(orders(diagram, !tree.graph.negated_variables(tree.root).contains(&true), None)?);
        }
        Built::TooLarge(partial) => partial,
    };
    let mut found = LeastOrders { orders: Vec::new(), max_order: Some(1) };
    for max_order in (2..=LAST_ORDER).map(Some) {
        match partial.within(Cutoff { max_order, least: None }, EFFORT_FOR_AN_ORDER, control)? {
            Some(diagram) => found = orders(diagram, false, max_order)?,
            None => break,
        }
    }
    Ok(found)
}
