//! Flags, exit statuses and output of `run`, `check`, `sweep` and `verify`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::{Ran, command, depc, depc_in, folder};

const PAIR: &str = "param p = 0.1\nparam n = 2\nfailure unit[n] { probability = p }\n\
                    measure both = probability(all(unit[*]))\nmeasure any = probability(any(unit[*]))\nrequire both < 0.02\n";

fn on(source: &str, command: &str, flags: &[&str]) -> Ran {
    depc_in(folder(&[("m.dep", source)]).path(), &[&[command, "m.dep"], flags].concat())
}

fn value(ran: &Ran, measure: &str) -> f64 {
    ran.json()["measures"][measure]["value"].as_f64().unwrap()
}

#[test]
fn text_reports() {
    for name in ["trees/two_tanks", "trees/gas_leak", "sis/overpressure", "starters/markov"] {
        let ran = depc(&["run", &format!("examples/{name}.dep"), "--why"]).succeeded();
        // The last digits of an error figure are no part of the wording.
        let lines = ran.stdout.lines().map(|line| line.split_once(" error ").map_or(line, |(wording, _)| wording));
        insta::assert_snapshot!(name.replace('/', "_"), lines.collect::<Vec<_>>().join("\n"));
    }
}

#[test]
fn all_lists_every_alpha_cut() {
    let cuts = |flags: &[&str]| {
        let text =
            on(PAIR, "run", &[&["--set", "p=fuzzy(1%, 2%, 3%)", "--only", "any"], flags].concat()).succeeded().stdout;
        text.lines().filter(|line| line.trim_start().starts_with("alpha ")).count()
    };
    assert_eq!((cuts(&[]), cuts(&["--all"])), (3, 11));
}

#[test]
fn a_failed_requirement_exits_1_and_bad_input_2() {
    assert_eq!(on(PAIR, "run", &[]).status, 0);
    let failed = on(PAIR, "run", &["--set", "p=20%"]);
    assert_eq!((failed.status, failed.stdout.contains("FAILED  both < 0.02")), (1, true));
    for flags in
        [["--set", "p=2"], ["--set", "q=1"], ["--set", "p=1 h"], ["--set", "p"], ["--only", "bth"], ["--choose", "a=b"]]
    {
        assert_eq!(on(PAIR, "run", &flags).status, 2, "{flags:?}");
    }
}

#[test]
fn only_and_measure_leave_out_other_requirements() {
    assert_eq!(on(PAIR, "run", &["--set", "p=0.5", "--only", "any"]).status, 0);
    assert_eq!(on(PAIR, "run", &["--set", "p=0.5", "--only", "both"]).status, 1);
    let ran = on(PAIR, "run", &["--set", "p=0.5", "--measure", "one = 2 * probability(unit[1])", "--format", "json"])
        .succeeded();
    assert_eq!((value(&ran, "one"), ran.json()["measures"].as_object().unwrap().len()), (1.0, 1));
}

#[test]
fn failures_are_json_too() {
    for arguments in
        [&["run", "absent.dep"][..], &["run", "--bogus"], &["sweep", "examples/starters/tree.dep", "--over", "x=1"]]
    {
        let ran = depc(&[arguments, &["--format", "json"]].concat());
        assert_eq!((ran.status, &ran.json()["diagnostics"][0]["severity"]), (2, &"error".into()), "{arguments:?}");
    }
}

#[test]
fn a_model_with_no_measure_gets_a_hint() {
    let ran = on("failure a { rate = 1/h }\nevent lost = a", "run", &[]).succeeded();
    assert!(ran.stderr.contains("measure m = probability(lost, 1 year)"), "{}", ran.stderr);
}

#[test]
fn modules_are_found_beside_the_file_that_uses_them() {
    let folder = folder(&[
        ("plant/m.dep", "use \"../lib/parts.dep\" as lib\npart a: lib.Pump\nmeasure p = probability(a.stop)"),
        ("lib/parts.dep", "use \"data.dep\"\ncomponent Pump { failure stop { probability = 2 * q } }"),
        ("lib/data.dep", "param q = 0.125"),
    ]);
    assert_eq!(value(&depc_in(folder.path(), &["run", "plant/m.dep", "--format", "json"]), "p"), 0.25);
}

