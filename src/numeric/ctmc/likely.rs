//! Picks the states that matter most, of a chain that need not be known as a whole.
//!
//! The states that are kept make a smaller chain, in which all others are one absorbing *sink*. That chain is solved
//! for the time spent in each state, which gives the flow into each state of the *frontier*. Those with the greatest
//! flow are kept next, and pass their flow on.

use super::{Chain, ChainBuilder, SolveError, Weights, absorption};
use crate::control::Control;

const NOWHERE: u32 = u32::MAX;

/// One round adds at least this share of the states, and at most this multiple of them and a few more. So all rounds
/// together cost a small multiple of the last.
const LEAST_GROWTH: f64 = 0.1;
const MOST_GROWTH: usize = 4;
const FEW_STATES: usize = 100;
/// A round aims this much beyond what is needed, as a near miss costs a whole round more.
const MARGIN: f64 = 1.25;
/// The states that are added together have flows within this factor of each other.
const BAND: f64 = 1.5;
/// The most by which a round makes up for the last one's optimism, as a power.
const MOST_BOOST: f64 = 30.0;

/// A chain whose rows may have to be found before they are read.
pub(crate) trait Rows {
    type Error;

    /// How many states have a number so far.
    fn states(&self) -> usize;

    fn expand(&mut self, states: &[u32]) -> Result<(), Self::Error>;

    /// The targets and rates of a state that has been expanded.
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)>;
}

impl Rows for &Chain {
    type Error = SolveError;

    fn states(&self) -> usize {
        Chain::states(self)
    }

    fn expand(&mut self, _: &[u32]) -> Result<(), SolveError> {
        Ok(())
    }

    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        Chain::row(self, state as usize)
    }
}

/// The kept states that some roots lead to, in order of discovery. The sink follows them.
pub(crate) struct Selection {
    pub states: Vec<u32>,
    positions: Vec<u32>,
}

/// The mean time in each state of a selection, until it is left.
pub(crate) struct Occupation {
    pub times: Weights,
    /// Some of its states are never left for the sink or an end. They are given no time.
    pub is_trapped: bool,
}

impl Selection {
    pub fn sink(&self) -> usize {
        self.states.len()
    }

    pub fn holds(&self, state: u32) -> bool {
        self.positions[state as usize] != NOWHERE
    }

    pub fn position(&self, state: u32) -> u32 {
        self.positions[state as usize].min(self.sink() as u32)
    }

    /// Each state also goes to the sink at the rate `leak`.
    pub fn chain<R: Iterator<Item = (u32, f64)>>(&self, row: impl Fn(u32) -> R, leak: f64) -> Chain {
        let mut builder = ChainBuilder::default();
        for &state in &self.states {
            let lost = row(state).filter(|&(to, _)| !self.holds(to)).fold(leak, |sum, (_, rate)| sum + rate);
            let kept = row(state).filter(|&(to, _)| self.holds(to)).map(|(to, rate)| (self.position(to), rate));
            builder.push_row(kept.chain([(self.sink() as u32, lost)]));
        }
        builder.push_row([]);
        builder.finish()
    }

    /// A value for each state, and one for the sink.
    pub fn gather(&self, value: impl Fn(u32) -> f64, in_sink: f64) -> Vec<f64> {
        self.states.iter().map(|&state| value(state)).chain([in_sink]).collect()
    }

    pub fn distribution(&self, masses: &[(u32, f64)]) -> Vec<f64> {
        let mut distribution = vec![0.0; self.sink() + 1];
        masses.iter().for_each(|&(state, mass)| distribution[self.position(state) as usize] += mass);
        distribution
    }

    /// In its `chain`, from `source` until the sink or one of the `ends`.
    pub fn occupation(
        &self,
        chain: &Chain,
        source: &[(u32, f64)],
        ends: &[u32],
        control: &Control,
    ) -> Result<Occupation, SolveError> {
        let mut target = vec![false; self.sink() + 1];
        target[self.sink()] = true;
        ends.iter().for_each(|&end| target[self.position(end) as usize] = true);
        let (passage, times) = absorption(chain, &self.distribution(source), &target, control)?;
        Ok(Occupation { times, is_trapped: passage.trap.is_some() })
    }
}

/// How much was expected of a round.
#[derive(Clone, Copy)]
struct Promise {
    shortfall: f64,
    /// The logarithm of the factor by which the flow into the frontier seemed to fall.
    gain: f64,
}

pub(crate) struct LikelyStates {
    is_kept: Vec<bool>,
    count: usize,
    /// The states outside that kept ones lead to, and for each state the flow into it if it is one of them.
    frontier: Vec<u32>,
    inflow: Vec<f64>,
    /// The rate at which time is discounted: about one over the horizon, or 0.
    leak: f64,
    promise: Option<Promise>,
}

