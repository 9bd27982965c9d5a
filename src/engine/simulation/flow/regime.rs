//! The flows, gaps and drifting rates of one discrete state.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Layout;
use super::closed_form::{Motion, Solved};
use super::tape::{Affine, Tape, Writer};
use crate::engine::dynamics::{Machine, Wire};
use crate::ir::{BinaryOp, Node};

/// How many regimes a thread remembers.
const REMEMBERED: usize = 4096;

pub(super) struct Gap {
    pub register: usize,
    /// A variable less a constant.
    pub level: Option<(usize, f64)>,
    /// Its side matters in this state.
    pub is_watched: bool,
}

impl Gap {
    #[inline]
    pub fn value(&self, variables: &[f64], registers: &[f64]) -> f64 {
        self.level.map_or_else(|| registers[self.register], |(variable, bound)| variables[variable] - bound)
    }
}

pub(super) struct Output {
    pub register: usize,
    pub form: Option<Affine>,
}

pub(in super::super) struct Regime {
    pub(super) tape: Tape,
    /// How much of the tape the derivatives need.
    pub(super) derivative_ops: usize,
    /// For each variable: the flow that applies, the register of its rate, and its closed form.
    pub(super) flows: Vec<Option<usize>>,
    pub(super) rates: Vec<usize>,
    pub(super) motions: Vec<Motion>,
    pub(super) clock: Option<usize>,
    /// The enabled hazards: the position in the layout, and the register.
    pub(super) hazards: Vec<(usize, usize)>,
    pub(super) readings: Vec<Output>,
    /// The positions of the readings that are integrated.
    pub(super) integrands: Vec<usize>,
    pub(super) gaps: Vec<Gap>,
    /// The watched gaps whose crossings have a closed form, and the others.
    pub(super) solved: Vec<Solved>,
    pub(super) searched: Vec<(usize, Option<Affine>)>,
    pub(super) has_only_levels: bool,
    /// Each level that is not watched: its gap, its variable and its bound.
    pub(super) idle_levels: Vec<(usize, usize, f64)>,
    /// Every derivative is affine, so none can hide a peak between two samples.
    pub(super) is_linear: bool,
    /// It needs no numerical solver.
    pub(super) is_closed: bool,
}

impl Regime {
    pub fn new(layout: &Layout, machine: &Machine) -> Self {
        let (dynamics, model) = (layout.dynamics, layout.dynamics.model);
        let mut writer = Writer::new(layout, machine);
        let applies = |flow: &usize| match model.flows[*flow].mode {
            Some((modes, mode)) => dynamics.variable(modes).is_some_and(|cell| machine.value(cell) == f64::from(mode)),
            None => true,
        };
        let flows: Vec<Option<usize>> =
            layout.variables.iter().map(|variable| variable.flows.iter().copied().find(applies)).collect();
        let rates: Vec<usize> = (layout.variables.iter().zip(&flows))
            .map(|(variable, flow)| match flow {
                Some(flow) => writer.expression(model.flows[*flow].rate),
                None => writer.constant(variable.id.is_none().into()),
            })
            .collect();
        let hazards: Vec<(usize, usize)> = (layout.hazards.iter().enumerate())
            .filter(|(_, hazard)| machine.is_enabled(hazard.activity))
            .map(|(position, hazard)| (position, writer.expression(hazard.rate)))
            .collect();
        let registers: Vec<usize> = layout.readings.iter().map(|reading| writer.expression(reading.expr)).collect();
        let readings: Vec<Output> =
            registers.into_iter().map(|register| Output { register, form: writer.forms[register].clone() }).collect();
        let integrands: Vec<usize> = (0..readings.len()).filter(|&one| layout.readings[one].is_integrated).collect();
        let derivative_ops = writer.tape.len();

        let form = |register: usize| writer.forms[register].as_ref();
        let motions: Vec<Motion> = (rates.iter().enumerate())
            .map(|(variable, &rate)| Motion::new(variable, form(rate).filter(|_| layout.may_solve)))
            .collect();
        let has_affine_integrands = integrands.iter().all(|&reading| readings[reading].form.is_some());
        let is_linear = has_affine_integrands
            && rates.iter().chain(hazards.iter().map(|(_, rate)| rate)).all(|&rate| form(rate).is_some());

        let (mut gaps, mut solved, mut searched) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (&operands, is_watched)) in layout.gaps.iter().zip(watched_gaps(layout, machine)).enumerate() {
            let [a, b] = operands.map(|operand| writer.expression(operand));
            let level = writer.known(b).filter(|bound| a < motions.len() && bound.is_finite()).map(|bound| (a, bound));
            let register = writer.binary(BinaryOp::Subtract, a, b);
            gaps.push(Gap { register, level, is_watched });
            if is_watched {
                match Solved::new(position, [a, b, register], &writer, &motions) {
                    Some(closed) => solved.push(closed.landing_at(level)),
                    None => searched.push((position, writer.forms[register].clone())),
                }
            }
        }
        let is_closed =
            hazards.is_empty() && searched.is_empty() && has_affine_integrands && !motions.contains(&Motion::General);
        let idle = gaps.iter().enumerate().filter(|(_, gap)| !gap.is_watched);
        let idle_levels =
            idle.filter_map(|(position, gap)| gap.level.map(|(variable, bound)| (position, variable, bound)));
        Self {
            tape: writer.tape,
            derivative_ops,
            flows,
            rates,
            motions,
            clock: layout.position(None),
            hazards,
            readings,
            integrands,
            has_only_levels: gaps.iter().all(|gap| gap.level.is_some()),
            idle_levels: idle_levels.collect(),
            gaps,
            solved,
            searched,
            is_linear,
            is_closed,
        }
    }
}

/// Whether each gap can change anything that is noticed, given the discrete state.
fn watched_gaps(layout: &Layout, machine: &Machine) -> Vec<bool> {
    let wiring = &layout.dynamics.wiring;
    let mut reached = vec![false; wiring.len()];
    let mut open = layout.noticed.clone();
    while let Some(wire) = open.pop() {
        if std::mem::replace(&mut reached[wire.index()], true) {
            continue;
        }
        let drifts = |operand: &Wire| layout.drifting[operand.index()];
        let is_fixed_at = |value| wiring.operands(wire).any(|one| !drifts(&one) && machine.holds(one) == value);
        match wiring.node(wire) {
            Node::And(_) if is_fixed_at(false) => {}
            Node::Or(_) if is_fixed_at(true) => {}
            _ => open.extend(wiring.operands(wire).filter(drifts)),
        }
    }
    let mut watched = vec![false; layout.gaps.len()];
    layout.thresholds.iter().for_each(|threshold| watched[threshold.gap] |= reached[threshold.wire.index()]);
    watched
}

/// The regimes that one thread has met.
#[derive(Default)]
pub(in super::super) struct Regimes {
    known: FxHashMap<Box<[u64]>, Arc<Regime>>,
    key: Vec<u64>,
}

impl Regimes {
    pub fn of(&mut self, layout: &Layout, machine: &Machine) -> Arc<Regime> {
        self.key.clear();
        self.key.extend(layout.inputs.iter().map(|&wire| machine.value(wire).to_bits()));
        if let Some(regime) = self.known.get(&self.key[..]) {
            return regime.clone();
        }
        if self.known.len() >= REMEMBERED {
            self.known.clear();
        }
        self.known.entry(self.key[..].into()).or_insert(Arc::new(Regime::new(layout, machine))).clone()
    }
}
