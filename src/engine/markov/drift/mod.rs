//! What can be proved of all the states of a chain without listing them: above all, how soon it comes back.
//!
//! Bounds on the long run from a part of a chain need a bound on the time spent outside that part, as in Muntz, de
//! Souza e Silva and Goyal (1989). Here it comes from Foster's criterion. Suppose that a *potential*, a function of the
//! state with a least value, falls at a mean rate of at least δ in every state outside a small *core*. Then the mean
//! time to reach the core is at most the potential above its least value, over δ.
//!
//! 1. `symbolic` finds a set that holds all reachable states, as a `diagram` over the `cells`. It keeps invariants,
//!    such as that a crew is idle only while nothing waits.
//! 2. `potential` fits a weight to each mode and token, from sample states.
//! 3. `sums` finds every state of the set whose drift is too weak. If they are few, they are the core. If not, some of
//!    them become samples, and the fit is made again.

mod cells;
mod diagram;
mod potential;
mod sums;
mod symbolic;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::spec::ChainSpec;
use crate::control::Control;
use crate::engine::dynamics::{Machine, Wire};
use crate::ir::{BinaryOp, Interval, Node, UnaryOp};
use cells::Kind;
use diagram::{Diagram, GaveUp, product};
use potential::{Combination, Potential, Table};
use sums::{Classes, Sums};
use symbolic::{Changes, Symbolic};

/// The classes that a counter gets beyond its start, at the first attempt and at the second.
const ROOMS: [usize; 2] = [6, 70];
/// The fit passes over the states that are nearer to the start than this, in each attempt. With several servers, the
/// work only falls once enough of them are busy.
const RADII: [usize; 4] = [1, 3, 9, 40];
/// How often the fit is made again with new samples, and how many it gets each time.
const REFITS: usize = 6;
const NEW_SAMPLES: usize = 64;
/// The fit aims at a drift of -1. A state with less than the last of these speeds is in the core, and the first that
/// gives the same core is δ.
const SPEEDS: [f64; 3] = [0.95, 0.75, 0.5];
const LARGEST_CORE: usize = 2000;
/// Beyond this, the rounding of a term of a drift could matter beside `ROUNDING`, which is taken off δ.
const LARGEST_TERM: f64 = 1e9;
const ROUNDING: f64 = 1e-3;

/// All the states at once.
pub(super) struct Envelope<'a> {
    model: Symbolic<'a>,
}

/// A proof that the chain comes back to the core.
pub(super) struct Drift {
    potential: Potential,
    /// The same, in a form that is quick to evaluate.
    table: Table,
    /// The cells of each state in which the potential may not fall quickly enough.
    pub core: Vec<Vec<f64>>,
    /// The δ of Foster's criterion.
    speed: f64,
    /// The potential's values in all reachable states.
    range: Interval,
}

/// A bound on a number that grows with some counts: `level + slope * height`, for the potential's height above its
/// least value. The mean square of the potential's moves, by the hour, is at most `variance`.
#[derive(Clone, Copy)]
pub(super) struct Growth {
    level: f64,
    slope: f64,
    variance: f64,
}

impl<'a> Envelope<'a> {
    fn with_room(spec: &'a ChainSpec<'a>, machine: &'a Machine<'a>, room: usize, control: &'a Control) -> Option<Self> {
        Symbolic::new(spec, machine, room, control).ok().map(|model| Self { model })
    }

    /// Whether some count reaches the class that has no upper end.
    fn is_cramped(&self) -> bool {
        self.model.ranges(self.model.reachable).iter().any(|range| range.high.is_infinite())
    }

    pub fn new(spec: &'a ChainSpec<'a>, machine: &'a Machine<'a>, control: &'a Control) -> Option<Self> {
        let first = Self::with_room(spec, machine, ROOMS[0], control)?;
        first.is_cramped().then(|| Self::with_room(spec, machine, ROOMS[1], control)).flatten().or(Some(first))
    }

    /// With a proof, if one is found. `home` has the cells of the likeliest initial state.
    pub fn with_drift(
        spec: &'a ChainSpec<'a>,
        machine: &'a Machine<'a>,
        home: &[f64],
        control: &'a Control,
    ) -> Option<(Self, Option<Drift>)> {
        let mut first = Self::with_room(spec, machine, ROOMS[0], control)?;
        let drift = first.prove(home);
        if drift.is_none()
            && first.is_cramped()
            && let Some(mut second) = Self::with_room(spec, machine, ROOMS[1], control)
        {
            let drift = second.prove(home);
            return Some((second, drift));
        }
        Some((first, drift))
    }

