//! A model as diagrams: a set that holds every reachable state, and the rate of each activity in those states.

use rustc_hash::FxHashMap;

use super::cells::{Change, Kind, Levels, rules, support};
use super::diagram::{Diagram, Diagrams, GaveUp, Operation};
use super::sums::Sums;
use crate::control::Control;
use crate::engine::dynamics::{Activity, Clock, Dynamics, Machine, Rule, Wire};
use crate::engine::markov::spec::ChainSpec;
use crate::ir::{BinaryOp, Comparison, Interval, Node};

/// The operations on diagrams recurse through the levels, so their number is bounded.
const MOST_CELLS: usize = 600;
/// A wire that reads more cells than this, and that this many activities read, would tie their rates together.
const WIDE: usize = 6;
const SHARED: usize = 4;
/// Such wires are not split into more cases than this.
const MOST_CASES: usize = 512;

/// The diagram of each wire that has been needed, or that is taken to have a value.
type Known = FxHashMap<Wire, Diagram>;

/// What one outcome of a rule does to the levels.
pub(super) type Changes = Vec<(usize, Change)>;

/// The states in which each wide, shared wire has one value. Within them, each rate reads few cells.
pub(super) struct Case {
    pub states: Diagram,
    /// For each outcome of each activity, in order.
    pub rates: Vec<Diagram>,
}

pub(super) struct Symbolic<'a> {
    pub dynamics: &'a Dynamics<'a>,
    /// In the initial state.
    pub machine: &'a Machine<'a>,
    /// Whether the explorer passes over rules that can no longer matter.
    pub is_pruned: bool,
    pub levels: Levels,
    pub diagrams: Diagrams<'a>,
    /// No rule leads out of it, in whatever order rules fire.
    pub reachable: Diagram,
    /// Those of them in which time may pass, and which the chain may leave.
    pub tangible: Diagram,
    pub cases: Vec<Case>,
    known: Known,
}

impl<'a> Symbolic<'a> {
    pub fn new(
        spec: &'a ChainSpec<'a>,
        machine: &'a Machine<'a>,
        room: usize,
        control: &'a Control,
    ) -> Result<Self, GaveUp> {
        let dynamics = &spec.dynamics;
        if dynamics.cells.len() > MOST_CELLS {
            return Err(GaveUp);
        }
        let levels = Levels::new(dynamics, machine, room);
        let diagrams = Diagrams::new(levels.levels.iter().map(|level| level.classes.len()).collect(), control);
        let (reachable, tangible, cases, known) = (Diagram::ONE, Diagram::ONE, Vec::new(), Known::default());
        let mut this = Self {
            dynamics,
            machine,
            is_pruned: spec.relevance.is_some(),
            levels,
            diagrams,
            reachable,
            tangible,
            cases,
            known,
        };
        this.reach()?;
        this.tangible = this.reachable;
        let stop = spec.observables.observed.iter().copied().take(spec.observables.stops.into());
        for condition in dynamics.reactions.iter().map(|reaction| reaction.rule.enabled).chain(stop) {
            let holds = this.wire(condition)?;
            let lapses = this.diagrams.not(holds)?;
            let may_lapse = this.diagrams.possible(lapses)?;
            this.tangible = this.diagrams.and(this.tangible, may_lapse)?;
        }
        for (states, mut known) in this.split()? {
            let mut rates = Vec::new();
            for activity in this.timed() {
                let [enabled, speed] =
                    [activity.rule.enabled, activity.speed].map(|wire| this.evaluate(wire, &mut known));
                let pace = this.diagrams.multiply(enabled?, speed?)?;
                for result in &activity.rule.results {
                    let probability = this.evaluate(result.probability, &mut known)?;
                    rates.push(this.diagrams.multiply(pace, probability)?);
                }
            }
            this.cases.push(Case { states, rates });
        }
        Ok(this)
    }

    /// The activities that have a rate.
    pub fn timed(&self) -> impl Iterator<Item = &'a Activity> + use<'a> {
        self.dynamics.activities.iter().filter(|activity| matches!(activity.clock, Clock::Rate))
    }

