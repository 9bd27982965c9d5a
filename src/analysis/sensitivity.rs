//! The derivative of a measure in each parameter, by finite differences over any engine.

use super::Study;
use super::breaks;
use super::derivative::{Derivative, Function};
use super::formula::Formula;
use super::gradient::Linearised;
use super::influence::Influence;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::slices::in_order;
use crate::ir::{ExprId, ParamId, Role, Values};
use crate::results::{Estimate, Finding, ParameterEffect, Provenance, Sensitivity};

/// The first step, relative to the parameter. It is no round number, which could be a whole period of a wave.
const EXACT_STEP: f64 = 9.17e-4;
/// A simulation's step must be wide enough to stand out of its noise.
const SIMULATED_STEP: f64 = 0.05;
/// The first step for a parameter that is 0, and so has no scale.
const STEP_FROM_ZERO: f64 = 1e-9;
/// A derivative that is known less well than this, relatively, gets a warning, unless it is lost in the rounding.
const ROUGH: f64 = 0.01;

/// Each batch of parameters takes one copy of the values, and there are enough of them to keep the threads busy.
const BATCHES: usize = 64;

impl Study<'_, '_> {
    pub(super) fn sensitivity(&self, measure: ExprId) -> Result<(Finding, Provenance), Diagnostic> {
        let formula = Formula::new(self, measure, None);
        let (estimates, mut provenance) = formula.nominal()?;
        let value = estimates[0];
        if !value.value.is_finite() {
            return Err(Diagnostic::new(Code::Undefined, "the measure is infinite, so it has no derivative"));
        }
        let params = &self.model.params;
        let influence = formula.influence();
        let free: Vec<ParamId> = influence
            .params
            .iter()
            .map(|&(param, _)| param)
            .filter(|&param| params[param].role != Role::Structural)
            .collect();
        let change = formula.compensated(value.value);
        let at_centre = change.evaluate(formula.is_simulated().then_some(self.values), None)?[0];
        let centre = at_centre.sides[0].total().value;
        let lone = formula.lone_solver();
        let linearised = lone.as_ref().and_then(|(solver, times)| {
            let &[time] = *times else { return None };
            Some(Linearised::new(self.model, solver.gradient(self.values, self.values[time], self.context)?, time))
        });
        let batches: Vec<&[ParamId]> = free.chunks(free.len().div_ceil(BATCHES).max(1)).collect();
        let slopes = in_order(0..batches.len(), |batch| -> Result<Vec<_>, Diagnostic> {
            let mut values = self.values.clone();
            let slope = |&param: &ParamId| {
                self.context.control.check()?;
                match linearised.as_ref().and_then(|linearised| Some((linearised, linearised.reached(param)?))) {
                    Some((linearised, reached)) => self.slope(&influence, param, false, (0.0, 0.0), &mut |to| {
                        Ok(linearised.change(&reached, to, &mut values))
                    }),
                    None => {
                        let function = &mut |to| self.solved_at(&change, param, to, &mut values);
                        self.slope(&influence, param, formula.is_simulated(), with_error(at_centre.estimate), function)
                    }
                }
            };
            batches[batch].iter().map(slope).collect()
        })?
        .concat();
        self.context.control.check()?;
        let (mut parameters, mut kinked, mut rough) = (Vec::new(), Vec::new(), Vec::new());
        let mut left_out: Vec<&str> = params
            .entries()
            .filter(|(id, param)| param.role != Role::Numeric && free.binary_search(id).is_err())
            .map(|(_, param)| param.origin.path.as_str())
            .collect();
        for (&id, slope) in free.iter().zip(slopes) {
            let (param, at) = (&params[id], self.values.params()[id]);
            let Some(slope) = slope else {
                left_out.push(&param.origin.path);
                continue;
            };
            // The sign of what is lost in the rounding means nothing.
            let is_lost = slope.is_noise() && !formula.is_simulated();
            let (derivative, error) =
                if is_lost { (0.0, slope.error() + slope.value.abs()) } else { (slope.value, slope.error()) };
            if slope.kinked {
                kinked.push(&param.origin.path);
            } else if (slope.diverges || slope.is_curved()) && error > ROUGH * derivative.abs() {
                rough.push(&param.origin.path);
            }
            let elasticity = if centre == 0.0 { f64::NAN } else { derivative * at / centre };
            parameters.push(ParameterEffect {
                path: param.origin.path.clone(),
                value: at,
                dimension: param.dimension,
                unit: self.model.wording.unit_near(at, param.dimension),
                derivative,
                error,
                elasticity,
            });
        }
        parameters.sort_by(|a, b| b.elasticity.abs().total_cmp(&a.elasticity.abs()));
        provenance.method += "; finite differences";
        let is_complete = left_out.is_empty();
        if !is_complete {
            provenance.notes.push(format!("{} cannot move by a small step; try `depc sweep`", listing(left_out)));
        }
        if parameters.is_empty() && is_complete {
            provenance
                .notes
                .push("the measure reads no top-level `param`; `importance(e)` ranks the failures instead".into());
        }
        if formula.is_simulated() {
            provenance.warnings.push(
                Diagnostic::new(
                    Code::Accuracy,
                    "these derivatives are differences of simulated values, and small ones may be noise",
                )
                .help("raise `--histories`"),
            );
        } else if !kinked.is_empty() {
            let message = format!(
                "the measure is not smooth in {}, so the derivative is the mean of the two sides",
                listing(kinked)
            );
            provenance.warnings.push(Diagnostic::new(Code::Accuracy, message).help("see its shape with `depc sweep`"));
        }
        if !rough.is_empty() && !formula.is_simulated() {
            let message = format!(
                "the derivative in {} does not settle as the step shrinks, and may be infinite",
                listing(rough)
            );
            provenance.warnings.push(Diagnostic::new(Code::Accuracy, message).help("see its shape with `depc sweep`"));
        }
        Ok((Finding::Sensitivity(Sensitivity { value, parameters }), provenance))
    }

