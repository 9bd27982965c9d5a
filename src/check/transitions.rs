//! Transitions: what they take and give, when they fire, and what they do.

use super::scope::{At, ScopeId};
use super::state::MAX_TOKENS;
use super::value::{PLAIN, RATE, TIME, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::numeric::Distribution;
use crate::resolve::Space;
use crate::source::Span;
use crate::syntax::tree::{self, Expr, Target, Term};

/// One side of a transition's arrow.
#[derive(Default)]
struct Side {
    /// The variable of a component's modes, and those of them that the side names.
    modes: Option<(VarId, Vec<u32>)>,
    /// It was written `*`, so no mode need be tested.
    any_mode: bool,
    /// Each place once.
    tokens: Vec<Tokens>,
}

/// A `restart` whose target may not have been made yet.
pub(super) struct Restart<'a> {
    owner: TransitionId,
    outcomes: std::ops::Range<usize>,
    target: &'a Expr,
    at: At,
}

impl<'a> Checker<'a> {
    pub(super) fn transition(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        written: &'a tree::Transition,
    ) -> Checks<Value> {
        let at = At::model(scope);
        self.count_instances(1, origin.span)?;
        let from = self.side(&written.from, true, at);
        let guard = written.guard.as_ref().map_or(Ok(ExprId::TRUE), |guard| self.condition(guard, at));
        let timing = self.timing(&written.timing, at);
        let priority = written.priority.as_ref().map_or(Ok(0), |priority| self.integer(priority, "a priority", at));
        let weight = written
            .weight
            .as_ref()
            .map_or(Ok(ExprId::ONE), |weight| self.ranged(weight, PLAIN, Range::NotNegative, "a weight", at));
        let actions = self.actions(&written.actions, at);
        let outcomes = self.outcomes(&written.to, origin.span, at);
        let (from, guard, timing, priority, weight, actions, mut outcomes) =
            (from?, guard?, timing?, priority?, weight?, actions?, outcomes?);
        outcomes.iter_mut().for_each(|outcome| outcome.actions.extend(&actions));
        if let Some((source, _)) = &from.modes
            && outcomes.iter().any(|outcome| outcome.mode.is_some_and(|(target, _)| target != *source))
        {
            let error =
                Diagnostic::new(Code::Type, "this transition leaves a mode of one component for a mode of another");
            return self.fail(error.at(origin.span).help("test the other component's mode with `when`"));
        }
        if let (Some(weight), Timing::Rate(_) | Timing::After { .. } | Timing::Every { .. }) =
            (&written.weight, &timing)
        {
            let warning =
                Diagnostic::new(Code::NoEffect, "a weight has no effect on a timed transition").at(weight.span);
            self.report(warning.help("for a random outcome, write `-> choose { … }`"));
        }
        let enabled = self.enabling(&from, guard);
        let transition = Transition {
            origin,
            enabled,
            guard,
            from: from.modes,
            takes: from.tokens,
            timing,
            priority,
            weight,
            outcomes,
        };
        let id = self.model.transitions.push(transition);
        self.note_restarts(id, written, at);
        Ok(Value::Transition(id))
    }

    fn enabling(&mut self, from: &Side, guard: ExprId) -> ExprId {
        let mut needs = Vec::new();
        if let (Some((variable, modes)), false) = (&from.modes, from.any_mode) {
            let any: Box<[ExprId]> = modes.iter().map(|&mode| self.add(Node::InMode(*variable, mode))).collect();
            needs.push(self.add(Node::Or(any)));
        }
        for &Tokens { place, count } in &from.tokens {
            let sides = [self.add(Node::Var(place)), self.model.exprs.constant(count.into())];
            needs.push(self.add(Node::Compare(Comparison::GreaterOrEqual, sides)));
        }
        needs.push(guard);
        self.add(Node::And(needs.into()))
    }

    fn side(&mut self, terms: &'a [Term], source: bool, at: At) -> Checks<Side> {
        let mut side = Side::default();
        each(terms.iter().map(|term| self.term(term, source, &mut side, at))).map(|_| side)
    }

