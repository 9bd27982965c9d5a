//! Picks the cheapest engine that can take each question, and keeps what it prepared.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::overtime::Overtime;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::Links;
use crate::engine::settings::Settings;
use crate::engine::simulation::Simulated;
use crate::engine::{self, Context, Request, Solution, Solver};
use crate::ir::{ExprId, Model, Query, QueryId, QueryKind, Question, Values};
use crate::results::{Activity, Engine, Estimate};

/// Cheapest first. Simulation, which is never exact, comes last.
pub(super) const EXACT_ENGINES: [Engine; 2] = [Engine::Bdd, Engine::Markov];

type Prepared<'m> = Result<Arc<dyn Solver + 'm>, Diagnostic>;

pub(super) struct Planner<'m> {
    pub model: &'m Model,
    /// One for each of the model's variants.
    pub variants: Vec<Planner<'m>>,
    prepared: Mutex<FxHashMap<(Question, Engine), Prepared<'m>>>,
    /// The couplings for every measure that has no acting gate of its own.
    links: OnceLock<Links<'m>>,
    /// The times at which the model asks about each subject.
    times: OnceLock<FxHashMap<ExprId, Vec<ExprId>>>,
}

/// Why each exact engine has no answer.
type Refusals = Vec<(Engine, Diagnostic)>;

enum Attempt {
    Settled(Result<Solution, Diagnostic>),
    Simulate(Refusals),
}

/// For a model that is asked one thing.
pub(super) fn answer_once(
    model: &Model,
    request: &Request,
    values: &Values,
    context: Context,
) -> Result<Solution, Diagnostic> {
    values.violation(model).map_or(Ok(()), Err)?;
    Planner::new(model).answer(request, values, context)
}

impl<'m> Planner<'m> {
    pub fn new(model: &'m Model) -> Self {
        let variants = model.variants.iter().map(Self::new).collect();
        Self { model, variants, prepared: Mutex::default(), links: OnceLock::new(), times: OnceLock::new() }
    }

