//! Chains that are large enough to be laid out for threads, or to lose their unlikely states.

use super::*;
use crate::numeric::ctmc::negligible::hitting_time_bounds;

/// A queue with `room` places, at the rates in and out for each length.
fn queue(room: usize, up: impl Fn(usize) -> f64, down: impl Fn(usize) -> f64) -> Chain {
    let edges: Vec<Edge> = (0..room)
        .flat_map(|length| [(length, length + 1, up(length)), (length + 1, length, down(length + 1))])
        .collect();
    chain(room + 1, &edges)
}

#[test]
fn unlikely_states_are_dropped_within_the_error() {
    let both = product(&[queue(79, |_| 0.2, |_| 1.0), queue(79, |_| 0.3, |_| 1.0)]);
    let (start, long) = (only(6400, 0), indicator(6400, |state| state % 80 >= 3));
    let found = long_run_of_likely_states(&both, &start, &[&long], &Control::default()).unwrap().unwrap();
    assert_accurate(found[0], 0.008);

    let times = [0.0, 700.0, 2000.0];
    let both = product(&[repairable(1e-4, 1e-3), queue(2999, |_| 0.1, |_| 2.0)]);
    let down = indicator(6000, |state| state % 2 == 1);
    let found = transient_of_likely_states(&both, &only(6000, 0), &times, &[Reward::At(&down)], &Control::default());
    for (&found, time) in found.unwrap().unwrap()[0].iter().zip(times) {
        assert_accurate(found, unavailability(1e-4, 1e-3, time));
    }
}

#[test]
fn a_trap_behind_unlikely_states_is_not_dropped() {
    // The queue falls until it has 60 places, and rises from there on, so in the long run it is nearly full.
    let trap = queue(5999, |length| if length < 60 { 0.1 } else { 2.0 }, |_| 1.0);
    let found = long_run_of_likely_states(&trap, &only(6000, 0), &[&only(6000, 0)], &Control::default());
    assert_eq!(found, Ok(None));
}

#[test]
fn the_way_back_is_never_understated() {
    let mut bounded = 0;
    for seed in 0..20 {
        let random = random_chain(seed, 12, 1.0);
        let Some(bounds) = hitting_time_bounds(&random, 0, &Control::default()).unwrap() else { continue };
        for (state, bound) in bounds.into_iter().enumerate() {
            let exact =
                absorption(&random, &only(12, state), &marks(&only(12, 0)), &Control::default()).unwrap().0.mean_time;
            assert!(exact.value - exact.error <= bound, "seed {seed}: {exact:?} exceeds {bound}");
        }
        bounded += 1;
    }
    assert!(bounded > 10);
}

#[test]
fn threads_change_no_bit() {
    let units: Vec<Chain> = (1..=13).map(|unit| repairable(0.1 * f64::from(unit), 1.0)).collect();
    let (all, states) = (product(&units), 1 << 13);
    let (start, first) = (only(states, 0), indicator(states, |state| state % 2 == 1));
    let on = |threads: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let steady = long_run(&all, &start, &Control::default()).unwrap().expect(&first);
            [
                steady,
                super::super::transient(&all, &start, &[2.5], &[Reward::At(&first)], &Control::default()).unwrap()[0]
                    [0],
            ]
        })
    };
    let [steady, early] = on(1);
    assert_eq!((steady.method, early.method), (Method::GaussSeidel, Method::Uniformisation));
    assert_accurate(steady, 0.1 / 1.1);
    assert_accurate(early, unavailability(0.1, 1.0, 2.5));
    assert_eq!(on(3), [steady, early]);
}
