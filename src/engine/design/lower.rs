//! Turns a `pareto` query into a circuit, composing each measure as far as is exact.

use rustc_hash::FxHashMap;

use super::circuit::{Circuit, GateId, Op};
use super::subproblem::{MeasureKind, MeasureModel, Subproblem};
use super::value::Levels;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::decompose::{ChoiceCouplings, ChoiceScope, DependentModule, Join, Plan, PlanKind, Step};
use crate::engine::sequence::{SequencePlan, Tally, weighs_by_choice};
use crate::ir::*;

/// Cheaper questions whose answers bound that of a gate.
pub(super) struct Bounds {
    pub parts: Vec<GateId>,
    /// `Rising` where the gate is at least each part, `Falling` where it is at most each.
    pub slope: Monotonicity,
}

/// What a circuit's gates refer to.
pub(super) struct Resources {
    pub levels: Levels,
    pub dependent_modules: Vec<DependentModule>,
    pub measure_models: Vec<MeasureModel>,
    pub subproblems: Vec<Subproblem>,
}

pub(super) struct Lowering<'a> {
    model: &'a Model,
    values: &'a Values,
    context: Context<'a>,
    pub circuit: Circuit,
    pub resources: Resources,
    pub bounds: FxHashMap<GateId, Bounds>,
    numbers: FxHashMap<ExprId, GateId>,
    answers: FxHashMap<QueryId, GateId>,
}

impl<'a> Lowering<'a> {
    pub fn new(model: &'a Model, values: &'a Values, context: Context<'a>) -> Self {
        let (circuit, bounds, numbers, answers) = Default::default();
        let resources = Resources {
            levels: Levels::new(),
            dependent_modules: Vec::new(),
            measure_models: Vec::new(),
            subproblems: Vec::new(),
        };
        Self { model, values, context, circuit, resources, bounds, numbers, answers }
    }

    /// A level or a chance where it is just one, otherwise a number.
    pub fn objective(&mut self, value: ExprId) -> Result<GateId, Diagnostic> {
        match self.model.exprs[value] {
            Node::Answer(query) => self.answer(query),
            _ => self.number(value),
        }
    }

    /// The conditions that must all hold.
    pub fn conditions(&mut self, constraint: ExprId) -> Result<Vec<GateId>, Diagnostic> {
        let (mut stack, mut conditions) = (vec![constraint], Vec::new());
        while let Some(id) = stack.pop() {
            match &self.model.exprs[id] {
                Node::And(all) => stack.extend(all),
                _ => conditions.push(self.number(id)?),
            }
        }
        Ok(conditions)
    }

    fn number(&mut self, root: ExprId) -> Result<GateId, Diagnostic> {
        let exprs = &self.model.exprs;
        for id in exprs.cone([root]) {
            if self.numbers.contains_key(&id) {
                continue;
            }
            let inputs: Vec<GateId> = exprs[id].operands().iter().map(|operand| self.numbers[operand]).collect();
            let gate = match &exprs[id] {
                _ if exprs.reads(id).is_constant() => self.circuit.add(Op::Number(Number::new(self.values[id])), []),
                _ if exprs.reads(id).any(Reads::STATE) => return Err(not_a_number()),
                Node::Select(choice, _) => self.circuit.select(*choice, inputs),
                // Subtracting a probability near 1 would lose the digits of its complement.
                &Node::Binary(BinaryOp::Subtract, [ExprId::ONE, subtracted])
                    if let Node::Answer(query) = exprs[subtracted]
                        && let QueryKind::Scalar { question, .. } = self.model.queries[query].kind
                        && question.has_complement(exprs) =>
                {
                    let chance = self.answer(query)?;
                    let complement = self.circuit.add(Op::Complement, [chance]);
                    self.circuit.add(Op::Probability, [complement])
                }
                Node::Sum(_) | Node::Binary(BinaryOp::Add, _) => {
                    self.circuit.add(Op::Sum { decimal: !exprs.reads(id).any(Reads::ANSWER) }, inputs)
                }
                Node::Answer(query) => match (self.answer(*query)?, &self.model.queries[*query].kind) {
                    (level, QueryKind::Sequences(_)) => self.circuit.add(Op::Cfr, [level]),
                    (chance, QueryKind::Scalar { question, .. }) if question.has_complement(exprs) => {
                        self.circuit.add(Op::Probability, [chance])
                    }
                    (number, _) => number,
                },
                node => {
                    let mut node = node.clone();
                    (0..).zip(node.operands_mut()).for_each(|(place, operand)| *operand = ExprId(place));
                    self.circuit.add(Op::Formula(node), inputs)
                }
            };
            self.numbers.insert(id, gate);
        }
        Ok(self.numbers[&root])
    }

