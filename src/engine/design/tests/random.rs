//! Random designs, against every architecture evaluated alone.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::engine::sequence::tests::{Random, random_event};
use crate::ir::Reads;
use crate::testing::random::seeds;

/// A tree of alternatives. Each has two events that may share failures, and may read an event from outside.
struct Design {
    random: Random,
    kinds: u32,
    is_repaired: bool,
    source: String,
    /// For each alternative, for each option, the names and types of its parts.
    alternatives: Vec<Vec<Vec<(String, usize)>>>,
}

impl Design {
    fn failure(&mut self, name: &str) -> String {
        let random = &mut self.random;
        let cfr = ["1", "1", "2", "0.5", "1.5"].choose(random).unwrap();
        let rate = ["1e-2", "2e-2", "1e-3", "5e-2"].choose(random).unwrap();
        let extra =
            *["", "", ", dormancy = 0.5", if self.is_repaired { ", mttr = 20 h" } else { "" }].choose(random).unwrap();
        format!("failure {name} {{ cfr = {cfr}, rate = {rate}/h{extra} }}\n")
    }

    /// Declares some parts and failures, and the events `x` and `y` over them.
    fn body(&mut self, parts: &[(String, usize)], mut leaves: Vec<String>, depth: u32) -> String {
        let mut body = format!("cost {}\n", ["0.1", "0.2", "0.3", "1", "2"].choose(&mut self.random).unwrap());
        let own = if parts.is_empty() { 3 } else { 2 };
        for index in 0..own {
            body += &self.failure(&format!("f{index}"));
            leaves.push(format!("f{index}"));
        }
        for (name, kind) in parts {
            let input = if self.random.random_bool(0.3) { leaves.choose(&mut self.random).unwrap() } else { "false" };
            body += &format!("part {name}: A{kind}({input})\n");
            let outputs = if self.random.random_bool(0.4) { &["x", "y"][..] } else { &["x", "x"] };
            leaves.extend(outputs.iter().map(|output| format!("{name}.{output}")));
            leaves.dedup();
        }
        body += match self.random.random_range(0..16) {
            0 if self.kinds > 7 || !self.is_repaired => "exclusive f0, f1\n",
            1 if self.kinds > 7 => "dependency d: f0 -> f1\n",
            2 if self.kinds > 7 => "event z = f0 seq f1\n",
            _ => "",
        };
        let x = random_event(&mut self.random, &mut leaves, depth, self.kinds);
        let y = if self.random.random_bool(0.1) {
            "false".into()
        } else {
            random_event(&mut self.random, &mut leaves, 1, self.kinds)
        };
        body + &format!("event x = {x}\nevent y = {y}\n")
    }

    fn alternative(&mut self, is_nested: bool) {
        let (mut text, mut options) =
            (format!("alternative A{}(input: Bool) {{\n", self.alternatives.len()), Vec::new());
        for option in 0..self.random.random_range(2..4) {
            let count = if is_nested { self.random.random_range(0..2) + usize::from(option == 1) } else { 0 };
            let parts: Vec<_> = (0..count).map(|index| (format!("p{index}"), self.random.random_range(0..2))).collect();
            let leaves = if self.random.random_bool(0.5) { vec!["input".to_string()] } else { Vec::new() };
            text += &format!("option o{option} {{\n{}}}\n", self.body(&parts, leaves, 1 + count as u32 / 2));
            options.push(parts);
        }
        self.source += &(text + "}\n");
        self.alternatives.push(options);
    }

    /// Draws again where an item turns out to be its own spare, or `x` may read more than `largest` failures.
    fn new(seed: u64, kinds: u32, is_repaired: bool, largest: usize) -> Self {
        let fits = |design: &Self| {
            let compiled = testing::project("test.dep", &design.source, Default::default()).compile(None);
            let Some(model) = compiled.model else { return false };
            let x = model.events.iter().find(|event| event.origin.path == "x").unwrap().condition;
            let size = |chosen: &Table<ChoiceId, u32>| {
                let (fixed, renamed) = model.fixed(chosen);
                fixed.failures_beneath(renamed[x]).len()
            };
            let architectures = every_architecture(&model);
            model.exprs.reads(x).any(Reads::CHOICE)
                && architectures.len() <= 64
                && architectures.iter().all(|chosen| size(chosen) <= largest)
        };
        (0..).map(|attempt| Self::drawn(seed + (attempt << 32), kinds, is_repaired)).find(fits).unwrap()
    }

    fn drawn(seed: u64, kinds: u32, is_repaired: bool) -> Self {
        let random = Random::seed_from_u64(seed);
        let mut design = Self { random, kinds, is_repaired, source: String::new(), alternatives: Vec::new() };
        [false, false, true].into_iter().for_each(|is_nested| design.alternative(is_nested));
        let types: &[usize] = [&[2, 0][..], &[0, 1, 0], &[1, 2]][seed as usize % 3];
        let parts: Vec<_> = types.iter().enumerate().map(|(index, &kind)| (format!("p{index}"), kind)).collect();
        let body = design.body(&parts, Vec::new(), 2 + seed as u32 % 2);
        design.source += &body;
        design
    }
}

/// Each architecture, with the first option for a choice that does not exist in it.
fn every_architecture(model: &Model) -> Vec<Table<ChoiceId, u32>> {
    let mut all: Vec<Table<ChoiceId, u32>> = vec![model.choices.iter().map(|_| 0).collect()];
    for (id, choice) in model.choices.entries() {
        let vary = |chosen: Table<ChoiceId, u32>| {
            let options = if model.exists(choice.part, &chosen) { choice.options.len() } else { 1 };
            (0..options as u32).map(move |option| {
                let mut chosen = chosen.clone();
                chosen[id] = option;
                chosen
            })
        };
        all = all.into_iter().flat_map(vary).collect();
    }
    all
}

