//! Bounds in the long run and on a mean time to failure.
//!
//! Time is cut into cycles. Each starts in one state, the *anchor*, runs until the kept states are left, and goes on
//! until the anchor is reached again. The first part is solved. For the second, `drift` bounds the way to its core, and
//! the kept states give the way from there. A mean time to failure has one such cycle, which ends at the failure.

use rayon::prelude::*;

use super::{Bounding, Round, Search, allowed, onset_rates};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::markov::drift::{Drift, Envelope, Growth};
use crate::engine::markov::measures::require_cycling;
use crate::engine::markov::modules::depth;
use crate::engine::markov::space::RewardModel;
use crate::ir::{BinaryOp, Interval, Observation, Quantity};
use crate::numeric::ctmc::{Occupation, Selection, Value, long_run};

/// While more than this of what starts in the core leaves the kept states, those around the core are explored first.
const MOST_ESCAPE: f64 = 0.3;
/// Without a proof, the way back is taken to be so many of the stays from which the kept states are left, for each
/// transition between the start and the deepest of them.
const GUESSED_STAYS: f64 = 30.0;
/// The change since the last round counts as an error too. That round may have been far off, so it counts for no more
/// than this multiple of the error that is guessed.
const MOST_CHANGE: f64 = 100.0;
/// The flows that weigh the way back are as accurate as any solver's result that is accepted.
const FLOW_ERROR: f64 = 1e-6;

struct Proof<'a> {
    envelope: Envelope<'a>,
    drift: Drift,
    /// Where the subject is a number without a bound.
    growth: Option<Growth>,
    /// The states of the drift's core.
    core: Vec<u32>,
}

pub(super) struct LongRun<'a> {
    proof: Option<Proof<'a>>,
    /// The search for one has found a state that does not come back, so an estimate would mislead.
    has_trap: bool,
    anchor: u32,
    /// Of the subject over all states, and of how often it begins.
    range: Interval,
    onsets: Interval,
    /// The value that the last round found most likely.
    former: f64,
}

/// Bounds on what a cycle holds after the kept states have been left: its time, and the integral of the subject's size.
type Outside = [f64; 2];

impl<'a> LongRun<'a> {
    pub fn new(search: &mut Search<'a>, start: u32, is_condition: bool) -> Result<Self, Diagnostic> {
        let (subject, mut home) = (search.spec.observables.observed[0], Vec::new());
        search.space.cells(start, &mut home);
        let (mut envelope, drift) =
            Envelope::with_drift(search.spec, search.machine, &home, search.context.control).unzip();
        let range = match &envelope {
            _ if is_condition => Interval::UNDECIDED,
            Some(envelope) => envelope.range(subject),
            None => Interval::ANY,
        };
        let counts_onsets = search.quantity.observes() == Observation::Onsets;
        let fastest = envelope.as_mut().filter(|_| counts_onsets).map_or(f64::INFINITY, Envelope::fastest_exit);
        let mut proof = None;
        if let Some((mut envelope, drift)) =
            envelope.zip(drift.flatten()).filter(|_| !counts_onsets || fastest.is_finite())
        {
            let is_bounded = range.magnitude().is_finite();
            let growth = if is_bounded { None } else { envelope.growth(&drift, subject) };
            if let Some(core) = core_states(search, &drift)?.filter(|_| is_bounded || growth.is_some()) {
                proof = Some(Proof { envelope, drift, growth, core });
            }
        }
        let core = proof.as_ref().map_or(&[][..], |proof| &proof.core);
        let anchor = core.first().copied().filter(|_| !core.contains(&start)).unwrap_or(start);
        Ok(Self {
            proof,
            has_trap: false,
            anchor,
            range,
            onsets: Interval { low: 0.0, high: fastest },
            former: f64::NAN,
        })
    }
}

/// Keeps the states of the core. `None` if they are too many, or if one that cannot really be reached has a fault.
fn core_states(search: &mut Search, drift: &Drift) -> Result<Option<Vec<u32>>, Diagnostic> {
    let mut core = Vec::new();
    for cells in &drift.core {
        match search.space.settled(cells) {
            Ok((states, _)) => core.extend(states.into_iter().map(|(state, _)| state)),
            Err(error) if error.code == Code::ResourceLimit => return Err(error),
            Err(_) => return Ok(None),
        }
    }
    core.sort_unstable();
    core.dedup();
    if 2 * core.len() as u64 > search.context.settings.max_states {
        return Ok(None);
    }
    search.likely.keep(&mut search.space, &core)?;
    Ok(Some(core))
}

