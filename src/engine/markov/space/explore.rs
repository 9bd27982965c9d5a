//! Breadth-first search of the states. Threads expand batches while one numbers what they find, in a fixed order.

use std::hint::black_box;

use rayon::prelude::*;

use super::expand::{Expander, Fault, Rows, TargetKind, Task};
use super::graph::{Adjacency, Edge, ReachabilityGraph, Target, Term};
use super::packing::Packing;
use super::store::Store;
use super::{forecast, growth};
use crate::control::Halt;
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::engine::dynamics::Machine;
use crate::engine::markov::calendar::{Calendar, Due};
use crate::engine::markov::spec::ChainSpec;
use crate::ir::Number;

/// States for one thread at a time.
const CHUNK: usize = 512;
/// Enough to keep the threads busy while one numbers the last batch.
const CHUNKS_IN_BATCH: usize = 8;
/// Below this many states, starting threads costs more than it saves.
const SMALL: usize = 20_000;
/// A place without a bound is first looked for at this many states, which take a fraction of a second.
const FIRST_LOOK: usize = 1 << 18;
/// The size of the chain is forecast at this many states, and it is given up if that is so many times the limit.
const FORECAST_AT: usize = 1 << 13;
const FORECAST_MARGIN: f64 = 1.5;
/// Where `--precision` says how exact the answer must be, bounds are tried first on a chain of more states than this.
const WORTH_BOUNDS: u64 = 2_000_000;
/// How many look-ups are prepared together.
const LOOK_AHEAD: usize = 64;

pub(super) struct Reachability {
    pub packing: Packing,
    pub tangible: Store,
    pub vanishing: Store,
    pub graph: ReachabilityGraph,
    /// The calendar was followed up to this time; infinite where it can lead to no more states.
    pub horizon: f64,
}

/// What has been found so far.
pub(super) struct StateTable<'a> {
    spec: &'a ChainSpec<'a>,
    packing: &'a Packing,
    pub tangible: Store,
    pub vanishing: Store,
    pub stop: Option<u32>,
    pub graph: ReachabilityGraph,
}

struct Explorer<'a> {
    table: StateTable<'a>,
    machine: &'a Machine<'a>,
    expanders: Vec<Expander<'a>>,
    context: Context<'a>,
    most_states: u64,
    /// The number of states at which to look for a count without end.
    next_look: usize,
    is_forecast: bool,
    /// States expanded since the limits were last checked.
    unchecked: usize,
    /// When each state was last visited by `spread`: tangible ones, then vanishing ones.
    visits: [Vec<u32>; 2],
    visit: u32,
}

pub(super) fn explore(
    spec: &ChainSpec,
    machine: &Machine,
    calendar: &Calendar,
    horizon: f64,
    context: Context,
) -> Result<Reachability, Diagnostic> {
    let mut packing = Packing::new(spec, machine);
    loop {
        let mut explorer = Explorer {
            table: StateTable::new(spec, &packing),
            machine,
            expanders: vec![Expander::new(spec, &packing, machine.clone())],
            context,
            most_states: context.settings.max_states.min(Target::MOST),
            // Up to a time, the planner can simulate instead.
            next_look: if horizon.is_finite() && context.settings.engine.is_none() { FIRST_LOOK } else { usize::MAX },
            is_forecast: false,
            unchecked: 0,
            visits: Default::default(),
            visit: 0,
        };
        match explorer.run(calendar, horizon) {
            Ok(horizon) => {
                let StateTable { mut tangible, mut vanishing, graph, .. } = explorer.table;
                tangible.seal();
                vanishing.seal();
                return Ok(Reachability { packing, tangible, vanishing, graph, horizon });
            }
            Err(Fault::Overflow(overflow)) => packing = packing.clone().widened(overflow),
            Err(Fault::Error(error)) => return Err(error),
        }
    }
}