    fn answer(&mut self, id: QueryId) -> Result<GateId, Diagnostic> {
        // A measure that is both an objective and a constraint may have been compiled twice.
        let query = &self.model.queries[id];
        let first = self.model.queries.entries().find(|(_, other)| other.kind == query.kind).map_or(id, |(id, _)| id);
        if let Some(&gate) = self.answers.get(&first) {
            return Ok(gate);
        }
        let gate = match &query.kind {
            QueryKind::Scalar { question, times, curve: false } => self.scalar(*question, times),
            QueryKind::Sequences(sequences) => self.sequences(sequences),
            QueryKind::Assumed { .. } => {
                let message = "in `pareto`, one objective can have an `assume` of its own only on static logic";
                Err(Diagnostic::new(Code::Unsupported, message)
                    .help("give `assume` to `pareto` itself, for all of them"))
            }
            _ => Err(not_a_number()),
        };
        let gate = gate.map_err(|error| error.or_at(query.span))?;
        self.answers.insert(first, gate);
        Ok(gate)
    }

    fn prunes(&self) -> bool {
        self.context.settings.reductions.pruning
    }

    fn every_choice(&self) -> ChoiceScope {
        ChoiceScope { assumed: Vec::new(), open: self.model.choices.ids().collect() }
    }

    /// A question about `subject`, for the measure that is being lowered.
    fn ask(&mut self, subject: ExprId, reach: ChoiceScope) -> GateId {
        let inputs = self.circuit.chosen(&reach.open);
        self.resources.subproblems.push(Subproblem {
            measure_model: self.resources.measure_models.len(),
            subject,
            reach,
        });
        self.circuit.add(Op::Subproblem(self.resources.subproblems.len() - 1), inputs)
    }

    /// Ends the measure that is being lowered.
    fn finish_measure(&mut self, exprs: Exprs, event: ExprId, kind: MeasureKind) {
        let Resources { measure_models, subproblems, .. } = &mut self.resources;
        let subjects =
            subproblems.iter().filter(|ask| ask.measure_model == measure_models.len()).map(|ask| ask.subject);
        let measure_model = MeasureModel::new(self.model, exprs, event, kind, subjects);
        measure_models.push(measure_model);
    }

    fn sequences(&mut self, query: &SequenceQuery) -> Result<GateId, Diagnostic> {
        if !self.prunes() || weighs_by_choice(self.model, query, self.values) {
            let gate = self.ask(query.event, self.every_choice());
            self.finish_measure(self.model.exprs.clone(), query.event, MeasureKind::Sequences(query.clone()));
            return Ok(gate);
        }
        let sequences_plan = SequencePlan::new(self.model, query, self.values, self.context)?;
        let leaves = sequences_plan.plan.steps.iter().enumerate().map(|(place, step)| match step {
            Step::Always => Tally::always(),
            Step::Failure(_) => sequences_plan.failure(place, query.published),
            _ => Tally::never(),
        });
        let leaves: Vec<u32> = leaves.map(|tally| self.resources.levels.add(tally)).collect();
        Ok(self.steps(sequences_plan.plan, |lowering, place, step, inputs| match step {
            Step::Join(join, _) => lowering.circuit.add(Op::Compose(join, query.published), inputs),
            Step::Search(module, _) => {
                let inputs = [lowering.circuit.chosen(&module.choices), inputs].concat();
                lowering.resources.dependent_modules.push(*module);
                lowering.circuit.add(Op::Search(lowering.resources.dependent_modules.len() - 1), inputs)
            }
            _ => lowering.circuit.add(Op::Level(leaves[place]), []),
        }))
    }

