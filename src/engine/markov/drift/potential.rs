//! A guess at the work that is left in a state: a weight for each mode, and one for each token.
//!
//! The weights are fitted to sample states, by the relaxation method of Agmon, Motzkin and Schoenberg: each inequality
//! that fails moves them just far enough to hold. Nothing rests on the fit, as the result is checked for all states.

use std::collections::BTreeMap;

use super::cells::{Change, Kind};
use super::diagram::{Diagram, GaveUp, product};
use super::symbolic::{Changes, Symbolic};
use crate::engine::dynamics::Machine;
use crate::ir::{BinaryOp, Interval};

/// The products that one fit may take.
const MOST_PRODUCTS: usize = 20_000_000;
const MOST_SWEEPS: usize = 20_000;
/// An inequality holds well enough if it misses by no more than this. A drift is meant to be -1.
const SLACK: f64 = 0.01;
/// Weights are rounded to this many bits below the largest, so that their sums are exact.
const BITS: i32 = 36;

/// A sum of weights times these factors.
pub(super) type Combination = Vec<(usize, f64)>;

#[derive(Clone)]
pub(super) struct Potential {
    /// Where each level's weights start: one for each class of a listed cell, or one for a counter.
    starts: Vec<usize>,
    weights: Vec<f64>,
    /// How readily each weight moves. That of a cell which many rules change, such as a crew, hardly does.
    mobility: Vec<f64>,
    /// A count without a bound must not have a negative weight.
    floors: Vec<f64>,
}

/// A potential, as a weight for each unit of each cell, and more for some values of some cells.
pub(super) struct Table {
    slopes: Vec<f64>,
    listed: Vec<(usize, f64, f64)>,
}

impl Table {
    pub fn of_state(&self, cells: &[f64]) -> f64 {
        let linear: f64 = self.slopes.iter().zip(cells).map(|(slope, cell)| slope * cell).sum();
        self.listed
            .iter()
            .fold(linear, |sum, &(cell, value, weight)| sum + if cells[cell] == value { weight } else { 0.0 })
    }
}

impl Potential {
    /// The classes of the `home` state keep the weight 0.
    pub fn new(model: &Symbolic, home: &[usize]) -> Self {
        let mut writers = vec![0.0_f64; home.len()];
        for changes in super::cells::rules(model.dynamics).flat_map(|rule| model.changes(rule)) {
            changes.iter().for_each(|&(level, _)| writers[level] += 1.0);
        }
        let (ranges, mut starts, mut mobility, mut floors) = (model.ranges(model.reachable), vec![], vec![], vec![]);
        for ((level, &home), writers) in model.levels.levels.iter().zip(home).zip(writers) {
            starts.push(mobility.len());
            let own = writers.max(4.0).powi(-2);
            match level.kind {
                Kind::Listed => {
                    mobility.extend((0..level.classes.len()).map(|class| if class == home { 0.0 } else { own }))
                }
                Kind::Counter => mobility.push(own),
                Kind::Unknown => {}
            }
            floors.resize(mobility.len(), if ranges[level.cell].high.is_finite() { f64::NEG_INFINITY } else { 0.0 });
        }
        Self { starts, weights: vec![0.0; mobility.len()], mobility, floors }
    }

    /// The weight of each token of a counter.
    pub fn slope(&self, level: usize) -> f64 {
        self.weights[self.starts[level]]
    }

    /// The weight that counts where a level has a value, and how often.
    fn share(&self, model: &Symbolic, level: usize, value: f64) -> Option<(usize, f64)> {
        match model.levels.levels[level].kind {
            Kind::Listed => Some((self.starts[level] + model.levels.levels[level].class_of(value)?, 1.0)),
            Kind::Counter => Some((self.starts[level], value)),
            Kind::Unknown => None,
        }
    }

    fn of_value(&self, model: &Symbolic, level: usize, value: f64) -> f64 {
        self.share(model, level, value).map_or(0.0, |(weight, times)| self.weights[weight] * times)
    }

    pub fn table(&self, model: &Symbolic) -> Table {
        let mut table = Table { slopes: vec![0.0; model.levels.levels.len()], listed: Vec::new() };
        for (position, level) in model.levels.levels.iter().enumerate() {
            let weighed = level.classes.iter().map(|class| (class.low, self.of_value(model, position, class.low)));
            match (level.kind, &weighed.filter(|&(_, weight)| weight != 0.0).collect::<Vec<_>>()[..]) {
                (Kind::Counter, _) => table.slopes[level.cell] = self.slope(position),
                (Kind::Listed, &[(1.0, weight)]) if level.classes.len() == 2 && level.classes[0].low == 0.0 => {
                    table.slopes[level.cell] = weight
                }
                (_, weighed) => table.listed.extend(weighed.iter().map(|&(value, weight)| (level.cell, value, weight))),
            }
        }
        table
    }

    pub fn of_class(&self, model: &Symbolic, level: usize, class: usize) -> Interval {
        let values = model.levels.levels[level].classes[class];
        match model.levels.levels[level].kind {
            Kind::Counter => product(Interval::point(self.slope(level)), values),
            _ => Interval::point(self.of_value(model, level, values.low)),
        }
    }

