//! Decides whether a question has an exact answer here, and builds the diagrams for it.

use super::bounds::{Bounded, can_bound};
pub(crate) use super::cut_sets::cut_sets;
use super::gradient::Birnbaum;
pub(crate) use super::importance::importance;
use super::law::{is_curve, is_repairable, lasting_probability};
use super::leaves::{Encoding, Leaves, failures_in};
use super::logic::{Assumptions, Logic, require_static};
use super::mesh::ACCEPTABLE;
use super::phases::Mission;
use super::resample::Resampler;
use super::term::Term;
use super::{unsupported, unsupported_failure};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Context, Gradient, Repeater, Solution, Solver, quantile};
use crate::ir::{Couplings, ExprId, Failure, Horizon, Model, Observation, Quantity, Question, Reads, Values};
use crate::numeric::Approximation;
use crate::numeric::bdd::{Built, Chance, Diagram, GateGraph, Lit};
use crate::results::{Engine, Provenance};

/// A number has a diagram for each of its terms, and each costs a pass over the whole subject.
const MOST_TERMS_TIMES_NODES: usize = 1 << 26;

/// After this many steps on one module, some ten seconds, a probability makes do with bounds.
const EXACT_EFFORT: u64 = 50_000_000;

struct Prepared<'m> {
    model: &'m Model,
    question: Question,
    assumptions: Assumptions,
    encoding: Encoding,
    form: Form,
    /// No failure's occurrence can end the event.
    monotone: bool,
    long_run: bool,
}

enum Form {
    /// The subject is the weighted sum of these conditions. A condition is one term of weight 1. For a quantile, just
    /// one of them holds.
    Exact(Vec<(f64, Diagram)>),
    Bounded(Bounded),
}

impl Solver for Prepared<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        if !self.assumptions.hold(values) {
            let couplings = self.model.couplings(&[self.question.subject]);
            return prepare(&couplings, self.question, values, context)?.solve(values, times, context);
        }
        let quantity = self.question.quantity;
        let mut leaves = Leaves::new(self.model, &self.encoding, values, self.long_run, context.control)?;
        if quantity.observes() == Observation::Onsets {
            leaves.require_rates(self.model, self.monotone)?;
        }
        let terms = match &self.form {
            Form::Exact(terms) => terms,
            Form::Bounded(bounded) => {
                let mut solution = bounded.solve(quantity, &mut leaves, times, context)?;
                solution.provenance.was_simulated = leaves.have_renewals();
                return Ok(solution);
            }
        };
        let integrates = !leaves.are_steady() && (quantity.accumulates() || !quantity.is_bounded_in_time());
        let mut provenance = Provenance::new(
            Engine::Bdd,
            if integrates { "exact diagram, integrated over time" } else { "exact diagram" },
        );
        if leaves.have_renewals() {
            provenance.method = format!("renewal equations, {}", provenance.method);
            provenance.was_simulated = true;
        }
        if let Some(level) = quantity.level() {
            let mut case = |(value, diagram): &(f64, Diagram)| {
                let term = Term::new(diagram, &mut leaves, false, context.control);
                Ok((*value, term.estimates(Quantity::Instant, times, &mut Vec::new())?))
            };
            let cases = terms.iter().map(&mut case).collect::<Result<_, Diagnostic>>()?;
            return quantile::exact(cases, values[level], Provenance { was_simulated: false, ..provenance });
        }
        let mut totals = vec![Approximation::exact(0.0); if quantity.takes_time() { times.len() } else { 1 }];
        let mut is_vague = false;
        for (weight, diagram) in terms {
            let term = Term::new(diagram, &mut leaves, self.monotone, context.control);
            for (total, term) in totals.iter_mut().zip(term.estimates(quantity, times, &mut provenance.notes)?) {
                *total = *total + term.scaled(*weight);
                is_vague |= term.value > 0.0 && term.error > ACCEPTABLE * term.value + f64::EPSILON;
            }
        }
        if is_vague && leaves.have_curves() {
            let message = "a probability that reads `time` could not be followed closely, so the error is wide";
            let help = "avoid `min`, `max`, comparisons and differences of curves that are nearly equal";
            provenance.warnings.push(Diagnostic::new(Code::Accuracy, message).help(help));
        }
        Ok(Solution::new(totals.into_iter().map(Into::into).collect(), provenance))
    }

    fn gradient(&self, values: &Values, time: f64, context: Context) -> Option<Box<dyn Gradient + '_>> {
        let Question { quantity, subject } = Some(self.question).filter(|asked| asked.quantity.level().is_none())?;
        let is_at_one_time =
            quantity.is_bounded_in_time() && !quantity.accumulates() && quantity.observes() != Observation::Onsets;
        let (Form::Exact(terms), true) = (&self.form, is_at_one_time || quantity == Quantity::Average) else {
            return None;
        };
        let ([(1.0, diagram)], []) = (&terms[..], &self.encoding.groups[..]) else { return None };
        // A parameter in the logic itself acts through no failure.
        if self.model.exprs.reads(subject).any(Reads::PARAM) {
            return None;
        }
        let leaves = Leaves::new(self.model, &self.encoding, values, false, context.control).ok()?;
        if leaves.have_renewals() {
            return None;
        }
        let sign = if quantity == Quantity::NotReached { -1.0 } else { 1.0 };
        let failures = (self.model, &self.encoding);
        Some(Box::new(match is_at_one_time {
            true => Birnbaum::at(failures, diagram, leaves, (time, sign), context.control)?,
            false => Birnbaum::mean(failures, diagram, leaves, time, context.control)?,
        }))
    }

    fn repeater(&self) -> Option<Repeater<'_>> {
        use Quantity::*;
        let (Form::Exact(terms), quantity @ (Instant | Reached | NotReached)) = (&self.form, self.question.quantity)
        else {
            return None;
        };
        let ([(1.0, diagram)], []) = (&terms[..], &self.encoding.groups[..]) else { return None };
        let (mut evaluator, mut laws) = (diagram.evaluator(), Resampler::new(self.model, &self.encoding));
        Some(Box::new(move |values, time| {
            let chances = laws.chances(values, time).ok().filter(|_| self.assumptions.hold(values))?;
            let Chance { yes, no } = evaluator.chance(chances);
            Some(if quantity == NotReached { no } else { yes })
        }))
    }
}

