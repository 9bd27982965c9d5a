//! Finds the successors of states. It shares nothing, so each thread can have its own.

use super::candidates::Candidates;
use super::packing::{IRRELEVANT, Overflow, Packing};
use super::store::Store;
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Analysis, Branch, Clock, Effect, Machine, Observer, RuleId, Source, Tier};
use crate::engine::markov::spec::ChainSpec;

pub(super) enum Fault {
    Overflow(Overflow),
    Error(Diagnostic),
}

impl From<Overflow> for Fault {
    fn from(overflow: Overflow) -> Self {
        Self::Overflow(overflow)
    }
}

impl<E: Into<Diagnostic>> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

/// What to do from each state of a batch.
#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    /// Its exponential activities.
    Wait,
    /// The choice that it stands at.
    Choose,
    /// These calendar activities.
    Tick(&'a [u32]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TargetKind {
    /// Time passes there.
    Tangible,
    /// A choice must be made there at once.
    Vanishing,
    Stop,
    /// The weight is 0 for these values of the parameters.
    Nowhere,
}

#[derive(Clone, Copy)]
pub(super) struct Successor {
    pub kind: TargetKind,
    /// The position of its formula in the spec.
    pub weight: u32,
    /// How many identical activities it stands for.
    pub times: u32,
    /// Of the counted transition.
    pub firings: u32,
    pub hash: u32,
}

/// The rows of a batch.
#[derive(Default)]
pub(super) struct Rows {
    pub lengths: Vec<u32>,
    pub found: Vec<Successor>,
    /// A packed state for each of `found` that lands somewhere.
    pub states: Vec<u64>,
    /// For the formulas of `found`, in turn.
    pub state_values: Vec<f64>,
    /// For the observed formulas of each state that waits.
    pub observations: Vec<f64>,
}

impl Rows {
    fn clear(&mut self) {
        self.lengths.clear();
        self.found.clear();
        self.states.clear();
        self.state_values.clear();
        self.observations.clear();
    }
}

struct Counter {
    counted: Option<Source>,
    firings: u32,
}

impl Observer for Counter {
    fn choose(&mut self, _: &[Branch]) -> usize {
        unreachable!("the explorer takes every option itself")
    }

    #[inline]
    fn fired(&mut self, source: Source, _: usize) {
        self.firings += u32::from(self.counted == Some(source));
    }
}

#[derive(Clone, Copy)]
struct Move {
    rule: RuleId,
    outcome: u32,
    found: Successor,
    /// It sets nothing off, so it can be made on the packed state.
    is_plain: bool,
}

pub(super) struct Expander<'a> {
    spec: &'a ChainSpec<'a>,
    packing: &'a Packing,
    machine: Machine<'a>,
    analysis: Option<Analysis>,
    counter: Counter,
    /// Of the state being expanded.
    cells: Vec<f64>,
    slots: Vec<f64>,
    /// For each activity, how many it stands for.
    times: Vec<u32>,
    candidates: Candidates,
    /// The activities to try in the state being expanded.
    tried: Vec<u32>,
    moves: Vec<Move>,
    /// Working space for `Watched`.
    changes: Vec<Option<f64>>,
    pub rows: Rows,
}

impl<'a> Expander<'a> {
    pub fn new(spec: &'a ChainSpec<'a>, packing: &'a Packing, machine: Machine<'a>) -> Self {
        Self {
            spec,
            packing,
            analysis: spec.relevance.as_ref().map(|relevance| relevance.analysis(&machine)),
            machine,
            counter: Counter { counted: spec.observables.counted.map(Source::Transition), firings: 0 },
            cells: Vec::new(),
            slots: vec![0.0; packing.slots()],
            times: vec![1; spec.dynamics.activities.len()],
            candidates: Candidates::new(&spec.dynamics),
            tried: Vec::new(),
            moves: Vec::new(),
            changes: vec![None; spec.dynamics.wiring.len()],
            rows: Rows::default(),
        }
    }

    /// One row, for the way from the machine's own state.
    pub fn start(&mut self) -> Result<(), Fault> {
        self.add_successor(Self::edge(0))?;
        self.rows.lengths.push(1);
        Ok(())
    }

    pub fn expand(&mut self, task: Task, states: &[u64]) -> Result<(), Fault> {
        self.rows.clear();
        for state in states.chunks_exact(self.packing.words) {
            let before = self.rows.found.len();
            self.packing.unpack(state, &mut self.cells);
            self.restore();
            match task {
                Task::Wait => self.wait(state)?,
                Task::Choose => self.choose()?,
                Task::Tick(_) if self.has_stopped() => {}
                Task::Tick(due) => {
                    for &activity in due {
                        self.machine.apply(RuleId::Timed(activity), 0, &mut self.counter)?;
                    }
                    self.add_successor(Self::edge(0))?;
                }
            }
            self.rows.lengths.push((self.rows.found.len() - before) as u32);
        }
        Ok(())
    }

