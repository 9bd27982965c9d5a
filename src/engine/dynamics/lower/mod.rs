//! The meaning of the language: each construct as cells, wires and rules.

mod dates;
mod dependencies;
mod failures;
mod gates;
mod restrictions;
mod sleep;
mod transitions;

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::circuit::Circuit;
use super::*;
use crate::ir::{BinaryOp, Cone, Coupling, Model, Node, Reads, VarKind};
use crate::numeric::Distribution;

struct Lowering<'a, 'm> {
    model: &'m Model,
    links: &'a Links<'m>,
    cone: &'a Cone,
    as_chain: bool,
    wiring: Wiring,
    cells: Vec<Cell>,
    places: FxHashMap<Meaning, Wire>,
    lowered: FxHashMap<ExprId, (Wire, bool)>,
    /// Each with its priority.
    activities: Vec<(i64, Activity)>,
    reactions: Vec<Reaction>,
    /// What each operand of each spare gate finds.
    spare_statuses: FxHashMap<ExprId, Vec<gates::SpareStatus>>,
    /// The cell of each claim, with the value that it is about to take.
    claims: Vec<(Wire, Wire)>,
    awake_modules: FxHashMap<ExprId, Wire>,
    /// Whether each dependency is calling for its dependents.
    causes: FxHashMap<usize, Wire>,
    /// For each transition that others restart, the cell by which they call for that.
    restarts: FxHashMap<Source, Wire>,
}

pub(super) fn lower<'m>(links: &Links<'m>, scope: Scope, joins: &[Node]) -> Result<Dynamics<'m>, Diagnostic> {
    let cone =
        if scope.everything { links.everything(scope.subjects) } else { links.cone(scope.subjects, scope.counted) };
    let mut lowering = Lowering {
        model: links.model,
        links,
        cone: &cone,
        as_chain: scope.as_chain,
        wiring: Wiring::default(),
        cells: Vec::new(),
        places: FxHashMap::default(),
        lowered: FxHashMap::default(),
        activities: Vec::new(),
        reactions: Vec::new(),
        spare_statuses: FxHashMap::default(),
        claims: Vec::new(),
        awake_modules: FxHashMap::default(),
        causes: FxHashMap::default(),
        restarts: FxHashMap::default(),
    };
    lowering.declare();
    for &expr in &cone.exprs {
        lowering.expression(expr)?;
    }
    lowering.transitions()?;
    lowering.failures()?;
    Ok(lowering.finish(scope.subjects, joins))
}

