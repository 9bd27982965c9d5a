//! Carries out a plan, and says what its histories show and how far to trust it.

use super::output::Output;
use super::plan::Plan;
use super::rare::{Method, Splitting};
use super::runner::{Runner, with_runner};
use super::sample::Sample;
use super::sampling::{self, NEAR_ENOUGH, goal};
use super::scoring::{Answer, Extent, WINDOW_END};
use super::statistics::Interval;
use super::tally::Tally;
use super::{Study, long_run};
use crate::control::Halt;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::{Batches, Solution};
use crate::numeric::with_digits;
use crate::results::{Accuracy, Engine, Estimate, Provenance};

/// The relative error that rounding, and a numerical solver of flows, may add to every history alike.
pub(super) const ROUNDING: f64 = 1e-12;
pub(super) const SOLVER_ERROR: f64 = 1e-6;
/// A bias of this share of the half-width costs the interval under one point of its coverage.
const NEGLIGIBLE_BIAS: f64 = 0.125;
/// A drift of so many standard errors is no chance, given enough histories to know the standard error.
const CLEAR_DRIFT: f64 = 4.5;
const HISTORIES_FOR_DRIFT: u64 = 30;

pub(super) enum Outcome {
    /// One for each task of the plan.
    Solutions(Vec<Result<Solution, Diagnostic>>),
    /// The run was halted before any history was finished.
    Nothing(Halt),
}

/// `position` tells the plan from the others of its run. After a `halt`, only its preview is used.
pub(super) fn carry_out(study: Study, plan: &Plan, position: usize, halt: Option<Halt>) -> Result<Outcome, Diagnostic> {
    with_runner(study, &plan.tasks, plan.extent, |mut runner| {
        runner.work_limit = plan.work_limit;
        if plan.method.is_none()
            && halt.is_none()
            && let Some([usual, fine]) =
                runner.run_if_certain()?.filter(|[usual, fine]| usual.histories + fine.histories == 2)
        {
            let solutions = runner.scoring.answers.iter().map(|answer| certain(&runner, answer, &usual, &fine));
            return Ok(Outcome::Solutions(solutions.collect()));
        }
        let mut runner = Runner::new(study, runner.system, runner.scoring);
        runner.work_limit = plan.work_limit;
        runner.splitting = plan.method.as_ref().map(|method| Splitting::new(runner.system, &plan.tasks[0], method));
        let mut sample = Sample::new(plan.method.is_some(), Default::default());
        match halt {
            Some(_) => sample.total.halt = halt,
            None => sample = sampling::sample(&mut runner, plan, position)?,
        }
        if let Some(halt) = sample.total.halt {
            if sample.total.histories < plan.preview.histories {
                sample.replace(Tally { halt: Some(halt), ..plan.preview.clone() });
            }
            if sample.total.histories == 0 {
                return Ok(Outcome::Nothing(halt));
            }
        }
        let solution = |(answer, &is_impossible): (&Answer, &bool)| {
            let mut solution = sampled(&runner, answer, &sample)?;
            let deviations = answer.outputs.iter().map(|&output| sample.deviations(output)).collect();
            solution.batches = Some(Batches { sample: position as u64, deviations });
            let provenance = &mut solution.provenance;
            let precisions = sampling::precisions(study.context.settings, &sample, &answer.outputs);
            let reached = precisions.into_iter().fold(0.0, f64::max);
            for bias in plan.biases.iter().filter(|bias| bias.size > NEGLIGIBLE_BIAS * reached.min(1.0)) {
                doubt(provenance, bias.warning.clone());
            }
            plan.method.iter().filter_map(Method::caveat).for_each(|caveat| doubt(provenance, caveat));
            if !provenance.partial && !is_impossible {
                provenance.warnings.extend(shortfall(study, reached, &sample.total));
            }
            Ok(solution)
        };
        Ok(Outcome::Solutions(runner.scoring.answers.iter().zip(&plan.impossible).map(solution).collect()))
    })
}

