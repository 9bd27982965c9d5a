//! One independent part, and the joint distribution of what the logic reads from it.

use std::collections::VecDeque;

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Dynamics, Links, Scope};
use crate::engine::markov::chain::ExploredChain;
use crate::engine::markov::measures::entry_rates;
use crate::engine::markov::process::{PhasedChain, Rewards};
use crate::engine::markov::spec::Observables;
use crate::engine::{Context, Solver, boolean};
use crate::ir::{ExprId, Node, Quantity, Question, Values};
use crate::numeric::ctmc::{Chain, Value};
use crate::results::{Accuracy, Estimate};

pub(super) enum Part<'m> {
    Chain(Box<ExploredChain<'m>>),
    /// One failure on its own, with a law that is no chain: the solvers of its complement and its probability.
    Law([Box<dyn Solver + 'm>; 2]),
}

#[derive(Clone, Copy)]
pub(super) enum Moments<'a> {
    Times(&'a [f64]),
    LongRun,
}

impl Moments<'_> {
    pub fn len(self) -> usize {
        if let Self::Times(times) = self { times.len() } else { 1 }
    }
}

/// Each is given at each moment.
pub(super) struct PartDistribution {
    /// The probability of each pattern of outputs, read as a binary number with the first output highest.
    pub patterns: Vec<Vec<Value>>,
    /// How often the only output begins, if that was asked.
    pub rises: Vec<Value>,
}

impl<'m> Part<'m> {
    pub fn new(
        links: &Links<'m>,
        outputs: &[Node],
        stops: bool,
        values: &Values,
        horizon: f64,
        context: Context,
    ) -> Result<Self, Diagnostic> {
        let subjects: Vec<ExprId> = outputs.iter().flat_map(Node::operands).copied().collect();
        let is_lasting = stops || !subjects.iter().any(|&subject| links.may_fall(subject));
        let scope = Scope { subjects: &subjects, counted: &[], everything: false, as_chain: true };
        let chain = Dynamics::within(links, scope, outputs).and_then(|dynamics| {
            let observables = Observables {
                observed: dynamics.joined.clone(),
                stops: is_lasting && outputs.len() == 1,
                counted: None,
            };
            ExploredChain::new(dynamics, observables, values, horizon, context)
        });
        match (chain, &subjects[..]) {
            (Ok(chain), _) => Ok(Self::Chain(Box::new(chain))),
            (Err(refusal), &[subject])
                if refusal.code == Code::Unsupported && links.cone(&subjects, &[]).exprs == subjects =>
            {
                let question =
                    Question { quantity: if stops { Quantity::Reached } else { Quantity::Instant }, subject };
                boolean::api::prepare_both_sides(links, question, values, context).map(Self::Law).or(Err(refusal))
            }
            (Err(error), _) => Err(error),
        }
    }
}

pub(super) fn read_chain(
    process: PhasedChain,
    moments: Moments,
    with_rises: bool,
) -> Result<PartDistribution, Diagnostic> {
    let (observed, states) = (&process.rated.observed, process.rated.chain.states());
    let mut indicators: Vec<Option<Vec<f64>>> = vec![None; 1 << observed.len()];
    for state in 0..states {
        let pattern = observed.iter().fold(0, |pattern, output| 2 * pattern + usize::from(output[state] != 0.0));
        indicators[pattern].get_or_insert_with(|| vec![0.0; states])[state] = 1.0;
    }
    let rises = with_rises.then(|| entry_rates(process));
    let rewards: Vec<&[f64]> = indicators.iter().chain([&rises]).flatten().map(Vec::as_slice).collect();
    let mut curves = match moments {
        Moments::Times(times) => process.at(&rewards, times)?,
        Moments::LongRun => {
            let gains: Vec<Rewards> = rewards.into_iter().map(Rewards::hourly).collect();
            process.in_the_long_run(&gains)?.into_iter().map(|value| vec![value]).collect()
        }
    }
    .into_iter();
    let mut curve = |reward: &Option<Vec<f64>>| {
        reward.as_ref().and_then(|_| curves.next()).unwrap_or(vec![Value::exact(0.0); moments.len()])
    };
    Ok(PartDistribution { patterns: indicators.iter().map(&mut curve).collect(), rises: curve(&rises) })
}

pub(super) fn read_law(
    sides: &[Box<dyn Solver + '_>],
    values: &Values,
    times: &[f64],
    context: Context,
) -> Result<PartDistribution, Diagnostic> {
    let value = |Estimate { value, accuracy }| match accuracy {
        Accuracy::ErrorBound(error) => Value::exact(value).widened(error),
        Accuracy::ErrorEstimate(error) => Value::estimated(value, error),
        _ => unreachable!("the diagram of one failure is exact"),
    };
    let mut patterns = Vec::new();
    for side in sides {
        patterns.push(side.solve(values, times, context)?.estimates.into_iter().map(value).collect());
    }
    Ok(PartDistribution { patterns, rises: Vec::new() })
}

/// The most transitions that lie between a state and the first state from which it can be reached.
pub(in crate::engine::markov) fn depth(chain: &Chain) -> usize {
    let (mut seen, mut deepest) = (vec![false; chain.states()], 0);
    let mut open = VecDeque::new();
    for root in 0..chain.states() {
        open.extend((!std::mem::replace(&mut seen[root], true)).then_some((root, 0)));
        while let Some((state, depth)) = open.pop_front() {
            deepest = deepest.max(depth);
            let unseen = chain.row(state).filter(|&(to, _)| !std::mem::replace(&mut seen[to as usize], true));
            open.extend(unseen.map(|(to, _)| (to as usize, depth + 1)));
        }
    }
    deepest
}

/// The most time that any path spends on average before it ends. `None` for a chain with a cycle.
pub(super) fn longest_life(chain: &Chain) -> Option<f64> {
    let mut entrances = vec![0_u32; chain.states()];
    (0..chain.states()).flat_map(|state| chain.row(state)).for_each(|(to, _)| entrances[to as usize] += 1);
    let mut open: Vec<usize> = (0..chain.states()).filter(|&state| entrances[state] == 0).collect();
    let mut ages = vec![0.0_f64; chain.states()];
    while let Some(state) = open.pop() {
        for to in chain.row(state).map(|(to, _)| to as usize) {
            ages[to] = ages[to].max(ages[state] + chain.exit_rate(state).recip());
            entrances[to] -= 1;
            open.extend((entrances[to] == 0).then_some(to));
        }
    }
    entrances.iter().all(|&left| left == 0).then(|| ages.into_iter().fold(0.0, f64::max))
}
