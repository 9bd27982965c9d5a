//! Multi-valued decision diagrams over the cells of a state, with an interval at each leaf.
//!
//! A level stands for a cell, and a branch has one child for each class of that cell's values. A diagram whose leaves
//! are 0 and 1 is a set of states.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::control::Control;
use crate::ir::{BinaryOp, Comparison, Interval};

/// The steps that one proof may take: a second or two.
const MOST_STEPS: usize = 40_000_000;

/// The diagrams grew too large, or the run was stopped. Nothing is proved.
#[derive(Clone, Copy, Debug)]
pub(super) struct GaveUp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Diagram(u32);

impl Diagram {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
}

#[derive(PartialEq, Eq, Hash)]
enum Entry {
    /// The bits of the interval's ends.
    Leaf(u64, u64),
    Branch(usize, Box<[Diagram]>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Arithmetic(BinaryOp),
    Compare(Comparison),
    /// Of two conditions, or two sets.
    And,
    Or,
}

pub(super) struct Diagrams<'a> {
    /// The number of classes at each level.
    widths: Vec<usize>,
    entries: IndexSet<Entry, FxBuildHasher>,
    combined: FxHashMap<(Operation, Diagram, Diagram), Diagram>,
    steps: usize,
    control: &'a Control,
}

/// An infinite end only says that a finite value has no bound, so its product with 0 is 0.
pub(super) fn product(a: Interval, b: Interval) -> Interval {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    Interval::spanning([times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)])
}

impl Operation {
    fn apply(self, a: Interval, b: Interval) -> Interval {
        match self {
            Self::Arithmetic(BinaryOp::Multiply) => product(a, b),
            Self::Arithmetic(op) => a.binary(op, b),
            Self::Compare(test) if a.low == a.high && b.low == b.high => {
                Interval::point(test.holds(a.low, b.low).into())
            }
            Self::Compare(test) => a.binary(BinaryOp::Subtract, b).test(test),
            Self::And => a.binary(BinaryOp::Min, b),
            Self::Or => a.binary(BinaryOp::Max, b),
        }
    }

    /// The result, where one operand decides it.
    fn shortcut(self, a: Diagram, b: Diagram) -> Option<Diagram> {
        let (neutral, absorbing) = match self {
            Self::And | Self::Or if a == b => return Some(a),
            Self::And | Self::Arithmetic(BinaryOp::Multiply) => (Diagram::ONE, Some(Diagram::ZERO)),
            Self::Or => (Diagram::ZERO, Some(Diagram::ONE)),
            Self::Arithmetic(BinaryOp::Add) => (Diagram::ZERO, None),
            _ => return None,
        };
        let other = if a == neutral { Some(b) } else { (b == neutral).then_some(a) };
        other.or(absorbing.filter(|&absorbing| a == absorbing || b == absorbing))
    }
}

impl<'a> Diagrams<'a> {
    pub fn new(widths: Vec<usize>, control: &'a Control) -> Self {
        let mut diagrams =
            Self { widths, entries: IndexSet::default(), combined: FxHashMap::default(), steps: 0, control };
        diagrams.constant(0.0);
        diagrams.constant(1.0);
        diagrams
    }

    pub fn widths(&self) -> &[usize] {
        &self.widths
    }

    /// Counts work towards the limit.
    pub fn spend(&mut self, steps: usize) -> Result<(), GaveUp> {
        /// The limits of the run are looked at after so many steps, each of which may have stored some bytes.
        const BETWEEN_CHECKS: usize = 1 << 16;
        let before = self.steps;
        self.steps += steps;
        if before / BETWEEN_CHECKS != self.steps / BETWEEN_CHECKS {
            self.control.check_memory(64 * self.entries.len() + 24 * self.combined.len()).map_err(|_| GaveUp)?;
        }
        if self.steps > MOST_STEPS { Err(GaveUp) } else { Ok(()) }
    }

    pub fn leaf(&mut self, Interval { low, high }: Interval) -> Diagram {
        // Adding zero turns -0 into 0.
        Diagram(self.entries.insert_full(Entry::Leaf((low + 0.0).to_bits(), (high + 0.0).to_bits())).0 as u32)
    }

    pub fn constant(&mut self, value: f64) -> Diagram {
        self.leaf(Interval::point(value))
    }

    fn branch(&mut self, level: usize, children: Vec<Diagram>) -> Diagram {
        if children.iter().all(|&child| child == children[0]) {
            return children[0];
        }
        Diagram(self.entries.insert_full(Entry::Branch(level, children.into())).0 as u32)
    }

    /// A function of one level alone.
    pub fn table(&mut self, level: usize, value: impl Fn(usize) -> Interval) -> Diagram {
        let children = (0..self.widths[level]).map(|class| self.leaf(value(class))).collect();
        self.branch(level, children)
    }

    /// Its value, if it is a leaf.
    pub fn value(&self, diagram: Diagram) -> Option<Interval> {
        match self.entries[diagram.0 as usize] {
            Entry::Leaf(low, high) => Some(Interval { low: f64::from_bits(low), high: f64::from_bits(high) }),
            Entry::Branch(..) => None,
        }
    }

    /// The first level that it reads. A leaf lies below them all.
    pub fn level(&self, diagram: Diagram) -> usize {
        if let Entry::Branch(level, _) = self.entries[diagram.0 as usize] { level } else { self.widths.len() }
    }

    /// What is left of it once a level, which must not lie below its first, has a class.
    pub fn child(&self, diagram: Diagram, level: usize, class: usize) -> Diagram {
        match &self.entries[diagram.0 as usize] {
            Entry::Branch(own, children) if *own == level => children[class],
            _ => diagram,
        }
    }

