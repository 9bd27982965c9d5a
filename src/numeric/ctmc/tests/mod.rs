mod large;
mod limits;
mod periodic;
mod transient;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::control::{Control, Halt};

type Edge = (usize, usize, f64);

fn chain(states: usize, edges: &[Edge]) -> Chain {
    let mut rows = vec![Vec::new(); states];
    edges.iter().for_each(|&(from, to, rate)| rows[from].push((to as u32, rate)));
    let mut builder = ChainBuilder::default();
    rows.into_iter().for_each(|row| builder.push_row(row));
    builder.finish()
}

fn indicator(states: usize, holds: impl Fn(usize) -> bool) -> Vec<f64> {
    (0..states).map(|state| f64::from(holds(state))).collect()
}

fn only(states: usize, state: usize) -> Vec<f64> {
    indicator(states, |other| other == state)
}

fn marks(indicator: &[f64]) -> Vec<bool> {
    indicator.iter().map(|&value| value > 0.0).collect()
}

/// Independent chains side by side. The first one's state is the least significant digit.
fn product(units: &[Chain]) -> Chain {
    let mut builder = ChainBuilder::default();
    for state in 0..units.iter().map(Chain::states).product() {
        let (mut row, mut place) = (Vec::new(), 1);
        for unit in units {
            let digit = state / place % unit.states();
            row.extend(unit.row(digit).map(|(to, rate)| ((state - digit * place + to as usize * place) as u32, rate)));
            place *= unit.states();
        }
        builder.push_row(row);
    }
    builder.finish()
}

fn repairable(failure: f64, repair: f64) -> Chain {
    chain(2, &[(0, 1, failure), (1, 0, repair)])
}

fn unavailability(failure: f64, repair: f64, time: f64) -> f64 {
    failure / (failure + repair) * -(-(failure + repair) * time).exp_m1()
}

/// A dormant protection whose rates span nine decades. State 6 is the catastrophe.
fn simplex() -> Chain {
    #[rustfmt::skip]
    let edges = [
        (0, 1, 1e-3), (1, 0, 8e3), (1, 2, 2e3), (1, 6, 1e-3), (2, 0, 0.01), (0, 4, 5e-6), (0, 3, 9.5e-5),
        (4, 5, 5e-6), (4, 3, 9.5e-5), (3, 0, 0.099), (3, 4, 0.001), (4, 6, 1e-3), (5, 6, 1e-3),
    ];
    chain(7, &edges)
}

/// An irreducible chain with rates spread evenly over so many `decades` below 1.
fn random_chain(seed: u64, states: usize, decades: f64) -> Chain {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut edges = Vec::new();
    for from in 0..states {
        for to in [(from + 1) % states, random.random_range(0..states), random.random_range(0..states)] {
            edges.push((from, to, 10_f64.powf(-decades * random.random::<f64>())));
        }
    }
    chain(states, &edges)
}

/// The value must meet the aim, and its error figure must be both honest and useful.
#[track_caller]
fn assert_accurate(found: Value, expected: f64) {
    let miss = (found.value - expected).abs();
    assert!(miss <= TARGET_ERROR * expected.abs(), "{found:?} is not {expected:e}");
    assert!(miss <= found.error + 1e-14 * expected.abs(), "{found:?} understates its miss of {miss:e}");
    assert!(found.error <= 10.0 * TARGET_ERROR * expected.abs() + 1e-200, "{found:?} claims too little");
}

#[test]
fn rows_are_merged_and_completed() {
    let mut builder = ChainBuilder::default();
    builder.push_row([(2, 1.0), (0, 5.0), (1, 0.0), (2, 0.5)]);
    let chain = builder.finish();
    assert_eq!((chain.states(), chain.row(0).collect::<Vec<_>>(), chain.exit_rate(0)), (3, vec![(2, 1.5)], 1.5));
}

#[test]
fn limits_and_bad_numbers_stop_every_solver() {
    let (simplex, start) = (simplex(), only(7, 0));
    let outcomes = |chain: &Chain, control: &Control| {
        [
            long_run(chain, &start, control).err(),
            absorption(chain, &start, &marks(&only(7, 6)), control).err(),
            super::transient(chain, &start, &[1.0], &[Reward::At(&start)], control).err(),
            Propagator::new(chain, &[], 1).advance(&mut Weights::exact(start.clone()), 1.0, control).err(),
        ]
    };
    let late = Control { deadline: Some(std::time::Instant::now()), ..Control::default() };
    assert_eq!(outcomes(&simplex, &late), [Some(Halt::TimeLimit.into()); 4]);
    let cramped = Control { memory_limit: 100, ..Control::default() };
    assert_eq!(outcomes(&simplex, &cramped), [Some(Halt::MemoryLimit.into()); 4]);
    for rate in [f64::NAN, f64::INFINITY, -1.0] {
        assert_eq!(outcomes(&chain(7, &[(0, 6, rate)]), &Control::default()), [Some(SolveError::OutOfRange); 4]);
    }
}