    /// Gives `work` the couplings in a measure of `subjects`.
    pub fn with_links<T>(&self, subjects: &[ExprId], work: impl FnOnce(&Links<'m>) -> T) -> T {
        let (shared, own) = (self.links.get_or_init(|| Links::new(self.model, &[])), OnceLock::new());
        let serves = subjects.iter().all(|&subject| shared.serves(subject));
        work(if serves { shared } else { own.get_or_init(|| Links::new(self.model, subjects)) })
    }

    /// The latest time at which the model asks about a subject.
    fn latest(&self, subject: ExprId, values: &Values) -> f64 {
        let times = self.times.get_or_init(|| {
            let mut asked: FxHashMap<ExprId, Vec<ExprId>> = FxHashMap::default();
            for query in self.model.queries.iter() {
                if let QueryKind::Scalar { question, times, .. } = &query.kind {
                    asked.entry(question.subject).or_default().extend(times);
                }
            }
            asked
        });
        times.get(&subject).into_iter().flatten().map(|&time| values[time]).fold(0.0, f64::max)
    }

    /// What a scalar query asks at these values.
    pub fn request(&self, query: QueryId, values: &Values) -> Option<Request> {
        let QueryKind::Scalar { question, times, .. } = &self.model.queries[query].kind else { return None };
        Some(Request { question: *question, times: times.iter().map(|&time| values[time]).collect() })
    }

    /// Cuts queries into the runs that are solved as one. The points of a curve that a formula reads one by one make
    /// a run, and any other query is alone.
    pub fn groups<'q>(&self, queries: &'q [QueryId]) -> impl Iterator<Item = &'q [QueryId]> {
        let point = |query: &QueryId| match &self.model.queries[*query] {
            Query { kind: QueryKind::Scalar { question, times, curve: false }, span, .. } if times.len() == 1 => {
                Some((*question, *span))
            }
            _ => None,
        };
        queries.chunk_by(move |a, b| point(a).is_some() && point(a) == point(b))
    }

    /// What one of those runs asks.
    pub fn joint_request(&self, queries: &[QueryId], values: &Values) -> Option<Request> {
        let requests = queries.iter().filter_map(|&query| self.request(query, values));
        requests.reduce(|mut joint, next| {
            joint.times.extend(next.times);
            joint
        })
    }

    pub fn solver(&self, engine: Engine, question: Question, values: &Values, context: Context) -> Prepared<'m> {
        let cache = || super::locked(&self.prepared);
        if let Some(prepared) = cache().get(&(question, engine)) {
            return prepared.clone();
        }
        // A small question is prepared without a look at the clock, and a model may ask thousands.
        context.control.check()?;
        // The lock is not held meanwhile: an engine uses the thread pool, which may hand this thread another question.
        let prepared = self.with_links(&[question.subject], |links| match engine {
            Engine::Bdd => engine::boolean::api::prepare(links, question, values, context.local()),
            _ => {
                engine::markov::prepare(links, question, self.latest(question.subject, values), values, context.local())
            }
        });
        let prepared = prepared.map(Arc::from);
        cache().insert((question, engine), prepared.clone());
        prepared
    }

    /// One engine's answer, or its refusal.
    pub fn solve(
        &self,
        engine: Engine,
        request: &Request,
        values: &Values,
        context: Context,
    ) -> Result<Solution, Diagnostic> {
        match engine {
            Engine::Simulation => {
                engine::simulation::run(self.model, std::slice::from_ref(request), values, false, context)
                    .solutions
                    .swap_remove(0)
            }
            exact => {
                self.solver(exact, request.question, values, context)?.solve(values, &request.times, context.local())
            }
        }
    }

    fn try_exact(&self, request: &Request, values: &Values, context: Context) -> Attempt {
        let forced = context.settings.engine;
        let mut refusals = Refusals::new();
        for engine in EXACT_ENGINES.into_iter().filter(|&engine| forced.is_none_or(|forced| forced == engine)) {
            let error = match self.solve(engine, request, values, context) {
                Ok(solution) if solution.provenance.was_simulated && context.slices.is_released() => {
                    Diagnostic::new(Code::Unsupported, "the shards hold its histories")
                }
                Ok(solution) => return Attempt::Settled(Ok(explained(solution, refusals, forced))),
                Err(error) => error,
            };
            // A chain that is too large may still be simulated up to a time. It may have no long run at all.
            let too_large = engine == Engine::Markov
                && error.code == Code::ResourceLimit
                && request.question.quantity.is_bounded_in_time()
                && context.control.check().is_ok();
            let may_pass_on =
                error.code == Code::Unsupported || engine == Engine::Bdd && error.code == Code::NotConverged;
            if forced.is_some() || !(may_pass_on || too_large) {
                return Attempt::Settled(Err(if error.code == Code::Unsupported {
                    forced_refusal(engine, error)
                } else {
                    error
                }));
            }
            refusals.push((engine, error));
        }
        Attempt::Simulate(refusals)
    }

    pub fn answer(&self, request: &Request, values: &Values, context: Context) -> Result<Solution, Diagnostic> {
        match self.try_exact(request, values, context) {
            Attempt::Settled(answer) => answer,
            Attempt::Simulate(refusals) => {
                simulated(self.solve(Engine::Simulation, request, values, context), refusals, context)
            }
        }
    }

    /// Answers queries that stand for numbers. Those that must be simulated share their histories.
    pub fn answer_all(
        &self,
        queries: &[QueryId],
        values: &Values,
        activity: bool,
        overtime: &Overtime,
        context: Context,
    ) -> (Vec<Result<Solution, Diagnostic>>, Option<Activity>) {
        let mut requests = Vec::new();
        let must_simulate = activity && !self.model.transitions.is_empty() && context.settings.engine.is_none();
        let attempts: Vec<Attempt> = (self.groups(queries))
            .map(|group| match self.joint_request(group, values) {
                None => Attempt::Settled(overtime.run(context, |context| self.least_cfr(group[0], values, context))),
                Some(request) => {
                    let attempt = match overtime.run(context, |context| self.try_exact(&request, values, context)) {
                        // Only histories have an activity, and a script that asked for it has had it before.
                        Attempt::Settled(Ok(exact)) if must_simulate && exact.provenance.was_simulated => {
                            let refusal = Diagnostic::new(Code::Unsupported, "`--activity` needs histories");
                            Attempt::Simulate(vec![(exact.provenance.engine, refusal)])
                        }
                        attempt => attempt,
                    };
                    requests.extend(matches!(attempt, Attempt::Simulate(_)).then_some(request));
                    attempt
                }
            })
            .collect();
        let run = (!requests.is_empty())
            .then(|| overtime.run(context, |context| self.simulate(&requests, values, activity, context)));
        let (solutions, activity) = run.map_or((Vec::new(), None), |run| (run.solutions, run.activity));
        let mut solutions = solutions.into_iter();
        let mut answers = Vec::with_capacity(queries.len());
        for (attempt, group) in attempts.into_iter().zip(self.groups(queries)) {
            let answer = match attempt {
                Attempt::Settled(answer) => answer,
                Attempt::Simulate(refusals) => {
                    simulated(solutions.next().expect("each request has a solution"), refusals, context)
                }
            };
            let span = self.model.queries[group[0]].span;
            match answer {
                Ok(solution) => answers.extend(solution.split(group.len()).into_iter().map(Ok)),
                Err(error) => {
                    let is_elsewhere = error.span.is_some_and(|own| own != span);
                    let error = if is_elsewhere { error.related(span, "needed for this") } else { error.at(span) };
                    answers.extend(vec![Err(error); group.len()]);
                }
            }
        }
        (answers, activity)
    }

    fn simulate(&self, requests: &[Request], values: &Values, activity: bool, context: Context) -> Simulated {
        let Settings { histories, precision, stability, .. } = context.settings;
        if context.slices.is_distributed() && (histories.is_none() || precision.is_some() || stability.is_some()) {
            let error = Diagnostic::new(
                Code::Usage,
                "shards cannot see each other's results, so they need a fixed number of histories",
            )
            .help("give `--histories N`, without `--precision`; four times the histories halve the interval");
            return Simulated { solutions: vec![Err(error); requests.len()], activity: None };
        }
        engine::simulation::run(self.model, requests, values, activity, context)
    }

    /// As a number, `sequences(e)` is its CFR.
    pub fn least_cfr(&self, query: QueryId, values: &Values, context: Context) -> Result<Solution, Diagnostic> {
        let QueryKind::Sequences(query) = &self.model.queries[query].kind else {
            return Err(Diagnostic::new(Code::Type, "this is a table of results, not a number"));
        };
        let (sequences, provenance) = engine::sequence::sequences(self.model, query, values, context)?;
        Ok(Solution::new(vec![Estimate::exact(sequences.level.cfr)], provenance))
    }
}

