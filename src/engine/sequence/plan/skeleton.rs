//! What is left of a module once the modules in it stand as single failures.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::Vertex;
use super::links::Tie;
use super::{Planner, Reading, Step, StepId, deeper};
use crate::diagnostic::Diagnostic;
use crate::engine::sequence::tally::Join;
use crate::ir::*;

/// A small model of its own, without parameters. Its last event is the one that is asked about.
pub(crate) struct Core {
    model: Model,
    /// The choices that still shape it.
    pub choices: Vec<ChoiceId>,
}

impl Core {
    /// The model and the event, given an option for each of `choices`.
    pub fn fixed(&self, options: &[u32]) -> (Model, ExprId) {
        let mut model = self.model.clone();
        model.rewrite(|exprs, node| match node {
            Node::Select(choice, operands) => {
                operands[self.choices.binary_search(&choice).map_or(0, |place| options[place] as usize)]
            }
            node => exprs.add(node),
        });
        let event = model.events.last().map_or(ExprId::FALSE, |event| event.condition);
        (model, event)
    }
}

/// What a failure of the skeleton stands for.
enum Atom {
    Independent(ExprId),
    Inside(ExprId),
    Group(Join, Vec<ExprId>),
}

struct Skeleton<'p, 'a, 'm> {
    planner: &'p Planner<'a, 'm>,
    root: ExprId,
    with_ties: bool,
    certain: FxHashSet<ExprId>,
    assumed: FxHashMap<ChoiceId, u32>,
    model: Model,
    atoms: Vec<Atom>,
    copies: FxHashMap<ExprId, ExprId>,
    pending: Vec<Vertex>,
}

impl Planner<'_, '_> {
    /// Plans an event whose operands are not independent; `with_ties` takes in what acts on it as a whole.
    pub(super) fn tangle(&mut self, root: ExprId, with_ties: bool, regular: bool) -> Result<StepId, Diagnostic> {
        self.control.check()?;
        let is_failure = matches!(self.links.exprs[root], Node::Failed(_));
        if self.reading != Reading::Sequences && (is_failure || !regular) {
            return Ok(self.plan.push(Step::Opaque(root)));
        }
        let (certain, assumed) = self.links.surroundings(root);
        let (model, atoms, copies, pending) = Default::default();
        let mut skeleton = Skeleton { planner: self, root, with_ties, certain, assumed, model, atoms, copies, pending };
        let mut event = skeleton.copy(root);
        if self.reading == Reading::Sequences {
            let mut conditions = skeleton.copy_ties();
            // Without order, a set of failures either has two that exclude each other or can occur in any order.
            if conditions.len() == skeleton.model.restrictions.len() && is_static(&skeleton.model, event) {
                skeleton.model.restrictions.clear();
                conditions.push(event);
                event = skeleton.model.exprs.and(conditions);
            }
        } else if !(skeleton.pending.is_empty() && is_static(&skeleton.model, event)) {
            return Ok(self.plan.push(Step::Opaque(root)));
        }
        let Skeleton { mut model, atoms, .. } = skeleton;
        let mut steps = Vec::new();
        for atom in atoms {
            steps.push(match atom {
                Atom::Independent(id) => self.independent(id)?,
                Atom::Inside(id) => self.inside(id)?,
                Atom::Group(join, operands) => {
                    let operands = self.each(&operands)?;
                    self.plan.join_all(join, operands)
                }
            });
        }
        if model.restrictions.is_empty() && is_static(&model, event) {
            return self.decide(&model.exprs, event, &steps);
        }
        model.events.push(Event { origin: model.parts[PartId::SYSTEM].origin.clone(), condition: event });
        model.rewrite(|exprs, node| exprs.add(node));
        let choice = |(_, node): (_, &Node)| if let Node::Select(choice, _) = node { Some(*choice) } else { None };
        let mut choices: Vec<ChoiceId> = model.exprs.entries().filter_map(choice).collect();
        choices.sort_unstable();
        choices.dedup();
        Ok(self.plan.push(Step::Search(Box::new(Core { model, choices }), steps)))
    }
}

/// Whether the event is made of Boolean gates, and nothing wakes or triggers a failure.
fn is_static(model: &Model, event: ExprId) -> bool {
    use Node::*;
    let is_boolean = |id| {
        matches!(model.exprs[id], Const(_) | Failed(_) | Not(_) | And(_) | Or(_) | Xor(_) | AtLeast(..) | Select(..))
    };
    model.events.is_empty() && model.dependencies.is_empty() && model.exprs.cone([event]).into_iter().all(is_boolean)
}

