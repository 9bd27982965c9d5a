//! The moments of a score over histories, and the 95% intervals that they give.

use crate::numeric::{Distribution, clopper_pearson, student_t_quantile};

const CONFIDENCE: f64 = 0.95;
pub(super) const TAIL: f64 = 0.5 * (1.0 - CONFIDENCE);
/// The normal quantile of `1 - TAIL`.
pub(super) const Z: f64 = 1.959_963_984_540_054;
/// A mean that rests on fewer histories than this may have missed a larger kind of score altogether.
pub(super) const FEW: f64 = 10.0;
/// Above this count, the Cornish-Fisher expansion gives a Poisson quantile to four digits.
const LARGE_COUNT: f64 = 1e4;

/// Running sums of the scores that are not 0, taken about the first of them so that little cancels.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    hits: u64,
    shift: f64,
    powers: [f64; 3],
}

impl Sums {
    #[inline]
    pub fn add(&mut self, score: f64) {
        if score == 0.0 {
            return;
        }
        if self.hits == 0 {
            self.shift = score;
        }
        let offset = score - self.shift;
        self.hits += 1;
        self.powers[0] += offset;
        self.powers[1] += offset * offset;
        self.powers[2] += offset * offset * offset;
    }

    pub fn moments(&self, histories: u64) -> Moments {
        let hits = self.hits as f64;
        let mut moments = Moments { count: histories as f64 - hits, ..Moments::default() };
        let [first, second, third] = self.powers;
        let offset = first / hits;
        moments.merge(&Moments {
            count: hits,
            hits,
            mean: self.shift + offset,
            squares: (second - offset * first).max(0.0),
            cubes: third - 3.0 * offset * second + 2.0 * offset * offset * first,
        });
        moments
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Moments {
    pub count: f64,
    /// How many scores were not 0.
    pub hits: f64,
    pub mean: f64,
    /// Sums of powers of the distance from the mean.
    pub squares: f64,
    pub cubes: f64,
}

/// What is known of a score before any is seen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub low: f64,
    pub high: f64,
    /// The size that an unseen score is taken to have, where it has no bound.
    pub unit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const INFINITE: Self = Self { value: f64::INFINITY, low: f64::INFINITY, high: f64::INFINITY };

    pub fn half_width(self) -> f64 {
        if self.low == self.high { 0.0 } else { 0.5 * (self.high - self.low) }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, low: self.low * factor, high: self.high * factor }
    }
}

impl Moments {
    pub fn merge(&mut self, other: &Self) {
        if other.count == 0.0 {
            return;
        }
        if self.count == 0.0 {
            *self = *other;
            return;
        }
        let (a, b, gap) = (self.count, other.count, other.mean - self.mean);
        let count = a + b;
        self.cubes += other.cubes
            + gap * gap * gap * a * b * (a - b) / (count * count)
            + 3.0 * gap * (a * other.squares - b * self.squares) / count;
        self.squares += other.squares + gap * gap * a * b / count;
        self.mean += gap * b / count;
        self.hits += other.hits;
        self.count = count;
    }

    pub fn standard_error(&self) -> f64 {
        if self.count > 1.0 { (self.squares / (self.count - 1.0) / self.count).sqrt() } else { 0.0 }
    }

    /// The variance of one score over the square of the mean; infinite without a hit.
    pub fn relative_variance(&self) -> f64 {
        if self.mean == 0.0 { f64::INFINITY } else { self.squares / self.mean / self.mean / self.count }
    }

    /// The exact interval for the share of histories with a hit.
    pub fn proportion(&self) -> Interval {
        let (low, high) = clopper_pearson(self.hits as u64, self.count as u64, CONFIDENCE);
        Interval { value: self.hits / self.count, low, high }
    }

    /// The total of the scores is treated as the Poisson count that has its variance and skewness. That gives the
    /// exact Poisson interval for a few equal hits, and Student's for many.
    ///
    /// `weighted` scores come from splitting. They have no bound, but each of their trees holds one plain history.
    pub fn interval(&self, span: Span, weighted: bool) -> Interval {
        let (value, error) = (self.mean, self.standard_error());
        let skewness = self.cubes / self.squares / self.squares.sqrt();
        let events = if skewness.is_normal() { skewness.powi(-2).max(1.0) } else { value * value / (error * error) };
        let (mut below, mut above) = (0.0, 0.0);
        if error > 0.0 {
            let (near, far) = poisson_reach(if self.cubes == 0.0 && !weighted { f64::INFINITY } else { events });
            let widened = error * student_t_quantile(1.0 - TAIL, self.count - 1.0) / Z;
            (below, above) = if skewness < 0.0 { (far, near) } else { (near, far) };
            (below, above) = (below * widened, above * widened);
        }
        let unseen = |hits: f64| Self { hits, ..*self }.proportion().high;
        let room = |end: f64| if end.is_finite() { (end - value).abs() } else { span.unit.max(value.abs()) };
        if weighted && self.hits < FEW {
            above = above.max(unseen(self.hits) * room(span.high));
        } else if error == 0.0 || !weighted && events < FEW {
            if error == 0.0 || skewness > 0.0 {
                above = above.max(unseen(0.0) * room(span.high));
            }
            if error == 0.0 || skewness < 0.0 {
                below = below.max(unseen(0.0) * room(span.low));
            }
        }
        let within = |number: f64| number.clamp(span.low, span.high);
        Interval { value: within(value), low: within(value - below), high: within(value + above) }
    }
}

/// How far the exact interval of a Poisson count reaches below and above it, in standard deviations.
fn poisson_reach(count: f64) -> (f64, f64) {
    let deviation = count.sqrt();
    if count > LARGE_COUNT {
        let lean = (Z * Z - 1.0) / 3.0;
        return (Z - lean / deviation, Z + (lean + 1.0) / deviation);
    }
    let count = count.max(1.0);
    let gamma = |shape| Distribution::Gamma { shape, rate: 1.0 };
    let (low, high) = (gamma(count).quantile(TAIL), gamma(count + 1.0).upper_quantile(TAIL));
    ((count - low) / count.sqrt(), (high - count) / count.sqrt())
}

/// The interval for a ratio of two means that are not negative, from the interval of each and their correlation.
pub(super) fn ratio(top: Interval, bottom: Interval, correlation: f64) -> Interval {
    let value = top.value / bottom.value;
    let joint = |a: f64, b: f64| libm::exp((a * a + b * b - 2.0 * correlation * a * b).max(0.0).sqrt());
    let reach = |ends: [f64; 2]| Some(joint(libm::log(ends[0]), libm::log(ends[1]))).filter(|far| far.is_finite());
    let down = reach([top.value / top.low, bottom.high / bottom.value]);
    let up = reach([top.high / top.value, bottom.value / bottom.low]);
    Interval {
        value,
        low: down.map_or(top.low / bottom.high, |down| value / down),
        high: up.map_or(top.high / bottom.low, |up| value * up),
    }
}

/// The correlation of two scores, given the moments of their product.
pub(super) fn correlation(a: &Moments, b: &Moments, product: &Moments) -> f64 {
    let correlation = (product.mean - a.mean * b.mean) * a.count / (a.squares.sqrt() * b.squares.sqrt());
    if correlation.is_finite() { correlation.clamp(-1.0, 1.0) } else { 0.0 }
}
