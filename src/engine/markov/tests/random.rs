//! Random models: no reduction may change an answer, and static ones must agree with the decision diagrams.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::results::{Finding, Results};

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    fn two(&mut self, names: &[String]) -> [String; 2] {
        let first = self.below(names.len());
        [names[first].clone(), names[(first + 1 + self.below(names.len() - 1)) % names.len()].clone()]
    }

    /// Gates over some names and over each other. The last is `top`.
    fn gates(&mut self, names: &[String], forms: &[&str], count: usize) -> String {
        let (mut names, mut text) = (names.to_vec(), String::new());
        for gate in 0..count {
            let ([a, b], c) = (self.two(&names), self.pick(&names));
            let a = if gate > 0 && self.below(3) > 0 && b != names[names.len() - 1] {
                names[names.len() - 1].clone()
            } else {
                a
            };
            let name = if gate + 1 == count { "top".into() } else { format!("g{gate}") };
            _ = writeln!(
                text,
                "event {name} = {}",
                self.pick(forms).replace('A', &a).replace('B', &b).replace('C', &c)
            );
            names.push(name);
        }
        text
    }
}

const STATIC: &[&str] = &[
    "A and B",
    "A and B",
    "A or B",
    "A or B or C",
    "(A and B) or C",
    "at_least(2, A, B, C)",
    "A and not B",
    "A xor B",
];
const DYNAMIC: &[&str] = &[
    "A and B",
    "A or B",
    "A or B",
    "at_least(2, A, B, C)",
    "A pand B",
    "A por B",
    "strict_pand(A, B)",
    "strict_por(A, B)",
    "A seq B",
    "spare(A, B)",
    "spare(A, C, B)",
    "A and not B",
];
const LASTING: &[&str] = &[
    "rate = 1/h",
    "rate = 1/h",
    "rate = 1/h",
    "rate = 0.5/h, dormancy = 0.5",
    "rate = 0/h",
    "probability = 0.3",
    "lifetime = erlang(phases = 2, rate = 2/h)",
];
const MENDED: &[&str] = &[
    "rate = 1/h",
    "rate = 1/h, mttr = 0.5 h",
    "rate = 1/h, mttr = 0.5 h",
    "probability = 0.3",
    "rate = 1/h, test = 1 h",
    "rate = 0.5/h, test = 0.5 h, first_test = 0.2 h, mttr = 0.2 h",
];
const MEASURES: &[&str] = &[
    "probability(top, 1.7 h)",
    "unreliability(top, 1.7 h)",
    "mttf(top)",
    "steady(top)",
    "average(top, 1.7 h)",
    "pfh(top, 1.7 h)",
];

fn failures(dice: &mut Dice, count: usize, laws: &[&str]) -> (Vec<String>, String) {
    let names: Vec<String> = (0..count).map(|failure| format!("f{failure}")).collect();
    let text = names.iter().map(|name| format!("failure {name} {{ {} }}\n", dice.pick(laws))).collect();
    (names, text)
}

fn ties(dice: &mut Dice, names: &[String], most: usize) -> String {
    let forms = [
        "dependency dN: A -> B",
        "dependency dN: C -> A, B",
        "dependency dN: C -> A, B probability 0.4",
        "dependency dN: top -> B",
        "ordered A, B",
        "ordered A, top",
        "exclusive A, B",
    ];
    let tie = |number: usize| {
        let ([a, b], c) = (dice.two(names), dice.pick(names));
        dice.pick(&forms).replace('N', &number.to_string()).replace('A', &a).replace('B', &b).replace('C', &c) + "\n"
    };
    (0..most).map(tie).collect()
}

fn tree(dice: &mut Dice) -> String {
    let (laws, count) = if dice.below(3) == 0 { (MENDED, 4) } else { (LASTING, 6) };
    let (names, text) = failures(dice, count, laws);
    let tie_count = dice.below(3);
    text + &dice.gates(&names, DYNAMIC, 5) + &ties(dice, &names, tie_count)
}

/// Copies of a small tree around a failure that they share.
fn twin_trees(dice: &mut Dice) -> String {
    let laws = if dice.below(3) == 0 { MENDED } else { LASTING };
    let (names, text) = failures(dice, 2, laws);
    let tie_count = dice.below(2);
    let body =
        text + &dice.gates(&[&names[..], &["shared".into()]].concat(), DYNAMIC, 2) + &ties(dice, &names, tie_count);
    let top = dice.pick(&["all(u[*].top)", "any(u[*].top)", "at_least(2, u[*].top)", "any(u[*].top) pand common"]);
    let (copies, law) = (if laws == MENDED { 2 } else { 3 }, dice.pick(laws));
    format!(
        "component Unit(shared: Bool) {{\n{body}}}\nfailure common {{ {law} }}\npart u[{copies}]: Unit(common)\nevent top = {top}\n"
    )
}

