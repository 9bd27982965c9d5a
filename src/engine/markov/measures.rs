//! Each measure, from the chain of the whole question.

use super::process::{PhasedChain, Rewards};
use crate::control::Halt;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Quantity, ValueKind};
use crate::numeric::ctmc::{Chain, Reward, SolveError, Value, long_run, transient};

pub(super) struct Answer {
    pub values: Vec<Value>,
    pub notes: Vec<String>,
}

impl From<SolveError> for Diagnostic {
    fn from(error: SolveError) -> Self {
        let code = match error {
            SolveError::Halted(halt @ (Halt::Interrupted | Halt::TimeLimit)) => return halt.into(),
            SolveError::Halted(Halt::MemoryLimit) => Code::ResourceLimit,
            SolveError::NotConverged { .. } | SolveError::OutOfRange => Code::NotConverged,
        };
        Diagnostic::new(code, error.to_string()).help(error.advice())
    }
}

/// `facts` describes a state.
pub(super) fn answer(
    process: PhasedChain,
    quantity: Quantity,
    times: &[f64],
    facts: impl Fn(usize) -> Vec<String>,
) -> Result<Answer, Diagnostic> {
    use Quantity::*;
    let rated = process.rated;
    let subject = rated.observed.first().map_or(&[][..], Vec::as_slice);
    let mut notes = Vec::new();
    let mut values = match quantity {
        Instant | Reached => process.at(&[subject], times)?.remove(0),
        NotReached => process.at(&[&complement(subject)], times)?.remove(0),
        Frequency => process.at(&[&entry_rates(process)], times)?.remove(0),
        Sojourn => process.until(Rewards::hourly(subject), times)?,
        Average => means(process, Rewards::hourly(subject), times)?,
        MeanFrequency => means(process, entries(&entry_rates(process)), times)?,
        Steady => process.in_the_long_run(&[Rewards::hourly(subject)])?,
        Firings(_) => {
            let gain = Rewards { hourly: &rated.firings, at_tick: Some(|tick_effect| &tick_effect.firings) };
            let at_start = Value::exact(rated.initial_firings);
            process.until(gain, times)?.into_iter().map(|later| later + at_start).collect()
        }
        Mttf => {
            let passage = process.first_passage(&complement(subject))?;
            notes.extend(passage.trap.map(|trap| why_infinite(passage.probability.value, &facts(trap as usize))));
            vec![passage.mean_time]
        }
        Mut | Mdt | Mtbf => {
            let share = match quantity {
                Mut => complement(subject),
                Mdt => subject.to_vec(),
                _ => vec![1.0; subject.len()],
            };
            let long_run = process.in_the_long_run(&[Rewards::hourly(&share), entries(&entry_rates(process))])?;
            require_cycling(long_run[1])?;
            vec![long_run[0].over(long_run[1])]
        }
        Maintainability => maintainability(process, times)?,
        Quantile(_) => return Err(Diagnostic::new(Code::Unsupported, "a quantile is no reward of this chain")),
    };
    if quantity == Frequency
        && rated.tick_effects.values().any(|tick_effect| tick_effect.entries.iter().any(|&entry| entry > 0.0))
    {
        notes.push(
            "the event can also begin at a test or at another date; `pfh` counts those, and a rate cannot".into(),
        );
    }
    // Rounding must not take a mean beyond the values that it is a mean of.
    let most = match quantity.properties().kind {
        ValueKind::Mean => subject.iter().copied().fold(f64::MIN, f64::max),
        ValueKind::Probability => 1.0,
        ValueKind::Quantile | ValueKind::Time | ValueKind::Rate | ValueKind::Count => f64::INFINITY,
    };
    values.iter_mut().for_each(|value| value.value = value.value.min(most));
    Ok(Answer { values, notes })
}

