//! `depc diff` and snapshots, on random models against brute force.

use std::collections::BTreeSet;
use std::fs;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Dice;
use serde_json::{Value, json};

use crate::{Ran, depc_in, folder};

const FAILURES: usize = 7;
const GATES: usize = 6;

fn seeds(count: u64) -> impl Iterator<Item = Dice> {
    (0..count * std::env::var("DEPC_SEEDS").map_or(1, |factor| factor.parse().unwrap())).map(Dice::seed_from_u64)
}

/// A vote of some earlier nodes, each perhaps negated. The failures are the first nodes.
#[derive(Clone)]
struct Gate {
    needed: usize,
    inputs: Vec<(usize, bool)>,
}

#[derive(Clone)]
struct Tree(Vec<Gate>);

fn name(node: usize) -> String {
    if node < FAILURES { format!("f{node}") } else { format!("g{}", node - FAILURES) }
}

impl Tree {
    /// Each gate reads the one before, so that the last is the only top event.
    fn gate(position: usize, negates: bool, dice: &mut Dice) -> Gate {
        let mut nodes: Vec<usize> = (0..FAILURES + position - 1).collect();
        nodes.shuffle(dice);
        let nodes = nodes[..dice.random_range(1..3)].iter().copied().chain([FAILURES + position - 1]);
        let inputs: Vec<_> = nodes.map(|node| (node, negates && dice.random_range(0..6) == 0)).collect();
        Gate { needed: dice.random_range(1..=inputs.len()), inputs }
    }

    fn random(negates: bool, dice: &mut Dice) -> Self {
        Self((0..GATES).map(|position| Self::gate(position, negates, dice)).collect())
    }

    /// For each set of failures, whether a gate holds.
    fn table(&self, gate: usize) -> Vec<bool> {
        let holds = |set: usize| {
            let mut values: Vec<bool> = (0..FAILURES).map(|failure| set >> failure & 1 == 1).collect();
            for Gate { needed, inputs } in &self.0 {
                values.push(inputs.iter().filter(|&&(node, negated)| values[node] != negated).count() >= *needed);
            }
            values[FAILURES + gate]
        };
        (0..1 << FAILURES).map(holds).collect()
    }

    fn cut_sets(&self, gate: usize) -> BTreeSet<Vec<String>> {
        let table = self.table(gate);
        let is_minimal = |&set: &usize| table[set] && (0..set).all(|other| other & set != other || !table[other]);
        let names = |set: usize| (0..FAILURES).filter(|failure| set >> failure & 1 == 1).map(name).collect();
        (0..table.len()).filter(is_minimal).map(names).collect()
    }

    /// In any order of declarations and operands, and with gates that change nothing.
    fn text(&self, rest: &str, dice: &mut Dice) -> String {
        let mut lines: Vec<String> = rest.lines().map(String::from).collect();
        lines.extend((0..FAILURES).map(|failure| format!("failure f{failure} {{ rate = {}e-2/h }}", 1 + failure % 2)));
        for (position, Gate { needed, inputs }) in self.0.iter().enumerate() {
            let written =
                |&(node, negated): &(usize, bool)| format!("{}{}", if negated { "not " } else { "" }, name(node));
            let mut inputs: Vec<String> = inputs.iter().map(written).collect();
            inputs.shuffle(dice);
            let (list, other) = (inputs.join(", "), name(dice.random_range(0..FAILURES)));
            let vote = format!("at_least({needed}, {list})");
            let gate = match dice.random_range(0..6) {
                0 => format!("count({list}) >= {needed}"),
                1 => format!("{vote} or ({other} and {vote})"),
                2 => {
                    lines.push(format!("event inner{position}_{other} = {vote} or {other}"));
                    format!("inner{position}_{other} and {vote}")
                }
                _ => vote,
            };
            lines.push(format!("event g{position} = {gate}"));
        }
        lines.shuffle(dice);
        lines.join("\n")
    }
}

