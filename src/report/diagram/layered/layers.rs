//! The order and position of what stands in each layer.

/// A vertex, or the passage of an edge through a layer.
#[derive(Clone, Default)]
pub(super) struct Slot {
    pub layer: usize,
    /// The room that it needs on each side of its axis, and along it.
    pub before: f64,
    pub after: f64,
    pub depth: f64,
    pub is_passage: bool,
    /// Its neighbours in the layer above and in the layer below.
    pub links: [Vec<usize>; 2],
}

const SWEEPS: usize = 12;
const ATTEMPTS: usize = 12;
/// About how many slots all attempts at an order may handle.
const EFFORT: usize = 6000;

pub(super) struct Layers<'s> {
    slots: &'s [Slot],
    rows: Vec<Vec<usize>>,
    places: Vec<usize>,
}

impl<'s> Layers<'s> {
    /// In an order with few crossings.
    pub fn ordered(slots: &'s [Slot]) -> Self {
        let mut best = Self::untangled(slots, 0);
        for attempt in 1..ATTEMPTS.min(EFFORT / slots.len().max(1)) {
            if best.0 == 0 {
                break;
            }
            best = std::cmp::min_by_key(best, Self::untangled(slots, attempt), |found| found.0);
        }
        best.1
    }

    /// With its count of crossings. Each attempt but the first starts from another shuffle.
    fn untangled(slots: &'s [Slot], attempt: usize) -> (usize, Self) {
        let mut rows = vec![Vec::new(); slots.iter().map(|slot| slot.layer + 1).max().unwrap_or(0)];
        slots.iter().enumerate().for_each(|(index, slot)| rows[slot.layer].push(index));
        let shuffled = |&slot: &usize| ((slot as u64 + 7) * attempt as u64).pow(2).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        rows.iter_mut().for_each(|row| row.sort_by_key(shuffled));
        let mut layers = Self { slots, rows, places: vec![0; slots.len()] };
        (0..layers.rows.len()).for_each(|row| layers.renumber(row));
        let mut best = (usize::MAX, Vec::new());
        for sweep in 0..SWEEPS {
            let (side, count) = (sweep % 2, layers.rows.len());
            (0..count).for_each(|step| layers.sort(if side == 0 { step } else { count - 1 - step }, side));
            (0..count).for_each(|row| layers.swap_neighbours(row));
            let crossings = layers.crossings();
            if crossings < best.0 {
                best = (crossings, layers.rows.clone());
            }
        }
        layers.rows = best.1;
        (best.0, layers)
    }

    fn renumber(&mut self, row: usize) {
        self.rows[row].iter().enumerate().for_each(|(place, &slot)| self.places[slot] = place);
    }

    /// By the mean place of each slot's neighbours on one side.
    fn sort(&mut self, row: usize, side: usize) {
        let centre = |slot: usize| match &self.slots[slot].links[side][..] {
            [] => self.places[slot] as f64,
            links => links.iter().map(|&other| self.places[other] as f64).sum::<f64>() / links.len() as f64,
        };
        self.rows[row].sort_by(|&a, &b| centre(a).total_cmp(&centre(b)));
        self.renumber(row);
    }

    fn crossings_between(&self, left: usize, right: usize, side: usize) -> usize {
        let ends = |slot: usize| self.slots[slot].links[side].iter().map(|&other| self.places[other]);
        ends(left).map(|own| ends(right).filter(|&other| other < own).count()).sum()
    }

    fn swap_neighbours(&mut self, row: usize) {
        for place in 1..self.rows[row].len() {
            let (left, right) = (self.rows[row][place - 1], self.rows[row][place]);
            let both = |a, b| self.crossings_between(a, b, 0) + self.crossings_between(a, b, 1);
            if both(right, left) < both(left, right) {
                self.rows[row].swap(place - 1, place);
                self.places.swap(left, right);
            }
        }
    }

    fn crossings(&self) -> usize {
        let mut total = 0;
        for row in &self.rows {
            let mut earlier: Vec<usize> = Vec::new();
            for &slot in row {
                let ends = self.slots[slot].links[1].iter().map(|&other| self.places[other]);
                total +=
                    ends.clone().map(|end| earlier.len() - earlier.partition_point(|&seen| seen <= end)).sum::<usize>();
                ends.for_each(|end| earlier.insert(earlier.partition_point(|&seen| seen <= end), end));
            }
        }
        total
    }

    /// Each slot's axis, with the leftmost edge at 0. Slots keep their room, and edges are as straight as that allows.
    pub fn positions(&self) -> Vec<f64> {
        const ROUNDS: usize = 60;
        let mut positions = vec![0.0; self.slots.len()];
        for round in 0..ROUNDS {
            // Least squares first. Then near edges pull harder than far ones, which makes many exactly straight.
            let softness = 400.0 * 0.85f64.powi(round as i32);
            let count = self.rows.len();
            for step in 0..count {
                self.settle(&self.rows[if round % 2 == 0 { step } else { count - 1 - step }], softness, &mut positions);
            }
        }
        let left = self.slots.iter().zip(&positions).map(|(slot, axis)| axis - slot.before).fold(f64::MAX, f64::min);
        positions.iter().map(|axis| axis - left).collect()
    }

    /// Moves a row towards its neighbours: isotonic regression, by pooling the slots that would collide.
    fn settle(&self, row: &[usize], softness: f64, positions: &mut [f64]) {
        let mut offsets = vec![0.0; row.len()];
        let mut pools: Vec<(usize, f64, f64)> = Vec::new();
        for (place, &index) in row.iter().enumerate() {
            let slot = &self.slots[index];
            if place > 0 {
                let previous = &self.slots[row[place - 1]];
                let gap = if previous.is_passage && slot.is_passage { 14.0 } else { 22.0 };
                offsets[place] = offsets[place - 1] + previous.after + gap + slot.before;
            }
            let pulls = slot.links.iter().flatten().map(|&other| {
                let stiffness = if slot.is_passage && self.slots[other].is_passage { 6.0 } else { 1.0 };
                (stiffness / (positions[other] - positions[index]).abs().max(softness), positions[other])
            });
            let (mut first, mut weight, mut moment) = (place, 0.0, 0.0);
            for (pull, towards) in pulls.chain([(1e-7, 0.0)]) {
                (weight, moment) = (weight + pull, moment + pull * (towards - offsets[place]));
            }
            while let Some(last) = pools.pop_if(|last| last.2 / last.1 > moment / weight) {
                (first, weight, moment) = (last.0, weight + last.1, moment + last.2);
            }
            pools.push((first, weight, moment));
        }
        let mut end = row.len();
        for (first, weight, moment) in pools.into_iter().rev() {
            (first..end).for_each(|place| positions[row[place]] = moment / weight + offsets[place]);
            end = first;
        }
    }
}
