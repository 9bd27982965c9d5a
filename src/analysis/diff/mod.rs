//! What differs between two versions of a model, apart from their results.
//!
//! Things are matched by their paths. `joint` puts the expressions of both into one arena, `events` compares their
//! logic, and `inventory` lists the other declarations.

mod events;
mod inventory;
mod joint;

use std::collections::VecDeque;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::engine::boolean::compare;
use crate::engine::simulation::latest_time;
use crate::ir::*;
use crate::results::diff::{Change, DeclarationChange, EventChange, LogicChange, Measured, Presence};
use crate::results::{Engine, Finding, MeasureResult, Provenance};
use events::Comparer;
use inventory::{Declaration, Property};
use joint::Joint;

pub(crate) struct Differences {
    pub events: Vec<EventChange>,
    pub declarations: Vec<DeclarationChange>,
    /// The measures that comparing their events has already answered, by name. They need no run.
    pub answered: Vec<(String, [Measured; 2])>,
}

/// One of the two models.
struct Version<'m> {
    model: &'m Model,
    values: Values,
    /// For each failure, a number that the other version gives the one with its name.
    identities: Table<FailureId, usize>,
    /// Whether any parameter is imprecise or uncertain.
    has_spread: bool,
    /// The declared events, by name.
    events: IndexMap<String, ExprId>,
    /// The conditions that have a name, and those of them that no other event reads.
    named: FxHashSet<ExprId>,
    tops: FxHashSet<ExprId>,
}

/// With `every_event`, no event is passed over for its cost.
pub(crate) fn differences(models: [&Model; 2], every_event: bool, context: Context) -> Result<Differences, Diagnostic> {
    let mut joint = Joint::default();
    let versions = models.map(|model| Version::new(model, &mut joint));
    let mut comparer = Comparer::new(&versions, joint, every_event, context);
    let mut unpaired = Vec::new();
    let questions = models.map(|model| {
        let measures = model.measures.iter().map(|measure| (("measure", measure.origin.path.clone()), measure.value));
        measures
            .chain(
                model
                    .requirements
                    .iter()
                    .map(|one| (("requirement", one.name.as_ref().unwrap_or(&one.text).clone()), one.condition)),
            )
            .collect()
    });
    for ((kind, name), roots) in paired(questions) {
        if let [Some(old), Some(new)] = roots
            && !comparer.pair_feared(&name, [old, new])
        {
            let [before, after] = [(0, old), (1, new)].map(|(side, root)| Some(versions[side].subjects(root)));
            let changes = vec![Change { what: "events".into(), before, after }];
            unpaired.push(DeclarationChange { kind, name, presence: Presence::Both, changes });
        }
    }
    comparer.compare()?;

    let lists = [0, 1].map(|side| {
        let all = inventory::declarations(&versions[side], &comparer.meant[side], &comparer.written[side]);
        let mut keyed: Vec<_> = all.into_iter().map(|one| ((one.kind, one.key.clone()), one)).collect();
        // One that is written twice means no more than once.
        let mut seen = FxHashSet::default();
        keyed.retain(|(key, one)| !one.properties.is_empty() || seen.insert(key.clone()));
        keyed
    });
    let mut declarations = Vec::new();
    for (_, both) in paired(lists) {
        declarations.extend(declaration_change(both, &comparer)?);
    }
    declarations.extend(unpaired);
    Ok(Differences { events: comparer.changes(), declarations, answered: answered(&versions, &comparer, context) })
}

/// Matches the items of two lists by their keys, in the order of the new list and then of the old. Items that share a
/// key are matched in order.
pub(crate) fn paired<K: Clone + Eq + std::hash::Hash, T>([old, new]: [Vec<(K, T)>; 2]) -> Vec<(K, [Option<T>; 2])> {
    let mut waiting: IndexMap<K, VecDeque<T>> = IndexMap::new();
    old.into_iter().for_each(|(key, item)| waiting.entry(key).or_default().push_back(item));
    let matched = new.into_iter().map(|(key, item)| {
        let old = waiting.get_mut(&key).and_then(VecDeque::pop_front);
        (key, [old, Some(item)])
    });
    let mut pairs: Vec<_> = matched.collect();
    for (key, items) in waiting {
        pairs.extend(items.into_iter().map(|item| (key.clone(), [Some(item), None])));
    }
    pairs
}

