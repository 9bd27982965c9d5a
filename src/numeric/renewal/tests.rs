//! The solver against closed forms. Each stated error must be both true and small.

use super::*;
use crate::testing::random::{Dice, seeds};

fn gamma(shape: f64) -> Distribution {
    if shape == 0.0 { Distribution::Fixed(0.0) } else { Distribution::Gamma { shape, rate: 1.0 } }
}

/// A fixed time, or else a gamma of rate 1 and this shape. Any sum of such delays is a fixed time plus a gamma.
#[derive(Clone, Copy, Debug)]
struct Delay(f64, f64);

impl Delay {
    fn law(self) -> Distribution {
        if self.1 == 0.0 { Distribution::Fixed(self.0) } else { gamma(self.1) }
    }
}

/// The chance of being down and the rates of failure and of repair, as sums over the cycles.
fn by_cycles(life: Delay, repair: Delay, time: f64) -> [f64; 3] {
    let mut sums = [0.0; 3];
    for cycles in (0..).map(f64::from) {
        let after = |repairs: f64| {
            (gamma((cycles + 1.0) * life.1 + repairs * repair.1), time - (cycles + 1.0) * life.0 - repairs * repair.0)
        };
        let ((fails, to_fail), (mends, to_mend)) = (after(cycles), after(cycles + 1.0));
        sums[0] += match fails.cdf(to_fail) {
            failed if failed <= 1e-25 * sums[0] => break,
            failed if failed < 0.5 => failed - mends.cdf(to_mend),
            _ => mends.survival(to_mend) - fails.survival(to_fail),
        };
        sums[1] += fails.density(to_fail);
        sums[2] += mends.density(to_mend);
    }
    sums
}

#[track_caller]
fn holds(function: &Solved, time: f64, expected: f64, scale: f64) {
    let (value, error) = function.at(time);
    assert!((value - expected).abs() <= error, "{value:e} ± {error:e} misses {expected:e} at {time}");
    assert!(error <= 1e-4 * expected.max(scale), "{value:e} ± {error:e} is vague at {time}");
}

#[test]
fn sums_of_gamma_and_fixed_delays_are_within_the_stated_error() {
    let random = |shape| Delay(0.0, shape);
    let cases = [
        ("smooth", random(2.5), random(1.5), 30.0, true),
        ("both densities are infinite at 0", random(0.5), random(0.3), 20.0, true),
        ("so early that it has hardly failed", random(30.0), random(1.0), 3.0, true),
        ("sharp cycles", random(400.0), random(1.0), 2500.0, false),
        ("a repair 100,000 times shorter than the mission", random(3.0), Delay(1e-3, 0.0), 100.0, true),
        ("a fixed repair that takes most of the time", random(1.0), Delay(30.0, 0.0), 140.0, false),
        ("a fixed lifetime", Delay(10.0, 0.0), random(2.0), 65.0, false),
    ];
    for (case, life, repair, end, with_rates) in cases {
        let times: Vec<f64> = (1..=23).map(|step| end * f64::from(step) / 23.0).collect();
        let solved =
            Renewal::solve(&life.law(), &repair.law(), &times, [with_rates; 2], &Control::default()).expect(case);
        let expected: Vec<[f64; 3]> = times.iter().map(|&time| by_cycles(life, repair, time)).collect();
        for (position, function) in
            [Some(&solved.down), solved.failures.as_ref(), solved.repairs.as_ref()].iter().enumerate()
        {
            // Where the function rises, each value must have its own digits. A trough is judged by the peak before it.
            let mut peak = 0.0_f64;
            for (&time, expected) in times.iter().zip(&expected).filter(|_| function.is_some()) {
                peak = peak.max(expected[position]);
                holds(
                    function.unwrap(),
                    time,
                    expected[position],
                    if life.1 == 400.0 || life.0 > 0.0 { 0.01 } else { peak },
                );
            }
        }
    }
}

#[test]
fn after_very_many_cycles_only_the_means_matter() {
    let lognormal = |median: f64, sigma| Distribution::LogNormal { mu: median.ln(), sigma };
    let cases = [
        (Distribution::Weibull { shape: 0.5, scale: 1000.0 }, lognormal(1.0, 1.0), 1e7),
        (Distribution::Weibull { shape: 3.0, scale: 1.0 }, lognormal(0.001, 0.3), 1e7),
        (Distribution::Weibull { shape: 2.0, scale: 1.0 }, lognormal(1e4, 0.5), 1e6),
        (Distribution::Uniform { low: 0.0, high: 1100.0 }, Distribution::Fixed(0.1), 1e5),
    ];
    for (life, repair, time) in cases {
        let solved = Renewal::solve(&life, &repair, &[time], [true, false], &Control::default()).unwrap();
        let cycle = life.mean() + repair.mean();
        holds(&solved.down, time, repair.mean() / cycle, 0.0);
        holds(&solved.failures.unwrap(), time, 1.0 / cycle, 0.0);
        assert_eq!(solved.up.is_some(), repair.mean() > life.mean());
        solved.up.iter().for_each(|up| holds(up, time, life.mean() / cycle, 0.0));
    }
}

#[test]
fn a_peak_far_narrower_than_the_time_between_peaks_is_found() {
    let (life, repair) = (Delay(0.0, 1e6), Delay(0.0, 3.0));
    let solved = Renewal::solve(&life.law(), &repair.law(), &[3.7e6], [false; 2], &Control::default()).unwrap();
    for time in [1e6, 2e6, 3e6] {
        let (expected, (value, _)) = (by_cycles(life, repair, time)[0], solved.down.at(time));
        assert!(expected > 1e-4 && (value / expected - 1.0).abs() < 1e-6, "{value} for {expected}");
    }
}

#[test]
fn random_gamma_and_fixed_delays_are_within_the_stated_error() {
    for seed in seeds(3) {
        let mut dice = Dice::new(seed);
        let mut between = |low: f64, high: f64| low * (high / low).powf(dice.below(1000) as f64 / 1000.0);
        let life = Delay(0.0, between(0.3, 100.0));
        let repair =
            if seed % 3 == 0 { Delay(life.1 * between(1e-3, 1.0), 0.0) } else { Delay(0.0, between(0.3, 10.0)) };
        let end = (life.1 + repair.0 + repair.1) * between(0.1, 10.0);
        let times = [0.01, 0.2, 0.5, 1.0].map(|share| end * share * between(0.5, 1.0));
        let solved = Renewal::solve(&life.law(), &repair.law(), &times, [repair.0 == 0.0; 2], &Control::default())
            .unwrap_or_else(|why| panic!("{why:?}: {life:?} {repair:?} {times:?}"));
        for (time, [down, failures, repairs]) in times.map(|time| (time, by_cycles(life, repair, time))) {
            holds(&solved.down, time, down, 1e-4);
            solved.failures.iter().for_each(|rate| holds(rate, time, failures, 1e-4));
            solved.repairs.iter().for_each(|rate| holds(rate, time, repairs, 1e-4));
        }
    }
}