impl Explorer<'_> {
    fn run(&mut self, calendar: &Calendar, horizon: f64) -> Result<f64, Fault> {
        self.expanders[0].start()?;
        self.table.graph.start = self.table.absorbed(&self.expanders[0].rows);
        self.exhaust()?;
        if calendar.is_empty() { Ok(f64::INFINITY) } else { self.follow(calendar, horizon) }
    }

    /// Expands until no state is left. Each batch is numbered while the next is expanded.
    fn exhaust(&mut self) -> Result<(), Fault> {
        let mut next = [self.table.graph.waits.len(), self.table.graph.choices.len()];
        let (mut batch, mut behind, mut spare): (Vec<u64>, Vec<Rows>, Vec<Rows>) = Default::default();
        let mut behind_task = Task::Wait;
        loop {
            let Self { table, expanders, machine, .. } = self;
            let chooses = next[1] < table.vanishing.len();
            let (task, store) = if chooses { (Task::Choose, &table.vanishing) } else { (Task::Wait, &table.tangible) };
            let next = &mut next[usize::from(chooses)];
            // Small batches at first, so that the forecast comes before much is spent.
            let count =
                (store.len() - *next).min(if store.len() > SMALL { CHUNK * CHUNKS_IN_BATCH } else { CHUNK / 2 });
            if count == 0 && behind.is_empty() {
                return Ok(());
            }
            batch.clear();
            batch.extend_from_slice(store.range(*next..*next + count));
            *next += count;

            let is_shared = count > CHUNK && store.len() > SMALL && rayon::current_num_threads() > 1;
            let (spec, packing) = (table.spec, table.packing);
            let chunks = if is_shared { count.div_ceil(CHUNK) } else { count.min(1) };
            expanders.resize_with(expanders.len().max(chunks), || Expander::new(spec, packing, machine.clone()));
            let mut absorb = || behind.iter().for_each(|rows| table.absorb(behind_task, rows));
            if is_shared {
                let work = expanders.par_iter_mut().zip(batch.par_chunks(CHUNK * packing.words));
                let expand = || work.map(|(expander, states)| expander.expand(task, states)).collect::<Vec<_>>();
                rayon::join(absorb, expand).1.into_iter().collect::<Result<(), _>>()?;
            } else {
                absorb();
                expanders[0].expand(task, &batch)?;
            }
            spare.append(&mut behind);
            for expander in &mut expanders[..chunks] {
                behind.push(std::mem::replace(&mut expander.rows, spare.pop().unwrap_or_default()));
            }
            behind_task = task;
            self.check(count)?;
        }
    }

    fn check(&mut self, expanded: usize) -> Result<(), Fault> {
        let StateTable { spec, packing, tangible, vanishing, graph, .. } = &self.table;
        let largest = if vanishing.len() > tangible.len() { vanishing } else { tangible };
        if largest.len() as u64 > self.most_states {
            return Err(growth::too_many_states(spec, packing, largest, self.most_states).into());
        }
        if tangible.len() > FORECAST_AT && !std::mem::replace(&mut self.is_forecast, true) {
            let limit = if self.context.settings.prefers_bounds() {
                self.most_states.min(WORTH_BOUNDS)
            } else {
                self.most_states
            };
            if forecast::exceeds(spec, packing, self.machine, tangible.get(0), FORECAST_MARGIN * limit as f64) {
                return Err(growth::too_many_foreseen(spec, packing, tangible, limit).into());
            }
        }
        if largest.len() > self.next_look {
            self.next_look *= 4;
            growth::unbounded(spec, packing, largest).map_or(Ok(()), Err)?;
        }
        self.unchecked += expanded + 1;
        if self.unchecked >= CHUNK {
            self.unchecked = 0;
            self.context.control.report("exploring states", tangible.len() as u64, None);
            // The chain that is made from the graph is half as large again.
            match self.context.control.check_memory(tangible.bytes() + vanishing.bytes() + graph.bytes() * 5 / 2) {
                Err(Halt::MemoryLimit) => return Err(growth::too_much_memory(spec, packing, largest).into()),
                checked => checked?,
            }
        }
        Ok(())
    }

    /// Takes each tick from just the states that can be present at it. Gives how far that holds.
    fn follow(&mut self, calendar: &Calendar, horizon: f64) -> Result<f64, Fault> {
        let mut present = self.spread(vec![self.table.graph.start.edges[0].target]);
        let mut opens_cycle = Vec::new();
        for (passed, tick) in calendar.ticks().enumerate() {
            if let Some(cycle) = calendar.cycle
                && passed.checked_sub(cycle.lead).is_some_and(|within| within % cycle.length == 0)
            {
                opens_cycle.resize(self.table.tangible.len(), false);
                present.retain(|&state| !std::mem::replace(&mut opens_cycle[state as usize], true));
            }
            if present.is_empty() {
                break;
            }
            if !tick.precedes(horizon) {
                return Ok(tick.last_unseen());
            }
            let targets = self.tick(calendar, tick.due, &present)?;
            self.exhaust()?;
            self.check(present.len())?;
            present = self.spread(targets);
        }
        Ok(f64::INFINITY)
    }

    fn tick(&mut self, calendar: &Calendar, due: Due, present: &[u32]) -> Result<Vec<Target>, Fault> {
        let activities: Vec<u32> = calendar.activities(&due).collect();
        let mut edges = std::mem::take(self.table.graph.ticks.entry(due.clone()).or_default());
        edges.resize(self.table.tangible.len(), None);
        let new: Vec<usize> =
            present.iter().map(|&state| state as usize).filter(|&state| edges[state].is_none()).collect();
        for states in new.chunks(CHUNK) {
            let batch: Vec<u64> = states.iter().flat_map(|&state| self.table.tangible.get(state)).copied().collect();
            self.expanders[0].expand(Task::Tick(&activities), &batch)?;
            let rows = self.table.absorbed(&self.expanders[0].rows);
            states.iter().enumerate().for_each(|(row, &state)| edges[state] = rows.row(row).first().copied());
            self.check(states.len())?;
        }
        let targets = present.iter().filter_map(|&state| edges[state as usize]).map(|edge| edge.target).collect();
        self.table.graph.ticks[&due] = edges;
        Ok(targets)
    }

    /// The tangible states that some lead to without a tick.
    fn spread(&mut self, mut open: Vec<Target>) -> Vec<u32> {
        let graph = &self.table.graph;
        self.visits[0].resize(graph.waits.len(), 0);
        self.visits[1].resize(graph.choices.len(), 0);
        self.visit += 1;
        let mut reached = Vec::new();
        while let Some(state) = open.pop() {
            let visit = &mut self.visits[usize::from(state.is_vanishing())][state.number()];
            if std::mem::replace(visit, self.visit) != self.visit {
                let rows = if state.is_vanishing() { &graph.choices } else { &graph.waits };
                open.extend(rows.row(state.number()).iter().map(|edge| edge.target));
                reached.extend((!state.is_vanishing()).then_some(state.number() as u32));
            }
        }
        reached
    }
}

