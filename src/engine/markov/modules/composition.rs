//! Each measure, from the distributions of the parts.

use rustc_hash::FxHashMap;

use super::Modular;
use super::part::{Moments, Part, PartDistribution, depth, longest_life, read_chain, read_law};
use super::quadrature::{Piece, integrate, resolving_step};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::markov::calendar::is_before;
use crate::engine::markov::measures::{Answer, require_cycling, why_infinite};
use crate::engine::markov::space::Space;
use crate::ir::{Quantity, Values};
use crate::numeric::bdd::Chance;
use crate::numeric::ctmc::Value;

/// The share of a mean life that may be left beyond the last time looked at.
const NEGLIGIBLE: f64 = 1e-13;
/// Where parts are repaired, no state is taken to outlive the mean by more than this factor.
const LONGEST_TAIL: f64 = 1e12;
/// An error below this share of its value is carried as a relative one, since products of those are negligible.
const RELATIVE_ERROR: f64 = 1e-6;
/// The most intervals between ticks that are integrated.
const MOST_PIECES: usize = 2_000;

pub(super) struct Composition<'a, 'm> {
    pub modular: &'a Modular<'m>,
    /// For each part that is a chain.
    pub spaces: &'a [Option<Space>],
    /// For each part, the first that has the very same chain.
    pub first_identical: Vec<usize>,
    pub values: &'a Values,
    pub context: Context<'a>,
}

#[derive(Clone, Copy, PartialEq)]
enum Observable {
    Holds,
    Fails,
    Frequency,
}

impl Composition<'_, '_> {
    pub fn answer(&self, times: &[f64]) -> Result<Answer, Diagnostic> {
        use Quantity::*;
        let long_run = |observable| self.read(observable, Moments::LongRun).map(|values| values[0]);
        let means = |observable| -> Result<Vec<Value>, Diagnostic> {
            let mean = |(total, &time): (Value, &f64)| {
                if time > 0.0 {
                    Ok(total.scaled(time.recip()))
                } else {
                    Ok(self.read(observable, Moments::Times(&[0.0]))?[0])
                }
            };
            self.integrals(observable, times)?.into_iter().zip(times).map(mean).collect()
        };
        let values = match self.modular.question.quantity {
            Instant | Reached => self.read(Observable::Holds, Moments::Times(times))?,
            NotReached => self.read(Observable::Fails, Moments::Times(times))?,
            Frequency => self.read(Observable::Frequency, Moments::Times(times))?,
            Steady => vec![long_run(Observable::Holds)?],
            Sojourn => self.integrals(Observable::Holds, times)?,
            Average => {
                means(Observable::Holds)?.into_iter().map(|mean| Value { value: mean.value.min(1.0), ..mean }).collect()
            }
            MeanFrequency => means(Observable::Frequency)?,
            Mttf if long_run(Observable::Fails)?.value > 0.0 => {
                let note = why_infinite(long_run(Observable::Holds)?.value, &self.lasting_facts());
                return Ok(Answer { values: vec![Value::exact(f64::INFINITY)], notes: vec![note] });
            }
            Mttf => vec![self.mean_life()?],
            quantity @ (Mut | Mdt | Mtbf) => {
                let frequency = long_run(Observable::Frequency)?;
                require_cycling(frequency)?;
                let share = match quantity {
                    Mut => long_run(Observable::Fails)?,
                    Mdt => long_run(Observable::Holds)?,
                    _ => Value::exact(1.0),
                };
                vec![share.over(frequency)]
            }
            Firings(_) | Maintainability | Quantile(_) => unreachable!("these are not split"),
        };
        Ok(Answer { values, notes: Vec::new() })
    }

