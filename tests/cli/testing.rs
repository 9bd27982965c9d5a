//! `depc test`, `depc step`, and a history as a test.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use crate::{Ran, command, depc, depc_in, folder};

const PLANT: &str = "
    failure generator[2] { rate = 1e-4/h, mttr = 8 h }
    failure tie { rate = 1e-5/h }
    event lost = generator[1] and (tie or generator[2])
";

const TANK: &str = "
    signal alarm
    var level = 5
    mode filling { flow level' = 0.5/h }
    mode stopped, overflowed
    place crew = 1
    transition trips: filling -> choose { 80%: stopped do { emit alarm }, else: overflowed } when level >= 8
    transition called: crew -> _ on alarm
    transition drains: stopped -> filling + crew after 4 h do { level = 5 }
    transition bursts: filling -> overflowed rate level / 500 h
    transition cleaned: overflowed -> filling after uniform(1 h, 2 h) do { level = 6 }
";

/// Runs some scenarios on a model. Each comes with a part of its message, or with nothing if it must pass.
#[track_caller]
fn scenarios(model: &str, scenarios: &[(&str, &str)]) {
    let blocks: String = scenarios.iter().map(|(steps, _)| format!("test \"{steps}\" {{ {steps} }}\n")).collect();
    let ran = depc_in(folder(&[("m.dep", &format!("{model}\n{blocks}"))]).path(), &["test", "--format", "json"]);
    let (json, fails) = (ran.json(), scenarios.iter().any(|(_, message)| !message.is_empty()));
    assert_eq!(ran.status, i32::from(fails), "{}", ran.stdout);
    for (position, (steps, message)) in scenarios.iter().enumerate() {
        let test = &json["tests"][position];
        assert_eq!(test["outcome"], if message.is_empty() { "passed" } else { "failed" }, "{steps}: {test}");
        assert!(test["message"].as_str().unwrap_or("").contains(message), "{steps}: {test}");
    }
}

#[test]
fn a_scenario_fails_and_repairs_and_says_why_a_check_is_false() {
    let why = "step 2, `check not lost`: it is false\n  `lost` is true\n    `generator[1]` has failed\n    \
               `generator[2]` has failed\nat 0 h: generator[1], generator[2], lost";
    scenarios(
        PLANT,
        &[
            ("fail generator[1]; check not lost; fail tie; check lost; repair generator[1]; check not lost", ""),
            ("fail generator[1]; wait 100 years; check generator[1] and not tie and time == 100 years", ""),
            ("fail generator[*]; check not lost", why),
            ("fail tie; fail tie", "`tie` has already failed"),
            ("fail tie; repair tie", "`tie` has no repair"),
            ("repair generator[2]", "has not failed"),
            ("given tie; check false", "it holds in no way"),
            ("", "it has no step"),
        ],
    );
}

#[test]
fn a_check_must_hold_in_every_way_and_time_moves_only_what_is_certain() {
    scenarios(
        TANK,
        &[
            ("wait 5 h; check level == 7.5; wait 1 h; check stopped or overflowed", ""),
            ("wait 6 h; check stopped", "it is false, in 1 of 2 ways"),
            ("wait 6 h; given stopped; check crew == 0; wait 239 min; check stopped; wait 1 min; check filling", ""),
            ("wait 6 h; fire drains", "`drains` is not enabled, in 1 of 2 ways"),
            ("fire bursts; wait 1 year; check overflowed; fire cleaned; check level == 6", ""),
            // Ways that meet again go on as one.
            ("wait 5000 h; given not overflowed; check filling and level == 5", ""),
            ("fire called", "fires only when `alarm` is emitted"),
        ],
    );
}

#[test]
fn probabilities_tests_and_standbys_act_as_in_the_engines() {
    let model = "
        param instant = 0 h
        failure a, b { probability = 1% }
        failure left, right { probability = 50% }
        exclusive left, right
        failure valve { rate = 1e-5/h, test = 1 year, mttr = instant }
        failure start { probability = 2% }
        failure main, lawless
        failure cold { rate = 1/h }
        failure victim { rate = 0/h }
        dependency shock: lawless -> victim probability 0.5
        event both = a and b
        event dead = (valve seq start) or spare(main, cold) or victim
    ";
    scenarios(
        model,
        &[
            ("check not a; fail a; check not both; fail b; check both", ""),
            ("wait 1 h; fail a; fail b; check both", ""),
            ("fail left; check not right", ""),
            ("fail left; fail right", "is excluded by `left`"),
            ("fail valve; check not dead", "in 1 of 2 ways"),
            ("fail valve; fail start; check dead", ""),
            ("fail start", "only at the moment when it is woken"),
            ("fail cold", "sleeps until it is woken"),
            ("fail main; fail cold; check dead", ""),
            ("fail victim", "has the rate 0"),
            ("fail lawless; given victim; check dead", ""),
            ("fail valve; wait 1 h; repair valve", "`wait 8759 h` reaches"),
            ("fail valve; wait 1 year; check not valve; fail valve; check valve", ""),
        ],
    );
}

#[test]
fn every_order_and_every_retry_of_immediate_transitions_is_followed() {
    let model = "
        place token = 1
        place done[8], retrying, won[2]
        for i in 1..8 { transition finish: _ -> done[i] when done[i] == 0 and retrying == 1 }
        for i in 1..2 { transition take: token -> won[i] when retrying == 1 }
        mode idle, trying, through
        transition go: idle -> trying + retrying rate 1/h
        transition try: trying -> choose { 10%: through, else: trying }
    ";
    scenarios(
        model,
        &[
            ("fire go; check through and sum(done[*]) == 8 and sum(won[*]) == 1", ""),
            ("fire go; check won[1] == 1", "1 of 2 ways"),
        ],
    );
}

#[test]
fn tests_stay_out_of_a_run_and_their_words_stay_names() {
    let model =
        "param n = 3\nfailure test[n], check, wait { probability = 0.1 }\nevent fail = any(test[*]) or check or wait
                 measure given = probability(fail)\ntest \"third\" { fail test[3]; check fail }";
    let folder = folder(&[("m.dep", model)]);
    depc_in(folder.path(), &["test"]).succeeded();
    depc_in(folder.path(), &["run", "m.dep", "--set", "n=2"]).succeeded();
    assert_eq!(depc_in(folder.path(), &["check", "m.dep", "--set", "n=2"]).status, 2);
    assert_eq!(depc_in(folder.path(), &["test", "--only", "second"]).status, 2);
}

#[test]
fn a_test_in_a_component_runs_for_each_part_or_says_that_there_is_none() {
    let model = "component Unit(n: Int) { failure f; test \"small\" { fail f; check f and n < 2 } }\n";
    let test = |text: &str| depc_in(folder(&[("m.dep", text)]).path(), &["test"]);
    assert!(test(model).stderr.contains("this test is not run"));
    let ran = test(&format!("{model}part u[i in 1..2]: Unit(i)"));
    assert!(ran.stdout.contains("test u[1]: small ... ok\ntest u[2]: small ... FAILED"), "{}", ran.stdout);
}

#[test]
fn a_snapshot_is_missed_written_kept_and_compared() {
    let model = format!("param limit = 1e-3\n{PLANT}measure p = probability(lost, 1 year)\nrequire p < limit\n");
    let folder = folder(&[("m.dep", &model)]);
    let test = |flags: &[&str]| depc_in(folder.path(), &[&["test"], flags].concat());
    let snapshot = folder.path().join("m.dep.snap");
    assert!(test(&[]).succeeded().stdout.contains("test snapshot ... missing"));
    assert_eq!(test(&["--require-snapshots"]).status, 1);
    test(&["--accept"]).succeeded();
    let text = fs::read_to_string(&snapshot).unwrap();
    assert!(text.starts_with("depc snapshot, format 1\n\nmeasure p\n  value = 6.7"), "{text}");
    for flags in [&["--engine", "markov"][..], &["--without", "modules", "--threads", "1"]] {
        assert!(test(flags).succeeded().stdout.contains("2 passed; 0 failed\n"));
    }
    let loosened = test(&["--set", "limit=2e-3"]);
    assert!(loosened.status == 1 && loosened.stdout.contains("+   limits = 2e-3"), "{}", loosened.stdout);

    fs::write(&snapshot, format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
    test(&[]).succeeded();
    let damaged = [
        String::new(),
        text.replace("format 1", "format 2"),
        text[..text.find("  logic").unwrap()].into(),
        text.repeat(2),
    ];
    for damaged in damaged {
        fs::write(&snapshot, &damaged).unwrap();
        assert_eq!(test(&[]).status, 1, "{damaged}");
    }
    let junit = test(&["--format", "junit"]).stdout;
    let document = roxmltree::Document::parse(&junit).unwrap();
    assert_eq!(["tests", "failures"].map(|name| document.root_element().attribute(name)), [Some("2"), Some("1")]);
    assert!(document.descendants().any(|case| case.attribute("name") == Some("require p < limit")));
}

/// Whether a snapshot of one model accepts another.
fn accepts(old: &str, new: &str, flags: &[&str]) -> bool {
    let folder = folder(&[("m.dep", old)]);
    depc_in(folder.path(), &["test", "--accept", "--histories", "4000"]).succeeded();
    fs::write(folder.path().join("m.dep"), new).unwrap();
    let ran = depc_in(folder.path(), &[&["test", "--histories", "4000"], flags].concat());
    assert!(ran.status <= 1, "{}", ran.stderr);
    ran.status == 0
}

#[test]
fn a_snapshot_sees_what_no_value_shows() {
    let tiny = "failure a { probability = 0.1 }\nfailure f[3] { probability = 1e-9 }\nmeasure p = probability(a or (f[1] and f[2]))";
    assert!(!accepts(tiny, &tiny.replace("f[1] and f[2]", "f[1] and f[3]"), &[]));
    assert!(!accepts(tiny, &format!("{tiny}\nexclusive f[1], f[2]"), &[]));
    let ordered = "failure a, b { rate = 1/h }\nmeasure p = probability(a pand b, 1 h)";
    assert!(!accepts(ordered, &ordered.replace("a pand b", "b pand a"), &[]));
    let listed = "failure f[i in 1..20] { probability = 0.1 / i }\nmeasure c = cut_sets(any(f[*]), limit = 1)";
    assert!(!accepts(listed, &listed.replace("0.1 / i", "if i == 20 then 1e-3 else 0.1 / i"), &[]));
}

#[test]
fn a_simulated_snapshot_allows_for_chance_and_no_more() {
    let model =
        "mode up, down\ntransition wear: up -> down after weibull(2, 10 h)\nmeasure p = probability(down, [5 h, 10 h])";
    assert!(accepts(model, model, &["--seed", "2", "--engine", "simulation"]));
    assert!(!accepts(model, &model.replace("2, 10 h", "2, 12 h"), &[]));
    let uncertain = "param x ~ lognormal(median = 1e-3, sigma = 1)\nfailure a { probability = min(x, 1) }\nmeasure p = probability(a)";
    assert!(accepts(uncertain, uncertain, &["--seed", "2", "--samples", "2000"]));
}

#[test]
fn a_model_that_cannot_be_computed_gets_no_snapshot() {
    let folder = folder(&[("m.dep", "failure a\nmeasure p = probability(a, 1 h)"), ("n.dep", "event e = missing")]);
    let ran = depc_in(folder.path(), &["test", "--accept"]);
    assert!(ran.status == 2 && ran.stdout.contains("0 passed; 2 failed"), "{}", ran.stdout);
    assert!(!folder.path().join("m.dep.snap").exists());
    assert_eq!(depc_in(crate::folder(&[]).path(), &["test"]).status, 2);
}

fn step(model: &str, lines: &str) -> Ran {
    let folder = folder(&[("m.dep", model)]);
    let mut command = command(folder.path(), &["step", "m.dep"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(lines.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

#[test]
fn the_stepper_shows_what_changes_and_saves_a_test_that_passes() {
    let lines = "fail generator[1]\nfail generator[2]\nundo\nfail tie\nwhy lost\nwait 6 h\ngiven stopped\nwhy bursts\ncheck lost\nsave cut";
    let model = format!("{PLANT}{TANK}");
    let shown = step(&model, lines).succeeded().stdout;
    insta::assert_snapshot!(shown);
    let saved = shown.split_once("> save cut\n").unwrap().1;
    depc_in(folder(&[("m.dep", &format!("{model}{saved}"))]).path(), &["test", "--only", "cut"]).succeeded();
    step(&model, saved).succeeded();
    assert_eq!(step(PLANT, "check lost\nfail tie").status, 1);
    let mistaken = step(PLANT, "fail tye\nfial tie\nundo\nfail\nfail lost");
    assert!(mistaken.status == 2 && mistaken.stderr.matches("error[").count() == 5, "{}", mistaken.stderr);
}

#[test]
fn a_history_written_as_a_test_passes() {
    let rest = "
        failure a, b { rate = 0.05/h, repair = fixed(3 h) }
        failure hidden { lifetime = weibull(2, 20 h), test = 15 h, mttr = 1 h }
        failure `odd-one`, start { probability = 50% }
        ccf common = mgl([a, b], [30%])
        dependency shock: a -> hidden probability 0.5
        event top = (a seq start) or (b and hidden and `odd-one`)
    ";
    let model = format!("{TANK}{rest}");
    let (folder, mut blocks) = (folder(&[("m.dep", &model)]), String::new());
    for seed in ["1", "2", "3"] {
        for flags in
            [&["--until", "60h"][..], &["--until", "200h", "--reaching", "top and stopped", "--history", "100"]]
        {
            let ran =
                depc_in(folder.path(), &[&["trace", "m.dep", "--format", "test", "--seed", seed], flags].concat());
            assert_eq!((ran.status, &ran.stderr[..]), (0, ""), "{}", ran.stdout);
            blocks += &ran.stdout;
        }
    }
    assert!(
        ["given ", "check top and stopped", "fail \"odd-one\"", "repair "].iter().all(|part| blocks.contains(part)),
        "{blocks}"
    );
    fs::write(folder.path().join("m.dep"), model + &blocks).unwrap();
    assert!(depc_in(folder.path(), &["test"]).succeeded().stdout.contains("6 passed"));
    depc_in(folder.path(), &["trace", "m.dep", "--until", "20h", "-o", "history.html"]).succeeded();
    let page = fs::read_to_string(folder.path().join("history.html")).unwrap();
    assert!(page.contains("<svg") && page.contains("trips"));
}

#[test]
fn the_library_passes_its_scenarios() {
    let ran = depc(&["test", "tests/library"]).succeeded();
    assert!(ran.stdout.matches(" ... ok").count() >= 10, "{}", ran.stdout);
}
