//! Compiling a model, and asking things of it.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use depc::{DiagramKind, Disk, DrawOptions, Engine, Files, Input, Monitor, Options, TraceOptions};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{Job, lock};
use crate::report::{Diagnostic, Report, Trace, diagnostics};

type Pairs = Vec<(String, String)>;
type Contents = HashMap<PathBuf, Arc<[u8]>>;

/// The fields of `depc._model.Recipe`.
#[derive(FromPyObject)]
pub struct Recipe {
    paths: Vec<PathBuf>,
    net: Option<String>,
    set: Pairs,
    choose: Pairs,
    assume: Vec<String>,
    measures: Pairs,
    tables: Vec<(String, PathBuf)>,
}

impl Recipe {
    fn input(self) -> Input {
        let input = self.paths.into_iter().fold(Input::default(), Input::and_file);
        let input = self.net.iter().fold(input, |input, net| input.net(net));
        let input = self.set.iter().fold(input, |input, (name, value)| input.set(name, value));
        let input = self.choose.iter().fold(input, |input, (path, option)| input.choose(path, option));
        let input = self.assume.iter().fold(input, |input, condition| input.assume(condition));
        let input = self.measures.iter().fold(input, |input, (name, formula)| input.measure(name, formula));
        self.tables.into_iter().fold(input, |input, (name, path)| input.table(&name, path))
    }
}

/// Reads each file from the disk once, so that every variant of a model has the same texts.
struct Remembered(Mutex<Contents>);

impl Files for Remembered {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        if let Some(bytes) = lock(&self.0).get(path) {
            return Ok(bytes.to_vec());
        }
        let bytes = Disk.read(path)?;
        lock(&self.0).insert(path.into(), bytes.as_slice().into());
        Ok(bytes)
    }
}

#[pyclass(frozen, module = "depc._native")]
pub struct Model {
    model: Arc<depc::Model>,
    files: Remembered,
}

/// `texts` stand for the files of those names, as do the files of the model that this one varies.
#[pyfunction]
pub fn compile(recipe: Recipe, texts: HashMap<PathBuf, String>, varied: Option<PyRef<Model>>) -> PyResult<Job> {
    let mut contents = varied.map(|model| lock(&model.files.0).clone()).unwrap_or_default();
    contents.extend(texts.into_iter().map(|(path, text)| (path, text.into_bytes().into())));
    let files = Remembered(Mutex::new(contents));
    Job::start(move |_| Ok(Model { model: Arc::new(depc::Model::compile(&recipe.input(), &files)?), files }))
}

/// The one of `known` that has this name.
fn named<T: Copy>(what: &str, name: &str, known: &[(&str, T)]) -> PyResult<T> {
    let names = || known.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    let found = known.iter().find(|(own, _)| *own == name).map(|&(_, value)| value);
    found.ok_or_else(|| PyValueError::new_err(format!("`{what}` must be one of {}, not `{name}`", names())))
}

/// A whole number of at least `least`, which may be written as `1e6`.
fn count(name: &str, value: &Bound<PyAny>, least: u64) -> PyResult<u64> {
    const LARGEST_EXACT: f64 = 9e15;
    let number: f64 = value.extract()?;
    if number.fract() == 0.0 && (least as f64..=LARGEST_EXACT).contains(&number) {
        Ok(number as u64)
    } else {
        Err(PyValueError::new_err(format!("`{name}` must be a whole number of at least {least}, not {value}")))
    }
}

