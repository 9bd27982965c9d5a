//! A failure with a constant rate that stays hidden until a proof test.

use libm::{exp, expm1};

use super::accuracy::InputError;
use super::law::{State, from_hazard};
use super::mesh::Mesh;
use crate::numeric::bdd::{Chance, Change};

/// Tests at `first + k * interval`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Schedule {
    pub first: f64,
    pub interval: f64,
}

impl Schedule {
    /// A time this close to a test, relatively, is that test's: 3 * 0.1 h is not quite 0.3 h.
    const ROUNDING: f64 = 8.0 * f64::EPSILON;

    pub fn is_before(test: f64, time: f64) -> bool {
        test < time * (1.0 - Self::ROUNDING)
    }

    /// How many tests fall strictly before `time`. At time 0 there are none.
    pub fn count_before(self, time: f64) -> f64 {
        ((time * (1.0 - Self::ROUNDING) - self.first) / self.interval).ceil().max(0.0)
    }

    /// The time of the test that has `count` before it.
    pub fn date(self, count: f64) -> f64 {
        self.first + count * self.interval
    }

    /// How many tests come before the one that falls at `time`, if one does.
    pub fn count_at(self, time: f64) -> Option<f64> {
        /// Decimal intervals do not add up exactly, so dates of different schedules this close, relatively, are one.
        const COINCIDENCE: f64 = 1e-13;
        let count = ((time - self.first) / self.interval).round();
        (count >= 0.0 && (self.date(count) - time).abs() <= COINCIDENCE * time).then_some(count)
    }

    pub fn delayed(self, delay: f64) -> Self {
        Self { first: self.first + delay, ..self }
    }

    /// The first test after `time`, and not at it.
    pub fn next_after(self, time: f64) -> f64 {
        let count = self.count_before(time);
        let date = self.date(count);
        if date > time * (1.0 + Self::ROUNDING) { date } else { self.date(count + 1.0) }
    }
}

/// What follows a test that finds the failure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repair {
    /// Repair takes this long, which is less than the time between two tests. 0 is at once.
    Fixed(f64),
    Rate(f64),
}

#[derive(Clone, Copy)]
pub(super) struct Tested {
    pub rate: f64,
    pub repair: Repair,
    pub schedule: Schedule,
    /// How long each test lasts. Meanwhile the failure reads as failed, and stands still.
    pub outage: f64,
    /// Of being failed at time 0.
    initial: Chance,
    /// Of being failed at the first test.
    at_first: Chance,
    /// Of being failed at a test, where it was failed at the one before, and where it was not.
    across: [Chance; 2],
    /// The last answer of `at_test`, since an integral asks for each many times over.
    recent: (f64, Chance),
}

impl Tested {
    pub fn new(initial: Chance, rate: f64, repair: Repair, schedule: Schedule) -> Self {
        let at_first = initial.select(Chance::of(1.0), from_hazard(rate * schedule.first));
        let across = Default::default();
        Self { rate, repair, schedule, outage: 0.0, initial, at_first, across, recent: (0.0, at_first) }
            .with_outage(0.0)
    }

    pub fn with_outage(self, outage: f64) -> Self {
        Self { outage, across: self.after_test(self.schedule.interval - outage).0, ..self }
    }

    /// The same failure long after the start, with the tests at the same points of each interval.
    pub fn settled(self) -> Self {
        let Schedule { first, interval } = self.schedule;
        let (fails, mends) = (self.across[1].yes, self.across[0].no);
        let at_first = Chance { yes: fails / (fails + mends), no: mends / (fails + mends) };
        let schedule = Schedule { first: first % interval - interval, interval };
        Self { schedule, at_first, recent: (0.0, at_first), ..self }
    }

    pub fn at(&mut self, time: f64) -> State {
        let count = self.schedule.count_before(time);
        let (chance, falls) = if count == 0.0 {
            (self.initial.select(Chance::of(1.0), from_hazard(self.rate * time)), 0.0)
        } else {
            let end = self.schedule.delayed(self.outage).date(count - 1.0);
            if self.outage > 0.0 && !Schedule::is_before(end, time) {
                return State { chance: Chance::of(1.0), ..State::default() };
            }
            let found = self.at_test(count - 1.0);
            let ([if_failed, if_working], mends) = self.after_test((time - end).max(0.0));
            (found.select(if_failed, if_working), found.yes * mends)
        };
        State { chance, rises: self.rate * chance.no, falls }
    }

