//! `assume`, members of measures, and sweeps of a `Bool`.

use serde_json::Value;

use crate::{Ran, depc_in, folder};

pub fn run(source: &str, flags: &[&str]) -> Ran {
    let folder = folder(&[("m.dep", source)]);
    depc_in(folder.path(), &[&["run", "m.dep", "--format", "json"], flags].concat())
}

#[track_caller]
pub fn measures(source: &str, flags: &[&str]) -> Value {
    run(source, flags).succeeded().json()["measures"].take()
}

#[track_caller]
pub fn assert_close(found: &Value, expected: f64, relative: f64) {
    let value = found.as_f64().or(found["value"].as_f64()).unwrap_or_else(|| panic!("no number in {found}"));
    assert!((value - expected).abs() <= relative * expected.abs() + 1e-300, "found {found}, expected {expected:e}");
}

#[track_caller]
pub fn assert_refused(source: &str, words: &str) {
    let ran = run(source, &[]);
    assert!(ran.status == 2 && ran.json()["diagnostics"].to_string().contains(words), "{}", ran.stdout);
}

/// Seeded choices for random models. `DEPC_SEEDS` multiplies the number of seeds.
pub struct Dice(u64);

impl Dice {
    pub fn seeds(count: u64) -> impl Iterator<Item = Self> {
        (0..count * std::env::var("DEPC_SEEDS").map_or(1, |factor| factor.parse().unwrap())).map(Self)
    }

    /// By SplitMix64.
    pub fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 33) as usize % count
    }

    /// The events `g0`, `g1` and so on, over each other and the failures `f0`, `f1` and so on.
    pub fn gates(&mut self, failures: usize, forms: &[&str], count: usize) -> String {
        let mut names: Vec<String> = (0..failures).map(|failure| format!("f{failure}")).collect();
        let mut text = String::new();
        for gate in 0..count {
            let mut unused = names.clone();
            let mut form = forms[self.below(forms.len())].to_string();
            for letter in ["A", "B", "C"] {
                let is_chained = letter == "A" && gate > 0 && self.below(3) > 0;
                let pick = if is_chained { unused.len() - 1 } else { self.below(unused.len()) };
                form = form.replace(letter, &unused.remove(pick));
            }
            text += &format!("event g{gate} = {form}\n");
            names.push(format!("g{gate}"));
        }
        text
    }
}

#[test]
fn an_assumed_event_is_set_for_its_own_readers_alone() {
    let found = measures(
        "failure a { probability = 10% }; failure b { probability = 20% }
        event left = a; event right = a; event never = false; event up = not b
        measure alias = probability(left and right, assume = [left])
        measure failure = probability(left and right, assume = [a])
        measure constant = probability(never and b, assume = [never])
        measure negation = probability(up or b, assume = [not up])
        measure beneath = probability(up or a, assume = [not b])
        measure lists = probability(a or b, assume = not any(a, b))
        measure plain = probability((left and right) or never)",
        &[],
    );
    let expected = [("alias", 0.1), ("failure", 1.0), ("constant", 0.2), ("negation", 0.2), ("beneath", 1.0)];
    for (name, value) in expected.into_iter().chain([("lists", 0.0), ("plain", 0.1)]) {
        assert_close(&found[name], value, 1e-14);
    }
}

#[test]
fn an_assumption_reaches_rivals_common_causes_dependents_and_guards() {
    let source = "failure open { probability = 10% }; failure short { probability = 20% }; exclusive open, short
        failure p[2] { probability = 10% }; ccf both = beta_factor(p[*], 10%)
        failure fan { rate = 1e-3/h }; failure chip { rate = 1e-4/h }; dependency heat: fan -> chip
        mode cool, burnt; transition burns: cool -> burnt when fan rate 1e-2/h
        measure rival = probability(short, assume = [open])
        measure alone = probability(short, assume = [not open])
        measure member = probability(all(p[*]), assume = [p[1]])
        measure spared = probability(p[1], assume = [not p[1]])
        measure common = probability(all(p[*]), assume = [both])
        measure apart = probability(all(p[*]), assume = [not both])
        measure triggered = probability(chip, 1 h, assume = [fan])
        measure untriggered = probability(chip, 100 h, assume = [not fan])
        measure guarded = probability(burnt, [10 h, 100 h], assume = [fan])
        measure last = guarded[2]";
    let found = measures(source, &[]);
    let (member, burnt) = (1.0 - 0.91 * 0.99, -(-1.0_f64).exp_m1());
    let expected = [("rival", 0.0), ("alone", 0.2), ("member", member), ("spared", 0.0), ("common", 1.0)];
    let more = [("apart", 0.0081), ("triggered", 1.0), ("untriggered", -(-0.01_f64).exp_m1()), ("last", burnt)];
    expected.into_iter().chain(more).for_each(|(name, value)| assert_close(&found[name], value, 1e-9));
    assert_close(&found["guarded"]["curve"][1], burnt, 1e-9);
    assert_close(&measures(source, &["--only", "last", "--engine", "simulation"])["last"], burnt, 0.03);
    let flagged = measures(source, &["--assume", "fan", "--only", "untriggered"]);
    assert_close(&flagged["untriggered"], -(-0.01_f64).exp_m1(), 1e-9);
    assert_eq!(flagged["untriggered"]["notes"][0], "this assumes that `fan` always holds");
}

