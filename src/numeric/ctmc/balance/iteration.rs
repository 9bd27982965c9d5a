//! The outer loop of the iterative methods, and its stopping rule.
//!
//! A small step proves nothing by itself. The error is taken as the residual times the worst ratio seen so far between
//! the distance still travelled and the residual at the time, and the start is perturbed so that every slow mode has a
//! distance to travel. The parts of a step can also undo each other, so the balance itself is checked as well.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::anderson::{Anderson, Step};
use super::multilevel::Hierarchy;
use super::sweeps::Sweeper;
use super::system::{System, distance};
use crate::control::Control;
use crate::numeric::ctmc::{Method, ROUNDOFF, SolveError};

/// However quickly it falls, the residual must get this low, where a mode that barely moves still shows.
const REQUIRED_RESIDUAL: f64 = 1e-11;

/// A residual that rounding alone explains.
const NOISE: f64 = 16.0 * ROUNDOFF;

/// Progress is slow if, over this many steps, the residual keeps more than this share. Plain sweeps give way soon,
/// since over-relaxation is cheap to try. It must pay at once. Multilevel cycles gain in bursts, and get longer.
const SLOW_PLAIN: (usize, f64) = (2, 0.05);
const SLOW_OVER_RELAXED: (usize, f64) = (4, 0.3);
const SLOW_MULTILEVEL: (usize, f64) = (30, 0.3);

/// An iteration has stalled unless its residual falls to this share within so many steps: few near the noise, where
/// nothing more is to be had, and most for multilevel cycles, after which only elimination is left.
const PROGRESS: f64 = 0.2;
const PATIENCE_NEAR_NOISE: usize = 4;
const PATIENCE_OF_SWEEPS: usize = 12;
const PATIENCE_OF_CYCLES: usize = 100;

/// A sweep carries flow back towards the first state by one transition only. So in a deep chain the far states stay
/// far off for many steps that are no stall. The wait ends at about a third of what multilevel cycles would cost.
const FAR_OFF: f64 = 0.01;
const DEPTH_PER_STEP: usize = 4;
const DEEPEST: usize = 200;

/// The passes over the chain that a multilevel cycle costs, and that the mixing of steps does.
const CYCLE_PASSES: f64 = 25.0;
const MIXING_PASSES: f64 = 2.0;

/// The amplification is only seen over past steps, so the error is taken this much larger.
const SAFETY: f64 = 3.0;
/// A flow that is out of balance by this many times the error shows a false fixed point.
const FALSE_FIXED_POINT: f64 = 30.0;

pub(super) fn perturb(x: &mut [f64]) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    x.iter_mut().for_each(|x| *x *= 0.5 + random.random::<f64>());
}

/// How far each sweep goes. Overshooting nearly halves the work on many slow chains, and ruins it on others.
#[derive(Clone, Copy, PartialEq)]
enum Relaxation {
    Initial,
    Over { since: usize },
    Under,
}

impl Relaxation {
    /// The factor of each sweep of one step. Each list has an unequal one, which damps cycles of iterates.
    fn relaxations(self, method: Method) -> &'static [f64] {
        match (method, self) {
            (Method::Multilevel, Self::Under) => &[0.7, 0.7, 0.7, 0.5],
            (Method::Multilevel, _) => &[0.9, 1.0],
            (_, Self::Initial) => &[1.0, 1.0, 1.0, 0.9],
            (_, Self::Over { .. }) => &[1.2, 1.2, 1.2, 1.2, 1.2, 1.0],
            (_, Self::Under) => &[1.0, 1.0, 1.0, 1.0, 1.0, 0.75],
        }
    }

    /// The relaxation to go on with, which changes if the last steps gained too little.
    fn reviewed(self, method: Method, steps: &[Step]) -> Self {
        let latest = steps.last().map_or(f64::INFINITY, |step| step.residual);
        let is_slow = |(over, share): (usize, f64)| {
            steps.iter().rev().nth(over).is_some_and(|then| latest > share * then.residual)
        };
        match (method, self) {
            (Method::Multilevel, _) if is_slow(SLOW_MULTILEVEL) => Self::Under,
            (Method::GaussSeidel, Self::Initial) if latest < 1.0 && is_slow(SLOW_PLAIN) => {
                Self::Over { since: steps.len() }
            }
            (_, Self::Over { since }) if steps.len() > since + SLOW_OVER_RELAXED.0 && is_slow(SLOW_OVER_RELAXED) => {
                Self::Under
            }
            _ => self,
        }
    }
}

pub(super) struct Iteration {
    pub method: Method,
    hierarchy: Option<Hierarchy>,
    sweeper: Option<Sweeper>,
    /// The estimated cost of all steps so far.
    pub work: f64,
    amplification: f64,
    first_relaxation: Relaxation,
    may_overshoot: bool,
}

