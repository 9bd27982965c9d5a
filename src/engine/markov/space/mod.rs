//! The states of a model: explored once, and rated for any values of its parameters that leave them the same.

mod candidates;
mod eliminate;
mod expand;
mod explore;
mod forecast;
mod graph;
mod growth;
mod instantaneous;
mod names;
mod packing;
mod partial;
mod rated;
mod store;
mod vanishing;

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(super) use eliminate::eliminated;
pub(crate) use growth::is_forecast;
pub(super) use partial::PartialSpace;
pub(super) use rated::{RewardModel, TickEffect};

use super::calendar::{Calendar, is_before};
use super::process::PhasedChain;
use super::spec::ChainSpec;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::dynamics::{Branch, Machine, Observer, RuleId, Source};
use crate::ir::{ParamId, Table, Values};
use explore::{Reachability, explore};
use graph::ReachabilityGraph;
use rated::{RatingError, Resolver};

/// A larger graph is dropped once it is rated, to leave the memory to the solvers.
const LARGEST_KEPT: usize = 100 << 20;
/// More ticks than this would take hours.
const MOST_TICKS: f64 = 1e8;

#[derive(Clone)]
pub(super) struct Space {
    exploration: Arc<Exploration>,
    pub calendar: Arc<Calendar>,
    pub rated: Arc<RewardModel>,
    drops_states: bool,
}

/// The states and their graph, with the values that they were explored with.
struct Exploration {
    explored: Reachability,
    params: Arc<Table<ParamId, f64>>,
    structural: Vec<f64>,
    terms: Vec<f64>,
    initial: Vec<f64>,
}

/// One way out of a state.
#[derive(Clone)]
pub(super) struct Exit {
    pub from: usize,
    pub to: usize,
    /// A rate, or a probability for a tick.
    pub weight: f64,
    /// The activity, or those that are due.
    pub activities: Vec<u32>,
    pub is_tick: bool,
}

impl Space {
    /// The calendar is followed up to `horizon`, which may be infinite.
    pub fn new(spec: &ChainSpec, values: &Values, horizon: f64, context: Context) -> Result<Self, Diagnostic> {
        let dynamics = &spec.dynamics;
        let machine = Machine::new(dynamics, values)?;
        let calendar = Calendar::new(dynamics, &machine, horizon)?;
        if horizon.is_infinite() && !calendar.is_empty() && calendar.cycle.is_none() {
            let message = "the tests and `every` transitions have no common period of a manageable length";
            return Err(
                Diagnostic::new(Code::Unsupported, message).help("round their intervals, or use `--engine simulation`")
            );
        }
        if horizon.is_finite() && calendar.count_until(horizon) > MOST_TICKS {
            let message = format!("tests and `every` transitions fall due more than {MOST_TICKS:e} times");
            return Err(Diagnostic::new(Code::ResourceLimit, message).help("ask for `steady`, or for an earlier time"));
        }
        let mut explored = explore(spec, &machine, &calendar, horizon, context)?;
        let terms = explored.graph.term_values(spec, values);
        let rated = resolver(spec, &explored, &terms, values, context.control)?.rated(values, context.control)?;
        if explored.graph.bytes() > LARGEST_KEPT {
            explored.graph = ReachabilityGraph::default();
        }
        let initial = dynamics.cells.iter().map(|cell| machine.value(cell.wire)).collect();
        let (params, structural) = (values.shared_params().clone(), structural(spec, values));
        let exploration = Arc::new(Exploration { explored, params, structural, terms, initial });
        Ok(Self {
            exploration,
            calendar: Arc::new(calendar),
            rated: Arc::new(rated),
            drops_states: context.settings.reductions.pruning,
        })
    }

