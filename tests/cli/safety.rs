//! The features of a safety case, against hand calculations.

mod flights;
mod iso26262;
mod report;
mod sis;
mod test_duration;

use serde_json::Value;

use crate::{Ran, depc_in, folder};

fn run(source: &str, flags: &[&str]) -> Ran {
    depc_in(folder(&[("m.dep", source)]).path(), &[&["run", "m.dep"], flags].concat())
}

fn json(source: &str) -> Value {
    run(source, &["--format", "json"]).json()
}

#[track_caller]
fn value(output: &Value, measure: &str) -> f64 {
    output["measures"][measure]["value"].as_f64().unwrap_or_else(|| panic!("no `{measure}` in {output:#}"))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "found {found:e}, expected {expected:e}");
}

/// The chance of failing at a constant rate, given that rate times the time.
fn failed(exposure: f64) -> f64 {
    -(-exposure).exp_m1()
}

/// The names of the requirements that failed.
fn failing(output: &Value) -> Vec<&str> {
    let verdicts = output["requirements"].as_array().unwrap().iter();
    verdicts.filter(|own| own["passed"] == false).map(|own| own["name"].as_str().unwrap()).collect()
}

fn codes(output: &Value) -> Vec<&str> {
    output["diagnostics"].as_array().unwrap().iter().map(|found| found["code"].as_str().unwrap()).collect()
}

#[test]
fn the_routes_follow_their_tables() {
    let by_fraction = [
        (0.599, [1, 2, 3], [0, 1, 2]),
        (0.6, [2, 3, 4], [1, 2, 3]),
        (0.9, [3, 4, 4], [2, 3, 4]),
        (0.99, [3, 4, 4], [3, 4, 4]),
    ];
    let mut calls = Vec::new();
    for hft in 0..4 {
        let column = usize::min(hft, 2);
        for (sff, type_a, type_b) in by_fraction {
            calls.push((format!("route_1h({sff}, {hft}, type_b = false)"), type_a[column]));
            calls.push((format!("route_1h({sff}, {hft})"), type_b[column]));
        }
        calls.push((format!("route_2h({hft}, true)"), [2, 3, 4][column]));
        calls.push((format!("route_2h({hft}, false)"), [1, 3, 4][column]));
    }
    calls.extend([("route_1h(1, -1, false)".into(), 0), ("route_2h(-1, true)".into(), 0)]);
    let measures = calls.iter().enumerate().map(|(row, (call, _))| format!("measure m{row} = {call}\n"));
    let output = json(&format!("use std.iec61508\n{}", measures.collect::<String>()));
    for (row, (call, level)) in calls.iter().enumerate() {
        assert_eq!(value(&output, &format!("m{row}")), f64::from(*level), "{call}");
    }
}

#[test]
fn an_exposure_that_a_frequency_loses_gets_a_warning() {
    let model = |event: &str| {
        json(&format!(
            "failure engine {{ rate = 1e-3/h }}\nfailure reverser {{ probability = 1% }}
            measure risk = mean_frequency({event}, 2 h)"
        ))
    };
    assert_eq!(codes(&model("engine or reverser")), ["W0220"]);
    let counted = model("engine and reverser");
    assert!(codes(&counted).is_empty() && counted["measures"]["risk"]["sil"].is_null());
    assert_near(value(&counted, "risk"), 0.01 * -(-2e-3f64).exp_m1() / 2.0, 1e-12);
}

#[test]
fn a_dead_function_and_a_repeated_element_pass_nothing() {
    let function = "use std.sis
        part a: Channel(50 FIT, 1 year, lambda_s = 500 FIT, type_b = false, capability = 3)
        part v: Vote(1, [a])
        part t: Verdict([v], 3, 10 years, low_demand = false)";
    let goal = r#"use std.iso26262
        param second = "U2"
        part cpu: Element("U1", 100 FIT)
        part led: Element(second, 1000 FIT, safety_related = false)
        part wrong: FailureMode(cpu, "wrong", 100%, mechanism = "watchdog", coverage = 99.5%, latent_coverage = 100%)
        part goal: Fmeda([cpu, led], [wrong], Asil.D, lifetime = 10000 h)"#;
    let folder = crate::folder(&[("function.dep", function), ("goal.dep", goal)]);
    let status = |arguments: &[&str]| crate::depc_in(folder.path(), &[&["run"], arguments].concat()).status;
    assert_eq!([status(&["function.dep"]), status(&["function.dep", "--assume", "a.du"])], [0, 1]);
    assert_eq!([status(&["goal.dep"]), status(&["goal.dep", "--assume", "wrong.residual"])], [0, 1]);
    assert_eq!(status(&["goal.dep", "--set", "second=\"U1\""]), 1);
}
