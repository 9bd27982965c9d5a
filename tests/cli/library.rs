//! The public Rust interface, against closed forms and against the command.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};

use depc::{
    Cell, ChainOptions, DiagramKind, Disk, DrawOptions, Engine, Input, Model, Monitor, Options, Progress, Report,
    Status, Table, Trace, TraceOptions,
};

use crate::{depc_in, folder};

const PUMPS: &str = "\
param lambda = 1e-3/h
failure pump[2] { rate = lambda }
failure grid { probability = 1% }
event both = all(pump[*])
event lost = both or grid
measure p = probability(both, 1000 h)
measure rise = probability(both, [500 h, 2000 h])
measure causes = cut_sets(lost, 1000 h)
measure weights = importance(lost, 1000 h)
";

const REPAIRED: &str = "failure a[2] { rate = 1e-3/h, mttr = 10 h }\nmeasure down = steady(all(a[*]))";

fn model(source: &str) -> Model {
    Model::from_source("m.dep", source).unwrap()
}

fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut options = T::default();
    change(&mut options);
    options
}

fn printed(source: &str, command: &str, flags: &[&str]) -> String {
    depc_in(folder(&[("m.dep", source)]).path(), &[&[command, "m.dep"], flags].concat()).succeeded().stdout
}

fn numbers(table: &Table, column: &str) -> Vec<f64> {
    let number = |cell: &Cell| if let Cell::Number(number) = cell { *number } else { panic!("{cell:?}") };
    table.column(column).unwrap().iter().map(number).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 1e-9);
    assert!(close && found.len() == expected.len(), "found {found:?}, expected {expected:?}");
}

/// That both pumps have failed, after `exposure` mean lives.
fn both(exposure: f64) -> f64 {
    (-exposure).exp_m1().powi(2)
}

fn names(names: &[&str]) -> Cell {
    Cell::Names(names.iter().map(|name| name.to_string()).collect())
}

#[test]
fn a_run_gives_typed_curves_and_tables() {
    let report = model(PUMPS).run(&Options::default());
    let (times, values): (Vec<f64>, Vec<depc::Value>) = report.curve("rise").unwrap().into_iter().unzip();
    assert_eq!((times, values[0].engine), (vec![500.0, 2000.0], Engine::Bdd));
    assert_close(&[values[0].value, values[1].value], &[both(0.5), both(2.0)]);
    assert!(report.curve("p").is_none() && report.table("absent").is_none());

    let sets = report.table("causes").unwrap();
    assert_eq!((sets.measure(), sets.record(), sets.row_count()), (Some("causes"), "cut_set", 2));
    assert_eq!(Vec::from_iter(sets.columns().map(|(name, _)| name)), ["engine", "item", "order", "probability"]);
    assert_eq!(sets.column("item").unwrap(), [names(&["pump[1]", "pump[2]"]), names(&["grid"])]);
    assert_eq!(sets.column("order").unwrap(), [Cell::Count(2), Cell::Count(1)]);
    assert_close(&numbers(&sets, "probability"), &[both(1.0), 0.01]);

    let pump = 0.99 * both(1.0).sqrt();
    assert_close(&numbers(&report.table("weights").unwrap(), "birnbaum"), &[pump, pump, 1.0 - both(1.0)]);
    let records = Vec::from_iter(report.tables().iter().map(|table| table.record().to_string()));
    assert_eq!(records, ["value", "value", "total", "order", "cut_set", "value", "failure"]);
}

#[test]
fn a_count_beyond_64_bits_keeps_every_digit() {
    let source = "component Pair { failure a[2] { probability = 1% }; event lost = any(a[*]) }\npart pair[70]: Pair
        measure causes = cut_sets(all(pair[*].lost), limit = 1)";
    let tables = model(source).run(&Options::default()).tables();
    assert_eq!(tables[0].column("count").unwrap(), [Cell::LargeCount((1u128 << 70).to_string())]);
}

#[test]
fn a_sweep_uses_the_text_that_was_compiled() {
    let source = "use \"data.dep\"\nparam n = 1\nfailure a[n] { probability = q }\nmeasure p = probability(all(a[*]))";
    let folder = folder(&[("m.dep", source), ("data.dep", "param q = 0.5")]);
    let model = Model::compile(&Input::file(folder.path().join("m.dep")), &Disk).unwrap();
    folder.close().unwrap();
    let table = &model.sweep(&[("n", "1..3")], &Options::default()).tables()[0];
    assert_eq!([numbers(table, "n"), numbers(table, "p.value")], [[1.0, 2.0, 3.0], [0.5, 0.25, 0.125]]);
    for over in [&[("m", "1")][..], &[("n", "")]] {
        let refused = model.sweep(over, &Options::default());
        assert!(refused.status() == Status::BadInput && refused.tables().is_empty(), "{refused}");
    }
}

