//! What can affect what: the one index of all that acts on each failure, variable and transition.
//!
//! An analysis that misses a coupling assumes independence in silence, so every analysis asks this index.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::*;

/// Something that keeps a failure, a variable or a transition from simply following its own law.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Coupling {
    /// A `seq` or `spare` gate.
    Gate(ExprId),
    /// This one, like those below without a typed id, is a position in the model's list.
    Dependency(usize),
    Exclusive(usize),
    Restriction(usize),
    Transition(TransitionId),
    Flow(usize),
}

/// The couplings of a model in the measures of some subjects, which decide what `seq` and `spare` gates act.
pub(crate) struct Couplings<'m> {
    pub model: &'m Model,
    /// The gates that act, inner ones first.
    pub gates: Vec<ExprId>,
    /// Each spare gate with its operands, each once.
    pub spares: FxHashMap<ExprId, Vec<ExprId>>,
    /// The spare gates that list an item, with its position in each; 0 is the main item.
    pub users: FxHashMap<ExprId, Vec<(ExprId, usize)>>,
    on_failure: Table<FailureId, Vec<Coupling>>,
    /// Of the gates on a failure, those that can slow or stop it.
    sleeps_under: FxHashMap<FailureId, Vec<ExprId>>,
    on_variable: Table<VarId, Vec<Coupling>>,
    /// The restrictions that can hold a transition back.
    on_transition: Table<TransitionId, Vec<Coupling>>,
    emitters: Table<SignalId, Vec<Coupling>>,
    /// The transitions that restart the delay of another.
    restarters: FxHashMap<TransitionId, Vec<Coupling>>,
}

