//! One failure on its own: how likely it is at a time, and how often it comes and goes.

use libm::{exp, expm1};

use super::accuracy::InputError;
use super::curve::Curve;
use super::mesh::Mesh;
use super::tested::{Repair, Schedule, Tested};
use super::unsupported_failure;
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, Failure, Interval, Law, Model, Reads, Values};
use crate::numeric::Distribution;
use crate::numeric::bdd::Chance;

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    pub chance: Chance,
    /// How often it occurs, and how often it ends, for each hour.
    pub rises: f64,
    pub falls: f64,
}

#[derive(Clone)]
pub(super) enum Process<'a> {
    Steady(State),
    /// Exponential failure and repair. Either rate may be 0, but not both. The repair rate may be infinite.
    TwoState {
        initial: Chance,
        rate: f64,
        repair: f64,
    },
    Lifetime(Distribution),
    Tested(Box<Tested>),
    Curve(Box<Curve<'a>>, &'a Values),
}

/// The chance that an event has come, given the integral of its rate.
pub(super) fn from_hazard(hazard: f64) -> Chance {
    if hazard < 0.5 { Chance::of(-expm1(-hazard)) } else { !Chance::of(exp(-hazard)) }
}

pub(super) fn is_repairable(failure: &Failure) -> bool {
    failure.repair.is_some() || failure.test.is_some()
}

pub(super) fn is_curve(model: &Model, failure: &Failure) -> bool {
    matches!(failure.law, Law::Probability(probability) if model.exprs.reads(probability).any(Reads::TIME))
}

/// The probability of a failure that is drawn at the start and never changes.
pub(super) fn lasting_probability(model: &Model, failure: &Failure) -> Option<ExprId> {
    let Law::Probability(probability) = failure.law else { return None };
    (!is_repairable(failure) && !is_curve(model, failure)).then_some(probability)
}

pub(super) fn schedule(failure: &Failure, values: &Values) -> Option<Schedule> {
    failure.test.map(|test| Schedule { first: values[test.first], interval: values[test.interval] })
}

pub(super) fn missing_law(failure: &Failure) -> Diagnostic {
    Diagnostic::new(Code::MissingLaw, format!("`{}` has no probability, rate or lifetime", failure.origin.path))
        .at(failure.origin.span)
        .help("give it one, such as `rate = 1e-5/h`; `cut_sets` and `sequences` need none")
}

impl<'a> Process<'a> {
    pub fn new(model: &'a Model, failure: &'a Failure, values: &'a Values) -> Result<Self, Diagnostic> {
        let refusal = |reason| Err(unsupported_failure(failure, reason));
        let (initial, rate) = match &failure.law {
            Law::Unstated => return Err(missing_law(failure)),
            &Law::Probability(curve) if is_curve(model, failure) => {
                return Ok(Self::Curve(Box::new(Curve::new(model, failure, curve)), values));
            }
            &Law::Probability(probability) => (Chance::of(values[probability].min(1.0)), 0.0),
            &Law::Rate(rate) => (Chance::of(0.0), values[rate]),
            Law::Lifetime(_) if is_repairable(failure) => {
                return refusal("is renewed, and its lifetime is not exponential");
            }
            Law::Lifetime(lifetime) => return Ok(Self::Lifetime(values.distribution(lifetime))),
        };
        let repair = failure.repair.as_ref().map(|repair| values.distribution(repair));
        let Some(schedule) = schedule(failure, values) else {
            return match repair {
                None => Ok(Self::two_state(initial, rate, 0.0)),
                Some(Distribution::Exponential { rate: repair }) => Ok(Self::two_state(initial, rate, repair)),
                Some(_) => refusal("has a repair time that is not exponential"),
            };
        };
        let outage = failure.test_outage().map_or(0.0, |outage| values[outage.duration]);
        let repair = match repair {
            None => Repair::Fixed(0.0),
            Some(Distribution::Exponential { rate: 0.0 }) if outage > 0.0 => {
                return refusal("is out during its tests, and never repaired");
            }
            Some(Distribution::Exponential { rate: 0.0 }) => return Ok(Self::two_state(initial, rate, 0.0)),
            Some(Distribution::Exponential { rate }) if rate.is_finite() => Repair::Rate(rate),
            Some(repair) => match repair.certain() {
                Some(duration) if duration < schedule.interval - outage => Repair::Fixed(duration),
                _ => {
                    return refusal("has a repair time that is neither exponential nor fixed within the test interval");
                }
            },
        };
        Ok(Self::Tested(Box::new(Tested::new(initial, rate, repair, schedule).with_outage(outage))))
    }

    fn two_state(initial: Chance, rate: f64, repair: f64) -> Self {
        if rate + repair == 0.0 { Self::lasting(initial) } else { Self::TwoState { initial, rate, repair } }
    }

    pub fn lasting(chance: Chance) -> Self {
        Self::Steady(State { chance, rises: 0.0, falls: 0.0 })
    }

