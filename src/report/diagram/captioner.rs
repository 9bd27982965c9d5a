//! What a diagram says of failures, expressions and transitions.

use crate::ir::*;
use crate::numeric::{Distribution, with_digits};

const DIGITS: usize = 4;

/// Puts the model's failures, expressions and transitions into words, at given values of its parameters.
pub(crate) struct Captioner<'m> {
    pub model: &'m Model,
    pub values: &'m Values,
    pub describer: Describer<'m>,
}

impl<'m> Captioner<'m> {
    pub fn new(model: &'m Model, values: &'m Values) -> Self {
        Self { model, values, describer: Describer::new(model) }
    }

    /// With a sum over an array written as `sum(unit[1..5].busy)`.
    fn formula(&self, id: ExprId) -> String {
        let sums = self.model.exprs.cone([id]).into_iter().filter(|&own| matches!(self.model.exprs[own], Node::Sum(_)));
        sums.fold(self.describer.text(id), |text, sum| {
            let terms =
                self.model.exprs[sum].operands().iter().map(|&term| self.describer.text(term)).collect::<Vec<_>>();
            let Some(short) = as_range(&terms).map(|range| format!("sum({range})")) else { return text };
            let long = self.describer.text(sum);
            text.replace(&format!("({long})"), &short).replace(&long, &short)
        })
    }

    /// Its value where it has just one, or else its formula.
    pub fn amount(&self, id: ExprId, dimension: i32) -> String {
        match self.values[id] {
            value if value.is_nan() => self.formula(id),
            value if dimension == 0 => with_digits(value, DIGITS),
            value => self.model.unit_of_input(id, value, dimension).write(value, DIGITS),
        }
    }

    /// In the unit that the model writes such values in.
    pub fn as_written(&self, value: f64, dimension: i32, digits: usize) -> String {
        self.model.wording.unit_near(value, dimension).write(value, digits)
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
            LogNormal { mu, sigma } if !self.values[*mu].is_nan() => {
                let median = self.as_written(libm::exp(self.values[*mu]), dimension, DIGITS);
                format!("median {median}, sigma {}", number(sigma))
            }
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
                format!("MTTR {}", self.as_written(1.0 / self.values[*rate], 1, DIGITS))
            }
            other => format!("repair {}", self.distribution(other, 1)),
        }));
        if let Some(ProofTest { interval, first, outage }) = failure.test {
            phrases.push(format!("test every {}", self.amount(interval, 1)));
            phrases.extend(
                (self.values[first] != self.values[interval]).then(|| format!("first at {}", self.amount(first, 1))),
            );
            phrases.extend(outage.map(|outage| format!("out for {} in each", self.amount(outage.duration, 1))));
        }
        if failure.dormancy != ExprId::ZERO {
            phrases.push(format!("dormancy {}", self.amount(failure.dormancy, 0)));
        }
        phrases.extend(failure.cfr.map(|cfr| format!("CFR {}", self.amount(cfr, 0))));
        phrases
    }

    /// As `failure`, without a probability that stands beside it anyway.
    pub(super) fn failure_beside(&self, failure: &Failure, shown: Option<f64>) -> Vec<String> {
        let is_shown = matches!(failure.law, Law::Probability(p) if Some(self.values[p]) == shown);
        self.failure(failure).split_off(is_shown.into())
    }

    /// Its guard, timing and priority, a phrase for each.
    pub fn transition(&self, transition: &Transition) -> Vec<String> {
        let guard = (transition.guard != ExprId::TRUE).then(|| format!("when {}", self.formula(transition.guard)));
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
            Action::Restart(target) => format!("restart {}", self.model.transitions[target].origin.path),
            Action::Assign(variable, value) => {
                let Variable { origin, dimension, .. } = &self.model.variables[variable];
                format!("{} := {}", origin.path, self.amount(value, *dimension))
            }
        };
        outcome.actions.iter().map(phrase).collect()
    }
}

/// Three or more paths that differ only by counting up one index, as `unit[1..5].busy`.
pub(crate) fn as_range<Path: AsRef<str>>(paths: &[Path]) -> Option<String> {
    let first = paths.first().filter(|_| paths.len() > 2)?.as_ref();
    first.match_indices('[').find_map(|(open, _)| {
        let (head, (index, tail)) = (&first[..open], first[open + 1..].split_once(']')?);
        let start = u64::from(index.parse::<u32>().ok()?);
        let counts_up = (start..).zip(paths).all(|(index, path)| path.as_ref() == format!("{head}[{index}]{tail}"));
        counts_up.then(|| format!("{head}[{start}..{}]{tail}", start + paths.len() as u64 - 1))
    })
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
