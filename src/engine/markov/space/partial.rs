//! The states of a model, explored only where asked.
//!
//! Each batch of states gets a small graph of its own, in which the vanishing states are eliminated and the edges are
//! rated. Only the tangible states that it ends in are then numbered among all the others.

use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use super::expand::{Expander, Fault, Task};
use super::explore::{Reachability, StateTable};
use super::graph::Adjacency;
use super::packing::Packing;
use super::rated::{RewardModel, TickEffect};
use super::resolver;
use super::store::Store;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{INSTANT_RATE, Machine};
use crate::engine::markov::calendar::{Calendar, Due};
use crate::engine::markov::spec::ChainSpec;
use crate::ir::Values;
use crate::numeric::ctmc::{Rows, Selection};

/// States for one thread at a time, and how many such batches are under way at once.
const BATCH: usize = 256;
const BATCHES_AT_ONCE: usize = 16;
/// The choices that may follow from one batch. A thousand probabilities, all drawn at the start, would never end.
const MOST_VANISHING: usize = 1 << 21;
/// With more ticks before the horizon, or more kinds of them, simulation is the better way.
const MOST_TICKS: f64 = 1e5;
const MOST_KINDS_OF_TICK: usize = 256;

const UNEXPANDED: u32 = u32::MAX;

/// One set of calendar series that fall due together.
struct KindOfTick {
    activities: Vec<u32>,
    /// About how often, by the hour. It is a power of two, so that a probability times it is exact.
    frequency: f64,
}

/// Where a batch starts.
#[derive(Clone, Copy)]
enum Origin<'a> {
    /// Packed tangible states.
    States(&'a [u64]),
    /// Any cells, which get one row, to where they settle.
    Cells(&'a [f64]),
}

/// The rated rows of a batch, with its own numbers for states.
struct Batch {
    states: Store,
    stop: Option<u32>,
    edges: Vec<(u32, f64)>,
    /// For each state, where its waits end in `edges`, and then where each kind of tick does.
    ends: Vec<usize>,
    observed: Vec<f64>,
    firings: Vec<f64>,
    warnings: Vec<Diagnostic>,
}

pub(in crate::engine::markov) struct PartialSpace<'a> {
    spec: &'a ChainSpec<'a>,
    machine: &'a Machine<'a>,
    values: &'a Values,
    control: &'a Control,
    ticks: IndexMap<Due, KindOfTick, FxBuildHasher>,
    packing: Packing,
    store: Store,
    /// The one state in which the chain has stopped, once it has been met.
    pub stop: Option<u32>,
    pub initial: Vec<(u32, f64)>,
    initial_firings: f64,
    /// For each state, its place among those that have been expanded.
    row_of: Vec<u32>,
    /// As in a `Batch`, after a 0.
    ends: Vec<usize>,
    targets: Vec<u32>,
    rates: Vec<f64>,
    observed: Vec<f64>,
    firings: Vec<f64>,
    pub warnings: Vec<Diagnostic>,
}

fn out_of_reach(message: &str) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, message)
}

impl<'a> PartialSpace<'a> {
    pub fn new(
        spec: &'a ChainSpec<'a>,
        machine: &'a Machine<'a>,
        values: &'a Values,
        (calendar, horizon): (&Calendar, f64),
        control: &'a Control,
    ) -> Result<Self, Diagnostic> {
        let mut ticks: IndexMap<Due, KindOfTick, FxBuildHasher> = IndexMap::default();
        if !calendar.is_empty() && calendar.count_until(horizon) > MOST_TICKS {
            return Err(out_of_reach("tests and `every` transitions fall due too often"));
        }
        for tick in calendar.ticks().take_while(|tick| tick.precedes(horizon)) {
            let new = || KindOfTick { activities: calendar.activities(&tick.due).collect(), frequency: 0.0 };
            ticks.entry(tick.due.clone()).or_insert_with(new).frequency += horizon.recip();
        }
        if ticks.len() > MOST_KINDS_OF_TICK {
            return Err(out_of_reach("tests and `every` transitions fall due in too many ways"));
        }
        ticks.values_mut().for_each(|kind| kind.frequency = libm::scalbn(1.0, libm::ilogb(kind.frequency)));
        let packing = Packing::new(spec, machine);
        let mut space = Self {
            spec,
            machine,
            values,
            control,
            ticks,
            store: Store::new(packing.key_words, packing.words),
            packing,
            stop: None,
            initial: Vec::new(),
            initial_firings: 0.0,
            row_of: Vec::new(),
            ends: vec![0],
            targets: Vec::new(),
            rates: Vec::new(),
            observed: Vec::new(),
            firings: Vec::new(),
            warnings: Vec::new(),
        };
        let cells: Vec<f64> = spec.dynamics.cells.iter().map(|cell| machine.value(cell.wire)).collect();
        (space.initial, space.initial_firings) = space.settled(&cells)?;
        Ok(space)
    }

