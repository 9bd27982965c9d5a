//! What the engines find and the reports show. Plain data: times in hours, rates per hour.

mod estimate;
mod spread;
mod tables;

pub(crate) use estimate::*;
pub(crate) use spread::*;
pub(crate) use tables::*;

use crate::diagnostic::Diagnostic;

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
    pub provenance: Provenance,
    pub finding: Finding,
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
}

impl Provenance {
    pub fn new(engine: Engine, method: impl Into<String>) -> Self {
        let (notes, reasons, warnings) = Default::default();
        Self { engine, method: method.into(), states: None, notes, reasons, warnings, partial: false }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Finding {
    Scalar(Box<Scalar>),
    Curve(Vec<(f64, Scalar)>),
    CutSets(CutSets),
    Importance(Importance),
    Sequences(Sequences),
    Front(Front),
    Sensitivity(Sensitivity),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scalar {
    /// With imprecise or uncertain parameters, at their modes or means.
    pub estimate: Estimate,
    pub integrity: Option<Integrity>,
    pub imprecision: Option<Imprecision>,
    pub uncertainty: Option<Uncertainty>,
}

impl From<Estimate> for Scalar {
    fn from(estimate: Estimate) -> Self {
        Self { estimate, integrity: None, imprecision: None, uncertainty: None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    /// The condition as written.
    pub text: String,
    pub passed: bool,
    /// Why it failed, where that is not plain from the numbers.
    pub note: Option<String>,
}

/// The results of one model at each combination of some parameters' values.
#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    /// Each parameter's name and dimension. The last varies fastest.
    pub parameters: Vec<(String, i32)>,
    pub rows: Vec<SweepRow>,
}

#[derive(Clone, Debug)]
pub(crate) struct SweepRow {
    pub values: Vec<f64>,
    pub results: Results,
}
