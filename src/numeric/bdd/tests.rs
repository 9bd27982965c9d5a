use num_bigint::BigUint;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;
use crate::control::{Control, Halt};

const VARIABLES: usize = 8;
const STATES: usize = 1 << VARIABLES;

/// A random graph, with a truth table that is worked out apart from it.
fn random_graph(random: &mut Random, monotone: bool) -> (GateGraph, Lit, Vec<bool>) {
    let mut graph = GateGraph::new(VARIABLES);
    let table = |holds: &dyn Fn(usize) -> bool| (0..STATES).map(holds).collect::<Vec<bool>>();
    let mut pool: Vec<_> = (0..VARIABLES).map(|i| (Lit::variable(i), table(&|state| state >> i & 1 == 1))).collect();
    let sharing = random.random_range(0.1..0.9);
    for _ in 0..random.random_range(1..16) {
        let mut inputs = Vec::new();
        for _ in 0..random.random_range(2..5) {
            let index = random.random_range(0..pool.len());
            let (lit, truth) =
                if pool.len() == 1 || random.random_bool(sharing) { pool[index].clone() } else { pool.remove(index) };
            let negate = !monotone && random.random_bool(0.25);
            inputs.push((lit.negated_if(negate), table(&|state| truth[state] != negate)));
        }
        let needed = [1, inputs.len(), random.random_range(1..=inputs.len())][random.random_range(0..3)];
        pool.push(if !monotone && random.random_bool(0.1) {
            (graph.xor(inputs[0].0, inputs[1].0), table(&|state| inputs[0].1[state] != inputs[1].1[state]))
        } else {
            let truth = table(&|state| inputs.iter().filter(|input| input.1[state]).count() >= needed);
            (graph.at_least(needed, inputs.iter().map(|input| input.0)), truth)
        });
    }
    let (root, truth) = pool.pop().unwrap();
    (graph, root, truth)
}

fn random_chances(random: &mut Random) -> Vec<Chance> {
    let chance = |_| match random.random_range(0..8) {
        0 => Chance::of(1e-17),
        1 => !Chance::of(1e-19),
        2 => Chance::of(0.25),
        _ => Chance::of(random.random()),
    };
    (0..VARIABLES).map(chance).collect()
}

/// The probability of the states in which `holds`, with variable `skipped` left out of their weight.
fn mass(chances: &[Chance], skipped: Option<usize>, holds: impl Fn(usize) -> bool) -> f64 {
    let factor = |state: usize, i: usize| if state >> i & 1 == 1 { chances[i].yes } else { chances[i].no };
    let weight = |state| (0..VARIABLES).filter(|&i| Some(i) != skipped).map(|i| factor(state, i)).product::<f64>();
    (0..STATES).filter(|&state| holds(state)).map(weight).sum()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, scale: f64) {
    assert!((found - expected).abs() <= 1e-10 * scale, "found {found:e}, expected {expected:e}");
}

fn each_case(cases: u64, check: impl Fn(&Diagram, &[bool], &[Chance], bool)) {
    for seed in 0..cases {
        let mut random = Random::seed_from_u64(seed);
        let monotone = seed % 2 == 0;
        let (graph, root, truth) = random_graph(&mut random, monotone);
        let chances = random_chances(&mut random);
        for reduce in [true, false] {
            check(&Diagram::build(&graph, root, reduce, &Control::default()).unwrap(), &truth, &chances, monotone);
        }
    }
}

#[test]
fn both_chances_match_the_truth_table() {
    each_case(1000, |diagram, truth, chances, _| {
        let Chance { yes, no } = diagram.evaluator().chance(chances);
        assert_near(yes, mass(chances, None, |state| truth[state]), yes);
        assert_near(no, mass(chances, None, |state| !truth[state]), no);
    });
}

#[test]
fn effects_and_frequencies_match_the_truth_table() {
    each_case(200, |diagram, truth, chances, _| {
        let mut evaluator = diagram.evaluator();
        evaluator.chance(chances);
        for (i, effect) in evaluator.effects().into_iter().enumerate() {
            let given = |holds: &dyn Fn(bool, bool) -> bool| {
                mass(chances, Some(i), |state| state >> i & 1 == 0 && holds(truth[state | 1 << i], truth[state]))
            };
            let (gained, lost) = (given(&|with, without| with && !without), given(&|with, without| without && !with));
            assert_near(effect.if_true, given(&|with, _| with), effect.if_true);
            assert_near(effect.if_false, given(&|_, without| without), effect.if_false);
            assert_near(effect.derivative, gained - lost, gained + lost);
            let mut slopes = [0.0; VARIABLES];
            slopes[i] = 1.0;
            assert_near(evaluator.slope(&slopes), gained - lost, gained + lost);
            assert_near(
                evaluator.frequency(&slopes, &slopes.map(|slope| 3.0 * slope)),
                gained + 3.0 * lost,
                gained + lost,
            );
        }
    });
}

