//! Runs a range of histories on one thread.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::flow::Integrator;
use super::marks::{Marks, Sheet};
use super::meter::{Meter, Stop};
use super::race::Race;
use super::random::{Purpose, Stream, Streams};
use super::rare::{Grove, Splitting};
use super::statistics::Sums;
use super::survey::{Ask, Extent, Survey};
use super::tally::Tally;
use super::walk::{Brief, System, Table, Tools, Walker, Workshop};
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
const MOST_RACE_STEPS: f64 = 1e5;

pub(super) struct Runner<'d> {
    pub study: Study<'d>,
    pub system: &'d System<'d>,
    pub survey: &'d Survey,
    pub splitting: Option<Splitting<'d>>,
    /// The work after which the wait for an event is cut short.
    pub patience: u64,
    /// With the work that it was grown for.
    table: Option<(Arc<Table>, f64)>,
    /// Takes the place of the walker.
    race: Option<Race>,
    /// Workers keep what they have learnt from one range to the next.
    idle: Mutex<Vec<Worker<'d>>>,
}

struct Worker<'d> {
    workshop: Workshop,
    walker: Walker<'d>,
    marks: Marks,
    grove: Grove<'d>,
    scores: Vec<f64>,
}

/// Prepares the part of the model that some asks can see.
pub(super) fn with_runner<T>(
    study: Study,
    asks: &[Ask],
    extent: Extent,
    work: impl FnOnce(Runner) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    let reductions = study.context.settings.reductions;
    let subjects: Vec<_> = asks.iter().filter_map(Ask::subject).collect();
    let counted: Vec<_> = asks.iter().filter_map(Ask::counted).collect();
    let scope = Scope { subjects: &subjects, counted: &counted, everything: false, as_chain: false };
    let dynamics = Dynamics::new(study.model, scope)?;
    let mut brief = Brief::default();
    let survey = Survey::new(&dynamics, asks, extent, &mut brief);
    work(Runner::new(study, &System::new(&dynamics, study.values, brief, reductions)?, &survey))
}

impl<'d> Runner<'d> {
    pub fn new(study: Study<'d>, system: &'d System<'d>, survey: &'d Survey) -> Self {
        let (splitting, table, race, idle) = Default::default();
        Self { study, system, survey, splitting, patience: LONGEST_HISTORY, table, race, idle }
    }

