//! Bounds on a measure of a chain that is too large to list, from its likeliest states.
//!
//! The states are explored in rounds, the likeliest first, and all others are one sink. Each round gives bounds:
//! `mission` up to a time, and `long_run` beyond. The rounds go on until the bounds are close enough.

mod long_run;
mod mission;

use super::calendar::Calendar;
use super::horizon;
use super::measures::entry_rates_of;
use super::space::{PartialSpace, RewardModel};
use super::spec::ChainSpec;
use super::whole::spec_for;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Links, Machine};
use crate::engine::{Context, Request, Solution};
use crate::ir::{Interval, Observation, Quantity, ValueKind, Values};
use crate::numeric::ctmc::{LikelyStates, Value};
use crate::results::{Accuracy, Engine, Estimate, Provenance};

/// How far apart the bounds may be, relative to the lower, unless `--precision` says otherwise.
const USUAL_GAP: f64 = 0.01;
/// The solvers' errors from underflow are less than this.
const NOTHING: f64 = 1e-250;
/// Bounds that are close enough are still narrowed to this, while the work so far is less than that.
const FINE_GAP: f64 = 1e-7;
const CHEAP_WORK: f64 = 1e5;
/// From this much work on, rounds that gain too little to reach the aim are given up. A unit is one transition of a
/// plain net, or about 0.2 µs with its share of the solving.
const TRIAL_WORK: f64 = 1e6;
/// The same, where simulation can take over.
const TRIAL_BEFORE_SIMULATION: f64 = 1e5;
/// The work after which simulation takes over, where it can.
const WORK_BEFORE_SIMULATION: f64 = 4e7;
/// Gaps tend to close ever faster, so the next rounds are credited with this multiple of the pace so far.
const OPTIMISM: f64 = 2.0;
/// Under a lower limit than this, no state is likely enough to stand for the others.
const FEWEST_STATES: u64 = 8;
/// A solver's error counts this many times where it is only an estimate.
const SAFETY: f64 = 4.0;
/// An estimate without a proof is not given if its error is more than this share of it.
const WORST_ESTIMATE: f64 = 0.1;

/// What the rounds work on.
struct Search<'a> {
    spec: &'a ChainSpec<'a>,
    machine: &'a Machine<'a>,
    calendar: &'a Calendar,
    quantity: Quantity,
    space: PartialSpace<'a>,
    likely: LikelyStates,
    context: Context<'a>,
}

/// What one round finds.
#[derive(Clone)]
struct Round {
    /// One for each time.
    bounds: Vec<Interval>,
    /// If not, they only show where the value is likely to be.
    is_proved: bool,
    states: usize,
}

/// One way to get bounds from the states that are kept. It also weighs the frontier for the next round.
trait Bounding<'a> {
    fn round(&mut self, search: &mut Search<'a>) -> Result<Round, Diagnostic>;
}

/// With `may_simulate`, it does no more work than is worth a simulation's place. Bounds that are further apart than
/// was asked for are `partial`.
pub(crate) fn bound(
    links: &Links,
    request: &Request,
    values: &Values,
    may_simulate: bool,
    context: Context,
) -> Result<Solution, Diagnostic> {
    let quantity = request.question.quantity;
    let spec = spec_for(links, request.question, !context.settings.reductions.pruning, context)?;
    let machine = Machine::new(&spec.dynamics, values)?;
    let horizon = horizon(quantity, request.times.iter().copied());
    let calendar = Calendar::new(&spec.dynamics, &machine, horizon)?;
    calendar.require_readable(quantity, &request.times)?;
    if matches!(quantity.observes(), Observation::Outages | Observation::Distribution) {
        return Err(no_bounds("this measure has no bounds"));
    } else if horizon.is_infinite() && !calendar.is_empty() {
        return Err(no_bounds("a chain with a calendar has no bounds in the long run"));
    } else if context.settings.max_states < FEWEST_STATES {
        return Err(no_bounds("too little of the chain can be explored"));
    }
    let space = PartialSpace::new(&spec, &machine, values, (&calendar, horizon), context.control)?;
    let likely = LikelyStates::new(mission::leak(horizon));
    let mut search = Search { spec: &spec, machine: &machine, calendar: &calendar, quantity, space, likely, context };
    let is_probability = quantity.properties().kind == ValueKind::Probability
        || quantity.properties().kind == ValueKind::Mean && links.model().exprs.is_condition(request.question.subject);
    let is_condition = quantity.counted().is_some() || links.model().exprs.is_condition(request.question.subject);
    let mut initial = search.space.initial.clone();
    initial.sort_by(|a, b| b.1.total_cmp(&a.1));
    search.likely.keep(&mut search.space, &[initial[0].0])?;
    let aim =
        Aim { gap: context.settings.precision.map_or(USUAL_GAP, |half| 2.0 * half), is_probability, may_simulate };
    let (round, cause) = if quantity.is_bounded_in_time() {
        let mut mission = mission::Mission::new(&search, &request.times, is_condition)?;
        search.narrow(&mut mission, aim)?
    } else {
        let mut long_run = long_run::LongRun::new(&mut search, initial[0].0, is_condition)?;
        search.narrow(&mut long_run, aim)?
    };
    solution(round, cause, aim, search.space.warnings)
}

