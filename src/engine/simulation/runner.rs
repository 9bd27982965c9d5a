//! Runs a range of histories on one thread.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::flow::Integrator;
use super::meter::{Meter, Stop};
use super::random::{Purpose, Stream, Streams};
use super::rare::{Splitter, Splitting};
use super::scorer::{ScoreSink, Scorer};
use super::scoring::{Extent, Scoring, Task};
use super::series::Series;
use super::statistics::Sums;
use super::tally::Tally;
use super::walk::{Env, Observables, Scratch, System, Table, Timeline, Walker};
use super::{Study, trace};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Dynamics, Scope};
use crate::numeric::with_digits;

/// The work after which any history is given up.
pub(super) const LONGEST_HISTORY: u64 = 1_000_000_000;

/// A run of this much work is worth a table, which may take this share of its histories and this much work to grow.
const TABLE_WORK: f64 = 3e5;
const TABLE_SHARE: f64 = 1.0 / 20.0;
const LONGEST_GROWTH: f64 = 2e7;
/// Finding a step of a table takes about as long as this much work.
const WORK_PER_STEP: f64 = 20.0;
/// The tables of a series system must be complete, so the attempt is given up after so many steps.
const MOST_SERIES_STEPS: f64 = 1e5;
/// A table is grown anew for a round this many times the one that it was grown for.
const TABLE_REGROWTH: f64 = 8.0;
/// The work within which a history that is random at all has nearly always drawn a number.
const FIRST_LOOK: u64 = 100_000;
/// A fault is sought again up to this multiple of its time, and so many hours more in case that was 0.
const REPLAY_FACTOR: f64 = 4.0;
const REPLAY_MARGIN: f64 = 1e-6;

pub(super) struct Runner<'d> {
    pub study: Study<'d>,
    pub system: &'d System<'d>,
    pub scoring: &'d Scoring,
    pub splitting: Option<Splitting<'d>>,
    /// The work after which a history of a mean time is cut short.
    pub work_limit: u64,
    /// With the work that it was grown for.
    table: Option<(Arc<Table>, f64)>,
    /// Takes the place of the walker.
    series: Option<Series>,
    /// Each worker takes a copy.
    timeline: Option<Timeline>,
    /// Workers keep what they have learnt from one range to the next.
    idle: Mutex<Vec<Worker<'d>>>,
}

struct Worker<'d> {
    scratch: Scratch,
    walker: Walker<'d>,
    scorer: Scorer,
    splitter: Splitter<'d>,
    scores: Vec<f64>,
}

/// Prepares the part of the model that some tasks can see.
pub(super) fn with_runner<T>(
    study: Study,
    tasks: &[Task],
    extent: Extent,
    work: impl FnOnce(Runner) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    let reductions = study.context.settings.reductions;
    let subjects: Vec<_> = tasks.iter().filter_map(Task::subject).collect();
    let counted: Vec<_> = tasks.iter().filter_map(Task::counted).collect();
    let scope = Scope { subjects: &subjects, counted: &counted, everything: false, as_chain: false };
    let dynamics = Dynamics::new(study.model, scope)?;
    let mut observed = Observables::default();
    let scoring = Scoring::new(&dynamics, tasks, extent, &mut observed);
    work(Runner::new(study, &System::new(&dynamics, study.values, observed, reductions)?, &scoring))
}

impl<'d> Runner<'d> {
    pub fn new(study: Study<'d>, system: &'d System<'d>, scoring: &'d Scoring) -> Self {
        let (splitting, table, series, timeline, idle) = Default::default();
        Self { study, system, scoring, splitting, work_limit: LONGEST_HISTORY, table, series, timeline, idle }
    }