impl Proof<'_> {
    /// From the frontier to the core, summed with the flows into the frontier.
    fn way_back(&self, search: &Search) -> Outside {
        /// States for one thread at a time. Their sums are joined in order.
        const CHUNK: usize = 1 << 14;
        let (frontier, space): (Vec<(u32, f64)>, _) = (search.likely.frontier().collect(), &search.space);
        let of_chunk = |chunk: &[(u32, f64)]| {
            let mut cells = Vec::new();
            chunk.iter().fold([0.0; 2], |sum: Outside, &(state, flow)| {
                space.cells(state, &mut cells);
                let way = self.envelope.way_back(&self.drift, self.growth, &cells);
                [sum[0] + flow * way[0], sum[1] + flow * way[1]]
            })
        };
        let sums: Vec<Outside> = frontier.par_chunks(CHUNK).map(of_chunk).collect();
        [0, 1].map(|part| sums.iter().map(|sum| sum[part]).sum::<f64>() * (1.0 + FLOW_ERROR))
    }
}

/// The kept states of one round.
struct Kept {
    selection: Selection,
    rated: RewardModel,
    /// 1 in each state, and 0 in the sink.
    ones: Vec<f64>,
}

impl Kept {
    /// Also weighs the frontier by it.
    fn occupation(&self, search: &mut Search, source: &[(u32, f64)], ends: &[u32]) -> Result<Occupation, Diagnostic> {
        let occupation = self.selection.occupation(&self.rated.chain, source, ends, search.context.control)?;
        search.likely.weigh(&search.space, &self.selection, &occupation.times.values, source);
        Ok(occupation)
    }

    /// The rate from each state into one.
    fn rates_into(&self, position: usize) -> Vec<f64> {
        let chain = &self.rated.chain;
        (0..chain.states())
            .map(|state| {
                chain.row(state).filter(|&(to, _)| to as usize == position).fold(0.0, |sum, (_, rate)| sum + rate)
            })
            .collect()
    }
}

/// What the way from the core to the end of a cycle is known to hold.
enum FromCore {
    AtMost(Outside),
    /// The kept states are left too often to tell.
    Unknown,
    /// Some state of the core may never get there.
    Never,
}

impl<'a> LongRun<'a> {
    /// The worst way from any state of the core is at most the ways from all of them together. Each may leave the kept
    /// states, come back to the core, and start anew.
    fn way_from_core(&self, search: &mut Search, kept: &Kept, ends: &[u32]) -> Result<FromCore, Diagnostic> {
        let Some(proof) = &self.proof else { return Ok(FromCore::Never) };
        let source: Vec<(u32, f64)> =
            proof.core.iter().filter(|state| !ends.contains(state)).map(|&state| (state, 1.0)).collect();
        if source.is_empty() {
            return Ok(FromCore::AtMost([0.0; 2]));
        }
        let occupation = kept.occupation(search, &source, ends)?;
        let (escape, way_back) = (search.likely.outflow() * (1.0 + FLOW_ERROR), proof.way_back(search));
        let sizes: Vec<f64> = kept.rated.observed[0].iter().map(|value| value.abs()).collect();
        let inside = [&kept.ones, &sizes].map(|reward| allowed(occupation.times.expect(reward)).high);
        Ok(match escape {
            _ if occupation.is_trapped => FromCore::Never,
            ..1.0 => FromCore::AtMost([0, 1].map(|part| (inside[part] + way_back[part]) / (1.0 - escape))),
            _ => FromCore::Unknown,
        })
    }