fn declaration_change(
    both: [Option<Declaration>; 2],
    comparer: &Comparer,
) -> Result<Option<DeclarationChange>, Diagnostic> {
    let (presence, kind, name) = match &both {
        [Some(_), Some(new)] => (Presence::Both, new.kind, new.name.clone()),
        // A measure or requirement that only one version has shows among the results.
        [Some(one), None] | [None, Some(one)] if matches!(one.kind, "measure" | "requirement") => return Ok(None),
        [None, Some(new)] => (Presence::Added, new.kind, new.name.clone()),
        [Some(old), None] => (Presence::Removed, old.kind, old.name.clone()),
        [None, None] => return Ok(None),
    };
    let properties =
        both.map(|one| one.into_iter().flat_map(|one| one.properties).map(|own| (own.what, own)).collect());
    let mut changes = Vec::new();
    for (what, [old, new]) in paired(properties) {
        if let (Some(old), Some(new)) = (&old, &new)
            && are_same(old, new, comparer)?
        {
            continue;
        }
        let [before, mut after] = [old, new].map(|property| property.map(|property| property.text.trim().to_string()));
        if before == after {
            after = after.map(|text| format!("{text}, which has itself changed"));
        }
        // Every transition has a guard, so that one which is always true may be rewritten.
        if presence == Presence::Both || ![&before, &after].contains(&&Some("true".into())) {
            changes.push(Change { what: what.into(), before, after });
        }
    }
    Ok((presence != Presence::Both || !changes.is_empty()).then_some(DeclarationChange {
        kind,
        name,
        presence,
        changes,
    }))
}

fn are_same(old: &Property, new: &Property, comparer: &Comparer) -> Result<bool, Diagnostic> {
    let mut is_same = old.shape == new.shape;
    for (&old, &new) in old.images.iter().zip(&new.images) {
        is_same = is_same && comparer.are_same([old, new])?;
    }
    Ok(is_same)
}

/// Building the diagrams again for the plainest measures would double the time that a large tree takes.
fn answered(versions: &[Version; 2], comparer: &Comparer, context: Context) -> Vec<(String, [Measured; 2])> {
    let measures = versions.each_ref().map(|version| {
        version.model.measures.iter().map(|measure| ((&measure.origin.path, &measure.text), measure)).collect()
    });
    let answer = |(_, [old, new]): (_, [Option<&Measure>; 2])| {
        let both = [old?, new?];
        let sets = |[old, new]: [Option<ExprId>; 2]| match comparer.found([old?, new?])? {
            LogicChange::CutSets(sets) => Some(sets),
            _ => None,
        };
        if let Some(sets) = sets([0, 1].map(|side| versions[side].plain_cut_sets(both[side]))) {
            return Some((both[1].origin.path.clone(), sets.counts.clone().map(Measured::CutSetCount)));
        }
        let asked = [0, 1].map(|side| {
            let is_first = |&(event, time): &(ExprId, f64)| versions[side].asked_at(event) == Some(time);
            Some(versions[side].plain_probability(both[side]).filter(is_first)?.0)
        });
        let probabilities = sets(asked).filter(|_| context.settings.engine.is_none())?.probabilities;
        let [old, new] = [0, 1].map(|side| {
            Some(Measured::Result(Box::new(MeasureResult {
                name: both[side].origin.path.clone(),
                doc: None,
                text: both[side].text.clone(),
                dimension: 0,
                unit: 0.into(),
                time_unit: 1.into(),
                descriptions: Default::default(),
                provenance: Provenance::new(Engine::Bdd, "exact diagram"),
                finding: Finding::Scalar(Box::new(probabilities[side]?.into())),
            })))
        });
        Some((both[1].origin.path.clone(), [old?, new?]))
    };
    paired(measures).into_iter().filter_map(answer).collect()
}

impl<'m> Version<'m> {
    fn new(model: &'m Model, joint: &mut Joint) -> Self {
        let mut version = Self {
            model,
            values: Values::nominal(model),
            identities: Table::default(),
            has_spread: model.params.iter().any(|param| !matches!(param.knowledge, Knowledge::Exact)),
            events: IndexMap::new(),
            named: model.events.iter().map(|event| event.condition).collect(),
            tops: model.top_events().iter().map(|event| event.condition).collect(),
        };
        // Two failures must never become one, even if they share a path.
        let mut copies: FxHashMap<String, usize> = FxHashMap::default();
        for failure in model.failures.iter() {
            let name = version.name(&failure.origin);
            let copy = *copies.entry(name.clone()).and_modify(|copies| *copies += 1).or_insert(1);
            version.identities.push(joint.identity(format!("{copy} {name}")));
        }
        version.events = model
            .events
            .iter()
            .chain(&model.enumerated)
            .map(|event| (version.name(&event.origin), event.condition))
            .collect();
        version
    }

