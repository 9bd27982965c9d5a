//! Whole histories of a fault tree whose failures each go their own way.
//!
//! Such a failure is an alternating renewal process, so all its failures and repairs can be drawn in one go. A gate's
//! times of change follow from merging those of its inputs. No queue of events is needed, and most changes are absorbed
//! by the first gate that they meet.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Observable, System, Timer};
use crate::engine::dynamics::{Effect, Wire};
use crate::engine::simulation::instant::end_of_stay;
use crate::engine::simulation::meter::{Meter, Stop};
use crate::engine::simulation::random::Stream;
use crate::ir::Node;
use crate::numeric::Distribution;

/// A history with more events than this would take too much memory to hold whole.
const MOST_EVENTS: f64 = 1e6;
/// A history may end at the first failure of the system. Drawing this many times its events is still quicker.
const MOST_WASTE: f64 = 4.0;

/// How long a cell keeps one of its two values.
#[derive(Clone)]
enum Stay {
    ForEver,
    Rate(f64),
    /// With the speed at which it is used up.
    Delay(Distribution, f64),
}

#[derive(Clone)]
enum Element {
    /// The stay in its first value, then that in the other.
    Cell([Stay; 2]),
    /// It holds while so many of its inputs do, or with `is_negated` while fewer do.
    Gate { inputs: Vec<usize>, needed: i32, is_negated: bool },
}

/// The time of a change, with 1 where a condition begins to hold and -1 where it ends.
type Change = (f64, i32);

/// The conditions that the measures read and all beneath them, with one history of them all.
#[derive(Clone)]
pub(in super::super) struct Timeline {
    /// Inputs first, each with whether it holds at the start.
    elements: Vec<(Element, bool)>,
    /// The element of each observable.
    observed: Vec<usize>,
    horizon: f64,
    changes: Vec<Change>,
    /// Where each element's changes lie among them.
    spans: Vec<Range<usize>>,
    /// For each observable, its changes that are still to come.
    ahead: Vec<Range<usize>>,
    merger: Merger,
}

impl Stay {
    fn mean(&self) -> f64 {
        match self {
            Self::ForEver => f64::INFINITY,
            Self::Rate(rate) => 1.0 / rate,
            Self::Delay(delay, speed) => delay.mean() / speed,
        }
    }

    #[inline(always)]
    fn end(&self, now: f64, stream: &mut Stream) -> f64 {
        match self {
            Self::ForEver => f64::INFINITY,
            Self::Rate(rate) => end_of_stay(now, stream.wait(*rate)),
            Self::Delay(delay, speed) => now + stream.draw(delay) / speed,
        }
    }
}

/// For each cell that changes, its stay while false and its stay while true. `None` if anything else can happen.
fn stays(system: &System) -> Option<FxHashMap<Wire, [Option<Stay>; 2]>> {
    let (wiring, mut stays) = (&system.dynamics.wiring, FxHashMap::<Wire, [Option<Stay>; 2]>::default());
    for (activity, timer) in system.dynamics.activities.iter().zip(&system.timers) {
        let result = activity.rule.results.first().filter(|_| activity.rule.is_certain())?;
        let (cell, from) = match result.effects[..] {
            [Effect::Put(cell, 1)] if *wiring.node(activity.rule.enabled) == Node::Not(cell.0) => (cell, 0),
            [Effect::Put(cell, 0)] if activity.rule.enabled == cell => (cell, 1),
            _ => return None,
        };
        let speed = Some(system.start.value(activity.speed))
            .filter(|speed| !wiring.reads_state(activity.speed) && (0.0..f64::INFINITY).contains(speed))?;
        let stay = match timer {
            Timer::Rate | Timer::Delay(Some(_)) if speed == 0.0 => Stay::ForEver,
            Timer::Rate => Stay::Rate(speed),
            Timer::Delay(Some(delay)) => Stay::Delay(delay.clone(), speed),
            _ => return None,
        };
        if stays.entry(cell).or_default()[from].replace(stay).is_some() {
            return None;
        }
    }
    Some(stays)
}

impl Timeline {
    /// `None` for a system of any other kind, and where the machine, at `cost` events a history, would be quicker.
    pub fn new(system: &System, horizon: f64, cost: f64) -> Option<Self> {
        let wiring = &system.dynamics.wiring;
        let is_plain = system.dynamics.reactions.is_empty() && system.flow_model.is_none() && !system.records_any();
        let mut stays = stays(system).filter(|_| is_plain && system.may_remember && horizon.is_finite())?;
        let wire = |observable: &Observable| if let Observable::Value(wire) = *observable { Some(wire) } else { None };
        let observed: Vec<Wire> = system.observables.iter().map(wire).collect::<Option<_>>()?;
        let (mut elements, mut positions, mut events) = (Vec::new(), FxHashMap::default(), 0.0);
        for wire in wiring.cone(observed.iter().copied()) {
            let (value, holds) = (system.start.value(wire), system.start.holds(wire));
            let gate = |needed: usize, is_negated| {
                let inputs = wiring.operands(wire).map(|input| positions.get(&input).copied());
                Some(Element::Gate { inputs: inputs.collect::<Option<_>>()?, needed: needed as i32, is_negated })
            };
            let element = match wiring.node(wire) {
                // A number serves only beneath a condition that never changes. A gate that reads one is refused.
                _ if value != f64::from(holds) => continue,
                _ if !wiring.reads_state(wire) => Element::Cell([Stay::ForEver, Stay::ForEver]),
                Node::Var(_) => {
                    let mut own = stays.remove(&wire).unwrap_or_default().map(|stay| stay.unwrap_or(Stay::ForEver));
                    own.rotate_left(usize::from(holds));
                    // Changes at set times could fall together, and rounding would then put them in some order.
                    if matches!(&own[0], Stay::Delay(delay, _) if delay.certain().is_some()) {
                        return None;
                    }
                    events += 2.0 * horizon / (own[0].mean() + own[1].mean());
                    Element::Cell(own)
                }
                Node::Not(_) => gate(1, true)?,
                Node::Or(_) => gate(1, false)?,
                Node::And(all) => gate(all.len(), false)?,
                Node::AtLeast(k, _) => gate(*k as usize, false)?,
                _ => return None,
            };
            positions.insert(wire, elements.len());
            elements.push((element, holds));
        }
        let observed = observed.iter().map(|wire| positions.get(wire).copied()).collect::<Option<_>>()?;
        // Each element costs something in every history, which does not pay where hardly anything happens.
        let pays = cost <= MOST_EVENTS && events.max(elements.len() as f64) <= MOST_WASTE * cost;
        let (changes, spans, ahead, merger) = Default::default();
        pays.then_some(Self { elements, observed, horizon, changes, spans, ahead, merger })
    }