impl<'a> StateTable<'a> {
    pub fn new(spec: &'a ChainSpec<'a>, packing: &'a Packing) -> Self {
        let [tangible, vanishing] = [(); 2].map(|()| Store::new(packing.key_words, packing.words));
        Self { spec, packing, tangible, vanishing, stop: None, graph: ReachabilityGraph::default() }
    }

    pub fn absorb(&mut self, task: Task, rows: &Rows) {
        fn part<'g>(graph: &'g mut ReachabilityGraph, task: Task) -> &'g mut Adjacency {
            if matches!(task, Task::Choose) { &mut graph.choices } else { &mut graph.waits }
        }
        let mut adjacency = std::mem::take(part(&mut self.graph, task));
        self.append(rows, &mut adjacency);
        *part(&mut self.graph, task) = adjacency;
        self.graph.observations.extend_from_slice(&rows.observations);
    }

    pub fn absorbed(&mut self, rows: &Rows) -> Adjacency {
        let mut adjacency = Adjacency::default();
        self.append(rows, &mut adjacency);
        adjacency
    }

    fn append(&mut self, rows: &Rows, adjacency: &mut Adjacency) {
        let weights = &self.spec.weights;
        let (mut states, mut state_values, mut next) =
            (rows.states.chunks_exact(self.packing.words), &rows.state_values[..], 0);
        for &length in &rows.lengths {
            for _ in 0..length {
                if next % LOOK_AHEAD == 0 {
                    let coming = rows.found[next..].iter().take(LOOK_AHEAD);
                    black_box(coming.fold(0, |all, found| all | self.tangible.touch(found.hash)));
                }
                let found = rows.found[next];
                next += 1;
                let own;
                (own, state_values) = state_values.split_at(weights[found.weight as usize].1.state_values.len());
                let term = if own.is_empty() && found.times == 1 && found.firings == 0 {
                    found.weight
                } else {
                    let state_values = own.iter().map(|&reading| Number::new(reading)).collect();
                    let term = Term { weight: found.weight, times: found.times, firings: found.firings, state_values };
                    (weights.len() + self.graph.terms.insert_full(term).0) as u32
                };
                let mut state = || states.next().expect("a state for each landing");
                let target = match found.kind {
                    TargetKind::Nowhere => continue,
                    TargetKind::Tangible => Target::tangible(self.tangible.intern(found.hash, state())),
                    TargetKind::Vanishing => Target::vanishing(self.vanishing.intern(found.hash, state())),
                    TargetKind::Stop => {
                        let state = state();
                        Target::tangible(*self.stop.get_or_insert_with(|| self.tangible.push_unlisted(state)))
                    }
                };
                adjacency.edges.push(Edge { target, term });
            }
            adjacency.end_row();
        }
    }
}
