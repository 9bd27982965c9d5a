//! The family of an event's minimal cut sets, by the quickest way that gives those that are wanted.

use super::causes::Tree;
use super::law::lasting_probability;
use super::leaves::{Encoding, Leaves};
use super::logic::Logic;
use super::means::Instants;
use crate::control::{Control, Halt};
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::ir::{ExprId, FailureId, Model, Settled, Values};
use crate::numeric::bdd::{Built, Cutoff, Diagram, Family, GateGraph, Lit, PartialDiagram};
use crate::results::MinOrder;

/// Where there is another way, the whole diagram gets this many steps: about a second.
pub(super) const FIRST_EFFORT: u64 = 5_000_000;
/// A few failures of probability 0 or 1 are placeholders. So many are switches, which may hide most of a tree.
const MANY_CERTAIN: usize = 10;
/// For each order that is searched for a set smaller than those within the cut-off.
const SEARCH_EFFORT: u64 = 5_000_000;
/// Where that search has found no set at all, it gives up after this order.
const LAST_SEARCHED_ORDER: usize = 4;
/// The bound on what a cut-off leaves out is narrowed until a round takes this many steps, or the two diagrams are this
/// close, relatively.
const BOUNDING_STEPS: u64 = 5_000_000;
const BOUNDING_GAP: f64 = 1e-4;
/// Where many sets are equally likely, one round may need vastly more steps than the last. It is then given up.
const LONGEST_ROUND: u64 = 4 * BOUNDING_STEPS;

/// The failures among some whose probability is the literal 0 or 1, if they are many.
pub(super) fn certain_failures(model: &Model, failures: &[FailureId], context: Context) -> Settled {
    let rivals: rustc_hash::FxHashSet<&FailureId> = model.exclusives.iter().flat_map(|group| &group.members).collect();
    let certain =
        |&id: &FailureId| match lasting_probability(model, &model.failures[id]).filter(|_| !rivals.contains(&id)) {
            Some(value @ (ExprId::FALSE | ExprId::TRUE)) => Some((id, value == ExprId::TRUE)),
            _ => None,
        };
    let certain: Settled = failures.iter().filter_map(certain).collect();
    if context.settings.reductions.pruning && certain.len() >= MANY_CERTAIN { certain } else { Settled::new() }
}

/// What a result says where those failures were made constants.
pub(super) fn certain_note(count: usize) -> String {
    format!(
        "the whole diagram is large, so the {count} failures of probability 0 or 1 stand as constants; \
         `--without pruning` keeps them"
    )
}

pub(super) struct MinimalSets {
    /// Beyond the cut-off, it may hold sets that are none.
    pub family: Family,
    /// `None` where only that of the sets within the cut-off was built.
    pub diagram: Option<Diagram>,
    pub min_order: MinOrder,
    /// Whether the certain failures were made constants.
    pub is_settled: bool,
}

impl Tree {
    fn build(&self, effort: u64, context: Context) -> Result<Built, Halt> {
        Diagram::build_within(&self.graph, self.root, context.settings.reductions.modules, effort, context.control)
    }

    fn whole(&self, diagram: Diagram, control: &Control) -> Result<MinimalSets, Halt> {
        let family = diagram.minimal_sets(!self.graph.negated_variables(self.root).contains(&true), control)?;
        let min_order = family.min_order(control)?.map_or(MinOrder::Never, MinOrder::Exactly);
        Ok(MinimalSets { family, diagram: Some(diagram), min_order, is_settled: false })
    }

    /// `settled` is the same tree with constants for its certain failures, if it has many. It is taken only where this
    /// one is large, and no `max_order` makes that harmless.
    pub fn minimal_sets(&self, settled: Option<&Self>, cutoff: Cutoff, context: Context) -> Result<MinimalSets, Halt> {
        let control = context.control;
        let has_cutoff = cutoff.max_order.is_some() || cutoff.least.is_some();
        let partial =
            match self.build(if has_cutoff || settled.is_some() { FIRST_EFFORT } else { u64::MAX }, context)? {
                Built::Exact(diagram) => return self.whole(diagram, control),
                Built::TooLarge(partial) => partial,
            };
        let found = match settled.filter(|_| cutoff.max_order.is_none()) {
            Some(settled) => MinimalSets { is_settled: true, ..settled.minimal_sets(None, cutoff, context)? },
            None if !has_cutoff => return Err(Halt::MemoryLimit),
            None => {
                let diagram = partial.within(cutoff, u64::MAX, control)?.ok_or(Halt::MemoryLimit)?;
                let family = diagram.minimal_sets(false, control)?;
                let smallest = family.min_order(control)?;
                let min_order = match (cutoff, smallest) {
                    (Cutoff { max_order: Some(most), least: None }, _) => match smallest {
                        Some(order) if order <= most => MinOrder::Exactly(order),
                        _ => MinOrder::AtLeast(most + 1),
                    },
                    _ => search_min_order(&partial, control)?,
                };
                return Ok(MinimalSets { family, diagram: None, min_order, is_settled: false });
            }
        };
        Ok(MinimalSets { min_order: search_min_order(&partial, control)?, ..found })
    }
}

