//! When proof tests, `every` transitions and the fixed delays with a known start fall due.

use smallvec::SmallVec;

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Clock, Dynamics, Machine};
use crate::ir::{Observation, Quantity};

/// Two instants this close, relatively, are one: decimal periods do not add up exactly.
pub(super) const COINCIDENCE: f64 = 1e-13;
/// A pattern with more ticks than this is taken not to repeat.
const LONGEST_CYCLE: f64 = 200_000.0;
/// Fixed delays that end more often than this before the latest time are left to simulation.
const MOST_DELAYS: f64 = 1e6;

/// Activities that always fall due together.
#[derive(Clone, Debug)]
struct Series {
    /// Infinite for a single date.
    period: f64,
    first: f64,
    /// They are the ends of fixed delays.
    are_delays: bool,
    activities: Vec<u32>,
}

/// The positions of the series that fall due at one instant.
pub(super) type Due = SmallVec<[u32; 4]>;

#[derive(Clone, Debug)]
pub(super) struct Tick {
    pub time: f64,
    pub due: Due,
    /// Only fixed delays end at it.
    are_delays: bool,
}

impl Tick {
    /// Whether a measure at `time` sees what it does. At its own time, that is so for a delay, and not for a test.
    pub fn precedes(&self, time: f64) -> bool {
        if self.are_delays { !is_before(time, self.time) } else { is_before(self.time, time) }
    }

    /// The latest time that it does not precede.
    pub fn last_unseen(&self) -> f64 {
        if self.are_delays { self.time * (1.0 - 4.0 * COINCIDENCE) } else { self.time }
    }
}

impl Series {
    fn date(&self, passed: f64) -> f64 {
        if passed == 0.0 { self.first } else { self.first + passed * self.period }
    }

    fn count_until(&self, time: f64) -> f64 {
        ((time - self.first) / self.period + 1.0).max(0.0)
    }

    fn falls_on(&self, time: f64) -> bool {
        let nearest = self.date(((time - self.first) / self.period).round().max(0.0));
        !is_before(nearest, time) && !is_before(time, nearest)
    }
}

/// After `lead` ticks, the next `length` repeat for ever.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cycle {
    pub lead: usize,
    pub length: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Calendar {
    series: Vec<Series>,
    pub cycle: Option<Cycle>,
}

pub(super) fn is_before(a: f64, b: f64) -> bool {
    a < b * (1.0 - COINCIDENCE)
}

impl Calendar {
    /// It will be followed up to `horizon`, which may be infinite.
    pub fn new(dynamics: &Dynamics, machine: &Machine, horizon: f64) -> Result<Self, Diagnostic> {
        let mut calendar = Self::default();
        for (id, activity) in (0..).zip(&dynamics.activities) {
            let Clock::Calendar { period, first, delay } = activity.clock else { continue };
            let (period, first, are_delays) = (machine.value(period), machine.value(first), delay.is_some());
            if delay.is_some_and(|delay| machine.value(delay) <= 10.0 * COINCIDENCE * first) {
                return Err(refusal("a fixed delay takes no time, so it ends as it begins"));
            }
            let is_same = |own: &&mut Series| (own.period, own.first, own.are_delays) == (period, first, are_delays);
            match calendar.series.iter_mut().find(is_same) {
                Some(series) => series.activities.push(id),
                None => calendar.series.push(Series { period, first, are_delays, activities: vec![id] }),
            }
        }
        let delays = calendar.series.iter().filter(|series| series.are_delays);
        if horizon.is_finite() && delays.map(|series| series.count_until(horizon)).sum::<f64>() > MOST_DELAYS {
            return Err(refusal("its fixed delays end too often to be followed one by one"));
        }
        // What follows the last of some single dates is a cycle of one tick, at which nothing is due.
        if let Some(last) = calendar.series.iter().map(|series| series.first).reduce(f64::max)
            && horizon.is_infinite()
            && calendar.series.iter().all(|series| series.period.is_infinite())
        {
            calendar.series.push(Series { period: last, first: last, are_delays: true, activities: Vec::new() });
        }
        calendar.cycle = calendar.find_cycle();
        Ok(calendar)
    }

    pub fn has_delays(&self) -> bool {
        self.series.iter().any(|series| series.are_delays)
    }

    /// Refuses a time that lies after a delay's end and before a test, though these are one tick.
    pub fn require_readable(&self, quantity: Quantity, times: &[f64]) -> Result<(), Diagnostic> {
        let falls = |are_delays, time| self.series.iter().any(|own| own.are_delays == are_delays && own.falls_on(time));
        let sees_an_instant = !(quantity.accumulates() && quantity.observes() == Observation::Value);
        if sees_an_instant && times.iter().any(|&time| falls(true, time) && falls(false, time)) {
            return Err(refusal(
                "a fixed delay ends, and a test or an `every` transition is due, at the very time asked",
            ));
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    /// Endless if anything recurs.
    pub fn ticks(&self) -> impl Iterator<Item = Tick> {
        let mut passed = vec![0.0; self.series.len()];
        std::iter::from_fn(move || {
            let dates = self.series.iter().zip(&passed).map(|(series, &passed)| series.date(passed));
            let time = dates.reduce(f64::min).filter(|time| time.is_finite())?;
            let mut tick = Tick { time, due: Due::new(), are_delays: true };
            for (position, (series, passed)) in (0..).zip(self.series.iter().zip(&mut passed)) {
                if !is_before(time, series.date(*passed)) {
                    tick.due.push(position);
                    tick.are_delays &= series.are_delays;
                    *passed += 1.0;
                }
            }
            Some(tick)
        })
    }

    pub fn activities(&self, due: &Due) -> impl Iterator<Item = u32> {
        due.iter().flat_map(|&series| &self.series[series as usize].activities).copied()
    }

    /// About how many ticks fall before a time.
    pub fn count_until(&self, time: f64) -> f64 {
        self.series.iter().map(|series| series.count_until(time)).sum()
    }

    fn find_cycle(&self) -> Option<Cycle> {
        let start = self.series.iter().map(|series| series.first).reduce(f64::max)?;
        let mut periods = self.series.iter().map(|series| series.period).filter(|period| period.is_finite());
        let mut span = periods.next()?;
        for period in periods {
            span *= denominator(span / period)?;
        }
        if self.count_until(start + span) > LONGEST_CYCLE {
            return None;
        }
        let until = |end: f64| self.ticks().take_while(|tick| !is_before(end, tick.time)).count();
        let lead = until(start);
        Some(Cycle { lead, length: until(start + span) - lead }).filter(|cycle| cycle.length > 0)
    }
}

fn refusal(reason: &str) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, reason).help("use `--engine simulation`")
}

/// The least whole number that makes `ratio` whole, by continued fractions.
fn denominator(ratio: f64) -> Option<f64> {
    let (mut rest, mut earlier, mut last) = (ratio, 0.0, 1.0);
    while last <= LONGEST_CYCLE {
        let product = ratio * last;
        if (product - product.round()).abs() <= 0.1 * COINCIDENCE * product {
            return Some(last);
        }
        rest = rest.fract().recip();
        (earlier, last) = (last, rest.floor() * last + earlier);
    }
    None
}
