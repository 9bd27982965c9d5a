//! The measures of event trees: those that each tree declares, and `outcome`, which adds up over all initiators.

use super::calls::Call;
use super::event_tree::{Outcomes, Tree};
use super::scope::{At, ScopeId};
use super::value::{Number, PLAIN, Value, describe_dimension};
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::*;
use crate::resolve::{Meaning, Space};
use crate::source::Span;
use crate::syntax::quote;
use crate::syntax::tree::{Expr, ExprKind, StatementKind};

/// What `outcome(…)` stands for.
pub(super) struct Outcome {
    pub initiators: Vec<Initiator>,
    /// Of their frequencies.
    pub dimension: i32,
}

impl<'a> Checker<'a> {
    /// The `from` of the tree at a position. Without one it is 1.
    fn initiating_frequency(&mut self, position: usize) -> Checks<Number> {
        let Tree { scope, frequency, is_starting, drawn, .. } = self.trees[position];
        let Some(expr) = frequency else { return Ok(Number { id: ExprId::ONE, dimension: PLAIN, integer: false }) };
        if is_starting {
            let error = Diagnostic::new(Code::Cycle, "this frequency needs an outcome of its own tree").at(expr.span);
            return self.fail(error.help("give the outcomes of this tree other names than those that start it"));
        }
        self.trees[position].is_starting = true;
        let number = self.number(expr, At::measures(scope));
        self.trees[position].is_starting = false;
        let number = number?;
        self.check_result(number.id, expr, false)?;
        self.constrain(number.id, Range::NotNegative, "an initiating frequency", expr.span)?;
        if let Some(drawn) = drawn {
            self.model.event_trees[drawn].frequency = Some((number.id, number.dimension));
        }
        Ok(number)
    }

    /// The measure that a tree declares for one of its outcomes, and the time at which it is read.
    fn declared_measure(&mut self, position: usize, subject: ExprId) -> Checks<(Number, ExprId)> {
        let (frequency, span) = (self.initiating_frequency(position)?, self.trees[position].origin.span);
        let time = self.default_time(subject, "probability", span)?;
        let question = Question { quantity: Quantity::Instant, subject };
        let kind = QueryKind::Scalar { question, times: vec![time], curve: false };
        let answer = self.ask(Function::Probability, kind, span);
        let id = self.model.exprs.binary(BinaryOp::Multiply, frequency.id, answer);
        Ok((Number { id, integer: false, ..frequency }, time))
    }

    /// Adds the measures of a tree, but for those that the model replaces with its own.
    pub(super) fn declare_outcome_measures(&mut self, local_name: &str, outcomes: &Outcomes) -> Checks<()> {
        let position = self.tree_of(outcomes)?;
        let Tree { origin: tree, scope, frequency, drawn: Some(_), .. } = self.trees[position].clone() else {
            return Ok(());
        };
        let lead = frequency.map_or(String::new(), |expr| format!("{} * ", self.text(expr)));
        let factor = frequency.map_or(String::new(), |expr| self.as_factor(expr));
        let (mut declared, mut means) = (Vec::new(), Vec::new());
        for (name, subject) in outcomes.iter() {
            let (Number { id: value, dimension, .. }, time) = self.declared_measure(position, *subject)?;
            let origin = Origin { path: format!("{}/{name}", tree.path), doc: None, ..tree };
            let local = format!("{local_name}/{name}");
            let is_replaced = self.names.find(self.scopes[scope].block_id, Space::Measure, &origin.path).is_some()
                || self.scopes[scope].block.find(Space::Measure, &local).is_some();
            if !is_replaced {
                let [measure, tree_name, outcome] = [&local, local_name, name].map(quote);
                means.push(format!("measure {measure} = {factor}average({tree_name}.{outcome})"));
                declared.push((*subject, time));
                let text = format!("{lead}probability({}.{name})", tree.path);
                self.model.measures.push(Measure { origin, value, dimension, text });
            }
        }
        let causes = super::traps::saw_teeth(&self.model, &declared);
        if let Some(cause) = causes.iter().flatten().next() {
            let repairs: Vec<String> =
                means.into_iter().zip(&causes).filter_map(|(mean, cause)| cause.and(Some(mean))).collect();
            let message = format!(
                "the outcomes of `{}` are read at the mission's last instant, but `{cause}` makes them a saw-tooth",
                tree.path
            );
            let help = format!("for the mean over the mission, add beside the tree:\n{}", repairs.join("\n"));
            self.report(Diagnostic::new(Code::LastInstant, message).at(tree.span).help(help));
        }
        Ok(())
    }

    /// The text that multiplies what follows it by an expression.
    fn as_factor(&self, expr: &Expr) -> String {
        match expr.kind {
            ExprKind::Arithmetic(..) | ExprKind::If { .. } => format!("({}) * ", self.text(expr)),
            _ => format!("{} * ", self.text(expr)),
        }
    }

