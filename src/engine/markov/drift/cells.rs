//! The cells as levels of a diagram: their order, the classes of their values, and what the rules do to them.

use std::collections::BTreeSet;

use crate::engine::dynamics::{Dynamics, Effect, Machine, Meaning, Policy, Rule, Wire};
use crate::ir::{Interval, VarKind};

/// How a cell's values are told apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// It is only ever set to constants, and each has a class.
    Listed,
    /// A whole number. Each small one has a class, and the last class holds all the rest.
    Counter,
    /// What is written to it is not followed, so it is taken to have any of its classes at any time.
    Unknown,
}

pub(super) struct Level {
    /// The cell's position in a state.
    pub cell: usize,
    pub kind: Kind,
    pub classes: Vec<Interval>,
}

impl Level {
    pub fn class_of(&self, value: f64) -> Option<usize> {
        self.classes.iter().position(|class| class.contains(value))
    }

    /// Each pair of a class before a change and one that it can give. A count that would fall below 0 gives none.
    pub fn moves(&self, change: Change) -> Vec<(usize, usize)> {
        let classes = || self.classes.iter().enumerate();
        let from = |(from, before): (usize, &Interval)| {
            let after = match change {
                Change::Set(value) => Interval::point(value),
                Change::Add(by) => Interval { low: before.low + by, high: before.high + by },
            };
            classes()
                .filter(move |(_, class)| class.low <= after.high && after.low <= class.high)
                .map(move |(to, _)| (from, to))
        };
        classes().flat_map(from).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) enum Change {
    Set(f64),
    Add(f64),
}

impl Change {
    /// `None` for a value that reads the state.
    fn of(effect: Effect, dynamics: &Dynamics, machine: &Machine) -> Option<Self> {
        match effect {
            Effect::Put(_, value) => Some(Self::Set(value.into())),
            Effect::Shift(_, by) => Some(Self::Add(by as f64)),
            Effect::Assign(_, value) => (!dynamics.wiring.reads_state(value)).then(|| Self::Set(machine.value(value))),
        }
    }

    fn then(self, later: Self) -> Self {
        match (self, later) {
            (_, Self::Set(_)) => later,
            (Self::Set(value), Self::Add(by)) => Self::Set(value + by),
            (Self::Add(first), Self::Add(by)) => Self::Add(first + by),
        }
    }

    pub fn applied(self, value: f64) -> f64 {
        match self {
            Self::Set(value) => value,
            Self::Add(by) => value + by,
        }
    }
}

pub(super) struct Levels {
    pub levels: Vec<Level>,
    /// For each cell.
    level_of: Vec<usize>,
}

pub(super) fn rules<'a>(dynamics: &'a Dynamics) -> impl Iterator<Item = &'a Rule> {
    let timed = dynamics.activities.iter().map(|activity| &activity.rule);
    timed.chain(dynamics.reactions.iter().map(|reaction| &reaction.rule))
}

/// The positions of the cells beneath some wires.
pub(super) fn support(dynamics: &Dynamics, roots: impl IntoIterator<Item = Wire>) -> Vec<usize> {
    dynamics.wiring.cone(roots).into_iter().filter_map(|wire| dynamics.wiring.position(wire)).collect()
}

impl Levels {
    /// A counter gets classes of its own for `room` values beyond the one that it starts with.
    pub fn new(dynamics: &Dynamics, machine: &Machine, room: usize) -> Self {
        /// More classes than this would make every diagram too wide.
        const MOST_CLASSES: f64 = 300.0;
        let mut changes = vec![Vec::new(); dynamics.cells.len()];
        for effect in rules(dynamics).flat_map(Rule::effects) {
            if let Some(cell) = dynamics.wiring.position(effect.cell()) {
                changes[cell].push(Change::of(effect, dynamics, machine));
            }
        }
        let raced = written_out_of_turn(dynamics);
        let starts = dynamics.cells.iter().map(|cell| machine.value(cell.wire));
        // Tokens move between places, so each needs room for the most that any starts with.
        let most_tokens = starts.filter(|&start| start < MOST_CLASSES).fold(0.0, f64::max);
        let level = |cell: usize| {
            let (changes, meaning) = (&changes[cell], dynamics.cells[cell].meaning);
            let is_place =
                matches!(meaning, Meaning::Variable(id) if matches!(dynamics.model.variables[id].kind, VarKind::Place));
            let is_counted = changes.iter().any(|change| matches!(change, Some(Change::Add(_))));
            let is_computed = changes.iter().any(Option::is_none);
            let (kind, classes) = if is_computed && !is_place {
                (Kind::Unknown, vec![Interval::ANY])
            } else if is_computed || is_counted {
                let last = most_tokens as usize + room;
                let rest = Interval { low: last as f64, high: f64::INFINITY };
                let classes = (0..last).map(|count| Interval::point(count as f64)).chain([rest]).collect();
                (if is_computed { Kind::Unknown } else { Kind::Counter }, classes)
            } else {
                let set = changes.iter().flatten().map(|change| change.applied(0.0));
                let mut values: Vec<f64> = set.chain([machine.value(dynamics.cells[cell].wire)]).collect();
                values.sort_by(f64::total_cmp);
                values.dedup();
                (Kind::Listed, values.into_iter().map(Interval::point).collect())
            };
            Level { cell, kind: if raced.contains(&cell) { Kind::Unknown } else { kind }, classes }
        };
        let levels: Vec<Level> = order(dynamics).into_iter().map(level).collect();
        let mut level_of = vec![0; levels.len()];
        levels.iter().enumerate().for_each(|(position, level)| level_of[level.cell] = position);
        Self { levels, level_of }
    }

