//! Testing a model: its scenarios, its requirements and its snapshot.

use super::{Answer, Content, Context, Loaded, Opened, Scope, usage};
use crate::analysis::{self, fingerprints::fingerprints};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::simulation::scenario;
use crate::ir::{Model, QueryKind, Scenario};
use crate::report::snapshot::{LISTED, Snapshot};
use crate::report::text::{scenario::failed_step, testing::snapshot_changes};
use crate::results::testing::{Case, CaseKind, CaseOutcome, Suite};
use crate::results::{Results, Status, Verdict};
use crate::source::Span;
use crate::syntax::tree::{OptionDecl, OptionKind, Statement, StatementKind};

/// What to test of a model, and against what.
#[derive(Clone, Copy)]
pub(crate) struct TestOptions<'a> {
    /// The titles of the scenarios to run, in place of everything.
    pub only: &'a [String],
    /// The text of its snapshot, if it has one.
    pub snapshot: Option<&'a str>,
}

pub(crate) struct Tested {
    pub suite: Suite,
    /// The text of a new snapshot, where the last case is that of one that is missing or differs.
    pub new_snapshot: Option<String>,
}

impl Tested {
    /// For a model that is tested alone, and so must have every test that `options` names.
    pub fn into_answer(self, options: TestOptions) -> Answer {
        let mut suite = self.suite;
        if let Some(title) = options.only.iter().find(|title| suite.cases.iter().all(|case| case.name != **title)) {
            suite.diagnostics.push(usage(format!("no test has the title `{title}`")));
        }
        let (diagnostics, sources) = (suite.diagnostics.clone(), suite.sources.clone());
        Answer::new(Content::Tests(suite), diagnostics, sources)
    }
}

pub(crate) fn test(file: String, opened: Opened, options: TestOptions, context: Context) -> Tested {
    let titles = test_titles(&opened.project.program.root);
    let loaded = match opened.with_tests().compile() {
        Ok(loaded) => loaded,
        Err(refusal) => {
            let cases = vec![broken("it compiles", &refusal.diagnostics)];
            let suite = Suite { file, cases, diagnostics: refusal.diagnostics, sources: refusal.sources };
            return Tested { suite, new_snapshot: None };
        }
    };
    let Loaded { mut model, sources, warnings, .. } = loaded;
    let mut suite = Suite { file, cases: Vec::new(), diagnostics: warnings, sources };
    for title in titles.into_iter().filter(|&title| model.scenarios.iter().all(|own| own.origin.span != title)) {
        let warning = Diagnostic::new(Code::NoEffect, "this test is not run, since no part has it").at(title);
        suite.diagnostics.push(warning.help("declare a part of its component, or choose its option"));
    }
    for scenario in &model.scenarios {
        if options.only.is_empty() || options.only.contains(&scenario.origin.path) {
            let (case, halt) = run_scenario(&model, scenario, context);
            suite.cases.push(case);
            suite.diagnostics.extend(halt);
        }
    }
    if !options.only.is_empty() {
        return Tested { suite, new_snapshot: None };
    }
    list_first(&mut model, LISTED);
    let mut results = analysis::run(&model, Scope::default(), context);
    results.diagnostics.extend(cut_short(&results));
    suite.cases.extend(requirements(&model, &results));
    let snapshot = match Status::of(&results.diagnostics) {
        Status::Done => {
            fingerprints(&model, context.control).map_err(|halt| results.diagnostics.push(halt.into())).ok()
        }
        _ => None,
    };
    let snapshot = snapshot.map(|prints| Snapshot::new(&results, &prints));
    suite.cases.extend(snapshot.is_none().then(|| broken("its measures can be computed", &results.diagnostics)));
    suite.diagnostics.append(&mut results.diagnostics);
    // A library of components has nothing to keep.
    let Some(snapshot) = snapshot.filter(|snapshot| !snapshot.is_empty() || options.snapshot.is_some()) else {
        return Tested { suite, new_snapshot: None };
    };
    let (outcome, message) = compare(options.snapshot, &snapshot);
    suite.cases.push(Case { kind: CaseKind::Snapshot, name: "snapshot".into(), outcome, span: None, message });
    Tested { suite, new_snapshot: (outcome != CaseOutcome::Passed).then(|| snapshot.to_string()) }
}

