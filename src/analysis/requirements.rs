//! Requirements. One passes only if it is shown to hold: over the accuracy of its numbers, over the whole range of
//! imprecise parameters, and at every time of a curve.

use rustc_hash::FxHashMap;

use super::Study;
use super::compensated::Compensated;
use super::formula::{Evaluation, Formula};
use super::imprecise::{self, is_imprecise};
use crate::diagnostic::{Diagnostic, listing};
use crate::ir::{Comparison, Criterion, ExprId, Interval, Knowledge, Node, Reads, Requirement};
use crate::results::{Accuracy, Compared, Verdict};

/// For `==` and `!=`, two sides that an exact engine puts closer than this, relative to their size, count as equal.
const TIE: f64 = 1e-12;
/// For an inequality they must be within their stated error, or this, which covers constants folded while compiling.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Two sides whose difference has a greater relative error than this are never taken to be equal.
const MAX_ERROR_OF_A_TIE: f64 = 1e-8;
/// An exact engine's 0 carries an error below this, for what may have underflowed.
const UNDERFLOW: f64 = 1e-300;

/// How far the doubt on the numbers is followed.
#[derive(Clone, Copy, PartialEq)]
enum Doubt {
    None,
    Accuracy,
    Imprecision,
    /// As `Imprecision`, and no two sides count as equal unless they are.
    Rounding,
}

/// One comparison of a requirement. Its difference is one function of the parameters, so each has one value on both
/// sides.
struct Margin<'f, 's, 'm> {
    difference: Formula<'f, 's, 'm>,
    /// For each time, the difference at the nominal values, and then at the extremes of the imprecise parameters.
    evaluations: Vec<Vec<Evaluation>>,
    /// The parameters in which those extremes were searched for.
    searched: Vec<String>,
}

impl Study<'_, '_> {
    pub(super) fn verdict(&self, requirement: &Requirement) -> Result<Verdict, Diagnostic> {
        self.require_fixed_choices(requirement.condition)?;
        let (exprs, whole) = (&self.model.exprs, Formula::new(self, requirement.condition, None));
        let (estimates, provenance) = whole.nominal()?;
        let verdict = |passed: bool, notes: Vec<String>| {
            let note = (!notes.is_empty()).then(|| notes.join(if passed { "; " } else { ", " }));
            let Requirement { text, name, doc, criteria, .. } = requirement.clone();
            // A comparison that has no value, or none until the choices are fixed, did not decide the verdict.
            let shown = criteria.into_iter().filter(|_| !self.brief && self.model.choices.is_empty());
            let comparisons = shown.filter_map(|criterion| self.compared(criterion).ok()).collect();
            Ok(Verdict { text, passed, note, name, doc, comparisons })
        };
        let mut conditions = exprs.cone([requirement.condition]);
        conditions.retain(|&id| exprs.is_condition(id));
        let mut margins: Vec<(ExprId, Margin)> = Vec::new();
        for &id in &conditions {
            if let Node::Compare(_, [a, b]) = exprs[id] {
                margins.push((id, Margin::new(Formula::new(self, a, Some(b)))?));
            }
        }
        for doubt in [Doubt::None, Doubt::Accuracy, Doubt::Imprecision] {
            if doubt == Doubt::Imprecision && !provenance.partial {
                margins.iter_mut().try_for_each(|(_, margin)| margin.add_extremes())?;
            }
            let Some(point) = (0..estimates.len()).find(|&point| !self.holds(&conditions, &margins, point, doubt))
            else {
                continue;
            };
            let why = match doubt {
                Doubt::None | Doubt::Rounding => None,
                Doubt::Accuracy => Some("it holds for the estimate, but not over its whole interval"),
                Doubt::Imprecision => {
                    Some("it holds at the modes, but not over the whole range of the imprecise parameters")
                }
            };
            let when = whole.times().map(|times| format!("at {} h", times[point]));
            return verdict(false, why.map(String::from).into_iter().chain(when).collect());
        }
        if provenance.partial {
            return verdict(false, vec!["it rests on partial results".into()]);
        }
        if let Some(doubt) = provenance.doubt.or_else(|| whole.doubt_elsewhere()) {
            return verdict(false, vec![format!("it rests on a result whose accuracy is in doubt: {doubt}")]);
        }
        let mut searched: Vec<&String> = margins.iter().flat_map(|(_, margin)| &margin.searched).collect();
        searched.sort();
        searched.dedup();
        let is_uncertain = |&(param, _): &_| matches!(self.model.params[param].knowledge, Knowledge::Uncertain(_));
        let is_strict = (0..estimates.len()).all(|point| self.holds(&conditions, &margins, point, Doubt::Rounding));
        let notes = [
            (!is_strict).then(|| "two sides are equal only to within their rounding".into()),
            (!searched.is_empty()).then(|| format!("by a search over {}, which is no proof", listing(searched))),
            whole
                .influence()
                .params
                .iter()
                .any(is_uncertain)
                .then(|| "with uncertain parameters at their means".into()),
        ];
        verdict(true, notes.into_iter().flatten().collect())
    }

