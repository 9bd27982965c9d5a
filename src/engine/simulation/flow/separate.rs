//! Flows that each go their own way, so that an event costs only the variables that it touches.
//!
//! A variable keeps the value that it had when it was last touched, and its next crossings wait in a queue. All
//! variables and integrals are brought up to date only where time passes to a limit, which is where measures read them.

use std::collections::BTreeSet;

use super::closed_form::{Motion, Solved};
use super::separation::{Separation, expand};
use super::tape::Affine;
use super::{Continuous, Crossing, FlowEvent, FlowModel};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::Machine;
use crate::engine::simulation::instant::is_due;
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::walk::StateHash;

/// How a variable moves, by which flow, and since when.
#[derive(Clone, Copy)]
struct Leg {
    motion: Motion,
    flow: Option<usize>,
    since: f64,
}

/// An observation in the present discrete state.
#[derive(Clone)]
struct Reading {
    offset: f64,
    /// One for each variable.
    factors: Vec<f64>,
}

#[derive(Clone)]
pub(in super::super) struct SeparateFlows<'d> {
    flow_model: &'d FlowModel<'d>,
    separation: &'d Separation,
    now: f64,
    /// When all was last up to date.
    caught_up: f64,
    legs: Vec<Leg>,
    readings: Vec<Reading>,
    /// The next crossing of each gap, and their order by the bits of the time, which sort as the numbers do.
    next: Vec<Option<Crossing>>,
    queue: BTreeSet<(u64, usize)>,
    /// The crossings that the machine has yet to hear of.
    crossed: Vec<Crossing>,
    /// The variables and observations that a step may have changed, numbered as `Separation::readers` has them.
    stale: Vec<usize>,
    /// It tells discrete states apart.
    pub state_hash: StateHash,
}

impl<'d> SeparateFlows<'d> {
    pub fn new(flow_model: &'d FlowModel<'d>, separation: &'d Separation) -> Self {
        let (legs, readings, next, queue, crossed, stale, state_hash) = Default::default();
        let (now, caught_up) = (0.0, 0.0);
        Self { flow_model, separation, now, caught_up, legs, readings, next, queue, crossed, stale, state_hash }
    }

    /// Begins a history.
    pub fn start(&mut self, state: &Continuous, machine: &mut Machine) {
        let (flow_model, count) = (self.flow_model, state.values.len());
        *self = Self::new(flow_model, self.separation);
        self.legs = vec![Leg { motion: Motion::Steady(0.0), flow: None, since: 0.0 }; count];
        self.readings = vec![Reading { offset: 0.0, factors: vec![0.0; count] }; flow_model.observations.len()];
        self.next = vec![None; state.sides.len()];
        self.state_hash = StateHash::new(flow_model.drifting.len());
        self.stale.extend(0..count + self.readings.len());
        machine.journal = Some(flow_model.dynamics.cells.iter().map(|cell| cell.wire).collect());
        flow_model.force(|gap| state.sides[gap], machine);
    }

    /// Tells the machine of the crossings, before a step.
    pub fn force(&mut self, machine: &mut Machine) {
        while let Some(Crossing { gap, side, .. }) = self.crossed.pop() {
            for threshold in self.separation.levels[gap].2.iter().map(|&one| &self.flow_model.thresholds[one]) {
                machine.force(threshold.wire, threshold.holds(side));
                self.state_hash.set(threshold.wire.index(), machine.value(threshold.wire));
            }
        }
    }

    /// Takes what a step did to the rates and the observations.
    pub fn follow(&mut self, state: &mut Continuous, machine: &mut Machine) -> Result<(), Stop> {
        let flow_model = self.flow_model;
        while let Some(cell) = machine.journal.as_mut().and_then(Vec::pop) {
            self.stale.extend(self.separation.readers.get(&cell).into_iter().flatten());
            self.state_hash.set(cell.index(), machine.value(cell));
        }
        self.stale.sort_unstable();
        self.stale.dedup();
        let form =
            |expr| expand(flow_model, machine, expr, None).unwrap_or(Affine { offset: f64::NAN, terms: Vec::new() });
        while let Some(reader) = self.stale.pop() {
            if let Some(observation) = reader.checked_sub(self.legs.len()) {
                self.catch_up(state)?;
                let (form, reading) =
                    (form(flow_model.observations[observation].expr), &mut self.readings[observation]);
                reading.offset = form.offset;
                reading.factors.fill(0.0);
                form.terms.iter().for_each(|&(variable, factor)| reading.factors[variable] += factor);
                continue;
            }
            self.move_on(reader, state)?;
            let flow = flow_model.flow_of(reader, machine);
            let rate = match flow {
                Some(flow) => form(flow_model.dynamics.model.flows[flow].rate),
                None => Affine { offset: flow_model.variables[reader].id.is_none().into(), terms: Vec::new() },
            };
            let growth: f64 = rate.terms.iter().map(|term| term.1).sum();
            if !(rate.offset + growth).is_finite() {
                return Err(flow_model.blow_up_of(flow, reader, rate.offset + growth).into());
            }
            let motion = match growth {
                0.0 => Motion::Steady(rate.offset),
                _ => Motion::Exponential { growth, rest: -rate.offset / growth },
            };
            self.legs[reader] = Leg { motion, flow, since: self.now };
            self.schedule(reader, state);
        }
        Ok(())
    }

