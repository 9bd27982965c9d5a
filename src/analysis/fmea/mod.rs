//! Failure modes and effects: what each failure does by itself, and the least order at which it takes part in each
//! feared event.
//!
//! On static logic a failure's change is carried up through the gates (`gates`), and the orders come from the minimal cut
//! sets. A dynamic model is stepped (`steps`), and where an event has no cut sets, so are its small sets of failures.

mod gates;
mod laws;
mod steps;

use indexmap::IndexMap;

use super::{Found, Study};
use crate::diagnostic::{Code, listing};
use crate::engine::boolean::single::{failure_probabilities, least_orders};
use crate::engine::dynamics::Source;
use crate::ir::{Event, ExprId, FmeaQuery, Id, Model, PartId, Reads};
use crate::results::{Engine, Finding, Fmea, FmeaRow, Provenance};

/// A condition that takes a value which it never has without the failure.
#[derive(Clone, Copy)]
struct Change {
    /// Its position among those that are watched.
    condition: usize,
    holds: bool,
    /// Whether it does so in every way.
    is_certain: bool,
}

/// What is known of one failure, or of a transition that acts as one.
#[derive(Default)]
struct Effects {
    /// In the order of the conditions.
    changes: Vec<Change>,
    /// Feared events by their positions, each with the size of a minimal set that holds it.
    orders: Vec<(usize, usize)>,
}

/// What is found for a whole model.
struct Survey {
    /// The failures come first, in id order.
    effects: IndexMap<Source, Effects>,
    /// For each condition, whether it holds at some time with no failure.
    holds_anyway: Vec<bool>,
    /// The order up to which sets were sought, if larger ones may have been missed.
    max_order: Option<usize>,
}

impl Study<'_, '_> {
    pub(super) fn fmea(&self, query: &FmeaQuery) -> Found {
        let Self { model, values, context, .. } = *self;
        let is_public = |event: &&Event| !event.origin.path.split('.').any(|name| name.starts_with('_'));
        let is_shown = |event: &&Event| model.exprs.reads(event.condition).any(Reads::STATE) && is_public(event);
        let is_feared = |event: &&Event| query.events.iter().any(|(name, _)| *name == event.origin.path);
        let mut events: Vec<&Event> =
            model.events.iter().filter(|event| is_shown(event) && !is_feared(event)).collect();
        let declared = events.len();
        events.extend(model.enumerated.iter().filter(is_shown));
        // The feared events come first.
        let feared: Vec<ExprId> = query.events.iter().map(|&(_, event)| event).collect();
        let watched: Vec<ExprId> = feared.iter().copied().chain(events.iter().map(|event| event.condition)).collect();

        let (mut by_cut_sets, mut to_search) = (Vec::new(), Vec::new());
        for (position, &event) in feared.iter().enumerate() {
            match least_orders(model, event, values, context) {
                Ok(found) => by_cut_sets.push((position, found)),
                Err(error) if error.code == Code::Unsupported => to_search.push(position),
                Err(error) => return Err(error),
            }
        }
        let is_static = to_search.is_empty()
            && model.dependencies.is_empty()
            && watched.iter().all(|&id| !model.exprs.reads(id).any(Reads::VAR | Reads::TIME | Reads::HISTORY));
        let time = query.time.map(|time| values[time]);
        let (mut survey, mut provenance) = if is_static {
            (gates::survey(model, &watched, values, context)?, Provenance::new(Engine::Bdd, "zero-suppressed diagram"))
        } else {
            let survey = steps::survey(model, &watched, &to_search, time.unwrap_or(0.0), values, context)?;
            (survey, Provenance::new(Engine::Sequence, "each failure by stepping"))
        };
        for (position, found) in by_cut_sets {
            found.orders.iter().for_each(|&(id, order)| survey.effects[id.index()].orders.push((position, order)));
            survey.max_order = survey.max_order.into_iter().chain(found.max_order).min();
        }
        provenance.notes = notes(model, query, &survey, is_static);
        if !to_search.is_empty() {
            let doubt = "the orders come from failures at time 0 that are never repaired, so a smaller set may exist";
            provenance.notes.push(doubt.into());
            provenance.doubt = Some(doubt.into());
        }

        let couplings = model.couplings(&feared);
        let probabilities =
            time.map(|time| failure_probabilities(&couplings, time, values, context.control)).transpose()?;
        let row = |(source, effects): (&Source, &Effects)| {
            let (mut row, part) = laws::describe(model, *source, values);
            if let (Source::Failure(id), Some(probabilities)) = (source, &probabilities) {
                row.probability = probabilities[*id];
            }
            effects
                .fill(&mut row, query, (&events, declared), |own| part != PartId::SYSTEM && lies_in(model, own, part));
            row
        };
        let (rows, events) = (survey.effects.iter().map(row).collect(), query.events.iter().map(|own| own.0.clone()));
        Ok((Finding::Fmea(Fmea { events: events.collect(), rows, max_order: survey.max_order }), provenance))
    }
}

impl Effects {
    /// `events` are those that are watched after the feared ones: so many `declared`, then the values of enumerations.
    fn fill(
        &self,
        row: &mut FmeaRow,
        query: &FmeaQuery,
        (events, declared): (&[&Event], usize),
        is_local: impl Fn(PartId) -> bool,
    ) {
        row.orders = vec![None; query.events.len()];
        for &(event, order) in &self.orders {
            row.orders[event] = Some(row.orders[event].map_or(order, |known| known.min(order)));
        }
        for &Change { condition, holds, is_certain } in &self.changes {
            match query.events.get(condition) {
                Some((name, _)) if holds => {
                    row.effects.push(name.clone());
                    row.sometimes.extend((!is_certain).then(|| name.clone()));
                    row.orders[condition] = Some(1);
                }
                Some((name, _)) => row.intermediate.push(format!("not {name}")),
                // The value that an enumeration leaves goes without saying.
                None if !holds && condition >= query.events.len() + declared => {}
                None => {
                    let origin = &events[condition - query.events.len()].origin;
                    let names = if is_local(origin.part) { &mut row.local } else { &mut row.intermediate };
                    names.push(if holds { origin.path.clone() } else { format!("not {}", origin.path) });
                }
            }
        }
    }
}

fn lies_in(model: &Model, inner: PartId, outer: PartId) -> bool {
    let parent = |&part: &PartId| (part != PartId::SYSTEM).then(|| model.parts[part].origin.part);
    std::iter::successors(Some(inner), parent).any(|part| part == outer)
}

fn notes(model: &Model, query: &FmeaQuery, survey: &Survey, is_static: bool) -> Vec<String> {
    let anyway = query.events.iter().zip(&survey.holds_anyway).filter(|(_, holds)| **holds);
    let anyway: Vec<&String> = anyway.map(|((name, _), _)| name).collect();
    let notes = [
        (!anyway.is_empty())
            .then(|| format!("{} can hold with no failure, so none counts as a cause", listing(anyway))),
        (!is_static && model.transitions.iter().any(laws::is_random)).then(|| {
            "a transition with a rate or a random delay counts as a failure, and never fires by itself".into()
        }),
        survey
            .max_order
            .map(|most| format!("sets of more than {most} were not sought, so a missing order may be higher")),
    ];
    notes.into_iter().flatten().collect()
}