    /// A formula's value and error where one parameter is `to`, or `None` where that is not legal. `values` holds the
    /// nominal values before and after.
    fn solved_at(
        &self,
        formula: &Formula,
        param: ParamId,
        to: f64,
        values: &mut Values,
    ) -> Result<Option<(f64, f64)>, Diagnostic> {
        values.set(self.model, [(param, to)]);
        let found = values.violation(self.model).is_none().then(|| formula.at(values, None));
        values.set(self.model, [(param, self.values.params()[param])]);
        Ok(found.transpose()?.map(|estimates| with_error(estimates[0])))
    }

    /// Of a function of one parameter's value, which gives `centre` at the nominal one. `None` where the parameter can
    /// move neither way.
    fn slope(
        &self,
        influence: &Influence,
        param: ParamId,
        is_simulated: bool,
        centre: (f64, f64),
        at: &mut Function,
    ) -> Result<Option<Derivative>, Diagnostic> {
        let here = self.values.params()[param];
        // A share near 1 acts through what it leaves.
        let near_one = self.model.params[param].dimension == 0 && (0.5..1.0).contains(&here);
        let scale = if near_one { 1.0 - here } else { here.abs() };
        let step =
            if here == 0.0 { STEP_FROM_ZERO } else { scale * if is_simulated { SIMULATED_STEP } else { EXACT_STEP } };
        let shifted = &mut |shift: f64| {
            // The parameter itself is rounded, which counts for a short step from a value such as 0.999999999.
            let stretch = shift / ((here + shift) - here);
            let found = at(here + shift)?.map(|(value, error)| (centre.0 + (value - centre.0) * stretch, error));
            Ok(found.filter(|(value, _)| value.is_finite()))
        };
        if is_simulated {
            Derivative::with_step(shifted, centre, step)
        } else {
            let nominal = |other: ParamId| self.values.params()[other];
            let longest = breaks::longest_step(self.model, influence.breaks(param), param, (here, step), &nominal);
            Derivative::adaptive(shifted, centre, step, longest, scale == 0.0)
        }
    }
}

fn with_error(estimate: Estimate) -> (f64, f64) {
    let (low, high) = estimate.range();
    (estimate.value, (high - estimate.value).max(estimate.value - low))
}
