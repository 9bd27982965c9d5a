//! The walk over the syntax trees that finds each declaration and each mention.

use super::{Declaration, Detail, Home, Kind, Mention, Names, Role, Space, Targets};
use crate::check::symbols::Symbols;
use crate::project::Project;
use crate::source::Span;
use crate::syntax::token::tokens;
use crate::syntax::tree::*;

/// Where a declaration stands.
#[derive(Clone, Copy)]
struct Site<'a> {
    home: Home,
    reach: [Span; 2],
    extent: Span,
    doc: &'a Option<String>,
}

impl Site<'_> {
    /// For what only the text of `extent` can name.
    fn local(self, home: Home, extent: Span) -> Self {
        Self { home, reach: [extent; 2], extent, doc: &None }
    }
}

struct Collector<'a> {
    project: &'a Project,
    symbols: &'a Symbols,
    names: Names,
}

pub(super) fn collect(project: &Project, symbols: &Symbols) -> Names {
    let mut collector = Collector { project, symbols, names: Names::default() };
    for body in [&project.program.root].into_iter().chain(&project.program.modules) {
        let Some(file) = body.first().map(|first| first.span.file) else { continue };
        let all = Span { file, start: 0, end: u32::MAX };
        collector.body(body, Site { home: Home::File(file), reach: [all; 2], extent: all, doc: &None });
    }
    collector.names.unparsed.sort();
    collector.names
}

fn type_text(ty: &TypeName) -> String {
    match ty {
        TypeName::Named(name) => name.text.clone(),
        TypeName::List(item) => format!("[{}]", type_text(item)),
    }
}

impl<'a> Collector<'a> {
    fn mention(&mut self, name: &str, span: Span, role: Role) -> usize {
        self.names.mentions.push(Mention { name: name.into(), span, role, targets: Targets::new() });
        self.names.mentions.len() - 1
    }

    fn declare(&mut self, name: &Name, kind: Kind, site: Site, detail: Detail) -> usize {
        let Site { home, reach, extent, doc } = site;
        let (id, span) = (self.names.declarations.len(), name.span);
        let doc = doc.clone();
        self.names.declarations.push(Declaration {
            name: name.text.clone(),
            span,
            kind,
            doc,
            extent,
            home,
            reach,
            detail,
        });
        let mention = self.mention(&name.text, span, Role::Declares);
        self.names.mentions[mention].targets.push(id);
        id
    }

    fn declare_all(&mut self, names: &[Name], kind: Kind, site: Site) {
        names.iter().for_each(|name| _ = self.declare(name, kind, site, Detail::None));
    }

    fn define(&mut self, name: &Name, kind: Kind, values: impl IntoIterator<Item = &'a Expr>, site: Site) {
        self.declare(name, kind, site, Detail::None);
        self.exprs(values, site);
    }

    /// A name for a value, or for each item of it, that may be a part.
    fn alias(&mut self, name: &Name, kind: Kind, value: &'a Expr, site: Site) {
        let like = self.expr(value, Space::Value, site);
        self.declare(name, kind, site, like.map_or(Detail::None, Detail::Like));
    }

    fn body(&mut self, body: &'a [Statement], site: Site) {
        for statement in body {
            self.statement(statement, Site { extent: statement.span, doc: &statement.doc, ..site });
        }
    }

