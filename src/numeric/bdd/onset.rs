//! The chance that a function turns true at one instant, at which any number of its variables may change.

use rustc_hash::FxHashMap;

use super::diagram::Diagram;
use super::evaluator::Chance;
use super::graph::Lit;

/// More pairs of edges than this would take hundreds of megabytes.
const MOST_PAIRS: usize = 1 << 22;

/// The joint chances of a value just before an instant and just after it, indexed in that order, with false first.
pub(crate) type Change = [[f64; 2]; 2];

impl Chance {
    /// Of something that stays as it is.
    pub fn unchanged(self) -> Change {
        [[self.no, 0.0], [0.0, self.yes]]
    }
}

impl Diagram {
    /// The chance of being false before and true after, given each variable's change. It follows one edge for each
    /// side of the instant, and only adds and multiplies. `None` if there are too many such pairs.
    pub fn onset(&self, changes: &[Change]) -> Option<f64> {
        let mut known: FxHashMap<[Lit; 2], Change> = FxHashMap::default();
        let root = [Lit::of(self.root.node()); 2];
        let mut stack = vec![root];
        while let Some(&pair) = stack.last() {
            if known.len() >= MOST_PAIRS {
                return None;
            }
            if self.change_at_hand(pair, changes, &known).is_some() {
                stack.pop();
                continue;
            }
            let test = self.decision(pair[0].node().max(pair[1].node())).test;
            let Some(weights) = self.change_at_hand([test; 2], changes, &known) else {
                stack.push([test; 2]);
                continue;
            };
            let (mut change, waiting) = (Change::default(), stack.len());
            for (before, after) in [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().filter(|&(i, j)| weights[i][j] > 0.0) {
                let next = [self.branch(pair[0], test, before), self.branch(pair[1], test, after)];
                match self.change_at_hand(next, changes, &known) {
                    Some(below) => (change.as_flattened_mut().iter_mut().zip(below.as_flattened()))
                        .for_each(|(sum, term)| *sum += weights[before][after] * term),
                    None => stack.push(next),
                }
            }
            if stack.len() == waiting {
                known.insert(pair, change);
            }
        }
        let before = usize::from(self.root.is_negated());
        Some(self.change_at_hand(root, changes, &known)?[before][1 - before])
    }

    fn change_at_hand(
        &self,
        pair: [Lit; 2],
        changes: &[Change],
        known: &FxHashMap<[Lit; 2], Change>,
    ) -> Option<Change> {
        match pair[0].node().max(pair[1].node()) {
            0 => {
                let mut change = Change::default();
                change[usize::from(pair[0] == Lit::TRUE)][usize::from(pair[1] == Lit::TRUE)] = 1.0;
                Some(change)
            }
            // Only a test or the root is a variable, and both come here without a negation.
            node if node <= self.variables => Some(changes[node - 1]),
            _ => known.get(&pair).copied(),
        }
    }

    /// Where an edge leads if `test` has the value 0 or 1.
    fn branch(&self, edge: Lit, test: Lit, value: usize) -> Lit {
        match (!edge.is_constant()).then(|| self.decision(edge.node())) {
            Some(decision) if decision.test == test => {
                [decision.low, decision.high][value].negated_if(edge.is_negated())
            }
            _ => edge,
        }
    }
}
