//! Picks the cheapest engine that can take each question, and keeps what it prepared.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::fallback::{
    BOUNDS_SHARE, CHAIN_SHARE, has_fixed_delays, in_place_of, is_narrower, may_simulate, within_share,
};
use super::overtime::Overtime;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::Links;
use crate::engine::markov::is_forecast;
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
    /// Also by whether a long chain was to be refused in favour of its bounds.
    prepared: Mutex<FxHashMap<(Question, Engine, bool), Prepared<'m>>>,
    /// The couplings for every measure that has no acting gate of its own.
    links: OnceLock<Links<'m>>,
    /// The times at which the model asks about each subject.
    times: OnceLock<FxHashMap<ExprId, Vec<ExprId>>>,
}

/// Why each exact engine has no answer.
type Refusals = Vec<(Engine, Diagnostic)>;

enum Attempt {
    Settled(Result<Solution, Diagnostic>),
    /// With the bounds of a chain, if it has some that are too far apart.
    Simulate(Refusals, Option<Solution>),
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
        let key = (question, engine, engine == Engine::Markov && context.settings.prefers_bounds());
        if let Some(prepared) = cache().get(&key) {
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
        cache().insert(key, prepared.clone());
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
            Engine::Markov => self.solve_chain(request, values, None, context).map(|(solution, _)| solution),
            exact => self.solve_exactly(exact, request, values, context),
        }
    }

    fn solve_exactly(
        &self,
        engine: Engine,
        request: &Request,
        values: &Values,
        context: Context,
    ) -> Result<Solution, Diagnostic> {
        self.solver(engine, request.question, values, context)?.solve(values, &request.times, context.local())
    }

    /// From the whole chain, or else from its likeliest states, with the reason for that. With a `share` of the time
    /// limit, each leaves some of it to what comes next.
    fn solve_chain(
        &self,
        request: &Request,
        values: &Values,
        share: Option<f64>,
        context: Context,
    ) -> Result<(Solution, Option<Diagnostic>), Diagnostic> {
        let part = |own: f64| share.map_or(1.0, |share| share * own);
        let whole = |context: Context| self.solve_exactly(Engine::Markov, request, values, context);
        let mut refusal = match within_share(part(CHAIN_SHARE), context, whole) {
            Err(error) if error.code == Code::ResourceLimit && context.control.check().is_ok() => error,
            answer => return Ok((answer?, None)),
        };
        let may_simulate = may_simulate(request, context);
        let bounds = within_share(part(if may_simulate { BOUNDS_SHARE } else { 1.0 }), context, |context| {
            let bound = |links: &Links| engine::markov::bound(links, request, values, may_simulate, context.local());
            self.with_links(&[request.question.subject], bound)
        });
        let is_met = |bounds: &Solution| !bounds.provenance.partial && bounds.provenance.doubt.is_none();
        if context.settings.prefers_bounds() && is_forecast(&refusal) && !bounds.as_ref().is_ok_and(is_met) {
            // The chain may fit after all.
            let settings = Settings { precision: None, ..context.settings.clone() };
            match within_share(part(CHAIN_SHARE), Context { settings: &settings, ..context }, whole) {
                Err(error) if error.code == Code::ResourceLimit => refusal = error,
                answer => return Ok((answer?, None)),
            }
        }
        let mut bounds = in_place_of(&refusal, bounds)?;
        bounds.provenance.was_simulated = may_simulate;
        Ok((bounds, Some(refusal)))
    }

    /// A chain takes no more than `share` of the time that is left, if there is a limit.
    fn try_exact(&self, request: &Request, values: &Values, share: f64, context: Context) -> Attempt {
        let (forced, may_simulate) = (context.settings.engine, may_simulate(request, context));
        let mut refusals = Refusals::new();
        for engine in EXACT_ENGINES.into_iter().filter(|&engine| forced.is_none_or(|forced| forced == engine)) {
            let answer = match engine {
                Engine::Markov => self.solve_chain(request, values, forced.is_none().then_some(share), context),
                _ => self.solve_exactly(engine, request, values, context).map(|solution| (solution, None)),
            };
            let goes_on = || engine == Engine::Markov && may_simulate && context.control.check().is_ok();
            let error = match answer {
                Ok((solution, _)) if solution.provenance.was_simulated && context.slices.is_released() => {
                    Diagnostic::new(Code::Unsupported, "the shards hold its histories")
                }
                Ok((bounds, Some(refusal))) if bounds.provenance.partial && goes_on() => {
                    let bounds = explained(bounds, refusals.clone(), None);
                    refusals.push((engine, refusal));
                    return Attempt::Simulate(refusals, Some(bounds));
                }
                Ok((solution, _)) => return Attempt::Settled(Ok(explained(solution, refusals, forced))),
                Err(error) => error,
            };
            // Fixed delays alone can make a chain too large, and then its long run can still be simulated.
            let has_dates =
                || engine == Engine::Markov && has_fixed_delays(self.model) && context.control.check().is_ok();
            let is_too_hard =
                matches!(error.code, Code::ResourceLimit | Code::NotConverged) && (goes_on() || has_dates());
            let may_pass_on =
                error.code == Code::Unsupported || engine == Engine::Bdd && error.code == Code::NotConverged;
            if forced.is_some() || !(may_pass_on || is_too_hard) {
                return Attempt::Settled(Err(if error.code == Code::Unsupported {
                    forced_refusal(engine, error)
                } else {
                    error
                }));
            }
            refusals.push((engine, error));
        }
        Attempt::Simulate(refusals, None)
    }

    pub fn answer(&self, request: &Request, values: &Values, context: Context) -> Result<Solution, Diagnostic> {
        match self.try_exact(request, values, 1.0, context) {
            Attempt::Settled(answer) => answer,
            Attempt::Simulate(refusals, bounds) => {
                simulated(self.solve(Engine::Simulation, request, values, context), refusals, bounds, context)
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
        let count = self.groups(queries).count();
        let attempts: Vec<Attempt> = (self.groups(queries).enumerate())
            .map(|(done, group)| match self.joint_request(group, values) {
                None => Attempt::Settled(overtime.run(context, |context| self.least_cfr(group[0], values, context))),
                Some(request) => {
                    // Once a simulation is waiting, the chains that may join it share the time with it.
                    let is_shared = !requests.is_empty() && may_simulate(&request, context);
                    let share = if is_shared { ((count - done + 1) as f64).recip() } else { 1.0 };
                    let attempt =
                        match overtime.run(context, |context| self.try_exact(&request, values, share, context)) {
                            // Only histories have an activity, and a script that asked for it has had it before.
                            Attempt::Settled(Ok(exact)) if must_simulate && exact.provenance.was_simulated => {
                                let refusal = Diagnostic::new(Code::Unsupported, "`--activity` needs histories");
                                Attempt::Simulate(vec![(exact.provenance.engine, refusal)], None)
                            }
                            attempt => attempt,
                        };
                    requests.extend(matches!(attempt, Attempt::Simulate(..)).then_some(request));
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
                Attempt::Simulate(refusals, bounds) => {
                    simulated(solutions.next().expect("each request has a solution"), refusals, bounds, context)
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
        if refusal.code == Code::ResourceLimit || engine == Engine::Markov && refusal.code == Code::NotConverged {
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
    bounds: Option<Solution>,
    context: Context,
) -> Result<Solution, Diagnostic> {
    match (&answer, bounds) {
        (Ok(simulated), Some(mut bounds)) if is_narrower(&bounds, simulated) => {
            bounds.provenance.partial = simulated.provenance.partial;
            return Ok(bounds);
        }
        (Err(error), Some(bounds)) if matches!(error.code, Code::Unsupported | Code::ResourceLimit) => {
            return Ok(bounds);
        }
        _ => {}
    }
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
