//! Proof tests that take time.

use super::{assert_near, codes, json, run, value};

#[test]
fn one_item_follows_its_closed_form() {
    let source = "failure valve { rate = 1e-3/h, test = 100 h, test_duration = 10 h }
        measure mean = average(valve, 300 h)
        measure onsets = pfh(valve, 300 h)
        measure long_run = steady(valve)
        measure between = mtbf(valve)";
    let failed_hours = |hours: f64| hours + (-1e-3 * hours).exp_m1() / 1e-3;
    for engine in ["bdd", "markov"] {
        let output = run(source, &["--engine", engine, "--format", "json"]).succeeded().json();
        assert_near(value(&output, "mean"), (failed_hours(100.0) + 2.0 * (10.0 + failed_hours(90.0))) / 300.0, 1e-9);
        // Each of the first two intervals has one onset, by failure or by the test. The last ends before its test.
        assert_near(value(&output, "onsets"), (2.0 - (-0.09f64).exp_m1()) / 300.0, 1e-9);
        assert_near(value(&output, "long_run"), (10.0 + failed_hours(90.0)) / 100.0, 1e-9);
        assert_near(value(&output, "between"), 100.0, 1e-9);
    }
}

/// Tests start as others end or mend, and repairs outlast an interval.
#[test]
fn the_engines_agree_where_tests_meet() {
    let source = "failure a { rate = 0.02/h, test = 10 h, test_duration = 2 h, mttr = 6 h }
        failure b { rate = 0.03/h, test = 10 h, first_test = 2 h, test_duration = 3 h }
        failure c { rate = 0.05/h, test = 5 h }
        failure d { rate = 0/h, test = 20 h, first_test = 0 h, test_duration = 1 h }
        failure e { rate = 0.01/h, mttr = 5 h }
        event top = at_least(2, a, b, c) or (d and e)
        measure mean = average(top, 43 h)
        measure onsets = mean_frequency(top, [20 h, 43 h])
        measure now = probability(top, [10 h, 11 h, 12 h, 15 h, 16 h])
        measure between = mtbf(top)
        measure either = mean_frequency(b or c, 43 h)";
    let checks = crate::depc_in(
        crate::folder(&[("m.dep", source)]).path(),
        &["verify", "m.dep", "--histories", "4000", "--format", "json"],
    );
    for check in checks.succeeded().json()["verify"].as_array().unwrap() {
        let answered = |engine: &str| check["engines"][engine]["estimates"].is_array();
        assert!(check["agree"] == true && answered("bdd") && answered("markov"), "{check:#}");
    }
}

#[test]
fn a_test_pauses_ageing_and_repair() {
    // It fails after 13 h in service, at 15 h. The test at 20 h finds it, and 9 h of repair end at 33 h.
    let source = "failure a { lifetime = fixed(13 h), repair = fixed(9 h), test = 10 h, test_duration = 2 h }
        measure down = sojourn(a, 39 h)";
    assert_near(value(&json(source), "down"), 2.0 + 18.0, 1e-9);
}

#[test]
fn a_trigger_waits_for_the_end_of_a_test() {
    let source = "failure a { rate = 0/h, test = 10 h, test_duration = 2 h }
        failure flood { lifetime = fixed(11 h) }
        dependency soaked: flood -> a
        measure down = sojourn(a, 19 h)";
    assert_near(value(&json(source), "down"), 9.0, 1e-9);
}

#[test]
fn a_duration_must_fit_its_test() {
    let errors = |fields: &str, more: &str| {
        let source = format!("failure a, b {{ rate = 1/h, {fields} }}\n{more}\nmeasure m = probability(a or b, 1 h)");
        codes(&json(&source)).join(" ")
    };
    assert_eq!(errors("test_duration = 1 h", ""), "E0107");
    assert_eq!(errors("test = 1 h, test_duration = 1 h", ""), "E0105");
    assert_eq!(errors("test = 2 h, test_duration = 1 h", "exclusive a, b"), "E0109");
    assert_eq!(errors("test = 2 h, test_duration = 0 h", "exclusive a, b"), "");
}
