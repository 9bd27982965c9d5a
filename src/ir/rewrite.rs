//! Making one model from another, by replacing nodes or fixing choices.

use super::*;

impl Failure {
    /// The numbers that govern it in time.
    pub fn numbers(&self) -> Vec<ExprId> {
        let mut numbers = Vec::new();
        self.clone().visit(&mut |id| numbers.push(*id));
        numbers
    }

    fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        match &mut self.law {
            Law::Unstated => {}
            Law::Probability(number) | Law::Rate(number) => visit(number),
            Law::Lifetime(lifetime) => lifetime.arguments_mut().into_iter().for_each(&mut *visit),
        }
        self.repair.iter_mut().flat_map(|repair| repair.arguments_mut()).for_each(&mut *visit);
        if let Some(ProofTest { interval, first, outage }) = &mut self.test {
            let outage = outage.iter_mut().flat_map(|outage| [&mut outage.duration, &mut outage.first_end]);
            [interval, first].into_iter().chain(outage).for_each(&mut *visit);
        }
        visit(&mut self.dormancy);
    }
}

impl Transition {
    /// Every expression that it reads.
    pub fn expressions(&self) -> Vec<ExprId> {
        let mut expressions = Vec::new();
        self.clone().visit(&mut |id| expressions.push(*id));
        expressions
    }

    fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        [&mut self.enabled, &mut self.guard, &mut self.weight].into_iter().for_each(&mut *visit);
        match &mut self.timing {
            Timing::Immediate | Timing::On(_) => {}
            Timing::Rate(rate) => visit(rate),
            Timing::After { delay, .. } => delay.arguments_mut().into_iter().for_each(&mut *visit),
            Timing::Every { period, first } => [period, first].into_iter().for_each(&mut *visit),
        }
        for outcome in &mut self.outcomes {
            visit(&mut outcome.probability);
            for action in &mut outcome.actions {
                if let Action::Assign(_, value) = action {
                    visit(value);
                }
            }
        }
    }
}

impl QueryKind {
    /// Every expression that it reads.
    pub fn expressions(&self) -> Vec<ExprId> {
        let mut expressions = Vec::new();
        self.clone().visit(&mut |id| expressions.push(*id));
        expressions
    }

    pub(super) fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        if let Self::CutSets(CutSetQuery { initiators, .. }) | Self::Importance(ImportanceQuery { initiators, .. }) =
            self
        {
            initiators.iter_mut().flat_map(|own| [&mut own.frequency, &mut own.event]).for_each(&mut *visit);
        }
        match self {
            Self::Assumed { kind, .. } => kind.visit(visit),
            Self::Scalar { question: Question { quantity, subject }, times, .. } => {
                let level = if let Quantity::Quantile(level) = quantity { Some(level) } else { None };
                times.iter_mut().chain(level).chain([subject]).for_each(visit);
            }
            Self::Contributions { measure, without } => {
                without.iter_mut().map(|(_, id)| id).chain([measure]).for_each(visit)
            }
            Self::CutSets(CutSetQuery { event, time, min_probability: other, .. })
            | Self::Sequences(SequenceQuery { event, time, reference: other, .. }) => {
                [event].into_iter().chain(time).chain(other).for_each(visit);
            }
            Self::Fmea(FmeaQuery { events, time }) => {
                events.iter_mut().map(|own| &mut own.1).chain(time).for_each(visit)
            }
            Self::Importance(ImportanceQuery { event, time, .. }) => [event, time].into_iter().for_each(visit),
            Self::Worksheet(sheet) => sheet.expressions_mut().for_each(visit),
            Self::Sensitivity(measure) | Self::Member { of: measure, .. } => visit(measure),
            Self::Pareto(ParetoQuery { objectives, constraint }) => {
                objectives.iter_mut().map(|objective| &mut objective.value).chain([constraint]).for_each(visit);
            }
        }
    }
}

impl Model {
    /// Builds the arena again from what the model still reads. `replace` gets each node with its operands already
    /// replaced, and gives its new id. Returns the new id of each old one that was kept.
    pub fn rewrite(&mut self, mut replace: impl FnMut(&mut Exprs, Node) -> ExprId) -> Table<ExprId, Option<ExprId>> {
        let mut live = vec![false; self.exprs.len()];
        self.visit(&mut |id| live[id.index()] = true);
        for (id, node) in self.exprs.entries().rev() {
            if live[id.index()] {
                node.operands().iter().for_each(|operand| live[operand.index()] = true);
            }
        }
        let old = std::mem::take(&mut self.exprs);
        let mut renamed: Table<ExprId, Option<ExprId>> = Table::default();
        for (id, node) in old.entries() {
            let new = live[id.index()].then(|| {
                let mut node = node.clone();
                for operand in node.operands_mut() {
                    *operand = renamed[*operand].expect("the operands of a live node are live");
                }
                replace(&mut self.exprs, node)
            });
            renamed.push(new);
        }
        self.visit(&mut |id| *id = renamed[*id].expect("every root is live"));
        renamed
    }

