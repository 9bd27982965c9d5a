//! The values of measures, computed in the background and shown at the end of their statements. Tests are run there too.
//!
//! A value is shown only if it is complete and belongs to the text as it now stands.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use gen_lsp_types::{InlayHint, Range};

use super::markdown;
use super::snapshot::{ROOT, Snapshot};
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver;
use crate::ir::{Measure, Model, Scenario};
use crate::report::number::{as_accurate_as, quantity, unit};
use crate::report::text::{self, Style};
use crate::results::testing::{Case, CaseOutcome};
use crate::results::{Accuracy, Finding, MeasureResult, Results};
use crate::source::Span;

const TIME_PER_MEASURE: Duration = Duration::from_millis(500);
const TIME_PER_DOCUMENT: Duration = Duration::from_secs(5);
/// For a test that the user asked to run.
const TIME_ON_REQUEST: Duration = Duration::from_secs(60);
const MEMORY: usize = 256 << 20;
const STACK: usize = 64 << 20;
/// Values that come closer together than this reach the editor as one batch.
const BATCH_INTERVAL: Duration = Duration::from_millis(200);
/// Of the measures that one statement makes, as in a component with many instances.
const MAX_PER_HINT: usize = 3;
const MAX_REPORT_LINES: usize = 25;

/// What the editor shows of one measure.
pub(super) struct Value {
    /// Of the name in the statement that made the measure.
    span: Span,
    name: String,
    /// What follows the name, such as `= 1.2e-3 (bdd)`.
    summary: String,
    /// As `depc run` prints it.
    report: String,
}

/// The values for one state of a document. Dropping them stops their computation.
#[derive(Default)]
pub(super) struct Values {
    cancelled: Arc<AtomicBool>,
    started: bool,
    known: BTreeMap<Span, Vec<Value>>,
    /// By the position of each test in the model.
    tests: BTreeMap<usize, Case>,
}

impl Drop for Values {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

/// Values on their way from the background thread to the server.
pub(super) struct Batch {
    /// Tells which state of the document it was computed for.
    cancelled: Arc<AtomicBool>,
    values: Vec<Value>,
    pub tests: Vec<(usize, Case)>,
    /// Whether the user asked for these tests, and so is told of them.
    pub is_requested: bool,
}

impl Values {
    pub fn any(&self) -> bool {
        !self.known.is_empty()
    }

    /// Takes a batch, unless it is for an earlier text.
    pub fn accept(&mut self, batch: Batch) -> bool {
        let is_current = Arc::ptr_eq(&self.cancelled, &batch.cancelled);
        if is_current {
            batch.values.into_iter().for_each(|value| self.known.entry(value.span).or_default().push(value));
            self.tests.extend(batch.tests);
        }
        is_current
    }

    pub fn failed_tests(&self) -> impl Iterator<Item = &Case> {
        self.tests.values().filter(|case| case.outcome == CaseOutcome::Failed)
    }

    /// The results of the measures declared at a name, in Markdown.
    pub fn report(&self, name: Span) -> Option<String> {
        let lines = || self.known.get(&name).into_iter().flatten().flat_map(|value| value.report.lines());
        let shown = lines().take(MAX_REPORT_LINES).chain(lines().nth(MAX_REPORT_LINES).map(|_| "…"));
        lines().next().map(|_| format!("```text\n{}\n```", shown.collect::<Vec<_>>().join("\n")))
    }
}

/// One thread, to which the engines' parallel loops keep too, so that the other cores stay free.
pub(super) struct Computer(rayon::ThreadPool);

impl Computer {
    pub fn new() -> Option<Self> {
        // A fault in an engine costs only the values.
        rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(STACK).panic_handler(drop).build().ok().map(Self)
    }

    /// Does nothing if these values are already under way.
    pub fn start(&self, model: Arc<Model>, values: &mut Values, deliver: impl Fn(Batch) + Send + 'static) {
        if !std::mem::replace(&mut values.started, true) {
            let cancelled = values.cancelled.clone();
            self.0.spawn(move || compute_all(&model, &cancelled, deliver));
        }
    }

