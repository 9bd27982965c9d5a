//! How a number of the model is distributed, and what each item adds to a measure.

use std::sync::Arc;

use super::Estimate;

/// The distribution that a quantile was read from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ValueDistribution {
    /// The probability that was asked for.
    pub level: f64,
    pub values: DistributedValues,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DistributedValues {
    /// Each value with its probability, rising.
    Exact(Vec<(f64, f64)>),
    /// The value in each history, in their order. The quantiles of one number at one time share it.
    Sampled(Arc<[f64]>),
}

impl ValueDistribution {
    /// Each value with its probability or its share of the histories, rising.
    pub fn shares(&self) -> Vec<(f64, f64)> {
        match &self.values {
            DistributedValues::Exact(shares) => shares.clone(),
            DistributedValues::Sampled(sample) => {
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
