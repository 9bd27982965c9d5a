//! Named requirements, worksheets, and the user's own words in a report.

use serde_json::json;

use super::{assert_near, codes, json, run, value};

#[track_caller]
fn assert_holds(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in:\n{text}");
    }
}

const NAMED: &str = "param q = interval(1%, 3%)
    failure a { probability = q }
    failure b { rate = 0.1/h }
    measure p = probability(a)
    /// From the hazard study
    require SR1: p <= 5% and 1% > p
    require SR2: probability(b, [1 h, 10 h, 5 h]) < 0.7
    require p < 1";

#[test]
fn a_margin_is_the_worst_over_parameters_and_times() {
    let output = json(NAMED);
    let [first, second, unnamed] = &output["requirements"].as_array().unwrap()[..] else { panic!("{output}") };
    assert_eq!(
        [&first["name"], &first["description"], &first["passed"]],
        [&json!("SR1"), &json!("From the hazard study"), &json!(false)]
    );
    let margin = |comparison: &serde_json::Value| comparison["margin"].as_f64().unwrap();
    assert_near(margin(&first["comparisons"][0]), 0.02, 1e-9);
    assert_near(margin(&first["comparisons"][1]), -0.02, 1e-9);
    assert_near(first["comparisons"][0]["left"]["value"].as_f64().unwrap(), 0.02, 1e-9);
    assert_near(margin(&second["comparisons"][0]), 0.7 - (1.0 - (-1f64).exp()), 1e-9);
    assert_eq!(second["comparisons"][0]["time"], 10.0);
    assert_eq!(unnamed.as_object().unwrap().len(), 3);
}

#[test]
fn every_format_shows_a_named_requirement() {
    for format in ["text", "html"] {
        let phrases = [
            "SR1",
            "From the hazard study",
            "p is 2%, and must be under 1%",
            "margin 2% at worst",
            "margin -2%",
            "9.7% of the limit",
        ];
        assert_holds(&run(NAMED, &["--format", format]).stdout, &phrases);
    }
    assert_holds(
        &run(NAMED, &["--format", "csv"]).stdout,
        &["SR1,From the hazard study", ",limit,margin", ",comparison,"],
    );
    assert_eq!(codes(&json("require A: 1 < 2\nrequire A: 2 < 3")), ["E0102"]);
}

#[test]
fn people_read_the_units_that_were_written_and_programs_hours() {
    let source = "param mission = 10 years
        param demand = 0.1/year
        param share = 60%
        failure valve { rate = share * 250 FIT, test = 6 months }
        measure hazard = demand * average(valve)
        measure onsets = in_unit(frequency(valve, 0 h), 1 FIT)
        measure wait = in_unit(36 h, 1 day)";
    assert_holds(&run(source, &[]).stdout, &["e-5/year\n", "onsets = 150 FIT\n", "wait = 1.5 days\n"]);
    assert_holds(
        &run(source, &["--format", "html"]).stdout,
        &[">0.1/year<", ">10 years<", ">60%<", "150 FIT, test every 6 months"],
    );
    let output = json(source);
    assert_near(value(&output, "onsets"), 150e-9, 1e-12);
    assert_eq!(output["measures"]["onsets"]["unit"], "/h");
    for (measure, code) in
        [("in_unit(1 h, 1 FIT)", "E0104"), ("in_unit(1 h, 2 h)", "E0107"), ("2 * in_unit(1 h, 1 h)", "E0109")]
    {
        assert_eq!(codes(&json(&format!("measure m = {measure}"))), [code]);
    }
}

#[test]
fn a_subsystem_has_the_name_that_was_written() {
    let source = "use std.sis
        part logic, valve: sis.Channel(lambda_d = 1e-6/h, test = 1 year)
        measure pfd = pfd_avg(logic.dangerous or valve.undetected, 1 year)";
    let output = json(source);
    let names =
        [0, 1].map(|rank| output["measures"]["pfd"]["contributions"][rank]["subsystem"].as_str().unwrap().to_string());
    assert!(names.iter().all(|name| !name.ends_with(".du")), "{names:?}");
    let source = source.replace("valve.undetected", "valve.dangerous");
    assert_holds(&run(&source, &[]).stdout, &["logic.dangerous\n", "valve.dangerous\n", "SIL 2 by PFD alone"]);
}

#[test]
fn the_first_lines_give_the_title_and_preamble() {
    let source = "// A licence\n//! Reactor <trip>\n//! Revision: B\n//!\n//! It covers\n//! one train.\n//! - No fire.
        measure m = 1\n//! Not this";
    let html = run(source, &["--format", "html"]).stdout;
    let phrases = [
        "<h1>Reactor &lt;trip&gt;</h1>",
        "<dt>Revision</dt><dd>B</dd>",
        "<p>It covers one train.</p>",
        "<li>No fire.</li>",
    ];
    assert_holds(&html, &phrases);
    assert!(!html.contains("Not this"));
}