fn no_bounds(reason: &str) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, reason)
}

#[derive(Clone, Copy)]
struct Aim {
    gap: f64,
    is_probability: bool,
    may_simulate: bool,
}

impl Round {
    /// The greatest distance between two bounds, relative to the one nearer to 0.
    fn gap(&self) -> f64 {
        self.gap_by(|bounds| if bounds.contains(0.0) { 0.0 } else { bounds.low.abs().min(bounds.high.abs()) })
    }

    fn gap_by(&self, size: impl Fn(Interval) -> f64) -> f64 {
        let open = self.bounds.iter().filter(|bounds| bounds.low < bounds.high && bounds.magnitude() > NOTHING);
        open.map(|&bounds| (bounds.high - bounds.low) / size(bounds)).fold(0.0, f64::max)
    }

    /// How far apart they are, by a measure that is finite and falls from the first round on.
    fn width(&self, quantity: Quantity) -> f64 {
        let width = |bounds: &Interval| match quantity {
            Quantity::Mttf => bounds.low.recip() - bounds.high.recip(),
            _ => bounds.high - bounds.low,
        };
        self.bounds.iter().map(width).fold(0.0, f64::max)
    }
}

impl<'a> Search<'a> {
    /// The best round, and what ended the rounds if it was not their aim.
    fn narrow(
        &mut self,
        bounding: &mut impl Bounding<'a>,
        aim: Aim,
    ) -> Result<(Round, Option<Diagnostic>), Diagnostic> {
        let mut last = bounding.round(self)?;
        let mut earlier = Vec::new();
        let cause = loop {
            let shortfall = self.shortfall(&last, aim);
            if shortfall <= 1.0 {
                break None;
            }
            let most = self.most_states(aim);
            let next = match !earlier.is_empty() && self.is_hopeless(&earlier, &last, aim, most) {
                true => Ok(false),
                false => self.likely.grow(&mut self.space, shortfall, most),
            };
            match next.and_then(|has_grown| has_grown.then(|| bounding.round(self)).transpose()) {
                Ok(Some(round)) => {
                    earlier.push((last.states, last.width(self.quantity)));
                    last = round;
                }
                Ok(None) => {
                    let message = "the likeliest states hold too little of the probability";
                    break Some(
                        Diagnostic::new(Code::ResourceLimit, message)
                            .help("raise `--state-limit`, or loosen `--precision`"),
                    );
                }
                Err(error) if matches!(error.code, Code::ResourceLimit | Code::NotConverged) => break Some(error),
                Err(error) => return Err(error),
            }
        };
        let is_met = last.gap() <= aim.gap;
        Ok((last, cause.filter(|_| !is_met)))
    }

    fn work(&self) -> f64 {
        /// A transition that is not plain runs through the wires, and so many of them cost as much as one that is.
        const WIRES_PER_UNIT: f64 = 30.0;
        let is_plain = self.spec.plain.iter().all(Option::is_some);
        self.space.transitions() as f64
            * (1.0 + if is_plain { 0.0 } else { self.spec.dynamics.wiring.len() as f64 / WIRES_PER_UNIT })
    }

    /// The factor by which the bounds are still too far apart.
    fn shortfall(&self, round: &Round, aim: Aim) -> f64 {
        let gap = if self.work() < CHEAP_WORK { aim.gap.min(FINE_GAP) } else { aim.gap };
        // An availability of 99% to 100% says little, so unless that costs much, the complement is narrowed too.
        let is_complement_wanted =
            aim.is_probability && self.context.settings.precision.is_none() && self.work() < TRIAL_WORK;
        let complement =
            if is_complement_wanted { round.gap_by(|bounds| (1.0 - bounds.high).max(FINE_GAP)) } else { 0.0 };
        (round.gap() / gap).max(complement / aim.gap)
    }

