//! Which parameters a measure reads, and in which of them it is provably monotone.
//!
//! The proof for a static tree is by stochastic ordering. Raising a failure's rate or probability, or slowing its
//! repair, can only add to the times at which it holds, history by history. So a measure of how much, or how soon, an
//! event holds follows that parameter whenever every path from the failure to the event has the same number of
//! negations. For anything else, each parameter in the cone of influence counts, and nothing is proved.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Study;
use super::breaks::{Break, BreakKind};
use crate::ir::*;
use crate::numeric::Distribution;

/// What a number depends on.
#[derive(Default)]
pub(super) struct Influence {
    /// The parameters that may matter, in id order, each with how the number moves when it rises.
    pub params: Vec<(ParamId, Monotonicity)>,
    /// For each of them, where the number may jump or turn sharply as it moves.
    breaks: FxHashMap<ParamId, Vec<Break>>,
}

/// Past this many schedules, those that may fall into step with each other are too many to try in pairs.
const MAX_PAIRED_SCHEDULES: usize = 8;

/// Carries the monotonicity of a root down to the parameters.
struct Propagation<'p, 'm> {
    model: &'m Model,
    planner: &'p super::Planner<'m>,
    /// Of each node, over the widest cut of the imprecise parameters.
    ranges: &'p [Interval],
    found: FxHashMap<ExprId, Monotonicity>,
    open: Vec<ExprId>,
    breaks: IndexSet<Break>,
    /// The times at which the queries are asked.
    times: IndexSet<ExprId>,
}

impl Influence {
    pub fn breaks(&self, param: ParamId) -> &[Break] {
        self.breaks.get(&param).map_or(&[], Vec::as_slice)
    }

    /// On `root`, less `minus` if that is given.
    pub fn on(study: &Study, root: ExprId, minus: Option<ExprId>) -> Self {
        let Study { model, planner, values, .. } = *study;
        if model.params.is_empty() {
            return Self::default();
        }
        let (found, open, breaks, times) = Default::default();
        let ranges = study.shared.ranges.get_or_init(|| ranges(model, values));
        let mut propagation = Propagation { model, planner, ranges, found, open, breaks, times };
        propagation.reach([root], Monotonicity::RISING);
        propagation.reach(minus, Monotonicity::FALLING);
        while let Some(id) = propagation.open.pop() {
            propagation.descend(id);
        }
        let param = |(id, found)| if let Node::Param(param) = model.exprs[id] { Some((param, found)) } else { None };
        let mut params: Vec<(ParamId, Monotonicity)> = propagation.found.into_iter().filter_map(param).collect();
        params.sort_unstable_by_key(|&(param, _)| param);
        let mut breaks: FxHashMap<ParamId, Vec<Break>> = FxHashMap::default();
        for one in propagation.breaks {
            let reads_time = one.expressions().iter().any(|&id| model.exprs.reads(id).any(Reads::TIME));
            let times = if reads_time { propagation.times.iter().copied().collect() } else { vec![one.time] };
            for one in times.into_iter().map(|time| Break { time, ..one }) {
                for (param, _) in
                    model.exprs.cone(one.expressions()).into_iter().filter_map(|id| param((id, Monotonicity::MIXED)))
                {
                    breaks.entry(param).or_default().push(one);
                }
            }
        }
        Self { params, breaks }
    }
}

/// The parameters that have a say in a query of a variant, as nodes of the model itself.
fn governing_params(model: &Model, variant: &Model, query: QueryId) -> Vec<ExprId> {
    let kind = &variant.queries[query].kind;
    let counted = if let QueryKind::Scalar { question, .. } = kind { question.quantity.counted() } else { None };
    let couplings = variant.couplings(&kind.expressions());
    let cone = couplings.cone(&kind.expressions(), counted.as_slice());
    let nodes = variant.exprs.cone(couplings.governing(&cone)).into_iter().map(|id| &variant.exprs[id]);
    nodes.filter(|node| matches!(node, Node::Param(_))).filter_map(|node| model.exprs.find(node)).collect()
}

