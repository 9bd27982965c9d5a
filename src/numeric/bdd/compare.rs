//! Whether two functions are one, and which minimal sets each has that the other lacks.
//!
//! Both go into one diagram, under a first variable that selects between them. What they share is then built once, and
//! they have the same modules and order. They are equivalent if that variable is not tested. Otherwise their minimal
//! sets lie in one zero-suppressed diagram, where a difference of families takes one pass (Minato, 1993).

use super::diagram::{Built, Decision, Diagram};
use super::family::Family;
use super::graph::{GateGraph, Lit};
use super::minimal::{ModuleSets, Zbdd};
use super::modules::{modules, with_independent_inputs_grouped};
use super::simplify::simplified;
use super::table::{Node, STOPPED, Table, with_stack};
use crate::control::{Control, Halt};

/// What it costs to prepare one node of a graph, beside one decision of a diagram.
const WORK_FOR_A_NODE: u64 = 8;

/// One of the two functions.
pub(crate) struct Version<'g> {
    pub graph: &'g GateGraph,
    pub root: Lit,
    /// The shared variable that each of its own stands for.
    pub variables: Vec<usize>,
}

/// Two functions in one diagram.
pub(crate) struct Pair {
    diagram: Diagram,
    /// The old and the new, if they differ.
    roots: Option<[Lit; 2]>,
    is_monotone: bool,
    /// A measure of what it cost, which is the same on every machine.
    pub work: u64,
}

/// Families over the shared variables and one more, which is in no set.
pub(crate) struct SetDifference {
    pub old: Family,
    pub lost: Family,
    pub gained: Family,
}

impl GateGraph {
    /// Copies what lies beneath `root` in another graph, whose variables become `variables`.
    fn copy(&mut self, other: &GateGraph, root: Lit, variables: impl Iterator<Item = usize>) -> Lit {
        let mut images: Vec<Lit> = [Lit::FALSE].into_iter().chain(variables.map(Lit::variable)).collect();
        let uses = other.uses(root);
        for gate in other.gates() {
            let inputs = other.inputs(gate).iter().map(|input| input.image(&images));
            let image = if uses[gate] > 0 { self.at_least(other.needed(gate), inputs) } else { Lit::FALSE };
            images.push(image);
        }
        root.image(&images)
    }
}

impl Pair {
    /// `None` where a module needs more than `effort` steps, or more memory than there is.
    pub fn build(
        versions: [Version; 2],
        variables: usize,
        effort: u64,
        control: &Control,
    ) -> Result<Option<Self>, Halt> {
        let is_monotone = versions.iter().all(|version| !version.graph.negated_variables(version.root).contains(&true));
        let mut written = GateGraph::new(variables + 1);
        let roots = versions.map(|version| written.copy(version.graph, version.root, version.variables.into_iter()));
        // Each is simplified alone, since most rewrites spare a gate that is read twice.
        let mut graph = GateGraph::new(variables + 1);
        let [old, new] = roots.map(|root| {
            let (simple, root) = simplified(&written, root);
            graph.copy(&simple, root, 0..=variables)
        });
        let selector = Lit::variable(variables);
        let sides = [graph.and([!selector, old]), graph.and([selector, new])];
        let root = if old == new { Lit::FALSE } else { graph.or(sides) };
        let (graph, root) = with_independent_inputs_grouped(&graph, root);
        let built = Diagram::of_modules(&graph, root, &modules(&graph, root), Some(selector), effort, control)?;
        let Built::Exact(diagram) = built else { return Ok(None) };
        let root = diagram.root;
        let branches = match root.node() {
            node if node == selector.node() => Some([Lit::FALSE, Lit::TRUE]),
            node if node <= diagram.variables => None,
            node => Some(diagram.decision(node)).filter(|top| top.test == selector).map(|top| [top.low, top.high]),
        };
        let roots = branches.map(|both| both.map(|branch| branch.negated_if(root.is_negated())));
        let work = diagram.size() as u64 + WORK_FOR_A_NODE * written.len() as u64;
        Ok(Some(Self { diagram, roots, is_monotone, work }))
    }

    pub fn is_equivalent(&self) -> bool {
        self.roots.is_none()
    }

