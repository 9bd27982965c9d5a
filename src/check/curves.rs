//! Curves as lists. A curve is one number that reads a query of several times, and arithmetic on it goes point by
//! point. Where a list is wanted, it becomes one number for each time.

use rustc_hash::FxHashMap;

use super::calls::Call;
use super::value::{Number, Value};
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, Node, QueryKind, Reads};
use crate::source::Span;
use crate::syntax::tree::Expr;

impl<'a> Checker<'a> {
    /// How many points the curves that a node reads have, if it reads any. They must share their times.
    pub(super) fn curve_length(&mut self, id: ExprId, span: Span) -> Checks<Option<usize>> {
        let (exprs, plain) = (&self.model.exprs, &self.plain_results);
        let nodes = exprs.cone_above([id], &|id| plain.contains(&id) || !exprs.reads(id).any(Reads::ANSWER));
        let queries = exprs.queries_among(&nodes).into_iter();
        let mut curves = queries.filter_map(|query| match self.model.queries[query].kind.asked() {
            QueryKind::Scalar { times, curve: true, .. } => Some(times),
            _ => None,
        });
        match curves.next() {
            Some(times) if curves.any(|other| other != times) => self.fail(
                Diagnostic::new(Code::Type, "these curves have different times")
                    .at(span)
                    .help("give them the same list or range"),
            ),
            Some(times) => Ok(Some(times.len())),
            None => {
                self.plain_results.extend(exprs.reads(id).any(Reads::ANSWER).then_some(id));
                Ok(None)
            }
        }
    }

    /// The list of a curve's points. Any other value stays as it is.
    pub(super) fn points(&mut self, value: Value, span: Span) -> Checks<Value> {
        let (Value::Bool(root) | Value::Number(Number { id: root, .. })) = value else { return Ok(value) };
        let Some(length) = self.curve_length(root, span)? else { return Ok(value) };
        let mut cone = self.model.exprs.cone([root]);
        // What has already been reduced, as in `curve / max(curve)`, is the same at every point.
        let mut varying = rustc_hash::FxHashSet::default();
        cone.retain(|&id| {
            let varies = match &self.model.exprs[id] {
                Node::Answer(query) => {
                    matches!(self.model.queries[*query].kind.asked(), QueryKind::Scalar { curve: true, .. })
                }
                node => node.operands().iter().any(|operand| varying.contains(operand)),
            };
            varies && varying.insert(id)
        });
        self.spend(length * cone.len(), span)?;
        let points = (0..length).map(|position| {
            let id = self.point(&cone, position)[&root];
            if let Value::Number(number) = value { Value::Number(Number { id, ..number }) } else { Value::Bool(id) }
        });
        Ok(Value::list(points.collect()))
    }

    /// For each node of `cone`, its copy that asks each curve at one of its times.
    fn point(&mut self, cone: &[ExprId], position: usize) -> FxHashMap<ExprId, ExprId> {
        let mut copies = FxHashMap::default();
        for &id in cone {
            let mut node = self.model.exprs[id].clone();
            let copy = if let Node::Answer(query) = node
                && let query = &self.model.queries[query]
                && let QueryKind::Scalar { question, times, .. } = query.kind.asked()
            {
                let kind = QueryKind::Scalar { question: *question, times: vec![times[position]], curve: false };
                let kind = match query.kind.variant() {
                    Some(variant) => QueryKind::Assumed { variant, kind: Box::new(kind) },
                    None => kind,
                };
                self.ask(query.function, kind, query.span)
            } else {
                node.operands_mut().iter_mut().for_each(|operand| *operand = *copies.get(operand).unwrap_or(operand));
                self.add(node)
            };
            copies.insert(id, copy);
        }
        copies
    }

    /// The operands of a function that reduces values and lists, such as `sum` or `any`, with the lists spread out.
    ///
    /// A curve alone counts as the list of its points. Beside other operands it stays a curve, and the function then
    /// goes point by point, as an operator does.
    pub(super) fn reduced(&mut self, call: Call<'a>, operands: &[&'a Expr]) -> Checks<Vec<(Value, &'a Expr)>> {
        let values = super::each(operands.iter().map(|operand| self.evaluate(operand, call.at)))?;
        let mut spread = Vec::new();
        for (mut value, &expr) in values.into_iter().zip(operands) {
            if operands.len() == 1 {
                value = self.points(value, expr.span)?;
            } else if let Value::Bool(id) | Value::Number(Number { id, .. }) = value
                && self.model.exprs.reads(id).any(Reads::ANSWER)
                && self.curve_length(id, expr.span)?.is_some()
            {
                let (name, curve) = (call.builtin.name, self.text(expr));
                let message =
                    format!("beside other operands, `{name}` takes a curve point by point, and gives a curve");
                self.report(Diagnostic::new(Code::CurveNotReduced, message).at(call.span).help(format!(
                    "to reduce it over its times, write `{curve}[*]`; for a curve, put the operands in one list, `[…]`"
                )));
            }
            self.spread_into(value, expr, &mut spread)?;
        }
        Ok(spread)
    }

    pub(super) fn reduced_conditions(&mut self, call: Call<'a>, operands: &[&'a Expr]) -> Checks<Vec<ExprId>> {
        let values = self.reduced(call, operands)?;
        super::each(values.iter().map(|(value, expr)| self.as_condition(value, expr)))
    }
}
