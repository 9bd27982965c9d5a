//! What a diagram says of failures, expressions and transitions.

use crate::ir::*;
use crate::numeric::Distribution;
use crate::report::number::{unit, with_digits};

const DIGITS: usize = 4;

pub(crate) struct Words<'m> {
    pub model: &'m Model,
    pub values: &'m Values,
    pub describer: Describer<'m>,
}

impl<'m> Words<'m> {
    pub fn new(model: &'m Model, values: &'m Values) -> Self {
        Self { model, values, describer: Describer::new(model) }
    }

    /// Its value where it has just one, or else its formula.
    pub fn amount(&self, id: ExprId, dimension: i32) -> String {
        match self.values[id] {
            value if value.is_nan() => self.describer.text(id),
            value => with_digits(value, DIGITS) + &unit(dimension),
        }
    }

    /// Of a quantity of this dimension.
    pub fn distribution(&self, distribution: &Distribution<ExprId>, dimension: i32) -> String {
        use Distribution::*;
        let [number, size, rate] =
            [0, dimension, -dimension].map(|dimension| move |id: &ExprId| self.amount(*id, dimension));
        let arguments = match distribution {
            Fixed(delay) => return size(delay),
            Exponential { rate: own } => rate(own),
            Weibull { shape, scale } => format!("shape {}, scale {}", number(shape), size(scale)),
            LogNormal { mu, sigma } => format!("mu {}, sigma {}", number(mu), number(sigma)),
            Gamma { shape, rate: own } => format!("shape {}, rate {}", number(shape), rate(own)),
            Erlang { phases, rate: own } => format!("{phases} phases, rate {}", rate(own)),
            Histogram { weights, .. } => format!("{} bins", weights.len()),
            other => other.arguments().into_iter().map(size).collect::<Vec<_>>().join(", "),
        };
        format!("{}({arguments})", distribution.name())
    }

    /// Its law, repair and test, a phrase for each.
    pub fn failure(&self, failure: &Failure) -> Vec<String> {
        let mut phrases = Vec::new();
        match &failure.law {
            Law::Unstated => {}
            Law::Probability(p) => phrases.push(format!("p = {}", self.amount(*p, 0))),
            Law::Rate(rate) => phrases.push(format!("λ = {}", self.amount(*rate, -1))),
            Law::Lifetime(life) => phrases.push(format!("life {}", self.distribution(life, 1))),
        }
        phrases.extend(failure.repair.as_ref().map(|repair| match repair {
            Distribution::Exponential { rate } if self.values[*rate] > 0.0 => {
                format!("MTTR {} h", with_digits(1.0 / self.values[*rate], DIGITS))
            }
            other => format!("repair {}", self.distribution(other, 1)),
        }));
        if let Some(ProofTest { interval, first }) = failure.test {
            phrases.push(format!("test every {}", self.amount(interval, 1)));
            phrases.extend((first != interval).then(|| format!("first at {}", self.amount(first, 1))));
        }
        if failure.dormancy != ExprId::ZERO {
            phrases.push(format!("dormancy {}", self.amount(failure.dormancy, 0)));
        }
        phrases.extend(failure.cfr.map(|cfr| format!("CFR {}", self.amount(cfr, 0))));
        phrases
    }

    /// Its guard, timing and priority, a phrase for each.
    pub fn transition(&self, transition: &Transition) -> Vec<String> {
        let guard =
            (transition.guard != ExprId::TRUE).then(|| format!("when {}", self.describer.text(transition.guard)));
        let timing = match &transition.timing {
            Timing::Immediate => None,
            Timing::Rate(rate) => Some(format!("rate {}", self.amount(*rate, -1))),
            Timing::After { delay, keep } => {
                Some(format!("after {}{}", self.distribution(delay, 1), if *keep { " keep" } else { "" }))
            }
            Timing::Every { period, first } if period == first => Some(format!("every {}", self.amount(*period, 1))),
            Timing::Every { period, first } => {
                Some(format!("every {} offset {}", self.amount(*period, 1), self.amount(*first, 1)))
            }
            Timing::On(signal) => Some(format!("on {}", self.model.signals[*signal].path)),
        };
        let priority = (transition.priority != 0).then(|| format!("priority {}", transition.priority));
        let weight =
            (transition.weight != ExprId::ONE).then(|| format!("weight {}", self.amount(transition.weight, 0)));
        [guard, timing, priority, weight].into_iter().flatten().collect()
    }

    pub fn actions(&self, outcome: &Outcome) -> Vec<String> {
        let phrase = |action: &Action| match *action {
            Action::Emit(signal) => format!("emit {}", self.model.signals[signal].path),
            Action::Assign(variable, value) => {
                let Variable { origin, dimension, .. } = &self.model.variables[variable];
                format!("{} := {}", origin.path, self.amount(value, *dimension))
            }
        };
        outcome.actions.iter().map(phrase).collect()
    }
}

/// The text as the part at `path` would write it, without that path before its own names.
pub(super) fn from_within(path: &str, text: &str) -> String {
    let prefix = format!("{path}.");
    let (mut local, mut copied) = (String::new(), 0);
    for (start, _) in text.match_indices(&prefix).filter(|_| !path.is_empty()) {
        if text[..start].chars().next_back().is_none_or(|before| " (".contains(before)) {
            local += &text[copied..start];
            copied = start + prefix.len();
        }
    }
    local + &text[copied..]
}