    /// One of two functions that differ, as a diagram of its own. `variables` are those of its `Version`.
    pub fn version(&self, side: usize, variables: &[usize]) -> Option<Diagram> {
        let (root, whole) = (self.roots?[side], &self.diagram);
        let mut is_read = vec![false; whole.len()];
        is_read[root.node()] = true;
        for node in (whole.variables + 1..whole.len()).rev() {
            if is_read[node] {
                let Decision { test, high, low } = whole.decision(node);
                [test, high, low].iter().for_each(|read| is_read[read.node()] = true);
            }
        }
        let mut images = vec![Lit::FALSE; whole.len()];
        variables.iter().enumerate().for_each(|(own, &shared)| images[shared + 1] = Lit::variable(own));
        let mut own = Diagram { variables: variables.len(), decisions: Vec::new(), modules: Vec::new(), root };
        for module in &whole.modules {
            let start = own.len();
            for node in module.clone().filter(|&node| is_read[node]) {
                let Decision { test, high, low } = whole.decision(node);
                let [test, high, low] = [test, high, low].map(|read| read.image(&images));
                images[node] = Lit::of(own.len());
                own.decisions.push(Decision { test, high, low });
            }
            own.modules.extend(Some(start..own.len()).filter(|nodes| !nodes.is_empty()));
        }
        Some(Diagram { root: root.image(&images), ..own })
    }

    /// `None` where the functions are equivalent.
    pub fn minimal_sets(&self, control: &Control) -> Result<Option<SetDifference>, Halt> {
        let (Some(roots), diagram) = (self.roots, &self.diagram) else { return Ok(None) };
        // Both read the inner modules alike, so each counts as one variable until the end.
        let outer = diagram.modules.last().filter(|_| diagram.root.node() > diagram.variables);
        let inner = &diagram.modules[..diagram.modules.len() - usize::from(outer.is_some())];
        let (family, of_modules) = diagram.module_families(inner, self.is_monotone, control)?;
        let below = outer.map_or(0..0, |outer| outer.start..outer.end - 1);
        let ModuleSets { table, tests, of_decisions, .. } = match below.is_empty() {
            true => {
                ModuleSets { table: Table::new(control), root: Lit::FALSE, tests: Vec::new(), of_decisions: Vec::new() }
            }
            false => diagram.module_sets(below.clone(), self.is_monotone, control)?,
        };
        let [old, new] = roots.map(|root| match root {
            _ if root.is_negated() => Lit::TRUE,
            Lit::FALSE => Lit::FALSE,
            _ => of_decisions[root.node() - below.start],
        });
        let mut zbdd = Zbdd { table, monotone: self.is_monotone };
        let [lost, gained] = with_stack(2 * tests.len(), || [zbdd.difference(old, new), zbdd.difference(new, old)]);
        let (lost, gained) = (zbdd.table.checked(lost)?, zbdd.table.checked(gained)?);
        let [old, lost, gained] = [old, lost, gained].map(|root| {
            let mut family = Family { splits: family.splits.clone(), ..family };
            family.root = diagram.push_sets(&mut family, &zbdd.table, root, &tests, &of_modules);
            family
        });
        Ok(Some(SetDifference { old, lost, gained }))
    }
}

impl Zbdd<'_> {
    /// The sets of `sets` that are not sets of `others`.
    fn difference(&mut self, sets: Lit, mut others: Lit) -> Lit {
        let Node { level, high, low, .. } = self.table.nodes[sets.node()];
        while self.table.nodes[others.node()].level < level {
            others = self.table.nodes[others.node()].low;
        }
        if sets == others {
            return Lit::FALSE;
        }
        if sets.is_constant() || others == Lit::FALSE {
            return sets;
        }
        // The cache is shared with `without`, whose operands are never negated.
        if let Some(result) = self.table.cached(!sets, others) {
            return result;
        }
        if !self.table.step() {
            return STOPPED;
        }
        let other = self.table.nodes[others.node()];
        let (other_high, other_low) = if other.level == level { (other.high, other.low) } else { (Lit::FALSE, others) };
        let high = self.difference(high, other_high);
        let low = if high == STOPPED { STOPPED } else { self.difference(low, other_low) };
        let result = self.node(level, high, low);
        if result != STOPPED {
            self.table.cache_result(!sets, others, result);
        }
        result
    }
}

impl Family {
    /// The variables that make a set alone.
    pub fn singletons(&self) -> Vec<usize> {
        let mut has_empty_set = vec![false; self.first_split()];
        has_empty_set[1] = true;
        // The `first` of a split is a variable or a module, and has no empty set.
        self.splits.iter().for_each(|split| has_empty_set.push(has_empty_set[split.other as usize]));
        let mut is_alone = vec![false; has_empty_set.len()];
        is_alone[self.root as usize] = true;
        for (position, split) in self.splits.iter().enumerate().rev() {
            if is_alone[self.first_split() + position] {
                is_alone[split.other as usize] = true;
                is_alone[split.first as usize] |= has_empty_set[split.rest as usize];
            }
        }
        (0..self.variables).filter(|variable| is_alone[variable + 2]).collect()
    }
}
