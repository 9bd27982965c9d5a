//! A number that stands for a Boolean function, by Blum, Chandra and Wegman (1980).
//!
//! A function has just one multilinear polynomial, its probability, whatever its gates or the order of its diagram.
//! This is that polynomial at a point modulo a prime. At a random point, two different functions of n variables agree
//! with a probability of at most n over the prime.
//!
//! Snapshots store these numbers, so nothing here may change.

use super::diagram::Diagram;
use super::graph::{GateGraph, Lit};

const PRIME: u64 = (1 << 61) - 1;

fn product(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

impl Diagram {
    /// `points` has a number for each variable, which should look random.
    pub fn fingerprint(&self, points: &[u64]) -> u64 {
        let points: Vec<u64> = points.iter().map(|point| point % PRIME).collect();
        self.fold([0, 1], &points, |test, high, low| (low + product(test, high + PRIME - low)) % PRIME)
    }
}

impl GateGraph {
    /// For a function whose diagram is too large: a number that stands for its gates, whatever their order.
    pub fn fingerprint(&self, root: Lit, points: &[u64]) -> u64 {
        let mut values: Vec<u64> = [0].iter().chain(points).map(|point| point % PRIME).collect();
        let signed = |lit: Lit, values: &[u64]| match lit.is_negated() {
            true => (1 + PRIME - values[lit.node()]) % PRIME,
            false => values[lit.node()],
        };
        for gate in self.gates() {
            // The inputs are the roots of a polynomial, which is read at a point that tells how many are needed.
            let point = product(0x9E37_79B9_7F4A_7C15, self.needed(gate) as u64);
            let factors = self.inputs(gate).iter().map(|&input| point + signed(input, &values));
            values.push(factors.fold(point, product));
        }
        signed(root, &values)
    }
}