    fn statement(&mut self, statement: &'a Statement, site: Site) {
        use StatementKind::*;
        match &statement.kind {
            Use { target, alias } => self.module(target, alias.as_ref(), site),
            Param { name, ty, value, .. } => {
                ty.iter().for_each(|ty| self.type_name(ty));
                self.define(name, Kind::Param, value, site);
            }
            Let { name, value } => self.alias(name, Kind::Let, value, site),
            Function { name, parameters, result, body } => {
                let returns = result.as_ref().map_or(Detail::None, |ty| Detail::Returns(type_text(ty)));
                let inner = self.callable(name, Kind::Function, parameters, site, returns);
                result.iter().for_each(|ty| self.type_name(ty));
                self.exprs([body], inner);
            }
            Component { name, parameters, body } => {
                let inner = self.callable(name, Kind::Component, parameters, site, Detail::None);
                self.body(body, inner);
            }
            Alternative { name, parameters, options } => {
                let inner = self.callable(name, Kind::Alternative, parameters, site, Detail::None);
                options.iter().for_each(|option| self.option(option, inner));
            }
            Part { names, of } => {
                let like = self.instance(of, site);
                self.copies(names, Kind::Part, site, like);
            }
            For { variable, over, body } => {
                // The variable is not yet there in the range that it runs over.
                let passes = Span { start: over.span.end + 1, ..site.extent };
                self.alias(
                    variable,
                    Kind::Index,
                    over,
                    Site { extent: variable.span.to(over.span), ..site.local(site.home, passes) },
                );
                self.body(body, Site { reach: [passes, site.reach[1]], ..site });
            }
            Failure { names, fields } => {
                self.copies(names, Kind::Failure, site, None);
                fields.iter().for_each(|field| _ = self.mention(&field.name.text, field.name.span, Role::Field));
                self.exprs(fields.iter().map(|field| &field.value), site);
            }
            EventTree { name, frequency, outcome } => {
                let tree = self.declare(name, Kind::EventTree, site, Detail::None);
                self.exprs(frequency.iter().chain([outcome]), site);
                self.outcomes(outcome, Site { home: Home::Inside(tree), reach: [name.span; 2], doc: &None, ..site });
            }
            Dependency { name, trigger, dependents, probability } => {
                self.define(name, Kind::Dependency, [trigger].into_iter().chain(dependents).chain(probability), site)
            }
            Event { name, value } => self.define(name, Kind::Event, [value], site),
            Ccf { name, value } => self.define(name, Kind::Ccf, [value], site),
            Var { name, value } => self.define(name, Kind::Var, [value], site),
            Measure { name, value } => self.define(name, Kind::Measure, [value], site),
            Mode { names, flows } => {
                self.declare_all(names, Kind::Mode, site);
                self.exprs(flows.iter().flat_map(|flow| [&flow.variable, &flow.rate]), site);
            }
            Place { names, tokens } => {
                self.copies(names, Kind::Place, site, None);
                self.exprs(tokens, site);
            }
            Signal(names) => self.declare_all(names, Kind::Signal, site),
            Transition(transition) => self.transition(transition, site),
            Flow(flow) => self.exprs([&flow.variable, &flow.rate], site),
            Cost(value) | Initial(value) | Require(value) => self.exprs([value], site),
            Exclusive(members) | Ordered(members) => self.exprs(members, site),
            Invalid { names } => {
                self.names.unparsed.push(statement.span);
                let text = self.project.sources.snippet(statement.span);
                let kind = tokens(text).next().and_then(|keyword| Kind::declared_by(keyword.text(text)));
                self.declare_all(names, kind.unwrap_or(Kind::Let), site);
            }
        }
    }

    fn module(&mut self, target: &UseTarget, alias: Option<&Name>, site: Site) {
        let program = &self.project.program;
        let first = program.uses.get(&site.extent).and_then(|&module| program.modules[module].first());
        let detail = Detail::Module { file: first.map(|first| first.span.file), open: alias.is_none() };
        let own_name = match target {
            UseTarget::Library(path) => {
                let steps = path.iter().rev().skip(usize::from(alias.is_none()));
                steps.for_each(|step| _ = self.mention(&step.text, step.span, Role::Library));
                path.last().cloned()
            }
            UseTarget::File { path, span } => std::path::Path::new(path)
                .file_stem()
                .map(|stem| Name { text: stem.to_string_lossy().into(), span: *span }),
        };
        if let Some(name) = alias.or(own_name.as_ref()) {
            self.declare(name, Kind::Module, site, detail);
        }
    }

    fn type_name(&mut self, ty: &TypeName) {
        match ty {
            TypeName::Named(name) => _ = self.mention(&name.text, name.span, Role::BuiltinType),
            TypeName::List(item) => self.type_name(item),
        }
    }

