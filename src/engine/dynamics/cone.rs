//! The cone of influence: all that can change what some expressions read.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::standby::Standby;
use super::trend::Trends;
use crate::ir::{Action, ExprId, FailureId, Model, Node, SignalId, Table, Timing, Transition, TransitionId, VarId};

/// What bears on a failure, beside its own law.
#[derive(Clone, Default)]
pub(super) struct Ties {
    /// The conditions and spare gates that wake it.
    pub wakers: Vec<ExprId>,
    pub dependencies: Vec<usize>,
    pub exclusives: Vec<usize>,
    pub restrictions: Vec<usize>,
}

/// Who can change what, in the measures of some subjects.
pub(crate) struct Links<'m> {
    pub(super) model: &'m Model,
    pub(super) standby: Standby,
    pub(super) trends: Trends,
    pub(super) ties: Table<FailureId, Ties>,
    pub(super) restricted: Table<TransitionId, Vec<usize>>,
    writers: Table<VarId, Vec<TransitionId>>,
    flows: Table<VarId, Vec<ExprId>>,
    emitters: Table<SignalId, Vec<TransitionId>>,
}

#[derive(Default)]
pub(crate) struct Cone {
    /// Operands first. It stops at constants.
    pub exprs: Vec<ExprId>,
    pub failures: BTreeSet<FailureId>,
    pub variables: BTreeSet<VarId>,
    pub transitions: BTreeSet<TransitionId>,
    pub signals: BTreeSet<SignalId>,
}

enum Item {
    Expr(ExprId),
    Failure(FailureId),
    Variable(VarId),
    Transition(TransitionId),
}

impl<'m> Links<'m> {
    pub fn new(model: &'m Model, subjects: &[ExprId]) -> Self {
        let standby = Standby::new(model, subjects);
        let mut links = Self {
            model,
            trends: Trends::new(model, &standby),
            ties: ties(model, &standby),
            standby,
            restricted: model.transitions.iter().map(|_| Vec::new()).collect(),
            writers: model.variables.iter().map(|_| Vec::new()).collect(),
            flows: model.variables.iter().map(|_| Vec::new()).collect(),
            emitters: model.signals.iter().map(|_| Vec::new()).collect(),
        };
        for (id, transition) in model.transitions.entries().filter(|(_, one)| one.enabled != ExprId::FALSE) {
            written(transition).into_iter().for_each(|variable| links.writers[variable].push(id));
            for action in transition.outcomes.iter().flat_map(|outcome| &outcome.actions) {
                if let Action::Emit(signal) = action {
                    links.emitters[*signal].push(id);
                }
            }
        }
        model.flows.iter().for_each(|flow| links.flows[flow.variable].push(flow.rate));
        for (position, restriction) in model.restrictions.iter().enumerate() {
            let mut writers = BTreeSet::new();
            for id in model.exprs.cone(restriction.events.iter().copied()) {
                match model.exprs[id] {
                    Node::Failed(failure) => links.ties[failure].restrictions.push(position),
                    Node::Var(variable) | Node::InMode(variable, _) => writers.extend(&links.writers[variable]),
                    _ => {}
                }
            }
            writers.into_iter().for_each(|writer: TransitionId| links.restricted[writer].push(position));
        }
        links
    }

