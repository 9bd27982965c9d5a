//! Solves a whole chain in one pass over its components, upstream first.

use std::borrow::Cow;

use super::block::Block;
use super::system::System;
use super::{Components, NEGLIGIBLE};
use crate::control::Control;
use crate::numeric::ctmc::result::VectorError;
use crate::numeric::ctmc::{Chain, ChainBuilder, Method, ROUNDOFF, SolveError, largest, scale, total};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::numeric::ctmc) enum Use {
    /// What enters a closed class spreads over it.
    LongRun,
    /// What enters a closed class stays where it entered.
    FirstPassage,
    /// Every state also leaks at this rate, and the equations are solved many times.
    Leaking(f64),
}

pub(in crate::numeric::ctmc) struct Condensation<'a> {
    chain: &'a Chain,
    usage: Use,
    components: Components,
    closed: Vec<bool>,
    /// The blocks of the components with several states, in order, where they are used again.
    blocks: Vec<Block<'a>>,
    bytes: usize,
}

impl<'a> Condensation<'a> {
    /// Covers what can be reached from `initial` without leaving a state marked in `stop`.
    pub fn new(
        chain: &'a Chain,
        initial: &[f64],
        stop: Option<&[bool]>,
        usage: Use,
        control: &Control,
    ) -> Result<Self, SolveError> {
        chain.check_range()?;
        let bytes = chain.bytes() + 40 * chain.states();
        control.check_memory(bytes)?;
        let components = Components::new(chain, initial, stop);
        let is_closed = |component| {
            let stays = |&state: &u32| {
                stop.is_some_and(|stop| stop[state as usize])
                    || chain.targets(state as usize).iter().all(|&to| components.of(to as usize) == Some(component))
            };
            !matches!(usage, Use::Leaking(_))
                && (component + 1 == components.count() || components.members(component).iter().all(stays))
        };
        let closed = (0..components.count()).map(is_closed).collect();
        Ok(Self { chain, usage, components, closed, blocks: Vec::new(), bytes })
    }

    /// Whether the state can be reached and lies in a closed class.
    pub fn is_final(&self, state: usize) -> bool {
        self.components.of(state).is_some_and(|component| self.closed[component])
    }

    /// The estimated cost of all solves so far, in the blocks that are used again.
    pub fn work(&self) -> f64 {
        self.blocks.iter().map(|block| block.work).sum()
    }

    fn leak(&self) -> f64 {
        if let Use::Leaking(rate) = self.usage { rate } else { 0.0 }
    }

    /// Turns the source in `values` into the time spent in each state, or the mass that ends in it if it is final.
    ///
    /// The absolute error is given as a share of the whole.
    pub fn solve(
        &mut self,
        values: &mut [f64],
        guess: Option<&[f64]>,
        control: &Control,
    ) -> Result<VectorError, SolveError> {
        let mut accuracy = VectorError::EXACT;
        // The relative error of what has entered each state.
        let mut errors = vec![0.0; values.len()];
        let mut blocks_passed = 0;
        for component in 0..self.components.count() {
            if component % 4096 == 0 {
                control.check()?;
            }
            let (members, closed) = (self.components.members(component), self.closed[component]);
            let mut error = members.iter().map(|&state| errors[state as usize]).fold(0.0, f64::max);
            if let [state] = *members {
                if !closed {
                    values[state as usize] /= self.chain.exit_rate(state as usize) + self.leak();
                    error += (self.chain.span(state as usize).len() + 1) as f64 * ROUNDOFF;
                }
            } else if !closed || self.usage == Use::LongRun {
                let own = self.solve_block(component, blocks_passed, values, guess, control)?;
                blocks_passed += 1;
                error += own.relative;
                accuracy.cover(own);
            }
            accuracy.relative = accuracy.relative.max(error);
            let members = if closed { &[] } else { self.components.members(component) };
            for &state in members.iter().filter(|_| members.len() < self.chain.states()) {
                let time = values[state as usize];
                for (target, rate) in self.chain.row(state as usize) {
                    if members.len() == 1 || self.components.of(target as usize) != Some(component) {
                        let target = target as usize;
                        values[target] += time * rate;
                        errors[target] = (error + ROUNDOFF).max(errors[target]) + ROUNDOFF;
                    }
                }
            }
        }
        if !values.iter().all(|value| value.is_finite()) {
            return Err(SolveError::OutOfRange);
        }
        let least = NEGLIGIBLE * largest(values);
        if values.iter().enumerate().any(|(state, &value)| value < least && self.components.of(state).is_some()) {
            accuracy.absolute = NEGLIGIBLE;
        }
        Ok(accuracy)
    }

    fn solve_block(
        &mut self,
        component: usize,
        index: usize,
        values: &mut [f64],
        guess: Option<&[f64]>,
        control: &Control,
    ) -> Result<VectorError, SolveError> {
        let repeated = matches!(self.usage, Use::Leaking(_));
        if !repeated {
            self.blocks.clear();
        }
        if index >= self.blocks.len() {
            let system = self.system(component);
            let share = system.chain.states() as f64 / self.chain.states() as f64;
            self.blocks.push(Block::new(system, share, repeated));
        }
        let block = &mut self.blocks[if repeated { index } else { 0 }];
        let members = self.components.members(component);
        let gather = |from: &[f64]| members.iter().map(|&state| from[state as usize]).collect::<Vec<_>>();
        let mut source = gather(values);
        let entered = total(source.iter().copied());
        if entered < f64::MIN_POSITIVE {
            members.iter().for_each(|&state| values[state as usize] = 0.0);
            return Ok(VectorError::bound(Method::Direct, 0.0));
        }
        scale(&mut source, 1.0 / entered);
        if self.closed[component] {
            source = Vec::new();
        }
        let others = Control { memory_limit: control.memory_limit.saturating_sub(self.bytes), ..control.clone() };
        let before = block.bytes();
        let (solution, accuracy) = block.solve(&source, guess.map(gather), &others)?;
        if repeated {
            self.bytes = (self.bytes + block.bytes()).saturating_sub(before);
        }
        members.iter().zip(solution).for_each(|(&state, value)| values[state as usize] = entered * value);
        Ok(accuracy)
    }

    fn system(&self, component: usize) -> System<'a> {
        let members = self.components.members(component);
        let mut leaks = if self.closed[component] { Vec::new() } else { vec![self.leak(); members.len()] };
        if members.len() == self.chain.states() {
            return System { chain: Cow::Borrowed(self.chain), leaks };
        }
        let mut builder = ChainBuilder::default();
        for (position, &state) in members.iter().enumerate() {
            builder.push_row(self.chain.row(state as usize).filter_map(|(target, rate)| {
                if self.components.of(target as usize) == Some(component) {
                    Some((members.partition_point(|&member| member < target) as u32, rate))
                } else {
                    leaks[position] += rate;
                    None
                }
            }));
        }
        System { chain: Cow::Owned(builder.finish()), leaks }
    }
}
