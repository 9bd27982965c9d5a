//! Designs whose fronts are known in closed form or from the paper.

use super::*;

const FIRE: &str = include_str!("../../../../examples/design/fire.dep");

/// The least cost of each pair of levels up to 4, by the false alarm's level and then the missed fire's.
fn cheapest(points: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let cell = |silent: u32, alarm: u32| {
        let inside = points.iter().filter(|point| (point[1], point[3]) == (silent.into(), alarm.into()));
        inside.map(|point| point[0]).fold(f64::INFINITY, f64::min)
    };
    (1..=4).map(|alarm| (1..=4).map(|silent| cell(silent, alarm)).collect()).collect()
}

#[test]
fn fire_detection_has_the_cheapest_costs_of_table_4() {
    let (front, _) = front(FIRE, true);
    let points: Vec<Vec<f64>> = front.solutions.iter().map(coordinates).collect();
    let table = [[10, 13, 19, 25], [13, 20, 23, 26], [19, 23, 26, 32], [25, 29, 32, 38]];
    assert_eq!(cheapest(&points), table.map(|row| row.map(f64::from)));
    assert_eq!(points.len(), 222);
    // A bank has 3 + 9 + 9 forms, and a supply 2 + 4 + 4.
    let channel = BigUint::from(3u32 * 21 * 21 * 2 * 21 * 10);
    assert_eq!(front.architectures, &channel * &channel + &channel);
}

const STAGE: &str = "alternative Stage(p: Real) {
    option single { cost 0.1; failure lost { probability = p } }
    option double { cost 0.2; failure unit[2] { probability = p }; event lost = all(unit[*]) }
}\n";

#[test]
fn equal_architectures_make_one_point() {
    let source = format!("{STAGE}part s[30]: Stage(0.013)\nmeasure m = pareto(cost, probability(any(s[*].lost)))");
    let point = |k: i32| vec![f64::from(30 + k) / 10.0, 1.0 - 0.987f64.powi(30 - k) * (1.0 - 0.013f64 * 0.013).powi(k)];
    let found = points(&source);
    assert_points(&found, &(0..=30).map(point).collect::<Vec<_>>(), "");
    assert!(found.iter().zip(30..).all(|(point, tenths)| point[0] == f64::from(tenths) / 10.0));
}

#[test]
fn a_decimal_budget_is_met_exactly() {
    let source =
        format!("{STAGE}part a, b: Stage(0.1)\nmeasure m = pareto(probability(a.lost or b.lost), where = cost <= 0.3)");
    assert_points(&points(&source), &[vec![1.0 - 0.9 * 0.99]], "");
}

#[test]
fn tiny_probabilities_keep_their_digits() {
    let parts = format!("{STAGE}part a, b: Stage(1e-20)\n");
    let found = points(&format!("{parts}measure m = pareto(cost, probability(a.lost or b.lost))"));
    assert_points(&found, &[vec![0.2, 2e-20], vec![0.3, 1e-20], vec![0.4, 2e-40]], "");
    for pruning in [true, false] {
        let source = format!("{parts}measure m = pareto(cost, reliability(a.lost or b.lost, 1 h))");
        assert_eq!(front(&source, pruning).0.solutions.len(), 3);
    }
}

#[test]
fn a_supply_shared_by_many_stages_does_not_stop_the_pruning() {
    let source = "alternative Supply {
        option plain { cost 0; failure lost { probability = 0.1 } }
        option safe { cost 100; failure lost { probability = 0.001, cfr = 3 } }
    }
    alternative Stage(unpowered: Bool) {
        option single { cost 1; failure own { probability = 0.01 }; event lost = own or unpowered }
        option double { cost 2; failure own[2] { probability = 0.01 }; event lost = all(own[*]) or unpowered }
    }
    part supply: Supply
    part s[40]: Stage(supply.lost)\n";
    let found = points(&format!("{source}measure m = pareto(cost, probability(any(s[*].lost)))"));
    let point = |cost: i32, p: f64, k: i32| {
        vec![f64::from(40 + cost + k), 1.0 - (1.0 - p) * 0.99f64.powi(40 - k) * 0.9999f64.powi(k)]
    };
    let expected = (0..=40).map(|k| point(0, 0.1, k)).chain((30..=40).map(|k| point(100, 0.001, k)));
    assert_points(&found, &expected.collect::<Vec<_>>(), "");
    let found = points(&format!("{source}measure m = pareto(cost, sequences(any(s[*].lost)))"));
    assert_eq!((found.len(), found.last().unwrap()), (42, &vec![180.0, 2.0, 80.0]));
}

#[test]
fn fewer_sequences_are_not_better_if_they_are_longer() {
    // Alone, `long` wins with 2 sequences to 3. Beside two more failures it has 2 × 6 × 2 = 24, and `short` 3 × 3 × 2.
    let source = "alternative A {
        option long { failure f[2] {}; event lost = all(f[*]) }
        option short { failure f[3] { cfr = 2 }; event lost = any(f[*]) }
    }
    part a: A
    failure g[2] {}
    measure m = pareto(sequences(a.lost and all(g[*])))";
    assert_eq!(points(source), [[4.0, 18.0]]);
}

#[test]
fn the_lower_average_is_not_always_the_better_part() {
    // `ageing` averages 0.048 and `flat` 0.05, but `ageing` is at its worst when its partner is.
    let source = "alternative A {
        option ageing { failure lost { rate = 1e-3/h } }
        option flat { failure lost { probability = 0.05 } }
    }
    part a: A
    failure partner { rate = 1e-3/h }
    measure m = pareto(cost, average(a.lost and partner, 100 h))";
    let (front, _) = front(source, true);
    assert_eq!(front.solutions[0].choices, [("a".to_string(), "flat".to_string())]);
    assert_points(&points(source), &[vec![0.0, 0.05 * (1.0 + (-0.1f64).exp_m1() / 0.1)]], "");
}

#[test]
fn a_choice_may_set_a_number() {
    let source = "alternative Interval {
        option yearly { cost 3; let t = 8760 h; let grade = 2 }
        option rare { cost 1; let t = 17520 h; let grade = 1 }
    }
    part interval: Interval
    failure valve { rate = 1e-6/h, test = interval.t, cfr = interval.grade }\n";
    let mean = |x: f64| 1.0 + (-x).exp_m1() / x;
    let found = points(&format!("{source}measure m = pareto(cost, pfd_avg(valve, 17520 h), sequences(valve))"));
    assert_points(&found, &[vec![1.0, mean(0.01752), 1.0, 1.0], vec![3.0, mean(0.00876), 2.0, 1.0]], "");
}

#[test]
fn what_weakens_a_front_is_noted() {
    let (found, provenance) =
        front(&format!("{STAGE}part a: Stage(0.1)\nmeasure m = pareto(cost, where = cost < 0)"), true);
    assert!(found.solutions.is_empty() && provenance.notes[0].contains("no architecture"));
    let source =
        format!("{STAGE}param p = fuzzy(1%, 2%, 3%)\npart a: Stage(p)\nmeasure m = pareto(cost, probability(a.lost))");
    assert!(front(&source, true).1.notes[0].contains("imprecise"));
}

#[test]
fn a_search_that_cannot_finish_gives_no_front() {
    let source = format!("{STAGE}part s[40]: Stage(0.1)\nmeasure m = pareto(cost, average(any(s[*].lost), 1 h))");
    let results = testing::results(&source, &Settings { max_states: 50_000, ..Settings::default() });
    assert!(results.measures.is_empty() && results.diagnostics.iter().any(|error| error.code == Code::ResourceLimit));
}
