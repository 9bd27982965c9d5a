//! The greatest value of a sum of diagrams over a set of states, by dynamic programming.
//!
//! The sum itself can take as many values as there are states, so it is never built. Each term instead pays out at the
//! level that decides it, and the greatest sum is the longest path through the levels.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::diagram::{Diagram, Diagrams, GaveUp};

/// A state, by the class of its cell at each level.
pub(super) type Classes = Vec<usize>;

#[derive(Clone, Copy)]
struct Step {
    class: usize,
    gain: f64,
    next: usize,
}

/// Partial states that leave the same rest of the set, and the same rests of the terms.
#[derive(Clone)]
struct Junction {
    steps: SmallVec<[Step; 2]>,
    /// The most that is still to be gained from here.
    best: f64,
}

pub(super) struct Sums {
    /// The sum of the terms that read nothing.
    base: f64,
    layers: Vec<Vec<Junction>>,
}

impl Sums {
    /// Each term counts with the upper end of its interval.
    pub fn new(diagrams: &mut Diagrams, set: Diagram, terms: &[Diagram]) -> Result<Self, GaveUp> {
        type Rests = IndexSet<(Diagram, SmallVec<[Diagram; 4]>), FxBuildHasher>;
        let levels = diagrams.widths().len();
        let mut starting = vec![Vec::new(); levels + 1];
        terms.iter().for_each(|&term| starting[diagrams.level(term)].push(term));
        let base = starting[levels].iter().filter_map(|&term| diagrams.value(term)).map(|value| value.high).sum();
        let (mut layers, mut rests) = (Vec::new(), Rests::default());
        rests.extend((set != Diagram::ZERO).then(|| (set, SmallVec::new())));
        for (level, starting) in starting[..levels].iter().enumerate() {
            let (mut layer, mut following, width) = (Vec::new(), Rests::default(), diagrams.widths()[level]);
            for (set, open) in &rests {
                let mut steps = SmallVec::new();
                for class in (0..width).filter(|&class| diagrams.child(*set, level, class) != Diagram::ZERO) {
                    let (mut gain, mut still_open) = (0.0, SmallVec::<[Diagram; 4]>::new());
                    for rest in open.iter().chain(starting).map(|&term| diagrams.child(term, level, class)) {
                        match diagrams.value(rest) {
                            Some(value) => gain += value.high,
                            None => still_open.push(rest),
                        }
                    }
                    still_open.sort_unstable();
                    let next = following.insert_full((diagrams.child(*set, level, class), still_open)).0;
                    steps.push(Step { class, gain, next });
                }
                diagrams.spend(width + steps.len() * (2 + (open.len() + starting.len()) / 4))?;
                layer.push(Junction { steps, best: f64::NEG_INFINITY });
            }
            layers.push(layer);
            rests = following;
        }
        layers.push(vec![Junction { steps: SmallVec::new(), best: 0.0 }; rests.len()]);
        for level in (0..levels).rev() {
            let (above, below) = layers.split_at_mut(level + 1);
            for junction in &mut above[level] {
                let totals = junction.steps.iter().map(|step| step.gain + below[0][step.next].best);
                junction.best = totals.fold(f64::NEG_INFINITY, f64::max);
            }
        }
        Ok(Self { base, layers })
    }

    /// Minus infinity for the empty set.
    pub fn greatest(&self) -> f64 {
        self.layers[0].first().map_or(f64::NEG_INFINITY, |root| self.base + root.best)
    }

    /// A state with the greatest sum.
    pub fn best_state(&self) -> Option<Classes> {
        let (mut junction, mut state) = (self.layers[0].first()?, Vec::new());
        for below in &self.layers[1..] {
            let total = |step: &Step| step.gain + below[step.next].best;
            let step = junction.steps.iter().rev().max_by(|a, b| total(a).total_cmp(&total(b)))?;
            state.push(step.class);
            junction = &below[step.next];
        }
        Some(state)
    }

    /// Adds the states whose sum exceeds `threshold` to `found`, until that holds more than `most`.
    pub fn states_above(&self, threshold: f64, most: usize, found: &mut Vec<Classes>) {
        if self.greatest() > threshold {
            self.descend(0, threshold - self.base, &mut Vec::new(), most, found);
        }
    }

    fn descend(&self, junction: usize, needed: f64, state: &mut Classes, most: usize, found: &mut Vec<Classes>) {
        let level = state.len();
        let Some(below) = self.layers.get(level + 1) else { return found.push(state.clone()) };
        for step in &self.layers[level][junction].steps {
            if found.len() <= most && step.gain + below[step.next].best > needed {
                state.push(step.class);
                self.descend(step.next, needed - step.gain, state, most, found);
                state.pop();
            }
        }
    }
}
