//! Cells, and the pure functions of them. It is an arena of the IR's own nodes, in which `Var` is a cell and `Param`
//! is a whole expression of parameters.

use rustc_hash::FxHashMap;

use super::Source;
use crate::ir::{BinaryOp, Comparison, ExprId, Exprs, FailureId, Id, Node, ParamId, Reads, Values, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Wire(pub ExprId);

impl Wire {
    pub const ZERO: Self = Self(ExprId::ZERO);
    pub const ONE: Self = Self(ExprId::ONE);

    #[inline]
    pub fn index(self) -> usize {
        self.0.index()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub wire: Wire,
    pub meaning: Meaning,
    /// Reads parameters at most.
    pub initial: Wire,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    Variable(VarId),
    Failed(FailureId),
    /// A proof test has found the failure, and its repair is under way.
    Revealed(FailureId),
    /// While a proof test that takes time lasts: 1 if it found the item sound, and 2 if failed.
    InTest(FailureId),
    Time,
    /// How many phases of an Erlang delay have passed.
    Phase(Source),
    /// For an order gate: the right operand came first or, for a strict one, the left.
    Order(ExprId),
    /// A spare gate uses a spare that it shares.
    Claim(ExprId, ExprId),
    /// Any other memory of a rule.
    Note(Source),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    exprs: Exprs,
    /// The model's expression for each `Param`.
    parametric: Vec<ExprId>,
    cell_count: u32,
    /// Bit `v` is set where a wire that has the value `v` keeps it for ever.
    keeps: FxHashMap<Wire, u64>,
}

impl Wiring {
    pub fn len(&self) -> usize {
        self.exprs.len()
    }

    /// Operands come before their readers.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (Wire, &Node)> {
        self.exprs.entries().map(|(id, node)| (Wire(id), node))
    }

    pub fn node(&self, wire: Wire) -> &Node {
        &self.exprs[wire.0]
    }

    pub fn operands(&self, wire: Wire) -> impl Iterator<Item = Wire> {
        self.node(wire).operands().iter().map(|&operand| Wire(operand))
    }

    pub fn reads_state(&self, wire: Wire) -> bool {
        self.exprs.reads(wire.0).any(Reads::VAR)
    }

    pub fn reads_parameters(&self, wire: Wire) -> bool {
        self.exprs.reads(wire.0).any(Reads::PARAM)
    }

    pub fn literal(&self, wire: Wire) -> Option<f64> {
        self.exprs.literal(wire.0)
    }

    /// The roots and all beneath them, operands first.
    pub fn cone(&self, roots: impl IntoIterator<Item = Wire>) -> Vec<Wire> {
        self.exprs.cone(roots.into_iter().map(|root| root.0)).into_iter().map(Wire).collect()
    }

    /// The position of the cell that a wire is.
    pub fn position(&self, wire: Wire) -> Option<usize> {
        if let Node::Var(cell) = self.node(wire) { Some(cell.index()) } else { None }
    }

    /// The values that a wire never leaves, as bits.
    pub fn keeps(&self, wire: Wire) -> u64 {
        self.keeps.get(&wire).copied().unwrap_or(0)
    }

    /// The value of a wire that is not a cell.
    #[inline]
    pub fn evaluate(&self, wire: Wire, values: &Values, operand: impl Fn(ExprId) -> f64) -> f64 {
        match self.node(wire) {
            Node::Param(position) => values[self.parametric[position.index()]],
            node => node.apply(operand).unwrap_or(f64::NAN),
        }
    }

    pub(super) fn new_cell(&mut self) -> Wire {
        self.cell_count += 1;
        self.add(Node::Var(VarId(self.cell_count - 1)))
    }

    pub(super) fn new_parametric(&mut self, expr: ExprId) -> Wire {
        self.parametric.push(expr);
        self.add(Node::Param(ParamId::new(self.parametric.len() - 1)))
    }

    pub(super) fn mark_kept(&mut self, wire: Wire, values: u64) {
        if values != 0 {
            *self.keeps.entry(wire).or_default() |= values;
        }
    }

    pub(super) fn add(&mut self, node: Node) -> Wire {
        Wire(self.exprs.add(node))
    }

    pub(super) fn constant(&mut self, value: f64) -> Wire {
        Wire(self.exprs.constant(value))
    }

    pub(super) fn not(&mut self, condition: Wire) -> Wire {
        self.add(Node::Not(condition.0))
    }

    pub(super) fn and(&mut self, all: impl IntoIterator<Item = Wire>) -> Wire {
        self.add(Node::And(all.into_iter().map(|wire| wire.0).collect()))
    }

    pub(super) fn or(&mut self, any: impl IntoIterator<Item = Wire>) -> Wire {
        self.add(Node::Or(any.into_iter().map(|wire| wire.0).collect()))
    }

    /// All of `held` hold, and none of `absent`.
    pub(super) fn but(&mut self, held: &[Wire], absent: &[Wire]) -> Wire {
        let negated: Vec<Wire> = absent.iter().map(|&wire| self.not(wire)).collect();
        self.and(held.iter().copied().chain(negated))
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Wire, b: Wire) -> Wire {
        self.add(Node::Binary(op, [a.0, b.0]))
    }

    pub(super) fn compare(&mut self, test: Comparison, a: Wire, b: Wire) -> Wire {
        self.add(Node::Compare(test, [a.0, b.0]))
    }

    pub(super) fn equals(&mut self, cell: Wire, value: u32) -> Wire {
        let value = self.constant(value.into());
        self.compare(Comparison::Equal, cell, value)
    }

    pub(super) fn select(&mut self, condition: Wire, then: Wire, otherwise: Wire) -> Wire {
        if then == otherwise { then } else { self.add(Node::If([condition.0, then.0, otherwise.0])) }
    }

    /// Extends a map from cells to their new values over `cone`, whose operands come first.
    pub(super) fn substitute(&mut self, cone: &[Wire], replaced: &mut FxHashMap<Wire, Wire>) {
        for &wire in cone {
            if self.operands(wire).any(|operand| replaced.contains_key(&operand)) {
                let mut node = self.node(wire).clone();
                for operand in node.operands_mut() {
                    *operand = replaced.get(&Wire(*operand)).map_or(*operand, |new| new.0);
                }
                replaced.insert(wire, self.add(node));
            }
        }
    }
}