    /// Its path, with the options under which it exists, since two options may use one path.
    fn name(&self, origin: &Origin) -> String {
        self.name_in(origin, origin.part)
    }

    /// The same for something that exists where a given part does.
    fn name_in(&self, origin: &Origin, part: PartId) -> String {
        let model = self.model;
        let outer = |&(choice, _): &(ChoiceId, u32)| model.parts[model.choices[choice].part].option;
        let options = std::iter::successors(model.parts[part].option, outer);
        let options: Vec<&str> =
            options.map(|(choice, option)| &model.choices[choice].options[option as usize].0[..]).collect();
        match &options[..] {
            [] => origin.path.clone(),
            _ => format!("{} (if {})", origin.path, options.into_iter().rev().collect::<Vec<_>>().join(", ")),
        }
    }

    fn mode_name(&self, (variable, mode): (VarId, u32)) -> String {
        match &self.model.variables[variable].kind {
            VarKind::Modes(modes) if let Some(origin) = modes.get(mode as usize) => self.name(origin),
            _ => mode.to_string(),
        }
    }

    /// Of `availability(e)`, it is `e`.
    fn feared_events(&self, root: ExprId) -> Vec<ExprId> {
        let (model, mut events) = (self.model, self.model.feared_events(root));
        let queries = model.queries_read([root]);
        let availabilities =
            queries.iter().map(|&id| &model.queries[id]).filter(|query| query.function == Function::Availability);
        for subject in availabilities.flat_map(|query| query.kind.expressions()) {
            if let Node::Not(event) = model.exprs[subject]
                && self.named.contains(&event)
            {
                events.iter_mut().filter(|own| **own == subject).for_each(|own| *own = event);
            }
        }
        events
    }

    fn subjects(&self, root: ExprId) -> String {
        let describer = Describer::new(self.model);
        self.feared_events(root).iter().map(|&event| describer.text(event)).collect::<Vec<_>>().join(", ")
    }

    fn query(&self, measure: &Measure) -> Option<&Query> {
        if let Node::Answer(query) = self.model.exprs[measure.value] { Some(&self.model.queries[query]) } else { None }
    }

    /// The event of a measure that is all its minimal cut sets.
    fn plain_cut_sets(&self, measure: &Measure) -> Option<ExprId> {
        let QueryKind::CutSets(query) = &self.query(measure)?.kind else { return None };
        (query.max_order.is_none() && query.min_probability.is_none() && query.initiators.is_empty())
            .then_some(query.event)
    }

    /// The event and time of a measure that is one probability, with no spread over the parameters.
    fn plain_probability(&self, measure: &Measure) -> Option<(ExprId, f64)> {
        let query = self.query(measure).filter(|query| query.function == Function::Probability && !self.has_spread)?;
        let QueryKind::Scalar { question, times, curve: false } = &query.kind else { return None };
        Some((question.subject, self.values[*times.first()?]))
    }

    /// The time of the first such measure of an event.
    fn asked_at(&self, event: ExprId) -> Option<f64> {
        let mut plain = self.model.measures.iter().filter_map(|measure| self.plain_probability(measure));
        plain.find_map(|(own, time)| (own == event).then_some(time))
    }

    /// Its cut sets are ranked at the time of its own `cut_sets`, or else at the latest that any measure asks about.
    fn event(&self, condition: ExprId) -> compare::Event<'_> {
        let (model, values) = (self.model, &self.values);
        let cut_sets = model.queries.iter().filter_map(|query| match &query.kind {
            QueryKind::CutSets(query) => Some((query.event == condition, values[query.time?])),
            _ => None,
        });
        let mission = || model.params.iter().find(|param| param.origin.path == "mission").map(|param| param.nominal);
        let time = (cut_sets.clone().find_map(|(is_own, time)| is_own.then_some(time)))
            .or_else(|| latest_time(model, values))
            .or_else(|| cut_sets.map(|(_, time)| time).find(|&time| time > 0.0))
            .or_else(mission)
            .or_else(|| (!model.changes_in_time(condition)).then_some(0.0));
        compare::Event {
            model,
            values,
            condition,
            time,
            asked_at: self.asked_at(condition),
            identities: &self.identities,
        }
    }
}
