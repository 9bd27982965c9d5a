//! From a model's questions to results: the planner, and the studies that run over any engine.

mod box_search;
mod breaks;
mod compensated;
mod contributions;
mod derivative;
pub(crate) mod diff;
mod fallback;
pub(crate) mod fingerprints;
mod fmea;
mod formula;
mod gradient;
mod hypercube;
mod imprecise;
mod influence;
mod initiators;
mod integrity;
mod joint;
mod members;
mod overtime;
mod planner;
mod requirements;
mod sensitivity;
pub(crate) mod sweep;
mod uncertain;
mod variants;
pub(crate) mod verify;
mod wording;
mod worksheet;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::{self, Context, Solution};
use crate::ir::{
    Describer, ExprId, Interval, Knowledge, Measure, Model, Node, QueryId, QueryKind, Reads, Requirement, Values,
};
use crate::numeric::Approximation;
use crate::results::{Activity, Finding, MeasureResult, Provenance, Results, Scalar};
use formula::Formula;
use overtime::Overtime;
use planner::Planner;

/// Which of a model's questions to answer, and how fully.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scope<'a> {
    /// The measures to compute; none means all.
    pub only: &'a [String],
    /// Just the numbers: no tables, SIL bands or contributions.
    pub brief: bool,
    /// Tally a simulation's modes, places and transitions.
    pub activity: bool,
    pub on_measure: Option<&'a MeasureSink<'a>>,
}

/// Hears of each measure as it is finished, with all the diagnostics so far.
pub(crate) type MeasureSink<'a> = dyn Fn(&MeasureResult, &[Diagnostic]) + Sync + 'a;

pub(crate) fn run(model: &Model, scope: Scope, context: Context) -> Results {
    run_with(&Planner::new(model), &Values::nominal(model), scope, context)
}

fn run_with(planner: &Planner, values: &Values, scope: Scope, context: Context) -> Results {
    let model = planner.model;
    let mut results = Results::default();
    let (measures, requirements) = match select(model, scope) {
        Ok(selected) => selected,
        Err(error) => return Results { diagnostics: vec![error], ..results },
    };
    let roots = measures
        .iter()
        .map(|measure| measure.value)
        .chain(requirements.iter().map(|requirement| requirement.condition))
        .chain(requirements.iter().flat_map(|own| &own.criteria).flat_map(|criterion| criterion.sides));
    let (study, activity) = Study::new(planner, values, roots, scope, context);
    results.activity = activity;
    let units = model.units_of_measures(&measures);
    for (measure, unit) in measures.into_iter().zip(units) {
        match study.finish(|study| study.measure(measure)) {
            Ok((finding, mut provenance)) => {
                let Measure { origin, dimension, text, .. } = measure.clone();
                provenance.notes.extend(assumed_throughout(model));
                results.diagnostics.extend(provenance.warnings.drain(..).map(|warning| warning.or_at(origin.span)));
                results.measures.push(MeasureResult {
                    name: origin.path,
                    doc: origin.doc,
                    text,
                    dimension,
                    unit,
                    time_unit: wording::time_unit(model, &finding),
                    descriptions: wording::descriptions(model, &finding),
                    provenance,
                    finding,
                });
                if let Some((hear, finished)) = scope.on_measure.zip(results.measures.last()) {
                    hear(finished, &results.diagnostics);
                }
            }
            Err(error) => results.diagnostics.push(error.or_at(measure.origin.span)),
        }
    }
    for requirement in requirements {
        match study.finish(|study| study.verdict(requirement)) {
            Ok(verdict) => results.requirements.push(verdict),
            Err(error) => results.diagnostics.push(error.or_at(requirement.span)),
        }
    }
    Overtime::correct(context, &mut results.diagnostics);
    let mut seen = FxHashSet::default();
    results.diagnostics.retain(|diagnostic| seen.insert((diagnostic.span, diagnostic.message.clone())));
    results
}

/// The note that every result has under `--assume`.
fn assumed_throughout(model: &Model) -> Option<String> {
    let clause = |(holds, words): (bool, [&str; 2])| {
        let set = model.assumptions.iter().filter(|assumption| assumption.holds == holds);
        let paths: Vec<&String> = set.map(|assumption| &assumption.origin.path).collect();
        (!paths.is_empty()).then(|| format!("{} {}", listing(&paths), words[usize::from(paths.len() > 1)]))
    };
    let clauses = [(true, ["always holds", "always hold"]), (false, ["never holds", "never hold"])];
    let clauses: Vec<String> = clauses.into_iter().filter_map(clause).collect();
    (!clauses.is_empty()).then(|| format!("this assumes that {}", clauses.join(", and that ")))
}

