//! How much each failure, or each group of failures, matters to an event or to an outcome.
//!
//! An outcome is a weighted sum of events, and a mean is a weighted sum over instants. So the probabilities that the
//! factors are made of are added up first, and the ratios are taken last.

use rustc_hash::FxHashMap;

use super::leaves::{Encoding, Leaves, encode, failures_in};
use super::logic::{Logic, require_static};
use super::means::instants;
use super::minimal::{FIRST_EFFORT, certain_failures, certain_note};
use super::term::Term;
use crate::control::Halt;
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::ir::{ExprId, FailureGroup, ImportanceQuery, Model, Quantity, Settled, Values};
use crate::numeric::Approximation;
use crate::numeric::bdd::{Built, Chance, Diagram, Effect, Evaluator, Lit};
use crate::results::{Engine, FailureImportance, Importance, Provenance};

const FOR_ANY_MODEL: &str = "`contributions(probability(e, t))` ranks the failures, events or parts of any model";

/// In steps of the kernel: a few seconds.
const FUSSELL_VESELY_EFFORT: u64 = 20_000_000;
/// For a mean, that is done at each instant, which is tried up to this many decisions in all.
const MOST_DECISIONS_OVER_TIME: usize = 2_000_000;
/// A failure that stands as a constant needs diagrams of its own, which are tried up to this many decisions in all.
const MOST_DECISIONS_OF_CERTAIN: usize = 2_000_000;

/// The weighted sums for one failure or group.
#[derive(Clone, Copy, Default)]
struct Sums {
    probability: f64,
    if_true: f64,
    if_false: f64,
    derivative: f64,
    /// What the event's probability would lose with a perfect item.
    critical: f64,
    /// The probability that a minimal cut set with it has occurred.
    in_cut_set: f64,
}

impl Sums {
    fn add(&mut self, effect: Effect, probability: f64, weight: f64) {
        self.if_true += weight * effect.if_true;
        self.if_false += weight * effect.if_false;
        self.derivative += weight * effect.derivative;
        self.critical += weight * probability * effect.derivative;
    }
}

/// The events of a query, over one set of variables.
struct Events<'e> {
    model: &'e Model,
    values: &'e Values,
    context: Context<'e>,
    roots: Vec<ExprId>,
    cone: Vec<ExprId>,
    encoding: &'e Encoding,
}

/// One diagram for each event.
struct Diagrams {
    each: Vec<Diagram>,
    monotone: bool,
}

impl Events<'_> {
    /// With constants for the `settled` failures. `None` where one takes more than `effort` steps.
    fn diagrams(&self, settled: &Settled, effort: u64) -> Result<Option<Diagrams>, Diagnostic> {
        let (graph, failed) = self.encoding.graph();
        let mut logic = Logic::new(self.model, self.values, graph);
        logic.translate(&self.cone, |failure| {
            settled.get(&failure).map_or(failed[self.encoding.variable(failure)], |&holds| Lit::constant(holds))
        })?;
        let (reduce, control) = (self.context.settings.reductions.modules, self.context.control);
        let mut diagrams = Diagrams { each: Vec::new(), monotone: true };
        for root in self.roots.iter().map(|&root| logic.condition(root)) {
            let Built::Exact(diagram) = Diagram::build_within(&logic.graph, root, reduce, effort, control)? else {
                return Ok(None);
            };
            diagrams.each.push(diagram);
            diagrams.monotone &= !logic.graph.negated_variables(root).contains(&true);
        }
        Ok(Some(diagrams))
    }

    fn all_diagrams(&self, settled: &Settled) -> Result<Diagrams, Diagnostic> {
        self.diagrams(settled, u64::MAX)?.ok_or(Halt::MemoryLimit.into())
    }
}

/// A row of the result that the one pass over all variables does not give.
struct Apart {
    /// Its position among the sums.
    row: usize,
    variables: Vec<usize>,
    /// Where the main diagrams cannot show that all its failures hold, or that none does, those that do.
    if_true: Option<Diagrams>,
    if_false: Option<Diagrams>,
}