    /// What happens to it at `time` itself, where a test may start or end, or a fixed repair end.
    pub fn change_at(&mut self, time: f64) -> Change {
        let ends = self.schedule.delayed(self.outage);
        if let Some(count) = self.schedule.count_at(time).filter(|_| self.outage > 0.0) {
            let found = self.at_test(count);
            return [[0.0, found.no], [0.0, found.yes]];
        }
        if let Some(count) = ends.count_at(time) {
            let found = self.at_test(count);
            let (mended, left) = if self.repair == Repair::Fixed(0.0) { (found.yes, 0.0) } else { (0.0, found.yes) };
            let (sound, released) = if self.outage > 0.0 { (0.0, found.no) } else { (found.no, 0.0) };
            return [[sound, 0.0], [released + mended, left]];
        }
        if let Repair::Fixed(duration) = self.repair
            && let Some(count) = ends.delayed(duration).count_at(time)
        {
            let (found, since) = (self.at_test(count), from_hazard(self.rate * duration));
            return [[found.no * since.no, 0.0], [found.yes, found.no * since.yes]];
        }
        self.at(time).chance.unchanged()
    }

    /// By repeated squaring, so that a late time costs little.
    fn at_test(&mut self, count: f64) -> Chance {
        let (done, mut chance) = if count >= self.recent.0 { self.recent } else { (0.0, self.at_first) };
        let (mut steps, mut across) = ((count - done) as u64, self.across);
        // Without this, rounding errors in the sum would double with each squaring.
        let normal = |Chance { yes, no }| Chance { yes: yes / (yes + no), no: no / (yes + no) };
        while steps > 0 {
            if steps % 2 == 1 {
                chance = normal(chance.select(across[0], across[1]));
            }
            across = across.map(|from| normal(from.select(across[0], across[1])));
            steps /= 2;
        }
        self.recent = (count, chance);
        chance
    }

    /// The chances of being failed `elapsed` after the end of a test that found it failed, and after one that found it working;
    /// then the density of the repair's end.
    fn after_test(&self, elapsed: f64) -> ([Chance; 2], f64) {
        let if_working = from_hazard(self.rate * elapsed);
        let (if_failed, mends) = match self.repair {
            Repair::Fixed(0.0) => (if_working, 0.0),
            Repair::Fixed(duration) if elapsed < duration => (Chance::of(1.0), 0.0),
            Repair::Fixed(duration) => (from_hazard(self.rate * (elapsed - duration)), 0.0),
            Repair::Rate(repair) => {
                let (mended, worn) = (repair * elapsed, self.rate * elapsed);
                let (least, gap) = (mended.min(worn), (mended - worn).abs());
                let slower = from_hazard(least);
                let between = slower.no * if gap == 0.0 { 1.0 } else { -expm1(-gap) / gap };
                let (in_repair, failed_again) = (exp(-mended), slower.yes - least * between);
                (Chance { yes: in_repair + failed_again, no: mended * between }, repair * in_repair)
            }
        };
        ([if_failed, if_working], mends)
    }

    pub fn add_to(&self, mesh: &mut Mesh) {
        let ends = self.schedule.delayed(self.outage);
        match self.repair {
            Repair::Rate(repair) => mesh.tests(ends, self.rate + repair),
            Repair::Fixed(duration) => {
                mesh.tests(ends, self.rate);
                if duration > 0.0 {
                    mesh.repairs_end(ends.delayed(duration));
                }
            }
        }
        if self.outage > 0.0 {
            mesh.tests(self.schedule, 0.0);
        }
    }

    /// Of `at`. Most comes from the rounding of the last test's date.
    pub fn error(&self, time: f64) -> InputError {
        let count = self.schedule.count_before(time);
        let elapsed = if count == 0.0 { time } else { time - self.schedule.date(count - 1.0) - self.outage };
        // During a test, it is exactly 1.
        let elapsed = if elapsed < 0.0 { self.schedule.interval } else { elapsed };
        let (repair, is_bound) = match self.repair {
            Repair::Fixed(duration) => (0.0, duration == 0.0),
            Repair::Rate(repair) => (repair, true),
        };
        let roundings = 16.0 * (2.0 + count) + time * (self.rate + repair + elapsed.max(f64::MIN_POSITIVE).recip());
        InputError { is_bound, ..InputError::bound(roundings * 2.0 * f64::EPSILON) }
    }
}
