//! The outer loop of the iterative methods, and its stopping rule.
//!
//! A small residual proves nothing by itself. The error is taken as the residual times the worst ratio seen so far
//! between the distance still travelled and the residual at the time, and the start is shaken so that every slow mode
//! has a distance to travel.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::anderson::{Anderson, Step};
use super::multilevel::Hierarchy;
use super::system::System;
use crate::engine::control::Control;
use crate::engine::ctmc::{Method, ROUNDOFF, SolveError};

/// However quickly it falls, the residual must get this low, where a mode that barely moves still shows.
const VISIBLE: f64 = 1e-11;

/// A residual that rounding alone explains.
const NOISE: f64 = 16.0 * ROUNDOFF;

pub(super) struct Iteration {
    pub method: Method,
    hierarchy: Option<Hierarchy>,
    amplification: f64,
}

pub(super) fn shake(x: &mut [f64]) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    x.iter_mut().for_each(|x| *x *= 0.5 + random.random::<f64>());
}

/// How far each sweep goes. Overshooting nearly halves the work on many slow chains, and ruins it on others.
#[derive(Clone, Copy, PartialEq)]
enum Pace {
    Opening,
    Bold { since: usize },
    Careful,
}

impl Pace {
    fn relaxations(self) -> &'static [f64] {
        match self {
            Self::Opening => &[1.0, 1.0, 1.0, 0.9],
            Self::Bold { .. } => &[1.2, 1.2, 1.2, 1.2, 1.2, 1.0],
            Self::Careful => &[1.0, 1.0, 1.0, 1.0, 1.0, 0.75],
        }
    }

    /// Changes pace if the last steps gained too little, and says whether it did.
    fn review(&mut self, steps: &[Step]) -> bool {
        let shrinkage = |over: usize| steps[steps.len() - 1].residual / steps[steps.len() - 1 - over].residual;
        *self = match *self {
            Self::Opening if steps.len() >= 3 && steps[steps.len() - 1].residual < 1.0 && shrinkage(2) > 0.05 => {
                Self::Bold { since: steps.len() }
            }
            Self::Bold { since } if steps.len() > since + 4 && shrinkage(4) > 0.3 => Self::Careful,
            _ => return false,
        };
        true
    }
}

impl Iteration {
    pub fn new(method: Method) -> Self {
        Self { method, hierarchy: None, amplification: 1.0 }
    }

    pub fn bytes(&self) -> usize {
        self.hierarchy.as_ref().map_or(0, Hierarchy::bytes)
    }

    /// Improves `x` until its relative error is within `tolerance` or stops falling, and gives that error.
    pub fn run(
        &mut self,
        system: &System,
        x: &mut [f64],
        source: &[f64],
        tolerance: f64,
        control: &Control,
    ) -> Result<f64, SolveError> {
        control.check_memory(system.bytes() + x.len() * (Anderson::BYTES_PER_STATE + 32))?;
        let mut anderson = Anderson::default();
        let (mut image, mut scratch) = (x.to_vec(), Vec::new());
        let mut steps: Vec<Step> = Vec::new();
        let mut pace = Pace::Opening;
        let (mut milestone, mut milestone_step) = (f64::INFINITY, 0);
        loop {
            control.check()?;
            control.report("solving the balance equations", steps.len() as u64, None);
            image.copy_from_slice(x);
            if self.method == Method::Multilevel {
                let hierarchy = match self.hierarchy.take().filter(|hierarchy| !hierarchy.is_stale(x)) {
                    Some(hierarchy) => hierarchy,
                    None => {
                        anderson.reset();
                        Hierarchy::new(system, x, source, control)?
                    }
                };
                self.hierarchy.insert(hierarchy).cycle(system, &mut image, source, control)?;
            } else {
                if pace.review(&steps) {
                    anderson.reset();
                }
                system.smooth(&mut image, source, pace.relaxations(), &mut scratch);
                if matches!(pace, Pace::Bold { .. }) && !image[0].is_normal() {
                    // Going too far at each state of a long path has overflowed.
                    pace = Pace::Careful;
                    anderson.reset();
                    continue;
                }
            }
            let step = anderson.advance(x, &image);
            steps.push(step);
            let amplification = self.amplification.max(amplification(&steps));
            let error = 3.0 * amplification * step.residual.max(NOISE);
            if step.residual < 0.2 * milestone {
                (milestone, milestone_step) = (step.residual, steps.len());
            }
            let patience = match self.method {
                _ if step.residual < 100.0 * NOISE => 4,
                Method::Multilevel => 100,
                _ => 12,
            };
            let reached = (error <= tolerance && step.residual <= VISIBLE) || step.residual <= NOISE;
            if reached || steps.len() > milestone_step + patience || error.is_nan() {
                x.copy_from_slice(&image);
                self.amplification = amplification;
                return Ok(if step.residual <= VISIBLE { error } else { f64::INFINITY });
            }
        }
    }
}

/// The greatest ratio between the distance travelled from an iterate on and its residual.
fn amplification(steps: &[Step]) -> f64 {
    let (mut distance, mut worst) = (0.0, 1.0_f64);
    for step in steps.iter().rev().take_while(|step| step.residual < 0.1) {
        distance += step.length;
        worst = worst.max(distance / step.residual.max(4.0 * NOISE));
    }
    worst
}