    /// The states in which time first passes from these cells, with their probabilities, and the firings on the way.
    pub fn settled(&mut self, cells: &[f64]) -> Result<(Vec<(u32, f64)>, f64), Diagnostic> {
        loop {
            match self.batch(Origin::Cells(cells)) {
                Ok(batch) => {
                    let numbers = self.number(&batch, &[]);
                    let ends = batch.edges.iter().map(|&(to, chance)| (numbers[to as usize], chance));
                    return Ok((ends.collect(), batch.firings[0]));
                }
                Err(fault) => self.recover(fault)?,
            }
        }
    }

    pub fn cells(&self, state: u32, cells: &mut Vec<f64>) {
        self.packing.unpack(self.store.get(state as usize), cells);
    }

    /// The transitions that have been found.
    pub fn transitions(&self) -> usize {
        self.targets.len()
    }

    /// The first observed value of an expanded state.
    pub fn observed(&self, state: u32) -> f64 {
        self.observed.get(self.row_of[state as usize] as usize).copied().unwrap_or(0.0)
    }

    /// Some parts of an expanded state's row: first its waits, then each kind of tick.
    fn parts(&self, state: u32, parts: std::ops::Range<usize>) -> impl Iterator<Item = (u32, f64)> {
        let first = self.row_of[state as usize] as usize * (1 + self.ticks.len());
        let span = self.ends[first + parts.start]..self.ends[first + parts.end];
        self.targets[span.clone()].iter().copied().zip(self.rates[span].iter().copied())
    }

    /// The chain of the selected states and the sink, in which nothing is observed or counted.
    pub fn rated(&self, selection: &Selection) -> RewardModel {
        let tick_effect = |(position, (due, kind)): (usize, (&Due, &KindOfTick))| {
            let mut effect = TickEffect::default();
            for &state in &selection.states {
                let outcomes = self.parts(state, position + 1..position + 2);
                effect.jump.push_row(outcomes.map(|(to, rate)| (selection.position(to), rate / kind.frequency)));
            }
            (due.clone(), effect)
        };
        RewardModel {
            chain: selection.chain(|state| self.parts(state, 0..1), 0.0),
            initial: selection.distribution(&self.initial),
            observed: vec![selection.gather(|state| self.observed(state), 0.0)],
            firings: selection.gather(|state| self.firings[self.row_of[state as usize] as usize], 0.0),
            initial_firings: self.initial_firings,
            tick_effects: self.ticks.iter().enumerate().map(tick_effect).collect(),
            ..RewardModel::default()
        }
    }

    fn batch(&self, origin: Origin) -> Result<Batch, Fault> {
        self.control.check()?;
        let (spec, packing) = (self.spec, &self.packing);
        let (mut table, mut machine) = (StateTable::new(spec, packing), self.machine.clone());
        if let Origin::Cells(cells) = origin {
            machine.load(cells);
        }
        let mut expander = Expander::new(spec, packing, machine);
        let mut parts: Vec<(Adjacency, f64)> = Vec::new();
        if let Origin::States(states) = origin {
            let ticks = self.ticks.values().map(|kind| (Task::Tick(&kind.activities), kind.frequency));
            for state in states.chunks_exact(packing.words) {
                table.tangible.intern(Store::hash(&state[..packing.key_words]), state);
            }
            for (task, factor) in [(Task::Wait, 1.0)].into_iter().chain(ticks) {
                expander.expand(task, states)?;
                table.graph.observations.extend_from_slice(&expander.rows.observations);
                parts.push((table.absorbed(&expander.rows), factor));
            }
        } else {
            expander.start()?;
            parts.push((table.absorbed(&expander.rows), 1.0));
        }
        while table.graph.choices.len() < table.vanishing.len() {
            let next = table.graph.choices.len();
            expander.expand(Task::Choose, table.vanishing.range(next..table.vanishing.len().min(next + BATCH)))?;
            table.absorb(Task::Choose, &expander.rows);
            self.control.check_memory(table.vanishing.bytes() + table.graph.bytes())?;
            if table.vanishing.len() > MOST_VANISHING {
                return Err(out_of_reach("one step can turn out in too many ways").into());
            }
        }
        let StateTable { tangible, vanishing, mut graph, stop, .. } = table;
        (0..tangible.len()).for_each(|_| graph.waits.end_row());
        let explored = Reachability { packing: packing.clone(), tangible, vanishing, graph, horizon: 0.0 };
        let terms = explored.graph.term_values(spec, self.values);
        let resolver = resolver(spec, &explored, &terms, self.values, self.control)?;
        let (mut edges, mut ends, mut firings) = (Vec::new(), Vec::new(), Vec::new());
        for row in 0..parts[0].0.len() {
            firings.push(parts[0].0.row(row).iter().map(|&edge| resolver.firings(edge)).sum());
            for (part, factor) in &parts {
                let start = edges.len();
                part.row(row).iter().for_each(|&edge| resolver.ends(edge, &mut edges));
                edges[start..].iter_mut().for_each(|(_, weight)| *weight *= factor);
                ends.push(edges.len());
            }
        }
        if edges.iter().any(|&(_, rate)| rate > INSTANT_RATE.sqrt()) {
            return Err(out_of_reach("a repair takes no time").into());
        }
        let rows = if let Origin::States(_) = origin { firings.len() } else { 0 };
        let observed = resolver.observed(self.values, rows)?.into_iter().next().unwrap_or_default();
        let warnings = resolver.order_warnings();
        Ok(Batch { states: explored.tangible, stop, edges, ends, observed, firings, warnings })
    }

