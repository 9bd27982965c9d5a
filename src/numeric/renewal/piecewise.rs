//! Functions of time as piecewise polynomials, and their convolutions.

use std::array::from_fn;
use std::cell::Cell;

use super::chebyshev::{ORDER, Polynomial, Rule, Stretch, Terms, add_moments, interpolate, rule_with};

struct Piece {
    polynomial: Polynomial,
    /// The integral from 0 to the end of this piece.
    mass: f64,
    /// Points and weights between 0 and the end of this piece, which integrate the function times any polynomial.
    /// They stand for all the pieces so far, of which a singularity at 0 needs hundreds.
    rule: [Rule; 2],
    /// Gauss's rule on this piece alone, with the function's values in its weights.
    gauss: Rule,
    /// No value on it is larger.
    bound: f64,
}

/// Its pieces start at 0 and leave no gap. After them it is 0.
#[derive(Default)]
pub(super) struct Piecewise {
    pieces: Vec<Piece>,
    /// Where each piece ends, apart for a quick search.
    ends: Vec<f64>,
    /// The integral that its errors were weighed against at least. Far below that, its values are noise.
    pub least_size: f64,
}

/// Counts the products of two polynomials that have been integrated.
pub(super) type Work = Cell<u64>;

impl Piecewise {
    pub fn end(&self) -> f64 {
        self.ends.last().copied().unwrap_or(0.0)
    }

    pub fn ends(&self) -> &[f64] {
        &self.ends
    }

    pub fn polynomials(&self) -> impl Iterator<Item = &Polynomial> {
        self.pieces.iter().map(|piece| &piece.polynomial)
    }

    pub fn mass(&self) -> f64 {
        self.pieces.last().map_or(0.0, |piece| piece.mass)
    }

    /// The position of the piece that holds `time`. One that starts there counts.
    pub fn locate(&self, time: f64) -> usize {
        self.ends.partition_point(|&end| end <= time)
    }

    pub fn in_piece(&self, piece: usize, time: f64) -> f64 {
        self.pieces.get(piece).map_or(0.0, |piece| piece.polynomial.at([time])[0])
    }

    pub fn at(&self, time: f64) -> f64 {
        self.in_piece(self.locate(time), time)
    }

    pub fn push(&mut self, polynomial: Polynomial) {
        let end = polynomial.over.to;
        let moments = self.moments_with(self.pieces.len(), &polynomial, end, |time| 2.0 * time / end - 1.0);
        let mass = self.mass() + polynomial.integral();
        let (gauss, bound) = (polynomial.gauss(polynomial.over), polynomial.bound());
        self.pieces.push(Piece {
            polynomial,
            mass,
            rule: rule_with(&moments, Stretch { from: 0.0, to: end }),
            gauss,
            bound,
        });
        self.ends.push(end);
    }

    pub fn pop(&mut self) {
        self.pieces.pop();
        self.ends.pop();
    }

    /// Drops a tail that holds less than a rounding of the whole, so that no convolution walks over it.
    pub fn trimmed(mut self) -> Self {
        let negligible = 0.01 * f64::EPSILON * self.mass();
        while self.pieces.last().is_some_and(|piece| piece.polynomial.integral().abs() <= negligible) {
            self.pop();
        }
        self
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let mut scaled = Self { least_size: self.least_size, ..Self::default() };
        self.polynomials().for_each(|polynomial| scaled.push(polynomial.scaled(factor)));
        scaled
    }

    /// Its integral from 0, as a function up to `end`.
    pub fn integral(&self, end: f64) -> Self {
        let (mut integral, mut before) = (Self::default(), 0.0);
        for Piece { polynomial, mass, .. } in &self.pieces {
            let values = polynomial.integrals().map(|part| before + part);
            integral.push(Polynomial::new(polynomial.over, &interpolate(&values)));
            before = *mass;
        }
        if self.end() < end {
            let constant = from_fn(|term| if term == 0 { before } else { 0.0 });
            integral.push(Polynomial::new(Stretch { from: self.end(), to: end }, &constant));
        }
        integral
    }

    /// The integrals up to `end` of the function times each Chebyshev polynomial of `position(time)`, which must be
    /// linear and stay within [-1, 1].
    pub fn moments(&self, end: f64, position: impl Fn(f64) -> f64) -> Terms {
        match self.pieces.len().checked_sub(1).filter(|_| end > 0.0) {
            None => [0.0; ORDER],
            Some(last) => {
                let piece = self.locate(end).min(last);
                self.moments_with(piece, &self.pieces[piece].polynomial, end.min(self.end()), position)
            }
        }
    }

    /// As `moments`, over the first `whole` pieces and then over `last` up to `end`.
    fn moments_with(&self, whole: usize, last: &Polynomial, end: f64, position: impl Fn(f64) -> f64) -> Terms {
        let mut moments = [0.0; ORDER];
        let before = whole.checked_sub(1).map_or(&[][..], |before| &self.pieces[before].rule);
        for (points, weights) in before.iter().chain([&last.gauss(Stretch { from: last.over.from, to: end })]) {
            add_moments(&mut moments, points.map(&position), *weights);
        }
        moments
    }

    /// The integral of `self(u) * other(time - u)`, without any piece that adds under a `negligible` share to it. More
    /// is left out if `self` is the function that dies away sooner.
    pub fn convolution(&self, other: &Self, time: f64, negligible: f64, work: &Work) -> f64 {
        // Each half measures time from the start of one function, where that has its shortest pieces.
        let halves = [(self, other), (other, self)].into_iter();
        halves.fold(0.0, |sum, (near, far)| near.add_first_half(far, time, sum, negligible, work))
    }

    /// Adds to `sum` the part of the convolution with `u` below half the time.
    fn add_first_half(&self, other: &Self, time: f64, mut sum: f64, negligible: f64, work: &Work) -> f64 {
        let (mut from, to) = ((time - other.end()).max(0.0), self.end().min(0.5 * time));
        if from >= to {
            return sum;
        }
        let mut theirs = other.ends.partition_point(|&end| end < time).min(other.pieces.len() - 1);
        if from == 0.0 {
            let factor = &other.pieces[theirs].polynomial;
            if let Some(whole) = self.locate(to.min(time - factor.over.from)).checked_sub(1) {
                from = self.ends[whole];
                sum += self.pieces[whole].rule.iter().map(|rule| factor.convolved(rule, time)).sum::<f64>();
            }
        }
        let mut own = self.locate(from);
        while from < to {
            let (a, b) = (&self.pieces[own], &other.pieces[theirs]);
            let (own_end, their_end) = (a.polynomial.over.to, time - b.polynomial.over.from);
            let next = own_end.min(their_end).min(to);
            if a.bound * b.bound * (next - from) > negligible * sum.abs() {
                let is_whole = from == a.polynomial.over.from && next == own_end;
                let rule = if is_whole { &a.gauss } else { &a.polynomial.gauss(Stretch { from, to: next }) };
                sum += b.polynomial.convolved(rule, time);
            }
            work.set(work.get() + 1);
            from = from.max(next);
            own += usize::from(own_end <= from);
            theirs = theirs.saturating_sub(usize::from(their_end <= from));
        }
        sum
    }
}