#[test]
fn a_worksheet_claims_only_what_holds_over_the_imprecise_parameters() {
    let source = r#"param q = interval(1%, 3%)
        failure a { probability = q }
        measure sheet = worksheet(
            ["item", "rate (FIT)", "risk (%)", "tolerable"],
            [[["a", 2e-7/h, probability(a), probability(a) < 2.5%]], ["b", "", 50%, true]],
        )"#;
    let output = json(source);
    let rows = &output["measures"]["sheet"]["worksheet"];
    assert_eq!(rows[1], json!({ "item": "b", "rate": "", "risk": 0.5, "tolerable": true }));
    assert_eq!([&rows[0]["rate"], &rows[0]["tolerable"]], [&json!(2e-7), &json!(null)]);
    assert_near(rows[0]["risk"]["range"][1].as_f64().unwrap(), 0.03, 1e-9);
    assert_holds(&run(source, &[]).stdout, &["rate (FIT)", "200 ", "1 to 3 ", "undecided"]);
    for (arguments, code) in [
        (r#"["a", "a"], [[1, 2]]"#, "E0102"),
        (r#"["a"], [[1, 2]]"#, "E0107"),
        (r#"["a (FIT)"], [[1 h]]"#, "E0104"),
        (r#"["a"], [[time]]"#, "E0103"),
    ] {
        assert_eq!(codes(&json(&format!("measure m = worksheet({arguments})"))), [code]);
    }
}

#[test]
fn a_sweep_keeps_the_units_of_its_values() {
    let source = "param demand = 1/year\nfailure a { probability = 2% }\nmeasure hazard = demand * probability(a)";
    for format in ["text", "html"] {
        let flags = ["sweep", "m.dep", "--over", "demand=0.1/year,0.5/year", "--format", format];
        let shown = crate::depc_in(crate::folder(&[("m.dep", source)]).path(), &flags).succeeded().stdout;
        assert_holds(&shown, &["0.1/year", "2e-3/year", "0.5/year", "0.01/year"]);
    }
}

#[test]
fn a_share_of_a_rate_keeps_its_unit_among_others() {
    let source = "param tolerable = 1e-4/year
        failure a, b { rate = 10% * 1000 FIT }
        ccf both = beta_factor([a, b], 10%)
        measure p = probability(a and b, 1 h) * tolerable";
    assert_holds(&run(source, &["--format", "html"]).stdout, &["λ = 90 FIT", "λ = 10 FIT"]);
}

#[test]
fn a_cut_set_has_its_share_of_all_the_sets() {
    let source = "/// The pump stops
        failure a { probability = 6% }
        failure b { probability = 3% }
        failure c, d { probability = 10% }
        failure never { rate = 0/h }
        event top = a or b or (c and d) or never
        measure first = cut_sets(top, 1 h, limit = 2)
        measure every = cut_sets(top, 1 h)
        measure weights = importance(top, 1 h)";
    let text = run(source, &["--only", "first"]).stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_holds(&text, &["0.06 60% 60% a 0.03 30% 90% b"]);
    let html = run(source, &["--format", "html", "--only", "every", "--only", "weights"]).stdout;
    let details = html.split("<section").find(|section| section.contains("id=\"details\"")).unwrap();
    assert_holds(details, &["Not listed: 1 set of probability 0", "Not listed: 1 failure of probability 0"]);
    assert!(!details.contains(">never<") && details.matches("The pump stops").count() == 2);
}

/// The texts of a drawing, in order.
fn drawn(source: &str, flags: &[&str]) -> String {
    let svg = crate::depc_in(crate::folder(&[("m.dep", source)]).path(), &[&["draw", "m.dep"], flags].concat())
        .succeeded()
        .stdout;
    let texts = svg.split("</text>").filter_map(|piece| Some(piece.rsplit_once('>')?.1));
    texts.collect::<Vec<_>>().join("|")
}

#[test]
fn an_event_tree_shows_the_frequency_of_each_sequence() {
    // The forks share `bus`, so a sequence is no product of their probabilities.
    let source = r#"failure bus { probability = 10% }
        failure pump { probability = 20% }
        event_tree later = if bus then "damage" else "safe"
        event_tree leak from 2/year = if pump or bus then later else "safe""#;
    assert_holds(&drawn(source, &["--of", "leak"]), &["safe|safe|damage|frequency|1.44/year|0.36/year|0.2/year"]);
    assert_holds(&drawn(source, &["--kind", "event-tree"]), &["safe|damage|probability|0.9|0.1"]);
    assert_holds(&run(source, &["--format", "html"]).stdout, &["Event tree of leak", ">0.36/year<"]);

    let tested = r#"param mission = 2 years
        failure valve { rate = 1/year, test = 1 year }
        event_tree demand from 1/year = if valve then "burst" else "safe"
        measure `demand/burst` = 1/year * average(demand.burst)
        measure `demand/safe` = 1/year * average(demand.safe)"#;
    assert_holds(&drawn(tested, &["--of", "demand"]), &["0.6321/year|0.3679/year"]);
    assert_holds(&drawn(tested, &["--of", "demand", "--at", "1year"]), &["0.3679/year|0.6321/year"]);
}

#[test]
fn an_imported_event_tree_is_drawn_as_its_file_lays_it_out() {
    let path = |state: &str, chance: f64, then: &str| {
        format!(
            r#"<path state="{state}"><collect-expression><float value="{chance}"/></collect-expression>{then}</path>"#
        )
    };
    let [safe, fire] = ["safe", "fire"].map(|name| format!(r#"<sequence name="{name}"/>"#));
    let second =
        format!(r#"<fork functional-event="spark">{}{}</fork>"#, path("none", 0.75, &safe), path("some", 0.25, &fire));
    let xml = format!(
        r#"<opsa-mef><define-initiating-event name="leak" event-tree="T"/><define-event-tree name="T">
        <define-functional-event name="valve"/><define-functional-event name="spark"/>
        <define-sequence name="safe"/><define-sequence name="fire"/>
        <initial-state><fork functional-event="valve">{}{}</fork></initial-state></define-event-tree></opsa-mef>"#,
        path("shut", 0.8, &safe),
        path("open", 0.2, &second)
    );
    let folder = crate::folder(&[("m.xml", &xml)]);
    for command in [&["draw", "m.xml"][..], &["run", "m.xml", "--format", "html"]] {
        let shown = crate::depc_in(folder.path(), command).succeeded().stdout;
        assert_holds(
            &shown,
            &["Event tree of leak", ">spark</text>", ">open</text>", ">Σ 0.95</text>", ">0.05</text>"],
        );
    }
}
