//! What a name, or a member of something, refers to.

use std::rc::Rc;

use super::builtins;
use super::declarations::{EntryKind, Space};
use super::scope::{At, ScopeId, ScopeKind, Slot};
use super::value::{List, Number, TIME, Value};
use super::{Checker, Checks, Reported, each};
use crate::diagnostic::{Code, Diagnostic, closest, listing};
use crate::ir::{ChoiceId, ExprId, Node};
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, Name, StatementKind, TIME_UNITS};

pub(super) enum Found {
    Binding(Span, Value),
    /// `outside` is true where it lies beyond a type's or function's arguments, or in a module.
    Entry {
        scope: ScopeId,
        index: usize,
        outside: bool,
    },
}

impl<'a> Checker<'a> {
    pub(super) fn find(&self, from: ScopeId, space: Space, name: &str) -> Option<Found> {
        let mut outside = false;
        for id in self.outwards(from) {
            let scope = &self.scopes[id];
            if let Some(index) = scope.declarations.find(space, name) {
                return Some(Found::Entry { scope: id, index, outside });
            }
            if let Some((variable, value)) =
                scope.binding.as_ref().filter(|(variable, _)| space == Space::Value && variable.text == name)
            {
                return Some(Found::Binding(variable.span, value.clone()));
            }
            outside |= scope.kind == ScopeKind::Arguments;
        }
        None
    }

    /// Looks in the modules that the file uses without `as`.
    pub(super) fn find_imported(
        &mut self,
        from: ScopeId,
        space: Space,
        name: &str,
        span: Span,
    ) -> Checks<Option<(ScopeId, usize)>> {
        let mut found: Vec<(&str, ScopeId, usize)> = Vec::new();
        for (module_name, module) in self.open_modules(from)? {
            found.extend(self.exported(module, space, name).map(|index| (module_name, module, index)));
        }
        match found[..] {
            [] => Ok(None),
            [(_, module, index)] => Ok(Some((module, index))),
            [(first, ..), (second, ..), ..] => self.fail(
                Diagnostic::new(Code::Duplicate, format!("both `{first}` and `{second}` declare `{name}`"))
                    .at(span)
                    .help(format!("write `{first}.{name}` or `{second}.{name}`")),
            ),
        }
    }

    /// A module or part keeps to itself the names that start with `_`, and the modules that it uses.
    pub(super) fn exported(&self, module: ScopeId, space: Space, name: &str) -> Option<usize> {
        let index = self.scopes[module].declarations.find(space, name)?;
        (!name.starts_with('_') && !matches!(self.entry(module, index).statement(), Some(StatementKind::Use { .. })))
            .then_some(index)
    }

    fn open_modules(&mut self, from: ScopeId) -> Checks<Vec<(&'a str, ScopeId)>> {
        let file = self.outwards(from).last().unwrap_or(from);
        let mut modules = Vec::new();
        for index in self.scopes[file].declarations.clone().open_uses.iter().copied() {
            let entry = self.entry(file, index);
            if let Value::Module(module) = self.force(file, index, entry.span)? {
                modules.push((entry.name, module));
            }
        }
        Ok(modules)
    }

    pub(super) fn name(&mut self, name: &str, span: Span, at: At) -> Checks<Value> {
        if at.among_measures
            && let Some(value) = self.measure_named(name, span, at.scope)
        {
            return value;
        }
        match self.find(at.scope, Space::Value, name) {
            Some(Found::Binding(declared, value)) => {
                self.note_reference(span, declared);
                Ok(value)
            }
            Some(Found::Entry { scope, index, outside: false }) => self.read(scope, index, span),
            Some(Found::Entry { scope, index, outside: true }) => self.read_from_outside(scope, index, span),
            None if name == "time" => Ok(Value::real(self.add(Node::Time), TIME)),
            None if name == "cost" && at.among_measures => Ok(Value::real(self.model.cost, 0)),
            None => match self.find_imported(at.scope, Space::Value, name, span)? {
                Some((module, index)) => self.read_from_outside(module, index, span),
                None => self.unknown(name, span, at),
            },
        }
    }