#[test]
fn verify_gives_each_engines_estimate() {
    let options = with(|options: &mut Options| (options.only, options.histories) = (vec!["p".into()], Some(1000)));
    let report = model(PUMPS).verify(&options);
    let table = &report.tables()[0];
    assert_eq!(table.column("engine").unwrap(), ["bdd", "markov", "simulation"].map(|name| Cell::Text(name.into())));
    assert_close(&numbers(table, "value")[..2], &[both(1.0); 2]);
    assert_eq!(
        [&table.column("agree").unwrap()[0], &table.column("ci_low").unwrap()[0]],
        [&Cell::Flag(true), &Cell::Missing]
    );
    assert_eq!(report.to_json(), printed(PUMPS, "verify", &["--only", "p", "--histories", "1000", "--format", "json"]));
    assert_eq!((report.status(), report.to_html(&options)), (Status::Done, None));
}

#[test]
fn a_chain_has_states_and_rates() {
    let chain =
        |chain: &ChainOptions, limit| model(REPAIRED).chain(chain, &with(|own: &mut Options| own.state_limit = limit));
    let report = chain(&with(|chain: &mut ChainOptions| chain.measure = Some("down".into())), None);
    let [states, transitions] = &report.tables()[..] else { panic!("{report}") };
    let down = 1.0 / 101.0;
    assert_close(&numbers(states, "long_run"), &[(1.0 - down) * (1.0 - down), 2.0 * down * (1.0 - down), down * down]);
    assert_close(&[numbers(transitions, "rate").iter().sum()], &[0.002 + 0.001 + 0.1 + 0.2]);
    let unmerged = with(|chain: &mut ChainOptions| chain.unmerged = true);
    assert_eq!(
        (chain(&unmerged, None).tables()[0].row_count(), chain(&unmerged, Some(3)).status()),
        (4, Status::Unfinished)
    );

    let source = "mode up, hit, down\ntransition fault: up -> hit rate 1e-3/h\ntransition handled: hit -> up rate 10/h
        transition spread: hit -> down rate 1e-2/h\ntransition wear: up -> down rate 1e-4/h\nmeasure life = mttf(down)";
    let fast = with(|chain: &mut ChainOptions| {
        (chain.eliminate, chain.fast_exits_only) = (Some(vec!["handled".into()]), true)
    });
    let report = model(source).chain(&fast, &Options::default());
    assert_close(&numbers(&report.tables()[2], "reduced"), &[1e4]);
    assert_eq!(report.to_string(), printed(source, "chain", &["--eliminate=handled", "--rule", "h1-h2"]));
}

#[test]
fn a_trace_has_a_row_for_each_moment() {
    let source = "var x = 0\nmode filling { flow x' = 1/h }\nmode full\ntransition stop: filling -> full when x >= 5
        measure m = expected(x, 8 h)";
    let trace = |options: &TraceOptions| model(source).trace(options, &Options::default());
    let options = with(|own: &mut TraceOptions| {
        (own.history, own.reaching, own.until) = (Some(3), Some("full".into()), Some(7.0));
        (own.steps, own.every) = (Some(10), Some(2.0));
    });
    let found = trace(&options).unwrap();
    let table = found.table();
    assert_close(&numbers(&table, "x")[1..], &numbers(&table, "time")[1..]);
    assert_close(&numbers(&table, "time")[table.row_count() - 1..], &[5.0]);
    assert_eq!(table.column("fires").unwrap().last(), Some(&names(&["stop"])));
    assert_eq!(table.column("mode").unwrap().last(), Some(&Cell::Text("full".into())));
    assert_eq!((found.history(), found.diagnostics()), (3, Vec::new()));
    let flags = ["--history", "3", "--reaching", "full", "--until", "7h", "--steps", "10", "--every", "2h"];
    assert_eq!(found.to_string(), printed(source, "trace", &flags));
    let mistakes: [fn(&mut TraceOptions); 4] = [
        |own| own.history = Some(0),
        |own| own.until = Some(f64::NAN),
        |own| own.every = Some(0.0),
        |own| own.reaching = Some("empty".into()),
    ];
    for mistake in mistakes {
        assert_eq!(trace(&with(mistake)).unwrap_err().status(), Status::BadInput);
    }
}

#[test]
fn reports_and_diagrams_are_those_of_the_command() {
    let (model, options) = (model(PUMPS), with(|options: &mut Options| options.seed = Some(7)));
    let command = "<dt>Command</dt><dd><code>depc run m.dep --seed 7</code></dd>";
    let html = printed(PUMPS, "run", &["--seed", "7", "--format", "html"]).replace(command, "");
    assert!(model.run(&options).to_html(&Options::default()) == Some(html));

    let draw = with(|own: &mut DrawOptions| {
        (own.kind, own.of, own.at, own.sheet) = (Some(DiagramKind::Tree), Some("both".into()), Some(100.0), Some(1))
    });
    let svg = printed(PUMPS, "draw", &["--kind", "tree", "--of", "both", "--at", "100h"]);
    assert!(model.draw(&draw, &options).unwrap() == svg);
    let mistakes: [fn(&mut DrawOptions); 3] =
        [|own| own.sheet = Some(0), |own| own.at = Some(-1.0), |own| own.kind = Some(DiagramKind::Net)];
    for mistake in mistakes {
        assert_eq!(model.draw(&with(mistake), &options).unwrap_err().status(), Status::BadInput);
    }
}

