//! Where each slot stands across its layer.
//!
//! Slots that should stand in one line, as the passages of a long edge do, are tied into a strand that moves as one.
//! Strands never cross, so they have an order from left to right.

use super::layers::Slot;

/// In the first rounds a strand may push its neighbours aside. In the last it only takes up slack.
const PUSHING_ROUNDS: usize = 150;
const SLIDING_ROUNDS: usize = 8;

#[derive(Clone, Default)]
struct Strand {
    /// Each strand to its right, with the least distance between their axes.
    next: Vec<(usize, f64)>,
    previous: Vec<(usize, f64)>,
    /// The strands that its edges lead to.
    ties: Vec<usize>,
}

/// The strand of each slot, which is named after its top slot.
fn tie(slots: &[Slot], rows: &[Vec<usize>]) -> Vec<usize> {
    let mut strands: Vec<usize> = (0..slots.len()).collect();
    let mut places = vec![0; slots.len()];
    rows.iter().flat_map(|row| row.iter().enumerate()).for_each(|(place, &slot)| places[slot] = place);
    for row in rows {
        let mut tied = std::collections::BTreeMap::new();
        // Passages first, since it is a long edge that shows every bend.
        for passages in [true, false] {
            for &slot in row {
                let [above] = slots[slot].links[0][..] else { continue };
                let is_wanted =
                    slots[above].links[1].len() == 1 && passages == (slots[slot].is_passage && slots[above].is_passage);
                let crosses = tied.range(..places[slot]).next_back().is_some_and(|(_, &other)| other > places[above])
                    || tied.range(places[slot]..).next().is_some_and(|(_, &other)| other < places[above]);
                if is_wanted && !crosses {
                    tied.insert(places[slot], places[above]);
                    strands[slot] = strands[above];
                }
            }
        }
    }
    strands
}

/// Each comes after all those to its left.
fn from_the_left(strands: &[Strand]) -> Vec<usize> {
    let mut awaited: Vec<usize> = strands.iter().map(|strand| strand.previous.len()).collect();
    let mut order: Vec<usize> = (0..strands.len()).filter(|&strand| awaited[strand] == 0).collect();
    let mut done = 0;
    while let Some(&strand) = order.get(done) {
        for &(next, _) in &strands[strand].next {
            awaited[next] -= 1;
            order.extend((awaited[next] == 0).then_some(next));
        }
        done += 1;
    }
    order
}

impl Strand {
    fn least(&self, axes: &[f64]) -> f64 {
        self.previous.iter().map(|&(other, gap)| axes[other] + gap).fold(f64::MIN, f64::max)
    }

    fn most(&self, axes: &[f64]) -> f64 {
        self.next.iter().map(|&(other, gap)| axes[other] - gap).fold(f64::MAX, f64::min)
    }

    /// The middle of those that it is tied to.
    fn median(&self, axes: &[f64]) -> Option<f64> {
        let mut ends: Vec<f64> = self.ties.iter().map(|&other| axes[other]).collect();
        ends.sort_by(f64::total_cmp);
        Some(f64::midpoint(*ends.get(ends.len() / 2)?, ends[(ends.len() - 1) / 2]))
    }
}

/// Each slot's axis, with the leftmost edge at 0. Every slot has its room.
pub(super) fn positions(slots: &[Slot], rows: &[Vec<usize>]) -> Vec<f64> {
    let of = tie(slots, rows);
    let mut strands = vec![Strand::default(); slots.len()];
    for pair in rows.iter().flat_map(|row| row.windows(2)) {
        let (left, right) = (&slots[pair[0]], &slots[pair[1]]);
        let gap = left.after + right.before + if left.is_passage || right.is_passage { 16.0 } else { 24.0 };
        strands[of[pair[0]]].next.push((of[pair[1]], gap));
        strands[of[pair[1]]].previous.push((of[pair[0]], gap));
    }
    for (slot, &strand) in slots.iter().zip(&of) {
        strands[strand]
            .ties
            .extend(slot.links.iter().flatten().map(|&other| of[other]).filter(|&other| other != strand));
    }
    let (order, mut axes) = (from_the_left(&strands), vec![0.0; slots.len()]);
    for _ in 0..PUSHING_ROUNDS {
        let step = |(strand, &axis): (&Strand, &f64)| {
            let pull: f64 = strand.ties.iter().map(|&other| axes[other] - axis).sum();
            axis + 0.5 * pull / strand.ties.len().max(1) as f64 - 0.01 * axis
        };
        // Pushing all to the right gives room, and so does pushing all to the left. Then so does their mean.
        let mut right: Vec<f64> = strands.iter().zip(&axes).map(step).collect();
        let mut left = right.clone();
        order.iter().for_each(|&own| right[own] = right[own].max(strands[own].least(&right)));
        order.iter().rev().for_each(|&own| left[own] = left[own].min(strands[own].most(&left)));
        axes = left.into_iter().zip(right).map(|(left, right)| f64::midpoint(left, right)).collect();
    }
    for &own in (0..SLIDING_ROUNDS).flat_map(|_| order.iter().chain(order.iter().rev())) {
        let strand = &strands[own];
        axes[own] = strand.median(&axes).unwrap_or(axes[own]).max(strand.least(&axes)).min(strand.most(&axes));
    }
    let edge = slots.iter().zip(&of).map(|(slot, &strand)| axes[strand] - slot.before).fold(f64::MAX, f64::min);
    of.iter().map(|&strand| axes[strand] - edge).collect()
}
