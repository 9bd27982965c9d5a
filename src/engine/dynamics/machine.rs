//! One state of a model, and how it steps. A step allocates nothing and costs what it touches.

use super::agenda::Agenda;
use super::circuit::{Op, Sink};
use super::{Dynamics, Effect, Meaning, Policy, RuleId, Source, Tier, Wire};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Id, Range, Values, VarKind};

/// More reactions than this in one instant are taken for an endless loop.
const LONGEST_CASCADE: u32 = 2_000_000;
/// How many more are watched, to name the loop.
const LOOP_SAMPLE: u32 = 10_000;
/// How far below 0 rounding may leave the probability of an `else` branch.
const ROUNDING: f64 = 1e-12;

/// One way for a state to go on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    /// Above 0, and relative to the other branches.
    pub weight: f64,
    pub source: Source,
    pub rule: RuleId,
    pub outcome: u32,
}

pub(crate) trait Observer {
    /// The position of one among two or more options.
    fn choose(&mut self, options: &[Branch]) -> usize;

    fn fired(&mut self, _source: Source, _outcome: usize) {}
}

/// An activity whose guard or speed may have changed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub activity: usize,
    /// It fired, or lost its delay by being disabled.
    pub restart: bool,
}

#[derive(Clone)]
pub(crate) struct Machine<'d> {
    dynamics: &'d Dynamics<'d>,
    values: Vec<f64>,
    tallies: Vec<i32>,
    /// Wires with an operand that has changed.
    stale: Agenda,
    /// Enabled reactions.
    ready: Agenda,
    changed: Agenda,
    restarts: Vec<bool>,
    /// Restartable activities that were disabled within this step.
    lapsed: Vec<u32>,
    muted: Vec<u32>,
    contenders: Vec<u32>,
    options: Vec<Branch>,
    cascade: u32,
    looping: Vec<Source>,
    /// If it is `Some`, each cell that is set is added to it.
    pub journal: Option<Vec<Wire>>,
}

impl<'d> Machine<'d> {
    /// The initial state, before anything has fired.
    pub fn new(dynamics: &'d Dynamics<'d>, values: &Values) -> Result<Self, Diagnostic> {
        let (wiring, circuit) = (&dynamics.wiring, &dynamics.circuit);
        let mut machine = Self {
            dynamics,
            values: vec![0.0; wiring.len()],
            tallies: circuit.base.clone(),
            stale: Agenda::new(wiring.len()),
            ready: Agenda::new(dynamics.reactions.len()),
            changed: Agenda::new(dynamics.activities.len()),
            restarts: vec![false; dynamics.activities.len()],
            lapsed: Vec::new(),
            muted: Vec::new(),
            contenders: Vec::new(),
            options: Vec::new(),
            cascade: 0,
            looping: Vec::new(),
            journal: None,
        };
        for (wire, _) in wiring.entries() {
            let value = match wiring.position(wire) {
                Some(cell) => machine.checked(wire, machine.value(dynamics.cells[cell].initial), None)?,
                None => wiring.evaluate(wire, values, |operand| machine.values[operand.index()]),
            };
            machine.values[wire.index()] = value;
            for edge in circuit.edges.of(wire.index()).iter().filter(|_| value != 0.0) {
                machine.tallies[edge.reader as usize] += i32::from(edge.weight);
            }
        }
        for (position, reaction) in dynamics.reactions.iter().enumerate() {
            machine.ready.insert_if(position, machine.holds(reaction.rule.enabled));
        }
        Ok(machine)
    }

    /// Takes the state of another machine of the same dynamics, and forgets all changes.
    pub fn copy_from(&mut self, other: &Self) {
        self.values.copy_from_slice(&other.values);
        self.tallies.copy_from_slice(&other.tallies);
        self.stale.copy_from(&other.stale);
        self.ready.copy_from(&other.ready);
        self.muted.clone_from(&other.muted);
        self.lapsed.clear();
        self.cascade = 0;
        while self.next_change().is_some() {}
    }

    #[inline]
    pub fn value(&self, wire: Wire) -> f64 {
        self.values[wire.index()]
    }