    fn edge(weight: u32) -> Successor {
        Successor { kind: TargetKind::Nowhere, weight, times: 1, firings: 0, hash: 0 }
    }

    fn restore(&mut self) {
        self.machine.load(&self.cells);
        self.counter.firings = 0;
    }

    fn has_stopped(&self) -> bool {
        self.spec.observables.stops && self.machine.holds(self.spec.observables.observed[0])
    }

    fn wait(&mut self, state: &[u64]) -> Result<(), Fault> {
        let spec = self.spec;
        spec.observed.iter().for_each(|formula| formula.read(&self.machine, &mut self.rows.observations));
        if self.has_stopped() {
            return Ok(());
        }
        self.analyse();
        self.count_identical();
        self.moves.clear();
        self.candidates.list(&self.machine, &mut self.tried);
        for next in 0..self.tried.len() {
            let position = self.tried[next] as usize;
            let activity = &spec.dynamics.activities[position];
            let (rule, times) = (RuleId::Timed(position as u32), self.times[position]);
            if self.machine.holds(activity.rule.enabled)
                && matches!(activity.clock, Clock::Rate)
                && times > 0
                && self.is_live(rule)
            {
                let pace = self.machine.pace(position)?;
                if pace > 0.0 && !activity.rule.is_certain() {
                    self.machine.branches(position)?;
                }
                self.plan(rule, pace, times);
            }
        }
        self.make_moves(Some(state))
    }

    fn choose(&mut self) -> Result<(), Fault> {
        // Its parts may have been exchanged since it was found, so other reactions may now come first.
        if self.rest()? || self.counter.firings > 0 {
            return self.add_successor(Self::edge(0));
        }
        self.cells.clear();
        self.cells.extend(self.spec.dynamics.cells.iter().map(|cell| self.machine.value(cell.wire)));
        self.moves.clear();
        for position in 0..self.machine.contenders().len() {
            let reaction = self.machine.contenders()[position];
            let weight = self.machine.value(self.spec.dynamics.reactions[reaction as usize].weight);
            self.plan(RuleId::Instant(reaction), weight, 1);
        }
        self.make_moves(None)
    }

    /// Notes each outcome of a rule, while the machine is still in the state that they leave.
    #[inline]
    fn plan(&mut self, rule: RuleId, pace: f64, times: u32) {
        for (outcome, result) in (0..).zip(&self.spec.dynamics.rule(rule).results) {
            let mut found = Successor { times, ..Self::edge(self.spec.weight(rule, outcome)) };
            if pace * self.machine.value(result.probability) > 0.0 {
                found.kind = TargetKind::Tangible;
            }
            self.spec.weights[found.weight as usize].1.read(&self.machine, &mut self.rows.state_values);
            let reach =
                if let RuleId::Timed(activity) = rule { self.spec.plain[activity as usize].as_ref() } else { None };
            let is_plain = reach.is_some_and(|reach| {
                reach.is_empty()
                    || self.spec.watched.is_unmoved(
                        reach,
                        &result.effects,
                        &self.spec.dynamics.wiring,
                        &self.machine,
                        &mut self.changes,
                    )
            });
            self.moves.push(Move { rule, outcome, found, is_plain });
        }
    }

    fn make_moves(&mut self, packed: Option<&[u64]>) -> Result<(), Fault> {
        let mut has_moved = false;
        for position in 0..self.moves.len() {
            let Move { rule, outcome, found, is_plain } = self.moves[position];
            match packed {
                _ if found.kind == TargetKind::Nowhere => self.rows.found.push(found),
                Some(packed) if is_plain => {
                    self.move_packed(packed, rule, outcome, found)?;
                }
                _ => {
                    if std::mem::replace(&mut has_moved, true) {
                        self.restore();
                    }
                    self.machine.apply(rule, outcome, &mut self.counter)?;
                    self.add_successor(found)?;
                }
            }
        }
        Ok(())
    }

    /// The effects of a plain activity are on distinct cells, and nothing follows from them.
    #[inline]
    fn move_packed(&mut self, packed: &[u64], rule: RuleId, outcome: u32, found: Successor) -> Result<(), Fault> {
        let (rule, start) = (self.spec.dynamics.rule(rule), self.rows.states.len());
        self.rows.states.extend(packed.iter().copied());
        let state = &mut self.rows.states[start..];
        for &effect in &rule.results[outcome as usize].effects {
            let slot = self.spec.slots[effect.cell().index()] as usize;
            let value = match effect {
                Effect::Put(_, value) => value.into(),
                Effect::Shift(_, by) => self.cells[slot] + by as f64,
                Effect::Assign(..) => unreachable!("an assignment is not plain"),
            };
            self.packing.put(state, slot, value)?;
        }
        let firings = u32::from(self.counter.counted == Some(rule.source));
        self.rows.found.push(Successor { firings, hash: Store::hash(state), ..found });
        Ok(())
    }

