//! Event trees: nested `if`s whose leaves name the outcomes, or transfer to other trees.

use std::rc::Rc;

use indexmap::IndexMap;

use super::scope::{At, ScopeId};
use super::value::{PLAIN, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Event, EventTree, ExprId, Law, Node, Origin, Range, Reads, TreeSequence};
use crate::syntax::tree::{Expr, ExprKind};

/// Each outcome of a tree, with the condition under which it ends there.
pub(super) type Outcomes = Rc<[(String, ExprId)]>;

/// What the measures need of an `event_tree` statement.
#[derive(Clone)]
pub(super) struct Tree<'a> {
    pub origin: Origin,
    pub scope: ScopeId,
    /// Its `from`, which is read among the measures.
    pub frequency: Option<&'a Expr>,
    pub outcomes: Outcomes,
    /// Its position in the model's list. A list of branches is not there, and declares no events or measures.
    pub drawn: Option<usize>,
    /// Its ways, unless it is a list of several branches, which need not exclude each other.
    sequences: Option<Rc<[TreeSequence]>>,
    /// Whether its `from` is being read.
    pub is_starting: bool,
}

/// What is gathered on the way through one event tree.
struct Walk<'o> {
    /// The tree's declaration, after which its forks and outcomes are named.
    origin: &'o Origin,
    at: At,
    /// How many forks on a probability it has met, which numbers their failures.
    chance_forks: usize,
    /// The conditions of the paths that end in each outcome.
    paths: IndexMap<String, Vec<ExprId>>,
    sequences: Vec<TreeSequence>,
}

impl<'a> Checker<'a> {
    pub(super) fn event_tree(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        frequency: Option<&'a Expr>,
        tree: &'a Expr,
    ) -> Checks<Value> {
        let (paths, sequences) = Default::default();
        let mut walk = Walk { origin: &origin, at: At::model(scope), chance_forks: 0, paths, sequences };
        let branches = if let ExprKind::List(branches) = &tree.kind { Some(&branches[..]) } else { None };
        each(branches.unwrap_or(std::slice::from_ref(tree)).iter().map(|tree| self.follow(tree, &[], &mut walk)))?;
        let Walk { paths, sequences, .. } = walk;
        let outcomes = paths.into_iter().map(|(name, paths)| {
            let mut condition = self.add(Node::Or(paths.into()));
            if branches.is_none() {
                let origin = Origin { path: format!("{}.{name}", origin.path), doc: None, ..origin };
                condition = self.switchable(&origin, condition);
                self.model.events.push(Event { origin, condition });
            }
            (name, condition)
        });
        let outcomes: Outcomes = outcomes.collect();
        let ways = branches.is_none_or(|branches| branches.len() == 1).then(|| sequences.as_slice().into());
        let drawn = branches.is_none().then_some(self.model.event_trees.len());
        self.model.event_trees.extend(drawn.map(|_| EventTree { origin: origin.clone(), frequency: None, sequences }));
        self.trees.push(Tree {
            origin,
            scope,
            frequency,
            outcomes: outcomes.clone(),
            drawn,
            sequences: ways,
            is_starting: false,
        });
        Ok(Value::Outcomes(outcomes))
    }

    /// The position among `trees` of the one that has these outcomes.
    pub(super) fn tree_of(&self, outcomes: &Outcomes) -> Checks<usize> {
        self.trees.iter().position(|tree| Rc::ptr_eq(&tree.outcomes, outcomes)).ok_or(super::Reported)
    }

    fn follow(&mut self, tree: &'a Expr, so_far: &[(ExprId, bool)], walk: &mut Walk) -> Checks<()> {
        let name = |leaf: &Expr| if let ExprKind::Text(outcome) = &leaf.kind { Some(outcome.clone()) } else { None };
        let names: Option<Vec<String>> = match &tree.kind {
            ExprKind::Bracketed(inner) => return self.follow(inner, so_far, walk),
            ExprKind::If { condition, then, otherwise } => {
                let fork = self.fork(condition, walk);
                let holds = fork.unwrap_or(ExprId::TRUE);
                let [a, b] = [(then, true), (otherwise, false)].map(|(branch, taken)| {
                    super::with_stack(|| self.follow(branch, &[so_far, &[(holds, taken)]].concat(), walk))
                });
                return fork.and(a).and(b);
            }
            ExprKind::Name(_) | ExprKind::Member(..) | ExprKind::Index(..) => match self.evaluate(tree, walk.at)? {
                Value::Outcomes(outcomes) => return self.transfer(&outcomes, so_far, tree, walk),
                _ => None,
            },
            ExprKind::List(leaves) => leaves.iter().map(name).collect(),
            _ => name(tree).map(|name| vec![name]),
        };
        let Some(names) = names else {
            let message = "a branch of an event tree is another `if`, an outcome's name in quotes, or another tree";
            let help = "write, for example, `if pump_fails then \"damage\" else \"safe\"`";
            return self.fail(Diagnostic::new(Code::Type, message).at(tree.span).help(help));
        };
        let condition = self.taking(so_far);
        walk.sequences.push(TreeSequence { steps: so_far.to_vec(), condition, outcome: names.join(", ") });
        names.into_iter().for_each(|name| walk.paths.entry(name).or_default().push(condition));
        Ok(())
    }

    /// The condition under which some forks go these ways.
    fn taking(&mut self, steps: &[(ExprId, bool)]) -> ExprId {
        let ways = steps.iter().map(|&(fork, taken)| if taken { fork } else { self.add(Node::Not(fork)) });
        let ways = ways.collect();
        self.add(Node::And(ways))
    }

    /// Goes on in another tree, whose own `from` plays no part.
    fn transfer(&mut self, to: &Outcomes, so_far: &[(ExprId, bool)], written: &Expr, walk: &mut Walk) -> Checks<()> {
        let arrives = self.taking(so_far);
        for (outcome, condition) in to.iter() {
            walk.paths.entry(outcome.clone()).or_default().push(self.add(Node::And([arrives, *condition].into())));
        }
        let Tree { origin, sequences, .. } = &self.trees[self.tree_of(to)?];
        let onward = match sequences {
            Some(sequences) => sequences.to_vec(),
            None => vec![TreeSequence {
                steps: Vec::new(),
                condition: ExprId::TRUE,
                outcome: format!("to {}", origin.path),
            }],
        };
        for TreeSequence { steps, outcome, .. } in onward {
            let steps = [so_far, &steps].concat();
            self.spend(steps.len(), written.span)?;
            walk.sequences.push(TreeSequence { condition: self.taking(&steps), steps, outcome });
        }
        Ok(())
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
