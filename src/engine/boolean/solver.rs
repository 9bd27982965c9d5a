//! Answers a prepared question for one set of parameter values.

use super::api::prepare;
use super::kernel::{Chance, Diagram, Evaluator};
use super::leaves::{Layout, Leaves};
use super::logic::Assumptions;
use super::unsupported;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::control::Control;
use crate::engine::{Context, Solution, Solver};
use crate::ir::{Model, Quantity, Question, Values};
use crate::results::{Accuracy, Engine, Estimate, Provenance};

/// The relative error taken for a law that has no proven bound, and for a frequency, which rests on differences.
const ESTIMATED_ERROR: f64 = 1e-12;
/// The clock is read after about this many decisions.
const WORK_BETWEEN_CHECKS: usize = 1 << 18;

pub(super) struct Prepared<'m> {
    pub model: &'m Model,
    pub question: Question,
    pub assumptions: Assumptions,
    pub layout: Layout,
    /// The subject is the weighted sum of these conditions. A condition is one term of weight 1.
    pub terms: Vec<(f64, Diagram)>,
    /// No failure's occurrence can end the event.
    pub monotone: bool,
    pub long_run: bool,
}

/// What is read from a diagram at a time.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Holds,
    Fails,
    Frequency,
}

impl Solver for Prepared<'_> {
    fn solve(&self, values: &Values, times: &[f64], context: Context) -> Result<Solution, Diagnostic> {
        use Quantity::*;
        if !self.assumptions.hold(values) {
            return prepare(self.model, self.question, values, context)?.solve(values, times, context);
        }
        let quantity = self.question.quantity;
        let mut leaves = Leaves::new(self.model, &self.layout, values, self.long_run, context.control)?;
        if matches!(quantity, Frequency | MeanFrequency | Mut | Mdt | Mtbf) {
            leaves.require_rates(self.model, self.monotone)?;
        }
        let integrates = !leaves.are_steady() && !matches!(quantity, Instant | Reached | NotReached | Frequency);
        let mut provenance = Provenance::new(
            Engine::Bdd,
            if integrates { "exact diagram, integrated over time" } else { "exact diagram" },
        );
        let mut totals = vec![Estimate::exact(0.0); if quantity.takes_time() { times.len() } else { 1 }];
        for (weight, diagram) in &self.terms {
            let evaluator = diagram.evaluator();
            let mut term = Term {
                diagram,
                evaluator,
                leaves: &mut leaves,
                monotone: self.monotone,
                control: context.control,
                work: 0,
            };
            let estimates = match quantity {
                Instant | Reached => term.at_each(Reading::Holds, times)?,
                NotReached => term.at_each(Reading::Fails, times)?,
                Frequency => term.at_each(Reading::Frequency, times)?,
                Average => term.means(Reading::Holds, times)?,
                MeanFrequency => term.means(Reading::Frequency, times)?,
                Sojourn => term
                    .means(Reading::Holds, times)?
                    .into_iter()
                    .zip(times)
                    .map(|(mean, &time)| scaled(mean, time))
                    .collect(),
                Steady => vec![term.long_run(Reading::Holds)?],
                Mut => vec![term.for_each_entry(Some(Reading::Fails))?],
                Mdt => vec![term.for_each_entry(Some(Reading::Holds))?],
                Mtbf => vec![term.for_each_entry(None)?],
                Mttf => vec![term.mean_life(&mut provenance.notes)?],
                Firings(_) | Maintainability => unreachable!("`prepare` refuses these"),
            };
            for (total, estimate) in totals.iter_mut().zip(estimates) {
                *total = sum(*total, scaled(estimate, *weight));
            }
        }
        Ok(Solution { estimates: totals, provenance })
    }
}

fn error(estimate: Estimate) -> f64 {
    match estimate.accuracy {
        Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error) => error,
        _ => unreachable!("an exact diagram gives an error"),
    }
}

fn with_error(value: f64, error: f64, is_bound: bool) -> Estimate {
    let error = if value.is_finite() { error } else { 0.0 };
    Estimate { value, accuracy: if is_bound { Accuracy::ErrorBound(error) } else { Accuracy::ErrorEstimate(error) } }
}

fn is_bound(estimate: Estimate) -> bool {
    matches!(estimate.accuracy, Accuracy::ErrorBound(_))
}

fn scaled(estimate: Estimate, factor: f64) -> Estimate {
    let value = estimate.value * factor;
    let rounding = if factor == 1.0 { 0.0 } else { f64::EPSILON * value.abs() };
    with_error(value, error(estimate) * factor.abs() + rounding, is_bound(estimate))
}

fn sum(a: Estimate, b: Estimate) -> Estimate {
    let rounding = if a.value == 0.0 { 0.0 } else { f64::EPSILON * (a.value + b.value).abs() };
    with_error(a.value + b.value, error(a) + error(b) + rounding, is_bound(a) && is_bound(b))
}

