//! Comparing two versions of a model.

use super::test::{cut_short, list_first};
use super::{Context, Loaded, Scope};
use crate::analysis;
use crate::analysis::diff::{Differences, differences, paired};
use crate::diagnostic::{Code, Diagnostic};
use crate::report::snapshot::measure_changes;
use crate::results::diff::{Change, Diff, MeasureChange, Measured, VerdictChange};

/// The cut sets or sequences of a measure that are compared. The rest differ only where some logic or number does.
const LISTED: usize = 100;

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
    let Differences { events, declarations, counted } = differences(models.each_ref(), every_event, context)
        .map_err(|error| Diagnostic { span: None, related: Vec::new(), ..error })?;
    for model in &mut models {
        model.measures.retain(|measure| counted.iter().all(|(name, _)| *name != measure.origin.path));
        list_first(model, LISTED);
    }
    let mut results = models.each_ref().map(|model| analysis::run(model, Scope::default(), context));
    let diagnostics = results.each_mut().map(|results| {
        let mut diagnostics = std::mem::take(&mut results.diagnostics);
        diagnostics.retain(|diagnostic| diagnostic.is_error() || diagnostic.code == Code::Accuracy);
        diagnostics.extend(cut_short(results));
        diagnostics
    });

    let measures =
        results.each_mut().map(|results| results.measures.drain(..).map(|one| (one.name.clone(), one)).collect());
    let measure = |(name, both): (String, [Option<_>; 2])| MeasureChange {
        name,
        changes: if let [Some(old), Some(new)] = &both { measure_changes(old, new) } else { Vec::new() },
        results: both.map(|result| result.map(|result| Measured::Result(Box::new(result)))),
    };
    let mut measures: Vec<MeasureChange> = paired(measures).into_iter().map(measure).collect();
    for (name, counts) in counted {
        let [before, after] = counts.each_ref().map(|count| Some(count.to_string()));
        let changes = vec![Change { what: "count".into(), before, after }];
        measures.push(MeasureChange { name, changes, results: counts.map(|count| Some(Measured::CutSetCount(count))) });
    }

    let verdicts = results.map(|results| {
        let mut verdicts: Vec<_> =
            results.requirements.into_iter().map(|one| (one.name.unwrap_or(one.text), one.passed)).collect();
        // The instances of a component share the text of its requirements.
        verdicts.sort();
        verdicts
    });
    let flipped = paired(verdicts).into_iter().filter(|(_, passed)| passed[0] != passed[1]);
    let verdicts = flipped.map(|(requirement, passed)| VerdictChange { requirement, passed }).collect();
    Ok(Diff { files, events, declarations, measures, verdicts, diagnostics, sources })
}
