//! Turns questions into rewards, which score each history, and into outputs, which make estimates of the scores.

use super::output::Output;
use super::statistics::Span;
use super::walk::Observables;
use crate::engine::dynamics::Dynamics;
use crate::ir::{ExprId, Horizon, Node, Quantity, Question, TransitionId, VarKind};

/// The middle and the end of the window in which a long run is observed, in lengths of the warm-up before it.
pub(super) const WINDOW_MIDDLE: f64 = 2.5;
pub(super) const WINDOW_END: f64 = 4.0;

/// A request, or some of its times.
#[derive(Clone, Debug)]
pub(super) struct Task {
    pub request: usize,
    pub question: Question,
    /// Rising; just 0 where the quantity takes no time.
    pub times: Vec<f64>,
}

impl Task {
    pub fn is_long_run(&self) -> bool {
        self.question.quantity.horizon() == Horizon::LongRun
    }

    pub fn subject(&self) -> Option<ExprId> {
        self.counted().is_none().then_some(self.question.subject)
    }

    pub fn counted(&self) -> Option<TransitionId> {
        self.question.quantity.counted()
    }

    pub fn last_time(&self) -> f64 {
        self.times.last().copied().unwrap_or(0.0)
    }
}

/// How far the histories run, where the questions do not say.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Extent {
    #[default]
    AsAsked,
    /// Long-run measures skip at least this much time, and then observe three times as long.
    WarmUp(f64),
    /// A history ends when the system is as new again: at any time, or at a multiple of this period.
    Cycle(Option<f64>),
}

/// A reward has a slot for each of its stops. What happens between two stops goes to the slot of the later.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum RewardKind {
    /// The value at each stop.
    Level,
    /// Whether the condition has not yet held.
    Survival,
    /// When the condition first holds.
    Onset,
    Integral,
    Entries,
    Firings(TransitionId),
    /// The rate of entry at each stop. One more slot counts the entries that no rate accounts for.
    Intensity,
    /// The time until the condition first holds. Two more slots say whether it did, or the history was cut short.
    Waiting,
    /// The entries between the first two stops. A further slot for each of these times counts those that end by it.
    Recoveries(Vec<f64>),
}

/// One thing that a history is scored on, at some times: its stops.
#[derive(Clone, Debug)]
pub(super) struct Reward {
    pub kind: RewardKind,
    pub observable: usize,
    pub first_slot: usize,
    pub stops: Vec<f64>,
}

impl Reward {
    /// Whether it waits for a condition that now holds.
    pub fn is_ended_by(&self, observations: &[f64]) -> bool {
        matches!(self.kind, RewardKind::Onset | RewardKind::Survival | RewardKind::Waiting)
            && observations[self.observable] != 0.0
    }
}

/// Sets a slot at the end of a history.
#[derive(Clone, Copy, Debug)]
enum Derived {
    Sum(usize, usize),
    Difference(usize, usize),
    Product(usize, usize),
    /// What a slot leaves of a total.
    Rest(f64, usize),
}

/// How one task is answered.
#[derive(Clone, Debug, Default)]
pub(super) struct Answer {
    /// One for each time.
    pub outputs: Vec<Output>,
    /// For a long-run measure: the first half of the observation window less the second, and their sum.
    pub drift: Option<[usize; 2]>,
    /// Entries that a frequency cannot account for.
    pub unaccounted: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scoring {
    pub rewards: Vec<Reward>,
    /// The stops of all rewards, rising.
    pub checkpoints: Vec<f64>,
    pub slots: usize,
    pub answers: Vec<Answer>,
    pub extent: Extent,
    /// Rewards look into the machine, which a memo would leave behind.
    pub needs_machine: bool,
    /// The one condition, if nothing is asked but whether it has held by some times.
    pub passage: Option<ExprId>,
    derived: Vec<(usize, Derived)>,
}

impl Scoring {
    pub fn new(dynamics: &Dynamics, tasks: &[Task], extent: Extent, observed: &mut Observables) -> Self {
        let mut scoring = Self { extent, ..Self::default() };
        for task in tasks {
            let is_integrated = matches!(task.question.quantity, Quantity::Average | Quantity::Steady);
            let observable = task.subject().map_or(0, |subject| observed.subject(dynamics, subject, is_integrated));
            observed.counted.extend(task.counted());
            let span = task.subject().map_or(COUNT, |subject| span_of(dynamics, subject));
            let answer = match extent {
                Extent::WarmUp(warm_up) => scoring.long_run(task, observable, span, warm_up),
                _ => scoring.transient(task, observable, span),
            };
            scoring.answers.push(answer);
        }
        scoring.passage = tasks.first().map(|task| task.question.subject).filter(|&subject| {
            let is_passage = |task: &Task| matches!(task.question.quantity, Quantity::Reached | Quantity::NotReached);
            extent == Extent::AsAsked && tasks.iter().all(|task| is_passage(task) && task.question.subject == subject)
        });
        scoring
    }

