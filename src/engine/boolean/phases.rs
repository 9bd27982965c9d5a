//! Phased missions: independent failures under an event that also reads modes, which change at known dates.
//!
//! Within a phase the event is an ordinary tree. Where nothing is repaired and no failure is negated, it has held by
//! some time if any phase's tree held at that phase's end. To ask this of one diagram, a failure gets a variable for
//! each phase: that it occurs in that phase, given that it has not before.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::accuracy::InputError;
use super::law::{Process, is_curve, is_repairable};
use super::leaves::{Encoding, failures_in};
use super::logic::Logic;
use super::{api, unsupported, unsupported_failure};
use crate::diagnostic::Diagnostic;
use crate::engine::{Context, Solution, Solver};
use crate::ir::*;
use crate::numeric::Approximation;
use crate::numeric::bdd::{Chance, Diagram, GateGraph, Lit};
use crate::results::{Accuracy, Engine, Estimate, Provenance, ValueDistribution};

/// Two dates this close, relatively, are one instant, as in the other engines.
const COINCIDENCE: f64 = 1e-13;
/// The changes of phase that are followed in one mission.
const MOST_CHANGES: usize = 100_000;

/// An estimate, with its distribution if it is a quantile.
type Answer = (Estimate, Option<Arc<ValueDistribution>>);

pub(super) struct Mission<'m> {
    model: &'m Model,
    question: Question,
    /// Each has one way through it.
    timelines: Vec<Timeline>,
    /// The variables that they change, or that never change.
    variables: Vec<VarId>,
}

/// The model with the subject's tree in each phase.
struct Trees {
    model: Model,
    values: Values,
    /// When each phase starts, and its tree. Each lasts for some time, unless it is the last.
    phases: Vec<(f64, ExprId)>,
}

impl<'m> Mission<'m> {
    /// `None` unless every variable that the subject reads follows the calendar alone.
    pub fn new(couplings: &Couplings<'m>, question: Question) -> Option<Self> {
        let (model, quantity, reads) =
            (couplings.model, question.quantity, couplings.model.exprs.reads(question.subject));
        let suits =
            quantity.is_bounded_in_time() && !matches!(quantity.observes(), Observation::Onsets | Observation::Firings);
        if !suits || !reads.any(Reads::VAR) || reads.any(Reads::TIME | Reads::HISTORY | Reads::CHOICE) {
            return None;
        }
        let cone = couplings.cone(&[question.subject], &[]);
        let timelines = couplings.timelines(&cone.transitions, |guard| guard == ExprId::TRUE);
        let phases = || timelines.iter().flat_map(|timeline| &timeline.phases);
        let is_certain = phases().all(|phase| matches!(&phase.exits[..], [exit] if exit.next.len() == 1));
        let is_known = |action: &Action| match *action {
            Action::Assign(variable, value) if cone.variables.contains(&variable) => {
                timelines.len() == 1
                    && model.exprs.reads(value).is_constant()
                    && matches!(model.variables[variable].kind, VarKind::Discrete)
            }
            _ => true,
        };
        let mut outcomes = cone.transitions.iter().flat_map(|&id| &model.transitions[id].outcomes);
        (is_certain
            && !timelines.is_empty()
            && phases().count() == cone.transitions.len()
            && outcomes.all(|outcome| outcome.actions.iter().all(is_known))
            && cone.variables.iter().all(|&id| !matches!(model.variables[id].kind, VarKind::Continuous)))
        .then(|| Self { model, question, variables: cone.variables.iter().copied().collect(), timelines })
    }

