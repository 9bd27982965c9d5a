//! The cone of influence: all that can change what some expressions read.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::*;

#[derive(Default)]
pub(crate) struct Cone {
    /// Operands first. It stops at constants.
    pub exprs: Vec<ExprId>,
    pub failures: BTreeSet<FailureId>,
    pub variables: BTreeSet<VarId>,
    pub transitions: BTreeSet<TransitionId>,
    pub signals: BTreeSet<SignalId>,
}

/// Something that is found to be in a cone.
enum Member {
    Expr(ExprId),
    Failure(FailureId),
    Variable(VarId),
    Transition(TransitionId),
}

impl Couplings<'_> {
    /// Of some subjects, and of the transitions whose firings are counted.
    pub fn cone(&self, subjects: &[ExprId], counted: &[TransitionId]) -> Cone {
        let exprs = subjects.iter().map(|&id| Member::Expr(id));
        self.close(exprs.chain(counted.iter().map(|&id| Member::Transition(id))).collect())
    }

    /// The subjects, every variable and transition, and every failure that has a law.
    pub fn everything(&self, subjects: &[ExprId]) -> Cone {
        let model = self.model;
        let failures = model.failures.entries().filter(|(_, failure)| failure.law != Law::Unstated);
        let members = (subjects.iter().map(|&id| Member::Expr(id)))
            .chain(model.variables.ids().map(Member::Variable))
            .chain(model.transitions.ids().map(Member::Transition))
            .chain(failures.map(|(id, _)| Member::Failure(id)));
        self.close(members.collect())
    }

    fn close(&self, mut open: Vec<Member>) -> Cone {
        let model = self.model;
        let (mut cone, mut seen, mut followed) = (Cone::default(), FxHashSet::default(), FxHashSet::default());
        let (mut read, mut acting): (Vec<ExprId>, Vec<Coupling>) = Default::default();
        while let Some(member) = open.pop() {
            match member {
                Member::Expr(id) if seen.insert(id) && !model.exprs.reads(id).is_constant() => match &model.exprs[id] {
                    Node::Failed(failure) => open.push(Member::Failure(*failure)),
                    Node::Var(variable) | Node::InMode(variable, _) => open.push(Member::Variable(*variable)),
                    node => read.extend(node.operands().iter().copied().chain(self.partners(id))),
                },
                Member::Failure(id) if cone.failures.insert(id) => {
                    read.extend(self.wakers(id));
                    acting.extend(self.on_failure(id));
                }
                Member::Variable(id) if cone.variables.insert(id) => {
                    acting.extend(self.on_variable(id));
                    read.extend(self.assigned_to(id));
                }
                Member::Transition(id) if cone.transitions.insert(id) => {
                    // What it assigns matters only to a variable that is in the cone for another reason.
                    let transition = &model.transitions[id];
                    read.extend([transition.enabled, transition.weight]);
                    read.extend(transition.outcomes.iter().map(|outcome| outcome.probability));
                    match &transition.timing {
                        Timing::Rate(rate) => read.push(*rate),
                        Timing::After { delay, .. } => read.extend(delay.arguments()),
                        Timing::On(signal) => _ = cone.signals.insert(*signal),
                        Timing::Immediate | Timing::Every { .. } => {}
                    }
                    acting.extend(self.drivers(Coupling::Transition(id)));
                }
                _ => {}
            }
            for coupling in acting.drain(..).filter(|&coupling| followed.insert(coupling)) {
                match coupling {
                    // A gate acts on a failure through what wakes it.
                    Coupling::Gate(_) => {}
                    Coupling::Dependency(at) => read.push(model.dependencies[at].trigger),
                    Coupling::Exclusive(at) => {
                        open.extend(model.exclusives[at].members.iter().map(|&rival| Member::Failure(rival)));
                    }
                    Coupling::Restriction(at) => read.extend(&model.restrictions[at].events),
                    Coupling::Transition(id) => open.push(Member::Transition(id)),
                    Coupling::Flow(at) => {
                        read.push(model.flows[at].rate);
                        open.extend(model.flows[at].mode.map(|(modes, _)| Member::Variable(modes)));
                    }
                }
            }
            open.extend(read.drain(..).map(Member::Expr));
        }
        cone.exprs = seen.into_iter().collect();
        cone.exprs.sort_unstable();
        cone
    }

    /// The values that transitions assign to a variable.
    fn assigned_to(&self, variable: VarId) -> Vec<ExprId> {
        let mut values = Vec::new();
        for &coupling in self.on_variable(variable) {
            let Coupling::Transition(writer) = coupling else { continue };
            for action in self.model.transitions[writer].outcomes.iter().flat_map(|outcome| &outcome.actions) {
                if let Action::Assign(assigned, value) = *action
                    && assigned == variable
                {
                    values.push(value);
                }
            }
        }
        values
    }

    /// Every expression that has a say in how a cone behaves: its own, and the numbers of its laws and statements.
    pub fn governing(&self, cone: &Cone) -> Vec<ExprId> {
        let model = self.model;
        let mut governing = cone.exprs.clone();
        for &id in &cone.failures {
            governing.extend(model.failures[id].numbers());
            governing.extend(self.dependencies(id).map(|at| model.dependencies[at].probability));
        }
        governing.extend(cone.variables.iter().map(|&id| model.variables[id].initial));
        governing.extend(cone.schedules(model).iter().flat_map(|schedule| [schedule.first, schedule.interval]));
        governing
    }
}

impl Cone {
    /// The calendars of its proof tests, the ends of those that take time, and `every` transitions, each once.
    pub fn schedules(&self, model: &Model) -> Vec<ProofTest> {
        let tests = self.failures.iter().filter_map(|&id| model.failures[id].test).flat_map(|test| {
            let firsts = [test.first].into_iter().chain(test.outage.map(|outage| outage.first_end));
            firsts.map(move |first| ProofTest { first, outage: None, ..test })
        });
        let calendars = self.transitions.iter().filter_map(|&id| match model.transitions[id].timing {
            Timing::Every { period, first } => Some(ProofTest { interval: period, first, outage: None }),
            _ => None,
        });
        let mut schedules: Vec<ProofTest> = tests.chain(calendars).collect();
        schedules.sort_unstable_by_key(|schedule| (schedule.first, schedule.interval));
        schedules.dedup();
        schedules
    }
}

impl Model {
    /// Whether the chance that `subject` holds may depend on the time. It errs on the side of yes.
    pub fn changes_in_time(&self, subject: ExprId) -> bool {
        let is_timed = |id: &FailureId| match &self.failures[*id] {
            Failure { law: Law::Rate(_) | Law::Lifetime(_), .. } => true,
            Failure { law: Law::Probability(p), .. } if self.exprs.reads(*p).any(Reads::TIME) => true,
            failure => failure.repair.is_some() || failure.test.is_some(),
        };
        // The index takes time in proportion to the whole model, so it is built only if it may change the answer.
        if self.exprs.reads(subject).any(Reads::VAR | Reads::TIME)
            || self.failures_beneath([subject]).iter().any(is_timed)
        {
            return true;
        }
        let has_statements = self.dependencies.len() + self.exclusives.len() + self.restrictions.len() > 0;
        if !has_statements && !self.exprs.reads_anywhere().any(Reads::HISTORY) {
            return false;
        }
        let cone = self.couplings(&[subject]).cone(&[subject], &[]);
        cone.failures.iter().any(is_timed)
            || cone.exprs.iter().any(|&id| self.exprs.reads(id).any(Reads::VAR | Reads::TIME))
    }
}