    fn read(&self, observable: Observable, moments: Moments) -> Result<Vec<Value>, Diagnostic> {
        let read = |(part, space): (&Part, &Option<Space>)| match (part, space, moments) {
            (_, Some(space), _) => {
                read_chain(space.process(self.context.control), moments, observable == Observable::Frequency)
            }
            (Part::Law(sides), _, Moments::Times(times)) => read_law(sides, self.values, times, self.context),
            _ => unreachable!("a law is only read at set times"),
        };
        let mut distinct: Vec<Option<PartDistribution>> = Vec::new();
        for (position, part) in self.modular.parts.iter().zip(self.spaces).enumerate() {
            distinct.push((self.first_identical[position] == position).then(|| read(part)).transpose()?);
        }
        let parts: Vec<&PartDistribution> =
            self.first_identical.iter().filter_map(|&first| distinct[first].as_ref()).collect();
        let (diagram, mut chances, mut masses) = (&self.modular.diagram, Vec::new(), Vec::new());
        let mut evaluator = diagram.evaluator();
        let at = |moment: usize| {
            // The result is a sum of products with one factor from each part, so relative errors add.
            let (mut relative, mut absolute, mut all) =
                (diagram.relative_error(16.0 * f64::EPSILON), 0.0, Value::exact(0.0));
            chances.clear();
            for part in &parts {
                let patterns = || part.patterns.iter().map(|curve| curve[moment]);
                masses.clear();
                masses.extend(patterns().map(|pattern| pattern.value));
                push_conditionals(&mut masses, &mut chances);
                let mut worst: f64 = 0.0;
                for value in patterns().chain(part.rises.get(moment).copied()) {
                    all = all + value;
                    if value.error <= RELATIVE_ERROR * value.value {
                        worst = worst.max(value.error / value.value)
                    } else {
                        absolute += value.error
                    }
                }
                // Conditioning divides by the total, which has the same error.
                relative += 2.0 * worst;
            }
            let Chance { yes, no } = evaluator.chance(&chances);
            let value = match observable {
                Observable::Holds => yes.min(1.0),
                Observable::Fails => no.min(1.0),
                Observable::Frequency => {
                    evaluator.slope(&parts.iter().map(|part| part.rises[moment].value).collect::<Vec<_>>()).max(0.0)
                }
            };
            let is_bound = all.is_bound && observable != Observable::Frequency;
            // A frequency feels the error of a probability in proportion to the rates.
            let rates: f64 = parts.iter().filter_map(|part| part.rises.get(moment)).map(|rate| rate.value).sum();
            let absolute = 2.0 * absolute * rates.max(1.0) + f64::MIN_POSITIVE;
            Value { value, error: 1.01 * relative * value + absolute, is_bound, ..all }
        };
        self.context.control.check()?;
        Ok((0..moments.len()).map(at).collect())
    }

    fn chains(&self) -> impl Iterator<Item = &Space> {
        self.spaces.iter().flatten()
    }

    /// From 0 to each time.
    fn integrals(&self, observable: Observable, times: &[f64]) -> Result<Vec<Value>, Diagnostic> {
        let last = times.iter().copied().fold(0.0, f64::max);
        let mut cuts: Vec<f64> = times.iter().copied().chain([0.0]).collect();
        for space in self.chains() {
            cuts.extend(
                space.calendar.ticks().map(|tick| tick.time).take_while(|&time| time < last).take(MOST_PIECES + 1),
            );
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|later, earlier| !is_before(*earlier, *later));
        if cuts.len() > MOST_PIECES + times.len()
            || self.chains().any(|space| space.calendar.ticks().nth(MOST_PIECES).is_some_and(|tick| tick.time < last))
        {
            let message =
                format!("one chain would be too large, and its parts have more than {MOST_PIECES} phases to integrate");
            return Err(Diagnostic::new(Code::ResourceLimit, message)
                .help("ask for an earlier time, or add `--without modules`"));
        }
        let pieces: Vec<Piece> = cuts.windows(2).map(|ends| Piece::Between(ends[0], ends[1])).collect();
        let mut totals = vec![Value::exact(0.0)];
        let longest = cuts.windows(2).map(|ends| ends[1] - ends[0]).fold(0.0, f64::max);
        let steps = self.chains().map(|space| &space.rated.chain);
        let steps = steps.map(|chain| resolving_step(depth(chain) as f64, chain.fastest_exit() * longest));
        for piece in integrate(&pieces, steps.fold(f64::INFINITY, f64::min), |times| {
            self.read(observable, Moments::Times(times))
        })? {
            totals.push(totals[totals.len() - 1] + piece);
        }
        Ok(times.iter().map(|&time| totals[cuts.partition_point(|&cut| is_before(cut, time))]).collect())
    }

