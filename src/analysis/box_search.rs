//! The least value of a function over a box, where the function is not known to be monotone.

/// Up to this many dimensions, every corner is tried.
pub(super) const FEW: usize = 4;
const MAX_ROUNDS: usize = 40;
/// Of a side's length. Near a smooth minimum, the value is then right to about its square.
const RESOLUTION: f64 = 1e-6;
const NUDGE: f64 = 0.01;

#[derive(Clone, Debug)]
pub(super) struct Best {
    pub point: Vec<f64>,
    pub value: f64,
}

pub(super) struct Search<'a, E> {
    pub sides: &'a [[f64; 2]],
    /// For a costly or noisy function: fewer points, and no refining.
    pub coarse: bool,
    pub function: &'a mut dyn FnMut(&[f64]) -> Result<f64, E>,
}

impl<E> Search<'_, E> {
    /// Tries corners and scattered points, then improves the best of them one side at a time.
    pub fn minimum(&mut self, start: &[f64]) -> Result<Best, E> {
        let mut best = Best { point: start.to_vec(), value: (self.function)(start)? };
        if self.sides.iter().all(|[low, high]| low == high) {
            return Ok(best);
        }
        for point in self.scattered() {
            let value = (self.function)(&point)?;
            if value < best.value {
                best = Best { point, value };
            }
        }
        let (count, mut unchanged) = (self.sides.len(), 0);
        for side in (0..count).cycle().take(count * if self.coarse { 1 } else { MAX_ROUNDS }) {
            let before = best.value;
            self.along(side, &mut best)?;
            unchanged = if before - best.value > 1e-12 * before.abs() { 1 } else { unchanged + 1 };
            if unchanged == count {
                break;
            }
        }
        Ok(best)
    }

    /// Whether a small step into the box along any one side fails to improve on a corner.
    pub fn is_least_nearby(&mut self, corner: &[f64]) -> Result<bool, E> {
        let mut best = Best { point: corner.to_vec(), value: (self.function)(corner)? };
        for (side, &[low, high]) in self.sides.iter().enumerate() {
            let inward = self.within(side, if corner[side] == high && low < high { 1.0 - NUDGE } else { NUDGE });
            if self.attempt(side, inward, &mut best)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn scattered(&self) -> Vec<Vec<f64>> {
        let count = self.sides.len();
        let at = |share: &dyn Fn(usize) -> f64| (0..count).map(|side| self.within(side, share(side))).collect();
        let mut points: Vec<Vec<f64>> = match count <= FEW {
            true => (0..1 << count).map(|corner| at(&|side| f64::from(corner >> side & 1))).collect(),
            false => vec![at(&|_| 0.0), at(&|_| 1.0)],
        };
        // Multiples of irrational numbers fill a box evenly.
        let inside = if self.coarse { 0 } else { (4 * count).min(32) };
        points.extend((1..=inside).map(|step| at(&|side| (step as f64 * (side as f64 + 2.0).ln().sqrt()).fract())));
        points
    }

    fn within(&self, side: usize, share: f64) -> f64 {
        let [low, high] = self.sides[side];
        if share >= 1.0 { high } else { low + share * (high - low) }
    }

    /// Moves one coordinate of the best point, and keeps the move if it is better.
    fn attempt(&mut self, side: usize, to: f64, best: &mut Best) -> Result<bool, E> {
        if to == best.point[side] {
            return Ok(false);
        }
        let from = std::mem::replace(&mut best.point[side], to);
        let value = (self.function)(&best.point)?;
        let better = value < best.value;
        if better {
            best.value = value
        } else {
            best.point[side] = from
        }
        Ok(better)
    }

    fn along(&mut self, side: usize, best: &mut Best) -> Result<(), E> {
        let ([low, high], steps) = (self.sides[side], if self.coarse { 2 } else { 4 });
        for step in 0..=steps {
            self.attempt(side, self.within(side, f64::from(step) / f64::from(steps)), best)?;
        }
        let (length, here) = (high - low, best.point[side]);
        let nearby = [here - RESOLUTION * length, here + RESOLUTION * length].map(|to| to.clamp(low, high));
        if self.coarse || !(self.attempt(side, nearby[0], best)? || self.attempt(side, nearby[1], best)?) {
            return Ok(());
        }
        // The slope is not zero here, so a golden-section search closes in between the neighbouring grid points.
        let (mut left, mut right) = ((here - length / 4.0).max(low), (here + length / 4.0).min(high));
        for _ in 0..60 {
            let middle = best.point[side];
            let far = if right - middle > middle - left { right } else { left };
            let probe = middle + 0.381_966 * (far - middle);
            let (edge, on_the_right) =
                if self.attempt(side, probe, best)? { (middle, probe < middle) } else { (probe, probe > middle) };
            *(if on_the_right { &mut right } else { &mut left }) = edge;
            if right - left <= RESOLUTION * length {
                break;
            }
        }
        Ok(())
    }
}
