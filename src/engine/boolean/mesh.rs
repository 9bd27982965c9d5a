//! Integration over time. Quadrature misses what is narrow, so the laws first say where to look.

use super::tested::Schedule;
use super::unsupported;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::numeric::{
    Approximation, Distribution, Tolerance, try_integrate_in_pieces, try_integrate_to_infinity, with_digits,
};

/// On the error estimate, which is that of a far weaker rule than the one whose value is used.
const TOLERANCE: f64 = 1e-10;
/// A result that missed the tolerance still stands, with its error, up to this.
pub(super) const ACCEPTABLE: f64 = 1e-6;
/// More would take minutes to integrate between.
const MOST_TESTS: f64 = 2e7;
/// The most tests in one period of the long run.
const MOST_TESTS_IN_PERIOD: f64 = 1e5;
/// After each fresh start, every piece is this much longer than the last.
const GROWTH: f64 = 4.0;
/// However short a piece is, it may use this share of the error allowed so far.
const LEAST_SHARE: f64 = 1e-4;
/// The first piece after a fresh start lasts this many mean times of the quickest change.
const FIRST_PIECE: f64 = 3.0;
/// The tails at which a lifetime is cut, for as long as each lies within `STEEP` times the last. The final one is
/// about the least normal number, so what lies beyond it is within every stated error.
const TAILS: [f64; 7] = [1e-3, 1e-9, 1e-18, 1e-40, 1e-80, 1e-160, 1e-307];
const STEEP: f64 = 1.5;
/// Where a density is infinite at 0, the pieces shrink until the first holds this share of the probability.
const UNSEEN_SHARE: f64 = 1e-16;
/// No piece is shorter, so that its nodes are normal numbers and a density there does not overflow.
const SHORTEST_PIECE: f64 = 1e-290;

/// The times at which the failures' probabilities are not smooth, and how fast they change after them.
#[derive(Default)]
pub(super) struct Mesh {
    end: f64,
    corners: Vec<f64>,
    schedules: Vec<Schedule>,
    /// Those of `schedules` at which a fixed repair ends.
    repair_ends: Vec<Schedule>,
    /// The sum of all rates, and of those that a test sets going.
    total_rate: f64,
    rate_after_test: f64,
    longest_life: f64,
    lifetimes: Vec<Distribution>,
    /// How many failures have one of those lifetimes.
    aged: f64,
    /// The relative error of the integrand that comes from the rounding of the time.
    noise: f64,
    /// An error of a piece that is too small to matter to the whole.
    negligible: f64,
    /// How many failures follow the law that is being noted.
    copies: f64,
}

impl Mesh {
    pub fn until(end: f64) -> Self {
        Self { end, copies: 1.0, ..Self::default() }
    }

    pub fn for_each_of(&mut self, failures: usize) {
        self.copies = failures as f64;
    }

    /// Says how large the least integral is, roughly. Where the integrand is only accurate beside that, the first pieces
    /// would otherwise be halved for nothing.
    pub fn expect(&mut self, integral: f64) {
        self.negligible = TOLERANCE * LEAST_SHARE * integral;
    }

    pub fn end(&self) -> f64 {
        self.end
    }

    pub fn rate(&mut self, rate: f64) {
        if rate > 0.0 && rate.is_finite() {
            self.total_rate += self.copies * rate;
            self.longest_life = self.longest_life.max(1.0 / rate);
        }
    }

    pub fn curve(&mut self, breakpoints: Vec<f64>) {
        self.corners.extend(breakpoints);
    }

    pub fn lifetime(&mut self, lifetime: &Distribution) {
        let (median, kinks) = (lifetime.quantile(0.5), lifetime.kinks());
        self.rate(1.0 / median);
        // A law with a greatest value is a polynomial between its kinks.
        for quantile in [Distribution::quantile, Distribution::upper_quantile].iter().filter(|_| kinks.len() == 1) {
            let mut last = median;
            for time in TAILS.iter().map(|&tail| quantile(lifetime, tail)) {
                if time.max(last) >= STEEP * time.min(last) {
                    break;
                }
                self.corners.push(time);
                last = time;
            }
        }
        self.corners.extend(kinks);
        self.lifetimes.push(lifetime.clone());
        self.aged += self.copies;
    }

