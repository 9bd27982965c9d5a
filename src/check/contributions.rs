//! `contributions`: a measure once more for each item, under the assumption that the item never holds.

use super::arguments::Bound;
use super::scope::At;
use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::source::Span;
use crate::syntax::tree::Expr;

/// The event by which a unit that is made of modes, as the library's are, says that it has failed.
const FAILED: &str = "failed";

impl<'a> Checker<'a> {
    pub(super) fn contributions(&mut self, bound: &Bound<'a>, written: &'a Expr, at: At) -> Checks<Value> {
        let measure = self.number(written, at)?;
        self.check_result(measure.id, written, false)?;
        self.forbid_members(measure.id, bound.callee, written.span)?;
        let (span, items) = match bound.get("of") {
            Some(listed) => {
                let values = self.spread([listed], At::model(at.scope))?;
                (listed.span, each(values.iter().map(|(value, expr)| self.item(value, expr)))?)
            }
            None => (bound.span, self.failures_that_reach(measure.id, bound.span)?),
        };
        let mut without: Vec<(String, ExprId)> = Vec::new();
        let mut seen = rustc_hash::FxHashSet::default();
        for (path, settled) in items {
            if !seen.insert(path.clone()) {
                let error = Diagnostic::new(Code::Duplicate, format!("`{path}` is listed twice")).at(span);
                return self.fail(error.help("list it once"));
            }
            without.push((path, self.assuming(measure.id, &settled, span)?));
        }
        if without.is_empty() {
            let error = Diagnostic::new(Code::Range, "there is nothing whose contribution to find").at(span);
            return self.fail(error.help("list some failures, events or parts, as in `of = [pump[*], grid_lost]`"));
        }
        let kind = QueryKind::Contributions { measure: measure.id, without };
        Ok(Value::Table(self.ask(Function::Contributions, kind, bound.span), measure.dimension))
    }

    /// Each failure that can change a measure, with what keeps it from occurring.
    fn failures_that_reach(&mut self, measure: ExprId, span: Span) -> Checks<Vec<(String, Settled)>> {
        let model = &self.model;
        let kinds = model.queries_read([measure]).into_iter().map(|query| model.queries[query].kind.asked());
        let (mut subjects, mut counted) = (Vec::new(), Vec::new());
        for kind in kinds {
            subjects.extend(kind.expressions());
            counted.extend(if let QueryKind::Scalar { question, .. } = kind {
                question.quantity.counted()
            } else {
                None
            });
        }
        let mut failures = model.couplings(&subjects).cone(&subjects, &counted).failures;
        let groups = self.groups.iter().filter(|group| group.members.iter().any(|member| failures.contains(member)));
        let common: Vec<FailureId> = groups.flat_map(|group| group.common_failures()).collect();
        failures.extend(common);
        self.assumptions.switches().iter().for_each(|switch| _ = failures.remove(switch));
        let items: Vec<_> =
            failures.iter().map(|&id| (model.failures[id].origin.path.clone(), Settled::from([(id, false)]))).collect();
        self.spend(items.len(), span).map(|()| items)
    }

    /// The path of a failure, an event or a part, and what keeps it from holding.
    fn item(&mut self, value: &Value, expr: &'a Expr) -> Checks<(String, Settled)> {
        let (mut settled, mut named) = (Settled::new(), Vec::new());
        match *value {
            Value::Part(scope) => self.sound_part(self.scopes[scope].part, expr.span),
            Value::Bool(condition) => {
                self.set(condition, false, expr.span, &mut settled, &mut named)?;
                let path = match &named[..] {
                    [only] if !only.holds => only.origin.path.clone(),
                    _ => Describer::new(&self.model).text(condition),
                };
                Ok((path, settled))
            }
            _ => self.wrong_type("a failure, an event or a part", value, expr),
        }
    }

    /// None of a part's failures occurs. A unit in it that declares none never has its event `failed`.
    fn sound_part(&mut self, part: PartId, span: Span) -> Checks<(String, Settled)> {
        let model = &self.model;
        let lineage = |own: PartId| {
            std::iter::successors(Some(own), |&own| (own != PartId::SYSTEM).then(|| model.parts[own].origin.part))
        };
        let is_inside = |origin: &Origin| lineage(origin.part).any(|own| own == part);
        let failures: Vec<_> = model.failures.entries().filter(|(_, failure)| is_inside(&failure.origin)).collect();
        let says_failed = |event: &&Event| {
            is_inside(&event.origin) && event.origin.path.rsplit_once('.').is_some_and(|(_, name)| name == FAILED)
        };
        let events: Vec<&Event> = model.events.iter().filter(says_failed).collect();
        let holds_causes = |own: PartId| {
            let parents = events.iter().flat_map(|event| lineage(event.origin.part).skip(1));
            failures
                .iter()
                .flat_map(|(_, failure)| lineage(failure.origin.part))
                .chain(parents)
                .any(|other| other == own)
        };
        let units: Vec<ExprId> =
            events.iter().filter(|event| !holds_causes(event.origin.part)).map(|event| event.condition).collect();
        let mut settled: Settled = failures.iter().map(|&(id, _)| (id, false)).collect();
        let (path, work) = (model.parts[part].origin.path.clone(), model.failures.len() + model.events.len());
        self.spend(work / 16, span)?;
        if settled.is_empty() && units.is_empty() {
            let error =
                Diagnostic::new(Code::Type, format!("`{path}` has no failure, and no event `{FAILED}`")).at(span);
            return self.fail(error.help("list the event that says it is down"));
        }
        each(units.into_iter().map(|failed| self.set(failed, false, span, &mut settled, &mut Vec::new())))?;
        Ok((path, settled))
    }
}