    /// Runs the tests whose title starts at an offset of the document.
    pub fn run_test(&self, model: Arc<Model>, offset: u32, values: &Values, deliver: impl Fn(Batch) + Send + 'static) {
        let cancelled = values.cancelled.clone();
        self.0.spawn(move || {
            let control = limits(TIME_ON_REQUEST, &cancelled);
            let wanted = own_tests(&model).filter(|(_, test)| test.origin.span.start == offset);
            let tests = wanted.map(|(position, test)| (position, run_test(&model, test, &control).0)).collect();
            deliver(Batch { cancelled, values: Vec::new(), tests, is_requested: true });
        });
    }
}

fn limits(time: Duration, cancelled: &Arc<AtomicBool>) -> Control {
    let deadline = Some(Instant::now() + time);
    Control { deadline, memory_limit: MEMORY, interrupted: cancelled.clone(), ..Control::default() }
}

fn own_tests(model: &Model) -> impl Iterator<Item = (usize, &Scenario)> {
    model.scenarios.iter().enumerate().filter(|(_, test)| test.origin.span.file == ROOT)
}

fn run_test(model: &Model, test: &Scenario, control: &Control) -> (Case, Option<Diagnostic>) {
    driver::run_scenario(model, test, driver::local(&Default::default(), control))
}

/// A test that a limit stops has no outcome.
fn run_quick_tests(model: &Model, cancelled: &Arc<AtomicBool>) -> Vec<(usize, Case)> {
    let start = Instant::now();
    let in_time =
        own_tests(model).take_while(|_| start.elapsed() < TIME_PER_DOCUMENT && !cancelled.load(Ordering::Relaxed));
    let outcome = |(position, test)| match run_test(model, test, &limits(TIME_PER_MEASURE, cancelled)) {
        (case, None) => Some((position, case)),
        (_, Some(_)) => None,
    };
    in_time.filter_map(outcome).collect()
}

fn compute_all(model: &Model, cancelled: &Arc<AtomicBool>, deliver: impl Fn(Batch)) {
    let flush = |values: &mut Vec<Value>| {
        if !values.is_empty() {
            deliver(Batch {
                cancelled: cancelled.clone(),
                values: std::mem::take(values),
                tests: Vec::new(),
                is_requested: false,
            });
        }
    };
    let tests = run_quick_tests(model, cancelled);
    if !tests.is_empty() {
        deliver(Batch { cancelled: cancelled.clone(), values: Vec::new(), tests, is_requested: false });
    }
    let (start, mut flushed, mut values) = (Instant::now(), Instant::now(), Vec::new());
    for measure in model.measures.iter().filter(|measure| measure.origin.span.file == ROOT) {
        if cancelled.load(Ordering::Relaxed) || start.elapsed() > TIME_PER_DOCUMENT {
            break;
        }
        values.extend(compute(model, measure, &limits(TIME_PER_MEASURE, cancelled)));
        if flushed.elapsed() > BATCH_INTERVAL {
            flush(&mut values);
            flushed = Instant::now();
        }
    }
    flush(&mut values);
}

pub(super) fn compute(model: &Model, measure: &Measure, control: &Control) -> Option<Value> {
    let name = &measure.origin.path;
    let Results { measures, diagnostics, .. } = driver::measure(model, name, control)?;
    let results = Results { measures, ..Results::default() };
    let mut report = text::results(&results, Style::default());
    let summary = match results.measures.first() {
        Some(result) if is_partial(result) => return None,
        Some(result) => summary(result, &report, !diagnostics.is_empty()),
        // An objective of `pareto` has no value of its own, and that is no fault.
        None if diagnostics.iter().any(|error| error.code.is_unfinished_work() || error.code == Code::Choice) => {
            return None;
        }
        None => format!("has no value: {}", diagnostics.iter().find(|found| found.is_error())?.message),
    };
    report.extend(diagnostics.iter().map(remark));
    Some(Value { span: measure.origin.span, name: name.clone(), summary, report })
}

fn remark(diagnostic: &Diagnostic) -> String {
    let severity = if diagnostic.is_error() { "error" } else { "warning" };
    let help = diagnostic.help.as_ref().map_or(String::new(), |help| format!("  help: {help}\n"));
    format!("{severity} {}: {}\n{help}", diagnostic.code.id(), diagnostic.message)
}

fn is_partial(result: &MeasureResult) -> bool {
    let is_bounds = |accuracy| matches!(accuracy, Accuracy::Bounds { .. });
    result.provenance.partial
        || match &result.finding {
            Finding::Scalar(scalar) => is_bounds(scalar.estimate.accuracy),
            Finding::Curve(points) => points.iter().any(|(_, point)| is_bounds(point.estimate.accuracy)),
            _ => false,
        }
}

/// The report's headline, with all that qualifies the number.
fn summary(result: &MeasureResult, report: &str, has_warning: bool) -> String {
    let headline = report.lines().next().and_then(|line| line.strip_prefix(&result.name)).unwrap_or("");
    let mut headline = headline.trim_start_matches(':').split_whitespace().collect::<Vec<_>>().join(" ");
    let scalar = match &result.finding {
        Finding::Scalar(scalar) => Some(&**scalar),
        Finding::Curve(points) => points.last().map(|(time, last)| {
            let sign = if matches!(last.estimate.accuracy, Accuracy::Confidence { .. }) { '≈' } else { '=' };
            let value = as_accurate_as(last.estimate.value, last.estimate) + &unit(result.dimension);
            headline = format!("{sign} {value} at {}", quantity(*time, 1));
            last
        }),
        _ => None,
    };
    let is_nominal = scalar.is_some_and(|scalar| scalar.imprecision.is_some() || scalar.uncertainty.is_some());
    let notes = [
        Some(result.provenance.engine.name()),
        is_nominal.then_some("nominal"),
        has_warning.then_some("with a warning"),
    ];
    format!("{headline} [{}]", notes.into_iter().flatten().collect::<Vec<_>>().join(", ")).trim_start().into()
}

pub(super) fn hints(values: &Values, snapshot: &Snapshot, within: Range) -> Vec<InlayHint> {
    let hint = |(&span, group): (&Span, &Vec<Value>)| {
        let declaration = snapshot.names().declared_at(span)?;
        let position = snapshot.range(declaration.extent).end;
        let labelled = group.iter().take(MAX_PER_HINT).map(|value| match value.name == declaration.name {
            true => value.summary.clone(),
            false => format!("{} {}", value.name, value.summary),
        });
        let label = labelled.chain(group.get(MAX_PER_HINT).map(|_| "…".into())).collect::<Vec<_>>().join("; ");
        (within.start <= position && position <= within.end).then(|| InlayHint {
            position,
            label: label.into(),
            tooltip: values.report(span).map(|report| markdown(report).into()),
            padding_left: Some(true),
            kind: None,
            text_edits: None,
            padding_right: None,
            data: None,
        })
    };
    values.known.iter().filter_map(hint).collect()
}
