//! All that decides a model's behaviour, as one labelled graph without cycles.

use std::hash::BuildHasher;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::conflicts;
use crate::engine::dynamics::{Clock, Consequence, Dynamics, Effect, Meaning, Rule, Source, Tier, Wire};
use crate::engine::markov::spec::Observables;
use crate::ir::{BinaryOp, Comparison, ExprId, Node, VarKind};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Label {
    /// Its position. Which cells are alike is told by their `Kind`.
    Cell(usize),
    Kind {
        values: u64,
        kept: u64,
    },
    /// A node with its operands blanked out, and the values that it keeps.
    Gate(Node, u64),
    Put(u32),
    Shift(i64),
    Assign,
    Consequence,
    Rule {
        is_counted: bool,
    },
    Activity,
    Reaction(Tier),
    Before,
    Root,
}

/// A vertex reads others through ports. Those on one port are in no order.
type Inputs = Vec<(u32, u32)>;

/// Cells come first, and each vertex after all that it reads. Equal vertices are one.
pub(super) struct StructureGraph {
    vertices: IndexSet<(Label, Inputs), FxBuildHasher>,
    pub cells: usize,
    /// The vertex of each wire that matters.
    of_wire: Vec<Option<u32>>,
    wires: FxHashMap<u32, Wire>,
    activities: FxHashMap<u32, Vec<u32>>,
}

