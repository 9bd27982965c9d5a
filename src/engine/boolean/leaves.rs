//! The diagram's variables: which failure each stands for, and their chances as time passes.
//!
//! Variables are independent, and exclusive modes are not. So the variable of such a mode means "this mode, given that
//! none of the modes before it holds", and the mode is that variable with the earlier ones false.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::accuracy::InputError;
use super::exclusive::{CompetingRisks, ModeProbabilities};
use super::law::{Process, State};
use super::mesh::Mesh;
use super::renewed::{Unit, Units};
use super::tested::Schedule;
use super::unsupported_failure;
use crate::control::Control;
use crate::diagnostic::Diagnostic;
use crate::ir::{Couplings, ExprId, FailureId, Interval, Law, Model, Node, Values};
use crate::numeric::bdd::{Chance, Change, GateGraph, Lit};

/// Variables, as runs of neighbours.
type Runs = SmallVec<[Range<usize>; 1]>;

pub(super) struct Encoding {
    /// By variable: the independent failures, then each group of exclusive modes, whether the subject reads all or not.
    pub failures: Vec<FailureId>,
    pub groups: Vec<Range<usize>>,
    /// The independent failures' variables, by the law that they follow. Each law is evaluated once.
    pub laws: Vec<Runs>,
    variables: FxHashMap<FailureId, usize>,
}

pub(super) fn failures_in(model: &Model, cone: &[ExprId]) -> Vec<FailureId> {
    let failure = |&id: &ExprId| if let Node::Failed(failure) = model.exprs[id] { Some(failure) } else { None };
    let mut failures: Vec<FailureId> = cone.iter().filter_map(failure).collect();
    failures.sort_unstable();
    failures
}

/// To miss that two laws are one costs only time, so each run is compared with just one earlier law.
fn by_law(model: &Model, failures: &[FailureId]) -> Vec<Runs> {
    let alike = |&a: &FailureId, &b: &FailureId| {
        let (a, b) = (&model.failures[a], &model.failures[b]);
        a.law == b.law && a.repair == b.repair && a.test == b.test
    };
    let (mut laws, mut firsts, mut end) = (Vec::<Runs>::new(), FxHashMap::default(), 0);
    for run in failures.chunk_by(alike) {
        let failure = &model.failures[run[0]];
        let number = if let Law::Rate(number) | Law::Probability(number) = failure.law { Some(number) } else { None };
        let first = *firsts.entry((number, failure.test.map(|test| test.first))).or_insert(laws.len());
        end += run.len();
        match laws.get_mut(first).filter(|runs| alike(&failures[runs[0].start], &run[0])) {
            Some(runs) => runs.push(end - run.len()..end),
            None => laws.push(std::iter::once(end - run.len()..end).collect()),
        }
    }
    laws
}

impl Encoding {
    /// Refuses failures, given in id order, that do not simply follow their own laws.
    pub fn new(couplings: &Couplings, mut failures: Vec<FailureId>) -> Result<Self, Diagnostic> {
        let model = couplings.model;
        let mut groups: Vec<usize> = failures.iter().flat_map(|&id| couplings.exclusives(id)).collect();
        groups.sort_unstable();
        groups.dedup();
        failures.retain(|&id| couplings.exclusives(id).next().is_none());
        let laws = by_law(model, &failures);
        let mut ranges = Vec::new();
        for group in groups.into_iter().map(|position| &model.exclusives[position]) {
            ranges.push(failures.len()..failures.len() + group.members.len());
            failures.extend(&group.members);
        }
        for &id in &failures {
            if let Some(reason) = couplings.reason(id) {
                return Err(unsupported_failure(&model.failures[id], reason));
            } else if couplings.exclusives(id).count() > 1 {
                let refusal = unsupported_failure(&model.failures[id], "is in several `exclusive` groups");
                return Err(Diagnostic { help: model.help_for_overlapping_groups(id), ..refusal });
            }
        }
        let variables = failures.iter().enumerate().map(|(variable, &failure)| (failure, variable)).collect();
        Ok(Self { failures, groups: ranges, laws, variables })
    }

    pub fn variable(&self, failure: FailureId) -> usize {
        self.variables[&failure]
    }

    pub fn independent(&self) -> usize {
        self.groups.first().map_or(self.failures.len(), |group| group.start)
    }

