//! Random trees on random laws, solved again by a Markov chain, which shares none of this engine's formulas.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::only;
use crate::results::{Engine, Finding};
use crate::testing::{model, run, scalar};

const FAILURES: usize = 4;

fn law(random: &mut Random, mended: bool) -> String {
    let onset = match random.random_range(0..5) {
        0 => format!("probability = {}", random.random_range(0.0..0.3)),
        _ => format!("rate = {}/h", random.random_range(0.001..0.03)),
    };
    let mendings =
        ["", ", mttr = 20 h", ", mttr = 0.5 h", ", test = 50 h", ", test = 75 h, first_test = 10 h, mttr = 30 h"];
    onset + if mended { mendings.choose(random).unwrap() } else { "" }
}

fn formula(random: &mut Random, depth: usize, negations: bool) -> String {
    if depth == 0 {
        return format!("f{}", random.random_range(0..FAILURES));
    }
    let [a, b, c] = [depth - 1, depth - 1, 0].map(|depth| formula(random, depth, negations));
    match random.random_range(0..if negations { 5 } else { 3 }) {
        0 => format!("({a} and {b})"),
        1 => format!("({a} or {b})"),
        2 => format!("at_least(2, {a}, {b}, {c})"),
        3 => format!("({a} and not {b})"),
        _ => format!("({a} xor {b})"),
    }
}

#[test]
fn every_answer_agrees() {
    let measures = [
        "probability(top, 150 h)",
        "average(top, 170 h)",
        "reliability(top, 120 h)",
        "frequency(top, 111 h)",
        "pfh(top, 170 h)",
        "expected(count(top, f0) ^ 2, 90 h)",
        "steady(top)",
        "mttf(top)",
        "mut(top)",
        "mdt(top)",
    ];
    let mut compared = [0; 10];
    for seed in 0..30 {
        let random = &mut Random::seed_from_u64(seed);
        let mut source: String =
            (0..FAILURES).map(|i| format!("failure f{i} {{ {} }}\n", law(random, seed % 4 > 0))).collect();
        source += if seed % 3 == 0 { "exclusive f2, f0, f1\n" } else { "" };
        source += &format!("event top = {}\n", formula(random, 2, seed % 5 < 2));
        source.extend(measures.iter().enumerate().map(|(index, measure)| format!("measure m{index} = {measure}\n")));
        let model = model(&source);
        let (ours, theirs) = (run(&model, &only(Engine::Bdd)), run(&model, &only(Engine::Markov)));
        for measure in &theirs.measures {
            let Finding::Scalar(expected) = &measure.finding else { continue };
            if ours.measures.iter().any(|ours| ours.name == measure.name) {
                let (found, expected) = (scalar(&ours, &measure.name).estimate.value, expected.estimate.value);
                let agree = found == expected || (found - expected).abs() <= 1e-7 * found.abs() + 1e-15;
                assert!(agree, "{}: {found:e} against {expected:e}\n{source}", measure.name);
                compared[measure.name[1..].parse::<usize>().unwrap()] += 1;
            }
        }
    }
    assert!(compared.iter().all(|&count| count >= 3), "too few were compared: {compared:?}");
}
