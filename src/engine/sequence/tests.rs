use std::collections::BTreeSet;

use num_bigint::BigUint;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::states::States;
use super::*;
use crate::engine::dynamics::{Dynamics, Scope};
use crate::engine::settings::{Reductions, Settings};
use crate::ir::{Id, QueryKind};
use crate::testing;
use crate::testing::random::seeds;

pub(crate) type Random = Xoshiro256PlusPlus;

fn query(model: &Model) -> &SequenceQuery {
    match &model.queries.last().expect("a measure").kind {
        QueryKind::Sequences(query) => query,
        other => panic!("not sequences: {other:?}"),
    }
}

fn attempt(model: &Model, reductions: bool) -> Result<Sequences, Diagnostic> {
    let settings = Settings { reductions: Reductions::all(reductions), ..Settings::default() };
    let found =
        testing::with_context(&settings, |context| sequences(model, query(model), &Values::nominal(model), context));
    found.map(|(found, _)| found)
}

const PLAIN: &str = "failure a {}\nfailure b {}\nfailure c {}\nfailure d {}\nfailure hard { cfr = 2 }\n";

fn solved(declarations: &str, arguments: &str) -> Result<Sequences, Diagnostic> {
    attempt(&testing::model(&format!("{PLAIN}{declarations}\nmeasure m = sequences({arguments})")), true)
}

#[track_caller]
fn check(declarations: &str, arguments: &str, cfr: f64, count: u64) {
    let level = solved(declarations, arguments).unwrap().level;
    assert_eq!((level.cfr, level.count), (cfr, count.into()), "{arguments}");
}

fn factorial(n: u32) -> BigUint {
    (1..=n).map(BigUint::from).product()
}

#[test]
fn laws_count_real_orderings() {
    check("", "a and b and c", 3.0, 6);
    check("", "(a and b) pand c", 3.0, 2);
    check("", "a pand (b and c)", 3.0, 4);
    check("", "(a and b) seq (c and d)", 4.0, 4);
    check("", "(a and b) por c", 2.0, 2);
    check("", "at_least(2, a, b, c, d)", 2.0, 12);
    check("", "((a and b) or hard) and c", 3.0, 8);
    check("", "spare(a, b, c)", 3.0, 1);
    check("failure w { rate = 1/h, dormancy = 0.5 }", "spare(a, w)", 2.0, 2);
    check("failure w { rate = 1/h, dormancy = 0.5 }", "spare(a, w, b)", 3.0, 2);
}

#[test]
fn shared_and_coupled_failures() {
    check("", "(a and b) and (a or c)", 2.0, 2);
    check("", "(a or c) seq (b or c)", 1.0, 1);
    check("", "spare(a, c) and spare(b, c)", 3.0, 4);
    check("", "spare(a, c) or spare(b, c)", 2.0, 4);
    check("", "spare(a, spare(b, c) or c)", 2.0, 1);
    check("dependency x: c -> a, b", "a and b", 1.0, 1);
    check("dependency x: c -> a probability 30%", "a and hard", 3.0, 4);
    check("exclusive a, b", "(a and b) or (c and hard)", 3.0, 2);
    check("exclusive a, b", "a and b", f64::INFINITY, 0);
    check("ordered a, b, c", "c and d", 4.0, 4);
    check("", "a and not b", 1.0, 1);
    check("", "not a or not b", 0.0, 1);
}

#[test]
fn a_seq_in_another_event_acts() {
    check("event standby = (a and c) seq b", "b", 3.0, 2);
    check("event standby = a seq b", "b and c", 3.0, 3);
    check("event standby = spare(a, b)", "spare(b or c, d)", 2.0, 2);
    check("event standby = a seq b", "b and c, temporal = false", 2.0, 2);
}

#[test]
fn a_common_cause_never_sleeps() {
    let pair = "failure p[2] { rate = 1/h, cfr = 3 }\nccf both = beta_factor(p[*], 10%)";
    check(pair, "(a and b) seq (p[1] and c), temporal = false", 6.0, 48);
    // The member's own failure waits for `a` and `b`, which makes 2 × 2. The common cause comes anywhere: 2 × 4.
    check(pair, "(a and b) seq (p[1] and c)", 6.0, 12);
}

#[test]
fn decimals_add_exactly() {
    check("failure x { cfr = 0.1 }\nfailure y { cfr = 0.2 }\nfailure z { cfr = 0.3 }", "(x and y) or z", 0.3, 3);
    check("failure x { cfr = 0.1 * 3 }\nfailure z { cfr = 0.3 }", "x or z", 0.3, 2);
    check("failure x { cfr = 1.0000000000001 }", "x or a", 1.0, 1);
    assert_eq!(solved("failure x { cfr = 1e-30 }", "x").unwrap_err().code, Code::Range);
}