    /// A graph on these variables, and each variable's failure in it.
    pub fn graph(&self) -> (GateGraph, Vec<Lit>) {
        let mut graph = GateGraph::new(self.failures.len());
        let mut failed: Vec<Lit> = (0..self.failures.len()).map(Lit::variable).collect();
        for group in &self.groups {
            let mut none_before = Lit::TRUE;
            for variable in group.clone() {
                failed[variable] = graph.and([none_before, Lit::variable(variable)]);
                none_before = graph.and([none_before, !Lit::variable(variable)]);
            }
        }
        (graph, failed)
    }
}

/// A term this many times the sum that it is part of has cost the sum three digits.
const CANCELLATION: f64 = 1e3;

/// On a small tree, a search over the parameters would spend most of its time in the allocator.
type Rates = SmallVec<[f64; 8]>;

/// The variables' laws for one set of parameter values, and their states at the last time gone to.
pub(super) struct Leaves<'a> {
    encoding: &'a Encoding,
    control: &'a Control,
    /// The laws that change with time, each with the variables that follow it.
    processes: Vec<(&'a Runs, Process<'a>)>,
    pub renewed: Units<'a>,
    pub competing: Vec<CompetingRisks<'a>>,
    steady_error: InputError,
    pub chances: Vec<Chance>,
    pub rises: Rates,
    pub falls: Rates,
    /// The groups whose `rises` are left at 0 because their terms would cancel, as `rises_of_group` explains.
    pub groups_apart: Vec<usize>,
}

impl<'a> Leaves<'a> {
    /// With `long_run`, time 0 is a moment long after the start, at which the tests fall as they did at the start.
    pub fn new(
        model: &'a Model,
        encoding: &'a Encoding,
        values: &'a Values,
        long_run: bool,
        control: &'a Control,
    ) -> Result<Self, Diagnostic> {
        let count = encoding.failures.len();
        let (chances, rises, falls) = (vec![Chance::default(); count], smallvec![0.0; count], smallvec![0.0; count]);
        // A long run may rest on the mean of any distribution.
        let steady_error = if long_run { InputError::ESTIMATED } else { InputError::ROUNDING };
        let mut leaves = Self {
            encoding,
            control,
            processes: Vec::new(),
            renewed: Units::new(&model.renewals),
            competing: Vec::new(),
            steady_error,
            chances,
            rises,
            falls,
            groups_apart: Vec::new(),
        };
        for (law, runs) in encoding.laws.iter().enumerate() {
            let failure = &model.failures[encoding.failures[runs[0].start]];
            match if long_run { Process::settled(model, failure, values) } else { Process::new(model, failure, values) }
            {
                Ok(Process::Steady(state)) => leaves.set(runs, state),
                Ok(process) => leaves.processes.push((runs, process)),
                Err(refusal) => {
                    leaves.renewed.all.push(Unit::new(failure, law, values).filter(|_| !long_run).ok_or(refusal)?)
                }
            }
        }
        for group in &encoding.groups {
            let mut risks = CompetingRisks::new(model, &encoding.failures[group.clone()], values)?;
            if long_run {
                risks.settle(control)?;
            }
            leaves.competing.push(risks);
        }
        Ok(leaves)
    }

    fn set(&mut self, runs: &Runs, state: State) {
        for variable in runs.iter().cloned().flatten() {
            (self.chances[variable], self.rises[variable], self.falls[variable]) =
                (state.chance, state.rises, state.falls);
        }
    }

    /// Sets the renewed failures as `Unit::at` does, at the last time gone to.
    pub fn shift_renewed(&mut self, time: f64, shift: [f64; 2]) {
        for index in 0..self.renewed.all.len() {
            let unit = &self.renewed.all[index];
            self.set(&self.encoding.laws[unit.law], unit.at(time, shift));
        }
    }

    pub fn have_renewals(&self) -> bool {
        !self.renewed.all.is_empty()
    }

