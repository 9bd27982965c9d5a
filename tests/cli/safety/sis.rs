//! The votes and verdicts of `std.sis`.

use serde_json::Value;

use super::{assert_near, failed, failing, json, value};

/// The chances that a vote over two channels is dangerous and safe at 100 h, before any test.
fn vote(first: &str, second: &str, arguments: &str) -> [f64; 2] {
    let output = json(&format!(
        "use std.sis
        part a: sis.Channel(test = 200 h, {first})
        part b: sis.Channel(test = 400 h, {second})
        part vote: sis.Vote(channels = [a, b], {arguments})
        measure dangerous = probability(vote.dangerous, 100 h)
        measure safe = probability(vote.safe, 100 h)"
    ));
    ["dangerous", "safe"].map(|name| value(&output, name))
}

fn either(a: f64, b: f64) -> f64 {
    a + b - a * b
}

/// Of a failure that is repaired in 8 h, at 100 h.
fn under_repair(rate: f64) -> f64 {
    rate / (rate + 0.125) * failed((rate + 0.125) * 100.0)
}

#[test]
fn a_common_cause_takes_its_share_of_the_highest_rate() {
    let (a, b) = ("lambda_d = 1e-3/h", "lambda_d = 3e-3/h");
    assert_near(vote(a, b, "m = 1, beta = 10%")[0], either(failed(0.03), failed(0.09) * failed(0.27)), 1e-9);
    // It earns no redundancy without a factor, and does not lower the risk of channels that must both work.
    assert_near(vote(a, b, "m = 1")[0], failed(0.3), 1e-9);
    assert_near(vote(a, b, "m = 2, beta = 10%")[0], failed(0.4), 1e-9);
}

#[test]
fn a_common_cause_strikes_a_channel_that_lacks_its_mode() {
    let found =
        vote("lambda_d = 1e-3/h, partial_coverage = 1", "lambda_d = 3e-3/h, test_coverage = 0", "m = 1, beta = 10%");
    assert_near(found[0], either(failed(0.04), failed(0.09) * failed(0.27)), 1e-9);
}

#[test]
fn a_detected_fault_trips_or_degrades() {
    let channel = "lambda_d = 1e-3/h, dc = 60%, lambda_s = 2e-3/h";
    let (undetected, detected, safe) = (failed(0.04), under_repair(6e-4), under_repair(2e-3));
    let degraded = vote(channel, channel, "m = 1, beta = 0");
    assert_near(degraded[0], either(undetected, detected).powi(2), 1e-9);
    assert_near(degraded[1], either(safe, safe), 1e-9);
    let tripped = vote(channel, channel, "m = 1, beta = 0, trip_on_detected = true");
    assert_near(tripped[0], undetected.powi(2), 1e-9);
    assert_near(tripped[1], either(either(safe, detected), either(safe, detected)), 1e-9);
    let both_needed = vote(channel, channel, "m = 2, beta = 10%");
    assert_near(both_needed[1], either(under_repair(2e-4), under_repair(1.8e-3).powi(2)), 1e-9);
}

#[test]
fn staggered_tests_that_take_time_leave_one_channel_at_a_time() {
    let output = json(
        "use std.sis
        part pair: sis.Group(1, 2, 1e-3/h, 100 h, mrt = 0 h, staggered = true, test_duration = 5 h)
        measure first = probability(pair.dangerous, 52 h)
        measure second = probability(pair.dangerous, 102 h)",
    );
    assert_near(value(&output, "first"), failed(0.052), 1e-9);
    assert_near(value(&output, "second"), failed(0.047), 1e-9);
}

/// Of a function that is one channel.
fn verdict(lead: &str, channel: &str, arguments: &str) -> Value {
    json(&format!(
        "use std.sis
        {lead}
        part only: sis.Channel(test = 1000 h, mrt = 0 h, {channel})
        part vote: sis.Vote(1, [only])
        part f: sis.Verdict([vote], target = 2, mission = 1000 h, {arguments})"
    ))
}

