//! Anderson acceleration of a fixed-point iteration on positive vectors.
//!
//! It works on relative changes, so a state of probability 1e-20 counts as much as any other. Those fit in single
//! precision: an error in them only slows the iteration, and cannot move its fixed point.

use std::collections::VecDeque;

use super::system::{FLOOR, relative_change};
use crate::numeric::ctmc::add_scaled;
use crate::numeric::ctmc::parallel::each;

/// How many earlier steps are mixed. Each costs two vectors, and more make the normal equations ill-conditioned.
const DEPTH: usize = 8;

/// The states that one thread takes at a time. Their history stays in its cache.
const SLICE: usize = 1 << 15;

/// How the residual and the image differ between two successive steps.
#[derive(Default)]
struct Difference {
    residual: Vec<f32>,
    image: Vec<f32>,
}

/// What is remembered of some states.
#[derive(Default)]
struct Slice {
    /// Latest first.
    history: VecDeque<Difference>,
    residual: Vec<f32>,
    /// The last move, from the image to the next iterate.
    correction: Vec<f32>,
}

/// The size of a residual, and the products of each difference with the latest one and with the residual.
#[derive(Clone, Copy, Default)]
struct Products {
    size: f64,
    with_latest: [f64; DEPTH],
    with_residual: [f64; DEPTH],
}

#[derive(Default)]
pub(super) struct Anderson {
    slices: Vec<Slice>,
    /// For each difference, latest first: the products of its residual with itself, then with each earlier one.
    products: VecDeque<[f64; DEPTH]>,
}

fn product(left: &[f32], right: &[f32]) -> f64 {
    // Single-precision sums would be too coarse for the normal equations, and their terms could underflow.
    let ((left_chunks, left_rest), (right_chunks, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..8 {
            sums[lane] += f64::from(a[lane]) * f64::from(b[lane]);
        }
    }
    sums.into_iter().chain(left_rest.iter().zip(right_rest).map(|(&a, &b)| f64::from(a) * f64::from(b))).sum()
}

fn peak(values: impl Iterator<Item = f32>) -> f64 {
    // The bits of a magnitude order as it does, and put a NaN above all.
    f32::from_bits(values.map(|value| value.abs().to_bits()).fold(0, u32::max)).into()
}

/// The relative sizes of one step: of its residual, and of the whole move to the next iterate.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub residual: f64,
    pub length: f64,
}

impl Slice {
    fn record(&mut self, x: &[f64], image: &[f64]) -> Products {
        let residual: Vec<f32> = x.iter().zip(image).map(|(&x, &image)| relative_change(x, image) as f32).collect();
        if !self.correction.is_empty() {
            let recycled = if self.history.len() == DEPTH { self.history.pop_back() } else { None };
            let mut latest = recycled.unwrap_or_default();
            latest.residual.clear();
            latest.residual.extend(residual.iter().zip(&self.residual).map(|(now, before)| now - before));
            latest.image.clear();
            latest.image.extend(residual.iter().zip(&self.correction).map(|(now, moved)| now + moved));
            self.history.push_front(latest);
        }
        let mut products = Products { size: peak(residual.iter().copied()), ..Products::default() };
        for (position, difference) in self.history.iter().enumerate() {
            products.with_latest[position] = product(&difference.residual, &self.history[0].residual);
            products.with_residual[position] = product(&difference.residual, &residual);
        }
        self.residual = residual;
        products
    }

    /// Gives the length of the whole move.
    fn correct(&mut self, x: &mut [f64], image: &[f64], weights: &[f64]) -> f64 {
        self.correction.clear();
        self.correction.resize(x.len(), 0.0);
        for (difference, &weight) in self.history.iter().zip(weights) {
            let weight = weight as f32;
            self.correction.iter_mut().zip(&difference.image).for_each(|(sum, term)| *sum -= weight * term);
        }
        for ((x, image), correction) in x.iter_mut().zip(image).zip(&mut self.correction) {
            *correction = correction.clamp(-1.0, 1.0);
            let half = 0.5 * f64::from(*correction);
            *x = (image * (1.0 + half) / (1.0 - half)).max(FLOOR);
        }
        peak(self.correction.iter().zip(&self.residual).map(|(a, b)| a + b))
    }
}

impl Anderson {
    pub const BYTES_PER_STATE: usize = 8 * DEPTH + 12;

    pub fn reset(&mut self) {
        self.products.clear();
        for slice in &mut self.slices {
            slice.history.clear();
            slice.correction.clear();
        }
    }

    /// Moves `x` to the next iterate, given its `image` under the iteration. Its size is not a number if that is not.
    pub fn advance(&mut self, x: &mut [f64], image: &[f64]) -> Step {
        self.slices.resize_with(x.len().div_ceil(SLICE), Slice::default);
        let slices = self.slices.iter_mut().zip(x.chunks(SLICE).zip(image.chunks(SLICE)));
        let mut all = Products::default();
        for own in each(slices, |(slice, (x, image))| slice.record(x, image)) {
            all.size = if own.size > all.size || own.size.is_nan() { own.size } else { all.size };
            add_scaled(&mut all.with_latest, 1.0, &own.with_latest);
            add_scaled(&mut all.with_residual, 1.0, &own.with_residual);
        }
        if all.size.is_nan() {
            return Step { residual: all.size, length: all.size };
        } else if all.size > 1.0 {
            // Too far off for the iteration to look linear.
            self.reset();
            x.copy_from_slice(image);
            return Step { residual: all.size, length: all.size };
        }
        self.products.push_front(all.with_latest);
        self.products.truncate(self.slices[0].history.len());
        let weights = self.weights(all.with_residual);
        let slices = self.slices.iter_mut().zip(x.chunks_mut(SLICE).zip(image.chunks(SLICE)));
        let lengths = each(slices, |(slice, (x, image))| slice.correct(x, image, &weights));
        Step { residual: all.size, length: lengths.into_iter().fold(0.0, f64::max) }
    }

    /// The mix of differences that comes closest to the residual, by elimination on the normal equations. There is
    /// none where rounding has left them not positive definite.
    fn weights(&self, with_residual: [f64; DEPTH]) -> Vec<f64> {
        /// Added to the diagonal, relatively, so that differences that are nearly alike get moderate weights.
        const RIDGE: f64 = 1e-10;
        let count = self.products.len();
        let mut rows = [[0.0; DEPTH + 1]; DEPTH];
        for (position, row) in rows[..count].iter_mut().enumerate() {
            for (column, entry) in row[..count].iter_mut().enumerate() {
                *entry = self.products[position.min(column)][position.abs_diff(column)];
            }
            row[position] = row[position] * (1.0 + RIDGE) + f64::MIN_POSITIVE;
            row[DEPTH] = with_residual[position];
        }
        for step in 0..count {
            let pivot = rows[step];
            if pivot[step] <= 0.0 || pivot[step].is_nan() {
                return Vec::new();
            }
            for (_, row) in rows[..count].iter_mut().enumerate().filter(|&(position, _)| position != step) {
                let factor = -row[step] / pivot[step];
                add_scaled(row, factor, &pivot);
            }
        }
        (0..count).map(|position| rows[position][DEPTH] / rows[position][position]).collect()
    }
}