    /// Draws a history, and gives the observations their first values.
    pub(super) fn draw(
        &mut self,
        observations: &mut [f64],
        stream: &mut Stream,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let Self { elements, horizon, changes, spans, merger, .. } = self;
        changes.clear();
        spans.clear();
        for (element, holds) in elements.iter() {
            let first = changes.len();
            match element {
                Element::Cell([there, back]) => {
                    let (mut now, sign) = (there.end(0.0, stream), if *holds { -1 } else { 1 });
                    while now <= *horizon {
                        changes.push((now, sign));
                        now = back.end(now, stream);
                        if now <= *horizon {
                            changes.push((now, -sign));
                            now = there.end(now, stream);
                        }
                    }
                    meter.charge((changes.len() - first) as u64)?;
                }
                Element::Gate { inputs, needed, is_negated } => {
                    let mut spare = inputs.iter().filter(|&&input| elements[input].1).count() as i32 - needed;
                    for &(time, step) in merger.merge(inputs.iter().map(|&input| &changes[spans[input].clone()])) {
                        let before = spare;
                        spare += step;
                        if (before ^ spare) < 0 {
                            changes.push((time, if *is_negated { -step } else { step }));
                        }
                    }
                }
            }
            spans.push(first..changes.len());
        }
        self.ahead.clear();
        for (observation, &element) in observations.iter_mut().zip(&self.observed) {
            *observation = self.elements[element].1.into();
            self.ahead.push(self.spans[element].clone());
        }
        Ok(())
    }

    /// The time of the next change of an observation.
    pub(super) fn next_time(&self) -> f64 {
        let times = self.ahead.iter().filter(|ahead| !ahead.is_empty()).map(|ahead| self.changes[ahead.start].0);
        times.fold(f64::INFINITY, f64::min)
    }

    /// Makes all the changes up to `now`.
    pub(super) fn go_to(&mut self, now: f64, observations: &mut [f64]) {
        for (ahead, observation) in self.ahead.iter_mut().zip(observations) {
            while ahead.start < ahead.end && self.changes[ahead.start].0 <= now {
                *observation += f64::from(self.changes[ahead.start].1);
                ahead.start += 1;
            }
        }
    }
}

/// Working space to merge lists of changes, two at a time.
#[derive(Clone, Default)]
struct Merger {
    lists: Vec<Change>,
    merged: Vec<Change>,
    /// Where each list ends.
    ends: Vec<usize>,
}

impl Merger {
    /// In order of time. Each list keeps its own order.
    fn merge<'a>(&mut self, lists: impl Iterator<Item = &'a [Change]>) -> &[Change] {
        self.lists.clear();
        self.ends.clear();
        for list in lists.filter(|list| !list.is_empty()) {
            self.lists.extend_from_slice(list);
            self.ends.push(self.lists.len());
        }
        while self.ends.len() > 1 {
            self.merged.resize(self.lists.len(), (0.0, 0));
            let (count, mut start) = (self.ends.len(), 0);
            for pair in 0..count.div_ceil(2) {
                let (middle, end) = (self.ends[2 * pair], self.ends[(2 * pair + 1).min(count - 1)]);
                merge_two(&self.lists[start..end], middle - start, &mut self.merged[start..end]);
                (self.ends[pair], start) = (end, end);
            }
            self.ends.truncate(count.div_ceil(2));
            std::mem::swap(&mut self.lists, &mut self.merged);
        }
        &self.lists
    }
}

/// Merges what comes before `middle` with the rest. Which is next cannot be predicted, so it is chosen without a branch.
fn merge_two(lists: &[Change], middle: usize, merged: &mut [Change]) {
    let (mut left, mut right) = (0, middle);
    while left < middle && right < lists.len() {
        let is_right = lists[right].0 < lists[left].0;
        merged[left + right - middle] = lists[std::hint::select_unpredictable(is_right, right, left)];
        (left, right) = (left + usize::from(!is_right), right + usize::from(is_right));
    }
    let rest = if left < middle { &lists[left..middle] } else { &lists[right..] };
    merged[left + right - middle..].copy_from_slice(rest);
}
