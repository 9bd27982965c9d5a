//! The states of a model whose failures come one at a time, found as they are needed.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Branch, Dynamics, Machine, Observer, Source, Wire};
use crate::ir::{ExprId, Id, Model, Values};

pub(super) type StateId = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    /// Asleep or held back.
    Idle,
    Exposed,
    Failed,
}

pub(super) struct States<'d> {
    dynamics: &'d Dynamics<'d>,
    machine: Machine<'d>,
    event: Option<Wire>,
    /// For each failure, its activity and its cell, unless it cannot matter.
    failures: Vec<(Option<usize>, Option<Wire>)>,
    cells: IndexSet<Box<[u32]>, FxBuildHasher>,
    holds: Vec<bool>,
    /// By state, then by failure.
    statuses: Vec<Status>,
    initial: Vec<StateId>,
    successors: FxHashMap<(StateId, u32), Box<[StateId]>>,
}

/// Every branch is taken by `States` itself.
struct Passive;

impl Observer for Passive {
    fn choose(&mut self, _: &[Branch]) -> usize {
        0
    }
}

impl<'d> States<'d> {
    pub fn new(model: &Model, dynamics: &'d Dynamics<'d>, event: ExprId, values: &Values) -> Result<Self, Diagnostic> {
        let mut failures: Vec<_> = model.failures.ids().map(|id| (None, dynamics.failure(id))).collect();
        for (place, activity) in dynamics.activities.iter().enumerate() {
            if let Source::Failure(id) = activity.rule.source {
                failures[id.index()].0 = Some(place);
            }
        }
        let (machine, event) = (Machine::new(dynamics, values)?, dynamics.wire(event));
        let (cells, holds, statuses, initial, successors) = Default::default();
        let mut states = Self { dynamics, machine, event, failures, cells, holds, statuses, initial, successors };
        states.initial = states.settle(Vec::new())?;
        Ok(states)
    }

    pub fn initial(&self) -> &[StateId] {
        &self.initial
    }

    pub fn holds(&self, state: StateId) -> bool {
        self.holds[state as usize]
    }

    fn status(&self, state: StateId, failure: u32) -> Status {
        self.statuses[state as usize * self.failures.len() + failure as usize]
    }

    pub fn can_fail(&self, state: StateId, failure: u32) -> bool {
        self.status(state, failure) == Status::Exposed
    }

    pub fn has_failed(&self, state: StateId, failure: u32) -> bool {
        self.status(state, failure) == Status::Failed
    }

    pub fn bytes(&self) -> usize {
        self.cells.len() * (64 + 4 * self.dynamics.cells.len()) + self.statuses.len() + self.successors.len() * 64
    }

    /// Every state that a failure may lead to from any of `states`, in order.
    pub fn after(&mut self, states: &[StateId], failure: u32) -> Result<Vec<StateId>, Diagnostic> {
        let mut all = Vec::new();
        for &state in states {
            if !self.successors.contains_key(&(state, failure)) {
                let cells: Vec<f64> = self.cells[state as usize].iter().map(|&cell| cell.into()).collect();
                self.machine.load(&cells);
                self.machine
                    .branches(self.failures[failure as usize].0.expect("an exposed failure has an activity"))?;
                let branches = self.fork()?;
                let reached = self.settle(branches)?;
                self.successors.insert((state, failure), reached.into());
            }
            all.extend(&self.successors[&(state, failure)]);
        }
        all.sort_unstable();
        all.dedup();
        Ok(all)
    }

    /// Takes the machine down its first option, and returns a machine for each of the others.
    fn fork(&mut self) -> Result<Vec<Machine<'d>>, Diagnostic> {
        let options = self.machine.options().to_vec();
        let mut others: Vec<Machine> = options.iter().skip(1).map(|_| self.machine.clone()).collect();
        for (machine, option) in [&mut self.machine].into_iter().chain(&mut others).zip(options) {
            machine.apply(option.rule, option.outcome, &mut Passive)?;
        }
        Ok(others)
    }

    /// The states in which the machine, and then each of `waiting`, may come to rest.
    fn settle(&mut self, mut waiting: Vec<Machine<'d>>) -> Result<Vec<StateId>, Diagnostic> {
        let (mut reached, mut forks) = (Vec::new(), FxHashSet::default());
        loop {
            let is_stable = self.machine.advance(&mut Passive)?;
            // Without variables, each cell is a small whole number.
            let cells: Box<[u32]> =
                self.dynamics.cells.iter().map(|cell| self.machine.value(cell.wire) as u32).collect();
            if is_stable {
                reached.push(self.record(cells)?);
            } else if forks.insert(cells) {
                waiting.extend(self.fork()?);
                continue;
            }
            let Some(next) = waiting.pop() else {
                reached.sort_unstable();
                reached.dedup();
                return Ok(reached);
            };
            self.machine = next;
        }
    }

    fn record(&mut self, cells: Box<[u32]>) -> Result<StateId, Diagnostic> {
        let (state, is_new) = self.cells.insert_full(cells);
        if is_new {
            let holds = |wire: Option<Wire>| wire.is_some_and(|wire| self.machine.holds(wire));
            self.holds.push(holds(self.event));
            for &(activity, cell) in &self.failures {
                self.statuses.push(match activity {
                    _ if holds(cell) => Status::Failed,
                    Some(activity) if self.machine.pace(activity)? > 0.0 => Status::Exposed,
                    _ => Status::Idle,
                });
            }
        }
        Ok(state as StateId)
    }
}
