use serde_json::json;

use super::client::{Editor, MAIN, items};

const PARTS: &str =
    "component Pump(lambda: Rate) {\n    failure stop { rate = lambda }\n}\nfn twice(x: Real) = 2 * x\n";

#[track_caller]
fn definition(editor: &mut Editor, pattern: &str) -> Vec<String> {
    let locations = editor.ask("definition", pattern);
    editor.places(&locations)
}

#[test]
fn a_definition_in_another_file() {
    let text = "use \"parts.dep\" as lib\npart p[2]: lib.Pump(lambda = lib.twice(1) / 1 h)\nevent e = all(p[*].stop)\n";
    let editor = &mut Editor::beside(text, &[("parts.dep", PARTS)]);
    assert_eq!(definition(editor, "lib.|>Pump"), ["parts.dep:1 Pump"]);
    assert_eq!(definition(editor, "|>lambda"), ["parts.dep:1 lambda"]);
    assert_eq!(definition(editor, "lib.twice|>"), ["parts.dep:4 twice"]);
    assert_eq!(definition(editor, "|>lib.twice"), ["main.dep:1 lib"]);
    assert_eq!(definition(editor, ".st|>op"), ["parts.dep:2 stop"]);
    assert_eq!(definition(editor, "\"par|>ts"), ["parts.dep:1 "]);
    assert!(definition(editor, "|>all").is_empty());
}

#[test]
fn a_definition_in_the_library_is_a_file_that_lasts_as_long_as_the_server() {
    let mut editor = Editor::with("use std.sis\npart c: Channel(1e-6/h, 1 year)\n");
    let location = editor.ask("definition", "|>Channel")[0].clone();
    let path = location["uri"].as_str().unwrap().strip_prefix("file://").unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    let line = text.lines().nth(location["range"]["start"]["line"].as_u64().unwrap() as usize).unwrap();
    assert!(line.starts_with("component Channel("), "{line}");
    drop(editor);
    assert!(!std::path::Path::new(path).exists());
}

#[test]
fn names_that_the_compiler_never_evaluates_are_found_too() {
    let editor = &mut Editor::with(
        "component C(x: Real = 1) { failure f { probability = 1% } }
        part c: C
        param x = 0
        for i in 1..x { part d: C(x = x + i); event idle = d.f }
        event skipped = if true then true else c.f
        event_tree leak = if c.f then \"fire\" else \"safe\"
        event burnt = leak.fire
        event broken = c.f and (x >",
    );
    assert_eq!(definition(editor, "C(|>x = x"), ["main.dep:1 x"]);
    assert_eq!(definition(editor, "|>x + i"), ["main.dep:3 x"]);
    assert_eq!(definition(editor, "+ |>i"), ["main.dep:4 i"]);
    assert_eq!(definition(editor, "leak.|>fire"), ["main.dep:6 \"fire\""]);
    assert_eq!(definition(editor, "(|>x >"), ["main.dep:3 x"]);
    for pattern in ["d.|>f", "else c.|>f", "c.|>f and"] {
        assert_eq!(definition(editor, pattern), ["main.dep:1 f"], "{pattern}");
    }
}

#[test]
fn a_member_of_an_open_choice_has_a_definition_in_each_option() {
    let editor = &mut Editor::with(
        "alternative A {\noption a { event lost = true }\noption b { event lost = false }\n}\npart s: A\nevent e = s.lost",
    );
    assert_eq!(definition(editor, "s.|>lost"), ["main.dep:2 lost", "main.dep:3 lost"]);
}

#[test]
fn references_reach_models_that_are_not_open() {
    let user = "use \"../main.dep\"\npart p: Pump(1/h)\nevent e = p.stop\nlet stop = 1\n";
    let mut editor = Editor::beside(PARTS, &[("plants/a.dep", user), ("b.dep", "use std.sis\nfailure stop\n")]);
    let found = editor.ask("references", "|>stop");
    assert_eq!(editor.places(&found), ["main.dep:2 stop", "plants/a.dep:3 stop"]);
    let found = editor.ask_in(MAIN, "references", "|>stop", json!({"context": {"includeDeclaration": false}}));
    assert_eq!(editor.places(&found.unwrap()), ["plants/a.dep:3 stop"]);
    assert_eq!(items(&editor.ask("documentHighlight", "|>lambda")).len(), 2);
}

#[test]
fn a_measure_and_an_event_of_one_name_stay_apart() {
    let mut editor =
        Editor::with("failure lost { probability = 1% }\nmeasure lost = probability(lost)\nrequire lost < 1\n");
    let found = editor.ask("references", "measure |>lost");
    assert_eq!(editor.places(&found), ["main.dep:2 lost", "main.dep:3 lost"]);
}
