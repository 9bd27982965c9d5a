//! Each single failure in a dynamic model, and the small sets of them.
//!
//! The failures occur at the start, one after the other, and are never mended. Then time passes, with fixed delays,
//! the calendar and the flows. Whatever chance decides in an instant is followed every way.

use indexmap::IndexMap;

use super::laws::is_random;
use super::{Change, Effects, Survey};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::dynamics::Source;
use crate::engine::simulation::scenario::{Stepper, Ways, with_stepper};
use crate::ir::{Couplings, ExprId, Law, Model, Values};

/// The search for one event's sets ends once it has copied this many cells: a few seconds.
const SEARCH_EFFORT: usize = 100_000_000;
/// What a step costs beside its cells, in the same measure.
const COST_OF_A_STEP: usize = 500;
/// A transition may fire again and again, so the search needs an end.
const LAST_ORDER: usize = 6;

/// `to_search` are the positions of the conditions whose minimal sets are sought too.
pub(super) fn survey(
    model: &Model,
    watched: &[ExprId],
    to_search: &[usize],
    time: f64,
    values: &Values,
    context: Context,
) -> Result<Survey, Diagnostic> {
    let mut lasting = Model { variants: Vec::new(), ..model.clone() };
    lasting.params.iter_mut().zip(values.params().iter()).for_each(|(param, &value)| param.nominal = value);
    for failure in lasting.failures.iter_mut() {
        (failure.law, failure.repair, failure.test) = (Law::Rate(ExprId::ONE), None, None);
    }
    let random = model.transitions.entries().filter(|(_, transition)| is_random(transition));
    let sources: Vec<Source> =
        model.failures.ids().map(Source::Failure).chain(random.map(|(id, _)| Source::Transition(id))).collect();
    with_stepper(&lasting, watched, context, |stepper| {
        let start = stepper.present_ways();
        let (undisturbed, _) = stepper.watch(&start, watched, time)?;
        let anyway = |condition: usize, holds: bool| undisturbed.iter().any(|seen| seen[condition][usize::from(holds)]);
        let mut effects = IndexMap::new();
        for &source in &sources {
            context.control.check()?;
            let mut changes = Vec::new();
            if let Some(ways) = stepper.after(&start, source)? {
                let (ends, _) = stepper.watch(&ways, watched, time)?;
                let values = (0..watched.len()).flat_map(|condition| [(condition, true), (condition, false)]);
                for (condition, holds) in values.filter(|&(condition, holds)| !anyway(condition, holds)) {
                    let ways = ends.iter().filter(|seen| seen[condition][usize::from(holds)]).count();
                    changes.extend((ways > 0).then_some(Change { condition, holds, is_certain: ways == ends.len() }));
                }
            } else if matches!(source, Source::Transition(_)) {
                continue;
            }
            effects.insert(source, Effects { changes, orders: Vec::new() });
        }
        let holds_anyway: Vec<bool> = (0..watched.len()).map(|condition| anyway(condition, true)).collect();
        let mut survey = Survey { effects, holds_anyway, max_order: None };
        let couplings = model.couplings(watched);
        for &position in to_search.iter().filter(|&&position| !anyway(position, true)) {
            let cone = couplings.cone(&[watched[position]], &[]);
            let matters = |source: &&Source| match source {
                Source::Failure(id) => cone.failures.contains(id),
                Source::Transition(id) => cone.transitions.contains(id),
                _ => false,
            };
            let sources = sources.iter().filter(matters).copied().collect();
            let (event, couplings, minimal) = (watched[position], &couplings, Vec::new());
            let mut search = Search { couplings, context, event, time, sources, minimal, open_ends: 0, steps: 0 };
            let max_order = search.run(stepper, &start)?;
            survey.max_order = survey.max_order.into_iter().chain(max_order.map(|order| order.max(1))).min();
            for set in &search.minimal {
                set.iter().for_each(|&own| survey.effects.entry(own).or_default().orders.push((position, set.len())));
            }
        }
        survey.effects.sort_by_key(|source, _| (!matches!(source, Source::Failure(_)), *source));
        Ok(survey)
    })
}

/// The search for the minimal sets of one event, by iterative deepening. A set counts if some order of it brings the event on.
struct Search<'s> {
    couplings: &'s Couplings<'s>,
    context: Context<'s>,
    event: ExprId,
    time: f64,
    sources: Vec<Source>,
    /// Each sorted. A transition is in a set as often as it fires.
    minimal: Vec<Vec<Source>>,
    /// How many sequences of the present length have not brought it on.
    open_ends: usize,
    /// So far, over all ways.
    steps: usize,
}

impl Search<'_> {
    /// Gives the last order that it has tried in full, unless no larger minimal set can exist.
    fn run<'d>(&mut self, stepper: &mut Stepper<'d>, start: &Ways<'d>) -> Result<Option<usize>, Diagnostic> {
        for order in 1..=LAST_ORDER {
            self.open_ends = 0;
            match self.extend(stepper, start, &mut Vec::new(), order) {
                Ok(()) if self.is_spent(stepper) => return Ok(Some(order - 1)),
                Ok(()) if self.open_ends == 0 => return Ok(None),
                Ok(()) => {}
                // The steps turn out in too many ways.
                Err(error) if error.code == Code::ResourceLimit && self.context.control.check().is_ok() => {
                    return Ok(Some(order - 1));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Some(LAST_ORDER))
    }

    fn is_spent(&self, stepper: &Stepper) -> bool {
        self.steps * (COST_OF_A_STEP + stepper.size()) > SEARCH_EFFORT
    }

    fn extend<'d>(
        &mut self,
        stepper: &mut Stepper<'d>,
        ways: &Ways<'d>,
        so_far: &mut Vec<Source>,
        order: usize,
    ) -> Result<(), Diagnostic> {
        for source in self.sources.clone() {
            self.context.control.check()?;
            if self.is_spent(stepper) {
                break;
            }
            self.steps += 1;
            let mut set = [&so_far[..], &[source]].concat();
            set.sort_unstable();
            if self.has_rival(source, so_far) || self.minimal.iter().any(|known| is_within(known, &set)) {
                continue;
            }
            let Some(next) = stepper.after(ways, source)? else { continue };
            self.steps += next.branches;
            if set.len() < order {
                so_far.push(source);
                self.extend(stepper, &next, so_far, order)?;
                so_far.pop();
                continue;
            }
            let (ends, steps) = stepper.watch(&next, &[self.event], self.time)?;
            self.steps += steps;
            if ends.iter().any(|seen| seen[0][1]) {
                self.minimal.push(set);
            } else {
                self.open_ends += 1;
            }
        }
        Ok(())
    }

    fn has_rival(&self, source: Source, others: &[Source]) -> bool {
        let Source::Failure(failure) = source else { return false };
        let groups = self.couplings.exclusives(failure).map(|group| &self.couplings.model.exclusives[group]);
        groups.flat_map(|group| &group.members).any(|&rival| others.contains(&Source::Failure(rival)))
    }
}

/// Of two sorted lists, whether the second has each item of the first at least as often.
fn is_within(smaller: &[Source], larger: &[Source]) -> bool {
    let mut rest = larger.iter();
    smaller.iter().all(|item| rest.any(|other| other == item))
}