/// Each objective is `cost` or a measure, with whether it is maximised. `condition` has a twin in `is_allowed`.
fn compare(design: &Design, objectives: &[(&str, bool)], condition: &str, is_allowed: impl Fn(&[f64]) -> bool) {
    let goal = |&(text, maximize): &(&str, bool)| format!("{}({text})", if maximize { "maximize" } else { "minimize" });
    let goals: Vec<String> = objectives.iter().map(goal).collect();
    let source = format!("{}measure front = pareto({}, where = {condition})\n", design.source, goals.join(", "));
    let model = testing::model(&source);
    let architectures = every_architecture(&model);
    // A model without choices has one point, which no pruning can touch.
    let alone = testing::model(&format!("{}measure front = pareto({})\n", design.source, goals.join(", ")));
    let evaluate = |chosen: &Table<ChoiceId, u32>| {
        let results = testing::run(&alone.fixed(chosen).0, &settings(true));
        let Some(Finding::Front(front)) = results.measures.first().map(|measure| &measure.finding) else {
            panic!("{:?}\n{source}", results.diagnostics)
        };
        front.solutions[0].clone()
    };
    let mut all: Vec<(Table<ChoiceId, u32>, Architecture)> =
        architectures.iter().map(|chosen| (chosen.clone(), evaluate(chosen))).collect();
    all.retain(|(_, solution)| is_allowed(&coordinates(solution)));
    let covers = |a: &Architecture, b: &Architecture| {
        objectives.iter().zip(a.objectives.iter().zip(&b.objectives)).all(|(&(_, maximize), pair)| match pair {
            (Score::Number(a), Score::Number(b)) => is_close(*a, *b, 1e-12) || (a > b) == maximize,
            (Score::Level(a), Score::Level(b)) => a == b || ((a.cfr, &b.count) > (b.cfr, &a.count)) == maximize,
            _ => unreachable!(),
        })
    };
    let mut expected: Vec<&Architecture> = Vec::new();
    for (_, solution) in &all {
        if !expected.iter().any(|other| covers(other, solution)) {
            expected.retain(|other| !covers(solution, other));
            expected.push(solution);
        }
    }
    let (found, _) = front(&source, true);
    assert_eq!(found.architectures, architectures.len().into());
    let points: Vec<Vec<f64>> = found.solutions.iter().map(coordinates).collect();
    assert_points(&points, &expected.into_iter().map(coordinates).collect::<Vec<_>>(), &source);
    for (solution, point) in found.solutions.iter().zip(&points) {
        let is_it = |chosen: &Table<ChoiceId, u32>| {
            let existing =
                model.choices.entries().map(|(id, choice)| model.exists(choice.part, chosen).then_some(chosen[id]));
            named(&model, &existing.collect()) == solution.choices
        };
        assert!(
            all.iter().any(|(chosen, alone)| is_it(chosen) && is_same(&coordinates(alone), point)),
            "{solution:?}\n{source}"
        );
    }
}

#[test]
fn levels_agree_with_every_architecture() {
    for seed in seeds(40) {
        let design = Design::new(seed, [5, 7, 14, 14][seed as usize % 4], false, 20);
        let levels = [("cost", false), ("sequences(x)", true), ("sequences(y)", true)];
        match seed % 5 {
            0 => compare(&design, &levels, "cost <= 3.5 and sequences(x) >= 1.5", |p| p[0] < 3.55 && p[1] >= 1.5),
            1 => compare(&design, &levels[..2], "sequences(x) <= 2.5", |p| p[1] <= 2.5),
            2 => compare(&design, &[levels[0], ("sequences(x, temporal = false)", true)], "true", |_| true),
            _ => compare(&design, &levels, "true", |_| true),
        }
    }
}

#[test]
fn probabilities_agree_with_every_architecture() {
    for seed in seeds(28) {
        // A Markov chain answers where order or repair matters, so those designs are kept small.
        let is_static = seed % 4 < 3 && seed % 7 != 2;
        let design = Design::new(seed, [5, 7, 5, 14][seed as usize % 4], seed % 8 > 4, if is_static { 20 } else { 5 });
        let (cost, x) = (("cost", false), ("probability(x, 10 h)", false));
        match seed % 7 {
            0 => compare(&design, &[cost, x, ("availability(y, 10 h)", true)], "cost <= 4", |p| p[0] < 4.05),
            1 => compare(&design, &[cost, x], "probability(x, 10 h) > 0.03", |p| p[1] > 0.03),
            2 => compare(&design, &[cost, ("reliability(x, 10 h)", true)], "true", |_| true),
            3 => compare(&design, &[cost, (x.0, true)], "cost != 2.3", |p| !is_close(p[0], 2.3, 1e-12)),
            4 => {
                compare(&design, &[("cost + 9 * probability(x, 10 h) - probability(y, 5 h)", false), x], "true", |_| {
                    true
                })
            }
            _ => compare(&design, &[cost, x], "true", |_| true),
        }
    }
}

#[test]
fn averages_and_mean_times_agree_with_every_architecture() {
    for seed in seeds(8) {
        let design = Design::new(seed, [2, 4][seed as usize % 2], true, if seed / 2 % 4 == 2 { 5 } else { 20 });
        let (cost, average) = (("cost", false), ("average(x, 10 h)", false));
        match seed / 2 % 4 {
            0 => compare(&design, &[cost, average], "true", |_| true),
            1 => compare(&design, &[cost, average], "average(x, 10 h) < 0.1", |p| p[1] < 0.1),
            2 => compare(&design, &[cost, ("mttf(x)", true)], "true", |_| true),
            _ => compare(&design, &[cost, ("steady(x)", false)], "true", |_| true),
        }
    }
}
