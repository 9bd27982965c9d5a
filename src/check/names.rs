//! The value of a name, or of a member of something. `resolve` knows the declaration; this finds its instance.

use std::rc::Rc;

use super::scope::{At, ScopeId};
use super::value::{List, Number, PLAIN, TIME, Value};
use super::{Checker, Checks, Reported, each};
use crate::diagnostic::{Code, Diagnostic, closest, listing};
use crate::ir::{ChoiceId, ExprId, Node};
use crate::resolve::{BlockId, EntryKind, MOST_SUGGESTIONS, Meaning, Space};
use crate::source::Span;
use crate::syntax::tree::{Expr, Name, StatementKind};

impl<'a> Checker<'a> {
    /// What a name in the syntax tree means in a scope.
    pub(super) fn meaning(&self, name: &str, scope: ScopeId) -> Meaning {
        self.names.meaning(self.scopes[scope].block_id, name)
    }

    /// The instance of a block that `from` is, or lies in.
    pub(super) fn instance_of(&self, block: BlockId, from: ScopeId) -> ScopeId {
        self.outwards(from).find(|&scope| self.scopes[scope].block_id == block).unwrap_or(from)
    }

    /// The scope and entry of a name in `space`, or its error.
    pub(super) fn locate(&mut self, name: &str, space: Space, span: Span, at: At) -> Checks<(ScopeId, usize)> {
        let meaning = self.meaning(name, at.scope);
        if let Meaning::Entry { block, index, .. } = meaning {
            return Ok((self.instance_of(block, at.scope), index as usize));
        }
        // A module that did not load may be the one that declares it, so that fails quietly.
        let file = self.outwards(at.scope).last().unwrap_or(at.scope);
        let (uses, mut found) = (self.scopes[file].block, None);
        for &(entry, _) in &uses.open_uses {
            if let (Value::Module(module), Meaning::Imported { block, index }) =
                (self.force(file, entry, span)?, meaning)
            {
                found = found.or((self.scopes[module].block_id == block).then_some((module, index as usize)));
            }
        }
        found.ok_or_else(|| {
            self.report(if let Meaning::Ambiguous(first, second) = meaning {
                let [first, second] = [first, second].map(|entry| uses.entries[entry as usize].name);
                Diagnostic::new(Code::Duplicate, format!("both `{first}` and `{second}` declare `{name}`"))
                    .at(span)
                    .help(format!("write `{first}.{name}` or `{second}.{name}`"))
            } else {
                let spaces = [space, if at.among_measures && space == Space::Value { Space::Measure } else { space }];
                let suggests = self.diagnostics.len() <= MOST_SUGGESTIONS;
                self.names.unknown(name, span, self.scopes[at.scope].block_id, &spaces, suggests)
            })
        })
    }

    pub(super) fn name(&mut self, name: &str, span: Span, at: At) -> Checks<Value> {
        match self.meaning(name, at.scope) {
            Meaning::Variable(block) => {
                let pass = &self.scopes[self.instance_of(block, at.scope)];
                let (value, maker) = (pass.binding.as_ref().ok_or(Reported)?.1.clone(), pass.maker);
                maker.into_iter().for_each(|maker| self.note_read(maker, &value));
                Ok(value)
            }
            Meaning::Entry { block, index, outside: false } => {
                self.force(self.instance_of(block, at.scope), index as usize, span)
            }
            Meaning::Unknown
                if at.among_measures
                    && let Some(measure) = self.tree_measure(name, at.scope, span) =>
            {
                measure
            }
            Meaning::Time => Ok(Value::real(self.add(Node::Time), TIME)),
            // Only the caller of a function can tell whether the system's cost hides a module's.
            Meaning::Cost | Meaning::Imported { .. } | Meaning::Ambiguous(..)
                if at.among_measures && name == "cost" =>
            {
                Ok(Value::real(self.model.cost, PLAIN))
            }
            _ => self
                .locate(name, Space::Value, span, at)
                .and_then(|(scope, index)| self.read_from_outside(scope, index, span)),
        }
    }

    /// The entry of a part or module that a name after a dot refers to. A part's members are what its body declares,
    /// and its arguments.
    pub(super) fn member_entry(&mut self, of: ScopeId, space: Space, member: &Name) -> Option<(ScopeId, usize)> {
        let exported = |scope: ScopeId| Some((scope, self.scopes[scope].block.exported(space, &member.text)?));
        let (scope, index) = self.outwards(of).take(2).find_map(exported)?;
        self.note_member(member.span, self.entry(scope, index).declaration);
        Some((scope, index))
    }

