//! The wires in a form in which a change costs only what it reaches.

use super::{Activity, Clock, Reaction, Wire, Wiring};
use crate::ir::{Comparison, ExprId, Node};

/// How a wire gets its value.
#[derive(Clone, Debug)]
pub(super) enum Op {
    /// A cell, a constant, or a wire that nothing needs.
    Given,
    /// Holds while its tally is not negative.
    Vote,
    /// Is its tally.
    Count,
    /// Compares a wire with a literal.
    Test(Comparison, u32, f64),
    Other(Node),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub reader: u32,
    /// What the reader's tally gains when the wire turns true.
    pub weight: i16,
    /// The reader may change even if its tally keeps its sign.
    pub always: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Sink {
    Reaction(u32),
    Activity(u32),
    /// An activity whose clock is dropped if it is disabled.
    Restartable(u32),
    /// An activity whose clock is dropped when the wire is set.
    Restart(u32),
}

/// A list for each wire, in one allocation.
#[derive(Clone, Debug)]
pub(super) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Lists<T> {
    pub fn new(wires: usize, mut pairs: Vec<(Wire, T)>) -> Self {
        pairs.sort_by_key(|&(wire, _)| wire);
        let mut starts = vec![0; wires + 1];
        pairs.iter().for_each(|(wire, _)| starts[wire.index() + 1] += 1);
        (0..wires).for_each(|wire| starts[wire + 1] += starts[wire]);
        Self { starts, items: pairs.into_iter().map(|(_, item)| item).collect() }
    }

    #[inline]
    pub fn of(&self, wire: usize) -> &[T] {
        &self.items[self.starts[wire] as usize..self.starts[wire + 1] as usize]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Circuit {
    pub connected: Vec<bool>,
    pub ops: Vec<Op>,
    /// Each wire's tally while all its inputs are false.
    pub base: Vec<i32>,
    pub edges: Lists<Edge>,
    /// For a mode's cell, the wire that tests for each value, or 0. A change of mode then reaches only two.
    pub decoders: Lists<u32>,
    pub sinks: Lists<Sink>,
    /// For each reaction, where its tier ends.
    pub tier_ends: Vec<u32>,
}

impl Circuit {
    /// `watched` are read from outside. `is_flag` and `is_mode` tell the cells that are only ever 0 or 1, or a small
    /// whole number.
    pub fn new(
        wiring: &Wiring,
        activities: &[Activity],
        reactions: &[Reaction],
        watched: impl Iterator<Item = Wire>,
        is_flag: impl Fn(usize) -> bool,
        is_mode: impl Fn(usize) -> bool,
    ) -> Self {
        let count = wiring.len();
        let mut connected = vec![false; count];
        let read = activities.iter().flat_map(Activity::reads).chain(reactions.iter().flat_map(Reaction::reads));
        read.chain(watched).for_each(|wire| connected[wire.index()] = true);
        let is_condition = |id: &ExprId| match wiring.node(Wire(*id)) {
            Node::Not(_) | Node::And(_) | Node::Or(_) | Node::AtLeast(..) | Node::Xor(_) | Node::Compare(..) => true,
            _ => wiring.position(Wire(*id)).is_some_and(&is_flag),
        };

        let (mut ops, mut base, mut edges) = (vec![Op::Given; count], vec![0; count], Vec::new());
        let mut decoded = vec![Vec::new(); count];
        for (wire, node) in wiring.entries().rev() {
            if !connected[wire.index()] || node.operands().is_empty() {
                continue;
            }
            let reader = wire.0.0;
            let (op, needed, sign) = match node {
                Node::Not(_) => (Op::Vote, 0, -1),
                Node::And(all) => (Op::Vote, all.len() as i32, 1),
                Node::Or(_) => (Op::Vote, 1, 1),
                Node::AtLeast(k, _) => (Op::Vote, *k as i32, 1),
                Node::Sum(terms) if terms.iter().all(is_condition) => (Op::Count, 0, 1),
                Node::Compare(test, [a, b]) => match wiring.literal(Wire(*b)) {
                    Some(literal) => (Op::Test(*test, a.0, literal), 0, 0),
                    None => (Op::Other(node.clone()), 0, 0),
                },
                _ => (Op::Other(node.clone()), 0, 0),
            };
            base[wire.index()] = -needed;
            match op {
                Op::Test(Comparison::Equal, cell, mode)
                    if wiring.position(Wire(ExprId(cell))).is_some_and(&is_mode) =>
                {
                    let table: &mut Vec<u32> = &mut decoded[cell as usize];
                    table.resize(table.len().max(mode as usize + 1), 0);
                    table[mode as usize] = reader;
                    connected[cell as usize] = true;
                }
                _ => {
                    for mut operand in wiring.operands(wire) {
                        let mut weight = sign;
                        // A tally reads through a negation, which then needs no wire of its own.
                        if let (Node::Not(inner), 1) = (wiring.node(operand), sign) {
                            base[wire.index()] += 1;
                            (operand, weight) = (Wire(*inner), -1);
                        }
                        connected[operand.index()] = true;
                        edges.push((operand, Edge { reader, weight, always: !matches!(op, Op::Vote) }));
                    }
                }
            }
            ops[wire.index()] = op;
        }

        let decoders = wiring
            .entries()
            .zip(decoded)
            .flat_map(|((cell, _), table)| table.into_iter().map(move |test| (cell, test)));
        let tier_end = |reaction: &Reaction| reactions.partition_point(|other| other.tier <= reaction.tier) as u32;
        Self {
            connected,
            ops,
            base,
            edges: Lists::new(count, edges),
            decoders: Lists::new(count, decoders.collect()),
            sinks: Lists::new(count, sinks(activities, reactions)),
            tier_ends: reactions.iter().map(tier_end).collect(),
        }
    }
}

fn sinks(activities: &[Activity], reactions: &[Reaction]) -> Vec<(Wire, Sink)> {
    let timed = (0..).zip(activities).flat_map(|(position, activity)| {
        let restarts = matches!(activity.clock, Clock::Delay { keep: false, .. });
        let on_guard = if restarts { Sink::Restartable(position) } else { Sink::Activity(position) };
        let call = if let Clock::Delay { restart, .. } = activity.clock { restart } else { None };
        let own = [(activity.rule.enabled, on_guard), (activity.speed, Sink::Activity(position))];
        own.into_iter().chain(call.map(|call| (call, Sink::Restart(position))))
    });
    (0..)
        .zip(reactions)
        .map(|(position, reaction)| (reaction.rule.enabled, Sink::Reaction(position)))
        .chain(timed)
        .collect()
}
