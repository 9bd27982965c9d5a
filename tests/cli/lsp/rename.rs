use serde_json::json;

use super::client::{CURSOR, Editor, MAIN};

fn rename(marked: &str, new: &str) -> Result<String, String> {
    let mut editor = Editor::with(&marked.replace(CURSOR, ""));
    let edit = editor.ask_in(MAIN, "rename", marked, json!({"newName": new}))?;
    Ok(editor.changed(MAIN, &edit))
}

/// In `template`, `@` stands for the name, and the cursor is on the first.
#[track_caller]
fn assert_renames(template: &str, old: &str, new: &str) {
    let marked = template.replacen('@', "|>@", 1).replace('@', old);
    assert_eq!(rename(&marked, new), Ok(template.replace('@', new)));
}

#[track_caller]
fn assert_refuses(marked: &str, new: &str, reason: &str) {
    let refusal = rename(marked, new).unwrap_err();
    assert!(refusal.contains(reason), "{refusal}");
}

#[test]
fn every_mention_changes_and_nothing_else() {
    assert_renames(
        "param @ = 1/h // rate\nfailure f { rate = @ }\nfn g(rate: Rate) = rate\nlet y = g(rate = @)",
        "rate",
        "λ",
    );
    assert_renames(
        "component C(@: Rate) { failure f { rate = @ } }\nparam l = 1/h\npart c: C(@ = l)\nlet y = c.@",
        "l",
        "mu",
    );
    assert_renames("mode @, b\ninitial @\ntransition t: @ | b -> choose { 1: @ } rate 1/h\nevent e = @", "a", "up");
    assert_renames("place p\ntransition @: _ -> p rate 1/h\nlet t = 1\nmeasure m = firings(@, 1 h)", "t", "arrive");
    assert_renames("alternative A { option @ { cost 1 } }\npart a: A.@", "cheap", "basic");
    assert_renames("for i in 1..2 { failure @ }\nevent e = @[1] and all(@[*])", "f", "leak");
    assert_renames("component C(k: Int) {}\npart a[@ in 1..2], b[@ in 1..3]: C(@)", "i", "j");
    assert_renames("param @ = 0\nfor i in 1..@ { let y = @ }\nlet z = [n for n in 1..@]", "n", "m");
}

#[test]
fn types_of_arguments_and_their_members_change_too() {
    assert_renames("component @ { failure f }\ncomponent V(s: [@]) {}\nfn g(s: @) = s.f\npart a: @", "S", "Sensor");
    assert_renames("component S { failure @ }\ncomponent V(s: S) { event e = s.@ }", "f", "dead");
    assert_renames("enum @ { a, b }\nfn g(x: @) -> @ = max(x, @.a)\nparam p: @ = @.b", "E", "Level");
    assert_renames("enum E { @, b }\nlet a = 1\nlet x from E.@ = max(x, E.@)", "a", "low");
    assert_renames("failure f\nevent @ from false = f or @", "e", "lost");
}

#[test]
fn a_member_that_is_read_through_a_choice_changes_in_every_option() {
    let template = "alternative A {\noption a { event @ = true }\noption b = B\n}\ncomponent B { failure @ }\npart s: A\nevent e = s.@";
    assert_renames(template, "lost", "down");
}

#[test]
fn backticks_come_and_go_and_accents_compose() {
    assert_eq!(rename("param |>a = 1\nlet b = `a`", "pump-1"), Ok("param `pump-1` = 1\nlet b = `pump-1`".into()));
    assert_eq!(rename("param |>`a b` = 1\nlet b = `a b`", "`c`"), Ok("param c = 1\nlet b = c".into()));
    assert_eq!(rename("param |>a = 1", "if"), Ok("param `if` = 1".into()));
    assert_eq!(
        rename("param |>é = 1 /* 🔥 */; let b = e\u{301}", "e\u{300}"),
        Ok("param è = 1 /* 🔥 */; let b = è".into())
    );
    assert_eq!(rename("event `T.|>top` = true\nevent e = T.top", "top"), Ok("event top = true\nevent e = top".into()));
}

#[test]
fn a_rename_that_changes_a_meaning_is_refused() {
    assert_refuses("param |>a = 1\nparam b = 2", "b", "declared twice");
    assert_refuses(
        "param |>a = 1\nfn f(b: Real) = a + b",
        "b",
        "`a` at line 2 of `main.dep` would mean something else",
    );
    assert_refuses("param a = 1\nfn f(|>b: Real) = a + b", "a", "would mean something else");
    assert_refuses("fn |>f(x: Real) = x\nlet y = exp(1)", "exp", "would mean something else");
    assert_refuses("param |>t = 1 h\nlet y = time", "time", "would mean something else");
    assert_refuses("param |>n = 2\nlet y = 1 / n", "h", "cannot rename");
    assert_refuses(
        "param |>mission = 1 h\nfailure f { rate = 1/h }\nmeasure m = probability(f)",
        "span",
        "cannot rename",
    );
}

#[test]
fn what_cannot_be_renamed_is_refused() {
    assert_refuses("use std.sis\npart c: |>Channel(1e-6/h, 1 year)", "C", "belongs to the library module `std.sis`");
    assert_refuses("use std.|>sis", "s", "module's own name");
    assert_refuses("let y = |>exp(1)", "e", "only a name that a model declares");
    assert_refuses("param |>a = 1", "x`y", "backtick");
    assert_refuses("param |>a = 1", " ", "empty");
    assert_refuses("param |>a = 1\nlet b = (a +", "c", "syntax error at line 2");
}

#[test]
fn other_models_follow_and_can_forbid() {
    let (library, other) = ("param x = 1\n", "use \"lib.dep\"\nlet y = x\nlet taken = 2\n");
    let mut editor =
        Editor::beside("use \"lib.dep\" as l\nlet y = l.x\n", &[("lib.dep", library), ("other.dep", other)]);
    assert_eq!(editor.ask("prepareRename", "l.|>x")["placeholder"], "x");
    let edit = editor.ask_in(MAIN, "rename", "l.|>x", json!({"newName": "z"})).unwrap();
    for name in [MAIN, "lib.dep", "other.dep"] {
        assert_eq!(editor.changed(name, &edit), editor.text(name).replace('x', "z"));
    }
    let refusal = editor.ask_in(MAIN, "rename", "l.|>x", json!({"newName": "taken"})).unwrap_err();
    assert!(refusal.contains("line 2 of `other.dep`"), "{refusal}");
}
