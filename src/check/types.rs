//! The types of argument that a model declares: components, alternatives and enumerations.

use std::rc::Rc;

use super::enumerations::Enumeration;
use super::scope::{At, ScopeId};
use super::value::Value;
use super::{Checker, Checks, Reported};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::resolve::builtins::TYPE_NAMES;
use crate::resolve::{BlockId, Meaning, Space};
use crate::syntax::tree::{Expr, Name, StatementKind, TypeName};

enum DeclaredType {
    /// A component or an alternative, by the block of its arguments.
    Part(BlockId),
    Enumeration(Rc<Enumeration>),
}

impl Checker<'_> {
    /// Reports a type that nothing declares. `scope` is where it is written.
    pub(super) fn known_type(&mut self, ty: &TypeName, scope: ScopeId) -> Checks<()> {
        match ty {
            TypeName::List(item_type) => self.known_type(item_type, scope),
            TypeName::Named(name) if TYPE_NAMES.contains(&name.text.as_str()) => Ok(()),
            _ => self.declared_type(ty, scope).map(drop),
        }
    }

    /// The enumeration that a type is, if it is one.
    pub(super) fn enumeration_named(&mut self, ty: &TypeName, scope: ScopeId) -> Checks<Option<Rc<Enumeration>>> {
        Ok(match ty {
            TypeName::List(_) => None,
            TypeName::Named(name) if TYPE_NAMES.contains(&name.text.as_str()) => None,
            _ => match self.declared_type(ty, scope)? {
                DeclaredType::Enumeration(ty) => Some(ty),
                DeclaredType::Part(_) => None,
            },
        })
    }

    /// What a type that is neither built in nor a list refers to.
    fn declared_type(&mut self, ty: &TypeName, scope: ScopeId) -> Checks<DeclaredType> {
        let at = At::model(scope);
        let (name, found) = match ty {
            TypeName::Named(name) => {
                let file = self.outwards(scope).last().unwrap_or(scope);
                let lacks_module = self.scopes[file].block.open_uses.iter().any(|(_, module)| module.is_none());
                let is_unknown = matches!(self.meaning(&name.text, scope), Meaning::Unknown) && !lacks_module;
                (name, (!is_unknown).then(|| self.locate(&name.text, Space::Type, name.span, at)).transpose()?)
            }
            TypeName::InModule(module, name) => match self.name(&module.text, module.span, at)? {
                Value::Module(of) => {
                    (name, [Space::Type, Space::Value].into_iter().find_map(|space| self.member_entry(of, space, name)))
                }
                _ => {
                    let error = Diagnostic::new(Code::Type, format!("`{}` is not a module", module.text));
                    return self.fail(error.at(module.span).help("an argument's type names no option"));
                }
            },
            TypeName::List(_) => return Err(Reported),
        };
        let Some((home, index)) = found else { return self.unknown_argument_type(name, scope) };
        let entry = self.entry(home, index);
        match entry.statement() {
            Some(StatementKind::Component { .. } | StatementKind::Alternative { .. }) => {
                Ok(DeclaredType::Part(self.names.inner(self.scopes[home].block_id, entry.name)))
            }
            Some(StatementKind::Enum { .. } | StatementKind::Invalid { .. }) => {
                match self.force(home, index, name.span)? {
                    Value::Enumeration(ty) => Ok(DeclaredType::Enumeration(ty)),
                    _ => Err(Reported),
                }
            }
            _ => self.unknown_argument_type(name, scope),
        }
    }

    fn unknown_argument_type<T>(&mut self, name: &Name, scope: ScopeId) -> Checks<T> {
        let declared = self.names.argument_types(self.scopes[scope].block_id);
        let error = Diagnostic::new(Code::UnknownName, format!("`{}` is not a type of argument", name.text));
        let help = format!(
            "the types are {}, any component, alternative or enumeration, and lists such as `[Bool]`",
            listing(TYPE_NAMES)
        );
        self.fail(error.at(name.span).help(help).suggest(&name.text, TYPE_NAMES.iter().copied().chain(declared)))
    }

    /// Checks a value against a type that the model declares.
    pub(super) fn conform_to_declared(
        &mut self,
        value: Value,
        (ty, scope): (&TypeName, ScopeId),
        expr: &Expr,
    ) -> Checks<Value> {
        let block = match self.declared_type(ty, scope)? {
            DeclaredType::Enumeration(ty) => return self.as_enumerated(&value, &ty, expr).map(|_| value),
            DeclaredType::Part(block) => block,
        };
        let expected = format!("a part of type `{ty}`");
        match self.first_part(&value) {
            None => self.wrong_type(&expected, &value, expr),
            Some(_) if self.is_part_of_type(&value, block) => Ok(value),
            Some(_) => {
                let message = format!("expected {expected}, but this is of type `{}`", self.type_name(&value));
                let help = "to take parts of several types, make them the options of one `alternative`; or pass the members that are read";
                self.fail(Diagnostic::new(Code::Type, message).at(expr.span).help(help))
            }
        }
    }

    /// The body of a part, or of its first option.
    fn first_part(&self, value: &Value) -> Option<ScopeId> {
        match value {
            Value::Part(scope) => Some(*scope),
            Value::Open(_, options) => self.first_part(&options[0]),
            _ => None,
        }
    }

    fn is_part_of_type(&self, value: &Value, ty: BlockId) -> bool {
        match value {
            Value::Part(scope) => {
                let scope = &self.scopes[*scope];
                scope.alternatives.contains(&ty) || scope.block.parent == Some(ty)
            }
            Value::Open(_, options) => options.iter().all(|option| self.is_part_of_type(option, ty)),
            _ => false,
        }
    }
}
