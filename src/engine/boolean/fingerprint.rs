//! The fingerprint of an event's Boolean function.

use super::leaves::failures_in;
use super::logic::{Logic, require_failures_only};
use crate::control::{Control, Halt};
use crate::ir::{ExprId, FailureId, Model, Values};
use crate::numeric::bdd::{Built, Diagram, GateGraph, Lit};
use crate::results::testing::Fingerprint;

/// The steps that one module's diagram may take: about a minute. Steps, unlike seconds, are the same on every machine.
const EFFORT: u64 = 300_000_000;

/// An event as a function of the failures beneath it. Gates on order are read as plain ones.
pub(super) struct Gates {
    /// By variable.
    pub failures: Vec<FailureId>,
    pub graph: GateGraph,
    pub root: Lit,
}

impl Gates {
    /// `None` for an event that reads anything but failures.
    pub fn new(model: &Model, event: ExprId, values: &Values) -> Option<Self> {
        require_failures_only(model, event).ok()?;
        let cone = model.exprs.cone([event]);
        let failures = failures_in(model, &cone);
        let mut logic = Logic::new(model, values, GateGraph::new(failures.len()));
        logic.translate(&cone, |failure| failures.binary_search(&failure).map_or(Lit::FALSE, Lit::variable)).ok()?;
        Some(Self { root: logic.condition(event), graph: logic.graph, failures })
    }
}

/// It knows each failure by its path alone. `None` for an event that reads anything but failures.
pub(crate) fn fingerprint(
    model: &Model,
    event: ExprId,
    values: &Values,
    control: &Control,
) -> Result<Option<Fingerprint>, Halt> {
    let Some(Gates { failures, graph, root }) = Gates::new(model, event, values) else { return Ok(None) };
    let point = |&failure: &FailureId| Fingerprint::of_text(&model.failures[failure].origin.path).number;
    let points: Vec<u64> = failures.iter().map(point).collect();
    Ok(Some(match Diagram::build_within(&graph, root, true, EFFORT, control)? {
        Built::Exact(diagram) => Fingerprint { number: diagram.fingerprint(&points), is_as_written: false },
        Built::TooLarge(_) => Fingerprint { number: graph.fingerprint(root, &points), is_as_written: true },
    }))
}
