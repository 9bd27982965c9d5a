//! The equations of one strongly connected component, and Gauss-Seidel sweeps over them.

use std::borrow::Cow;

use super::NEGLIGIBLE;
use crate::numeric::Groups;
use crate::numeric::ctmc::{Chain, add_scaled, long_dot, scale, total};

/// No iterate falls below this, so that ratios of iterates always exist.
pub(super) const FLOOR: f64 = 1e-270;
/// A value below this may owe its size to `FLOOR`, and says nothing of the chain.
pub(super) const NEAR_FLOOR: f64 = 1e30 * FLOOR;
/// Two sets of states that trade less than this share of their own flow take sweeps too long to balance.
const WEAK_COUPLING: f64 = 1e-3;

/// An irreducible chain, from whose states mass may leak.
///
/// Iterations send what leaks back in through the source, which adds up to 1. The unknown is then a distribution, as in
/// a closed system, and a leak of 1e-20 slows nothing. A closed system has empty `leaks` and an empty source.
pub(in crate::numeric::ctmc) struct System<'a> {
    pub chain: Cow<'a, Chain>,
    pub leaks: Vec<f64>,
}

impl System<'_> {
    pub fn states(&self) -> usize {
        self.chain.states()
    }

    #[inline]
    pub(super) fn leak(&self, state: usize) -> f64 {
        self.leaks.get(state).map_or(0.0, |&leak| leak)
    }

    pub(super) fn leaked(&self, x: &[f64]) -> f64 {
        long_dot(&self.leaks, x)
    }

    pub(super) fn bytes(&self) -> usize {
        8 * self.leaks.len() + if let Cow::Owned(chain) = &self.chain { chain.bytes() } else { 0 }
    }

    /// One pass, which spends each state's `inflow` and leaves there what came too late for it. Each state moves
    /// `relaxation` times the way to its balance.
    fn sweep(&self, x: &mut [f64], inflow: &mut [f64], relaxation: f64) {
        let chain = &*self.chain;
        for (state, x) in x.iter_mut().enumerate() {
            let balanced = std::mem::take(&mut inflow[state]) * (chain.exit_rate(state) + self.leak(state)).recip();
            *x = relaxed(*x, balanced, relaxation);
            chain.spread(state, *x, inflow);
        }
    }

    /// A first iterate, with about the right magnitudes where the states are in order of discovery.
    pub(super) fn first_iterate(&self, source: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.states()];
        let mut inflow = source.to_vec();
        if source.is_empty() {
            inflow = x.clone();
            inflow[0] = 1.0;
        }
        self.sweep(&mut x, &mut inflow, 1.0);
        normalise(&mut x);
        x
    }

    /// Runs a sweep for each of the `relaxations`. They must not all be 1, or a cycle of iterates could pass for a
    /// solution.
    pub(super) fn smooth(&self, x: &mut [f64], source: &[f64], relaxations: &[f64], inflow: &mut Vec<f64>) {
        inflow.clear();
        inflow.resize(x.len(), 0.0);
        for (state, &x) in x.iter().enumerate() {
            for (target, rate) in self.chain.row(state).take_while(|&(target, _)| (target as usize) < state) {
                inflow[target as usize] += x * rate;
            }
        }
        for &relaxation in relaxations {
            add_scaled(inflow, self.leaked(x), source);
            self.sweep(x, inflow, relaxation);
        }
        normalise(x);
    }

    /// Whether the states fall into sets that trade very little of the flow that circulates in each. Sweeps can then
    /// look converged while the sets have quite wrong shares.
    pub(super) fn is_nearly_decomposable(&self, x: &[f64], source: &[f64]) -> bool {
        let outside = self.states();
        let leaked = self.leaked(x);
        let throughputs = x.iter().enumerate().map(|(state, x)| x * (self.chain.exit_rate(state) + self.leak(state)));
        // The greatest flow through any state of a set is that through its root.
        let (peaks, mut sets): (Vec<f64>, _) = (throughputs.chain([leaked]).collect(), Groups::new(outside + 1));
        let mut join_if_strong = |a: usize, b: usize, flow: f64| {
            let (a, b) = (sets.root(a), sets.root(b));
            let (lesser, greater) = if peaks[a] < peaks[b] { (a, b) } else { (b, a) };
            if a != b && (flow >= WEAK_COUPLING * peaks[lesser] || peaks[lesser] < NEAR_FLOOR) {
                sets.join(lesser, greater);
            }
        };
        for (state, &x) in x.iter().enumerate() {
            for (target, rate) in self.chain.row(state) {
                join_if_strong(state, target as usize, x * rate);
            }
            if let Some(share) = source.get(state) {
                join_if_strong(state, outside, (x * self.leak(state)).max(share * leaked));
            }
        }
        (0..outside).filter(|&state| sets.root(state) == state).nth(1).is_some()
            || (!source.is_empty() && (0..outside).any(|state| sets.root(state) != sets.root(outside)))
    }
}

/// Moves a value `relaxation` times the way to its balance.
#[inline(always)]
pub(super) fn relaxed(value: f64, balanced: f64, relaxation: f64) -> f64 {
    // Going too far must not make it negative.
    let least = if relaxation > 1.0 { 0.1 * (relaxation - 1.0) * value + FLOOR } else { FLOOR };
    let moved = relaxation * balanced + (1.0 - relaxation) * value;
    if moved > least { moved } else { least }
}

/// The greatest relative difference between two iterates.
pub(super) fn distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(&a, &b)| relative_change(a, b).abs()).fold(0.0, f64::max)
}

/// Close to the logarithm of the ratio, but within ±2, and near 0 for negligible values.
#[inline]
pub(super) fn relative_change(from: f64, to: f64) -> f64 {
    2.0 * (to - from) / (to + from + 1e-30 * NEGLIGIBLE)
}

pub(super) fn mass(x: &[f64]) -> f64 {
    total(x.chunks(64).map(|run| run.iter().sum()))
}

pub(super) fn normalise(x: &mut [f64]) {
    scale(x, 1.0 / mass(x));
}
