//! The arena of expressions. Equal nodes are stored once, and operands come before the nodes that read them,
//! so a pass in id order needs no recursion.

use std::ops::{BitOr, Index};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{BinaryOp, ExprId, Id, Node, Number, QueryId};

/// What an expression reads, anywhere beneath it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reads(u8);

impl Reads {
    pub const PARAM: Self = Self(1);
    pub const TIME: Self = Self(2);
    /// A mode, place or variable.
    pub const VAR: Self = Self(4);
    pub const FAILURE: Self = Self(8);
    /// An order or spare gate.
    pub const HISTORY: Self = Self(16);
    pub const CHOICE: Self = Self(32);
    pub const ANSWER: Self = Self(64);
    /// A loop that is not yet solved.
    pub const UNKNOWN: Self = Self(128);
    /// Whatever changes as time passes.
    pub const STATE: Self = Self(2 | 4 | 8 | 16);

    pub fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    /// Reads parameters at most.
    pub fn is_constant(self) -> bool {
        self.0 & !Self::PARAM.0 == 0
    }
}

impl BitOr for Reads {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl ExprId {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
    pub const FALSE: Self = Self::ZERO;
    pub const TRUE: Self = Self::ONE;
}

#[derive(Clone, Debug)]
pub(crate) struct Exprs {
    nodes: IndexSet<Node, FxBuildHasher>,
    reads: Vec<Reads>,
    reads_anywhere: Reads,
}

impl Default for Exprs {
    fn default() -> Self {
        let mut exprs = Self { nodes: IndexSet::default(), reads: Vec::new(), reads_anywhere: Reads::default() };
        exprs.constant(0.0);
        exprs.constant(1.0);
        exprs
    }
}

impl Index<ExprId> for Exprs {
    type Output = Node;
    fn index(&self, id: ExprId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Exprs {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (ExprId, &Node)> {
        self.nodes.iter().enumerate().map(|(index, node)| (ExprId::new(index), node))
    }

    pub fn reads(&self, id: ExprId) -> Reads {
        self.reads[id.index()]
    }

    /// What any node reads.
    pub fn reads_anywhere(&self) -> Reads {
        self.reads_anywhere
    }

    pub fn find(&self, node: &Node) -> Option<ExprId> {
        self.nodes.get_index_of(node).map(ExprId::new)
    }

    pub fn literal(&self, id: ExprId) -> Option<f64> {
        if let Node::Const(number) = self[id] { Some(number.get()) } else { None }
    }

    /// Whether the node can only be 0 or 1.
    pub fn is_condition(&self, id: ExprId) -> bool {
        use Node::*;
        match &self[id] {
            Const(_) => id <= ExprId::TRUE,
            Select(_, options) => options.iter().all(|&option| self.is_condition(option)),
            Param(_) | Time | Var(_) | Answer(_) | Unary(..) | Binary(..) | Sum(_) | If(_) => false,
            InMode(..) | Failed(_) | Compare(..) | Not(_) | And(_) | Or(_) | Xor(_) | AtLeast(..) => true,
            Order(..) | Spare(_) | Unknown(_) => true,
        }
    }

    /// The roots and all beneath them, operands first.
    pub fn cone(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        self.cone_above(roots, &|_| false)
    }

    /// As `cone`, but it does not go beneath the nodes that are `known`.
    pub fn cone_above(&self, roots: impl IntoIterator<Item = ExprId>, known: &impl Fn(ExprId) -> bool) -> Vec<ExprId> {
        let mut seen = FxHashSet::default();
        let mut cone: Vec<ExprId> = roots.into_iter().filter(|&root| seen.insert(root)).collect();
        let mut next = 0;
        while let Some(&id) = cone.get(next) {
            if !known(id) {
                cone.extend(self[id].operands().iter().filter(|&&operand| seen.insert(operand)));
            }
            next += 1;
        }
        cone.sort_unstable();
        cone
    }

    /// The queries whose answers are among `nodes`, in id order.
    pub fn queries_among(&self, nodes: &[ExprId]) -> Vec<QueryId> {
        let query = |&id: &ExprId| if let Node::Answer(query) = self[id] { Some(query) } else { None };
        let mut queries: Vec<QueryId> = nodes.iter().filter_map(query).collect();
        queries.sort_unstable();
        queries
    }

    pub fn constant(&mut self, value: f64) -> ExprId {
        self.intern(Node::Const(Number::new(value)))
    }

    pub fn binary(&mut self, op: BinaryOp, a: ExprId, b: ExprId) -> ExprId {
        self.add(Node::Binary(op, [a, b]))
    }

    pub fn not(&mut self, condition: ExprId) -> ExprId {
        self.add(Node::Not(condition))
    }

    pub fn and(&mut self, all: impl Into<Box<[ExprId]>>) -> ExprId {
        self.add(Node::And(all.into()))
    }

    pub fn or(&mut self, any: impl Into<Box<[ExprId]>>) -> ExprId {
        self.add(Node::Or(any.into()))
    }

    /// Adds a node, with its constant operands folded away. Order and spare gates stay as they are.
    pub fn add(&mut self, node: Node) -> ExprId {
        use BinaryOp::*;
        if node.operands().iter().all(|&operand| self.literal(operand).is_some())
            && let Some(value) = node.apply(|operand| self.literal(operand).unwrap_or(f64::NAN))
        {
            return self.constant(value);
        }
        match node {
            Node::Not(inner) => match self[inner] {
                Node::Not(twice) => twice,
                _ => self.intern(node),
            },
            Node::And(all) => self.vote(all.len(), &all),
            Node::Or(any) => self.vote(1, &any),
            Node::AtLeast(k, of) => self.vote(k as usize, &of),
            Node::Xor([ExprId::FALSE, other] | [other, ExprId::FALSE]) => other,
            Node::Xor([ExprId::TRUE, other] | [other, ExprId::TRUE]) => self.not(other),
            Node::If([ExprId::TRUE, taken, _] | [ExprId::FALSE, _, taken]) => taken,
            Node::Binary(Multiply | Divide | Power, [kept, ExprId::ONE])
            | Node::Binary(Multiply, [ExprId::ONE, kept])
            | Node::Binary(Add | Subtract, [kept, ExprId::ZERO])
            | Node::Binary(Add, [ExprId::ZERO, kept]) => kept,
            Node::Sum(terms) => {
                let terms: Box<[ExprId]> = terms.iter().copied().filter(|&term| term != ExprId::ZERO).collect();
                if let [only] = *terms { only } else { self.intern(Node::Sum(terms)) }
            }
            Node::Select(_, options) if options.windows(2).all(|pair| pair[0] == pair[1]) => options[0],
            node => self.intern(node),
        }
    }

    fn vote(&mut self, k: usize, of: &[ExprId]) -> ExprId {
        let k = k.saturating_sub(of.iter().filter(|&&operand| operand == ExprId::TRUE).count());
        let open: Box<[ExprId]> = of.iter().copied().filter(|&operand| operand > ExprId::TRUE).collect();
        match k {
            0 => ExprId::TRUE,
            _ if k > open.len() => ExprId::FALSE,
            _ if open.len() == 1 => open[0],
            1 => self.intern(Node::Or(open)),
            _ if k == open.len() => self.intern(Node::And(open)),
            _ => self.intern(Node::AtLeast(k as u32, open)),
        }
    }

    fn intern(&mut self, node: Node) -> ExprId {
        let own = match node {
            Node::Param(_) => Reads::PARAM,
            Node::Time => Reads::TIME,
            Node::Var(_) | Node::InMode(..) => Reads::VAR,
            Node::Failed(_) => Reads::FAILURE,
            Node::Order(..) | Node::Spare(_) => Reads::HISTORY,
            Node::Select(..) => Reads::CHOICE,
            Node::Answer(_) => Reads::ANSWER,
            Node::Unknown(_) => Reads::UNKNOWN | Reads::FAILURE,
            _ => Reads::default(),
        };
        let reads = node.operands().iter().fold(own, |reads, &operand| reads | self.reads(operand));
        let (index, new) = self.nodes.insert_full(node);
        if new {
            self.reads.push(reads);
            self.reads_anywhere = self.reads_anywhere | own;
        }
        ExprId::new(index)
    }
}