    fn compared(&self, Criterion { sides, texts, test, dimension }: Criterion) -> Result<Compared, Diagnostic> {
        let mut difference = Margin::new(Formula::new(self, sides[0], Some(sides[1])))?;
        if !difference.difference.nominal()?.1.partial {
            difference.add_extremes()?;
        }
        let margin_at = |point: usize| {
            let Interval { low, high } = difference.range(test, point, Doubt::Imprecision);
            match test {
                Comparison::Less | Comparison::LessOrEqual => Some(0.0 - high),
                Comparison::Greater | Comparison::GreaterOrEqual => Some(low),
                Comparison::Equal | Comparison::NotEqual => None,
            }
        };
        // An equation has no margin, so it is shown where it first fails.
        let rank = |&point: &usize| {
            margin_at(point).unwrap_or_else(|| difference.range(test, point, Doubt::Imprecision).test(test).low)
        };
        let point = (0..difference.evaluations.len()).min_by(|a, b| rank(a).total_cmp(&rank(b))).unwrap_or(0);
        let value = |side: ExprId| {
            let (estimates, _) = Formula::new(self, side, None).nominal()?;
            Ok::<_, Diagnostic>(estimates[point.min(estimates.len() - 1)])
        };
        let (model, values) = (self.model, [value(sides[0])?, value(sides[1])?]);
        let [left_is_found, right_is_found] = sides.map(|side| model.exprs.reads(side).any(Reads::ANSWER));
        let limit = usize::from(left_is_found || !right_is_found);
        let unit = (model.wording.unit_of(values[limit].value, dimension))
            .or_else(|| sides.iter().find_map(|&side| model.unit_of_factor(side, dimension)))
            .unwrap_or(dimension.into());
        let time = difference.difference.times().map(|times| times[point]);
        Ok(Compared { texts, values, operator: test.symbol(), unit, limit, margin: margin_at(point), time })
    }

    /// Whether the last of `conditions` is certain to hold. Both lists are in id order.
    fn holds(&self, conditions: &[ExprId], margins: &[(ExprId, Margin)], point: usize, doubt: Doubt) -> bool {
        let (mut known, mut truth) = (FxHashMap::<ExprId, Interval>::default(), Interval::UNDECIDED);
        for &id in conditions {
            truth = match (&self.model.exprs[id], margins.binary_search_by_key(&id, |(id, _)| *id)) {
                (Node::Compare(test, _), Ok(position)) => margins[position].1.range(*test, point, doubt).test(*test),
                (logic, _) => Interval::of(logic, |operand| known[&operand]).unwrap_or(Interval::UNDECIDED),
            };
            known.insert(id, truth);
        }
        truth.low == 1.0
    }
}

impl<'f, 's, 'm> Margin<'f, 's, 'm> {
    fn new(difference: Formula<'f, 's, 'm>) -> Result<Self, Diagnostic> {
        let mut nominal = difference.evaluate(None, None)?;
        if nominal.iter().any(Evaluation::is_close) {
            nominal = difference.compensated(0.0).evaluate(None, None)?;
        }
        Ok(Self {
            difference,
            evaluations: nominal.into_iter().map(|found| vec![found]).collect(),
            searched: Vec::new(),
        })
    }

