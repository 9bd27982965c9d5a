//! Quantiles, contributions and the library for plants, against closed forms.

use std::fs;

use serde_json::Value;

use crate::{Ran, depc_in, folder};

fn run(source: &str, flags: &[&str]) -> Ran {
    let folder = folder(&[("m.dep", source)]);
    depc_in(folder.path(), &[&["run", "m.dep"], flags].concat())
}

#[track_caller]
fn measures(source: &str, flags: &[&str]) -> Value {
    run(source, &[flags, &["--format", "json"]].concat()).succeeded().json()["measures"].take()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
fn is_close(found: &Value, expected: f64) {
    assert!((number(&found["value"]) - expected).abs() <= 1e-7 * expected.abs(), "{found} for {expected}");
}

/// Within twice its 95% interval, which is at most `width` wide on each side.
#[track_caller]
fn covers(found: &Value, expected: f64, width: f64) {
    let [value, low, high] = [&found["value"], &found["ci"][0], &found["ci"][1]].map(number);
    assert!(2.0 * low - value <= expected && expected <= 2.0 * high - value, "{found} misses {expected}");
    assert!(high - low <= 2.0 * width, "{found} is too wide");
}

const WORN: &str = "failure a { lifetime = weibull(2, 50 h), repair = fixed(5 h) }\n";

#[test]
fn what_was_simulated_keeps_its_interval_and_histories() {
    let source = format!(
        "param k = 2\n{WORN}failure b {{ rate = 1/h }}
        measure one = average(a, 90 h); measure twice = k * one; measure curve = probability(a, [9 h, 90 h])
        measure plain = probability(b, 1 h)"
    );
    let found = measures(&source, &[]);
    for point in [&found["one"], &found["twice"], &found["curve"]["curve"][1]] {
        assert_eq!(point["histories"], 0, "{point}");
        assert_eq!(number(&point["ci"][1]), number(&point["value"]) + number(&point["error"]));
    }
    assert!(found["plain"].get("ci").is_none());
    assert!(run(&source, &["--format", "csv", "--only", "one"]).stdout.contains("ci_low,ci_high,histories"));
    let folder = folder(&[("m.dep", &source)]);
    let swept =
        depc_in(folder.path(), &["sweep", "m.dep", "--over", "k=1,2", "--only", "twice", "--format", "json"]).json();
    assert_eq!(swept["sweep"][1]["measures"]["twice"]["histories"], 0);
    let phases = "mode a, b; transition t: a -> b after 3 h; measure m = probability(b, 8 h)";
    assert_eq!(run(phases, &["--activity", "--format", "json"]).json()["activity"]["modes"]["a"], 3.0);
}

#[test]
fn a_quantile_of_a_finite_state_is_exact_in_both_engines() {
    // Each is down at 10 h with probability 1/4, so 0 to 3 are with 27, 27, 9 and 1 in 64.
    let source = "failure u[3] { rate = 10/h, mttr = 2 min }\nlet output = 90 - 30 * count(u[*])
        measure rare = quantile(output, 1%, 10 h); measure low = quantile(output, 10%, 10 h)
        measure tie = quantile(output, 10 / 64, 10 h); measure high = quantile(output, 58%, 10 h)";
    for engine in ["bdd", "markov"] {
        let found = measures(source, &["--engine", engine]);
        assert_eq!(["rare", "low", "tie", "high"].map(|name| number(&found[name]["value"])), [0.0, 30.0, 30.0, 90.0]);
        assert!(found["tie"]["notes"][0].as_str().unwrap().contains("just the probability"), "{found}");
    }
    assert!(run(source, &["-o", "r.html", "--each-history", "h.csv"]).stderr.contains("no quantile was simulated"));
    assert!(run(source, &["--format", "html"]).stdout.contains("cumulative probability"));
    assert!(run("failure a { probability = 1% }; measure m = quantile(a, 1)", &[]).stderr.contains("above 0"));
}

#[test]
fn a_simulated_quantile_is_one_of_the_histories_that_are_written() {
    let source = "failure unit { rate = 1e-3/h }\nvar made = 0\nflow made' = if unit then 0/h else 1/h
        measure low = quantile(made, 10%, 1000 h); measure high = quantile(made, 90%, 1000 h)";
    let folder = folder(&[("m.dep", source)]);
    let job = ["run", "m.dep", "--histories", "3000", "--format", "json"];
    let whole = depc_in(folder.path(), &[&job[..], &["--each-history", "h.csv"]].concat()).succeeded();
    let found = &whole.json()["measures"];
    covers(&found["low"], -1000.0 * 0.9_f64.ln(), 15.0);
    covers(&found["high"], 1000.0, 0.01);
    let written = fs::read_to_string(folder.path().join("h.csv")).unwrap();
    assert_eq!(written.lines().next(), Some("history,low"));
    let mut values: Vec<f64> =
        written.lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap()).collect();
    values.sort_by(f64::total_cmp);
    assert_eq!((values.len(), values[299]), (3000, number(&found["low"]["value"])));
    for slice in ["1/2", "2/2"] {
        depc_in(folder.path(), &[&job[..4], &["--shard", slice]].concat()).succeeded();
    }
    assert_eq!(depc_in(folder.path(), &["merge", "depc-shards", "--format", "json"]).stdout, whole.stdout);
}

