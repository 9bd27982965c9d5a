//! The minimal sets of variables that make a diagram true, as a zero-suppressed diagram (ZBDD).

use std::ops::Range;

use super::diagram::{Decision, Diagram};
use super::family::{Family, Split};
use super::graph::Lit;
use super::table::{Node, STOPPED, Stop, Table, with_stack};
use crate::control::{Control, Halt};

/// In a ZBDD, edges are never negated but for the terminal: false has no set, and true has the empty set alone.
pub(super) struct Zbdd<'c> {
    pub table: Table<'c>,
    pub monotone: bool,
}

/// The minimal sets of one module's tests.
pub(super) struct ModuleSets<'c> {
    pub table: Table<'c>,
    pub root: Lit,
    /// By level.
    pub tests: Vec<Lit>,
    /// The sets of each of its decisions.
    pub of_decisions: Vec<Lit>,
}

impl Diagram {
    /// The sets of variables that make the root true, with all others false, and that hold no smaller such set.
    /// `monotone` promises that no variable's becoming true can make the root false, which saves work.
    pub fn minimal_sets(&self, monotone: bool, control: &Control) -> Result<Family, Halt> {
        if self.root.is_negated() {
            return Ok(Family { variables: self.variables, splits: Vec::new(), root: 1 });
        }
        let (family, of_modules) = self.module_families(&self.modules, monotone, control)?;
        Ok(Family { root: self.family_of(self.root.node(), &of_modules), ..family })
    }

    /// One family with the sets of the first few modules, and the node of each in it.
    pub(super) fn module_families(
        &self,
        modules: &[Range<usize>],
        monotone: bool,
        control: &Control,
    ) -> Result<(Family, Vec<u32>), Halt> {
        let mut family = Family { variables: self.variables, splits: Vec::new(), root: 0 };
        let mut of_modules: Vec<u32> = Vec::with_capacity(modules.len());
        for module in modules {
            let ModuleSets { table, root, tests, .. } = self.module_sets(module.clone(), monotone, control)?;
            of_modules.push(self.push_sets(&mut family, &table, root, &tests, &of_modules));
        }
        Ok((family, of_modules))
    }

    fn family_of(&self, node: usize, of_modules: &[u32]) -> u32 {
        match node {
            0 => 0,
            _ if node <= self.variables => node as u32 + 1,
            _ => of_modules[self.modules.partition_point(|module| module.end <= node)],
        }
    }

    /// Adds some sets of a module's tests to a family, and gives their node. A module is false on the empty set, so a
    /// minimal set holds one of the module's minimal sets, or nothing of it.
    pub(super) fn push_sets(
        &self,
        family: &mut Family,
        table: &Table,
        root: Lit,
        tests: &[Lit],
        of_modules: &[u32],
    ) -> u32 {
        let live = table.reachable(&[root]);
        let mut images = vec![0; live.len()];
        let image = |edge: Lit, images: &[u32]| if edge.is_constant() { edge.0 } else { images[edge.node()] };
        for (number, node) in table.nodes.iter().enumerate().skip(1).filter(|&(number, _)| live[number]) {
            let first = self.family_of(tests[node.level as usize].node(), of_modules);
            images[number] =
                family.push(Split { first, rest: image(node.high, &images), other: image(node.low, &images) });
        }
        image(root, &images)
    }

    pub(super) fn module_sets<'c>(
        &self,
        module: Range<usize>,
        monotone: bool,
        control: &'c Control,
    ) -> Result<ModuleSets<'c>, Stop> {
        let mut zbdd = Zbdd { table: Table::new(control), monotone };
        zbdd.table.other_bytes = self.size() * (size_of::<Decision>() + size_of::<Lit>());
        let mut tests: Vec<Lit> = module.clone().rev().map(|node| self.decision(node).test).collect();
        tests.dedup();
        let mut sets: Vec<Lit> = Vec::with_capacity(module.len());
        let mut level = tests.len() - 1;
        with_stack(2 * tests.len(), || {
            for decision in module.clone().map(|node| self.decision(node)) {
                let of = |edge: Lit| match edge {
                    _ if edge.is_negated() => Lit::TRUE,
                    Lit::FALSE => Lit::FALSE,
                    _ => sets[edge.node() - module.start],
                };
                level -= usize::from(decision.test != tests[level]);
                let (high, low) = (of(decision.high), of(decision.low));
                let high = zbdd.without(high, low);
                let node = zbdd.node(level as u32, high, low);
                sets.push(zbdd.table.checked(node)?);
            }
            Ok(ModuleSets { table: zbdd.table, root: sets[module.len() - 1], tests: tests.clone(), of_decisions: sets })
        })
    }
}

impl Zbdd<'_> {
    pub fn node(&mut self, level: u32, high: Lit, low: Lit) -> Lit {
        match (high, low) {
            (STOPPED, _) | (_, STOPPED) => STOPPED,
            (Lit::FALSE, _) => low,
            _ => self.table.intern(level, high, low),
        }
    }

    /// The sets of `sets` that hold no set of `smaller`. In neither does one set hold another.
    fn without(&mut self, sets: Lit, mut smaller: Lit) -> Lit {
        if sets == Lit::FALSE || sets == STOPPED {
            return sets;
        }
        if sets == Lit::TRUE {
            return Lit::constant(smaller != Lit::TRUE);
        }
        let Node { level, high, low, .. } = self.table.nodes[sets.node()];
        while self.table.nodes[smaller.node()].level < level {
            smaller = self.table.nodes[smaller.node()].low;
        }
        if smaller == Lit::FALSE {
            return sets;
        }
        if smaller == Lit::TRUE || smaller == sets {
            return Lit::FALSE;
        }
        if let Some(result) = self.table.cached(sets, smaller) {
            return result;
        }
        if !self.table.step() {
            return STOPPED;
        }
        let other = self.table.nodes[smaller.node()];
        let (other_high, other_low) =
            if other.level == level { (other.high, other.low) } else { (Lit::FALSE, smaller) };
        let mut high = self.without(high, other_high);
        // For a monotone function, a minimal set with the variable can hold one without it only by being equal to it.
        if !self.monotone {
            high = self.without(high, other_low);
        }
        let low = if high == STOPPED { STOPPED } else { self.without(low, other_low) };
        let result = self.node(level, high, low);
        if result != STOPPED {
            self.table.cache_result(sets, smaller, result);
        }
        result
    }
}
