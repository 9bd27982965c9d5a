//! How a number of the model is distributed, and what each item adds to a measure.

use std::sync::Arc;

use super::Estimate;

/// The distribution that a quantile was read from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Outcomes {
    /// The probability that was asked for.
    pub level: f64,
    pub values: OutcomeValues,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum OutcomeValues {
    /// Each value with its probability, rising.
    Exact(Vec<(f64, f64)>),
    /// The value in each history, in their order. The quantiles of one number at one time share it.
    Sampled(Arc<[f64]>),
}

impl Outcomes {
    /// Each value with its probability or its share of the histories, rising.
    pub fn shares(&self) -> Vec<(f64, f64)> {
        match &self.values {
            OutcomeValues::Exact(shares) => shares.clone(),
            OutcomeValues::Sampled(sample) => {
                let mut sorted = sample.to_vec();
                sorted.sort_by(f64::total_cmp);
                sorted.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64 / sample.len() as f64)).collect()
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Contributions {
    /// The measure itself.
    pub value: Estimate,
    /// Each item's path, and the measure less the measure without it. The largest in size comes first.
    pub items: Vec<(String, Estimate)>,
}
