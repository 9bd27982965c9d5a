//! A large chain by the transitions into each state, laid out for vector instructions and for threads.
//!
//! A state's inflow is one sum, which nothing else writes to, so it is the same on any number of threads. States with
//! about as many sources are summed side by side, as in the sliced ELLPACK format, which leaves no branch to guess.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Chain;
use super::parallel::{each, pieces};

/// A smaller chain does not repay the laying out.
pub(super) const FEWEST_STATES: usize = 2_000;
/// The states that are summed side by side.
pub(super) const LANES: usize = 4;
/// States are sorted by their number of sources within windows of this many, so that neighbours stay near each other.
const WINDOW: usize = 256;
/// A slot that only fills up a group.
const NO_STATE: u32 = u32::MAX;
/// The most pieces that one wave is cut into.
const MOST_PIECES: usize = 16;

/// One source of each state of a group, by its slot. A state that has no more has the rate 0.
#[derive(Clone, Copy, Default)]
struct Column {
    sources: [u32; LANES],
    /// Places in the table of rates. Most chains have few rates, and a pass is as slow as its memory is large.
    rates: [u16; LANES],
}

const MOST_RATES: usize = 1 << u16::BITS;

pub(super) struct Inflows {
    /// The state in each slot. Every `LANES` slots make a group.
    states: Vec<u32>,
    slots: Vec<u32>,
    /// The groups of each wave.
    pub waves: Vec<Range<usize>>,
    /// Where each group's columns start.
    starts: Vec<usize>,
    columns: Vec<Column>,
    rates: Box<[f64; MOST_RATES]>,
}

/// Gives each rate a place. Place 0 is for the rate 0.
#[derive(Default)]
struct RateTable {
    places: FxHashMap<u64, u16>,
}

impl RateTable {
    #[inline]
    fn place(&mut self, rate: f64) -> Option<u16> {
        if let Some(&place) = self.places.get(&rate.to_bits()) {
            return Some(place);
        }
        let place = u16::try_from(self.places.len() + 1).ok()?;
        self.places.insert(rate.to_bits(), place);
        Some(place)
    }
}

impl Inflows {
    /// `members` are the states wave by wave, and `ends` says where each wave ends among them. `None` where
    /// the chain has too many different rates.
    pub fn new(chain: &Chain, mut members: Vec<u32>, ends: &[u32]) -> Option<Self> {
        let mut counts = vec![0_u32; chain.states()];
        (0..chain.states()).flat_map(|state| chain.targets(state)).for_each(|&target| counts[target as usize] += 1);
        let (mut states, mut waves, mut start) = (Vec::with_capacity(members.len()), Vec::new(), 0);
        for &end in ends {
            let (wave, first) = (&mut members[std::mem::replace(&mut start, end as usize)..end as usize], states.len());
            wave.chunks_mut(WINDOW).for_each(|window| window.sort_by_key(|&state| counts[state as usize]));
            states.extend_from_slice(wave);
            states.resize(states.len().next_multiple_of(LANES), NO_STATE);
            waves.push(first / LANES..states.len() / LANES);
        }
        let (mut starts, mut slots) = (vec![0], vec![0_u32; chain.states()]);
        // For each state, its next free entry: a column's number times `LANES`, plus its lane.
        let mut free = vec![0; chain.states()];
        for (group, lanes) in states.chunks_exact(LANES).enumerate() {
            let mut width = 0;
            for (lane, &state) in lanes.iter().enumerate().filter(|&(_, &state)| state != NO_STATE) {
                (slots[state as usize], free[state as usize]) =
                    ((group * LANES + lane) as u32, starts[group] * LANES + lane);
                width = width.max(counts[state as usize] as usize);
            }
            starts.push(starts[group] + width);
        }
        let mut columns = vec![Column::default(); starts[starts.len() - 1]];
        let mut rates = RateTable::default();
        for (state, &slot) in slots.iter().enumerate() {
            for (target, rate) in chain.row(state) {
                let entry = free[target as usize];
                free[target as usize] += LANES;
                let column = &mut columns[entry / LANES];
                (column.sources[entry % LANES], column.rates[entry % LANES]) = (slot, rates.place(rate)?);
            }
        }
        let mut table = vec![0.0; MOST_RATES];
        rates.places.into_iter().for_each(|(bits, place)| table[usize::from(place)] = f64::from_bits(bits));
        Some(Self { states, slots, waves, starts, columns, rates: table.into_boxed_slice().try_into().ok()? })
    }

    pub fn bytes(&self) -> usize {
        8 * self.states.len() + 8 * self.starts.len() + size_of::<Column>() * self.columns.len()
    }

    /// A value for each slot, from that of its state. It is 0 where there is none.
    pub fn by_slot(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.states.len()];
        fill(&mut values, &self.states, |state| if state == NO_STATE { 0.0 } else { value(state as usize) });
        values
    }

    /// Gives each state the value of its slot, times a factor.
    pub fn by_state(&self, by_slot: &[f64], factor: f64, by_state: &mut [f64]) {
        fill(by_state, &self.slots, |slot| factor * by_slot[slot as usize]);
    }

    /// Sets `results`, one for each of some groups, to what `finish` makes of the group's number and its inflows.
    pub fn map(
        &self,
        groups: Range<usize>,
        values: &[f64],
        results: &mut [[f64; LANES]],
        finish: impl Fn(usize, [f64; LANES]) -> [f64; LANES] + Sync,
    ) {
        let of_piece = |first: usize, results: &mut [[f64; LANES]]| {
            for (group, result) in (first..).zip(results) {
                let mut sums = [0.0; LANES];
                for column in &self.columns[self.starts[group]..self.starts[group + 1]] {
                    for lane in 0..LANES {
                        sums[lane] +=
                            values[column.sources[lane] as usize] * self.rates[usize::from(column.rates[lane])];
                    }
                }
                *result = finish(group, sums);
            }
        };
        match pieces((LANES * (self.starts[groups.end] - self.starts[groups.start])) as f64, MOST_PIECES) {
            1 => of_piece(groups.start, results),
            count => {
                let length = groups.len().div_ceil(count);
                each(groups.step_by(length).zip(results.chunks_mut(length)), |(first, results)| {
                    of_piece(first, results)
                });
            }
        }
    }
}

fn fill(values: &mut [f64], keys: &[u32], value: impl Fn(u32) -> f64 + Sync) {
    let length = keys.len().div_ceil(pieces(keys.len() as f64, MOST_PIECES));
    each(values.chunks_mut(length).zip(keys.chunks(length)), |(values, keys)| {
        values.iter_mut().zip(keys).for_each(|(own, &key)| *own = value(key));
    });
}
