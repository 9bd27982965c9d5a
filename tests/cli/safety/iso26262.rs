//! The metrics of `std.iso26262`.

use serde_json::Value;

use super::{assert_near, failed, failing, json, value};

/// `modes` are the arguments of each failure mode of `a`, of 100 FIT, and `b`, of 20 FIT.
fn fmeda(b: &str, modes: &[&str]) -> Value {
    let parts = modes.iter().enumerate().map(|(row, arguments)| format!("part m{row}: iso.FailureMode({arguments})\n"));
    let names: Vec<String> = (0..modes.len()).map(|row| format!("m{row}")).collect();
    json(&format!(
        "use std.iso26262 as iso
        part a: iso.Element(\"a\", 100 FIT)
        part b: iso.Element(\"b\", {b})
        {}
        part goal: iso.Fmeda([a, b], [{}], iso.Asil.B, 1e5 h)",
        parts.collect::<String>(),
        names.join(", ")
    ))
}

const WATCHED: &str = r#"a, "wrong", 60%, mechanism = "watchdog", coverage = 90%, latent_coverage = 75%"#;
const HARMLESS: &str = r#"a, "stops", 40%, violates_alone = false, violates_with_second = false"#;
const WATCHDOG: &str = r#"b, "silent", 100%, violates_alone = false, latent_coverage = 50%"#;

#[test]
fn the_metrics_follow_their_definitions() {
    let output = fmeda("20 FIT", &[WATCHED, HARMLESS, WATCHDOG]);
    // Of 120 FIT, 6 are residual. Of the 54 and 20 that need a second fault, 13.5 and 10 stay latent.
    assert_near(value(&output, "goal.spfm"), 1.0 - 6.0 / 120.0, 1e-12);
    assert_near(value(&output, "goal.lfm"), 1.0 - 23.5 / 114.0, 1e-12);
    let (alone, pair) = (failed(6e-4), failed(54e-4) * failed(20e-4));
    assert_near(value(&output, "goal.pmhf"), (alone + pair - alone * pair) / 1e5, 1e-9);
    assert!(failing(&output).is_empty());
    let row = &output["measures"]["goal.fmeda"]["worksheet"][0];
    assert_near(row["residual"].as_f64().unwrap(), 6e-9, 1e-12);
    assert_near(row["latent"].as_f64().unwrap(), 13.5e-9, 1e-12);
}

#[test]
fn a_repair_shortens_the_wait_for_a_second_fault() {
    let mode = |element| format!(r#"{element}, "x", 100%, false, latent_coverage = 1, repair_rate = 0.1/h"#);
    // Either may come first, and then stays for 10 h.
    assert_near(value(&fmeda("20 FIT", &[&mode("a"), &mode("b")]), "goal.pmhf"), 2.0 * 1e-7 * 2e-8 * 10.0, 2e-4);
}

#[test]
fn what_is_not_stated_counts_against_the_goal() {
    let residual = |b: &str, modes: &[&str], total: f64| (1.0 - value(&fmeda(b, modes), "goal.spfm")) * total;
    // A share with no mode, an element with none, coverage with no mechanism, and a mode with only its share.
    assert_near(residual("20 FIT", &[WATCHED, WATCHDOG], 120.0), 46.0, 1e-9);
    assert_near(residual("20 FIT", &[WATCHED, HARMLESS], 120.0), 26.0, 1e-9);
    assert_near(residual("20 FIT", &[r#"a, "x", 60%, coverage = 99%"#, HARMLESS, WATCHDOG], 120.0), 60.0, 1e-9);
    assert_near(residual("20 FIT", &[WATCHED, r#"a, "x", 40%"#, WATCHDOG], 120.0), 46.0, 1e-9);
    // Shares above 100% add nothing to the total.
    assert_near(residual("20 FIT", &[WATCHED, HARMLESS, HARMLESS, WATCHDOG], 120.0), 6.0, 1e-9);
    // An element that is not safety-related is left out, unless its modes say otherwise.
    assert_near(residual("20 FIT, false", &[WATCHED, HARMLESS], 100.0), 6.0, 1e-9);
    assert_near(residual("20 FIT, false", &[WATCHED, HARMLESS, r#"b, "x", 10%"#], 120.0), 26.0, 1e-9);

    let empty = fmeda("20 FIT", &[]);
    assert_near(value(&empty, "goal.pmhf"), failed(120e-4) / 1e5, 1e-9);
    assert_eq!(failing(&empty), ["goal.SPFM", "goal.LFM", "goal.PMHF"]);
    assert_eq!(failing(&fmeda("0 FIT", &[WATCHED, HARMLESS, WATCHDOG])), ["goal.DATA"]);
}

#[test]
fn an_imprecise_coverage_must_meet_the_target_at_its_worst() {
    let source = r#"use std.iso26262
        param c = fuzzy(85%, 95%, 99%)
        param l = interval(50 FIT, 100 FIT)
        part a: Element("a", l)
        part m: FailureMode(a, "x", 1, mechanism = "monitor", coverage = c, latent_coverage = 1)
        part goal: Fmeda([a], [m], Asil.B, 1e4 h)"#;
    assert_eq!(failing(&json(source)), ["goal.SPFM"]);
}

#[test]
fn each_asil_has_its_targets() {
    for (asil, targets) in [("B", [0.9, 0.6, 1e-7]), ("C", [0.97, 0.8, 1e-7]), ("D", [0.99, 0.9, 1e-8])] {
        let metrics = ["spfm", "lfm", "pmhf"];
        let measures = metrics.map(|name| format!("measure {name} = {name}_target(Asil.{asil})\n"));
        let output = json(&format!("use std.iso26262\n{}", measures.concat()));
        metrics.iter().zip(targets).for_each(|(name, target)| assert_near(value(&output, name), target, 1e-15));
    }
}
