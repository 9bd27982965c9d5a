//! What can act on each failure and variable, in a model that may have open choices.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

/// Something that keeps a failure or a variable from simply following its own law.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tie {
    /// A `seq` or `spare` gate.
    Gate(ExprId),
    Dependency(usize),
    Exclusive(usize),
    Restriction(usize),
    Transition(TransitionId),
    Flow(usize),
}

/// The choices that decide how an expression behaves.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reach {
    /// The options that it lies in, so that nothing reads it unless they are chosen.
    pub assumed: Vec<(ChoiceId, u32)>,
    /// The others, in order.
    pub open: Vec<ChoiceId>,
}

pub(crate) struct Links<'m> {
    pub model: &'m Model,
    /// The model's, and those that planning adds.
    pub exprs: Exprs,
    failed: Table<FailureId, ExprId>,
    on_failure: Table<FailureId, Vec<Tie>>,
    on_variable: Table<VarId, Vec<Tie>>,
    emitters: Table<SignalId, Vec<Tie>>,
    /// For each part, the condition on the choices under which it exists.
    exists: Table<PartId, ExprId>,
    /// Likewise for each gate that acts in some architecture.
    acts: FxHashMap<ExprId, ExprId>,
}

impl<'m> Links<'m> {
    /// For a measure of `subject`.
    pub fn new(model: &'m Model, subject: ExprId) -> Self {
        let mut exprs = model.exprs.clone();
        let mut links = Self {
            model,
            failed: model.failures.ids().map(|id| exprs.add(Node::Failed(id))).collect(),
            exprs,
            on_failure: model.failures.iter().map(|_| Vec::new()).collect(),
            on_variable: model.variables.iter().map(|_| Vec::new()).collect(),
            emitters: model.signals.iter().map(|_| Vec::new()).collect(),
            exists: Table::default(),
            acts: FxHashMap::default(),
        };
        for part in model.parts.iter() {
            let exists = part.option.map_or(ExprId::TRUE, |(choice, option)| {
                links.provided(links.exists[model.choices[choice].part], choice, option)
            });
            links.exists.push(exists);
        }
        let mut statements = links.index_logic();
        statements.extend(links.index_behaviour());
        links.index_gates(subject, &statements);
        links
    }

    /// `condition`, and `option` is the one chosen.
    fn provided(&mut self, condition: ExprId, choice: ChoiceId, option: u32) -> ExprId {
        let options = 0..self.model.choices[choice].options.len() as u32;
        let flags = options.map(|other| if other == option { ExprId::TRUE } else { ExprId::FALSE }).collect();
        let chosen = self.exprs.add(Node::Select(choice, flags));
        self.exprs.and([condition, chosen])
    }

    fn index_logic(&mut self) -> Vec<Tie> {
        let model = self.model;
        let dependencies = (0..).map(Tie::Dependency).zip(model.dependencies.iter().map(|d| d.dependents.clone()));
        let exclusives = (0..).map(Tie::Exclusive).zip(model.exclusives.iter().map(|group| group.members.clone()));
        let restricted =
            model.restrictions.iter().map(|restriction| model.failures_beneath(restriction.events.clone()));
        let mut ties = Vec::new();
        for (tie, failures) in dependencies.chain(exclusives).chain((0..).map(Tie::Restriction).zip(restricted)) {
            failures.iter().for_each(|&id| self.on_failure[id].push(tie));
            ties.push(tie);
        }
        ties
    }

    fn index_behaviour(&mut self) -> Vec<Tie> {
        let mut ties = Vec::new();
        for (id, transition) in self.model.transitions.entries() {
            let tie = Tie::Transition(id);
            transition.takes.iter().for_each(|tokens| self.on_variable[tokens.place].push(tie));
            for outcome in &transition.outcomes {
                outcome.mode.iter().for_each(|&(variable, _)| self.on_variable[variable].push(tie));
                outcome.gives.iter().for_each(|tokens| self.on_variable[tokens.place].push(tie));
                for action in &outcome.actions {
                    match *action {
                        Action::Assign(variable, _) => self.on_variable[variable].push(tie),
                        Action::Emit(signal) => self.emitters[signal].push(tie),
                    }
                }
            }
            ties.push(tie);
        }
        for (index, flow) in self.model.flows.iter().enumerate() {
            self.on_variable[flow.variable].push(Tie::Flow(index));
            ties.push(Tie::Flow(index));
        }
        ties
    }

    /// Carries the condition under which each root is read down to the gates beneath it.
    fn index_gates(&mut self, subject: ExprId, statements: &[Tie]) {
        let events = self.model.events.iter().map(|event| (event.condition, self.exists[event.origin.part]));
        let mut roots: Vec<(ExprId, ExprId)> = events.chain([(subject, ExprId::TRUE)]).collect();
        for &tie in statements {
            roots.extend(self.inputs(tie).into_iter().map(|input| (input, self.condition(tie))));
        }
        roots.retain(|&(root, _)| self.exprs.reads(root).any(Reads::HISTORY));
        let mut routes: FxHashMap<ExprId, Vec<ExprId>> = FxHashMap::default();
        roots.iter().for_each(|&(root, condition)| routes.entry(root).or_default().push(condition));
        for id in self.exprs.cone(roots.iter().map(|&(root, _)| root)).into_iter().rev() {
            let Some(mut conditions) = routes.remove(&id) else { continue };
            conditions.sort_unstable();
            conditions.dedup();
            let (read, node) = (self.exprs.or(conditions), self.exprs[id].clone());
            for (option, &operand) in (0..).zip(node.operands()) {
                if self.exprs.reads(operand).any(Reads::HISTORY) {
                    let route =
                        if let Node::Select(choice, _) = node { self.provided(read, choice, option) } else { read };
                    routes.entry(operand).or_default().push(route);
                }
            }
            if matches!(node, Node::Order(OrderKind::Seq, _) | Node::Spare(_)) {
                self.acts.insert(id, read);
                for failure in self.model.failures_beneath(self.governed(id).to_vec()) {
                    self.on_failure[failure].push(Tie::Gate(id));
                }
            }
        }
    }