    fn term(&mut self, term: &'a Term, source: bool, side: &mut Side, at: At) -> Checks<()> {
        let error = |span: Span, message: &str, help: &str| Diagnostic::new(Code::Type, message).at(span).help(help);
        let (modes, span) = match term {
            Term::AnyMode(span) => {
                let Some(variable) = self.modes_of(at.scope) else {
                    return self.fail(error(
                        *span,
                        "`*` stands for any mode, but there are none here",
                        "write `_` to take nothing",
                    ));
                };
                side.any_mode = true;
                ((0..self.modes(variable).len() as u32).map(|mode| (variable, mode)).collect(), *span)
            }
            Term::Modes(names) => {
                let modes = each(names.iter().map(|name| {
                    match self.name(&name.text, name.span, at).map(|value| self.as_mode(&value))? {
                        Some(mode) => Ok(mode),
                        None => self.fail(error(
                            name.span,
                            &format!("`{}` is not a mode", name.text),
                            "`|` joins modes; `+` joins places",
                        )),
                    }
                }))?;
                (modes, names[0].span.to(names[names.len() - 1].span))
            }
            Term::One { count, target } => {
                let values = self.spread([target], at)?;
                let Some(mode) = values
                    .first()
                    .and_then(|(value, _)| self.as_mode(value))
                    .filter(|_| values.len() == 1 && count.is_none())
                else {
                    return self.tokens(count.as_ref(), &values, side, at);
                };
                (vec![mode], target.span)
            }
        };
        if side.modes.is_some() || modes.iter().any(|(variable, _)| *variable != modes[0].0) {
            return self.fail(error(
                span,
                "a transition moves the modes of one component only",
                "for either of two modes, write `a | b`",
            ));
        }
        if !source && (modes.len() > 1 || side.any_mode) {
            return self.fail(error(
                span,
                "a transition leads to one mode",
                "write `choose { p: a, else: b }`, or `_` to stay",
            ));
        }
        side.modes = Some((modes[0].0, modes.iter().map(|(_, mode)| *mode).collect()));
        Ok(())
    }

    fn tokens(&mut self, count: Option<&'a Expr>, places: &[(Value, &Expr)], side: &mut Side, at: At) -> Checks<()> {
        let count =
            count.map_or(Ok(1), |count| self.natural(count, (0, MAX_TOKENS), "the number of tokens", at))? as u32;
        for (value, expr) in places {
            let Some(place) = self.as_place(value) else {
                let error = Diagnostic::new(Code::Type, format!("`{}` is neither a mode nor a place", self.text(expr)))
                    .at(expr.span);
                return self
                    .fail(error.help("test anything else with `when`, and change a variable with `do { x = … }`"));
            };
            match side.tokens.iter_mut().find(|tokens| tokens.place == place) {
                Some(tokens) => tokens.count = tokens.count.saturating_add(count),
                None if count > 0 => side.tokens.push(Tokens { place, count }),
                None => {}
            }
        }
        Ok(())
    }

    fn outcome(&mut self, to: &'a [Term], probability: ExprId, actions: &'a [tree::Action], at: At) -> Checks<Outcome> {
        let (side, actions) = (self.side(to, false, at), self.actions(actions, at));
        let Side { modes, tokens, .. } = side?;
        Ok(Outcome {
            probability,
            mode: modes.map(|(variable, modes)| (variable, modes[0])),
            gives: tokens,
            actions: actions?,
        })
    }

    fn outcomes(&mut self, target: &'a Target, name: Span, at: At) -> Checks<Vec<Outcome>> {
        let branches = match target {
            Target::Certain(to) => return Ok(vec![self.outcome(to, ExprId::ONE, &[], at)?]),
            Target::Choose(branches) => branches,
        };
        let stated = branches.iter().map(|branch| {
            branch.probability.as_ref().map(|p| self.ranged(p, PLAIN, Range::Fraction, "a probability", at)).transpose()
        });
        let stated = each(stated)?;
        let span = branches.first().zip(branches.last()).map_or(name, |(first, last)| first.span.to(last.span));
        let total = self.add(Node::Sum(stated.iter().flatten().copied().collect()));
        match stated.iter().filter(|probability| probability.is_none()).count() {
            0 => self.constrain(total, Range::Whole, "without `else`, the sum of the probabilities", span)?,
            1 => self.constrain(total, Range::Fraction, "the sum of the probabilities", span)?,
            _ => {
                return self.fail(
                    Diagnostic::new(Code::Duplicate, "a `choose` has only one `else`")
                        .at(span)
                        .help("give the others a probability"),
                );
            }
        };
        // Rounding may take the sum a hair over 1.
        let rest = self.model.exprs.binary(BinaryOp::Subtract, ExprId::ONE, total);
        let rest = if self.model.exprs.reads(rest).any(Reads::STATE) {
            rest
        } else {
            self.model.exprs.binary(BinaryOp::Max, rest, ExprId::ZERO)
        };
        each(
            branches.iter().zip(stated).map(|(branch, probability)| {
                self.outcome(&branch.to, probability.unwrap_or(rest), &branch.actions, at)
            }),
        )
    }