fn ranges(model: &Model, values: &Values) -> Vec<Interval> {
    let mut ranges: Vec<Interval> = Vec::with_capacity(model.exprs.len());
    let not_negative = Interval { low: 0.0, high: f64::INFINITY };
    for (id, node) in model.exprs.entries() {
        let unknown = if model.exprs.is_condition(id) { Interval::UNDECIDED } else { Interval::ANY };
        ranges.push(match node {
            Node::Param(param) if let Knowledge::Imprecise([low, .., high]) = model.params[*param].knowledge => {
                Interval { low, high }
            }
            Node::Param(_) => Interval::point(values[id]),
            Node::Time => not_negative,
            Node::Answer(query) => match model.queries[*query].kind.asked() {
                QueryKind::Member { .. } => Interval::ANY,
                QueryKind::Scalar { question, .. } if !model.exprs.is_condition(question.subject) => Interval::ANY,
                _ => not_negative,
            },
            _ => Interval::of(node, |operand| ranges[operand.index()]).unwrap_or(unknown),
        });
    }
    ranges
}

impl Propagation<'_, '_> {
    fn reach(&mut self, nodes: impl IntoIterator<Item = ExprId>, monotonicity: Monotonicity) {
        for id in nodes {
            let known = self.found.entry(id).or_default();
            let joined = known.join(monotonicity);
            if std::mem::replace(known, joined) != joined {
                self.open.push(id);
            }
        }
    }

    fn descend(&mut self, id: ExprId) {
        let (monotonicity, node) = (self.found[&id], &self.model.exprs[id]);
        match *node {
            Node::Answer(query) => return self.query(query, monotonicity),
            Node::Failed(failure) => return self.failure(failure, monotonicity),
            _ if self.model.exprs.reads(id).any(Reads::VAR | Reads::FAILURE | Reads::CHOICE | Reads::ANSWER) => {}
            Node::Compare(_, [a, b]) => self.note(BreakKind::Jump, a, b, None),
            Node::Binary(BinaryOp::Mod, [a, b]) => self.note(BreakKind::Jump, a, ExprId::ZERO, Some(b)),
            Node::Unary(UnaryOp::Floor | UnaryOp::Ceil, a) => {
                self.note(BreakKind::Jump, a, ExprId::ZERO, Some(ExprId::ONE))
            }
            _ => {}
        }
        for (place, &operand) in node.operands().iter().enumerate() {
            let through = node.monotonicity(place, |place| self.ranges[node.operands()[place].index()]);
            self.reach([operand], monotonicity.then(through));
        }
    }

    fn note(&mut self, kind: BreakKind, point: ExprId, origin: ExprId, period: Option<ExprId>) {
        let found = Break { point, origin, period, time: ExprId::ZERO, kind };
        let reads = found.expressions().map(|id| self.model.exprs.reads(id));
        // One that reads the time may move with a measure's time.
        if reads.iter().any(|reads| reads.any(Reads::PARAM | Reads::TIME)) {
            self.breaks.insert(found);
        }
    }

    fn query(&mut self, query: QueryId, monotonicity: Monotonicity) {
        let model = self.model;
        let kind = &model.queries[query].kind;
        // The proof is made on the model itself, so for a variant nothing is proved.
        let variant = kind.variant().and_then(|variant| model.variants.get(variant));
        let monotonicity = if variant.is_some() { Monotonicity::MIXED } else { monotonicity };
        self.reach(variant.map_or(Vec::new(), |variant| governing_params(model, variant, query)), Monotonicity::MIXED);
        let (subjects, times, quantity) = match kind.asked() {
            // It stays as it is at the nominal values.
            QueryKind::Member { .. } => return,
            QueryKind::Scalar { question, times, .. } => (vec![question.subject], &times[..], Some(question.quantity)),
            other => (other.expressions(), &[][..], None),
        };
        let planner = self.planner;
        planner.with_links(&subjects, |couplings| self.subjects(couplings, &subjects, times, quantity, monotonicity));
    }

