//! What the checker does for the standard library: it drops the modes that are switched off, and warns of arguments
//! that do not fit together.

use super::Checker;
use super::scope::{ScopeId, Slot};
use super::value::Value;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::resolve::{BlockKind, Space};

/// Two kinds of test of `sis.Channel`, by the names of its arguments. The library lets each find only its own share of
/// the failures, which is right as long as the more thorough one is the rarer.
struct TestOrder {
    /// The share that tells the two apart, and the value at which one of them finds nothing.
    coverage: (&'static str, f64),
    /// The intervals.
    frequent: &'static str,
    thorough: &'static str,
    /// The warning, and its repair.
    message: &'static str,
    help: &'static str,
}

const TEST_ORDERS: &[TestOrder] = &[
    TestOrder {
        coverage: ("partial_coverage", 0.0),
        frequent: "partial_test",
        thorough: "test",
        message: "the partial test is rarer than the proof test, and the failures in `partial_coverage` wait for it",
        help: "make `partial_test` at most `test`, or set `partial_coverage = 0`",
    },
    TestOrder {
        coverage: ("test_coverage", 1.0),
        frequent: "test",
        thorough: "overhaul",
        message: "the proof test is rarer than the overhaul, and the failures in `test_coverage` wait for it",
        help: "make `test` at most `overhaul`",
    },
];

impl Checker<'_> {
    pub(super) fn warn_of_library_arguments(&mut self) {
        for scope in self.scopes.ids() {
            let block = self.scopes[scope].block;
            let is_library_type = self.scopes[scope].block.kind == BlockKind::Arguments
                && block.entries.first().is_some_and(|entry| self.in_library(entry.span));
            if is_library_type {
                TEST_ORDERS.iter().for_each(|order| _ = self.check_test_order(scope, order));
            }
        }
    }

    fn check_test_order(&mut self, arguments: ScopeId, order: &TestOrder) -> Option<()> {
        let [coverage, frequent, thorough] = [order.coverage.0, order.frequent, order.thorough].map(|name| {
            let scope = &self.scopes[arguments];
            let Slot::Done(Value::Number(number)) = &scope.slots[scope.block.find(Space::Value, name)?] else {
                return None;
            };
            Some(number.id)
        });
        let (coverage, frequent, thorough) = (coverage?, frequent?, thorough?);
        let is_off = self.is_settled(coverage) && self.nominal(coverage) == order.coverage.1;
        // `12 months` and `1 year` must count as equal, however they were computed.
        let is_rarer = self.support(frequent)[1] > self.support(thorough)[0] * (1.0 + 1e-9);
        let site = self.scopes[arguments].call.filter(|&site| is_rarer && !is_off && !self.in_library(site))?;
        self.report(Diagnostic::new(Code::RarePartialTest, order.message).at(site).help(order.help));
        Some(())
    }

    /// The least and greatest value of an imprecise parameter. Anything else stands at its nominal value.
    fn support(&mut self, id: ExprId) -> [f64; 2] {
        match self.model.exprs[id] {
            Node::Param(param) if let Knowledge::Imprecise([low, .., high]) = self.model.params[param].knowledge => {
                [low, high]
            }
            _ => [self.nominal(id); 2],
        }
    }

    /// For each failure, whether the library declared it and its arguments give it a rate of 0. Where they do so to
    /// all the failures of a part, the 0 stands in for missing data and switches nothing off.
    pub(super) fn switched_off(&mut self) -> Table<FailureId, bool> {
        let model = &self.model;
        // A derivative moves a parameter away from 0 without compiling again, so it needs the mode.
        let parameters_move = model.queries.iter().any(|query| matches!(query.kind, QueryKind::Sensitivity(_)));
        let tied = model.dependencies.iter().flat_map(|dependency| &dependency.dependents);
        let tied: rustc_hash::FxHashSet<FailureId> =
            tied.chain(model.exclusives.iter().flat_map(|group| &group.members)).copied().collect();
        let mut can_fail = vec![false; model.parts.len()];
        let mut zeros = Vec::new();
        for id in model.failures.ids() {
            let failure @ Failure { law, origin, .. } = &self.model.failures[id];
            let part = origin.part;
            let zero = match *law {
                _ if failure.test_outage().is_some() => None,
                Law::Rate(rate) if self.in_library(origin.span) && !tied.contains(&id) => self.zero_factor(rate),
                _ => None,
            };
            can_fail[part.index()] |= zero.is_none();
            zeros.push(zero.filter(|&zero| zero == ExprId::ZERO || !parameters_move));
        }
        for (id, part) in self.model.parts.entries().rev() {
            can_fail[part.origin.part.index()] |= can_fail[id.index()];
        }
        let is_off = |(id, zero): (FailureId, Option<ExprId>)| {
            let Failure { origin: Origin { part, span, .. }, common, .. } = self.model.failures[id];
            // Its parameters now shape the model, so a sweep compiles it again for each of their values.
            zero.is_some_and(|zero| {
                (common || can_fail[part.index()]) && self.settle(zero, Role::Compared, "a rate", span).is_ok()
            })
        };
        (0..).map(FailureId::new).zip(zeros).map(is_off).collect()
    }

    /// A factor of a product that is exactly 0. A literal one is preferred, as it rests on no parameter.
    pub(super) fn zero_factor(&mut self, product: ExprId) -> Option<ExprId> {
        let (mut open, mut seen, mut zeros) = (vec![product], rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(id) = open.pop() {
            match self.model.exprs[id] {
                _ if !seen.insert(id) => {}
                Node::Binary(BinaryOp::Multiply, factors) => open.extend(factors),
                _ => zeros.extend((self.is_settled(id) && self.nominal(id) == 0.0).then_some(id)),
            }
        }
        zeros.into_iter().min()
    }
}

/// Takes failures out of a model. Whatever read one reads `false`.
pub(super) fn remove_failures(model: &mut Model, removed: &Table<FailureId, bool>) {
    if !removed.contains(&true) {
        return;
    }
    let all = std::mem::take(&mut model.failures);
    let keep = |(id, failure): (FailureId, &Failure)| (!removed[id]).then(|| model.failures.push(failure.clone()));
    let new_ids: Table<FailureId, Option<FailureId>> = all.entries().map(keep).collect();
    let lists = model.dependencies.iter_mut().map(|dependency| &mut dependency.dependents);
    for list in lists.chain(model.exclusives.iter_mut().map(|group| &mut group.members)) {
        *list = list.iter().filter_map(|&id| new_ids[id]).collect();
    }
    model.dependencies.retain(|dependency| !dependency.dependents.is_empty());
    model.exclusives.retain(|group| group.members.len() > 1);
    model.rewrite(|exprs, node| match node {
        Node::Failed(id) => new_ids[id].map_or(ExprId::FALSE, |id| exprs.add(Node::Failed(id))),
        node => exprs.add(node),
    });
}
