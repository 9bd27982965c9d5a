use std::fs;

use crate::{depc, depc_in, folder};

#[test]
fn check_lists_files_and_changes_none() {
    let folder = folder(&[
        ("models/untidy.dep", "// A\nparam  x=1"),
        ("models/tidy.dep", "param x = 1\n"),
        ("models/notes.md", "#"),
    ]);
    let text = || fs::read_to_string(folder.path().join("models/untidy.dep")).unwrap();
    let checked = depc_in(folder.path(), &["fmt", "--check", "models"]);
    assert_eq!((checked.status, checked.stdout.lines().count()), (1, 1));
    assert!(checked.stdout.contains("untidy.dep:2"), "{}", checked.stdout);
    assert_eq!(text(), "// A\nparam  x=1");
    depc_in(folder.path(), &["fmt", "models"]).succeeded();
    assert_eq!(text(), "// A\nparam x = 1\n");
    depc_in(folder.path(), &["fmt", "--check", "models"]).succeeded();
}

#[test]
fn a_file_with_errors_is_left_untouched_and_the_rest_are_laid_out() {
    let folder = folder(&[("a.dep", "param  x = (1"), ("b.dep", "param  y = 1")]);
    assert_eq!(depc_in(folder.path(), &["fmt", "a.dep", "b.dep"]).status, 2);
    let texts = ["a.dep", "b.dep"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    assert_eq!(texts, ["param  x = (1", "param y = 1\n"]);
}

#[test]
fn the_readers_own_functions_are_laid_out() {
    depc(&["fmt", "--check", "src/interchange"]).succeeded();
}
