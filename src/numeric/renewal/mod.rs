//! One unit that alternates between a lifetime and a repair, each of any law, by the renewal equations.
//!
//! Each repair makes the unit new. So with k the density of a whole cycle, its chance of being down, like each other
//! function of time asked here, solves x = x₁ + k * x, where x₁ is the same function within the first cycle.
//!
//! Every function is a piecewise polynomial (`piecewise`), whose pieces are as long as a tolerance allows (`march`).
//! They shrink towards a singularity, and grow to many cycles once the unit has forgotten its start. Convolutions are
//! integrals of polynomials, so a repair that is far shorter than a piece costs nothing. All is solved twice, with other
//! pieces and a looser tolerance, and the error is a multiple of the difference, plus what the pieces show of it themselves.

mod cache;
mod chebyshev;
mod march;
mod piecewise;
#[cfg(test)]
mod tests;

use super::Distribution;
use crate::control::{Control, Halt};
pub(crate) use cache::Cache;
use march::{Grid, Integral, Kernel, Marched};
use piecewise::{Piecewise, Work};

/// The tolerance and the unit of length of the solution that is given, and of the one that it is compared with.
const GRIDS: [(f64, f64); 2] = [(3e-8, 1.0), (6e-7, 1.375)];
/// A function that others are made from is this much more accurate, or they would follow its errors.
const INPUT_MARGIN: f64 = 4.0;
/// The error is this many times the difference between the two solutions, and no less than a share of the value, since
/// they may agree by chance.
const SAFETY: f64 = 4.0;
const LEAST_ERROR: f64 = 1e-8;
/// Where the chance of being down gets above this, that of being up is solved for too, to keep its digits.
const MOSTLY_DOWN: f64 = 0.9;
/// A kink of one cycle recurs in the later ones, each time smoother. Pieces end at those of this many cycles, if they
/// are no more than `MOST_KINKS`; halving finds any other that matters.
const KINKED_CYCLES: usize = 6;
const MOST_KINKS: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unsolved {
    Halted(Halt),
    /// Neither law is random.
    Periodic,
    TooManyCycles,
    TooSharp,
}

impl From<Halt> for Unsolved {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// A function of time, with an estimate of its absolute error on each piece.
pub(crate) struct Solved {
    function: Piecewise,
    errors: Vec<f64>,
}

impl Solved {
    fn new((function, doubts): Marched, rougher: &Piecewise, median_cycle: f64) -> Self {
        /// What the two solutions may have in common: roundings that add up cycle by cycle, and tails that were dropped,
        /// which are small beside the mean so far.
        const ROUNDING_OF_A_CYCLE: f64 = 8.0 * f64::EPSILON;
        const DROPPED: f64 = 1e-9;
        let (mut errors, mut integral) = (Vec::new(), 0.0);
        for (polynomial, doubt) in function.polynomials().zip(doubts) {
            let nodes = polynomial.over.inner_nodes();
            let (mut size, mut gap) = (0.0_f64, 0.0_f64);
            for (time, value) in nodes.into_iter().zip(polynomial.at(nodes)) {
                (size, gap) = (size.max(value.abs()), gap.max((value - rougher.at(time)).abs()));
            }
            integral += polynomial.integral();
            let relative = LEAST_ERROR + 2.0 * doubt.relative + ROUNDING_OF_A_CYCLE * polynomial.over.to / median_cycle;
            errors
                .push(SAFETY * gap + doubt.absolute + relative * size + DROPPED * integral.abs() / polynomial.over.to);
        }
        Self { function, errors }
    }

    /// The value, which is not negative, and its error.
    pub fn at(&self, time: f64) -> (f64, f64) {
        let piece = self.function.locate(time).min(self.errors.len() - 1);
        (self.function.in_piece(piece, time).max(0.0), self.errors[piece])
    }

    /// Between two of these it is one polynomial.
    pub fn breakpoints(&self) -> &[f64] {
        self.function.ends()
    }
}

/// A unit that is new at time 0.
pub(crate) struct Renewal {
    pub down: Solved,
    /// Where 1 less `down` would lose digits.
    pub up: Option<Solved>,
    /// How often it fails, and how often a repair ends, for each hour.
    pub failures: Option<Solved>,
    pub repairs: Option<Solved>,
}

impl Renewal {
    pub fn functions(&self) -> impl Iterator<Item = &Solved> {
        [&self.up, &self.failures, &self.repairs].into_iter().flatten().chain([&self.down])
    }

