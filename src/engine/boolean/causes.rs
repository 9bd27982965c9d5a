//! An event as cut sets read it: a function of which failures have occurred on their own.

use rustc_hash::FxHashSet;

use super::leaves::failures_in;
use super::logic::{Logic, require_failures_only};
use super::{unsupported, unsupported_failure};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Dependency, ExprId, FailureId, Model, Node, Reads, Settled, Values};
use crate::numeric::bdd::{Chance, Diagram, GateGraph, Lit};
use crate::numeric::with_digits;

/// A set that shows this many times the probability with which it causes the event would mislead a ranking.
const OVERSTATED: f64 = 2.0;
/// The listed sets are checked for that, the likeliest first, for this many decisions: a fraction of a second.
const CHECKING_EFFORT: usize = 1 << 24;

/// The event as a function of which failures have occurred on their own.
pub(super) struct Tree {
    /// By variable, in id order.
    pub failures: Vec<FailureId>,
    pub graph: GateGraph,
    pub root: Lit,
    pub order_matters: bool,
    /// By variable, whether the event itself negates it.
    negated: Vec<bool>,
}

impl Tree {
    /// The `settled` failures stand as constants.
    pub fn new(model: &Model, event: ExprId, settled: &Settled, values: &Values) -> Result<Self, Diagnostic> {
        let Causes { cone, failures, dependencies } = with_triggers(model, event)?;
        let order_matters = cone.iter().any(|&id| model.exprs.reads(id).any(Reads::HISTORY));
        require_plain_reading(model, event, &cone, &failures)?;
        let variable = |failure: &FailureId| failures.binary_search(failure).ok();
        let mut logic = Logic::new(model, values, GateGraph::new(failures.len()));
        let own =
            |(variable, failure)| settled.get(failure).map_or(Lit::variable(variable), |&holds| Lit::constant(holds));
        let own: Vec<Lit> = failures.iter().enumerate().map(own).collect();
        let mut failed = own.clone();
        // Each pass follows the dependencies one step further, so as many passes as dependencies close any cycle.
        for _ in 0..=dependencies.len() {
            logic.translate(&cone, |failure| variable(&failure).map_or(Lit::FALSE, |variable| failed[variable]))?;
            let mut next = own.clone();
            for dependency in &dependencies {
                let trigger = logic.condition(dependency.trigger);
                for dependent in dependency.dependents.iter().filter_map(variable) {
                    next[dependent] = logic.graph.or([next[dependent], trigger]);
                }
            }
            if std::mem::replace(&mut failed, next) == failed {
                break;
            }
        }
        let mut all = vec![logic.condition(event)];
        let mut graph = logic.graph;
        let negated = graph.negated_variables(all[0]);
        let is_dynamic = order_matters || !dependencies.is_empty();
        let negates = |&id: &ExprId| matches!(model.exprs[id], Node::Not(_) | Node::Xor(_) | Node::Compare(..));
        if is_dynamic && cone.iter().any(negates) {
            return Err(unsupported("cut sets are undefined where negation meets a dependency or a gate on order"));
        }
        for group in &model.exclusives {
            all.push(!graph.at_least(2, group.members.iter().filter_map(variable).map(Lit::variable)));
        }
        let root = graph.and(all);
        Ok(Self { failures, graph, root, order_matters, negated })
    }