    #[inline]
    pub fn holds(&self, wire: Wire) -> bool {
        self.value(wire) != 0.0
    }

    #[inline]
    pub fn is_enabled(&self, activity: usize) -> bool {
        self.holds(self.dynamics.activities[activity].rule.enabled)
    }

    /// An activity's speed, or 0 while it is disabled.
    #[inline]
    pub fn pace(&self, activity: usize) -> Result<f64, Diagnostic> {
        let timed = &self.dynamics.activities[activity];
        let pace = if self.holds(timed.rule.enabled) { self.value(timed.speed) } else { 0.0 };
        if (0.0..f64::INFINITY).contains(&pace) {
            return Ok(pace);
        }
        Err(self.fault(timed.rule.source, format_args!("has the rate {pace}/h; it must be finite and not negative")))
    }

    #[inline]
    pub fn next_change(&mut self) -> Option<Change> {
        let activity = self.changed.pop()?;
        Some(Change { activity, restart: std::mem::take(&mut self.restarts[activity]) })
    }

    /// Sets a cell. Other wires follow at the next `force`, `fire`, `settle` or `advance`.
    #[inline]
    pub fn set(&mut self, cell: Wire, value: f64) {
        let before = self.value(cell);
        self.write(cell.index(), value);
        if let Some(journal) = &mut self.journal {
            journal.push(cell);
        }
        let tests = self.dynamics.circuit.decoders.of(cell.index());
        if !tests.is_empty() && before != value {
            for (mode, holds) in [(before, 0.0), (value, 1.0)] {
                if let Some(&test @ 1..) = tests.get(mode as usize) {
                    self.write(test as usize, holds);
                }
            }
        }
    }

    /// Overrides a comparison until one of its operands changes.
    pub fn force(&mut self, threshold: Wire, holds: bool) {
        self.propagate();
        self.write(threshold.index(), holds.into());
        self.propagate();
    }

    /// Sets every cell.
    pub fn load(&mut self, cells: &[f64]) {
        let dynamics = self.dynamics;
        for (cell, &value) in dynamics.cells.iter().zip(cells) {
            if self.value(cell.wire) != value {
                self.set(cell.wire, value);
            }
        }
        self.propagate();
        while let Some(reaction) = self.muted.pop() {
            self.ready.insert_if(reaction as usize, self.holds(dynamics.reactions[reaction as usize].rule.enabled));
        }
        self.lapsed.clear();
        self.cascade = 0;
    }

    /// Passes over an enabled reaction until the next `load`.
    pub fn mute(&mut self, reaction: u32) {
        self.ready.remove(reaction as usize);
        self.muted.push(reaction);
    }

    /// Fires an enabled activity, and all that follows at once.
    #[inline]
    pub fn fire(&mut self, activity: usize, observer: &mut impl Observer) -> Result<(), Diagnostic> {
        let rule = RuleId::Timed(activity as u32);
        self.changed.insert_if(activity, true);
        self.restarts[activity] = true;
        if self.dynamics.rule(rule).is_certain() {
            self.apply(rule, 0, observer)?;
        } else {
            self.branches(activity)?;
            self.take_chosen(observer)?;
        }
        self.settle(observer)
    }

    /// Fires reactions until time can pass.
    #[inline]
    pub fn settle(&mut self, observer: &mut impl Observer) -> Result<(), Diagnostic> {
        self.cascade = 0;
        while !self.advance(observer)? {
            self.take_chosen(observer)?;
        }
        Ok(())
    }

    /// Fires reactions until time can pass, which gives true, or until one of `options` must be taken.
    #[inline]
    pub fn advance(&mut self, observer: &mut impl Observer) -> Result<bool, Diagnostic> {
        let dynamics = self.dynamics;
        loop {
            self.propagate();
            let Some(first) = self.ready.first() else {
                self.end_step();
                return Ok(true);
            };
            let reaction = &dynamics.reactions[first];
            if reaction.tier >= Tier::Remember {
                self.end_step();
            }
            self.count(reaction.rule.source)?;
            self.contenders.clear();
            match reaction.tier.policy() {
                Policy::First => self.contenders.push(first as u32),
                _ => self.ready.list(first, dynamics.circuit.tier_ends[first] as usize, &mut self.contenders),
            }
            let is_alone = self.contenders.len() == 1 && reaction.weight == Wire::ONE && reaction.rule.is_certain();
            if !is_alone && reaction.tier.policy() != Policy::All {
                return self.weigh().map(|()| false);
            }
            for position in 0..self.contenders.len() {
                self.apply(RuleId::Instant(self.contenders[position]), 0, observer)?;
            }
        }
    }

