//! Outcomes over several initiators, means over a mission, and importance by group.

use serde_json::{Value, json};

use crate::questions::{Dice, assert_close, assert_refused, measures};
use crate::{depc_in, folder};

const PLANT: &str = "param mission = 24 h
    failure diesel { probability = 2% }; failure battery { probability = 3% }; failure pump { probability = 10% }
    event_tree blackout = if battery and pump then \"damage\" else \"safe\"
    event_tree grid from 0.1/h = if diesel then blackout else \"safe\"
    event_tree leak from 0.02/h = if diesel or pump then [\"damage\", \"release\"] else []\n";

#[test]
fn an_outcome_adds_up_over_initiators_and_transfers() {
    let found = measures(
        &format!(
            "{PLANT}event_tree level_two from frequency(outcome(\"damage\")) = if 25% then \"early\" else \"late\"
            measure total = frequency(outcome(\"damage\"))
            measure summed = `grid/damage` + `leak/damage`
            measure either = frequency(outcome(\"damage\", \"release\"))
            measure out = frequency(outcome(\"damage\"), assume = [blackout.damage])
            measure causes = cut_sets(outcome(\"damage\"))
            measure frequent = cut_sets(outcome(\"damage\"), min_probability = 1e-3/h)
            measure weights = importance(outcome(\"damage\"))
            measure early = cut_sets(outcome(\"early\"), assume = [pump])"
        ),
        &[],
    );
    let (grid, leak) = (0.1 * 0.02 * 0.03 * 0.1, 0.02 * (1.0 - 0.98 * 0.9));
    ["total", "summed", "either", "weights"].iter().for_each(|name| assert_close(&found[name], grid + leak, 1e-13));
    assert_close(&found["out"], 0.1 * 0.02 + leak, 1e-13);
    let sets = found["causes"]["sets"].as_array().unwrap();
    let named: Vec<Value> = sets.iter().map(|set| json!([set["initiator"], set["failures"]])).collect();
    assert_eq!(
        json!(named),
        json!([["leak", ["pump"]], ["leak", ["diesel"]], ["grid", ["diesel", "battery", "pump"]]])
    );
    assert_close(&sets[2]["frequency"], grid, 1e-13);
    assert_eq!((&found["frequent"]["count"], &found["causes"]["unit"]), (&json!(1), &json!("/h")));
    let pump = &found["weights"]["failures"]["pump"];
    assert_close(&pump["raw"], (10.0 * grid + 0.02) / (grid + leak), 1e-13);
    assert_close(&pump["rrw"], (grid + leak) / (0.02 * 0.02), 1e-13);
    assert_close(&pump["fussell_vesely"], (grid + 0.02 * 0.1) / (grid + leak), 1e-13);
    assert_close(&found["early"]["sets"][0]["frequency"], 0.25 * (10.0 * grid + 0.02), 1e-13);
}

#[test]
fn mistakes_with_outcomes_are_explained() {
    let refused = |more: &str, words| assert_refused(&format!("{PLANT}{more}"), words);
    refused("measure m = frequency(outcome(\"damages\"))", "did you mean");
    refused("measure m = probability(outcome(\"damage\"))", "subject of `frequency`");
    refused("measure m = frequency(pump, mean = true)", "mean_frequency");
    refused("measure m = `grid/fire`", "no outcome `fire`");
    refused("event_tree own from frequency(outcome(\"damage\")) = \"damage\"", "its own tree");
    refused("event_tree odd from 0.5 = \"damage\"\nmeasure m = cut_sets(outcome(\"damage\"))", "but another is a rate");
    refused("event_tree a = if pump then b else \"x\"\nevent_tree b = if diesel then a else \"x\"", "E0106");
}

#[test]
fn a_mean_is_that_of_the_product_and_ranks_the_sets() {
    // At the end the pair is the likelier, and in the mean the single failure.
    let found = measures(
        "failure a, b { rate = 1e-3/h, test = 100 h }; failure c { probability = 0.004 }
        event top = (a and b) or c
        measure last = cut_sets(top, 300 h, limit = 1)
        measure first = cut_sets(top, 300 h, limit = 1, mean = true)
        measure means = cut_sets(top, 300 h, mean = true)
        measure likely = cut_sets(top, 300 h, mean = true, min_probability = 0.0035)
        measure weights = importance(top, 300 h, mean = true)",
        &[],
    );
    let survives = |rate: f64| -(-100.0 * rate).exp_m1() / (100.0 * rate);
    let (one, both) = (1.0 - survives(1e-3), 1.0 - 2.0 * survives(1e-3) + survives(2e-3));
    assert_eq!(found["last"]["sets"][0]["failures"], json!(["a", "b"]));
    assert_eq!((&found["first"]["sets"][0]["failures"], &found["likely"]["count"]), (&json!(["c"]), &json!(1)));
    assert_close(&found["means"]["sets"][1]["probability"], both, 1e-10);
    let (top, a) = (0.004 + 0.996 * both, &found["weights"]["failures"]["a"]);
    assert_close(&found["weights"], top, 1e-10);
    let expected = [("probability", one), ("birnbaum", 0.996 * one), ("criticality", 0.996 * both / top)];
    for (factor, value) in expected.into_iter().chain([("fussell_vesely", both / top), ("rrw", top / 0.004)]) {
        assert_close(&a[factor], value, 1e-10);
    }
}

#[test]
fn the_importance_of_a_group_is_what_assuming_its_failures_gives() {
    let forms = ["A and B", "A or B", "A or B or C", "at_least(2, A, B, C)", "A and not B"];
    for mut dice in Dice::seeds(10) {
        let failures =
            (0..6).map(|number| format!("failure f{number} {{ rate = {}/h, test = 1 h }}\n", 1 + dice.below(3)));
        let model = String::from_iter(failures) + &dice.gates(6, &forms, 5);
        let found = measures(
            &format!(
                "{model}event top = g4 or (f0 and f5)
                measure weights = importance(top, 2 h, of = [[f0, f1, f2], f3], mean = true)
                measure held = average(top, 2 h, assume = [f0, f1, f2]) / average(top, 2 h)
                measure spared = average(top, 2 h, assume = not any(f0, f1, f2)) / average(top, 2 h)
                measure single = average(top, 2 h, assume = [f3]) / average(top, 2 h)"
            ),
            &[],
        );
        let (rows, value) = (&found["weights"]["failures"], |name: &str| found[name]["value"].as_f64().unwrap());
        assert_close(&rows["f0, f1, f2"]["raw"], value("held"), 1e-9);
        assert_close(&rows["f3"]["raw"], value("single"), 1e-9);
        assert!((rows["f0, f1, f2"]["criticality"].as_f64().unwrap() - 1.0 + value("spared")).abs() < 1e-9, "{model}");
    }
}

#[test]
fn a_group_has_the_common_failures_that_strike_only_its_members() {
    let found = measures(
        "component Pump { failure fails { probability = 10% } }
        part pump[3]: Pump
        ccf shared = mgl(pump[*].fails, [50%, 20%])
        measure weights = importance(all(pump[*].fails), of = [pump[*], [pump[1], pump[2]], pump[3]])",
        &[],
    );
    let rows = &found["weights"]["failures"];
    let (own, pair) = (0.95f64, 0.98);
    assert_close(&rows["pump[1], pump[2], pump[3]"]["criticality"], 1.0, 1e-13);
    assert_close(&rows["pump[1], pump[2]"]["probability"], 1.0 - own * own * pair, 1e-13);
    assert_close(&rows["pump[3]"]["probability"], 1.0 - own, 1e-13);
}

#[test]
fn a_part_with_exclusive_modes_has_them_all_true() {
    let found = measures(
        "component Valve { failure open { probability = 10% }; failure shut { probability = 20% }; exclusive open, shut }
        part valve[2]: Valve
        measure weights = importance(all(valve[*].open) or all(valve[*].shut), of = valve[*])",
        &[],
    );
    let valve = &found["weights"]["failures"]["valve[1]"];
    assert_close(&valve["probability"], 0.3, 1e-13);
    assert_close(&valve["raw"], 0.3 / 0.05, 1e-13);
    assert_eq!(valve["rrw"], "inf");
}

#[test]
fn a_failure_in_two_exclusive_groups_is_refused_with_a_repair_that_is_right() {
    let model = "failure a { probability = 10% }; failure b { probability = 20% }; exclusive a, b\n";
    for measure in ["probability", "importance"] {
        let source =
            format!("{model}failure c {{ probability = 30% }}; exclusive a, c\nmeasure m = {measure}(b and c)");
        assert_refused(&source, "read `c and not a` wherever `c` is read");
    }
    let repaired =
        format!("{model}failure c {{ probability = 30% / (1 - 10%) }}\nmeasure m = probability(c and not a)");
    assert_close(&measures(&repaired, &[])["m"], 0.3, 1e-14);
}

/// An event whose diagram does not fit `LITTLE_MEMORY`, with 280 cut sets or more, each of probability 1e-9.
fn tangle() -> String {
    let mut dice = Dice::seeds(1).next().unwrap();
    let failures = (0..120).map(|number| format!("failure f{number} {{ probability = 0.1% }}\n"));
    let mut set = |_| [0, 40, 80].map(|first| format!("f{}", first + dice.below(40))).join(" and ");
    let sets = Vec::from_iter((0..300).map(&mut set)).join(") or (");
    let pair = "failure a { probability = 1% }; failure b { probability = 2% }";
    format!("{}{pair}\nevent tangle = ({sets})\n", String::from_iter(failures))
}

const LITTLE_MEMORY: &[&str] = &["--memory-limit", "4MB"];

#[test]
fn a_cutoff_gives_its_sets_and_a_bound_on_the_rest_where_the_diagram_does_not_fit() {
    for cutoff in ["max_order = 2", "min_probability = 1e-5"] {
        let found =
            measures(&format!("{}measure m = cut_sets(tangle or (a and b), {cutoff})", tangle()), LITTLE_MEMORY);
        assert_eq!([&found["m"]["count"], &found["m"]["min_order"]], [1, 2], "{cutoff}");
        assert_eq!(found["m"]["sets"][0]["failures"], json!(["a", "b"]));
        assert!((2.8e-7..1e-2).contains(&found["m"]["left_out"].as_f64().unwrap()), "{found}");
    }
}

#[test]
fn many_failures_of_probability_0_switch_off_a_tree_that_does_not_fit() {
    let switches = "component Flag { failure set { probability = 0 } }\npart flag[10]: Flag
        event top = (tangle and any(flag[*].set)) or (a and b)
        measure sets = cut_sets(top)
        measure weights = importance(top)";
    let found = measures(&(tangle() + switches), LITTLE_MEMORY);
    assert_eq!(found["sets"]["count"], 1);
    assert_close(&found["weights"]["failures"]["a"]["raw"], 100.0, 1e-13);
    for name in ["sets", "weights"] {
        assert!(found[name]["notes"].to_string().contains("10 failures of probability 0 or 1"), "{}", found[name]);
    }
}

/// One initiating event with all that it needs.
fn open_psa(initiator: &str, frequency: f64, barrier: &str, pump: &str) -> String {
    let path = |state: &str, formula: &str, end: &str| {
        format!("<path state='{state}'><collect-formula>{formula}</collect-formula><sequence name='{end}'/></path>")
    };
    let gate = format!("<gate name='{initiator}_fails'/>");
    format!(
        "<opsa-mef><define-initiating-event name='{initiator}' event-tree='{initiator}_tree'><float value='{frequency}'/>
        </define-initiating-event><define-event-tree name='{initiator}_tree'><define-functional-event name='F'/>
        <define-sequence name='ok'/><define-sequence name='melt'/><initial-state><fork functional-event='F'>{}{}</fork>
        </initial-state></define-event-tree><define-fault-tree name='{initiator}_logic'>
        <define-gate name='{initiator}_fails'><{barrier}><event name='pump'/><event name='valve'/></{barrier}></define-gate>
        </define-fault-tree><model-data><define-basic-event name='pump'><float value='{pump}'/></define-basic-event>
        <define-basic-event name='valve'><float value='0.2'/></define-basic-event></model-data></opsa-mef>",
        path("up", &format!("<not>{gate}</not>"), "ok"),
        path("down", &gate, "melt"),
    )
}

#[test]
fn open_psa_files_share_definitions_end_states_and_consequences() {
    let consequence = |name: &str, initiator: &str| {
        format!(
            "<define-consequence name='{name}'><initiating-event name='{initiator}'/><sequence name='melt'/></define-consequence>"
        )
    };
    let bins = format!(
        "<opsa-mef>{}{}<define-consequence-group name='early'><consequence name='wet'/></define-consequence-group>
        <define-consequence-group name='all'><consequence name='wet'/><consequence name='dry'/>
        <consequence-group name='early'/></define-consequence-group></opsa-mef>",
        consequence("wet", "leak"),
        consequence("dry", "grid")
    );
    let [leak, grid, other] =
        [open_psa("leak", 0.5, "or", "0.1"), open_psa("grid", 3.0, "and", "1e-1"), open_psa("grid", 3.0, "and", "0.3")];
    let folder = folder(&[("leak.xml", &leak), ("grid.xml", &grid), ("other.xml", &other), ("bins.xml", &bins)]);
    let run = |arguments: &[&str]| depc_in(folder.path(), &[&["run", "--format", "json"], arguments].concat());
    let files = ["leak.xml", "grid.xml", "bins.xml"];
    depc_in(folder.path(), &[&["convert", "-o", "all.dep"], &files[..]].concat()).succeeded();
    for files in [&files[..], &["all.dep"]] {
        let found = run(files).succeeded().json()["measures"].take();
        assert_eq!(found.as_object().unwrap().len(), 8, "{found}");
        assert_close(&found["early"], 0.5 * 0.28, 1e-13);
        assert_close(&found["all"], 0.5 * 0.28 + 3.0 * 0.02, 1e-13);
        let causes = run(&[files, &["--measure", "m = cut_sets(outcome(\"melt\"))"]].concat()).succeeded().json();
        let sets = causes["measures"]["m"]["sets"].as_array().unwrap();
        assert_eq!(Vec::from_iter(sets.iter().map(|set| &set["initiator"])), ["leak", "grid", "leak"]);
    }
    assert!(run(&["leak.xml", "other.xml"]).stdout.contains("`pump` is defined twice, and differently"));
}

#[test]
fn each_initiating_event_takes_the_flags_of_its_own_file() {
    let folder = folder(&[("a.xml", &open_psa("leak", 0.5, "or", "0")), ("b.xml", &open_psa("grid", 3.0, "or", "1"))]);
    let measure = "m = frequency(outcome(\"melt\"))";
    let found =
        depc_in(folder.path(), &["run", "a.xml", "b.xml", "--measure", measure, "--format", "json"]).succeeded().json();
    assert_close(&found["measures"]["m"], 0.5 * 0.2 + 3.0, 1e-13);
    assert_eq!(found["diagnostics"][0]["code"], "W0005");
}

#[test]
fn a_house_event_called_h_converts() {
    let tree =
        "<opsa-mef><define-fault-tree name='T'><define-gate name='g'><and><event name='h'/><event name='a'/></and>
        </define-gate><define-house-event name='h'><constant value='true'/></define-house-event>
        <define-basic-event name='a'><exponential><float value='1e-4'/><system-mission-time/></exponential>
        </define-basic-event></define-fault-tree></opsa-mef>";
    let folder = folder(&[("t.xml", tree)]);
    depc_in(folder.path(), &["convert", "t.xml", "-o", "t.dep"]).succeeded();
    let ran = depc_in(folder.path(), &["run", "t.dep", "--format", "json"]).succeeded();
    assert_close(&ran.json()["measures"]["g"], -(-0.876_f64).exp_m1(), 1e-13);
}

#[test]
fn an_outcome_that_comes_by_a_transfer_is_known_in_code_that_is_not_evaluated() {
    let arguments = ["run", "examples/psa/reactor.dep", "--measure", "x = frequency(outcome(\"damage\"))"];
    assert!(!crate::depc(&arguments).succeeded().stderr.contains("W0101"));
}