    /// The values of a wire and of all beneath it, in the states in which time passes.
    fn ranges(&self, root: Wire) -> FxHashMap<Wire, Interval> {
        let (wiring, cells) = (&self.model.dynamics.wiring, self.model.ranges(self.model.tangible));
        let mut ranges: FxHashMap<Wire, Interval> = FxHashMap::default();
        for wire in wiring.cone([root]) {
            let range = match (wiring.position(wire), wiring.node(wire)) {
                (Some(cell), _) => cells[cell],
                _ if !wiring.reads_state(wire) => Interval::point(self.model.machine.value(wire)),
                (_, &Node::Binary(BinaryOp::Multiply, [a, b])) => product(ranges[&Wire(a)], ranges[&Wire(b)]),
                (_, node) => Interval::of(node, |operand| ranges[&Wire(operand)]).unwrap_or(Interval::ANY),
            };
            ranges.insert(wire, range);
        }
        ranges
    }

    pub fn range(&self, wire: Wire) -> Interval {
        self.ranges(wire)[&wire]
    }

    /// No less than the greatest rate at which a state is left.
    pub fn fastest_exit(&mut self) -> f64 {
        let outcomes = self.model.timed().map(|activity| activity.rule.results.len()).sum();
        self.greatest_sum(&vec![Diagram::ONE; outcomes])
    }

    fn greatest_sum(&mut self, factors: &[Diagram]) -> f64 {
        let greatest = |sums: Vec<Sums>| sums.iter().map(Sums::greatest).fold(0.0, f64::max) * (1.0 + ROUNDING);
        self.model.sums(factors).map_or(f64::INFINITY, greatest)
    }

    /// The potential of a state above its least value.
    fn height(&self, drift: &Drift, cells: &[f64]) -> f64 {
        let Symbolic { levels, diagrams, reachable, .. } = &self.model;
        // What has ceased to matter is not kept up to date, so the cells may be those of no real state. A real one has
        // the same future.
        let class_at = |level: usize| levels.levels[level].class_of(cells[levels.levels[level].cell]);
        let is_covered = !self.model.is_pruned || diagrams.contains(*reachable, class_at);
        (if is_covered { drift.table.of_state(cells) } else { drift.range.high }) - drift.range.low
    }

    /// From a state until the core is reached: bounds on the mean time, and on the mean integral of a number.
    ///
    /// The second is Foster's criterion again, for the square of the height.
    pub fn way_back(&self, drift: &Drift, growth: Option<Growth>, cells: &[f64]) -> [f64; 2] {
        let height = self.height(drift, cells).max(0.0);
        let time = height / drift.speed;
        let integral = |Growth { level, slope, variance }| {
            level * time + slope * (height * height + variance * time) / (2.0 * drift.speed)
        };
        [time, growth.map_or(0.0, integral)]
    }

    /// For a number that is at most linear in the counts that have no bound.
    pub fn growth(&mut self, drift: &Drift, root: Wire) -> Option<Growth> {
        let (wiring, ranges) = (&self.model.dynamics.wiring, self.ranges(root));
        // A count's share of the potential is at most the potential, less the least that the other cells add.
        let least_share = |level: usize| {
            let classes = 0..self.model.levels.levels[level].classes.len();
            classes
                .map(|class| drift.potential.of_class(&self.model, level, class).low)
                .filter(|low| low.is_finite())
                .fold(0.0, f64::min)
        };
        let reachable = self.model.ranges(self.model.reachable);
        let least_shares = self.model.levels.levels.iter().enumerate().map(|(position, level)| match level.kind {
            Kind::Counter => {
                product(Interval::point(drift.potential.slope(position)), reachable[level.cell]).low.min(0.0)
            }
            _ => least_share(position),
        });
        let offset = drift.range.low - least_shares.sum::<f64>();
        let mut bounds: FxHashMap<Wire, [f64; 2]> = FxHashMap::default();
        for wire in wiring.cone([root]) {
            let operands = || wiring.operands(wire).map(|operand| bounds[&operand]);
            let joined =
                |join: fn(f64, f64) -> f64| operands().fold([0.0; 2], |a, b| [join(a[0], b[0]), join(a[1], b[1])]);
            let bound = match (wiring.position(wire).map(|cell| self.model.levels.level_of(cell)), wiring.node(wire)) {
                _ if ranges[&wire].magnitude().is_finite() => [ranges[&wire].magnitude(), 0.0],
                (Some(level), _) if self.model.levels.levels[level].kind == Kind::Counter => {
                    [offset.max(0.0), 1.0].map(|part| part / drift.potential.slope(level).max(0.0))
                }
                (_, Node::Sum(_) | Node::Binary(BinaryOp::Add | BinaryOp::Subtract, _)) => joined(|a, b| a + b),
                (_, Node::If(_) | Node::Binary(BinaryOp::Min | BinaryOp::Max, _)) => joined(f64::max),
                (_, Node::Unary(UnaryOp::Negate | UnaryOp::Abs, _)) => joined(f64::max),
                (_, &Node::Binary(BinaryOp::Multiply, [a, b])) => match (bounds[&Wire(a)], bounds[&Wire(b)]) {
                    ([factor, 0.0], other) | (other, [factor, 0.0]) => other.map(|part| part * factor),
                    _ => return None,
                },
                (_, &Node::Binary(BinaryOp::Divide, [a, b])) if ranges[&Wire(b)].low > 0.0 => {
                    bounds[&Wire(a)].map(|part| part / ranges[&Wire(b)].low)
                }
                _ => return None,
            };
            if !bound.iter().all(|part| part.is_finite()) {
                return None;
            }
            bounds.insert(wire, bound);
        }
        let mut squares = Vec::new();
        for changes in self.outcomes() {
            let rise = drift.potential.rise(&mut self.model, &changes).ok()?;
            squares.push(
                self.model.diagrams.map(rise, |rise| Interval { low: 0.0, high: rise.magnitude().powi(2) }).ok()?,
            );
        }
        let ([level, slope], variance) = (bounds[&root], self.greatest_sum(&squares));
        variance.is_finite().then_some(Growth { level, slope, variance })
    }