impl Iteration {
    pub fn new(method: Method) -> Self {
        Self {
            method,
            hierarchy: None,
            sweeper: None,
            work: 0.0,
            amplification: 1.0,
            first_relaxation: Relaxation::Initial,
            may_overshoot: true,
        }
    }

    pub fn bytes(&self) -> usize {
        self.hierarchy.as_ref().map_or(0, Hierarchy::bytes) + self.sweeper.as_ref().map_or(0, Sweeper::bytes)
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
        let bytes = system.bytes() + x.len() * (Anderson::BYTES_PER_STATE + 32);
        control.check_memory(bytes)?;
        if self.method == Method::GaussSeidel
            && self.sweeper.is_none()
            && bytes + 2 * system.chain.bytes() <= control.memory_limit
        {
            self.sweeper = Sweeper::new(system);
        }
        loop {
            match self.attempt(system, x, source, tolerance, control)? {
                Some(error) => return Ok(error),
                None if self.first_relaxation == Relaxation::Under => return Ok(f64::INFINITY),
                None => self.first_relaxation = Relaxation::Under,
            }
        }
    }

    /// As `run`, but gives nothing if the iterates overflow or settle on something that is not a solution.
    fn attempt(
        &mut self,
        system: &System,
        x: &mut [f64],
        source: &[f64],
        tolerance: f64,
        control: &Control,
    ) -> Result<Option<f64>, SolveError> {
        let (mut anderson, mut relaxation) = (Anderson::default(), self.first_relaxation);
        let (mut image, mut scratch) = (x.to_vec(), Vec::new());
        let mut steps: Vec<Step> = Vec::new();
        let (mut milestone, mut milestone_step) = (f64::INFINITY, 0);
        loop {
            control.check()?;
            control.report("solving the balance equations", steps.len() as u64, None);
            let reviewed = if self.may_overshoot { relaxation.reviewed(self.method, &steps) } else { relaxation };
            if std::mem::replace(&mut relaxation, reviewed) != reviewed {
                anderson.reset();
                // Over-relaxation that failed on these equations is not tried again.
                if self.method == Method::GaussSeidel && relaxation == Relaxation::Under {
                    self.may_overshoot = false;
                }
            }
            let mut imbalance = 0.0;
            if self.method == Method::Multilevel {
                let hierarchy = match self.hierarchy.take().filter(|hierarchy| !hierarchy.is_stale(x)) {
                    Some(hierarchy) => hierarchy,
                    None => {
                        anderson.reset();
                        Hierarchy::new(system, x, source, control)?
                    }
                };
                image.copy_from_slice(x);
                let relaxations = relaxation.relaxations(self.method);
                imbalance = self.hierarchy.insert(hierarchy).cycle(system, &mut image, source, relaxations, control)?;
            } else if let Some(sweeper) = &self.sweeper {
                sweeper.smooth(x, &mut image, source, relaxation.relaxations(self.method));
            } else {
                image.copy_from_slice(x);
                system.smooth(&mut image, source, relaxation.relaxations(self.method), &mut scratch);
            }
            let passes = if self.method == Method::Multilevel {
                CYCLE_PASSES
            } else {
                relaxation.relaxations(self.method).len() as f64
            };
            self.work += (passes + MIXING_PASSES) * system.chain.size();
            let step = anderson.advance(x, &image);
            if step.residual.is_nan() {
                return Ok(None);
            }
            steps.push(step);
            if step.residual < PROGRESS * milestone || (milestone > FAR_OFF && step.residual <= FAR_OFF) {
                (milestone, milestone_step) = (step.residual, steps.len());
            }
            let patience = match self.method {
                _ if step.residual < 100.0 * NOISE => PATIENCE_NEAR_NOISE,
                Method::Multilevel => PATIENCE_OF_CYCLES,
                _ if step.residual > FAR_OFF => {
                    PATIENCE_OF_SWEEPS + self.sweeper.as_ref().map_or(0, Sweeper::depth).min(DEEPEST) / DEPTH_PER_STEP
                }
                _ => PATIENCE_OF_SWEEPS,
            };
            let amplification = self.amplification.max(amplification(&steps));
            let error = SAFETY * amplification * step.residual.max(NOISE);
            let reached = (error <= tolerance && step.residual <= REQUIRED_RESIDUAL) || step.residual <= NOISE;
            if !reached && steps.len() <= milestone_step + patience {
                continue;
            }
            x.copy_from_slice(&image);
            if step.residual > REQUIRED_RESIDUAL {
                return Ok(Some(f64::INFINITY));
            }
            // Sweeps that do not overshoot are a positive map, whose only fixed point is the solution.
            if matches!(relaxation, Relaxation::Over { .. }) {
                system.smooth(&mut image, source, &[1.0], &mut scratch);
                imbalance = distance(x, &image);
            }
            self.amplification = amplification;
            return Ok((imbalance <= FALSE_FIXED_POINT * error).then_some(error.max(imbalance)));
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
