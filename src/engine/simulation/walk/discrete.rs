//! A step made by the machine itself, at the cost of what it touches.

use std::sync::Arc;

use super::rates::Rates;
use super::{Cause, Scratch, StateKey, System, Timer};
use crate::engine::dynamics::{Branch, Machine, Observer, RuleId, Source, Tier};
use crate::engine::simulation::flow::{Continuous, Regime, SeparateFlows};
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::random::Stream;
use crate::ir::FailureId;

/// What a walker must know of a step.
#[derive(Clone, Copy, Debug)]
pub(in super::super) enum Effect {
    /// A delay or a calendar may have changed.
    Clock { activity: u32, restart: bool, pace: f64 },
    /// An observable has a new value.
    Observed,
    /// With its outcome.
    Fired(Source, u32),
    /// The place of this failure among others was drawn.
    Raced(FailureId),
}

pub(in super::super) trait Chooser {
    fn choose(&mut self, options: &[Branch]) -> usize;
}

/// Chooses as the model says.
pub(in super::super) struct Unbiased<'a>(pub &'a mut Stream);

impl Chooser for Unbiased<'_> {
    #[inline]
    fn choose(&mut self, options: &[Branch]) -> usize {
        self.0.pick(options.iter().map(|option| option.weight))
    }
}

#[derive(Clone)]
pub(in super::super) struct DiscreteState<'d> {
    pub system: &'d System<'d>,
    pub machine: Machine<'d>,
    pub rates: Rates,
    pub observations: Vec<f64>,
    pub regime: Option<Arc<Regime>>,
    /// It takes the place of the regime. Such a state is never copied or loaded.
    pub separate: Option<Box<SeparateFlows<'d>>>,
    /// Those of the last step.
    pub effects: Vec<Effect>,
    /// If it is `Some`, the activities whose guard or speed the last step may have changed, in order.
    pub touched: Option<Vec<usize>>,
    /// Record every firing, whatever the system asks for.
    pub(super) names_all: bool,
}

struct StepObserver<'a, C> {
    system: &'a System<'a>,
    chooser: &'a mut C,
    effects: &'a mut Vec<Effect>,
    names_all: bool,
}

impl<C: Chooser> Observer for StepObserver<'_, C> {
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

impl<'d> DiscreteState<'d> {
    pub fn new(system: &'d System<'d>) -> Self {
        let mut discrete = Self {
            system,
            machine: system.start.clone(),
            rates: Rates::new(system.timers.len()),
            observations: vec![0.0; system.observables.len()],
            regime: None,
            separate: None,
            effects: Vec::new(),
            touched: None,
            names_all: false,
        };
        (0..system.timers.len()).for_each(|activity| discrete.track_rate(activity));
        discrete
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.machine.copy_from(&other.machine);
        self.rates.copy_from(&other.rates);
        self.observations.copy_from_slice(&other.observations);
        self.regime.clone_from(&other.regime);
    }

    /// Goes to a state that was met before, with the variables at `continuous`. The observations and the regime are
    /// left to the next step.
    pub fn load(&mut self, key: &StateKey, continuous: &Continuous) {
        if let Some(flow_model) = &self.system.flow_model {
            continuous.set_variables(flow_model, &mut self.machine);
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

    /// Fires a cause other than `Exponential`.
    #[inline]
    pub fn step(
        &mut self,
        cause: Cause,
        continuous: &mut Continuous,
        chooser: &mut impl Chooser,
        scratch: &mut Scratch,
    ) -> Result<(), Stop> {
        let Self { system, ref mut machine, ref mut effects, names_all, .. } = *self;
        effects.clear();
        if cause == Cause::Start {
            machine.copy_from(&system.start);
        }
        if let Some(touched) = &mut self.touched {
            touched.clear();
            touched.extend(0..if cause == Cause::Start { system.timers.len() } else { 0 });
        }
        if let Some(separate) = &mut self.separate {
            if cause == Cause::Start {
                separate.start(continuous, machine);
            }
            separate.force(machine);
        } else if let Some(flow_model) = &system.flow_model {
            continuous.set_variables(flow_model, machine);
            flow_model.force(|gap| continuous.sides[gap], machine);
        }
        let mut observer = StepObserver { system, chooser, effects, names_all };
        match cause {
            Cause::Activity(activity) => machine.fire(activity, &mut observer)?,
            _ => machine.settle(&mut observer)?,
        }
        if cause == Cause::Start {
            while self.machine.next_change().is_some() {}
            (0..system.timers.len()).try_for_each(|activity| self.track(activity, false))?;
            self.effects.retain(|effect| !matches!(effect, Effect::Clock { pace: 0.0, .. }));
        }
        while let Some(change) = self.machine.next_change() {
            self.track(change.activity, change.restart)?;
            if let Some(touched) = &mut self.touched {
                touched.push(change.activity);
            }
        }
        let mut has_changed = cause == Cause::Start;
        for (observation, observable) in self.observations.iter_mut().zip(&system.observables) {
            let value = observable.read(&self.machine);
            has_changed |= std::mem::replace(observation, value) != value;
        }
        self.effects.extend(has_changed.then_some(Effect::Observed));
        if let Some(separate) = &mut self.separate {
            separate.follow(continuous, &mut self.machine)?;
        } else if let Some(flow_model) = &system.flow_model {
            let regime = self.regime.insert(scratch.regimes.of(flow_model, &self.machine));
            if !flow_model.is_passive {
                continuous.read(flow_model, regime, &self.machine, &mut scratch.integrator)?;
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
