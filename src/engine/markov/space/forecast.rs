//! Tells that a chain is far too large to list, long before a limit does.
//!
//! It is Knuth's estimate of a search tree (1975), from a few random paths on which ever more cells leave their
//! initial values. If the steps of a path offer b1, b2, … ways on, about b1 b2 … bd / d! states lie at depth d, since
//! the same steps in any order lead to one state. States that differ in other ways are not counted, so it errs low.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::expand::{Expander, Fault, TargetKind, Task};
use super::packing::Packing;
use crate::engine::dynamics::{Branch, Clock, Effect, Machine, Observer, Wire};
use crate::engine::markov::spec::ChainSpec;

/// The median of so many paths is taken.
const PATHS: usize = 9;
/// Paths that go deeper without showing too many states have too few ways on to do so later.
const DEEPEST: f64 = 40.0;
/// The choices that are followed after one step.
const MOST_CHOICES: usize = 10_000;

struct Path<'a> {
    packing: &'a Packing,
    expander: Expander<'a>,
    random: Xoshiro256PlusPlus,
    /// The cells of the state that the paths start from.
    home: Vec<f64>,
}

impl Path<'_> {
    /// The states that one leads to, but for the stop, each once.
    fn successors(&mut self, task: Task, state: &[u64]) -> Result<Vec<(Vec<u64>, TargetKind)>, Fault> {
        self.expander.expand(task, state)?;
        let (rows, key) = (&self.expander.rows, self.packing.key_words);
        let kinds = rows.found.iter().map(|found| found.kind).filter(|&kind| kind != TargetKind::Nowhere);
        let mut found: Vec<_> = rows.states.chunks_exact(self.packing.words).map(<[u64]>::to_vec).zip(kinds).collect();
        found.retain(|(_, kind)| *kind != TargetKind::Stop);
        found.sort_by(|a, b| a.0[..key].cmp(&b.0[..key]));
        found.dedup_by(|a, b| a.0[..key] == b.0[..key]);
        Ok(found)
    }

    /// One of the states in which time passes next.
    fn settled(&mut self, (mut state, mut kind): (Vec<u64>, TargetKind)) -> Result<Option<Vec<u64>>, Fault> {
        for _ in 0..MOST_CHOICES {
            if kind == TargetKind::Tangible {
                return Ok(Some(state));
            }
            let mut options = self.successors(Task::Choose, &state)?;
            if options.is_empty() {
                break;
            }
            (state, kind) = options.swap_remove(self.random.random_range(0..options.len()));
        }
        Ok(None)
    }

    /// The cells of a state that have left their initial values.
    fn changed(&self, state: &[u64]) -> BTreeSet<usize> {
        let mut cells = Vec::new();
        self.packing.unpack(state, &mut cells);
        (0..cells.len()).filter(|&cell| cells[cell] != self.home[cell]).collect()
    }

    /// The estimate of one path, which ends once that exceeds `enough`.
    fn follow(&mut self, mut state: Vec<u64>, enough: f64) -> Result<f64, Fault> {
        let (mut total, mut layer, mut depth) = (1.0, 1.0, 0.0);
        while total <= enough && depth < DEEPEST {
            let (here, mut onwards) = (self.changed(&state), Vec::new());
            for successor in self.successors(Task::Wait, &state)? {
                let next = self.settled(successor)?.map(|next| (&self.changed(&next) - &here, next));
                onwards.extend(next.filter(|(newly, next)| !newly.is_empty() && self.changed(next).len() > here.len()));
            }
            // A step that changes all that another does and more, such as a common cause, leads where several others do.
            onwards.sort_by_key(|(newly, _)| newly.len());
            let mut ways: Vec<(BTreeSet<usize>, Vec<u64>)> = Vec::new();
            for (newly, next) in onwards {
                if !ways
                    .iter()
                    .take_while(|(other, _)| other.len() < newly.len())
                    .any(|(other, _)| other.is_subset(&newly))
                {
                    ways.push((newly, next));
                }
            }
            if ways.is_empty() {
                break;
            }
            depth += 1.0;
            layer *= ways.len() as f64 / depth;
            total += layer;
            state = ways.swap_remove(self.random.random_range(0..ways.len())).1;
        }
        Ok(total)
    }
}

/// Whether there seem to be more than `limit` states, beyond the tangible state `start`.
pub(super) fn exceeds(spec: &ChainSpec, packing: &Packing, machine: &Machine, start: &[u64], limit: f64) -> bool {
    let (mut packing, mut start, mut home) = (packing.clone(), start.to_vec(), Vec::new());
    packing.unpack(&start, &mut home);
    if has_endless_source(spec, machine.clone(), &home, limit) {
        return true;
    }
    loop {
        let (expander, random) = (Expander::new(spec, &packing, machine.clone()), Xoshiro256PlusPlus::seed_from_u64(0));
        let mut path = Path { packing: &packing, expander, random, home: home.clone() };
        let estimates: Result<Vec<f64>, Fault> = (0..PATHS).map(|_| path.follow(start.clone(), limit)).collect();
        let wider = match estimates {
            Ok(estimates) => return 2 * estimates.into_iter().filter(|&states| states > limit).count() > PATHS,
            Err(Fault::Overflow(overflow)) => packing.clone().widened(overflow),
            // The search will meet the fault itself, and report it.
            Err(Fault::Error(_)) => return false,
        };
        wider.repack(&packing, &start.clone(), &mut start);
        packing = wider;
    }
}

struct FirstChoice;

impl Observer for FirstChoice {
    fn choose(&mut self, _: &[Branch]) -> usize {
        0
    }
}

/// Whether an activity only ever adds tokens to a place, and goes on doing so at every count that is tried.
fn has_endless_source(spec: &ChainSpec, mut machine: Machine, home: &[f64], limit: f64) -> bool {
    let (dynamics, observables) = (&spec.dynamics, &spec.observables);
    let mut is_endless = |activity: usize, place: Wire, by: i64| {
        let counts = std::iter::successors(Some(1.0), |count| Some(2.0 * count))
            .take_while(|&count| count < 2.0 * limit * by as f64);
        counts.into_iter().all(|count| {
            machine.load(home);
            machine.set(place, count);
            machine.settle(&mut FirstChoice).is_ok()
                && machine.value(place) >= 0.5 * count - 1000.0
                && !(observables.stops && machine.holds(observables.observed[0]))
                && machine.pace(activity).is_ok_and(|pace| pace > 0.0)
        })
    };
    // Where cells can cease to matter, a growing count may make no new states.
    spec.relevance.is_none()
        && dynamics.activities.iter().enumerate().any(|(position, activity)| {
            match (&activity.clock, &activity.rule.effects().collect::<Vec<_>>()[..]) {
                (Clock::Rate, &[Effect::Shift(place, by @ 1..)]) => is_endless(position, place, by),
                _ => false,
            }
        })
}
