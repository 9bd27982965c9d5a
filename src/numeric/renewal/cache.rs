//! Solutions that have been found, for the many measures, designs and assumptions that read the same units.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::{Renewal, Unsolved};
use crate::control::Control;
use crate::numeric::Distribution;

/// It is emptied once it holds this many pieces and times, which take about 100 MB at most.
const CAPACITY: usize = 300_000;

/// The laws' names, then the bits of their arguments, of the times and of what is asked.
type Key = ([&'static str; 2], Vec<u64>);

/// A solution depends on its key alone, so the cache never changes a result.
#[derive(Default)]
pub(crate) struct Cache(Mutex<(FxHashMap<Key, Arc<Renewal>>, usize)>);

impl std::fmt::Debug for Cache {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Cache")
    }
}

impl Cache {
    /// As `Renewal::solve`, for a lifetime and a repair.
    pub fn solve(
        &self,
        laws: &[Distribution; 2],
        times: &[f64],
        rates: [bool; 2],
        control: &Control,
    ) -> Result<Arc<Renewal>, Unsolved> {
        let mut bits: Vec<u64> = rates.map(u64::from).into();
        for law in laws {
            let phases = if let Distribution::Erlang { phases, .. } = *law { phases } else { 0 };
            let arguments = law.arguments();
            bits.extend([phases.into(), arguments.len() as u64]);
            bits.extend(arguments.into_iter().map(|argument| argument.to_bits()));
        }
        bits.extend(times.iter().map(|time| time.to_bits()));
        let key = (laws.each_ref().map(Distribution::name), bits);
        let locked = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = locked().0.get(&key) {
            return Ok(known.clone());
        }
        let renewal = Arc::new(Renewal::solve(&laws[0], &laws[1], times, rates, control)?);
        let (known, size) = &mut *locked();
        if *size > CAPACITY {
            (*known, *size) = Default::default();
        }
        *size += times.len() + renewal.functions().map(|function| function.breakpoints().len()).sum::<usize>();
        known.insert(key, renewal.clone());
        Ok(renewal)
    }
}
