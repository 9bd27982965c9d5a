//! For each variable, the probability that a minimal set that holds it has occurred.

use std::ops::Range;

use super::apply::Bdd;
use super::evaluator::{Chance, Evaluator};
use super::graph::Lit;
use super::minimal::ModuleSets;
use super::table::{STOPPED, Stop, Table, with_stack};
use crate::control::{Control, Halt};

impl Evaluator<'_> {
    /// For a monotone function. `None` where it takes more than `effort` steps, since each variable needs a diagram.
    pub fn fussell_vesely(&self, mut effort: u64, control: &Control) -> Result<Option<Vec<f64>>, Halt> {
        let diagram = self.diagram;
        // For each variable and module: the probability that all the rest of some minimal set through it has occurred.
        let mut rests = vec![0.0; diagram.len()];
        rests[diagram.root.node()] = 1.0;
        for module in diagram.modules.iter().rev() {
            let outer = rests[module.end - 1];
            match self.rests_within(module.clone(), &mut effort, control) {
                Ok(within) => within.into_iter().for_each(|(test, rest)| rests[test.node()] = outer * rest),
                Err(Stop::Budget) => return Ok(None),
                Err(Stop::Halt(halt)) => return Err(halt),
            }
        }
        Ok(Some((1..=diagram.variables).map(|node| rests[node] * self.at(Lit::of(node)).yes).collect()))
    }

    fn rests_within(&self, module: Range<usize>, effort: &mut u64, control: &Control) -> Result<Vec<(Lit, f64)>, Stop> {
        let decisions = || module.clone().map(|node| self.diagram.decision(node));
        if decisions().all(|decision| decision.high == Lit::TRUE) {
            return Ok(decisions().map(|decision| (decision.test, 1.0)).collect());
        }
        if decisions().all(|decision| decision.low == Lit::FALSE) {
            let whole = self.at(Lit::of(module.end - 1)).yes;
            let rest = |test| if whole > 0.0 { whole / self.at(test).yes } else { 0.0 };
            return Ok(decisions().map(|decision| (decision.test, rest(decision.test))).collect());
        }
        let ModuleSets { mut table, root, tests, .. } = self.diagram.module_sets(module, true, control)?;
        table.collect(&mut [root]);
        let sets = table.nodes;
        let levels: Vec<Chance> = tests.iter().map(|&test| self.at(test)).collect();
        let mut bdd = Bdd(Table::new(control));
        bdd.0.allow(*effort);
        let rests = with_stack(tests.len(), || {
            // The function that says that one of a node's sets has occurred.
            let mut occurred = vec![Lit::FALSE; sets.len()];
            for (number, node) in sets.iter().enumerate().skip(1) {
                occurred[number] = either(&mut bdd, node.level, node.high.image(&occurred), node.low.image(&occurred))?;
            }
            let mut chances = Vec::new();
            let rest_for = |(level, &test): (usize, &Lit)| {
                if bdd.0.is_nearly_full() {
                    bdd.0.collect(&mut occurred);
                    chances.clear();
                }
                // The same for its sets that hold this test, less the test.
                let mut through = vec![Lit::FALSE; sets.len()];
                bdd.0.steps += sets.len() as u64 / 8;
                for (number, node) in sets.iter().enumerate().filter(|(_, node)| node.level as usize <= level) {
                    through[number] = if node.level as usize == level {
                        node.high.image(&occurred)
                    } else {
                        either(&mut bdd, node.level, through[node.high.node()], through[node.low.node()])?
                    };
                }
                bdd.extend_chances(&levels, &mut chances);
                let rest = through[sets.len() - 1];
                Ok((test, chances[rest.node()].negated_if(rest.is_negated()).yes))
            };
            tests.iter().enumerate().map(rest_for).collect()
        });
        *effort = effort.saturating_sub(bdd.0.steps);
        rests
    }
}

/// `without`, or else the variable of `level` and `with`.
fn either(bdd: &mut Bdd, level: u32, with: Lit, without: Lit) -> Result<Lit, Stop> {
    let high = !bdd.both(!with, !without)?;
    let node = if bdd.0.step() { bdd.node(level, high, without) } else { STOPPED };
    bdd.0.checked(node)
}