    fn timing(&mut self, timing: &'a tree::Timing, at: At) -> Checks<Timing> {
        Ok(match timing {
            tree::Timing::Immediate => Timing::Immediate,
            tree::Timing::Rate(rate) => Timing::Rate(self.ranged(rate, RATE, Range::NotNegative, "a rate", at)?),
            tree::Timing::On(signal) => Timing::On(self.signal(signal, at)?),
            tree::Timing::Every { period, offset } => {
                let period = self.steady(period, TIME, Range::Positive, "a period", at)?;
                let first = offset
                    .as_ref()
                    .map_or(Ok(period), |offset| self.steady(offset, TIME, Range::NotNegative, "an offset", at))?;
                Timing::Every { period, first }
            }
            tree::Timing::After { delay: expr, keep } => {
                let delay = match self.evaluate(expr, at)? {
                    value @ Value::Distribution(..) => self.as_delay(&value, expr)?,
                    value => {
                        let time = self.as_dimension(&value, TIME, expr)?;
                        Distribution::Fixed(self.constrain(time, Range::NotNegative, "a delay", expr.span)?)
                    }
                };
                match delay {
                    Distribution::Exponential { rate } if !self.model.exprs.reads(rate).any(Reads::STATE) => {
                        Timing::Rate(rate)
                    }
                    delay => Timing::After { delay, keep: *keep },
                }
            }
        })
    }

    fn signal(&mut self, expr: &'a Expr, at: At) -> Checks<SignalId> {
        match self.evaluate(expr, at)? {
            Value::Signal(signal) => Ok(signal),
            Value::Bool(_) => self.fail(
                Diagnostic::new(Code::Type, "expected a signal, but this is a condition")
                    .at(expr.span)
                    .help("to fire once a condition holds, write `when` instead"),
            ),
            other => self.wrong_type("a signal", &other, expr),
        }
    }

    fn actions(&mut self, actions: &'a [tree::Action], at: At) -> Checks<Vec<Action>> {
        let made = each(actions.iter().map(|action| match action {
            tree::Action::Emit(signal) => self.signal(signal, at).map(|signal| Some(Action::Emit(signal))),
            tree::Action::Restart(_) => Ok(None),
            tree::Action::Assign { target, value } => {
                let (current, new) = (self.evaluate(target, at), self.evaluate(value, at));
                let (current, new) = (current?, new?);
                let variable = self.as_variable(&current, target)?;
                let id = match &current {
                    Value::Bool(_) => self.as_condition(&new, value)?,
                    Value::Enumerated(current) => {
                        self.as_enumerated(&new, &current.ty, value).map(|new| self.enumerated_position(&new))?
                    }
                    _ => self.as_dimension(&new, self.model.variables[variable].dimension, value)?,
                };
                let range = if self.as_place(&current).is_some() { Range::NotNegative } else { Range::Finite };
                Ok(Some(Action::Assign(variable, self.constrain(id, range, "this value", value.span)?)))
            }
        }))?;
        Ok(made.into_iter().flatten().collect())
    }

    /// Keeps the `restart` actions of a transition for `add_restarts`.
    fn note_restarts(&mut self, owner: TransitionId, written: &'a tree::Transition, at: At) {
        let branches = if let Target::Choose(branches) = &written.to { &branches[..] } else { &[] };
        let own = branches.iter().enumerate().map(|(outcome, branch)| (outcome..outcome + 1, &branch.actions));
        for (outcomes, actions) in own.chain([(0..branches.len().max(1), &written.actions)]) {
            for action in actions {
                if let tree::Action::Restart(target) = action {
                    self.restarts.push(Restart { owner, outcomes: outcomes.clone(), target, at });
                }
            }
        }
    }

    /// Call it once all transitions are made. They are numbered as they are declared, and may restart each other.
    pub(super) fn add_restarts(&mut self) {
        for Restart { owner, outcomes, target, at } in std::mem::take(&mut self.restarts) {
            let mut targets = Vec::new();
            _ = self.path(target, Space::Transition, at).map(|value| value.flatten_into(&mut targets));
            for value in targets {
                if let Ok(Some(id)) = self.restarted(&value, target) {
                    let outcomes = &mut self.model.transitions[owner].outcomes[outcomes.clone()];
                    outcomes.iter_mut().for_each(|outcome| outcome.actions.push(Action::Restart(id)));
                }
            }
        }
    }

    /// `None` for a rate, which has no age to lose.
    fn restarted(&mut self, value: &Value, written: &Expr) -> Checks<Option<TransitionId>> {
        let &Value::Transition(id) = value else { return self.wrong_type("a transition", value, written) };
        let Transition { timing, origin, .. } = &self.model.transitions[id];
        match timing {
            Timing::After { .. } => Ok(Some(id)),
            Timing::Rate(_) => Ok(None),
            Timing::Immediate | Timing::Every { .. } | Timing::On(_) => {
                let error = Diagnostic::new(Code::Type, format!("`{}` has no delay to restart", origin.path));
                self.fail(
                    error
                        .at(written.span)
                        .help("only a transition with `after` has one; `every` keeps to the calendar"),
                )
            }
        }
    }
}