    /// The transitions that fire up to `end`, by date.
    pub fn changes(&self, values: &Values, end: f64) -> Result<Vec<(f64, TransitionId)>, Diagnostic> {
        let mut changes = Vec::new();
        for Timeline { phases } in &self.timelines {
            // By phase, the date of its first end and how many it has had. A sum over many cycles would drift.
            let (mut ends, mut now, mut phase) = (vec![(0.0, 0.0); phases.len()], 0.0, Some(0));
            while let Some(present) = phase {
                let (Phase { exits, cycle, .. }, (first, count)) = (&phases[present], &mut ends[present]);
                *first = if *count == 0.0 { now + values[exits[0].delay] } else { *first };
                now = *first + *count * cycle.iter().map(|&delay| values[delay]).sum::<f64>();
                *count += 1.0;
                if !has_come(now, end) {
                    break;
                } else if changes.len() == MOST_CHANGES {
                    return Err(unsupported("its phases change too often"));
                }
                changes.push((now, exits[0].transition));
                phase = exits[0].next[0];
            }
        }
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(changes)
    }

    fn trees(&self, values: &Values, end: f64) -> Result<Trees, Diagnostic> {
        let (mut model, subject) = (self.model.clone(), self.question.subject);
        let initial = |&id: &VarId| (id, values[self.model.variables[id].initial]);
        let mut state: BTreeMap<VarId, f64> = self.variables.iter().map(initial).collect();
        let (cone, mut known) = (model.exprs.cone([subject]), FxHashMap::default());
        let mut tree = |state: &BTreeMap<VarId, f64>| {
            let key: Vec<u64> = state.values().map(|value| value.to_bits()).collect();
            *known.entry(key).or_insert_with(|| in_state(&mut model.exprs, &cone, state))
        };
        let mut phases = vec![(0.0, tree(&state))];
        for (date, id) in self.changes(values, end)? {
            fire(&self.model.transitions[id], values, &mut state);
            let start = phases.pop_if(|(start, _)| has_come(date, *start)).map_or(date, |(start, _)| start);
            phases.push((start, tree(&state)));
        }
        Ok(Trees { values: Values::with_params(&model, values.params().clone()), model, phases })
    }
}

fn has_come(date: f64, now: f64) -> bool {
    date <= now * (1.0 + COINCIDENCE)
}

fn fire(transition: &Transition, values: &Values, state: &mut BTreeMap<VarId, f64>) {
    let outcome = &transition.outcomes[0];
    for (place, by) in transition.token_changes(outcome) {
        state.entry(place).and_modify(|tokens| *tokens += by as f64);
    }
    let assigned = outcome.actions.iter().filter_map(|action| match *action {
        Action::Assign(variable, value) => Some((variable, values[value])),
        _ => None,
    });
    for (variable, value) in outcome.mode.map(|(variable, mode)| (variable, mode.into())).into_iter().chain(assigned) {
        state.entry(variable).and_modify(|own| *own = value);
    }
}

/// The last node of a cone, with each variable at its value in `state`.
fn in_state(exprs: &mut Exprs, cone: &[ExprId], state: &BTreeMap<VarId, f64>) -> ExprId {
    let mut copies: Vec<ExprId> = Vec::with_capacity(cone.len());
    for &id in cone {
        let copy = match exprs[id].clone() {
            _ if !exprs.reads(id).any(Reads::VAR) => id,
            Node::Var(variable) => exprs.constant(state[&variable]),
            Node::InMode(variable, mode) => exprs.constant((state[&variable] == f64::from(mode)).into()),
            mut node => {
                let copy_of = |operand: ExprId| copies[cone.partition_point(|&other| other < operand)];
                node.operands_mut().iter_mut().for_each(|operand| *operand = copy_of(*operand));
                exprs.add(node)
            }
        };
        copies.push(copy);
    }
    copies[cone.len() - 1]
}

impl Solver for Mission<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        let trees = self.trees(values, times.iter().copied().fold(0.0, f64::max))?;
        let (quantity, mut provenance) =
            (self.question.quantity, Provenance::new(Engine::Bdd, "exact diagram of the phases"));
        let mut distributions = Vec::new();
        let estimates = if quantity.is_first_passage() {
            times.iter().map(|&time| trees.first_passage(quantity, time, context)).collect::<Result<_, _>>()?
        } else if quantity.accumulates() {
            provenance.method += ", integrated over time";
            trees.integrals(quantity, times, &mut provenance, context)?
        } else {
            let asked = times.iter().map(|&time| (trees.phases[trees.phase_at(time)].1, time));
            let answers = trees.answer_each(quantity, &asked.collect::<Vec<_>>(), &mut provenance, context)?;
            distributions.extend(answers.iter().flat_map(|(_, own)| own.clone()));
            answers.into_iter().map(|(estimate, _)| estimate).collect()
        };
        provenance.was_simulated = distributions.is_empty();
        Ok(Solution { distributions, ..Solution::new(estimates, provenance) })
    }
}

