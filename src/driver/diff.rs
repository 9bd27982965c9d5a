//! Comparing two versions of a model.

use super::test::{cut_short, list_first};
use super::{Answer, Content, Context, Loaded, Scope, open};
use crate::analysis;
use crate::analysis::diff::{Differences, differences, paired};
use crate::diagnostic::{Code, Diagnostic};
use crate::report::snapshot::measure_changes;
use crate::results::diff::{Change, Diff, EventChange, LogicChange, MeasureChange, Measured, VerdictChange};

/// The cut sets or sequences of a measure that are compared. The rest differ only where some logic or number does.
const LISTED: usize = 100;

/// Compares two models that others still hold. As a comparison changes their measures, it compiles them anew.
pub(crate) fn diff_of_loaded([old, new]: [&Loaded; 2], context: Context) -> Answer {
    let copy = |loaded: &Loaded| open(&loaded.inputs, &loaded.files).compile();
    let versions = match (copy(old), copy(new)) {
        (Ok(old), Ok(new)) => [old, new],
        (Err(refusal), _) | (_, Err(refusal)) => return refusal,
    };
    let found = match diff([old.name(), new.name()], versions, false, context) {
        Ok(found) => found,
        Err(error) => return new.refuse(error),
    };
    // An answer points into one set of sources, so the old version's diagnostics lose their places.
    let of_old = found.diagnostics[0].iter().map(|diagnostic| Diagnostic {
        message: format!("in the old version, {}", diagnostic.message),
        span: None,
        related: Vec::new(),
        fix: None,
        ..diagnostic.clone()
    });
    let (diagnostics, sources) = (of_old.chain(found.diagnostics[1].clone()).collect(), found.sources[1].clone());
    Answer::new(Content::Diff(found), diagnostics, sources)
}

/// With `every_event`, no event is passed over for its cost.
pub(crate) fn diff(
    files: [String; 2],
    versions: [Loaded; 2],
    every_event: bool,
    context: Context,
) -> Result<Diff, Diagnostic> {
    let sources = versions.each_ref().map(|loaded| loaded.sources.clone());
    let mut models = versions.map(|loaded| loaded.model);
    // An error could point into either version.
    let Differences { events, declarations, answered } = differences(models.each_ref(), every_event, context)
        .map_err(|error| Diagnostic { span: None, related: Vec::new(), ..error })?;
    for model in &mut models {
        model.measures.retain(|measure| answered.iter().all(|(name, _)| *name != measure.origin.path));
        list_first(model, LISTED);
    }
    let mut results = models.each_ref().map(|model| analysis::run(model, Scope::default(), context));
    let mut diagnostics = results.each_mut().map(|results| {
        let mut diagnostics = std::mem::take(&mut results.diagnostics);
        diagnostics.retain(|diagnostic| diagnostic.is_error() || diagnostic.code == Code::Accuracy);
        diagnostics.extend(cut_short(results));
        diagnostics
    });

    let measures =
        results.each_mut().map(|results| results.measures.drain(..).map(|one| (one.name.clone(), one)).collect());
    let computed =
        |(name, both): (String, [Option<_>; 2])| (name, both.map(|result| Some(Measured::Result(Box::new(result?)))));
    let answered = answered.into_iter().map(|(name, both)| (name, both.map(Some)));
    let measures = paired(measures).into_iter().map(computed).chain(answered).map(measure_change).collect();

    let verdicts = results.map(|results| {
        let mut verdicts: Vec<_> =
            results.requirements.into_iter().map(|one| (one.name.unwrap_or(one.text), one.passed)).collect();
        // The instances of a component share the text of its requirements.
        verdicts.sort();
        verdicts
    });
    let flipped = paired(verdicts).into_iter().filter(|(_, passed)| passed[0] != passed[1]);
    let verdicts = flipped.map(|(requirement, passed)| VerdictChange { requirement, passed }).collect();
    // Passing over a gate leaves no doubt only where some other event is known to differ.
    let has_difference =
        events.iter().any(|event| !matches!(event.logic, LogicChange::Equivalent | LogicChange::NotCompared));
    let is_lacking = |event: &&EventChange| {
        event.logic == LogicChange::NotCompared && (event.is_feared || every_event || !has_difference)
    };
    diagnostics[1].extend(events.iter().find(is_lacking).map(|event| {
        Diagnostic::new(Code::ResourceLimit, format!("the diagram of `{}` is too large to compare", event.names[0]))
            .help("`--all` lifts the limit on its work, and `--memory-limit` that on its size")
    }));
    Ok(Diff { files, events, declarations, measures, verdicts, diagnostics, sources })
}

fn measure_change((name, results): (String, [Option<Measured>; 2])) -> MeasureChange {
    let changes = match &results {
        [Some(Measured::Result(old)), Some(Measured::Result(new))] => measure_changes(old, new),
        // The sets differ, even where their number does not.
        [Some(Measured::CutSetCount(old)), Some(Measured::CutSetCount(new))] => {
            vec![Change { what: "count".into(), before: Some(old.to_string()), after: Some(new.to_string()) }]
        }
        _ => Vec::new(),
    };
    MeasureChange { name, results, changes }
}
