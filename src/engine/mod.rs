//! The engines. Each knows the IR alone, and refuses with `Code::Unsupported` what it cannot do.

pub(crate) mod boolean;
mod decompose;
pub(crate) mod design;
pub(crate) mod dynamics;
pub(crate) mod markov;
mod quantile;
pub(crate) mod sequence;
pub(crate) mod settings;
pub(crate) mod simulation;
pub(crate) mod slices;

use std::sync::Arc;

use crate::control::{Control, Halt};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, FailureId, Question, Values};
use crate::results::{Estimate, Provenance, ValueDistribution};
use settings::Settings;
use slices::Slices;

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub settings: &'a Settings,
    pub control: &'a Control,
    pub slices: &'a dyn Slices,
}

impl Context<'_> {
    /// For work inside a unit, or work that every machine must repeat.
    pub fn local(self) -> Self {
        Self { slices: &slices::Local, ..self }
    }
}

/// A question at some times, in hours: finite, not negative, in any order. None where the quantity takes no time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub question: Question,
    pub times: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Solution {
    /// One for each time, or just one where the quantity takes none.
    pub estimates: Vec<Estimate>,
    pub provenance: Provenance,
    /// Of a simulation, what shows how its error goes with that of other measures on the same histories.
    pub batches: Option<Batches>,
    /// Of a quantile, the distribution at each time.
    pub distributions: Vec<Arc<ValueDistribution>>,
}

impl Solution {
    pub fn new(estimates: Vec<Estimate>, provenance: Provenance) -> Self {
        Self { estimates, provenance, batches: None, distributions: Vec::new() }
    }

    /// Itself if `parts` is 1, and otherwise one solution for each of its times.
    pub fn split(self, parts: usize) -> Vec<Self> {
        if parts == 1 {
            return vec![self];
        }
        let part = |(point, &estimate): (usize, &Estimate)| Self {
            estimates: vec![estimate],
            provenance: self.provenance.clone(),
            distributions: self.distributions.get(point).cloned().into_iter().collect(),
            batches: (self.batches.as_ref())
                .map(|batches| Batches { sample: batches.sample, deviations: vec![batches.deviations[point].clone()] }),
        };
        self.estimates.iter().enumerate().map(part).collect()
    }
}

/// A simulation's histories, dealt into independent batches of about one size.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Batches {
    /// Within one run, equal for the solutions whose batches hold the same histories.
    pub sample: u64,
    /// For each estimate and each batch, the batch's share of the estimate's error, to first order. They add up to 0,
    /// and the sum of their squares estimates its variance. It is empty for an estimate whose interval allows for more
    /// than a variance shows, such as few hits: that interval must be taken as it stands.
    pub deviations: Vec<Vec<f64>>,
}

/// One question, with the work done that does not depend on the parameters' values: a BDD, or a state graph.
pub(crate) trait Solver: Send + Sync {
    /// Right for any legal `values`, not only those it was prepared with. Many threads call it at once.
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic>;

    /// The slope of the value at one time in each failure's probability, where one pass gives them all.
    fn gradient(&self, _values: &Values, _time: f64, _context: Context) -> Option<Box<dyn Gradient + '_>> {
        None
    }

    /// A quicker way to the bare values for many sets of parameters, where there is one.
    fn repeater(&self) -> Option<Repeater<'_>> {
        None
    }
}

/// A value to first order in the probabilities of its failures.
pub(crate) trait Gradient: Sync {
    fn failures(&self) -> &[FailureId];

    /// The numbers in the failures' laws whose change it cannot follow.
    fn fixed_numbers(&self) -> Vec<ExprId>;

    /// The change of the value, with its error, where only the failures at these positions take the new `values`.
    fn change(&self, moved: &[usize], values: &Values) -> Option<(f64, f64)>;
}

/// Gives the value at one time, with working space kept from call to call. `None` leaves the case to `Solver::solve`.
pub(crate) type Repeater<'s> = Box<dyn FnMut(&Values, f64) -> Option<f64> + 's>;

impl Diagnostic {
    /// Says what a result lacks because of a halt.
    pub fn cut_short(halt: Halt, lack: &str) -> Self {
        let error = Self::from(halt);
        let reason = if halt == Halt::Interrupted { "the work was interrupted" } else { &error.message };
        Self { message: format!("{lack}, because {reason}"), ..error }
    }
}

impl From<Halt> for Diagnostic {
    fn from(halt: Halt) -> Self {
        let stopped = |message| Diagnostic::new(Code::ResourceLimit, message);
        match halt {
            Halt::Interrupted => stopped("interrupted before this was computed"),
            Halt::TimeLimit => stopped("the time limit was reached").help("raise `--time-limit`"),
            Halt::MemoryLimit => stopped("the memory limit was reached").help("raise `--memory-limit`"),
        }
    }
}