/// `frequencies` are those of the query's initiators.
pub(crate) fn importance(
    model: &Model,
    query: &ImportanceQuery,
    frequencies: &[Approximation],
    values: &Values,
    context: Context,
) -> Result<(Importance, Provenance), Diagnostic> {
    let (control, is_outcome) = (context.control, !query.initiators.is_empty());
    let one = [Approximation::exact(1.0)];
    let (roots, frequencies): (Vec<ExprId>, _) = match is_outcome {
        true => (query.initiators.iter().map(|initiator| initiator.event).collect(), frequencies),
        false => (vec![query.event], &one[..]),
    };
    roots.iter().try_for_each(|&root| require_static(model, root)).map_err(|error| {
        let message = format!("importance needs a static tree, but {}", error.message);
        Diagnostic { message, ..error }.help(FOR_ANY_MODEL)
    })?;
    let cone = model.exprs.cone(roots.iter().copied());
    let read = failures_in(model, &cone);
    let with_help = |error: Diagnostic| if error.help.is_none() { error.help(FOR_ANY_MODEL) } else { error };
    let encoding = Encoding::new(&model.couplings(&roots), read.clone()).map_err(with_help)?;
    let mut leaves = Leaves::new(model, &encoding, values, false, control)?;
    let instants = instants(&mut leaves, values[query.time], query.is_mean, control)?;
    leaves.go_to(instants[0].0)?;
    let events = Events { model, values, context, roots, cone, encoding: &encoding };

    let method = if leaves.have_renewals() { "renewal equations, exact diagram" } else { "exact diagram" };
    let mut provenance = Provenance::new(Engine::Bdd, method);
    let mut certain = certain_failures(model, &read, context);
    let main = match events.diagrams(&Settled::new(), if certain.is_empty() { u64::MAX } else { FIRST_EFFORT })? {
        Some(diagrams) => {
            certain.clear();
            diagrams
        }
        None if certain.is_empty() => return Err(Halt::MemoryLimit.into()),
        None => events.all_diagrams(&certain)?,
    };
    provenance.notes.extend((!certain.is_empty()).then(|| certain_note(certain.len())));
    let size: usize = main.each.iter().map(Diagram::size).sum();

    // The first rows are the variables', and those of the groups follow.
    let mut sums = vec![Sums::default(); encoding.failures.len() + query.groups.len()];
    let (rows, apart) = match &query.groups[..] {
        [] => {
            let row = |&failure| (model.failures[failure].origin.path.clone(), encoding.variable(failure));
            (read.iter().map(row).collect(), certain_rows(&events, &certain, size)?)
        }
        groups => group_rows(&events, groups, &certain)?,
    };
    let mut effort = Some(FUSSELL_VESELY_EFFORT / (instants.len() * main.each.len()) as u64)
        .filter(|_| main.monotone && query.groups.is_empty())
        .filter(|_| instants.len() == 1 || size * instants.len() <= MOST_DECISIONS_OVER_TIME);
    let mut evaluators: Vec<Evaluator> = main.each.iter().map(Diagram::evaluator).collect();
    let mut total = 0.0;
    for &(time, share) in &instants {
        leaves.go_to(time)?;
        let probabilities = leaves.probabilities();
        sums.iter_mut().zip(&probabilities).for_each(|(sums, probability)| sums.probability += share * probability);
        apart.iter().filter(|one| one.row >= probabilities.len()).for_each(|one| {
            sums[one.row].probability += share * any_holds(&one.variables, &probabilities, &encoding);
        });
        for (event, (evaluator, frequency)) in evaluators.iter_mut().zip(frequencies).enumerate() {
            control.check()?;
            let (weight, whole) = (share * frequency.value, evaluator.chance(&leaves.chances).yes);
            total += weight * whole;
            let mut effects = evaluator.effects();
            evaluator.require_room()?;
            match effort.map(|effort| evaluator.fussell_vesely(effort, control)).transpose()?.flatten() {
                Some(all) => sums.iter_mut().zip(all).for_each(|(sums, own)| sums.in_cut_set += weight * own),
                None => effort = None,
            }
            for (index, group) in encoding.groups.iter().enumerate() {
                control.check()?;
                effects.splice(group.clone(), effects_of_modes(evaluator, &leaves, &encoding, index));
            }
            for (variable, effect) in effects.into_iter().enumerate() {
                if !certain.contains_key(&encoding.failures[variable]) {
                    sums[variable].add(effect, probabilities[variable], weight);
                }
            }
            for one in &apart {
                control.check()?;
                let [if_true, if_false] = [(true, &one.if_true), (false, &one.if_false)].map(|(holds, own)| {
                    let chances = chances_given(&one.variables, holds, &leaves, &encoding);
                    own.as_ref().map_or_else(
                        || evaluator.chance(&chances).yes,
                        |own| own.each[event].evaluator().chance(&chances).yes,
                    )
                });
                sums[one.row].add(Effect { if_true, if_false, derivative: if_true - if_false }, 0.0, weight);
                sums[one.row].critical += weight * (whole - if_false);
            }
        }
    }
    // What a constant would do if it were otherwise is not known without diagrams of its own.
    for (&failure, &holds) in certain.iter().filter(|_| apart.is_empty() && query.groups.is_empty()) {
        let own = &mut sums[encoding.variable(failure)];
        (own.if_true, own.if_false, own.critical) =
            if holds { (total, f64::NAN, f64::NAN) } else { (f64::NAN, total, 0.0) };
        own.derivative = f64::NAN;
    }
    if effort.is_none() {
        let why = match main.monotone {
            _ if !query.groups.is_empty() => "groups rule out",
            true => "the tree is too large for",
            false => "negations or exclusive modes rule out",
        };
        provenance.notes.push(format!("Fussell-Vesely is 1 - 1/RRW here, since {why} its definition by cut sets"));
    }
    let factors = |(path, row): (String, usize)| {
        let Sums { probability, if_true, if_false, derivative, critical, in_cut_set } = sums[row];
        let over_total = |value: f64| if total > 0.0 { value / total } else { f64::NAN };
        let by_cut_sets = effort.is_some() && encoding.failures.get(row).is_some_and(|own| !certain.contains_key(own));
        let factors = FailureImportance {
            path,
            probability,
            birnbaum: derivative,
            criticality: over_total(critical),
            fussell_vesely: if by_cut_sets { over_total(in_cut_set).clamp(0.0, 1.0) } else { over_total(critical) },
            raw: over_total(if_true),
            rrw: if total > 0.0 { total / if_false } else { f64::NAN },
        };
        // Rounded, so that failures that matter alike stay in the order of their declarations.
        ([critical, derivative].map(|key| if key.is_nan() { f64::NEG_INFINITY } else { rounded(key) }), factors)
    };
    let mut ranked: Vec<_> = rows.into_iter().map(factors).collect();
    ranked.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap_or(std::cmp::Ordering::Equal));

    let quantity = if query.is_mean { Quantity::Average } else { Quantity::Instant };
    let mut terms = Vec::new();
    for (diagram, frequency) in main.each.iter().zip(frequencies) {
        let term = Term::new(diagram, &mut leaves, main.monotone, control);
        let own = term.estimates(quantity, &[values[query.time]], &mut Vec::new())?[0];
        terms.push(if is_outcome { own.scaled(frequency.value).widened(frequency.error * own.value) } else { own });
    }
    let probability = terms.into_iter().reduce(|sum, term| sum + term).unwrap_or(Approximation::exact(0.0)).into();
    let failures = ranked.into_iter().map(|(_, factors)| factors).collect();
    Ok((Importance { probability, is_outcome, failures }, provenance))
}

