//! The store that BDDs and ZBDDs share: nodes that are kept once each, and a cache of operations on them.

use super::graph::Lit;
use crate::engine::control::{Control, Halt};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Node {
    /// 0 is tested first.
    pub level: u32,
    pub high: Lit,
    pub low: Lit,
}

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// It has taken the steps that it was allowed. It can be tried again.
    Budget,
    Halt(Halt),
}

/// Stands for a result where an operation stopped. A plain value keeps the recursion lean.
pub(super) const STOPPED: Lit = Lit(u32::MAX);

const FIRST_SLOTS: usize = 1 << 6;
const MOST_SLOTS: usize = 1 << 31;
const SLOTS_PER_CACHE_ENTRY: usize = 4;
const STEPS_BETWEEN_CHECKS: u64 = 1 << 16;

pub(super) struct Table<'c> {
    /// Node 0 is the terminal, and a node comes after its branches.
    pub nodes: Vec<Node>,
    /// Open addressing. A slot holds a node's number, and in the bits that this leaves free some of its hash, so that
    /// a probe seldom has to fetch a node. 0 is empty.
    slots: Vec<u32>,
    /// Two operands and their result. A newer entry replaces an older.
    cache: Vec<[u32; 3]>,
    control: &'c Control,
    /// What else is held meanwhile, in bytes.
    pub other_bytes: usize,
    pub steps: u64,
    budget: u64,
    next_check: u64,
    pub stop: Stop,
}

fn mix(a: Lit, b: Lit, level: u32) -> u64 {
    let key = (u64::from(a.0) << 32 | u64::from(b.0)) ^ u64::from(level).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    let product = u128::from(key) * 0x9E37_79B9_7F4A_7C15;
    (product >> 64) as u64 ^ product as u64
}

impl<'c> Table<'c> {
    pub fn new(control: &'c Control) -> Self {
        Self {
            nodes: vec![Node { level: u32::MAX, high: Lit::FALSE, low: Lit::FALSE }],
            slots: vec![0; FIRST_SLOTS],
            cache: vec![[0; 3]; FIRST_SLOTS / SLOTS_PER_CACHE_ENTRY],
            control,
            other_bytes: 0,
            steps: 0,
            budget: u64::MAX,
            next_check: STEPS_BETWEEN_CHECKS,
            stop: Stop::Budget,
        }
    }

    pub fn bytes(&self) -> usize {
        Self::bytes_with(self.slots.len())
    }

    fn bytes_with(slots: usize) -> usize {
        slots * 4 + slots / SLOTS_PER_CACHE_ENTRY * 12 + slots / 2 * size_of::<Node>()
    }

    /// Operations stop once the steps taken so far, in all, reach `budget`.
    pub fn allow(&mut self, budget: u64) {
        self.budget = budget;
        self.next_check = self.next_check.min(budget);
    }

