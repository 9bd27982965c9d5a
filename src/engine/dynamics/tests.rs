//! What a simulator is told. The meaning of each construct is tested through the Markov engine, against closed forms.

use super::machine::Change;
use super::*;
use crate::ir::{Id, Values};
use crate::testing::model;

struct First;

impl Observer for First {
    fn choose(&mut self, _: &[Branch]) -> usize {
        0
    }
}

fn whole(model: &Model) -> Dynamics<'_> {
    Dynamics::new(model, Scope { subjects: &[], counted: &[], everything: true, as_chain: false }).unwrap()
}

fn activity(dynamics: &Dynamics, path: &str) -> usize {
    dynamics.activities.iter().position(|activity| dynamics.origin(activity.rule.source).path == path).unwrap()
}

/// The activities that a firing restarts, and those that it only touches.
fn changes(source: &str, fired: &str) -> [Vec<String>; 2] {
    let model = model(source);
    let dynamics = whole(&model);
    let mut machine = Machine::new(&dynamics, &Values::nominal(&model)).unwrap();
    machine.settle(&mut First).unwrap();
    while machine.next_change().is_some() {}
    machine.fire(activity(&dynamics, fired), &mut First).unwrap();
    let mut paths = [Vec::new(), Vec::new()];
    while let Some(Change { activity, restart }) = machine.next_change() {
        paths[usize::from(!restart)].push(dynamics.origin(dynamics.activities[activity].rule.source).path.clone());
    }
    paths
}

#[test]
fn a_step_reports_only_what_it_touches() {
    let source = "failure a, b, c { rate = 1/h }\nevent e = a seq b";
    assert_eq!(changes(source, "a"), [vec!["a"], vec!["b"]]);
}

#[test]
fn a_delay_restarts_if_it_was_disabled_between_two_steps() {
    let watchdog = |timing: &str| {
        let source = format!(
            "mode armed, reset, expired
            transition kick: armed -> reset rate 1/h
            transition rearm: reset -> armed
            transition expire: armed -> expired {timing}"
        );
        changes(&source, "kick")[0].contains(&"expire".to_string())
    };
    assert!(watchdog("after 2 h"));
    assert!(!watchdog("after 2 h keep"));
}

#[test]
fn a_delay_survives_a_step_that_takes_its_token_and_gives_it_back() {
    let source = "place p = 1; place done; signal s
        transition borrow: p -> _ rate 1/h do { emit s }
        transition give_back: _ -> p on s
        transition finish: p -> done after 2 h";
    assert_eq!(changes(source, "borrow")[0], ["borrow"]);
}

#[test]
fn a_lifetime_ages_at_its_dormancy_until_it_is_claimed() {
    let model = model(
        "failure main { rate = 1/h }
        failure standby { lifetime = weibull(2, 10 h), dormancy = 0.25 }
        event lost = spare(main, standby)",
    );
    let dynamics = whole(&model);
    let mut machine = Machine::new(&dynamics, &Values::nominal(&model)).unwrap();
    let standby = activity(&dynamics, "standby");
    assert_eq!(machine.pace(standby), Ok(0.25));
    machine.fire(activity(&dynamics, "main"), &mut First).unwrap();
    assert_eq!(machine.pace(standby), Ok(1.0));
}

#[test]
fn the_cone_leaves_out_what_cannot_reach_the_subject() {
    let model = model(
        "mode up, down; place log; var x = 0; flow x' = 1/h
        transition fail: up -> down + log rate 1/h
        transition purge: log -> _ when x > 3
        event lost = down",
    );
    let scope = Scope { subjects: &[model.events[0].condition], counted: &[], everything: false, as_chain: false };
    let dynamics = Dynamics::new(&model, scope).unwrap();
    assert_eq!((dynamics.cells.len(), dynamics.activities.len(), dynamics.reactions.len()), (1, 1, 0));
    assert!(dynamics.flows.is_empty());
}

#[test]
fn every_wire_equals_its_expression_after_any_load() {
    let model = model(
        "failure f[4] { rate = 1/h, mttr = 1 h }
        mode a, b, c; place p
        transition t: a | c -> b + p when count(f[*]) > p xor not f[1] rate 1/h
        event e = at_least(2, f[1], not f[2], f[3] and not b, p >= 2) or not (f[4] or c)",
    );
    let subjects = [model.events[0].condition, model.transitions[TransitionId(0)].enabled];
    let scope = Scope { subjects: &subjects, counted: &[], everything: true, as_chain: false };
    let (dynamics, values) = (Dynamics::new(&model, scope).unwrap(), Values::nominal(&model));
    let mut machine = Machine::new(&dynamics, &values).unwrap();
    for turn in 0..288_usize {
        let mut digits = turn * 173;
        let digit = |cell: &Cell| {
            let base = if matches!(cell.meaning, Meaning::Failed(_)) { 2 } else { 3 };
            let rest = digits / base;
            (std::mem::replace(&mut digits, rest) % base) as f64
        };
        machine.load(&dynamics.cells.iter().map(digit).collect::<Vec<_>>());
        let mut direct = vec![0.0; model.exprs.len()];
        for id in model.exprs.cone(subjects) {
            direct[id.index()] = match model.exprs[id] {
                Node::Failed(failure) => machine.value(dynamics.failure(failure).unwrap()),
                Node::Var(variable) => machine.value(dynamics.variable(variable).unwrap()),
                Node::InMode(variable, mode) => {
                    f64::from(machine.value(dynamics.variable(variable).unwrap()) == f64::from(mode))
                }
                ref node => node.apply(|operand| direct[operand.index()]).unwrap(),
            };
            assert_eq!(machine.value(dynamics.wire(id).unwrap()), direct[id.index()], "turn {turn}");
        }
    }
}