#[test]
fn a_standby_that_is_out_fails_on_demand_and_a_perfect_spare_is_still_shared() {
    let found = measures(
        "failure main, standby, a, b, shared { rate = 1e-2/h }
        event lost = main seq standby
        event left = spare(a, shared); event right = spare(b, shared)
        measure out = unreliability(lost, 100 h, assume = [standby])
        measure one_spare = unreliability(left or right, 100 h, assume = [not shared])
        measure next = sequences(left, assume = [a])
        measure both_out = probability(left or right, 1 h, assume = [a, b])",
        &[],
    );
    let failed = -(-1.0_f64).exp_m1();
    assert_close(&found["out"], failed, 1e-9);
    assert_close(&found["one_spare"], failed * failed, 1e-9);
    assert_eq!(found["next"]["sequences"], serde_json::json!([["shared"]]));
    assert_close(&found["both_out"], 1.0, 1e-9);
}

#[test]
fn studies_follow_the_parameters_through_an_assumption() {
    let found = measures(
        "param lambda = interval(1e-3/h, 3e-3/h)
        failure fan { rate = 1e-6/h }; mode cool, burnt; transition burns: cool -> burnt when fan rate lambda
        measure p = probability(burnt, 100 h, assume = [fan])
        measure slopes = sensitivity(probability(burnt, 100 h), assume = [fan])",
        &[],
    );
    assert_close(&found["p"]["alpha_cuts"][0]["high"], -(-0.3_f64).exp_m1(), 1e-8);
    assert_close(&found["slopes"]["parameters"]["lambda"]["derivative"], 100.0 * (-0.2_f64).exp(), 1e-6);
}

#[test]
fn an_assumption_is_the_same_as_a_law_that_says_so() {
    let forms = ["A and B", "A or B", "at_least(2, A, B, C)", "A and not B", "A pand B", "spare(A, B)", "A xor B"];
    for mut dice in Dice::seeds(12) {
        let laws = ["rate = 1/h", "rate = 0.5/h, dormancy = 0.5", "rate = 1/h, mttr = 0.5 h"];
        let mut laws: Vec<&str> = (0..5).map(|_| laws[dice.below(3)]).collect();
        let gates = dice.gates(5, &forms, 4);
        let value = |laws: &[&str], assume: &str| {
            let failures = laws.iter().enumerate().map(|(number, law)| format!("failure f{number} {{ {law} }}\n"));
            let source = format!("{}{gates}measure m = average(g3, 2 h{assume})", String::from_iter(failures));
            (measures(&source, &[])["m"]["value"].as_f64().unwrap(), source)
        };
        let (out, perfect) = (dice.below(2), 2 + dice.below(3));
        let (found, source) = value(&laws, &format!(", assume = [f{out}, not f{perfect}]"));
        (laws[out], laws[perfect]) = ("probability = 1, dormancy = 1", "rate = 0/h");
        let (expected, _) = value(&laws, "");
        assert!((found - expected).abs() < 1e-8, "{found} against {expected}\n{source}");
    }
}

#[test]
fn an_item_of_a_main_module_stays_awake_when_that_module_is_assumed_away() {
    let model = "failure first, second, other { rate = 1/h }
        event pair = spare(first, second)
        event top = spare(pair and other, pair)
        measure m = probability(second, 1 h, assume = [first, not other])";
    assert_close(&measures(model, &[])["m"], 1.0 - libm::exp(-1.0), 1e-9);
}