/// To about ten digits.
pub(super) fn rounded(value: f64) -> f64 {
    f64::from_bits((value.to_bits() + (1 << 19)) >> 20 << 20)
}

/// For each failure that stands as a constant, the diagrams in which it is the other one. None unless all are small.
fn certain_rows(events: &Events, certain: &Settled, size: usize) -> Result<Vec<Apart>, Diagnostic> {
    let mut rows = Vec::new();
    for (&failure, &holds) in certain.iter().filter(|_| size * certain.len() <= MOST_DECISIONS_OF_CERTAIN) {
        let mut flipped = certain.clone();
        flipped.insert(failure, !holds);
        let Some(own) = events.diagrams(&flipped, 2 * FIRST_EFFORT / certain.len() as u64)? else {
            return Ok(Vec::new());
        };
        let (if_true, if_false) = if holds { (None, Some(own)) } else { (Some(own), None) };
        rows.push(Apart { row: events.encoding.variable(failure), variables: Vec::new(), if_true, if_false });
    }
    Ok(rows)
}

/// The name of a group, and the position of its row.
type NamedRow = (String, usize);

/// The name and row of each group, and how to work out those that are more than one plain variable.
fn group_rows(
    events: &Events,
    groups: &[FailureGroup],
    certain: &Settled,
) -> Result<(Vec<NamedRow>, Vec<Apart>), Diagnostic> {
    let Events { model, encoding, .. } = *events;
    let by_path: FxHashMap<&str, usize> =
        encoding.failures.iter().zip(0..).map(|(&id, variable)| (&*model.failures[id].origin.path, variable)).collect();
    let (mut rows, mut apart) = (Vec::new(), Vec::new());
    for (group, row) in groups.iter().zip(encoding.failures.len()..) {
        let mut variables: Vec<usize> =
            group.failures.iter().filter_map(|path| by_path.get(&**path).copied()).collect();
        variables.sort_unstable();
        variables.dedup();
        let is_certain = |variable: &usize| certain.contains_key(&encoding.failures[*variable]);
        if let [only] = variables[..]
            && !is_certain(&only)
        {
            rows.push((group.name.clone(), only));
            continue;
        }
        let has_modes = variables.iter().any(|&variable| variable >= encoding.independent());
        let given = |holds: bool| {
            let mut settled = certain.clone();
            // Modes that exclude each other are all set here, and their other rivals are blocked.
            let items = encoding.groups.iter().filter(|item| holds && variables.iter().any(|own| item.contains(own)));
            settled.extend(items.cloned().flatten().map(|rival| (encoding.failures[rival], false)));
            let own = variables.iter().filter(|&variable| holds && has_modes || is_certain(variable));
            settled.extend(own.map(|&variable| (encoding.failures[variable], holds)));
            (settled != *certain).then(|| events.all_diagrams(&settled)).transpose()
        };
        apart.push(Apart { row, if_true: given(true)?, if_false: given(false)?, variables });
        rows.push((group.name.clone(), row));
    }
    Ok((rows, apart))
}

