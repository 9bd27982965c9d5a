mod curves;
mod loops;
mod max_flow;
mod networks;
mod semantics;
mod traps;

use std::fmt::Write;

use crate::diagnostic::Code;
use crate::ir::*;
use crate::project::Inputs;
use crate::report::diagnostics::render;
use crate::testing::{model, project};

fn codes(source: &str) -> Vec<Code> {
    project("test.dep", source, Inputs::default()).compile(None).diagnostics.iter().map(|found| found.code).collect()
}

#[test]
fn diagnostics() {
    insta::glob!("errors/*.dep", |path| {
        let source = std::fs::read_to_string(path).unwrap();
        let project = project("model.dep", &source, Inputs::default());
        insta::assert_snapshot!(render(&project.compile(None).diagnostics, &project.sources, false));
    });
}

#[test]
fn every_code_is_explained() {
    let manual = include_str!("../../../docs/errors.md");
    let explained: Vec<&str> = manual.lines().filter_map(|line| line.strip_prefix("## ")?.split(':').next()).collect();
    assert_eq!(explained, Code::ALL.iter().map(|code| code.id()).collect::<Vec<_>>());
}

#[test]
fn lowering() {
    let model = model(
        "param lambda = 1e-4/h
         param n = 2
         component Pump(lambda: Rate, alarm: Signal) {
             cost 5
             failure stop { rate = lambda, mttr = 8 h }
             mode calm, alert
             transition warned: calm -> choose { 90%: alert, else: _ } on alarm
         }
         signal alarm
         part pump[n]: Pump(lambda, alarm)
         ccf pumps = beta_factor(pump[*].stop, 5%)
         place crew = 1
         transition calls: crew -> _ when count(pump[*].stop) >= 2 after 1 h do { emit alarm }
         event lost = all(pump[*].stop)
         measure risk = 2 * unreliability(lost, 1 year)",
    );
    let (names, mut text) = (Describer::new(&model), String::new());
    let list = |ids: Vec<ExprId>| ids.into_iter().map(|id| names.text(id)).collect::<Vec<_>>().join("; ");
    model
        .params
        .iter()
        .for_each(|param| _ = writeln!(text, "param {} = {} ({:?})", param.origin.path, param.nominal, param.role));
    model
        .failures
        .iter()
        .for_each(|failure| _ = writeln!(text, "failure {}: {}", failure.origin.path, list(failure.numbers())));
    for Event { origin, condition } in &model.events {
        let operands = model.exprs[*condition].operands().iter().map(|&operand| names.definition(operand));
        _ = writeln!(
            text,
            "event {} = {} of {:?}",
            origin.path,
            names.definition(*condition),
            operands.collect::<Vec<_>>()
        );
    }
    model
        .transitions
        .iter()
        .for_each(|rule| _ = writeln!(text, "transition {}: {}", rule.origin.path, list(rule.expressions())));
    model
        .measures
        .iter()
        .for_each(|measure| _ = writeln!(text, "measure {} = {}", measure.origin.path, names.text(measure.value)));
    _ = writeln!(text, "cost {}", names.text(model.cost));
    insta::assert_snapshot!(text);
}

#[test]
fn runaway_input_is_refused() {
    let doubling: String = (1..60).map(|level| format!("let l{level} = [l{0}, l{0}]\n", level - 1)).collect();
    let cases = [
        ("component Doll { part a, b: Doll }\npart doll: Doll".to_string(), Code::Cycle),
        ("alternative A { option again = A }\npart a: A".into(), Code::Cycle),
        ("fn f(n: Int) = f(n + 1) + f(n + 2)\nlet x = f(1)".into(), Code::Cycle),
        ("component A { failure f[5000] }\npart a[5000]: A".into(), Code::InputLimit),
        ("let x = 1..1e12".into(), Code::InputLimit),
        ("failure f[40] { probability = 0.1 }\nccf g = mgl(f[*], [0.1 for i in 1..30])".into(), Code::InputLimit),
        (format!("let l0 = [1]\n{doubling}let total = sum(l59)"), Code::InputLimit),
    ];
    for (source, code) in cases {
        assert_eq!(codes(&source), [code], "{source}");
    }
}

#[test]
fn growth_that_is_bound_to_pass_a_limit_is_foreseen() {
    let levels = |body: &str| -> String {
        let level = |level: usize| format!("component L{level} {{ {body}: L{} }}\n", level - 1);
        format!("component L0 {{ failure f[500] }}\n{}part top: L40", (1..=40).map(level).collect::<String>())
    };
    let tree =
        "component T(n: Int) { failure f[500]\nfor i in 1..min(n, 1) { part l: T(n - 1)\npart r: T(n - 2 + 1) } }";
    // The range makes each call costly in steps, and yet quick.
    let function = "let pad = 1..2000\nfn f(n: Int, x: Int) -> Int = if n == 0 then pad[1] else f(n - 1, 2 * x) + f(n - 1, 2 * x + 1)";
    let link = |level: usize| format!("fn g{level}() = g{0}() + g{0}()\n", level - 1);
    let chain = format!("let pad = 1..2000\nfn g0() = pad[1]\n{}let x = g40()", (1..=40).map(link).collect::<String>());
    for source in [
        levels("part a, b"),
        levels("part a[2]"),
        chain,
        format!("{tree}\npart t: T(40)"),
        format!("{function}\nlet x = f(40, 0)"),
    ] {
        let found = project("test.dep", &source, Inputs::default()).compile(None).diagnostics;
        assert!(found.len() == 1 && found[0].message.contains("would pass"), "{found:?}");
    }
    // Each is past the point at which forecasts begin, and within the limit.
    assert_eq!(model(&format!("{tree}\npart t: T(6)")).failures.len(), 127 * 500);
    model(&format!("{function}\nlet x = f(11, 0)"));
}

#[test]
fn a_long_chain_of_events_needs_no_large_stack() {
    let chain: String = (0..5_000).map(|link| format!("event e{link} = e{} or f\n", link + 1)).collect();
    // Each link takes several calls, so without more room this stack would hold a few hundred.
    let thread = std::thread::Builder::new().stack_size(512 << 10);
    let events = thread.spawn(move || model(&format!("failure f\n{chain}event e5000 = f")).events.len());
    assert_eq!(events.unwrap().join().unwrap(), 5_001);
}