fn explained(mut solution: Solution, refusals: Refusals, forced: Option<Engine>) -> Solution {
    let provenance = &mut solution.provenance;
    let verdict = match (forced, provenance.engine) {
        (Some(_), _) => "chosen by `--engine`",
        (None, Engine::Simulation) => "no exact engine can take it",
        (None, _) => "the cheapest exact engine that can take it",
    };
    for (engine, refusal) in refusals {
        provenance.reasons.push(format!("not {}: {}", engine.name(), refusal.message));
        if refusal.code == Code::ResourceLimit {
            provenance.warnings.push(Diagnostic {
                code: Code::Accuracy,
                message: format!("simulated instead, because {}", refusal.message),
                ..refusal
            });
        }
    }
    provenance.reasons.push(format!("{}: {verdict}", provenance.engine.name()));
    solution
}

fn forced_refusal(engine: Engine, refusal: Diagnostic) -> Diagnostic {
    let message = format!("the {} engine cannot take this: {}", engine.name(), refusal.message);
    Diagnostic { message, ..refusal }.help("leave out `--engine`, and depc picks one that can")
}

fn simulated(
    answer: Result<Solution, Diagnostic>,
    refusals: Refusals,
    context: Context,
) -> Result<Solution, Diagnostic> {
    match answer {
        Ok(solution) => Ok(explained(solution, refusals, context.settings.engine)),
        Err(error) if error.code != Code::Unsupported => Err(error),
        Err(error) if refusals.is_empty() => Err(forced_refusal(Engine::Simulation, error)),
        Err(error) => {
            let mut reasons: Vec<String> =
                refusals.iter().map(|(engine, refusal)| format!("{}: {}", engine.name(), refusal.message)).collect();
            reasons.push(format!("simulation: {}", error.message));
            let limited = refusals.iter().any(|(_, refusal)| refusal.code == Code::ResourceLimit);
            let code = if limited { Code::ResourceLimit } else { Code::Unsupported };
            let help = error.help.clone().or_else(|| refusals.into_iter().find_map(|(_, refusal)| refusal.help));
            Err(Diagnostic {
                code,
                message: format!("no engine can take this ({})", reasons.join("; ")),
                help,
                ..error
            })
        }
    }
}