pub(super) fn why_infinite(probability: f64, facts: &[String]) -> String {
    /// More facts would not fit in a note.
    const SHOWN: usize = 8;
    if probability == 0.0 {
        return "infinite, as the event can never occur".into();
    }
    let more = if facts.len() > SHOWN { ", …" } else { "" };
    let state = if facts.is_empty() { "nothing failed".into() } else { facts[..facts.len().min(SHOWN)].join(", ") };
    let probability: f64 = format!("{probability:.8e}").parse().unwrap_or(probability);
    format!(
        "infinite, as the event can no longer occur once a state such as ({state}{more}) is reached; the probability \
         that it ever occurs is {probability:?}"
    )
}

pub(super) fn require_cycling(frequency: Value) -> Result<(), Diagnostic> {
    if frequency.value > 0.0 {
        return Ok(());
    }
    Err(Diagnostic::new(Code::Undefined, "in the long run the event does not come and go, so this has no value")
        .help("without repair, ask for `mttf`"))
}

fn complement(holds: &[f64]) -> Vec<f64> {
    holds.iter().map(|&holds| f64::from(holds == 0.0)).collect()
}

/// From each state, the rate at which the subject begins.
pub(super) fn entry_rates(process: PhasedChain) -> Vec<f64> {
    if let Some(rates) = &process.rated.entry_rates {
        return rates.clone();
    }
    entry_rates_of(&process.rated.chain, &process.rated.observed[0])
}

pub(super) fn entry_rates_of(chain: &Chain, holds: &[f64]) -> Vec<f64> {
    let entering =
        |state: usize| chain.row(state).filter(move |&(to, _)| holds[state] == 0.0 && holds[to as usize] != 0.0);
    (0..chain.states()).map(|state| entering(state).fold(0.0, |sum, (_, rate)| sum + rate)).collect()
}

fn entries(rates: &[f64]) -> Rewards<'_> {
    Rewards { hourly: rates, at_tick: Some(|tick_effect| &tick_effect.entries) }
}

fn means(process: PhasedChain, gain: Rewards, times: &[f64]) -> Result<Vec<Value>, SolveError> {
    let totals = process.until(gain, times)?.into_iter().zip(times);
    let at_start = || Ok(process.at(&[gain.hourly], &[0.0])?[0][0]);
    totals.map(|(total, &time)| if time > 0.0 { Ok(total.scaled(time.recip())) } else { at_start() }).collect()
}

/// The chain starts where the subject begins in the long run, and stops where it ends.
fn maintainability(process: PhasedChain, times: &[f64]) -> Result<Vec<Value>, Diagnostic> {
    let (chain, holds) = (&process.rated.chain, &process.rated.observed[0]);
    if !process.calendar.is_empty() {
        let message = "with tests or `every` transitions, how long the event lasts depends on when it begins";
        return Err(Diagnostic::new(Code::Unsupported, message).help("use `--engine simulation`, or ask for `mdt`"));
    }
    if process.rated.entry_rates.is_some() {
        let message = "a repair takes no time, so some outages have no state in the chain";
        return Err(Diagnostic::new(Code::Unsupported, message).help("use `--engine simulation`, or ask for `mdt`"));
    }
    let weights = long_run(chain, &process.rated.initial, process.control)?;
    let frequency = weights.expect(&entry_rates(process));
    require_cycling(frequency)?;
    let mut entered = vec![0.0; chain.states()];
    for state in (0..chain.states()).filter(|&state| holds[state] == 0.0) {
        for (to, rate) in chain.row(state).filter(|&(to, _)| holds[to as usize] != 0.0) {
            entered[to as usize] += weights.values[state] * rate / frequency.value;
        }
    }
    let ended = complement(holds);
    let stopped = chain.with_absorbing(&ended.iter().map(|&ended| ended != 0.0).collect::<Vec<_>>());
    let values = transient(&stopped, &entered, times, &[Reward::At(&ended)], process.control)?.remove(0);
    let unit = frequency.over(frequency);
    Ok(values.into_iter().map(|value| value.over(unit)).collect())
}