    /// What one level adds to the potential, times a factor.
    pub fn diagram(&self, model: &mut Symbolic, level: usize, factor: f64) -> Diagram {
        let of_class = |class| product(self.of_class(model, level, class), Interval::point(factor));
        let values: Vec<Interval> = (0..model.levels.levels[level].classes.len()).map(of_class).collect();
        model.diagrams.table(level, |class| values[class])
    }

    /// By how much an outcome raises the potential, in each state.
    pub fn rise(&self, model: &mut Symbolic, changes: &Changes) -> Result<Diagram, GaveUp> {
        let mut sum = Diagram::ZERO;
        for &(level, change) in changes {
            let of_class = |class| match change {
                Change::Add(by) => Interval::point(self.slope(level) * by),
                Change::Set(value) => Interval::point(self.of_value(model, level, value))
                    .binary(BinaryOp::Subtract, self.of_class(model, level, class)),
            };
            let values: Vec<Interval> = (0..model.levels.levels[level].classes.len()).map(of_class).collect();
            let own = model.diagrams.table(level, |class| values[class]);
            sum = model.diagrams.add(sum, own)?;
        }
        Ok(sum)
    }

    /// The rise of the potential in one state, for some outcomes with a factor each, in terms of the weights.
    pub fn combination<'c>(
        &self,
        model: &Symbolic,
        cells: &[f64],
        outcomes: impl IntoIterator<Item = (&'c Changes, f64)>,
    ) -> Combination {
        let mut factors = BTreeMap::new();
        for (changes, factor) in outcomes {
            for &(level, change) in changes {
                let before = cells[model.levels.levels[level].cell];
                for (value, factor) in [(change.applied(before), factor), (before, -factor)] {
                    if let Some((weight, times)) = self.share(model, level, value) {
                        *factors.entry(weight).or_insert(0.0) += factor * times;
                    }
                }
            }
        }
        factors.into_iter().filter(|&(weight, factor)| factor != 0.0 && self.mobility[weight] > 0.0).collect()
    }

    /// The drift in one state. `outcomes` are those of all activities, in order.
    pub fn drift(&self, model: &Symbolic, machine: &mut Machine, cells: &[f64], outcomes: &[Changes]) -> Combination {
        machine.load(cells);
        let mut rates = Vec::new();
        for activity in model.timed() {
            let pace = if machine.holds(activity.rule.enabled) { machine.value(activity.speed) } else { 0.0 };
            rates.extend(activity.rule.results.iter().map(|result| pace * machine.value(result.probability)));
        }
        self.combination(model, cells, outcomes.iter().zip(rates).filter(|&(_, rate)| rate > 0.0 && rate.is_finite()))
    }

    fn total(&self, combination: &Combination) -> f64 {
        combination.iter().map(|&(weight, factor)| self.weights[weight] * factor).sum()
    }

    /// Seeks weights for which each of `drifts` is at most -1, and each of `jumps` at most 0. True if it finds them.
    pub fn fit(&mut self, drifts: &[Combination], jumps: &[Combination]) -> bool {
        let rows = || drifts.iter().map(|row| (row, -1.0)).chain(jumps.iter().map(|row| (row, 0.0)));
        let products: usize = rows().map(|(row, _)| 1 + row.len()).sum();
        let mut is_met = false;
        for _ in 0..MOST_SWEEPS.min(MOST_PRODUCTS / products.max(1)) {
            is_met = true;
            for (row, limit) in rows().filter(|(row, _)| !row.is_empty()) {
                let excess = self.total(row) - limit;
                if excess > 0.0 {
                    is_met &= excess <= SLACK * if limit < 0.0 { 1.0 } else { self.largest_in(row) };
                    let norm: f64 = row.iter().map(|&(weight, factor)| self.mobility[weight] * factor * factor).sum();
                    for &(weight, factor) in row {
                        let moved = self.weights[weight] - excess * self.mobility[weight] * factor / norm;
                        self.weights[weight] = moved.max(self.floors[weight]);
                    }
                }
            }
            if is_met {
                break;
            }
        }
        self.meet_exactly(jumps);
        is_met
    }

    /// A hundredth of the largest weight in a combination, as the scale of its slack.
    fn largest_in(&self, row: &Combination) -> f64 {
        0.01 * row.iter().map(|&(weight, _)| self.weights[weight].abs()).fold(0.0, f64::max)
    }

    /// A step that takes no time may not raise the potential even by rounding, as it can recur any number of times.
    fn meet_exactly(&mut self, jumps: &[Combination]) {
        /// Each pass mends at least one more link of a chain of such steps.
        const PASSES: usize = 50;
        let largest = self.weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest));
        let unit = libm::scalbn(1.0, libm::ilogb(largest) - BITS).max(f64::MIN_POSITIVE);
        self.weights.iter_mut().for_each(|weight| *weight = (*weight / unit).round() * unit);
        for row in (0..PASSES).flat_map(|_| jumps) {
            let excess = self.total(row);
            // Raising the weight of what is left is preferred to lowering that of what is entered.
            let rank = |&(weight, factor): &(usize, f64)| self.mobility[weight] * if factor < 0.0 { 2.0 } else { 1.0 };
            if let Some(&(weight, factor)) =
                row.iter().max_by(|a, b| rank(a).total_cmp(&rank(b))).filter(|_| excess > 0.0)
            {
                let step = (excess / factor.abs() / unit).ceil() * unit;
                self.weights[weight] = (self.weights[weight] - step.copysign(factor)).max(self.floors[weight]);
            }
        }
    }
}