    fn most_states(&self, aim: Aim) -> usize {
        let affordable = WORK_BEFORE_SIMULATION / self.work() * self.likely.count() as f64;
        let limit = self.context.settings.max_states.min(u64::from(u32::MAX / 4)) as usize;
        if aim.may_simulate { limit.min(affordable as usize) } else { limit }
    }

    /// Whether the width, if it went on falling as a power of the states, would still miss the aim at `most` of them.
    /// It falls in steps, one for each further item down, so the pace is the best since any of the `earlier` rounds.
    fn is_hopeless(&self, earlier: &[(usize, f64)], last: &Round, aim: Aim, most: usize) -> bool {
        let since = |&(states, width): &(usize, f64)| {
            libm::log(width / last.width(self.quantity)) / libm::log(last.states as f64 / states as f64)
        };
        let pace = earlier.iter().map(since).filter(|pace| pace.is_finite()).fold(0.0, f64::max);
        let size = |bounds: Interval| if self.quantity == Quantity::Mttf { bounds.high } else { bounds.magnitude() };
        // At best, the value is at the far end of the bounds.
        let needed = libm::log(last.gap_by(size).min(1.0).max(aim.gap) / aim.gap);
        let needed =
            if last.bounds.iter().all(|bounds| bounds.high.is_finite()) { needed } else { -libm::log(aim.gap) };
        let trial = if aim.may_simulate { TRIAL_BEFORE_SIMULATION } else { TRIAL_WORK };
        self.work() > trial && needed > OPTIMISM * pace * libm::log(most as f64 / last.states as f64)
    }
}

/// The values that a solver's result allows.
fn allowed(value: Value) -> Interval {
    let error = if value.value.is_finite() { value.error * if value.is_bound { 1.0 } else { SAFETY } } else { 0.0 };
    Interval { low: value.value - error, high: value.value + error }.rounded_outwards()
}

/// How often the subject begins in each state, at least and at most. Any transition to the sink may begin it.
fn onset_rates(rated: &RewardModel) -> [Vec<f64>; 2] {
    let mut holds = rated.observed[0].clone();
    [0.0, 1.0].map(|in_sink| {
        holds[rated.chain.states() - 1] = in_sink;
        entry_rates_of(&rated.chain, &holds)
    })
}

fn solution(
    round: Round,
    cause: Option<Diagnostic>,
    aim: Aim,
    warnings: Vec<Diagnostic>,
) -> Result<Solution, Diagnostic> {
    let says_nothing = |bounds: &Interval| {
        !(bounds.high - bounds.low).is_finite() && bounds.low != bounds.high
            || bounds.low <= 0.0 && aim.is_probability && bounds.high >= 1.0
    };
    if round.bounds.iter().any(says_nothing) || !round.is_proved && round.gap() > 2.0 * WORST_ESTIMATE {
        return Err(cause.unwrap_or_else(|| no_bounds("the likeliest states say too little")));
    }
    let mut provenance = Provenance::new(Engine::Markov, "the likeliest states");
    (provenance.states, provenance.warnings) = (Some(round.states as u64), warnings);
    if round.bounds.iter().any(|bounds| bounds.low == f64::INFINITY) {
        provenance.notes.push("infinite, as a state can be reached from which the event can no longer occur".into());
    } else if round.is_proved {
        provenance.notes.push("the chain is too large to list, so the value is the middle of guaranteed bounds".into());
    } else {
        let doubt =
            "the chain is too large to list, and no proof was found that it soon comes back to its likeliest states";
        let warning = Diagnostic::new(Code::Accuracy, format!("this is an estimate without bounds: {doubt}"));
        provenance.warnings.push(warning.help("a measure up to a time needs no such proof"));
        provenance.doubt = Some(doubt.into());
    }
    if let Some(cause) = cause {
        let what = if round.is_proved { "the bounds are further apart" } else { "the error is larger" };
        let message = format!("{what} than asked for: {}", cause.message);
        provenance.warnings.push(Diagnostic { code: Code::Accuracy, message, ..cause });
        provenance.partial = true;
    }
    let estimate = |&Interval { low, high }: &Interval| match round.is_proved {
        _ if low == f64::INFINITY => Estimate::exact(low),
        true => Estimate { value: 0.5 * (low + high), accuracy: Accuracy::Bounds { low, high } },
        false => Estimate { value: 0.5 * (low + high), accuracy: Accuracy::ErrorEstimate(0.5 * (high - low)) },
    };
    Ok(Solution::new(round.bounds.iter().map(estimate).collect(), provenance))
}