impl Model {
    pub fn couplings(&self, subjects: &[ExprId]) -> Couplings<'_> {
        let mut couplings = Couplings {
            model: self,
            gates: self.acting_gates(subjects),
            spares: FxHashMap::default(),
            users: FxHashMap::default(),
            on_failure: self.failures.iter().map(|_| Vec::new()).collect(),
            sleeps_under: FxHashMap::default(),
            on_variable: self.variables.iter().map(|_| Vec::new()).collect(),
            on_transition: self.transitions.iter().map(|_| Vec::new()).collect(),
            restarters: FxHashMap::default(),
            emitters: self.signals.iter().map(|_| Vec::new()).collect(),
        };
        couplings.index_behaviour();
        couplings.index_statements();
        couplings.index_gates();
        couplings
    }

    /// The `Seq` and `Spare` gates that act on a measure of `subjects`: those beneath them, and those that the model
    /// itself reads.
    pub fn acting_gates(&self, subjects: &[ExprId]) -> Vec<ExprId> {
        let roots = (subjects.iter().copied())
            .chain(self.events.iter().map(|event| event.condition))
            .chain(self.dependencies.iter().map(|dependency| dependency.trigger))
            .chain(self.restrictions.iter().flat_map(|restriction| restriction.events.iter().copied()))
            .chain(self.transitions.iter().flat_map(Transition::expressions))
            .chain(self.flows.iter().map(|flow| flow.rate))
            .filter(|&root| self.exprs.reads(root).any(Reads::HISTORY));
        let mut gates = self.exprs.cone(roots);
        gates.retain(|&id| acts(&self.exprs[id]));
        gates
    }

    /// The failures beneath `roots`, in id order.
    pub fn failures_beneath(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<FailureId> {
        let leaf = |id: ExprId| if let Node::Failed(failure) = self.exprs[id] { Some(failure) } else { None };
        let mut failures: Vec<FailureId> = self.exprs.cone(roots).into_iter().filter_map(leaf).collect();
        failures.sort_unstable();
        failures
    }

    /// The queries whose answers `roots` read, in id order.
    pub fn queries_read(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<QueryId> {
        let roots = roots.into_iter().filter(|&root| self.exprs.reads(root).any(Reads::ANSWER));
        self.exprs.queries_among(&self.exprs.cone(roots))
    }
}

impl Couplings<'_> {
    fn index_behaviour(&mut self) {
        for (id, transition) in self.model.transitions.entries().filter(|(_, one)| one.enabled != ExprId::FALSE) {
            for variable in transition.written() {
                self.on_variable[variable].push(Coupling::Transition(id));
            }
            for action in transition.outcomes.iter().flat_map(|outcome| &outcome.actions) {
                match *action {
                    Action::Emit(signal) => self.emitters[signal].push(Coupling::Transition(id)),
                    Action::Restart(target) => {
                        self.restarters.entry(target).or_default().push(Coupling::Transition(id))
                    }
                    Action::Assign(..) => {}
                }
            }
        }
        for (position, flow) in self.model.flows.iter().enumerate() {
            self.on_variable[flow.variable].push(Coupling::Flow(position));
        }
    }

    fn index_statements(&mut self) {
        let model = self.model;
        for (position, dependency) in model.dependencies.iter().enumerate() {
            dependency.dependents.iter().for_each(|&id| self.on_failure[id].push(Coupling::Dependency(position)));
        }
        for (position, group) in model.exclusives.iter().enumerate() {
            group.members.iter().for_each(|&id| self.on_failure[id].push(Coupling::Exclusive(position)));
        }
        for (position, restriction) in model.restrictions.iter().enumerate() {
            let mut writers = BTreeSet::new();
            for id in model.exprs.cone(restriction.events.iter().copied()) {
                match model.exprs[id] {
                    Node::Failed(failure) => self.on_failure[failure].push(Coupling::Restriction(position)),
                    Node::Var(variable) | Node::InMode(variable, _) => writers.extend(self.writers(variable)),
                    _ => {}
                }
            }
            writers.into_iter().for_each(|writer| self.on_transition[writer].push(Coupling::Restriction(position)));
        }
    }

    fn index_gates(&mut self) {
        let model = self.model;
        for &gate in self.gates.iter().rev() {
            let node = &model.exprs[gate];
            for id in model.failures_beneath(governed(node).iter().copied()) {
                self.on_failure[id].push(Coupling::Gate(gate));
            }
            for id in model.failures_beneath(node.operands()[1..].iter().copied()) {
                let failure = &model.failures[id];
                let is_hot_spare = matches!(node, Node::Spare(_)) && failure.dormancy == ExprId::ONE;
                if !failure.common && !is_hot_spare {
                    self.sleeps_under.entry(id).or_default().push(gate);
                }
            }
        }
        for &gate in &self.gates {
            let Node::Spare(items) = &model.exprs[gate] else { continue };
            let mut seen = FxHashSet::default();
            let items: Vec<ExprId> = items.iter().copied().filter(|&item| seen.insert(item)).collect();
            // Two gates that each list a constant do not mean one item by it.
            for (position, &item) in items.iter().enumerate().filter(|(_, id)| !model.exprs.reads(**id).is_constant()) {
                self.users.entry(item).or_default().push((gate, position));
            }
            self.spares.insert(gate, items);
        }
    }

    /// Whether it also serves a measure of `subject`, which brings no acting gate of its own.
    pub fn serves(&self, subject: ExprId) -> bool {
        let exprs = &self.model.exprs;
        let is_known = |id: ExprId| !acts(&exprs[id]) || self.gates.binary_search(&id).is_ok();
        !exprs.reads(subject).any(Reads::HISTORY) || exprs.cone([subject]).into_iter().all(is_known)
    }

    /// What acts on a failure, beside its own law.
    pub fn on_failure(&self, id: FailureId) -> &[Coupling] {
        &self.on_failure[id]
    }

    /// The transitions and flows that can change a variable.
    pub fn on_variable(&self, id: VarId) -> &[Coupling] {
        &self.on_variable[id]
    }

    /// The restrictions that can hold a transition back.
    pub fn on_transition(&self, id: TransitionId) -> &[Coupling] {
        &self.on_transition[id]
    }

    /// The transitions that draw a transition's delay anew.
    pub fn restarters(&self, id: TransitionId) -> &[Coupling] {
        self.restarters.get(&id).map_or(&[], Vec::as_slice)
    }

    /// What acts on a coupling without an expression between them: the emitters of a transition's signal, what
    /// restarts it and the restrictions on it, or what changes the mode in which a flow applies.
    pub fn drivers(&self, coupling: Coupling) -> Vec<Coupling> {
        match coupling {
            Coupling::Transition(id) => match self.model.transitions[id].timing {
                Timing::On(signal) => [&self.emitters[signal][..], self.on_transition(id)].concat(),
                _ => [self.restarters(id), self.on_transition(id)].concat(),
            },
            Coupling::Flow(position) => {
                self.model.flows[position].mode.map_or(Vec::new(), |(modes, _)| self.on_variable(modes).to_vec())
            }
            Coupling::Gate(_) | Coupling::Dependency(_) | Coupling::Exclusive(_) | Coupling::Restriction(_) => {
                Vec::new()
            }
        }
    }

    /// The expressions that a coupling reads. An `exclusive` group reads its members, which are not expressions.
    pub fn inputs(&self, coupling: Coupling) -> Vec<ExprId> {
        let model = self.model;
        match coupling {
            Coupling::Gate(gate) => vec![gate],
            Coupling::Dependency(at) => vec![model.dependencies[at].trigger, model.dependencies[at].probability],
            Coupling::Exclusive(_) => Vec::new(),
            Coupling::Restriction(at) => model.restrictions[at].events.clone(),
            Coupling::Transition(id) => model.transitions[id].expressions(),
            Coupling::Flow(at) => vec![model.flows[at].rate],
        }
    }

    /// The statement that declares a coupling. A gate counts as the system's.
    pub fn origin(&self, coupling: Coupling) -> &Origin {
        let model = self.model;
        match coupling {
            Coupling::Gate(_) => &model.parts[PartId::SYSTEM].origin,
            Coupling::Dependency(at) => &model.dependencies[at].origin,
            Coupling::Exclusive(at) => &model.exclusives[at].origin,
            Coupling::Restriction(at) => &model.restrictions[at].origin,
            Coupling::Transition(id) => &model.transitions[id].origin,
            Coupling::Flow(at) => &model.flows[at].origin,
        }
    }

    fn writers(&self, variable: VarId) -> impl Iterator<Item = TransitionId> {
        let writer = |coupling: &Coupling| if let Coupling::Transition(id) = coupling { Some(*id) } else { None };
        self.on_variable[variable].iter().filter_map(writer)
    }

    /// The positions of the dependencies that can trigger a failure.
    pub fn dependencies(&self, id: FailureId) -> impl Iterator<Item = usize> {
        let position = |coupling: &Coupling| if let Coupling::Dependency(at) = coupling { Some(*at) } else { None };
        self.on_failure[id].iter().filter_map(position)
    }

    /// The positions of a failure's `exclusive` groups.
    pub fn exclusives(&self, id: FailureId) -> impl Iterator<Item = usize> {
        let position = |coupling: &Coupling| if let Coupling::Exclusive(at) = coupling { Some(*at) } else { None };
        self.on_failure[id].iter().filter_map(position)
    }

    /// What decides whether a failure is awake: the left operands of `seq` gates, and spare gates.
    pub fn wakers(&self, id: FailureId) -> impl Iterator<Item = ExprId> {
        self.sleeps_under.get(&id).into_iter().flatten().map(|&gate| match self.model.exprs[gate] {
            Node::Order(_, [left, _]) => left,
            _ => gate,
        })
    }

    /// The other gates that may want one item of a spare gate, with its position in each.
    pub fn rivals(&self, gate: ExprId, item: ExprId) -> impl Iterator<Item = (ExprId, usize)> {
        self.users.get(&item).into_iter().flatten().copied().filter(move |&(other, _)| other != gate)
    }

    /// The other gates that may want any of a gate's spares.
    pub fn partners(&self, gate: ExprId) -> impl Iterator<Item = ExprId> {
        let spares = self.spares.get(&gate).into_iter().flat_map(|items| &items[1..]);
        spares.flat_map(move |&spare| self.rivals(gate, spare)).map(|(other, _)| other)
    }

    /// Why a failure does not simply follow its own law, in words that follow its name. Exclusive modes are no reason.
    pub fn reason(&self, id: FailureId) -> Option<&'static str> {
        let sleeps_under = self.sleeps_under.get(&id).map_or(&[][..], Vec::as_slice);
        if self.on_failure[id].iter().any(|coupling| matches!(coupling, Coupling::Restriction(_))) {
            Some("can be held back by an `ordered` or `exclusive` statement")
        } else if self.dependencies(id).next().is_some() {
            Some("can be triggered by a dependency")
        } else if sleeps_under.iter().any(|gate| self.spares.contains_key(gate)) {
            Some("waits as a spare")
        } else {
            (!sleeps_under.is_empty()).then_some("sleeps under a `seq`")
        }
    }
}

