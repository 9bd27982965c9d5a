//! Common-cause groups, expanded into plain failures.

use rustc_hash::FxHashMap;

use super::arguments::Bound;
use super::scope::{At, ScopeId};
use super::value::{PLAIN, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::numeric::Distribution;
use crate::resolve::builtins::Family;
use crate::syntax::tree::Expr;

/// A group of n members can have 2^n common failures, so a slip could exhaust the memory.
const MAX_CAUSES: usize = 100_000;

/// One `ccf` statement, kept until its members' laws are known.
pub(super) struct Group {
    pub origin: Origin,
    /// In the order written, which numbers them in the names of the common failures.
    pub members: Vec<FailureId>,
    /// The share of its rate or probability that each member keeps.
    pub own_share: ExprId,
    causes: Vec<Cause>,
    /// What the statement says of the common failures, where it does not leave them as the members are.
    law: Option<Law>,
    test: Option<ProofTest>,
    /// The inner `None` is a repair that takes no time, after a test.
    repair: Option<Option<Distribution<ExprId>>>,
}

/// One common failure of a group.
struct Cause {
    failure: FailureId,
    /// The factor on a member's whole rate or probability.
    share: ExprId,
    /// The members that read true while it holds.
    strikes: Vec<FailureId>,
}

impl Group {
    pub fn common_failures(&self) -> impl Iterator<Item = FailureId> {
        self.causes.iter().map(|cause| cause.failure)
    }

    /// Each common failure, with the members that it strikes.
    pub fn strikes(&self) -> impl Iterator<Item = (FailureId, &[FailureId])> {
        self.causes.iter().map(|cause| (cause.failure, &cause.strikes[..]))
    }

    /// The members that read true while some of its common failures hold.
    pub fn struck_by(&self, holds: &dyn Fn(&FailureId) -> bool) -> Vec<FailureId> {
        self.causes.iter().filter(|cause| holds(&cause.failure)).flat_map(|cause| cause.strikes.clone()).collect()
    }
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k.min(n - k)).fold(1.0, |product, i| product * (n - i) as f64 / (i + 1) as f64).round()
}

/// Every way to take `k` of `0..n`.
fn subsets(n: usize, k: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors(Some((0..k).collect::<Vec<_>>()), move |subset| {
        let last = (0..k).rfind(|&position| subset[position] < n - k + position)?;
        Some(subset[..last].iter().copied().chain(subset[last] + 1..).take(k).collect())
    })
}

impl<'a> Checker<'a> {
    pub(super) fn common_cause(&mut self, scope: ScopeId, origin: Origin, value: &'a Expr) -> Checks<Value> {
        let at = At::model(scope);
        let Some(call) = self.call_of(Family::CommonCause, value, at) else {
            let error = Diagnostic::new(Code::CommonCause, "a `ccf` needs a common-cause model").at(value.span);
            return self.fail(
                error.help("write `beta_factor(members, beta)`, `mgl(…)`, `alpha_factor(…)` or `phi_factor(…)`"),
            );
        };
        let bound = self.bind_call(call)?;
        let listed = self.need(&bound, "members").and_then(|members| self.spread([members], at))?;
        let members = self.failures(&listed, "a member of a common-cause group")?;
        let n = members.len();
        if n == 0 {
            return self
                .fail(Diagnostic::new(Code::CommonCause, "this common-cause group has no members").at(value.span));
        }
        let (own_share, shares) = self.shares(&bound, n, at)?;
        if shares.iter().map(|&(size, _)| binomial(n, size)).sum::<f64>() > MAX_CAUSES as f64 {
            let error = Diagnostic::new(
                Code::InputLimit,
                format!("this group passes the limit of {MAX_CAUSES} common failures"),
            );
            return self.fail(error.at(value.span).help("give fewer factors, or use `beta_factor`"));
        }
        let (mut causes, mut nodes) = (Vec::new(), Vec::new());
        for (subset, share) in
            shares.into_iter().flat_map(|(size, share)| subsets(n, size).map(move |subset| (subset, share)))
        {
            self.count_instances(1, value.span)?;
            let mut origin = origin.clone();
            if bound.callee != "beta_factor" {
                origin.path += &format!(
                    "[{}]",
                    subset.iter().map(|member| (member + 1).to_string()).collect::<Vec<_>>().join(",")
                );
            }
            let (failure, node) = self.add_failure(origin, Law::Unstated);
            causes.push(Cause { failure, share, strikes: subset.into_iter().map(|member| members[member]).collect() });
            nodes.push(node);
        }
        let field = |name: &str| bound.get(name);
        let law = Some(self.law(&field, at)?).filter(|law| *law != Law::Unstated);
        let test = self.proof_test(&field, at)?;
        if test.is_none() && field("first_test").is_some() {
            self.need(&bound, "test")?;
        }
        let repair = field("mttr").map(|_| self.repair(&field, test.is_some(), at)).transpose()?;
        self.groups.push(Group { origin, members, own_share, causes, law, test, repair });
        Ok(Value::Bool(self.add(Node::Or(nodes.into()))))
    }

