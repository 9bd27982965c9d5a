//! Builds a piecewise polynomial from left to right, with each piece as long as a tolerance allows.

use std::array::from_fn;

use super::Unsolved;
use super::chebyshev::{ORDER, Polynomial, Stretch, Terms, add_moments, dot, interpolate};
use super::piecewise::{Piecewise, Work};
use crate::control::Control;

/// Products of polynomials for one solution: about two seconds. Only thousands of sharp cycles need more.
const MOST_WORK: u64 = 30_000_000;
/// What fitting one piece counts for, in those products.
const WORK_OF_A_PIECE: u64 = 200;
/// No piece is shorter than this share of its time, or its nodes would run together.
const SHORTEST_SHARE: f64 = 256.0 * f64::EPSILON;
/// Nor shorter than this, so that a density on it is in range.
const SHORTEST_PIECE: f64 = 1e-290;
/// A piece that can be no shorter may miss this share of the whole integral.
const UNRESOLVED_SHARE: f64 = 1e-7;
/// Where a function is small, its error times the length of a piece may reach this share of the tolerance times the
/// whole integral so far. That ends the halving at a singularity, and in a tail.
const SHARE_OF_INTEGRAL: f64 = 0.01;
/// A piece's integral is checked against one that is found in another way, which shows a peak that fell between the
/// nodes. The check has errors of its own, so it allows this many tolerances.
const INTEGRAL_SLACK: f64 = 2.0;
/// Twice the length is tried after a piece whose error is this far below what is allowed.
const ROOM_TO_DOUBLE: f64 = 300.0;
/// Four times the length is tried with this much room; the second figure is for a piece that itself quadrupled the time.
const ROOM_TO_QUADRUPLE: [f64; 2] = [1e5, 10.0];
/// A convolution leaves out what adds under this share of the tolerance. What a renewal equation leaves out is lost in
/// every cycle, so that must be under a rounding.
const UNSEEN_SHARE: f64 = 0.01;
const UNSEEN_IN_A_CYCLE: f64 = 0.1 * f64::EPSILON;
/// A convolution may be this share of the product of two integrals before it is lost in their errors.
const NOISE_SHARE: f64 = 1e-3;
/// A function has begun once its integral is this share of the whole. So no tail is followed into underflow.
const LEAST_INTEGRAL: f64 = 1e-60;

/// One way to cut up the time from 0 to `end`.
#[derive(Clone, Copy)]
pub(super) struct Grid<'a> {
    /// The times asked about, rising. Before the first at which a function has begun, only its integral matters.
    pub times: &'a [f64],
    pub end: f64,
    /// Of each piece, relative to the least of its mean and its ends.
    pub tolerance: f64,
    /// A piece's length is this times a power of two, and it starts at a multiple of its length. So the functions of
    /// many units have most of their ends in common.
    pub unit: f64,
    pub work: &'a Work,
    pub control: &'a Control,
}

/// The density of a cycle's length, which is `density` moved later by `delay`.
pub(super) struct Kernel {
    pub density: Piecewise,
    /// The integral of `density`.
    pub distribution: Piecewise,
    pub delay: f64,
}

/// What a piece shows of its own error.
pub(super) struct Doubt {
    /// Its last Chebyshev terms, and what was let pass before the earliest time.
    pub absolute: f64,
    /// The share of a cycle's integral that has been gained or lost so far, which shifts all later values by as much.
    pub relative: f64,
}

/// A function, with the doubt about each of its pieces.
pub(super) type Marched = (Piecewise, Vec<Doubt>);

/// What is being built.
trait Target {
    /// Its Chebyshev coefficients on the stretch that follows `known`.
    fn fit(&self, known: &Piecewise, over: Stretch) -> Terms;

    /// About how large its integral is up to `time`, which an error is weighed against.
    fn size(&self, time: f64) -> f64;

    /// What the integral of `known` should be, found without its nodes.
    fn integral(&self, known: &Piecewise) -> Option<f64>;
}

/// What is known of a function's integral from 0.
#[derive(Clone, Copy)]
pub(super) enum Integral<'a> {
    Exact(&'a dyn Fn(f64) -> f64),
    /// Within a small factor. This serves a function that has no peak to be missed.
    Rough(&'a dyn Fn(f64) -> f64),
}

/// A function that can be evaluated anywhere.
struct Explicit<'a> {
    value: &'a dyn Fn(f64) -> f64,
    integral: Integral<'a>,
}