    /// Makes it fit for an integrand that holds the lifetimes' densities, which can be infinite or very narrow.
    pub fn with_densities(mut self) -> Result<Self, Diagnostic> {
        for lifetime in self.lifetimes.iter().filter(|lifetime| lifetime.cdf(self.end) > 0.0) {
            let median = lifetime.quantile(0.5);
            if lifetime.density(0.0).is_infinite() {
                let first = lifetime.quantile(UNSEEN_SHARE * lifetime.cdf(self.end).min(self.aged.recip()));
                self.total_rate = self.total_rate.max(FIRST_PIECE / first);
            } else {
                self.noise = self.noise.max(4.0 * f64::EPSILON * median * lifetime.density(median));
            }
        }
        if self.noise > ACCEPTABLE || self.total_rate > FIRST_PIECE / SHORTEST_PIECE {
            let message = "a lifetime's density is too narrow to integrate in floating point";
            return Err(Diagnostic::new(Code::NotConverged, message).help("try `--engine simulation`"));
        }
        Ok(self)
    }

    /// The inverse of the time in which something first changes. The first of many lifetimes can end far earlier than
    /// their medians say.
    fn first_rate(&self) -> f64 {
        self.lifetimes.iter().map(|lifetime| lifetime.quantile(0.5 / self.aged).recip()).fold(self.total_rate, f64::max)
    }

    /// Those before the end, in rising order.
    pub fn corners(&mut self) -> &[f64] {
        self.corners.retain(|&corner| corner > 0.0 && corner < self.end);
        self.corners.sort_by(f64::total_cmp);
        self.corners.dedup();
        &self.corners
    }

    pub fn tests(&mut self, schedule: Schedule, rate: f64) {
        self.rate(rate);
        self.rate_after_test += self.copies * rate;
        if !self.schedules.contains(&schedule) {
            self.schedules.push(schedule);
        }
    }

    pub fn repairs_end(&mut self, schedule: Schedule) {
        self.tests(schedule, 0.0);
        self.repair_ends.push(schedule);
    }

    /// The corners, and the ends of fixed repairs.
    pub fn into_breakpoints(mut self) -> Vec<f64> {
        for schedule in &self.repair_ends {
            self.corners.extend((0..schedule.count_before(self.end) as u32).map(|count| schedule.date(count.into())));
        }
        self.corners().to_vec()
    }

    /// The time after which all the tests fall as they did before. Without tests, any time will do.
    pub fn period(&self) -> Result<Option<f64>, Diagnostic> {
        let intervals = || self.schedules.iter().map(|schedule| schedule.interval);
        let (Some(longest), shortest) = (intervals().reduce(f64::max), intervals().fold(f64::MAX, f64::min)) else {
            return Ok(None);
        };
        let divides =
            |interval: f64, period: f64| ((period / interval).round() * interval - period).abs() <= 1e-13 * period;
        let multiples = (1..).map(|count| longest * f64::from(count));
        let mut periods = multiples.take_while(|period| period / shortest <= MOST_TESTS_IN_PERIOD);
        let period = periods.find(|&period| intervals().all(|interval| divides(interval, period)));
        period.map(Some).ok_or_else(|| unsupported("its test intervals have no short common period"))
    }

    /// The integral of `f`, which is never negative, from 0 to each of `times`.
    pub fn integrals(
        self,
        times: &[f64],
        control: &Control,
        f: impl FnMut(f64) -> Result<f64, Diagnostic>,
    ) -> Result<Vec<Approximation>, Diagnostic> {
        self.integrals_in_pieces(times, control, |_, _| (), f)
    }