    pub(super) fn read(&mut self, scope: ScopeId, index: usize, span: Span) -> Checks<Value> {
        self.note_reference(span, self.entry(scope, index).span);
        self.force(scope, index, span)
    }

    /// Only constants cross into a type or function, or out of a module.
    #[inline(never)]
    fn read_from_outside(&mut self, scope: ScopeId, index: usize, span: Span) -> Checks<Value> {
        use StatementKind::{Invalid, Let, Param, Use};
        let entry = self.entry(scope, index);
        match (entry.kind, entry.statement()) {
            (_, Some(Param { .. } | Use { .. } | Invalid { .. })) => return self.read(scope, index, span),
            (EntryKind::Parameter(_), _) | (_, Some(Let { .. })) => {
                let value = self.read(scope, index, span)?;
                self.spend(Self::size(&value, super::MAX_STEPS), span)?;
                if self.is_constant(&value) {
                    return Ok(value);
                }
            }
            _ => self.note_reference(span, entry.span),
        }
        self.fail(
            Diagnostic::new(
                Code::Misplaced,
                format!("`{}` is state that belongs to another component or file", entry.name),
            )
            .at(span)
            .related(entry.span, "declared here")
            .help("only parameters, types and functions are seen from elsewhere; pass state as an argument"),
        )
    }

    #[cold]
    pub(super) fn unknown<T>(&mut self, name: &str, span: Span, at: At) -> Checks<T> {
        let error = Diagnostic::new(Code::UnknownName, format!("unknown name `{name}`")).at(span);
        let is = |space| self.find(at.scope, space, name).is_some();
        let error = if is(Space::Type) {
            error.help(format!("`{name}` is a type; make a part of it with `part x: {name}`"))
        } else if is(Space::Function) || builtins::find(name).is_some() && name != "min" {
            error.help(format!("`{name}` is a function; call it as `{name}(…)`"))
        } else if is(Space::Measure) {
            error.help(format!("`{name}` is a measure, which only other measures and `require` can read"))
        } else if is(Space::Transition) {
            error.help(format!("`{name}` is a transition, which only `firings({name}, t)` can read"))
        } else if TIME_UNITS.iter().any(|unit| unit.spelling == name) {
            error.help(format!("a unit needs its number: write `1 {name}`")).fix(span, format!("1 {name}"))
        } else if let Some(unit) = crate::syntax::keyword::unit_meant_by(name) {
            error.help(format!("the unit is spelt `{unit}`")).fix(span, unit)
        } else if name == "cost" {
            error.help("the system's `cost` can be read only in a measure or a `require`")
        } else {
            let spaces = [Space::Value, if at.among_measures { Space::Measure } else { Space::Value }];
            let names = spaces.map(|space| self.visible_names(at.scope, space)).concat();
            error.suggest(name, names.into_iter().chain(["time", "true", "false"]))
        };
        self.fail(error)
    }

