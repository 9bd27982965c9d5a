//! What to say of a name that refers to nothing.

use super::builtins::{self, BUILTINS, FIELDS, TYPE_NAMES};
use super::*;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::syntax::keyword::unit_meant_by;
use crate::syntax::tree::TIME_UNITS;

/// Each suggestion reads every name, which a file full of mistakes cannot afford.
pub(crate) const MOST_SUGGESTIONS: usize = 50;

/// The words that can have a role which no declaration fills.
pub(super) fn builtin_words(role: Role) -> impl Iterator<Item = &'static str> {
    let fields = FIELDS.iter().map(|(field, _)| *field).filter(move |_| role == Role::Field);
    fields.chain(TYPE_NAMES.iter().copied().filter(move |_| role == Role::BuiltinType))
}

impl<'a> Names<'a> {
    /// The error for a name that was sought in `spaces` from a block. The first space is the one that was wanted.
    pub fn unknown(&self, name: &str, span: Span, block: BlockId, spaces: &[Space], suggests: bool) -> Diagnostic {
        let visible = self.visible_from(block).take_while(|_| suggests).map(|(id, _)| &self.declarations[id]);
        let near = visible.filter(|other| spaces.contains(&other.kind.space())).map(|other| other.name);
        let error = |what: &str| Diagnostic::new(Code::UnknownName, format!("unknown {what} `{name}`")).at(span);
        let is = |space| self.find(block, space, name).is_some();
        match spaces[0] {
            Space::Type => unknown_type(name, span, near.collect()),
            Space::Transition => error("transition").suggest(name, near),
            Space::Function if is(Space::Type) => {
                error("function").help(format!("`{name}` is a type; write `part x: {name}(…)`"))
            }
            Space::Function if name == "log" => error("function").help("the natural logarithm is `ln`").fix(span, "ln"),
            Space::Function => error("function").suggest(name, near.chain(BUILTINS.iter().map(|builtin| builtin.name))),
            Space::Value | Space::Measure => {
                let error = error("name");
                if is(Space::Type) {
                    error.help(format!("`{name}` is a type; make a part of it with `part x: {name}`"))
                } else if is(Space::Function) || builtins::find(name).is_some() && name != "min" {
                    error.help(format!("`{name}` is a function; call it as `{name}(…)`"))
                } else if is(Space::Measure) {
                    error.help(format!("`{name}` is a measure, which only other measures and `require` can read"))
                } else if is(Space::Transition) {
                    error.help(format!("`{name}` is a transition, which only `firings({name}, t)` can read"))
                } else if let Some(ty) = suggests.then(|| self.enumeration_with(name, block)).flatten() {
                    error
                        .help(format!("a value needs its enumeration: `{ty}.{name}`"))
                        .fix(span, format!("{ty}.{name}"))
                } else if TIME_UNITS.iter().any(|unit| unit.spelling == name) {
                    error.help(format!("a unit needs its number: write `1 {name}`")).fix(span, format!("1 {name}"))
                } else if let Some(unit) = unit_meant_by(name) {
                    error.help(format!("the unit is spelt `{unit}`")).fix(span, unit)
                } else if name == "cost" {
                    error.help("the system's `cost` can be read only in a measure or a `require`")
                } else {
                    error.suggest(name, near.chain(["time", "true", "false"]))
                }
            }
        }
    }

    /// The name of a visible enumeration that has this value.
    fn enumeration_with(&self, value: &str, block: BlockId) -> Option<&'a str> {
        let has_value = |block: BlockId| self.blocks[block].find(Space::Value, value).is_some();
        let mut visible = self.visible_from(block).map(|(id, _)| &self.declarations[id]);
        Some(visible.find(|ty| ty.kind == Kind::Enum && ty.member_block().is_some_and(has_value))?.name)
    }

    /// Warns of the names that refer to nothing in a program that has no error, and so were never evaluated. Call it
    /// after `resolve_members`.
    pub fn warnings(&self, evaluated: &Members) -> Vec<Diagnostic> {
        let mut places = rustc_hash::FxHashSet::default();
        let suspects =
            self.mentions.iter().filter(|mention| mention.targets.is_empty() && !evaluated.contains_key(&mention.span));
        let warning = |error: Diagnostic| {
            let message = format!("{}, in code that is not evaluated", error.message);
            Diagnostic { code: Code::UnevaluatedName, message, ..error }
        };
        let errors = suspects.filter_map(|mention| self.error_of(mention)).filter(|error| places.insert(error.span));
        errors.take(MOST_SUGGESTIONS).map(warning).collect()
    }

    fn error_of(&self, mention: &Mention) -> Option<Diagnostic> {
        let &Mention { name, span, role, block, .. } = mention;
        let (what, near): (_, Vec<&str>) = match role {
            Role::Reads(space) => {
                let spaces = [space, if space == Space::Value { Space::Measure } else { space }];
                let is_unknown = matches!(self.meaning(block, name), Meaning::Unknown);
                return is_unknown.then(|| self.unknown(name, span, block, &spaces, true));
            }
            Role::Field => ("field", builtin_words(role).collect()),
            Role::BuiltinType => {
                ("type of argument", [builtin_words(role).collect(), self.argument_types(block)].concat())
            }
            Role::Member(..) | Role::Key(_) => {
                // Where the owner's type is not plain from the text, nothing can be said.
                let homes = Some(self.homes_of(mention)).filter(|homes| {
                    !homes.is_empty() && !homes.iter().any(|home| self.with_transfers.contains(home))
                })?;
                let near = homes.into_iter().flat_map(|home| self.blocks[home].exports(mention.space())).collect();
                (if let Role::Key(_) = role { "argument" } else { "member" }, near)
            }
            Role::Declares | Role::Library => return None,
        };
        let error = Diagnostic::new(Code::UnknownName, format!("unknown {what} `{name}`")).at(span);
        (!near.contains(&name)).then(|| error.help(format!("those here are {}", listing(&near))).suggest(name, near))
    }
}

/// `types` are those that could have been meant.
pub(crate) fn unknown_type(name: &str, span: Span, types: Vec<&str>) -> Diagnostic {
    let help = match types.is_empty() {
        true => format!("declare it with `component {name} {{ … }}`, or `use` the module that does"),
        false => format!("the types here are {}", listing(&types)),
    };
    let error = Diagnostic::new(Code::UnknownName, format!("unknown component or alternative `{name}`"));
    error.at(span).help(help).suggest(name, types)
}