    /// It is accurate at each of `times`, and in integrals from 0 to them, and must not be read later than the last.
    /// One must be positive. Neither law may be certain to be infinite. A fixed lifetime has no rate of failures.
    pub fn solve(
        lifetime: &Distribution,
        repair: &Distribution,
        times: &[f64],
        [with_failures, with_repairs]: [bool; 2],
        control: &Control,
    ) -> Result<Self, Unsolved> {
        /// So that the last time is within a piece, even if the function jumps there.
        const OVERRUN: f64 = 1.0 + 1e-6;
        let (times, work) = (&rising(times.to_vec())[..], &Work::default());
        let end = times[times.len() - 1] * OVERRUN;
        let grids = GRIDS.map(|(tolerance, unit)| Grid { times, end, tolerance, unit, work, control });
        let cycles = [Cycle::new(lifetime, repair, grids[0])?, Cycle::new(lifetime, repair, grids[1])?];
        let median_cycle = lifetime.quantile(0.5) + repair.quantile(0.5);
        let solve = |function: &dyn Fn(&Cycle) -> Result<Marched, Unsolved>| {
            Ok::<_, Unsolved>(Solved::new(function(&cycles[0])?, &function(&cycles[1])?.0, median_cycle))
        };
        let down = solve(&|cycle| cycle.renew(&cycle.down))?;
        let is_mostly_down = down.breakpoints().iter().any(|&time| down.at(time).0 > MOSTLY_DOWN);
        let up = is_mostly_down.then(|| solve(&|cycle| cycle.renew(&survival(lifetime, 0.0, cycle.inputs())?)));
        let failures = with_failures.then(|| solve(&|cycle| cycle.renew(&density(lifetime, cycle.inputs())?)));
        let repairs = with_repairs.then(|| solve(&|cycle| cycle.repairs()));
        Ok(Self { down, up: up.transpose()?, failures: failures.transpose()?, repairs: repairs.transpose()? })
    }
}

/// The first cycle.
struct Cycle<'a> {
    grid: Grid<'a>,
    kernel: Kernel,
    /// The chance that the first lifetime has ended, and its repair has not.
    down: Piecewise,
    /// Of every function over all the cycles, rising.
    kinks: Vec<f64>,
}

impl<'a> Cycle<'a> {
    fn new(lifetime: &Distribution, repair: &Distribution, grid: Grid<'a>) -> Result<Self, Unsolved> {
        let (derived, laws) = (grid.finer(INPUT_MARGIN), grid.finer(INPUT_MARGIN * INPUT_MARGIN));
        let cycle_kinks = sums(&lifetime.kinks(), &repair.kinks(), grid.end);
        let first_kinks = rising([lifetime.kinks(), cycle_kinks.clone()].concat());
        let (mut cycle, delay, down) = match (lifetime.certain(), repair.certain()) {
            (Some(_), Some(_)) => return Err(Unsolved::Periodic),
            (Some(life), None) => (density(repair, laws)?, life, survival(repair, life, derived)?),
            (None, fixed) => {
                let fails = density(lifetime, laws)?;
                let down = derived.convolve(&fails, &survival(repair, 0.0, laws)?, &first_kinks)?;
                match fixed {
                    Some(duration) => (fails, duration, down),
                    None => (derived.convolve(&fails, &density(repair, laws)?, &cycle_kinks)?, 0.0, down),
                }
            }
        };
        // An error in the total probability would compound with each cycle, so it is put right.
        let unfinished = match (lifetime.certain(), repair.certain()) {
            (Some(_), _) => repair.survival(grid.end),
            (_, Some(_)) => lifetime.survival(grid.end),
            _ => lifetime.survival(grid.end) + down.at(grid.end * (1.0 - f64::EPSILON)),
        };
        if unfinished < 0.5 {
            cycle = cycle.scaled((1.0 - unfinished) / cycle.mass());
        }
        let mut kinks = first_kinks;
        for _ in 1..KINKED_CYCLES {
            if kinks.len() * cycle_kinks.len() <= MOST_KINKS * KINKED_CYCLES {
                let more = rising([sums(&kinks, &cycle_kinks, grid.end), kinks.clone()].concat());
                kinks = if more.len() <= MOST_KINKS { more } else { kinks };
            }
        }
        let kernel = Kernel { distribution: cycle.integral(grid.end), density: cycle, delay };
        Ok(Self { grid, kernel, down, kinks })
    }

    fn inputs(&self) -> Grid<'a> {
        self.grid.finer(INPUT_MARGIN)
    }

    fn renew(&self, first: &Piecewise) -> Result<Marched, Unsolved> {
        self.grid.renew(first, &self.kernel, &self.kinks)
    }

    fn repairs(&self) -> Result<Marched, Unsolved> {
        let Kernel { ref density, ref distribution, delay } = self.kernel;
        if delay == 0.0 {
            return self.renew(density);
        }
        let moved = |function: &Piecewise, time: f64| if time <= delay { 0.0 } else { function.at(time - delay) };
        let (value, integral) = (|time| moved(density, time), |time| moved(distribution, time));
        self.renew(&self.inputs().sample(&value, Integral::Exact(&integral), &self.kinks, density.least_size)?)
    }
}

fn density(law: &Distribution, grid: Grid) -> Result<Piecewise, Unsolved> {
    grid.sample(&|time| law.density(time), Integral::Exact(&|time| law.cdf(time)), &law.kinks(), 0.0)
}

/// The chance that a delay of this law is running, if it starts at `start`.
fn survival(law: &Distribution, start: f64, grid: Grid) -> Result<Piecewise, Unsolved> {
    let kinks: Vec<f64> = [0.0].into_iter().chain(law.kinks()).map(|kink| start + kink).collect();
    let (value, median) = (|time| if time < start { 0.0 } else { law.survival(time - start) }, law.quantile(0.5));
    grid.sample(&value, Integral::Rough(&|time| (time - start).clamp(0.0, median)), &kinks, 0.0)
}

/// Each of `a` plus each of `b`, up to `end`.
fn sums(a: &[f64], b: &[f64], end: f64) -> Vec<f64> {
    rising(a.iter().flat_map(|a| b.iter().map(move |b| a + b)).filter(|&sum| sum < end).collect())
}

fn rising(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later <= *earlier * (1.0 + 4.0 * f64::EPSILON));
    times
}