    /// The share that a member keeps, and for each size of common failure the share of each one of that size.
    fn shares(&mut self, bound: &Bound<'a>, n: usize, at: At) -> Checks<(ExprId, Vec<(usize, ExprId)>)> {
        use BinaryOp::{Divide, Multiply, Subtract};
        let expr = self.need(bound, if bound.callee == "beta_factor" { "beta" } else { "factors" })?;
        if bound.callee == "beta_factor" {
            let beta = self.steady(expr, PLAIN, Range::Fraction, "a beta factor", at)?;
            return Ok((self.model.exprs.binary(Subtract, ExprId::ONE, beta), vec![(n, beta)]));
        }
        let listed = self.spread([expr], at)?;
        let factors = each(listed.iter().map(|(value, expr)| {
            let id = self.as_dimension(value, PLAIN, expr)?;
            self.forbid(id, Reads::STATE, "a common-cause factor", expr.span)?;
            self.constrain(id, Range::Fraction, "a common-cause factor", expr.span)
        }))?;
        let most = if bound.callee == "mgl" { n - 1 } else { n };
        if factors.is_empty() || factors.len() > most {
            let message = format!("a group of {n} takes 1 to {most} factors, but this has {}", factors.len());
            return self.fail(Diagnostic::new(Code::CommonCause, message).at(expr.span));
        }
        if bound.callee != "mgl" {
            let total = self.add(Node::Sum(factors.as_slice().into()));
            self.constrain(total, Range::Whole, "the sum of the factors", expr.span)?;
        }
        let staggered = bound.callee == "alpha_factor" && self.staggered(bound, at)?;
        let exprs = &mut self.model.exprs;
        // By size: the share of a member's failures in which exactly that many members fail.
        let by_size: Vec<ExprId> = match bound.callee {
            "mgl" => {
                let mut at_least = ExprId::ONE;
                let exactly = factors.iter().chain(&[ExprId::ZERO]).map(|&further| {
                    let stops = exprs.binary(Subtract, ExprId::ONE, further);
                    let exactly = exprs.binary(Multiply, at_least, stops);
                    at_least = exprs.binary(Multiply, at_least, further);
                    exactly
                });
                exactly.collect()
            }
            "alpha_factor" if !staggered => {
                let sizes: Vec<ExprId> = (1..=factors.len()).map(|size| exprs.constant(size as f64)).collect();
                let weighted: Vec<ExprId> =
                    factors.iter().zip(sizes).map(|(&alpha, size)| exprs.binary(Multiply, size, alpha)).collect();
                let total = exprs.add(Node::Sum(weighted.as_slice().into()));
                weighted.into_iter().map(|weight| exprs.binary(Divide, weight, total)).collect()
            }
            _ => factors,
        };
        let shares = by_size.iter().zip(1..).skip(1).map(|(&share, size)| {
            let ways = exprs.constant(if bound.callee == "phi_factor" { 1.0 } else { binomial(n - 1, size - 1) });
            (size, exprs.binary(Divide, share, ways))
        });
        Ok((by_size[0], shares.collect()))
    }

    fn staggered(&mut self, bound: &Bound<'a>, at: At) -> Checks<bool> {
        let Some(expr) = bound.get("staggered") else {
            let error =
                Diagnostic::new(Code::Arguments, "`alpha_factor` must say how the members are tested").at(bound.span);
            return self.fail(error.help("add `staggered = true` or `staggered = false`; the two formulas differ"));
        };
        self.flag(expr, at)
    }