/// Whether a node is a gate that acts on the failures beneath it.
fn acts(node: &Node) -> bool {
    matches!(node, Node::Order(OrderKind::Seq, _) | Node::Spare(_))
}

/// The operands that a `seq` or `spare` gate may keep asleep, or take from another gate.
pub(crate) fn governed(gate: &Node) -> &[ExprId] {
    &gate.operands()[usize::from(!matches!(gate, Node::Spare(_)))..]
}

impl Transition {
    /// The variables that it can change. A place that only gets back what it gave is not one.
    fn written(&self) -> BTreeSet<VarId> {
        let mut written = BTreeSet::new();
        for outcome in &self.outcomes {
            written.extend(outcome.mode.map(|(variable, _)| variable));
            written.extend(self.token_changes(outcome).into_iter().map(|(place, _)| place));
            written.extend(outcome.actions.iter().filter_map(|action| match action {
                Action::Assign(variable, _) => Some(*variable),
                Action::Emit(_) | Action::Restart(_) => None,
            }));
        }
        written
    }

    /// What one of its outcomes adds to each place, where that is not 0.
    pub fn token_changes(&self, outcome: &Outcome) -> Vec<(VarId, i64)> {
        let mut changes = BTreeMap::new();
        for (side, sign) in [(&self.takes, -1), (&outcome.gives, 1)] {
            side.iter().for_each(|tokens| *changes.entry(tokens.place).or_insert(0) += sign * i64::from(tokens.count));
        }
        changes.into_iter().filter(|&(_, change)| change != 0).collect()
    }
}