    /// Only constants cross into a type or function, or out of a module.
    #[inline(never)]
    fn read_from_outside(&mut self, scope: ScopeId, index: usize, span: Span) -> Checks<Value> {
        use StatementKind::{Enum, Invalid, Let, Param, Table, Use};
        let entry = self.entry(scope, index);
        match (entry.kind, entry.statement()) {
            (_, Some(Param { .. } | Table(_) | Use { .. } | Enum { .. } | Invalid { .. })) => {
                return self.force(scope, index, span);
            }
            (EntryKind::Parameter(_), _) | (_, Some(Let { .. })) => {
                let value = self.force(scope, index, span)?;
                self.spend(Self::size(&value, super::MAX_STEPS), span)?;
                if self.is_constant(&value) {
                    return Ok(value);
                }
            }
            _ => {}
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

    /// `owner.member`. An imported name may have dots of its own.
    pub(super) fn member_expression(
        &mut self,
        whole: &'a Expr,
        owner: &'a Expr,
        member: &'a Name,
        space: Space,
        at: At,
    ) -> Checks<Value> {
        if let Meaning::Entry { .. } = self.meaning(&member.text, at.scope) {
            return self.name(&member.text, whole.span, at);
        }
        let value = self.evaluate(owner, At::model(at.scope))?;
        self.member(&value, owner, member, space, at.among_measures)
    }

    fn member(&mut self, of: &Value, owner: &Expr, member: &Name, space: Space, measures_first: bool) -> Checks<Value> {
        self.spend(1, member.span)?;
        match of {
            Value::Part(scope) | Value::Module(scope) => {
                let measure = measures_first.then(|| self.member_entry(*scope, Space::Measure, member)).flatten();
                match (measure.or_else(|| self.member_entry(*scope, space, member)), of) {
                    (Some((scope, index)), Value::Part(_)) => self.force(scope, index, member.span),
                    (Some((scope, index)), _) => self.read_from_outside(scope, index, member.span),
                    (None, Value::Part(_))
                        if measures_first
                            && let Some(measure) = self.tree_measure(&member.text, *scope, member.span) =>
                    {
                        measure
                    }
                    (None, _) => self.no_such_member(*scope, owner, member, space),
                }
            }
            Value::List(list) => {
                let items = list
                    .items
                    .iter()
                    .map(|item| super::with_stack(|| self.member(item, owner, member, space, measures_first)));
                Ok(list.with_items(items.collect::<Checks<_>>()?))
            }
            Value::Row(row) => self.cell_of(row, member),
            Value::Open(choice, options) => {
                let members = options.iter().map(|option| self.member(option, owner, member, space, false));
                let members = members.collect::<Checks<Vec<Value>>>()?;
                self.select(*choice, members, member.span)
            }
            Value::Enumeration(ty) => self.enumeration_member(ty, member),
            Value::Outcomes(outcomes) => match outcomes.iter().find(|(name, _)| *name == member.text) {
                Some((_, condition)) => {
                    self.note_member(member.span, None);
                    Ok(Value::Bool(*condition))
                }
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

    #[cold]
    fn no_such_member(&mut self, scope: ScopeId, owner: &Expr, member: &Name, space: Space) -> Checks<Value> {
        let block = self.scopes[scope].block;
        let names = || block.exports(space);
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
                (Value::Enumerated(value), _) => return self.select_enumerated(choice, value, &options, span),
                (Value::Bool(_) | Value::Number(_), _)
                | (_, Value::Bool(_) | Value::Number(_) | Value::Enumerated(_)) => {
                    return self.differs_between_options(first, option, span);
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
                if lists.iter().all(|list| {
                    (list.first, list.items.len()) == (lists[0].first, lists[0].items.len())
                        && list
                            .keys
                            .iter()
                            .flat_map(|keys| keys.iter())
                            .eq(lists[0].keys.iter().flat_map(|keys| keys.iter()))
                }) =>
            {
                let across = |position: usize| lists.iter().map(|list| list.items[position].clone()).collect();
                let items =
                    each((0..lists[0].items.len()).map(|position| self.select(choice, across(position), span)))?;
                lists[0].with_items(items)
            }
            _ => Value::Open(choice, options.into()),
        })
    }

    pub(super) fn differs_between_options<T>(&mut self, first: &Value, other: &Value, span: Span) -> Checks<T> {
        let message = format!("this is {} in one option and {} in another", first.describe(), other.describe());
        self.fail(Diagnostic::new(Code::Type, message).at(span))
    }

    /// A member to name in a hint.
    pub(super) fn first_condition_member(&self, of: &Value) -> Option<String> {
        use StatementKind::{Event, Failure, Loop, Mode};
        match of {
            Value::Open(_, options) => self.first_condition_member(&options[0]),
            Value::Outcomes(outcomes) => outcomes.first().map(|(name, _)| name.clone()),
            Value::Part(scope) => {
                let mut entries = self.scopes[*scope].block.entries.iter();
                let found = entries.rfind(|entry| {
                    matches!(
                        entry.statement(),
                        Some(Event { .. } | Loop { is_event: true, .. } | Failure { .. } | Mode { .. })
                    )
                });
                found.map(|entry| entry.name.into())
            }
            _ => None,
        }
    }

    /// The list of the copies that the loop at entry `in_loop` makes of a declaration.
    pub(super) fn repeated(&mut self, scope: ScopeId, index: usize, in_loop: usize, wanted_at: Span) -> Checks<Value> {
        let entry = self.entry(scope, index);
        if let Some(twin) = self.scopes[scope].block.twin(entry.space, entry.name) {
            let error = Diagnostic::new(Code::Duplicate, format!("two loops declare `{}`", entry.name)).at(wanted_at);
            return self.fail(error.related(entry.span, "here").related(twin, "and here").help("rename one of them"));
        }
        let Value::List(passes) = self.force(scope, in_loop, wanted_at)? else { return Err(Reported) };
        let items = each(passes.items.iter().map(|pass| self.copy_in_pass(pass, entry.space, entry.name, wanted_at)))?;
        Ok(passes.with_items(items))
    }

    pub(super) fn copy_in_pass(&mut self, pass: &Value, space: Space, name: &str, wanted_at: Span) -> Checks<Value> {
        let &Value::Part(pass) = pass else { return Err(Reported) };
        let index = self.scopes[pass].block.find(space, name).ok_or(Reported)?;
        self.force(pass, index, wanted_at)
    }
}
