//! Putting the solutions of loops into all that was evaluated with their unknowns.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::equations::Solver;
use crate::check::Checker;
use crate::check::scope::Slot;
use crate::check::value::{List, Value};
use crate::ir::ExprId;
use crate::resolve::with_stack;

struct Substitution<'s, 'm> {
    solver: Solver<'m>,
    solutions: &'s FxHashMap<ExprId, ExprId>,
    copies: FxHashMap<ExprId, ExprId>,
    /// Lists share items, so each is done once. The old list is kept, so that its address stays its own.
    lists: FxHashMap<*const List, [Rc<List>; 2]>,
}

impl Checker<'_> {
    pub(super) fn substitute_solutions(&mut self) {
        let mut roots = Vec::new();
        self.model.visit(&mut |id| roots.push(*id));
        // Each node is copied at most once, so this needs no limit of its own.
        let solver = Solver::new(&mut self.model, usize::MAX);
        let (copies, lists) = Default::default();
        let mut substitution = Substitution { solver, solutions: &self.loops.solutions, copies, lists };
        roots.iter_mut().for_each(|root| substitution.node(root));
        let equations = self.loops.declared.iter_mut().flat_map(|declared| &mut declared.definition.equations);
        equations.for_each(|equation| substitution.node(equation));
        for scope in self.scopes.iter_mut() {
            let done =
                scope.slots.iter_mut().filter_map(|slot| if let Slot::Done(value) = slot { Some(value) } else { None });
            done.chain(scope.binding.as_mut().map(|(_, value)| value)).for_each(|value| substitution.value(value));
        }
        let mut roots = roots.into_iter();
        self.model.visit(&mut |id| *id = roots.next().unwrap_or(*id));
    }
}

impl Substitution<'_, '_> {
    fn node(&mut self, id: &mut ExprId) {
        *id = self.solver.replaced(*id, self.solutions, &mut self.copies).unwrap_or(*id);
    }

    fn value(&mut self, value: &mut Value) {
        match value {
            Value::Bool(id) => self.node(id),
            Value::Number(number) => self.node(&mut number.id),
            Value::Enumerated(enumerated) => Rc::make_mut(enumerated).conditions_mut().for_each(|id| self.node(id)),
            Value::Open(_, options) => Rc::make_mut(options).iter_mut().for_each(|option| self.value(option)),
            Value::Outcomes(outcomes) => Rc::make_mut(outcomes).iter_mut().for_each(|(_, id)| self.node(id)),
            Value::Distribution(law, _) => Rc::make_mut(law).arguments_mut().into_iter().for_each(|id| self.node(id)),
            Value::Link(link) => self.node(&mut Rc::make_mut(link).cut),
            Value::List(list) => {
                if !self.lists.contains_key(&Rc::as_ptr(list)) {
                    let mut copy = List::clone(list);
                    with_stack(|| copy.items.iter_mut().for_each(|item| self.value(item)));
                    self.lists.insert(Rc::as_ptr(list), [list.clone(), Rc::new(copy)]);
                }
                *list = self.lists[&Rc::as_ptr(list)][1].clone();
            }
            Value::Pipe(pipe) => self.node(&mut Rc::make_mut(pipe).capacity.id),
            Value::Text(_) | Value::Enumeration(_) | Value::Row(_) | Value::Part(_) | Value::Module(_) => {}
            Value::Signal(_) | Value::Transition(_) | Value::Table(..) => {}
        }
    }
}