    /// Gets ready for about so many histories, each of so much work.
    pub fn expect(&mut self, histories: f64, cost: f64) {
        let work = histories * cost;
        let enough = self.table.as_ref().map_or(TABLE_WORK, |&(_, grown_for)| 8.0 * grown_for);
        let takes_tables = self.splitting.is_none() && !self.survey.needs_machine && Table::can_hold(self.system);
        if work < enough || !takes_tables || self.race.is_some() {
            return;
        }
        let steps = (TABLE_SHARE * work / WORK_PER_STEP).min(MOST_RACE_STEPS) as usize;
        self.race = self.survey.passage.and_then(|subject| Race::new(self.study, subject, steps));
        if self.race.is_some() {
            return;
        }
        let (context, survey) = (self.study.context, self.survey);
        let mut meter = Meter::new(context.control);
        meter.allow((TABLE_SHARE * work).min(LONGEST_GROWTH) as u64);
        let stream = &mut Streams::new(context.settings.seed, Purpose::Pilot).of(u64::MAX);
        let horizon = survey.checkpoints.last().copied().unwrap_or(0.0);
        let is_over = |readings: &[f64]| survey.probes.iter().all(|probe| probe.is_ended_by(readings));
        let table =
            Table::grow(self.system, (TABLE_SHARE * histories).ceil() as u64, horizon, is_over, stream, &mut meter);
        if let Some(table) = table {
            (self.table, self.idle) = (Some((Arc::new(table), work)), Mutex::default());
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
        for work in [self.patience.min(100_000), self.patience] {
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
        worker.workshop.integrator = Integrator::fine();
        Ok(Some([usual, self.run_on(&mut worker, Purpose::Result, 0..1, u64::MAX, |_| false)?]))
    }

    fn worker(&self) -> Worker<'d> {
        Worker {
            workshop: match &self.table {
                Some((table, _)) => Workshop::with_table(self.system, table.clone()),
                None => Workshop::new(self.system, self.splitting.is_none() && !self.survey.needs_machine),
            },
            walker: Walker::new(self.system),
            marks: Marks::new(self.system),
            grove: Grove::default(),
            scores: vec![0.0; self.survey.slots],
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
        let (mut tally, mut sums) = (Tally::default(), vec![Sums::default(); self.survey.slots]);
        worker.workshop.raced = match &self.race {
            Some(race) => race.raced(),
            None => self.table.as_ref().and_then(|(table, _)| table.raced),
        };
        worker.grove.overgrown = 0;
        let heft = self.splitting.as_ref().map_or(1, Splitting::heft);
        for number in histories {
            meter.allow(self.patience);
            match self.history(worker, &mut streams.of(number), &mut meter) {
                Ok(()) => {}
                Err(Stop::Halted(halt)) => {
                    tally.halt = Some(halt);
                    break;
                }
                Err(Stop::Exhausted) if self.cut_short(worker) => tally.wasted += meter.spent() - tally.work,
                Err(Stop::Exhausted) => return Err(endless(worker.walker.now, self.patience)),
                Err(Stop::Fault(fault)) => return Err(self.locate(*fault, worker, purpose, number)),
            }
            self.survey.derive(&mut worker.scores);
            sums.iter_mut().zip(&worker.scores).for_each(|(sums, &score)| sums.add(score));
            (tally.histories, tally.work) = (tally.histories + 1, meter.spent() * heft);
            if is_enough(&worker.scores) || tally.work >= budget {
                break;
            }
        }
        tally.moments = sums.iter().map(|sums| sums.moments(tally.histories)).collect();
        (tally.raced, tally.overgrown) = (worker.workshop.raced, worker.grove.overgrown);
        if tally.moments.iter().any(|moments| !(moments.mean + moments.squares).is_finite()) {
            return Err(Diagnostic::new(Code::Evaluation, "the measured value is not a finite number in some history")
                .help("look for a division by 0, or a logarithm or root out of its domain"));
        }
        Ok(tally)
    }

    #[inline]
    fn history(&self, worker: &mut Worker<'d>, stream: &mut Stream, meter: &mut Meter) -> Result<(), Stop> {
        let Worker { workshop, walker, marks, grove, scores } = worker;
        if let (Some(race), Some(&horizon)) = (&self.race, self.survey.checkpoints.last()) {
            self.survey.score_passage(race.first_passage(horizon, stream, meter)?, scores);
            return Ok(());
        }
        scores.iter_mut().for_each(|score| *score = 0.0);
        let mut sheet = Sheet { survey: self.survey, scores, weight: 1.0 };
        let mut tools = Tools { workshop, stream, meter };
        if let Some(splitting) = &self.splitting {
            return grove.grow(splitting, &mut sheet, &mut tools).inspect_err(|_| walker.now = grove.now);
        }
        marks.follow(walker, &mut sheet, &mut tools)
    }

    fn cut_short(&self, worker: &mut Worker) -> bool {
        let mut sheet = Sheet { survey: self.survey, scores: &mut worker.scores, weight: 1.0 };
        self.splitting.is_none() && worker.marks.cut_short(&mut sheet)
    }

    /// Says when and where a fault came about, if possible in a history that `depc trace` can show.
    #[cold]
    fn locate(&self, fault: Diagnostic, worker: &Worker, purpose: Purpose, number: u64) -> Diagnostic {
        let time = worker.walker.now;
        let horizon = self.survey.checkpoints.last().copied().filter(|last| last.is_finite()).unwrap_or(4.0 * time);
        trace::reproduce(self.study, &fault, horizon.max(time) + 1e-6).unwrap_or_else(|| {
            let kind = if purpose == Purpose::Pilot { "pilot history" } else { "history" };
            trace::dated(fault, time, &format!("{kind} {}", number + 1))
        })
    }
}

fn endless(time: f64, work: u64) -> Diagnostic {
    Diagnostic::new(
        Code::ResourceLimit,
        format!("one history took {work} steps to reach only {} h", with_digits(time, 6)),
    )
    .help("look for a very fast cycle or flow, or ask about a shorter time")
}
