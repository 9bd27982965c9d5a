//! Running tests from the editor.

use serde_json::json;

use super::client::{Editor, MAIN, items};

const MODEL: &str =
    "failure a, b { rate = 1/h }\nevent top = a and b\ntest \"one is enough\" {\n    fail a\n    check top\n}\n";

#[test]
fn a_false_check_shows_at_its_step_until_it_is_mended() {
    let mut editor = Editor::with(MODEL);
    let failure = editor.await_diagnostics(MAIN).remove(0);
    assert_eq!(editor.slice(MAIN, &failure["range"]), "check top");
    assert!(failure["message"].as_str().unwrap().contains("`b` has not failed"), "{failure}");
    assert!(editor.edit(MAIN, "a and b", "a or b", MAIN).is_empty());
}

#[test]
fn a_test_runs_from_its_line_even_without_inline_values() {
    let mut editor = Editor::start(&[], json!({ "inlineValues": false }));
    editor.open(MAIN, MODEL);
    let (lenses, actions) = (editor.ask("codeLens", "test"), editor.ask("codeAction", "test"));
    assert_eq!(editor.slice(MAIN, &items(&lenses)[0]["range"]), "\"one is enough\"");
    assert_eq!(lenses[0]["command"], actions[0]["command"]);
    editor.request("workspace/executeCommand", lenses[0]["command"].clone()).unwrap();
    assert!(editor.await_message().starts_with("test \"one is enough\" fails: step 2"));
    assert_eq!(editor.await_diagnostics(MAIN).len(), 1);
}