fn search_min_order(partial: &PartialDiagram, control: &Control) -> Result<MinOrder, Halt> {
    for order in 1..=LAST_SEARCHED_ORDER {
        let Some(diagram) = partial.within(Cutoff { max_order: Some(order), least: None }, SEARCH_EFFORT, control)?
        else {
            return Ok(MinOrder::AtLeast(if order == 1 { 0 } else { order }));
        };
        if let Some(found) = diagram.minimal_sets(false, control)?.min_order(control)?.filter(|&found| found <= order) {
            return Ok(MinOrder::Exactly(found));
        }
    }
    Ok(MinOrder::AtLeast(LAST_SEARCHED_ORDER + 1))
}

/// A bound on the probability that a static event holds while none of some cut sets does.
pub(super) fn left_out(
    (model, event, values): (&Model, ExprId, &Values),
    (encoding, leaves, instants): (&Encoding, &mut Leaves, &Instants),
    sets: impl Iterator<Item = Vec<FailureId>>,
    context: Context,
) -> Result<f64, Diagnostic> {
    let (graph, mut failed) = encoding.graph();
    for (failure, holds) in certain_failures(model, &encoding.failures, context) {
        failed[encoding.variable(failure)] = Lit::constant(holds);
    }
    let mut logic = Logic::new(model, values, graph);
    logic.translate(&model.exprs.cone([event]), |failure| failed[encoding.variable(failure)])?;
    let (root, mut graph) = (logic.condition(event), logic.graph);
    let sets: Vec<Lit> =
        sets.map(|set| graph.and(set.iter().map(|&failure| failed[encoding.variable(failure)]))).collect();
    let mut covered = graph.or(sets);
    // Only where nothing is negated does a cut set imply the event.
    if graph.negated_variables(root).contains(&true) {
        covered = graph.and([root, covered]);
    }
    let mut bound = |root, side: usize| {
        let diagram = &enclosure(&graph, root, leaves, instants, context)?[side];
        let (mut evaluator, mut mean) = (diagram.evaluator(), 0.0);
        for &(time, weight) in instants {
            context.control.check()?;
            leaves.go_to(time)?;
            mean += weight * evaluator.chance(&leaves.chances).yes;
        }
        Ok::<_, Diagnostic>(mean)
    };
    let (most, least_covered) = (bound(root, 1)?, bound(covered, 0)?);
    /// For the rounding of the two, and the quadrature of a mean.
    const SLACK: f64 = 1e-9;
    Ok((most - least_covered).max(0.0) + SLACK * most)
}

/// The diagrams of a function that implies `root`, and of one that it implies.
fn enclosure(
    graph: &GateGraph,
    root: Lit,
    leaves: &mut Leaves,
    instants: &Instants,
    context: Context,
) -> Result<[Diagram; 2], Diagnostic> {
    let partial = match Diagram::build_within(graph, root, true, FIRST_EFFORT, context.control)? {
        Built::Exact(diagram) => return Ok([diagram.clone(), diagram]),
        Built::TooLarge(partial) => partial,
    };
    leaves.go_to(instants[instants.len() / 2].0)?;
    let mut refinement = partial.refinement(&leaves.chances, context.control);
    let mut round = refinement.next_round()?;
    refinement.effort = LONGEST_ROUND;
    loop {
        let [low, high] = round.diagrams.each_ref().map(|diagram| diagram.evaluator().chance(&leaves.chances).yes);
        if refinement.is_finished() || round.steps > BOUNDING_STEPS || high - low <= BOUNDING_GAP * high {
            return Ok(round.diagrams);
        }
        round = match refinement.next_round() {
            Err(Halt::MemoryLimit) => return Ok(round.diagrams),
            next => next?,
        };
    }
}
