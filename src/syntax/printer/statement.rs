//! Statements and bodies.

use std::mem::discriminant;

use super::{FIELDS, PARENS, Printer, STEPS};
use crate::source::Span;
use crate::syntax::tree::{
    Copies, Declared, Expr, ExprKind, Flow, Instance, Name, OptionDecl, OptionKind, Parameter, Statement,
    StatementKind, TableDecl, TypeName, UseTarget,
};
use crate::syntax::with_stack;

impl Printer<'_> {
    /// The statements of a file that ends at `end`.
    pub(super) fn statements(&mut self, body: &[Statement], end: u32) {
        let mut previous: Option<&Statement> = None;
        for statement in body {
            let starts_section = previous.is_some_and(|previous| {
                discriminant(&previous.kind) != discriminant(&statement.kind)
                    || self.docs && (previous.doc.is_some() || statement.doc.is_some())
            });
            self.item_start(statement.span, "", previous.is_none());
            if starts_section && self.written.is_none() {
                self.page.empty_line();
            }
            self.statement(statement);
            previous = Some(statement);
        }
        self.comments_before(end);
    }

    fn item_start(&mut self, span: Span, flat: &'static str, is_first: bool) {
        let is_first = is_first && !self.has_comment_before(span.start);
        self.break_before(span.start, flat);
        if !is_first && self.follows_empty_line(span.start) {
            self.page.empty_line();
        }
        self.inline_before(span.start);
    }

    /// A body stays on one line if it is written so, and fits. `whole` is its statement.
    fn body<T>(&mut self, items: &[T], whole: Span, span: impl Fn(&T) -> Span, item: impl Fn(&mut Self, &T)) {
        if items.is_empty() && !self.has_comment_before(whole.end) {
            return self.text(" {}");
        }
        self.text(" {");
        self.group(|printer| {
            if items.first().is_none_or(|first| printer.written.is_none() || printer.opens_line("{", span(first).start))
            {
                printer.page.force_breaks();
            }
            printer.page.indent();
            for (index, next) in items.iter().enumerate() {
                printer.item_start(span(next), if index == 0 { STEPS.padding } else { STEPS.separator }, index == 0);
                with_stack(0, || item(printer, next));
            }
            printer.close(whole.end.saturating_sub(1), STEPS);
        });
    }

    fn doc(&mut self, doc: Option<&str>) {
        for line in doc.filter(|_| self.docs).into_iter().flat_map(str::lines) {
            self.page.force_breaks();
            self.text(format!("/// {line}").trim_end());
            self.page.break_or("");
        }
    }

    fn named(&mut self, keyword: &str, name: &Name) {
        self.text(keyword);
        self.name(name);
    }

    fn definition(&mut self, keyword: &str, name: &Name, value: &Expr) {
        self.named(keyword, name);
        self.value(" =", value);
    }

    /// The value after `=`. One that cannot start well on this line takes the next.
    pub(super) fn value(&mut self, sign: &str, value: &Expr) {
        self.text(sign);
        let starts_below = matches!(value.kind, ExprKind::If { .. }) || self.opens_line(sign.trim(), value.span.start);
        if !starts_below {
            self.text(" ");
            return self.expr(value);
        }
        self.group(|printer| {
            if printer.opens_line(sign.trim(), value.span.start) {
                printer.page.force_breaks();
            }
            printer.indented(|printer| {
                printer.break_before(value.span.start, " ");
                printer.laid_out(value, !matches!(value.kind, ExprKind::If { .. }));
            });
        });
    }

    /// `keyword value`, on a line of its own if need be.
    pub(super) fn clause(&mut self, keyword: &str, value: &Expr) {
        self.indented(|printer| {
            printer.wrapping(value.span.start, |printer| {
                printer.text(keyword);
                printer.expr(value);
            });
        });
    }

    pub(super) fn binding(&mut self, keyword: &str, variable: &Name, over: &Expr) {
        self.named(keyword, variable);
        self.text(" in ");
        self.expr(over);
    }

    fn keyword_and(&mut self, keyword: &str, values: &[Expr]) {
        self.text(keyword);
        self.comma_separated(values, |value| value.span, Self::expr);
    }

    fn names(&mut self, keyword: &str, names: &[Name]) {
        self.text(keyword);
        self.comma_separated(names, |name| name.span, Self::name);
    }

    fn statement(&mut self, statement: &Statement) {
        self.doc(statement.doc.as_deref());
        let inner = |printer: &mut Self, body: &[Statement]| {
            printer.body(body, statement.span, |inner| inner.span, Self::statement)
        };
        match &statement.kind {
            StatementKind::Use { target, alias } => {
                self.text("use ");
                match target {
                    UseTarget::Library(path) => self.path(path),
                    UseTarget::File { path, .. } => self.string(path),
                }
                alias.iter().for_each(|alias| self.named(" as ", alias));
            }
            StatementKind::Param { name, ty, value, uncertain } => {
                self.named("param ", name);
                ty.iter().for_each(|ty| self.type_name(": ", ty));
                value.iter().for_each(|value| self.value(if *uncertain { " ~" } else { " =" }, value));
            }
            StatementKind::Let { name, value } => self.definition("let ", name, value),
            StatementKind::Function { name, parameters, result, body } => {
                self.named("fn ", name);
                self.parameters(parameters);
                result.iter().for_each(|ty| self.type_name(" -> ", ty));
                self.value(" =", body);
            }
            StatementKind::Component { name, parameters, body } => {
                self.type_head("component ", name, parameters);
                inner(self, body);
            }
            StatementKind::Alternative { name, parameters, options } => {
                self.type_head("alternative ", name, parameters);
                self.body(options, statement.span, |option| option.span, Self::option);
            }
            StatementKind::Part { names, of } => {
                self.declarations("part ", names);
                self.instance(": ", of);
            }
            StatementKind::For { variable, over, body } => {
                self.binding("for ", variable, over);
                inner(self, body);
            }
            StatementKind::Cost(value) => self.keyword_and("cost ", std::slice::from_ref(value)),
            StatementKind::Failure { names, fields } => {
                self.declarations("failure ", names);
                if !fields.is_empty() {
                    self.text(" ");
                    self.enclosed(
                        FIELDS,
                        false,
                        fields,
                        |field| field.name.span.to(field.value.span),
                        |printer, field| {
                            printer.inline_before(field.name.span.start);
                            printer.definition("", &field.name, &field.value);
                        },
                    );
                }
            }
            StatementKind::Event { name, value } => self.definition("event ", name, value),
            StatementKind::EventTree { name, frequency, outcome } => {
                self.named("event_tree ", name);
                frequency.iter().for_each(|frequency| self.clause("from ", frequency));
                self.value(" =", outcome);
            }
            StatementKind::Dependency { name, trigger, dependents, probability } => {
                self.named("dependency ", name);
                self.keyword_and(": ", std::slice::from_ref(trigger));
                self.keyword_and(" -> ", dependents);
                probability.iter().for_each(|probability| self.clause("probability ", probability));
            }
            StatementKind::Exclusive(members) => self.keyword_and("exclusive ", members),
            StatementKind::Ordered(events) => self.keyword_and("ordered ", events),
            StatementKind::Ccf { name, value } => self.definition("ccf ", name, value),
            StatementKind::Mode { names, flows } => {
                self.names("mode ", names);
                if !flows.is_empty() {
                    self.text(" ");
                    self.enclosed(STEPS, false, flows, |flow| flow.span, Self::flow);
                }
            }
            StatementKind::Initial(value) => self.keyword_and("initial ", std::slice::from_ref(value)),
            StatementKind::Place { names, tokens } => {
                self.declarations("place ", names);
                tokens.iter().for_each(|tokens| self.value(" =", tokens));
            }
            StatementKind::Var { name, value } => self.definition("var ", name, value),
            StatementKind::Flow(flow) => self.flow(flow),
            StatementKind::Signal(names) => self.names("signal ", names),
            StatementKind::Transition(transition) => self.transition(transition),
            StatementKind::Measure { name, value } => self.definition("measure ", name, value),
            StatementKind::Require { name, condition } => {
                self.text("require");
                if let Some(name) = name {
                    self.named(" ", name);
                    self.text(":");
                }
                self.keyword_and(" ", std::slice::from_ref(condition));
            }
            StatementKind::Loop { name, is_event, start, value } => {
                self.named(if *is_event { "event " } else { "let " }, name);
                self.clause("from ", start);
                self.value(" =", value);
            }
            StatementKind::Enum { name, values } => {
                self.named("enum ", name);
                self.text(" ");
                self.enclosed(FIELDS, false, values, |value| value.span, Self::name);
            }
            StatementKind::Table(table) => self.table(table),
            StatementKind::Test { title, steps } => {
                self.text("test ");
                self.string(&title.text);
                self.body(
                    steps,
                    statement.span,
                    |step| step.span,
                    |printer, step| {
                        printer.text(step.kind.word());
                        printer.keyword_and(" ", std::slice::from_ref(&step.operand));
                    },
                );
            }
            StatementKind::Invalid { .. } => {}
        }
    }

    fn table(&mut self, TableDecl { name, columns, path, sheet }: &TableDecl) {
        self.named("table ", name);
        self.parameters(columns);
        self.indented(|printer| {
            printer.wrapping(path.span.start, |printer| {
                printer.text("from ");
                printer.string(&path.text);
                if let Some(sheet) = sheet {
                    printer.text(" sheet ");
                    printer.string(&sheet.text);
                }
            });
        });
    }

    fn path(&mut self, path: &[Name]) {
        for (index, name) in path.iter().enumerate() {
            self.named(if index == 0 { "" } else { "." }, name);
        }
    }

    fn type_name(&mut self, lead: &str, ty: &TypeName) {
        self.text(lead);
        match ty {
            TypeName::Named(name) => self.name(name),
            TypeName::InModule(module, name) => {
                self.name(module);
                self.text(".");
                self.name(name);
            }
            TypeName::List(item) => {
                self.type_name("[", item);
                self.text("]");
            }
        }
    }

    fn type_head(&mut self, keyword: &str, name: &Name, parameters: &[Parameter]) {
        self.named(keyword, name);
        if !parameters.is_empty() {
            self.parameters(parameters);
        }
    }

    fn parameters(&mut self, parameters: &[Parameter]) {
        let span = |parameter: &Parameter| {
            let mut ty = &parameter.ty;
            let end = loop {
                match ty {
                    TypeName::Named(name) | TypeName::InModule(_, name) => break name.span,
                    TypeName::List(item) => ty = item,
                }
            };
            parameter.name.span.to(parameter.default.as_ref().map_or(end, |default| default.span))
        };
        self.enclosed(PARENS, false, parameters, span, |printer, parameter| {
            printer.doc(parameter.doc.as_deref());
            printer.inline_before(parameter.name.span.start);
            printer.name(&parameter.name);
            printer.type_name(": ", &parameter.ty);
            parameter.default.iter().for_each(|default| printer.value(" =", default));
        });
    }

    fn option(&mut self, option: &OptionDecl) {
        self.doc(option.doc.as_deref());
        self.named("option ", &option.name);
        match &option.kind {
            OptionKind::Body(body) => self.body(body, option.span, |inner| inner.span, Self::statement),
            OptionKind::Alias(instance) => self.instance(" = ", instance),
        }
    }

    /// The arguments stay where they are written: `Supply(2).passive` or `Supply.passive(2)`.
    fn instance(&mut self, lead: &str, Instance { path, arguments, .. }: &Instance) {
        let first =
            arguments.first().filter(|_| self.written.is_some()).map_or(u32::MAX, |first| first.value.span.start);
        let (before, after) = path.split_at(path.partition_point(|name| name.span.start < first));
        self.text(lead);
        self.path(before);
        if !arguments.is_empty() {
            self.arguments(arguments);
        }
        after.iter().for_each(|name| self.named(".", name));
    }

    fn declarations(&mut self, keyword: &str, names: &[Declared]) {
        self.text(keyword);
        self.comma_separated(
            names,
            |declared| declared.name.span,
            |printer, declared| {
                printer.name(&declared.name);
                let Some(copies) = &declared.copies else { return };
                match &**copies {
                    Copies::Count(count) => printer.keyword_and("[", std::slice::from_ref(count)),
                    Copies::Each { variable, over } => printer.binding("[", variable, over),
                }
                printer.text("]");
            },
        );
    }

    fn flow(&mut self, flow: &Flow) {
        self.text("flow ");
        self.expr(&flow.variable);
        self.text("'");
        self.value(" =", &flow.rate);
    }
}