    pub(super) fn visible_names(&mut self, from: ScopeId, space: Space) -> Vec<&'a str> {
        // Each suggestion reads every name, which a file full of errors cannot afford.
        if self.diagnostics.len() > 50 {
            return Vec::new();
        }
        let modules = self.open_modules(from).unwrap_or_default().into_iter().map(|(_, module)| module);
        let mut names = Vec::new();
        for scope in self.outwards(from).chain(modules).map(|scope| &self.scopes[scope]) {
            names.extend(scope.declarations.names(space));
            names.extend(
                scope.binding.iter().filter(|_| space == Space::Value).map(|(variable, _)| variable.text.as_str()),
            );
        }
        names
    }

    /// `owner.member`. An imported name may have dots of its own.
    pub(super) fn member_expression(
        &mut self,
        whole: &'a Expr,
        owner: &'a Expr,
        member: &'a Name,
        space: Space,
        at: At,
    ) -> Checks<Value> {
        if let Some((head, flat)) = dotted(whole)
            && self.find(at.scope, Space::Value, head).is_none()
            && let Some(Found::Entry { scope, index, outside: false }) = self.find(at.scope, space, &flat)
        {
            return self.read(scope, index, whole.span);
        }
        let value = self.evaluate(owner, At::model(at.scope))?;
        self.member(&value, owner, member, space, at.among_measures)
    }

    fn member(&mut self, of: &Value, owner: &Expr, member: &Name, space: Space, measures_first: bool) -> Checks<Value> {
        self.spend(1, member.span)?;
        match of {
            Value::Part(scope) | Value::Module(scope) => {
                let measure = self.member_entry(*scope, Space::Measure, &member.text).filter(|_| measures_first);
                match (measure.or_else(|| self.member_entry(*scope, space, &member.text)), of) {
                    (Some((scope, index)), Value::Part(_)) => self.read(scope, index, member.span),
                    (Some((scope, index)), _) => self.read_from_outside(scope, index, member.span),
                    (None, _) => self.no_such_member(*scope, owner, member, space),
                }
            }
            Value::List(list) => {
                let items = list
                    .items
                    .iter()
                    .map(|item| super::with_stack(|| self.member(item, owner, member, space, measures_first)));
                Ok(Value::List(Rc::new(List { first: list.first, items: items.collect::<Checks<_>>()? })))
            }
            Value::Open(choice, options) => {
                let members = options.iter().map(|option| self.member(option, owner, member, space, false));
                let members = members.collect::<Checks<Vec<Value>>>()?;
                self.select(*choice, members, member.span)
            }
            Value::Outcomes(outcomes) => match outcomes.iter().find(|(name, _)| *name == member.text) {
                Some((_, condition)) => Ok(Value::Bool(*condition)),
                None => {
                    let names = || outcomes.iter().map(|(name, _)| name.as_str());
                    let error =
                        Diagnostic::new(Code::UnknownName, format!("this event tree has no outcome `{}`", member.text));
                    self.fail(
                        error
                            .at(member.span)
                            .help(format!("it has {}", listing(names())))
                            .suggest(&member.text, names()),
                    )
                }
            },
            _ => self.wrong_type("a part before `.`", of, owner),
        }
    }

    /// A part's members are what its body declares, and its arguments.
    pub(super) fn member_entry(&self, scope: ScopeId, space: Space, name: &str) -> Option<(ScopeId, usize)> {
        self.outwards(scope).take(2).find_map(|scope| Some((scope, self.exported(scope, space, name)?)))
    }

    #[cold]
    fn no_such_member(&mut self, scope: ScopeId, owner: &Expr, member: &Name, space: Space) -> Checks<Value> {
        let declarations = self.scopes[scope].declarations.clone();
        let names = || declarations.names(space).filter(|name| !name.starts_with('_'));
        let part = &self.model.parts[self.scopes[scope].part];
        let option = part.option.map(|(choice, option)| &self.model.choices[choice].options[option as usize]);
        let error = match option.filter(|(_, body)| *body == self.scopes[scope].part) {
            Some((option, _)) => {
                let message = format!("option `{option}` of `{}` has no member `{}`", self.text(owner), member.text);
                let help =
                    format!("every option needs it; where it cannot occur, write `event {} = false`", member.text);
                return self.fail(
                    match closest(&member.text, names()) {
                        Some(near) => {
                            Diagnostic::new(Code::UnknownName, message).help(format!("it has `{near}`; {help}"))
                        }
                        None => Diagnostic::new(Code::UnknownName, message).help(help),
                    }
                    .at(member.span),
                );
            }
            None => {
                Diagnostic::new(Code::UnknownName, format!("`{}` has no member `{}`", self.text(owner), member.text))
                    .help(format!("it has {}", listing(names())))
            }
        };
        self.fail(error.at(member.span).suggest(&member.text, names()))
    }

    /// One value that is each of `options` where that option is chosen.
    pub(super) fn select(&mut self, choice: ChoiceId, options: Vec<Value>, span: Span) -> Checks<Value> {
        let (first, mut ids, mut integer) = (&options[0], Vec::<ExprId>::new(), true);
        for option in &options {
            match (first, option) {
                (Value::Bool(_), Value::Bool(id)) => ids.push(*id),
                (Value::Number(a), Value::Number(b)) if a.dimension == b.dimension => {
                    integer &= b.integer;
                    ids.push(b.id);
                }
                (Value::Bool(_) | Value::Number(_), _) | (_, Value::Bool(_) | Value::Number(_)) => {
                    let message =
                        format!("this is {} in one option and {} in another", first.describe(), option.describe());
                    return self.fail(Diagnostic::new(Code::Type, message).at(span));
                }
                _ => {}
            }
        }
        let lists: Option<Vec<&Rc<List>>> =
            options.iter().map(|option| if let Value::List(list) = option { Some(list) } else { None }).collect();
        Ok(match (first, lists) {
            (Value::Bool(_), _) => Value::Bool(self.add(Node::Select(choice, ids.into()))),
            (Value::Number(number), _) => {
                Value::Number(Number { id: self.add(Node::Select(choice, ids.into())), integer, ..*number })
            }
            (_, Some(lists))
                if lists
                    .iter()
                    .all(|list| (list.first, list.items.len()) == (lists[0].first, lists[0].items.len())) =>
            {
                let across = |position: usize| lists.iter().map(|list| list.items[position].clone()).collect();
                let items =
                    each((0..lists[0].items.len()).map(|position| self.select(choice, across(position), span)))?;
                Value::List(Rc::new(List { first: lists[0].first, items }))
            }
            _ => Value::Open(choice, options.into()),
        })
    }

    /// A member to name in a hint.
    pub(super) fn first_condition_member(&self, of: &Value) -> Option<String> {
        use StatementKind::{Event, Failure, Mode};
        match of {
            Value::Open(_, options) => self.first_condition_member(&options[0]),
            Value::Outcomes(outcomes) => outcomes.first().map(|(name, _)| name.clone()),
            Value::Part(scope) => {
                let mut entries = self.scopes[*scope].declarations.entries.iter();
                let found = entries
                    .rfind(|entry| matches!(entry.statement(), Some(Event { .. } | Failure { .. } | Mode { .. })));
                found.map(|entry| entry.name.into())
            }
            _ => None,
        }
    }

    /// The list of the copies that the loop at entry `in_loop` makes of a declaration.
    pub(super) fn repeated(&mut self, scope: ScopeId, index: usize, in_loop: usize, wanted_at: Span) -> Checks<Value> {
        let entry = self.entry(scope, index);
        if let Some(twin) = self.scopes[scope].declarations.twin(entry.space, entry.name) {
            let error = Diagnostic::new(Code::Duplicate, format!("two loops declare `{}`", entry.name)).at(wanted_at);
            return self.fail(error.related(entry.span, "here").related(twin, "and here").help("rename one of them"));
        }
        let Value::List(passes) = self.force(scope, in_loop, wanted_at)? else { return Err(Reported) };
        let items = each(passes.items.iter().map(|pass| self.copy_in_pass(pass, entry.space, entry.name, wanted_at)))?;
        Ok(Value::List(Rc::new(List { first: passes.first, items })))
    }

    pub(super) fn copy_in_pass(&mut self, pass: &Value, space: Space, name: &str, wanted_at: Span) -> Checks<Value> {
        let &Value::Part(pass) = pass else { return Err(Reported) };
        let index = self.scopes[pass].declarations.find(space, name).ok_or(Reported)?;
        self.force(pass, index, wanted_at)
    }

    /// A measure hides a value of the same name, except in its own definition.
    fn measure_named(&mut self, name: &str, span: Span, from: ScopeId) -> Option<Checks<Value>> {
        let Found::Entry { scope, index, outside: false } = self.find(from, Space::Measure, name)? else { return None };
        let own =
            self.evaluating.last() == Some(&(scope, index)) && matches!(self.scopes[scope].slots[index], Slot::Busy);
        let value = self.find(from, Space::Value, name);
        if matches!(value, Some(Found::Binding(..))) || own && (value.is_some() || name == "cost") {
            return None;
        }
        Some(self.read(scope, index, span))
    }
}

/// The first name of a path of plain names, and the whole path with its dots.
fn dotted(expr: &Expr) -> Option<(&str, String)> {
    match &expr.kind {
        ExprKind::Name(name) => Some((name, name.clone())),
        ExprKind::Member(owner, member) => dotted(owner).map(|(head, path)| (head, format!("{path}.{}", member.text))),
        _ => None,
    }
}