#[test]
fn only_a_quantile_of_a_flow_has_the_error_of_the_solver() {
    let source = "failure unit { rate = 1e-3/h }\nvar made = 0\nflow made' = if unit then 0/h else 1/h
        measure flowing = quantile(made, 90%, 1000 h); measure whole = quantile(count([unit]), 90%, 1000 h)";
    let found = measures(source, &["--histories", "500", "--engine", "simulation"]);
    assert!(number(&found["flowing"]["ci"][0]) < 1000.0 && number(&found["flowing"]["ci"][1]) > 1000.0);
    assert_eq!([0, 1].map(|end| number(&found["whole"]["ci"][end])), [1.0, 1.0]);
}

#[test]
fn contributions_of_failures_events_and_parts_agree_in_every_engine() {
    let source =
        "component Train(p: Probability) { failure pump, valve { probability = p }; event down = pump or valve }
        part train[i in 1..2]: Train(i * 10%)\nfailure grid { probability = 5% }\nevent dark = grid
        let loss = (if dark then 100 else 0) + 60 * count([train[1].down]) + 10 * count([train[2].down])
        measure who = contributions(expected(loss, 1 h), of = [train[2], train[1].pump, dark])
        measure all = contributions(expected(loss, 1 h))
        require who.items.dark.value > 1";
    for engine in ["bdd", "markov", "simulation"] {
        let found = measures(source, &["--engine", engine, "--histories", "3000"]);
        for (item, expected) in [("train[1].pump", 60.0 * 0.09), ("dark", 5.0), ("train[2]", 10.0 * 0.36)] {
            match engine {
                "simulation" => covers(&found["who"]["items"][item], expected, 1.0),
                _ => is_close(&found["who"]["items"][item], expected),
            }
        }
        assert_eq!(found["all"]["items"].as_object().unwrap().len(), 5);
    }
    let order = measures(source, &[])["who"]["items"].as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    assert_eq!(order, ["train[1].pump", "dark", "train[2]"]);
    assert!(
        run("failure a, b { rate = 1/h }; measure m = importance(a pand b, 1 h)", &[])
            .stderr
            .contains("contributions(")
    );
}

