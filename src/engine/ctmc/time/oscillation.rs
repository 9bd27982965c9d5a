//! Looks for clocks: long cycles of states that make probabilities swing for many rounds.
//!
//! Implicit steps smooth a swing away. If they are far longer than it, no trace is left for the error estimate to see.

use std::collections::VecDeque;

use crate::engine::ctmc::Chain;

/// A swing that has shrunk by e to this power is gone.
const GONE: f64 = 25.0;

/// A cycle of `length` states, entered at `rate`.
#[derive(Clone, Copy)]
pub(super) struct Cycle {
    length: f64,
    rate: f64,
}

impl Cycle {
    /// The steps to `time` that keep this cycle's swing in sight, if it can last so long.
    ///
    /// Each round shrinks the swing by e^(-2π²/length), and n steps over m rounds hide it by e^(-2π²m²/n).
    pub fn steps_needed(self, time: f64) -> f64 {
        let lasting = GONE * self.length / (2.0 * std::f64::consts::PI.powi(2));
        let rounds = (self.rate * time / self.length).min(lasting);
        3.0 * rounds * rounds
    }
}

/// For each transition out of `state`, the shortest cycle through it. Only transitions that are quick enough to repeat
/// many times within `horizon` count.
pub(super) fn cycles_through(chain: &Chain, state: usize, horizon: f64) -> Vec<Cycle> {
    let quick = |from: usize| chain.row(from).filter(|&(_, rate)| rate * horizon >= GONE);
    let mut distances = vec![u32::MAX; chain.states()];
    let mut searched = 0.0;
    let mut shortest = |first: u32| {
        let (mut queue, mut seen, mut length) = (VecDeque::from([first]), vec![first], None);
        distances[first as usize] = 1;
        while let Some(from) = queue.pop_front().filter(|_| length.is_none() && searched < 100.0 * chain.size()) {
            for (to, _) in quick(from as usize) {
                searched += 1.0;
                if to as usize == state {
                    length = Some(distances[from as usize] + 1);
                } else if distances[to as usize] == u32::MAX {
                    distances[to as usize] = distances[from as usize] + 1;
                    queue.push_back(to);
                    seen.push(to);
                }
            }
        }
        seen.into_iter().for_each(|state| distances[state as usize] = u32::MAX);
        length
    };
    quick(state).filter_map(|(first, rate)| Some(Cycle { length: shortest(first)?.into(), rate })).collect()
}