/// The measures and requirements in scope. `--only` keeps the requirements that read nothing else.
fn select<'m>(model: &'m Model, scope: Scope) -> Result<(Vec<&'m Measure>, Vec<&'m Requirement>), Diagnostic> {
    let names = || model.measures.iter().map(|measure| measure.origin.path.as_str());
    if let Some(unknown) = scope.only.iter().find(|wanted| !names().any(|name| name == *wanted)) {
        let error = Diagnostic::new(Code::UnknownName, format!("the model has no measure `{unknown}`"));
        return Err(error.help(format!("its measures are {}", listing(names()))).suggest(unknown, names()));
    }
    // With open choices, a measure that `pareto` reads is there to name an objective.
    let fronts = model
        .queries
        .iter()
        .filter(|query| matches!(query.kind.asked(), QueryKind::Pareto(_)) && !model.choices.is_empty());
    let objectives = model.exprs.cone(fronts.flat_map(|query| query.kind.expressions()));
    let is_objective = |measure: &Measure| {
        !model.exprs.reads(measure.value).is_constant() && objectives.binary_search(&measure.value).is_ok()
    };
    let wanted = |measure: &&Measure| {
        if scope.only.is_empty() { !is_objective(measure) } else { scope.only.contains(&measure.origin.path) }
    };
    let measures: Vec<&Measure> = model
        .measures
        .iter()
        .filter(wanted)
        .filter(|measure| {
            !scope.brief || table_query(model, measure.value).is_none_or(|kind| matches!(kind, QueryKind::Sequences(_)))
        })
        .collect();
    let asked = model.queries_read(measures.iter().map(|measure| measure.value));
    let covered =
        |requirement: &&Requirement| scope.only.is_empty() || reads_only(model, requirement.condition, &asked);
    Ok((measures, model.requirements.iter().filter(covered).collect()))
}

/// Whether an expression reads no answer but those of `queries`, and their members.
fn reads_only(model: &Model, root: ExprId, queries: &[QueryId]) -> bool {
    model.queries_read([root]).iter().all(|query| {
        queries.binary_search(query).is_ok()
            || matches!(model.queries[*query].kind, QueryKind::Member { of, .. } if reads_only(model, of, queries))
    })
}

/// The query that an expression is the whole answer of, where that is more than numbers.
fn table_query(model: &Model, id: ExprId) -> Option<&QueryKind> {
    let Node::Answer(query) = model.exprs[id] else { return None };
    Some(model.queries[query].kind.asked())
        .filter(|kind| !matches!(kind, QueryKind::Scalar { .. } | QueryKind::Member { .. }))
}

/// The queries that stand for numbers in some measures, or in the measures whose members those read. In id order.
fn numeric_queries(model: &Model, mut roots: Vec<ExprId>) -> Vec<QueryId> {
    let mut found = BTreeSet::new();
    while !roots.is_empty() {
        let numbers = roots.into_iter().flat_map(|root| match table_query(model, root) {
            None => vec![root],
            Some(kind @ (QueryKind::Sensitivity(_) | QueryKind::Worksheet(_))) => kind.expressions(),
            Some(QueryKind::Contributions { measure, .. }) => vec![*measure],
            Some(other) => other.initiators().iter().map(|initiator| initiator.frequency).collect(),
        });
        let new = model.queries_read(numbers).into_iter().filter(|&query| found.insert(query));
        roots = new.filter_map(|query| model.queries[query].kind.member_of()).collect();
    }
    found.into_iter().collect()
}

/// A measure's result, or why it has none.
type Found = Result<(Finding, Provenance), Diagnostic>;

/// One model at one set of values, with its scalar queries answered.
struct Study<'s, 'm> {
    model: &'m Model,
    planner: &'s Planner<'m>,
    values: &'s Values,
    context: Context<'s>,
    brief: bool,
    shared: Arc<Shared<'m>>,
}

/// What a study has found so far, for all its measures.
struct Shared<'m> {
    overtime: Overtime,
    /// Whether any parameter is imprecise or uncertain.
    has_spread: bool,
    /// The range of each node, over the widest cut of the imprecise parameters.
    ranges: OnceLock<Vec<Interval>>,
    describer: OnceLock<Describer<'m>>,
    /// The results of long formulas, at which the formulas that read them stop.
    formulas: Mutex<FxHashMap<ExprId, Solution>>,
    answers: FxHashMap<QueryId, Result<Solution, Diagnostic>>,
    /// The answers of members, and the results that they are taken from. Each is found when it is first needed.
    members: FxHashMap<QueryId, OnceLock<Result<Solution, Diagnostic>>>,
    findings: FxHashMap<ExprId, OnceLock<Found>>,
    /// The alpha-cuts of each measure at each of its times, which its requirements need again.
    cuts: Mutex<FxHashMap<(ExprId, usize), imprecise::Cuts>>,
    /// Why a query's solution at some other values may not be as accurate as it says.
    doubts: Mutex<FxHashMap<QueryId, String>>,
}

