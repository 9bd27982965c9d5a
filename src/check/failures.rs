//! Failure modes, and the statements that tie them together.

use super::scope::{At, ScopeId};
use super::value::{PLAIN, RATE, TIME, Value};
use super::{Checker, Checks, Reported, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::*;
use crate::numeric::Distribution;
use crate::resolve::builtins::FIELDS;
use crate::syntax::tree::{Expr, Field, Statement};

impl<'a> Checker<'a> {
    /// A failure with no law yet. Its fields are filled in later, as they may read anything.
    pub(super) fn new_failure(&mut self, origin: Origin, scope: ScopeId) -> Value {
        let (id, node) = self.add_failure(origin, Law::Unstated);
        self.field_scopes.insert(id, scope);
        Value::Bool(node)
    }

    pub(super) fn add_failure(&mut self, origin: Origin, law: Law) -> (FailureId, ExprId) {
        let failure =
            Failure { origin, law, repair: None, test: None, dormancy: ExprId::ZERO, cfr: None, common: false };
        let id = self.model.failures.push(failure);
        (id, self.add(Node::Failed(id)))
    }

    pub(super) fn fill_failures(&mut self, scope: ScopeId, index: usize, fields: &'a [Field]) -> Checks<()> {
        let mut copies = Vec::new();
        self.made(scope, index)?.flatten_into(&mut copies);
        let well_named = self.check_fields(fields);
        for copy in copies {
            let id = self.as_failure(&copy).ok_or(Reported)?;
            self.fill_failure(id, fields, At::model(self.field_scopes[&id]))?;
        }
        well_named
    }

    pub(super) fn as_failure(&self, value: &Value) -> Option<FailureId> {
        let Value::Bool(node) = value else { return None };
        if let Node::Failed(id) = self.model.exprs[self.assumptions.unswitched(*node)] { Some(id) } else { None }
    }

    fn check_fields(&mut self, fields: &[Field]) -> Checks<()> {
        let names = || FIELDS.iter().map(|(name, _)| *name);
        let rivals = [&["rate", "probability", "lifetime"][..], &["mttr", "repair"]];
        each(fields.iter().enumerate().map(|(position, Field { name, .. })| {
            let text = name.text.as_str();
            if !names().any(|known| known == text) {
                let error =
                    Diagnostic::new(Code::UnknownName, format!("a failure has no field `{text}`")).at(name.span);
                return self.fail(match text {
                    "lambda" | "λ" => error.help("did you mean `rate`?").fix(name.span, "rate"),
                    "mttf" | "mtbf" => error.help("give its inverse, as in `rate = 1 / 10000 h`"),
                    _ => error.help(format!("the fields are {}", listing(names()))).suggest(text, names()),
                });
            }
            let clashes =
                |other: &str| other == text || rivals.iter().any(|set| set.contains(&text) && set.contains(&other));
            match fields[..position].iter().find(|earlier| clashes(&earlier.name.text)) {
                Some(earlier) => self.fail(
                    Diagnostic::new(
                        Code::Duplicate,
                        format!("a failure cannot have both `{}` and `{text}`", earlier.name.text),
                    )
                    .at(name.span)
                    .related(earlier.name.span, "the first")
                    .help("keep one; for two ways to fail, declare two failures and join them with `or`"),
                ),
                None if matches!(text, "first_test" | "test_duration")
                    && !fields.iter().any(|field| field.name.text == "test") =>
                {
                    self.fail(
                        Diagnostic::new(Code::Arguments, format!("`{text}` needs `test`"))
                            .at(name.span)
                            .help("add `test = …`, the interval"),
                    )
                }
                None => Ok(()),
            }
        }))
        .map(drop)
    }

    fn fill_failure(&mut self, id: FailureId, fields: &'a [Field], at: At) -> Checks<()> {
        let field = |name: &str| fields.iter().find(|field| field.name.text == name).map(|field| &field.value);
        let law = self.law(&field, at);
        let test = self.proof_test(&field, at);
        let repair = self.repair(&field, field("test").is_some(), at);
        let dormancy = field("dormancy")
            .map_or(Ok(ExprId::ZERO), |expr| self.steady(expr, PLAIN, Range::NotNegative, "a dormancy", at));
        let cfr = field("cfr").map(|expr| self.steady(expr, PLAIN, Range::Positive, "a CFR", at)).transpose();
        let (law, test, repair, mut dormancy, cfr) = (law?, test?, repair?, dormancy?, cfr?);
        if let Law::Probability(probability) = law {
            if let Some(expr) = field("dormancy") {
                let factor =
                    self.settle(dormancy, Role::Structural, "the dormancy of a `probability` failure", expr.span)?;
                if factor != 0.0 && factor != 1.0 {
                    let error = Diagnostic::new(Code::Range, "the dormancy of a `probability` failure must be 0 or 1")
                        .at(expr.span);
                    return self.fail(error.help("0 draws it when it wakes, 1 at the start"));
                }
                dormancy = self.model.exprs.constant(factor);
            }
            if let (true, Some(expr)) = (test.is_some() || repair.is_some(), field("probability")) {
                self.forbid(probability, Reads::TIME, "the probability of a repaired or tested failure", expr.span)?;
            }
        }
        let failure = &mut self.model.failures[id];
        (failure.law, failure.test, failure.repair, failure.dormancy, failure.cfr) = (law, test, repair, dormancy, cfr);
        Ok(())
    }

    pub(super) fn law(&mut self, field: &dyn Fn(&str) -> Option<&'a Expr>, at: At) -> Checks<Law> {
        if let Some(expr) = field("rate") {
            self.steady(expr, RATE, Range::NotNegative, "a failure's rate", at).map(Law::Rate)
        } else if let Some(expr) = field("probability") {
            let id = self.ranged(expr, PLAIN, Range::Fraction, "a probability", at)?;
            self.forbid(id, Reads::VAR | Reads::FAILURE, "a failure's probability", expr.span)
                .map(|()| Law::Probability(id))
        } else if let Some(expr) = field("lifetime") {
            Ok(match self.steady_delay(expr, "rate = 1 / ", at)? {
                Distribution::Exponential { rate } => Law::Rate(rate),
                lifetime => Law::Lifetime(lifetime),
            })
        } else {
            Ok(Law::Unstated)
        }
    }

    pub(super) fn proof_test(&mut self, field: &dyn Fn(&str) -> Option<&'a Expr>, at: At) -> Checks<Option<ProofTest>> {
        let Some(interval) = field("test") else { return Ok(None) };
        let interval = self.steady(interval, TIME, Range::Positive, "a test interval", at)?;
        let first = field("first_test")
            .map_or(Ok(interval), |expr| self.steady(expr, TIME, Range::NotNegative, "the time of a test", at))?;
        let outage = field("test_duration").map_or(Ok(None), |expr| self.test_outage(expr, interval, first, at))?;
        Ok(Some(ProofTest { interval, first, outage }))
    }

    fn test_outage(&mut self, expr: &'a Expr, interval: ExprId, first: ExprId, at: At) -> Checks<Option<TestOutage>> {
        const WHAT: &str = "the duration of a test";
        let duration = self.steady(expr, TIME, Range::NotNegative, WHAT, at)?;
        if self.is_settled(duration) && self.nominal(duration) == 0.0 {
            return self.settle(duration, Role::Structural, WHAT, expr.span).map(|_| None);
        }
        self.constrain(duration, Range::Positive, WHAT, expr.span)?;
        let in_service = self.model.exprs.binary(BinaryOp::Subtract, interval, duration);
        self.constrain(in_service, Range::Positive, "`test` less `test_duration`, in hours,", expr.span)?;
        Ok(Some(TestOutage { duration, first_end: self.model.exprs.binary(BinaryOp::Add, first, duration) }))
    }

    pub(super) fn repair(
        &mut self,
        field: &dyn Fn(&str) -> Option<&'a Expr>,
        tested: bool,
        at: At,
    ) -> Checks<Option<Distribution<ExprId>>> {
        let Some(expr) = field("mttr") else {
            return Ok(match field("repair").map(|expr| self.steady_delay(expr, "mttr = ", at)).transpose()? {
                // A repair that never ends is none, and the failure is then open to the quicker methods.
                Some(Distribution::Exponential { rate })
                    if !tested && self.is_settled(rate) && self.nominal(rate) == 0.0 =>
                {
                    self.pin(rate);
                    None
                }
                repair => repair,
            });
        };
        let mean = self.quantity(expr, TIME, at)?;
        if tested && self.is_settled(mean) && self.nominal(mean) == 0.0 {
            return self.settle(mean, Role::Structural, "a repair time", expr.span).map(|_| None);
        }
        // A parameter may reach 0, which every engine takes as the limit. A written 0 would make the failure pointless.
        let range = if self.model.exprs.literal(mean).is_some() { Range::Positive } else { Range::NotNegative };
        self.constrain(mean, range, "a mean repair time", expr.span)?;
        self.forbid(mean, Reads::STATE, "a mean repair time", expr.span)?;
        Ok(Some(Distribution::Exponential { rate: self.model.exprs.binary(BinaryOp::Divide, ExprId::ONE, mean) }))
    }

    fn steady_delay(&mut self, expr: &'a Expr, exponential_form: &str, at: At) -> Checks<Distribution<ExprId>> {
        let value = self.evaluate(expr, at)?;
        if let Value::Number(_) = value {
            let text = self.text(expr);
            let error =
                Diagnostic::new(Code::Type, format!("expected a distribution, but this is {}", value.describe()))
                    .at(expr.span);
            return self.fail(error.help(format!(
                "write `fixed({text})` for exactly that time, or `{exponential_form}{text}` for a mean"
            )));
        }
        let delay = self.as_delay(&value, expr)?;
        each(
            delay
                .arguments()
                .into_iter()
                .map(|&id| self.forbid(id, Reads::STATE, "a failure's distribution", expr.span)),
        )
        .map(|_| delay.clone())
    }

    /// Distinct basic failures.
    pub(super) fn failures(&mut self, values: &[(Value, &Expr)], role: &str) -> Checks<Vec<FailureId>> {
        let mut seen = rustc_hash::FxHashSet::default();
        each(values.iter().map(|(value, expr)| {
            let condition = self.as_condition(value, expr)?;
            let (code, message, help) = match self.as_failure(value) {
                Some(id) if seen.insert(id) => return Ok(id),
                Some(id) => (
                    Code::Duplicate,
                    format!("`{}` is listed twice", self.model.failures[id].origin.path),
                    "list it once",
                ),
                None if self.model.exprs.reads(condition).any(Reads::CHOICE) => (
                    Code::Choice,
                    format!("{role} cannot depend on an open choice"),
                    "fix the choice, or move this statement into each option",
                ),
                None => (
                    Code::Type,
                    format!("{role} must be a basic failure, but this is another event"),
                    "name the `failure`s beneath it",
                ),
            };
            self.fail(Diagnostic::new(code, message).at(expr.span).help(help))
        }))
    }

    pub(super) fn dependency(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        trigger: &'a Expr,
        dependents: &'a [Expr],
        probability: Option<&'a Expr>,
    ) -> Checks<()> {
        let at = At::model(scope);
        let trigger = self.condition(trigger, at);
        let dependents = self.spread(dependents, at).and_then(|values| self.failures(&values, "a dependent"));
        let probability =
            probability.map_or(Ok(ExprId::ONE), |expr| self.steady(expr, PLAIN, Range::Fraction, "a probability", at));
        self.model.dependencies.push(Dependency {
            origin,
            trigger: trigger?,
            dependents: dependents?,
            probability: probability?,
        });
        Ok(())
    }

    pub(super) fn exclusive(&mut self, scope: ScopeId, statement: &Statement, members: &'a [Expr]) -> Checks<()> {
        let origin = self.origin(scope, "exclusive", statement.span, &statement.doc);
        let values = self.spread(members, At::model(scope))?;
        let events = each(values.iter().map(|(value, expr)| self.as_condition(value, expr)))?;
        let is_gate = |&event: &ExprId| {
            !matches!(self.model.exprs[self.assumptions.unswitched(event)], Node::Failed(_) | Node::Select(..))
        };
        if events.iter().any(is_gate) {
            self.model.restrictions.push(Restriction { origin, kind: RestrictionKind::Exclusive, events });
        } else {
            let members = self.failures(&values, "an exclusive mode")?;
            self.model.exclusives.push(Exclusive { origin, members });
        }
        Ok(())
    }

    pub(super) fn ordered(&mut self, scope: ScopeId, statement: &Statement, events: &'a [Expr]) -> Checks<()> {
        let origin = self.origin(scope, "ordered", statement.span, &statement.doc);
        let events = self.conditions(events, At::model(scope))?;
        self.model.restrictions.push(Restriction { origin, kind: RestrictionKind::Ordered, events });
        Ok(())
    }

    /// A test takes its item out whatever else holds, so no statement may forbid that. Call it once every law is known.
    pub(super) fn check_test_outages(&mut self) {
        let model = &self.model;
        if model.failures.iter().all(|failure| failure.test_outage().is_none()) {
            return;
        }
        let exclusives = model.exclusives.iter().map(|group| (group.origin.span, group.members.clone()));
        let restrictions =
            model.restrictions.iter().map(|own| (own.origin.span, model.failures_beneath(own.events.iter().copied())));
        let error = |(span, members): (_, Vec<FailureId>)| {
            let origin =
                &model.failures[members.into_iter().find(|&id| model.failures[id].test_outage().is_some())?].origin;
            let message = format!("`{}` has a `test_duration`, and this could forbid its test", origin.path);
            let help = "give the outage a failure of its own, outside this statement: \
                        `failure bypassed { rate = 0/h, test = …, test_duration = … }`";
            Some(Diagnostic::new(Code::Misplaced, message).at(span).related(origin.span, "declared here").help(help))
        };
        let errors: Vec<Diagnostic> = exclusives.chain(restrictions).filter_map(error).collect();
        errors.into_iter().for_each(|error| _ = self.report(error));
    }

    /// Call it once every law is known.
    pub(super) fn check_exclusive_sums(&mut self) {
        for Exclusive { origin, members } in self.model.exclusives.clone() {
            let probability =
                |&id: &FailureId| if let Law::Probability(p) = self.model.failures[id].law { Some(p) } else { None };
            let total = self.model.exprs.add(Node::Sum(members.iter().filter_map(probability).collect()));
            _ = self.constrain(total, Range::Fraction, "the sum of exclusive probabilities", origin.span);
        }
    }
}