    pub fn go_to(&mut self, time: f64) -> Result<(), Diagnostic> {
        self.renewed.cover(time, self.control)?;
        self.shift_renewed(time, [0.0; 2]);
        for index in 0..self.processes.len() {
            let state = self.processes[index].1.at(time)?;
            self.set(self.processes[index].0, state);
        }
        self.groups_apart.clear();
        for (index, (risks, group)) in self.competing.iter_mut().zip(&self.encoding.groups).enumerate() {
            risks.go_to(time, self.control)?;
            let shares = &risks.shares;
            encode(shares, &mut self.chances[group.clone()]);
            // How each variable's chance moves as the modes draw on the working state.
            let (mut later, mut earlier_rises) = (shares.none, 0.0);
            for (slot, share) in self.rises[group.clone()].iter_mut().zip(&shares.modes).rev() {
                later += share;
                *slot = later;
            }
            let mut cancels = false;
            for (variable, rises) in group.clone().zip(&shares.rises) {
                let (rest, displaced) = (self.rises[variable], self.chances[variable].yes * earlier_rises);
                self.rises[variable] = if rest > 0.0 { (rises + displaced) / rest } else { 0.0 };
                cancels |= displaced > CANCELLATION * rises;
                earlier_rises += rises;
            }
            if cancels {
                self.rises[group.clone()].fill(0.0);
                self.groups_apart.push(index);
            }
        }
        Ok(())
    }

    /// The chances and rises that give one group's part of a frequency. With all its variables false, the effect of one
    /// of them is that of its mode on a working item, so nothing cancels; but it costs a pass over the diagram.
    pub fn rises_of_group(&self, index: usize) -> (Vec<Chance>, Vec<f64>) {
        let (group, mut chances) = (self.encoding.groups[index].clone(), self.chances.clone());
        let mut rises = vec![0.0; chances.len()];
        chances[group.clone()].fill(Chance::of(0.0));
        rises[group].copy_from_slice(&self.competing[index].shares.rises);
        (chances, rises)
    }

    pub fn have_curves(&self) -> bool {
        let alone = self.competing.iter().flat_map(|risks| &risks.alone);
        self.processes.iter().map(|pair| &pair.1).chain(alone).any(|process| matches!(process, Process::Curve(..)))
    }

    /// Goes to the middle of two times, and gives the least and the greatest chances that the curves' uncertainty
    /// between them allows. A diagram only adds and multiplies, so these bound its value. `None` where the usual error
    /// covers the uncertainty.
    pub fn enclosure(&mut self, from: f64, to: f64) -> Result<Option<[Vec<Chance>; 2]>, Diagnostic> {
        self.go_to(from + 0.5 * (to - from))?;
        let mut enclosure = None;
        let mut enclose = |first: usize, modes: &[Interval]| {
            let taken = |end: fn(&Interval) -> f64| modes.iter().map(end).sum::<f64>().min(1.0);
            let mut later = Interval { low: 1.0 - taken(|mode| mode.high), high: 1.0 - taken(|mode| mode.low) };
            let is_sharp = |range: &Interval| range.high - range.low <= InputError::ESTIMATED.relative * range.low;
            if modes.iter().all(is_sharp) && is_sharp(&later) {
                return;
            }
            let [least, greatest] = enclosure.get_or_insert_with(|| [self.chances.clone(), self.chances.clone()]);
            for (variable, mode) in modes.iter().enumerate().rev().map(|(offset, mode)| (first + offset, mode)) {
                let [likeliest, unlikeliest] = [share_of(mode.high, later.low), share_of(mode.low, later.high)];
                least[variable] = Chance { yes: unlikeliest.yes, no: likeliest.no };
                greatest[variable] = Chance { yes: likeliest.yes, no: unlikeliest.no };
                later = Interval { low: later.low + mode.low, high: later.high + mode.high };
            }
        };
        for (runs, process) in &mut self.processes {
            if let Some(range) = process.uncertainty(from, to) {
                runs.iter().cloned().flatten().for_each(|variable| enclose(variable, &[range]));
            }
        }
        for (CompetingRisks { alone, shares, .. }, group) in self.competing.iter_mut().zip(&self.encoding.groups) {
            let ranges: Vec<_> = alone.iter_mut().map(|process| process.uncertainty(from, to)).collect();
            if ranges.iter().any(Option::is_some) {
                let modes =
                    ranges.iter().zip(&shares.modes).map(|(range, &share)| range.unwrap_or(Interval::point(share)));
                enclose(group.start, &modes.collect::<Vec<_>>());
            }
        }
        Ok(enclosure)
    }

    /// The probability of each variable's failure.
    pub fn probabilities(&self) -> Vec<f64> {
        let independent = self.chances[..self.encoding.independent()].iter().map(|chance| chance.yes);
        independent.chain(self.competing.iter().flat_map(|group| group.shares.modes.iter().copied())).collect()
    }

