//! Failures that a repair makes new, and whose lifetime or repair is not exponential.
//!
//! They have no closed form. `numeric::renewal` solves each up to the latest time that is asked, when it is first read.

use std::sync::Arc;

use super::law::State;
use super::mesh::Mesh;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::slices::in_order;
use crate::ir::{Failure, Law, Values};
use crate::numeric::Distribution;
use crate::numeric::bdd::Chance;
use crate::numeric::renewal::{Cache, Renewal, Solved, Unsolved};

pub(super) struct Unit<'a> {
    pub failure: &'a Failure,
    /// Its position among the encoding's laws.
    pub law: usize,
    /// The lifetime and the repair.
    laws: [Distribution; 2],
    /// `None` if it never fails, or only time 0 is asked.
    renewal: Option<Arc<Renewal>>,
}

impl<'a> Unit<'a> {
    /// `None` for a failure of any other kind, or one in which nothing is random.
    pub fn new(failure: &'a Failure, law: usize, values: &Values) -> Option<Self> {
        let lifetime = match &failure.law {
            &Law::Rate(rate) => Distribution::Exponential { rate: values[rate] },
            Law::Lifetime(lifetime) => values.distribution(lifetime),
            Law::Unstated | Law::Probability(_) => return None,
        };
        let repair = values.distribution(failure.repair.as_ref().filter(|_| failure.test.is_none())?);
        let suits = match (lifetime.certain(), repair.certain()) {
            (Some(f64::INFINITY), _) => true,
            (Some(_), Some(_)) | (_, Some(f64::INFINITY)) => false,
            _ => true,
        };
        suits.then_some(Self { failure, law, laws: [lifetime, repair], renewal: None })
    }

    pub fn has_fixed_lifetime(&self) -> bool {
        self.laws[0].certain().is_some_and(f64::is_finite)
    }

    /// Its state, with `shift` times their errors added to the chances of being down and up. With any shift, the rates
    /// have their errors added too. A rate that was not asked for is NaN.
    pub fn at(&self, time: f64, shift: [f64; 2]) -> State {
        let [lifetime, repair] = &self.laws;
        let Some(renewal) = self.renewal.as_deref().filter(|_| time > 0.0) else {
            let rises = lifetime.density(0.0);
            let falls = if repair.certain() == Some(0.0) { rises } else { 0.0 };
            return State { chance: Chance::of(lifetime.cdf(0.0)), rises, falls };
        };
        let (down, down_error) = renewal.down.at(time);
        let (up, up_error) = renewal.up.as_ref().map_or((1.0 - down, down_error), |up| up.at(time));
        let moved = |value: f64, by: f64| (value.clamp(0.0, 1.0) + by).max(0.0);
        let rate = |rate: &Option<Solved>| {
            let (value, error) = rate.as_ref().map_or((f64::NAN, 0.0), |rate| rate.at(time));
            value + shift[0].abs() * error
        };
        State {
            chance: Chance { yes: moved(down, shift[0] * down_error), no: moved(up, shift[1] * up_error) },
            rises: rate(&renewal.failures),
            falls: rate(&renewal.repairs),
        }
    }

    fn solve(
        &self,
        times: &[f64],
        rates: [bool; 2],
        cache: &Cache,
        control: &Control,
    ) -> Result<Arc<Renewal>, Diagnostic> {
        let why = match cache.solve(&self.laws, times, rates, control) {
            Ok(renewal) => return Ok(renewal),
            Err(Unsolved::Halted(halt)) => return Err(halt.into()),
            Err(Unsolved::Periodic | Unsolved::TooManyCycles) => "it goes through too many sharp cycles",
            Err(Unsolved::TooSharp) => "a density is too narrow for floating point",
        };
        let origin = &self.failure.origin;
        Err(Diagnostic::new(
            Code::NotConverged,
            format!("the renewal equations of `{}` were not solved: {why}", origin.path),
        )
        .related(origin.span, "declared here")
        .help("try `--engine simulation`"))
    }
}

pub(super) struct Units<'a> {
    pub all: Vec<Unit<'a>>,
    cache: &'a Cache,
    /// What must be known of each: at these times, and perhaps how often it fails and how often it is mended.
    times: Vec<f64>,
    rates: [bool; 2],
    latest: f64,
    is_solved: bool,
}

impl<'a> Units<'a> {
    pub fn new(cache: &'a Cache) -> Self {
        Self { all: Vec::new(), cache, times: Vec::new(), rates: [false; 2], latest: 0.0, is_solved: false }
    }

    /// They will be read at these times, or integrated up to them.
    pub fn expect(&mut self, times: &[f64]) {
        if !self.all.is_empty() && self.times != times {
            (self.times, self.is_solved) = (times.to_vec(), false);
            self.latest = times.iter().copied().fold(0.0, f64::max);
        }
    }

    /// Their `rises` will be read, and perhaps their `falls`.
    pub fn expect_rates(&mut self, with_falls: bool) {
        let rates = [true, self.rates[1] || with_falls];
        self.is_solved &= std::mem::replace(&mut self.rates, rates) == rates;
    }

    /// Solves them up to `time`, unless that has been done.
    pub fn cover(&mut self, time: f64, control: &Control) -> Result<(), Diagnostic> {
        if self.all.is_empty() || self.is_solved && time <= self.latest {
            return Ok(());
        }
        if time > self.latest {
            self.times.push(time);
            self.latest = time;
        }
        let solutions = in_order(0..self.all.len(), |position| {
            let unit = &self.all[position];
            let changes = self.latest > 0.0 && unit.laws[0].certain() != Some(f64::INFINITY);
            changes.then(|| unit.solve(&self.times, self.rates, self.cache, control)).transpose()
        })?;
        self.all.iter_mut().zip(solutions).for_each(|(unit, renewal)| unit.renewal = renewal);
        self.is_solved = true;
        Ok(())
    }

    pub fn add_to(&self, mesh: &mut Mesh) {
        let solutions = self.all.iter().filter_map(|unit| unit.renewal.as_deref());
        solutions.flat_map(Renewal::functions).for_each(|function| mesh.curve(function.breakpoints().to_vec()));
    }
}