impl LikelyStates {
    pub fn new(leak: f64) -> Self {
        Self { is_kept: Vec::new(), count: 0, frontier: Vec::new(), inflow: Vec::new(), leak, promise: None }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Keeps these states, however unlikely.
    pub fn keep<R: Rows>(&mut self, rows: &mut R, states: &[u32]) -> Result<(), R::Error> {
        self.is_kept.resize(rows.states(), false);
        let is_new = |state: &u32| !std::mem::replace(&mut self.is_kept[*state as usize], true);
        let new: Vec<u32> = states.iter().copied().filter(is_new).collect();
        self.count += new.len();
        rows.expand(&new)?;
        self.is_kept.resize(rows.states(), false);
        self.inflow.resize(rows.states(), 0.0);
        Ok(())
    }

    pub fn select(&self, rows: &impl Rows, roots: impl IntoIterator<Item = u32>) -> Selection {
        let (mut states, mut positions, mut next) = (Vec::new(), vec![NOWHERE; rows.states()], 0);
        let mut visit = |state: u32, states: &mut Vec<u32>| {
            if self.is_kept[state as usize] && positions[state as usize] == NOWHERE {
                positions[state as usize] = states.len() as u32;
                states.push(state);
            }
        };
        roots.into_iter().for_each(|root| visit(root, &mut states));
        while let Some(&state) = states.get(next) {
            rows.row(state).for_each(|(to, _)| visit(to, &mut states));
            next += 1;
        }
        Selection { states, positions }
    }

    fn feed(&mut self, state: u32, flow: f64) {
        if !self.is_kept[state as usize] && flow > 0.0 {
            self.frontier.extend((self.inflow[state as usize] == 0.0).then_some(state));
            self.inflow[state as usize] += flow;
        }
    }

    /// Finds the flows into the frontier, from the time in each selected state and from the source itself.
    pub fn weigh(&mut self, rows: &impl Rows, selection: &Selection, times: &[f64], source: &[(u32, f64)]) {
        self.inflow.clear();
        self.inflow.resize(rows.states(), 0.0);
        self.frontier.clear();
        source.iter().for_each(|&(state, mass)| self.feed(state, mass));
        for (&state, time) in selection.states.iter().zip(times) {
            rows.row(state).for_each(|(to, rate)| self.feed(to, time * rate));
        }
    }

    /// Each state of the frontier, with the flow into it.
    pub fn frontier(&self) -> impl Iterator<Item = (u32, f64)> {
        self.frontier.iter().map(|&state| (state, self.inflow[state as usize]))
    }

    pub fn outflow(&self) -> f64 {
        self.frontier().map(|(_, flow)| flow).sum()
    }

    /// Keeps more states, up to `most` in all, so that the outflow falls by the factor `shortfall`. False if it can
    /// keep none.
    pub fn grow<R: Rows>(&mut self, rows: &mut R, shortfall: f64, most: usize) -> Result<bool, R::Error> {
        let (before, outflow) = (self.count, self.outflow());
        let most = most.min(MOST_GROWTH * before + FEW_STATES);
        let least = before + (LEAST_GROWTH * before as f64) as usize;
        // Flow that comes back out after a return to the kept states is not seen here, but the last round shows it.
        let optimism = self.promise.map(|promise| promise.gain / libm::log(promise.shortfall / shortfall));
        let boost = optimism.filter(|boost| boost.is_finite()).map_or(1.0, |boost| boost.clamp(1.0, MOST_BOOST));
        let goal = outflow * libm::pow(shortfall, -boost) / MARGIN;
        while self.count < most && !self.frontier.is_empty() && (self.count <= least || self.outflow() > goal) {
            let threshold = self.frontier().map(|(_, flow)| flow).fold(0.0, f64::max) / BAND;
            let mut wave: Vec<u32> =
                self.frontier().filter(|&(_, flow)| flow >= threshold).map(|(state, _)| state).collect();
            // A band can hold far more states than are needed.
            let needed = ((self.outflow() - goal) / threshold).max(LEAST_GROWTH * self.count as f64);
            self.thin(&mut wave, 1 + needed as usize);
            while !wave.is_empty() && self.count < most {
                self.thin(&mut wave, most - self.count);
                self.keep(rows, &wave)?;
                wave = self.pass_on(rows, &wave, threshold);
            }
            self.frontier.retain(|&state| !self.is_kept[state as usize]);
        }
        self.promise = Some(Promise { shortfall, gain: libm::log(outflow / self.outflow()) });
        Ok(self.count > before)
    }

    /// Leaves no more than `most` states, those with the greatest flow.
    fn thin(&self, states: &mut Vec<u32>, most: usize) {
        if states.len() > most {
            states.sort_by(|&a, &b| self.inflow[b as usize].total_cmp(&self.inflow[a as usize]));
            states.truncate(most);
        }
    }

    /// Spreads the flow into newly kept states over their targets, and gives those that it lifts to `threshold`.
    fn pass_on(&mut self, rows: &impl Rows, wave: &[u32], threshold: f64) -> Vec<u32> {
        let mut lifted = Vec::new();
        for &state in wave {
            let leaving = || rows.row(state).filter(|&(to, _)| to != state);
            let time = self.inflow[state as usize] / leaving().fold(self.leak, |sum, (_, rate)| sum + rate);
            for (to, rate) in leaving() {
                let was_below = self.inflow[to as usize] < threshold;
                self.feed(to, time * rate);
                lifted.extend((was_below && self.inflow[to as usize] >= threshold).then_some(to));
            }
        }
        lifted
    }
}
