//! Lists, ranges, indices and arrays.

use std::rc::Rc;

use super::scope::{At, ScopeId};
use super::value::{List, Number, PLAIN, Value};
use super::{Checker, Checks, MAX_ITEMS, Reported, each};
use crate::diagnostic::{Code, Diagnostic, closest, listing};
use crate::ir::Role;
use crate::resolve::{BlockKind, EntryKind, Meaning, Space};
use crate::source::Span;
use crate::syntax::normalize;
use crate::syntax::tree::{Copies, Expr, ExprKind, Name};

/// A range of times with no `step` has this many intervals.
const DEFAULT_INTERVALS: f64 = 20.0;

impl<'a> Checker<'a> {
    pub(super) fn list(&mut self, expr: &'a Expr, at: At) -> Checks<Rc<List>> {
        match self.evaluate(expr, at).and_then(|value| self.points(value, expr.span))? {
            Value::List(list) => Ok(list),
            other => self.wrong_type("a list or a range", &other, expr),
        }
    }

    #[inline(never)]
    pub(super) fn range(
        &mut self,
        from: &'a Expr,
        to: &'a Expr,
        step: Option<&'a Expr>,
        span: Span,
        at: At,
    ) -> Checks<Value> {
        let (start, end) = (self.evaluate(from, at), self.evaluate(to, at));
        let (start, end) = self.alike((&start?, from), (&end?, to))?;
        let low = self.settle(start.id, Role::Structural, "a range", from.span)?;
        let high = self.settle(end.id, Role::Structural, "a range", to.span)?;
        let stride = match step {
            Some(step) => {
                let id = self.quantity(step, start.dimension, at)?;
                self.settle(id, Role::Structural, "a step", step.span)?
            }
            None if start.dimension != PLAIN => {
                if high > low {
                    (high - low) / DEFAULT_INTERVALS
                } else {
                    low.abs() + 1.0
                }
            }
            None if low.fract() == 0.0 && high.fract() == 0.0 => 1.0,
            None => {
                let error = Diagnostic::new(Code::Range, "a range of fractions needs a step").at(span);
                return self.fail(error.help("add one, as in `0.1 .. 0.5 step 0.1`"));
            }
        };
        if stride <= 0.0 {
            return self
                .fail(Diagnostic::new(Code::Range, "a step must be above 0").at(step.map_or(span, |step| step.span)));
        }
        // The slack keeps an end that rounding has moved a hair, as in 0 .. 0.3 step 0.1.
        let count = (((high - low) / stride + 1e-9).floor() + 1.0).max(0.0);
        if count > MAX_ITEMS as f64 {
            let message = format!("this range has {count} items, which passes the limit of {MAX_ITEMS}");
            return self.fail(Diagnostic::new(Code::InputLimit, message).at(span));
        }
        self.spend(count as usize, span)?;
        let integer = start.dimension == PLAIN && low.fract() == 0.0 && stride.fract() == 0.0;
        let items = (0..count as usize).map(|position| {
            let value = low + position as f64 * stride;
            // Fifteen digits make 3 * 0.1 the 0.3 that was meant.
            let value = if integer { value } else { format!("{value:.14e}").parse().unwrap_or(value) };
            Value::Number(Number {
                id: self.model.exprs.constant(value.min(high)),
                dimension: start.dimension,
                integer,
            })
        });
        Ok(Value::list(items.collect()))
    }

    /// What a loop runs over. Consecutive whole numbers keep their own values as indices.
    pub(super) fn passes(&mut self, over: &'a Expr, at: At) -> Checks<Rc<List>> {
        let list = self.list(over, at)?;
        self.spend(list.items.len(), over.span)?;
        let whole = |item: &Value| match item {
            Value::Number(number) if number.integer => {
                self.model.exprs.literal(number.id).filter(|value| value.abs() < 1e15)
            }
            _ => None,
        };
        let start = list.items.first().and_then(whole);
        let consecutive =
            start.filter(|start| list.items.iter().enumerate().all(|(k, item)| whole(item) == Some(start + k as f64)));
        let is_range = matches!(over.kind, ExprKind::Range { step: None, .. });
        Ok(match consecutive.filter(|_| is_range) {
            Some(start) => Rc::new(List { first: start as i64, keys: None, items: list.items.clone() }),
            None => list,
        })
    }