impl Trees {
    /// A phase that starts at this very time counts.
    fn phase_at(&self, time: f64) -> usize {
        self.phases.partition_point(|&(start, _)| has_come(start, time)) - 1
    }

    /// A quantity of each of some trees at a time of its own.
    fn answer_each(
        &self,
        quantity: Quantity,
        asked: &[(ExprId, f64)],
        provenance: &mut Provenance,
        context: Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let mut by_tree: IndexMap<ExprId, Vec<usize>> = IndexMap::new();
        asked.iter().enumerate().for_each(|(position, &(tree, _))| by_tree.entry(tree).or_default().push(position));
        let (couplings, mut estimates) = (self.model.couplings(&[]), vec![(Estimate::exact(0.0), None); asked.len()]);
        for (subject, positions) in by_tree {
            let times: Vec<f64> = positions.iter().map(|&position| asked[position].1).collect();
            let solver = api::prepare(&couplings, Question { quantity, subject }, &self.values, context)?;
            let solution = solver.solve(&self.values, &times, context)?;
            for (point, position) in positions.into_iter().enumerate() {
                estimates[position] = (solution.estimates[point], solution.distributions.get(point).cloned());
            }
            provenance.notes.extend(solution.provenance.notes);
            provenance.partial |= solution.provenance.partial;
            provenance.warnings.extend(solution.provenance.warnings);
            provenance.doubt = provenance.doubt.take().or(solution.provenance.doubt);
        }
        provenance.notes.dedup();
        Ok(estimates)
    }

    /// Each phase adds its tree's integral up to its end, less that up to its start.
    fn integrals(
        &self,
        quantity: Quantity,
        times: &[f64],
        provenance: &mut Provenance,
        context: Context,
    ) -> Result<Vec<Estimate>, Diagnostic> {
        let count = self.phases.len();
        let starts = self.phases.iter().map(|&(start, tree)| (tree, start));
        let ends = self.phases.windows(2).map(|pair| (pair[0].1, pair[1].0));
        let within = times.iter().map(|&time| (self.phases[self.phase_at(time)].1, time));
        let asked: Vec<(ExprId, f64)> = starts.chain(ends).chain(within).collect();
        let means = self.answer_each(Quantity::Average, &asked, provenance, context)?;
        let integral = |position: usize, sign: f64| approximation(means[position].0).scaled(sign * asked[position].1);
        // By phase, the integral up to its start, less that of its own tree.
        let mut offsets = vec![Approximation::exact(0.0)];
        (1..count).for_each(|phase| {
            offsets.push(offsets[phase - 1] + integral(count + phase - 1, 1.0) + integral(phase, -1.0))
        });
        let answer = |(position, &time): (usize, &f64)| {
            let total = offsets[self.phase_at(time)] + integral(position, 1.0);
            match quantity {
                Quantity::Sojourn => total.into(),
                _ if time > 0.0 => total.scaled(time.recip()).into(),
                _ => means[position].0,
            }
        };
        Ok((2 * count - 1..).zip(times).map(answer).collect())
    }

    /// The last moment up to `time` at which each tree applies, and whether that is the end of its phase. They rise.
    fn last_moments(&self, time: f64) -> Vec<(ExprId, f64, bool)> {
        let (last, mut moments) = (self.phase_at(time), IndexMap::new());
        moments.insert(self.phases[last].1, (time, false));
        for phase in (0..last).rev() {
            moments.entry(self.phases[phase].1).or_insert((self.phases[phase + 1].0.min(time), true));
        }
        moments.into_iter().rev().map(|(tree, (time, is_end))| (tree, time, is_end)).collect()
    }

