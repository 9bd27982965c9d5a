//! The finished diagram: one flat list of decisions, in which a module is tested like a variable.

use std::ops::Range;

use super::build::{Attempt, race};
use super::graph::{Graph, Lit};
use super::modules::{Cutter, Module, modules, with_independent_inputs_grouped};
use super::simplify::simplified;
use super::table::Stop;
use crate::engine::control::{Control, Halt};

/// `if test then high else low`. The test is a variable or the last decision of a module, and is never negated. Nor is
/// `low`, so a node is false when all variables are.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub test: Lit,
    pub high: Lit,
    pub low: Lit,
}

pub(crate) struct Diagram {
    pub(super) variables: usize,
    /// Each comes after all that it reads. Those with one test stand together.
    pub(super) decisions: Vec<Decision>,
    /// The nodes of each module.
    pub(super) modules: Vec<Range<usize>>,
    pub(super) root: Lit,
}

impl Diagram {
    /// Without `reduce`, the graph is neither rewritten nor split into modules.
    pub fn build(graph: &Graph, root: Lit, reduce: bool, control: &Control) -> Result<Self, Halt> {
        Self::build_within(graph, root, reduce, u64::MAX, control)?.ok_or(Halt::MemoryLimit)
    }

    /// `None` where a module needs more than `effort` steps, of which some ten million take a second.
    pub fn build_within(
        graph: &Graph,
        root: Lit,
        reduce: bool,
        effort: u64,
        control: &Control,
    ) -> Result<Option<Self>, Halt> {
        let reduced = reduce.then(|| {
            let (graph, root) = simplified(graph, root);
            with_independent_inputs_grouped(&graph, root)
        });
        let (graph, root) = reduced.as_ref().map_or((graph, root), |(graph, root)| (graph, *root));
        let gates =
            if reduce { modules(graph, root) } else { graph.gates().filter(|&gate| gate == root.node()).collect() };
        let mut diagram = Self { variables: graph.variables(), decisions: Vec::new(), modules: Vec::new(), root };
        let mut cutter = Cutter::new(graph);
        for gate in gates {
            let Module { graph, root, leaves } = cutter.cut(gate);
            let stand_in = if graph.is_gate(root.node()) {
                match race(&graph, root, effort, control) {
                    Ok(attempt) => diagram.append(&attempt, root, &leaves),
                    Err(Stop::Budget) => return Ok(None),
                    Err(Stop::Halt(halt)) => return Err(halt),
                }
            } else if root.is_constant() {
                root
            } else {
                leaves[root.node() - 1].negated_if(root.is_negated())
            };
            cutter.finish(gate, stand_in);
        }
        diagram.root = cutter.stand_in(root).expect("the root is a module");
        Ok(Some(diagram))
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
    fn append(&mut self, attempt: &Attempt, root: Lit, leaves: &[Lit]) -> Lit {
        let (table, root) = (&attempt.bdd.0, root.image(&attempt.built));
        if root.is_constant() {
            return root;
        }
        let live = table.reachable(&[root]);
        let nodes = || table.nodes.iter().enumerate().skip(1).filter(|&(number, _)| live[number]);
        let mut places = vec![0; attempt.order.len()];
        nodes().for_each(|(_, node)| places[node.level as usize] += 1);
        let (start, offset) = (self.len(), 1 + self.variables);
        let mut end = start;
        for place in places.iter_mut().rev() {
            end += std::mem::replace(place, end);
        }
        self.decisions.resize(end - offset, Decision { test: Lit::FALSE, high: Lit::FALSE, low: Lit::FALSE });
        let mut images = vec![Lit::FALSE; table.nodes.len()];
        for (number, node) in nodes() {
            let test = leaves[attempt.order[node.level as usize] - 1];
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