fn diff(old: &str, new: &str, flags: &[&str]) -> Ran {
    depc_in(folder(&[("old.dep", old), ("new.dep", new)]).path(), &[&["diff", "old.dep", "new.dep"], flags].concat())
}

fn snapshots(models: [&str; 2]) -> [String; 2] {
    let folder = folder(&[("0.dep", models[0]), ("1.dep", models[1])]);
    depc_in(folder.path(), &["test", "--accept"]).succeeded();
    ["0.dep.snap", "1.dep.snap"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap())
}

const STATIC: &str = "measure p = probability(g5, 10 h)\nmeasure c = cut_sets(g5, 10 h, limit = 2)\nmeasure i = importance(g5, 10 h)\nmeasure sheet = fmea([g5, g2], 10 h)";
const DYNAMIC: &str = "mode up, down\ntransition trip: up -> down when g3 rate 1/h\nevent late = g4 pand f0\ndependency d: g1 -> f6\n\
                       measure p = unreliability(late or down, 10 h)\nrequire p <= 1";

#[test]
fn a_rewritten_model_has_the_same_snapshot_and_no_diff() {
    for (mut dice, round) in seeds(16).zip(0..) {
        let (tree, rest) = (Tree::random(round % 2 == 1, &mut dice), if round % 4 == 2 { DYNAMIC } else { STATIC });
        // The Fussell-Vesely factor goes by whether a failure is negated as written, so a rewrite can change it.
        let rest = if round % 2 == 1 { rest.replace("importance", "probability") } else { rest.to_string() };
        let [old, new] = [(); 2].map(|()| tree.text(&rest, &mut dice));
        let [before, after] = snapshots([&old, &new]);
        assert_eq!(before, after, "{old}\n\n{new}");
        let ran = diff(&old, &new, &[]);
        assert_eq!(ran.status, 0, "{old}\n\n{new}\n\n{}{}", ran.stdout, ran.stderr);
    }
}

#[test]
fn a_probability_from_the_shared_diagram_is_that_of_brute_force() {
    for (mut dice, round) in seeds(12).zip(0..) {
        let trees = [(); 2].map(|()| Tree::random(round % 2 == 0, &mut dice));
        let [old, new] = trees.each_ref().map(|tree| tree.text(STATIC, &mut dice));
        let json = diff(&old, &new, &["--format", "json"]).json();
        let chance = |set: usize, failure: usize| {
            let working = (-0.1 * (1 + failure % 2) as f64).exp();
            if set >> failure & 1 == 1 { 1.0 - working } else { working }
        };
        for (tree, side) in trees.iter().zip(["before", "after"]) {
            let holding = tree.table(GATES - 1).into_iter().enumerate().filter(|&(_, holds)| holds);
            let expected: f64 =
                holding.map(|(set, _)| (0..FAILURES).map(|failure| chance(set, failure)).product::<f64>()).sum();
            let found = json["diff"]["measures"]["p"][side]["value"].as_f64().unwrap();
            assert!((found - expected).abs() <= 1e-12 * expected, "{found} is not {expected}:\n{old}\n\n{new}");
        }
    }
}

