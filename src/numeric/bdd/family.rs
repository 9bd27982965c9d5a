//! A family of sets of variables, and how many sets it has of each size.

use std::collections::VecDeque;

use num_bigint::BigUint;
use num_traits::Zero;

use crate::control::{Control, Halt};

/// Each set of `first` joined with each set of `rest`, and besides these the sets of `other`. No set arises twice.
#[derive(Clone, Copy)]
pub(super) struct Split {
    pub first: u32,
    pub rest: u32,
    pub other: u32,
}

/// Node 0 has no set, and node 1 has the empty set. Then each variable has a node with itself alone, and then come the
/// splits, each after its parts.
pub(crate) struct Family {
    pub(super) variables: usize,
    pub(super) splits: Vec<Split>,
    pub(super) root: u32,
}

/// Reading the clock then costs nothing beside the counting.
const NODES_BETWEEN_CHECKS: usize = 1 << 10;

impl Family {
    pub(super) fn first_split(&self) -> usize {
        2 + self.variables
    }

    pub(super) fn push(&mut self, split: Split) -> u32 {
        if split.first == 0 || split.rest == 0 {
            return split.other;
        }
        self.splits.push(split);
        (self.first_split() + self.splits.len() - 1) as u32
    }

    /// Works out a value for each node, and gives the root's. A value is dropped after its last use.
    fn fold<T: Clone + Default>(
        &self,
        leaves: impl Iterator<Item = T>,
        mut combine: impl FnMut(T, T, T) -> Result<T, Halt>,
        control: &Control,
    ) -> Result<T, Halt> {
        let mut values: Vec<T> = [T::default()].into_iter().chain(leaves).collect();
        let mut uses = vec![0u32; values.len() + self.splits.len()];
        let parts = self.splits.iter().flat_map(|split| [split.first, split.rest, split.other]);
        parts.chain([self.root]).for_each(|part| uses[part as usize] += 1);
        for (number, split) in self.splits.iter().enumerate() {
            if number % NODES_BETWEEN_CHECKS == 0 {
                control.check()?;
            }
            let [first, rest, other] = [split.first, split.rest, split.other].map(|part| part as usize).map(|part| {
                uses[part] -= 1;
                if uses[part] == 0 { std::mem::take(&mut values[part]) } else { values[part].clone() }
            });
            values.push(combine(first, rest, other)?);
        }
        Ok(values.swap_remove(self.root as usize))
    }

    /// The sizes that occur, rising, each with its number of sets.
    pub fn count_by_order(&self, control: &Control) -> Result<Vec<(usize, BigUint)>, Halt> {
        let single = |lowest| Counts { lowest, counts: [BigUint::from(1u8)].into() };
        let leaves = [single(0)].into_iter().chain((0..self.variables).map(|_| single(1)));
        let total = self.fold(leaves, |first, rest, other| Ok(first.times(rest).plus(other)), control)?;
        Ok((total.lowest..).zip(total.counts).filter(|(_, count)| !count.is_zero()).collect())
    }

    /// The size of the smallest set, if there is one.
    pub fn min_order(&self, control: &Control) -> Result<Option<usize>, Halt> {
        let leaves = [Some(0)].into_iter().chain((0..self.variables).map(|_| Some(1)));
        let combine = |first: Option<usize>, rest: Option<usize>, other: Option<usize>| {
            Ok(first.zip(rest).map(|(first, rest)| first + rest).into_iter().chain(other).min())
        };
        self.fold(leaves, combine, control)
    }

    /// For each variable, the size of the smallest set that holds it.
    pub fn least_orders(&self) -> Vec<Option<usize>> {
        /// More than any size, and small enough to add to itself.
        const NO_SET: usize = usize::MAX / 4;
        // The smallest set of each node, and then the least that a set of the root adds to one of the node's.
        let mut within: Vec<usize> = [NO_SET, 0].into_iter().chain((0..self.variables).map(|_| 1)).collect();
        for &Split { first, rest, other } in &self.splits {
            within.push((within[first as usize] + within[rest as usize]).min(within[other as usize]));
        }
        let mut around = vec![NO_SET; within.len()];
        around[self.root as usize] = 0;
        for (number, &Split { first, rest, other }) in self.splits.iter().enumerate().rev() {
            let own = around[self.first_split() + number];
            for (part, beside) in [(first, within[rest as usize]), (rest, within[first as usize]), (other, 0)] {
                around[part as usize] = around[part as usize].min(own + beside);
            }
        }
        around[2..self.first_split()].iter().map(|&others| (others < NO_SET).then_some(others + 1)).collect()
    }

    /// The sum, over the sets, of the product of their variables' `probabilities`.
    pub fn total(&self, probabilities: &[f64], control: &Control) -> Result<f64, Halt> {
        self.fold([1.0].iter().chain(probabilities).copied(), |first, rest, other| Ok(first * rest + other), control)
    }

