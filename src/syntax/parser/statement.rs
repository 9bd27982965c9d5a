//! From a matched statement to its tree. Bodies are filled in by the caller.

use super::grammar::{Children, Pair, Rule};
use super::{Parsed, Parser, string_text};
use crate::syntax::tree::{
    Copies, Declared, Expr, Field, Flow, Instance, Name, Parameter, StatementKind, TableDecl, TypeName, UseTarget,
};

impl Parser<'_> {
    pub(super) fn statement_kind(&self, pair: Pair) -> Parsed<StatementKind> {
        let rule = pair.as_rule();
        let mut children = Children::of(pair);
        let children = &mut children;
        Ok(match rule {
            Rule::use_ => self.import(children),
            Rule::param => {
                let name = self.next_name(children);
                let ty = children.next_if(Rule::colon).map(|_| self.type_name(children.required(Rule::type_)));
                let uncertain = children.next_if(Rule::tilde).is_some();
                StatementKind::Param { name, ty, value: self.last_value(children)?, uncertain }
            }
            Rule::let_ | Rule::event => {
                let (name, is_event) = (self.next_name(children), rule == Rule::event);
                let start = children.next_if(Rule::kw_from).map(|_| self.next_value(children)).transpose()?;
                let value = self.next_value(children)?;
                match start {
                    Some(start) => StatementKind::Loop { name, is_event, start, value },
                    None if is_event => StatementKind::Event { name, value },
                    None => StatementKind::Let { name, value },
                }
            }
            Rule::enum_ => {
                let name = self.next_name(children);
                let values = std::iter::from_fn(|| children.last_optional(Rule::name));
                StatementKind::Enum { name, values: values.map(|value| self.name(&value)).collect() }
            }
            Rule::table => StatementKind::Table(Box::new(TableDecl {
                name: self.next_name(children),
                columns: self.parameters(children)?,
                path: self.quoted_text(&children.required(Rule::text)),
                sheet: children.last_optional(Rule::title).map(|sheet| self.quoted_text(&sheet)),
            })),
            Rule::test_head => {
                StatementKind::Test { title: self.quoted_text(&children.required(Rule::title)), steps: Vec::new() }
            }
            Rule::function => StatementKind::Function {
                name: self.next_name(children),
                parameters: self.parameters(children)?,
                result: children.next_if(Rule::arrow).map(|_| self.type_name(children.required(Rule::type_))),
                body: self.next_value(children)?,
            },
            Rule::component_head => StatementKind::Component {
                name: self.next_name(children),
                parameters: self.parameters(children)?,
                body: Vec::new(),
            },
            Rule::alternative_head => StatementKind::Alternative {
                name: self.next_name(children),
                parameters: self.parameters(children)?,
                options: Vec::new(),
            },
            Rule::for_head => StatementKind::For {
                variable: self.next_name(children),
                over: self.next_value(children)?,
                body: Vec::new(),
            },
            Rule::part => StatementKind::Part {
                names: self.declarations(children)?,
                of: self.instance(children.required(Rule::instance))?,
            },
            Rule::cost => StatementKind::Cost(self.next_value(children)?),
            Rule::failure => {
                StatementKind::Failure { names: self.declarations(children)?, fields: self.fields(children)? }
            }
            Rule::event_tree => StatementKind::EventTree {
                name: self.next_name(children),
                frequency: children.next_if(Rule::kw_from).map(|_| self.next_value(children)).transpose()?,
                outcome: self.next_value(children)?,
            },
            Rule::dependency => StatementKind::Dependency {
                name: self.next_name(children),
                trigger: self.next_value(children)?,
                dependents: self.several(children)?,
                probability: self.last_value(children)?,
            },
            Rule::exclusive => StatementKind::Exclusive(self.several(children)?),
            Rule::ordered => StatementKind::Ordered(self.several(children)?),
            Rule::ccf => StatementKind::Ccf { name: self.next_name(children), value: self.next_value(children)? },
            Rule::mode => {
                let names = self.names(children.required(Rule::names));
                let equations =
                    children.next_if(Rule::flows).into_iter().flat_map(|flows| Children::of(flows).all(Rule::equation));
                StatementKind::Mode { names, flows: equations.map(|pair| self.flow(pair)).collect::<Parsed<_>>()? }
            }
            Rule::initial => StatementKind::Initial(self.next_value(children)?),
            Rule::place => {
                StatementKind::Place { names: self.declarations(children)?, tokens: self.last_value(children)? }
            }
            Rule::var => StatementKind::Var { name: self.next_name(children), value: self.next_value(children)? },
            Rule::flow => StatementKind::Flow(self.flow(children.required(Rule::equation))?),
            Rule::signal => StatementKind::Signal(self.names(children.required(Rule::names))),
            Rule::transition => StatementKind::Transition(Box::new(self.transition(children)?)),
            Rule::measure => StatementKind::Measure {
                name: self.name(&children.required(Rule::label)),
                value: self.next_value(children)?,
            },
            Rule::require => {
                children.required(Rule::kw_require);
                let name = children.next_if(Rule::tag).map(|tag| self.name(&tag));
                StatementKind::Require { name, condition: self.next_value(children)? }
            }
            _ => unreachable!("only a statement's rule is entered"),
        })
    }

    fn next_name(&self, children: &mut Children) -> Name {
        self.name(&children.required(Rule::name))
    }

    fn quoted_text(&self, pair: &Pair) -> Name {
        Name { text: string_text(pair.as_str()), span: self.span(pair) }
    }

    pub(super) fn next_value(&self, children: &mut Children) -> Parsed<Expr> {
        self.value(children.required(Rule::expr))
    }

    pub(super) fn last_value(&self, children: &mut Children) -> Parsed<Option<Expr>> {
        children.last_optional(Rule::expr).map(|pair| self.value(pair)).transpose()
    }

    pub(super) fn names(&self, pair: Pair) -> Vec<Name> {
        Children::of(pair).all(Rule::name).map(|name| self.name(&name)).collect()
    }

    fn several(&self, children: &mut Children) -> Parsed<Vec<Expr>> {
        Children::of(children.required(Rule::several)).all(Rule::expr).map(|pair| self.value(pair)).collect()
    }

    fn import(&self, children: &mut Children) -> StatementKind {
        children.required(Rule::kw_use);
        let target = match children.next_if(Rule::text) {
            Some(path) => UseTarget::File { path: string_text(path.as_str()), span: self.span(&path) },
            None => UseTarget::Library(self.names(children.required(Rule::module))),
        };
        StatementKind::Use { target, alias: children.last_optional(Rule::name).map(|alias| self.name(&alias)) }
    }

    fn type_name(&self, pair: Pair) -> TypeName {
        let mut children = Children::of(pair);
        match children.next_if(Rule::name) {
            Some(first) => match children.last_optional(Rule::name) {
                Some(name) => TypeName::InModule(self.name(&first), self.name(&name)),
                None => TypeName::Named(self.name(&first)),
            },
            None => TypeName::List(Box::new(self.type_name(children.required(Rule::type_)))),
        }
    }

    fn parameters(&self, children: &mut Children) -> Parsed<Vec<Parameter>> {
        let Some(list) = children.next_if(Rule::parameters) else { return Ok(Vec::new()) };
        let parameter = |pair| {
            let mut children = Children::of(pair);
            let name = self.next_name(&mut children);
            let ty = self.type_name(children.required(Rule::type_));
            Ok(Parameter { doc: self.doc(name.span.start), name, ty, default: self.last_value(&mut children)? })
        };
        Children::of(list).all(Rule::parameter).map(parameter).collect()
    }

    fn declarations(&self, children: &mut Children) -> Parsed<Vec<Declared>> {
        let mut children = Children::of(children.required(Rule::declarations));
        let mut declared = Vec::with_capacity(1);
        while let Some(name) = children.last_optional(Rule::name) {
            let copies = children.next_if(Rule::copies).map(|copies| self.copies(copies)).transpose()?;
            declared.push(Declared { name: self.name(&name), copies: copies.map(Box::new) });
        }
        Ok(declared)
    }

    fn copies(&self, pair: Pair) -> Parsed<Copies> {
        let mut children = Children::of(pair);
        children.required(Rule::open_bracket);
        Ok(match children.next_if(Rule::name) {
            Some(variable) => Copies::Each { variable: self.name(&variable), over: self.next_value(&mut children)? },
            None => Copies::Count(self.next_value(&mut children)?),
        })
    }

    pub(super) fn instance(&self, pair: Pair) -> Parsed<Instance> {
        let mut instance = Instance { path: Vec::with_capacity(1), arguments: Vec::new(), span: self.span(&pair) };
        for child in Children::of(pair) {
            match child.as_rule() {
                Rule::name => instance.path.push(self.name(&child)),
                Rule::arguments => instance.arguments = self.checked_arguments(child)?,
                _ => {}
            }
        }
        Ok(instance)
    }

    fn fields(&self, children: &mut Children) -> Parsed<Vec<Field>> {
        let Some(list) = children.next_if(Rule::fields) else { return Ok(Vec::new()) };
        let mut children = Children::of(list);
        let mut fields = Vec::with_capacity(1);
        while let Some(name) = children.last_optional(Rule::name) {
            fields.push(Field { name: self.name(&name), value: self.next_value(&mut children)? });
        }
        Ok(fields)
    }

    fn flow(&self, pair: Pair) -> Parsed<Flow> {
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        Ok(Flow { variable: self.value(children.required(Rule::path))?, rate: self.next_value(&mut children)?, span })
    }
}
