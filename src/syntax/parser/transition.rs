//! From a matched transition to its tree.

use super::grammar::{Children, Pair, Rule};
use super::{Parsed, Parser, syntax_error};
use crate::source::Span;
use crate::syntax::tree::{Action, ArithmeticOp, Branch, Expr, ExprKind, Target, Term, Timing, Transition};

impl Parser<'_> {
    pub(super) fn transition(&self, children: &mut Children) -> Parsed<Transition> {
        let name = self.name(&children.required(Rule::label));
        let from = self.side(children.required(Rule::side))?;
        children.required(Rule::arrow);
        let to = match children.next_if(Rule::choose) {
            Some(choose) => Target::Choose(self.branches(choose)?),
            None => Target::Certain(self.side(children.required(Rule::side))?),
        };
        let (guard, priority, weight) = (None, None, None);
        let mut transition =
            Transition { name, from, to, guard, timing: Timing::Immediate, priority, weight, actions: Vec::new() };
        let mut seen: Vec<(&str, Span)> = Vec::new();
        for clause in children.filter(|child| child.as_rule() != Rule::end) {
            let (kind, span) = (clause_kind(clause.as_rule()), self.span(&clause));
            if let Some(&(_, first)) = seen.iter().find(|(earlier, _)| *earlier == kind) {
                let help = match kind {
                    "timing" => "keep one of `rate`, `after`, `every` and `on`, or write two transitions",
                    "`when`" => "join the conditions with `and`",
                    _ => "keep one of them",
                };
                let error = syntax_error(format!("a transition has only one {kind}"), span);
                return Err(error.related(first, "it already has this one").help(help).into());
            }
            seen.push((kind, span));
            self.clause(clause, &mut transition)?;
        }
        Ok(transition)
    }

    fn clause(&self, clause: Pair, transition: &mut Transition) -> Parsed<()> {
        let rule = clause.as_rule();
        if rule == Rule::actions {
            transition.actions = self.actions(clause)?;
            return Ok(());
        }
        let mut children = Children::of(clause);
        let value = self.next_value(&mut children)?;
        match rule {
            Rule::guard => transition.guard = Some(value),
            Rule::priority => transition.priority = Some(value),
            Rule::weight => transition.weight = Some(value),
            Rule::rate => transition.timing = Timing::Rate(value),
            Rule::after => transition.timing = Timing::After { delay: value, keep: children.next().is_some() },
            Rule::every => transition.timing = Timing::Every { period: value, offset: self.last_value(&mut children)? },
            _ => transition.timing = Timing::On(value),
        }
        Ok(())
    }

    fn side(&self, pair: Pair) -> Parsed<Vec<Term>> {
        let term = |term: Pair| match term.as_rule() {
            Rule::any_mode => Some(Ok(Term::AnyMode(self.span(&term)))),
            Rule::modes => Some(Ok(Term::Modes(self.names(term)))),
            Rule::multiple => Some(self.multiple(term)),
            _ => None,
        };
        Children::of(pair).filter_map(term).collect()
    }

    /// `p`, `2 * p` or `2 * n * p`: the last factor is the place.
    fn multiple(&self, pair: Pair) -> Parsed<Term> {
        let mut factors =
            Children::of(pair).all(Rule::factor).map(|pair| self.value(pair)).collect::<Parsed<Vec<_>>>()?;
        let target = factors.pop().expect("the grammar requires a factor");
        if matches!(target.kind, ExprKind::Number { .. }) {
            let error = syntax_error("expected a mode or a place, found a number", target.span);
            return Err(error.help("a count comes before its place, as in `2 * p`").into());
        }
        let last = factors.last().map(|last| last.span);
        let mut factors = factors.into_iter();
        let count = factors.next().zip(last).map(|(first, last)| match factors.len() {
            0 => first,
            _ => {
                let span = first.span.to(last);
                let rest = factors.map(|factor| (ArithmeticOp::Multiply, factor)).collect();
                Expr { kind: ExprKind::Arithmetic(Box::new(first), rest), span }
            }
        });
        Ok(Term::One { count, target })
    }

    fn branches(&self, pair: Pair) -> Parsed<Vec<Branch>> {
        let mut branches: Vec<Branch> = Vec::new();
        for branch in Children::of(pair).all(Rule::branch) {
            if let Some(otherwise) = branches.last().filter(|last| last.probability.is_none()) {
                let error = syntax_error("`else` must be the last branch", otherwise.span);
                return Err(error.help("it takes the probability that the branches before it leave").into());
            }
            let span = self.span(&branch);
            let mut children = Children::of(branch);
            let probability = children.next_if(Rule::expr).map(|pair| self.value(pair)).transpose()?;
            let to = self.side(children.required(Rule::side))?;
            let actions = children.next().map(|pair| self.actions(pair)).transpose()?.unwrap_or_default();
            branches.push(Branch { probability, to, actions, span });
        }
        Ok(branches)
    }

    fn actions(&self, pair: Pair) -> Parsed<Vec<Action>> {
        let action = |pair| {
            let mut children = Children::of(pair);
            let restarts = children.next_if(Rule::kw_restart).is_some();
            let target = self.value(children.required(Rule::path))?;
            Ok(match self.last_value(&mut children)? {
                Some(value) => Action::Assign { target, value },
                None if restarts => Action::Restart(target),
                None => Action::Emit(target),
            })
        };
        Children::of(pair).all(Rule::action).map(action).collect()
    }
}

fn clause_kind(rule: Rule) -> &'static str {
    match rule {
        Rule::guard => "`when`",
        Rule::priority => "`priority`",
        Rule::weight => "`weight`",
        Rule::actions => "`do`",
        _ => "timing",
    }
}