impl<'m> Lowering<'_, 'm> {
    fn declare(&mut self) {
        for &id in &self.cone.variables {
            let initial = self.wire(self.model.variables[id].initial);
            let cell = self.new_cell(Meaning::Variable(id), initial);
            if let VarKind::Modes(_) = self.model.variables[id].kind {
                let modes = self.links.trends().variables[id].iter().take(64).enumerate();
                self.wiring.mark_kept(cell, modes.map(|(mode, trend)| u64::from(!trend.may_fall) << mode).sum());
            }
        }
        for &id in &self.cone.failures {
            self.place(Meaning::Failed(id));
        }
    }

    fn expression(&mut self, id: ExprId) -> Result<(), Diagnostic> {
        let exprs = &self.model.exprs;
        if exprs.reads(id).is_constant() {
            self.wire(id);
            return Ok(());
        }
        let mut drifts = exprs[id].operands().iter().any(|operand| self.lowered[operand].1);
        let wire = match &exprs[id] {
            Node::Time => {
                drifts = true;
                self.place(Meaning::Time)
            }
            Node::Var(variable) => {
                drifts = matches!(self.model.variables[*variable].kind, VarKind::Continuous);
                self.place(Meaning::Variable(*variable))
            }
            Node::InMode(variable, mode) => {
                let cell = self.place(Meaning::Variable(*variable));
                self.wiring.equals(cell, *mode)
            }
            Node::Failed(failure) => self.place(Meaning::Failed(*failure)),
            Node::Order(kind, [left, right]) => self.order_gate(id, *kind, *left, *right),
            Node::Spare(_) => self.spare_gate(id),
            Node::Select(..) | Node::Answer(_) | Node::Unknown(_) => return Err(open_choice()),
            node => self.pure(node),
        };
        if exprs.is_condition(id) {
            self.wiring.mark_kept(wire, super::trend::kept(self.links.trends().exprs[id]));
        }
        self.lowered.insert(id, (wire, drifts));
        Ok(())
    }

    fn pure(&mut self, node: &Node) -> Wire {
        let mut node = node.clone();
        node.operands_mut().iter_mut().for_each(|operand| *operand = self.wire(*operand).0);
        self.wiring.add(node)
    }

    /// The wire of a constant, or of an expression of the cone.
    fn wire(&mut self, id: ExprId) -> Wire {
        if let Some(&(wire, _)) = self.lowered.get(&id) {
            return wire;
        }
        debug_assert!(!self.model.exprs.reads(id).any(Reads::STATE), "the cone is closed");
        let wire = match self.model.exprs.literal(id) {
            Some(value) => self.wiring.constant(value),
            None => self.wiring.new_parametric(id),
        };
        self.lowered.insert(id, (wire, false));
        wire
    }

    /// The one cell with this meaning. It starts at 0.
    fn place(&mut self, meaning: Meaning) -> Wire {
        self.places.get(&meaning).copied().unwrap_or_else(|| self.new_cell(meaning, Wire::ZERO))
    }

    fn memory_cell(&mut self, source: Source) -> Wire {
        self.new_cell(Meaning::Note(source), Wire::ZERO)
    }

    fn new_cell(&mut self, meaning: Meaning, initial: Wire) -> Wire {
        let wire = self.wiring.new_cell();
        self.cells.push(Cell { wire, meaning, initial });
        self.places.insert(meaning, wire);
        wire
    }

    fn react(&mut self, tier: Tier, rule: Rule) {
        self.react_by_weight(tier, rule, Wire::ONE);
    }

    fn react_by_weight(&mut self, tier: Tier, rule: Rule, weight: Wire) {
        if rule.enabled != Wire::ZERO {
            self.reactions.push(Reaction { rule, tier, weight });
        }
    }

    /// Sets a flag once all of `held` and none of `absent` hold.
    fn raise(&mut self, tier: Tier, flag: Wire, held: &[Wire], absent: &[Wire]) {
        let enabled = self.wiring.but(held, &[absent, &[flag]].concat());
        self.react(tier, Rule::certain(Source::Internal, enabled, vec![Effect::Put(flag, 1)]));
    }

    /// Clears a flag once `condition` no longer holds.
    fn clear_without(&mut self, tier: Tier, flag: Wire, condition: Wire) {
        let enabled = self.wiring.but(&[flag], &[condition]);
        self.react(tier, Rule::certain(Source::Internal, enabled, vec![Effect::Put(flag, 0)]));
    }

    fn schedule(&mut self, priority: i64, rule: Rule, clock: Clock, speed: Wire) {
        if rule.enabled != Wire::ZERO && speed != Wire::ZERO {
            self.activities.push((priority, Activity { rule, clock, speed }));
        }
    }

    /// A rule that fires once a delay has been used up at `speed`.
    fn delay(&mut self, priority: i64, rule: Rule, delay: &Distribution<ExprId>, keep: bool, speed: Wire) {
        let delay = delay.map(|&argument| self.wire(argument));
        match self.as_phases(&delay) {
            Some((phases, mut rate)) if phases == 1 || self.as_chain => {
                if matches!(rule.source, Source::Repair(_)) && self.wiring.literal(rate).is_none() {
                    let instant = self.wiring.constant(INSTANT_RATE);
                    rate = self.wiring.binary(BinaryOp::Min, rate, instant);
                }
                let rate = self.wiring.binary(BinaryOp::Multiply, rate, speed);
                self.phased(priority, rule, phases, keep, rate);
            }
            _ => {
                let restart = self.restarts.get(&rule.source).copied();
                self.schedule(priority, rule, Clock::Delay { delay, keep, restart }, speed);
            }
        }
    }

    /// How many exponential phases make up a delay, and their rate.
    fn as_phases(&mut self, delay: &Distribution<Wire>) -> Option<(u32, Wire)> {
        let (phases, rate) = match *delay {
            Distribution::Exponential { rate } => (1, rate),
            Distribution::Erlang { phases, rate } => (phases, rate),
            Distribution::Gamma { shape, rate } => {
                let whole = |shape: &f64| shape.fract() == 0.0 && (1.0..=1e6).contains(shape);
                (self.wiring.literal(shape).filter(whole)? as u32, rate)
            }
            Distribution::Weibull { shape: Wire::ONE, scale } => {
                (1, self.wiring.binary(BinaryOp::Divide, Wire::ONE, scale))
            }
            _ => return None,
        };
        // An argument that reads the state is fixed when the delay is drawn, which a rate is not.
        (!self.wiring.reads_state(rate)).then_some((phases, rate))
    }

    fn phased(&mut self, priority: i64, mut rule: Rule, phases: u32, keep: bool, rate: Wire) {
        if phases > 1 {
            let phase = self.place(Meaning::Phase(rule.source));
            let (first, last) = (self.wiring.equals(phase, 0), self.wiring.equals(phase, phases - 1));
            let passing = self.wiring.but(&[rule.enabled], &[last]);
            let pass = Rule::certain(Source::Internal, passing, vec![Effect::Shift(phase, 1)]);
            self.schedule(priority, pass, Clock::Rate, rate);
            if !keep {
                let lost = self.wiring.but(&[], &[rule.enabled, first]);
                self.react(Tier::Remember, Rule::certain(Source::Internal, lost, vec![Effect::Put(phase, 0)]));
            }
            rule.enabled = self.wiring.and([rule.enabled, last]);
            rule.results.iter_mut().for_each(|result| result.effects.push(Effect::Put(phase, 0)));
        }
        self.schedule(priority, rule, Clock::Rate, rate);
    }

    fn calendar(&mut self, priority: i64, rule: Rule, period: ExprId, first: ExprId) {
        let clock = Clock::Calendar { period: self.wire(period), first: self.wire(first), delay: None };
        self.schedule(priority, rule, clock, Wire::ONE);
    }

    /// Makes a calendar activity only mark itself as due. It then has its turn among the others that are.
    fn defer(&mut self, activity: &mut Activity) {
        let due = self.memory_cell(activity.rule.source);
        let mark = Rule::certain(Source::Internal, Wire::ONE, vec![Effect::Put(due, 1)]);
        let mut rule = std::mem::replace(&mut activity.rule, mark);
        self.clear_without(Tier::Due, due, rule.enabled);
        rule.enabled = self.wiring.and([due, rule.enabled]);
        rule.results.iter_mut().for_each(|result| result.effects.push(Effect::Put(due, 0)));
        self.react(Tier::Due, rule);
    }

    fn finish(mut self, subjects: &[ExprId], joins: &[Node]) -> Dynamics<'m> {
        let model = self.model;
        let joined: Vec<Wire> = joins.iter().map(|join| self.pure(join)).collect();
        let spares_race = self.spares_race();
        self.activities.sort_by_key(|&(priority, _)| Reverse(priority));
        let mut activities: Vec<Activity> = self.activities.drain(..).map(|(_, activity)| activity).collect();
        if self.as_chain {
            let calendar = activities.iter_mut().filter(|activity| matches!(activity.clock, Clock::Calendar { .. }));
            calendar.for_each(|activity| self.defer(activity));
        }
        self.reactions.sort_by_key(|reaction| reaction.tier);

        let Self { links, cone, wiring, cells, places, lowered, reactions, as_chain, .. } = self;
        let is_threshold = |id: &&ExprId| lowered[id].1 && matches!(model.exprs[**id], Node::Compare(..));
        let thresholds = cone.exprs.iter().filter(is_threshold).map(|id| (*id, lowered[id].0)).collect();
        let is_watched = |id: &&ExprId| !as_chain && (!lowered[id].1 || model.exprs.is_condition(**id));
        let watched = cone.exprs.iter().filter(is_watched).chain(subjects).map(|id| lowered[id].0);
        let is_mode = |cell: usize| match cells[cell].meaning {
            Meaning::Variable(id) => matches!(model.variables[id].kind, VarKind::Modes(_)),
            _ => false,
        };
        let is_flag = |cell: usize| matches!(cells[cell].meaning, Meaning::Failed(_));
        let watched = watched.chain(cells.iter().map(|cell| cell.wire)).chain(joined.iter().copied());
        let circuit = Circuit::new(&wiring, &activities, &reactions, watched, is_flag, is_mode);
        let moving = cone.variables.iter().flat_map(|&variable| links.on_variable(variable));
        let flow = |coupling: &Coupling| if let Coupling::Flow(position) = coupling { Some(*position) } else { None };
        let mut flows: Vec<usize> = moving.filter_map(flow).collect();
        flows.sort_unstable();
        Dynamics {
            model,
            wiring,
            cells,
            activities,
            reactions,
            flows,
            thresholds,
            joined,
            spares_race,
            lowered,
            places,
            circuit,
        }
    }
}

fn open_choice() -> Diagnostic {
    Diagnostic::new(Code::Choice, "this measure reads a choice that is still open").help("fix it with `--choose`")
}
