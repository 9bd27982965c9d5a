//! Data flows one way, so each top-level module may import only certain others.

use std::fs;

use crate::{files_under, root};

/// Any module may import these.
const BASE: &str = "control diagnostic numeric source";

/// Each module, with what else it may import.
const ALLOWED: &[(&str, &str)] = &[
    ("control", ""),
    ("diagnostic", ""),
    ("numeric", ""),
    ("source", ""),
    ("stdlib", ""),
    ("syntax", ""),
    ("ir", ""),
    ("results", ""),
    ("interchange", "ir syntax"),
    ("resolve", "ir syntax"),
    ("check", "ir resolve syntax"),
    ("project", "check interchange ir resolve stdlib syntax"),
    ("engine", "ir results"),
    ("analysis", "engine ir results"),
    ("report", "ir results syntax"),
    ("driver", "analysis check engine interchange ir project report results syntax"),
    ("disk", "interchange"),
    ("api", "driver project report results"),
    ("lsp", "check driver interchange ir project report resolve results stdlib syntax"),
    ("cli", "disk driver interchange ir lsp project report results stdlib syntax"),
];

/// The top-level modules that a text names after `crate::`, alone or in braces.
fn imports(text: &str) -> Vec<&str> {
    let paths = text.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(',').map(str::trim).collect(),
        None => vec![rest],
    });
    let names = paths.map(|path| path.split(|letter: char| !letter.is_alphanumeric()).next().unwrap());
    names.filter(|name| ALLOWED.iter().any(|(module, _)| module == name)).collect()
}

#[test]
fn modules_import_only_what_lies_before_them() {
    assert_eq!(imports("use crate::{ir, report::csv};\ncrate::engine::run()"), ["ir", "report", "engine"]);
    let mut wrong = Vec::new();
    for file in files_under("src", "rs") {
        let path = file.strip_prefix(root().join("src")).unwrap().with_extension("");
        let parts: Vec<&str> = path.iter().map(|part| part.to_str().unwrap()).collect();
        if ["lib", "main"].contains(&parts[0]) || parts.iter().any(|part| ["tests", "testing"].contains(part)) {
            continue;
        }
        let known = ALLOWED.iter().find(|(module, _)| *module == parts[0]);
        let (own, others) = known.unwrap_or_else(|| panic!("`{}` needs a place in `ALLOWED`", parts[0]));
        let text = fs::read_to_string(&file).unwrap();
        for module in imports(text.split("mod tests {").next().unwrap()) {
            if module != *own && !BASE.split(' ').chain(others.split(' ')).any(|allowed| allowed == module) {
                wrong.push(format!("{} imports `{module}`", file.display()));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