#[test]
fn what_cannot_be_assumed_is_refused() {
    let model = "failure a, b { probability = 10% }; mode up, down; exclusive a, b\nmeasure m = probability(a or b or down, 1 h";
    assert_refused(&format!("{model}, assume = [down])"), "declare it as an `event`");
    assert_refused(&format!("{model}, assume = [a or b])"), "say which of its operands");
    assert_refused(&format!("{model}, assume = [a, not a])"), "both to hold and never to hold");
    assert_refused(&format!("{model}, assume = [a, b])"), "exclude each other");
}

#[test]
fn members_are_the_fields_of_the_json() {
    let found = measures(
        "param q ~ uniform(1%, 3%)
        component Loop { failure s[2] { rate = 2e-6/h, test = 1 year }; measure pfd = pfd_avg(all(s[*]), 10 years) }
        part loop[2]: Loop
        failure a { probability = q }; failure b[2] { probability = 10% }
        event causes = a or all(b[*])
        measure causes = cut_sets(causes, min_probability = 0.5)
        measure all_sets = cut_sets(causes)
        measure weights = importance(causes)
        measure p = probability(a)
        measure order = causes.min_order
        measure counted = causes.count + 10 * all_sets.by_order[2] + 100 * cut_sets(causes, assume = [b[1]]).count
        measure raw = weights.failures.b[2].raw
        measure high = p.uncertainty.p95
        measure level = min(loop[*].pfd.sil)
        measure none = cut_sets(a and not a)
        require level >= 3 and none.min_order > 100",
        &[],
    );
    assert_eq!((&found["order"]["value"], &found["counted"]["value"]), (&1.0.into(), &210.0.into()));
    assert_eq!((&found["causes"]["min_order"], &found["none"]["min_order"]), (&1.into(), &"inf".into()));
    assert_close(&found["raw"], (1.0 - 0.98 * 0.9) / (1.0 - 0.98 * 0.99), 1e-12);
    assert_close(&found["high"], 0.029, 1e-3);
    assert!(found["high"]["ci"][0].as_f64() < Some(0.029) && found["high"]["ci"][1].as_f64() > Some(0.029));
    assert_eq!(found["level"]["value"], 3.0);
}

#[test]
fn a_requirement_on_a_member_holds_over_its_whole_range() {
    let ran = run(
        "param q = fuzzy(0.05%, 0.08%, 0.2%)
        failure a { probability = q }
        measure pfd = pfd_avg(a, 1 h)
        measure weights = importance(a)
        require min(pfd.sil, 4) >= 2
        require pfd.sil >= 3
        require pfd.risk_reduction > 600
        require weights.failures.a.raw < 1500",
        &[],
    );
    let passed: Vec<Value> =
        ran.json()["requirements"].as_array().unwrap().iter().map(|one| one["passed"].clone()).collect();
    assert_eq!(passed, [true, false, false, false]);
    let model = "failure a { rate = 1/h }; measure p = probability(a, 1 h); measure c = cut_sets(a)\n";
    assert_refused(&format!("{model}require c.min_ordr > 1"), "did you mean `min_order`");
    assert_refused(&format!("{model}require p.sil > 1"), "no member `sil`");
    assert_refused(&format!("{model}require p.uncertainty.p95 > 1"), "no member `uncertainty.p95`");
    assert_refused(&format!("{model}measure s = sensitivity(p.error)"), "cannot read a member");
}

#[test]
fn a_bool_is_swept() {
    let source =
        "param doubled = false\nfailure a, b { probability = 10% }\nmeasure p = probability(a and (b or not doubled))";
    let folder = folder(&[("m.dep", source)]);
    let sweep =
        |format| depc_in(folder.path(), &["sweep", "m.dep", "--over", "doubled=false,true", "--format", format]);
    let rows = sweep("json").succeeded().json()["sweep"].take();
    assert_eq!(rows[1]["parameters"]["doubled"], true);
    assert_close(&rows[0]["measures"]["p"], 0.1, 1e-14);
    assert_close(&rows[1]["measures"]["p"], 0.01, 1e-14);
    for format in ["text", "csv", "html"] {
        assert!(sweep(format).succeeded().stdout.contains("false"), "{format}");
    }
}
