//! A number made from parameters and answers, as a function of the parameters.

mod combine;

use std::borrow::Cow;
use std::sync::Arc;

use super::compensated::{Compensated, NEAR_ONE};
use super::influence::Influence;
use super::planner::Planner;
use super::{Study, locked};
use crate::diagnostic::Diagnostic;
use crate::engine::settings::Settings;
use crate::engine::{Context, Request, Solution, Solver};
use crate::ir::{ExprId, Node, QueryId, QueryKind, Values};
use crate::results::{Accuracy, Engine, Estimate, Provenance, Scalar};

/// A study repeats a simulation many times, so unless told otherwise it takes at most this many histories each.
const REPEATED_HISTORIES: u64 = 100_000;

/// A measure with more nodes than this is an input to those that read it, so that a chain of measures, each of which
/// reads the last, takes linear time.
const LONG_FORMULA: usize = 64;

type Append<'a> = dyn FnMut(&Values, &mut Vec<f64>) -> Result<(), Diagnostic> + 'a;

#[derive(Clone)]
pub(super) struct Formula<'f, 's, 'm> {
    pub study: &'f Study<'s, 'm>,
    pub root: ExprId,
    /// Taken from the root, to test a comparison.
    pub minus: Option<ExprId>,
    /// If given, probabilities near 1 are computed through their complements, and this is taken from the result
    /// before those digits are lost.
    pub baseline: Option<f64>,
    /// What lies beneath the two, operands first.
    nodes: Vec<ExprId>,
    queries: Vec<QueryId>,
    /// The long formulas among `nodes` whose results stand for all beneath them, in id order.
    earlier: Vec<(ExprId, Solution)>,
}

/// A formula's value at one time.
#[derive(Clone, Copy)]
pub(super) struct Evaluation {
    pub estimate: Estimate,
    /// The root, and what is taken from it.
    pub sides: [Compensated; 2],
    /// The largest of the answers that it was made from.
    pub largest_input: f64,
    /// Whether an answer was computed through its complement.
    pub has_complement: bool,
}

/// The answer to a query, with that to its complement where that is wanted.
struct Answer<'a> {
    solution: Cow<'a, Solution>,
    complement: Option<Solution>,
}

impl<'f, 's, 'm> Formula<'f, 's, 'm> {
    pub fn new(study: &'f Study<'s, 'm>, root: ExprId, minus: Option<ExprId>) -> Self {
        let nodes = study.model.exprs.cone([root].into_iter().chain(minus));
        let queries = study.model.exprs.queries_among(&nodes);
        Self { study, root, minus, baseline: None, nodes, queries, earlier: Vec::new() }
    }

    /// For a measure itself, which needs other values only if it reads a parameter with a spread.
    pub fn of_measure(study: &'f Study<'s, 'm>, root: ExprId) -> Self {
        let (exprs, known) = (&study.model.exprs, locked(&study.shared.formulas));
        let nodes = exprs.cone_above([root], &|id| known.contains_key(&id));
        let earlier = nodes.iter().filter_map(|&id| Some((id, known.get(&id)?.clone()))).collect();
        let queries = exprs.queries_among(&nodes);
        Self { study, root, minus: None, baseline: None, nodes, queries, earlier }
    }

    /// Keeps the result of a long formula for `of_measure`, if it is one exact number.
    pub fn remember(&self, points: &[Scalar], provenance: &Provenance) {
        if let [Scalar { estimate, imprecision: None, uncertainty: None, .. }] = points
            && self.nodes.len() > LONG_FORMULA
            && self.times().is_none()
            && provenance.engine != Engine::Simulation
            && !provenance.partial
        {
            // Its warnings have been given.
            let solution = Solution::new(vec![*estimate], Provenance { warnings: Vec::new(), ..provenance.clone() });
            locked(&self.study.shared.formulas).insert(self.root, solution);
        }
    }

    /// The same less `baseline`, with all the digits of a probability near 1. Each such costs a second solution.
    pub fn compensated(&self, baseline: f64) -> Self {
        Self { baseline: Some(baseline), ..self.clone() }
    }

    pub fn influence(&self) -> Influence {
        Influence::on(self.study, self.root, self.minus)
    }

    /// The times, if it is a curve.
    pub fn times(&self) -> Option<Vec<f64>> {
        self.queries.iter().find_map(|&query| match self.study.model.queries[query].kind.asked() {
            QueryKind::Scalar { times, curve: true, .. } => {
                Some(times.iter().map(|&time| self.study.values[time]).collect())
            }
            _ => None,
        })
    }