    pub fn options(&self) -> &[Branch] {
        &self.options
    }

    /// The reactions that `options` come from, with those of no weight.
    pub fn contenders(&self) -> &[u32] {
        &self.contenders
    }

    /// Makes the outcomes of an activity the `options`.
    pub fn branches(&mut self, activity: usize) -> Result<(), Diagnostic> {
        self.propagate();
        self.options.clear();
        self.offer(RuleId::Timed(activity as u32), 1.0)
    }

    /// Applies one outcome of a rule. What follows from it is left to `advance`.
    #[inline]
    pub fn apply(&mut self, id: RuleId, outcome: u32, observer: &mut impl Observer) -> Result<(), Diagnostic> {
        let rule = self.dynamics.rule(id);
        for &effect in &rule.results[outcome as usize].effects {
            let value = match effect {
                Effect::Put(_, value) => value.into(),
                Effect::Shift(cell, by) => match self.value(cell) + by as f64 {
                    short if short < 0.0 => return Err(self.shortage(rule.source, cell)),
                    value => value,
                },
                Effect::Assign(cell, value) => {
                    self.propagate();
                    self.checked(cell, self.value(value), Some(rule.source))?
                }
            };
            self.set(effect.cell(), value);
        }
        if rule.source != Source::Internal {
            observer.fired(rule.source, outcome as usize);
        }
        Ok(())
    }

    fn take_chosen(&mut self, observer: &mut impl Observer) -> Result<(), Diagnostic> {
        let chosen = self.options[if self.options.len() == 1 { 0 } else { observer.choose(&self.options) }];
        self.apply(chosen.rule, chosen.outcome, observer)
    }

    #[inline]
    fn write(&mut self, wire: usize, value: f64) {
        if std::mem::replace(&mut self.values[wire], value) == value {
            return;
        }
        let circuit = &self.dynamics.circuit;
        let holds = value != 0.0;
        let direction = if holds { 1 } else { -1 };
        for edge in circuit.edges.of(wire) {
            let tally = &mut self.tallies[edge.reader as usize];
            let before = *tally;
            *tally += i32::from(edge.weight) * direction;
            self.stale.insert_if(edge.reader as usize, edge.always | ((before ^ *tally) < 0));
        }
        for &sink in circuit.sinks.of(wire) {
            match sink {
                Sink::Reaction(reaction) if holds => self.ready.insert_if(reaction as usize, true),
                Sink::Reaction(reaction) => self.ready.remove(reaction as usize),
                Sink::Activity(activity) => self.changed.insert_if(activity as usize, true),
                Sink::Restart(activity) => {
                    self.changed.insert_if(activity as usize, holds);
                    self.restarts[activity as usize] |= holds;
                }
                Sink::Restartable(activity) => {
                    self.changed.insert_if(activity as usize, true);
                    if !holds {
                        self.lapsed.push(activity);
                    }
                }
            }
        }
    }

    #[inline]
    fn propagate(&mut self) {
        while let Some(wire) = self.stale.pop() {
            let value = match &self.dynamics.circuit.ops[wire] {
                Op::Vote => (self.tallies[wire] >= 0).into(),
                Op::Count => self.tallies[wire].into(),
                Op::Test(test, operand, literal) => test.holds(self.values[*operand as usize], *literal).into(),
                Op::Other(node) => node.apply(|operand| self.values[operand.index()]).unwrap_or(f64::NAN),
                Op::Given => continue,
            };
            self.write(wire, value);
        }
    }

    /// A delay is lost only if its activity is disabled between steps, not within one.
    #[inline]
    fn end_step(&mut self) {
        while let Some(activity) = self.lapsed.pop() {
            self.restarts[activity as usize] |= !self.is_enabled(activity as usize);
        }
    }

