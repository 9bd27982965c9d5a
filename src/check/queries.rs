//! Calls of the measure functions.

use super::arguments::Bound;
use super::assume::ASSUME;
use super::calls::Call;
use super::outcomes::Outcome;
use super::parameters::MISSION;
use super::scope::At;
use super::value::{PLAIN, TIME, Value};
use super::{Checker, Checks, MAX_ITEMS, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::resolve::Space;
use crate::resolve::builtins::Family;
use crate::source::Span;
use crate::syntax::tree::{Argument, Expr, ExprKind};

/// How many cut sets or sequences are listed, unless `limit` says otherwise: about as many as anyone reads.
const DEFAULT_LIMIT: usize = 100;

/// The argument `assume` of a call.
fn assumed_in(call: Call<'_>) -> Option<&Expr> {
    let is_it = |argument: &&Argument| argument.name.as_ref().is_some_and(|name| name.text == ASSUME);
    call.arguments.iter().find(is_it).map(|argument| &argument.value)
}

impl<'a> Checker<'a> {
    pub(super) fn query(&mut self, call: Call<'a>) -> Checks<Value> {
        let value = self.plain_query(call)?;
        match assumed_in(call) {
            Some(assumed) => self.with_assumptions(value, assumed, call.at),
            None => Ok(value),
        }
    }

    fn plain_query(&mut self, call: Call<'a>) -> Checks<Value> {
        let (name, at) = (call.builtin.name, At::model(call.at.scope));
        if name == "in_unit" {
            let error = Diagnostic::new(Code::Misplaced, "`in_unit` can only wrap a whole measure").at(call.span);
            return self.fail(error.help("write `measure m = in_unit(…, 1 FIT)`"));
        }
        let Some(function) = Function::named(name) else {
            let error =
                Diagnostic::new(Code::Misplaced, format!("`{name}` can only wrap a whole objective of `pareto`"));
            return self.fail(error.at(call.span).help(format!("write `pareto(cost, {name}(…))`")));
        };
        if function == Function::Pareto {
            return self.pareto(call).map(|kind| Value::Table(self.ask(function, kind, call.span), PLAIN));
        }
        let bound = self.bind_call(call)?;
        let first = self.need(&bound, call.builtin.parameters[0])?;
        let outcome = match (function, self.call_of(Family::Outcome, first, at)) {
            (Function::Frequency | Function::CutSets | Function::Importance, Some(call)) => {
                Some(self.outcome_call(call)?)
            }
            _ => None,
        };
        let dimension = outcome.as_ref().map_or(PLAIN, |outcome| outcome.dimension);
        let kind = match function {
            Function::Frequency if let Some(outcome) = outcome => {
                let any = self.any_initiator(&outcome);
                let times = match bound.get("t") {
                    Some(expr) => self.times(expr, at)?,
                    None => (vec![self.default_time(any, name, call.span)?], false),
                };
                let is_mean = self.is_mean(&bound, at)?;
                return Ok(self.outcome_frequency(&outcome, times, is_mean, call.span));
            }
            Function::Frequency if let Some(mean) = bound.get("mean") => {
                let error = Diagnostic::new(Code::Arguments, "`frequency` takes `mean` only with an `outcome(…)`");
                return self.fail(error.at(mean.span).help("for an event, write `mean_frequency(e, t)`"));
            }
            Function::Sensitivity => {
                let measure = self.number(first, call.at)?;
                self.check_result(measure.id, first, false)?;
                self.forbid_members(measure.id, name, first.span)?;
                return Ok(Value::Table(
                    self.ask(function, QueryKind::Sensitivity(measure.id), call.span),
                    measure.dimension,
                ));
            }
            Function::Worksheet => self.worksheet(&bound, first, call.at)?,
            Function::Fmea => self.fmea(&bound, first, at)?,
            Function::CutSets => self.cut_sets(&bound, first, outcome, at)?,
            Function::Importance => self.importance(&bound, first, outcome, at)?,
            Function::Contributions => return self.contributions(&bound, first, call.at),
            Function::Sequences => {
                let kind = self.sequences(&bound, first, at)?;
                return Ok(Value::real(self.ask(function, kind, call.span), PLAIN));
            }
            _ => return self.scalar_query(function, &bound, first, at),
        };
        Ok(Value::Table(self.ask(function, kind, call.span), dimension))
    }

    pub(super) fn ask(&mut self, function: Function, kind: QueryKind, span: Span) -> ExprId {
        let queries = &mut self.model.queries;
        let query = *self
            .asked
            .entry((function, kind))
            .or_insert_with_key(|(_, kind)| queries.push(Query { function, kind: kind.clone(), span }));
        self.add(Node::Answer(query))
    }

    fn scalar_query(&mut self, function: Function, bound: &Bound<'a>, first: &'a Expr, at: At) -> Checks<Value> {
        let value = self.path(first, if function == Function::Firings { Space::Transition } else { Space::Value }, at);
        let stated_times = bound.get("t").map(|expr| self.times(expr, at)).transpose();
        let (value, stated_times) = (value?, stated_times?);
        let quantity =
            if function == Function::Quantile { Some(self.quantile(bound, at)?) } else { function.quantity() };
        let (quantity, mut subject, dimension) = match (quantity, &value) {
            (None, Value::Transition(transition)) => (Quantity::Firings(*transition), ExprId::TRUE, PLAIN),
            (None, other) => return self.wrong_type("a transition", other, first),
            (Some(quantity), Value::Number(number)) if function.takes_a_number() => {
                (quantity, number.id, number.dimension)
            }
            (Some(quantity), _) => (quantity, self.as_condition(&value, first)?, PLAIN),
        };
        self.forbid(subject, Reads::ANSWER, "a measure's argument", first.span)?;
        if function == Function::Availability {
            subject = self.add(Node::Not(subject));
        }
        // A mean or a probability is the same at all times if its subject is, but a time or a count is not.
        let may_be_timeless =
            matches!(quantity.properties().kind, ValueKind::Mean | ValueKind::Quantile | ValueKind::Probability);
        let (times, curve) = match stated_times {
            Some(times) => times,
            None if !quantity.takes_time() => (Vec::new(), false),
            None if may_be_timeless && quantity.is_bounded_in_time() => {
                (vec![self.default_time(subject, function.name(), bound.span)?], false)
            }
            None => (vec![self.required_mission(function.name(), bound.span)?], false),
        };
        if quantity.is_first_passage() && self.observes_vanishing()? {
            subject = self.latch(subject, first);
        }
        let kind = QueryKind::Scalar { question: Question { quantity, subject }, times, curve };
        Ok(Value::real(self.ask(function, kind, bound.span), quantity.dimension(dimension)))
    }

    fn quantile(&mut self, bound: &Bound<'a>, at: At) -> Checks<Quantity> {
        let written = self.need(bound, "p")?;
        let level = self.steady(written, PLAIN, Range::Positive, "the probability of a quantile", at)?;
        let rest = self.model.exprs.binary(BinaryOp::Subtract, ExprId::ONE, level);
        self.constrain(rest, Range::Positive, "1 minus the probability of a quantile", written.span)?;
        Ok(Quantity::Quantile(level))
    }

    /// The times of a measure, and whether they make a curve.
    fn times(&mut self, expr: &'a Expr, at: At) -> Checks<(Vec<ExprId>, bool)> {
        let value = self.evaluate(expr, at)?;
        let curve = matches!(value, Value::List(_));
        self.spend(Self::size(&value, super::MAX_STEPS), expr.span)?;
        let mut times = Vec::new();
        value.flatten_into(&mut times);
        if times.is_empty() {
            return self.fail(
                Diagnostic::new(Code::Range, "this gives no times")
                    .at(expr.span)
                    .help("a range runs from the lower end"),
            );
        }
        Ok((times.iter().map(|time| self.as_time(time, expr)).collect::<Checks<_>>()?, curve))
    }

    fn as_time(&mut self, value: &Value, expr: &Expr) -> Checks<ExprId> {
        let time = self.as_dimension(value, TIME, expr)?;
        self.require_constant(time, "a measure's time", expr.span)?;
        self.constrain(time, Range::NotNegative, "a time", expr.span)
    }

    pub(super) fn one_time(&mut self, expr: &'a Expr, at: At) -> Checks<ExprId> {
        let value = self.evaluate(expr, at)?;
        self.as_time(&value, expr)
    }

    pub(super) fn mission(&mut self) -> Checks<Option<ExprId>> {
        let Some(index) = self.scopes[self.root].block.find(Space::Value, MISSION) else {
            let given = self.overrides.get(MISSION).map(|&(_, expr)| expr);
            return given.map(|expr| self.one_time(expr, At::model(self.root))).transpose();
        };
        let entry = self.entry(self.root, index);
        let value = self.force(self.root, index, entry.span)?;
        let stand_in = Expr { kind: ExprKind::Name(MISSION.into()), span: entry.span };
        let written = match entry.statement() {
            Some(crate::syntax::tree::StatementKind::Param { value: Some(written), .. }) => written,
            _ => &stand_in,
        };
        self.as_time(&value, written).map(Some)
    }

    pub(super) fn required_mission(&mut self, function: &str, span: Span) -> Checks<ExprId> {
        self.mission()?.ok_or_else(|| {
            let error = Diagnostic::new(Code::MissingTime, format!("`{function}` needs a time here")).at(span);
            self.report(
                error.help(format!(
                    "write `{function}(…, 1 year)`, or declare `param mission = 1 year` for all measures"
                )),
            )
        })
    }

    /// The mission, or 0 where time makes no difference.
    pub(super) fn default_time(&mut self, subject: ExprId, function: &str, span: Span) -> Checks<ExprId> {
        match self.optional_time(subject)? {
            Some(time) => Ok(time),
            None => self.required_mission(function, span),
        }
    }

    fn optional_time(&mut self, subject: ExprId) -> Checks<Option<ExprId>> {
        Ok(self.mission()?.or_else(|| (!self.model.changes_in_time(subject)).then_some(ExprId::ZERO)))
    }

    fn limit(&mut self, bound: &Bound<'a>, at: At) -> Checks<usize> {
        bound.get("limit").map_or(Ok(DEFAULT_LIMIT), |expr| self.natural(expr, (0, MAX_ITEMS), "`limit`", at))
    }

    pub(super) fn flag(&mut self, expr: &'a Expr, at: At) -> Checks<bool> {
        let id = self.condition(expr, at)?;
        self.settle(id, Role::Structural, "this setting", expr.span).map(|value| value != 0.0)
    }

    /// The time at which failures' probabilities are taken, which is required only if `needed`.
    fn time_of_probabilities(
        &mut self,
        bound: &Bound<'a>,
        event: ExprId,
        needed: bool,
        at: At,
    ) -> Checks<Option<ExprId>> {
        match bound.get("t") {
            Some(expr) => self.one_time(expr, at).map(Some),
            None if needed => self.default_time(event, bound.callee, bound.span).map(Some),
            None => self.optional_time(event),
        }
    }

    fn is_mean(&mut self, bound: &Bound<'a>, at: At) -> Checks<bool> {
        bound.get("mean").map_or(Ok(false), |expr| self.flag(expr, at))
    }

    /// The event of a query, and the initiators if it is about an outcome.
    fn subject(&mut self, written: &'a Expr, outcome: Option<Outcome>, at: At) -> Checks<(ExprId, Vec<Initiator>)> {
        match outcome {
            Some(outcome) => Ok((self.any_initiator(&outcome), outcome.initiators)),
            None => Ok((self.condition(written, at)?, Vec::new())),
        }
    }

    fn cut_sets(&mut self, bound: &Bound<'a>, event: &'a Expr, outcome: Option<Outcome>, at: At) -> Checks<QueryKind> {
        let of_frequencies = outcome.as_ref().map(|outcome| outcome.dimension);
        let (event, initiators) = self.subject(event, outcome, at)?;
        let max_order =
            bound.get("max_order").map(|expr| self.natural(expr, (1, MAX_ITEMS), "`max_order`", at)).transpose()?;
        let (mut min_probability, mut is_cutoff_a_frequency) = (None, false);
        if let Some(expr) = bound.get("min_probability") {
            is_cutoff_a_frequency = of_frequencies == Some(self.number(expr, at)?.dimension);
            min_probability = Some(match of_frequencies.filter(|_| is_cutoff_a_frequency) {
                Some(dimension) => self.steady(expr, dimension, Range::NotNegative, "a frequency", at)?,
                None => self.steady(expr, PLAIN, Range::Fraction, "a probability", at)?,
            });
        }
        let (limit, is_mean) = (self.limit(bound, at)?, self.is_mean(bound, at)?);
        let time = self.time_of_probabilities(bound, event, is_mean || min_probability.is_some(), at)?;
        let query =
            CutSetQuery { event, initiators, is_mean, time, limit, max_order, min_probability, is_cutoff_a_frequency };
        Ok(QueryKind::CutSets(query))
    }

    fn importance(
        &mut self,
        bound: &Bound<'a>,
        event: &'a Expr,
        outcome: Option<Outcome>,
        at: At,
    ) -> Checks<QueryKind> {
        let (event, initiators) = self.subject(event, outcome, at)?;
        let time = match bound.get("t") {
            Some(expr) => self.one_time(expr, at)?,
            None => self.default_time(event, bound.callee, bound.span)?,
        };
        let groups = bound.get("of").map_or(Ok(Vec::new()), |expr| self.failure_groups(expr, at))?;
        Ok(QueryKind::Importance(ImportanceQuery {
            event,
            initiators,
            is_mean: self.is_mean(bound, at)?,
            time,
            groups,
        }))
    }

    fn sequences(&mut self, bound: &Bound<'a>, event: &'a Expr, at: At) -> Checks<QueryKind> {
        let event = self.condition(event, at)?;
        let published = match bound.get("law").map(|expr| (&expr.kind, expr.span)) {
            None => false,
            Some((ExprKind::Name(law) | ExprKind::Text(law), _)) if law == "published" || law == "exact" => {
                law == "published"
            }
            Some((_, span)) => {
                return self.fail(Diagnostic::new(Code::Arguments, "`law` is `exact` or `published`").at(span));
            }
        };
        let temporal = bound.get("temporal").map_or(Ok(true), |expr| self.flag(expr, at))?;
        let mut reference = None;
        if let Some(expr) = bound.get("reference") {
            let r = self.steady(expr, PLAIN, Range::Positive, "a reference probability", at)?;
            let rest = self.model.exprs.binary(BinaryOp::Subtract, ExprId::ONE, r);
            reference =
                Some(self.constrain(rest, Range::Positive, "1 minus the reference probability", expr.span).map(|_| r)?);
        }
        let time = self.time_of_probabilities(bound, event, reference.is_some(), at)?;
        Ok(QueryKind::Sequences(SequenceQuery {
            event,
            limit: self.limit(bound, at)?,
            published,
            temporal,
            reference,
            time,
        }))
    }

    fn pareto(&mut self, call: Call<'a>) -> Checks<QueryKind> {
        let unnamed = call.arguments.iter().take_while(|argument| argument.name.is_none()).count();
        let bound = self.bind("pareto", &["where", ASSUME], 0, &call.arguments[unnamed..], call.span)?;
        let objectives =
            each(call.arguments[..unnamed].iter().map(|argument| self.objective(&argument.value, call.at)));
        let constraint = bound.get("where").map_or(Ok(ExprId::TRUE), |expr| {
            let condition = self.condition(expr, call.at)?;
            self.forbid_members(condition, "pareto", expr.span)?;
            self.check_result(condition, expr, false).map(|()| condition)
        });
        if unnamed == 0 {
            let error = Diagnostic::new(Code::Arguments, "`pareto` needs an objective").at(call.span);
            return self.fail(error.help("write, for example, `pareto(cost, probability(e, 1 year))`"));
        }
        Ok(QueryKind::Pareto(ParetoQuery { objectives: objectives?, constraint: constraint? }))
    }

    fn objective(&mut self, mut expr: &'a Expr, at: At) -> Checks<Objective> {
        let (mut stated, mut assumed) = (None, None);
        if let Some(call) =
            self.call_of(Family::Measure, expr, at).filter(|call| matches!(call.builtin.name, "maximize" | "minimize"))
        {
            (stated, assumed) = (Some(call.builtin.name == "maximize"), assumed_in(call));
            expr = self.bind_call(call).and_then(|bound| self.need(&bound, "objective"))?;
        }
        let mut value = self.evaluate(expr, at)?;
        if let Some(assumed) = assumed {
            value = self.with_assumptions(value, assumed, at)?;
        }
        let number = self.as_number(&value, expr)?;
        self.check_result(number.id, expr, false)?;
        self.forbid_members(number.id, "pareto", expr.span)?;
        let natural = matches!(self.model.exprs[number.id], Node::Answer(query) if self.model.queries[query].function.is_maximized());
        Ok(Objective {
            value: number.id,
            maximize: stated.unwrap_or(natural),
            dimension: number.dimension,
            text: self.text(expr),
        })
    }
}