    /// Of all activities, in order.
    fn outcomes(&self) -> Vec<Changes> {
        self.model.timed().flat_map(|activity| self.model.changes(&activity.rule)).collect()
    }

    fn prove(&mut self, home: &[f64]) -> Option<Drift> {
        let levels = &self.model.levels.levels;
        let home: Classes = levels.iter().map(|level| level.class_of(home[level.cell])).collect::<Option<_>>()?;
        let mut search = Search::new(self, home).ok()?;
        for radius in RADII {
            let is_finished = search.attempt(self, radius);
            if search.best.is_some() || is_finished.is_err() {
                break;
            }
        }
        search.best
    }
}

/// The search for a potential.
struct Search {
    home: Classes,
    /// The states whose drift the fit looks at.
    samples: IndexSet<Classes>,
    /// The rises of the potential by reactions, in sample states.
    jumps: Vec<Combination>,
    best: Option<Drift>,
}

impl Search {
    /// The first samples are, for each activity, the nearest and the farthest state in which it is enabled, and for
    /// each mode and each first token the nearest state that has it.
    fn new(envelope: &mut Envelope, home: Classes) -> Result<Self, GaveUp> {
        let model = &mut envelope.model;
        let mut sets = Vec::new();
        for activity in model.timed() {
            sets.push((model.enabling(&activity.rule)?, true));
        }
        for (position, level) in model.levels.levels.iter().enumerate() {
            let count = if level.kind == Kind::Listed { level.classes.len() } else { 2 };
            for wanted in (0..count).filter(|&class| class != home[position]) {
                sets.push((model.diagrams.table(position, |class| Interval::point((class == wanted).into())), false));
            }
        }
        let mut search = Self { home, samples: IndexSet::new(), jumps: Vec::new(), best: None };
        let [nearness, distance] = [-1.0, 1.0].map(|sign| search.distance_terms(model, sign));
        let sets: IndexSet<(Diagram, bool)> = sets.into_iter().collect();
        for (set, with_farthest) in sets {
            let set = model.diagrams.and(set, model.tangible)?;
            for terms in [&nearness, &distance].into_iter().take(1 + usize::from(with_farthest)) {
                search.samples.extend(Sums::new(&mut model.diagrams, set, terms)?.best_state());
            }
        }
        Ok(search)
    }

    fn distance_terms(&self, model: &mut Symbolic, sign: f64) -> Vec<Diagram> {
        let terms = model.levels.levels.iter().enumerate().map(|(position, level)| {
            model
                .diagrams
                .table(position, |class| Interval::point(sign * self.distance_at(level.kind, position, class) as f64))
        });
        terms.collect()
    }

    fn distance_at(&self, kind: Kind, level: usize, class: usize) -> usize {
        // A token that has gone is counted where it went.
        if kind == Kind::Counter {
            class.saturating_sub(self.home[level])
        } else {
            usize::from(class != self.home[level])
        }
    }

    fn distance(&self, model: &Symbolic, state: &Classes) -> usize {
        let levels = model.levels.levels.iter().zip(state).enumerate();
        let gained: usize =
            levels.map(|(position, (level, &class))| self.distance_at(level.kind, position, class)).sum();
        gained.max(usize::from(*state != self.home))
    }