/// The three levels, each with whether it limits.
fn levels(output: &Value) -> [(f64, bool); 3] {
    let rows = &output["measures"]["f.levels"]["worksheet"];
    [0, 1, 2]
        .map(|row| (rows[row]["SIL"].as_f64().unwrap_or_else(|| panic!("{output:#}")), rows[row]["limits"] == true))
}

#[test]
fn the_lowest_of_three_levels_is_achieved() {
    // The safe failure fraction is 2/3.
    let good = "lambda_d = 1e-7/h, lambda_s = 2e-7/h, capability = 3";
    let type_a = verdict("", &format!("{good}, type_b = false"), "");
    assert_eq!(levels(&type_a), [(4.0, false), (2.0, true), (3.0, false)]);
    assert_near(value(&type_a, "f.failure_measure"), 1.0 - failed(1e-4) / 1e-4, 1e-7);
    assert_near(value(&type_a, "f.spurious_trips"), 2e-7, 1e-5);
    assert!(value(&type_a, "f.sil") == 2.0 && failing(&type_a).is_empty());

    let type_b = verdict("", good, "");
    assert_eq!((value(&type_b, "f.sil"), failing(&type_b)), (1.0, vec!["f.SIL"]));
    assert_eq!(levels(&verdict("", good, "route_2h = true"))[1], (2.0, true));
    assert_eq!(levels(&verdict("", &format!("{good}, sff_cap = 50%"), ""))[1], (0.0, true));
    let weak = verdict("", "lambda_d = 1e-4/h, lambda_s = 1e-2/h, capability = 3", "");
    assert_eq!(levels(&weak), [(1.0, true), (3.0, false), (3.0, false)]);
}

#[test]
fn in_high_demand_diagnostics_that_do_not_trip_earn_nothing() {
    let channel = "lambda_d = 5e-7/h, dc = 99%, capability = 3";
    assert_eq!(levels(&verdict("", channel, ""))[1].0, 3.0);
    let high = verdict("", channel, "low_demand = false");
    assert_near(value(&high, "f.failure_measure"), 5e-7, 1e-4);
    assert_eq!(levels(&high), [(2.0, false), (0.0, true), (3.0, false)]);
}

#[test]
fn missing_or_doubtful_data_achieves_no_more_than_is_certain() {
    let sound = "lambda_s = 1e-2/h, type_b = false";
    assert_eq!(levels(&verdict("", &format!("lambda_d = 1e-7/h, {sound}"), ""))[2], (0.0, true));
    let no_rate = verdict("", &format!("lambda_d = 0/h, capability = 3, {sound}"), "route_2h = true");
    assert_eq!((levels(&no_rate)[0], failing(&no_rate)), ((0.0, true), vec!["f.SIL"]));
    // At its mode, the PFDavg is 5e-3. At its highest, it is 1.5e-2.
    let fuzzy =
        verdict("param l = fuzzy(5e-6/h, 1e-5/h, 3e-5/h)", &format!("lambda_d = l, capability = 3, {sound}"), "");
    assert_eq!((value(&fuzzy, "f.sil"), failing(&fuzzy)), (1.0, vec!["f.SIL"]));
    // Only the safe failure fraction is in doubt: from 50% to 75%.
    let channel = "lambda_d = 1e-7/h, lambda_s = s, capability = 3, type_b = false";
    assert_eq!(failing(&verdict("param s = interval(1e-7/h, 3e-7/h)", channel, "")), ["f.SIL"]);
}

#[test]
fn a_formula_of_a_level_claims_no_percentiles() {
    let source = "param l ~ uniform(1e-7/h, 1e-5/h)
        failure a { rate = l }
        measure pfd = pfd_avg(a, 1000 h)
        measure level = min(pfd.sil, 1e-3/h / l)";
    let output = super::run(source, &["--samples", "20", "--format", "json"]).json();
    assert!(value(&output, "level") == 2.0 && output["measures"]["level"]["uncertainty"].is_null(), "{output:#}");
}