    /// Of a query, whose `quantity` is `None` if it gives a table.
    fn subjects(
        &mut self,
        couplings: &Couplings,
        subjects: &[ExprId],
        times: &[ExprId],
        quantity: Option<Quantity>,
        monotonicity: Monotonicity,
    ) {
        let model = self.model;
        let counted = quantity.and_then(Quantity::counted);
        let cone = couplings.cone(subjects, counted.as_slice());
        self.reach(times.iter().copied(), Monotonicity::MIXED);
        self.reach(quantity.and_then(Quantity::level), monotonicity);
        self.times.extend(times);
        let is_smoothed =
            quantity.is_some_and(|quantity| quantity.accumulates() && quantity.observes() == Observation::Value);
        self.note_dates(&cone, times, if is_smoothed { BreakKind::Kink } else { BreakKind::Jump });

        let is_static = cone.variables.is_empty()
            && cone.exprs.iter().all(|&id| !model.exprs.reads(id).any(Reads::HISTORY))
            && cone.failures.iter().all(|&id| couplings.reason(id).is_none());
        let Some(quantity) = quantity.filter(|_| is_static && counted.is_none()) else {
            let coefficients = cone.failures.iter().filter_map(|&id| model.failures[id].cfr);
            self.reach(coefficients.filter(|_| quantity.is_none()), Monotonicity::MIXED);
            return self.reach(couplings.governing(&cone), Monotonicity::MIXED);
        };
        self.reach(subjects.iter().copied(), monotonicity.then(quantity.properties().monotonicity));
        // An exclusive mode that comes sooner holds its rivals back.
        for &id in cone.failures.iter().filter(|&&id| couplings.exclusives(id).next().is_some()) {
            self.reach(model.failures[id].numbers(), Monotonicity::MIXED);
        }
    }

    /// A measure breaks where a test or the end of a delay falls on its time, and where two schedules fall into step.
    fn note_dates(&mut self, cone: &Cone, times: &[ExprId], kind: BreakKind) {
        let (model, schedules) = (self.model, cone.schedules(self.model));
        for &ProofTest { first, interval, .. } in &schedules {
            times.iter().for_each(|&time| self.note(kind, time, first, Some(interval)));
            for other in schedules.iter().filter(|_| schedules.len() <= MAX_PAIRED_SCHEDULES) {
                if other.interval != interval {
                    self.note(BreakKind::Resonance, other.interval, ExprId::ZERO, Some(interval));
                } else if other.first != first {
                    self.note(BreakKind::Resonance, other.first, first, Some(interval));
                }
            }
        }
        let lifetimes = cone.failures.iter().filter_map(|&id| match &model.failures[id].law {
            Law::Lifetime(lifetime) => Some(lifetime),
            _ => None,
        });
        let delays = cone.transitions.iter().filter_map(|&id| match &model.transitions[id].timing {
            Timing::After { delay, .. } => Some(delay),
            _ => None,
        });
        for delay in lifetimes.chain(delays) {
            let ends = match *delay {
                Distribution::Fixed(end) => [end; 2],
                Distribution::Uniform { low, high } => [low, high],
                _ => continue,
            };
            for end in ends.into_iter().filter(|&end| model.exprs.reads(end).is_constant()) {
                times.iter().for_each(|&time| self.note(kind, time, end, None));
            }
        }
    }

    fn failure(&mut self, id: FailureId, monotonicity: Monotonicity) {
        let failure = &self.model.failures[id];
        self.reach(failure.test.iter().flat_map(|test| [test.interval, test.first]), Monotonicity::MIXED);
        self.reach(failure.test_outage().map(|outage| outage.duration), Monotonicity::MIXED);
        match (&failure.law, &failure.repair, failure.test) {
            (&(Law::Probability(number) | Law::Rate(number)), None, _) => self.reach([number], monotonicity),
            (&(Law::Probability(number) | Law::Rate(number)), &Some(Distribution::Exponential { rate }), None) => {
                self.reach([number], monotonicity);
                self.reach([rate], monotonicity.reversed());
            }
            (&Law::Lifetime(Distribution::Weibull { shape, scale }), None, None) => {
                self.reach([shape], Monotonicity::MIXED);
                self.reach([scale], monotonicity.reversed());
            }
            // An earlier failure may be found, mended and new again while a later one still holds.
            _ => self.reach(failure.numbers(), Monotonicity::MIXED),
        }
    }
}
