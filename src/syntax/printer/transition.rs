//! Transitions.

use super::{FIELDS, Printer, STEPS};
use crate::source::Span;
use crate::syntax::operator::Level;
use crate::syntax::tree::{Action, ArithmeticOp, Branch, Expr, ExprKind, Target, Term, Timing, Transition};

enum Clause<'t> {
    Value(&'static str, &'t Expr),
    Timing(&'t Timing, &'t Expr),
    Actions(&'t [Action]),
}

fn action_span(action: &Action) -> Span {
    match action {
        Action::Assign { target, value } => target.span.to(value.span),
        Action::Emit(target) | Action::Restart(target) => target.span,
    }
}

fn term_start(term: &Term) -> u32 {
    match term {
        Term::AnyMode(span) => span.start,
        Term::Modes(modes) => modes.first().map_or(0, |mode| mode.span.start),
        Term::One { count, target } => count.as_ref().unwrap_or(target).span.start,
    }
}

impl Printer<'_> {
    pub(super) fn transition(&mut self, transition: &Transition) {
        self.text("transition ");
        self.name(&transition.name);
        self.text(": ");
        self.side(&transition.from);
        let start = match &transition.to {
            Target::Certain(terms) => terms.first().map(term_start),
            Target::Choose(branches) => branches.first().map(|branch| branch.span.start),
        };
        let opens =
            matches!(transition.to, Target::Choose(_)) && start.is_some_and(|start| self.opens_line("{", start));
        self.piece(opens, start.unwrap_or(0), |printer| {
            printer.text("-> ");
            match &transition.to {
                Target::Certain(terms) => printer.side(terms),
                Target::Choose(branches) => {
                    printer.text("choose ");
                    printer.enclosed(FIELDS, false, branches, |branch| branch.span, Self::branch);
                }
            }
        });
        let mut clauses = clauses(transition);
        // With comments among them, the clauses keep the order that those were written for.
        if clauses.iter().any(|&(start, _)| self.has_comment_before(start)) {
            clauses.sort_by_key(|&(start, _)| start);
        }
        for (start, clause) in clauses {
            match clause {
                Clause::Value(keyword, value) => self.clause(keyword, value),
                Clause::Timing(timing, value) => self.piece(false, start, |printer| printer.timing(timing, value)),
                Clause::Actions(actions) => {
                    self.piece(self.opens_line("{", start), start, |printer| printer.actions(actions))
                }
            }
        }
    }

    /// A piece of the statement. One that `opens` a block of lines starts on this line.
    fn piece(&mut self, opens: bool, start: u32, content: impl FnOnce(&mut Self)) {
        if opens {
            self.text(" ");
            content(self);
        } else {
            self.indented(|printer| printer.wrapping(start, content));
        }
    }

    fn timing(&mut self, timing: &Timing, value: &Expr) {
        self.text(match timing {
            Timing::After { .. } => "after ",
            Timing::Every { .. } => "every ",
            Timing::On(_) => "on ",
            Timing::Rate(_) | Timing::Immediate => "rate ",
        });
        self.expr(value);
        match timing {
            Timing::After { keep: true, .. } => self.text(" keep"),
            Timing::Every { offset: Some(offset), .. } => {
                self.text(" offset ");
                self.expr(offset);
            }
            _ => {}
        }
    }

    fn side(&mut self, terms: &[Term]) {
        let Some((first, rest)) = terms.split_first() else { return self.text("_") };
        self.term(first);
        for term in rest {
            self.piece(false, term_start(term), |printer| {
                printer.text("+ ");
                printer.term(term);
            });
        }
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::AnyMode(_) => self.text("*"),
            Term::Modes(modes) => {
                modes.iter().take(1).for_each(|first| self.name(first));
                for mode in modes.iter().skip(1) {
                    self.piece(false, mode.span.start, |printer| {
                        printer.text("| ");
                        printer.name(mode);
                    });
                }
            }
            Term::One { count, target } => {
                let factors: Vec<&Expr> = match count.as_ref().map(|count| &count.kind) {
                    Some(ExprKind::Arithmetic(first, rest))
                        if rest.iter().all(|(operator, _)| *operator == ArithmeticOp::Multiply) =>
                    {
                        std::iter::once(&**first).chain(rest.iter().map(|(_, factor)| factor)).collect()
                    }
                    _ => count.iter().collect(),
                };
                for factor in factors {
                    self.operand(factor, Level::Operand);
                    self.text(" * ");
                }
                self.operand(target, Level::Operand);
            }
        }
    }

    fn branch(&mut self, branch: &Branch) {
        match &branch.probability {
            Some(probability) => self.expr(probability),
            None => self.text("else"),
        }
        self.text(": ");
        self.side(&branch.to);
        if !branch.actions.is_empty() {
            self.text(" ");
            self.actions(&branch.actions);
        }
    }

    fn actions(&mut self, actions: &[Action]) {
        self.text("do ");
        self.enclosed(STEPS, false, actions, action_span, |printer, action| match action {
            Action::Assign { target, value } => {
                printer.expr(target);
                printer.value(" =", value);
            }
            Action::Emit(signal) => {
                printer.text("emit ");
                printer.expr(signal);
            }
            Action::Restart(transition) => {
                printer.text("restart ");
                printer.expr(transition);
            }
        });
    }
}

/// In their usual order, each with where it is written.
fn clauses(transition: &Transition) -> Vec<(u32, Clause<'_>)> {
    fn value<'t>(keyword: &'static str, value: Option<&'t Expr>) -> Option<(u32, Clause<'t>)> {
        value.map(|value| (value.span.start, Clause::Value(keyword, value)))
    }
    let timing = match &transition.timing {
        Timing::Immediate => None,
        Timing::Rate(value)
        | Timing::After { delay: value, .. }
        | Timing::Every { period: value, .. }
        | Timing::On(value) => Some((value.span.start, Clause::Timing(&transition.timing, value))),
    };
    let actions =
        transition.actions.first().map(|first| (action_span(first).start, Clause::Actions(&transition.actions)));
    let (priority, weight) =
        (value("priority ", transition.priority.as_ref()), value("weight ", transition.weight.as_ref()));
    [value("when ", transition.guard.as_ref()), timing, priority, weight, actions].into_iter().flatten().collect()
}
