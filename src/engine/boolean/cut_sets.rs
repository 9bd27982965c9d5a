//! Minimal cut sets: counted without listing them, and the likeliest listed.

use num_bigint::BigUint;
use rustc_hash::FxHashSet;

use super::importance::rounded;
use super::leaves::{Encoding, Leaves, failures_in};
use super::logic::{Logic, require_failures_only};
use super::{unsupported, unsupported_failure};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::ir::{CutSetQuery, Dependency, ExprId, FailureId, Model, Node, Reads, Values};
use crate::numeric::bdd::{Chance, Diagram, GateGraph, Lit};
use crate::numeric::with_digits;
use crate::results::{CutSet, CutSets, Engine, Provenance};

/// A set at exactly `min_probability` is kept, however its product rounds.
const ROUNDING: f64 = 1e-12;
/// A set that shows this many times the probability with which it causes the event would mislead a ranking.
const OVERSTATED: f64 = 2.0;
/// The listed sets are checked for that, the likeliest first, for this many decisions: a fraction of a second.
const CHECKING_EFFORT: usize = 1 << 24;

pub(crate) fn cut_sets(
    model: &Model,
    query: &CutSetQuery,
    values: &Values,
    context: Context,
) -> Result<(CutSets, Provenance), Diagnostic> {
    let control = context.control;
    let mut provenance = Provenance::new(Engine::Bdd, "zero-suppressed diagram");
    let tree = Tree::new(model, query.event, values)?;
    if tree.order_matters {
        let message = "the order of failures matters here, so a cut set may cause the event in some orders only";
        provenance.warnings.push(Diagnostic::new(Code::OrderMatters, message).help("`sequences` lists the orders"));
    }
    let probabilities =
        match query.time.map(|time| probabilities(model, query.event, &tree, values, values[time], context)) {
            Some(Ok(probabilities)) => Some(probabilities),
            Some(Err(error))
                if query.min_probability.is_some() || !matches!(error.code, Code::Unsupported | Code::MissingLaw) =>
            {
                return Err(error);
            }
            Some(Err(error)) => {
                provenance.notes.push(format!("the sets come by order, without probabilities: {}", error.message));
                None
            }
            None if query.min_probability.is_some() => {
                let error = Diagnostic::new(Code::MissingTime, "`min_probability` needs a time");
                return Err(error.help("give one as the second argument, or declare `param mission = 1 year`"));
            }
            None => None,
        };

    let diagram = Diagram::build(&tree.graph, tree.root, context.settings.reductions.modules, control)?;
    let monotone = !tree.graph.negated_variables(tree.root).contains(&true);
    let mut family = diagram.minimal_sets(monotone, control)?;
    let unnegated =
        probabilities.iter().flatten().zip(&tree.negated).map(|(p, &negated)| if negated { 1.0 - p } else { 1.0 });
    let diagram = (OVERSTATED * unnegated.product::<f64>() <= 1.0).then_some(diagram);
    let min_order = family.min_order(control)?;
    if let Some(most) = query.max_order {
        family = family.up_to_order(most, control)?;
    }
    let weights = probabilities.clone().unwrap_or_else(|| vec![1.0; tree.failures.len()]);
    let least = query.min_probability.map_or(0.0, |least| values[least] * (1.0 - ROUNDING));
    let by_order =
        if least > 0.0 { family.count_likely(&weights, least, control)? } else { family.count_by_order(control)? };
    let product = |set: &[usize]| set.iter().map(|&variable| weights[variable]).product::<f64>();
    let mut sets = family.likeliest(&weights, query.limit, control)?;
    sets.retain(|set| product(set) >= least);
    sets.sort_by(|a, b| rounded(product(b)).total_cmp(&rounded(product(a))).then(a.len().cmp(&b.len())).then(a.cmp(b)));
    let named = |set: &Vec<usize>| CutSet {
        failures: set.iter().map(|&variable| model.failures[tree.failures[variable]].origin.path.clone()).collect(),
        probability: probabilities.is_some().then(|| product(set)),
    };
    if let Some(diagram) = &diagram {
        let mut checked = sets.iter().take(1 + CHECKING_EFFORT / (1 + diagram.size())).filter(|set| product(set) > 0.0);
        provenance.warnings.extend(checked.find_map(|set| tree.overstatement(model, diagram, &weights, set)));
    }
    let count: BigUint = by_order.iter().map(|(_, count)| count).sum();
    let possible: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
    let zero_probability = match probabilities {
        None => None,
        Some(_) if least > 0.0 || !possible.contains(&false) => Some(BigUint::ZERO),
        Some(_) => Some(&count - family.count_within(&possible, control)?),
    };
    let (has_cutoff, sets) = (query.min_probability.is_some(), sets.iter().map(named).collect());
    Ok((CutSets { count, by_order, min_order, has_cutoff, zero_probability, sets }, provenance))
}

pub(super) fn probabilities(
    model: &Model,
    event: ExprId,
    tree: &Tree,
    values: &Values,
    time: f64,
    context: Context,
) -> Result<Vec<f64>, Diagnostic> {
    if tree.order_matters {
        return Err(unsupported("the order of failures matters"));
    }
    let encoding = Encoding::new(&model.couplings(&[event]), tree.failures.clone())?;
    let mut leaves = Leaves::new(model, &encoding, values, false, context.control)?;
    leaves.go_to(time)?;
    let probabilities = leaves.probabilities();
    Ok(tree.failures.iter().map(|&failure| probabilities[encoding.variable(failure)]).collect())
}

/// The event as a function of which failures have occurred on their own.
pub(super) struct Tree {
    /// By variable, in id order.
    pub failures: Vec<FailureId>,
    pub graph: GateGraph,
    pub root: Lit,
    order_matters: bool,
    /// By variable, whether the event itself negates it.
    negated: Vec<bool>,
}

impl Tree {
    pub fn new(model: &Model, event: ExprId, values: &Values) -> Result<Self, Diagnostic> {
        let Causes { cone, failures, dependencies } = with_triggers(model, event)?;
        let order_matters = cone.iter().any(|&id| model.exprs.reads(id).any(Reads::HISTORY));
        require_plain_reading(model, event, &cone, &failures)?;
        let variable = |failure: &FailureId| failures.binary_search(failure).ok();
        let mut logic = Logic::new(model, values, GateGraph::new(failures.len()));
        let mut failed: Vec<Lit> = (0..failures.len()).map(Lit::variable).collect();
        // Each pass follows the dependencies one step further, so as many passes as dependencies close any cycle.
        for _ in 0..=dependencies.len() {
            logic.translate(&cone, |failure| variable(&failure).map_or(Lit::FALSE, |variable| failed[variable]))?;
            let mut next: Vec<Lit> = (0..failures.len()).map(Lit::variable).collect();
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

    /// A cut set leaves out the failures that must not occur. This warns where one of those is likely.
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
