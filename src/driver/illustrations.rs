//! Gathers what reports and diagrams show beside the results. Whatever takes an engine is computed here, within a fixed
//! amount of work and within the limits.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Document;
use crate::control::{Control, Halt};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::boolean::gates;
use crate::engine::markov::listing::list;
use crate::engine::settings::Settings;
use crate::engine::simulation::scenario::with_stepper;
use crate::engine::simulation::{self, Replay, latest_time};
use crate::engine::slices::Local;
use crate::engine::{Context, Solution, markov};
use crate::ir::{ExprId, Measure, Model, Node, PartId, QueryKind, Question, Values};
use crate::report::diagram::{Captioner, Changes, Diagram, GateMeasure, Probabilities, Subjects};
use crate::report::html::{self, Illustrations, Reproduction};
use crate::results::trace::Trace;
use crate::results::{Accuracy, Engine, Estimate, Finding, MeasureResult, Results};

/// The arrows of a larger chain cross too often to be followed.
const MOST_STATES: u64 = 16;
/// What the search for a history of a hybrid model may cost.
const HISTORIES: u64 = 8;
const MOST_STEPS: u64 = 80;
/// Enough that a close-up of a hundredth of it is still smooth.
const SAMPLES: f64 = 20_000.0;
/// Of event trees. Each costs about as much as a measure.
const MOST_SEQUENCES: usize = 1000;
/// What the probabilities on a dynamic tree may cost.
const MOST_CHAINS: usize = 80;
const STATES_FOR_A_GATE: u64 = 2000;
/// A chain is carried from each test or periodic action to the next. This allows a daily one for over a century.
const MOST_TESTS: f64 = 50_000.0;

/// With a `Halt` in place of a context, it has no pictures.
pub(super) fn report(
    model: &Model,
    results: &Results,
    reproduction: Reproduction,
    context: Result<Context, Halt>,
) -> Document {
    let values = Values::nominal(model);
    let captioner = Captioner::new(model, &values);
    let mut shown = Illustrations { captioner: &captioner, diagrams: Vec::new(), trace: None };
    let lack = match context {
        Err(halt) => Some(Diagnostic::cut_short(halt, "the report has no diagram or history")),
        Ok(Context { settings, control, .. }) => {
            let lacking = illustrate(&mut shown, results, settings, &control.with_overtime());
            let halt = control.check().err().filter(|_| !lacking.is_empty());
            halt.map(|halt| Diagnostic::cut_short(halt, &format!("the report may lack {}", lacking.join(", and "))))
        }
    };
    let noted = lack
        .clone()
        .map(|lack| Results { diagnostics: [&results.diagnostics[..], &[lack]].concat(), ..results.clone() });
    Document { text: html::results(noted.as_ref().unwrap_or(results), &shown, reproduction), lack }
}

/// Adds the pictures, and names those that a halt may have cut short.
fn illustrate(
    shown: &mut Illustrations,
    results: &Results,
    settings: &Settings,
    control: &Control,
) -> Vec<&'static str> {
    let (captioner, model, diagrams) = (shown.captioner, shown.captioner.model, &mut shown.diagrams);
    let mut lacking = Vec::new();
    let mut note_halt =
        |picture, applies: bool| lacking.extend((applies && control.check().is_err()).then_some(picture));
    let computed: FxHashSet<&str> = results.measures.iter().map(|result| result.name.as_str()).collect();
    let measures: Vec<&Measure> =
        model.measures.iter().filter(|own| computed.contains(own.origin.path.as_str())).collect();
    diagrams.extend(Diagram::alternatives(captioner));
    if model.choices.is_empty() {
        if model.schematic.has_wires() {
            let context = Context { settings, control, slices: &Local };
            diagrams.extend(architecture(model, PartId::SYSTEM, context).ok().flatten());
        }
        let subjects = Subjects::new(captioner, &measures, None);
        let mut probabilities = probabilities(captioner, &subjects, control);
        note_halt("some probabilities on its diagrams", !subjects.tops.is_empty());
        probabilities.extend(already_computed(results, captioner, &subjects));
        let trees = Vec::from_iter(&model.event_trees);
        diagrams.extend(super::event_trees::diagrams(captioner, &trees, None, MOST_SEQUENCES, control));
        let imported = Vec::from_iter(&model.wording.imported_trees);
        diagrams.extend(super::event_trees::imported_diagrams(model, &imported, Some(results), control));
        note_halt("some frequencies on its event trees", !trees.is_empty());
        diagrams.extend(Diagram::blocks(captioner, &subjects, &probabilities, false));
        diagrams.extend(Diagram::modes(captioner, None));
        diagrams.extend(Diagram::nets(captioner, None));
        let chain = small_chain(results, captioner, settings, control);
        let has_chains = results.measures.iter().any(|result| result.provenance.engine == Engine::Markov);
        note_halt("the picture of a Markov chain", has_chains && chain.is_none());
        diagrams.extend(chain);
        diagrams.extend(Diagram::fault_tree(captioner, &subjects, &probabilities));
        shown.trace = varied_history(captioner, settings, control);
        note_halt("the picture of a history", !model.flows.is_empty());
    }
    lacking
}