pub(crate) fn prepare<'m>(
    couplings: &Couplings<'m>,
    question: Question,
    values: &Values,
    context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    Ok(match Mission::new(couplings, question) {
        Some(mission) => Box::new(mission),
        None => Box::new(prepared(couplings, question, values, context)?),
    })
}

/// For `Instant` or `Reached` of one failure: the solver of the complement, which keeps its own digits, and its own.
pub(crate) fn prepare_both_sides<'m>(
    couplings: &Couplings<'m>,
    question: Question,
    values: &Values,
    context: Context,
) -> Result<[Box<dyn Solver + 'm>; 2], Diagnostic> {
    let mut complement = prepared(couplings, question, values, context)?;
    complement.question.quantity = Quantity::NotReached;
    Ok([Box::new(complement), prepare(couplings, question, values, context)?])
}

/// The times up to `end` at which a failure beneath `subject` jumps or turns sharply, proof tests aside. Between two
/// of them its probability has no narrow feature.
pub(crate) fn breakpoints(
    couplings: &Couplings,
    subject: ExprId,
    end: f64,
    values: &Values,
    context: Context,
) -> Result<Vec<f64>, Diagnostic> {
    let model = couplings.model;
    let encoding = Encoding::new(couplings, failures_in(model, &model.exprs.cone([subject])))?;
    let mut points = Leaves::new(model, &encoding, values, false, context.control)?.mesh(end)?.into_breakpoints();
    if let Some(mission) = Mission::new(couplings, Question { quantity: Quantity::Instant, subject }) {
        points.extend(mission.changes(values, end)?.into_iter().map(|(date, _)| date).filter(|&date| date < end));
        points.sort_by(f64::total_cmp);
    }
    Ok(points)
}

