//! Moves a statement within its file.

use super::tree::*;
use crate::source::Span;

/// Moves every span by so many bytes, modulo 2^32.
#[derive(Clone, Copy)]
pub(super) struct Shift(pub u32);

impl Shift {
    pub fn span(self, span: &mut Span) {
        (span.start, span.end) = (span.start.wrapping_add(self.0), span.end.wrapping_add(self.0));
    }

    fn names<'t>(self, names: impl IntoIterator<Item = &'t mut Name>) {
        names.into_iter().for_each(|name| self.span(&mut name.span));
    }

    fn exprs<'t>(self, exprs: impl IntoIterator<Item = &'t mut Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn named<'t>(self, name: &mut Name, exprs: impl IntoIterator<Item = &'t mut Expr>) {
        self.span(&mut name.span);
        self.exprs(exprs);
    }

    /// Of a statement without a body.
    pub fn statement(self, kind: &mut StatementKind) {
        use StatementKind::*;
        match kind {
            Use { target, alias } => {
                self.names(alias);
                match target {
                    UseTarget::Library(path) => self.names(path),
                    UseTarget::File { span, .. } => self.span(span),
                }
            }
            Param { name, ty, value, .. } => {
                self.named(name, value);
                ty.iter_mut().for_each(|ty| self.type_name(ty));
            }
            Let { name, value } | Event { name, value } | Ccf { name, value } => self.named(name, [value]),
            Var { name, value } | Measure { name, value } => self.named(name, [value]),
            Function { name, parameters, result, body } => {
                self.named(name, [body]);
                result.iter_mut().for_each(|ty| self.type_name(ty));
                self.parameters(parameters);
            }
            Loop { name, start, value, .. } => self.named(name, [start, value]),
            Enum { name, values } => self.names(values.iter_mut().chain([name])),
            Table(table) => {
                let TableDecl { name, columns, path, sheet } = &mut **table;
                self.names(sheet.iter_mut().chain([name, path]));
                self.parameters(columns);
            }
            Require { name, condition } => {
                self.names(name);
                self.expr(condition);
            }
            Part { names, of: Instance { path, arguments, span } } => {
                self.declared(names);
                self.names(path);
                self.arguments(arguments);
                self.span(span);
            }
            Cost(value) | Initial(value) => self.expr(value),
            Failure { names, fields } => {
                self.declared(names);
                fields.iter_mut().for_each(|Field { name, value }| self.named(name, [value]));
            }
            EventTree { name, frequency, outcome } => self.named(name, frequency.iter_mut().chain([outcome])),
            Dependency { name, trigger, dependents, probability } => {
                self.named(name, dependents.iter_mut().chain(probability).chain([trigger]));
            }
            Exclusive(members) | Ordered(members) => self.exprs(members),
            Mode { names, flows } => {
                self.names(names);
                flows.iter_mut().for_each(|flow| self.flow(flow));
            }
            Place { names, tokens } => {
                self.declared(names);
                self.exprs(tokens);
            }
            Flow(flow) => self.flow(flow),
            Signal(names) => self.names(names),
            Transition(transition) => self.transition(transition),
            Component { .. } | Alternative { .. } | For { .. } | Test { .. } | Invalid { .. } => {}
        }
    }

    fn parameters(self, parameters: &mut [Parameter]) {
        for Parameter { name, ty, default, .. } in parameters {
            self.named(name, default);
            self.type_name(ty);
        }
    }

    fn type_name(self, ty: &mut TypeName) {
        match ty {
            TypeName::Named(name) => self.span(&mut name.span),
            TypeName::InModule(module, name) => [module, name].into_iter().for_each(|name| self.span(&mut name.span)),
            TypeName::List(item) => self.type_name(item),
        }
    }

    fn declared(self, names: &mut [Declared]) {
        for Declared { name, copies } in names {
            self.span(&mut name.span);
            match copies.as_deref_mut() {
                Some(Copies::Count(count)) => self.expr(count),
                Some(Copies::Each { variable, over }) => self.named(variable, [over]),
                None => {}
            }
        }
    }

    fn flow(self, Flow { variable, rate, span }: &mut Flow) {
        self.exprs([variable, rate]);
        self.span(span);
    }

    fn transition(self, Transition { name, from, to, guard, timing, priority, weight, actions }: &mut Transition) {
        self.named(name, [guard, priority, weight].into_iter().flatten());
        self.terms(from);
        self.actions(actions);
        match to {
            Target::Certain(terms) => self.terms(terms),
            Target::Choose(branches) => {
                for Branch { probability, to, actions, span } in branches {
                    self.exprs(probability);
                    self.terms(to);
                    self.actions(actions);
                    self.span(span);
                }
            }
        }
        match timing {
            Timing::Immediate => {}
            Timing::Rate(value) | Timing::After { delay: value, .. } | Timing::On(value) => self.expr(value),
            Timing::Every { period, offset } => self.exprs(offset.iter_mut().chain([period])),
        }
    }

    fn terms(self, terms: &mut [Term]) {
        for term in terms {
            match term {
                Term::AnyMode(span) => self.span(span),
                Term::Modes(names) => self.names(names),
                Term::One { count, target } => self.exprs(count.iter_mut().chain([target])),
            }
        }
    }

    fn actions(self, actions: &mut [Action]) {
        for action in actions {
            match action {
                Action::Assign { target, value } => self.exprs([target, value]),
                Action::Emit(target) | Action::Restart(target) => self.expr(target),
            }
        }
    }

    fn arguments(self, arguments: &mut [Argument]) {
        for Argument { name, value } in arguments {
            self.names(name);
            self.expr(value);
        }
    }

    pub fn expr(self, Expr { kind, span }: &mut Expr) {
        use ExprKind::*;
        self.span(span);
        match kind {
            Number { .. } | Bool(_) | Text(_) | Name(_) => {}
            Member(inner, name) => self.named(name, [&mut **inner]),
            All(inner) | Bracketed(inner) | Negate(inner) | Not(inner) => self.expr(inner),
            Index(first, second) | Power(first, second) | Compare(_, first, second) => {
                self.exprs([&mut **first, second]);
            }
            Call(callee, arguments) => {
                self.expr(callee);
                self.arguments(arguments);
            }
            List(items) | Logic(_, items) => self.exprs(items),
            Comprehension { item, variable, over } => self.named(variable, [&mut **item, over]),
            Range { from, to, step } => self.exprs([&mut **from, to].into_iter().chain(step.as_deref_mut())),
            Arithmetic(first, rest) => self.exprs(rest.iter_mut().map(|(_, operand)| operand).chain([&mut **first])),
            If { condition, then, otherwise } => self.exprs([&mut **condition, then, otherwise]),
        }
    }
}
