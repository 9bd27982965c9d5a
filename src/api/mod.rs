//! The public interface: compile a model, ask something of it, read the report.

mod options;
mod report;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::driver::{
    self, Answer, ChainOptions, Content, Context, DrawOptions, Interim, Loaded, Scope, Settings, TestOptions,
    TraceOptions,
};
use crate::project::Inputs;
use crate::source::Files;
pub use options::{Monitor, Options, Progress};
pub use report::{Diagnostic, Report, Table, Trace, Value};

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

    /// Picks one of the nets in a GreatSPN project or a PNML file, as `--net` does.
    pub fn net(mut self, name: &str) -> Self {
        self.0.net = Some(name.into());
        self
    }

    /// Overrides a top-level parameter with an expression, as `--set` does.
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.0.overrides.push(format!("{name}={value}"));
        self
    }

    /// Reads the `table` of this name from another CSV file or workbook than the one that the model names.
    pub fn table(mut self, name: &str, path: impl Into<PathBuf>) -> Self {
        self.0.table_files.push((name.into(), path.into()));
        self
    }

    /// Fixes a choice, as `--choose` does.
    pub fn choose(mut self, path: &str, option: &str) -> Self {
        self.0.choices.push(format!("{path}={option}"));
        self
    }

    /// Lets a failure or event hold throughout, or with `not` before it never, as `--assume` does.
    pub fn assume(mut self, condition: &str) -> Self {
        self.0.assumptions.push(condition.into());
        self
    }

    /// Asks a measure in place of the model's own, as `--measure` does.
    pub fn measure(mut self, name: &str, expression: &str) -> Self {
        self.0.measures.push(format!("{name} = {expression}"));
        self
    }
}

/// A checked model. It keeps its texts, and reads no file again. Its work runs on the current rayon thread pool.
#[derive(Debug)]
pub struct Model(Arc<Loaded>);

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
        driver::open(&input.0, files).compile().map(|loaded| Self(Arc::new(loaded))).map_err(Report::refusal)
    }

    /// Checks a model that needs no other file. The extension of `name` gives its format.
    pub fn from_source(name: &str, source: impl AsRef<[u8]>) -> Result<Self, Report> {
        Self::compile(&Input::file(name), &OneFile(Path::new(name), source.as_ref()))
    }

    /// The compiler's warnings. Each report repeats them.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        report::published(&self.0.warnings, &self.0.sources)
    }

    /// Computes the model's measures and tests its requirements.
    pub fn run(&self, options: &Options) -> Report {
        let scope = Scope { only: &options.only, activity: options.activity, ..Scope::default() };
        compute(options.settings(), options, &|context| driver::run(&self.0, scope, context, &Interim::default()))
    }

    /// Runs the model at each combination of some parameters' values, as `depc sweep` does. Each name comes with a
    /// list or a range, such as `1%, 5%` or `3..7`. The report has one table, with a row for each combination.
    pub fn sweep(&self, over: &[(&str, &str)], options: &Options) -> Report {
        let over: Vec<String> = over.iter().map(|(name, values)| format!("{name}={values}")).collect();
        let opened = || driver::open(&self.0.inputs, &self.0.files);
        compute(options.settings(), options, &|context| {
            driver::sweep(opened(), &over, &options.only, context, &Interim::default())
        })
    }

    /// Computes each scalar measure by every engine that can, as `depc verify` does. The report has one table, with
    /// each engine's estimates, and its status is `Failed` if two disagree.
    pub fn verify(&self, options: &Options) -> Report {
        compute(options.settings(), options, &|context| driver::verify(&self.0, &options.only, context))
    }

    /// Runs the model's `test` blocks and requirements, as `depc test` does, and compares it with the text of its
    /// snapshot, if it has one. `options.only` holds titles of tests. The report's text and JSON list each test, and its
    /// status is `Failed` if one fails.
    pub fn test(&self, snapshot: Option<&str>, options: &Options) -> Report {
        let Loaded { inputs, files, .. } = &*self.0;
        let tests = TestOptions { only: &options.only, snapshot };
        compute(options.settings(), options, &|context| {
            driver::test(self.0.name(), driver::open(inputs, files), tests, context).into_answer(tests)
        })
    }

    /// Tells what a `new` version of this model changes in meaning, as `depc diff` does. The report's text, JSON and
    /// HTML list the changes, and its status is `Failed` if there are any.
    pub fn diff(&self, new: &Self, options: &Options) -> Report {
        compute(options.settings(), options, &|context| driver::diff_of_loaded([&self.0, &new.0], context))
    }

    /// Lists a Markov chain, as `depc chain` does. The report has tables of the records `state` and `transition`, and
    /// of `deviation` if states were eliminated.
    pub fn chain(&self, chain: &ChainOptions, options: &Options) -> Report {
        compute(for_listing(options), options, &|context| driver::chain(&self.0, chain, context))
    }

    /// Replays one simulated history, as `depc trace` does. If there is none to give, the report holds the errors.
    pub fn trace(&self, trace: &TraceOptions, options: &Options) -> Result<Trace, Report> {
        let report = compute(options.settings(), options, &|context| driver::trace(&self.0, trace, context));
        match &*report.answer.content {
            Content::Trace(trace) => Ok(Trace { history: trace.history, report }),
            _ => Err(report),
        }
    }

    /// Draws the model as one SVG document, as `depc draw` does. On failure, the report holds the errors.
    pub fn draw(&self, draw: &DrawOptions, options: &Options) -> Result<String, Report> {
        let drawn = driver::svg(&self.0.model, draw, driver::local(&for_listing(options), &options.control()));
        let whole = drawn.and_then(|drawn| drawn.lack.map_or(Ok(drawn.text), Err));
        whole.map_err(|error| Report::refusal(self.0.refuse(error)))
    }
}

fn for_listing(options: &Options) -> Settings {
    Settings { max_states: options.state_limit.unwrap_or(driver::LISTED_STATES), ..options.settings() }
}

fn compute(settings: Settings, options: &Options, operation: &dyn Fn(Context) -> Answer) -> Report {
    Report { answer: operation(driver::local(&settings, &options.control())), settings: Box::new(settings) }
}