    fn add_extremes(&mut self) -> Result<(), Diagnostic> {
        let Formula { study, root, minus, .. } = self.difference;
        // A measure that is held against a fixed limit is searched just as for its alpha-cuts, so the two agree.
        let mut sides: Vec<Formula> =
            [root].into_iter().chain(minus).map(|side| Formula::new(study, side, None)).collect();
        sides.retain(|side| is_imprecise(study.model, &side.influence()));
        let objective = match &sides[..] {
            [] => return Ok(()),
            [only] => only,
            _ => &self.difference,
        };
        let (influence, compensated) = (objective.influence(), self.difference.compensated(0.0));
        for (point, evaluations) in self.evaluations.iter_mut().enumerate() {
            let at = |formula: &Formula, ends: &[imprecise::Assignment]| -> Result<Vec<Evaluation>, Diagnostic> {
                let values = ends.iter().map(|end| imprecise::assigned(study, end));
                values.map(|values| Ok(formula.evaluate(Some(&values?), Some(point))?[0])).collect()
            };
            let cuts = imprecise::cuts(objective, &influence, if objective.times().is_some() { point } else { 0 })?;
            let mut found = at(&self.difference, &cuts.ends)?;
            if found.iter().any(Evaluation::is_close) {
                // Rounding may have hidden the extremes from the first search.
                let finer = imprecise::cuts(&compensated, &compensated.influence(), point)?;
                found = at(&compensated, &[cuts.ends, finer.ends].concat())?;
            }
            evaluations.extend(found);
            self.searched = cuts.imprecision.searched;
        }
        Ok(())
    }

    fn range(&self, test: Comparison, point: usize, doubt: Doubt) -> Interval {
        let evaluations = &self.evaluations[point.min(self.evaluations.len() - 1)];
        let tolerance = if matches!(test, Comparison::Equal | Comparison::NotEqual) { TIE } else { ROUNDING };
        Interval::spanning(evaluations.iter().flat_map(|found| match found.estimate.range() {
            _ if doubt != Doubt::Rounding && found.is_tie(tolerance) => [0.0; 2],
            _ if doubt == Doubt::None => [found.estimate.value; 2],
            (low, high) => [low, high],
        }))
    }
}

impl Evaluation {
    /// The error of the difference, if exact engines gave it and it is finite.
    fn numerical_error(&self) -> Option<f64> {
        let (Accuracy::ErrorBound(error) | Accuracy::ErrorEstimate(error)) = self.estimate.accuracy else {
            return None;
        };
        self.estimate.value.is_finite().then_some(error)
    }

    /// The larger of the two sides, unless they are both infinite.
    fn size(&self) -> f64 {
        let sizes = self.sides.map(|side| side.total().value.abs());
        if sizes[0].is_finite() { sizes[0].max(sizes[1]) } else { 0.0 }
    }

    /// Whether more digits might change the outcome.
    fn is_close(&self) -> bool {
        self.numerical_error().is_some_and(|error| self.estimate.value.abs() <= error + TIE * self.size())
    }

    /// Whether the sides count as equal. Near 1, it is their complements that must agree, as far as they are known.
    fn is_tie(&self, tolerance: f64) -> bool {
        let Some(error) = self.numerical_error() else { return false };
        let significant = |side: Compensated| {
            let from_one = side.minus(Compensated::exact(1.0)).total().value.abs();
            // The rest of a constant is only its rounding.
            let from_offset = if self.has_complement && !side.rest.range.contains(0.0) {
                side.rest.value.abs()
            } else {
                f64::INFINITY
            };
            side.total().value.abs().min(from_one).min(from_offset)
        };
        let (gap, size) = (self.estimate.value.abs(), self.size());
        // A side may be lost in the rounding of the other before they are subtracted.
        let apart = self.sides[0].total().value - self.sides[1].total().value;
        gap.max(apart.abs()) <= TIE * size
            && gap <= error.max(tolerance * significant(self.sides[0]).min(significant(self.sides[1])))
            && error <= MAX_ERROR_OF_A_TIE * size.max(self.largest_input) + UNDERFLOW
    }
}