    /// For each outcome of a rule.
    pub fn changes(&self, rule: &Rule) -> Vec<Changes> {
        rule.results.iter().map(|result| self.levels.changes(&result.effects, self.dynamics, self.machine)).collect()
    }

    /// The states in which a rule may be enabled.
    pub fn enabling(&mut self, rule: &Rule) -> Result<Diagram, GaveUp> {
        let guard = self.wire(rule.enabled)?;
        self.diagrams.possible(guard)
    }

    /// No less than the greatest sum, over the outcomes of the activities, of the rate times a factor.
    pub fn sums(&mut self, factors: &[Diagram]) -> Result<Vec<Sums>, GaveUp> {
        let Self { diagrams, cases, .. } = self;
        let of_case = |case: &Case| {
            let terms = case.rates.iter().zip(factors).map(|(&rate, &factor)| diagrams.multiply(rate, factor));
            let terms: Vec<Diagram> = terms.collect::<Result<_, _>>()?;
            Sums::new(diagrams, case.states, &terms)
        };
        cases.iter().map(of_case).collect()
    }

    /// The values that each cell may have in a set of states.
    pub fn ranges(&self, set: Diagram) -> Vec<Interval> {
        let mut ranges = vec![Interval::ANY; self.levels.levels.len()];
        for (level, taken) in self.levels.levels.iter().zip(self.diagrams.classes_taken(set)) {
            let classes = level.classes.iter().zip(taken).filter(|(_, taken)| *taken).map(|(class, _)| *class);
            ranges[level.cell] = classes.reduce(Interval::hull).unwrap_or(Interval::ANY);
        }
        ranges
    }

    fn wire(&mut self, wire: Wire) -> Result<Diagram, GaveUp> {
        let mut known = std::mem::take(&mut self.known);
        let diagram = self.evaluate(wire, &mut known);
        self.known = known;
        diagram
    }

    fn evaluate(&mut self, root: Wire, known: &mut Known) -> Result<Diagram, GaveUp> {
        let (wiring, mut open) = (&self.dynamics.wiring, vec![root]);
        while let Some(&wire) = open.last() {
            let pending = open.len();
            if !known.contains_key(&wire) && wiring.reads_state(wire) {
                open.extend(wiring.operands(wire).filter(|operand| !known.contains_key(operand)));
            }
            if open.len() == pending {
                open.pop();
                if !known.contains_key(&wire) {
                    let diagram = self.node(wire, known)?;
                    known.insert(wire, diagram);
                }
            }
        }
        Ok(known[&root])
    }

    /// Of a wire whose operands are known.
    fn node(&mut self, wire: Wire, known: &Known) -> Result<Diagram, GaveUp> {
        let (wiring, diagrams) = (&self.dynamics.wiring, &mut self.diagrams);
        if !wiring.reads_state(wire) {
            return Ok(diagrams.constant(self.machine.value(wire)));
        }
        if let Some(cell) = wiring.position(wire) {
            let level = self.levels.level_of(cell);
            return Ok(diagrams.table(level, |class| self.levels.levels[level].classes[class]));
        }
        let operands: Vec<Diagram> = wiring.operands(wire).map(|operand| known[&operand]).collect();
        let mut fold =
            |operation, start| operands.iter().try_fold(start, |all, &one| diagrams.combine(operation, all, one));
        match *wiring.node(wire) {
            Node::And(_) => fold(Operation::And, Diagram::ONE),
            Node::Or(_) => fold(Operation::Or, Diagram::ZERO),
            Node::Sum(_) => fold(Operation::Arithmetic(BinaryOp::Add), Diagram::ZERO),
            Node::AtLeast(needed, _) => {
                let (needed, mut count) = (diagrams.constant(needed.into()), Diagram::ZERO);
                for &operand in &operands {
                    let more = diagrams.add(count, operand)?;
                    count = diagrams.combine(Operation::Arithmetic(BinaryOp::Min), more, needed)?;
                }
                diagrams.combine(Operation::Compare(Comparison::GreaterOrEqual), count, needed)
            }
            Node::Not(_) => diagrams.not(operands[0]),
            Node::Xor(_) => diagrams.combine(Operation::Compare(Comparison::NotEqual), operands[0], operands[1]),
            Node::Compare(test, _) => diagrams.combine(Operation::Compare(test), operands[0], operands[1]),
            Node::Binary(op, _) => diagrams.combine(Operation::Arithmetic(op), operands[0], operands[1]),
            Node::Unary(op, _) => diagrams.map(operands[0], |value| value.unary(op)),
            Node::If(_) => {
                let lapses = diagrams.not(operands[0])?;
                let (then, otherwise) =
                    (diagrams.multiply(operands[0], operands[1])?, diagrams.multiply(lapses, operands[2])?);
                diagrams.add(then, otherwise)
            }
            _ => Err(GaveUp),
        }
    }