#[test]
fn minimal_sets_match_the_truth_table() {
    each_case(250, |diagram, truth, chances, monotone| {
        let control = Control::default();
        let probabilities: Vec<f64> = chances.iter().map(|chance| chance.yes).collect();
        let product = |set: &[usize]| set.iter().map(|&i| probabilities[i]).product::<f64>();
        let is_minimal = |&state: &usize| truth[state] && !(0..state).any(|less| less & state == less && truth[less]);
        let members = |state: usize| (0..VARIABLES).filter(|i| state >> i & 1 == 1).collect::<Vec<_>>();
        let by_order = |sets: &[Vec<usize>]| {
            let count = |order| (order, BigUint::from(sets.iter().filter(|set| set.len() == order).count()));
            (0..=VARIABLES).map(count).filter(|entry| entry.1 > BigUint::ZERO).collect::<Vec<_>>()
        };
        if monotone {
            let minimal: Vec<usize> = (0..STATES).filter(is_minimal).collect();
            let mut evaluator = diagram.evaluator();
            evaluator.chance(chances);
            for (i, found) in evaluator.fussell_vesely(u64::MAX, &control).unwrap().unwrap().into_iter().enumerate() {
                let expected =
                    mass(chances, None, |state| minimal.iter().any(|&set| set >> i & 1 == 1 && set & state == set));
                assert_near(found, expected, expected);
            }
        }
        let all = diagram.minimal_sets(monotone, &control).unwrap();
        for (family, most) in [(&all, VARIABLES), (&all.up_to_order(2, &control).unwrap(), 2)] {
            let mut expected: Vec<_> =
                (0..STATES).filter(is_minimal).map(members).filter(|set| set.len() <= most).collect();
            assert_eq!(family.count_by_order(&control).unwrap(), by_order(&expected));
            let mut found = family.likeliest(&probabilities, usize::MAX, &control).unwrap();
            assert!(found.windows(2).all(|pair| product(&pair[0]) >= product(&pair[1]) * (1.0 - 1e-12)));
            found.sort();
            expected.sort();
            assert_eq!(found, expected);
            expected.retain(|set| product(set) >= 0.1);
            assert_eq!(family.count_likely(&probabilities, 0.1, &control).unwrap(), by_order(&expected));
        }
    });
}

/// On a stack that recursion through the graph would overflow.
fn chance_and_count(graph: &GateGraph, root: Lit, p: f64) -> (f64, BigUint) {
    let small_stack = std::thread::Builder::new().stack_size(128 << 10);
    std::thread::scope(|scope| small_stack.spawn_scoped(scope, || solved(graph, root, p)).unwrap().join().unwrap())
}

fn solved(graph: &GateGraph, root: Lit, p: f64) -> (f64, BigUint) {
    let control = Control::default();
    let diagram = Diagram::build(graph, root, true, &control).unwrap();
    let counts = diagram.minimal_sets(true, &control).unwrap().count_by_order(&control).unwrap();
    let chance = diagram.evaluator().chance(&vec![Chance::of(p); graph.variables()]);
    (chance.yes, counts.into_iter().map(|entry| entry.1).sum())
}

#[test]
fn a_deep_chain_overflows_no_stack() {
    let gates = 10_000;
    let mut graph = GateGraph::new(gates + 1);
    let step =
        |below, i| if i % 2 == 0 { graph.or([below, Lit::variable(i)]) } else { graph.and([below, Lit::variable(i)]) };
    let root = (1..=gates).fold(Lit::variable(0), step);
    // The fixed point of q = p + (1 - p) p q.
    let (chance, count) = chance_and_count(&graph, root, 0.5);
    assert_near(chance, 2.0 / 3.0, 1.0);
    assert_eq!(count, BigUint::from(gates / 2 + 1));
}

#[test]
fn a_wide_gate_of_overlapping_terms_overflows_no_stack() {
    let (terms, p) = (5_000, 1e-2);
    let mut graph = GateGraph::new(terms + 1);
    let pairs: Vec<Lit> = (0..terms).map(|i| graph.and([Lit::variable(i), Lit::variable(i + 1)])).collect();
    let root = graph.or(pairs);
    // The chance of no two neighbours so far, with the last one false or true.
    let (last_false, last_true) = (0..terms).fold((1.0 - p, p), |(no, yes), _| ((no + yes) * (1.0 - p), no * p));
    let (chance, count) = chance_and_count(&graph, root, p);
    assert_near(chance, 1.0 - last_false - last_true, 1.0);
    assert_eq!(count, BigUint::from(terms));
}

