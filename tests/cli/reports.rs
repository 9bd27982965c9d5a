//! HTML, CSV and `depc draw`.

use std::collections::HashMap;
use std::fs;

use sha2::{Digest, Sha256};

use crate::{Ran, depc, depc_in, folder, root};

const PUMPS: &str = "\
/// Of one pump
param lambda = 1e-3/h
failure pump[2] { rate = lambda }
failure grid { probability = 1% }
event both = all(pump[*])
event lost = both or grid
measure p = probability(lost, 1000 h)
measure causes = cut_sets(lost, 1000 h)
require p < 0.1
";

const HOSTILE: &str = r#"
/// <script>alert(1)</script> & "\N" </svg>
param `=cmd` = 1%
failure `<i>"&\` { probability = `=cmd` }
failure `@a;+b` { probability = 2% }
event `</text>` = `<i>"&\` or `@a;+b`
mode `<m>`, other
transition `"]->x`: `<m>` -> other rate 1/h
measure `-1+<b>` = cut_sets(`</text>`)
require `=cmd` > 0
"#;

fn on(source: &str, command: &str, flags: &[&str]) -> Ran {
    depc_in(folder(&[("m.dep", source)]).path(), &[&[command, "m.dep"], flags].concat())
}

fn rows(text: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn svg_texts(text: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(text).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| node.text().map(String::from))
        .collect()
}

#[test]
fn a_report_opens_with_the_answers_and_says_how_to_get_them_again() {
    let ran = on(PUMPS, "run", &["--format", "html", "--seed", "7"]);
    assert_eq!(ran.status, 1, "{}", ran.stderr);
    let hash: String = Sha256::digest(PUMPS).iter().map(|byte| format!("{byte:02x}")).collect();
    // 1 - 0.99 (1 - (1 - 1/e)^2), then (1 - 1/e)^2.
    let in_order = [
        "1 of 1 requirement FAILED",
        "0.405581",
        "bdd",
        "p &lt; 0.1",
        "pump[1], pump[2]",
        "at 1000 h",
        "Q = 0.406",
        "Q = 0.4<",
    ];
    in_order
        .into_iter()
        .chain(["Of one pump", env!("CARGO_PKG_VERSION"), "--seed 7", &hash])
        .fold(ran.stdout.as_str(), |rest, wanted| {
            rest.split_once(wanted).unwrap_or_else(|| panic!("`{wanted}` is missing or out of order")).1
        });
}

#[test]
fn a_report_has_the_same_bytes_whatever_the_threads() {
    let report = |threads| {
        on(PUMPS, "run", &["--format", "html", "--engine", "simulation", "--histories", "5000", "--threads", threads])
    };
    let first = report("1").stdout;
    assert!(first.contains("95% interval") && first == report("2").stdout);
}

#[test]
fn a_report_says_what_was_not_computed() {
    let ran = on("failure a { cfr = 1 }\nmeasure p = probability(a, 1 h)", "run", &["--format", "html"]);
    assert_eq!(ran.status, 2);
    assert!(ran.stdout.contains("not everything was computed") && ran.stdout.contains("E0302"), "{}", ran.stdout);
}

