//! Picks the method for one strongly connected component, and moves on to a stronger one where that stalls.

use super::NEGLIGIBLE;
use super::elimination::{Cost, Factors};
use super::iteration::{Iteration, perturb};
use super::system::{FLOOR, System, normalise};
use crate::control::Control;
use crate::numeric::ctmc::result::VectorError;
use crate::numeric::ctmc::{Method, ROUNDOFF, SolveError, TARGET_ERROR, TOLERATED, scale};

/// Products that elimination may always spend on a whole chain: some milliseconds.
const FREE_PRODUCTS: f64 = 3e7;

/// Products that elimination may spend when nothing else works: some minutes.
const LAST_RESORT_PRODUCTS: f64 = 5e11;

/// Elimination is chosen if it costs no more than the sweeps that an iteration typically needs.
const SWEEPS: f64 = 300.0;
/// Its factors serve every implicit step, so it may then cost this many, if one use costs under `CHEAP_FACTORS`.
const REUSED_SWEEPS: f64 = 2e4;
const CHEAP_FACTORS: f64 = 40.0;
/// Multilevel cycles cost about this many times as much as plain sweeps.
const AFTER_STALL: f64 = 20.0;
/// The cost of one product of the elimination, and how often a run of implicit steps uses the factors.
const PRODUCT_COST: f64 = 0.5;
const USES: f64 = 155.0;
/// Sweeps are kept for later steps if they stall in no more than one of so many.
const STEPS_PER_STALL: usize = 3;
/// The error to aim at and the one to accept in an implicit step, since a few hundred of them add up.
const REPEATED_TOLERANCES: (f64, f64) = (3e-13, 1e-11);

pub(in crate::numeric::ctmc) struct Block<'a> {
    system: System<'a>,
    cost: Cost,
    /// Elimination is chosen if it takes no more products than this.
    pub allowance: f64,
    repeated: bool,
    factors: Option<Factors>,
    iteration: Option<Iteration>,
    solves: usize,
    /// The solves in which sweeps stalled.
    stalls: usize,
    /// The estimated cost of all solves so far, and of the last.
    pub(super) work: f64,
    last_work: f64,
}

impl<'a> Block<'a> {
    /// `share` is the block's part of the whole chain, and `repeated` says whether it is solved many times.
    pub fn new(system: System<'a>, share: f64, repeated: bool) -> Self {
        let (cost, size) = (Cost::of(&system.chain), system.chain.size());
        let allowance = size * if repeated && cost.entries < CHEAP_FACTORS * size { REUSED_SWEEPS } else { SWEEPS };
        let allowance = allowance + if repeated { 0.0 } else { share * FREE_PRODUCTS };
        Self {
            system,
            cost,
            allowance,
            repeated,
            factors: None,
            iteration: None,
            solves: 0,
            stalls: 0,
            work: 0.0,
            last_work: 0.0,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        let held = self.iteration.as_ref().map_or(0, Iteration::bytes);
        let solver = if self.factors.is_some() { self.cost.bytes() } else { held };
        if self.solves > 0 { self.system.bytes() + solver } else { 0 }
    }

    /// The time in each state for a `source` that adds up to 1, or the long-run distribution for an empty one.
    pub fn solve(
        &mut self,
        source: &[f64],
        guess: Option<Vec<f64>>,
        control: &Control,
    ) -> Result<(Vec<f64>, VectorError), SolveError> {
        let before = self.work;
        self.solves += 1;
        let solution = self.solve_anyhow(source, guess, control);
        self.last_work = self.work - before;
        solution
    }

    fn solve_anyhow(
        &mut self,
        source: &[f64],
        guess: Option<Vec<f64>>,
        control: &Control,
    ) -> Result<(Vec<f64>, VectorError), SolveError> {
        // Iterations get cheaper as the distribution settles. So they give way only once they have cost as much as the
        // factors would have for a whole run, and each still costs more than using those.
        let spare = self.work - USES * self.cost.entries;
        let repaid = if self.last_work > self.cost.entries { spare / PRODUCT_COST } else { 0.0 };
        if let Some(solution) = self.eliminate_within(self.allowance.max(repaid), source, control)? {
            return Ok(solution);
        }
        let warm = guess.filter(|guess| self.iteration.is_some() && guess.iter().any(|&value| value > FLOOR));
        let mut x = warm.unwrap_or_else(|| {
            let mut x = self.system.first_iterate(source);
            perturb(&mut x);
            x
        });
        normalise(&mut x);
        x.iter_mut().for_each(|x| *x = x.max(FLOOR));

        let mut iteration = self.iteration.take().unwrap_or_else(|| Iteration::new(Method::GaussSeidel));
        let (tolerance, acceptable) =
            if self.repeated { REPEATED_TOLERANCES } else { (0.2 * TARGET_ERROR, TARGET_ERROR) };
        let mut error = iteration.run(&self.system, &mut x, source, tolerance, control)?;
        self.work += std::mem::take(&mut iteration.work);
        let mut resumed = None;
        let hidden = || self.solves.is_power_of_two() && self.system.is_nearly_decomposable(&x, source);
        if iteration.method == Method::GaussSeidel && (error > acceptable || hidden()) {
            if let Some(solution) = self.eliminate_within(AFTER_STALL * self.allowance, source, control)? {
                return Ok(solution);
            }
            // Sweeps that served the earlier steps of a run will mostly serve the later ones, which start nearer.
            self.stalls += 1;
            let sweeps = std::mem::replace(&mut iteration, Iteration::new(Method::Multilevel));
            resumed = (error > acceptable && self.stalls * STEPS_PER_STALL <= self.solves).then_some(sweeps);
            perturb(&mut x);
            error = iteration.run(&self.system, &mut x, source, tolerance, control)?;
            self.work += std::mem::take(&mut iteration.work);
        }
        let method = iteration.method;
        let leaked = if source.is_empty() { 1.0 } else { self.system.leaked(&x) };
        if error > acceptable || leaked < NEGLIGIBLE {
            if let Some(solution) = self.eliminate_within(LAST_RESORT_PRODUCTS, source, control)? {
                return Ok(solution);
            } else if leaked < NEGLIGIBLE {
                return Err(SolveError::OutOfRange);
            } else if error > TOLERATED * acceptable {
                return Err(SolveError::NotConverged { method, relative_error: error });
            }
        }
        self.iteration = Some(resumed.unwrap_or(iteration));
        scale(&mut x, 1.0 / leaked);
        Ok((x, VectorError::estimate(method, error)))
    }

    fn eliminate_within(
        &mut self,
        products: f64,
        source: &[f64],
        control: &Control,
    ) -> Result<Option<(Vec<f64>, VectorError)>, SolveError> {
        let fits = self.system.bytes().saturating_add(self.cost.bytes()) <= control.memory_limit;
        if self.factors.is_none() && self.cost.products <= products && fits {
            (self.factors, self.iteration) = (Some(Factors::new(&self.system, control)?), None);
            self.work += PRODUCT_COST * self.cost.products;
        }
        self.work += if self.factors.is_some() { self.cost.entries } else { 0.0 };
        let accuracy = VectorError::estimate(Method::Elimination, (16 + 2 * self.system.states()) as f64 * ROUNDOFF);
        self.factors.as_ref().map(|factors| Ok((factors.solve(source)?, accuracy))).transpose()
    }
}