    #[inline(never)]
    pub(super) fn comprehension(
        &mut self,
        item: &'a Expr,
        variable: &'a Name,
        over: &'a Expr,
        at: At,
    ) -> Checks<Value> {
        let list = self.list(over, at)?;
        let before = self.steps;
        let items = list.items.iter().enumerate().map(|(done, value)| {
            // The first item may also have worked out declarations, so the pace is taken from a few more.
            let projected = if done == 16 { (self.steps - before) / done * list.items.len() } else { 0 };
            self.spend(if projected > 100 * super::MAX_STEPS { projected } else { 8 }, item.span)?;
            let scope = self.pass_scope(variable, value.clone(), at.scope);
            let value = self.evaluate(item, At { scope, ..at });
            self.release(scope);
            value
        });
        let items = items.collect::<Checks<_>>()?;
        Ok(Value::List(Rc::new(List { first: 1, keys: list.keys.clone(), items })))
    }

    /// Makes one thing, or an array of them. `make` gets the scope of its expressions, and its index as in a path.
    pub(super) fn copies(
        &mut self,
        copies: Option<&'a Copies>,
        scope: ScopeId,
        span: Span,
        mut make: impl FnMut(&mut Self, ScopeId, &str) -> Checks<Value>,
    ) -> Checks<Value> {
        match copies {
            None => self.count_instances(1, span).and_then(|()| make(self, scope, "")),
            Some(Copies::Count(count)) => {
                let count = self.natural(count, (0, MAX_ITEMS), "the number of copies", At::model(scope))?;
                self.count_instances(count, span)?;
                let items = (1..=count).map(|index| make(self, scope, &format!("[{index}]")));
                items.collect::<Checks<_>>().map(Value::list)
            }
            Some(Copies::Each { variable, over }) => {
                let list = self.passes(over, At::model(scope))?;
                self.count_instances(list.items.len(), span)?;
                let items = list.items.iter().enumerate().map(|(position, item)| {
                    let scope = self.pass_scope(variable, item.clone(), scope);
                    make(self, scope, &list.subscript(position))
                });
                Ok(list.with_items(items.collect::<Checks<_>>()?))
            }
        }
    }

    #[inline(never)]
    pub(super) fn index(&mut self, of: &'a Expr, index: &'a Expr, space: Space, at: At) -> Checks<Value> {
        let position = self.evaluate(index, At::model(at.scope));
        if let ExprKind::Name(name) = &of.kind
            && let Some(passes) = self.loop_that_declares(name, of.span, space, at)?
        {
            // One copy at a time, so that `x[i]` may be defined from `x[i - 1]`.
            return self.pick(&passes, &position?, of, index, &mut |checker, pass| {
                checker.copy_in_pass(pass, space, name, of.span)
            });
        }
        match self.path(of, space, at).and_then(|value| self.points(value, of.span))? {
            Value::List(list) => self.pick(&list, &position?, of, index, &mut |_, item| Ok(item.clone())),
            other => self.wrong_type("a list before `[`", &other, of),
        }
    }

    /// Evaluates a path whose last name is in `space`.
    pub(super) fn path(&mut self, expr: &'a Expr, space: Space, at: At) -> Checks<Value> {
        match &expr.kind {
            _ if space == Space::Value => self.evaluate(expr, at),
            ExprKind::Member(owner, member) => self.member_expression(expr, owner, member, space, at),
            ExprKind::Index(list, index) => self.index(list, index, space, at),
            ExprKind::All(list) | ExprKind::Bracketed(list) => self.path(list, space, at),
            ExprKind::Name(name) => {
                self.locate(name, space, expr.span, at).and_then(|(scope, index)| self.force(scope, index, expr.span))
            }
            _ => self.evaluate(expr, at),
        }
    }