#[test]
fn counts_exceed_machine_words() {
    let mut graph = GateGraph::new(300);
    let triples: Vec<Lit> = (0..100).map(|i| graph.or((3 * i..3 * i + 3).map(Lit::variable))).collect();
    let root = graph.and(triples);
    assert_eq!(chance_and_count(&graph, root, 0.5).1, BigUint::from(3u8).pow(100));
}

/// No order makes its diagram small.
fn tangle(variables: usize, terms: usize) -> (GateGraph, Lit) {
    let mut random = Random::seed_from_u64(1);
    let mut graph = GateGraph::new(variables);
    let terms: Vec<Lit> =
        (0..terms).map(|_| graph.and([(); 3].map(|()| Lit::variable(random.random_range(0..variables))))).collect();
    let root = graph.or(terms);
    (graph, root)
}

#[test]
fn limits_stop_the_work() {
    let (graph, root) = tangle(200, 600);
    let small = Control { memory_limit: 1 << 20, ..Control::default() };
    assert_eq!(Diagram::build(&graph, root, true, &small).err(), Some(Halt::MemoryLimit));
    let late = Control { deadline: Some(std::time::Instant::now()), ..Control::default() };
    assert_eq!(Diagram::build(&graph, root, true, &late).err(), Some(Halt::TimeLimit));
    assert!(matches!(Diagram::build_within(&graph, root, true, 10_000, &Control::default()), Ok(Built::TooLarge(_))));
}

#[test]
fn brackets_hold_in_every_state_and_close() {
    let control = Control::default();
    let mut inexact = 0;
    for seed in 0..200 {
        let mut random = Random::seed_from_u64(seed);
        let (graph, root, truth) = random_graph(&mut random, seed % 2 == 0);
        let chances = random_chances(&mut random);
        let Built::TooLarge(partial) = Diagram::build_within(&graph, root, seed % 3 > 0, 6, &control).unwrap() else {
            continue;
        };
        let mut refinement = partial.refinement(&chances, &control);
        while !refinement.is_finished() {
            let diagrams = refinement.next_round().unwrap().diagrams;
            let mut evaluators = diagrams.each_ref().map(Diagram::evaluator);
            for (state, &holds) in truth.iter().enumerate() {
                let certain: Vec<Chance> = (0..VARIABLES).map(|i| Chance::of((state >> i & 1) as f64)).collect();
                let [lower, upper] = evaluators.each_mut().map(|evaluator| evaluator.chance(&certain).yes == 1.0);
                assert!(
                    lower <= holds && holds <= upper && (!refinement.is_finished() || lower == upper),
                    "seed {seed}"
                );
                inexact += usize::from(lower != upper);
            }
        }
    }
    assert!(inexact > 1000, "only {inexact} states were left open");
}

#[test]
fn a_cutoff_keeps_the_minimal_sets_within_it() {
    let (control, mut tried) = (Control::default(), 0);
    for seed in 0..600 {
        let mut random = Random::seed_from_u64(seed);
        let (graph, root, truth) = random_graph(&mut random, seed % 2 == 0);
        let built = Diagram::build_within(&graph, root, seed % 3 > 0, random.random_range(1..30), &control).unwrap();
        let Built::TooLarge(partial) = built else { continue };
        let weights: Vec<f64> = (0..VARIABLES).map(|_| [0.0, 1.0, 0.5, 0.1, 0.03][random.random_range(0..5)]).collect();
        let (most, least) = (random.random_range(1..4), 0.004);
        let (max_order, least) =
            [(Some(most), None), (None, Some(least)), (Some(most), Some(least))][random.random_range(0..3)];
        let is_within = |set: &Vec<usize>| {
            set.len() <= max_order.unwrap_or(VARIABLES)
                && set.iter().map(|&variable| weights[variable]).product::<f64>() >= least.unwrap_or(0.0)
        };
        let cutoff = Cutoff { max_order, least: least.map(|least| (&weights[..], least)) };
        let family =
            partial.within(cutoff, u64::MAX, &control).unwrap().unwrap().minimal_sets(false, &control).unwrap();
        let mut found = family.likeliest(&weights, STATES, &control).unwrap();
        let is_minimal = |&state: &usize| truth[state] && (0..state).all(|part| part & !state != 0 || !truth[part]);
        let members = |state: usize| Vec::from_iter((0..VARIABLES).filter(|variable| state >> variable & 1 == 1));
        let mut expected: Vec<Vec<usize>> = (0..STATES).filter(is_minimal).map(members).collect();
        for sets in [&mut found, &mut expected] {
            sets.retain(is_within);
            sets.sort();
        }
        assert_eq!(found, expected, "seed {seed}");
        tried += 1;
    }
    assert!(tried > 100, "only {tried} graphs were too large");
}