/// The tables behind these locks stay valid if a thread panics.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'s, 'm> Study<'s, 'm> {
    fn new(
        planner: &'s Planner<'m>,
        values: &'s Values,
        roots: impl Iterator<Item = ExprId>,
        scope: Scope,
        context: Context<'s>,
    ) -> (Self, Option<Activity>) {
        let model = planner.model;
        let queries = if model.choices.is_empty() { numeric_queries(model, roots.collect()) } else { Vec::new() };
        let kind = |query: &QueryId| &model.queries[*query].kind;
        let (members, queries): (Vec<_>, Vec<_>) =
            queries.into_iter().partition(|query| kind(query).member_of().is_some());
        let (assumed, queries): (Vec<_>, Vec<_>) =
            queries.into_iter().partition(|query| kind(query).variant().is_some());
        let findings = members.iter().filter_map(|query| Some((kind(query).member_of()?, OnceLock::new()))).collect();
        let members = members.into_iter().map(|query| (query, OnceLock::new())).collect();
        // The draws of an uncertainty study are what machines share, and each machine needs this answer first.
        let has_draws = model.params.iter().any(|param| matches!(param.knowledge, Knowledge::Uncertain(_)));
        let (overtime, answering) = (Overtime::new(context), if has_draws { context.local() } else { context });
        let (answers, activity) = planner.answer_all(&queries, values, scope.activity, &overtime, answering);
        let in_variants = planner.answer_in_variants(assumed, values, &overtime, answering);
        let answers = queries.into_iter().zip(answers).chain(in_variants).collect();
        let has_spread = model.params.iter().any(|param| !matches!(param.knowledge, Knowledge::Exact));
        let (ranges, describer, formulas, cuts, doubts) = Default::default();
        let shared = Arc::new(Shared {
            overtime,
            has_spread,
            ranges,
            describer,
            formulas,
            answers,
            members,
            findings,
            cuts,
            doubts,
        });
        (Self { model, planner, values, context, brief: scope.brief, shared }, activity)
    }

    /// Does the work of one measure or requirement, which gets a moment even if the run has been stopped.
    fn finish<T>(&self, work: impl FnOnce(&Study<'_, 'm>) -> T) -> T {
        self.shared.overtime.run(self.context, |context| work(&Study { context, shared: self.shared.clone(), ..*self }))
    }

    fn note_doubt(&self, queries: &[QueryId], doubt: &str) {
        let mut doubts = locked(&self.shared.doubts);
        for &query in queries {
            // Keeping the least makes the choice independent of the threads.
            let kept = doubts.entry(query).or_insert_with(|| doubt.into());
            *kept = doubt.min(kept).into();
        }
    }

    fn doubt_on(&self, queries: &[QueryId]) -> Option<String> {
        queries.iter().find_map(|query| locked(&self.shared.doubts).get(query).cloned())
    }

    /// The answer of a query that stands for a number, at the study's own values.
    fn answer(&self, query: QueryId) -> &Result<Solution, Diagnostic> {
        match &self.model.queries[query].kind {
            QueryKind::Member { of, field } => self.shared.members[&query]
                .get_or_init(|| self.member(*of, field).map_err(|error| error.or_at(self.model.queries[query].span))),
            _ => &self.shared.answers[&query],
        }
    }

    fn measure(&self, measure: &Measure) -> Found {
        self.finding(measure.value, &measure.origin.path)
    }

    /// The result of a measure's expression. One that has members is found once.
    fn finding(&self, root: ExprId, name: &str) -> Found {
        let find = || match self.model.exprs[root] {
            Node::Answer(query) if table_query(self.model, root).is_some() => self
                .with_initiators(query, |frequencies| self.answering(query, |study| study.table(query, frequencies))),
            _ => self.require_fixed_choices(root).and_then(|()| self.numbers(root, name)),
        };
        self.shared.findings.get(&root).map_or_else(find, |kept| kept.get_or_init(find).clone())
    }

    /// The answer of a query that is more than numbers. `frequencies` are those of its initiators.
    fn table(&self, query: QueryId, frequencies: &[Approximation]) -> Found {
        let Self { model, values, context, .. } = *self;
        let kind = &model.queries[query].kind;
        if !matches!(kind, QueryKind::Pareto(_)) {
            self.require_no_open_choice()?;
        }
        let (finding, mut provenance) = match kind {
            QueryKind::Scalar { .. } | QueryKind::Member { .. } | QueryKind::Assumed { .. } => {
                return Err(Diagnostic::new(Code::Type, "this is a number, not a table of results"));
            }
            QueryKind::Worksheet(query) => return self.worksheet(query),
            QueryKind::Contributions { measure, without } => return self.contributions_to(*measure, without),
            QueryKind::Sensitivity(of) => return self.sensitivity(*of),
            QueryKind::CutSets(query) => engine::boolean::api::cut_sets(
                model,
                query,
                &Vec::from_iter(frequencies.iter().map(|own| own.value)),
                values,
                context,
            )
            .map(|(sets, made)| (Finding::CutSets(sets), made)),
            QueryKind::Importance(query) => {
                engine::boolean::api::importance(model, query, frequencies, values, context)
                    .map(|(importance, made)| (Finding::Importance(importance), made))
            }
            QueryKind::Fmea(query) => self.fmea(query),
            QueryKind::Sequences(query) => engine::sequence::sequences(model, query, values, context)
                .map(|(found, made)| (Finding::Sequences(found), made)),
            QueryKind::Pareto(query) => {
                let oracle = |model: &Model, request: &_, values: &Values| {
                    planner::answer_once(model, request, values, context.local())
                };
                engine::design::pareto(model, query, values, &oracle, context.local())
                    .map(|(front, made)| (Finding::Front(front), made))
            }
        }?;
        if !matches!(finding, Finding::Front(_)) && self.shared.has_spread {
            provenance.notes.push("imprecise and uncertain parameters stand at their modes and means".into());
        }
        Ok((finding, provenance))
    }

    fn require_fixed_choices(&self, root: ExprId) -> Result<(), Diagnostic> {
        let reads_choices = self.model.exprs.reads(root).any(Reads::ANSWER | Reads::CHOICE);
        if reads_choices { self.require_no_open_choice() } else { Ok(()) }
    }

    fn require_no_open_choice(&self) -> Result<(), Diagnostic> {
        let model = self.model;
        let Some(choice) = model.choices.first() else { return Ok(()) };
        let origin = &model.parts[choice.part].origin;
        let options = listing(choice.options.iter().map(|(option, _)| option));
        Err(Diagnostic::new(Code::Choice, format!("this needs every choice fixed, but `{}` is open", origin.path))
            .related(origin.span, format!("its options are {options}"))
            .help(format!(
                "add `--choose {}={}`, or make this an objective of `pareto`",
                origin.path, choice.options[0].0
            )))
    }

    /// A scalar measure or a curve, with all that the parameters' spread does to it.
    fn numbers(&self, root: ExprId, name: &str) -> Found {
        let formula = Formula::of_measure(self, root);
        let (estimates, mut provenance) = formula.nominal()?;
        let mut points: Vec<Scalar> = estimates.into_iter().map(Scalar::from).collect();
        if let Node::Answer(query) = self.model.exprs[root]
            && let Ok(Solution { distributions, .. }) = self.answer(query)
        {
            points.iter_mut().zip(distributions).for_each(|(point, own)| point.distribution = Some(own.clone()));
        }
        if self.shared.has_spread && !provenance.partial {
            let influence = formula.influence();
            // A member would stand still in every draw, and so hide its own spread.
            let is_member = |query: &QueryId| self.model.queries[*query].kind.member_of().is_some();
            let spread = imprecise::add_cuts(&formula, &influence, &mut points, &mut provenance).and_then(|()| {
                match self.model.queries_read([root]).iter().any(is_member) {
                    true => Ok(()),
                    false => uncertain::add_samples(&formula, &influence, name, &mut points, &mut provenance),
                }
            });
            match spread {
                Err(_) if self.context.control.check().is_err() && !self.context.slices.is_distributed() => {
                    provenance.partial = true;
                    provenance
                        .notes
                        .push("the spread over the imprecise or uncertain parameters was not finished".into());
                }
                spread => spread?,
            }
        }
        formula.remember(&points, &provenance);
        self.add_integrity(&formula, name, &mut points, &mut provenance);
        let finding = match formula.times() {
            Some(times) => Finding::Curve(times.into_iter().zip(points).collect()),
            None => Finding::Scalar(Box::new(points.swap_remove(0))),
        };
        Ok((finding, provenance))
    }
}