    /// Whether nothing changes with time.
    pub fn are_steady(&self) -> bool {
        self.processes.is_empty() && !self.have_renewals() && self.competing.iter().all(CompetingRisks::is_lasting)
    }

    pub fn are_repairable(&self) -> bool {
        let mends = |process: &Process| match *process {
            Process::TwoState { repair, .. } => repair > 0.0,
            Process::Steady(_) | Process::Lifetime(_) => false,
            Process::Tested(_) | Process::Curve(..) => true,
        };
        self.processes.iter().any(|(_, process)| mends(process))
            || self.have_renewals()
            || self.competing.iter().any(CompetingRisks::is_repairable)
    }

    /// Of all but the solutions of renewal equations, whose errors `shift_renewed` gives.
    pub fn error(&self, time: f64) -> InputError {
        let of_processes = self.processes.iter().map(|(_, process)| process.error(time));
        let of_processes = of_processes.chain(self.have_renewals().then_some(InputError::ESTIMATED));
        of_processes.chain(self.competing.iter().map(|group| group.error)).fold(self.steady_error, InputError::or_worse)
    }

    /// Refuses a failure that can begin the event at a set time, which no rate describes.
    pub fn require_rates(&self, model: &Model, monotone: bool) -> Result<(), Diagnostic> {
        const FIXED: &str = "occurs at a fixed time, so it has no frequency";
        if let Some(unit) = self.renewed.all.iter().find(|unit| unit.has_fixed_lifetime()) {
            return Err(unsupported_failure(unit.failure, FIXED));
        }
        self.processes.iter().try_for_each(|(runs, process)| {
            let reason = match process.jumps() {
                [true, _] => FIXED,
                [_, true] if !monotone => "ends at a fixed time, and the event has a negation",
                _ => return Ok(()),
            };
            Err(unsupported_failure(&model.failures[self.encoding.failures[runs[0].start]], reason))
        })
    }

    /// When the tests that take time start.
    pub fn outages(&self) -> Vec<Schedule> {
        let mut schedules = Vec::new();
        for (_, process) in &self.processes {
            if let Process::Tested(tested) = process
                && tested.outage > 0.0
                && !schedules.contains(&tested.schedule)
            {
                schedules.push(tested.schedule);
            }
        }
        schedules
    }

    /// What happens to each variable at `time` itself. No exclusive mode may be tested then.
    pub fn changes_at(&mut self, time: f64) -> Result<Vec<Change>, Diagnostic> {
        self.go_to(time)?;
        let mut changes: Vec<Change> = self.chances.iter().map(|chance| chance.unchanged()).collect();
        for (runs, process) in &mut self.processes {
            if let Process::Tested(tested) = process {
                let change = tested.change_at(time);
                runs.iter().for_each(|run| changes[run.clone()].fill(change));
            }
        }
        Ok(changes)
    }

    /// Whether anything changes at a set time in a way that `changes_at` does not give.
    pub fn have_other_jumps(&self) -> bool {
        let mut modes = self.competing.iter().flat_map(|risks| &risks.alone);
        modes.any(|process| matches!(process, Process::Tested(_)))
            || self
                .processes
                .iter()
                .any(|(_, process)| !matches!(process, Process::Tested(_)) && process.jumps() != [false; 2])
    }

    pub fn mesh(&mut self, end: f64) -> Result<Mesh, Diagnostic> {
        let mut mesh = Mesh::until(end);
        self.renewed.cover(end, self.control)?;
        self.renewed.add_to(&mut mesh);
        for (runs, process) in &mut self.processes {
            mesh.for_each_of(runs.iter().map(Range::len).sum());
            process.add_to(&mut mesh, self.control)?;
        }
        mesh.for_each_of(1);
        for process in self.competing.iter_mut().flat_map(|risks| &mut risks.alone) {
            process.add_to(&mut mesh, self.control)?;
        }
        Ok(mesh)
    }
}

/// The chances of a group's variables, from those of its modes.
pub(super) fn encode(shares: &ModeProbabilities, chances: &mut [Chance]) {
    let mut later = shares.none;
    for (chance, &share) in chances.iter_mut().zip(&shares.modes).rev() {
        *chance = share_of(share, later);
        later += share;
    }
}

/// The chance of a mode, given that it or one of the later ones or none holds.
fn share_of(mode: f64, later: f64) -> Chance {
    if mode > 0.0 { Chance { yes: mode / (mode + later), no: later / (mode + later) } } else { Chance::of(0.0) }
}