    /// `lower` makes the gate of any step but a `Select`, from its position and the gates of its operands.
    fn steps(&mut self, plan: Plan, mut lower: impl FnMut(&mut Self, usize, Step, Vec<GateId>) -> GateId) -> GateId {
        let mut gates: Vec<GateId> = Vec::new();
        for (place, step) in plan.steps.into_iter().enumerate() {
            let inputs: Vec<GateId> = step.operands().iter().map(|&operand| gates[operand]).collect();
            gates.push(match step {
                Step::Select(choice, _) => self.circuit.select(choice, inputs),
                step => lower(self, place, step, inputs),
            });
        }
        gates[plan.root]
    }

    fn scalar(&mut self, question: Question, times: &[ExprId]) -> Result<GateId, Diagnostic> {
        let exprs = &self.model.exprs;
        let is_chance = question.has_complement(exprs);
        // The failure is the small number, whose digits count.
        let is_success = question.quantity == Quantity::NotReached
            || !question.quantity.is_first_passage() && matches!(exprs[question.subject], Node::Not(_));
        if let Some(opposite) = question.complement(exprs).filter(|_| is_success) {
            let gate = self.scalar(opposite, times)?;
            return Ok(self.circuit.add(Op::Complement, [gate]));
        }
        let Question { quantity, subject } = question;
        let kind = match quantity {
            Quantity::Instant => Some(PlanKind::Instant),
            Quantity::Reached => Some(PlanKind::Reached),
            Quantity::Steady => Some(PlanKind::Steady),
            _ => None,
        };
        let mut links = ChoiceCouplings::new(self.model, subject);
        let has_open_time = times.iter().any(|&time| exprs.reads(time).any(Reads::CHOICE));
        let gate = if !self.prunes() || has_open_time || quantity.counted().is_some() {
            self.ask(subject, self.every_choice())
        } else if let Some(kind) = kind.filter(|_| is_chance && self.context.settings.reductions.modules) {
            let plan = Plan::new(&mut links, subject, kind, true, self.values, self.context.control)?;
            self.steps(plan, |lowering, _, step, inputs| match step {
                Step::Opaque(piece) if piece == subject => lowering.bounded(question, &links),
                Step::Opaque(piece) => lowering.ask(piece, links.scope(piece)),
                Step::Join(Join::Or, _) => lowering.circuit.add(Op::Any, inputs),
                Step::Join(..) => lowering.circuit.add(Op::All, inputs),
                Step::Not(_) => lowering.circuit.add(Op::Complement, inputs),
                Step::Decide(slope, _) => lowering.circuit.add(Op::Decide(slope), inputs),
                step => lowering.circuit.add(Op::Certainty(matches!(step, Step::Always)), []),
            })
        } else {
            self.bounded(question, &links)
        };
        self.finish_measure(links.exprs, subject, MeasureKind::Scalar { quantity, times: times.to_vec(), is_chance });
        Ok(gate)
    }

    /// Asks the whole question. In every history, an `or` holds whenever one of its operands does, and that bounds it.
    fn bounded(&mut self, Question { quantity, subject }: Question, links: &ChoiceCouplings) -> GateId {
        let reach = links.scope(subject);
        let choices = reach.open.len();
        let gate = self.ask(subject, reach);
        let Properties { monotonicity: slope, .. } = quantity.properties();
        if slope == Monotonicity::MIXED {
            return gate;
        }
        let (mut stack, mut seen, mut parts) = (vec![subject], rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(id) = stack.pop() {
            let reach = links.scope(id);
            if reach.open.len() < choices {
                parts.push(self.ask(id, reach));
            }
            if let Node::Or(operands) = &links.exprs[id]
                && links.exprs.reads(id).any(Reads::CHOICE)
            {
                stack.extend(operands.iter().filter(|&&operand| seen.insert(operand)));
            }
        }
        // A question about few of the choices is better answered early, so that its answers prune the rest.
        if !parts.is_empty() && 2 * choices > self.model.choices.len() {
            self.bounds.insert(gate, Bounds { parts, slope });
        }
        gate
    }
}

fn not_a_number() -> Diagnostic {
    Diagnostic::new(Code::Unsupported, "`pareto` can only compare one number, or one level, for each architecture")
        .help("use `cost`, `sequences(…)` or a measure at a single time")
}