    /// Scores a history from the time at which `passage` first holds.
    #[inline]
    pub fn score_passage(&self, time: f64, scores: &mut [f64]) {
        for Reward { kind, first_slot, stops, .. } in &self.rewards {
            let (slots, survived) =
                (&mut scores[*first_slot..][..stops.len()], stops.partition_point(|&stop| stop < time));
            for (position, slot) in slots.iter_mut().enumerate() {
                *slot =
                    f64::from(if *kind == RewardKind::Survival { position < survived } else { position == survived });
            }
        }
    }

    /// Adds a reward, and gives its first slot.
    pub fn reward(&mut self, kind: RewardKind, observable: usize, stops: &[f64]) -> usize {
        let first_slot = self.slots;
        self.slots += stops.len()
            + match &kind {
                RewardKind::Intensity => 1,
                RewardKind::Waiting => 2,
                RewardKind::Recoveries(limits) => limits.len(),
                _ => 0,
            };
        if !stops.is_empty() {
            self.needs_machine |= kind == RewardKind::Intensity;
            self.rewards.push(Reward { kind, observable, first_slot, stops: stops.to_vec() });
            self.checkpoints.extend(stops);
            self.checkpoints.sort_by(f64::total_cmp);
            self.checkpoints.dedup();
        }
        first_slot
    }

    /// Completes the scores of a history.
    #[inline]
    pub fn derive(&self, scores: &mut [f64]) {
        for &(slot, derived) in &self.derived {
            scores[slot] = match derived {
                Derived::Sum(a, b) => scores[a] + scores[b],
                Derived::Difference(a, b) => scores[a] - scores[b],
                Derived::Product(a, b) => scores[a] * scores[b],
                Derived::Rest(total, used) => (total - scores[used]).max(0.0),
            };
        }
    }

    fn slot(&mut self, derived: Derived) -> usize {
        self.derived.push((self.slots, derived));
        self.slots += 1;
        self.slots - 1
    }

    /// Makes each of some slots include those before it.
    fn accumulate(&mut self, first: usize, count: usize) {
        self.derived.extend((first + 1..first + count).map(|slot| (slot, Derived::Sum(slot - 1, slot))));
    }

    fn cumulative(&mut self, kind: RewardKind, observable: usize, times: &[f64]) -> usize {
        let first = self.reward(kind, observable, times);
        self.accumulate(first, times.len());
        first
    }

    fn ratio(&mut self, top: (usize, Span), bottom: (usize, Span)) -> Output {
        Output::Ratio { top, bottom, product: self.slot(Derived::Product(top.0, bottom.0)) }
    }

    fn transient(&mut self, task: &Task, observable: usize, span: Span) -> Answer {
        use Quantity::*;
        let (quantity, times) = (task.question.quantity, &task.times[..]);
        if let (Average | MeanFrequency, [0.0, later @ ..]) = (quantity, times) {
            let at_start =
                Question { quantity: if quantity == Average { Instant } else { Frequency }, ..task.question };
            let mut answer = self.transient(&Task { question: at_start, times: vec![0.0], ..*task }, observable, span);
            answer.outputs.extend(self.transient(&Task { times: later.to_vec(), ..*task }, observable, span).outputs);
            return answer;
        }
        let first = match quantity {
            Instant | Quantile(_) => self.reward(RewardKind::Level, observable, times),
            NotReached => self.reward(RewardKind::Survival, observable, times),
            Frequency => self.reward(RewardKind::Intensity, observable, times),
            Reached => self.cumulative(RewardKind::Onset, observable, times),
            Average | Sojourn => self.cumulative(RewardKind::Integral, observable, times),
            MeanFrequency => self.cumulative(RewardKind::Entries, observable, times),
            Firings(transition) => self.cumulative(RewardKind::Firings(transition), observable, times),
            Mttf | Steady | Mut | Mdt | Mtbf | Maintainability => return self.first_passage(observable),
        };
        let output = |(slot, &time): (usize, &f64)| match quantity {
            Reached | NotReached => Output::Proportion(slot),
            Instant if span.high == 1.0 => Output::Proportion(slot),
            Average => Output::Mean { slot, span: span.over(time), factor: 1.0 / time },
            Sojourn => Output::Mean { slot, span: span.over(time), factor: 1.0 },
            MeanFrequency => Output::Mean { slot, span: COUNT, factor: 1.0 / time },
            Frequency if time > 0.0 => Output::Mean { slot, span: Span { unit: 1.0 / time, ..COUNT }, factor: 1.0 },
            Frequency => Output::Mean { slot, span: COUNT, factor: 1.0 },
            _ => Output::Mean { slot, span, factor: 1.0 },
        };
        let unaccounted = (quantity == Frequency).then_some(first + times.len());
        Answer { outputs: (first..).zip(times).map(output).collect(), drift: None, unaccounted }
    }