#[test]
fn a_sweep_covers_numbers_and_sizes() {
    let json = on(PAIR, "sweep", &["--over", "p=10%,50%", "--over", "n=1..3", "--format", "json"]).succeeded().json();
    let rows = json["sweep"].as_array().unwrap();
    assert_eq!(rows.len(), 6);
    for row in rows {
        let [p, n] = ["p", "n"].map(|name| row["parameters"][name].as_f64().unwrap());
        assert!((row["measures"]["both"]["value"].as_f64().unwrap() / p.powf(n) - 1.0).abs() < 1e-12, "{row}");
        assert_eq!(row["passed"], p.powf(n) < 0.02);
    }
    let ran = on(PAIR, "sweep", &["--over", "p=0.5,1.5"]);
    assert!(
        ran.status == 2 && ran.stderr.contains("p = 1.5") && ran.stdout.contains("0.25"),
        "{}{}",
        ran.stdout,
        ran.stderr
    );
}

#[test]
fn verify_compares_three_engines() {
    let source = "failure a[2] { rate = 1e-3/h }\nmeasure u = unreliability(all(a[*]), 1000 h)";
    let json = on(source, "verify", &["--histories", "5000", "--format", "json"]).succeeded().json();
    assert_eq!(json["verify"][0]["agree"], true);
    for engine in ["bdd", "markov", "simulation"] {
        assert!(json["verify"][0]["engines"][engine]["estimates"][0]["value"].is_number(), "{json}");
    }
}

#[test]
fn output_never_replaces_the_model_or_leaves_half_a_file() {
    let folder = folder(&[("m.dep", PAIR), ("old.html", "kept")]);
    let run = |flags: &[&str]| depc_in(folder.path(), &[&["run", "m.dep"], flags].concat()).status;
    assert_eq!(
        [run(&["-o", "m.dep", "--format", "text"]), run(&["-o", "out.xyz"]), run(&["-o", "old.html", "--set", "p=7"])],
        [2; 3]
    );
    assert_eq!(fs::read_to_string(folder.path().join("old.html")).unwrap(), "kept");
    assert_eq!(run(&["-o", "OUT.JSON"]), 0);
    assert!(fs::read_to_string(folder.path().join("OUT.JSON")).unwrap().starts_with('{'));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder =
        folder(&[("m.dep", "failure a { rate = 1e-3/h }\nmeasure p = probability(a, 0 h .. 9000 h step 1 h)")]);
    let mut child =
        command(folder.path(), &["run", "m.dep"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_and_no_panic() {
    let ran = on(PAIR, "run", &["--format", "text", "-o", "/dev/full"]);
    assert!(ran.status == 2 && ran.stderr.contains("cannot write"), "{}", ran.stderr);
}

#[test]
fn watch_runs_again_on_save() {
    let folder = folder(&[("m.dep", "measure x = 1")]);
    let mut child = command(folder.path(), &["run", "m.dep", "--watch"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut results =
        BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap).filter(|line| line.starts_with('x'));
    let first = results.next();
    fs::write(folder.path().join("m.dep"), "measure x = 2").unwrap();
    let second = results.next();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!([first, second], [Some("x = 1".into()), Some("x = 2".into())]);
}

#[test]
fn explain_and_completions() {
    assert!(depc(&["explain", "e0104"]).succeeded().stdout.starts_with("E0104: wrong dimension"));
    assert_eq!(depc(&["explain", "E9999"]).status, 2);
    assert!(depc(&["completions", "bash"]).succeeded().stdout.contains("--time-limit"));
}

#[test]
fn a_dash_reads_the_model_from_standard_input() {
    let folder = folder(&[("lib.dep", "param p = 0.1"), ("m.dep", "")]);
    let dep =
        "use \"lib.dep\"\nparam n = 2\nfailure unit[n] { probability = p }\nmeasure m = probability(all(unit[*]))";
    let galileo = "toplevel \"A\";\n\"A\" prob=0.25;";
    let jobs: [(&str, &[&str], &str); 4] = [
        (dep, &["run"], "m = 0.01"),
        (dep, &["sweep", "--over", "n=1,3"], "1e-3"),
        (dep, &["check"], "no errors"),
        (galileo, &["run", "--measure", "m = probability(top, 1 h)"], "m = 0.25"),
    ];
    for (source, words, expected) in jobs {
        fs::write(folder.path().join("m.dep"), source).unwrap();
        let input = fs::File::open(folder.path().join("m.dep")).unwrap();
        let done = command(folder.path(), &[words, &["-"]].concat()).stdin(input).output().unwrap();
        assert!(done.status.success() && String::from_utf8_lossy(&done.stdout).contains(expected), "{done:?}");
    }
}
