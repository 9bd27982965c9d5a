//! Gathers what reports and diagrams show beside the results. Whatever takes an engine is computed here, within a fixed
//! amount of work.

use super::session::Loaded;
use crate::engine::Context;
use crate::engine::boolean::gates;
use crate::engine::control::Control;
use crate::engine::markov::listing::list;
use crate::engine::settings::Settings;
use crate::engine::slices::Local;
use crate::ir::{Measure, Model, QueryKind, Question, Values};
use crate::report::diagram::{Diagram, Probabilities, Reading, Subjects, Words};
use crate::report::html::{self, Exhibits, Record};
use crate::results::{Engine, Results, Sweep};
use crate::source::Sources;

/// A larger chain is a tangle.
const MOST_STATES: u64 = 16;

/// `results.diagnostics` must already hold the compiler's warnings.
pub(super) fn run_html(results: &Results, loaded: &Loaded, settings: &Settings, command: &str) -> String {
    let (model, control) = (&loaded.model, Control::default());
    let values = Values::nominal(model);
    let words = Words::new(model, &values);
    let computed: rustc_hash::FxHashSet<&str> = results.measures.iter().map(|result| result.name.as_str()).collect();
    let measures: Vec<&Measure> =
        model.measures.iter().filter(|own| computed.contains(own.origin.path.as_str())).collect();
    let mut diagrams: Vec<Diagram> = Diagram::alternatives(&words).into_iter().collect();
    if model.choices.is_empty() {
        let subjects = Subjects::new(&words, &measures, None);
        let probabilities = probabilities(&words, &subjects, &control);
        diagrams.extend(Diagram::blocks(&words, &subjects, &probabilities, false));
        diagrams.extend(Diagram::modes(&words, None));
        diagrams.extend(Diagram::net(&words, None));
        diagrams.extend(small_chain(results, &words, settings, &control));
        diagrams.extend(Diagram::fault_tree(&words, &subjects, &probabilities));
    }
    let record = Record { sources: &loaded.sources, command, seed: settings.seed };
    html::results(results, &Exhibits { words: &words, diagrams }, record)
}

pub(super) fn sweep_html(sweep: &Sweep, sources: &Sources, settings: &Settings, command: &str) -> String {
    html::sweep(sweep, Record { sources, command, seed: settings.seed })
}

pub(super) fn probabilities(words: &Words, subjects: &Subjects, control: &Control) -> Probabilities {
    let Some(Reading { quantity, time }) = subjects.reading else { return Probabilities::default() };
    gates::probabilities(words.model, &subjects.tops, quantity, time, words.values, control)
}

/// What a measure asks, if it is one thing that a chain can answer.
pub(super) fn question(model: &Model, measure: &Measure) -> Option<Question> {
    let [query] = model.queries_read([measure.value])[..] else { return None };
    if let QueryKind::Scalar { question, .. } = model.queries[query].kind { Some(question) } else { None }
}

/// The chain behind the first measure that has a small one.
fn small_chain(results: &Results, words: &Words, settings: &Settings, control: &Control) -> Option<Diagram> {
    const MOST_TRIES: usize = 8;
    let settings = Settings { max_states: MOST_STATES, ..settings.clone() };
    let context = Context { settings: &settings, control, slices: &Local };
    let by_chain = results.measures.iter().filter(|result| result.provenance.engine == Engine::Markov);
    by_chain.take(MOST_TRIES).find_map(|result| {
        let measure = words.model.measures.iter().find(|measure| measure.origin.path == result.name)?;
        let listing = list(words.model, Some(question(words.model, measure)?), None, words.values, context).ok()?;
        Some(Diagram::chain(&listing, Some(&result.name)))
    })
}