#[test]
fn a_reference_turns_probabilities_into_cfrs() {
    let laws = "failure x { probability = 1e-6 }\nfailure y { probability = 1e-3 }\nfailure z { probability = 0 }";
    check(laws, "x or (y and a) or z, reference = 1e-3", 2.0, 3);
    check(laws, "z", f64::INFINITY, 0);
    let level = solved("failure x { rate = 1e-7/h }", "x, reference = 1e-3, t = 100 h").unwrap().level;
    assert!((level.cfr - (-(-1e-5f64).exp_m1()).ln() / 1e-3f64.ln()).abs() < 1e-11);
    assert_eq!(solved("failure x { probability = 1 }", "x, reference = 1e-3").unwrap_err().code, Code::Range);
}

#[test]
fn published_laws() {
    check("", "(a and b) pand c, law = published", 3.0, 4);
    check("", "a pand (b and c), law = published", 3.0, 2);
    check("", "hard and a, law = published", 3.0, 3);
    for (declarations, event) in [("failure x { cfr = 1.5 }", "x and a"), ("", "(a or c) seq (b or c)")] {
        assert_eq!(solved(declarations, &format!("{event}, law = published")).unwrap_err().code, Code::Unsupported);
    }
}

#[test]
fn modes_are_refused() {
    let error = solved("mode up, down\ntransition t: up -> down rate 1/h", "a and down").unwrap_err();
    assert!(error.message.contains("`down`"), "{error:?}");
}

#[test]
fn counts_are_big_integers() {
    let found = solved("failure f[60] {}", "at_least(30, f[*])").unwrap();
    assert_eq!(found.level.count, factorial(60) / factorial(30));
    assert_eq!(found.sequences.iter().collect::<BTreeSet<_>>().len(), 100);
    // Two large modules around a shared supply: the search must not open them.
    let declarations = "failure f[20] {}\nfailure g[20] {}\nfailure supply { cfr = 50 }";
    let found = solved(declarations, "(at_least(8, f[*]) or supply) seq (at_least(8, g[*]) or supply)").unwrap();
    assert_eq!(found.level.count, (factorial(20) / factorial(12)).pow(2));
}

/// An item cannot be its own spare.
fn spare(main: &str, spare: &str) -> String {
    if main == spare { main.into() } else { format!("spare({main}, {spare})") }
}

/// A random event over `leaves`, with the first `kinds` of the gates below.
pub(crate) fn random_event(random: &mut Random, leaves: &mut Vec<String>, depth: u32, kinds: u32) -> String {
    if depth == 0 || random.random_bool(0.15) {
        // Most leaves are used once, so that modules are as common as shared failures.
        let place = random.random_range(0..leaves.len());
        return if leaves.len() > 2 && random.random_bool(0.75) {
            leaves.swap_remove(place)
        } else {
            leaves[place].clone()
        };
    }
    let kind = random.random_range(0..kinds);
    let mut operand = || random_event(random, leaves, depth - 1, kinds);
    match kind {
        0 | 1 => format!("({} or {})", operand(), operand()),
        2 | 3 => format!("({} and {})", operand(), operand()),
        4 => format!("at_least(2, {}, {}, {})", operand(), operand(), operand()),
        5 => format!("({} and not {})", operand(), operand()),
        6 => format!("({} xor {})", operand(), operand()),
        7 => format!("({} pand {})", operand(), operand()),
        8 => format!("({} por {})", operand(), operand()),
        9 => format!("strict_pand({}, {})", operand(), operand()),
        10 | 11 => format!("({} seq {})", operand(), operand()),
        12 => spare(&operand(), &operand()),
        _ => {
            let last = operand();
            format!("(({} seq {last}) or ({} seq {last}))", operand(), operand())
        }
    }
}

fn random_source(seed: u64, is_coupled: bool) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let names: Vec<String> = (0..7).map(|index| format!("f{index}")).collect();
    let cfrs: &[&str] = [&["1"][..], &["1", "1", "2"], &["0.1", "0.2", "0.3"]][seed as usize % 3];
    let mut source = String::new();
    for name in &names {
        let (cfr, dormancy) = (cfrs.choose(random).unwrap(), [0.0, 0.0, 0.5].choose(random).unwrap());
        source += &format!("failure {name} {{ rate = 1/h, cfr = {cfr}, dormancy = {dormancy} }}\n");
    }
    let kinds = if is_coupled { 14 } else { [5, 10][seed as usize % 2] };
    for index in 0..random.random_range(0..3) {
        let pair: Vec<&String> = names.sample(random, 2).collect();
        let (first, second, other) = (pair[0], pair[1], random_event(random, &mut names.clone(), 1, kinds));
        source += &match if is_coupled { random.random_range(0..6) } else { 0 } {
            0 => format!("exclusive {first}, {second}\n"),
            1 => format!("dependency d{index}: {other} -> {first}\n"),
            2 => format!("dependency d{index}: {other} -> {first}, {second} probability 50%\n"),
            3 => format!("ordered {first}, {second}\n"),
            4 => format!("event e{index} = {first} seq {other}\n"),
            _ => format!("event e{index} = {}\n", spare(first, &other)),
        };
    }
    let depth = random.random_range(2..4);
    source
        + &format!("measure m = sequences({}, limit = 10000)\n", random_event(random, &mut names.clone(), depth, kinds))
}