    pub fn level_of(&self, cell: usize) -> usize {
        self.level_of[cell]
    }

    /// What some effects do, one after another, to each level that is followed.
    pub fn changes(&self, effects: &[Effect], dynamics: &Dynamics, machine: &Machine) -> Vec<(usize, Change)> {
        let mut changes: Vec<(usize, Change)> = Vec::new();
        for &effect in effects {
            let level = dynamics.wiring.position(effect.cell()).map(|cell| self.level_of[cell]);
            let followed = level.filter(|&level| self.levels[level].kind != Kind::Unknown);
            let Some((level, change)) = followed.zip(Change::of(effect, dynamics, machine)) else { continue };
            match changes.iter_mut().find(|(other, _)| *other == level) {
                Some((_, earlier)) => *earlier = earlier.then(change),
                None => changes.push((level, change)),
            }
        }
        changes
    }

    /// The cells of a state, each with the least value of its class.
    pub fn cells(&self, classes: &[usize]) -> Vec<f64> {
        let least = |class: Interval| if class.low.is_finite() { class.low } else { 0.0 };
        self.level_of.iter().map(|&level| least(self.levels[level].classes[classes[level]])).collect()
    }

    /// Whether these classes hold one state only.
    pub fn is_one_state(&self, classes: &[usize]) -> bool {
        self.levels.iter().zip(classes).all(|(level, &class)| level.classes[class].low == level.classes[class].high)
    }
}

/// Some reactions are all tested before any fires. These are the cells of those whose guard may no longer hold when
/// their turn comes, which no rule that fires alone could mimic.
fn written_out_of_turn(dynamics: &Dynamics) -> BTreeSet<usize> {
    let mut raced = BTreeSet::new();
    for tier in dynamics.reactions.chunk_by(|a, b| a.tier == b.tier).filter(|tier| tier[0].tier.policy() == Policy::All)
    {
        let mut written = BTreeSet::new();
        for reaction in tier {
            let own = || reaction.rule.effects().filter_map(|effect| dynamics.wiring.position(effect.cell()));
            if support(dynamics, [reaction.rule.enabled]).iter().any(|cell| written.contains(cell)) {
                raced.extend(own());
            }
            written.extend(own());
        }
    }
    raced
}

/// Diagrams stay small where the cells of a rule lie together. So the next cell is always the one that shares most
/// with those just placed. Large rules count for little, and so do cells that many rules use, such as a crew.
fn order(dynamics: &Dynamics) -> Vec<usize> {
    /// What a placed cell still counts for when one more has been placed.
    const FADING: f64 = 0.5;
    let of_rule = |rule: &Rule| support(dynamics, rule.effects().map(Effect::cell).chain([rule.enabled]));
    let groups: Vec<Vec<usize>> = rules(dynamics).map(of_rule).collect();
    let mut groups_of = vec![Vec::new(); dynamics.cells.len()];
    groups.iter().for_each(|group| group.iter().for_each(|&cell| groups_of[cell].push(group)));
    let (mut order, mut left): (_, Vec<usize>) = (Vec::new(), (0..groups_of.len()).rev().collect());
    let mut pull = vec![0.0_f64; left.len()];
    while let Some(best) = (0..left.len()).max_by(|&a, &b| pull[left[a]].total_cmp(&pull[left[b]])) {
        let cell = left.remove(best);
        pull.iter_mut().for_each(|pull| *pull *= FADING);
        for group in &groups_of[cell] {
            let share = 1.0 / (group.len().pow(2) * groups_of[cell].len()) as f64;
            group.iter().for_each(|&other| pull[other] += share);
        }
        order.push(cell);
    }
    order
}