    fn first_passage(&self, quantity: Quantity, time: f64, context: Context) -> Result<Estimate, Diagnostic> {
        context.control.check()?;
        let (model, moments) = (&self.model, self.last_moments(time));
        let cones: Vec<Vec<ExprId>> = moments.iter().map(|&(tree, ..)| model.exprs.cone([tree])).collect();
        let mut readers: BTreeMap<FailureId, Vec<usize>> = BTreeMap::new();
        for (phase, cone) in cones.iter().enumerate() {
            failures_in(model, cone).into_iter().for_each(|failure| readers.entry(failure).or_default().push(phase));
        }
        if !Encoding::new(&model.couplings(&[]), readers.keys().copied().collect())?.groups.is_empty() {
            return Err(unsupported("it has exclusive modes, which compete across the phases"));
        }

        let mut logic = Logic::new(model, &self.values, GateGraph::new(readers.values().map(Vec::len).sum()));
        let (mut chances, mut owners, mut error) = (Vec::new(), Vec::new(), InputError::ESTIMATED);
        let mut failed_by: FxHashMap<(FailureId, usize), Lit> = FxHashMap::default();
        for (&id, phases) in &readers {
            let failure = &model.failures[id];
            if is_repairable(failure) || is_curve(model, failure) {
                return Err(unsupported_failure(failure, "can end within a phase, so the event can hold and then end"));
            }
            let mut process = Process::new(model, failure, &self.values)?;
            let (first, mut before) = (chances.len(), Chance::of(0.0));
            for &phase in phases {
                let (_, time, is_end) = moments[phase];
                // A fixed lifetime that ends with a phase is seen by the next.
                let margin = if !process.jumps()[0] {
                    0.0
                } else if is_end {
                    -COINCIDENCE
                } else {
                    COINCIDENCE
                };
                let now = process.at(time * (1.0 + margin))?.chance;
                error = error.or_worse(process.error(time));
                chances.push(since(before, now));
                owners.push((!matches!(process, Process::Steady(_))).then_some(failure));
                failed_by.insert((id, phase), logic.graph.or((first..chances.len()).map(Lit::variable)));
                before = now;
            }
        }
        // The last phase reads all of a failure's variables, so they stay together if it is met first.
        let mut lost = Vec::new();
        for (phase, cone) in cones.iter().enumerate().rev() {
            logic.translate(cone, |failure| failed_by[&(failure, phase)])?;
            lost.push(logic.condition(moments[phase].0));
        }
        let root = logic.graph.or(lost);
        let negated = owners.into_iter().zip(logic.graph.negated_variables(root)).filter(|pair| pair.1);
        if let Some(failure) = negated.filter_map(|pair| pair.0).next() {
            return Err(unsupported_failure(failure, "is negated, so the event can hold and then end"));
        }
        let diagram = Diagram::build(&logic.graph, root, context.settings.reductions.modules, context.control)?;
        let Chance { yes, no } = diagram.evaluator().chance(&chances);
        Ok(error.through(&diagram, if quantity == Quantity::Reached { yes } else { no }).into())
    }
}

/// The chance that a failure has occurred by `now`, given that it had not `before`.
fn since(before: Chance, now: Chance) -> Chance {
    let rise = if now.yes < 0.5 { now.yes - before.yes } else { before.no - now.no };
    if before.no > 0.0 { Chance { yes: rise.max(0.0) / before.no, no: now.no / before.no } } else { Chance::of(1.0) }
}

fn approximation(estimate: Estimate) -> Approximation {
    match estimate.accuracy {
        Accuracy::ErrorEstimate(error) => Approximation::estimated(estimate.value, error),
        Accuracy::ErrorBound(error) => Approximation::exact(estimate.value).widened(error),
        _ => Approximation::exact(estimate.value).widened(estimate.range().1 - estimate.value),
    }
}