/// The span of the title of each `test` block. One in a component stands for that of every instance.
pub(crate) fn test_titles(body: &[Statement]) -> Vec<Span> {
    let in_option =
        |option: &OptionDecl| if let OptionKind::Body(body) = &option.kind { test_titles(body) } else { Vec::new() };
    let titles = |statement: &Statement| match &statement.kind {
        StatementKind::Test { title, .. } => vec![title.span],
        StatementKind::Component { body, .. } | StatementKind::For { body, .. } => test_titles(body),
        StatementKind::Alternative { options, .. } => options.iter().flat_map(in_option).collect(),
        _ => Vec::new(),
    };
    body.iter().flat_map(titles).collect()
}

/// Gives its case, and the error if a limit kept it from its end.
pub(crate) fn run_scenario(model: &Model, scenario: &Scenario, context: Context) -> (Case, Option<Diagnostic>) {
    let case = |outcome, span: Span, message| Case {
        kind: CaseKind::Scenario,
        name: scenario.origin.path.clone(),
        outcome,
        span: Some(span),
        message,
    };
    if scenario.steps.is_empty() {
        return (case(CaseOutcome::Failed, scenario.origin.span, "it has no step".into()), None);
    }
    match scenario::run(model, scenario, context) {
        Ok(None) => (case(CaseOutcome::Passed, scenario.origin.span, String::new()), None),
        Ok(Some(failed)) => (case(CaseOutcome::Failed, failed.span, failed_step(&failed)), None),
        Err(error) => {
            let is_step = |span: &Span| scenario.steps.iter().any(|step| step.span == *span);
            let step = error.span.into_iter().chain(error.related.iter().map(|(span, _)| *span)).find(is_step);
            let failed = case(CaseOutcome::Failed, step.unwrap_or(scenario.origin.span), explained(&error));
            (failed, error.code.is_unfinished_work().then_some(error))
        }
    }
}

fn explained(error: &Diagnostic) -> String {
    error.help.iter().fold(error.message.clone(), |text, help| format!("{text}\nhelp: {help}"))
}

/// The case of a model that has errors.
fn broken(name: &str, diagnostics: &[Diagnostic]) -> Case {
    let first = diagnostics.iter().find(|diagnostic| diagnostic.is_error());
    let (span, message) = (first.and_then(|error| error.span), first.map_or(String::new(), explained));
    Case { kind: CaseKind::Model, name: name.into(), outcome: CaseOutcome::Failed, span, message }
}

/// A partial result can neither be stored nor compared.
pub(super) fn cut_short(results: &Results) -> Option<Diagnostic> {
    let partial = results.measures.iter().find(|measure| measure.provenance.partial)?;
    Some(Diagnostic::new(Code::ResourceLimit, format!("the work on `{}` was cut short", partial.name)))
}

/// Makes each list of cut sets or sequences so long, whatever the model asks for.
pub(super) fn list_first(model: &mut Model, length: usize) {
    fn lengthen(kind: &mut QueryKind, length: usize) {
        match kind {
            QueryKind::CutSets(query) => query.limit = length,
            QueryKind::Sequences(query) => query.limit = length,
            QueryKind::Assumed { kind, .. } => lengthen(kind, length),
            _ => {}
        }
    }
    model.queries.iter_mut().for_each(|query| lengthen(&mut query.kind, length));
    model.variants.iter_mut().for_each(|variant| list_first(variant, length));
}

fn requirements(model: &Model, results: &Results) -> Vec<Case> {
    // One that could not be judged has an error in place of a verdict.
    let mut stated = model.requirements.iter();
    let case = |verdict: &Verdict| Case {
        kind: CaseKind::Requirement,
        name: format!("require {}", verdict.name.as_ref().unwrap_or(&verdict.text)),
        outcome: if verdict.passed { CaseOutcome::Passed } else { CaseOutcome::Failed },
        span: stated.find(|requirement| requirement.text == verdict.text).map(|requirement| requirement.span),
        message: match (verdict.passed, &verdict.note) {
            (true, _) => String::new(),
            (false, None) => "it does not hold".into(),
            (false, Some(note)) => format!("it does not hold: {note}"),
        },
    };
    results.requirements.iter().map(case).collect()
}

fn compare(stored: Option<&str>, snapshot: &Snapshot) -> (CaseOutcome, String) {
    match stored.map(Snapshot::parse) {
        None => (CaseOutcome::Missing, "there is no snapshot; `depc test --accept` writes it".into()),
        Some(Err(fault)) => (CaseOutcome::Failed, format!("the snapshot {fault}")),
        Some(Ok(stored)) => match &stored.changes(snapshot)[..] {
            [] => (CaseOutcome::Passed, String::new()),
            changes => (CaseOutcome::Failed, snapshot_changes(changes)),
        },
    }
}