    /// Fits and checks in turn, and keeps the proof with the smallest core.
    fn attempt(&mut self, envelope: &mut Envelope, radius: usize) -> Result<(), GaveUp> {
        let (outcomes, model) = (envelope.outcomes(), &mut envelope.model);
        let (mut potential, mut machine) = (Potential::new(model, &self.home), model.machine.clone());
        for _ in 0..REFITS {
            let far = self.samples.iter().filter(|state| self.distance(model, state) >= radius);
            let drifts: Vec<Combination> =
                far.map(|state| potential.drift(model, &mut machine, &model.levels.cells(state), &outcomes)).collect();
            let mut is_fitted = potential.fit(&drifts, &self.jumps);
            let mut refits = 0..REFITS;
            while self.finds_rising_reaction(model, &potential)? {
                if refits.next().is_none() {
                    return Ok(());
                }
                is_fitted = potential.fit(&drifts, &self.jumps);
            }
            let rises: Vec<Diagram> =
                outcomes.iter().map(|changes| potential.rise(model, changes)).collect::<Result<_, _>>()?;
            let sums = model.sums(&rises)?;
            let weak = |speed: f64| {
                let mut found = Vec::new();
                sums.iter().for_each(|sums| sums.states_above(-speed, LARGEST_CORE, &mut found));
                found
            };
            let core = weak(SPEEDS[SPEEDS.len() - 1]);
            if core.len() <= self.best.as_ref().map_or(LARGEST_CORE, |best| best.core.len())
                && core.iter().all(|state| model.levels.is_one_state(state))
                && is_well_scaled(model, &rises)
            {
                let speed = SPEEDS.into_iter().find(|&speed| weak(speed).len() == core.len()).unwrap_or(0.0) - ROUNDING;
                let range =
                    Interval { low: -extreme(model, &potential, -1.0)?, high: extreme(model, &potential, 1.0)? };
                let core = core.iter().map(|state| model.levels.cells(state)).collect();
                if range.low.is_finite() && speed > 0.0 {
                    self.best =
                        Some(Drift { potential: potential.clone(), table: potential.table(model), core, speed, range });
                }
            }
            let worst =
                sums.iter().filter(|sums| sums.greatest() > -SPEEDS[SPEEDS.len() - 1]).filter_map(Sums::best_state);
            let spread = core.iter().step_by(1 + core.len() / NEW_SAMPLES).cloned();
            let new: Vec<Classes> = worst.chain(spread).filter(|state| self.distance(model, state) >= radius).collect();
            let before = self.samples.len();
            self.samples.extend(new);
            if !is_fitted || self.samples.len() == before {
                break;
            }
        }
        Ok(())
    }

    /// Whether a reaction can raise the potential. Each that can is added to `jumps`, as it acts where it does so most.
    fn finds_rising_reaction(&mut self, model: &mut Symbolic, potential: &Potential) -> Result<bool, GaveUp> {
        let before = self.jumps.len();
        for reaction in &model.dynamics.reactions {
            let enabling = model.enabling(&reaction.rule)?;
            let states = model.diagrams.and(enabling, model.reachable)?;
            for changes in model.changes(&reaction.rule) {
                let rise = potential.rise(model, &changes)?;
                let rising = model.diagrams.map(rise, |rise| Interval::point((rise.high > 0.0).into()))?;
                let rising = model.diagrams.and(rising, states)?;
                if let Some(state) = Sums::new(&mut model.diagrams, rising, &[rise])?.best_state() {
                    self.jumps.push(potential.combination(model, &model.levels.cells(&state), [(&changes, 1.0)]));
                }
            }
        }
        Ok(self.jumps.len() > before)
    }
}

/// The greatest value of the potential times `sign`, over the reachable states.
fn extreme(model: &mut Symbolic, potential: &Potential, sign: f64) -> Result<f64, GaveUp> {
    let terms: Vec<Diagram> =
        (0..model.levels.levels.len()).map(|level| potential.diagram(model, level, sign)).collect();
    Ok(Sums::new(&mut model.diagrams, model.reachable, &terms)?.greatest())
}

/// Whether no rate times a rise of the potential is so large that its rounding could hide a weak drift.
fn is_well_scaled(model: &Symbolic, rises: &[Diagram]) -> bool {
    let largest = |diagram: Diagram| {
        let ends = model.diagrams.leaves(diagram).into_iter().flat_map(|leaf| [leaf.low.abs(), leaf.high.abs()]);
        ends.filter(|end| end.is_finite()).fold(0.0, f64::max)
    };
    let rises: Vec<f64> = rises.iter().map(|&rise| largest(rise)).collect();
    model
        .cases
        .iter()
        .all(|case| case.rates.iter().zip(&rises).all(|(&rate, rise)| largest(rate) * rise <= LARGEST_TERM))
}