/// Reads the keywords of `depc.Options`.
pub fn options(keywords: &Bound<PyDict>) -> PyResult<Options> {
    const ENGINES: [(&str, Option<Engine>); 4] = [
        ("auto", None),
        ("bdd", Some(Engine::Bdd)),
        ("markov", Some(Engine::Markov)),
        ("simulation", Some(Engine::Simulation)),
    ];
    let mut options = Options::default();
    for (name, value) in keywords {
        let name: String = name.extract()?;
        let refuse = |range: &str| PyValueError::new_err(format!("`{name}` must be {range}, not {value}"));
        match name.as_str() {
            "only" => options.only = value.extract()?,
            "engine" => options.engine = named(&name, &value.extract::<String>()?, &ENGINES)?,
            "seed" => options.seed = Some(value.extract()?),
            "histories" => options.histories = Some(count(&name, &value, 1)?),
            "precision" => {
                let share = Some(value.extract::<f64>()?).filter(|share| *share > 0.0 && *share < 1.0);
                options.precision = Some(share.ok_or_else(|| refuse("between 0 and 1"))?);
            }
            "samples" => options.samples = Some(count(&name, &value, 0)? as usize),
            "activity" => options.activity = value.extract()?,
            "time_limit" => {
                let limit = Duration::try_from_secs_f64(value.extract()?);
                options.time_limit = Some(limit.map_err(|_| refuse("a number of seconds"))?);
            }
            "memory_limit" => options.memory_limit = Some(count(&name, &value, 1)? as usize),
            "state_limit" => options.state_limit = Some(count(&name, &value, 1)?),
            _ => return Err(PyTypeError::new_err(format!("there is no option `{name}`"))),
        }
    }
    Ok(options)
}

pub fn monitored(mut options: Options, monitor: Monitor) -> Options {
    options.monitor = Some(monitor);
    options
}

impl Model {
    fn start<T>(
        &self,
        keywords: &Bound<PyDict>,
        work: impl FnOnce(&depc::Model, Options) -> Result<T, depc::Report> + Send + 'static,
    ) -> PyResult<Job>
    where
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        let (model, options) = (self.model.clone(), options(keywords)?);
        Job::start(move |monitor| work(&model, monitored(options, monitor)))
    }
}

#[pymethods]
impl Model {
    fn warnings(&self) -> Vec<Diagnostic> {
        diagnostics(self.model.warnings())
    }

    fn run(&self, options: &Bound<PyDict>) -> PyResult<Job> {
        self.start(options, |model, mut options| {
            options.draws = true;
            Ok(Report::new(model.run(&options)))
        })
    }

    fn sweep(&self, over: Pairs, options: &Bound<PyDict>) -> PyResult<Job> {
        self.start(options, move |model, options| {
            let over: Vec<_> = over.iter().map(|(name, values)| (name.as_str(), values.as_str())).collect();
            Ok(Report::new(model.sweep(&over, &options)))
        })
    }

    fn test(&self, snapshot: Option<String>, options: &Bound<PyDict>) -> PyResult<Job> {
        self.start(options, move |model, options| Ok(Report::new(model.test(snapshot.as_deref(), &options))))
    }

    fn diff(&self, new: &Self, options: &Bound<PyDict>) -> PyResult<Job> {
        let new = new.model.clone();
        self.start(options, move |old, options| Ok(Report::new(old.diff(&new, &options))))
    }

    fn trace(
        &self,
        history: Option<u64>,
        reaching: Option<String>,
        until: Option<f64>,
        steps: Option<u64>,
        every: Option<f64>,
        options: &Bound<PyDict>,
    ) -> PyResult<Job> {
        let mut trace = TraceOptions::default();
        (trace.history, trace.reaching, trace.until, trace.steps, trace.every) =
            (history, reaching, until, steps, every);
        self.start(options, move |model, options| model.trace(&trace, &options).map(Trace))
    }

    fn draw(&self, kind: Option<&str>, of: Option<String>, at: Option<f64>, options: &Bound<PyDict>) -> PyResult<Job> {
        let mut draw = DrawOptions::default();
        (draw.kind, draw.of, draw.at) = (kind.map(|kind| named("kind", kind, DIAGRAMS)).transpose()?, of, at);
        self.start(options, move |model, options| model.draw(&draw, &options))
    }
}

/// By their names in `depc draw --kind`.
const DIAGRAMS: &[(&str, DiagramKind)] = &[
    ("tree", DiagramKind::Tree),
    ("event-tree", DiagramKind::EventTree),
    ("blocks", DiagramKind::Blocks),
    ("modes", DiagramKind::Modes),
    ("net", DiagramKind::Net),
    ("chain", DiagramKind::Chain),
    ("alternatives", DiagramKind::Alternatives),
    ("architecture", DiagramKind::Architecture),
];