/// The inside of a part, if it has parts. Under `--assume`, it shows how the state at the start differs from that of the
/// intact model, once the dependencies and immediate transitions have acted.
pub(super) fn architecture(model: &Model, part: PartId, context: Context) -> Result<Option<Diagram>, Diagnostic> {
    if model.schematic.is_abandoned {
        let error = Diagnostic::new(Code::ResourceLimit, "the model is too large for its architecture to be drawn");
        return Err(error.help("make its arrays smaller for the drawing, with `--set`"));
    }
    let at_start = |model: &Model| {
        let shown = model.schematic.expressions();
        with_stepper(model, &shown, context, |stepper| {
            Ok(shown.iter().map(|&id| stepper.values(id)).collect::<Vec<_>>())
        })
    };
    let changes = match &model.schematic.intact {
        Some(intact) => Changes::between(&model.schematic, &at_start(intact)?, &at_start(model)?),
        None => Changes::default(),
    };
    Ok(Diagram::architecture(model, part, &changes))
}

/// By decision diagram where the logic is static, and by a small chain where it is not.
pub(super) fn probabilities(captioner: &Captioner, subjects: &Subjects, control: &Control) -> Probabilities {
    let (model, values, tops) = (captioner.model, captioner.values, &subjects.tops);
    let Some(GateMeasure { quantity, time }) = subjects.gate_measure.filter(|_| !tops.is_empty()) else {
        return Probabilities::default();
    };
    let roots: Vec<ExprId> = tops.iter().copied().chain(model.dependencies.iter().map(|own| own.trigger)).collect();
    let mut found = gates::probabilities(model, &roots, quantity, time, values, control);
    let mut missing = model.exprs.cone(tops.iter().copied());
    missing.retain(|&id| model.exprs.is_condition(id) && !found.contains_key(&id));
    let schedules = model.couplings(tops).cone(tops, &[]).schedules(model);
    if quantity.takes_time() && schedules.iter().any(|schedule| time / values[schedule.interval] > MOST_TESTS) {
        return found;
    }
    // Alone, a gate would escape a `seq` or `spare` that only a measure holds.
    if missing.len() > MOST_CHAINS || model.acting_gates(tops) != model.acting_gates(&[]) {
        return found;
    }
    let settings = Settings { max_states: STATES_FOR_A_GATE, ..Settings::default() };
    let context = Context { settings: &settings, control, slices: &Local };
    let times = if quantity.takes_time() { vec![time] } else { Vec::new() };
    let links = crate::engine::dynamics::Links::new(model, &[]);
    let by_chain = |subject| {
        let solver = markov::prepare(&links, Question { quantity, subject }, time, values, context).ok()?;
        let Solution { estimates, provenance, .. } = solver.solve(values, &times, context).ok()?;
        exact(estimates[0]).filter(|_| provenance.warnings.is_empty())
    };
    // A gate's chain is seldom smaller than those of its inputs.
    for gate in missing.into_iter().take_while(|_| control.check().is_ok()) {
        if model.exprs[gate]
            .operands()
            .iter()
            .all(|input| found.contains_key(input) || !model.exprs.is_condition(*input))
        {
            found.extend(by_chain(gate).map(|value| (gate, value)));
        }
    }
    found
}

