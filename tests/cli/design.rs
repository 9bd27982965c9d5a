use crate::{depc, depc_in, folder};

const FIRE: &str = "examples/design/fire.dep";

/// The lines of a text, with single spaces between their words.
fn lines(text: &str) -> Vec<String> {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn a_front_shows_as_a_table_and_a_grid() {
    let lines = lines(&depc(&["run", FIRE, "--only", "front"]).succeeded().stdout);
    assert_eq!(lines[0], "front: 222 optimal points among 308,758,591,260 architectures");
    for line in
        ["1 10 CFR 1 × 1 CFR 1 × 2", "CFR 1 2 3 4 5 6 7 8", "1 3 (10..15) 4 (13..16) 2 (19..20) 2 (25..26) - - - -"]
    {
        assert!(lines.iter().any(|other| other == line), "{line}\n{lines:#?}");
    }
}

#[test]
fn the_flags_of_a_solution_evaluate_it_alone() {
    for (file, measure, numbers) in
        [(FIRE, "front", [1, 100, 222]), ("examples/design/allocation.dep", "front", [1, 77, 240])]
    {
        let run = ["run", file, "--only", measure];
        let whole = depc(&[&run[..], &["--format", "json"]].concat()).succeeded().json();
        for number in numbers {
            let text = depc(&[&run[..], &["--solution", &number.to_string()]].concat()).succeeded().stdout;
            let words = text.split_once("add\n").unwrap().1.split_whitespace();
            let flags: Vec<&str> = words.filter(|&word| word != "\\").map(|word| word.trim_matches('\'')).collect();
            let alone = depc(&[&run[..], &flags, &["--format", "json"]].concat()).succeeded().json();
            let (alone, expected) = (&alone["measures"][measure], &whole["measures"][measure]["solutions"][number - 1]);
            assert_eq!(alone["architectures"], 1);
            for (place, expected) in expected["objectives"].as_array().unwrap().iter().enumerate() {
                let found = &alone["solutions"][0]["objectives"][place];
                let is_close = found.as_f64().zip(expected.as_f64()).is_some_and(|(a, b)| (a - b).abs() < 1e-12 * b);
                assert!(found == expected || is_close, "{found} is not {expected}");
            }
        }
    }
}

#[test]
fn a_solution_shows_as_a_tree() {
    let text = depc(&["run", "examples/design/shared-supply.dep", "--only", "by_sequences", "--solution", "1"])
        .succeeded()
        .stdout;
    assert!(text.contains("    supply = grid\n    left = one_pump\n      pump = standard\n"), "{text}");
    let text = depc(&["run", FIRE, "--only", "front", "--solution", "223"]).stdout;
    assert!(text.contains("there is no solution 223: they go from 1 to 222"), "{text}");
}

#[test]
fn pruning_changes_no_front() {
    let costs = |more: &[&str]| {
        let run = [&["run", "examples/design/shared-supply.dep", "--format", "json"], more].concat();
        let report = depc(&run).succeeded().json();
        ["by_probability", "by_sequences"].map(|measure| {
            let solutions = report["measures"][measure]["solutions"].as_array().unwrap().iter();
            solutions.map(|solution| solution["objectives"][0].as_f64().unwrap()).collect::<Vec<_>>()
        })
    };
    assert_eq!(costs(&[]), costs(&["--without", "pruning"]));
    assert_eq!(costs(&[])[1], [8.0, 11.0, 18.0, 22.0]);
}

#[test]
fn sequences_are_listed_in_order() {
    let model = "failure a {}\nfailure b {}\nfailure c {}\nmeasure m = sequences((a and b) pand c)\nmeasure n = sequences(a and not a)";
    let lines = lines(&depc_in(folder(&[("m.dep", model)]).path(), &["run", "m.dep"]).succeeded().stdout);
    for line in ["m: least CFR 3, by 2 sequences", "a -> b -> c", "b -> a -> c", "n: cannot occur (infinite CFR)"] {
        assert!(lines.iter().any(|other| other == line), "{line}\n{lines:#?}");
    }
}

#[test]
fn a_limit_gives_an_error_and_no_front() {
    let measure = "m = pareto(cost, average(any(stage[*].lost), 1 h))";
    let ran = depc(&["run", "examples/design/allocation.dep", "--measure", measure, "--state-limit", "1000"]);
    assert!(
        ran.status == 3 && !ran.stdout.contains("optimal") && ran.stderr.contains("--state-limit"),
        "{}",
        ran.stderr
    );
}