    /// Whether a part exists in the architecture that takes option `chosen[choice]` of each choice.
    pub fn exists(&self, part: PartId, chosen: &Table<ChoiceId, u32>) -> bool {
        std::iter::successors(self.parts[part].option, |&(choice, _)| self.parts[self.choices[choice].part].option)
            .all(|(choice, option)| chosen[choice] == option)
    }

    /// One architecture, with the new id of each expression. All other ids stay as they are: the failures and
    /// variables of options not taken remain, read by nothing, and their transitions are never enabled.
    pub fn fixed(&self, chosen: &Table<ChoiceId, u32>) -> (Model, Table<ExprId, Option<ExprId>>) {
        let exists = |origin: &Origin| self.exists(origin.part, chosen);
        let mut model = self.clone();
        model.events.retain(|event| exists(&event.origin));
        model.enumerated.retain(|value| exists(&value.origin));
        model.dependencies.retain(|dependency| exists(&dependency.origin));
        model.exclusives.retain(|group| exists(&group.origin));
        model.restrictions.retain(|restriction| exists(&restriction.origin));
        model.flows.retain(|flow| exists(&flow.origin));
        for transition in model.transitions.iter_mut().filter(|transition| !exists(&transition.origin)) {
            *transition = Transition::never(transition.origin.clone());
        }
        model.choices = Table::default();
        model.parts.iter_mut().for_each(|part| part.option = None);
        let renamed = model.rewrite(|exprs, node| match node {
            Node::Select(choice, options) => options[chosen[choice] as usize],
            node => exprs.add(node),
        });
        (model, renamed)
    }

    /// Visits every expression that the model refers to.
    pub fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        for param in self.params.iter_mut() {
            if let Knowledge::Uncertain(distribution) = &mut param.knowledge {
                distribution.arguments_mut().into_iter().for_each(&mut *visit);
            }
        }
        self.derived.iter_mut().for_each(|param| visit(&mut param.value));
        self.constraints.iter_mut().for_each(|constraint| visit(&mut constraint.value));
        self.parts.iter_mut().for_each(|part| visit(&mut part.cost));
        visit(&mut self.cost);
        for failure in self.failures.iter_mut() {
            failure.visit(visit);
            failure.cfr.iter_mut().for_each(&mut *visit);
        }
        self.events.iter_mut().chain(&mut self.enumerated).for_each(|event| visit(&mut event.condition));
        for dependency in &mut self.dependencies {
            [&mut dependency.trigger, &mut dependency.probability].into_iter().for_each(&mut *visit);
        }
        self.restrictions.iter_mut().flat_map(|restriction| &mut restriction.events).for_each(&mut *visit);
        self.schematic.visit(visit);
        for notation in &mut self.notations {
            match notation {
                Notation::Blocks { gate } => visit(gate),
                Notation::Network { gate, links, .. } => {
                    links.iter_mut().map(|link| &mut link.cut).chain([gate]).for_each(&mut *visit);
                }
            }
        }
        self.event_trees.iter_mut().for_each(|tree| tree.visit(visit));
        self.variables.iter_mut().for_each(|variable| visit(&mut variable.initial));
        self.transitions.iter_mut().for_each(|transition| transition.visit(visit));
        self.flows.iter_mut().for_each(|flow| visit(&mut flow.rate));
        self.scenarios.iter_mut().for_each(|scenario| scenario.visit(visit));
        self.queries.iter_mut().for_each(|query| query.kind.visit(visit));
        self.measures.iter_mut().for_each(|measure| visit(&mut measure.value));
        for Requirement { condition, criteria, .. } in &mut self.requirements {
            criteria.iter_mut().flat_map(|own| &mut own.sides).chain([condition]).for_each(&mut *visit);
        }
    }
}

impl Transition {
    /// A transition that is never enabled.
    pub fn never(origin: Origin) -> Self {
        Self {
            origin,
            enabled: ExprId::FALSE,
            guard: ExprId::FALSE,
            from: None,
            takes: Vec::new(),
            timing: Timing::Immediate,
            priority: 0,
            weight: ExprId::ONE,
            outcomes: vec![Outcome { probability: ExprId::ONE, mode: None, gives: Vec::new(), actions: Vec::new() }],
        }
    }
}