impl Skeleton<'_, '_, '_> {
    fn copy(&mut self, id: ExprId) -> ExprId {
        if let Some(&copy) = self.copies.get(&id) {
            return copy;
        }
        let planner = self.planner;
        let copy = if let Some(value) = planner.constant(id) {
            self.model.exprs.constant(value)
        } else if id == self.root && !self.with_ties {
            self.copy_node(id)
        } else if id != self.root && planner.is_atom(Vertex::Outer(id)) {
            self.atom(id, Atom::Independent(id))
        } else {
            self.pending.extend(planner.graph.ties(id));
            if planner.is_atom(Vertex::Inner(id)) {
                self.atom(id, Atom::Inside(id))
            } else {
                deeper(|| self.copy_node(id))
            }
        };
        self.copies.insert(id, copy);
        copy
    }

    fn copy_node(&mut self, id: ExprId) -> ExprId {
        let planner = self.planner;
        let mut node = planner.links.exprs[id].clone();
        match &node {
            Node::Or(operands) => return self.copy_grouped(Join::Or, operands),
            Node::And(operands) => return self.copy_grouped(Join::And, operands),
            Node::Select(choice, options) if self.assumed.contains_key(choice) => {
                return self.copy(options[self.assumed[choice] as usize]);
            }
            _ => {}
        }
        node.operands_mut().iter_mut().for_each(|operand| *operand = self.copy(*operand));
        let acts = matches!(node, Node::Order(OrderKind::Seq, _) | Node::Spare(_));
        let copy = self.model.exprs.add(node);
        if acts && !self.certain.contains(&id) {
            let condition = self.provided(Tie::Gate(id), copy);
            self.model.events.push(Event { origin: self.model.parts[PartId::SYSTEM].origin.clone(), condition });
        }
        copy
    }

    /// The operands that nothing else reads become one failure.
    fn copy_grouped(&mut self, join: Join, operands: &[ExprId]) -> ExprId {
        let (private, shared): (Vec<ExprId>, Vec<ExprId>) =
            operands.iter().partition(|&&id| self.planner.is_private(id));
        let mut copies: Vec<ExprId> = shared.into_iter().map(|operand| self.copy(operand)).collect();
        match private[..] {
            [] => {}
            [only] => copies.push(self.copy(only)),
            [first, ..] => copies.push(self.atom(first, Atom::Group(join, private))),
        }
        if join == Join::Or { self.model.exprs.or(copies) } else { self.model.exprs.and(copies) }
    }

    /// A new failure, which sleeps as `like` does.
    fn atom(&mut self, like: ExprId, atom: Atom) -> ExprId {
        let links = &self.planner.links;
        let original = if let Node::Failed(id) = links.exprs[like] { Some(&links.model.failures[id]) } else { None };
        let failure = self.model.failures.push(Failure {
            origin: self.model.parts[PartId::SYSTEM].origin.clone(),
            law: Law::Rate(ExprId::ONE),
            repair: None,
            test: None,
            dormancy: if self.planner.waits_warm(&[like]) { ExprId::ONE } else { ExprId::ZERO },
            cfr: None,
            common: matches!(atom, Atom::Inside(_)) && original.is_some_and(|failure| failure.common),
        });
        self.atoms.push(atom);
        self.model.exprs.add(Node::Failed(failure))
    }

    /// `copy` where the tie acts, and false in the other architectures.
    fn provided(&mut self, tie: Tie, copy: ExprId) -> ExprId {
        let condition = self.copy(self.planner.links.condition(tie));
        self.model.exprs.and([condition, copy])
    }

    fn failure(&mut self, id: FailureId) -> Option<FailureId> {
        let failed = self.planner.links.failed(id);
        let copy = (self.planner.graph.readers(failed) > 0).then(|| self.copy(failed))?;
        if let Node::Failed(failure) = self.model.exprs[copy] { Some(failure) } else { None }
    }

    /// Returns, for each exclusive group, the condition that no two of its members have failed.
    fn copy_ties(&mut self) -> Vec<ExprId> {
        let (links, source) = (&self.planner.links, self.planner.links.model);
        let (mut seen, mut allowed) = (FxHashSet::default(), Vec::new());
        let origin = |of: &Origin| Origin { part: PartId::SYSTEM, ..of.clone() };
        while let Some(vertex) = self.pending.pop() {
            let tie = match vertex {
                Vertex::Tie(tie) if seen.insert(tie) => tie,
                Vertex::Outer(gate) => {
                    self.copy(gate);
                    continue;
                }
                _ => continue,
            };
            let inputs: Vec<ExprId> = links.inputs(tie).into_iter().map(|input| self.copy(input)).collect();
            let events: Vec<ExprId> = inputs.iter().map(|&input| self.provided(tie, input)).collect();
            match tie {
                Tie::Dependency(index) => {
                    let dependency = &source.dependencies[index];
                    let dependents = dependency.dependents.iter().filter_map(|&id| self.failure(id)).collect();
                    let (origin, trigger, probability) = (origin(&dependency.origin), events[0], inputs[1]);
                    self.model.dependencies.push(Dependency { origin, trigger, dependents, probability });
                }
                Tie::Restriction(index) => {
                    let Restriction { origin: written, kind, .. } = &source.restrictions[index];
                    self.model.restrictions.push(Restriction { origin: origin(written), kind: *kind, events });
                }
                // As a restriction, it can hold in some architectures only.
                Tie::Exclusive(index) => {
                    let clash = self.model.exprs.add(Node::AtLeast(2, events.as_slice().into()));
                    allowed.push(self.model.exprs.not(clash));
                    let origin = origin(&source.exclusives[index].origin);
                    self.model.restrictions.push(Restriction { origin, kind: RestrictionKind::Exclusive, events });
                }
                Tie::Gate(_) | Tie::Transition(_) | Tie::Flow(_) => {}
            }
        }
        allowed
    }
}