    /// Splits each member's law between itself and the common failures. Call it once every law is known.
    pub(super) fn share_common_causes(&mut self) {
        let groups = std::mem::take(&mut self.groups);
        let mut group_of: FxHashMap<FailureId, &Origin> = FxHashMap::default();
        let laws_are_known = !self.diagnostics.iter().any(Diagnostic::is_error);
        for group in groups.iter().filter(|_| laws_are_known) {
            self.current_part = group.origin.part;
            let taken = group
                .members
                .iter()
                .filter_map(|&member| Some((member, group_of.insert(member, &group.origin)?)))
                .last();
            if let Some((member, other)) = taken {
                let message = format!("`{}` is in two common-cause groups", self.model.failures[member].origin.path);
                let error = Diagnostic::new(Code::CommonCause, message)
                    .at(group.origin.span)
                    .related(other.span, "the other group");
                self.report(error.help("use one `mgl` group, or declare the wider cause as a failure of its own"));
            } else {
                _ = self.share(group);
            }
        }
        self.current_part = PartId::SYSTEM;
        self.groups = groups;
    }

    fn share(&mut self, group: &Group) -> Checks<()> {
        let first = self.model.failures[group.members[0]].clone();
        for &member in &group.members {
            let failure = self.model.failures[member].clone();
            let same_law = group.law.is_some() || self.agree(law_numbers(&first.law), law_numbers(&failure.law));
            let same_test = group.test.is_some() || self.agree(test_numbers(first.test), test_numbers(failure.test));
            let same_repair =
                group.repair.is_some() || self.agree(repair_numbers(&first.repair), repair_numbers(&failure.repair));
            let differences = [
                (
                    same_law,
                    "law",
                    "`rate = …` or `probability = …`: one member's whole, of which the common failure gets its share",
                ),
                (same_test, "tests", "`test = …, first_test = …`"),
                (same_repair, "repair", "`mttr = …`"),
            ];
            if let Some((_, what, argument)) = differences.into_iter().find(|(same, ..)| !same) {
                let message = format!(
                    "`{}` and `{}` differ in their {what}, so the common failure's is unclear",
                    first.origin.path, failure.origin.path
                );
                let error = Diagnostic::new(Code::CommonCause, message)
                    .at(group.origin.span)
                    .related(failure.origin.span, "this member differs");
                return self.fail(error.help(format!("state it for the group, by adding the argument {argument}")));
            }
            if !self.exists_only_with(failure.origin.part, group.origin.part) {
                let message = format!("this group is in an option, but its member `{}` is not", failure.origin.path);
                return self.fail(
                    Diagnostic::new(Code::CommonCause, message)
                        .at(group.origin.span)
                        .help("declare the members in the same option"),
                );
            }
            self.model.failures[member].law = self.scaled(&failure.law, group.own_share, group)?;
        }
        for cause in &group.causes {
            let law = self.scaled(group.law.as_ref().unwrap_or(&first.law), cause.share, group)?;
            let common = &mut self.model.failures[cause.failure];
            (common.law, common.test, common.cfr, common.common) = (law, group.test.or(first.test), first.cfr, true);
            common.repair = group.repair.clone().unwrap_or(first.repair.clone());
        }
        self.warn_of_separate_ages(group);
        Ok(())
    }

    /// A repair renews the one cause that it mends, so a member's own and common failures age apart.
    fn warn_of_separate_ages(&mut self, group: &Group) {
        let failures = &self.model.failures;
        let causes = || group.causes.iter().map(|cause| &failures[cause.failure]);
        let is_mended = causes().chain(group.members.iter().map(|&member| &failures[member])).any(Failure::is_mended);
        let shape = causes().find_map(|cause| match cause.law {
            Law::Lifetime(Distribution::Weibull { shape, .. }) => Some(shape),
            _ => None,
        });
        if is_mended && shape.is_some_and(|shape| !self.is_settled(shape) || self.nominal(shape) != 1.0) {
            let message = format!(
                "the common failure of `{}` has a Weibull age of its own, which the repair of a member does not renew",
                group.origin.path
            );
            let help = "give the group a constant `rate = …`, such as 1 over a member's mean life; the common failure gets its share of it";
            self.report(Diagnostic::new(Code::SharedAgeing, message).at(group.origin.span).help(help));
        }
    }

    fn exists_only_with(&self, part: PartId, other: PartId) -> bool {
        let outer = |&(choice, _): &(ChoiceId, u32)| self.model.parts[self.model.choices[choice].part].option;
        let mut options = std::iter::successors(self.model.parts[part].option, outer);
        self.model.parts[other].option.is_none_or(|needed| options.any(|option| option == needed))
    }