    /// The long-run mean of a reward that lies between `rewards` in the kept states, and within `range` elsewhere.
    fn mean(kept: &Kept, cycle: &Occupation, rewards: [&[f64]; 2], range: Interval, [time, size]: Outside) -> Interval {
        let (length, gains) =
            (allowed(cycle.times.expect(&kept.ones)), rewards.map(|reward| allowed(cycle.times.expect(reward))));
        // A ratio of linear functions is greatest and least at the corners of their range.
        let corners =
            [(gains[0].low, range.low), (gains[1].high, range.high)].into_iter().flat_map(|(gain, extreme)| {
                [length.low, length.high].into_iter().flat_map(move |length| match extreme {
                    _ if extreme.is_infinite() => {
                        [0.0, time].map(|time| (gain + size.copysign(extreme)) / (length + time))
                    }
                    _ if time.is_infinite() => [gain / length, extreme],
                    _ => [gain / length, (gain + extreme * time) / (length + time)],
                })
            });
        within(Interval::spanning(corners).rounded_outwards(), range)
    }

    /// The quantity, from bounds on the long-run means of the subject, of its complement and of its onsets.
    fn quantity(
        &self,
        quantity: Quantity,
        rated: &RewardModel,
        mean: impl Fn([&[f64]; 2], Interval) -> Interval,
    ) -> Result<Interval, Diagnostic> {
        let subject = &rated.observed[0];
        let mut complement: Vec<f64> = subject.iter().map(|holds| 1.0 - holds).collect();
        complement[subject.len() - 1] = 0.0;
        let share = match quantity {
            Quantity::Mut => mean([&complement; 2], self.range),
            Quantity::Mtbf => Interval::point(1.0),
            _ => mean([subject; 2], self.range),
        };
        if quantity == Quantity::Steady {
            return Ok(share);
        }
        let [least, most] = onset_rates(rated);
        let frequency = mean([&least, &most], self.onsets);
        require_cycling(Value::exact(frequency.high))?;
        Ok(within(
            share.binary(BinaryOp::Divide, frequency).rounded_outwards(),
            Interval { low: 0.0, high: f64::INFINITY },
        ))
    }

    /// Where some kept states are never left, their share is known, and what reaches the sink may end anywhere.
    fn by_absorption(&self, search: &Search, kept: &Kept) -> Result<Interval, Diagnostic> {
        let shares = long_run(&kept.rated.chain, &kept.rated.initial, search.context.control)?;
        let is_lost = shares.values[kept.selection.sink()] > 0.0;
        self.quantity(search.quantity, &kept.rated, |rewards, range| {
            let [low, high] = [(rewards[0], range.low), (rewards[1], range.high)].map(|(reward, extreme)| {
                let mut reward = reward.to_vec();
                reward[kept.selection.sink()] = if is_lost { extreme } else { 0.0 };
                if is_lost && extreme.is_infinite() {
                    Interval::point(extreme)
                } else {
                    allowed(shares.expect(&reward))
                }
            });
            within(Interval { low: low.low, high: high.high }, range)
        })
    }

    /// The mean time to failure is the time in the kept states, and that from the frontier on.
    fn life(kept: &Kept, first: &Occupation, outside: f64) -> Interval {
        let inside = allowed(first.times.expect(&kept.ones));
        Interval { low: inside.low.max(0.0), high: inside.high + outside }.rounded_outwards()
    }

    /// As if what leaves the kept states came back soon, with an error that also covers the change since the last round.
    fn estimate(&mut self, search: &Search, kept: &Kept, cycle: &Occupation) -> Result<Interval, Diagnostic> {
        let (chain, leaving) = (&kept.rated.chain, kept.rates_into(kept.selection.sink()));
        let stays = leaving
            .iter()
            .enumerate()
            .map(|(state, &rate)| if rate > 0.0 { rate / chain.exit_rate(state) } else { 0.0 });
        let time = GUESSED_STAYS * (1 + depth(chain)) as f64 * cycle.times.expect(&stays.collect::<Vec<_>>()).value;
        let guess = if search.quantity == Quantity::Mttf {
            let into_stop = search.space.stop.map(|stop| kept.rates_into(kept.selection.position(stop) as usize));
            let failing = into_stop.map_or(0.0, |rates| cycle.times.expect(&rates).value);
            let life = Self::life(kept, cycle, time);
            Interval { high: life.high / failing.min(1.0), ..life }
        } else {
            self.quantity(search.quantity, &kept.rated, |rewards, range| {
                // What has no known bound is taken to be no more than twice as far out as in the kept states.
                let seen = Interval::spanning(rewards[1].iter().map(|value| 2.0 * value));
                let [low, high] = [(range.low, seen.low), (range.high, seen.high)]
                    .map(|(known, seen)| if known.is_finite() { known } else { seen });
                Self::mean(kept, cycle, rewards, Interval { low, high }, [time, 0.0])
            })?
        };
        if guess.high - guess.low == 0.0 || guess.magnitude() <= super::NOTHING {
            // Nothing but 0 has been seen, which says nothing of the rest.
            return Ok(Interval::ANY);
        }
        let middle = 0.5 * (guess.low + guess.high);
        let change =
            (middle - std::mem::replace(&mut self.former, middle)).abs().min(MOST_CHANGE * (guess.high - guess.low));
        Ok(Interval::spanning([guess.low, guess.high, middle - change, middle + change]))
    }
}

