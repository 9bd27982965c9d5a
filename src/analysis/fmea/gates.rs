//! Each single failure in static logic. Its change is carried up only as far as it goes, and then taken back.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Change, Effects, Survey};
use crate::control::Halt;
use crate::engine::Context;
use crate::engine::dynamics::Source;
use crate::ir::{ExprId, Model, Node, Table, Values};

/// What is kept of one node.
#[derive(Clone, Default)]
struct Gate {
    value: f64,
    /// How many of its operands are not 0, so that a wide vote need not look at them all.
    holding: usize,
    /// Once for each time that they read it.
    readers: Vec<ExprId>,
    /// Its positions among the watched conditions.
    watched: Vec<usize>,
}

struct Circuit<'c> {
    model: &'c Model,
    gates: Table<ExprId, Gate>,
}

impl Circuit<'_> {
    fn value(&self, id: ExprId) -> f64 {
        let holding = self.gates[id].holding;
        match &self.model.exprs[id] {
            Node::And(all) => (holding == all.len()).into(),
            Node::Or(_) => (holding > 0).into(),
            Node::AtLeast(needed, _) => (holding >= *needed as usize).into(),
            node => node.apply(|operand| self.gates[operand].value).unwrap_or(0.0),
        }
    }

    fn set(&mut self, id: ExprId, value: f64) {
        let step = isize::from(value != 0.0) - isize::from(self.gates[id].value != 0.0);
        self.gates[id].value = value;
        for position in 0..self.gates[id].readers.len() {
            let reader = self.gates[id].readers[position];
            self.gates[reader].holding = self.gates[reader].holding.wrapping_add_signed(step);
        }
    }

    fn changes(&mut self, failed: ExprId) -> Vec<Change> {
        let (mut stale, mut changed, mut changes) = (BinaryHeap::from([Reverse(failed)]), Vec::new(), Vec::new());
        // Operands have lower ids than their readers, so each node settles once.
        while let Some(Reverse(id)) = stale.pop() {
            let (before, value) = (self.gates[id].value, if id == failed { 1.0 } else { self.value(id) });
            if before.to_bits() != value.to_bits() {
                self.set(id, value);
                changed.push((id, before));
                let Gate { readers, watched, .. } = &self.gates[id];
                stale.extend(readers.iter().map(|&reader| Reverse(reader)));
                changes.extend(watched.iter().map(|&condition| Change {
                    condition,
                    holds: value != 0.0,
                    is_certain: true,
                }));
            }
        }
        changed.into_iter().for_each(|(id, before)| self.set(id, before));
        changes.sort_by_key(|change| change.condition);
        changes
    }
}

pub(super) fn survey(model: &Model, watched: &[ExprId], values: &Values, context: Context) -> Result<Survey, Halt> {
    let exprs = &model.exprs;
    let mut circuit = Circuit { model, gates: exprs.entries().map(|_| Gate::default()).collect() };
    let cone = exprs.cone(watched.iter().copied());
    for &id in &cone {
        exprs[id].operands().iter().for_each(|&operand| circuit.gates[operand].readers.push(id));
    }
    for id in cone {
        circuit.set(id, if exprs.reads(id).is_constant() { values[id] } else { circuit.value(id) });
    }
    watched.iter().enumerate().for_each(|(position, &id)| circuit.gates[id].watched.push(position));
    let holds_anyway = watched.iter().map(|&id| circuit.gates[id].value != 0.0).collect();
    let mut changes_so_far = 0;
    let effects = model.failures.ids().map(|failure| {
        let changes = exprs.find(&Node::Failed(failure)).map_or(Vec::new(), |failed| circuit.changes(failed));
        changes_so_far += changes.len();
        // Each change becomes a name in the result.
        context.control.check_memory(changes_so_far * (size_of::<Change>() + 2 * size_of::<String>()))?;
        Ok((Source::Failure(failure), Effects { changes, orders: Vec::new() }))
    });
    Ok(Survey { effects: effects.collect::<Result<_, Halt>>()?, holds_anyway, max_order: None })
}
