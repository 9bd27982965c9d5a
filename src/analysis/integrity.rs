//! What `pfd_avg` and `pfh` say of a safety function: its SIL, its saw-tooth, and what weighs on it.

use super::Study;
use super::formula::Formula;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Request, boolean};
use crate::ir::{Describer, ExprId, Function, Node, ProofTest, Quantity, QueryId, Question, Reads};
use crate::results::{Demand, Engine, Integrity, Provenance, Scalar};

/// Each interval between tests takes eight points or more, and a chart can show no more of them.
const MAX_TEETH: usize = 2000;
/// Each costs a whole measure, and a longer list would not be read.
const MAX_CONTRIBUTIONS: usize = 40;
/// Enough for a smooth line across a chart.
const PROFILE_POINTS: usize = 240;
/// Each stretch between two breakpoints of a law is sampled at these shares of its length. Its ends are moved inwards
/// by `NUDGE`, to fall on its own side of a jump.
const STRETCH_SHARES: [f64; 7] = [0.0, 1.0 / 6.0, 2.0 / 6.0, 0.5, 4.0 / 6.0, 5.0 / 6.0, 1.0];
/// Relative to the time: more than the engines take for rounding, and far less than matters.
const NUDGE: f64 = 1e-12;
/// Past this many breakpoints, a chart of them all would be a blur and a large file.
const MAX_DRAWN_BREAKPOINTS: usize = 500;
/// Past this many states, the details would cost many times the measure itself.
const MAX_STATES: u64 = 20_000;

impl Study<'_, '_> {
    pub(super) fn demand(&self, root: ExprId) -> Option<Demand> {
        let Node::Answer(query) = self.model.exprs[root] else { return None };
        match self.model.queries[query].function {
            Function::PfdAvg => Some(Demand::Low),
            Function::Pfh => Some(Demand::High),
            _ => None,
        }
    }

    pub(super) fn add_integrity(
        &self,
        formula: &Formula,
        name: &str,
        points: &mut [Scalar],
        provenance: &mut Provenance,
    ) {
        let (Some(demand), Node::Answer(query)) = (self.demand(formula.root), &self.model.exprs[formula.root]) else {
            return;
        };
        for point in points.iter_mut() {
            let (mut low, mut high) = point.estimate.range();
            if let Some(widest) = point.imprecision.as_ref().map(|imprecision| imprecision.cuts[0]) {
                (low, high) = (low.min(widest.low), high.max(widest.high));
            }
            let sil_range = [demand.sil(high), demand.sil(low)];
            let (sil, contributions, profile) = (demand.sil(point.estimate.value), Vec::new(), Vec::new());
            point.integrity = Some(Integrity { demand, sil, sil_range, time_in_band: None, contributions, profile });
        }
        if let Some([worst, best]) = points
            .iter()
            .filter_map(|point| Some(point.integrity.as_ref()?.sil_range))
            .find(|[worst, best]| worst != best)
        {
            let level = |sil: u8| if sil == 0 { "no SIL".into() } else { format!("SIL {sil}") };
            let message = format!("the range of `{name}` straddles {} and {}", level(worst), level(best));
            let help = match worst {
                0 => "no level can be claimed over the whole range".into(),
                _ => format!("only SIL {worst} holds over the whole range"),
            };
            provenance.warnings.push(Diagnostic::new(Code::SilBoundary, message).help(help));
        }
        if let ([Scalar { integrity: Some(integrity), .. }], false) = (points, self.brief) {
            self.answering(*query, |study| study.add_details(*query, integrity, provenance));
        }
    }

    fn add_details(&self, query: QueryId, integrity: &mut Integrity, provenance: &mut Provenance) {
        let Some(request) = self.planner.request(query, self.values) else { return };
        if provenance.engine == Engine::Simulation || provenance.states.is_some_and(|states| states > MAX_STATES) {
            return provenance
                .notes
                .push("the time in each SIL band and the contributions need an exact engine and a small model".into());
        }
        let details = self.contributions(&request).and_then(|contributions| {
            integrity.contributions = contributions;
            self.add_profile(&request, provenance.engine, integrity)
        });
        provenance
            .notes
            .extend(details.err().map(|error| format!("some details of the SIL are missing: {}", error.message)));
    }