    /// As `integrals`, and gives `each_piece` the ends of the pieces on which one rule follows `f`.
    pub fn integrals_in_pieces(
        mut self,
        times: &[f64],
        control: &Control,
        mut each_piece: impl FnMut(f64, f64),
        mut f: impl FnMut(f64) -> Result<f64, Diagnostic>,
    ) -> Result<Vec<Approximation>, Diagnostic> {
        let end = times.iter().copied().fold(0.0, f64::max);
        if self.schedules.iter().map(|schedule| schedule.count_before(end)).sum::<f64>() > MOST_TESTS {
            return Err(unsupported("too many proof tests fall within this time to integrate between them"));
        }
        self.corners();
        let first_rate = self.first_rate();
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let mut total = Approximation::estimated(0.0, 0.0);
        let mut integrals = vec![total; times.len()];
        let (mut now, mut last_test, mut pieces) = (0.0, 0.0, 0u32);
        let mut points = Vec::new();
        for index in order {
            while now < times[index] {
                let next_test =
                    self.schedules.iter().map(|schedule| schedule.next_after(now)).fold(f64::INFINITY, f64::min);
                let next_corner = self.corners.get(self.corners.partition_point(|&corner| corner <= now));
                let next = next_test.min(times[index]).min(next_corner.copied().unwrap_or(f64::INFINITY));
                points.clear();
                points.extend([now, next]);
                let after_test = (last_test, if last_test > 0.0 { self.rate_after_test } else { 0.0 });
                for (start, total_rate) in [(0.0, first_rate), after_test] {
                    let steps = std::iter::successors(Some((FIRST_PIECE / total_rate).max(SHORTEST_PIECE)), |step| {
                        Some(step * GROWTH)
                    });
                    points.extend(
                        steps.map(|step| start + step).take_while(|&point| point < next).filter(|&point| point > now),
                    );
                }
                pieces += 1;
                if pieces % 64 == 0 {
                    control.check()?;
                }
                // A short piece need not be known better than the whole.
                let absolute = TOLERANCE * total.value * ((next - now) / next).max(LEAST_SHARE) + self.negligible;
                let tolerance = Tolerance { relative: TOLERANCE, absolute };
                let piece = try_integrate_in_pieces(&mut f, &points, tolerance, &mut each_piece)?;
                total = total + piece.widened(self.noise * piece.value);
                // A corner within rounding of a test stands for it.
                (now, last_test) = (next, if Schedule::is_before(next, next_test) { last_test } else { next });
            }
            integrals[index] = accepted(total)?;
        }
        Ok(integrals)
    }

    /// The integral over all time of `f`, which falls towards 0.
    pub fn integral_for_ever(
        mut self,
        f: impl FnMut(f64) -> Result<f64, Diagnostic>,
    ) -> Result<Approximation, Diagnostic> {
        // However unlikely it is that a long tail is reached, it may hold most of the mean.
        let tails = self.lifetimes.iter().filter(|lifetime| lifetime.certain().is_none());
        let latest = tails.map(|lifetime| lifetime.upper_quantile(TAILS[TAILS.len() - 1])).fold(0.0, f64::max);
        self.corners.extend([self.longest_life, latest.min(f64::MAX)]);
        let scale = self.first_rate().recip().max(SHORTEST_PIECE);
        accepted(try_integrate_to_infinity(f, &self.corners, scale, Tolerance::relative(TOLERANCE))?)
    }
}

fn accepted(integral: Approximation) -> Result<Approximation, Diagnostic> {
    if integral.value.is_finite() && integral.error <= ACCEPTABLE * integral.value + SHORTEST_PIECE {
        return Ok(integral);
    }
    let message = format!(
        "the integral over time did not converge: {} ± {}",
        with_digits(integral.value, 3),
        with_digits(integral.error, 1)
    );
    Err(Diagnostic::new(Code::NotConverged, message).help("try `--engine simulation`"))
}