    /// Gets ready for about so many histories, each of so much work.
    pub fn expect(&mut self, histories: f64, cost: f64) {
        let work = histories * cost;
        let enough = self.table.as_ref().map_or(TABLE_WORK, |&(_, grown_for)| TABLE_REGROWTH * grown_for);
        let takes_tables = self.splitting.is_none() && !self.scoring.needs_machine && Table::can_hold(self.system);
        if !takes_tables {
            self.try_timeline(cost);
        }
        if work < enough || !takes_tables || self.series.is_some() {
            return;
        }
        let steps = (TABLE_SHARE * work / WORK_PER_STEP).min(MOST_SERIES_STEPS) as usize;
        self.series = self.scoring.passage.and_then(|subject| Series::new(self.study, subject, steps));
        if self.series.is_some() {
            return;
        }
        let (context, scoring) = (self.study.context, self.scoring);
        let mut meter = Meter::new(context.control);
        meter.allow((TABLE_SHARE * work).min(LONGEST_GROWTH) as u64);
        let stream = &mut Streams::new(context.settings.seed, Purpose::Pilot).of(u64::MAX);
        let horizon = scoring.checkpoints.last().copied().unwrap_or(0.0);
        let is_over = |observations: &[f64]| scoring.rewards.iter().all(|reward| reward.is_ended_by(observations));
        let table =
            Table::grow(self.system, (TABLE_SHARE * histories).ceil() as u64, horizon, is_over, stream, &mut meter);
        if let Some(table) = table {
            (self.table, self.idle) = (Some((Arc::new(table), work)), Mutex::default());
        }
    }

    fn try_timeline(&mut self, cost: f64) {
        let is_plain =
            self.splitting.is_none() && !self.scoring.needs_machine && self.scoring.extent == Extent::AsAsked;
        if let (Some(&horizon), None, true) = (self.scoring.checkpoints.last(), &self.timeline, is_plain)
            && let Some(timeline) = Timeline::new(self.system, horizon, cost)
        {
            (self.timeline, self.idle) = (Some(timeline), Mutex::default());
        }
    }

    /// Runs the histories with these numbers. It stops early once it has done `budget` work, once `is_enough` says so
    /// of a history's scores, or when the run is halted.
    pub fn run(
        &self,
        purpose: Purpose,
        histories: Range<u64>,
        budget: u64,
        is_enough: impl FnMut(&[f64]) -> bool,
    ) -> Result<Tally, Diagnostic> {
        let idle = self.idle.lock().ok().and_then(|mut idle| idle.pop());
        let mut worker = idle.unwrap_or_else(|| self.worker());
        let tally = self.run_on(&mut worker, purpose, histories, budget, is_enough)?;
        if let Ok(mut idle) = self.idle.lock() {
            idle.push(worker);
        }
        Ok(tally)
    }

    /// If no chance is involved, the one history that there is: with the usual solver, and with a finer one.
    pub fn run_if_certain(&self) -> Result<Option<[Tally; 2]>, Diagnostic> {
        let (mut worker, streams) = (self.worker(), Streams::new(0, Purpose::Pilot));
        let (mut stream, mut meter) = (streams.of(0), Meter::new(self.study.context.control));
        // Chance mostly shows early, so a long history is followed to its end only if it has not.
        for work in [self.work_limit.min(FIRST_LOOK), self.work_limit] {
            meter.allow(work);
            let ended = self.history(&mut worker, &mut stream, &mut meter);
            match ended {
                _ if stream != streams.of(0) => return Ok(None),
                Ok(()) => break,
                Err(Stop::Exhausted) => {}
                Err(_) => return Ok(None),
            }
        }
        let usual = self.run_on(&mut worker, Purpose::Result, 0..1, u64::MAX, |_| false)?;
        worker.scratch.integrator = Integrator::fine();
        Ok(Some([usual, self.run_on(&mut worker, Purpose::Result, 0..1, u64::MAX, |_| false)?]))
    }

