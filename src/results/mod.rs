//! What the engines find and the reports show. Plain data: times in hours, rates per hour.

mod chain;
pub(crate) mod diff;
mod distribution;
mod estimate;
mod fmea;
pub(crate) mod scenario;
mod spread;
mod sweep;
mod tables;
pub(crate) mod testing;
pub(crate) mod trace;
mod worksheet;

pub(crate) use chain::*;
pub(crate) use distribution::*;
pub use estimate::Engine;
pub(crate) use estimate::*;
pub(crate) use fmea::*;
pub(crate) use spread::*;
pub(crate) use sweep::*;
pub(crate) use tables::*;
pub(crate) use worksheet::*;

use crate::diagnostic::Diagnostic;
use crate::numeric::Unit;

/// All that one run of one model found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Results {
    /// A measure that could not be computed is not here, but has an error in `diagnostics`.
    pub measures: Vec<MeasureResult>,
    pub requirements: Vec<Verdict>,
    pub activity: Option<Activity>,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub(crate) struct MeasureResult {
    pub name: String,
    pub doc: Option<String>,
    /// The measure as written.
    pub text: String,
    /// The power of time in its unit: 1 for hours, -1 for per hour.
    pub dimension: i32,
    /// What people read its value in, and the times of its curve.
    pub unit: Unit,
    pub time_unit: Unit,
    pub provenance: Provenance,
    pub finding: Finding,
    /// The `///` text of the failures and parts that the finding lists, by their paths.
    pub descriptions: rustc_hash::FxHashMap<String, String>,
}

/// How a result was made.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Provenance {
    pub engine: Engine,
    /// A few words, such as "uniformisation" or "importance sampling".
    pub method: String,
    pub states: Option<u64>,
    /// What a reader must know, such as why an MTTF is infinite.
    pub notes: Vec<String>,
    /// Why the planner took this engine; shown on request.
    pub reasons: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// The work was cut short, and this is what it had so far.
    pub partial: bool,
    /// Why the stated accuracy may not hold. No requirement passes on such a result.
    pub doubt: Option<String>,
    /// An earlier release simulated this. Scripts read its interval and its histories, so data formats keep both.
    pub was_simulated: bool,
}

impl Provenance {
    pub fn new(engine: Engine, method: impl Into<String>) -> Self {
        let (states, notes, reasons, warnings, partial, doubt, was_simulated) = Default::default();
        Self { engine, method: method.into(), states, notes, reasons, warnings, partial, doubt, was_simulated }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Finding {
    Scalar(Box<Scalar>),
    Curve(Vec<(f64, Scalar)>),
    CutSets(CutSets),
    Importance(Importance),
    Fmea(Fmea),
    Sequences(Sequences),
    Front(Front),
    Sensitivity(Sensitivity),
    Contributions(Contributions),
    Worksheet(Worksheet),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scalar {
    /// With imprecise or uncertain parameters, at their modes or means.
    pub estimate: Estimate,
    pub integrity: Option<Integrity>,
    pub imprecision: Option<Imprecision>,
    pub uncertainty: Option<Uncertainty>,
    /// Of a quantile.
    pub distribution: Option<std::sync::Arc<ValueDistribution>>,
}

impl From<Estimate> for Scalar {
    fn from(estimate: Estimate) -> Self {
        Self { estimate, integrity: None, imprecision: None, uncertainty: None, distribution: None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    /// The condition as written.
    pub text: String,
    pub passed: bool,
    /// Why it failed, where that is not plain from the numbers.
    pub note: Option<String>,
    pub name: Option<String>,
    pub doc: Option<String>,
    /// Only a named requirement has these.
    pub comparisons: Vec<Compared>,
}

/// One comparison of a requirement. On a curve, it is taken at the time with the least margin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Compared {
    /// The two sides as written, and their values.
    pub texts: [String; 2],
    pub values: [Estimate; 2],
    pub operator: &'static str,
    pub unit: Unit,
    /// The position of the side that is the limit.
    pub limit: usize,
    /// How far an inequality holds, at the worst that the accuracy and the imprecise parameters allow. It is negative
    /// where that breaks it.
    pub margin: Option<f64>,
    pub time: Option<f64>,
}

/// What each engine makes of one query.
#[derive(Clone, Debug)]
pub(crate) struct CrossCheck {
    pub name: String,
    pub dimension: i32,
    /// Empty where the query takes no time.
    pub times: Vec<f64>,
    /// The estimate at each time, or why that engine has none.
    pub answers: Vec<(Engine, Result<Vec<Estimate>, Diagnostic>)>,
    /// `None` where fewer than two engines answered.
    pub agree: Option<bool>,
}

/// How a run ended. The variants rise in gravity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Everything was computed, and every requirement holds.
    Done,
    /// A requirement failed, or two engines disagree.
    Failed,
    /// A limit was reached, or a solver did not converge.
    Unfinished,
    /// The model or the options are at fault.
    BadInput,
}

impl Status {
    /// The exit status of the `depc` command.
    pub fn code(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::Failed => 1,
            Self::BadInput => 2,
            Self::Unfinished => 3,
        }
    }

    pub(crate) fn of(diagnostics: &[Diagnostic]) -> Self {
        let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
        errors
            .map(|error| if error.code.is_unfinished_work() { Self::Unfinished } else { Self::BadInput })
            .max()
            .unwrap_or(Self::Done)
    }
}

impl Results {
    pub fn status(&self) -> Status {
        let partial = self.measures.iter().any(|measure| measure.provenance.partial).then_some(Status::Unfinished);
        let failed = self.requirements.iter().any(|verdict| !verdict.passed).then_some(Status::Failed);
        Status::of(&self.diagnostics).max(partial.or(failed).unwrap_or(Status::Done))
    }
}