impl Target for Explicit<'_> {
    fn fit(&self, _: &Piecewise, over: Stretch) -> Terms {
        let mut values = over.inner_nodes().map(self.value);
        if values[0].is_infinite() {
            values[0] = values[1];
        }
        interpolate(&values)
    }

    fn size(&self, time: f64) -> f64 {
        let (Integral::Exact(integral) | Integral::Rough(integral)) = self.integral;
        integral(time)
    }

    fn integral(&self, known: &Piecewise) -> Option<f64> {
        matches!(self.integral, Integral::Exact(_)).then(|| self.size(known.end()))
    }
}

/// The solution of `x = first + kernel * x`, by collocation.
struct Renewed<'a> {
    first: &'a Piecewise,
    first_integral: Piecewise,
    kernel: &'a Kernel,
    work: &'a Work,
}

impl Target for Renewed<'_> {
    /// The first node sees only the past. That ties a piece to the one before, even if it is thousands of cycles long.
    fn fit(&self, known: &Piecewise, over: Stretch) -> Terms {
        let Kernel { density, delay, .. } = self.kernel;
        let (mut rows, mut sides, scale) = ([[0.0; ORDER]; ORDER], [0.0; ORDER], 2.0 / over.length());
        for (node, time) in over.inner_nodes().into_iter().enumerate() {
            sides[node] = self.first.at(time) + density.convolution(known, time - delay, UNSEEN_IN_A_CYCLE, self.work);
            let within = time - delay - over.from;
            rows[node] = density.moments(within, |lag| (within - lag) * scale - 1.0).map(|moment| -moment);
            add_moments(&mut rows[node], [(time - over.from) * scale - 1.0], [1.0]);
        }
        solve_linear(rows, sides)
    }

    fn size(&self, time: f64) -> f64 {
        self.first_integral.at(time * (1.0 - f64::EPSILON))
    }

    fn integral(&self, known: &Piecewise) -> Option<f64> {
        let later = known.convolution(&self.kernel.distribution, known.end() - self.kernel.delay, 0.0, self.work);
        Some(self.size(known.end()) + later)
    }
}

/// Gaussian elimination with row pivoting.
fn solve_linear(mut rows: [Terms; ORDER], mut sides: Terms) -> Terms {
    for column in 0..ORDER {
        let pivot = (column..ORDER).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()));
        rows.swap(column, pivot.unwrap_or(column));
        sides.swap(column, pivot.unwrap_or(column));
        let (top, side) = (rows[column], sides[column]);
        for below in column + 1..ORDER {
            let factor = rows[below][column] / top[column];
            rows[below] = from_fn(|at| rows[below][at] - factor * top[at]);
            sides[below] -= factor * side;
        }
    }
    let mut solution = [0.0; ORDER];
    for row in (0..ORDER).rev() {
        solution[row] = (sides[row] - dot(&rows[row], &solution)) / rows[row][row];
    }
    solution
}

