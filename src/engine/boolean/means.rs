//! The times at which cut sets and importance are read: one instant, or with `mean = true` the nodes of a quadrature.

use rustc_hash::FxHashMap;

use super::causes::Tree;
use super::leaves::{Encoding, Leaves};
use super::unsupported;
use crate::control::Control;
use crate::diagnostic::Diagnostic;
use crate::ir::{ExprId, FailureId, Model, Values};
use crate::numeric::kronrod_rule;

/// Times, each with its weight. The weights add up to 1.
pub(super) type Instants = Vec<(f64, f64)>;

/// `time` itself, or for a mean the nodes of a rule that follows every failure's probability from 0 to it.
pub(super) fn instants(
    leaves: &mut Leaves,
    time: f64,
    is_mean: bool,
    control: &Control,
) -> Result<Instants, Diagnostic> {
    if !is_mean || time == 0.0 || leaves.are_steady() {
        return Ok(vec![(time, 1.0)]);
    }
    let mut nodes = Instants::new();
    let piece = |low, high| nodes.extend(kronrod_rule(low, high).map(|(node, weight, _)| (node, weight / time)));
    leaves.mesh(time)?.integrals_in_pieces(&[time], control, piece, |time| {
        leaves.go_to(time)?;
        Ok(leaves.probabilities().iter().sum())
    })?;
    nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(nodes)
}

/// The probabilities of some failures at each of the instants.
pub(super) struct Courses {
    weights: Vec<f64>,
    /// For each law, its probability at each instant, or just once if that never changes.
    laws: Vec<Vec<f64>>,
    /// For each failure, its position in `laws`.
    law_of: Vec<usize>,
    /// The mean of the product of some laws that change, by their positions in rising order.
    products: FxHashMap<Vec<usize>, f64>,
}

impl Tree {
    /// Of its failures. It is the tree of `event`.
    pub fn courses(
        &self,
        (model, event, values): (&Model, ExprId, &Values),
        time: f64,
        is_mean: bool,
        control: &Control,
    ) -> Result<Courses, Diagnostic> {
        if self.order_matters {
            return Err(unsupported("the order of failures matters"));
        }
        let encoding = Encoding::new(&model.couplings(&[event]), self.failures.clone())?;
        let mut leaves = Leaves::new(model, &encoding, values, false, control)?;
        let instants = instants(&mut leaves, time, is_mean, control)?;
        Courses::new(&self.failures, &encoding, &mut leaves, &instants, control)
    }
}

impl Courses {
    fn new(
        failures: &[FailureId],
        encoding: &Encoding,
        leaves: &mut Leaves,
        instants: &Instants,
        control: &Control,
    ) -> Result<Self, Diagnostic> {
        // The first variable that follows a law stands for it.
        let mut firsts: Vec<usize> = (0..encoding.failures.len()).collect();
        for runs in &encoding.laws {
            runs.iter().cloned().flatten().for_each(|variable| firsts[variable] = runs[0].start);
        }
        let mut sampled = indexmap::IndexSet::new();
        let law_of =
            failures.iter().map(|&failure| sampled.insert_full(firsts[encoding.variable(failure)]).0).collect();
        let mut laws: Vec<Vec<f64>> = vec![Vec::new(); sampled.len()];
        for (position, &(time, _)) in instants.iter().enumerate() {
            leaves.go_to(time)?;
            let probabilities = leaves.probabilities();
            for (course, &variable) in laws.iter_mut().zip(&sampled) {
                if course[..] != [probabilities[variable]] {
                    course.resize(position, course.first().copied().unwrap_or(0.0));
                    course.push(probabilities[variable]);
                }
            }
            control.check_memory(laws.iter().map(|course| size_of_val(&course[..])).sum())?;
        }
        let weights = instants.iter().map(|&(_, weight)| weight).collect();
        Ok(Self { weights, laws, law_of, products: FxHashMap::default() })
    }

    /// The greatest probability of each failure. No set is likelier than the product of these.
    pub fn peaks(&self) -> Vec<f64> {
        let peaks: Vec<f64> = self.laws.iter().map(|course| course.iter().copied().fold(0.0, f64::max)).collect();
        self.law_of.iter().map(|&law| peaks[law]).collect()
    }

    pub fn are_steady(&self) -> bool {
        self.laws.iter().all(|course| course.len() == 1)
    }

    /// The mean of the product, which is more than the product of the means where failures are tested together.
    pub fn probability(&mut self, set: &[usize]) -> f64 {
        let Self { weights, laws, law_of, products } = self;
        let (steady, mut changing): (Vec<usize>, Vec<usize>) =
            set.iter().map(|&failure| law_of[failure]).partition(|&law| laws[law].len() == 1);
        let steady: f64 = steady.iter().map(|&law| laws[law][0]).product();
        if changing.is_empty() {
            return steady;
        }
        changing.sort_unstable();
        let mean = products.entry(changing).or_insert_with_key(|changing| {
            let at = |instant: usize| changing.iter().map(|&law| laws[law][instant]).product::<f64>();
            weights.iter().enumerate().map(|(instant, weight)| weight * at(instant)).sum()
        });
        steady * *mean
    }
}