    /// The failure long after the start: steady, or in step with its tests.
    pub fn settled(model: &'a Model, failure: &'a Failure, values: &'a Values) -> Result<Self, Diagnostic> {
        match Self::new(model, failure, values) {
            Ok(Self::Tested(tested)) => Ok(Self::Tested(Box::new(tested.settled()))),
            Ok(Self::Curve(..)) => {
                Err(unsupported_failure(failure, "has a probability that reads `time`, with no long run"))
            }
            Ok(mut process) => process.at(f64::INFINITY).map(Self::Steady),
            Err(refusal) => Self::renewed(failure, values).ok_or(refusal),
        }
    }

    /// In the long run only the means of the lifetime and the repair matter, unless both are fixed: then two
    /// failures can stay in step for ever.
    fn renewed(failure: &Failure, values: &Values) -> Option<Self> {
        let lifetime = match &failure.law {
            &Law::Rate(rate) => Distribution::Exponential { rate: values[rate] },
            Law::Lifetime(lifetime) => values.distribution(lifetime),
            _ => return None,
        };
        let repair = values.distribution(failure.repair.as_ref()?);
        let (up, down) = (lifetime.mean(), repair.mean());
        let cycle = up + down;
        let drifts = lifetime.certain().is_none() || repair.certain().is_none();
        let state =
            State { chance: Chance { yes: down / cycle, no: up / cycle }, rises: 1.0 / cycle, falls: 1.0 / cycle };
        (failure.test.is_none() && drifts && cycle.is_finite() && down > 0.0).then_some(Self::Steady(state))
    }

    pub fn at(&mut self, time: f64) -> Result<State, Diagnostic> {
        Ok(match self {
            Self::Steady(state) => *state,
            // The limit of ever shorter repairs: it never holds, but comes and goes all the same.
            &mut Self::TwoState { rate, repair: f64::INFINITY, .. } => {
                State { chance: Chance::of(0.0), rises: rate, falls: rate }
            }
            &mut Self::TwoState { initial, rate, repair } => {
                let mixed = from_hazard((rate + repair) * time);
                let chance = Chance {
                    yes: initial.yes * mixed.no + rate / (rate + repair) * mixed.yes,
                    no: initial.no * mixed.no + repair / (rate + repair) * mixed.yes,
                };
                State { chance, rises: rate * chance.no, falls: repair * chance.yes }
            }
            Self::Lifetime(lifetime) if lifetime.certain() == Some(f64::INFINITY) => {
                State { chance: Chance::of(0.0), ..State::default() }
            }
            Self::Lifetime(lifetime) => {
                let failed = lifetime.cdf(time);
                let chance = if failed < 0.5 { Chance::of(failed) } else { !Chance::of(lifetime.survival(time)) };
                State { chance, rises: lifetime.density(time), falls: 0.0 }
            }
            Self::Tested(tested) => tested.at(time),
            Self::Curve(curve, values) => State { chance: Chance::of(curve.at(values, time)?), ..State::default() },
        })
    }

    /// Of `at`.
    pub fn error(&self, time: f64) -> InputError {
        // Beyond this, an exponential is 0.
        const LARGEST_HAZARD: f64 = 746.0;
        match self {
            Self::Steady(_) => InputError::ROUNDING,
            Self::TwoState { rate, repair, .. } => {
                InputError::bound((6.0 + ((rate + repair) * time).min(LARGEST_HAZARD)) * f64::EPSILON)
            }
            Self::Tested(tested) => tested.error(time),
            Self::Lifetime(lifetime) => InputError::ESTIMATED.or_worse(InputError::bound(lifetime.tail_rounding(time))),
            Self::Curve(..) => InputError::ESTIMATED,
        }
    }

    /// As `Curve::uncertainty`, for a curve.
    pub fn uncertainty(&mut self, from: f64, to: f64) -> Option<Interval> {
        if let Self::Curve(curve, values) = self { Some(curve.uncertainty(values, from, to)) } else { None }
    }

    /// Whether it occurs at a set time, and whether it ends at one. A rate cannot describe that.
    pub fn jumps(&self) -> [bool; 2] {
        match self {
            Self::Lifetime(lifetime) => [lifetime.certain().is_some_and(f64::is_finite), false],
            Self::Tested(tested) => [false, tested.outage > 0.0 || matches!(tested.repair, Repair::Fixed(_))],
            _ => [false; 2],
        }
    }

    pub fn add_to(&mut self, mesh: &mut Mesh, control: &Control) -> Result<(), Diagnostic> {
        match self {
            Self::Steady(_) => {}
            Self::TwoState { rate, repair, .. } => mesh.rate(*rate + if repair.is_finite() { *repair } else { 0.0 }),
            Self::Lifetime(lifetime) => mesh.lifetime(lifetime),
            Self::Tested(tested) => tested.add_to(mesh),
            Self::Curve(curve, values) => mesh.curve(curve.breakpoints(values, mesh.end(), control)?),
        }
        Ok(())
    }
}