/// Warns that an interval may not hold, so that no requirement passes on it.
fn doubt(provenance: &mut Provenance, warning: Diagnostic) {
    provenance.doubt.get_or_insert_with(|| warning.message.clone());
    provenance.warnings.push(warning);
}

fn certain(runner: &Runner, answer: &Answer, usual: &Tally, fine: &Tally) -> Result<Solution, Diagnostic> {
    let mut sample = Sample::default();
    sample.add(fine);
    let mut solution = sampled(runner, answer, &sample)?;
    for (estimate, output) in solution.estimates.iter_mut().zip(&answer.outputs) {
        let value = estimate.value;
        if value.is_finite() && output.cut_short(&fine.moments) == 0.0 {
            let error = (value - output.value(|slot| usual.moments[slot].mean)).abs() + ROUNDING * value.abs();
            let error = if matches!(output, Output::Proportion(_)) && error < 0.5 { 0.0 } else { error };
            let (least, most) = if matches!(output, Output::Proportion(_)) { (0.0, 1.0) } else { (f64::MIN, f64::MAX) };
            let (low, high) = ((value - error).max(least), (value + error).min(most));
            estimate.accuracy = Accuracy::Confidence { low, high, histories: 1 };
        }
    }
    solution.provenance.notes = vec!["nothing that it depends on is random, so all histories are the same".into()];
    Ok(solution)
}

fn sampled(runner: &Runner, answer: &Answer, sample: &Sample) -> Result<Solution, Diagnostic> {
    let (tally, dynamics) = (&sample.total, runner.system.dynamics);
    let (histories, moments) = (tally.histories, &tally.moments);
    if answer.unaccounted.is_some_and(|slot| moments[slot].hits > 0.0) {
        let message = "a fixed delay or a threshold brings this event on, so it has no rate at one instant to simulate";
        return Err(Diagnostic::new(Code::Unsupported, message).help("ask for its mean over a time, with `pfh`"));
    }
    let method = match (sample.is_split, runner.scoring.extent) {
        (false, _) => "Monte Carlo",
        (true, Extent::Cycle(_)) => "splitting of regenerative cycles",
        (true, _) => "splitting",
    };
    let mut provenance = Provenance::new(Engine::Simulation, method);
    provenance.partial = tally.halt.is_some();
    provenance.warnings.extend(tally.raced.map(|failure| dynamics.order_warning(failure)));
    if let Extent::WarmUp(time) = runner.scoring.extent {
        provenance.notes.push(format!(
            "each history warms up for {} h or more, and is then observed for {} h",
            with_digits(time, 3),
            with_digits((WINDOW_END - 1.0) * time, 3)
        ));
    }
    if long_run::drifts(answer, tally, CLEAR_DRIFT) && histories >= HISTORIES_FOR_DRIFT {
        let warning = Diagnostic::new(Code::Accuracy, "this still drifts after the warm-up");
        doubt(
            &mut provenance,
            warning.help("the interval does not cover the bias from this; `average` over a mission has none"),
        );
    }
    if runner.study.context.settings.stability.is_some() {
        provenance.notes.push("the stability rule is no guarantee of accuracy; rely on the interval".into());
    }
    let margin = if runner.system.flow_model.is_some() { SOLVER_ERROR } else { ROUNDING };
    let (mut estimates, mut widened_for, mut heavy_tail, mut unexplored) = (Vec::new(), None, None, None);
    for &output in &answer.outputs {
        let (interval, allowance) = sample.interval(output);
        let Interval { value, mut low, mut high } = interval;
        widened_for = widened_for.or(allowance.cause.filter(|_| allowance.matters_to(interval)));
        heavy_tail = heavy_tail.or(allowance.heavy_tail);
        if value.is_finite() && (sample.is_split || !matches!(output, Output::Proportion(_))) {
            unexplored = sample.unseen.unexplored;
        }
        if let Some(cause) = sample.unseen.never_ending(output).filter(|_| output.never_ending(moments) == 0.0) {
            let cause = dynamics.describe(cause);
            provenance
                .notes
                .push(format!("infinite, because an unlikely outcome of {cause} keeps the event from ever coming"));
        } else if let Output::FirstPassage { .. } = output {
            qualify_mean_time(output, tally, &mut provenance);
        } else if !value.is_finite() {
            let message = format!("the event began in none of {histories} histories, so this has no estimate");
            return Err(Diagnostic::new(Code::Undefined, message).help("it must come and go in the long run"));
        }
        // Where all histories agree to many digits, the error of each is the larger.
        if value.is_finite() && high - low < margin * value.abs() && !matches!(output, Output::Proportion(_)) {
            (low, high) = (low - margin * value.abs(), high + margin * value.abs());
        }
        estimates.push(Estimate { value, accuracy: Accuracy::Confidence { low, high, histories } });
    }
    if let Some(cause) = widened_for.map(|source| dynamics.describe(source)) {
        provenance
            .notes
            .push(format!("the interval allows for an outcome of {cause} that is too rare for these histories"));
    }
    let warning = |source, message: String| Diagnostic::new(Code::Accuracy, message).at(dynamics.origin(source).span);
    if let Some(source) = heavy_tail {
        let message =
            format!("the tail of {} is too heavy for any sample to show this mean", dynamics.describe(source));
        doubt(&mut provenance, warning(source, message).help("ask about a limited time, or use an exact engine"));
    }
    if let Some(source) = unexplored {
        let message =
            format!("what follows an unlikely outcome of {} could not be simulated", dynamics.describe(source));
        let help = "the interval does not allow for it; run more histories, or ask about a limited time";
        doubt(&mut provenance, warning(source, message).help(help));
    }
    let unseen = |output: &Output| moments[output.driver().0].hits == 0.0;
    match answer.outputs.last().filter(|_| answer.outputs.iter().all(unseen)) {
        Some(Output::Mean { span, .. }) if span.high.is_infinite() && widened_for.is_none() => {
            provenance.notes.push("no history had a hit; the bound takes a hit to be of size 1".into());
        }
        Some(Output::Mean { .. } | Output::Proportion(_)) => {
            provenance.notes.push("no history had a hit, so only the upper bound is known".into());
        }
        _ => {}
    }
    Ok(Solution::new(estimates, provenance))
}