#[test]
fn common_random_numbers_show_a_small_item_beside_a_large_one() {
    let source = "use std.plant\nplace crews = 2
        part large: Unit(exponential(0.05/h), exponential(0.1/h), crews = [crews])
        part small: Unit(weibull(1, 100 h), exponential(0.09/h), crews = [crews])
        let loss = 1000 * count([large.failed]) + count([small.failed])
        measure who = contributions(2 * average(loss, 200 h), of = [large, small])
        measure long = contributions(steady(loss), of = [small])";
    let found = measures(source, &["--engine", "simulation", "--histories", "300"]);
    assert!(number(&found["who"]["ci"][1]) - number(&found["who"]["ci"][0]) > 20.0);
    covers(&found["who"]["items"]["small"], 2.0 * 0.1 * (1.0 - 1.0 / 20.0), 0.03);
    covers(&found["long"]["items"]["small"], 0.1, 0.02);
    is_close(&measures(source, &["--only", "long"])["long"]["items"]["small"], 0.1);
}

#[test]
fn the_library_has_its_closed_forms() {
    let simulated = |parts: &str, asked: &str| {
        let source = format!("use std.plant\n{parts}\nmeasure m = {asked}");
        measures(&source, &["--histories", "1500", "--engine", "simulation"])["m"].clone()
    };
    let check = |parts: &str, asked: &str, expected: f64| covers(&simulated(parts, asked), expected, 0.03);
    let always = |parts: &str, asked: &str, expected: f64| {
        let found = number(&simulated(parts, asked)["value"]);
        assert!((found / expected - 1.0).abs() < 1e-5, "{found} is not {expected}");
    };
    let worn = |more: &str| format!("part u: Unit(weibull(3, 20 h), fixed(2 h), {more})");
    let survives = |hazard: f64| (-hazard).exp();
    check(&worn("service_age = 10 h, service = fixed(1 h)"), "reliability(u.failed, 33 h)", survives(0.375));
    check(&worn("service_period = 10 h"), "reliability(u.failed, 25 h)", survives(0.25 + 1.0 / 64.0));
    let partly = 0.25 * survives(0.25) + 0.75 * survives(1.0);
    check(&worn("service_period = 10 h, renewal = 25%"), "reliability(u.failed, 20 h)", partly);
    let standby = "mode early, late; transition _t: early -> late after 50 h\n".to_string() + &worn("late, 20%");
    check(&standby, "reliability(u.failed, 60 h)", 0.8 * survives(0.125));
    // Its age goes from 0 to 10 h, and then from 4 h to 14 h.
    let overhauled = "part u: Overhauled(2, 20 h, fixed(1 h), period = 10 h, restoration = 60%)";
    check(overhauled, "reliability(u.failed, 20 h)", survives((100.0 + 196.0 - 16.0) / 400.0));

    let timed = |life: u32, more: &str| format!("Unit(fixed({life} h), fixed(10 h), {more})");
    let crews = format!(
        "place crew = 1; part a: {}; part b: {}; part c: {}",
        timed(20, "crews = [crew]"),
        timed(21, "crews = [crew]"),
        timed(22, "crews = [crew], urgency = 1")
    );
    always(&crews, "sojourn(c.failed, 50 h)", 18.0);
    // The second order runs beside the first, so its part comes 1 h later.
    let store = format!(
        "part store: Store(0, fixed(7 h), [a.broken, b.broken]); part a: {}; part b: {}",
        timed(20, "spares = [store.shelf]"),
        timed(21, "spares = [store.shelf]")
    );
    always(&store, "average(count([a.failed, b.failed]), 50 h)", 34.0 / 50.0);
    let tank = format!("part a: {}; part tank: Tank(12, if a.failed then 0/h else 5/h, 3/h)", timed(20, ""));
    always(&tank, "average(tank.delivered * 1 h, 40 h)", 3.0 * 34.0 / 40.0);
    let cost = "part a: Unit(fixed(1 year), fixed(0 h), repair_cost = 121, interest = 10%)
        part all: LifeCycleCost(1000, 50/year, [a.spent], 10%)";
    always(cost, "expected(all.total, 2.5 years)", 1210.0 + 50.0 * (1.0 - 1.1_f64.powf(-2.5)) / 1.1_f64.ln());
}