#[test]
fn a_simulation_reports_its_activity() {
    let source = "mode a, b\ntransition go: a -> b after fixed(3 h)\nmeasure m = probability(b, 8 h)";
    let options = with(|own: &mut Options| {
        (own.engine, own.histories, own.activity) = (Some(Engine::Simulation), Some(10), true)
    });
    let tables = model(source).run(&options).tables();
    assert_close(&numbers(tables.iter().find(|table| table.record() == "mode").unwrap(), "value"), &[3.0, 5.0]);
}

#[test]
fn a_monitor_hears_of_progress_and_cancels() {
    let (monitor, heard) = (Monitor::default(), Arc::new(Mutex::new(Vec::new())));
    let (handle, notes) = (monitor.clone(), heard.clone());
    let monitor = monitor.on_progress(move |Progress { task, done, total, .. }| {
        notes.lock().unwrap().push((task.to_string(), done, total));
        handle.cancel();
    });
    let options = with(|options: &mut Options| options.monitor = Some(monitor));
    let model = model(REPAIRED);
    let swept = self::model(PUMPS).sweep(&[("lambda", "1e-3/h .. 1/h step 1e-2/h")], &options);
    assert_eq!(swept.status(), Status::Unfinished);
    let values = swept.tables()[0].column("p.value").unwrap().to_vec();
    assert!(matches!(values[..], [Cell::Number(_)]), "{values:?}");
    assert!(heard.lock().unwrap().contains(&("sweep".into(), 1, Some(100))), "{heard:?}");

    let traced = model
        .trace(&TraceOptions::default(), &options)
        .map_or_else(|report| report.diagnostics(), |trace| trace.diagnostics());
    assert_eq!(traced.last().unwrap().code, "E0401");
    let drawn = model.draw(&DrawOptions::default(), &options).unwrap_err();
    let chain = model.chain(&ChainOptions::default(), &options);
    let mut simulated = options.clone();
    simulated.engine = Some(Engine::Simulation);
    for report in [model.run(&simulated), model.verify(&options), chain, drawn] {
        assert_eq!(report.status(), Status::Unfinished, "{report}");
    }
}

/// A host may share these between threads, and use them inside `catch_unwind`.
const _: () = {
    const fn is_shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    is_shareable::<(Model, Options, Report, Table, Trace)>();
};

#[test]
fn a_model_is_tested_and_compared() {
    let version = |gate: &str| {
        model(&format!("failure a, b {{ rate = 1/h }}\nevent lost = {gate}\ntest \"one\" {{ fail a; check not lost }}"))
    };
    let ([old, same, new], options) = (["a and b", "b and a", "a or b"].map(version), Options::default());
    assert_eq!([&old, &new].map(|model| model.test(None, &options).status().code()), [0, 1]);
    assert_eq!([&same, &new].map(|model| old.diff(model, &options).status().code()), [0, 1]);
}

#[test]
fn draws_are_kept_only_when_asked_for() {
    let model = model("param x ~ uniform(0, 1)\nmeasure m = 2 * x");
    assert_eq!(model.run(&Options::default()).draws("m"), None);
    let report = model.run(&with(|options: &mut Options| (options.samples, options.draws) = (Some(4), true)));
    // A Latin hypercube has one draw in each quarter.
    let mut quarters: Vec<_> = numbers(&report.draws("m").unwrap(), "value").iter().map(|m| (2.0 * m) as u8).collect();
    quarters.sort_unstable();
    assert_eq!(quarters, [0, 1, 2, 3]);
}

#[test]
fn a_module_keeps_the_names_that_the_language_and_the_library_have_since_gained() {
    let module = "fn pipe(x: Real) = 2 * x\nfn quantile(x: Real) = 3 * x\nfn route_1h(x: Real) = 5 * x
        component Vote { failure f { probability = 0.5 } }";
    let model = "use std.iec61508\nuse \"own.dep\"\nuse std.sis\npart v: Vote
        measure m = pipe(1) + quantile(1) + route_1h(1) + probability(v.f)";
    let folder = crate::folder(&[("own.dep", module), ("m.dep", model)]);
    let json = crate::depc_in(folder.path(), &["run", "m.dep", "--format", "json"]).succeeded().json();
    assert_eq!(json["measures"]["m"]["value"], 10.5);
}