    /// Counts one step of an operation, and says whether it may go on.
    #[inline]
    pub fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps < self.next_check || self.check()
    }

    #[cold]
    fn check(&mut self) -> bool {
        self.stop = match self.control.check() {
            Err(halt) => Stop::Halt(halt),
            Ok(()) if self.steps >= self.budget => Stop::Budget,
            Ok(()) => {
                self.next_check = self.budget.min(self.steps + STEPS_BETWEEN_CHECKS);
                return true;
            }
        };
        false
    }

    pub fn checked(&self, result: Lit) -> Result<Lit, Stop> {
        if result == STOPPED { Err(self.stop) } else { Ok(result) }
    }

    #[inline]
    pub fn recall(&self, a: Lit, b: Lit) -> Option<Lit> {
        let entry = self.cache[mix(a, b, 0) as usize & (self.cache.len() - 1)];
        (entry[0] == a.0 && entry[1] == b.0).then_some(Lit(entry[2]))
    }

    #[inline]
    pub fn remember(&mut self, a: Lit, b: Lit, result: Lit) {
        let place = mix(a, b, 0) as usize & (self.cache.len() - 1);
        self.cache[place] = [a.0, b.0, result.0];
    }

    /// The one copy of `node`, or `STOPPED` where memory runs out.
    #[inline]
    pub fn intern(&mut self, node: Node) -> Lit {
        if self.nodes.len() * 2 > self.slots.len() && !self.grow() {
            return STOPPED;
        }
        let mask = self.slots.len() - 1;
        let (mut place, tag) = Self::home(node, mask);
        loop {
            let slot = self.slots[place];
            if slot == 0 {
                self.slots[place] = tag | self.nodes.len() as u32;
                self.nodes.push(node);
                return Lit::of(self.nodes.len() - 1);
            }
            let known = (slot ^ tag) as usize;
            if known <= mask && self.nodes[known] == node {
                return Lit::of(known);
            }
            place = (place + 1) & mask;
        }
    }

    #[inline]
    fn home(node: Node, mask: usize) -> (usize, u32) {
        let hash = mix(node.high, node.low, node.level);
        (hash as usize & mask, (hash >> 32) as u32 & !(mask as u32))
    }

    #[cold]
    fn grow(&mut self) -> bool {
        let slots = self.slots.len() * 2;
        let bytes = if slots > MOST_SLOTS { usize::MAX } else { Self::bytes_with(slots) + self.other_bytes };
        if let Err(halt) = self.control.check_memory(bytes) {
            self.stop = Stop::Halt(halt);
            return false;
        }
        self.slots = Vec::new();
        // Each entry then stands in both of the places where it may now be sought.
        self.cache.extend_from_within(..);
        self.slots = vec![0; slots];
        self.index();
        true
    }

    fn index(&mut self) {
        let mask = self.slots.len() - 1;
        for (number, &node) in self.nodes.iter().enumerate().skip(1) {
            let (mut place, tag) = Self::home(node, mask);
            while self.slots[place] != 0 {
                place = (place + 1) & mask;
            }
            self.slots[place] = tag | number as u32;
        }
    }

    /// Whether each node lies beneath one of `roots`.
    pub fn reachable(&self, roots: &[Lit]) -> Vec<bool> {
        let mut live = vec![false; self.nodes.len()];
        roots.iter().for_each(|root| live[root.node()] = true);
        for (number, node) in self.nodes.iter().enumerate().rev() {
            if live[number] {
                live[node.high.node()] = true;
                live[node.low.node()] = true;
            }
        }
        live
    }

    /// Whether the table is large and will soon have to grow.
    pub fn is_crowded(&self) -> bool {
        self.nodes.len() > 1 << 16 && self.nodes.len() * 5 > self.slots.len() * 2
    }

    /// Drops the nodes that `roots` do not need, and renumbers the rest.
    pub fn collect(&mut self, roots: &mut [Lit]) {
        let live = self.reachable(roots);
        let mut images = vec![Lit::FALSE; self.nodes.len()];
        let mut kept = 1;
        for number in (1..self.nodes.len()).filter(|&number| live[number]) {
            let Node { level, high, low } = self.nodes[number];
            self.nodes[kept] = Node { level, high: high.image(&images), low: low.image(&images) };
            images[number] = Lit::of(kept);
            kept += 1;
        }
        self.nodes.truncate(kept);
        roots.iter_mut().for_each(|root| *root = root.image(&images));
        self.cache.fill([0; 3]);
        // A table that stayed crowded would be collected again at once.
        if kept * 4 < self.slots.len() || !self.grow() {
            self.slots.fill(0);
            self.index();
        }
    }
}

/// Runs `work`, which recurses at most `depth` deep, on a stack that is large enough.
pub(super) fn with_stack<T>(depth: usize, work: impl FnOnce() -> T) -> T {
    const FRAME_BYTES: usize = 512;
    let bytes = (depth + 256) * FRAME_BYTES;
    stacker::maybe_grow(bytes, bytes, work)
}
