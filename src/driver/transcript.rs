//! A simulated history as a `test` block.
//!
//! What came by chance becomes a step, and the rest follows by itself. The steps are taken as they are written down, so
//! that a `given` stands wherever they could turn out otherwise than the history did.

use rustc_hash::FxHashMap;

use super::step::Stepping;
use super::{Context, Loaded, open};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::simulation::scenario::{Setback, Stepper, with_stepper};
use crate::ir::{Act, Model};
use crate::numeric::with_digits;
use crate::report::text::scenario::{is_plain_path, step};
use crate::results::scenario::{Happening, State, Verb};
use crate::results::trace::{Ending, Moment, Series, SeriesKind, Trace};

/// Enough to keep the order of a history's events.
const TIME_DIGITS: usize = 10;
/// A last wait is longer by this share of the time, so that it surely reaches an event that a flow brings about.
const PAST_A_CROSSING: f64 = 1e-7;
/// Of what a step changes, only so much is checked.
const MOST_CHECKED: usize = 6;

/// `reaching` is the condition that the history was sought for. The warning says where the block stops early.
pub(crate) fn transcript(
    loaded: &Loaded,
    trace: &Trace,
    reaching: Option<&str>,
    context: Context,
) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let mut writer = Writer {
        model: &loaded.model,
        trace,
        stepping: Stepping::new(open(&loaded.inputs, &loaded.files)),
        writable: FxHashMap::default(),
        values: vec![0.0; trace.series.len()],
        checked: None,
        now: 0.0,
        lines: Vec::new(),
    };
    let stop = with_stepper(&loaded.model, &[], context, |stepper| match writer.write(stepper) {
        Ok(()) => Ok(None),
        Err(Setback::Obstacle(obstacle)) => Ok(Some(obstacle.reason)),
        Err(Setback::Error(error)) if error.code.is_unfinished_work() => Err(error),
        Err(Setback::Error(error)) => Ok(Some(error.message)),
    })?;
    let last_check =
        reaching.filter(|_| trace.ending == Ending::Reached && stop.is_none()).map(|event| format!("check {event}"));
    if last_check.as_ref() != writer.lines.last() {
        writer.lines.extend(last_check);
    }
    if writer.lines.is_empty() {
        writer.lines.push("wait 0 h".into());
    }
    let warning = stop.map(|reason| {
        Diagnostic::new(Code::NoEffect, format!("the steps do not reach the end of the history: {reason}"))
    });
    let lines: String = writer.lines.iter().map(|line| format!("    {line}\n")).collect();
    Ok((format!("test \"history {} of seed {}\" {{\n{lines}}}\n", trace.history, trace.seed), warning))
}

struct Writer<'w> {
    model: &'w Model,
    trace: &'w Trace,
    /// To find out whether a condition compiles.
    stepping: Stepping,
    writable: FxHashMap<String, bool>,
    /// Of each series, as far as the history has been read, and as of the last `check`.
    values: Vec<f64>,
    checked: Option<Vec<f64>>,
    now: f64,
    lines: Vec<String>,
}

