//! `depc chain`, and the examples of the Markov engine.

use serde_json::Value;

use super::{depc, depc_in, folder};

/// A demand is handled in a hundredth of an hour, and overruns one time in eleven.
const MODEL: &str = "mode ready, busy, lost
transition demand: ready -> busy rate 1e-3/h
transition handled: busy -> ready rate 100/h
transition overrun: busy -> lost rate 10/h
transition wear: ready -> lost rate 1e-4/h
measure life = mttf(lost)
";

fn chain(model: &str, arguments: &[&str]) -> Value {
    let folder = folder(&[("m.dep", model)]);
    depc_in(folder.path(), &[&["chain", "m.dep", "--format", "json"], arguments].concat()).succeeded().json()["chain"]
        .take()
}

#[track_caller]
fn assert_close(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() < 1e-9, "{found} for {expected}");
}

#[test]
fn a_chain_has_its_rates_and_mean_times() {
    let chain = chain(MODEL, &[]);
    let (ready, first) = (&chain["states"][0], &chain["transitions"][0]);
    assert_eq!((&ready["name"], &first["by"][0]), (&"ready".into(), &"demand".into()));
    assert_close(&first["rate"], 1e-3);
    assert_close(&ready["mean_stay"], 1.0 / 1.1e-3);
    assert_close(&ready["mean_total"], 1.0 / (1e-4 + 1e-3 / 11.0));
    assert_eq!(chain["states"][2]["mean_total"], "inf");
}

#[test]
fn each_rule_of_elimination_shows_its_error() {
    let without_busy = 1.0 / (1e-4 + 1e-3 / 11.0);
    for (rule, reduced) in [("h1", without_busy), ("h1-h2", 1e4)] {
        let chain = chain(MODEL, &["--eliminate=handled", "--rule", rule]);
        assert_eq!(chain["states"].as_array().unwrap().len(), 2);
        assert_close(&chain["deviations"][0]["exact"], without_busy * (1.0 + 1e-3 / 110.0));
        assert_close(&chain["deviations"][0]["reduced"], reduced);
    }
    assert_eq!(chain(MODEL, &["--eliminate"])["eliminated"], serde_json::json!(["handled", "overrun"]));
}

#[test]
fn identical_parts_are_merged_unless_asked_not_to_be() {
    let model = "failure f[3] { rate = 1/h, test = 2 h }\nmeasure m = steady(all(f[*]))";
    let count = |arguments: &[&str]| chain(model, arguments)["states"].as_array().unwrap().len();
    assert_eq!((count(&[]), count(&["--unmerged"])), (4, 8));
    assert_close(&chain(model, &[])["states"][0]["long_run"], -(-6.0_f64).exp_m1() / 6.0);
}

#[test]
fn a_chain_that_cannot_be_listed_says_why() {
    let folder = folder(&[("m.dep", MODEL)]);
    for (flag, status, words) in [
        ("--eliminate=handeld", 2, "did you mean `handled`?"),
        ("--only=lief", 2, "no measure `lief`"),
        ("--state-limit=2", 3, "more than 2 states"),
    ] {
        let ran = depc_in(folder.path(), &["chain", "m.dep", flag]);
        assert!(ran.status == status && ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn the_examples_show_the_findings_of_their_study() {
    let values = |file: &str| {
        let measures =
            depc(&["run", &format!("examples/markov/{file}.dep"), "--format", "json"]).succeeded().json()["measures"]
                .take();
        move |name: &str| measures[name]["value"].as_f64().unwrap()
    };
    let simplex = values("simplex");
    assert!((simplex("formula_5") / simplex("mta_1") - 1.0).abs() < 0.03);
    let tolerant = values("fault_tolerant");
    for level in 1..=2 {
        let life = |system: &str| tolerant(&format!("{system}_{level}"));
        assert!(life("duplex").min(life("voting")) > 2.0 * life("simplex"));
    }
    let detection = values("detection");
    let loss = |bus: &str| detection("local_perfect_bus") - detection(&format!("local_{bus}_bus"));
    assert!(loss("single") > 100.0 * loss("double") && loss("double") > 0.0);
}

#[test]
fn a_chain_that_would_be_too_large_gets_bounds_at_once() {
    let model = "place queue
        transition comes: _ -> queue rate 1/h
        transition goes: queue -> _ rate 4/h
        measure busy = steady(queue > 0)
        measure soon = unreliability(queue > 0, 1 h)
        measure early = probability(queue > 0, 100 h)";
    let json = depc_in(folder(&[("m.dep", model)]).path(), &["run", "m.dep", "--format", "json"]).succeeded().json();
    for name in ["busy", "early"] {
        let [low, high] = [0, 1].map(|end| json["measures"][name]["bounds"][end].as_f64().unwrap());
        assert!(low <= 0.25 && 0.25 <= high && high - low < 1e-6, "{name}: {low} to {high}");
    }
    // It was simulated in the first release, so scripts may read its interval.
    assert_eq!(json["measures"]["early"]["ci"], json["measures"]["early"]["bounds"]);
    assert!(json["measures"]["soon"]["bounds"].is_null());
}

#[test]
fn a_number_that_is_0_in_the_likeliest_state_is_not_taken_for_0() {
    let queue = |arrivals: &str| {
        let model = format!(
            "place q\ntransition comes: _ -> q rate {arrivals}\ntransition goes: q -> _ rate 1/h\nmeasure m = steady(q * q)"
        );
        let folder = crate::folder(&[("m.dep", &model)]);
        crate::depc_in(folder.path(), &["run", "m.dep", "--state-limit", "2000", "--format", "json"])
    };
    // The second moment of a geometric law is r (1 + r) / (1 - r)².
    let value = queue("0.5/h").json()["measures"]["m"]["value"].as_f64().unwrap();
    assert!((value - 3.0).abs() < 0.01, "{value}");
    assert_eq!(queue("2/h").status, 3);
}