/// A probability that `diagram` gave, from variables whose relative error is `input_error` at most.
pub(super) fn probability_estimate(diagram: &Diagram, value: f64, input_error: Option<f64>) -> Estimate {
    if diagram.is_constant() {
        return Estimate::exact(value);
    }
    // Below the least normal number, digits are lost.
    let error = value * diagram.relative_error(input_error.unwrap_or(ESTIMATED_ERROR)) + f64::MIN_POSITIVE;
    with_error(value, error, input_error.is_some())
}

struct Term<'t, 'a> {
    diagram: &'t Diagram,
    evaluator: Evaluator<'t>,
    leaves: &'t mut Leaves<'a>,
    monotone: bool,
    control: &'t Control,
    work: usize,
}

impl Term<'_, '_> {
    fn value(&mut self, reading: Reading, time: f64) -> Result<f64, Diagnostic> {
        self.work += self.diagram.size() + self.leaves.chances.len();
        if self.work > WORK_BETWEEN_CHECKS {
            self.work = 0;
            self.control.check()?;
        }
        self.leaves.go_to(time)?;
        let Chance { yes, no } = self.evaluator.chance(&self.leaves.chances);
        let frequency = match reading {
            Reading::Holds => return Ok(yes),
            Reading::Fails => return Ok(no),
            Reading::Frequency if self.monotone => self.evaluator.slope(&self.leaves.rises),
            Reading::Frequency => self.evaluator.frequency(&self.leaves.rises, &self.leaves.falls),
        };
        if frequency.is_nan() {
            let message = format!("the frequency is undefined at {time} h, where a lifetime's density is infinite");
            return Err(Diagnostic::new(Code::Undefined, message).help("ask for a time just after it"));
        }
        Ok(frequency.max(0.0))
    }

    fn at(&mut self, reading: Reading, time: f64) -> Result<Estimate, Diagnostic> {
        let value = self.value(reading, time)?;
        Ok(probability_estimate(self.diagram, value, self.leaves.error(time).filter(|_| reading != Reading::Frequency)))
    }

    fn at_each(&mut self, reading: Reading, times: &[f64]) -> Result<Vec<Estimate>, Diagnostic> {
        times.iter().map(|&time| self.at(reading, time)).collect()
    }

    /// From 0 to each time.
    fn means(&mut self, reading: Reading, times: &[f64]) -> Result<Vec<Estimate>, Diagnostic> {
        if self.leaves.are_steady() {
            return self.at_each(reading, times);
        }
        let landmarks = self.leaves.landmarks(times.iter().copied().fold(0.0, f64::max))?;
        let integrals = landmarks.integrals(times, self.control, |time| self.value(reading, time))?;
        let mean = |(&time, integral): (&f64, crate::numeric::Integral)| {
            if time == 0.0 {
                return self.at(reading, time);
            }
            let error = integral.error + ESTIMATED_ERROR * integral.value;
            let mean = integral.value / time;
            Ok(with_error(if reading == Reading::Frequency { mean } else { mean.min(1.0) }, error / time, false))
        };
        times.iter().zip(integrals).map(mean).collect()
    }

    fn long_run(&mut self, reading: Reading) -> Result<Estimate, Diagnostic> {
        match self.leaves.landmarks(0.0)?.period()? {
            Some(period) => Ok(self.means(reading, &[period])?[0]),
            None => self.at(reading, 0.0),
        }
    }

    /// The long-run share of time that `reading` gives, or all of the time, over how often the event begins.
    fn for_each_entry(&mut self, reading: Option<Reading>) -> Result<Estimate, Diagnostic> {
        let frequency = self.long_run(Reading::Frequency)?;
        if frequency.value == 0.0 {
            return Err(unsupported("the event does not come and go in the long run"));
        }
        let share = reading.map_or(Ok(Estimate::exact(1.0)), |reading| self.long_run(reading))?;
        let value = share.value / frequency.value;
        Ok(with_error(value, (error(share) + value * error(frequency)) / frequency.value, false))
    }

    fn mean_life(&mut self, notes: &mut Vec<String>) -> Result<Estimate, Diagnostic> {
        let never = self.value(Reading::Fails, f64::MAX)?;
        if never > 0.0 {
            notes.push(format!("the event never occurs with probability {never:.3e}, so its mean time is infinite"));
            return Ok(Estimate::exact(f64::INFINITY));
        }
        if self.value(Reading::Fails, 0.0)? == 0.0 {
            return Ok(Estimate::exact(0.0));
        }
        let life = self.leaves.landmarks(f64::INFINITY)?.integral_for_ever(|time| self.value(Reading::Fails, time))?;
        Ok(with_error(life.value, life.error + ESTIMATED_ERROR * life.value, false))
    }
}
