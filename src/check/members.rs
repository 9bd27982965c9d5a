//! Members of measures, such as `pfd.sil` and `causes.min_order`: the numeric fields of their JSON.

use super::scope::At;
use super::value::{PLAIN, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::*;
use crate::resolve::builtins::Family;
use crate::resolve::{Meaning, Space};
use crate::source::Span;
use crate::syntax::tree::{Expr, ExprKind, StatementKind};

/// The unit of a member.
#[derive(Clone, Copy)]
enum Unit {
    /// A whole number.
    Count,
    Plain,
    /// That of the measure.
    Own,
    /// That of the parameter that the field names.
    Parameter,
    /// That of the measure over that of the parameter.
    Slope,
}

/// Members by their names, in which `*` stands for an index or a path.
type Fields = &'static [(&'static str, Unit)];

const ESTIMATE: Fields = &[
    ("value", Unit::Own),
    ("error", Unit::Own),
    ("ci[*]", Unit::Own),
    ("bounds[*]", Unit::Own),
    ("histories", Unit::Count),
];
const SPREAD: Fields = &[
    ("states", Unit::Count),
    ("alpha_cuts[*].low", Unit::Own),
    ("alpha_cuts[*].high", Unit::Own),
    ("uncertainty.mean", Unit::Own),
    ("uncertainty.sd", Unit::Own),
    ("uncertainty.p05", Unit::Own),
    ("uncertainty.p50", Unit::Own),
    ("uncertainty.p95", Unit::Own),
    ("uncertainty.samples", Unit::Count),
    ("uncertainty.rejected", Unit::Count),
];
const SIL: Fields = &[
    ("sil", Unit::Count),
    ("sil_range[*]", Unit::Count),
    ("time_in_sil[*]", Unit::Plain),
    ("uncertainty.sil[*]", Unit::Plain),
];
const CUT_SETS: Fields = &[
    ("count", Unit::Count),
    ("min_order", Unit::Count),
    ("by_order[*]", Unit::Count),
    ("zero_probability", Unit::Count),
    ("left_out", Unit::Own),
    ("sets[*].probability", Unit::Plain),
    ("sets[*].frequency", Unit::Own),
];
const IMPORTANCE: Fields = &[
    ("failures.*.probability", Unit::Plain),
    ("failures.*.birnbaum", Unit::Own),
    ("failures.*.criticality", Unit::Plain),
    ("failures.*.fussell_vesely", Unit::Plain),
    ("failures.*.raw", Unit::Plain),
    ("failures.*.rrw", Unit::Plain),
];
const FMEA: Fields = &[("rows.*.probability", Unit::Plain), ("rows.*.orders.*", Unit::Count)];
const SENSITIVITY: Fields = &[
    ("parameters.*.value", Unit::Parameter),
    ("parameters.*.derivative", Unit::Slope),
    ("parameters.*.elasticity", Unit::Plain),
    ("parameters.*.error", Unit::Slope),
];

/// The members of a call of a function, or else of a formula.
fn fields(function: Option<Function>) -> &'static [Fields] {
    match function {
        Some(Function::PfdAvg) => &[SIL, &[("risk_reduction", Unit::Plain)], ESTIMATE, SPREAD],
        Some(Function::Pfh) => &[SIL, ESTIMATE, SPREAD],
        Some(Function::CutSets) => &[CUT_SETS],
        Some(Function::Importance) => &[ESTIMATE, IMPORTANCE],
        Some(Function::Sensitivity) => &[ESTIMATE, SENSITIVITY],
        Some(Function::Fmea) => &[FMEA],
        Some(Function::Contributions) => &[ESTIMATE, &[("items.*.value", Unit::Own)]],
        Some(Function::Sequences) => &[&[("cfr", Unit::Plain), ("count", Unit::Count)]],
        Some(Function::Worksheet) => &[],
        Some(Function::Pareto) => &[&[("architectures", Unit::Count)]],
        _ => &[ESTIMATE, SPREAD],
    }
}

/// What the first `*` of a pattern stands for in a field, if the field fits it.
fn fits<'f>(pattern: &str, field: &'f str) -> Option<&'f str> {
    match pattern.split_once('*') {
        Some((before, after)) if let Some(middle) = after.strip_suffix('*') => {
            Some(field.strip_prefix(before)?.split_once(middle)?.0)
        }
        Some((before, after)) => field.strip_prefix(before)?.strip_suffix(after),
        None => (pattern == field).then_some(""),
    }
}

