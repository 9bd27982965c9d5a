//! Each quantity of one condition, from its diagram and its failures' laws.

use super::accuracy::InputError;
use super::leaves::Leaves;
use super::tested::Schedule;
use super::unsupported;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Observation, Quantity};
use crate::numeric::bdd::{Chance, Diagram, Evaluator};
use crate::numeric::{Approximation, with_digits};

/// The clock is read after about this many decisions.
const WORK_BETWEEN_CHECKS: usize = 1 << 18;

/// A curve whose enclosure is wider than this share of the integral has not been integrated at all.
const WIDEST_ENCLOSURE: f64 = 0.01;

/// What is read from a diagram at a time.
#[derive(Clone, Copy, PartialEq)]
enum Observable {
    Holds,
    Fails,
    Frequency,
}

pub(super) struct Term<'t, 'a> {
    diagram: &'t Diagram,
    evaluator: Evaluator<'t>,
    leaves: &'t mut Leaves<'a>,
    monotone: bool,
    control: &'t Control,
    work: usize,
}

impl<'t, 'a> Term<'t, 'a> {
    pub fn new(diagram: &'t Diagram, leaves: &'t mut Leaves<'a>, monotone: bool, control: &'t Control) -> Self {
        Self { diagram, evaluator: diagram.evaluator(), leaves, monotone, control, work: 0 }
    }

