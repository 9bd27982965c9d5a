//! Polynomials on one interval: interpolation at Chebyshev's points, and Gauss's rule.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The number of coefficients. Where the interval doubles the time and the function is singular at 0, as most laws
/// are, these give 12 digits.
pub(super) const ORDER: usize = 16;

/// Values at the `nodes`, or coefficients.
pub(super) type Terms = [f64; ORDER];

/// Nodes on [-1, 1] and weights of the Gauss-Legendre rule that is exact for such a polynomial. Each is mirrored.
const GAUSS: [(f64, f64); ORDER / 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_47),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_26),
];

/// As many numbers as Gauss's rule has points.
type Batch = [f64; ORDER / 2];

/// Points and their weights.
pub(super) type Rule = (Batch, Batch);

struct Basis {
    /// On [0, 1], rising, with both ends.
    nodes: Terms,
    /// Row j takes the values at the nodes to the coefficient of T_j.
    analysis: [Terms; ORDER],
    /// Row j holds T_j in powers of its argument.
    powers: [Terms; ORDER],
}

static BASIS: LazyLock<Basis> = LazyLock::new(|| {
    let last = (ORDER - 1) as f64;
    let angle = |node: usize| PI * (last - node as f64) / last;
    let halved = |index: usize| if index == 0 || index == ORDER - 1 { 0.5 } else { 1.0 };
    let mut powers = [[0.0; ORDER]; ORDER];
    (powers[0][0], powers[1][1]) = (1.0, 1.0);
    for j in 2..ORDER {
        powers[j] = from_fn(|k| if k > 0 { 2.0 * powers[j - 1][k - 1] } else { 0.0 } - powers[j - 2][k]);
    }
    Basis {
        nodes: from_fn(|node| 0.5 + 0.5 * libm::cos(angle(node))),
        analysis: from_fn(|j| {
            from_fn(|node| 2.0 / last * halved(j) * halved(node) * libm::cos(j as f64 * angle(node)))
        }),
        powers,
    }
});

#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch {
    pub from: f64,
    pub to: f64,
}

impl Stretch {
    pub fn length(self) -> f64 {
        self.to - self.from
    }

    pub fn nodes(self) -> Terms {
        BASIS.nodes.map(|node| self.from + node * self.length())
    }

    /// As `nodes`, with the ends moved in by some roundings, so that a function that jumps there is read on this side.
    pub fn inner_nodes(self) -> Terms {
        const ROUNDINGS: f64 = 4.0 * f64::EPSILON;
        let mut nodes = self.nodes();
        (nodes[0], nodes[ORDER - 1]) = (self.from * (1.0 + ROUNDINGS), self.to * (1.0 - ROUNDINGS));
        nodes
    }

    /// The points and the weights of Gauss's rule.
    #[inline]
    fn gauss(self) -> Rule {
        let half = 0.5 * self.length();
        let (mut points, mut weights) = (Batch::default(), Batch::default());
        for (index, (node, weight)) in GAUSS.into_iter().enumerate() {
            (points[2 * index], points[2 * index + 1]) =
                (self.from + half * (1.0 - node), self.to - half * (1.0 - node));
            (weights[2 * index], weights[2 * index + 1]) = (half * weight, half * weight);
        }
        (points, weights)
    }
}

#[inline]
pub(super) fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    // Two sums, which the processor adds side by side. Every length here is even.
    let pairs = a.as_chunks::<2>().0.iter().zip(b.as_chunks::<2>().0);
    let [even, odd] = pairs.fold([0.0; 2], |sum, (a, b)| [sum[0] + a[0] * b[0], sum[1] + a[1] * b[1]]);
    even + odd
}

/// The Chebyshev coefficients of the polynomial with these values at the nodes.
pub(super) fn interpolate(values: &Terms) -> Terms {
    BASIS.analysis.each_ref().map(|row| dot(row, values))
}

/// The rule at a stretch's nodes that gives each Chebyshev polynomial the integral in `moments`, in two halves.
pub(super) fn rule_with(moments: &Terms, over: Stretch) -> [Rule; 2] {
    let (points, weights) = (over.nodes(), combine(moments, &BASIS.analysis));
    [0, ORDER / 2].map(|first| (from_fn(|at| points[first + at]), from_fn(|at| weights[first + at])))
}

fn combine(factors: &Terms, rows: &[Terms; ORDER]) -> Terms {
    let mut sum = [0.0; ORDER];
    for (factor, row) in factors.iter().zip(rows) {
        sum.iter_mut().zip(row).for_each(|(sum, term)| *sum += factor * term);
    }
    sum
}

/// Adds to `moments` what a rule makes of each Chebyshev polynomial. Its points lie in [-1, 1].
#[inline]
pub(super) fn add_moments<const N: usize>(moments: &mut Terms, points: [f64; N], weights: [f64; N]) {
    let (mut this, mut next): ([f64; N], [f64; N]) = (weights, from_fn(|at| weights[at] * points[at]));
    for moment in moments {
        *moment += this.iter().sum::<f64>();
        (this, next) = (next, from_fn(|at| 2.0 * points[at] * next[at] - this[at]));
    }
}

/// A polynomial on a stretch of time.
#[derive(Clone, Debug)]
pub(super) struct Polynomial {
    pub over: Stretch,
    /// 2 over the length.
    scale: f64,
    /// In powers of the position, from -1 to 1. These lose no digits, since the high Chebyshev terms are small.
    powers: Terms,
}

impl Polynomial {
    pub fn new(over: Stretch, chebyshev: &Terms) -> Self {
        Self { over, scale: 2.0 / over.length(), powers: combine(chebyshev, &BASIS.powers) }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { powers: self.powers.map(|power| power * factor), ..*self }
    }

    /// No value is larger.
    pub fn bound(&self) -> f64 {
        self.powers.iter().map(|power| power.abs()).sum()
    }

    /// Gauss's rule on a stretch, with this polynomial's values in its weights.
    #[inline]
    pub fn gauss(&self, over: Stretch) -> Rule {
        let (points, weights) = over.gauss();
        let values = self.at(points);
        (points, from_fn(|at| weights[at] * values[at]))
    }

    #[inline(always)]
    pub fn at<const N: usize>(&self, times: [f64; N]) -> [f64; N] {
        let positions = times.map(|time| (time - self.over.from) * self.scale - 1.0);
        let mut values = [self.powers[ORDER - 1]; N];
        for power in self.powers[..ORDER - 1].iter().rev() {
            for (value, position) in values.iter_mut().zip(&positions) {
                *value = *value * position + power;
            }
        }
        values
    }

    /// What a rule makes of this polynomial at `time` less its argument.
    #[inline]
    pub fn convolved(&self, (points, weights): &Rule, time: f64) -> f64 {
        dot(weights, &self.at(from_fn(|at| time - points[at])))
    }

    pub fn integral(&self) -> f64 {
        let even = self.powers.iter().zip(1..).step_by(2);
        self.over.length() * even.map(|(power, divisor)| power / f64::from(divisor)).sum::<f64>()
    }

    /// The integral from the start to each node.
    pub fn integrals(&self) -> Terms {
        let divided: Terms = from_fn(|k| self.powers[k] / (k + 1) as f64);
        let primitive = |x: f64| x * divided.iter().rev().fold(0.0, |sum, term| sum * x + term);
        let at_start = primitive(-1.0);
        BASIS.nodes.map(|node| (primitive(2.0 * node - 1.0) - at_start) / self.scale)
    }
}