    /// The integral of the reliability. What is left beyond a time is at most the reliability then, times the longest
    /// that all parts together can still take.
    fn mean_life(&self) -> Result<Value, Diagnostic> {
        let chains = || self.chains().map(|space| &space.rated.chain);
        let longest: Option<f64> = chains().map(longest_life).sum();
        let fastest: f64 = chains().map(|chain| chain.fastest_exit()).sum();
        if fastest == 0.0 {
            return Ok(Value::exact(0.0));
        }
        let (start, reliability) =
            (fastest.recip(), |times: &[f64]| self.read(Observable::Fails, Moments::Times(times)));
        let (mut end, mut at_least): (f64, f64) = (start, 0.0);
        let tail = loop {
            let times = [end, 3.0 * end, 9.0 * end];
            let left = reliability(&times)?;
            at_least = times.iter().zip(&left).fold(at_least, |most, (time, left)| most.max(time * left.value));
            let longest = longest.unwrap_or(LONGEST_TAIL * at_least);
            match left.iter().position(|left| left.value * longest <= NEGLIGIBLE * at_least) {
                Some(position) => {
                    end = times[position];
                    break left[position].value * longest;
                }
                None if end > 1e250 => {
                    return Err(Diagnostic::new(Code::NotConverged, "the reliability does not die away")
                        .help("add `--without modules`"));
                }
                None => end *= 27.0,
            }
        };
        // A reliability only falls, so it has no peak to miss.
        let life = integrate(&[Piece::Decay { start, end }], f64::INFINITY, reliability)?[0];
        Ok(life.widened(tail))
    }

    /// For each part that can end without its outputs, one such end.
    fn lasting_facts(&self) -> Vec<String> {
        let facts = |(part, space): (&Part, &Option<Space>)| {
            let (Part::Chain(explored), Some(space)) = (part, space) else { return None };
            let (chain, observed) = (&space.rated.chain, &space.rated.observed);
            let held = |&state: &usize| observed.iter().filter(|output| output[state] != 0.0).count();
            let end = (0..chain.states()).filter(|&state| chain.exit_rate(state) == 0.0).min_by_key(held)?;
            (held(&end) < observed.len()).then(|| space.facts(&explored.spec, end))
        };
        self.modular.parts.iter().zip(self.spaces).filter_map(facts).flatten().collect()
    }
}

/// For each part, the first whose chain has the same numbers. A part with a calendar is its own.
pub(super) fn first_identical(spaces: &[Option<Space>]) -> Vec<usize> {
    let mut firsts = FxHashMap::default();
    let first = |(position, space): (usize, &Option<Space>)| {
        let Some(Space { rated, .. }) = space.as_ref().filter(|space| space.calendar.is_empty()) else {
            return position;
        };
        let row = |state| rated.chain.row(state).map(move |(to, rate)| (state, to, rate.to_bits()));
        let rates: Vec<_> = (0..rated.chain.states()).flat_map(row).collect();
        let numbers: Vec<u64> = rated
            .observed
            .iter()
            .chain([&rated.initial])
            .chain(&rated.entry_rates)
            .flatten()
            .map(|value| value.to_bits())
            .collect();
        *firsts.entry((rated.chain.states(), rates, numbers)).or_insert(position)
    };
    spaces.iter().enumerate().map(first).collect()
}

/// The chance of each output given those before it, in the order of a heap.
fn push_conditionals(masses: &mut Vec<f64>, chances: &mut Vec<Chance>) {
    let start = chances.len();
    while masses.len() > 1 {
        let given = |pair: &[f64]| match pair[0] + pair[1] {
            0.0 => Chance::of(0.0),
            total => Chance { yes: pair[1] / total, no: pair[0] / total },
        };
        chances.extend(masses.chunks(2).rev().map(given));
        let half = masses.len() / 2;
        (0..half).for_each(|pair| masses[pair] = masses[2 * pair] + masses[2 * pair + 1]);
        masses.truncate(half);
    }
    chances[start..].reverse();
}
