//! Two versions of an event: whether they are equivalent, and the minimal cut sets gained and lost.

use super::causes::Tree;
use super::fingerprint::Gates;
use super::importance::rounded;
use super::leaves::{Encoding, Leaves};
use super::term::Term;
use crate::control::{Control, Halt};
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::ir::{ExprId, FailureId, Model, Quantity, Settled, Table, Values};
use crate::numeric::bdd::{Diagram, Family, Pair, Version};
use crate::results::diff::{CutSetChanges, SomeCutSets};
use crate::results::{CutSet, Estimate};

/// How many of the sets gained, and of those lost, are listed.
const LISTED: usize = 100;

/// An event in one version of a model.
pub(crate) struct Event<'m> {
    pub model: &'m Model,
    pub values: &'m Values,
    pub condition: ExprId,
    /// At which its cut sets are ranked, if there is one.
    pub time: Option<f64>,
    /// The time at which a measure asks for its probability, if one does.
    pub asked_at: Option<f64>,
    /// For each failure, a number that the other version gives the same failure.
    pub identities: &'m Table<FailureId, usize>,
}

/// What a comparison finds, and a measure of what it cost.
pub(crate) struct Compared<T> {
    pub found: T,
    pub work: u64,
}

/// For two conditions of one model, as functions of their atoms. `None` where that takes more than `effort` steps.
pub(crate) fn are_equivalent(
    model: &Model,
    conditions: [ExprId; 2],
    values: &Values,
    effort: u64,
    control: &Control,
) -> Result<Option<Compared<bool>>, Halt> {
    let Gates { atoms, graph, roots } = Gates::new(model, &conditions, values);
    let versions =
        [0, 1].map(|side| Version { graph: &graph, root: roots[side], variables: (0..atoms.len()).collect() });
    let pair = Pair::build(versions, atoms.len(), effort, control)?;
    Ok(pair.map(|pair| Compared { found: pair.is_equivalent(), work: pair.work }))
}

/// The sets are those of `cut_sets`, with dependencies and exclusive modes. It finds none where the two are equivalent,
/// and gives `None` where it takes more than `effort` steps.
pub(crate) fn cut_set_changes(
    events: [Event; 2],
    effort: u64,
    context: Context,
) -> Result<Option<Compared<Option<CutSetChanges>>>, Diagnostic> {
    let control = context.control;
    let [old, new] =
        [0, 1].map(|side| Tree::new(events[side].model, events[side].condition, &Settled::new(), events[side].values));
    let trees = [old?, new?];
    let identities =
        |side: usize| trees[side].failures.iter().map(|&failure| events[side].identities[failure]).collect::<Vec<_>>();
    let mut shared = [identities(0), identities(1)].concat();
    shared.sort_unstable();
    shared.dedup();
    let variables = [0, 1].map(|side| {
        identities(side).iter().map(|identity| shared.partition_point(|other| other < identity)).collect::<Vec<_>>()
    });
    let versions = [0, 1].map(|side| Version {
        graph: &trees[side].graph,
        root: trees[side].root,
        variables: variables[side].clone(),
    });
    let Some(pair) = Pair::build(versions, shared.len(), effort, control)? else { return Ok(None) };
    let Some(sets) = pair.minimal_sets(control)? else { return Ok(Some(Compared { found: None, work: pair.work })) };

    // Each version names and weighs the sets that it has.
    let every_variable = vec![true; shared.len() + 1];
    let describe = |side: usize, family: &Family| -> Result<(SomeCutSets, Vec<CutSet>), Halt> {
        let (Event { model, values, condition, time, .. }, tree) = (&events[side], &trees[side]);
        let own = time.and_then(|time| tree.courses((model, *condition, values), time, false, control).ok());
        let own = own.map(|at_that_time| at_that_time.peaks());
        let (mut paths, mut weights) = (vec![""; every_variable.len()], vec![1.0; every_variable.len()]);
        for (position, (&failure, &variable)) in tree.failures.iter().zip(&variables[side]).enumerate() {
            paths[variable] = &model.failures[failure].origin.path;
            weights[variable] = own.as_ref().map_or(1.0, |own| own[position]);
        }
        let ranked = |sets: Vec<Vec<usize>>| {
            let named = |set: Vec<usize>| CutSet {
                probability: own.is_some().then(|| set.iter().map(|&variable| weights[variable]).product()),
                failures: set.iter().map(|&variable| paths[variable].into()).collect(),
                initiator: None,
                frequency: None,
            };
            let mut sets: Vec<CutSet> = sets.into_iter().map(named).collect();
            let weight = |set: &CutSet| rounded(set.probability.unwrap_or(1.0));
            sets.sort_by(|a, b| weight(b).total_cmp(&weight(a)).then(a.failures.len().cmp(&b.failures.len())));
            sets
        };
        let count = family.count_within(&every_variable, control)?;
        let likeliest = ranked(family.likeliest(&weights, LISTED, control)?);
        Ok((
            SomeCutSets { count, likeliest },
            ranked(family.singletons().into_iter().map(|alone| vec![alone]).collect()),
        ))
    };
    let ((lost, _), (gained, single_points)) = (describe(0, &sets.lost)?, describe(1, &sets.gained)?);
    let before = sets.old.count_within(&every_variable, control)?;
    let after = &before + &gained.count - &lost.count;
    let probabilities = [0, 1].map(|side| {
        let time = events[side].asked_at?;
        probability(&events[side], &trees[side], &pair.version(side, &variables[side])?, time, control)
    });
    let changes = CutSetChanges { counts: [before, after], gained, lost, single_points, probabilities };
    Ok(Some(Compared { found: Some(changes), work: pair.work }))
}

/// Of an event whose failures are independent, so that its tree is its plain function.
fn probability(event: &Event, tree: &Tree, diagram: &Diagram, time: f64, control: &Control) -> Option<Estimate> {
    let encoding = Encoding::new(&event.model.couplings(&[event.condition]), tree.failures.clone()).ok()?;
    let mut leaves = Leaves::new(event.model, &encoding, event.values, false, control).ok()?;
    if !encoding.groups.is_empty() || leaves.have_curves() {
        return None;
    }
    let estimates =
        Term::new(diagram, &mut leaves, false, control).estimates(Quantity::Instant, &[time], &mut Vec::new());
    Some(estimates.ok()?[0].into())
}
