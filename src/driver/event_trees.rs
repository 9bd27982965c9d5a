//! The numbers on the drawing of an event tree.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{self, Scope};
use crate::control::Control;
use crate::engine::Context;
use crate::engine::settings::Settings;
use crate::engine::slices::Local;
use crate::ir::*;
use crate::report::diagram::{Captioner, Diagram, GateMeasure, TreeNumbers};
use crate::report::number::{quantity, stated};
use crate::results::{Accuracy, Engine, Finding, Results};

/// A sequence whose forks depend on order needs a chain, which may have so many states.
const MOST_STATES: u64 = 20_000;

/// `at` overrides the time of the numbers. No more than `most_sequences` get one, over all the trees.
pub(super) fn diagrams(
    captioner: &Captioner,
    trees: &[&EventTree],
    at: Option<f64>,
    most_sequences: usize,
    control: &Control,
) -> Vec<Diagram> {
    if trees.is_empty() {
        return Vec::new();
    }
    let mut asking = captioner.model.clone();
    (asking.measures, asking.requirements) = (Vec::new(), Vec::new());
    let mut ask = |tree: &EventTree, subject: ExprId, when: Option<GateMeasure>| {
        let value = when.map_or(subject, |GateMeasure { quantity, time }| {
            let times = vec![asking.exprs.constant(time)];
            let kind = QueryKind::Scalar { question: Question { quantity, subject }, times, curve: false };
            let query = asking.queries.push(Query { function: Function::Probability, kind, span: tree.origin.span });
            asking.exprs.add(Node::Answer(query))
        });
        let origin = Origin { path: asking.measures.len().to_string(), ..tree.origin.clone() };
        asking.measures.push(Measure { origin, value, dimension: 0, text: String::new() });
        asking.measures.len() - 1
    };
    let mut budget = 0..most_sequences;
    let asked = Vec::from_iter(trees.iter().map(|tree| {
        let when = at.map(GateMeasure::at).or_else(|| reading(captioner, tree));
        let start = tree.frequency.map(|(frequency, _)| ask(tree, frequency, None));
        let sequences =
            tree.sequences.iter().map(|own| when.and(budget.next()).map(|_| ask(tree, own.condition, when)));
        (when, start, Vec::from_iter(sequences))
    }));
    let found = exact_values(asking, control);
    let diagram = |(tree, (when, start, sequences)): (&&EventTree, (_, Option<usize>, Vec<Option<usize>>))| {
        let value = |measure: Option<usize>| found[measure?];
        let probabilities = sequences.into_iter().map(value).collect();
        Diagram::event_tree(captioner, tree, &TreeNumbers { when, initiating_frequency: value(start), probabilities })
    };
    trees.iter().zip(asked).map(diagram).collect()
}

/// Those of other formats. Their numbers are the model's own measures, which are computed here unless a run has them.
pub(super) fn imported_diagrams(
    model: &Model,
    trees: &[&ImportedTree],
    results: Option<&Results>,
    control: &Control,
) -> Vec<Diagram> {
    let wanted: FxHashSet<&str> = trees.iter().flat_map(|tree| &tree.paths).map(|path| path.measure.as_str()).collect();
    let figures: FxHashMap<&str, String> = match results {
        _ if wanted.is_empty() => FxHashMap::default(),
        Some(results) => (results.measures.iter())
            .filter_map(|result| match &result.finding {
                Finding::Scalar(scalar) => Some((result.name.as_str(), stated(scalar.estimate, result.unit))),
                _ => None,
            })
            .collect(),
        None => {
            let measures =
                Vec::from_iter(model.measures.iter().filter(|own| wanted.contains(own.origin.path.as_str())));
            let numbered = |(position, &own): (usize, &&Measure)| Measure {
                origin: Origin { path: position.to_string(), ..own.origin.clone() },
                ..own.clone()
            };
            let asking = Model {
                measures: measures.iter().enumerate().map(numbered).collect(),
                requirements: Vec::new(),
                ..model.clone()
            };
            let found = measures.iter().zip(exact_values(asking, control)).zip(model.units_of_measures(&measures));
            found.filter_map(|((own, value), unit)| Some((own.origin.path.as_str(), quantity(value?, unit)))).collect()
        }
    };
    trees.iter().map(|tree| Diagram::imported_event_tree(tree, &|measure| figures.get(measure).cloned())).collect()
}

/// Of each measure, which is named by its position: by decision diagram, or else by a small chain.
fn exact_values(mut model: Model, control: &Control) -> Vec<Option<f64>> {
    // A drawing stands at the nominal values, so no range or draw is needed.
    model.params.iter_mut().for_each(|param| param.knowledge = Knowledge::Exact);
    let mut found = vec![None; model.measures.len()];
    for engine in [Engine::Bdd, Engine::Markov] {
        let settings = Settings { engine: Some(engine), max_states: MOST_STATES, ..Settings::default() };
        let context = Context { settings: &settings, control, slices: &Local };
        for result in analysis::run(&model, Scope { brief: true, ..Scope::default() }, context).measures {
            let (Finding::Scalar(scalar), Ok(position)) = (&result.finding, result.name.parse::<usize>()) else {
                continue;
            };
            let (Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error)) = scalar.estimate.accuracy else {
                continue;
            };
            // A sequence that cannot occur keeps an error for what may have underflowed.
            let is_exact = error <= 1e-6 * scalar.estimate.value + f64::MIN_POSITIVE.sqrt();
            found[position] = (is_exact && result.provenance.doubt.is_none()).then_some(scalar.estimate.value);
        }
        model.measures.retain(|own| own.origin.path.parse::<usize>().is_ok_and(|position| found[position].is_none()));
    }
    found
}

/// When the tree's own measures read its outcomes, so that its sequences add up to them; or else at the mission's end.
fn reading(captioner: &Captioner, tree: &EventTree) -> Option<GateMeasure> {
    let Captioner { model, values, .. } = *captioner;
    let prefix = format!("{}/", tree.origin.path);
    let of_start = model.queries_read(tree.frequency.map(|(frequency, _)| frequency));
    let own = model.measures.iter().filter(|measure| measure.origin.path.starts_with(&prefix));
    let mut queries =
        own.flat_map(|measure| model.queries_read([measure.value])).filter(|query| !of_start.contains(query));
    let stated = queries.find_map(|query| match &model.queries[query].kind {
        QueryKind::Scalar { question, times, curve: false }
            if matches!(question.quantity, Quantity::Instant | Quantity::Average) =>
        {
            Some(GateMeasure { quantity: question.quantity, time: values[times[0]] })
        }
        _ => None,
    });
    let mission = model.params.iter().find(|param| param.origin.path == "mission" && param.dimension == 1);
    let is_timeless = || !tree.sequences.iter().any(|sequence| model.changes_in_time(sequence.condition));
    // A measure of an outcome that does not change is read at 0, which need not suit the others.
    (stated.filter(|when| when.time > 0.0))
        .or(mission.map(|param| GateMeasure::at(param.nominal)))
        .or_else(|| is_timeless().then_some(GateMeasure::at(0.0)))
}