    /// Makes room for a value that did not fit.
    fn recover(&mut self, fault: Fault) -> Result<(), Diagnostic> {
        let wider = match fault {
            Fault::Overflow(overflow) => self.packing.clone().widened(overflow),
            Fault::Error(error) => return Err(error),
        };
        let (mut store, mut packed) = (Store::new(wider.key_words, wider.words), Vec::new());
        for state in 0..self.store.len() {
            wider.repack(&self.packing, self.store.get(state), &mut packed);
            if self.stop == Some(state as u32) {
                store.push_unlisted(&packed);
            } else {
                store.intern(Store::hash(&packed[..wider.key_words]), &packed);
            }
        }
        (self.packing, self.store) = (wider, store);
        Ok(())
    }

    /// The number of each state of a batch, whose first ones are `own`.
    fn number(&mut self, batch: &Batch, own: &[u32]) -> Vec<u32> {
        let key_words = self.packing.key_words;
        let hashes: Vec<u32> =
            (0..batch.states.len()).map(|state| Store::hash(&batch.states.get(state)[..key_words])).collect();
        std::hint::black_box(hashes.iter().fold(0, |all, &hash| all | self.store.touch(hash)));
        let mut numbers = own.to_vec();
        for (state, &hash) in hashes.iter().enumerate().skip(own.len()) {
            let packed = batch.states.get(state);
            numbers.push(match batch.stop == Some(state as u32) {
                true => *self.stop.get_or_insert_with(|| self.store.push_unlisted(packed)),
                false => self.store.intern(hash, packed),
            });
        }
        self.row_of.resize(self.store.len(), UNEXPANDED);
        for warning in &batch.warnings {
            if !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
        numbers
    }

    fn append(&mut self, batch: &Batch, own: &[u32]) {
        let (numbers, offset) = (self.number(batch, own), self.targets.len());
        (self.firings.len() as u32..).zip(own).for_each(|(row, &state)| self.row_of[state as usize] = row);
        self.ends.extend(batch.ends.iter().map(|end| offset + end));
        self.targets.extend(batch.edges.iter().map(|&(to, _)| numbers[to as usize]));
        self.rates.extend(batch.edges.iter().map(|&(_, rate)| rate));
        self.observed.extend_from_slice(&batch.observed);
        self.firings.extend_from_slice(&batch.firings);
    }

    fn expand_batches(&mut self, batches: &[&[u32]]) -> Result<(), Fault> {
        let expand = |states: &&[u32]| {
            let packed: Vec<u64> = states.iter().flat_map(|&state| self.store.get(state as usize)).copied().collect();
            self.batch(Origin::States(&packed))
        };
        let done: Vec<_> =
            if let [one] = batches { vec![expand(one)] } else { batches.par_iter().map(expand).collect() };
        let done: Vec<Batch> = done.into_iter().collect::<Result<_, _>>()?;
        done.iter().zip(batches).for_each(|(batch, own)| self.append(batch, own));
        // The search and the solvers hold some numbers for each state, and a copy of the transitions.
        self.control.check_memory(
            self.store.bytes() + 32 * self.store.len() + 100 * self.firings.len() + 24 * self.targets.len(),
        )?;
        self.control.report("exploring the likeliest states", self.firings.len() as u64, None);
        Ok(())
    }
}

impl Rows for PartialSpace<'_> {
    type Error = Diagnostic;

    fn states(&self) -> usize {
        self.store.len()
    }

    fn expand(&mut self, states: &[u32]) -> Result<(), Diagnostic> {
        // The stop has no key of its own, so it shares no batch with a state that could be taken for it.
        let (stop, others): (Vec<u32>, Vec<u32>) = states.iter().partition(|&&state| Some(state) == self.stop);
        let batches: Vec<&[u32]> = others.chunks(BATCH).chain(stop.chunks(1)).collect();
        for batches in batches.chunks(BATCHES_AT_ONCE) {
            while let Err(fault) = self.expand_batches(batches) {
                self.recover(fault)?;
            }
        }
        Ok(())
    }

    /// With its ticks, as if they came at random times.
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        self.parts(state, 0..1 + self.ticks.len())
    }
}