/// The probability that some failure of a group holds. `variables` are in rising order.
fn any_holds(variables: &[usize], probabilities: &[f64], encoding: &Encoding) -> f64 {
    let item = |variable: usize| encoding.groups.iter().position(|item| item.contains(&variable));
    let items = variables.chunk_by(|&a, &b| item(a).is_some() && item(a) == item(b));
    let items = items.map(|modes| modes.iter().map(|&mode| probabilities[mode]).sum::<f64>());
    items.fold(0.0, |any, own| any + (1.0 - any) * own)
}

/// The chances of all variables, given that some failures all hold or that none does. That exclusive modes hold is left
/// to a diagram with constants.
fn chances_given(variables: &[usize], holds: bool, leaves: &Leaves, encoding: &Encoding) -> Vec<Chance> {
    let mut chances = leaves.chances.clone();
    for (risks, item) in leaves.competing.iter().zip(&encoding.groups).filter(|_| !holds) {
        let mut shares = risks.shares.clone();
        variables.iter().filter(|own| item.contains(own)).for_each(|own| shares.modes[own - item.start] = 0.0);
        encode(&shares, &mut chances[item.clone()]);
    }
    let independent = variables.iter().filter(|&&variable| variable < encoding.independent());
    independent.for_each(|&variable| chances[variable] = Chance::of(holds.into()));
    chances
}

/// An exclusive mode is not one variable, so its effect comes from the event's probability given each state of its item.
fn effects_of_modes(evaluator: &mut Evaluator, leaves: &Leaves, encoding: &Encoding, group: usize) -> Vec<Effect> {
    let shares = &leaves.competing[group].shares;
    let mut chances = leaves.chances.clone();
    let mut given = |change: &dyn Fn(&mut Vec<f64>, &mut f64)| {
        let mut shares = shares.clone();
        change(&mut shares.modes, &mut shares.none);
        encode(&shares, &mut chances[encoding.groups[group].clone()]);
        evaluator.chance(&chances).yes
    };
    let effect = |mode: usize| {
        let if_false = given(&|modes, _| modes[mode] = 0.0);
        let if_true = given(&|modes, none| {
            modes.fill(0.0);
            (modes[mode], *none) = (1.0, 0.0);
        });
        Effect { if_true, if_false, derivative: if_true - if_false }
    };
    (0..shares.modes.len()).map(effect).collect()
}