    /// How many sets have only variables that are `allowed`.
    pub fn count_within(&self, allowed: &[bool], control: &Control) -> Result<BigUint, Halt> {
        let leaves = [true].iter().chain(allowed).map(|&is_allowed| BigUint::from(is_allowed));
        self.fold(leaves, |first, rest, other| Ok(first * rest + other), control)
    }

    /// As `count_by_order`, of the sets whose variables' `probabilities` multiply to `least` or more.
    pub fn count_likely(
        &self,
        probabilities: &[f64],
        least: f64,
        control: &Control,
    ) -> Result<Vec<(usize, BigUint)>, Halt> {
        type Class = (f64, usize, BigUint);
        let leaves = [(1.0, 0)].into_iter().chain(probabilities.iter().map(|&probability| (probability, 1)));
        let leaves = leaves.map(|(probability, order)| {
            Vec::from_iter((probability >= least).then(|| (probability, order, 1u8.into())))
        });
        let combine = |first: Vec<Class>, rest: Vec<Class>, mut classes: Vec<Class>| {
            for (p, order, count) in &first {
                let likely = rest.iter().take_while(|class| p * class.0 >= least);
                classes.extend(likely.map(|class| (p * class.0, order + class.1, count * &class.2)));
                // Many such lists are held at once.
                control.check_memory(16 * classes.len() * size_of::<Class>())?;
            }
            classes.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            classes.dedup_by(|next, kept| {
                let alike = (next.0, next.1) == (kept.0, kept.1);
                if alike {
                    kept.2 += &next.2;
                }
                alike
            });
            Ok(classes)
        };
        let mut by_order = std::collections::BTreeMap::<usize, BigUint>::new();
        for (_, order, count) in self.fold(leaves, combine, control)? {
            *by_order.entry(order).or_default() += count;
        }
        Ok(by_order.into_iter().collect())
    }

    /// The sets that have `most` variables at most.
    pub fn up_to_order(&self, most: usize, control: &Control) -> Result<Family, Halt> {
        let mut limited = Family { variables: self.variables, splits: Vec::new(), root: 0 };
        // Each node becomes a list of nodes, each with the sets of one size.
        let leaves = (1..self.first_split() as u32).map(|node| vec![(usize::from(node > 1), node)]);
        let combine = |first: Vec<(usize, u32)>, rest: Vec<(usize, u32)>, mut sized: Vec<(usize, u32)>| {
            for (&(size, first), &(more, rest)) in
                first.iter().flat_map(|first| rest.iter().map(move |rest| (first, rest)))
            {
                if size + more <= most {
                    let place = sized.binary_search_by_key(&(size + more), |entry| entry.0).unwrap_or_else(|place| {
                        sized.insert(place, (size + more, 0));
                        place
                    });
                    sized[place].1 = limited.push(Split { first, rest, other: sized[place].1 });
                }
            }
            control.check_memory(4 * limited.splits.len() * size_of::<Split>()).map(|()| sized)
        };
        for (_, first) in self.fold(leaves, combine, control)?.into_iter().filter(|entry| entry.0 <= most) {
            limited.root = limited.push(Split { first, rest: 1, other: limited.root });
        }
        Ok(limited)
    }
}

/// The number of sets of each size from `lowest` on. The larger operand is reused, so a deep tree takes linear time.
#[derive(Clone, Default)]
struct Counts {
    lowest: usize,
    counts: VecDeque<BigUint>,
}

impl Counts {
    fn longer_first(self, other: Self) -> (Self, Self) {
        if self.counts.len() >= other.counts.len() { (self, other) } else { (other, self) }
    }

    fn times(self, other: Self) -> Self {
        let (Self { lowest, mut counts }, short) = self.longer_first(other);
        if short.counts.len() == 1 {
            if short.counts[0] != BigUint::from(1u8) {
                counts.iter_mut().for_each(|count| *count *= &short.counts[0]);
            }
        } else {
            let mut product = vec![BigUint::ZERO; counts.len() + short.counts.len() - 1];
            for (shift, factor) in short.counts.iter().enumerate() {
                product[shift..].iter_mut().zip(&counts).for_each(|(sum, count)| *sum += count * factor);
            }
            counts = product.into();
        }
        Self { lowest: lowest + short.lowest, counts }
    }

    fn plus(self, other: Self) -> Self {
        let (mut long, short) = self.longer_first(other);
        for (order, count) in (short.lowest..).zip(short.counts) {
            while long.lowest > order {
                long.lowest -= 1;
                long.counts.push_front(BigUint::ZERO);
            }
            long.counts.resize(long.counts.len().max(order - long.lowest + 1), BigUint::ZERO);
            long.counts[order - long.lowest] += count;
        }
        long
    }
}
