//! Sparse chains and jump matrices, stored row by row.

use std::ops::Range;

use super::{Method, ROUNDOFF, SolveError, Weights};

/// A chain's rates between distinct states. Each row is sorted by target.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    starts: Vec<usize>,
    targets: Vec<u32>,
    rates: Vec<f64>,
    exits: Vec<f64>,
}

impl Default for Chain {
    fn default() -> Self {
        Self { starts: vec![0], targets: Vec::new(), rates: Vec::new(), exits: Vec::new() }
    }
}

impl Chain {
    pub fn states(&self) -> usize {
        self.exits.len()
    }

    pub fn transitions(&self) -> usize {
        self.targets.len()
    }

    pub fn bytes(&self) -> usize {
        16 * self.states() + 12 * self.transitions()
    }

    /// The targets and rates of the transitions out of `state`.
    #[inline]
    pub fn row(&self, state: usize) -> impl Iterator<Item = (u32, f64)> {
        let span = self.span(state);
        self.targets[span.clone()].iter().copied().zip(self.rates[span].iter().copied())
    }

    pub fn exit_rate(&self, state: usize) -> f64 {
        self.exits[state]
    }

    /// A copy in which nothing leaves the marked states.
    pub fn with_absorbing(&self, absorbing: &[bool]) -> Self {
        let mut builder = ChainBuilder::default();
        for (state, &absorbs) in absorbing.iter().enumerate() {
            builder.push_row(self.row(state).filter(|_| !absorbs));
        }
        builder.finish()
    }

    /// The numbers of the transitions out of `state`.
    #[inline]
    pub(super) fn span(&self, state: usize) -> Range<usize> {
        self.starts[state]..self.starts[state + 1]
    }

    #[inline]
    pub(super) fn targets(&self, state: usize) -> &[u32] {
        &self.targets[self.span(state)]
    }

    /// The states that lead to each, one list after another, and where each list starts.
    pub(super) fn sources(&self) -> (Vec<usize>, Vec<u32>) {
        let mut starts = vec![0; self.states() + 1];
        self.targets.iter().for_each(|&target| starts[target as usize] += 1);
        (0..self.states()).for_each(|state| starts[state + 1] += starts[state]);
        let mut sources = vec![0; self.transitions()];
        for state in (0..self.states()).rev() {
            for &target in self.targets(state) {
                starts[target as usize] -= 1;
                sources[starts[target as usize]] = state as u32;
            }
        }
        (starts, sources)
    }

    /// Adds to `inflow` what leaves `state` when it holds `weight`.
    #[inline]
    pub(super) fn spread(&self, state: usize, weight: f64, inflow: &mut [f64]) {
        for (target, rate) in self.row(state) {
            inflow[target as usize] += weight * rate;
        }
    }

    /// The work of one pass over the chain: the unit of all cost estimates, about a nanosecond.
    pub(super) fn size(&self) -> f64 {
        (self.transitions() + 2 * self.states()) as f64
    }

    pub fn fastest_exit(&self) -> f64 {
        super::largest(&self.exits)
    }

    pub(super) fn check_range(&self) -> Result<(), SolveError> {
        if self.exits.iter().all(|exit| exit.is_finite()) { Ok(()) } else { Err(SolveError::OutOfRange) }
    }

    /// Keeps the transitions and has `fill` add up new rates for them, by number, from zero.
    pub(super) fn replace_rates(&mut self, fill: impl FnOnce(&mut [f64])) {
        self.rates.fill(0.0);
        fill(&mut self.rates);
        for state in 0..self.states() {
            self.exits[state] = self.rates[self.span(state)].iter().sum();
        }
    }
}

#[derive(Default)]
pub(crate) struct ChainBuilder {
    chain: Chain,
    row: Vec<(u32, f64)>,
    states_named: usize,
}

impl ChainBuilder {
    /// Adds the next state. Rates to one target add up; loops and zero rates are dropped.
    pub fn push_row(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        let Self { chain, row: sorted, states_named } = self;
        let state = chain.states();
        sorted.clear();
        sorted.extend(row.into_iter().filter(|&(target, rate)| target as usize != state && rate != 0.0));
        sorted.sort_by_key(|&(target, _)| target);
        let mut exit = 0.0;
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            let rate: f64 = same.iter().map(|&(_, rate)| rate).sum();
            chain.targets.push(same[0].0);
            chain.rates.push(rate);
            // A negative rate makes every solver refuse the chain.
            exit += if rate > 0.0 { rate } else { f64::NAN };
            *states_named = (*states_named).max(same[0].0 as usize + 1);
        }
        chain.starts.push(chain.targets.len());
        chain.exits.push(exit);
    }

    pub fn bytes(&self) -> usize {
        self.chain.bytes()
    }

    /// A target that was given no row is absorbing.
    pub fn finish(mut self) -> Chain {
        while self.chain.states() < self.states_named {
            self.push_row([]);
        }
        self.chain
    }
}

/// A stochastic matrix: what happens at one instant, such as a proof test.
#[derive(Clone, Debug, Default)]
pub(crate) struct Jump {
    ends: Vec<usize>,
    outcomes: Vec<(u32, f64)>,
}

impl Jump {
    /// Adds the outcomes for the next state. A state with none, or with no row, stays where it is.
    pub fn push_row(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        self.outcomes.extend(row.into_iter().filter(|&(_, probability)| probability != 0.0));
        self.ends.push(self.outcomes.len());
    }

    pub fn row(&self, state: usize) -> &[(u32, f64)] {
        let start = state.checked_sub(1).and_then(|before| self.ends.get(before)).map_or(0, |&end| end);
        self.ends.get(state).map_or(&[], |&end| &self.outcomes[start..end])
    }

    pub fn apply(&self, weights: &mut Weights) {
        self.apply_where(weights, |_| true);
    }

    pub(super) fn apply_where(&self, weights: &mut Weights, moves: impl Fn(usize) -> bool) {
        // A test can send every state to one, so these sums are compensated.
        let mut sums = vec![(0.0, 0.0); weights.values.len()];
        for (state, &weight) in weights.values.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
            let stay = [(state as u32, 1.0)];
            let row = self.row(state);
            for &(target, probability) in if row.is_empty() || !moves(state) { &stay } else { row } {
                let (sum, excess) = sums[target as usize];
                let term = weight * probability - excess;
                sums[target as usize] = (sum + term, ((sum + term) - sum) - term);
            }
        }
        weights.values.iter_mut().zip(sums).for_each(|(value, (sum, _))| *value = sum);
        weights.accuracy.add(super::result::VectorError::bound(Method::Direct, 4.0 * ROUNDOFF));
    }
}