    /// `None` where these values, or a later time, could give other states.
    pub fn rerated(
        &self,
        spec: &ChainSpec,
        values: &Values,
        horizon: f64,
        control: &Control,
    ) -> Result<Option<Self>, Diagnostic> {
        let Exploration { explored, params, structural: shape, terms: former, .. } = &*self.exploration;
        if is_before(explored.horizon, horizon)
            || (horizon.is_finite() && self.calendar.count_until(horizon) > MOST_TICKS)
        {
            return Ok(None);
        }
        if Arc::ptr_eq(values.shared_params(), params) || values.shared_params() == params {
            return Ok(Some(self.clone()));
        }
        if explored.graph.start.len() == 0 || structural(spec, values) != *shape {
            return Ok(None);
        }
        let terms = explored.graph.term_values(spec, values);
        let is_alike = |(&new, &old): (&f64, &f64)| if old > 0.0 { new > 0.0 && new.is_finite() } else { new == old };
        if !terms.iter().zip(former).all(is_alike) {
            return Ok(None);
        }
        let rated = Arc::new(resolver(spec, explored, &terms, values, control)?.rated(values, control)?);
        Ok(Some(Self { rated, ..self.clone() }))
    }

    pub fn process<'a>(&'a self, control: &'a Control) -> PhasedChain<'a> {
        PhasedChain { rated: &self.rated, calendar: &self.calendar, control, drops_states: self.drops_states }
    }

    pub fn facts(&self, spec: &ChainSpec, state: usize) -> Vec<String> {
        let mut cells = Vec::new();
        self.exploration.explored.packing.unpack(self.exploration.explored.tangible.get(state), &mut cells);
        names::facts(&spec.dynamics, &cells, &self.exploration.initial)
    }

    /// Each edge between tangible states, with its cause, for the values that it was explored with.
    pub fn exits(&self, spec: &ChainSpec, values: &Values, control: &Control) -> Result<Vec<Exit>, Diagnostic> {
        let (graph, mut exits, mut ends) = (&self.exploration.explored.graph, Vec::new(), Vec::new());
        if graph.start.len() == 0 {
            return Err(Diagnostic::new(Code::ResourceLimit, "the chain is too large to list").help("use `depc run`"));
        }
        let resolver = resolver(spec, &self.exploration.explored, &self.exploration.terms, values, control)?;
        for from in 0..graph.waits.len() {
            let waits = graph.waits.row(from).iter().map(|&edge| (edge, None));
            let ticks = graph.ticks.iter().filter_map(|(due, edges)| Some(((*edges.get(from)?)?, Some(due))));
            for (edge, due) in waits.chain(ticks) {
                let activities: Vec<u32> = match (due, resolver.rule(edge)) {
                    (Some(due), _) => self.calendar.activities(due).collect(),
                    (None, Some(RuleId::Timed(activity))) => vec![activity],
                    _ => Vec::new(),
                };
                resolver.ends(edge, &mut ends);
                for (to, weight) in ends.drain(..).filter(|&(to, _)| to as usize != from) {
                    exits.push(Exit {
                        from,
                        to: to as usize,
                        weight,
                        activities: activities.clone(),
                        is_tick: due.is_some(),
                    });
                }
            }
        }
        Ok(exits)
    }
}

fn structural(spec: &ChainSpec, values: &Values) -> Vec<f64> {
    spec.structural.iter().map(|&wire| spec.dynamics.wiring.evaluate(wire, values, |_| f64::NAN)).collect()
}

fn resolver<'a>(
    spec: &'a ChainSpec<'a>,
    explored: &'a Reachability,
    terms: &'a [f64],
    values: &Values,
    control: &Control,
) -> Result<Resolver<'a>, Diagnostic> {
    match Resolver::new(spec, &explored.graph, terms, control) {
        Ok(resolver) => Ok(resolver),
        Err(RatingError::Error(error)) => Err(error),
        // To run the loop is the simplest way to learn all that takes part in it.
        Err(RatingError::Endless(state)) => {
            let (mut machine, mut cells) = (Machine::new(&spec.dynamics, values)?, Vec::new());
            explored.packing.unpack(explored.vanishing.get(state), &mut cells);
            machine.load(&cells);
            let mut chooser = UniformChoice(Xoshiro256PlusPlus::seed_from_u64(0), Vec::new());
            machine.settle(&mut chooser)?;
            Err(spec.dynamics.loop_error(chooser.1))
        }
    }
}

/// Takes every option alike.
struct UniformChoice(Xoshiro256PlusPlus, Vec<Source>);

impl Observer for UniformChoice {
    fn choose(&mut self, options: &[Branch]) -> usize {
        self.0.random_range(0..options.len())
    }

    fn fired(&mut self, source: Source, _: usize) {
        if !self.1.contains(&source) {
            self.1.push(source);
        }
    }
}
