//! Random models: no reduction may change an answer, and static ones must agree with the decision diagrams.

use super::*;
use crate::results::Results;
use crate::testing::random::*;

fn value(results: &Results) -> Result<f64, String> {
    first_estimate(results).map(|estimate| estimate.value)
}

fn compare(models: u64, generate: fn(&mut Dice) -> String, reference: &Settings, variants: &[Settings]) {
    let mut compared = 0;
    for seed in seeds(models) {
        let mut dice = Dice::new(seed);
        let source = asking(&generate(&mut dice), dice.pick(MEASURES));
        let Some(model) = compiled(&source) else {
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
fn reductions_leave_common_causes_and_repaired_spares_alone() {
    with_each_reduction(15, common_causes);
    with_each_reduction(15, repaired_spares);
}

#[test]
fn static_trees_agree_with_their_diagrams() {
    for generate in [static_tree, static_common_causes] {
        compare(40, generate, &Settings { engine: Some(Engine::Bdd), ..settings(true) }, &[settings(true)]);
    }
}

#[test]
fn exclusive_modes_settle_as_in_a_chain() {
    let generate = |dice: &mut Dice| static_tree(dice) + "exclusive f0, f1, f2\nmeasure long_run = steady(top)";
    compare(30, generate, &Settings { engine: Some(Engine::Bdd), ..settings(true) }, &[settings(true)]);
}