    pub fn estimates(
        mut self,
        quantity: Quantity,
        times: &[f64],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Approximation>, Diagnostic> {
        use Quantity::*;
        self.leaves.renewed.expect(times);
        if quantity.observes() == Observation::Onsets {
            self.leaves.renewed.expect_rates(!self.monotone);
        }
        Ok(match quantity {
            Instant | Reached => self.at_each(Observable::Holds, times)?,
            NotReached => self.at_each(Observable::Fails, times)?,
            Frequency => {
                let note = "this leaves out the onsets at the start of a test, which `mean_frequency` counts";
                notes.extend((!self.leaves.outages().is_empty()).then(|| note.into()));
                self.at_each(Observable::Frequency, times)?
            }
            Average => self.means(Observable::Holds, times)?,
            MeanFrequency => match self.entries_by_difference(times)? {
                Some(estimates) => estimates,
                None => self.means(Observable::Frequency, times)?,
            },
            Sojourn => self
                .means(Observable::Holds, times)?
                .into_iter()
                .zip(times)
                .map(|(mean, &time)| mean.scaled(time))
                .collect(),
            Steady => vec![self.long_run(Observable::Holds)?],
            Mut => vec![self.for_each_entry(Some(Observable::Fails))?],
            Mdt => vec![self.for_each_entry(Some(Observable::Holds))?],
            Mtbf => vec![self.for_each_entry(None)?],
            Mttf => vec![self.mean_life(notes)?],
            Firings(_) | Maintainability | Quantile(_) => unreachable!("no one diagram gives these"),
        })
    }

    /// Accounts for one pass over the diagram.
    fn spend(&mut self) -> Result<(), Diagnostic> {
        self.work += self.diagram.size() + self.leaves.chances.len();
        if self.work > WORK_BETWEEN_CHECKS {
            self.work = 0;
            self.control.check()?;
        }
        Ok(())
    }

    fn value(&mut self, observable: Observable, time: f64) -> Result<f64, Diagnostic> {
        if observable == Observable::Frequency {
            self.leaves.renewed.expect_rates(!self.monotone);
        }
        self.leaves.go_to(time)?;
        self.read(observable, time)
    }

    /// How far the errors of the renewal equations can move a `value` that has just been read.
    fn renewal_error(&mut self, observable: Observable, time: f64, value: f64) -> Result<f64, Diagnostic> {
        // A diagram only adds and multiplies chances, so raising them all bounds its change. A frequency subtracts.
        let shifts: &[[f64; 2]] = match observable {
            _ if !self.leaves.have_renewals() => return Ok(0.0),
            Observable::Frequency => &[[1.0, -1.0], [-1.0, 1.0]],
            Observable::Holds | Observable::Fails => &[[1.0, 1.0]],
        };
        let mut error = 0.0;
        for &shift in shifts {
            self.leaves.shift_renewed(time, shift);
            error += (self.read(observable, time)? - value).abs();
        }
        self.leaves.shift_renewed(time, [0.0; 2]);
        Ok(error)
    }

    /// From the leaves as they stand.
    fn read(&mut self, observable: Observable, time: f64) -> Result<f64, Diagnostic> {
        self.spend()?;
        let Chance { yes, no } = self.evaluator.chance(&self.leaves.chances);
        let frequency = match observable {
            Observable::Holds => return Ok(yes),
            Observable::Fails => return Ok(no),
            Observable::Frequency if self.monotone => self.monotone_frequency(),
            Observable::Frequency => self.evaluator.frequency(&self.leaves.rises, &self.leaves.falls),
        };
        if frequency.is_nan() {
            self.evaluator.require_room()?;
            let message = format!("the frequency is undefined at {time} h, where a lifetime's density is infinite");
            return Err(Diagnostic::new(Code::Undefined, message).help("ask for a time just after it"));
        }
        Ok(frequency.max(0.0))
    }

    /// At the time of the last `value`.
    fn monotone_frequency(&mut self) -> f64 {
        let mut frequency = self.evaluator.slope(&self.leaves.rises);
        for &group in &self.leaves.groups_apart {
            let (chances, rises) = self.leaves.rises_of_group(group);
            self.evaluator.chance(&chances);
            frequency += self.evaluator.slope(&rises);
        }
        frequency
    }

    /// How far the written curves leave a probability uncertain between two times.
    fn uncertainty(&mut self, observable: Observable, from: f64, to: f64) -> Result<f64, Diagnostic> {
        self.spend()?;
        let Some(enclosure) = self.leaves.enclosure(from, to)? else { return Ok(0.0) };
        let [least, greatest] = enclosure.map(|chances| self.evaluator.chance(&chances));
        Ok(if observable == Observable::Fails { greatest.no - least.no } else { greatest.yes - least.yes })
    }

    /// The integral of `uncertainty` up to each time, over the pieces between `corners`.
    fn uncertainties(
        &mut self,
        observable: Observable,
        corners: &[f64],
        times: &[f64],
    ) -> Result<Vec<f64>, Diagnostic> {
        let mut ends = [&[0.0], corners, times].concat();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let (mut totals, mut total, mut size) = (vec![0.0], 0.0, 0.0);
        for piece in ends.windows(2) {
            let length = piece[1] - piece[0];
            total += length * self.uncertainty(observable, piece[0], piece[1])?;
            size += length * self.value(observable, piece[0] + 0.5 * length)?;
            totals.push(total);
        }
        if total > WIDEST_ENCLOSURE * size + InputError::ESTIMATED.relative * ends[ends.len() - 1] {
            return Err(unsupported("a probability that reads `time` has too many jumps to integrate"));
        }
        Ok(times.iter().map(|&time| totals[ends.partition_point(|&end| end < time)]).collect())
    }

    fn at(&mut self, observable: Observable, time: f64) -> Result<Approximation, Diagnostic> {
        let value = self.value(observable, time)?;
        let unsolved = self.renewal_error(observable, time, value)?;
        let own = if observable == Observable::Frequency { InputError::ESTIMATED } else { InputError::ROUNDING };
        let rounding = if self.leaves.have_curves() { self.uncertainty(observable, time, time)? } else { 0.0 };
        Ok(self.leaves.error(time).or_worse(own).through(self.diagram, value).widened(rounding + unsolved))
    }

    fn at_each(&mut self, observable: Observable, times: &[f64]) -> Result<Vec<Approximation>, Diagnostic> {
        times.iter().map(|&time| self.at(observable, time)).collect()
    }

    /// Adds the integrand's own error to that of the quadrature.
    fn with_input_error(&self, integral: Approximation) -> Approximation {
        let input = self.leaves.error(0.0).or_worse(InputError::ESTIMATED);
        integral.widened(integral.value * input.relative + input.absolute)
    }

    /// From 0 to each time.
    fn means(&mut self, observable: Observable, times: &[f64]) -> Result<Vec<Approximation>, Diagnostic> {
        if self.leaves.are_steady() {
            return self.at_each(observable, times);
        }
        let mut mesh = self.leaves.mesh(times.iter().copied().fold(0.0, f64::max))?;
        let mut uncertainties = vec![0.0; times.len()];
        if observable == Observable::Frequency {
            mesh = mesh.with_densities()?;
        } else if self.leaves.have_curves() {
            uncertainties = self.uncertainties(observable, mesh.corners(), times)?;
        }
        if self.leaves.have_renewals() {
            let earliest = times.iter().copied().filter(|&time| time > 0.0).fold(mesh.end(), f64::min);
            let samples = [0.3, 0.6, 0.9].map(|share| self.value(observable, share * earliest));
            mesh.expect(earliest * samples.into_iter().sum::<Result<f64, _>>()? / 3.0);
        }
        let mut errors = Vec::new();
        let mut means = mesh.integrals(times, self.control, |time| {
            let value = self.value(observable, time)?;
            if self.leaves.have_renewals() {
                errors.push((time, self.renewal_error(observable, time, value)?));
            }
            Ok(value)
        })?;
        uncertainties.iter_mut().zip(upper_sums(errors, times)).for_each(|(total, more)| *total += more);
        if observable == Observable::Frequency {
            self.add_onsets_at_tests(times, &mut means)?;
        }
        for ((mean, &time), uncertainty) in means.iter_mut().zip(times).zip(uncertainties) {
            *mean = match time {
                0.0 => self.at(observable, time)?,
                _ => self.with_input_error(mean.widened(uncertainty).over(Approximation::exact(time))),
            };
            if observable != Observable::Frequency {
                mean.value = mean.value.min(1.0);
            }
        }
        Ok(means)
    }

    /// Adds, to the mean number of onsets before each time, those at the start of a test that takes an item out.
    fn add_onsets_at_tests(&mut self, times: &[f64], onsets: &mut [Approximation]) -> Result<(), Diagnostic> {
        let (schedules, end) = (self.leaves.outages(), times.iter().copied().fold(0.0, f64::max));
        if !schedules.is_empty() && self.leaves.have_other_jumps() {
            return Err(unsupported("a test that takes time may start just as another failure ends"));
        }
        for (position, schedule) in schedules.iter().enumerate() {
            for date in (0..schedule.count_before(end) as u64).map(|count| schedule.date(count as f64)) {
                if date < 0.0 || schedules[..position].iter().any(|earlier| earlier.count_at(date).is_some()) {
                    continue;
                }
                self.spend()?;
                let onset = self.diagram.onset(&self.leaves.changes_at(date)?);
                let onset = onset.ok_or_else(|| unsupported("too many failures change at the start of one test"))?;
                for (total, _) in onsets.iter_mut().zip(times).filter(|(_, time)| Schedule::is_before(date, **time)) {
                    *total = *total + Approximation::estimated(onset, 0.0);
                }
            }
        }
        Ok(())
    }

    /// An event that never ends begins once at most, so its mean frequency needs no integral, nor any density.
    fn entries_by_difference(&mut self, times: &[f64]) -> Result<Option<Vec<Approximation>>, Diagnostic> {
        /// A difference below this share of its terms has lost too many digits.
        const CANCELLATION: f64 = 1e-3;
        if !self.monotone || self.leaves.are_repairable() {
            return Ok(None);
        }
        let at_start = self.at(Observable::Holds, 0.0)?.scaled(-1.0);
        let mean = |(by_then, &time): (Approximation, &f64)| {
            let entries = by_then + at_start;
            (time > 0.0 && entries.value > CANCELLATION * by_then.value).then(|| entries.scaled(time.recip()))
        };
        Ok(self.at_each(Observable::Holds, times)?.into_iter().zip(times).map(mean).collect())
    }

    fn long_run(&mut self, observable: Observable) -> Result<Approximation, Diagnostic> {
        match self.leaves.mesh(0.0)?.period()? {
            Some(period) => Ok(self.means(observable, &[period])?[0]),
            None => self.at(observable, 0.0),
        }
    }

    /// The long-run share of time that `observable` gives, or all of the time, over how often the event begins.
    fn for_each_entry(&mut self, observable: Option<Observable>) -> Result<Approximation, Diagnostic> {
        let frequency = self.long_run(Observable::Frequency)?;
        if frequency.value == 0.0 {
            return Err(unsupported("the event does not come and go in the long run"));
        }
        let share = observable.map_or(Ok(Approximation::exact(1.0)), |observable| self.long_run(observable))?;
        Ok(share.over(frequency))
    }

    fn mean_life(&mut self, notes: &mut Vec<String>) -> Result<Approximation, Diagnostic> {
        let never = self.value(Observable::Fails, f64::INFINITY)?;
        // That probability can be too small for floating point, so the diagram is also asked whether it is possible.
        let sides: Vec<_> = self.leaves.chances.iter().map(|chance| [chance.no > 0.0, chance.yes > 0.0]).collect();
        let decide = |[no, yes]: [bool; 2], high: [bool; 2], low: [bool; 2]| {
            [0, 1].map(|side| yes && high[side] || no && low[side])
        };
        if never > 0.0 || self.diagram.fold([[true, false], [false, true]], &sides, decide)[0] {
            let probability = if never > 0.0 { with_digits(never, 4) } else { "below 1e-308".into() };
            notes.push(format!("infinite, because with probability {probability} the event never occurs"));
            return Ok(Approximation::exact(f64::INFINITY));
        }
        if self.value(Observable::Fails, 0.0)? == 0.0 {
            return Ok(Approximation::exact(0.0));
        }
        let life = self.leaves.mesh(f64::INFINITY)?.integral_for_ever(|time| self.value(Observable::Fails, time))?;
        Ok(self.with_input_error(life))
    }
}

/// The integral up to each time of a function that is known at some points, erring upwards.
fn upper_sums(mut points: Vec<(f64, f64)>, times: &[f64]) -> Vec<f64> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut sums, mut last) = (vec![0.0], (0.0, 0.0_f64));
    for &(time, value) in &points {
        sums.push(sums[sums.len() - 1] + (time - last.0) * value.max(last.1));
        last = (time, value);
    }
    let up_to = |&time: &f64| {
        let count = points.partition_point(|point| point.0 <= time);
        sums[count] + points[..count].last().map_or(0.0, |&(since, value)| (time - since) * value)
    };
    times.iter().map(up_to).collect()
}
