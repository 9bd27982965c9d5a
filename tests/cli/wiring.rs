//! Loops, enumerations and parts as arguments in each engine, and the architecture view.

use serde_json::Value;

use crate::{Ran, depc, depc_in, folder};

const CROSS_FEED: &str = "
component Bus(generating: Bool, tied: Bool) { event powered from false = generating or tied }
failure generator[2] { rate = 0.02/h, mttr = 20 h }
failure tie { rate = 0.01/h, mttr = 20 h }
part left: Bus(not generator[1], right.powered and not tie)
part right: Bus(not generator[2], left.powered and not tie)
event dark = not left.powered
measure p = probability(dark, 30 h)
";

fn on(source: &str, command: &str, flags: &[&str]) -> Ran {
    let folder = folder(&[("m.dep", source), ("lib.dep", "enum Level { low, high }\ncomponent Source { failure f }")]);
    depc_in(folder.path(), &[&[command, "m.dep"], flags].concat()).succeeded()
}

fn measures(source: &str, flags: &[&str]) -> Value {
    on(source, "run", &[&["--format", "json"], flags].concat()).json()["measures"].take()
}

#[track_caller]
fn assert_value(measure: &Value, expected: f64, relative: f64) {
    let found = measure["value"].as_f64().unwrap();
    assert!((found - expected).abs() <= relative * expected, "found {found}, expected {expected}");
}

#[test]
fn every_engine_gives_the_closed_form_of_a_cross_feed() {
    let down = |rate: f64| rate / (rate + 0.05) * (1.0 - (-(rate + 0.05) * 30.0).exp());
    let (generator, tie) = (down(0.02), down(0.01));
    let expected = generator * (generator + tie - generator * tie);
    for (engine, relative) in [("bdd", 1e-12), ("markov", 1e-9), ("simulation", 0.08)] {
        assert_value(&measures(CROSS_FEED, &["--engine", engine, "--histories", "20000"])["p"], expected, relative);
    }
    // An assumed event cuts the loop there.
    assert_value(&measures(CROSS_FEED, &["--assume", "not right.powered"])["p"], generator, 1e-12);
    // Two cut sets of two failures, each in both orders.
    assert_eq!(measures(CROSS_FEED, &["--measure", "s = sequences(dark)"])["s"]["count"], 4);
}

#[test]
fn a_loop_remembers_nothing_in_a_scenario() {
    let steps = "fail generator[1]\ncheck left.powered\nfail generator[2]\ncheck not (left.powered or right.powered)
        repair generator[1]\ncheck right.powered";
    assert!(on(&format!("{CROSS_FEED}test \"ring\" {{\n{steps}\n}}"), "test", &[]).stdout.contains("ring ... ok"));
}

#[test]
fn the_front_of_a_loop_through_options_is_that_of_the_fixed_architectures() {
    let source = "
        alternative Bus(other: Bus) {
            option lone { cost 1; failure g { probability = 10% }; event powered = not g }
            option tied {
                cost 2
                failure g { probability = 12% }
                failure tie { probability = 5% }
                event powered from false = not g or (other.powered and not tie)
            }
            option passive { cost 0.5; failure tie { probability = 3% }; event powered from false = other.powered and not tie }
        }
        part a: Bus(b)
        part b: Bus(c)
        part c: Bus(a)
        measure risk = probability(not (a.powered and b.powered), 1 h)
        measure front = pareto(cost, risk)";
    let options = [("lone", 1.0, 0.1, 1.0), ("tied", 2.0, 0.12, 0.05), ("passive", 0.5, 1.0, 0.03)];
    let mut points: Vec<(f64, f64)> = Vec::new();
    for chosen in 0..27 {
        let buses = [chosen % 3, chosen / 3 % 3, chosen / 9].map(|option| options[option]);
        let risk = (0..64).map(|state: usize| {
            let works = |bit: usize| state >> bit & 1 == 0;
            let fed = |bus: usize| {
                (0..3).rev().fold(false, |far, hop| works((bus + hop) % 3) || works(3 + (bus + hop) % 3) && far)
            };
            let lost = |bit: usize| if bit < 3 { buses[bit].2 } else { buses[bit - 3].3 };
            let chance: f64 = (0..6).map(|bit| if works(bit) { 1.0 - lost(bit) } else { lost(bit) }).product();
            if fed(0) && fed(1) { 0.0 } else { chance }
        });
        points.push((buses.iter().map(|bus| bus.1).sum(), risk.sum()));
    }
    points.sort_by(|a, b| a.partial_cmp(b).unwrap());
    points.dedup_by(|later, kept| later.1 >= kept.1 * (1.0 - 1e-9));
    let found = measures(source, &["--only", "front"]);
    let front = found["front"]["solutions"].as_array().unwrap();
    assert_eq!(front.len(), points.len(), "{front:?} {points:?}");
    for (solution, (cost, risk)) in front.iter().zip(points) {
        let [own_cost, own_risk] = [0, 1].map(|objective| solution["objectives"][objective].as_f64().unwrap());
        assert!(own_cost == cost && (own_risk - risk).abs() < 1e-12, "{solution} is not {cost}, {risk}");
    }
}

