//! What imprecise and uncertain parameters do to a number, and what it means for a safety function.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Imprecision {
    /// For alpha 0, 0.1, … 1.
    pub cuts: Vec<AlphaCut>,
    /// The parameters in which the measure is not proved monotone, so that the inside of the box was searched.
    pub searched: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AlphaCut {
    pub alpha: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Uncertainty {
    pub mean: f64,
    pub sd: f64,
    pub p05: f64,
    pub p50: f64,
    pub p95: f64,
    /// A 95% confidence interval for each of those five.
    pub intervals: [[f64; 2]; 5],
    /// The draws that were evaluated.
    pub samples: usize,
    /// The draws left out because they broke a legal range.
    pub rejected: usize,
    pub histogram: Vec<Bin>,
    /// The value of each draw in order, if `Settings::keeps_draws` asks for them.
    pub draws: Vec<f64>,
    /// The chance of each SIL, from none to 4.
    pub sil: Option<[f64; 5]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bin {
    pub low: f64,
    pub high: f64,
    pub count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Demand {
    /// Rated by PFDavg.
    Low,
    /// Rated by PFH.
    High,
}

impl Demand {
    /// SIL 1 to 4 each need a value under their limit (IEC 61508-1).
    pub fn limits(self) -> [f64; 4] {
        match self {
            Self::Low => [1e-1, 1e-2, 1e-3, 1e-4],
            Self::High => [1e-5, 1e-6, 1e-7, 1e-8],
        }
    }

    pub fn sil(self, value: f64) -> u8 {
        self.limits().iter().filter(|&&limit| value < limit).count() as u8
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Integrity {
    pub demand: Demand,
    pub sil: u8,
    /// The worst and best SIL that imprecise parameters and the engine's accuracy allow.
    pub sil_range: [u8; 2],
    /// The share of the time that the instantaneous value spends in each band, from none to SIL 4.
    pub time_in_band: Option<[f64; 5]>,
    /// The same measure of each operand of the event's top `or`, the largest first.
    pub contributions: Vec<(String, f64)>,
    /// Times and instantaneous values, dense enough to draw the saw-tooth. A test shows as two points.
    pub profile: Vec<(f64, f64)>,
}
