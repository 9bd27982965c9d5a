//! Carries a distribution over one interval after another.

use rustc_hash::FxHashMap;

use super::squaring::{self, Operator};
use super::{MOST_COST, Reward, RewardPart, SMALL_COST, Transient, check_time, implicit, underflow, uniformisation};
use crate::control::Control;
use crate::numeric::ctmc::result::VectorError;
use crate::numeric::ctmc::{Chain, SolveError, Value, Weights, largest, total};

/// What is known about intervals of one length.
#[derive(Default)]
struct IntervalCache {
    uses: usize,
    operator: Option<Operator>,
}

pub(crate) struct Propagator<'a> {
    chain: &'a Chain,
    parts: Vec<RewardPart<'a>>,
    largest_rewards: Vec<f64>,
    expected_advances: usize,
    intervals: FxHashMap<u64, IntervalCache>,
    bytes: usize,
    /// The estimated cost of all advances so far.
    pub(in crate::numeric::ctmc) work: f64,
}

impl<'a> Propagator<'a> {
    /// `expected_advances` only guides the choice of method.
    pub fn new(chain: &'a Chain, integrands: &[&'a [f64]], expected_advances: usize) -> Self {
        let parts = RewardPart::split(integrands.iter().map(|values| Reward::Accumulated(values)));
        let largest_rewards = parts.iter().map(|part| largest(&part.values)).collect();
        Self { chain, parts, largest_rewards, expected_advances, intervals: FxHashMap::default(), bytes: 0, work: 0.0 }
    }

    /// Moves `weights` on by `duration`, and gives the integral of each integrand meanwhile.
    pub fn advance(
        &mut self,
        weights: &mut Weights,
        duration: f64,
        control: &Control,
    ) -> Result<Vec<Value>, SolveError> {
        control.check()?;
        if duration > 0.0 {
            weights.accuracy.absolute += underflow(self.chain, duration, duration);
        }
        let before = weights.accuracy;
        let (step, mut integrals) = if duration == 0.0 || total(weights.values.iter().copied()) == 0.0 {
            (VectorError::EXACT, vec![Value::exact(0.0); self.parts.len()])
        } else {
            let (distribution, step, integrals) = self.carry(&weights.values, duration, control)?;
            weights.values = distribution;
            (step, integrals)
        };
        weights.accuracy.add(step);
        for (integral, largest_reward) in integrals.iter_mut().zip(&self.largest_rewards) {
            *integral = *integral + before.value(0.0, integral.value, largest_reward * duration);
        }
        Ok(RewardPart::join(&self.parts, integrals))
    }

    fn carry(
        &mut self,
        initial: &[f64],
        duration: f64,
        control: &Control,
    ) -> Result<(Vec<f64>, VectorError, Vec<Value>), SolveError> {
        if self.bytes > control.memory_limit / 4 {
            self.intervals.clear();
            self.bytes = 0;
        }
        let problem = Transient { chain: self.chain, initial, times: &[duration], parts: &self.parts };
        let dense_use = 0.3 * (initial.len() * initial.len()) as f64;
        // The more lengths there are, the fewer times each is likely to come again.
        let likely_uses = self.expected_advances / (1 + self.intervals.len()).pow(2);
        let interval = self.intervals.entry(duration.to_bits()).or_default();
        interval.uses += 1;
        let operator = match &mut interval.operator {
            Some(operator) => operator,
            vacant => {
                self.chain.check_range()?;
                check_time(self.chain, duration)?;
                RewardPart::check_range(&self.parts)?;
                let uses = interval.uses.max(likely_uses) as f64;
                let dense = squaring::cost(&problem, control) / uses + dense_use;
                let stepping = uniformisation::cost(&problem);
                let explicit = dense.min(stepping);
                let step_cost = if explicit > SMALL_COST { implicit::step_cost(&problem) } else { f64::INFINITY };
                self.work += explicit.min(implicit::least_cost(step_cost));
                if 2.0 * implicit::least_cost(step_cost) < explicit {
                    match implicit::advance(&problem, explicit, control) {
                        Err(SolveError::NotConverged { .. }) if explicit < MOST_COST => {}
                        outcome => return outcome,
                    }
                }
                if stepping < dense {
                    return uniformisation::advance(&problem, control);
                }
                let operator = Operator::new(&problem, control)?;
                self.bytes += operator.bytes();
                vacant.insert(operator)
            }
        };
        self.work += dense_use;
        let mut distribution = vec![0.0; initial.len()];
        operator.carry(initial, &mut distribution);
        let integrals = operator.integrals(initial).map(|value| operator.accuracy.value(value, value, 0.0)).collect();
        Ok((distribution, operator.accuracy, integrals))
    }
}