    /// As `Continuous::advance`. `is_event` says that something else happens at the limit, and no measure looks then.
    pub fn advance(
        &mut self,
        state: &mut Continuous,
        now: &mut f64,
        limit: f64,
        is_event: bool,
    ) -> Result<FlowEvent, Stop> {
        let (start, mut end) = (*now, limit);
        for crossing in self.queue.iter().filter_map(|&(_, gap)| self.next[gap]) {
            if !is_due(crossing.time, end) {
                break;
            }
            // Whatever else is due at this instant goes before a departure.
            if crossing.side == 0 || limit > start {
                end = end.min(crossing.time.max(start));
                self.crossed.push(crossing);
            }
        }
        (*now, self.now) = (end, end);
        if self.crossed.is_empty() {
            if !is_event && end < f64::INFINITY {
                self.catch_up(state)?;
            }
            return Ok(FlowEvent::Limit);
        }
        for position in 0..self.crossed.len() {
            let Crossing { gap, side, .. } = self.crossed[position];
            let (variable, bound, _) = self.separation.levels[gap];
            self.move_on(variable, state)?;
            state.sides[gap] = side;
            if side == 0 {
                state.values[variable] = bound;
            }
        }
        for position in 0..self.crossed.len() {
            self.schedule(self.separation.levels[self.crossed[position].gap].0, state);
        }
        Ok(FlowEvent::Crossing)
    }

    /// The value of an observation, where time has just passed to a limit.
    pub fn observation(&self, observation: usize, state: &Continuous) -> f64 {
        let Reading { offset, factors } = &self.readings[observation];
        factors.iter().zip(&state.values).fold(*offset, |sum, (factor, value)| sum + factor * value)
    }

    /// Queues the next crossings of a variable that is up to date.
    fn schedule(&mut self, variable: usize, state: &Continuous) {
        for &gap in &self.separation.gaps[variable] {
            let solved = Solved::level(gap, variable, self.separation.levels[gap].1, self.legs[variable].motion);
            let next = solved.and_then(|solved| solved.next(state, self.now, f64::INFINITY));
            let next = next.filter(|crossing| crossing.time < f64::INFINITY);
            if let Some(old) = std::mem::replace(&mut self.next[gap], next) {
                self.queue.remove(&(old.time.to_bits(), gap));
            }
            self.queue.extend(next.map(|crossing| (crossing.time.to_bits(), gap)));
        }
    }

    /// Brings one variable up to date, with its part of the integrals.
    fn move_on(&mut self, variable: usize, state: &mut Continuous) -> Result<(), Stop> {
        let Leg { motion, flow, since } = self.legs[variable];
        let (before, elapsed) = (state.values[variable], self.now - since);
        if elapsed <= 0.0 {
            return Ok(());
        }
        let is_time = self.flow_model.variables[variable].id.is_none();
        let after = if is_time { self.now } else { motion.after(before, elapsed).unwrap_or(f64::NAN) };
        if !after.is_finite() {
            return Err(self.flow_model.blow_up_of(flow, variable, after).into());
        }
        for (integral, reading) in state.integrals.iter_mut().zip(&self.readings) {
            if reading.factors[variable] != 0.0 {
                *integral += reading.factors[variable] * motion.integral(before, elapsed);
            }
        }
        (state.values[variable], self.legs[variable].since) = (after, self.now);
        Ok(())
    }

    fn catch_up(&mut self, state: &mut Continuous) -> Result<(), Stop> {
        let elapsed = self.now - std::mem::replace(&mut self.caught_up, self.now);
        if elapsed <= 0.0 {
            return Ok(());
        }
        (0..self.legs.len()).try_for_each(|variable| self.move_on(variable, state))?;
        for ((integral, reading), observed) in
            state.integrals.iter_mut().zip(&self.readings).zip(&self.flow_model.observations)
        {
            *integral += reading.offset * elapsed;
            if observed.is_integrated && !integral.is_finite() {
                return Err(
                    Diagnostic::new(Code::Evaluation, "the number that a measure averages is not finite").into()
                );
            }
        }
        Ok(())
    }
}
