//! Laws and expressions as Open-PSA. Parameters stay parameters.

use rustc_hash::FxHashMap;

use super::Logic;
use super::open_psa::define;
use crate::ir::{BinaryOp, Comparison, ExprId, Failure, Knowledge, Law, Node, UnaryOp};
use crate::numeric::Distribution;
use crate::syntax::numeral;

const TIME: &str = "<system-mission-time/>";
/// A longer expression becomes a parameter, so that what is shared is not written over and over.
const LONGEST_INLINE: usize = 400;

fn float(value: f64) -> String {
    format!("<float value=\"{}\"/>", numeral(value))
}

fn apply(tag: &str, operands: &[&str]) -> String {
    format!("<{tag}>{}</{tag}>", operands.concat())
}

/// The model's expressions as XML.
pub(super) struct Expressions {
    texts: FxHashMap<ExprId, String>,
    /// The `<define-parameter>` elements that they refer to.
    pub definitions: String,
}

impl Expressions {
    pub fn new(logic: &mut Logic, numbers: &[ExprId]) -> Self {
        let (model, mut all) = (logic.model, Self { texts: FxHashMap::default(), definitions: String::new() });
        for id in model.exprs.cone(numbers.iter().copied()) {
            let origin =
                if let Node::Param(param) = model.exprs[id] { Some(&model.params[param].origin) } else { None };
            let mut text = all.node(logic, id);
            if origin.is_some() || text.len() > LONGEST_INLINE {
                let name = logic.fresh(origin.map_or("term", |origin| &origin.path));
                define(&mut all.definitions, "parameter", &name, origin, &[text]);
                text = format!("<parameter name=\"{name}\"/>");
            }
            all.texts.insert(id, text);
        }
        all
    }

    fn node(&self, logic: &Logic, id: ExprId) -> String {
        let node = &logic.model.exprs[id];
        let operands: Vec<&str> = node.operands().iter().map(|operand| self.texts[operand].as_str()).collect();
        let tag = match *node {
            Node::Time => return TIME.into(),
            Node::Param(param) if let Knowledge::Uncertain(law) = &logic.model.params[param].knowledge => {
                return deviate(&logic.values.distribution(law)).unwrap_or_else(|| float(logic.values[id]));
            }
            // The built-in law keeps the digits of a small probability, where a subtraction would lose them.
            Node::Unary(UnaryOp::Negate, inner)
                if let Node::Unary(UnaryOp::ExpM1, exponent) = logic.model.exprs[inner] =>
            {
                let (above, below) =
                    (apply("max", &[&float(0.0), &self.texts[&exponent]]), apply("neg", &[&self.texts[&exponent]]));
                let decay = apply("exponential", &[&apply("max", &[&float(0.0), &below]), &float(1.0)]);
                return apply("sub", &[&decay, &apply("sub", &[&apply("exp", &[&above]), &float(1.0)])]);
            }
            Node::Unary(UnaryOp::ExpM1, _) => return apply("sub", &[&apply("exp", &operands), &float(1.0)]),
            Node::Unary(UnaryOp::Negate, _) => "neg",
            Node::Unary(UnaryOp::Exp, _) => "exp",
            Node::Unary(UnaryOp::Ln, _) => "log",
            Node::Unary(UnaryOp::Sqrt, _) => "sqrt",
            Node::Unary(UnaryOp::Sin, _) => "sin",
            Node::Unary(UnaryOp::Cos, _) => "cos",
            Node::Unary(UnaryOp::Abs, _) => "abs",
            Node::Unary(UnaryOp::Floor, _) => "floor",
            Node::Unary(UnaryOp::Ceil, _) => "ceil",
            // Other tools take `mod` to be of whole numbers.
            Node::Binary(BinaryOp::Mod, _) => {
                let size = apply("abs", &operands[1..]);
                let times = apply("floor", &[&apply("div", &[operands[0], &size])]);
                return apply("sub", &[operands[0], &apply("mul", &[&size, &times])]);
            }
            Node::Binary(BinaryOp::Add, _) | Node::Sum(_) => "add",
            Node::Binary(BinaryOp::Subtract, _) => "sub",
            Node::Binary(BinaryOp::Multiply, _) => "mul",
            Node::Binary(BinaryOp::Divide, _) => "div",
            Node::Binary(BinaryOp::Power, _) => "pow",
            Node::Binary(BinaryOp::Min, _) => "min",
            Node::Binary(BinaryOp::Max, _) => "max",
            Node::If(_) => "ite",
            Node::Compare(Comparison::Less, _) => "lt",
            Node::Compare(Comparison::LessOrEqual, _) => "leq",
            Node::Compare(Comparison::Equal, _) => "eq",
            Node::Compare(Comparison::NotEqual, _) | Node::Xor(_) => "df",
            Node::Compare(Comparison::GreaterOrEqual, _) => "geq",
            Node::Compare(Comparison::Greater, _) => "gt",
            Node::Not(_) => "not",
            Node::And(_) => "and",
            Node::Or(_) => "or",
            Node::AtLeast(least, _) => return apply("geq", &[&apply("add", &operands), &float(least.into())]),
            // A failure's numbers read nothing else but constants and parameters.
            _ => return float(logic.values[id]),
        };
        apply(tag, &operands)
    }
}