    fn contributions(&self, request: &Request) -> Result<Vec<(String, f64)>, Diagnostic> {
        let (describer, subject) =
            (self.shared.describer.get_or_init(|| Describer::new(self.model)), request.question.subject);
        let (mut subsystems, mut open) = (Vec::new(), vec![subject]);
        while let Some(id) = open.pop().filter(|_| subsystems.len() <= MAX_CONTRIBUTIONS) {
            match &self.model.exprs[id] {
                Node::Or(any) if id == subject || describer.origin(id).is_none() => open.extend(any.iter().rev()),
                _ if !subsystems.contains(&id) => subsystems.push(id),
                _ => {}
            }
        }
        // Alone, a subsystem would escape a `seq` or `spare` that only this measure holds.
        let coupled = self.model.exprs.reads(subject).any(Reads::HISTORY)
            && self.model.acting_gates(&[subject]) != self.model.acting_gates(&[]);
        if !(2..=MAX_CONTRIBUTIONS).contains(&subsystems.len()) || coupled {
            return Ok(Vec::new());
        }
        let alone = subsystems.into_iter().map(|subject| {
            let request = Request { question: Question { subject, ..request.question }, times: request.times.clone() };
            Ok((
                describer.event_text(subject),
                self.planner.answer(&request, self.values, self.context.local())?.estimates[0].value,
            ))
        });
        let mut contributions: Vec<(String, f64)> = alone.collect::<Result<_, Diagnostic>>()?;
        contributions.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(contributions)
    }

    /// 0, the times of tests and calendar transitions, and the horizon.
    fn teeth(&self, subject: ExprId, horizon: f64) -> Result<Vec<f64>, Diagnostic> {
        let mut times = vec![0.0, horizon];
        for ProofTest { first, interval, .. } in
            self.planner.with_links(&[subject], |links| links.cone(&[subject], &[]).schedules(self.model))
        {
            let dates = (0..=MAX_TEETH).map(|count| self.values[first] + count as f64 * self.values[interval]);
            times.extend(dates.take_while(|&date| date < horizon));
        }
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < 1e-9 * horizon);
        if times.len() > MAX_TEETH {
            return Err(Diagnostic::new(Code::ResourceLimit, format!("the mission has more than {MAX_TEETH} tests")));
        }
        Ok(times)
    }

    fn add_profile(&self, request: &Request, engine: Engine, integrity: &mut Integrity) -> Result<(), Diagnostic> {
        let (subject, horizon, demand) = (request.question.subject, request.times[0], integrity.demand);
        if horizon == 0.0 {
            return Ok(());
        }
        let question =
            Question { quantity: if demand == Demand::Low { Quantity::Instant } else { Quantity::Frequency }, subject };
        let at = |times: Vec<f64>| -> Result<Vec<(f64, f64)>, Diagnostic> {
            let request = Request { question, times };
            let solution = self.planner.solve(engine, &request, self.values, self.context.local())?;
            Ok(request.times.into_iter().zip(solution.estimates.iter().map(|estimate| estimate.value)).collect())
        };
        let teeth = self.teeth(subject, horizon)?;
        let even = (PROFILE_POINTS / (teeth.len() - 1)).max(3);
        // The first points of a tooth crowd together, to follow the repairs that a test starts.
        let shares: Vec<f64> = [1e-5, 0.02, 0.1, 0.4]
            .into_iter()
            .chain((1..=even).map(|step| step as f64))
            .map(|step| step / even as f64)
            .collect();
        let inside = teeth.windows(2).flat_map(|tooth| {
            shares
                .iter()
                .map(move |&share| if share == 1.0 { tooth[1] } else { tooth[0] + share * (tooth[1] - tooth[0]) })
        });
        // Written curves and sharp lifetimes, which only the diagrams take, can do anything between the tests.
        let mut breakpoints = match engine {
            Engine::Bdd => self.planner.with_links(&[subject], |links| {
                boolean::api::breakpoints(links, subject, horizon, self.values, self.context)
            })?,
            _ => Vec::new(),
        };
        let is_drawn = breakpoints.len() <= MAX_DRAWN_BREAKPOINTS;
        if !breakpoints.is_empty() {
            breakpoints.insert(0, NUDGE * horizon);
            breakpoints.push(horizon);
        }
        let stretches = breakpoints.windows(2).map(|ends| (ends[0] * (1.0 + NUDGE), ends[1] * (1.0 - NUDGE)));
        let stretches = stretches.filter(|(from, to)| from < to);
        let sharp = stretches.flat_map(|(from, to)| STRETCH_SHARES.map(|share| from + share * (to - from)));
        let after_tests = teeth[..teeth.len() - 1].iter().map(|&test| test + NUDGE * horizon);
        let times: Vec<f64> = inside.chain(sharp).chain(after_tests).collect();
        let drawn = if is_drawn { times.len() - (teeth.len() - 1) } else { shares.len() * (teeth.len() - 1) };
        let points = at(times)?;
        integrity.profile = points[..drawn].to_vec();
        integrity.profile.sort_by(|a, b| a.0.total_cmp(&b.0));
        integrity.time_in_band = Some(time_in_band(points, demand, NUDGE * horizon, &at)?);
        Ok(())
    }
}