    /// The operands that a gate may keep asleep, or take from another gate.
    pub(super) fn governed(&self, gate: ExprId) -> &[ExprId] {
        let node = &self.exprs[gate];
        &node.operands()[usize::from(!matches!(node, Node::Spare(_)))..]
    }

    pub(super) fn failed(&self, failure: FailureId) -> ExprId {
        self.failed[failure]
    }

    /// What acts on a node that reads a failure or a variable.
    pub(super) fn ties(&self, id: ExprId) -> &[Tie] {
        match self.exprs[id] {
            Node::Failed(failure) => &self.on_failure[failure],
            Node::Var(variable) | Node::InMode(variable, _) => &self.on_variable[variable],
            _ => &[],
        }
    }

    /// The expressions that a tie reads.
    pub(super) fn inputs(&self, tie: Tie) -> Vec<ExprId> {
        let model = self.model;
        match tie {
            Tie::Gate(gate) => vec![gate],
            Tie::Dependency(index) => vec![model.dependencies[index].trigger, model.dependencies[index].probability],
            Tie::Exclusive(index) => model.exclusives[index].members.iter().map(|&id| self.failed[id]).collect(),
            Tie::Restriction(index) => model.restrictions[index].events.clone(),
            Tie::Transition(id) => model.transitions[id].expressions(),
            Tie::Flow(index) => vec![model.flows[index].rate],
        }
    }

    /// The ties that act on a tie without an expression between them.
    pub(super) fn drivers(&self, tie: Tie) -> &[Tie] {
        match tie {
            Tie::Transition(id) => match self.model.transitions[id].timing {
                Timing::On(signal) => &self.emitters[signal],
                _ => &[],
            },
            Tie::Flow(index) => self.model.flows[index].mode.map_or(&[], |(variable, _)| &self.on_variable[variable]),
            _ => &[],
        }
    }

    /// The condition on the choices under which a tie acts.
    pub(super) fn condition(&self, tie: Tie) -> ExprId {
        let model = self.model;
        let origin = match tie {
            Tie::Gate(gate) => return self.acts[&gate],
            Tie::Dependency(index) => &model.dependencies[index].origin,
            Tie::Exclusive(index) => &model.exclusives[index].origin,
            Tie::Restriction(index) => &model.restrictions[index].origin,
            Tie::Transition(id) => &model.transitions[id].origin,
            Tie::Flow(index) => &model.flows[index].origin,
        };
        self.exists[origin.part]
    }

    /// The nodes beneath `root` whatever is chosen, and the options that they lie in.
    pub(super) fn surroundings(&self, root: ExprId) -> (FxHashSet<ExprId>, FxHashMap<ChoiceId, u32>) {
        let model = self.model;
        let (mut certain, mut assumed, mut stack) = (FxHashSet::default(), FxHashMap::default(), vec![root]);
        while let Some(id) = stack.pop() {
            let mut part = match &self.exprs[id] {
                _ if !certain.insert(id) => continue,
                Node::Select(choice, _) => model.choices[*choice].part,
                Node::Failed(failure) => model.failures[*failure].origin.part,
                Node::Var(variable) | Node::InMode(variable, _) => model.variables[*variable].origin.part,
                node => {
                    stack.extend(node.operands());
                    continue;
                }
            };
            while let Some((choice, option)) = model.parts[part].option
                && assumed.insert(choice, option).is_none()
            {
                part = model.choices[choice].part;
            }
        }
        (certain, assumed)
    }

    pub fn reach(&self, root: ExprId) -> Reach {
        let (certain, assumed) = self.surroundings(root);
        let (mut seen, mut seen_ties) = (FxHashSet::default(), FxHashSet::default());
        let (mut stack, mut ties, mut open) = (vec![root], Vec::new(), Vec::new());
        loop {
            if let Some(id) = stack.pop() {
                if self.exprs.reads(id).is_constant() || !seen.insert(id) {
                    continue;
                }
                ties.extend(self.ties(id));
                match &self.exprs[id] {
                    Node::Select(choice, options) => match assumed.get(choice) {
                        Some(&option) => stack.push(options[option as usize]),
                        None => {
                            open.push(*choice);
                            stack.extend(options);
                        }
                    },
                    Node::Failed(failure) => {
                        let failure = &self.model.failures[*failure];
                        stack.extend(failure.numbers().into_iter().chain(failure.cfr));
                    }
                    Node::Var(variable) | Node::InMode(variable, _) => {
                        stack.push(self.model.variables[*variable].initial)
                    }
                    node => stack.extend(node.operands()),
                }
            } else if let Some(tie) = ties.pop() {
                if seen_ties.insert(tie) && !matches!(tie, Tie::Gate(gate) if certain.contains(&gate)) {
                    stack.extend(self.inputs(tie).into_iter().chain([self.condition(tie)]));
                    ties.extend(self.drivers(tie));
                    if let Tie::Flow(index) = tie {
                        let mode = self.model.flows[index].mode;
                        stack.extend(mode.map(|(variable, _)| self.model.variables[variable].initial));
                    }
                }
            } else {
                open.sort_unstable();
                open.dedup();
                return Reach { assumed: assumed.into_iter().collect(), open };
            }
        }
    }
}