    fn first_passage(&mut self, observable: usize) -> Answer {
        let time = self.reward(RewardKind::Waiting, observable, &[f64::INFINITY]);
        let output = match self.extent {
            Extent::Cycle(_) => self.ratio((time, DURATION), (time + 1, CONDITION)),
            _ => Output::FirstPassage { time, ended: time + 1, cut: time + 2 },
        };
        Answer { outputs: vec![output], ..Answer::default() }
    }

    fn long_run(&mut self, task: &Task, observable: usize, span: Span, warm_up: f64) -> Answer {
        let (stops, window) =
            ([1.0, WINDOW_MIDDLE, WINDOW_END].map(|times| times * warm_up), (WINDOW_END - 1.0) * warm_up);
        let halves = |scoring: &mut Self, kind| {
            let first = scoring.reward(kind, observable, &stops) + 1;
            [Derived::Difference(first, first + 1), Derived::Sum(first, first + 1)].map(|derived| scoring.slot(derived))
        };
        let quantity = task.question.quantity;
        let drift = halves(self, if quantity == Quantity::Steady { RewardKind::Integral } else { RewardKind::Entries });
        let (total, span) = (drift[1], span.over(window));
        let outputs = match quantity {
            Quantity::Steady => vec![Output::Mean { slot: total, span, factor: 1.0 / window }],
            Quantity::Mtbf => vec![Output::Inverse { slot: total, span: COUNT, numerator: window }],
            Quantity::Maintainability => {
                let stops = [stops[0], stops[2], (stops[2] + task.last_time()).next_up()];
                let entries = self.reward(RewardKind::Recoveries(task.times.clone()), observable, &stops) + 1;
                self.accumulate(entries + 2, task.times.len());
                let share = |ended| {
                    let others = self.slot(Derived::Difference(entries, ended));
                    Output::Share { part: ended, rest: others, product: self.slot(Derived::Product(ended, others)) }
                };
                (entries + 2..).take(task.times.len()).map(share).collect()
            }
            _ => {
                let down = halves(self, RewardKind::Integral)[1];
                let time = if quantity == Quantity::Mdt { down } else { self.slot(Derived::Rest(window, down)) };
                vec![self.ratio((time, span), (total, COUNT))]
            }
        };
        Answer { outputs, drift: Some(drift), unaccounted: None }
    }
}

/// The scores of a condition, a count and a time.
pub(super) const CONDITION: Span = Span { low: 0.0, high: 1.0, unit: 1.0 };
pub(super) const COUNT: Span = Span { low: 0.0, high: f64::INFINITY, unit: 1.0 };
pub(super) const DURATION: Span = Span { unit: 0.0, ..COUNT };

impl Span {
    /// That of the integral over a time.
    fn over(self, time: f64) -> Self {
        Self { low: self.low * time, high: self.high * time, unit: self.unit * time }
    }
}

fn span_of(dynamics: &Dynamics, subject: ExprId) -> Span {
    let model = dynamics.model;
    match model.exprs[subject] {
        _ if model.exprs.is_condition(subject) => CONDITION,
        Node::Var(variable) if matches!(model.variables[variable].kind, VarKind::Place) => COUNT,
        _ => Span { low: f64::NEG_INFINITY, ..COUNT },
    }
}
