//! Decides whether a question has an exact answer here, and builds the diagrams for it.

pub(crate) use super::cut_sets::cut_sets;
pub(crate) use super::importance::importance;
use super::kernel::{Diagram, Graph, Lit};
use super::law::{is_curve, is_mended, lasting_probability};
use super::leaves::{Layout, Leaves, failures_in};
use super::logic::{Logic, require_static};
use super::solver::Prepared;
use super::{unsupported, unsupported_failure};
use crate::diagnostic::Diagnostic;
use crate::engine::{Context, Solver};
use crate::ir::{ExprId, Failure, Model, Quantity, Question, Values};

/// A number has a diagram for each of its terms, and each costs a pass over the whole subject.
const MOST_TERMS_TIMES_NODES: usize = 1 << 26;

pub(crate) fn prepare<'m>(
    model: &'m Model,
    question: Question,
    values: &Values,
    context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    use Quantity::*;
    let Question { quantity, subject } = question;
    match quantity {
        Firings(_) => return Err(unsupported("a fault tree has no transitions")),
        Maintainability => return Err(unsupported("the length of one outage depends on the order of repairs")),
        _ => require_static(model, subject)?,
    }
    let cone = model.exprs.cone([subject]);
    let layout = Layout::new(model, subject, failures_in(model, &cone))?;
    let long_run = matches!(quantity, Steady | Mut | Mdt | Mtbf);
    let leaves = Leaves::new(model, &layout, values, long_run, context.control)?;
    let mut monotone = false;
    if !matches!(quantity, Instant | Average | Sojourn | Steady) {
        let negated = negated_failure(model, &layout, &cone, subject, values)?;
        monotone = negated.is_none();
        require_exact(model, &layout, &leaves, quantity, negated)?;
    }

    let (graph, mut failed) = layout.graph();
    let mut logic = Logic::new(model, values, graph);
    if context.settings.reductions.pruning {
        // Imported models switch whole subtrees on and off with probabilities of 0 and 1.
        for (failed, &id) in failed.iter_mut().zip(&layout.failures[..layout.independent()]) {
            if let Some(certain @ (ExprId::FALSE | ExprId::TRUE)) = lasting_probability(model, &model.failures[id]) {
                *failed = Lit::constant(certain == ExprId::TRUE);
            }
        }
    }
    logic.translate(&cone, |failure| failed[layout.variable(failure)])?;
    let terms =
        if model.exprs.is_condition(subject) { vec![(1.0, logic.condition(subject))] } else { logic.terms(subject)? };
    if terms.len() > 1 && terms.len() * cone.len() > MOST_TERMS_TIMES_NODES {
        return Err(unsupported("its sum has too many terms"));
    }
    let build = |(weight, root)| {
        Diagram::build(&logic.graph, root, context.settings.reductions.modules, context.control)
            .map(|diagram| (weight, diagram))
    };
    let terms = terms.into_iter().map(build).collect::<Result<_, _>>()?;
    Ok(Box::new(Prepared { model, question, assumptions: logic.assumptions, layout, terms, monotone, long_run }))
}

/// A failure that changes with time, and whose occurrence may end the event.
fn negated_failure<'m>(
    model: &'m Model,
    layout: &Layout,
    cone: &[ExprId],
    event: ExprId,
    values: &Values,
) -> Result<Option<&'m Failure>, Diagnostic> {
    let mut logic = Logic::new(model, values, Graph::new(layout.failures.len()));
    logic.translate(cone, |failure| Lit::variable(layout.variable(failure)))?;
    let negated = logic.graph.negated_variables(logic.condition(event));
    let failures = layout.failures.iter().zip(negated).filter(|pair| pair.1).map(|pair| &model.failures[*pair.0]);
    Ok(failures.into_iter().find(|failure| lasting_probability(model, failure).is_none()))
}

/// For the quantities that ask when the event begins, and not just whether it holds.
fn require_exact(
    model: &Model,
    layout: &Layout,
    leaves: &Leaves,
    quantity: Quantity,
    negated: Option<&Failure>,
) -> Result<(), Diagnostic> {
    let mut failures = layout.failures.iter().map(|&id| &model.failures[id]);
    let refuse =
        |failure: Option<&Failure>, reason| failure.map_or(Ok(()), |failure| Err(unsupported_failure(failure, reason)));
    let curve = failures.clone().find(|failure| is_curve(model, failure));
    refuse(curve, "has a probability that reads `time`, which does not say when it fails")?;
    if matches!(quantity, Quantity::Reached | Quantity::NotReached | Quantity::Mttf) {
        refuse(
            failures.find(|failure| is_mended(failure)),
            "is repaired or tested, so the event can hold and then end",
        )?;
        return refuse(negated, "is negated, so the event can hold and then end");
    }
    let changing_mode =
        failures.skip(layout.independent()).find(|failure| lasting_probability(model, failure).is_none());
    refuse(negated.and(changing_mode), "is an exclusive mode, and the event has a negation")?;
    leaves.require_rates(model, negated.is_none())
}
