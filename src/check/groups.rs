//! The argument `of` of `importance`: parts and groups of failures.

use rustc_hash::{FxHashMap, FxHashSet};

use super::common_cause::Group;
use super::scope::At;
use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::syntax::tree::Expr;

/// What each part declares itself.
struct Contents {
    parts: Table<PartId, Vec<PartId>>,
    failures: Table<PartId, Vec<FailureId>>,
    /// Each common failure and the members that it strikes, under the first of those.
    common: FxHashMap<FailureId, Vec<(FailureId, Vec<FailureId>)>>,
}

impl Contents {
    fn new(model: &Model, groups: &[Group]) -> Self {
        let mut contents = Self {
            parts: model.parts.iter().map(|_| Vec::new()).collect(),
            failures: model.parts.iter().map(|_| Vec::new()).collect(),
            common: FxHashMap::default(),
        };
        for (cause, struck) in groups.iter().flat_map(Group::strikes) {
            contents.common.entry(struck[0]).or_default().push((cause, struck.to_vec()));
        }
        for (id, part) in model.parts.entries().skip(1) {
            contents.parts[part.origin.part].push(id);
        }
        model.failures.entries().for_each(|(id, failure)| contents.failures[failure.origin.part].push(id));
        contents
    }

    /// At any depth.
    fn failures_in(&self, part: PartId) -> Vec<FailureId> {
        let (mut open, mut failures) = (vec![part], Vec::new());
        while let Some(part) = open.pop() {
            open.extend(&self.parts[part]);
            failures.extend(&self.failures[part]);
        }
        failures
    }

    /// Adds the common failures that strike none but these, wherever their `ccf` is declared. In id order.
    fn with_common_failures(&self, mut failures: Vec<FailureId>) -> Vec<FailureId> {
        let own: FxHashSet<FailureId> = failures.iter().copied().collect();
        let causes = own.iter().filter_map(|failure| self.common.get(failure)).flatten();
        failures.extend(causes.filter(|(_, struck)| struck.iter().all(|id| own.contains(id))).map(|(cause, _)| cause));
        failures.sort_unstable();
        failures.dedup();
        failures
    }
}

impl<'a> Checker<'a> {
    pub(super) fn failure_groups(&mut self, expr: &'a Expr, at: At) -> Checks<Vec<FailureGroup>> {
        let items = match self.evaluate(expr, at)? {
            Value::List(list) => list.items.clone(),
            single => vec![single],
        };
        let contents = Contents::new(&self.model, &self.groups);
        let groups = each(items.into_iter().map(|item| {
            let mut members = Vec::new();
            self.spread_into(item, expr, &mut members)?;
            let members = each(members.iter().map(|(member, _)| self.group_member(member, &contents, expr)))?;
            let (names, failures): (Vec<String>, Vec<Vec<FailureId>>) = members.into_iter().unzip();
            let failures = contents.with_common_failures(failures.concat());
            let failures = failures.into_iter().map(|id| self.model.failures[id].origin.path.clone());
            Ok(FailureGroup { name: names.join(", "), failures: failures.collect() })
        }))?;
        let mut seen = FxHashSet::default();
        match groups.iter().find(|group| group.name.is_empty() || !seen.insert(&group.name)) {
            None if !groups.is_empty() => Ok(groups),
            Some(FailureGroup { name, .. }) if !name.is_empty() => {
                let error = Diagnostic::new(Code::Duplicate, format!("`{name}` is listed twice")).at(expr.span);
                self.fail(error.help("list it once"))
            }
            _ => self.fail(Diagnostic::new(Code::Range, "`of` has an empty list").at(expr.span)),
        }
    }

    /// The name of a part, failure or event, and the failures in it or beneath it.
    fn group_member(&mut self, member: &Value, contents: &Contents, expr: &Expr) -> Checks<(String, Vec<FailureId>)> {
        let model = &self.model;
        let (origin, failures) = match *member {
            Value::Part(scope) => {
                let part = self.scopes[scope].part;
                (&model.parts[part].origin, contents.failures_in(part))
            }
            _ if let Some(failure) = self.as_failure(member) => (&model.failures[failure].origin, vec![failure]),
            Value::Bool(id) if let Some(event) = model.events.iter().find(|event| event.condition == id) => {
                (&event.origin, model.failures_beneath([id]))
            }
            _ => {
                let message =
                    format!("expected a part, a failure or a declared event, but this is {}", member.describe());
                let error = Diagnostic::new(Code::Type, message).at(expr.span);
                return self.fail(error.help("put a group in a list of its own, as in `of = [train[1], [a, b]]`"));
            }
        };
        let found = (origin.path.clone(), failures);
        self.spend(found.1.len(), expr.span).map(|()| found)
    }
}
