//! The docs and examples say only what is so.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{depc, depc_in, files_under, folder, root};

fn pages() -> Vec<PathBuf> {
    [files_under("docs", "md"), vec![root().join("README.md")]].concat()
}

/// Each fenced `dep` block: the code of the diagnostic that it is meant to give, its text, and the prose after it.
fn blocks(page: &str) -> Vec<(Option<&str>, &str, &str)> {
    let block = |rest| {
        let (tag, rest) = str::split_once(rest, '\n').unwrap();
        let (source, after) = rest.split_once("```").unwrap();
        (tag.strip_prefix(','), source, after)
    };
    page.split("```dep").skip(1).map(block).collect()
}

/// A block of the docs, beside the tables of the examples. A table of the same name in two folders is that of the first.
struct WithTables<'a>(&'a str);

impl depc::Files for WithTables<'_> {
    fn read(&self, path: &Path) -> std::io::Result<Vec<u8>> {
        match files_under("examples", "csv").into_iter().find(|table| table.ends_with(path)) {
            Some(table) => fs::read(table),
            None if path == Path::new("example.dep") => Ok(self.0.into()),
            None => Err(std::io::ErrorKind::NotFound.into()),
        }
    }
}

#[test]
fn every_model_in_the_docs_compiles_or_gives_the_diagnostic_it_shows() {
    let mut seen = 0;
    for page in pages() {
        for (code, source, _) in blocks(&fs::read_to_string(&page).unwrap()) {
            let diagnostics = match depc::Model::compile(&depc::Input::file("example.dep"), &WithTables(source)) {
                Ok(model) => model.warnings(),
                Err(report) => report.diagnostics(),
            };
            let mut codes: Vec<&str> = diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
            codes.dedup();
            assert_eq!(codes, Vec::from_iter(code), "{}:\n{source}\n{diagnostics:?}", page.display());
            seen += 1;
        }
    }
    assert!(seen > 30, "only {seen} blocks were found");
}

#[test]
fn the_tutorial_runs_and_quotes_what_is_printed() {
    let tutorial = fs::read_to_string(root().join("docs/tutorial.md")).unwrap();
    let pumps = fs::read_to_string(root().join("examples/tutorial/pumps.csv")).unwrap();
    assert!(tutorial.contains(&pumps), "the tutorial must show its table as it is");
    for (_, source, prose) in blocks(&tutorial) {
        let folder = folder(&[("cooling.dep", source), ("pumps.csv", pumps.as_str())]);
        let printed = depc_in(folder.path(), &["run", "cooling.dep", "--histories", "2000"]).succeeded().stdout;
        for quoted in prose.split('`').skip(1).step_by(2).filter(|quoted| quoted.contains(" = ")) {
            assert!(printed.contains(quoted), "`{quoted}` is not in:\n{printed}");
        }
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        for link in prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            assert!(link.contains("://") || page.parent().unwrap().join(link).exists(), "{}: {link}", page.display());
        }
    }
}

#[test]
fn the_library_page_is_what_the_library_says_of_itself() {
    let mut page = "# The standard library\n\nThis page is made from the comments in [`stdlib/`](../stdlib). \
                    `depc explain std.sis` prints one module.\n"
        .to_string();
    for module in files_under("stdlib", "dep") {
        page += "\n";
        page += &depc(&["explain", &format!("std.{}", module.file_stem().unwrap().display())]).succeeded().stdout;
    }
    let path = root().join("docs/library.md");
    if std::env::var_os("INSTA_UPDATE").is_some_and(|mode| mode == "always") {
        fs::write(&path, &page).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == page, "rewrite it with `INSTA_UPDATE=always cargo test`");
}

#[test]
fn the_library_and_examples_are_clean() {
    for path in [files_under("stdlib", "dep"), files_under("examples", "dep")].concat() {
        let ran = depc(&["check", path.to_str().unwrap()]).succeeded();
        assert_eq!(ran.stderr, "", "{}", path.display());
    }
}

#[test]
fn every_starter_runs_from_another_folder() {
    for kind in ["tree", "blocks", "dynamic", "markov", "net", "hybrid", "sis", "design"] {
        let folder = folder(&[]);
        depc_in(folder.path(), &["new", kind, "model.dep"]).succeeded();
        let ran = depc_in(folder.path(), &["run", "model.dep", "--histories", "500", "--format", "json"]).succeeded();
        assert!(!ran.json()["measures"].as_object().unwrap().is_empty(), "{kind}");
        assert_eq!(depc_in(folder.path(), &["new", kind, "model.dep"]).status, 2, "it must not overwrite");
    }
}
