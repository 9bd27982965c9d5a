//! Runs `commands.txt` again. Each stored field must still be there, with its meaning; fields and warnings may be added.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

/// Fields that tell how a result was found, or are worded for people. Only their types are promised.
const FREE: [&str; 9] = ["method", "notes", "note", "message", "help", "refusal", "states", "error_kind", "histories"];
/// A right simulation lies further than this many half-widths from another once in 16,000 times.
const HALF_WIDTHS: f64 = 4.0 / 1.96;

/// How far two numbers may differ, relatively, where the output states no accuracy.
fn tolerance(field: &str) -> f64 {
    match field {
        // These came from finite differences, and from a sampled curve.
        "derivative" | "elasticity" | "time_in_sil" => 1e-5,
        _ => 1e-9,
    }
}

/// How far the truth may lie from the `value` of a result, by its own statement.
fn margin(result: &Value) -> Option<f64> {
    let value = result["value"].as_f64()?;
    let reach = |ends: &Value| Some((value - ends[0].as_f64()?).max(ends[1].as_f64()? - value));
    let simulated = || reach(&result["ci"]).map(|half_width| HALF_WIDTHS * half_width);
    result["error"].as_f64().or_else(|| reach(&result["bounds"])).or_else(simulated)
}

/// The two results agree within their stated accuracies, and the new one is not far vaguer than the stored one.
fn is_same_estimate(found: &Value, stored: &Value) -> Option<bool> {
    let (new, old) = (found["value"].as_f64()?, stored["value"].as_f64()?);
    let (new_margin, old_margin, rounding) = (margin(found)?, margin(stored)?, tolerance("value") * old.abs());
    Some((new - old).abs() <= new_margin + old_margin + rounding && new_margin <= 10.0 * (old_margin + rounding))
}

/// Adds to `breaks` each place under `path` where `found` does not hold what `stored` does.
fn compare(found: &Value, stored: &Value, path: &str, field: &str, breaks: &mut Vec<String>) {
    let holds = match (found, stored) {
        (_, Value::Null) if FREE.contains(&field) => true,
        _ if FREE.contains(&field) => std::mem::discriminant(found) == std::mem::discriminant(stored),
        (Value::Object(new), Value::Object(old)) => {
            let is_estimate = margin(stored).is_some();
            // What was simulated may become exact or bounded. It then keeps `ci`, and `histories` as 0.
            let is_now_solved = stored["engine"] == "simulation" && found["histories"] == 0;
            for (name, item) in old {
                let inner = format!("{path}.{name}");
                match new.get(name) {
                    None => breaks.push(format!("{inner} is gone")),
                    Some(_) if is_estimate && ["value", "error", "ci", "bounds"].contains(&name.as_str()) => {}
                    Some(Value::String(_)) if is_now_solved && name == "engine" => {}
                    Some(now) => compare(now, item, &inner, name, breaks),
                }
            }
            !is_estimate || is_same_estimate(found, stored) == Some(true)
        }
        (Value::Array(new), Value::Array(old)) if field == "diagnostics" => {
            let place = |one: &Value| ["severity", "code", "file", "line", "column"].map(|name| one[name].clone());
            let is_in = |list: &[Value], one: &Value| list.iter().any(|other| place(other) == place(one));
            old.iter().all(|one| is_in(new, one))
                && new.iter().all(|one| one["severity"] == "warning" || is_in(old, one))
                && new.iter().all(|one| one["message"].is_string() && one.get("help").is_some())
        }
        (Value::Array(new), Value::Array(old)) => {
            for (index, (now, item)) in new.iter().zip(old).enumerate() {
                compare(now, item, &format!("{path}.{index}"), field, breaks);
            }
            new.len() == old.len()
        }
        (Value::Number(_), Value::Number(old)) if old.is_f64() => (found.as_f64().zip(stored.as_f64()))
            .is_some_and(|(new, old)| (new - old).abs() <= tolerance(field) * old.abs()),
        _ => found == stored,
    };
    if !holds {
        breaks.push(format!("{path} was {stored}, and is {found}"));
    }
}

fn breaks(found: &Value, stored: &Value, name: &str) -> Vec<String> {
    let mut breaks = Vec::new();
    compare(found, stored, name, "", &mut breaks);
    breaks
}

#[test]
fn stored_commands_give_their_stored_results() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored");
    let mut faults = Vec::new();
    for line in include_str!("commands.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let words: Vec<&str> = line.split(' ').collect();
        let [status, name, arguments @ ..] = &words[..] else { panic!("`{line}` has no command") };
        let mut command = Command::new(env!("CARGO_BIN_EXE_depc"));
        command.current_dir(folder.join("models")).args(arguments);
        if *name != "-" {
            command.args(["--format", "json"]);
        }
        let output = command.output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        if output.status.code() != status.parse().ok() {
            faults.push(format!("`{line}`: {}\n{}", output.status, String::from_utf8_lossy(&output.stderr)));
        }
        if *name != "-" {
            let stored = fs::read_to_string(folder.join(format!("json-1/{name}.json"))).unwrap();
            let found = serde_json::from_str(&printed).unwrap_or_default();
            faults.extend(breaks(&found, &serde_json::from_str(&stored).unwrap(), name));
        }
        // The parser here rounds a count beyond 64 bits, so its digits are looked for in the text.
        if *name == "counts" && !printed.contains(&format!("\"count\": {},", 4_u128.pow(40))) {
            faults.push(format!("a large count is not exact: {printed}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_comparison_allows_additions_and_nothing_else() {
    let stored = json!({
        "p": { "value": 0.5, "ci": [0.49, 0.51], "method": "one", "sil": 2, "sets": [0.25] },
        "diagnostics": [],
    });
    let holds = |pointer: &str, value: Value| {
        let mut found = stored.clone();
        *found.pointer_mut(pointer).unwrap() = value;
        breaks(&found, &stored, "").is_empty()
    };
    let diagnostic = |severity: &str| json!([{ "severity": severity, "message": "", "help": null }]);
    let result = |value: f64, half_width: f64| {
        let ci = [value - half_width, value + half_width];
        json!({ "value": value, "ci": ci, "method": "other", "sil": 2, "sets": [0.25], "added": 1 })
    };
    assert!(holds("/p", result(0.51, 0.01)) && holds("/diagnostics", diagnostic("warning")));
    assert!(!holds("/p", result(0.55, 0.01)) && !holds("/p", result(0.5, 0.4)));
    assert!(!holds("/diagnostics", diagnostic("error")) && !holds("/p/sil", json!(3)));
    assert!(!holds("/p/sets", json!([0.2501])) && !holds("/p/sets", json!([0.25, 0.25])));
    assert!(!holds("/p", json!({ "value": 0.5, "ci": [0.49, 0.51] })) && !holds("/p/method", Value::Null));
}

#[test]
fn only_a_simulation_may_give_way_to_another_engine() {
    let result =
        |engine, histories| json!({ "engine": engine, "value": 0.5, "ci": [0.5, 0.5], "histories": histories });
    let holds = |found: Value, stored: Value| breaks(&found, &stored, "").is_empty();
    assert!(holds(result("bdd", 0), result("simulation", 1000)));
    assert!(!holds(result("bdd", 1000), result("simulation", 1000)) && !holds(result("bdd", 0), result("markov", 0)));
}
