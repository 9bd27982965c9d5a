//! Why a condition has its value in a state, and why something cannot happen there.

use rustc_hash::FxHashSet;

use super::{Course, Stepper};
use crate::diagnostic::listing;
use crate::engine::dynamics::{Meaning, Source};
use crate::ir::{Act, Coupling, ExprId, FailureId, Law, Node, Timing, TransitionId, VarKind};
use crate::numeric::with_digits;

const MOST_CAUSES: usize = 40;
/// Events that lie deeper than this are passed over, so that the failures beneath a long chain are still shown.
const DEEPEST_EVENT: usize = 5;
/// Enough to show why a comparison just fails.
const DIGITS: usize = 12;

impl Stepper<'_> {
    /// For each of the first ways: whether the condition of a `check` holds or a step can be taken, and why.
    pub fn why(&self, act: &Act, most: usize) -> Vec<(String, Vec<String>)> {
        let answer = |course: &Course| match *act {
            Act::Fire(id) if self.activity(course, Source::Transition(id)).is_some() => {
                let transition = &self.model.transitions[id];
                (format!("`{}` can fire", transition.origin.path), self.causes(course, transition.enabled))
            }
            Act::Fire(id) => self.hindrance(course, Source::Transition(id)),
            Act::Check(condition) | Act::Given(condition) => {
                let verdict = if self.holds(course, condition) { "it holds" } else { "it does not hold" };
                (verdict.into(), self.causes(course, condition))
            }
            Act::Fail(_) | Act::Repair(_) | Act::Wait(_) => Default::default(),
        };
        self.courses.iter().take(most).map(answer).collect()
    }

    /// Of any expression that the machine follows.
    pub(super) fn value(&self, course: &Course, id: ExprId) -> f64 {
        let (exprs, dynamics, walker) = (&self.model.exprs, self.system.dynamics, &course.walker);
        match (dynamics.wire(id), &exprs[id]) {
            _ if exprs.reads(id).is_constant() => self.system.values[id],
            (_, Node::Time) => walker.now,
            (Some(wire), _) => walker.discrete.machine.value(wire),
            (None, node) => stacker::maybe_grow(64 << 10, 1 << 20, || {
                node.apply(|operand| self.value(course, operand)).unwrap_or(f64::NAN)
            }),
        }
    }

    /// The facts that give a condition its value, each indented under the named event that it explains.
    pub(super) fn causes(&self, course: &Course, condition: ExprId) -> Vec<String> {
        let exprs = &self.model.exprs;
        let (mut lines, mut seen, mut open) = (Vec::new(), FxHashSet::default(), vec![(condition, 0)]);
        while let Some((id, mut depth)) = open.pop() {
            if exprs.reads(id).is_constant() || !seen.insert(id) {
                continue;
            }
            if lines.len() == MOST_CAUSES {
                lines.push("…".into());
                break;
            }
            let node = &exprs[id];
            if let Some(fact) = self.fact(course, id).filter(|_| depth < DEEPEST_EVENT || node.operands().is_empty()) {
                lines.push("  ".repeat(depth) + &fact);
                depth += 1;
            }
            let holds = self.holds(course, id);
            let matters = |&&operand: &&ExprId| match node {
                Node::And(_) | Node::Or(_) | Node::AtLeast(..) => self.holds(course, operand) == holds,
                Node::If([test, then, otherwise]) => {
                    operand == *test || operand == *if self.holds(course, *test) { then } else { otherwise }
                }
                _ => true,
            };
            open.extend(node.operands().iter().rev().filter(matters).map(|&operand| (operand, depth)));
        }
        if lines.is_empty() {
            lines.push(format!("it is {} in every state", self.holds(course, condition)));
        }
        lines
    }

    /// What there is to say of one node. A plain gate without a name has nothing.
    fn fact(&self, course: &Course, id: ExprId) -> Option<String> {
        let (model, value) = (self.model, self.value(course, id));
        let (holds, text) = (value != 0.0, || self.describer.text(id));
        let truth = || format!("`{}` is {holds}", text());
        Some(match &model.exprs[id] {
            Node::Failed(_) => format!("`{}` has {}failed", text(), if holds { "" } else { "not " }),
            Node::InMode(variable, _) if !holds => {
                let machine = &course.walker.discrete.machine;
                let position = self.system.dynamics.variable(*variable).map_or(0.0, |cell| machine.value(cell));
                let VarKind::Modes(modes) = &model.variables[*variable].kind else { return Some(truth()) };
                format!("{}: the mode is `{}`", truth(), modes[position as usize].path)
            }
            Node::Var(_) | Node::Time => format!("`{}` is {}", text(), with_digits(value, DIGITS)),
            Node::AtLeast(needed, of) => {
                let count = of.iter().filter(|&&operand| self.holds(course, operand)).count();
                format!("{}: {count} of {} hold, and it needs {needed}", truth(), of.len())
            }
            Node::Order(_, both) if !holds && both.iter().all(|&operand| self.holds(course, operand)) => {
                format!("{}: both hold, but not in that order", truth())
            }
            Node::Compare(_, [left, right]) => {
                let [left, right] = [left, right].map(|&side| with_digits(self.value(course, side), DIGITS));
                format!("{}: its sides are {left} and {right}", truth())
            }
            Node::InMode(..) | Node::Order(..) | Node::Spare(_) => truth(),
            _ if model.exprs.is_condition(id) && self.describer.origin(id).is_some() => truth(),
            _ => return None,
        })
    }

    /// The probability of a failure that has one, and otherwise 0.
    pub(super) fn chance(&self, failure: FailureId) -> f64 {
        match self.system.dynamics.model.failures[failure].law {
            Law::Probability(probability) => self.system.values[probability],
            _ => 0.0,
        }
    }

    fn failed_rival(&self, course: &Course, failure: FailureId) -> Option<FailureId> {
        let mut rivals = self.couplings.exclusives(failure).flat_map(|group| &self.model.exclusives[group].members);
        rivals.find(|&&rival| rival != failure && self.has_failed(course, rival)).copied()
    }

    fn is_restricted(&self, failure: FailureId) -> bool {
        self.couplings.on_failure(failure).iter().any(|coupling| matches!(coupling, Coupling::Restriction(_)))
    }

    /// Whether a step may fail a failure whose probability was drawn at the start, at some later point.
    pub(super) fn can_fail_by_chance(&self, course: &Course, failure: FailureId) -> bool {
        self.chance(failure) > 0.0
            && self.is_drawn_at_start(failure)
            && !self.has_failed(course, failure)
            && self.failed_rival(course, failure).is_none()
            && !self.is_restricted(failure)
    }

    /// Why something cannot happen, and the facts behind that.
    pub(super) fn hindrance(&self, course: &Course, source: Source) -> (String, Vec<String>) {
        let path = &self.system.dynamics.origin(source).path;
        let (reason, causes) = match source {
            Source::Transition(id) => self.blocked_transition(course, id),
            Source::Repair(id) => (self.blocked_repair(course, id), Vec::new()),
            Source::Failure(id) => (self.blocked_failure(course, id), Vec::new()),
            _ => ("cannot happen".into(), Vec::new()),
        };
        (format!("`{path}` {reason}"), causes)
    }

    fn blocked_transition(&self, course: &Course, id: TransitionId) -> (String, Vec<String>) {
        let transition = &self.model.transitions[id];
        let causes =
            if self.holds(course, transition.enabled) { Vec::new() } else { self.causes(course, transition.enabled) };
        let reason = match transition.timing {
            Timing::On(signal) => format!("fires only when `{}` is emitted", self.model.signals[signal].path),
            Timing::Immediate if !causes.is_empty() => "is not enabled, and fires by itself once it is".into(),
            _ if !causes.is_empty() => "is not enabled".into(),
            Timing::Rate(rate) if self.value(course, rate) == 0.0 => "has the rate 0".into(),
            Timing::Rate(rate) if self.couplings.on_transition(id).is_empty() => {
                format!("has the rate {}/h", self.value(course, rate))
            }
            _ => "is held back by an `ordered` or `exclusive` statement".into(),
        };
        (reason, causes)
    }

    fn blocked_failure(&self, course: &Course, id: FailureId) -> String {
        let wakers: Vec<String> = self.couplings.wakers(id).map(|waker| self.describer.text(waker)).collect();
        let own_number = match self.system.dynamics.model.failures[id].law {
            Law::Rate(rate) => Some(("rate", self.system.values[rate])),
            Law::Probability(probability) => Some(("probability", self.system.values[probability])),
            Law::Lifetime(_) | Law::Unstated => None,
        };
        if self.has_failed(course, id) {
            return "has already failed".into();
        } else if let Some(rival) = self.failed_rival(course, id) {
            return format!("is excluded by `{}`, which has failed", self.model.failures[rival].origin.path);
        } else if let Some((number, 0.0)) = own_number {
            return format!("has the {number} 0");
        }
        let mut reasons = Vec::new();
        if !wakers.is_empty() {
            let state = if self.chance(id) > 0.0 {
                "fails only at the moment when it is woken"
            } else {
                "sleeps until it is woken"
            };
            reasons.push(format!("{state} by {}", listing(wakers)));
        }
        reasons.extend(self.is_restricted(id).then(|| "is held back by an `ordered` or `exclusive` statement".into()));
        if reasons.is_empty() { "cannot fail in this state".into() } else { reasons.join(", or ") }
    }

    fn blocked_repair(&self, course: &Course, id: FailureId) -> String {
        let (failure, dynamics) = (&self.model.failures[id], self.system.dynamics);
        let revealed = dynamics.cells.iter().find(|cell| cell.meaning == Meaning::Revealed(id));
        let is_revealed = revealed.is_some_and(|cell| course.walker.discrete.machine.holds(cell.wire));
        let test =
            self.activity(course, Source::Test(id)).map(|test| course.walker.clocks.due(test) - course.walker.now);
        match test {
            _ if !self.has_failed(course, id) => "has not failed by itself".into(),
            _ if failure.repair.is_none() && failure.test.is_none() => "has no repair: it lacks an `mttr`".into(),
            Some(hours) if !is_revealed => {
                format!("waits for its proof test, which `wait {} h` reaches", with_digits(hours, DIGITS))
            }
            _ if self.is_restricted(id) => "is held back by an `ordered` or `exclusive` statement".into(),
            _ => "is not under repair".into(),
        }
    }
}
