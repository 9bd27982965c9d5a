//! Tells whether a move sets anything off, without making it.
//!
//! Most moves enable no reaction and do not stop the chain. They can then be made on a packed state, and the rates of
//! the state that they lead to, which may be many, need not be computed.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::engine::dynamics::{Dynamics, Effect, Machine, Rule, Wire, Wiring};
use crate::ir::Node;

/// A rule that reaches more wires than this is left to the machine, which only follows those that change.
const MOST_WIRES: usize = 48;

/// A wire between a rule's cells and the conditions that are watched.
struct Step {
    wire: Wire,
    /// Those of its operands that the rule can change.
    moved: SmallVec<[Wire; 2]>,
}

/// The wires that one rule can change, operands first. It has none if nothing watches its cells.
pub(super) struct Reach(Vec<Step>);

impl Reach {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The guards of the reactions, and the condition that stops the chain.
pub(super) struct Watched {
    is_watched: Vec<bool>,
    /// For each wire, the wires beneath those conditions that read it.
    readers: Vec<Vec<Wire>>,
}

impl Watched {
    pub fn new(dynamics: &Dynamics, stop: Option<Wire>) -> Self {
        let wiring = &dynamics.wiring;
        let roots = || dynamics.reactions.iter().map(|reaction| reaction.rule.enabled).chain(stop);
        let (mut is_watched, mut readers) = (vec![false; wiring.len()], vec![Vec::new(); wiring.len()]);
        roots().for_each(|root| is_watched[root.index()] = true);
        for wire in wiring.cone(roots()) {
            wiring.operands(wire).for_each(|operand| readers[operand.index()].push(wire));
        }
        Self { is_watched, readers }
    }

    /// `None` for a rule that assigns, or that reaches too far.
    pub fn reach(&self, wiring: &Wiring, rule: &Rule) -> Option<Reach> {
        let is_read = |cell: &Wire| self.is_watched[cell.index()] || !self.readers[cell.index()].is_empty();
        let (mut open, mut reached): (Vec<Wire>, _) =
            (rule.effects().map(Effect::cell).filter(is_read).collect(), BTreeSet::new());
        while let Some(wire) = open.pop().filter(|_| reached.len() <= MOST_WIRES) {
            if reached.insert(wire) {
                open.extend(self.readers[wire.index()].iter().take(MOST_WIRES + 1));
            }
        }
        let is_whole = |wire: &Wire| self.readers[wire.index()].len() <= MOST_WIRES;
        let step = |&wire: &Wire| Step {
            wire,
            moved: wiring.operands(wire).filter(|operand| reached.contains(operand)).collect(),
        };
        let is_simple = rule.effects().all(|effect| effect.input().is_none())
            && reached.len() <= MOST_WIRES
            && reached.iter().all(is_whole);
        is_simple.then(|| Reach(reached.iter().map(step).collect()))
    }

    /// Whether the effects leave every watched condition as it is in the machine. `changes` has `None` for each wire,
    /// before and after.
    pub fn is_unmoved(
        &self,
        reach: &Reach,
        effects: &[Effect],
        wiring: &Wiring,
        machine: &Machine,
        changes: &mut [Option<f64>],
    ) -> bool {
        // A machine reads through a negation and may not keep its value.
        let now = |wire: Wire| match *wiring.node(wire) {
            Node::Not(inner) => f64::from(!machine.holds(Wire(inner))),
            _ => machine.value(wire),
        };
        let is_unmoved = reach.0.iter().all(|Step { wire, moved }| {
            let next = if wiring.position(*wire).is_some() {
                effects.iter().filter(|effect| effect.cell() == *wire).try_fold(now(*wire), |value, effect| {
                    match *effect {
                        Effect::Put(_, value) => Some(value.into()),
                        Effect::Shift(_, by) => Some(value + by as f64),
                        _ => None,
                    }
                })
            } else if moved.iter().any(|operand| changes[operand.index()].is_some()) {
                wiring.node(*wire).apply(|operand| changes[Wire(operand).index()].unwrap_or_else(|| now(Wire(operand))))
            } else {
                return true;
            };
            changes[wire.index()] = next.filter(|&next| next != now(*wire));
            next.is_some() && !(self.is_watched[wire.index()] && changes[wire.index()].is_some())
        });
        reach.0.iter().for_each(|step| changes[step.wire.index()] = None);
        is_unmoved
    }
}
