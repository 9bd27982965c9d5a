//! Running a model at each combination of some parameters' values.

use std::sync::Arc;

use super::{Answer, Content, Context, Interim, Opened};
use crate::analysis::sweep::{self, Axis};
use crate::check;
use crate::diagnostic::{Code, Diagnostic};
use crate::project::Project;
use crate::results::Sweep;
use crate::source::{Sources, Span};
use crate::syntax::tree::{ArithmeticOp, Expr, ExprKind, HOUR, Unit};

/// Each of `over` is `NAME=VALUES`. The model is not yet compiled, since a swept parameter may have no other value.
pub(crate) fn sweep(opened: Opened, over: &[String], only: &[String], context: Context, interim: &Interim) -> Answer {
    let mut project = opened.project;
    let found = rows(&mut project, over, only, context, interim);
    answer(found, Arc::new(project.sources))
}

pub(super) fn answer(found: Result<Sweep, Vec<Diagnostic>>, sources: Arc<Sources>) -> Answer {
    let (diagnostics, content) = match found {
        Ok(sweep) => (sweep.diagnostics.clone(), Content::Sweep(sweep)),
        Err(errors) => (errors, Content::Refusal),
    };
    Answer::new(content, diagnostics, sources)
}

fn rows(
    project: &mut Project,
    over: &[String],
    only: &[String],
    context: Context,
    interim: &Interim,
) -> Result<Sweep, Vec<Diagnostic>> {
    let (mut axes, mut names) = (Vec::<Axis>::new(), Vec::new());
    for text in over {
        let listed = text.split_once('=').map_or(text.clone(), |(name, values)| format!("{name}=[{values}]"));
        let Some((name, values)) = project.assignment("--over", &listed, "--over q=1%,5%,10%") else {
            return Err(project.diagnostics.clone());
        };
        if axes.iter().any(|axis| axis.name == name.text) {
            return Err(vec![
                Diagnostic::new(Code::Duplicate, format!("`{}` is swept twice", name.text)).at(name.span),
            ]);
        }
        let (numbers, unit) = check::numbers(&values, &project.sources)?;
        axes.push(Axis { name: name.text.clone(), unit, values: numbers });
        names.push((name, values.span));
    }
    let compile = |values: &[f64]| {
        let overrides = names.iter().zip(&axes).zip(values).map(|(((name, span), axis), &value)| {
            (name.clone(), quantity(value, axis.unit.map(|unit| unit.dimension), *span))
        });
        let compiled = project.compile_with(&overrides.collect::<Vec<_>>(), None);
        compiled.model.ok_or(compiled.diagnostics)
    };
    _ = interim.sources.set(Arc::new(project.sources.clone()));
    sweep::sweep(&axes, &compile, only, context, &interim.rows)
}

/// The expression for `value` hours to the power `dimension`, or with no dimension for a truth value.
fn quantity(value: f64, dimension: Option<i32>, span: Span) -> Expr {
    let Some(dimension) = dimension else { return Expr { kind: ExprKind::Bool(value != 0.0), span } };
    let number =
        |value: f64, unit| Expr { kind: ExprKind::Number { value, integer: value.fract() == 0.0, unit }, span };
    let op = if dimension > 0 { ArithmeticOp::Multiply } else { ArithmeticOp::Divide };
    let hours = vec![(op, number(1.0, Some(Unit::Time(&HOUR)))); dimension.unsigned_abs() as usize];
    if hours.is_empty() {
        number(value, None)
    } else {
        Expr { kind: ExprKind::Arithmetic(Box::new(number(value, None)), hours), span }
    }
}