#[test]
fn an_enumeration_can_be_a_variable_a_parameter_or_from_a_module() {
    let source = "
        use \"lib.dep\" as lib
        param least = lib.Level.high
        fn is_enough(level: lib.Level) -> Bool = level >= least
        fn is_up(source: lib.Source) = not source.f
        var level = lib.Level.low
        transition rise: _ -> _ when level == lib.Level.low rate 1/h do { level = lib.Level.high }
        measure p = probability(is_enough(level), 1 h)";
    assert_value(&measures(source, &[])["p"], 1.0 - (-1.0f64).exp(), 1e-9);
    assert_value(&measures(source, &["--set", "least=lib.Level.low"])["p"], 1.0, 1e-12);
    assert!(on(source, "fmt", &[]).stderr.is_empty());
}

#[test]
fn a_cell_names_a_value_of_an_enumeration_in_any_case() {
    let source = "enum Make { old, new }\ntable items(tag: String, make: Make = Make.old) from \"t.csv\"
        measure n = count([row.make == Make.new for row in items])";
    let run = |rows: &str| {
        let folder = folder(&[("m.dep", source), ("t.csv", &format!("tag,make\n{rows}"))]);
        depc_in(folder.path(), &["run", "m.dep", "--format", "json"]).json()
    };
    assert_value(&run("A,NEW\nB,\nC,Make.new\nD,old\n")["measures"]["n"], 2.0, 0.0);
    assert!(run("A,used\n")["diagnostics"][0]["message"].as_str().unwrap().contains("has no value `used`"));
}

/// Each arrow of the architecture as `from -> to`, with its label, and with `!` if it has changed.
fn arrows(source: &str, flags: &[&str]) -> Vec<String> {
    let dot = on(source, "draw", &[&["--kind", "architecture", "--format", "dot"], flags].concat()).stdout;
    let label = |line: &str| {
        line.rsplit_once("label=\"").map_or("", |(_, rest)| rest.split(['"', '\\']).next().unwrap()).to_string()
    };
    let name = |id: &str| label(dot.lines().find(|line| line.trim().starts_with(&format!("{id} ["))).unwrap());
    let arrow = |line: &str| {
        let [from, "->", to, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let mark = if line.contains("dashed") { "!" } else { "" };
        Some(format!("{} -> {} {}{mark}", name(from), name(to), label(line)).trim_end().to_string())
    };
    let mut arrows: Vec<String> = dot.lines().filter_map(arrow).collect();
    arrows.sort();
    arrows
}

#[test]
fn the_architecture_has_the_wires_that_the_model_writes() {
    assert_eq!(
        arrows(CROSS_FEED, &["--assume", "generator[1]", "--assume", "tie"]),
        [
            "generator[1] -> left !",
            "generator[2] -> right",
            "left -> right powered!",
            "right -> left powered",
            "tie -> left !",
            "tie -> right !"
        ]
    );
    // The two cables have the same node, and only one feeds the lamps.
    let source = "
        component Source { failure f; event live = not f }
        component Cable(input: Bool) { event live = input }
        component Load(fed: Bool) { event lost = not fed }
        component Skid(supply: Source) { part motor: Load(supply.live); event lost = motor.lost }
        part source: Source
        part near, far: Cable(source.live)
        part lamp[6]: Load(far.live)
        part skid: Skid(source)
        event lost = any(lamp[*].lost) or skid.lost";
    assert_eq!(
        arrows(source, &[]),
        [
            "far -> lamp[1..6] live",
            "motor -> lost",
            "source -> far live",
            "source -> motor live",
            "source -> near live",
            "source -> skid live"
        ]
    );
}

#[test]
fn an_immediate_transfer_is_drawn_as_done() {
    let source = "
        component Switch(main_lost: Bool) { mode main, backup; transition transfer: main -> backup when main_lost }
        component Load(fed: Bool) { event running = fed }
        failure grid
        part switch: Switch(grid)
        part load: Load(switch.backup or not grid)";
    let svg = on(source, "draw", &["--kind", "architecture", "--assume", "grid"]).stdout;
    assert!(svg.contains(">in backup<") && !svg.contains("running = false"), "{svg}");
}

#[test]
fn the_aircraft_passes_its_scenarios_and_its_report_has_the_architecture() {
    const AIRCRAFT: &str = "examples/architecture/aircraft.dep";
    depc(&["test", AIRCRAFT]).succeeded();
    let sheet = depc(&["run", AIRCRAFT, "--only", "sheet", "--format", "json"]).json();
    let row = &sheet["measures"]["sheet"]["rows"]["left_dc.short"];
    assert_eq!(row["local"], serde_json::json!(["left_dc.supply = lost"]));
    assert_eq!((&row["effects"][0], &row["orders"]["total_loss"]), (&"bus_lost".into(), &3.into()));
    let report = depc(&["run", AIRCRAFT, "--only", "causes", "--assume", "left_ac.short", "--format", "html"]).stdout;
    assert!(report.contains("aria-label=\"Architecture\"") && report.contains(">powered = false<"));
}