    /// Declares a type or function with its arguments, and gives the site of its body.
    fn callable<'s>(
        &mut self,
        name: &Name,
        kind: Kind,
        parameters: &'a [Parameter],
        site: Site<'s>,
        detail: Detail,
    ) -> Site<'s> {
        let inner = site.local(Home::Inside(self.declare(name, kind, site, detail)), site.extent);
        for Parameter { doc, name, ty, default } in parameters {
            let mut label = format!("{}: {}", crate::syntax::quote(&name.text), type_text(ty));
            if let Some(default) = default {
                let words: Vec<&str> = self.project.sources.snippet(default.span).split_whitespace().collect();
                label = format!("{label} = {}", words.join(" "));
            }
            self.declare(name, Kind::Argument, Site { doc, extent: name.span, ..inner }, Detail::Argument(label));
            self.type_name(ty);
            self.exprs(default, inner);
        }
        inner
    }

    fn option(&mut self, option: &'a OptionDecl, site: Site) {
        let site = Site { extent: option.span, doc: &option.doc, ..site };
        match &option.kind {
            OptionKind::Body(body) => {
                let id = self.declare(&option.name, Kind::Option, site, Detail::None);
                self.body(body, site.local(Home::Inside(id), option.span));
            }
            OptionKind::Alias(instance) => {
                let like = self.instance(instance, site);
                self.declare(&option.name, Kind::Option, site, like.map_or(Detail::None, Detail::Like));
            }
        }
    }

    /// Gives the mention of the last name in its path.
    fn instance(&mut self, instance: &'a Instance, site: Site) -> Option<usize> {
        let last = instance.path.iter().fold(None, |owner, name| {
            let role = if owner.is_some() { Role::Member(Space::Type, owner) } else { Role::Reads(Space::Type) };
            Some(self.mention(&name.text, name.span, role))
        });
        self.arguments(&instance.arguments, last, site);
        last
    }

    fn arguments(&mut self, arguments: &'a [Argument], callee: Option<usize>, site: Site) {
        for Argument { name, value } in arguments {
            name.iter().for_each(|name| _ = self.mention(&name.text, name.span, Role::Key(callee)));
            self.exprs([value], site);
        }
    }

    fn copies(&mut self, names: &'a [Declared], kind: Kind, site: Site, like: Option<usize>) {
        for Declared { name, copies } in names {
            self.declare(name, kind, site, like.map_or(Detail::None, Detail::Like));
            match copies.as_deref() {
                None => {}
                Some(Copies::Count(count)) => self.exprs([count], site),
                Some(Copies::Each { variable, over }) => {
                    let rest = site.local(site.home, Span { start: over.span.end + 1, ..site.extent });
                    self.alias(variable, Kind::Index, over, Site { extent: variable.span.to(over.span), ..rest });
                }
            }
        }
    }

    fn outcomes(&mut self, tree: &Expr, site: Site) {
        match &tree.kind {
            ExprKind::Text(text) => {
                _ = self.declare(&Name { text: text.clone(), span: tree.span }, Kind::Outcome, site, Detail::None)
            }
            ExprKind::Bracketed(inner) => self.outcomes(inner, site),
            ExprKind::If { then, otherwise, .. } => {
                [then, otherwise].iter().for_each(|branch| self.outcomes(branch, site))
            }
            _ => {}
        }
    }

    fn transition(&mut self, transition: &'a Transition, site: Site) {
        let Transition { name, from, to, guard, timing, priority, weight, actions } = transition;
        self.define(name, Kind::Transition, [guard, priority, weight].into_iter().flatten(), site);
        self.side(from, actions, site);
        match to {
            Target::Certain(terms) => self.side(terms, &[], site),
            Target::Choose(branches) => branches.iter().for_each(|branch| {
                self.exprs(&branch.probability, site);
                self.side(&branch.to, &branch.actions, site);
            }),
        }
        match timing {
            Timing::Immediate => {}
            Timing::Rate(value) | Timing::After { delay: value, .. } | Timing::On(value) => self.exprs([value], site),
            Timing::Every { period, offset } => self.exprs([period].into_iter().chain(offset), site),
        }
    }

    fn side(&mut self, terms: &'a [Term], actions: &'a [Action], site: Site) {
        for term in terms {
            match term {
                Term::AnyMode(_) => {}
                Term::Modes(modes) => {
                    modes.iter().for_each(|mode| _ = self.mention(&mode.text, mode.span, Role::Reads(Space::Value)))
                }
                Term::One { count, target } => self.exprs(count.iter().chain([target]), site),
            }
        }
        for action in actions {
            match action {
                Action::Assign { target, value } => self.exprs([target, value], site),
                Action::Emit(signal) => self.exprs([signal], site),
            }
        }
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>, site: Site) {
        exprs.into_iter().for_each(|expr| _ = self.expr(expr, Space::Value, site));
    }

    /// For a path, whose last name is in `space`, gives the mention of that name.
    fn expr(&mut self, expr: &'a Expr, space: Space, site: Site) -> Option<usize> {
        match &expr.kind {
            ExprKind::Name(name) => return Some(self.mention(name, expr.span, Role::Reads(space))),
            // One name with dots in it, as imported trees have.
            ExprKind::Member(..) if space != Space::Function && self.symbols.references.contains_key(&expr.span) => {
                return Some(self.mention(self.project.sources.snippet(expr.span), expr.span, Role::Reads(space)));
            }
            ExprKind::Member(owner, member) => {
                let owner = self.expr(owner, Space::Value, site);
                return Some(self.mention(&member.text, member.span, Role::Member(space, owner)));
            }
            ExprKind::Index(list, index) => {
                self.exprs([&**index], site);
                return self.expr(list, space, site);
            }
            ExprKind::All(inner) | ExprKind::Bracketed(inner) => return self.expr(inner, space, site),
            ExprKind::Call(callee, arguments) => {
                let callee = self.expr(callee, Space::Function, site);
                self.arguments(arguments, callee, site);
            }
            ExprKind::Comprehension { item, variable, over } => {
                let local = Site { extent: variable.span.to(over.span), ..site.local(site.home, item.span) };
                self.alias(variable, Kind::Index, over, local);
                return self.expr(item, space, site);
            }
            _ => expr.for_each_child(|child| self.exprs([child], site)),
        }
        None
    }
}