    /// For a name such as `grid/damage`, the scope and entry of the tree that it begins with, and the rest.
    pub(super) fn tree_in_name<'n>(&self, name: &'n str, scope: ScopeId) -> Option<(ScopeId, usize, &'n str)> {
        name.match_indices('/').find_map(|(slash, _)| {
            let meaning = self.names.find(self.scopes[scope].block_id, Space::Value, &name[..slash])?;
            let Meaning::Entry { block, index, outside: false } = meaning else { return None };
            let (home, index) = (self.instance_of(block, scope), index as usize);
            let is_tree = matches!(self.entry(home, index).statement(), Some(StatementKind::EventTree { .. }));
            is_tree.then_some((home, index, &name[slash + 1..]))
        })
    }

    /// The value of a measure that a tree declares. `None` if the name begins with no tree of this scope.
    pub(super) fn tree_measure(&mut self, name: &str, scope: ScopeId, span: Span) -> Option<Checks<Value>> {
        let (home, index, outcome) = self.tree_in_name(name, scope)?;
        self.note_member(span, None);
        Some(self.force(home, index, span).and_then(|tree| {
            let Value::Outcomes(outcomes) = tree else { return Err(super::Reported) };
            let Some(&(_, subject)) = outcomes.iter().find(|(own, _)| own == outcome) else {
                let error = Diagnostic::new(Code::UnknownName, format!("this event tree has no outcome `{outcome}`"));
                return self
                    .fail(error.at(span).help(format!("it has {}", listing(outcomes.iter().map(|own| &own.0)))));
            };
            Ok(Value::Number(self.declared_measure(self.tree_of(&outcomes)?, subject)?.0))
        }))
    }

    /// A call of `outcome`.
    pub(super) fn outcome_call(&mut self, call: Call<'a>) -> Checks<Outcome> {
        let names = self.operands(call).and_then(|operands| self.spread(operands, call.at))?;
        let names = super::each(names.iter().map(|(value, expr)| self.outcome_name(value, expr)))?;
        let (mut initiators, mut dimension) = (Vec::new(), None);
        for position in 0..self.trees.len() {
            let Tree { origin, frequency: Some(written), outcomes, drawn, .. } = self.trees[position].clone() else {
                continue;
            };
            let ends: Box<[ExprId]> = outcomes.iter().filter(|own| names.contains(&own.0)).map(|own| own.1).collect();
            if ends.is_empty() {
                continue;
            }
            let frequency = self.initiating_frequency(position)?;
            let (first, first_span) = *dimension.get_or_insert((frequency.dimension, written.span));
            if first != frequency.dimension {
                let [own, first] = [frequency.dimension, first].map(describe_dimension);
                let error =
                    Diagnostic::new(Code::Dimension, format!("this initiator is {own}, but another is {first}"));
                let error = error.at(written.span).related(first_span, "the other").related(call.span, "added up here");
                return self.fail(error.help("give all the trees with this outcome a rate, such as `0.1/year`"));
            }
            // Several lists of branches may share one initiator.
            let name = origin.path.rsplit_once('/').filter(|_| drawn.is_none()).map_or(&*origin.path, |parts| parts.0);
            initiators.push(Initiator { name: name.into(), frequency: frequency.id, event: self.add(Node::Or(ends)) });
        }
        Ok(Outcome { initiators, dimension: dimension.map_or(PLAIN, |(dimension, _)| dimension) })
    }

    /// The name of an outcome of some tree that has a `from`.
    fn outcome_name(&mut self, value: &Value, expr: &Expr) -> Checks<String> {
        let Value::Text(name) = value else { return self.wrong_type("an outcome's name in quotes", value, expr) };
        let started = self.trees.iter().filter(|tree| tree.frequency.is_some());
        let known: indexmap::IndexSet<&str> =
            started.flat_map(|tree| tree.outcomes.iter().map(|(own, _)| own.as_str())).collect();
        // A tree with an error is not among them.
        if known.contains(&**name) || self.is_trial || !self.is_sound() {
            return Ok(name.to_string());
        }
        let help = match crate::diagnostic::closest(name, known.iter().copied()) {
            _ if known.is_empty() => {
                "give each initiator's tree its frequency: `event_tree grid from 0.1/year = …`".into()
            }
            Some(near) => format!("did you mean `\"{near}\"`?"),
            None => format!("they have {}", listing(&known)),
        };
        let message = format!("no event tree with a `from` has the outcome `{name}`");
        self.fail(Diagnostic::new(Code::UnknownName, message).at(expr.span).help(help))
    }

    /// That some initiator would lead to an outcome.
    pub(super) fn any_initiator(&mut self, outcome: &Outcome) -> ExprId {
        self.add(Node::Or(outcome.initiators.iter().map(|initiator| initiator.event).collect()))
    }

    /// `frequency` of an outcome: each initiator's frequency, times the probability that it leads there.
    pub(super) fn outcome_frequency(
        &mut self,
        outcome: &Outcome,
        (times, curve): (Vec<ExprId>, bool),
        is_mean: bool,
        span: Span,
    ) -> Value {
        let (function, quantity) =
            if is_mean { (Function::Average, Quantity::Average) } else { (Function::Probability, Quantity::Instant) };
        let term = |&Initiator { frequency, event: subject, .. }: &Initiator| {
            let kind = QueryKind::Scalar { question: Question { quantity, subject }, times: times.clone(), curve };
            let answer = self.ask(function, kind, span);
            self.model.exprs.binary(BinaryOp::Multiply, frequency, answer)
        };
        let terms = outcome.initiators.iter().map(term).collect();
        Value::real(self.add(Node::Sum(terms)), outcome.dimension)
    }
}