    /// A walker for plain histories. Shards of the first search were planned without separate flows.
    pub fn walker(&self) -> Walker<'d> {
        Walker::separating(
            self.system,
            self.splitting.is_none() && !self.scoring.needs_machine && !self.study.is_first_search,
        )
    }

    fn worker(&self) -> Worker<'d> {
        let walker = self.walker();
        let has_memo = self.splitting.is_none() && !self.scoring.needs_machine && walker.discrete.separate.is_none();
        Worker {
            scratch: match (&self.table, &self.timeline) {
                (Some((table, _)), _) => Scratch::with_table(self.system, table.clone()),
                (None, Some(timeline)) => Scratch::with_timeline(self.system, timeline.clone()),
                (None, None) => Scratch::new(self.system, has_memo),
            },
            walker,
            scorer: Scorer::new(self.system),
            splitter: Splitter::default(),
            scores: vec![0.0; self.scoring.slots],
        }
    }

    fn run_on(
        &self,
        worker: &mut Worker<'d>,
        purpose: Purpose,
        histories: Range<u64>,
        budget: u64,
        mut is_enough: impl FnMut(&[f64]) -> bool,
    ) -> Result<Tally, Diagnostic> {
        let streams = Streams::new(self.study.context.settings.seed, purpose);
        let mut meter = Meter::new(self.study.context.control);
        let (mut tally, mut sums) = (Tally::default(), vec![Sums::default(); self.scoring.slots]);
        worker.scratch.raced = match &self.series {
            Some(series) => series.raced(),
            None => self.table.as_ref().and_then(|(table, _)| table.raced),
        };
        worker.splitter.capped = 0;
        let relative_cost = self.splitting.as_ref().map_or(1, Splitting::relative_cost);
        for number in histories {
            meter.allow(self.work_limit);
            match self.history(worker, &mut streams.of(number), &mut meter) {
                Ok(()) => {}
                Err(Stop::Halted(halt)) => {
                    tally.halt = Some(halt);
                    break;
                }
                Err(Stop::Exhausted) if self.cut_short(worker) => tally.wasted += meter.spent() - tally.work,
                Err(Stop::Exhausted) => return Err(endless(worker.walker.now, self.work_limit)),
                Err(Stop::Fault(fault)) => return Err(self.locate(*fault, worker, purpose, number)),
            }
            self.scoring.derive(&mut worker.scores);
            sums.iter_mut().zip(&worker.scores).for_each(|(sums, &score)| sums.add(score));
            (tally.histories, tally.work) = (tally.histories + 1, meter.spent() * relative_cost);
            if is_enough(&worker.scores) || tally.work >= budget {
                break;
            }
        }
        tally.moments = sums.iter().map(|sums| sums.moments(tally.histories)).collect();
        (tally.raced, tally.capped) = (worker.scratch.raced, worker.splitter.capped);
        if tally.moments.iter().any(|moments| !(moments.mean + moments.squares).is_finite()) {
            return Err(Diagnostic::new(Code::Evaluation, "the measured value is not a finite number in some history")
                .help("look for a division by 0, a logarithm or root out of its domain, or a value beyond 1e150"));
        }
        Ok(tally)
    }

    #[inline]
    fn history(&self, worker: &mut Worker<'d>, stream: &mut Stream, meter: &mut Meter) -> Result<(), Stop> {
        let Worker { scratch, walker, scorer, splitter, scores } = worker;
        if let (Some(series), Some(&horizon)) = (&self.series, self.scoring.checkpoints.last()) {
            self.scoring.score_passage(series.first_passage(horizon, stream, meter)?, scores);
            return Ok(());
        }
        scores.iter_mut().for_each(|score| *score = 0.0);
        let mut sink = ScoreSink { scoring: self.scoring, scores, weight: 1.0 };
        let mut env = Env { scratch, stream, meter };
        if let Some(splitting) = &self.splitting {
            return splitter.grow(splitting, &mut sink, &mut env).inspect_err(|_| walker.now = splitter.now);
        }
        scorer.follow(walker, &mut sink, &mut env)
    }

    fn cut_short(&self, worker: &mut Worker) -> bool {
        let mut sink = ScoreSink { scoring: self.scoring, scores: &mut worker.scores, weight: 1.0 };
        self.splitting.is_none() && worker.scorer.cut_short(&mut sink)
    }

    /// Says when and where a fault came about, if possible in a history that `depc trace` can show.
    #[cold]
    fn locate(&self, fault: Diagnostic, worker: &Worker, purpose: Purpose, number: u64) -> Diagnostic {
        let time = worker.walker.now;
        let horizon =
            self.scoring.checkpoints.last().copied().filter(|last| last.is_finite()).unwrap_or(REPLAY_FACTOR * time);
        trace::reproduce(self.study, &fault, horizon.max(time) + REPLAY_MARGIN).unwrap_or_else(|| {
            let kind = if purpose == Purpose::Pilot { "pilot history" } else { "history" };
            trace::dated(fault, time, &format!("{kind} {}", number + 1))
        })
    }
}

pub(super) fn endless(time: f64, work: u64) -> Diagnostic {
    Diagnostic::new(
        Code::ResourceLimit,
        format!("one history took {work} steps to reach only {} h", with_digits(time, 6)),
    )
    .help("look for a very fast cycle or flow, or ask about a shorter time")
}