    pub fn model(&self) -> &'m Model {
        self.model
    }

    /// Whether a condition can turn false again once it holds.
    pub fn may_fall(&self, expr: ExprId) -> bool {
        self.trends.exprs[expr].may_fall
    }

    pub fn cone(&self, subjects: &[ExprId], counted: &[TransitionId]) -> Cone {
        let exprs = subjects.iter().map(|&id| Item::Expr(id));
        self.close(exprs.chain(counted.iter().map(|&id| Item::Transition(id))).collect())
    }

    /// The subjects, every variable and transition, and every failure that has a law.
    pub(super) fn everything(&self, subjects: &[ExprId]) -> Cone {
        let model = self.model;
        let failures = model.failures.entries().filter(|(_, failure)| failure.law != crate::ir::Law::Unstated);
        let items = (subjects.iter().map(|&id| Item::Expr(id)))
            .chain(model.variables.ids().map(Item::Variable))
            .chain(model.transitions.ids().map(Item::Transition))
            .chain(failures.map(|(id, _)| Item::Failure(id)));
        self.close(items.collect())
    }

    fn close(&self, mut open: Vec<Item>) -> Cone {
        let model = self.model;
        let (mut cone, mut seen) = (Cone::default(), FxHashSet::default());
        let mut read: Vec<ExprId> = Vec::new();
        let events = |restrictions: &'_ [usize]| -> Vec<ExprId> {
            restrictions.iter().flat_map(|&position| model.restrictions[position].events.clone()).collect()
        };
        while let Some(item) = open.pop() {
            match item {
                Item::Expr(id) if seen.insert(id) && !model.exprs.reads(id).is_constant() => match &model.exprs[id] {
                    Node::Failed(failure) => open.push(Item::Failure(*failure)),
                    Node::Var(variable) | Node::InMode(variable, _) => open.push(Item::Variable(*variable)),
                    node => read.extend(node.operands().iter().copied().chain(self.standby.partners(id))),
                },
                Item::Failure(id) if cone.failures.insert(id) => {
                    let ties = &self.ties[id];
                    read.extend(ties.wakers.iter().copied().chain(events(&ties.restrictions)));
                    read.extend(ties.dependencies.iter().map(|&position| model.dependencies[position].trigger));
                    let rivals = ties.exclusives.iter().flat_map(|&group| &model.exclusives[group].members);
                    open.extend(rivals.map(|&rival| Item::Failure(rival)));
                }
                Item::Variable(id) if cone.variables.insert(id) => {
                    open.extend(self.writers[id].iter().map(|&writer| Item::Transition(writer)));
                    let outcomes = self.writers[id].iter().flat_map(|&writer| &model.transitions[writer].outcomes);
                    read.extend(outcomes.flat_map(|outcome| &outcome.actions).filter_map(|action| match *action {
                        Action::Assign(variable, value) if variable == id => Some(value),
                        _ => None,
                    }));
                    if !self.flows[id].is_empty() {
                        read.extend(&self.flows[id]);
                        let modes = model.flows.iter().filter(|flow| flow.variable == id).filter_map(|flow| flow.mode);
                        open.extend(modes.map(|(variable, _)| Item::Variable(variable)));
                    }
                }
                Item::Transition(id) if cone.transitions.insert(id) => {
                    let transition = &model.transitions[id];
                    read.extend(
                        [transition.enabled, transition.weight].into_iter().chain(events(&self.restricted[id])),
                    );
                    read.extend(transition.outcomes.iter().map(|outcome| outcome.probability));
                    match &transition.timing {
                        Timing::Rate(rate) => read.push(*rate),
                        Timing::After { delay, .. } => read.extend(delay.arguments()),
                        Timing::On(signal) if cone.signals.insert(*signal) => {
                            open.extend(self.emitters[*signal].iter().map(|&emitter| Item::Transition(emitter)));
                        }
                        _ => {}
                    }
                }
                _ => {}
            }
            open.extend(read.drain(..).map(Item::Expr));
        }
        cone.exprs = seen.into_iter().collect();
        cone.exprs.sort_unstable();
        cone
    }
}

/// The variables that a transition can change. A place that only gets back what it gave is not one.
fn written(transition: &Transition) -> BTreeSet<VarId> {
    let mut written = BTreeSet::new();
    for outcome in &transition.outcomes {
        written.extend(outcome.mode.map(|(variable, _)| variable));
        written.extend(token_changes(transition, outcome).into_iter().map(|(place, _)| place));
        written.extend(outcome.actions.iter().filter_map(|action| match action {
            Action::Assign(variable, _) => Some(*variable),
            Action::Emit(_) => None,
        }));
    }
    written
}

pub(super) fn token_changes(transition: &Transition, outcome: &crate::ir::Outcome) -> Vec<(VarId, i64)> {
    let mut changes = std::collections::BTreeMap::new();
    for (side, sign) in [(&transition.takes, -1), (&outcome.gives, 1)] {
        side.iter().for_each(|tokens| *changes.entry(tokens.place).or_insert(0) += sign * i64::from(tokens.count));
    }
    changes.into_iter().filter(|&(_, change)| change != 0).collect()
}

fn ties(model: &Model, standby: &Standby) -> Table<FailureId, Ties> {
    let mut ties: Table<FailureId, Ties> = model.failures.iter().map(|_| Ties::default()).collect();
    for (&failure, gates) in &standby.seqs_over {
        ties[failure].wakers.extend(gates.iter().map(|&gate| standby.seqs[gate].left));
    }
    for (&gate, operands) in &standby.spares {
        for id in model.failures_beneath(operands[1..].iter().copied()) {
            if !model.failures[id].common && model.failures[id].dormancy != ExprId::ONE {
                ties[id].wakers.push(gate);
            }
        }
    }
    for (position, dependency) in model.dependencies.iter().enumerate() {
        dependency.dependents.iter().for_each(|&id| ties[id].dependencies.push(position));
    }
    for (position, group) in model.exclusives.iter().enumerate() {
        group.members.iter().for_each(|&id| ties[id].exclusives.push(position));
    }
    ties
}