impl<'a> Checker<'a> {
    /// The value of a path that goes on past a measure. `None` for any other expression.
    pub(super) fn member_of_measure(&mut self, path: &'a Expr, at: At) -> Option<Checks<Value>> {
        let shorter = |step: &&'a Expr| match &step.kind {
            ExprKind::Member(owner, _) | ExprKind::Index(owner, _) | ExprKind::All(owner) => Some(&**owner),
            _ => None,
        };
        let mut steps: Vec<&'a Expr> = std::iter::successors(Some(path), shorter).collect();
        steps.reverse();
        let is_member = |step: &&Expr| matches!(step.kind, ExprKind::Member(..));
        let is_dotted_name = |step: &&Expr| matches!(&step.kind, ExprKind::Member(_, name) if matches!(self.meaning(&name.text, at.scope), Meaning::Entry { .. }));
        if steps.iter().any(is_dotted_name) {
            return None;
        }
        let last_dot = steps.iter().rposition(is_member)?;
        let measure = (0..last_dot).find(|&position| self.is_measure(steps[position], at))?;
        let first_dot = measure + 1 + steps[measure + 1..].iter().position(is_member)?;
        Some(self.field_name(&steps[first_dot..], at).and_then(|field| {
            let owner = self.evaluate(steps[first_dot - 1], at)?;
            self.field(&owner, &field, steps[first_dot - 1], path.span)
        }))
    }

    /// Whether the start of a path is a measure, or a list of the measures of some parts.
    fn is_measure(&mut self, start: &'a Expr, at: At) -> bool {
        match &start.kind {
            ExprKind::Name(name) => match self.meaning(name, at.scope) {
                Meaning::Entry { block, index, .. } => {
                    self.entry(self.instance_of(block, at.scope), index as usize).space == Space::Measure
                }
                Meaning::Unknown => self.tree_in_name(name, at.scope).is_some(),
                _ => false,
            },
            ExprKind::Member(owner, name) => {
                let mut parts = Vec::new();
                self.evaluate(owner, At::model(at.scope)).into_iter().for_each(|value| value.flatten_into(&mut parts));
                let Some(&Value::Part(scope)) = parts.first() else { return false };
                let block = self.scopes[scope].block;
                // A part of the same name has members of its own.
                let has_no_members = |index: usize| {
                    let statement = block.entries[index].statement();
                    matches!(statement, Some(StatementKind::Event { .. } | StatementKind::Failure { .. }))
                };
                block.exported(Space::Measure, &name.text).is_some()
                    && block.exported(Space::Value, &name.text).is_none_or(has_no_members)
            }
            _ => self.call_of(Family::Measure, start, at).is_some(),
        }
    }

    /// The steps of a path as one text, such as `failures.pump[2].raw`.
    fn field_name(&mut self, steps: &[&'a Expr], at: At) -> Checks<String> {
        let mut field = String::new();
        for step in steps {
            field += &match &step.kind {
                ExprKind::Member(_, name) => format!(".{}", name.text),
                ExprKind::Index(_, index) => match self.evaluate(index, At::model(at.scope))? {
                    Value::Text(key) => format!("[{key}]"),
                    _ => format!("[{}]", self.integer(index, "an index", At::model(at.scope))?),
                },
                _ => {
                    let error = Diagnostic::new(Code::Type, "a member of a measure is one number").at(step.span);
                    return self.fail(error.help("give an index in place of `*`"));
                }
            };
        }
        Ok(field.split_off(1))
    }

    fn field(&mut self, measure: &Value, field: &str, written: &Expr, span: Span) -> Checks<Value> {
        let (of, dimension) = match measure {
            Value::List(list) => {
                return each(list.items.iter().map(|item| self.field(item, field, written, span))).map(Value::list);
            }
            Value::Number(number) => (number.id, number.dimension),
            Value::Table(id, dimension) => (*id, *dimension),
            other => return self.wrong_type("a measure with members", other, written),
        };
        let text = self.text(written);
        if self.curve_length(of, span)?.is_some() {
            let error = Diagnostic::new(Code::Type, format!("`{text}` is a curve, and only its points have members"));
            return self.fail(error.at(span).help(format!("pick one, as in `{text}[1].{field}`")));
        }
        let function = match self.model.exprs[of] {
            Node::Answer(query) => Some(self.model.queries[query].function),
            _ => None,
        };
        let all = || fields(function).iter().copied().flatten();
        let Some((unit, named)) = all().find_map(|&(pattern, unit)| Some((unit, fits(pattern, field)?))) else {
            let names = || all().map(|(pattern, _)| *pattern);
            let error = Diagnostic::new(Code::UnknownName, format!("the measure `{text}` has no member `{field}`"));
            let near = crate::diagnostic::closest(field, names()).map(|near| format!("did you mean `{near}`?"));
            return self.fail(error.at(span).help(near.unwrap_or_else(|| format!("it has {}", listing(names())))));
        };
        // As plain formulas, these follow the parameters like the measure itself.
        match (field, measure) {
            ("value" | "cfr", Value::Number(_)) => return Ok(measure.clone()),
            ("risk_reduction", _) => {
                return Ok(Value::real(self.model.exprs.binary(BinaryOp::Divide, ExprId::ONE, of), PLAIN));
            }
            _ => {}
        }
        let parameter = self.model.params.iter().find(|param| param.origin.path == named);
        let of_parameter = parameter.map_or(PLAIN, |param| param.dimension);
        let answer = self.ask(Function::Member, QueryKind::Member { of, field: field.into() }, span);
        Ok(match unit {
            Unit::Count => Value::int(answer),
            Unit::Plain => Value::real(answer, PLAIN),
            Unit::Own => Value::real(answer, dimension),
            Unit::Parameter => Value::real(answer, of_parameter),
            Unit::Slope => Value::real(answer, dimension - of_parameter),
        })
    }

    /// A member is found at the parameters' nominal values alone, so nothing that moves them can read one.
    pub(super) fn forbid_members(&mut self, measure: ExprId, function: &str, span: Span) -> Checks<()> {
        let is_member = |query: &QueryId| self.model.queries[*query].function == Function::Member;
        if !self.model.queries_read([measure]).iter().any(is_member) {
            return Ok(());
        }
        let error = Diagnostic::new(Code::Misplaced, format!("`{function}` cannot read a member of a measure"));
        self.fail(error.at(span).help("give it the measure itself; `depc sweep` shows how a member moves"))
    }
}