    #[inline]
    fn count(&mut self, source: Source) -> Result<(), Diagnostic> {
        self.cascade += 1;
        if self.cascade > LONGEST_CASCADE {
            self.looping.push(source);
            if self.cascade > LONGEST_CASCADE + LOOP_SAMPLE {
                return Err(self.dynamics.loop_error(self.looping.drain(..)));
            }
        }
        Ok(())
    }

    fn weigh(&mut self) -> Result<(), Diagnostic> {
        let reactions = &self.dynamics.reactions;
        self.options.clear();
        for position in 0..self.contenders.len() {
            let id = self.contenders[position];
            let (source, weight) = (reactions[id as usize].rule.source, self.value(reactions[id as usize].weight));
            if !Range::NotNegative.contains(weight) {
                return Err(
                    self.fault(source, format_args!("has the weight {weight}; it must be finite and not negative"))
                );
            }
            self.offer(RuleId::Instant(id), weight)?;
        }
        if self.options.is_empty() {
            let source = reactions[self.contenders[0] as usize].rule.source;
            let error = self.fault(source, format_args!("must fire, but it and its rivals all have the weight 0"));
            return Err(error.help("use a `when` guard to disable a transition"));
        }
        Ok(())
    }

    fn offer(&mut self, id: RuleId, weight: f64) -> Result<(), Diagnostic> {
        let rule = self.dynamics.rule(id);
        let mut total = 0.0;
        for (outcome, result) in (0..).zip(&rule.results) {
            let probability = self.value(result.probability);
            if !(-ROUNDING..=1.0 + ROUNDING).contains(&probability) {
                let problem = format_args!("has a branch of probability {probability}; it must be between 0 and 1");
                return Err(self.fault(rule.source, problem));
            }
            total += probability;
            if weight * probability > 0.0 {
                self.options.push(Branch { weight: weight * probability, source: rule.source, rule: id, outcome });
            }
        }
        if !Range::Whole.contains(total) {
            return Err(self.fault(rule.source, format_args!("has branches whose probabilities add to {total}, not 1")));
        }
        Ok(())
    }

    /// A value that is about to go into a cell, from a rule or at the start.
    #[inline]
    fn checked(&self, cell: Wire, value: f64, source: Option<Source>) -> Result<f64, Diagnostic> {
        let Some(variable) = self.declaration(cell) else { return Ok(value) };
        let is_count = value >= 0.0 && value.fract() == 0.0;
        let need = match &variable.kind {
            VarKind::Place if !is_count => "a whole number of tokens, not below 0",
            VarKind::Modes(modes) if !is_count || value as usize >= modes.len() => "one of its modes",
            _ if !value.is_finite() => "a finite number",
            // Adding zero turns -0 into 0, so that equal states have equal bits.
            _ => return Ok(value + 0.0),
        };
        let path = &variable.origin.path;
        Err(match source {
            Some(source) => self.fault(source, format_args!("sets `{path}` to {value}, but it needs {need}")),
            None => Diagnostic::new(Code::Evaluation, format!("`{path}` starts at {value}, but it needs {need}"))
                .at(variable.origin.span),
        })
    }

    fn declaration(&self, cell: Wire) -> Option<&'d crate::ir::Variable> {
        let dynamics = self.dynamics;
        let Meaning::Variable(id) = dynamics.cells[dynamics.wiring.position(cell)?].meaning else { return None };
        Some(&dynamics.model.variables[id])
    }

    #[cold]
    fn shortage(&self, source: Source, place: Wire) -> Diagnostic {
        let path = self.declaration(place).map_or("", |variable| &variable.origin.path);
        self.fault(source, format_args!("needs tokens of `{path}` that another listener has just taken")).help(
            "all listeners are tested before any fires; let the signal change a mode, and take the tokens in an \
             immediate transition",
        )
    }

    #[cold]
    fn fault(&self, source: Source, problem: std::fmt::Arguments) -> Diagnostic {
        Diagnostic::new(Code::Evaluation, format!("{} {problem}", self.dynamics.describe(source)))
            .at(self.dynamics.origin(source).span)
    }
}