/// `None` for a distribution that the format does not have.
pub(super) fn deviate(distribution: &Distribution) -> Option<String> {
    let (tag, first, second) = match *distribution {
        Distribution::Fixed(value) => return Some(float(value)),
        Distribution::Uniform { low, high } => ("uniform-deviate", low, high),
        Distribution::Normal { mean, sd } => ("normal-deviate", mean, sd),
        Distribution::LogNormal { mu, sigma } => ("lognormal-deviate", mu, sigma),
        Distribution::Exponential { rate } => ("gamma-deviate", 1.0, 1.0 / rate),
        Distribution::Gamma { shape, rate } => ("gamma-deviate", shape, 1.0 / rate),
        Distribution::Erlang { phases, rate } => ("gamma-deviate", phases.into(), 1.0 / rate),
        Distribution::Beta { alpha, beta } => ("beta-deviate", alpha, beta),
        Distribution::Histogram { ref bounds, ref weights } => {
            let bin = |(&bound, &weight): (&f64, &f64)| apply("bin", &[&float(bound), &float(weight)]);
            return Some(apply(
                "histogram",
                &[&float(bounds[0]), &bounds[1..].iter().zip(weights).map(bin).collect::<String>()],
            ));
        }
        _ => return None,
    };
    Some(apply(tag, &[&float(first), &float(second)]))
}

/// The expression of a basic event, if it has one; or why the format has none for it.
pub(super) fn law(failure: &Failure, expressions: &Expressions) -> Result<Option<String>, &'static str> {
    let text = |id: &ExprId| expressions.texts[id].as_str();
    let zero = float(0.0);
    let repair = match &failure.repair {
        None => None,
        Some(Distribution::Exponential { rate }) => Some(text(rate)),
        Some(_) => return Err("its repair time is not exponential"),
    };
    if failure.test_outage().is_some() {
        return Err("its tests take time");
    }
    let test = failure.test.map(|test| [text(&test.interval), text(&test.first)].concat());
    Ok(Some(match (&failure.law, repair, test.as_deref()) {
        (Law::Unstated, ..) => return Ok(None),
        (Law::Probability(probability), None, None) => text(probability).into(),
        (Law::Probability(probability), Some(repair), None) => apply("GLM", &[text(probability), &zero, repair, TIME]),
        (Law::Probability(_), ..) => return Err("it has a probability and a test"),
        (Law::Rate(rate), None, None) => apply("exponential", &[text(rate), TIME]),
        (Law::Rate(rate), Some(repair), None) => apply("GLM", &[&zero, text(rate), repair, TIME]),
        (Law::Rate(rate), repair, Some(test)) => {
            apply("periodic-test", &[text(rate), repair.unwrap_or(""), test, TIME])
        }
        (Law::Lifetime(Distribution::Weibull { shape, scale }), None, None) => {
            apply("Weibull", &[text(scale), text(shape), &zero, TIME])
        }
        (Law::Lifetime(Distribution::Weibull { .. }), ..) => return Err("it ages, and is repaired or tested"),
        (Law::Lifetime(_), ..) => return Err("its lifetime is neither exponential nor Weibull"),
    }))
}