/// The value of a probability that is right to more digits than a diagram shows.
fn exact(estimate: Estimate) -> Option<f64> {
    let (Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error)) = estimate.accuracy else { return None };
    (error <= 1e-6 * estimate.value.min(1.0 - estimate.value)).then_some(estimate.value)
}

/// The measures that are themselves the number on a gate. The top of a large tree may have no other.
fn already_computed(results: &Results, captioner: &Captioner, subjects: &Subjects) -> Probabilities {
    let model = captioner.model;
    let measures: FxHashMap<&str, ExprId> =
        model.measures.iter().map(|own| (own.origin.path.as_str(), own.value)).collect();
    let known = |result: &MeasureResult| {
        let (Finding::Scalar(scalar), Node::Answer(query)) =
            (&result.finding, &model.exprs[*measures.get(result.name.as_str())?])
        else {
            return None;
        };
        let QueryKind::Scalar { question, times, .. } = &model.queries[*query].kind else { return None };
        let gate_measure = GateMeasure {
            quantity: question.quantity,
            time: times.first().map_or(0.0, |&time| captioner.values[time]),
        };
        let is_wanted = subjects.gate_measure == Some(gate_measure)
            && subjects.tops == [question.subject]
            && !result.provenance.partial;
        exact(scalar.estimate).filter(|_| is_wanted).map(|value| (question.subject, value))
    };
    results.measures.iter().filter_map(known).collect()
}

/// What a measure asks, if it is one thing that a chain can answer.
pub(super) fn question(model: &Model, measure: &Measure) -> Option<Question> {
    let [query] = model.queries_read([measure.value])[..] else { return None };
    if let QueryKind::Scalar { question, .. } = model.queries[query].kind { Some(question) } else { None }
}

/// The chain behind the first measure that has a small one.
fn small_chain(results: &Results, captioner: &Captioner, settings: &Settings, control: &Control) -> Option<Diagram> {
    const MOST_TRIES: usize = 8;
    let settings = Settings { max_states: MOST_STATES, ..settings.clone() };
    let context = Context { settings: &settings, control, slices: &Local };
    let by_chain = results.measures.iter().filter(|result| result.provenance.engine == Engine::Markov);
    by_chain.take(MOST_TRIES).find_map(|result| {
        let measure = captioner.model.measures.iter().find(|measure| measure.origin.path == result.name)?;
        let listing =
            list(captioner.model, Some(question(captioner.model, measure)?), None, captioner.values, context).ok()?;
        Some(Diagram::chain(&listing, Some(&result.name)))
    })
}

/// Of the first few histories of a hybrid model, that with the most kinds of step, without its long quiet end.
fn varied_history(captioner: &Captioner, settings: &Settings, control: &Control) -> Option<Trace> {
    let Captioner { model, values, .. } = *captioner;
    if model.flows.is_empty() {
        return None;
    }
    let play = |history, horizon, spacing| {
        let replay = Replay { history, reaching: None, horizon, most_steps: MOST_STEPS, spacing };
        simulation::trace(model, values, replay, Context { settings, control, slices: &Local }).ok()
    };
    let horizon = latest_time(model, values).unwrap_or(f64::INFINITY);
    let variety =
        |trace: &Trace| trace.moments.iter().flat_map(|moment| &moment.firings).collect::<FxHashSet<_>>().len();
    let best =
        (1..=HISTORIES).rev().filter_map(|history| play(history, horizon, Some(f64::INFINITY))).max_by_key(variety)?;
    let last_step = best.moments.iter().rfind(|moment| !moment.firings.is_empty() && moment.time > 0.0);
    let end = last_step.map_or(horizon, |last| horizon.min(1.5 * last.time));
    play(best.history, end, end.is_finite().then_some(end / SAMPLES))
}