    /// The passes of the loop whose copies `name[…]` picks from. Inside the loop, that is so where `name` is no array.
    fn loop_that_declares(&mut self, name: &str, span: Span, space: Space, at: At) -> Checks<Option<Rc<List>>> {
        use crate::syntax::tree::StatementKind::{Let, Param};
        let Meaning::Entry { block, index, outside: false } = self.meaning(name, at.scope) else { return Ok(None) };
        let mut scope = self.instance_of(block, at.scope);
        let entry = self.entry(scope, index as usize);
        if entry.space != space {
            return Ok(None);
        }
        let may_be_list = match entry.statement() {
            Some(Let { value, .. } | Param { value: Some(value), .. }) => {
                !matches!(value.kind, ExprKind::If { .. } | ExprKind::Arithmetic(..) | ExprKind::Logic(..))
            }
            _ => false,
        };
        if let (BlockKind::Pass, EntryKind::Statement(_, None), false) =
            (self.scopes[scope].block.kind, entry.kind, may_be_list)
        {
            scope = self.scopes[scope].parent.ok_or(Reported)?;
        }
        let block = self.scopes[scope].block;
        let Some(outer) = block.find(space, name).filter(|_| block.twin(space, name).is_none()) else {
            return Ok(None);
        };
        let EntryKind::Repeated(in_loop) = block.entries[outer].kind else { return Ok(None) };
        Ok(if let Value::List(passes) = self.force(scope, in_loop, span)? { Some(passes) } else { None })
    }

    fn pick(
        &mut self,
        list: &List,
        position: &Value,
        of: &Expr,
        index: &Expr,
        take: &mut dyn FnMut(&mut Self, &Value) -> Checks<Value>,
    ) -> Checks<Value> {
        if let Value::List(positions) = position {
            self.spend(positions.items.len(), index.span)?;
            let items =
                positions.items.iter().map(|position| super::with_stack(|| self.pick(list, position, of, index, take)));
            return each(items).map(Value::list);
        }
        if let (Value::Text(key), Some(keys)) = (position, &list.keys) {
            if let Some(item) = keys.get_index_of(&*normalize(key)).and_then(|found| list.items.get(found)) {
                return take(self, item);
            }
            let help = match closest(key, keys.iter().map(|key| &**key)) {
                Some(near) => format!("did you mean `\"{near}\"`?"),
                None => format!("its keys are {}", listing(keys.iter())),
            };
            let error = Diagnostic::new(Code::UnknownName, format!("`{}` has no key `{key}`", self.text(of)));
            return self.fail(error.at(index.span).help(help));
        }
        let id = self.as_dimension(position, PLAIN, index)?;
        let wanted = self.whole(id, "an index", index.span)?;
        let as_key = list.keys.as_ref().and_then(|keys| keys.get_index_of(wanted.to_string().as_str()));
        if matches!(index.kind, ExprKind::Number { .. }) && as_key.is_some_and(|found| found as i64 + 1 != wanted) {
            let error =
                Diagnostic::new(Code::Type, format!("{wanted} is a position, but it is also another row's key"));
            let repair = format!("\"{wanted}\"");
            return self
                .fail(error.at(index.span).help(format!("for the key, write `{repair}`")).fix(index.span, repair));
        }
        if let Some(item) = usize::try_from(wanted - list.first).ok().and_then(|offset| list.items.get(offset)) {
            return take(self, item);
        }
        let help = match list.items.len() {
            0 => "it is empty".into(),
            count => format!("its indices are {}..{}", list.first, list.first + count as i64 - 1),
        };
        self.fail(
            Diagnostic::new(Code::Range, format!("`{}` has no item {wanted}", self.text(of))).at(index.span).help(help),
        )
    }
}
