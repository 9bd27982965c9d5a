//! The constant rates of a state, in a tree of sums.
//!
//! Each sum is computed afresh from its two halves, so the tree depends on the state alone and gathers no rounding.

#[derive(Clone)]
pub(in super::super) struct Rates {
    /// The root is at 1, and the leaves fill the second half.
    sums: Vec<f64>,
}

impl Rates {
    pub const ROOT: usize = 1;

    pub fn new(count: usize) -> Self {
        Self { sums: vec![0.0; 2 * count.next_power_of_two()] }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.sums.copy_from_slice(&other.sums);
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.sums[Self::ROOT]
    }

    pub fn get(&self, activity: usize) -> f64 {
        self.sums[self.sums.len() / 2 + activity]
    }

    #[inline]
    pub fn set(&mut self, activity: usize, rate: f64) {
        let mut node = self.sums.len() / 2 + activity;
        if std::mem::replace(&mut self.sums[node], rate) == rate {
            return;
        }
        let mut sum = rate;
        while node > Self::ROOT {
            sum += self.sums[node ^ 1];
            node /= 2;
            self.sums[node] = sum;
        }
    }

    /// The activity at a share of the total, which is above 0.
    #[inline]
    pub fn pick(&self, share: f64) -> usize {
        let (mut node, mut left, leaves) = (Self::ROOT, share * self.total(), self.sums.len() / 2);
        while node < leaves {
            let (first, second) = (self.sums[2 * node], self.sums[2 * node + 1]);
            let is_second = (left >= first) & (second > 0.0);
            left -= f64::from(is_second) * first;
            node = 2 * node + usize::from(is_second);
        }
        node - leaves
    }

    /// Descends from a node whose sum is above 0: to an activity, or to where both halves have a rate. That gives
    /// the sum of the first half, and its node; the second half is the next node.
    pub fn fork(&self, mut node: usize) -> Result<(f64, usize), usize> {
        let leaves = self.sums.len() / 2;
        while node < leaves {
            match (self.sums[2 * node], self.sums[2 * node + 1]) {
                (_, 0.0) => node *= 2,
                (0.0, _) => node = 2 * node + 1,
                (first, _) => return Ok((first, 2 * node)),
            }
        }
        Err(node - leaves)
    }
}
