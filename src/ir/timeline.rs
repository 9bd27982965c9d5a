//! The fixed delays whose start is known beforehand, and which therefore end at dates in the calendar.
//!
//! The phases of a mission are modes that follow one another after fixed delays, or places that one token goes through.
//! A phase may be left in any way. But if it can be entered in any other way, its delay has no known start.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::numeric::Distribution;

/// Branches multiply the ways through a mission. More phases than this are left to simulation.
const MOST_PHASES: usize = 2000;

/// Where a mission can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Location {
    Mode(VarId, u32),
    Place(VarId),
}

/// One stay in a mode or place. One that several ways lead to is a phase on each.
pub(crate) struct Phase {
    location: Location,
    /// The phase before it, and that phase's delay. The first starts at time 0.
    pub follows: Option<(usize, ExprId)>,
    pub exits: Vec<Exit>,
    /// The delays of the cycle that it lies on, if it does.
    pub cycle: Vec<ExprId>,
}

/// A transition that ends a phase after a fixed delay, if its guard still holds.
pub(crate) struct Exit {
    pub transition: TransitionId,
    pub delay: ExprId,
    /// The phase that each outcome begins.
    pub next: Vec<Option<usize>>,
}

/// The phases of one mission. Each comes after the one that it follows.
pub(crate) struct Timeline {
    pub phases: Vec<Phase>,
}

impl Timeline {
    /// Whether some mode or place has several starts, so that the state must tell which it had.
    pub fn is_ambiguous(&self) -> bool {
        self.phases.iter().map(|phase| phase.location).collect::<BTreeSet<_>>().len() < self.phases.len()
    }

    fn path_to(&self, phase: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(phase), |&phase| self.phases[phase].follows.map(|(before, _)| before))
    }
}

/// The fixed delays that leave each location.
struct Search<'a, 'm> {
    couplings: &'a Couplings<'m>,
    exits: BTreeMap<Location, Vec<(TransitionId, ExprId)>>,
}

impl Couplings<'_> {
    /// The missions among some transitions, which must be those of a cone. `never_rises` tells the guards that cannot
    /// turn true, and so cannot start a delay late.
    pub fn timelines(&self, among: &BTreeSet<TransitionId>, never_rises: impl Fn(ExprId) -> bool) -> Vec<Timeline> {
        let mut search = Search { couplings: self, exits: BTreeMap::new() };
        for &id in among {
            let transition = &self.model.transitions[id];
            if let Timing::After { delay: Distribution::Fixed(delay), .. } = transition.timing
                && let Some(location) = source(transition)
                && self.model.exprs.reads(delay).is_constant()
                && self.drivers(Coupling::Transition(id)).is_empty()
                && never_rises(transition.guard)
            {
                search.exits.entry(location).or_default().push((id, delay));
            }
        }
        let starts = search.exits.keys().filter(|&&location| search.is_start(location) == Some(true));
        starts.filter_map(|&start| search.timeline(start).filter(|timeline| search.is_closed(timeline))).collect()
    }
}

fn source(transition: &Transition) -> Option<Location> {
    match (&transition.from, &transition.takes[..]) {
        (Some((variable, modes)), []) if modes.len() == 1 => Some(Location::Mode(*variable, modes[0])),
        (None, &[Tokens { place, count: 1 }]) => Some(Location::Place(place)),
        _ => None,
    }
}

impl Location {
    fn variable(self) -> VarId {
        let (Self::Mode(variable, _) | Self::Place(variable)) = self;
        variable
    }

    fn is_entered_by(self, transition: &Transition, outcome: &Outcome) -> bool {
        match self {
            Self::Mode(variable, mode) => outcome.mode == Some((variable, mode)) && source(transition) != Some(self),
            Self::Place(place) => transition.token_changes(outcome).iter().any(|&(own, by)| own == place && by > 0),
        }
    }
}

impl Search<'_, '_> {
    /// `None` where a parameter decides, or a place starts with several tokens.
    fn is_start(&self, location: Location) -> Option<bool> {
        let model = self.couplings.model;
        let initial = model.exprs.literal(model.variables[location.variable()].initial)?;
        match location {
            Location::Mode(_, mode) => Some(initial == f64::from(mode)),
            Location::Place(_) => (initial <= 1.0).then_some(initial == 1.0),
        }
    }