    /// Fires what is certain, and passes over choices that cannot matter. True where time can then pass.
    fn rest(&mut self) -> Result<bool, Fault> {
        while !self.machine.advance(&mut self.counter)? {
            if self.analysis.is_none() || self.is_mid_signal() {
                return Ok(false);
            }
            self.analyse();
            let mut has_muted = false;
            for position in 0..self.machine.contenders().len() {
                let reaction = self.machine.contenders()[position];
                if !self.is_live(RuleId::Instant(reaction)) {
                    self.machine.mute(reaction);
                    has_muted = true;
                }
            }
            if !has_muted {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// While listeners fire, a mode that is never left between steps may still be.
    fn is_mid_signal(&self) -> bool {
        self.spec.dynamics.reactions[self.machine.contenders()[0] as usize].tier == Tier::Listen
    }

    fn add_successor(&mut self, mut found: Successor) -> Result<(), Fault> {
        found.kind = match self.rest()? {
            false => TargetKind::Vanishing,
            true if self.has_stopped() => TargetKind::Stop,
            true => TargetKind::Tangible,
        };
        if found.kind == TargetKind::Tangible {
            self.analyse();
        }
        self.fill_slots(
            found.kind == TargetKind::Stop || (found.kind == TargetKind::Vanishing && self.is_mid_signal()),
        );
        self.sort_parts();
        let start = self.rows.states.len();
        self.packing.pack(&self.slots, &mut self.rows.states)?;
        let hash = Store::hash(&self.rows.states[start..start + self.packing.key_words]);
        self.rows.found.push(Successor { firings: self.counter.firings, hash, ..found });
        Ok(())
    }

    fn analyse(&mut self) {
        if let (Some(relevance), Some(analysis)) = (&self.spec.relevance, &mut self.analysis) {
            relevance.analyse(&self.machine, analysis);
        }
    }

    fn is_live(&self, rule: RuleId) -> bool {
        let analysed = self.spec.relevance.as_ref().zip(self.analysis.as_ref());
        analysed.is_none_or(|(relevance, analysis)| relevance.is_live(analysis, rule))
    }

    /// From the machine, and from the last analysis unless every cell is to count.
    fn fill_slots(&mut self, every_cell: bool) {
        let (key, cells) = self.slots.split_at_mut(self.spec.cells_start());
        for (slot, cell) in cells.iter_mut().zip(&self.spec.dynamics.cells) {
            *slot = self.machine.value(cell.wire);
        }
        let Some(analysis) = &self.analysis else { return };
        key.fill(IRRELEVANT);
        if every_cell {
            key[..cells.len()].copy_from_slice(cells);
        } else {
            for &wire in &analysis.known {
                key[self.spec.slots[wire.index()] as usize] = self.machine.value(wire);
            }
        }
    }

    /// Exchanges identical parts for as long as that makes the key greater.
    fn sort_parts(&mut self) {
        let (exchanges, slots) = (&self.spec.exchanges, &mut self.slots);
        let mut is_sorted = exchanges.is_empty();
        while !std::mem::replace(&mut is_sorted, true) {
            for last in 0..exchanges.len() {
                for exchange in exchanges[..=last].iter().rev() {
                    let bits = |&(a, b): &(u32, u32)| (slots[a as usize].to_bits(), slots[b as usize].to_bits());
                    if exchange.compared.iter().map(bits).find(|(a, b)| a != b).is_none_or(|(a, b)| a > b) {
                        break;
                    }
                    for &(a, b) in exchange.compared.iter().chain(&exchange.carried) {
                        slots.swap(a as usize, b as usize);
                    }
                    is_sorted = false;
                }
            }
        }
    }

    /// Of identical parts in identical states, one acts for all.
    fn count_identical(&mut self) {
        if self.spec.exchanges.is_empty() {
            return;
        }
        self.fill_slots(false);
        self.times.fill(1);
        let is_same = |&(a, b): &(u32, u32)| self.slots[a as usize].to_bits() == self.slots[b as usize].to_bits();
        for exchange in self.spec.exchanges.iter().rev().filter(|exchange| exchange.compared.iter().all(is_same)) {
            for &(earlier, later) in &exchange.activities {
                self.times[earlier as usize] += std::mem::take(&mut self.times[later as usize]);
            }
        }
    }
}