    /// Lets every rule fire whenever its guard may hold, until no state is new.
    fn reach(&mut self) -> Result<(), GaveUp> {
        let mut unknown = Vec::new();
        for (position, level) in self.levels.levels.iter().enumerate().rev() {
            let (width, start) = (level.classes.len(), self.machine.value(self.dynamics.cells[level.cell].wire));
            if level.kind == Kind::Unknown {
                unknown
                    .push((position, (0..width * width).map(|pair| (pair / width, pair % width)).collect::<Vec<_>>()));
            } else {
                let here =
                    self.diagrams.table(position, |class| Interval::point(level.classes[class].contains(start).into()));
                self.reachable = self.diagrams.and(here, self.reachable)?;
            }
        }
        let mut steps = Vec::new();
        for rule in rules(self.dynamics) {
            let mut guard = self.enabling(rule)?;
            for (level, anything) in &unknown {
                guard = self.diagrams.moved(guard, *level, anything)?;
            }
            for changes in self.changes(rule) {
                let moves = |&(level, change): &(usize, Change)| (level, self.levels.levels[level].moves(change));
                steps.push((guard, changes.iter().map(moves).collect::<Vec<_>>()));
            }
        }
        loop {
            let before = self.reachable;
            for (guard, moves) in &steps {
                let mut image = self.diagrams.and(self.reachable, *guard)?;
                for (level, moves) in moves {
                    image = self.diagrams.moved(image, *level, moves)?;
                }
                self.reachable = self.diagrams.or(self.reachable, image)?;
            }
            if self.reachable == before {
                return Ok(());
            }
        }
    }

    /// The topmost wires that are both wide and shared, such as the number of items that wait for a crew.
    fn ties(&self) -> Vec<Wire> {
        let wiring = &self.dynamics.wiring;
        let (mut readers, mut is_read) = (vec![0; wiring.len()], vec![false; wiring.len()]);
        for activity in self.timed() {
            wiring.cone(activity.reads()).into_iter().for_each(|wire| readers[wire.index()] += 1);
            activity.reads().for_each(|wire| is_read[wire.index()] = true);
        }
        let mut ties = Vec::new();
        for (wire, _) in wiring.entries().rev() {
            if is_read[wire.index()] && readers[wire.index()] < SHARED {
                wiring.operands(wire).for_each(|operand| is_read[operand.index()] = true);
            } else if is_read[wire.index()] && support(self.dynamics, [wire]).len() > WIDE {
                ties.push(wire);
            }
        }
        ties
    }

    /// The tangible states by the values of the ties, with those values.
    fn split(&mut self) -> Result<Vec<(Diagram, Known)>, GaveUp> {
        let mut cases = vec![(self.tangible, Known::default())];
        for tie in self.ties() {
            let (diagram, mut finer) = (self.wire(tie)?, Vec::new());
            for value in self.diagrams.leaves(diagram) {
                let having = self.diagrams.map(diagram, |leaf| Interval::point((leaf == value).into()))?;
                for (states, known) in &cases {
                    let states = self.diagrams.and(*states, having)?;
                    if states != Diagram::ZERO {
                        let mut known = known.clone();
                        known.insert(tie, self.diagrams.leaf(value));
                        finer.push((states, known));
                    }
                }
                if finer.len() > MOST_CASES {
                    return Ok(vec![(self.tangible, self.known.clone())]);
                }
            }
            cases = finer;
        }
        Ok(cases)
    }
}
