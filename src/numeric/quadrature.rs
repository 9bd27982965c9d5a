//! Adaptive Gauss-Kronrod quadrature. The integrand is never evaluated at a breakpoint.
//!
//! The error is estimated by the gap to the embedded Gauss rule, which is far less accurate than the value.

use std::convert::Infallible;

use super::Approximation;

/// The error is small enough when it meets either figure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerance {
    pub const fn relative(relative: f64) -> Self {
        Self { relative, absolute: 0.0 }
    }
}

/// Halvings allowed beyond the pieces given. Enough to close in on a few dozen singularities.
const MAX_SPLITS: usize = 4000;

/// Node, weight in the 15-point Kronrod rule, and weight in the 7-point Gauss rule. Each is mirrored but the last.
const RULE: [(f64, f64, f64); 8] = [
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
    (0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4),
];

#[derive(Clone, Copy)]
struct Panel {
    low: f64,
    high: f64,
    value: f64,
    error: f64,
}

impl Panel {
    fn new<E>(f: &mut impl FnMut(f64) -> Result<f64, E>, low: f64, high: f64) -> Result<Self, E> {
        let half = 0.5 * (high - low);
        let centre = low + half;
        let (mut kronrod, mut gauss) = (0.0, 0.0);
        for (node, kronrod_weight, gauss_weight) in RULE {
            let sum = if node == 0.0 { f(centre)? } else { f(centre - half * node)? + f(centre + half * node)? };
            kronrod += kronrod_weight * sum;
            gauss += gauss_weight * sum;
        }
        let error = half * (kronrod - gauss).abs().max(4.0 * f64::EPSILON * kronrod.abs());
        Ok(Self { low, high, value: half * kronrod, error })
    }

    /// Whether the nodes of each half would still differ from its ends.
    fn can_split(&self) -> bool {
        self.high - self.low > (1024.0 * f64::EPSILON * self.low.abs().max(self.high.abs())).max(1e-300)
    }
}

/// As `try_integrate`, for an integrand that cannot fail.
pub(super) fn integrate(mut f: impl FnMut(f64) -> f64, breakpoints: &[f64], tolerance: Tolerance) -> Approximation {
    let Ok(integral) = try_integrate(|x| Ok::<_, Infallible>(f(x)), breakpoints, tolerance);
    integral
}

/// Integrates from the least to the greatest of the finite `breakpoints`, which may come in any order.
///
/// They must include each point where `f` is not smooth. A feature much narrower than its piece can go unseen.
pub(crate) fn try_integrate<E>(
    mut f: impl FnMut(f64) -> Result<f64, E>,
    breakpoints: &[f64],
    tolerance: Tolerance,
) -> Result<Approximation, E> {
    try_integrate_in_pieces(&mut f, breakpoints, tolerance, |_, _| ())
}

/// As `try_integrate`, and gives `piece` the ends of each piece that the range was cut into.
pub(crate) fn try_integrate_in_pieces<E>(
    f: &mut impl FnMut(f64) -> Result<f64, E>,
    breakpoints: &[f64],
    tolerance: Tolerance,
    mut piece: impl FnMut(f64, f64),
) -> Result<Approximation, E> {
    let mut panels = panels_between(f, breakpoints.to_vec())?;
    let integral = refine(f, &mut panels, tolerance)?;
    panels.iter().for_each(|panel| piece(panel.low, panel.high));
    Ok(integral)
}

/// The nodes on one piece, each with its weight in the Kronrod rule and in the Gauss rule.
pub(crate) fn kronrod_rule(low: f64, high: f64) -> impl Iterator<Item = (f64, f64, f64)> {
    let half = 0.5 * (high - low);
    let mirrored = RULE.into_iter().filter(|rule| rule.0 != 0.0).map(|(node, kronrod, gauss)| (-node, kronrod, gauss));
    mirrored.chain(RULE).map(move |(node, kronrod, gauss)| (low + half + half * node, half * kronrod, half * gauss))
}

/// Integrates over [0, ∞) a function that dies away for good once it has become negligible past `scale` and the last
/// breakpoint. The pieces grow geometrically, so `scale` may be off by many decades.
pub(crate) fn try_integrate_to_infinity<E>(
    mut f: impl FnMut(f64) -> Result<f64, E>,
    breakpoints: &[f64],
    scale: f64,
    tolerance: Tolerance,
) -> Result<Approximation, E> {
    /// Each piece is this many times as long as the last, which one rule can follow for any power of the time.
    const GROWTH: f64 = 4.0;
    /// The first piece ends at this share of `scale`.
    const FIRST: f64 = 1e-10;
    /// A piece with less than this share of the whole ends the integral.
    const NEGLIGIBLE: f64 = 1e-18;
    /// One more piece still fits in floating point after this.
    const LATEST: f64 = 1e300;
    let scale = if scale.is_normal() { scale.abs() } else { 1.0 };
    let mut points: Vec<f64> = breakpoints.iter().copied().filter(|point| *point > 0.0 && point.is_finite()).collect();
    let mut end = points.iter().copied().fold(scale, f64::max).min(LATEST);
    points.retain(|point| *point < end);
    let ladder = std::iter::successors(Some(scale * FIRST), |point| Some(point * GROWTH));
    points.extend(ladder.take_while(|point| *point < end).chain([0.0, end]));
    let mut panels = panels_between(&mut f, points)?;
    let mut size: f64 = panels.iter().map(|panel| panel.value.abs()).sum();
    let diverges = loop {
        let panel = Panel::new(&mut f, end, end * GROWTH)?;
        (end, size) = (panel.high, size + panel.value.abs());
        panels.push(panel);
        let matters = panel.value.abs() > NEGLIGIBLE * size;
        if !matters || end >= LATEST {
            break matters;
        }
    };
    Ok(refine(&mut f, &mut panels, tolerance)?.widened(if diverges { f64::INFINITY } else { 0.0 }))
}

fn panels_between<E>(f: &mut impl FnMut(f64) -> Result<f64, E>, mut points: Vec<f64>) -> Result<Vec<Panel>, E> {
    points.retain(|point| point.is_finite());
    points.sort_by(f64::total_cmp);
    points.dedup();
    points.windows(2).map(|ends| Panel::new(f, ends[0], ends[1])).collect()
}

/// Halves the worst panels, round by round, until the errors add up to the tolerance.
fn refine<E>(
    f: &mut impl FnMut(f64) -> Result<f64, E>,
    panels: &mut Vec<Panel>,
    tolerance: Tolerance,
) -> Result<Approximation, E> {
    let limit = 4 * panels.len() + MAX_SPLITS;
    loop {
        let value = panels.iter().fold(0.0, |sum, panel| sum + panel.value);
        let error = panels.iter().fold(0.0, |sum, panel| sum + panel.error);
        let allowed = tolerance.absolute.max(tolerance.relative * value.abs());
        let converged = error <= allowed && value.is_finite();
        let worst = panels.iter().filter(|panel| panel.can_split()).map(|panel| panel.error).fold(0.0, f64::max);
        let count = panels.len();
        if converged || !error.is_finite() || count >= limit || worst * count as f64 <= 0.01 * error {
            return Ok(Approximation::estimated(value, error));
        }
        for index in 0..count {
            let panel = panels[index];
            if panel.error >= 0.25 * worst && panel.can_split() {
                let middle = panel.low + 0.5 * (panel.high - panel.low);
                panels[index] = Panel::new(f, panel.low, middle)?;
                panels.push(Panel::new(f, middle, panel.high)?);
            }
        }
    }
}
