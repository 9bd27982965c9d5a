//! A net's transition, with its arcs, as a `.dep` transition.

use indexmap::IndexMap;

use super::{ArcKind, Firing, MAX_ERRORS, Servers, Text, Transition, Translation};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::compose::{At, PER_HOUR};
use crate::interchange::xml::Read;
use crate::syntax::tree::ArithmeticOp::{Add, Divide, Multiply, Subtract};
use crate::syntax::tree::{
    self, Action, CompareOp, Expr, ExprKind, LogicOp, Statement, StatementKind, Target, Term, Timing, TypeName,
};

/// What a firing takes from one place, and gives to it.
struct Exchange {
    place: Expr,
    takes: Vec<Expr>,
    gives: Vec<Expr>,
    /// How many tokens one firing needs there, if they are not taken.
    reads: Vec<Expr>,
    is_reset: bool,
}

fn is_number(expr: &Expr, wanted: f64) -> bool {
    matches!(expr.kind, ExprKind::Number { value, .. } if value == wanted)
}

fn total(at: At, counts: &[Expr]) -> Expr {
    at.fold(Add, counts.iter().cloned())
}

impl<'a> Translation<'_, 'a> {
    pub(super) fn transition(&mut self, name: &str, written: &Transition<'a>) -> Read<Statement> {
        let at = At(written.element.span());
        let mut guards: Vec<Expr> =
            written.guard.map(|guard| self.symbols.condition(guard)).transpose()?.into_iter().collect();
        let exchanges = self.exchanges(written, &mut guards)?;
        let varies = |counts: &[Expr]| counts.iter().any(|count| self.symbols.reads_marking(count));
        let inputs_vary = exchanges.iter().any(|exchange| varies(&exchange.takes) || varies(&exchange.reads));
        let mut transition = tree::Transition {
            name: at.name(name),
            from: Vec::new(),
            to: Target::Certain(Vec::new()),
            guard: None,
            timing: Timing::Immediate,
            priority: None,
            weight: None,
            actions: Vec::new(),
        };
        if inputs_vary || exchanges.iter().any(|exchange| exchange.is_reset || varies(&exchange.gives)) {
            transition.actions = self.assignments(at, name, &exchanges, &mut guards);
        } else {
            let side = |counts: fn(&Exchange) -> &[Expr]| {
                let term = |exchange: &Exchange| Term::One {
                    count: Some(total(at, counts(exchange))).filter(|count| !is_number(count, 1.0)),
                    target: exchange.place.clone(),
                };
                exchanges.iter().filter(|exchange| !counts(exchange).is_empty()).map(term).collect()
            };
            (transition.from, transition.to) =
                (side(|exchange| &exchange.takes), Target::Certain(side(|exchange| &exchange.gives)));
        }
        transition.guard = (!guards.is_empty()).then(|| at.logic(LogicOp::And, guards));
        match written.firing {
            Firing::Immediate { priority, weight } => {
                transition.priority = Some(priority.map_or(Ok(at.count(1)), |priority| self.symbols.whole(priority))?);
                transition.weight = weight
                    .map(|weight| self.symbols.real(weight))
                    .transpose()?
                    .filter(|weight| !is_number(weight, 1.0));
            }
            Firing::Exponential { rate, servers } => {
                transition.timing = Timing::Rate(self.rate(rate, servers, &exchanges, inputs_vary)?)
            }
            Firing::General(delay) => {
                transition.timing = Timing::After { delay: self.symbols.delay(delay)?, keep: false }
            }
            Firing::Untimed => transition.timing = Timing::Rate(at.reference(self.default_rate(at))),
        }
        Ok(at.statement(StatementKind::Transition(Box::new(transition))))
    }

    /// Adds to `guards` what inhibitor arcs, read arcs and capacities ask.
    fn exchanges(&mut self, transition: &Transition<'a>, guards: &mut Vec<Expr>) -> Read<Vec<Exchange>> {
        let mut exchanges: IndexMap<&str, Exchange> = IndexMap::new();
        for arc in &transition.arcs {
            let (at, count) = (At(arc.count.element.span()), self.symbols.whole(arc.count)?);
            let place = at.reference(&self.symbols.by_id[arc.place].name);
            let blank = Exchange {
                place: place.clone(),
                takes: Vec::new(),
                gives: Vec::new(),
                reads: Vec::new(),
                is_reset: false,
            };
            let exchange = exchanges.entry(arc.place).or_insert(blank);
            match arc.kind {
                ArcKind::Inhibitor if is_number(&count, 0.0) => {
                    return Err(arc
                        .count
                        .element
                        .malformed("tools disagree on an inhibitor arc of weight 0")
                        .help("remove the arc")
                        .into());
                }
                ArcKind::Inhibitor if is_number(&count, 1.0) => {
                    guards.push(at.compare(place, CompareOp::Equal, at.count(0)))
                }
                ArcKind::Inhibitor => guards.push(at.compare(place, CompareOp::Less, count)),
                ArcKind::Reset => exchange.is_reset = true,
                _ if is_number(&count, 0.0) => {}
                ArcKind::Input => exchange.takes.push(count),
                ArcKind::Output => exchange.gives.push(count),
                ArcKind::Read => {
                    guards.push(at.compare(place, CompareOp::GreaterOrEqual, count.clone()));
                    exchange.reads.push(count);
                }
            }
        }
        for (place, exchange) in exchanges.iter().filter(|(_, exchange)| !exchange.gives.is_empty()) {
            if let Some(capacity) = self.net.places[place].capacity {
                let at = At(capacity.element.span());
                guards.push(at.compare(
                    exchange.tokens_after(at),
                    CompareOp::LessOrEqual,
                    self.symbols.whole(capacity)?,
                ));
            }
        }
        Ok(exchanges.into_values().collect())
    }

    /// Moves tokens by assignment, where the counts read the marking. All read the marking before the firing, so the
    /// new counts wait in variables, which go back to 0 and so add no states.
    fn assignments(&mut self, at: At, name: &str, exchanges: &[Exchange], guards: &mut Vec<Expr>) -> Vec<Action> {
        let assign = |target: &Expr, value: Expr| Action::Assign { target: target.clone(), value };
        let mut changed: Vec<&Exchange> = exchanges
            .iter()
            .filter(|exchange| exchange.is_reset || !exchange.takes.is_empty() || !exchange.gives.is_empty())
            .collect();
        for exchange in changed.iter().filter(|exchange| !exchange.takes.is_empty()) {
            guards.push(at.compare(exchange.place.clone(), CompareOp::GreaterOrEqual, total(at, &exchange.takes)));
        }
        let last = changed.pop().map(|last| assign(&last.place, last.tokens_after(at)));
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for exchange in changed {
            let held = self.names.fresh(&format!("{name}_next"));
            self.additions.push(at.statement(StatementKind::Var { name: at.name(&held), value: at.count(0) }));
            let held = at.reference(&held);
            before.push(assign(&held, exchange.tokens_after(at)));
            after.extend([assign(&exchange.place, held.clone()), assign(&held, at.count(0))]);
        }
        before.into_iter().chain(last).chain(after).collect()
    }

    /// With several servers, the rate is that of one, times how many could fire at once.
    fn rate(&mut self, written: Text, servers: Servers, exchanges: &[Exchange], inputs_vary: bool) -> Read<Expr> {
        let (element, at, rate) =
            (written.element, At(written.element.span()), self.symbols.quantity(written, PER_HOUR)?);
        let mut busy = Vec::new();
        for exchange in exchanges {
            let needs = (!exchange.takes.is_empty())
                .then(|| total(at, &exchange.takes))
                .into_iter()
                .chain(exchange.reads.clone());
            busy.extend(needs.map(|count| match is_number(&count, 1.0) {
                true => exchange.place.clone(),
                false => at.call("floor", [at.arithmetic(exchange.place.clone(), Divide, [count])]),
            }));
        }
        match servers {
            Servers::Single => return Ok(rate),
            _ if inputs_vary => {
                let error =
                    element.not_modelled("several servers on a transition whose input weights read the marking");
                return Err(error.help("give it one server, and put the number at work into its rate").into());
            }
            Servers::Infinite if busy.is_empty() => return Ok(rate),
            Servers::Many(count) => busy.push(self.symbols.whole(count)?),
            Servers::Infinite => {}
        }
        if self.symbols.reads_marking(&rate) && self.diagnostics.len() < MAX_ERRORS / 2 {
            let message = "this rate reads the marking, and is also multiplied by the number of servers at work";
            let warning = Diagnostic::new(Code::ImportReading, message).at(element.span());
            self.diagnostics.push(warning.help("if the rate already counts them, give the transition one server"));
        }
        let busy = if busy.len() == 1 { busy.remove(0) } else { at.call("min", busy) };
        Ok(at.arithmetic(rate, Multiply, [busy]))
    }

    fn default_rate(&mut self, at: At) -> &str {
        self.default_rate.get_or_insert_with(|| {
            let name = self.names.fresh("default_rate");
            let ty = Some(TypeName::Named(at.name("Rate")));
            let parameter =
                at.statement(StatementKind::Param { name: at.name(&name), ty, value: None, uncertain: false });
            self.additions.push(Statement {
                doc: Some("The rate of each transition that the net gives no timing".into()),
                ..parameter
            });
            let message = format!("this transition has no timing; each such one fires at the rate `{name}`");
            self.diagnostics
                .push(Diagnostic::new(Code::ImportReading, message).at(at.0).help("give it `<timed>` and `<rate>`"));
            name
        })
    }
}

impl Exchange {
    fn tokens_after(&self, at: At) -> Expr {
        let left = (!self.is_reset).then(|| at.arithmetic(self.place.clone(), Subtract, self.takes.clone()));
        at.fold(Add, left.into_iter().chain(self.gives.clone()))
    }
}
