//! The least CFR that could still reach an event, which steers the search.
//!
//! It ignores order and sleep, so it is never too high, and one failure lowers it by that failure's CFR at most.

use num_bigint::BigUint;
use num_traits::Zero;

use super::cfr::Cfr;
use crate::ir::{ExprId, Id, Model, Node, OrderKind};

enum Rule {
    Constant(Cfr),
    Failure(usize),
    /// Some of the operands must hold. `disjoint` says that no failure serves two of them.
    Vote {
        needed: usize,
        operands: Vec<ExprId>,
        disjoint: bool,
    },
}

pub(super) struct Bound {
    /// By expression.
    rules: Vec<Rule>,
    /// Each dependent failure with a trigger.
    triggers: Vec<(usize, ExprId)>,
    event: ExprId,
    least: Vec<Cfr>,
    scratch: Vec<Cfr>,
}

impl Bound {
    pub fn new(model: &Model, event: ExprId) -> Self {
        let triggers: Vec<(usize, ExprId)> = (model.dependencies.iter())
            .flat_map(|dependency| dependency.dependents.iter().map(|id| (id.index(), dependency.trigger)))
            .collect();
        let spares = model.exprs.entries().filter(|(_, node)| matches!(node, Node::Spare(_)));
        let claimed: Vec<ExprId> = spares.flat_map(|(_, node)| node.operands()).copied().collect();
        let is_own = |operand: &ExprId| claimed.iter().filter(|&other| other == operand).count() == 1;
        // A support is a set of failures, as bits. A dependent counts as all, since its trigger may serve anywhere.
        let everything = (BigUint::from(1u8) << model.failures.len()) - 1u8;
        let (mut rules, mut supports) = (Vec::new(), Vec::<BigUint>::new());
        for (id, node) in model.exprs.entries() {
            let mut support = BigUint::zero();
            let mut vote = |needed: Option<usize>, operands: Vec<ExprId>| {
                let mut disjoint = true;
                for operand in &operands {
                    disjoint &= (&support & &supports[operand.index()]).is_zero();
                    support |= &supports[operand.index()];
                }
                Rule::Vote { needed: needed.unwrap_or(operands.len()), operands, disjoint }
            };
            rules.push(match node {
                Node::Failed(failure) => {
                    if triggers.iter().any(|&(dependent, _)| dependent == failure.index()) {
                        support.clone_from(&everything);
                    }
                    support.set_bit(failure.index() as u64, true);
                    Rule::Failure(failure.index())
                }
                Node::Order(OrderKind::Por | OrderKind::StrictPor, [first, _]) => vote(None, vec![*first]),
                Node::And(_) | Node::Order(..) => vote(None, node.operands().to_vec()),
                // A shared spare can be used up without failing.
                Node::Spare(operands) => vote(None, operands.iter().copied().filter(is_own).collect()),
                Node::Or(_) | Node::Xor(_) => vote(Some(1), node.operands().to_vec()),
                Node::AtLeast(needed, operands) => vote(Some(*needed as usize), operands.to_vec()),
                _ => Rule::Constant(if id == ExprId::FALSE { Cfr::INFINITE } else { Cfr::ZERO }),
            });
            supports.push(support);
        }
        Self { least: vec![Cfr::ZERO; rules.len()], rules, triggers, event, scratch: Vec::new() }
    }

    /// `prices` gives what each failure would still add, and is lowered where a trigger is cheaper.
    pub fn least(&mut self, prices: &mut [Cfr]) -> Cfr {
        loop {
            for (place, rule) in self.rules.iter().enumerate() {
                self.least[place] = match rule {
                    Rule::Constant(cfr) => *cfr,
                    Rule::Failure(failure) => prices[*failure],
                    Rule::Vote { needed, operands, disjoint } => {
                        self.scratch.clear();
                        self.scratch.extend(operands.iter().map(|operand| self.least[operand.index()]));
                        if (1..operands.len()).contains(needed) {
                            self.scratch.select_nth_unstable(needed - 1);
                        }
                        let cheapest = self.scratch[..*needed].iter();
                        cheapest.fold(Cfr::ZERO, |all, &cfr| if *disjoint { all + cfr } else { all.max(cfr) })
                    }
                };
            }
            let mut settled = true;
            for &(dependent, trigger) in &self.triggers {
                if self.least[trigger.index()] < prices[dependent] {
                    prices[dependent] = self.least[trigger.index()];
                    settled = false;
                }
            }
            if settled {
                return self.least[self.event.index()];
            }
        }
    }
}
