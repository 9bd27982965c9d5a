//! One function for each thing that depc does. The command, the language server and the public interface call these.
//!
//! A model is read by [`open`], which notes every file that it asks for, and then compiled. Each operation takes a
//! [`Context`], whose `Control` bounds it, reports its progress and cancels it. It gives an [`Answer`], which any format
//! can render. Nothing here touches a file or a terminal.

mod answer;
mod chain;
mod convert;
mod diff;
mod draw;
mod event_trees;
mod illustrations;
mod interim;
mod step;
mod sweep;
mod test;
mod trace;
mod transcript;

use std::sync::Arc;

pub(crate) use crate::analysis::Scope;
use crate::analysis::{self, verify};
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
pub(crate) use crate::engine::settings::{Reductions, Settings};
pub(crate) use crate::engine::{Context, slices};
use crate::ir::Model;
use crate::project::{Inputs, Project};
use crate::results::{MeasureResult, Results};
use crate::source::{Files, FilesRead, Recorder, Sources};
pub(crate) use answer::{Answer, Content, Document};
pub use chain::ChainOptions;
pub(crate) use chain::{LISTED_STATES, chain};
pub(crate) use convert::{Converted, ExportFormat, export, import};
pub(crate) use diff::{diff, diff_of_loaded};
pub use draw::{DiagramKind, DrawOptions};
pub(crate) use draw::{dot, svg};
pub(crate) use interim::Interim;
pub(crate) use step::{Rejection, Stepping};
pub(crate) use sweep::sweep;
pub(crate) use test::{TestOptions, Tested, run_scenario, test, test_titles};
pub use trace::TraceOptions;
pub(crate) use trace::{TRACED_STEPS, trace, trace_beginning};
pub(crate) use transcript::transcript;

/// A model that has been read and parsed. Nothing after this reads a file.
pub(crate) struct Opened {
    project: Project,
    inputs: Inputs,
    /// The model's own files, its modules, what they include, and its tables.
    pub files: FilesRead,
}

/// A compiled model, with all that it was made from.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub model: Model,
    pub sources: Arc<Sources>,
    /// The compiler's, with which an answer's diagnostics begin.
    pub warnings: Vec<Diagnostic>,
    /// With `files`, it lets an operation compile a variant of the very same text.
    pub inputs: Inputs,
    pub files: FilesRead,
}

pub(crate) fn open(inputs: &Inputs, files: &dyn Files) -> Opened {
    let recorder = Recorder::new(files);
    let project = Project::load(inputs, &recorder);
    Opened { project, inputs: inputs.clone(), files: recorder.into_files() }
}

impl Opened {
    /// Has its `test` blocks compiled too.
    pub fn with_tests(mut self) -> Self {
        self.project.program.with_tests = true;
        self
    }

    pub fn compile(self) -> Result<Loaded, Answer> {
        let Self { project, inputs, files } = self;
        let (compiled, sources) = (project.compile(None), Arc::new(project.sources));
        match compiled.model {
            Some(model) => Ok(Loaded { model, sources, warnings: compiled.diagnostics, inputs, files }),
            None => Err(Answer::new(Content::Refusal, compiled.diagnostics, sources)),
        }
    }
}

impl Loaded {
    /// That of its first file.
    pub fn name(&self) -> String {
        self.inputs.paths.first().map_or(String::new(), |path| path.display().to_string())
    }

    /// An answer about this model, whose own diagnostics follow the compiler's.
    fn answer(&self, content: Content, diagnostics: &[Diagnostic]) -> Answer {
        Answer::new(content, [&self.warnings, diagnostics].concat(), self.sources.clone())
    }

    pub fn refuse(&self, error: Diagnostic) -> Answer {
        Answer::new(Content::Refusal, vec![error], self.sources.clone())
    }
}

/// For work that this machine does alone.
pub(crate) fn local<'a>(settings: &'a Settings, control: &'a Control) -> Context<'a> {
    Context { settings, control, slices: &slices::Local }
}

/// Computes the measures and tests the requirements.
pub(crate) fn run(loaded: &Arc<Loaded>, scope: Scope, context: Context, interim: &Interim) -> Answer {
    _ = interim.loaded.set(loaded.clone());
    let keep = |measure: &MeasureResult, diagnostics: &[Diagnostic]| interim.keep(measure, diagnostics);
    answer_of_run(loaded, analysis::run(&loaded.model, Scope { on_measure: Some(&keep), ..scope }, context))
}

fn answer_of_run(loaded: &Arc<Loaded>, mut results: Results) -> Answer {
    results.diagnostics.splice(0..0, loaded.warnings.iter().cloned());
    let diagnostics = results.diagnostics.clone();
    Answer::new(Content::Run(loaded.clone(), results), diagnostics, loaded.sources.clone())
}

/// One measure as a plain `run` gives it, for an editor. `None` after a limit, as it may then have settled for less.
pub(crate) fn measure(model: &Model, name: &str, control: &Control) -> Option<Results> {
    let scope = Scope { only: &[name.into()], ..Scope::default() };
    let results = analysis::run(model, scope, local(&Settings::default(), control));
    control.check().is_ok().then_some(results)
}

/// Puts each scalar query of the measures in `only`, or of all, to every engine.
pub(crate) fn verify(loaded: &Loaded, only: &[String], context: Context) -> Answer {
    if context.settings.engine.is_some() {
        return loaded.refuse(usage("`verify` runs every engine").help("leave out `--engine`"));
    }
    let checks = match verify::verify(&loaded.model, only, context) {
        Ok(checks) => checks,
        Err(error) => return loaded.refuse(error),
    };
    // Where no engine answers, the last one's reason stands for all.
    let unanswered = checks.iter().filter(|check| check.answers.iter().all(|(_, answer)| answer.is_err()));
    let mut errors: Vec<Diagnostic> = unanswered.filter_map(|check| check.answers.last()?.1.clone().err()).collect();
    errors.extend(context.control.check().err().map(|halt| Diagnostic::cut_short(halt, "the comparison is not whole")));
    loaded.answer(Content::Verification(checks), &errors)
}

fn usage(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Usage, message)
}