/// Copies of a component with modes, which meet in a signal, a crew and a variable.
fn twin_machines(dice: &mut Dice) -> String {
    let timings = [
        "rate 1/h",
        "rate (1 + load) / 1 h",
        "on call",
        "every 1 h",
        "when load >= 2 rate 2/h",
        "rate 2/h do { emit call }",
    ];
    let modes = ["a", "b", "c"].map(String::from);
    let mut body = String::from("mode a, b, c\ntransition wear: a -> b rate 1/h\n");
    for number in 0..2 {
        let [from, to] = dice.two(&modes);
        let to = if dice.below(3) == 0 { format!("choose {{ 0.3: {to}, else: _ }}") } else { to };
        _ = writeln!(body, "transition t{number}: {from} -> {to} {}", dice.pick(&timings));
    }
    let shared = [
        "transition take: u[i].job + crew -> u[i].work",
        "transition take: u[i].job + crew -> u[i].work priority i",
        "transition take: u[i].job + crew -> u[i].work every 0.5 h",
        "transition take: u[i].job -> u[i].work on call do { last = if u[i].a then 1 else 0 }",
    ];
    let top = dice.pick(&[
        "all(u[*].c)",
        "count(u[*].b) >= 2",
        "any(u[*].c) and last == 1",
        "sum(u[*].job) >= 2",
        "u[1].c or all(u[*].b)",
    ]);
    format!(
        "component Unit(call: Signal, load: Int) {{\n{body}place job, work
            transition ask: _ -> job when b and job + work == 0 rate 1/h\n}}
        signal call; place crew = 1; var last = 0; part u[2]: Unit(call, count(u[*].b))
        transition routine: _ -> _ rate 0.5/h do {{ emit call }}
        for i in 1..2 {{ {}; transition done: u[i].work -> _ rate 3/h do {{ crew = 1 }} }}
        event top = {top}\n",
        dice.pick(&shared)
    )
}

fn value(results: &Results) -> Result<f64, String> {
    match results.measures.first().map(|measure| &measure.finding) {
        Some(Finding::Scalar(scalar)) => Ok(scalar.estimate.value),
        _ => Err(results.diagnostics.iter().find(|one| one.is_error()).map_or("", |error| error.code.id()).into()),
    }
}

/// `DEPC_SEEDS` multiplies the number of models.
fn compare(models: u64, generate: fn(&mut Dice) -> String, reference: &Settings, variants: &[Settings]) {
    let models = models * std::env::var("DEPC_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    let mut compared = 0;
    for seed in 0..models {
        let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
        let source = asking(&generate(&mut dice), dice.pick(MEASURES));
        let Some(model) = testing::project("random.dep", &source, Default::default()).compile(None).model else {
            continue;
        };
        let Ok(expected) = value(&testing::run(&model, reference)) else { continue };
        compared += 1;
        for variant in variants {
            let found = value(&testing::run(&model, variant));
            let agrees = found
                .as_ref()
                .is_ok_and(|&found| found == expected || (found - expected).abs() <= 1e-8 * found.min(expected));
            assert!(agrees, "seed {seed}: {found:?} for {expected} with {:?}\n{source}", variant.reductions);
        }
    }
    assert!(3 * compared > models, "only {compared} of {models} models were compared");
}

fn with_each_reduction(models: u64, generate: fn(&mut Dice) -> String) {
    let none = Reductions::all(false);
    let alone = [
        Reductions { modules: true, ..none },
        Reductions { symmetry: true, ..none },
        Reductions { pruning: true, ..none },
    ];
    let variants =
        alone.into_iter().chain([Reductions::all(true)]).map(|reductions| Settings { reductions, ..settings(true) });
    compare(models, generate, &settings(false), &variants.collect::<Vec<_>>());
}

#[test]
fn reductions_leave_dynamic_trees_alone() {
    with_each_reduction(60, tree);
}

#[test]
fn reductions_leave_copies_of_a_tree_alone() {
    with_each_reduction(30, twin_trees);
}

#[test]
fn reductions_leave_copies_of_a_component_alone() {
    with_each_reduction(30, twin_machines);
}

#[test]
fn static_trees_agree_with_their_diagrams() {
    let generate = |dice: &mut Dice| {
        let (names, text) = failures(dice, 4, MENDED);
        text + &dice.gates(&names, STATIC, 3)
    };
    compare(40, generate, &Settings { engine: Some(Engine::Bdd), ..settings(true) }, &[settings(true)]);
}