    /// Whether two laws are of one kind, with numbers that are equal and will stay so.
    fn agree(&mut self, (kind, numbers): Numbers, (other_kind, others): Numbers) -> bool {
        let mut equal = |a: ExprId, b: ExprId| {
            a == b
                || self.is_settled(a) && self.is_settled(b) && {
                    [a, b].into_iter().for_each(|id| self.pin(id));
                    (self.nominal(a) - self.nominal(b)).abs() <= 1e-14 * self.nominal(a).abs()
                }
        };
        kind == other_kind && numbers.len() == others.len() && numbers.into_iter().zip(others).all(|(a, b)| equal(a, b))
    }

    fn scaled(&mut self, law: &Law, share: ExprId, group: &Group) -> Checks<Law> {
        let exprs = &mut self.model.exprs;
        Ok(match law {
            Law::Unstated => Law::Unstated,
            Law::Probability(probability) => Law::Probability(exprs.binary(BinaryOp::Multiply, share, *probability)),
            Law::Rate(rate) => {
                let shared = exprs.binary(BinaryOp::Multiply, share, *rate);
                self.pass_unit_on(*rate, shared);
                Law::Rate(shared)
            }
            Law::Lifetime(_) if share == ExprId::ZERO => Law::Rate(ExprId::ZERO),
            // A share of a Weibull hazard is a Weibull hazard with a longer scale.
            &Law::Lifetime(Distribution::Weibull { shape, scale }) => {
                let root = exprs.binary(BinaryOp::Divide, ExprId::ONE, shape);
                let shrink = exprs.binary(BinaryOp::Power, share, root);
                self.constrain(share, Range::Positive, "a share of a Weibull hazard", group.origin.span)?;
                Law::Lifetime(Distribution::Weibull {
                    shape,
                    scale: self.model.exprs.binary(BinaryOp::Divide, scale, shrink),
                })
            }
            Law::Lifetime(lifetime) => {
                let error = Diagnostic::new(
                    Code::CommonCause,
                    format!("the lifetime `{}` has no rate to share", lifetime.name()),
                );
                return self.fail(
                    error
                        .at(group.origin.span)
                        .help("use a `rate` or a `weibull`, or declare the common cause as a failure of its own"),
                );
            }
        })
    }

    /// Makes each member read true when any of its causes holds. This also drops the nodes that nothing reads.
    pub(super) fn join_common_causes(&self, model: &mut Model) {
        let mut causes: FxHashMap<FailureId, Vec<FailureId>> = FxHashMap::default();
        for cause in self
            .groups
            .iter()
            .flat_map(|group| &group.causes)
            .filter(|cause| cause.failure.index() < model.failures.len())
        {
            cause
                .strikes
                .iter()
                .for_each(|&member| causes.entry(member).or_insert_with(|| vec![member]).push(cause.failure));
        }
        model.rewrite(|exprs, node| match node {
            Node::Failed(member) if let Some(any) = causes.get(&member) => {
                let any: Vec<ExprId> = any.iter().map(|&failure| exprs.add(Node::Failed(failure))).collect();
                exprs.or(any)
            }
            node => exprs.add(node),
        });
    }
}

/// The kind of a law, test or repair, and its numbers.
type Numbers = (&'static str, Vec<ExprId>);

fn law_numbers(law: &Law) -> Numbers {
    match law {
        Law::Unstated => ("", Vec::new()),
        Law::Probability(probability) => ("probability", vec![*probability]),
        Law::Rate(rate) => ("rate", vec![*rate]),
        Law::Lifetime(lifetime) => distribution_numbers(lifetime),
    }
}

fn test_numbers(test: Option<ProofTest>) -> Numbers {
    let numbers = |test: ProofTest| [test.interval, test.first].into_iter().chain(test.outage.map(|own| own.duration));
    ("", test.into_iter().flat_map(numbers).collect())
}

fn repair_numbers(repair: &Option<Distribution<ExprId>>) -> Numbers {
    repair.as_ref().map_or(("", Vec::new()), distribution_numbers)
}

fn distribution_numbers(distribution: &Distribution<ExprId>) -> Numbers {
    let phases = if let Distribution::Erlang { phases, .. } = distribution { *phases as usize } else { 0 };
    // One filler for each phase tells Erlang laws of different phases apart.
    (distribution.name(), distribution.arguments().into_iter().copied().chain(vec![ExprId::ZERO; phases]).collect())
}
