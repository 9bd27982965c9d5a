//! The finished diagram: one flat list of decisions, in which a module is tested like a variable.

use std::ops::Range;

use super::build::build_in_best_order;
use super::graph::{GateGraph, Lit};
use super::modules::{Module, ModuleExtractor, modules, with_independent_inputs_grouped};
use super::partial::PartialDiagram;
use super::simplify::simplified;
use super::table::Table;
use crate::control::{Control, Halt};

/// Once a module is too large, the effort for the next is divided by this, so the total stays near that for one.
const EFFORT_AFTER_FAILURE: u64 = 16;

/// `if test then high else low`. The test is a variable or the last decision of a module, and is never negated. Nor is
/// `low`, so a node is false when all variables are.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub test: Lit,
    pub high: Lit,
    pub low: Lit,
}

#[derive(Clone)]
pub(crate) struct Diagram {
    pub(super) variables: usize,
    /// Each comes after all that it reads. Those with one test stand together.
    pub(super) decisions: Vec<Decision>,
    /// The nodes of each module.
    pub(super) modules: Vec<Range<usize>>,
    pub(super) root: Lit,
}

pub(crate) enum Built {
    Exact(Diagram),
    TooLarge(Box<PartialDiagram>),
}

impl Diagram {
    /// Without `reduce`, the graph is neither rewritten nor split into modules.
    pub fn build(graph: &GateGraph, root: Lit, reduce: bool, control: &Control) -> Result<Self, Halt> {
        match Self::build_within(graph, root, reduce, u64::MAX, control)? {
            Built::Exact(diagram) => Ok(diagram),
            Built::TooLarge(_) => Err(Halt::MemoryLimit),
        }
    }

    /// A module is too large when it needs more memory than there is, or more than `effort` steps. Some five million
    /// of those take a second.
    pub fn build_within(
        graph: &GateGraph,
        root: Lit,
        reduce: bool,
        effort: u64,
        control: &Control,
    ) -> Result<Built, Halt> {
        let reduced = reduce.then(|| {
            let (graph, root) = simplified(graph, root);
            with_independent_inputs_grouped(&graph, root)
        });
        let (graph, root) = reduced.as_ref().map_or((graph, root), |(graph, root)| (graph, *root));
        let is_module: Vec<bool> =
            if reduce { modules(graph, root) } else { (0..graph.len()).map(|node| node == root.node()).collect() };
        Self::of_modules(graph, root, &is_module, None, effort, control)
    }

    /// Builds each module of a graph as it stands. The one that has the variable `first` tests it first.
    pub(super) fn of_modules(
        graph: &GateGraph,
        root: Lit,
        is_module: &[bool],
        first: Option<Lit>,
        mut effort: u64,
        control: &Control,
    ) -> Result<Built, Halt> {
        let mut diagram = Self { variables: graph.variables(), decisions: Vec::new(), modules: Vec::new(), root };
        let mut extractor = ModuleExtractor::new(graph);
        // A module that is too large, and every gate above one.
        let mut too_large = vec![false; graph.len()];
        for gate in graph.gates() {
            too_large[gate] = graph.inputs(gate).iter().any(|input| too_large[input.node()]);
            if !is_module[gate] || too_large[gate] {
                continue;
            }
            let Module { graph, root, leaves } = extractor.cut(gate);
            let first = first.and_then(|first| leaves.iter().position(|&leaf| leaf == first)).map(Lit::variable);
            if let Some(built_first) = build_in_best_order(&graph, root, first, effort, control)? {
                extractor.finish(
                    gate,
                    diagram.append(&built_first.bdd.0, root.image(&built_first.built), &built_first.order, &leaves),
                );
            } else {
                // The result is inexact now in any case, so the other modules get less.
                (too_large[gate], effort) = (true, effort.div_ceil(EFFORT_AFTER_FAILURE));
            }
        }
        if too_large[root.node()] {
            let mut rest = extractor.cut(root.node());
            rest.root = rest.root.negated_if(root.is_negated());
            return Ok(Built::TooLarge(Box::new(PartialDiagram { exact: Self { root: Lit::FALSE, ..diagram }, rest })));
        }
        diagram.root = extractor.substitute(root).expect("the root is a module");
        Ok(Built::Exact(diagram))
    }

    pub fn is_constant(&self) -> bool {
        self.root.is_constant()
    }

    /// The number of decisions.
    pub fn size(&self) -> usize {
        self.decisions.len()
    }

    /// The number of nodes: the constant, the variables and the decisions.
    pub(super) fn len(&self) -> usize {
        1 + self.variables + self.decisions.len()
    }

    pub(super) fn decision(&self, node: usize) -> Decision {
        self.decisions[node - 1 - self.variables]
    }

    /// Copies a module's BDD, the deepest level first.
    pub(super) fn append(&mut self, table: &Table, root: Lit, order: &[usize], leaves: &[Lit]) -> Lit {
        if root.is_constant() {
            return root;
        }
        let live = table.reachable(&[root]);
        let nodes = || table.nodes.iter().enumerate().skip(1).filter(|&(number, _)| live[number]);
        let mut places = vec![0; order.len()];
        nodes().for_each(|(_, node)| places[node.level as usize] += 1);
        let (start, offset) = (self.len(), 1 + self.variables);
        let mut end = start;
        for place in places.iter_mut().rev() {
            end += std::mem::replace(place, end);
        }
        self.decisions.resize(end - offset, Decision { test: Lit::FALSE, high: Lit::FALSE, low: Lit::FALSE });
        let mut images = vec![Lit::FALSE; table.nodes.len()];
        for (number, node) in nodes() {
            let test = leaves[order[node.level as usize] - 1];
            let (high, low) = (node.high.image(&images), node.low.image(&images));
            let (high, low) = if test.is_negated() { (low, high) } else { (high, low) };
            let negate = low.is_negated();
            let place = &mut places[node.level as usize];
            self.decisions[*place - offset] =
                Decision { test: Lit::of(test.node()), high: high.negated_if(negate), low: low.negated_if(negate) };
            images[number] = Lit::of(*place).negated_if(negate);
            *place += 1;
        }
        self.modules.push(start..end);
        root.image(&images)
    }
}