impl StructureGraph {
    pub fn new(dynamics: &Dynamics, observables: &Observables) -> Self {
        let (vertices, wires, activities) = Default::default();
        let of_wire = vec![None; dynamics.wiring.len()];
        let mut graph = Self { vertices, cells: dynamics.cells.len(), of_wire, wires, activities };
        graph.add_wires(dynamics, observables);

        let mut all: Inputs = (1..).zip(&observables.observed).map(|(port, &wire)| (port, graph.at(wire))).collect();
        for cell in &dynamics.cells {
            let kind = Label::Kind { values: kind_of(dynamics, cell.meaning), kept: dynamics.wiring.keeps(cell.wire) };
            all.push((0, graph.add(kind, vec![(0, graph.at(cell.wire)), (1, graph.at(cell.initial))])));
        }
        for (position, activity) in (0..).zip(&dynamics.activities) {
            let mut inputs =
                vec![(0, graph.add_rule(dynamics, observables, &activity.rule)), (1, graph.at(activity.speed))];
            if let Clock::Calendar { period, first, delay } = activity.clock {
                inputs.extend([(2, graph.at(period)), (3, graph.at(first))]);
                inputs.extend(delay.map(|delay| (4, graph.at(delay))));
            }
            let vertex = graph.add(Label::Activity, inputs);
            graph.activities.entry(vertex).or_default().push(position);
            all.push((0, vertex));
        }
        let mut reactions = Vec::new();
        for reaction in &dynamics.reactions {
            let inputs =
                vec![(0, graph.add_rule(dynamics, observables, &reaction.rule)), (1, graph.at(reaction.weight))];
            reactions.push(graph.add(Label::Reaction(reaction.tier), inputs));
        }
        for (earlier, later) in conflicts::ordered_pairs(dynamics) {
            all.push((0, graph.add(Label::Before, vec![(0, reactions[earlier]), (1, reactions[later])])));
        }
        all.extend(reactions.into_iter().map(|reaction| (0, reaction)));
        graph.add(Label::Root, all);
        graph
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    pub fn inputs(&self, vertex: usize) -> &[(u32, u32)] {
        &self.vertices[vertex].1
    }

    /// What a vertex is, apart from what it reads.
    pub fn colour(&self, vertex: usize) -> u64 {
        if vertex < self.cells { 0 } else { FxBuildHasher.hash_one(&self.vertices[vertex].0) }
    }

    /// Extends an exchange of cells to all vertices. `None` unless it leaves the whole graph as it is.
    pub fn exchanged(&self, cells: &[u32]) -> Option<Vec<(u32, u32)>> {
        let mut images = cells.to_vec();
        for (vertex, (label, inputs)) in self.vertices.iter().enumerate().skip(self.cells) {
            let image = if inputs.iter().all(|&(_, input)| images[input as usize] == input) {
                vertex
            } else {
                let mut inputs: Inputs = inputs.iter().map(|&(port, input)| (port, images[input as usize])).collect();
                inputs.sort_unstable();
                self.vertices.get_index_of(&(label.clone(), inputs))?
            };
            images.push(image as u32);
        }
        // There is one root, so it has just been found to be its own image.
        Some((0..).zip(images).filter(|(vertex, image)| vertex < image).collect())
    }

    pub fn is_consequence(&self, vertex: u32) -> bool {
        self.vertices[vertex as usize].0 == Label::Consequence
    }

    pub fn wire_of(&self, vertex: u32) -> Option<Wire> {
        self.wires.get(&vertex).copied()
    }

    pub fn activities_of(&self, vertex: u32) -> &[u32] {
        self.activities.get(&vertex).map_or(&[], Vec::as_slice)
    }

    pub fn canonical(&self, wire: Wire) -> Wire {
        self.of_wire[wire.index()].map_or(wire, |vertex| self.wires[&vertex])
    }

    fn at(&self, wire: Wire) -> u32 {
        self.of_wire[wire.index()].expect("a wire that is read has a vertex")
    }

    fn add(&mut self, label: Label, mut inputs: Inputs) -> u32 {
        inputs.sort_unstable();
        self.vertices.insert_full((label, inputs)).0 as u32
    }

    fn add_wire(&mut self, wire: Wire, label: Label, inputs: Inputs) {
        let vertex = self.add(label, inputs);
        self.of_wire[wire.index()] = Some(vertex);
        self.wires.entry(vertex).or_insert(wire);
    }

    fn add_wires(&mut self, dynamics: &Dynamics, observables: &Observables) {
        let wiring = &dynamics.wiring;
        for (position, cell) in dynamics.cells.iter().enumerate() {
            self.add_wire(cell.wire, Label::Cell(position), Vec::new());
        }
        let roots = dynamics.reads().chain(observables.observed.iter().copied());
        for wire in wiring.cone(roots.chain(dynamics.cells.iter().map(|cell| cell.initial))) {
            if wiring.position(wire).is_none() {
                let mut node = wiring.node(wire).clone();
                let step = u32::from(!commutes(&node));
                let inputs = (0..).zip(wiring.operands(wire)).map(|(port, operand)| (port * step, self.at(operand)));
                node.operands_mut().fill(ExprId::ZERO);
                self.add_wire(wire, Label::Gate(node, wiring.keeps(wire)), inputs.collect());
            }
        }
    }

    fn add_rule(&mut self, dynamics: &Dynamics, observables: &Observables, rule: &Rule) -> u32 {
        let mut inputs = vec![(0, self.at(rule.enabled))];
        for result in &rule.results {
            inputs.push((1, self.add_consequence(dynamics, result)));
        }
        self.add(Label::Rule { is_counted: observables.counted.map(Source::Transition) == Some(rule.source) }, inputs)
    }

    fn add_consequence(&mut self, dynamics: &Dynamics, result: &Consequence) -> u32 {
        let step = u32::from(conflicts::is_order_dependent(dynamics, &result.effects));
        let mut inputs = vec![(0, self.at(result.probability))];
        for (position, &effect) in (0..).zip(&result.effects) {
            let label = match effect {
                Effect::Put(_, value) => Label::Put(value),
                Effect::Shift(_, by) => Label::Shift(by),
                Effect::Assign(..) => Label::Assign,
            };
            let operands = (0..).zip([effect.cell()].into_iter().chain(effect.input()).map(|wire| self.at(wire)));
            inputs.push((1 + position * step, self.add(label, operands.collect())));
        }
        self.add(Label::Consequence, inputs)
    }
}

fn commutes(node: &Node) -> bool {
    use BinaryOp::*;
    matches!(
        node,
        Node::And(_)
            | Node::Or(_)
            | Node::AtLeast(..)
            | Node::Xor(_)
            | Node::Sum(_)
            | Node::Binary(Add | Multiply | Min | Max, _)
            | Node::Compare(Comparison::Equal | Comparison::NotEqual, _)
    )
}

/// A number that only cells with the same set of values share.
fn kind_of(dynamics: &Dynamics, meaning: Meaning) -> u64 {
    match meaning {
        Meaning::Variable(id) => match &dynamics.model.variables[id].kind {
            VarKind::Place => 0,
            VarKind::Discrete | VarKind::Continuous => 1,
            VarKind::Modes(modes) => 4 + modes.len() as u64,
        },
        Meaning::Failed(_) => 2,
        _ => 3,
    }
}