/// A time, and the value then.
type Point = (f64, f64);

/// The share of the time in each band. The curve is sampled more closely where it crosses a limit, or turns near
/// enough to one to cross it unseen, and is then shared out by interpolation. Points less than twice `instant` apart
/// are the two sides of a jump.
fn time_in_band(
    mut points: Vec<Point>,
    demand: Demand,
    instant: f64,
    at: &dyn Fn(Vec<f64>) -> Result<Vec<Point>, Diagnostic>,
) -> Result<[f64; 5], Diagnostic> {
    /// Two rounds of eight leave a crossing within 1/64 of its first piece, where the curve is straight.
    const SPLITS: usize = 8;
    const ROUNDS: usize = 2;
    /// A piece across which the curve still changes by more than this share gets up to this many more rounds.
    const STEEP: f64 = 0.1;
    const STEEP_ROUNDS: usize = 4;
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    for round in 0..ROUNDS + STEEP_ROUNDS {
        let lasts = |a: Point, b: Point| b.0 - a.0 > 2.0 * instant;
        let turns_near_limit = |middle: usize| match points.get(middle.wrapping_sub(1)..middle + 2) {
            Some(&[a, b, c]) if lasts(a, b) && lasts(b, c) && (b.1 > a.1) != (c.1 > b.1) => {
                // Each side's slope, carried on across the other side.
                let beyond = [(a, c), (c, a)].map(|(from, to)| b.1 + (b.1 - from.1) * (to.0 - b.0) / (b.0 - from.0));
                beyond.iter().any(|&value| demand.sil(value) != demand.sil(b.1))
            }
            _ => false,
        };
        let mut times = Vec::new();
        for (first, pair) in points.windows(2).enumerate().filter(|(_, pair)| lasts(pair[0], pair[1])) {
            let (a, b) = (pair[0], pair[1]);
            let is_open = round < ROUNDS || (a.1 - b.1).abs() > STEEP * a.1.max(b.1);
            if is_open && (demand.sil(a.1) != demand.sil(b.1) || turns_near_limit(first) || turns_near_limit(first + 1))
            {
                times.extend((1..SPLITS).map(|step| a.0 + (b.0 - a.0) * step as f64 / SPLITS as f64));
            }
        }
        if times.is_empty() {
            break;
        }
        points.extend(at(times)?);
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let under = |limit: f64| -> f64 {
        let time = |pair: &[Point]| {
            let (low, high) = (pair[0].1.min(pair[1].1), pair[0].1.max(pair[1].1));
            let share = if high < limit { 1.0 } else { ((limit - low) / (high - low)).max(0.0) };
            share * (pair[1].0 - pair[0].0)
        };
        points.windows(2).map(time).sum()
    };
    let at_least: Vec<f64> = [f64::INFINITY].into_iter().chain(demand.limits()).map(under).chain([0.0]).collect();
    Ok(std::array::from_fn(|sil| (at_least[sil] - at_least[sil + 1]) / at_least[0]))
}
