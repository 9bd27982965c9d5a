//! A model with numbers for its parameters, ready to run. All threads share it.

use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Clock, Dynamics, Machine, Source, Wire};
use crate::engine::settings::Reductions;
use crate::engine::simulation::flow::{Continuous, FlowModel, ObservedNumber, Separation};
use crate::engine::simulation::meter::Stop;
use crate::ir::{ExprId, TransitionId, Values};
use crate::numeric::Distribution;

/// How an activity is timed.
pub(in super::super) enum Timer {
    Rate,
    /// Its position among the flow model's hazards.
    Drifting(usize),
    /// `None` where the arguments read the state.
    Delay(Option<Distribution>),
    Calendar {
        period: f64,
        first: f64,
    },
}

/// Something that is read from the state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in super::super) enum Observable {
    Value(Wire),
    Equals(Wire, f64),
    Positive(Wire),
    /// Its position among the flow model's observations.
    Drifting(usize),
}

impl Observable {
    #[inline]
    pub fn read(self, machine: &Machine) -> f64 {
        match self {
            Self::Value(wire) => machine.value(wire),
            Self::Equals(wire, value) => (machine.value(wire) == value).into(),
            Self::Positive(wire) => (machine.value(wire) > 0.0).into(),
            Self::Drifting(_) => 0.0,
        }
    }
}

/// What is to be observed of the histories.
#[derive(Default)]
pub(in super::super) struct Observables {
    observables: Vec<Observable>,
    subjects: Vec<ExprId>,
    observations: Vec<ObservedNumber>,
    pub counted: Vec<TransitionId>,
    /// Every firing is recorded, not only the counted ones.
    pub records_all: bool,
}

impl Observables {
    pub fn observable(&mut self, observable: Observable) -> usize {
        self.observables.push(observable);
        self.observables.len() - 1
    }

    /// The observable of one of the subjects that `dynamics` was made for.
    pub fn subject(&mut self, dynamics: &Dynamics, subject: ExprId, is_integrated: bool) -> usize {
        self.subjects.push(subject);
        let observable = match dynamics.wire(subject) {
            Some(wire) if !dynamics.drifts(subject) || dynamics.model.exprs.is_condition(subject) => {
                Observable::Value(wire)
            }
            _ => {
                self.observations.push(ObservedNumber { expr: subject, is_integrated });
                Observable::Drifting(self.observations.len() - 1)
            }
        };
        self.observables.iter().position(|&known| known == observable).unwrap_or_else(|| self.observable(observable))
    }
}

pub(in super::super) struct System<'d> {
    pub dynamics: &'d Dynamics<'d>,
    pub values: &'d Values,
    /// Before anything has fired.
    pub start: Machine<'d>,
    pub origin: Continuous,
    pub flow_model: Option<FlowModel<'d>>,
    /// How plain histories can move each variable by itself, if they can.
    pub separation: Option<Separation>,
    pub timers: Vec<Timer>,
    pub observables: Vec<Observable>,
    /// The cells that do not drift.
    pub discrete_cells: Vec<Wire>,
    pub(super) has_calendar: bool,
    /// What a step does depends only on the discrete cells and on the sides of the gaps.
    pub(super) may_remember: bool,
    pub(super) may_prune: bool,
    counted: Vec<bool>,
    records_all: bool,
}

impl<'d> System<'d> {
    pub fn new(
        dynamics: &'d Dynamics<'d>,
        values: &'d Values,
        observed: Observables,
        reductions: Reductions,
    ) -> Result<Self, Diagnostic> {
        let start = Machine::new(dynamics, values)?;
        let flow_model =
            FlowModel::new(dynamics, values, &observed.subjects, observed.observations, reductions.closed_form);
        let origin = match flow_model.as_ref().map(|flow_model| Continuous::new(flow_model, &start)) {
            Some(Err(Stop::Fault(fault))) => return Err(*fault),
            Some(Ok(origin)) => origin,
            _ => Continuous::default(),
        };
        let timer = |clock: &Clock| match clock {
            Clock::Rate => Timer::Rate,
            Clock::Delay { delay, .. } => {
                let is_fixed = !delay.arguments().into_iter().any(|&wire| dynamics.wiring.reads_state(wire));
                Timer::Delay(is_fixed.then(|| delay.map(|&wire| start.value(wire))))
            }
            &Clock::Calendar { period, first, .. } => {
                Timer::Calendar { period: start.value(period), first: start.value(first) }
            }
        };
        let mut timers: Vec<Timer> = dynamics.activities.iter().map(|activity| timer(&activity.clock)).collect();
        for (position, hazard) in flow_model.iter().flat_map(|flow_model| &flow_model.hazards).enumerate() {
            timers[hazard.activity] = Timer::Drifting(position);
        }
        let mut counted = vec![false; dynamics.model.transitions.len()];
        observed.counted.iter().for_each(|id| counted[id.0 as usize] = true);
        let drifts = |wire: &Wire| flow_model.as_ref().is_some_and(|flow_model| flow_model.drifting[wire.index()]);
        let may_remember = reductions.modules
            && !timers.iter().any(|timer| matches!(timer, Timer::Delay(None)))
            && flow_model
                .as_ref()
                .is_none_or(|flow_model| flow_model.is_passive && flow_model.gaps.len() <= super::memo::MOST_GAPS);
        Ok(Self {
            dynamics,
            values,
            discrete_cells: dynamics.cells.iter().map(|cell| cell.wire).filter(|wire| !drifts(wire)).collect(),
            has_calendar: timers.iter().any(|timer| matches!(timer, Timer::Calendar { .. })),
            separation: flow_model.as_ref().and_then(|flow_model| Separation::new(flow_model, &start)),
            start,
            origin,
            flow_model,
            timers,
            observables: observed.observables,
            may_remember,
            may_prune: reductions.pruning,
            counted,
            records_all: observed.records_all,
        })
    }

    #[inline]
    pub fn records(&self, source: Source) -> bool {
        self.records_all || matches!(source, Source::Transition(id) if self.counted[id.0 as usize])
    }

    pub(super) fn records_any(&self) -> bool {
        self.records_all || self.counted.contains(&true)
    }

    /// The wires that the observables read.
    pub(super) fn observed(&self) -> Vec<Wire> {
        let wire = |observable: &Observable| match *observable {
            Observable::Value(wire) | Observable::Equals(wire, _) | Observable::Positive(wire) => Some(wire),
            Observable::Drifting(_) => None,
        };
        self.observables.iter().filter_map(wire).collect()
    }

    /// An activity's delay, were it drawn in the machine's state.
    pub fn delay(&self, activity: usize, machine: &Machine) -> Option<Distribution> {
        let Clock::Delay { delay, .. } = &self.dynamics.activities[activity].clock else { return None };
        Some(delay.map(|&wire| machine.value(wire)))
    }
}
