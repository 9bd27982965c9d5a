//! The editors' lists of words must be the grammar's.

use std::collections::BTreeSet;

use serde_json::Value;

use super::client::{Editor, items};

type Words = BTreeSet<String>;

fn read(path: &str) -> String {
    std::fs::read_to_string(crate::root().join(path)).unwrap()
}

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|character: char| !character.is_ascii_alphabetic() && character != '_')
        .filter(|word| word.len() > 1)
        .map(Into::into)
}

/// The words that the grammar quotes, apart from units, and then the units.
fn grammar() -> (Words, Words) {
    let (mut keywords, mut units) = (Words::new(), Words::new());
    for line in read("grammar/dep.pest").lines().filter(|line| !line.starts_with("//")) {
        let quoted =
            line.split('"').skip(1).step_by(2).filter(|word| word.chars().all(|c| c.is_ascii_alphabetic() || c == '_'));
        if line.starts_with("unit") || line.starts_with("time_unit") {
            units.extend(quoted.map(String::from));
        } else {
            keywords.extend(quoted.filter(|word| word.len() > 1).map(String::from));
        }
    }
    assert!(keywords.contains("event_tree") && keywords.contains("pand") && units.contains("FIT"));
    (keywords, units)
}

/// The built-in types, as the server offers them.
fn types() -> Words {
    let offers = Editor::with("param x: ").ask("completion", "x: |>");
    items(&offers).iter().map(|offer| offer["label"].as_str().unwrap().into()).collect()
}

/// The units that a pattern names, with each plural `s` as a word of its own, as in the grammar.
fn units(pattern: &str) -> Words {
    pattern
        .split(|character: char| !character.is_ascii_alphabetic())
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

#[test]
fn the_textmate_grammar_has_the_words_of_the_language() {
    let syntax: Value = serde_json::from_str(&read("editors/vscode/syntaxes/dep.tmLanguage.json")).unwrap();
    // In each of these rules, the words are the first group that captures.
    let listed = |group: &str| -> Vec<String> {
        let first_group = |rule: &Value| {
            let groups = rule["match"].as_str().unwrap().split('(').skip(1);
            groups
                .filter(|group| !group.starts_with('?'))
                .map(|group| group.split(')').next().unwrap().to_string())
                .next()
                .unwrap()
        };
        items(&syntax["repository"][group]["patterns"]).iter().map(first_group).collect()
    };
    let (keywords, unit_words) = grammar();
    assert_eq!(words(&[listed("declarations"), listed("keywords")].concat().join(" ")).collect::<Words>(), keywords);
    assert_eq!(words(&listed("types").join(" ")).collect::<Words>(), types());
    let number = syntax["repository"]["numbers"]["patterns"][0]["match"].as_str().unwrap();
    assert_eq!(units(number.split_once("(%|").unwrap().1.split_once("(?!").unwrap().0), unit_words);
}

#[test]
fn the_vim_syntax_has_the_words_of_the_language() {
    let syntax = read("editors/vim/syntax/dep.vim");
    let listed = |is_type: bool| -> Words {
        let lists = syntax.lines().filter_map(|line| line.strip_prefix("syntax keyword ")?.split_once(' '));
        let lists = lists.filter(|(group, _)| (*group == "depType") == is_type && *group != "depTodo");
        lists.flat_map(|(_, list)| words(list)).collect()
    };
    let (keywords, unit_words) = grammar();
    assert_eq!((listed(false), listed(true)), (keywords, types()));
    assert_eq!(units(syntax.lines().find_map(|line| line.strip_prefix("let s:unit = ")).unwrap()), unit_words);
}

#[test]
fn the_emacs_mode_has_the_words_of_the_language() {
    let mode = read("editors/emacs/dep-mode.el");
    let listed = |name: &str| -> Words {
        words(mode.split_once(&format!("(defconst {name}")).unwrap().1.split_once(')').unwrap().0).collect()
    };
    assert_eq!((listed("dep-keywords"), listed("dep-types")), (grammar().0, types()));
}

#[test]
fn each_snippet_parses() {
    let snippets: Value = serde_json::from_str(&read("editors/vscode/snippets.json")).unwrap();
    let mut editor = Editor::with("");
    for (name, snippet) in snippets.as_object().unwrap() {
        let body: Vec<&str> = items(&snippet["body"]).iter().map(|line| line.as_str().unwrap()).collect();
        let body = body.join("\n").replace("$0", "");
        // Each `${1:default}` becomes its default.
        let mut pieces = body.split("${");
        let start = pieces.next().unwrap().to_string();
        let text = pieces.fold(start, |text, piece| text + &piece.split_once(':').unwrap().1.replacen('}', "", 1));
        let found = editor.open(super::client::MAIN, &text);
        assert!(found.iter().all(|diagnostic| diagnostic["code"] != "E0003"), "{name}: {found:?}");
    }
}