    /// A cut set leaves out the failures that must not occur. This warns of the first set where one of those is likely.
    pub fn first_overstatement<'s>(
        &self,
        model: &Model,
        diagram: &Diagram,
        weights: &[f64],
        sets: impl Iterator<Item = &'s [usize]>,
    ) -> Option<Diagnostic> {
        let unnegated = weights.iter().zip(&self.negated).map(|(p, &negated)| if negated { 1.0 - p } else { 1.0 });
        if OVERSTATED * unnegated.product::<f64>() > 1.0 {
            return None;
        }
        let mut checked = sets.take(1 + CHECKING_EFFORT / (1 + diagram.size()));
        checked.find_map(|set| self.overstatement(model, diagram, weights, set))
    }

    fn overstatement(&self, model: &Model, diagram: &Diagram, weights: &[f64], set: &[usize]) -> Option<Diagnostic> {
        let mut given: Vec<Chance> = weights.iter().map(|&weight| Chance::of(weight)).collect();
        let variable = |failure: &FailureId| self.failures.binary_search(failure).ok();
        for group in &model.exclusives {
            let members = || group.members.iter().filter_map(variable);
            if members().any(|member| set.contains(&member)) {
                members().for_each(|member| given[member] = Chance::of(0.0));
            }
        }
        let mut unnegated: Vec<Chance> =
            given.iter().zip(&self.negated).map(|(&chance, &not)| if not { Chance::of(0.0) } else { chance }).collect();
        set.iter().for_each(|&member| (given[member], unnegated[member]) = (Chance::of(1.0), Chance::of(1.0)));
        let mut evaluator = diagram.evaluator();
        let (shown, actual) = (evaluator.chance(&unnegated).yes, evaluator.chance(&given).yes);
        if shown < OVERSTATED * actual {
            return None;
        }
        let effects = evaluator.effects();
        let gain = |variable: &usize| -effects[*variable].derivative * given[*variable].yes;
        let dropped = (0..given.len()).filter(|&variable| self.negated[variable] && !set.contains(&variable));
        let dropped = dropped.max_by(|a, b| gain(a).total_cmp(&gain(b)))?;
        let origin = |variable: usize| &model.failures[self.failures[variable]].origin;
        let members: Vec<&str> = set.iter().map(|&member| origin(member).path.as_str()).collect();
        let excess = match actual {
            0.0 => "a probability, but cannot cause the event".into(),
            _ => format!("{} times the probability with which it causes the event", with_digits(shown / actual, 3)),
        };
        let message = format!(
            "the cut set {{{}}} shows {excess}: it drops that `{}` must not occur",
            members.join(", "),
            origin(dropped).path
        );
        let help = format!(
            "cut sets drop every `not`, and the `else` of every fork; name the unlikely side instead, as a fork \
             `if {}% then …` with its branches exchanged, or as a failure of its own",
            with_digits(100.0 * given[dropped].no, 6)
        );
        Some(Diagnostic::new(Code::OverstatedCutSet, message).at(origin(dropped).span).help(help))
    }
}

/// What lies beneath an event, and beneath whatever can trigger its failures.
struct Causes<'m> {
    cone: Vec<ExprId>,
    failures: Vec<FailureId>,
    dependencies: Vec<&'m Dependency>,
}

fn with_triggers(model: &Model, event: ExprId) -> Result<Causes<'_>, Diagnostic> {
    let mut dependencies: Vec<&Dependency> = Vec::new();
    loop {
        let roots = || dependencies.iter().map(|dependency| dependency.trigger).chain([event]);
        roots().try_for_each(|root| require_failures_only(model, root))?;
        let cone = model.exprs.cone(roots());
        let failures = failures_in(model, &cone);
        let acts = |dependency: &&Dependency| {
            dependency.probability != ExprId::ZERO
                && dependency.dependents.iter().any(|id| failures.binary_search(id).is_ok())
        };
        let acting: Vec<&Dependency> = model.dependencies.iter().filter(acts).collect();
        if acting.len() == dependencies.len() {
            return Ok(Causes { cone, failures, dependencies });
        }
        dependencies = acting;
    }
}

/// Refuses what makes a failure outside a set necessary to it, or lets a gate fail while its inputs work.
fn require_plain_reading(
    model: &Model,
    event: ExprId,
    cone: &[ExprId],
    failures: &[FailureId],
) -> Result<(), Diagnostic> {
    let refusal =
        |failure: FailureId, reason| Err(unsupported_failure(&model.failures[failure], reason).help("use `sequences`"));
    let restricted =
        model.failures_beneath(model.restrictions.iter().flat_map(|restriction| restriction.events.clone()));
    if let Some(&failure) = restricted.iter().find(|failure| failures.binary_search(failure).is_ok()) {
        return refusal(
            failure,
            "can be held back by an `ordered` or `exclusive` statement, which cut sets cannot show",
        );
    }
    let gates = model.acting_gates(&[event]);
    let mut claimed = FxHashSet::default();
    for &gate in &gates {
        let operands = model.exprs[gate].operands();
        let is_spare = matches!(model.exprs[gate], Node::Spare(_));
        let is_shared = is_spare && operands.iter().filter(|&&operand| !claimed.insert(operand)).count() > 0;
        if is_shared || cone.binary_search(&gate).is_err() {
            let beneath = model.failures_beneath(operands[usize::from(!is_shared)..].iter().copied());
            let waits = |id: &&FailureId| is_shared || !model.failures[**id].common;
            if let Some(&failure) = beneath.iter().filter(waits).find(|failure| failures.binary_search(failure).is_ok())
            {
                return refusal(
                    failure,
                    "is a shared spare, or waits under a gate outside the event, which cut sets cannot show",
                );
            }
        }
    }
    Ok(())
}