fn prepared<'m>(
    couplings: &Couplings<'m>,
    question: Question,
    values: &Values,
    context: Context,
) -> Result<Prepared<'m>, Diagnostic> {
    let (model, Question { quantity, subject }) = (couplings.model, question);
    match quantity.observes() {
        Observation::Firings => return Err(unsupported("a fault tree has no transitions")),
        Observation::Outages => return Err(unsupported("the length of one outage depends on the order of repairs")),
        Observation::Value | Observation::Distribution | Observation::FirstPassage | Observation::Onsets => {
            require_static(model, subject)?
        }
    }
    let cone = model.exprs.cone([subject]);
    let encoding = Encoding::new(couplings, failures_in(model, &cone))?;
    let long_run = quantity.horizon() == Horizon::LongRun;
    let leaves = Leaves::new(model, &encoding, values, long_run, context.control)?;
    let has_chain = || encoding.failures.iter().all(|&id| model.failures[id].is_markovian(&model.exprs));
    if leaves.have_renewals() && context.settings.engine.is_none() && has_chain() {
        return Err(unsupported("its Erlang delays make a Markov chain, which has a bound on its error"));
    }
    let mut monotone = false;
    if !matches!(quantity.observes(), Observation::Value | Observation::Distribution) {
        let negated = negated_failure(model, &encoding, &cone, subject, values)?;
        monotone = negated.is_none();
        require_exact(model, &encoding, &leaves, quantity, negated)?;
    }

    let (graph, mut failed) = encoding.graph();
    let mut logic = Logic::new(model, values, graph);
    if context.settings.reductions.pruning {
        // Imported models switch whole subtrees on and off with probabilities of 0 and 1.
        for (failed, &id) in failed.iter_mut().zip(&encoding.failures[..encoding.independent()]) {
            if let Some(certain @ (ExprId::FALSE | ExprId::TRUE)) = lasting_probability(model, &model.failures[id]) {
                *failed = Lit::constant(certain == ExprId::TRUE);
            }
        }
    }
    logic.translate(&cone, |failure| failed[encoding.variable(failure)])?;
    let (reduce, control) = (context.settings.reductions.modules, context.control);
    let form = if !model.exprs.is_condition(subject) || quantity.level().is_some() {
        let terms = if quantity.level().is_some() { logic.values_of(subject)? } else { logic.terms(subject)? };
        if terms.len() * cone.len() > MOST_TERMS_TIMES_NODES {
            return Err(unsupported("its sum has too many terms"));
        }
        let build =
            |(weight, root)| Diagram::build(&logic.graph, root, reduce, control).map(|diagram| (weight, diagram));
        Form::Exact(terms.into_iter().map(build).collect::<Result<_, _>>()?)
    } else if can_bound(quantity) {
        match Diagram::build_within(&logic.graph, logic.condition(subject), reduce, EXACT_EFFORT, control)? {
            Built::Exact(diagram) => Form::Exact(vec![(1.0, diagram)]),
            Built::TooLarge(partial) => Form::Bounded(Bounded::new(partial)),
        }
    } else {
        Form::Exact(vec![(1.0, Diagram::build(&logic.graph, logic.condition(subject), reduce, control)?)])
    };
    Ok(Prepared { model, question, assumptions: logic.assumptions, encoding, form, monotone, long_run })
}

/// A failure that changes with time, and whose occurrence may end the event.
fn negated_failure<'m>(
    model: &'m Model,
    encoding: &Encoding,
    cone: &[ExprId],
    event: ExprId,
    values: &Values,
) -> Result<Option<&'m Failure>, Diagnostic> {
    let mut logic = Logic::new(model, values, GateGraph::new(encoding.failures.len()));
    logic.translate(cone, |failure| Lit::variable(encoding.variable(failure)))?;
    let negated = logic.graph.negated_variables(logic.condition(event));
    let failures = encoding.failures.iter().zip(negated).filter(|pair| pair.1).map(|pair| &model.failures[*pair.0]);
    Ok(failures.into_iter().find(|failure| lasting_probability(model, failure).is_none()))
}

/// For the quantities that ask when the event begins, and not just whether it holds.
fn require_exact(
    model: &Model,
    encoding: &Encoding,
    leaves: &Leaves,
    quantity: Quantity,
    negated: Option<&Failure>,
) -> Result<(), Diagnostic> {
    let mut failures = encoding.failures.iter().map(|&id| &model.failures[id]);
    let refuse =
        |failure: Option<&Failure>, reason| failure.map_or(Ok(()), |failure| Err(unsupported_failure(failure, reason)));
    let curve = failures.clone().find(|failure| is_curve(model, failure));
    refuse(curve, "has a probability that reads `time`, which does not say when it fails")?;
    if quantity.is_first_passage() {
        refuse(
            failures.find(|failure| is_repairable(failure)),
            "is repaired or tested, so the event can hold and then end",
        )?;
        return refuse(negated, "is negated, so the event can hold and then end");
    }
    let changing_mode =
        failures.skip(encoding.independent()).find(|failure| lasting_probability(model, failure).is_none());
    refuse(negated.and(changing_mode), "is an exclusive mode, and the event has a negation")?;
    leaves.require_rates(model, negated.is_none())
}