    /// Whether a set holds the state with these classes.
    pub fn contains(&self, mut set: Diagram, class_at: impl Fn(usize) -> Option<usize>) -> bool {
        for level in 0..self.widths.len() {
            set = class_at(level).map_or(Diagram::ZERO, |class| self.child(set, level, class));
        }
        set == Diagram::ONE
    }

    pub fn combine(&mut self, operation: Operation, a: Diagram, b: Diagram) -> Result<Diagram, GaveUp> {
        if let Some(known) = operation.shortcut(a, b).or_else(|| self.combined.get(&(operation, a, b)).copied()) {
            return Ok(known);
        }
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return Ok(self.leaf(operation.apply(a, b)));
        }
        let level = self.level(a).min(self.level(b));
        self.spend(4 + self.widths[level])?;
        let mut children = Vec::with_capacity(self.widths[level]);
        for class in 0..self.widths[level] {
            children.push(self.combine(operation, self.child(a, level, class), self.child(b, level, class))?);
        }
        let result = self.branch(level, children);
        self.combined.insert((operation, a, b), result);
        Ok(result)
    }

    pub fn and(&mut self, a: Diagram, b: Diagram) -> Result<Diagram, GaveUp> {
        self.combine(Operation::And, a, b)
    }

    pub fn or(&mut self, a: Diagram, b: Diagram) -> Result<Diagram, GaveUp> {
        self.combine(Operation::Or, a, b)
    }

    pub fn add(&mut self, a: Diagram, b: Diagram) -> Result<Diagram, GaveUp> {
        self.combine(Operation::Arithmetic(BinaryOp::Add), a, b)
    }

    pub fn multiply(&mut self, a: Diagram, b: Diagram) -> Result<Diagram, GaveUp> {
        self.combine(Operation::Arithmetic(BinaryOp::Multiply), a, b)
    }

    pub fn not(&mut self, condition: Diagram) -> Result<Diagram, GaveUp> {
        self.combine(Operation::Arithmetic(BinaryOp::Subtract), Diagram::ONE, condition)
    }

    /// Replaces each part that lies at or below `level` by what `change` makes of it.
    fn rebuild(
        &mut self,
        diagram: Diagram,
        level: usize,
        done: &mut FxHashMap<Diagram, Diagram>,
        change: &dyn Fn(&mut Self, Diagram) -> Result<Diagram, GaveUp>,
    ) -> Result<Diagram, GaveUp> {
        if let Some(&known) = done.get(&diagram) {
            return Ok(known);
        }
        let own = self.level(diagram);
        let result = if own >= level {
            change(self, diagram)?
        } else {
            self.spend(4 + self.widths[own])?;
            let mut children = Vec::with_capacity(self.widths[own]);
            for class in 0..self.widths[own] {
                children.push(self.rebuild(self.child(diagram, own, class), level, done, change)?);
            }
            self.branch(own, children)
        };
        done.insert(diagram, result);
        Ok(result)
    }

    pub fn map(&mut self, diagram: Diagram, change: impl Fn(Interval) -> Interval) -> Result<Diagram, GaveUp> {
        let of_leaf = |diagrams: &mut Self, leaf| Ok(diagrams.leaf(change(diagrams.value(leaf).ok_or(GaveUp)?)));
        self.rebuild(diagram, self.widths.len(), &mut FxHashMap::default(), &of_leaf)
    }

    /// The states in which it may be other than 0.
    pub fn possible(&mut self, diagram: Diagram) -> Result<Diagram, GaveUp> {
        self.map(diagram, |value| Interval::point((value != Interval::point(0.0)).into()))
    }

    /// Where a set goes if the class at one level changes by `moves`, which are pairs of an old and a new class.
    pub fn moved(&mut self, set: Diagram, level: usize, moves: &[(usize, usize)]) -> Result<Diagram, GaveUp> {
        let change = |diagrams: &mut Self, part| {
            diagrams.spend(moves.len())?;
            let mut children = vec![Diagram::ZERO; diagrams.widths[level]];
            for &(from, to) in moves {
                children[to] = diagrams.or(children[to], diagrams.child(part, level, from))?;
            }
            Ok(diagrams.branch(level, children))
        };
        self.rebuild(set, level, &mut FxHashMap::default(), &change)
    }

    /// Each distinct part of it.
    fn parts(&self, diagram: Diagram) -> IndexSet<Diagram, FxBuildHasher> {
        let (mut parts, mut next): (IndexSet<Diagram, FxBuildHasher>, _) = ([diagram].into_iter().collect(), 0);
        while let Some(&part) = parts.get_index(next) {
            if let Entry::Branch(_, children) = &self.entries[part.0 as usize] {
                parts.extend(children.iter().copied());
            }
            next += 1;
        }
        parts
    }

    pub fn leaves(&self, diagram: Diagram) -> Vec<Interval> {
        self.parts(diagram).into_iter().filter_map(|part| self.value(part)).collect()
    }

    /// For each level, whether some state of the set has each class there.
    pub fn classes_taken(&self, set: Diagram) -> Vec<Vec<bool>> {
        let mut taken: Vec<Vec<bool>> = self.widths.iter().map(|&width| vec![false; width]).collect();
        let mut layer = vec![set];
        for (level, taken) in taken.iter_mut().enumerate() {
            let mut next = Vec::new();
            for (class, taken) in taken.iter_mut().enumerate() {
                let before = next.len();
                next.extend(
                    layer.iter().map(|&part| self.child(part, level, class)).filter(|&part| part != Diagram::ZERO),
                );
                *taken = next.len() > before;
            }
            next.sort_unstable();
            next.dedup();
            layer = next;
        }
        taken
    }
}
