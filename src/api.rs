//! The public interface: compile a model, run it, read the report.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::engine::Context;
use crate::engine::control::Control;
use crate::engine::settings::Settings;
use crate::engine::slices::Local;
use crate::project::{Inputs, Project};
use crate::report::text::Style;
use crate::results::{Engine, Estimate, Finding, Results, Status};
use crate::source::{Files, Sources};
use crate::{analysis, ir, report};

/// What to compile.
#[derive(Clone, Debug, Default)]
pub struct Input(Inputs);

impl Input {
    /// A model in one file. Its extension gives its format.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::default().and_file(path)
    }

    /// Adds another file of the same model.
    pub fn and_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.paths.push(path.into());
        self
    }

    /// Overrides a top-level parameter with an expression, as `--set` does.
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.0.overrides.push(format!("{name}={value}"));
        self
    }

    /// Fixes a choice, as `--choose` does.
    pub fn choose(mut self, path: &str, option: &str) -> Self {
        self.0.choices.push(format!("{path}={option}"));
        self
    }

    /// Asks a measure in place of the model's own, as `--measure` does.
    pub fn measure(mut self, name: &str, expression: &str) -> Self {
        self.0.measures.push(format!("{name} = {expression}"));
        self
    }
}

/// How to compute. Each field is the command's flag of that name, and `None` is its default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The one engine to use for scalar measures: `Bdd`, `Markov` or `Simulation`.
    pub engine: Option<Engine>,
    /// The measures to compute; none means all.
    pub only: Vec<String>,
    /// The seed of all sampling.
    pub seed: Option<u64>,
    /// How many histories to simulate.
    pub histories: Option<u64>,
    /// The relative half-width at which a simulation stops, such as 0.01.
    pub precision: Option<f64>,
    /// How many times to draw the uncertain parameters.
    pub samples: Option<usize>,
    /// When to stop and give what there is.
    pub time_limit: Option<Duration>,
    /// In bytes; 4 GiB by default.
    pub memory_limit: Option<usize>,
}

/// A checked model.
#[derive(Debug)]
pub struct Model {
    model: ir::Model,
    sources: Arc<Sources>,
    warnings: Vec<crate::diagnostic::Diagnostic>,
}

/// One file held in memory.
pub(crate) struct OneFile<'a>(pub &'a Path, pub &'a [u8]);

impl Files for OneFile<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        if path == self.0 { Ok(self.1.to_vec()) } else { Err(io::ErrorKind::NotFound.into()) }
    }
}

impl Model {
    /// Reads and checks a model. On failure, the report holds the errors.
    pub fn compile(input: &Input, files: &dyn Files) -> Result<Self, Report> {
        let project = Project::load(&input.0, files);
        let compiled = project.compile(None);
        let sources = Arc::new(project.sources);
        match compiled.model {
            Some(model) => Ok(Self { model, sources, warnings: compiled.diagnostics }),
            None => Err(Report {
                results: Box::new(Results { diagnostics: compiled.diagnostics, ..Results::default() }),
                sources,
            }),
        }
    }

    /// Checks a model that needs no other file. The extension of `name` gives its format.
    pub fn from_source(name: &str, source: impl AsRef<[u8]>) -> Result<Self, Report> {
        Self::compile(&Input::file(name), &OneFile(Path::new(name), source.as_ref()))
    }

    /// The compiler's warnings. Each report repeats them.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        published(&self.warnings, &self.sources)
    }

    /// Computes the model's measures and tests its requirements, on the current rayon thread pool.
    pub fn run(&self, options: &Options) -> Report {
        let (defaults, control) = (Settings::default(), Control::default());
        let settings = Settings {
            engine: options.engine,
            seed: options.seed.unwrap_or(defaults.seed),
            histories: options.histories,
            precision: options.precision,
            samples: options.samples.unwrap_or(defaults.samples),
            ..defaults
        };
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let control =
            Control { deadline, memory_limit: options.memory_limit.unwrap_or(control.memory_limit), ..control };
        let context = Context { settings: &settings, control: &control, slices: &Local };
        let mut results =
            analysis::run(&self.model, analysis::Scope { only: &options.only, ..Default::default() }, context);
        results.diagnostics.splice(0..0, self.warnings.iter().cloned());
        Report { results: Box::new(results), sources: self.sources.clone() }
    }
}

/// Results and diagnostics. Its `Display` form is the command's text output.
#[derive(Clone, Debug)]
pub struct Report {
    results: Box<Results>,
    sources: Arc<Sources>,
}

/// One computed number: times in hours, rates per hour.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// With imprecise or uncertain parameters, at their modes or means.
    pub value: f64,
    /// The lower end of its error range, guaranteed bounds or 95% confidence interval.
    pub low: f64,
    /// The upper end of the same.
    pub high: f64,
    /// What computed it.
    pub engine: Engine,
}

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Such as `E0101`. Errors start with `E`, warnings with `W`.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The file, then the line and column from 1.
    pub location: Option<(String, usize, usize)>,
}

fn published(diagnostics: &[crate::diagnostic::Diagnostic], sources: &Sources) -> Vec<Diagnostic> {
    let public = |diagnostic: &crate::diagnostic::Diagnostic| Diagnostic {
        code: diagnostic.code.id(),
        message: diagnostic.message.clone(),
        help: diagnostic.help.clone(),
        location: diagnostic.span.map(|span| {
            let (line, column) = sources.position(span);
            (sources.get(span.file).name.clone(), line, column)
        }),
    };
    diagnostics.iter().map(public).collect()
}

impl Report {
    /// How the run ended.
    pub fn status(&self) -> Status {
        self.results.status()
    }

    /// A scalar measure, if it was computed. Curves and tables are in [`Report::to_json`].
    pub fn value(&self, measure: &str) -> Option<Value> {
        let result = self.results.measures.iter().find(|result| result.name == measure)?;
        let Finding::Scalar(scalar) = &result.finding else { return None };
        let (Estimate { value, .. }, (low, high)) = (scalar.estimate, scalar.estimate.range());
        Some(Value { value, low, high, engine: result.provenance.engine })
    }

    /// The errors and warnings, in order.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        published(&self.results.diagnostics, &self.sources)
    }

    /// Everything, as `--format json` prints it.
    pub fn to_json(&self) -> String {
        report::json::results(&self.results, &self.sources)
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&report::diagnostics::render(&self.results.diagnostics, &self.sources, false))?;
        out.write_str(&report::text::results(&self.results, Style::default()))
    }
}

impl std::error::Error for Report {}
