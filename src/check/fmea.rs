//! The arguments of `fmea`.

use super::arguments::Bound;
use super::scope::At;
use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::syntax::tree::{Expr, ExprKind};

impl<'a> Checker<'a> {
    pub(super) fn fmea(&mut self, bound: &Bound<'a>, listed: &'a Expr, at: At) -> Checks<QueryKind> {
        let items = if let ExprKind::List(items) = &listed.kind { &items[..] } else { std::slice::from_ref(listed) };
        let events = each(items.iter().map(|item| self.named_events(item, at)))?.concat();
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some((name, _)) = events.iter().find(|(name, _)| !seen.insert(name)) {
            let error = Diagnostic::new(Code::Duplicate, format!("`{name}` is listed twice")).at(listed.span);
            return self.fail(error.help("list it once, or declare an `event` for each"));
        } else if events.is_empty() {
            return self.fail(Diagnostic::new(Code::Range, "`fmea` needs a feared event").at(listed.span));
        }
        let time = match bound.get("t") {
            Some(expr) => Some(self.one_time(expr, at)?),
            // Without a time, no delay or flow would have its effect.
            None if !self.model.transitions.is_empty() || self.model.exprs.reads_anywhere().any(Reads::VAR) => {
                Some(self.required_mission("fmea", bound.span)?)
            }
            None => self.mission()?,
        };
        Ok(QueryKind::Fmea(FmeaQuery { events, time }))
    }

    /// One event is called as it is written, and each of a list by its declaration or its position.
    fn named_events(&mut self, item: &'a Expr, at: At) -> Checks<Vec<(String, ExprId)>> {
        let (value, text) = (self.evaluate(item, at)?, self.text(item).replace('`', ""));
        if !matches!(value, Value::List(_)) {
            return Ok(vec![(text, self.as_condition(&value, item)?)]);
        }
        let mut values = Vec::new();
        self.spread_into(value, item, &mut values)?;
        let conditions = each(values.iter().map(|(value, _)| self.as_condition(value, item)))?;
        let (describer, last_name) = (Describer::new(&self.model), text.rsplit('.').next().unwrap_or(""));
        let mut used = rustc_hash::FxHashSet::default();
        let named = |(position, condition): (usize, ExprId)| {
            // Events with one definition share a node, so the written name tells which are meant.
            let mut declared = self.model.events.iter().filter(|event| event.condition == condition);
            let declared =
                declared.find(|event| event.origin.path.ends_with(last_name) && used.insert(&event.origin.path));
            let origin = declared.map(|event| &event.origin).or(describer.origin(condition));
            (
                origin.map_or_else(
                    || format!("{} ({})", describer.text(condition), position + 1),
                    |own| own.path.clone(),
                ),
                condition,
            )
        };
        Ok(conditions.into_iter().enumerate().map(named).collect())
    }
}
