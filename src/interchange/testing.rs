//! Runs models that are held in memory, for the readers' tests.

use std::io;
use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::project::{Inputs, Project};
use crate::source::{Files, Sources};
use crate::{Input, Model, Options, syntax};

pub(super) struct Folder<'a>(pub &'a [(&'a str, &'a [u8])]);

impl Files for Folder<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let found = self.0.iter().find(|(name, _)| Path::new(name) == path);
        found.map(|(_, bytes)| bytes.to_vec()).ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

impl Folder<'_> {
    #[track_caller]
    pub fn value(&self, input: &Input, measure: &str) -> f64 {
        // The value is taken at the parameters' means, so a few draws are enough to show that they can be made.
        let options = Options { samples: Some(50), ..Options::default() };
        let report = Model::compile(input, self).map_or_else(|report| report, |model| model.run(&options));
        report.value(measure).unwrap_or_else(|| panic!("no `{measure}` in {report}")).value
    }

    /// The diagnostics of the first file, each with its line.
    pub fn diagnostics(&self) -> Vec<(usize, Diagnostic)> {
        let project = Project::load(&Inputs { paths: vec![self.0[0].0.into()], ..Inputs::default() }, self);
        let line = |diagnostic: &Diagnostic| diagnostic.span.map_or(0, |span| project.sources.position(span).0);
        project.compile(None).diagnostics.into_iter().map(|diagnostic| (line(&diagnostic), diagnostic)).collect()
    }
}

/// The value of `question`, which must be the same once the file is converted to `.dep`.
#[track_caller]
pub(super) fn ask(name: &str, text: &str, question: &str) -> f64 {
    both_ways(name, text, "asked", |input| input.measure("asked", question))
}

/// The value of a measure under some flags, which must be the same once the file is converted to `.dep`.
#[track_caller]
pub(super) fn both_ways(name: &str, text: &str, measure: &str, flags: impl Fn(Input) -> Input) -> f64 {
    let original = Folder(&[(name, text.as_bytes())]);
    let value = original.value(&flags(Input::file(name)), measure);
    let printed = syntax::print(
        &super::load(
            &[PathBuf::from(name)],
            None,
            Default::default(),
            &original,
            &mut Sources::default(),
            &mut Vec::new(),
        )
        .0,
    );
    let converted =
        Folder(&[("converted.dep", printed.as_bytes())]).value(&flags(Input::file("converted.dep")), measure);
    assert_eq!(converted, value, "{printed}");
    value
}

/// The message and help of each warning, of a file that must have no error.
#[track_caller]
pub(super) fn warnings(name: &str, text: &str) -> Vec<String> {
    let diagnostics = Folder(&[(name, text.as_bytes())]).diagnostics();
    assert!(diagnostics.iter().all(|(_, diagnostic)| !diagnostic.is_error()), "{diagnostics:?}\nin {text}");
    let said = |(_, warning): (usize, Diagnostic)| format!("{} {}", warning.message, warning.help.unwrap_or_default());
    diagnostics.into_iter().map(said).collect()
}

/// The file must load, with a warning that says these words.
#[track_caller]
pub(super) fn assert_warns(name: &str, text: &str, words: &str) {
    let said = warnings(name, text);
    assert!(said.iter().any(|warning| warning.contains(words)), "{said:?}\nin {text}");
}

/// The first error must be on this line, and say these words.
#[track_caller]
pub(super) fn assert_refused(name: &str, text: &str, line: usize, words: &str) {
    let diagnostics = Folder(&[(name, text.as_bytes())]).diagnostics();
    let (found_line, error) =
        diagnostics.iter().find(|(_, diagnostic)| diagnostic.is_error()).unwrap_or_else(|| panic!("accepted: {text}"));
    let said = format!("{} {}", error.message, error.help.as_deref().unwrap_or(""));
    assert!(*found_line == line && said.contains(words), "line {found_line}: {said}\nin {text}");
}