#[test]
fn a_change_of_logic_is_always_seen_and_its_cut_sets_are_those_of_brute_force() {
    let mut changed = 0;
    for (mut dice, round) in seeds(40).zip(0..) {
        let (old, position) = (Tree::random(round % 3 == 0, &mut dice), dice.random_range(0..GATES));
        let mut new = old.clone();
        new.0[position] = Tree::gate(position, round % 3 == 0, &mut dice);
        // The measure is 0 in both, so only the logic can show the change.
        let texts = [&old, &new].map(|tree| tree.text("measure p = 0 * probability(g5, 10 h)", &mut dice));
        let [before, after] = snapshots([&texts[0], &texts[1]]);
        assert_eq!(before == after, old.table(GATES - 1) == new.table(GATES - 1), "{texts:#?}");
        let ran = diff(&texts[0], &texts[1], &["--all", "--format", "json"]);
        let found = &ran.json()["diff"];
        for gate in 0..GATES {
            let event = &found["events"][format!("g{gate}")];
            assert_eq!(event["change"] == "changed", old.table(gate) != new.table(gate), "g{gate} of {texts:#?}");
            assert!(event["change"] != "changed" || ran.status == 1);
            let [before, after] = [&old, &new].map(|tree| tree.cut_sets(gate));
            if before == after {
                assert!(event["gained"].is_null());
                continue;
            }
            changed += 1;
            assert_eq!([&event["before"], &event["after"]], [before.len(), after.len()]);
            for (listed, expected) in [(&event["gained"], &after - &before), (&event["lost"], &before - &after)] {
                let names = |set: &Value| serde_json::from_value::<BTreeSet<String>>(set["failures"].clone()).unwrap();
                let sets = listed["sets"].as_array().unwrap();
                assert_eq!(
                    sets.iter().map(|set| Vec::from_iter(names(set))).collect::<BTreeSet<_>>(),
                    expected,
                    "{texts:#?}"
                );
                assert_eq!(listed["count"], expected.len());
                assert!(sets.is_sorted_by(
                    |a, b| a["probability"].as_f64().unwrap() * (1.0 + 1e-9) >= b["probability"].as_f64().unwrap()
                ));
            }
        }
        let gained = &new.cut_sets(GATES - 1) - &old.cut_sets(GATES - 1);
        let alone =
            |point: &Value| (point["event"] == "g5").then(|| vec![point["failure"].as_str().unwrap().to_string()]);
        let points: BTreeSet<_> = found["single_points"].as_array().unwrap().iter().filter_map(alone).collect();
        assert_eq!(points, gained.into_iter().filter(|set| set.len() == 1).collect(), "{texts:#?}");
    }
    assert!(changed > 30, "only {changed} events changed");
}

