//! Binary decision diagrams with complement edges. A node's low edge is never negated, so an edge is negated exactly
//! when its function holds with every variable false.

use std::cmp::Reverse;

use super::graph::{Lit, Lits};
use super::table::{Node, STOPPED, Stop, Table};

/// A wider gate is combined in groups, since one input after another can take quadratic time.
const GROUP: usize = 32;

pub(super) struct Bdd<'c>(pub Table<'c>);

impl Bdd<'_> {
    pub fn variable(&mut self, level: u32) -> Result<Lit, Stop> {
        let node = self.node(level, Lit::TRUE, Lit::FALSE);
        self.0.checked(node)
    }

    pub fn at_least(&mut self, needed: usize, mut inputs: Lits) -> Result<Lit, Stop> {
        // With the deepest first, each next input tends to go on top of what is built, which costs only its own size.
        inputs.sort_by_key(|input| Reverse(self.0.nodes[input.node()].level));
        if needed == inputs.len() {
            while inputs.len() > GROUP {
                inputs = inputs.chunks(4).map(|group| self.all(group)).collect::<Result<_, _>>()?;
            }
            return self.all(&inputs);
        }
        // Entry k says that at least k of the inputs so far hold.
        let mut reached = vec![Lit::FALSE; needed + 1];
        reached[0] = Lit::TRUE;
        for (done, &input) in inputs.iter().enumerate() {
            let fewest = needed.saturating_sub(inputs.len() - done - 1).max(1);
            for k in (fewest..=needed.min(done + 1)).rev() {
                let with = self.all(&[input, reached[k - 1]])?;
                reached[k] = !self.all(&[!with, !reached[k]])?;
            }
        }
        Ok(reached[needed])
    }

    fn all(&mut self, inputs: &[Lit]) -> Result<Lit, Stop> {
        inputs.iter().try_fold(Lit::TRUE, |all, &input| {
            let all = self.and(all, input);
            self.0.checked(all)
        })
    }

    #[inline]
    fn node(&mut self, level: u32, high: Lit, low: Lit) -> Lit {
        if high == low {
            return low;
        }
        let negate = low.is_negated();
        let node = self.0.intern(Node { level, high: high.negated_if(negate), low: low.negated_if(negate) });
        node.negated_if(negate && node != STOPPED)
    }

    #[inline(always)]
    fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::TRUE || a == b {
            b
        } else if a == Lit::FALSE || a == !b {
            Lit::FALSE
        } else {
            self.0.recall(a, b).unwrap_or_else(|| self.expand(a, b))
        }
    }

    /// Recurses once for each level at most.
    fn expand(&mut self, a: Lit, b: Lit) -> Lit {
        if !self.0.step() {
            return STOPPED;
        }
        let (first, second) = (self.0.nodes[a.node()], self.0.nodes[b.node()]);
        let level = first.level.min(second.level);
        let branches = |edge: Lit, node: Node| {
            let negate = edge.is_negated();
            if node.level == level { (node.high.negated_if(negate), node.low.negated_if(negate)) } else { (edge, edge) }
        };
        let ((a_high, a_low), (b_high, b_low)) = (branches(a, first), branches(b, second));
        let high = self.and(a_high, b_high);
        if high == STOPPED {
            return STOPPED;
        }
        let low = self.and(a_low, b_low);
        if low == STOPPED {
            return STOPPED;
        }
        let result = if (high, low) == (a_high, a_low) && first.level == level {
            a
        } else if (high, low) == (b_high, b_low) && second.level == level {
            b
        } else {
            self.node(level, high, low)
        };
        if result != STOPPED {
            self.0.remember(a, b, result);
        }
        result
    }
}