#[test]
fn a_hybrid_model_shows_a_history() {
    let source = "var x = 0\nmode filling { flow x' = 1/h }\nmode full\ntransition stop: filling -> full when x >= 5
        measure m = expected(x, 8 h)";
    let html = on(source, "run", &["--format", "html", "--histories", "100"]).succeeded().stdout;
    let history = html.split_once(r#"id="history""#).unwrap().1.split_once("</section>").unwrap().0;
    assert!(
        [">filling<", ">full<", ">x<", r#"class="line"#].iter().all(|wanted| history.contains(wanted)),
        "{history}"
    );
}

#[test]
fn csv_has_every_digit_and_a_row_for_each_record() {
    let rows = rows(&on(PUMPS, "run", &["--format", "csv"]).stdout);
    let records: Vec<&str> = rows.iter().map(|row| row["record"].as_str()).collect();
    assert_eq!(records, ["value", "total", "order", "order", "cut_set", "cut_set", "requirement"]);
    let expected = 1.0 - 0.99 * (1.0 - (-1f64).exp_m1().powi(2));
    assert!((rows[0]["value"].parse::<f64>().unwrap() - expected).abs() < 1e-15);
    assert_eq!([&rows[0]["engine"], &rows[4]["item"], &rows[6]["passed"]], ["bdd", "pump[1], pump[2]", "false"]);
}

#[test]
fn csv_has_every_kind_of_result() {
    let source = "param q = fuzzy(1%, 2%, 3%)\nparam r ~ uniform(1e-6/h, 2e-6/h)
        failure a { probability = q }\nfailure b { rate = r, test = 1 year }
        measure pfd = pfd_avg(a or b, 1 year)\nmeasure curve = probability(b, [1 h, 2 h])
        measure weights = importance(a or b, 1 h)\nmeasure slopes = sensitivity(pfd)\nmeasure orders = sequences(a and b)";
    let found = rows(&on(source, "run", &["--format", "csv", "--samples", "100"]).succeeded().stdout);
    for record in ["subsystem", "alpha_cut", "bin", "failure", "parameter", "level", "sequence"] {
        assert!(found.iter().any(|row| row["record"] == record), "{record}");
    }
    let design = "alternative S { option cheap { cost 1; failure x { cfr = 1 } }; option dear { cost 2; failure x { cfr = 3 } } }
        part s: S\nmeasure front = pareto(cost, sequences(s.x))";
    let front = rows(&on(design, "run", &["--format", "csv"]).succeeded().stdout);
    assert_eq!(["cost.value", "sequences(s.x).cfr", "s.option"].map(|column| &front[1][column]), ["2", "3", "dear"]);
}

#[test]
fn a_sweep_has_a_row_for_each_value() {
    let sweep = |format| on(PUMPS, "sweep", &["--over", "lambda=0/h,1e-3/h", "--format", format]).succeeded().stdout;
    let rows = rows(&sweep("csv"));
    assert_eq!(["lambda", "p.value", "requirements.passed"].map(|column| &rows[0][column]), ["0", "0.01", "true"]);
    assert_eq!([&rows[1]["lambda"], &rows[1]["requirements.passed"]], ["0.001", "false"]);
    assert!(
        ["FAILED in 1 of 2 rows", "lambda (per h)", "0.405581"].iter().all(|wanted| sweep("html").contains(wanted))
    );
}

#[test]
fn hostile_words_stay_text() {
    let html = on(HOSTILE, "run", &["--format", "html"]).succeeded().stdout;
    assert!(
        ["<script", "<i>", "<m>", "1+<b>", "></text></text>"].iter().all(|markup| !html.contains(markup)),
        "{html}"
    );
    assert!(html.contains("&lt;script&gt;alert(1)&lt;/script&gt; &amp; &quot;\\N&quot; &lt;/svg&gt;"));

    let texts = svg_texts(&on(HOSTILE, "draw", &[]).succeeded().stdout);
    assert!(
        [r#"<i>"&\"#, "</text>", "<m>", r#""]->x"#].iter().all(|name| texts.contains(&name.to_string())),
        "{texts:?}"
    );

    let dot = on(HOSTILE, "draw", &["--format", "dot"]).succeeded().stdout;
    assert!(dot.contains(r#"label="<i>\"&amp;\\\n"#) && dot.contains(r#"label="\"]->x\n"#), "{dot}");

    let rows = rows(&on(HOSTILE, "run", &["--format", "csv"]).succeeded().stdout);
    assert_eq!([&rows[2]["measure"], &rows[2]["item"]], ["'-1+<b>", "'@a;'+b"]);
    let source = "param `-x` = 1\nmeasure `+y` = `-x` * 2";
    let swept = on(source, "sweep", &["--over", "`-x`=-1,2", "--format", "csv"]).succeeded().stdout;
    assert!(swept.starts_with("'-x,'+y.value") && swept.contains("\n-1,-2,"), "{swept}");
}

#[test]
fn a_control_character_leaves_the_svg_well_formed() {
    let source =
        "/// a\u{1}b\u{ffff}\nfailure a { probability = 1% }\nfailure b { probability = 1% }\nevent e = a or b";
    assert!(svg_texts(&on(source, "draw", &[]).succeeded().stdout).contains(&"a\u{fffd}b\u{fffd}".into()));
}

#[test]
fn draw_takes_an_event_and_a_time() {
    let texts = svg_texts(&on(PUMPS, "draw", &["--of", "both", "--at", "100h"]).succeeded().stdout);
    // (1 - exp(-0.1))^2
    assert!(texts.contains(&"Q = 9.06e-3".into()) && !texts.contains(&"grid".into()), "{texts:?}");
}

#[test]
fn a_dynamic_gate_has_its_probability_from_a_chain() {
    let source =
        "failure a { rate = 1/h }\nfailure b { rate = 1/h }\nevent e = a seq b\nmeasure p = probability(e, 1 h)";
    let texts = svg_texts(&on(source, "draw", &[]).succeeded().stdout);
    // The gate and the standby follow an Erlang law, 1 - 2/e, and the main item 1 - 1/e.
    assert_eq!(
        texts.iter().filter(|text| text.starts_with("Q =")).collect::<Vec<_>>(),
        ["Q = 0.264", "Q = 0.632", "Q = 0.264"]
    );
}

#[test]
fn a_standby_that_only_a_measure_holds_gets_no_wrong_number() {
    let source = "failure a { rate = 1/h }\nfailure b { rate = 1/h }\nmeasure p = probability(a seq b, 1 h)";
    let texts = svg_texts(&on(source, "draw", &[]).succeeded().stdout);
    assert_eq!(texts.iter().filter(|text| text.starts_with("Q =")).collect::<Vec<_>>(), ["Q = 0.632"]);
}

#[test]
fn draw_shows_a_chain_with_its_rates() {
    let source = "failure a[2] { rate = 1e-3/h, mttr = 10 h }\nmeasure m = steady(all(a[*]))";
    let texts = svg_texts(&on(source, "draw", &["--kind", "chain", "--of", "m"]).succeeded().stdout);
    assert!(["2e-3/h", "1e-3/h", "0.1/h", "0.2/h"].iter().all(|rate| texts.contains(&rate.to_string())), "{texts:?}");
}

#[test]
fn draw_refuses_clearly_and_leaves_the_file_alone() {
    let folder = folder(&[("m.dep", PUMPS), ("old.svg", "old")]);
    for (flags, said) in [
        (["--kind", "net"], "the model has no places"),
        (["--of", "lots"], "did you mean `lost`?"),
        (["--sheet", "2"], "there is no sheet 2"),
        (["--at", "5"], "expected a time with its unit"),
    ] {
        let ran = depc_in(folder.path(), &[&["draw", "m.dep", "-o", "old.svg"], &flags[..]].concat());
        assert!(ran.status == 2 && ran.stderr.contains(said), "{}", ran.stderr);
    }
    assert_eq!(fs::read_to_string(folder.path().join("old.svg")).unwrap(), "old");
    depc_in(folder.path(), &["draw", "m.dep", "-o", "m.dot"]).succeeded();
    assert!(fs::read_to_string(folder.path().join("m.dot")).unwrap().starts_with("digraph"));
}

#[test]
fn the_pictures_in_the_docs_are_up_to_date() {
    for name in ["event-tree", "fault-tree", "modes"] {
        let drawn = depc(&["draw", &format!("docs/images/{name}.dep")]).succeeded().stdout;
        let kept = fs::read_to_string(root().join(format!("docs/images/{name}.svg"))).unwrap();
        assert!(drawn == kept, "run `depc draw docs/images/{name}.dep -o docs/images/{name}.svg`");
    }
}