const MODEL: &str = "
    param lambda = 1e-3/h
    param vague = fuzzy(1%, 2%, 3%)
    component Train { cost 5; failure pump { rate = lambda, mttr = 8 h } }
    part train[2]: Train
    failure bus { probability = 1e-4 }
    failure a, b { rate = 1e-3/h, test = 100 h }
    event top = all(train[*].pump) or (bus and a)
    event side = a pand b
    var x = 1
    signal s
    place p = 1
    mode up { flow x' = 1/h }
    mode down
    transition stop: up + p -> choose { 0.3: down do { emit s }, else: up do { x = 0 } } when x > 2 after 1 h
    transition go: down -> up on s
    measure risk = probability(top, 100 h)
    require risk < 1e-3
";

#[test]
fn every_kind_of_change_is_seen_even_where_no_result_moves() {
    let changes = [
        ("1%, 2%, 3%", "1%, 2%, 4%", "vague: range"),
        ("cost 5", "cost 6", "train[1]: cost 5 → 6"),
        ("train[2]", "train[3]", "train[3]: added"),
        ("test = 100 h", "test = 100 h, first_test = 100.001 h", "a: first_test"),
        ("test = 100 h", "test = 100 h, cfr = 2", "b: cfr"),
        ("a pand b", "b pand a", "side: its logic has changed"),
        ("a pand b", "a seq b", "Standby gates"),
        ("event side = a pand b", "event side = a pand b; event more = b and bus", "more: added"),
        ("signal s", "signal s; exclusive a, b", "exclusive a, b: added"),
        ("signal s", "signal s; dependency d: b -> a", "1 minimal cut set gained and 0 lost"),
        ("var x = 1", "var x = 2", "x: initial 1 → 2"),
        ("place p = 1", "place p = 2", "p: tokens"),
        ("mode down", "mode down; initial down", "initial up → down"),
        ("x' = 1/h", "x' = 2/h", "x' in up: rate 1/h → 2/h"),
        ("0.3:", "0.4:", "stop: to"),
        ("x = 0", "x = 0.5", "stop: to"),
        ("x > 2", "x >= 2", "stop: when x > 2 → x >= 2"),
        ("after 1 h", "after 1 h keep", "stop: timing"),
        ("up on s", "up on s priority 1", "go: priority"),
        ("top, 100 h", "top, 100.0000001 h", "risk: asks"),
        ("probability(top", "probability(top or (b and bus)", "the event of risk"),
        ("risk < 1e-3", "risk < 1e-2", "risk < 1e-2: added"),
    ];
    for (old, new, said) in changes {
        let ran = diff(MODEL, &MODEL.replace(old, new), &["--histories", "100"]);
        assert!(ran.status == 1 && ran.stdout.contains(said), "{new}: {}{}", ran.stdout, ran.stderr);
    }
    let mut reversed: Vec<&str> = MODEL.lines().rev().collect();
    reversed.push("initial up");
    diff(MODEL, &reversed.join("\n").replace("x > 2", "2 < x").replace("1e-3/h", "1 / 1000 h"), &[]).succeeded();
}

#[test]
fn the_options_of_a_choice_are_known_by_their_names() {
    let model = |options: [&str; 2]| {
        let [first, second] =
            options.map(|option| option.replace('#', "failure f { probability = 0.1 }; event lost = f"));
        format!("alternative A {{\n{first}\n{second}\n}}\npart a: A\nmeasure front = pareto(cost, probability(a.lost))")
    };
    let (cheap, dear) = ("option cheap { cost 1; # }", "option dear { cost 2; # }");
    let [old, reordered] = [model([cheap, dear]), model([dear, cheap])];
    let [before, after] = snapshots([&old, &reordered]);
    assert_eq!(before, after);
    diff(&old, &reordered, &[]).succeeded();
    // The front keeps its one point, which the other option now gives.
    let exchanged = model(["option cheap { cost 2; # }", "option dear { cost 1; # }"]);
    assert_ne!(snapshots([&old, &exchanged])[1], before);
    assert!(diff(&old, &exchanged, &[]).stdout.contains("a (if cheap): cost 1 → 2"));
}

#[test]
fn a_changed_row_of_a_table_shows_only_its_changed_fields() {
    let old = "failure a, b { probability = 0.1 }\nevent top = a and b\nmeasure sheet = fmea([top])";
    let shown = diff(old, &old.replace("a and b", "a or b"), &[]).stdout;
    assert!(shown.contains("  sheet: failure a: orders top 2 → effects top, orders top 1\n"), "{shown}");
}

#[test]
fn a_new_single_point_of_failure_comes_first_in_each_format() {
    let new = MODEL.replace("(bus and a)", "bus").replace("1e-4", "1e-2");
    insta::assert_snapshot!(diff(MODEL, &new, &[]).stdout);
    let json = diff(MODEL, &new, &["--format", "json"]).json();
    assert_eq!(json["diff"]["single_points"], json!([{ "event": "top", "failure": "bus", "probability": 1e-2 }]));
    assert_eq!(json["diff"]["verdicts"], json!([{ "requirement": "risk < 1e-3", "before": true, "after": false }]));
    let page = diff(MODEL, &new, &["--format", "html"]).stdout;
    assert!(page.split("<h2>").nth(1).unwrap().starts_with("New single points of failure"));
}

#[test]
fn a_converted_tree_means_the_same_and_a_refused_measure_is_never_nothing() {
    let folder = folder(&[]);
    let tree = crate::root().join("tests/stored/models/pumps.dft");
    depc_in(folder.path(), &["convert", tree.to_str().unwrap(), "-o", "pumps.dep"]).succeeded();
    depc_in(folder.path(), &["diff", tree.to_str().unwrap(), "pumps.dep"]).succeeded();
    let lawless = "failure a\nmeasure p = probability(a, 1 h)";
    let ran = diff(lawless, lawless, &[]);
    assert!(ran.status == 2 && ran.stdout.contains("not whole"), "{}", ran.stdout);
}