    fn nominal_answers(&self) -> Result<Vec<&'f Solution>, Diagnostic> {
        self.queries.iter().map(|&query| self.study.answer(query).as_ref().map_err(Diagnostic::clone)).collect()
    }

    pub fn is_simulated(&self) -> bool {
        self.nominal_answers()
            .is_ok_and(|answers| answers.iter().any(|answer| answer.provenance.engine == Engine::Simulation))
    }

    /// At the study's own values: one estimate, or one for each time of a curve.
    pub fn nominal(&self) -> Result<(Vec<Estimate>, Provenance), Diagnostic> {
        let estimates = self.evaluate(None, None)?.iter().map(|found| found.estimate).collect();
        let mut answers: Vec<&Solution> = self.nominal_answers()?;
        answers.extend(self.earlier.iter().map(|(_, solution)| solution));
        Ok((estimates, self.provenance(&answers)))
    }

    /// At other values, by the same engines; of a curve, only the time at position `point` if one is given.
    pub fn at(&self, values: &Values, point: Option<usize>) -> Result<Vec<Estimate>, Diagnostic> {
        Ok(self.evaluate(Some(values), point)?.iter().map(|found| found.estimate).collect())
    }

    /// As `at`, or as `nominal` where no values are given.
    pub fn evaluate(&self, other: Option<&Values>, point: Option<usize>) -> Result<Vec<Evaluation>, Diagnostic> {
        let Study { model, planner, context, .. } = *self.study;
        let (values, nominal) = (other.unwrap_or(self.study.values), self.nominal_answers()?);
        let mut answers: Vec<Answer> = Vec::with_capacity(self.queries.len());
        for queries in planner.groups(&self.queries) {
            let first = nominal[answers.len()];
            // A member is found at the study's own values alone.
            let other = other.filter(|_| model.queries[queries[0]].kind.member_of().is_none());
            let (planner, values) = planner.answering(queries[0], values);
            let values = &*values;
            let mut request = planner.joint_request(queries, values);
            if let (Some(request), Some(point), [_]) = (&mut request, point, queries)
                && request.times.len() > 1
            {
                request.times = vec![request.times[point]];
            }
            let solutions: Vec<Cow<Solution>> = match (other, &request) {
                (None, _) => nominal[answers.len()..][..queries.len()].iter().map(|&own| Cow::Borrowed(own)).collect(),
                (_, None) => vec![Cow::Owned(planner.least_cfr(queries[0], values, context.local())?)],
                (_, Some(request)) => self
                    .solve_like(planner, first, request, values)?
                    .split(queries.len())
                    .into_iter()
                    .map(Cow::Owned)
                    .collect(),
            };
            let is_near_one = |solution: &Cow<Solution>| solution.estimates.iter().any(|one| one.value > NEAR_ONE);
            let mut complements = Vec::new().into_iter();
            if let (Some(request), Some(_)) = (request, self.baseline)
                && first.provenance.engine != Engine::Simulation
                && solutions.iter().any(is_near_one)
                && let Some(question) = request.question.complement(&planner.model.exprs)
            {
                // Without the complement, the stated error is wider, but still true.
                let solution = self.solve_like(planner, first, &Request { question, ..request }, values);
                complements = solution.map_or(Vec::new(), |solution| solution.split(queries.len())).into_iter();
            }
            answers.extend(solutions.into_iter().map(|solution| Answer { solution, complement: complements.next() }));
        }
        answers
            .extend(self.earlier.iter().map(|(_, known)| Answer { solution: Cow::Borrowed(known), complement: None }));
        let points = answers.iter().map(|answer| answer.solution.estimates.len()).max().unwrap_or(1);
        (0..points).map(|point| self.combine(&answers, point, values)).collect()
    }

    /// Solves a request by the engine that gave `nominal`.
    fn solve_like(
        &self,
        planner: &Planner,
        nominal: &Solution,
        request: &Request,
        values: &Values,
    ) -> Result<Solution, Diagnostic> {
        let context = self.study.context;
        context.control.check()?;
        let solution = match nominal.estimates[0].accuracy {
            Accuracy::Confidence { histories, .. } => {
                // The same histories each time, so that their noise does not pass for an effect of the parameters.
                let histories = Some(context.settings.histories.unwrap_or(histories.min(REPEATED_HISTORIES)));
                let settings = Settings { histories, precision: None, stability: None, ..context.settings.clone() };
                let context = Context { settings: &settings, ..context.local() };
                // Batches of separate runs do not hold the same histories.
                Solution { batches: None, ..planner.solve(Engine::Simulation, request, values, context)? }
            }
            _ => planner.solve(nominal.provenance.engine, request, values, context.local())?,
        };
        if solution.provenance.partial {
            context.control.check()?;
        }
        if let Some(doubt) = &solution.provenance.doubt {
            self.study.note_doubt(&self.queries, doubt);
        }
        Ok(solution)
    }

    /// Why a solution at some other values, so far, may not be as accurate as it says.
    pub fn doubt_elsewhere(&self) -> Option<String> {
        self.study.doubt_on(&self.queries)
    }

    /// Gives `work` a function that appends the bare values of `at`, by the quickest way for many calls in a row.
    pub fn repeatedly<T>(&self, work: impl FnOnce(&mut Append) -> T) -> T {
        let (solver, times) = self.lone_solver().unzip();
        let mut repeater = solver.as_ref().and_then(|solver| solver.repeater());
        work(&mut |values, numbers| {
            let known = numbers.len();
            self.study.context.control.check()?;
            if let (Some(repeater), Some(times @ [_, ..])) = (&mut repeater, times) {
                numbers.extend(times.iter().map_while(|&time| repeater(values, values[time])));
                if numbers.len() == known + times.len() {
                    return Ok(());
                }
            }
            numbers.truncate(known);
            numbers.extend(self.at(values, None)?.iter().map(|estimate| estimate.value));
            Ok(())
        })
    }

    /// The solver and the times, if this is just one exact answer.
    pub fn lone_solver(&self) -> Option<(Arc<dyn Solver + 'm>, &'m [ExprId])> {
        let Study { model, planner, values, context, .. } = *self.study;
        let (&Node::Answer(query), None) = (&model.exprs[self.root], self.minus) else { return None };
        let QueryKind::Scalar { question, times, .. } = &model.queries[query].kind else { return None };
        let engine =
            Some(self.nominal_answers().ok()?[0].provenance.engine).filter(|&used| used != Engine::Simulation)?;
        Some((planner.solver(engine, *question, values, context).ok()?, times))
    }
}
