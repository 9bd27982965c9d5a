//! Event trees: nested `if`s whose leaves name the outcomes.

use indexmap::IndexMap;

use super::scope::{At, ScopeId};
use super::value::{PLAIN, Value};
use super::{Checker, Checks};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Event, ExprId, Law, Node, Origin, Range, Reads};
use crate::syntax::tree::{Expr, ExprKind};

/// What is gathered on the way through one event tree.
struct Walk<'o> {
    /// The tree's declaration, after which its forks and outcomes are named.
    origin: &'o Origin,
    at: At,
    /// How many forks on a probability it has met, which numbers their failures.
    chance_forks: usize,
    /// The paths that end in each outcome.
    paths: IndexMap<String, Vec<ExprId>>,
}

impl<'a> Checker<'a> {
    pub(super) fn event_tree(&mut self, scope: ScopeId, origin: Origin, tree: &'a Expr) -> Checks<Value> {
        let mut walk = Walk { origin: &origin, at: At::model(scope), chance_forks: 0, paths: IndexMap::new() };
        self.follow(tree, &[], &mut walk)?;
        let outcomes = walk.paths.into_iter().map(|(name, paths)| {
            let condition = self.add(Node::Or(paths.into()));
            let origin = Origin { path: format!("{}.{name}", origin.path), doc: None, ..origin };
            let condition = self.switchable(&origin, condition);
            self.model.events.push(Event { origin, condition });
            (name, condition)
        });
        Ok(Value::Outcomes(outcomes.collect()))
    }

    fn follow(&mut self, tree: &'a Expr, so_far: &[ExprId], walk: &mut Walk) -> Checks<()> {
        match &tree.kind {
            ExprKind::Bracketed(inner) => self.follow(inner, so_far, walk),
            ExprKind::Text(outcome) => {
                walk.paths.entry(outcome.clone()).or_default().push(self.add(Node::And(so_far.into())));
                Ok(())
            }
            ExprKind::If { condition, then, otherwise } => {
                let fork = self.fork(condition, walk);
                let holds = fork.unwrap_or(ExprId::TRUE);
                let ways = [(then, holds), (otherwise, self.add(Node::Not(holds)))];
                let [a, b] = ways
                    .map(|(branch, step)| super::with_stack(|| self.follow(branch, &[so_far, &[step]].concat(), walk)));
                fork.and(a).and(b)
            }
            _ => self.fail(
                Diagnostic::new(
                    Code::Type,
                    "a branch of an event tree is another `if`, or an outcome's name in quotes",
                )
                .at(tree.span)
                .help("write, for example, `if pump_fails then \"damage\" else \"safe\"`"),
            ),
        }
    }

    /// A fork on a probability is a failure of its own, independent of all else.
    fn fork(&mut self, condition: &'a Expr, walk: &mut Walk) -> Checks<ExprId> {
        let value = self.evaluate(condition, walk.at)?;
        let Value::Number(_) = value else { return self.as_condition(&value, condition) };
        let probability = self.as_dimension(&value, PLAIN, condition)?;
        self.forbid(probability, Reads::STATE, "the probability of a fork", condition.span)?;
        self.constrain(probability, Range::Fraction, "a probability", condition.span)?;
        walk.chance_forks += 1;
        let path = format!("{}.fork[{}]", walk.origin.path, walk.chance_forks);
        let origin = Origin { path, doc: Some(self.text(condition)), span: condition.span, part: walk.origin.part };
        Ok(self.add_failure(origin, Law::Probability(probability)).1)
    }
}
