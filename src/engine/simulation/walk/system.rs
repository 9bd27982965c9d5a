//! A model with numbers for its parameters, ready to run. All threads share it.

use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::{Clock, Dynamics, Machine, Source, Wire};
use crate::engine::settings::Reductions;
use crate::engine::simulation::flow::{Continuous, Layout, Reading};
use crate::engine::simulation::meter::Stop;
use crate::ir::{ExprId, TransitionId, Values};
use crate::numeric::Distribution;

/// How an activity is timed.
pub(in super::super) enum Timer {
    Rate,
    /// Its position among the layout's hazards.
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
pub(in super::super) enum Gauge {
    Value(Wire),
    Equals(Wire, f64),
    Positive(Wire),
    /// Its position among the layout's readings.
    Drifting(usize),
}

impl Gauge {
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
pub(in super::super) struct Brief {
    gauges: Vec<Gauge>,
    subjects: Vec<ExprId>,
    readings: Vec<Reading>,
    pub counted: Vec<TransitionId>,
    /// Every firing is recorded, not only the counted ones.
    pub records_all: bool,
}

impl Brief {
    pub fn gauge(&mut self, gauge: Gauge) -> usize {
        self.gauges.push(gauge);
        self.gauges.len() - 1
    }

    /// The gauge of one of the subjects that `dynamics` was made for.
    pub fn subject(&mut self, dynamics: &Dynamics, subject: ExprId, is_integrated: bool) -> usize {
        self.subjects.push(subject);
        let gauge = match dynamics.wire(subject) {
            Some(wire) if !dynamics.drifts(subject) || dynamics.model.exprs.is_condition(subject) => Gauge::Value(wire),
            _ => {
                self.readings.push(Reading { expr: subject, is_integrated });
                Gauge::Drifting(self.readings.len() - 1)
            }
        };
        self.gauges.iter().position(|&known| known == gauge).unwrap_or_else(|| self.gauge(gauge))
    }
}

pub(in super::super) struct System<'d> {
    pub dynamics: &'d Dynamics<'d>,
    pub values: &'d Values,
    /// Before anything has fired.
    pub start: Machine<'d>,
    pub origin: Continuous,
    pub layout: Option<Layout<'d>>,
    pub timers: Vec<Timer>,
    pub gauges: Vec<Gauge>,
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
        brief: Brief,
        reductions: Reductions,
    ) -> Result<Self, Diagnostic> {
        let start = Machine::new(dynamics, values)?;
        let layout = Layout::new(dynamics, values, &brief.subjects, brief.readings, reductions.closed_form);
        let origin = match layout.as_ref().map(|layout| Continuous::new(layout, &start)) {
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
            &Clock::Calendar { period, first } => {
                Timer::Calendar { period: start.value(period), first: start.value(first) }
            }
        };
        let mut timers: Vec<Timer> = dynamics.activities.iter().map(|activity| timer(&activity.clock)).collect();
        for (position, hazard) in layout.iter().flat_map(|layout| &layout.hazards).enumerate() {
            timers[hazard.activity] = Timer::Drifting(position);
        }
        let mut counted = vec![false; dynamics.model.transitions.len()];
        brief.counted.iter().for_each(|id| counted[id.0 as usize] = true);
        let drifts = |wire: &Wire| layout.as_ref().is_some_and(|layout| layout.drifting[wire.index()]);
        let may_remember = reductions.modules
            && !timers.iter().any(|timer| matches!(timer, Timer::Delay(None)))
            && layout.as_ref().is_none_or(|layout| layout.is_passive && layout.gaps.len() <= 32);
        Ok(Self {
            dynamics,
            values,
            discrete_cells: dynamics.cells.iter().map(|cell| cell.wire).filter(|wire| !drifts(wire)).collect(),
            has_calendar: timers.iter().any(|timer| matches!(timer, Timer::Calendar { .. })),
            start,
            origin,
            layout,
            timers,
            gauges: brief.gauges,
            may_remember,
            may_prune: reductions.pruning,
            counted,
            records_all: brief.records_all,
        })
    }

    #[inline]
    pub fn records(&self, source: Source) -> bool {
        self.records_all || matches!(source, Source::Transition(id) if self.counted[id.0 as usize])
    }

    pub(super) fn records_any(&self) -> bool {
        self.records_all || self.counted.contains(&true)
    }

    /// The wires that the gauges read.
    pub(super) fn observed(&self) -> Vec<Wire> {
        let wire = |gauge: &Gauge| match *gauge {
            Gauge::Value(wire) | Gauge::Equals(wire, _) | Gauge::Positive(wire) => Some(wire),
            Gauge::Drifting(_) => None,
        };
        self.gauges.iter().filter_map(wire).collect()
    }

    /// An activity's delay, were it drawn in the machine's state.
    pub fn delay(&self, activity: usize, machine: &Machine) -> Option<Distribution> {
        let Clock::Delay { delay, .. } = &self.dynamics.activities[activity].clock else { return None };
        Some(delay.map(|&wire| machine.value(wire)))
    }
}