/// Tries every ordering. `step` gives what a failure leads to, unless it cannot occur.
fn every_ordering<S>(
    model: &Model,
    start: S,
    mut step: impl FnMut(&S, FailureId) -> Option<(S, bool)>,
    holds: bool,
) -> (f64, BTreeSet<Vec<String>>) {
    let values = Values::nominal(model);
    let (mut least, mut found, mut stack) =
        (u32::MAX, BTreeSet::new(), vec![(start, holds, 0, Vec::<FailureId>::new())]);
    while let Some((state, holds, tenths, sequence)) = stack.pop() {
        if holds && tenths <= least {
            if std::mem::replace(&mut least, tenths) > tenths {
                found.clear();
            }
            found.insert(sequence.iter().map(|&id| model.failures[id].origin.path.clone()).collect());
        }
        for id in model.failures.ids().filter(|id| !holds && tenths < least && !sequence.contains(id)) {
            let price = (values[model.failures[id].cfr.unwrap()] * 10.0).round() as u32;
            stack.extend(
                step(&state, id).map(|(next, holds)| (next, holds, tenths + price, [&sequence[..], &[id]].concat())),
            );
        }
    }
    (if found.is_empty() { f64::INFINITY } else { f64::from(least) / 10.0 }, found)
}

fn compare(source: &str, model: &Model, (cfr, expected): (f64, BTreeSet<Vec<String>>)) {
    for reductions in [true, false] {
        let found = attempt(model, reductions).unwrap();
        assert_eq!((found.level.cfr, found.level.count), (cfr, expected.len().into()), "{source}");
        assert_eq!(found.sequences.into_iter().collect::<BTreeSet<_>>(), expected, "{source}");
    }
}

/// For each expression that holds, the step at which it last began to.
fn onsets(model: &Model, before: &[Option<u32>], now: u32, failed: Option<FailureId>) -> Vec<Option<u32>> {
    let mut onsets: Vec<Option<u32>> = Vec::new();
    for (id, node) in model.exprs.entries() {
        let earlier = before.get(id.index()).copied().flatten();
        let holds = match node {
            Node::Failed(failure) => earlier.is_some() || failed == Some(*failure),
            Node::Order(kind, [a, b]) => match (kind, onsets[a.index()], onsets[b.index()]) {
                (OrderKind::StrictPand, Some(a), Some(b)) => a < b,
                (_, Some(a), Some(b)) => a <= b,
                (kind, first, _) => *kind == OrderKind::Por && first.is_some(),
            },
            node => node.apply(|operand| onsets[operand.index()].is_some().into()).is_some_and(|value| value != 0.0),
        };
        onsets.push(holds.then_some(earlier.unwrap_or(now)));
    }
    onsets
}

#[test]
fn agrees_with_every_ordering() {
    for source in seeds(150).map(|seed| random_source(seed, false)) {
        let model = testing::model(&source);
        let event = query(&model).event.index();
        let step = |(state, failed): &(Vec<Option<u32>>, Vec<FailureId>), id: FailureId| {
            let rivals = model.exclusives.iter().filter(|group| group.members.contains(&id));
            let is_free = !rivals.flat_map(|group| &group.members).any(|rival| failed.contains(rival));
            let next = onsets(&model, state, failed.len() as u32 + 1, Some(id));
            let holds = next[event].is_some();
            is_free.then(|| ((next, [&failed[..], &[id]].concat()), holds))
        };
        let start = onsets(&model, &[], 0, None);
        let holds = start[event].is_some();
        compare(&source, &model, every_ordering(&model, (start, Vec::new()), step, holds));
    }
}

#[test]
fn agrees_with_every_ordering_where_failures_are_coupled() {
    for source in seeds(300).map(|seed| random_source(seed, true)) {
        let model = testing::model(&source);
        let event = query(&model).event;
        let dynamics =
            Dynamics::new(&model, Scope { subjects: &[event], counted: &[], everything: true, as_chain: false })
                .unwrap();
        let mut states = States::new(&model, &dynamics, event, &Values::nominal(&model)).unwrap();
        let start = states.initial().to_vec();
        let holds = start.iter().any(|&state| states.holds(state));
        let step = |possible: &Vec<u32>, id: FailureId| {
            let awake: Vec<u32> = possible.iter().copied().filter(|&state| states.can_fail(state, id.0)).collect();
            let next = states.after(&awake, id.0).unwrap();
            let holds = next.iter().any(|&state| states.holds(state));
            (!next.is_empty()).then_some((next, holds))
        };
        compare(&source, &model, every_ordering(&model, start, step, holds));
    }
}