impl Writer<'_> {
    fn write(&mut self, stepper: &mut Stepper) -> Result<(), Setback> {
        let trace = self.trace;
        let is_discrete = |&(series, _): &(usize, f64)| !matches!(trace.series[series].kind, SeriesKind::Continuous(_));
        let is_event = |moment: &&Moment| !moment.firings.is_empty() || moment.changes.iter().any(is_discrete);
        let mut moments = trace.moments.iter().filter(is_event).peekable();
        let mut last = 0.0;
        while let Some(moment) = moments.next() {
            if !moment.by_chance.is_empty() {
                if moment.time > 0.0 {
                    self.wait(stepper, moment.time)?;
                }
                for happening in &moment.by_chance {
                    stepper.take(&self.act(happening))?;
                    self.lines.push(step(happening));
                }
            }
            last = moment.time;
            let same_instant =
                std::iter::from_fn(|| moments.next_if(|next| next.time == last && next.by_chance.is_empty()));
            for moment in [moment].into_iter().chain(same_instant) {
                moment.changes.iter().for_each(|&(series, value)| self.values[series] = value);
            }
            if !moment.by_chance.is_empty() || last == 0.0 {
                self.follow(stepper)?;
            }
        }
        if last > self.now * (1.0 + PAST_A_CROSSING) || trace.ending == Ending::Reached {
            let end = trace.moments.last().filter(|_| trace.ending == Ending::Reached).map_or(last, |end| end.time);
            let is_by_chance = trace.moments.iter().any(|moment| moment.time == end && !moment.by_chance.is_empty());
            if !is_by_chance && end > 0.0 {
                self.wait(stepper, end * (1.0 + PAST_A_CROSSING))?;
            }
        }
        Ok(())
    }

    fn act(&self, Happening { verb, path }: &Happening) -> Act {
        let transitions = &self.model.transitions;
        match (verb, transitions.ids().find(|&id| transitions[id].origin.path == *path)) {
            (Verb::Fire, Some(transition)) => Act::Fire(transition),
            (Verb::Repair, _) => Act::Repair(path.clone()),
            _ => Act::Fail(path.clone()),
        }
    }

    fn wait(&mut self, stepper: &mut Stepper, until: f64) -> Result<(), Setback> {
        let written = with_digits((until - self.now).max(0.0), TIME_DIGITS);
        let hours: f64 = written.parse().unwrap_or(0.0);
        self.lines.push(format!("wait {written} h"));
        self.now += hours;
        stepper.wait(hours)?;
        self.follow(stepper)
    }

    /// Keeps the ways that agree with the history, and checks what has changed in it.
    fn follow(&mut self, stepper: &mut Stepper) -> Result<(), Setback> {
        let (states, trace): (Vec<State>, _) = (stepper.states().collect(), self.trace);
        // The stepper also shows the failures that have no law, which a history lacks.
        let mut own = states[0].readings.iter().map(|(series, _)| series).enumerate();
        let positions: Vec<Option<usize>> =
            trace.series.iter().map(|series| Some(own.find(|(_, other)| *other == series)?.0)).collect();
        let differs = |state: &State, series: usize, values: &[f64]| {
            positions[series].is_some_and(|at| state.readings[at].1 != values[series])
        };
        let (mut open, mut conditions) = (Vec::new(), Vec::new());
        for series in 0..trace.series.len() {
            if states.iter().any(|state| differs(state, series, &self.values))
                && let Some(condition) = self.condition(series)
            {
                open.push(series);
                conditions.push(condition);
            }
        }
        if !open.is_empty() {
            if !stepper.keep(|state| open.iter().all(|&series| !differs(state, series, &self.values))) {
                let message =
                    format!("no way has {} at {} h", conditions.join(" and "), with_digits(self.now, TIME_DIGITS));
                return Err(Setback::Error(Diagnostic::new(Code::Evaluation, message)));
            }
            self.lines.push(format!("given {}", conditions.join(" and ")));
        }
        let before = self.checked.replace(self.values.clone()).unwrap_or_else(|| self.values.clone());
        // Events come last among the series, and say the most.
        let changed =
            (0..before.len()).rev().filter(|series| before[*series] != self.values[*series] && !open.contains(series));
        let changed: Vec<usize> = changed.collect();
        let mut checks: Vec<String> =
            changed.into_iter().filter_map(|series| self.condition(series)).take(MOST_CHECKED).collect();
        checks.reverse();
        self.lines.extend((!checks.is_empty()).then(|| format!("check {}", checks.join(" and "))));
        Ok(())
    }

    /// That a series has its present value, if that can be written. A fraction may rest on the rounding of the times.
    fn condition(&mut self, series: usize) -> Option<String> {
        let (Series { name, kind }, value) = (&self.trace.series[series], self.values[series]);
        let negation = if value == 0.0 { "not " } else { "" };
        match kind {
            SeriesKind::Condition => Some(format!("{negation}{}", self.spelling(name)?)),
            SeriesKind::Modes(modes) if name == "mode" => self.spelling(&modes[value as usize]),
            SeriesKind::Modes(modes) => self.spelling(&format!("{name}.{}", modes[value as usize])),
            SeriesKind::Discrete(0) if value.fract() == 0.0 => [name.clone(), format!("`{name}`")]
                .into_iter()
                .find_map(|name| match self.is_writable(format!("{name} == 0")) {
                    true => Some(format!("{name} == {value}")),
                    false => self.is_writable(name.clone()).then(|| format!("{negation}{name}")),
                }),
            _ => None,
        }
    }

    fn spelling(&mut self, path: &str) -> Option<String> {
        if is_plain_path(path) {
            return Some(path.into());
        }
        [path.to_string(), format!("`{path}`")].into_iter().find(|spelling| self.is_writable(spelling.clone()))
    }

    fn is_writable(&mut self, condition: String) -> bool {
        *self.writable.entry(condition).or_insert_with_key(|condition| self.stepping.can_check(condition))
    }
}
