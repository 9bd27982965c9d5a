//! Exact analysis of models whose delays are exponential, Erlang or set by the calendar.

mod blueprint;
mod calendar;
mod chain;
mod formula;
mod measures;
mod process;
mod relevance;
mod space;
mod symmetry;
mod whole;

use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::Links;
use crate::engine::{Context, Solver};
use crate::ir::{Model, Quantity, QueryKind, Question, Values};
use whole::Whole;

pub(crate) fn prepare<'m>(
    model: &'m Model,
    question: Question,
    values: &Values,
    context: Context,
) -> Result<Box<dyn Solver + 'm>, Diagnostic> {
    let subjects = if let Quantity::Firings(_) = question.quantity { &[][..] } else { &[question.subject] };
    let links = Links::new(model, subjects);
    // The model's own times are the likely ones. A later one only means exploring again.
    let asked = model.queries.iter().flat_map(|query| match &query.kind {
        QueryKind::Scalar { question: asked, times, .. } if asked.subject == question.subject => &times[..],
        _ => &[],
    });
    let horizon = horizon(question.quantity, asked.map(|&time| values[time]));
    Ok(Box::new(Whole::new(&links, question, values, horizon, context)?))
}

/// How far the calendar matters.
fn horizon(quantity: Quantity, times: impl Iterator<Item = f64>) -> f64 {
    if quantity.takes_time() && quantity != Quantity::Maintainability {
        times.fold(0.0, f64::max)
    } else {
        f64::INFINITY
    }
}