fn qualify_mean_time(output: Output, tally: &Tally, provenance: &mut Provenance) {
    let (histories, never, cut) =
        (tally.histories, output.never_ending(&tally.moments), output.cut_short(&tally.moments));
    if never > 0.0 {
        let Interval { value, low, high } = tally.moments[output.driver().0].proportion();
        let [value, low, high] = [value, low, high].map(|share| with_digits(share, 3));
        let least = if cut > 0.0 { "at least " } else { "" };
        provenance.notes.push(format!(
            "infinite, because {never} of {histories} histories can never reach the event; the probability of ever \
             reaching it is {least}{value} ({low} to {high})"
        ));
    } else if cut > 0.0 {
        let message = format!("{cut} of {histories} histories were cut short, so this mean time is only a lower bound");
        provenance.partial = true;
        provenance.warnings.push(
            Diagnostic::new(Code::Accuracy, message)
                .help("the event is very rare, or some histories never reach it; ask for `unreliability` at a time"),
        );
    }
}

pub(super) fn shortfall(study: Study, reached: f64, tally: &Tally) -> Option<Diagnostic> {
    let settings = study.context.settings;
    let wanted =
        goal(settings).filter(|_| settings.stability.is_none()).filter(|wanted| reached > NEAR_ENOUGH * wanted)?;
    let percent = |share: f64| format!("{}%", with_digits(100.0 * share, 2));
    let state = if reached < 1.0 { format!("a precision of {}", percent(reached)) } else { "only bounds".into() };
    let help = match (settings.precision, settings.histories) {
        (None, _) => "ask for more with `--precision` or `--histories`",
        (Some(_), Some(_)) => "raise `--histories`",
        (Some(_), None) => "it is out of reach; `--histories` sets how many to run",
    };
    let message = format!("{} histories gave {state}, short of {}", tally.histories, percent(wanted));
    Some(Diagnostic::new(Code::Accuracy, message).help(help))
}
