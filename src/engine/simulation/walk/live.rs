//! A step made by the machine itself, at the cost of what it touches.

use std::sync::Arc;

use super::rates::Rates;
use super::{Cause, StateKey, System, Timer, Workshop};
use crate::engine::dynamics::{Branch, Machine, Observer, RuleId, Source, Tier};
use crate::engine::simulation::flow::{Continuous, Regime};
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::random::Stream;
use crate::ir::FailureId;

/// What a walker must know of a step.
#[derive(Clone, Copy, Debug)]
pub(in super::super) enum Effect {
    /// A delay or a calendar may have changed.
    Clock { activity: u32, restart: bool, pace: f64 },
    /// A gauge has a new value.
    Reading,
    /// With its outcome.
    Fired(Source, u32),
    /// The place of this failure among others was drawn.
    Raced(FailureId),
}

pub(in super::super) trait Chooser {
    fn choose(&mut self, options: &[Branch]) -> usize;
}

/// Chooses as the model says.
pub(in super::super) struct Fair<'a>(pub &'a mut Stream);

impl Chooser for Fair<'_> {
    #[inline]
    fn choose(&mut self, options: &[Branch]) -> usize {
        self.0.pick(options.iter().map(|option| option.weight))
    }
}

#[derive(Clone)]
pub(in super::super) struct Live<'d> {
    pub system: &'d System<'d>,
    pub machine: Machine<'d>,
    pub rates: Rates,
    pub readings: Vec<f64>,
    pub regime: Option<Arc<Regime>>,
    /// Those of the last step.
    pub effects: Vec<Effect>,
    /// Record every firing, whatever the system asks for.
    pub(super) names_all: bool,
}

struct Witness<'a, C> {
    system: &'a System<'a>,
    chooser: &'a mut C,
    effects: &'a mut Vec<Effect>,
    names_all: bool,
}

impl<C: Chooser> Observer for Witness<'_, C> {
    #[inline]
    fn choose(&mut self, options: &[Branch]) -> usize {
        if let Branch { source: Source::Triggered(id), rule: RuleId::Instant(reaction), .. } = options[0]
            && self.system.dynamics.reactions[reaction as usize].tier == Tier::Race
        {
            self.effects.push(Effect::Raced(id));
        }
        self.chooser.choose(options)
    }

    #[inline]
    fn fired(&mut self, source: Source, outcome: usize) {
        if self.names_all || self.system.records(source) {
            self.effects.push(Effect::Fired(source, outcome as u32));
        }
    }
}

impl<'d> Live<'d> {
    pub fn new(system: &'d System<'d>) -> Self {
        let mut live = Self {
            system,
            machine: system.start.clone(),
            rates: Rates::new(system.timers.len()),
            readings: vec![0.0; system.gauges.len()],
            regime: None,
            effects: Vec::new(),
            names_all: false,
        };
        (0..system.timers.len()).for_each(|activity| live.track_rate(activity));
        live
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.machine.copy_from(&other.machine);
        self.rates.copy_from(&other.rates);
        self.readings.copy_from_slice(&other.readings);
        self.regime.clone_from(&other.regime);
    }

    /// Goes to a state that was met before, with the variables at `continuous`. The readings and the regime are
    /// left to the next step.
    pub fn load(&mut self, key: &StateKey, continuous: &Continuous) {
        if let Some(layout) = &self.system.layout {
            continuous.set_variables(layout, &mut self.machine);
        }
        key.put(self.system, &mut self.machine);
        while let Some(change) = self.machine.next_change() {
            self.track_rate(change.activity);
        }
    }

    fn track_rate(&mut self, activity: usize) {
        if let Timer::Rate = self.system.timers[activity] {
            self.rates.set(activity, self.machine.pace(activity).unwrap_or(0.0));
        }
    }

    /// Fires a cause other than `Chance`.
    #[inline]
    pub fn step(
        &mut self,
        cause: Cause,
        continuous: &mut Continuous,
        chooser: &mut impl Chooser,
        workshop: &mut Workshop,
    ) -> Result<(), Stop> {
        let Self { system, ref mut machine, ref mut effects, names_all, .. } = *self;
        effects.clear();
        if cause == Cause::Start {
            machine.copy_from(&system.start);
        }
        if let Some(layout) = &system.layout {
            continuous.set_variables(layout, machine);
            layout.force(|gap| continuous.sides[gap], machine);
        }
        let mut witness = Witness { system, chooser, effects, names_all };
        match cause {
            Cause::Activity(activity) => machine.fire(activity, &mut witness)?,
            _ => machine.settle(&mut witness)?,
        }
        if cause == Cause::Start {
            while self.machine.next_change().is_some() {}
            (0..system.timers.len()).try_for_each(|activity| self.track(activity, false))?;
            self.effects.retain(|effect| !matches!(effect, Effect::Clock { pace: 0.0, .. }));
        }
        while let Some(change) = self.machine.next_change() {
            self.track(change.activity, change.restart)?;
        }
        let mut is_loud = cause == Cause::Start;
        for (reading, gauge) in self.readings.iter_mut().zip(&system.gauges) {
            let value = gauge.read(&self.machine);
            is_loud |= std::mem::replace(reading, value) != value;
        }
        self.effects.extend(is_loud.then_some(Effect::Reading));
        if let Some(layout) = &system.layout {
            let regime = self.regime.insert(workshop.regimes.of(layout, &self.machine));
            if !layout.is_passive {
                continuous.read(layout, regime, &self.machine, &mut workshop.integrator)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn track(&mut self, activity: usize, restart: bool) -> Result<(), Stop> {
        match self.system.timers[activity] {
            Timer::Rate => self.rates.set(activity, self.machine.pace(activity)?),
            Timer::Drifting(_) => {}
            _ => self.effects.push(Effect::Clock {
                activity: activity as u32,
                restart,
                pace: self.machine.pace(activity)?,
            }),
        }
        Ok(())
    }
}
