//! A hash of a state that is kept up to date at the cost of what changes.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

#[derive(Clone, Default)]
pub(in super::super) struct StateHash {
    /// The part that each wire has in the total.
    parts: Vec<u64>,
    pub total: u64,
}

impl StateHash {
    pub fn new(wires: usize) -> Self {
        Self { parts: vec![0; wires], total: 0 }
    }

    pub fn set(&mut self, wire: usize, value: f64) {
        let hash = FxBuildHasher.hash_one((value.to_bits().rotate_left(u32::BITS), wire));
        // Squaring keeps the parts of different wires from cancelling.
        let hash = hash.wrapping_mul(hash.rotate_left(u32::BITS));
        self.total ^= std::mem::replace(&mut self.parts[wire], hash) ^ hash;
    }
}