    /// Where an outcome takes the mission, if a fixed delay starts there.
    fn target(&self, from: Location, outcome: &Outcome) -> Option<Location> {
        let is_timed = |location: &Location| self.exits.contains_key(location);
        match (from, outcome.mode) {
            (Location::Mode(..), None) => Some(from),
            (Location::Mode(..), Some((variable, mode))) => Some(Location::Mode(variable, mode)).filter(is_timed),
            (Location::Place(_), _) => {
                let mut given = outcome.gives.iter().map(|tokens| (Location::Place(tokens.place), tokens.count));
                given.find(|(location, count)| *count == 1 && is_timed(location)).map(|(location, _)| location)
            }
        }
    }

    fn timeline(&self, start: Location) -> Option<Timeline> {
        let new_phase = |location, follows| Phase { location, follows, exits: Vec::new(), cycle: Vec::new() };
        let (mut timeline, mut returns) = (Timeline { phases: vec![new_phase(start, None)] }, Vec::new());
        for phase in 0..=MOST_PHASES {
            let Some(&Phase { location, .. }) = timeline.phases.get(phase) else {
                returns.into_iter().try_for_each(|(last, first)| close_cycle(&mut timeline, first, last))?;
                return Some(timeline);
            };
            for &(transition, delay) in &self.exits[&location] {
                let mut next = Vec::new();
                for outcome in &self.couplings.model.transitions[transition].outcomes {
                    next.push(self.target(location, outcome).map(|target| {
                        let earlier = timeline.path_to(phase).find(|&one| timeline.phases[one].location == target);
                        returns.extend(earlier.map(|earlier| (phase, earlier)));
                        earlier.unwrap_or_else(|| {
                            timeline.phases.push(new_phase(target, Some((phase, delay))));
                            timeline.phases.len() - 1
                        })
                    }));
                }
                timeline.phases[phase].exits.push(Exit { transition, delay, next });
            }
        }
        None
    }

    /// Whether its phases begin in no way but those that it lists.
    fn is_closed(&self, timeline: &Timeline) -> bool {
        let model = self.couplings.model;
        let locations: BTreeSet<Location> = timeline.phases.iter().map(|phase| phase.location).collect();
        let exits =
            timeline.phases.iter().flat_map(|phase| phase.exits.iter().map(|exit| (exit.transition, phase.location)));
        let sources: BTreeMap<TransitionId, Location> = exits.collect();
        locations.iter().all(|&location| {
            let is_listed = |id: TransitionId| {
                model.transitions[id].outcomes.iter().all(|outcome| {
                    let assigns =
                        |action: &Action| matches!(action, Action::Assign(to, _) if *to == location.variable());
                    let target = sources.get(&id).and_then(|&from| self.target(from, outcome));
                    !outcome.actions.iter().any(assigns)
                        && (target == Some(location) || !location.is_entered_by(&model.transitions[id], outcome))
                })
            };
            self.is_start(location) == Some(location == timeline.phases[0].location)
                && (self.couplings.on_variable(location.variable()).iter())
                    .all(|coupling| matches!(*coupling, Coupling::Transition(id) if is_listed(id)))
        })
    }
}

/// Makes the phases from `first` to `last` recur. They have a period only if none of them has another way on.
fn close_cycle(timeline: &mut Timeline, first: usize, last: usize) -> Option<()> {
    let members: Vec<usize> = timeline.path_to(last).take_while(|&phase| phase >= first).collect();
    let only_delay = |&phase: &usize| match &timeline.phases[phase].exits[..] {
        [exit] if exit.next.iter().flatten().count() == 1 => Some(exit.delay),
        _ => None,
    };
    let delays: Vec<ExprId> = members.iter().map(only_delay).collect::<Option<_>>()?;
    members.into_iter().for_each(|phase| timeline.phases[phase].cycle.clone_from(&delays));
    Some(())
}