impl Grid<'_> {
    /// With a tolerance that is `factor` times smaller, for a function that others are made from.
    pub fn finer(self, factor: f64) -> Self {
        Self { tolerance: self.tolerance / factor, ..self }
    }

    /// `kinks` rise. `noise` is as for `march`.
    pub fn sample(
        self,
        value: &dyn Fn(f64) -> f64,
        integral: Integral,
        kinks: &[f64],
        noise: f64,
    ) -> Result<Piecewise, Unsolved> {
        Ok(self.march(&Explicit { value, integral }, kinks, self.end, noise)?.0.trimmed())
    }

    /// It is quicker if `b` is the function that dies away sooner.
    pub fn convolve(self, a: &Piecewise, b: &Piecewise, kinks: &[f64]) -> Result<Piecewise, Unsolved> {
        let (summed, unseen) = (a.integral(self.end), UNSEEN_SHARE * self.tolerance);
        let (value, integral) =
            (|time| b.convolution(a, time, unseen, self.work), |time| b.convolution(&summed, time, unseen, self.work));
        let first_length = self.first_length(a).max(self.first_length(b));
        Ok(self
            .march(
                &Explicit { value: &value, integral: Integral::Exact(&integral) },
                kinks,
                first_length,
                NOISE_SHARE * a.least_size * b.least_size,
            )?
            .0
            .trimmed())
    }

    /// What is `first` within one cycle, summed over all the cycles.
    pub fn renew(self, first: &Piecewise, kernel: &Kernel, kinks: &[f64]) -> Result<Marched, Unsolved> {
        let target = Renewed { first, first_integral: first.integral(self.end), kernel, work: self.work };
        self.march(&target, kinks, self.first_length(first), first.least_size)
    }

    fn first_length(self, function: &Piecewise) -> f64 {
        function.ends().first().copied().unwrap_or(self.end)
    }

    /// No error is weighed against less than `noise`, under which the functions that this is made from say nothing.
    fn march(self, target: &impl Target, kinks: &[f64], first_length: f64, noise: f64) -> Result<Marched, Unsolved> {
        let whole = target.size(self.end);
        let earliest = self.times.get(self.times.partition_point(|&time| target.size(time) <= LEAST_INTEGRAL * whole));
        let earliest = earliest.copied().unwrap_or(self.end);
        let least_size = target.size(earliest).max(noise);
        let least_doubt = self.tolerance * SHARE_OF_INTEGRAL * least_size / earliest;
        let mut length = self.unit * libm::exp2(libm::log2(first_length / self.unit).ceil());
        // By how much the integral so far differs from what it should be.
        let (mut known, mut doubts, mut excess) = (Piecewise::default(), Vec::new(), 0.0);
        while known.end() < self.end {
            let from = known.end();
            self.work.set(self.work.get() + WORK_OF_A_PIECE);
            self.control.check()?;
            if self.work.get() > MOST_WORK {
                return Err(Unsolved::TooManyCycles);
            }
            let just_after = from * (1.0 + 0.25 * SHORTEST_SHARE);
            let kink =
                kinks.get(kinks.partition_point(|&kink| kink <= just_after)).map_or(self.end, |&k| k.min(self.end));
            let multiple = (just_after / length).floor() + 1.0;
            let to = if multiple * length * (1.0 + 0.25 * SHORTEST_SHARE) < kink { multiple * length } else { kink };
            let over = Stretch { from, to };

            let terms = target.fit(&known, over);
            let polynomial = Polynomial::new(over, &terms);
            let own = polynomial.integral().abs();
            let least =
                polynomial.at([from, to]).into_iter().fold(own, |least, end| least.min(end.abs() * over.length()));
            let size = target.size(from).max(least_size);
            let error = (terms[ORDER - 1].abs() + terms[ORDER - 2].abs()) * over.length();
            let allowed = self.tolerance * least.max(SHARE_OF_INTEGRAL * size);
            let is_shortest = 0.5 * length < SHORTEST_PIECE.max(SHORTEST_SHARE * from);
            let excused = if is_shortest { UNRESOLVED_SHARE * whole } else { 0.0 };
            if error <= allowed + excused {
                known.push(polynomial);
                let now = target.integral(&known).map_or(0.0, |integral| known.mass() - integral);
                let so_far = target.size(to).max(least_size);
                let rounding = SHORTEST_SHARE * known.mass().max(whole);
                if (now - excess).abs() <= INTEGRAL_SLACK * self.tolerance * so_far + rounding + excused {
                    excess = now;
                    doubts.push(Doubt {
                        absolute: least_doubt + error / over.length(),
                        relative: (now.abs() - rounding).max(0.0) / so_far.max(f64::MIN_POSITIVE),
                    });
                    let is_quadrupled = to > 2.0 * from;
                    length = match multiple {
                        // Beyond a singularity at 0 a function is as smooth as it is far from there.
                        ..=2.0 if error * ROOM_TO_QUADRUPLE[usize::from(is_quadrupled)] <= allowed => {
                            4.0 * multiple * length
                        }
                        ..=2.0 => multiple * length,
                        _ if multiple % 4.0 == 0.0 && error * ROOM_TO_QUADRUPLE[0] <= allowed => 4.0 * length,
                        _ if multiple % 2.0 == 0.0 && (error * ROOM_TO_DOUBLE <= allowed || is_shortest) => {
                            2.0 * length
                        }
                        _ => length,
                    };
                    continue;
                }
                known.pop();
            }
            if is_shortest {
                return Err(Unsolved::TooSharp);
            }
            length *= if from == 0.0 && error > ROOM_TO_QUADRUPLE[0] * allowed { 0.125 } else { 0.5 };
            while length >= over.length() && 0.5 * length >= SHORTEST_SHARE * from {
                length *= 0.5;
            }
        }
        known.least_size = least_size;
        Ok((known, doubts))
    }
}