fn within(bounds: Interval, range: Interval) -> Interval {
    Interval { low: bounds.low.max(range.low), high: bounds.high.min(range.high) }
}

impl<'a> Bounding<'a> for LongRun<'a> {
    fn round(&mut self, search: &mut Search<'a>) -> Result<Round, Diagnostic> {
        let (is_life, stop): (_, Vec<u32>) =
            (search.quantity == Quantity::Mttf, search.space.stop.into_iter().collect());
        search.likely.keep(&mut search.space, &stop)?;
        let (initial, core) =
            (search.space.initial.clone(), self.proof.iter().flat_map(|proof| proof.core.iter().copied()));
        let roots = [self.anchor]
            .into_iter()
            .chain(initial.iter().map(|&(state, _)| state))
            .chain(core)
            .chain(stop.iter().copied());
        let selection = search.likely.select(&search.space, roots);
        let kept = Kept { rated: search.space.rated(&selection), ones: selection.gather(|_| 1.0, 0.0), selection };
        let states = search.likely.count();
        let found = |bounds: Interval, is_proved: bool| Round { bounds: vec![bounds], is_proved, states };

        let ends = if is_life { stop.clone() } else { vec![self.anchor] };
        let from_core = self.way_from_core(search, &kept, &ends)?;
        let has_more_core = self.proof.iter().flat_map(|proof| &proof.core).any(|state| !ends.contains(state));
        let core_outflow = if has_more_core { search.likely.outflow() } else { 0.0 };
        let around_core: Vec<(u32, f64)> = search.likely.frontier().filter(|_| core_outflow > MOST_ESCAPE).collect();
        if let FromCore::Never = from_core {
            self.has_trap |= self.proof.take().is_some();
        }
        let source = if is_life || self.proof.is_none() { initial } else { vec![(self.anchor, 1.0)] };
        let cycle = kept.occupation(search, &source, &stop)?;
        if cycle.is_trapped && is_life {
            return Ok(found(Interval::point(f64::INFINITY), true));
        } else if !is_life && (cycle.is_trapped || self.has_trap) {
            kept.occupation(search, &search.space.initial.clone(), &[])?;
            return Ok(found(self.by_absorption(search, &kept)?, true));
        }
        let outflow = search.likely.outflow() * (1.0 + FLOW_ERROR);
        let outside = match (&self.proof, from_core) {
            _ if outflow == 0.0 && kept.rates_into(kept.selection.sink()).iter().all(|&rate| rate == 0.0) => [0.0; 2],
            (Some(proof), FromCore::AtMost(rest)) => {
                let way_back = proof.way_back(search);
                [0, 1].map(|part| way_back[part] + outflow * rest[part])
            }
            (Some(_), _) => [f64::INFINITY; 2],
            (None, _) if self.has_trap => [f64::INFINITY; 2],
            (None, _) => return Ok(found(self.estimate(search, &kept, &cycle)?, false)),
        };
        if !around_core.is_empty() {
            // Both searches go on: one for the bound on the way back, and one for the value.
            let both: Vec<(u32, f64)> = search.likely.frontier().chain(around_core).collect();
            search.likely.weigh(&search.space, &kept.selection, &[], &both);
        }
        let bounds = match is_life {
            true => Self::life(&kept, &cycle, outside[0]),
            false => self.quantity(search.quantity, &kept.rated, |rewards, range| {
                Self::mean(&kept, &cycle, rewards, range, outside)
            })?,
        };
        Ok(found(bounds, true))
    }
}
