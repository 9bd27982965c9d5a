//! From a matched run of operands and operators to a tree, by precedence.

use std::iter::Peekable;

use super::grammar::{Children, Pair, Rule};
use super::{Parsed, Parser, name_text, nests_too_deep, string_text, syntax_error};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::operator::{Level, Operator};
use crate::syntax::tree::{Argument, Expr, ExprKind, LogicOp, TIME_UNITS, Unit};
use crate::syntax::{MAX_HEIGHT, normalize, with_stack};

type Run<'a> = Peekable<Children<'a>>;

impl Parser<'_> {
    /// A whole expression, held to the limit on height.
    pub(super) fn value(&self, pair: Pair) -> Parsed<Expr> {
        let expr = self.expr(pair, 0)?;
        check_height(&expr)?;
        Ok(expr)
    }

    pub(super) fn checked_arguments(&self, pair: Pair) -> Parsed<Vec<Argument>> {
        let arguments = self.arguments(pair, 0)?;
        arguments.iter().try_for_each(|argument| check_height(&argument.value))?;
        Ok(arguments)
    }

    /// `depth` is a lower bound on the number of nodes above, which stops a long chain before it is built.
    fn expr(&self, pair: Pair, depth: usize) -> Parsed<Expr> {
        self.binary(&mut Children::of(pair).peekable(), Level::Or, depth)
    }

    /// An operand, with the operators after it that bind at least as tightly as `loosest`.
    fn binary(&self, run: &mut Run, loosest: Level, depth: usize) -> Parsed<Expr> {
        let mut left = with_stack(0, || self.operand(run, depth))?;
        while let Some((operator, span)) = self.operator(run, |level| level >= loosest) {
            left = with_stack(0, || self.chain(left, operator, span, run, depth + 1))?;
        }
        Ok(left)
    }

    /// Takes the next operator if its level is wanted.
    fn operator(&self, run: &mut Run, wanted: impl Fn(Level) -> bool) -> Option<(Operator, Span)> {
        let operator = Operator::spelt(&normalize(run.peek()?.as_str())).filter(|operator| wanted(operator.level()))?;
        Some((operator, self.span(&run.next()?)))
    }

    /// `left`, `operator` and all that follows at its level.
    fn chain(&self, left: Expr, operator: Operator, at: Span, run: &mut Run, depth: usize) -> Parsed<Expr> {
        let (level, start) = (operator.level(), left.span);
        let right = self.binary(run, level.of_right_operand(), depth)?;
        let mut end = right.span;
        let mut next = || -> Parsed<_> {
            let Some((operator, span)) = self.operator(run, |next| next == level) else { return Ok(None) };
            let operand = self.binary(run, level.of_right_operand(), depth)?;
            end = operand.span;
            Ok(Some((operator, span, operand)))
        };
        let kind = match operator {
            Operator::Logic(first) => {
                let mut operands = vec![left, right];
                while let Some((other, span, operand)) = next()? {
                    if other != operator {
                        return Err(mixed(first, at, other, span));
                    }
                    operands.push(operand);
                }
                ExprKind::Logic(first, operands)
            }
            Operator::Arithmetic(first) => {
                let mut rest = vec![(first, right)];
                while let Some((Operator::Arithmetic(operator), _, operand)) = next()? {
                    rest.push((operator, operand));
                }
                ExprKind::Arithmetic(Box::new(left), rest)
            }
            Operator::Compare(comparison) => {
                if let Some((_, span, _)) = next()? {
                    let middle = &self.text[right.span.range()];
                    let help = "compare two at a time, as in `a < b and b < c`";
                    let error = syntax_error("comparisons cannot be chained", span).help(help);
                    return Err(error.fix(right.span, format!("{middle} and {middle}")).into());
                }
                ExprKind::Compare(comparison, Box::new(left), Box::new(right))
            }
            Operator::Range => {
                let step = match (next()?, next()?) {
                    (None, _) => None,
                    (Some((Operator::Step, _, step)), None) => Some(Box::new(step)),
                    (Some((Operator::Step, ..)), Some((_, span, _))) | (Some((_, span, _)), _) => {
                        return Err(malformed_range("a range has two ends and at most one step", span));
                    }
                };
                ExprKind::Range { from: Box::new(left), to: Box::new(right), step }
            }
            Operator::Step => return Err(malformed_range("`step` follows a range", at)),
            Operator::Power => ExprKind::Power(Box::new(left), Box::new(right)),
        };
        Ok(Expr { kind, span: start.to(end) })
    }

    fn operand(&self, run: &mut Run, mut depth: usize) -> Parsed<Expr> {
        let first = run.next().expect("the grammar requires an operand");
        let start = self.span(&first);
        if depth > MAX_HEIGHT {
            return Err(nests_too_deep(start));
        }
        if first.as_rule() == Rule::prefix {
            let is_not = first.as_str() == "not";
            let inner = Box::new(self.binary(run, if is_not { Level::Compare } else { Level::Power }, depth + 1)?);
            let span = start.to(inner.span);
            return Ok(Expr { kind: if is_not { ExprKind::Not(inner) } else { ExprKind::Negate(inner) }, span });
        }
        let postfixes: Vec<Pair> = std::iter::from_fn(|| run.next_if(|pair| pair.as_rule() != Rule::infix)).collect();
        depth += postfixes.len();
        if depth > MAX_HEIGHT {
            return Err(nests_too_deep(start));
        }
        let mut expr = Expr { kind: self.primary(first, depth + 1)?, span: start };
        for postfix in postfixes {
            let span = start.to(self.span(&postfix));
            expr = Expr { kind: self.postfix(Box::new(expr), postfix, depth)?, span };
            depth -= 1;
        }
        Ok(expr)
    }

    fn postfix(&self, base: Box<Expr>, pair: Pair, depth: usize) -> Parsed<ExprKind> {
        Ok(match pair.as_rule() {
            Rule::member => ExprKind::Member(base, Box::new(self.name(&Children::of(pair).required(Rule::label)))),
            Rule::arguments => ExprKind::Call(base, self.arguments(pair, depth)?),
            _ => match Children::of(pair).last_optional(Rule::expr) {
                Some(index) => ExprKind::Index(base, Box::new(self.expr(index, depth)?)),
                None => ExprKind::All(base),
            },
        })
    }

    fn arguments(&self, pair: Pair, depth: usize) -> Parsed<Vec<Argument>> {
        let (mut arguments, mut name) = (Vec::new(), None);
        for child in Children::of(pair) {
            match child.as_rule() {
                Rule::key => name = Some(self.name(&child)),
                Rule::expr => arguments.push(Argument { name: name.take(), value: self.expr(child, depth)? }),
                _ => {}
            }
        }
        Ok(arguments)
    }

    fn primary(&self, pair: Pair, depth: usize) -> Parsed<ExprKind> {
        let next = |children: &mut Children| self.expr(children.required(Rule::expr), depth).map(Box::new);
        Ok(match pair.as_rule() {
            Rule::name => ExprKind::Name(name_text(pair.as_str())),
            Rule::number => self.number(pair)?,
            Rule::text => ExprKind::Text(normalize(&string_text(pair.as_str())).into_owned()),
            Rule::boolean => ExprKind::Bool(pair.as_str() == "true"),
            Rule::bracketed => ExprKind::Bracketed(next(&mut Children::of(pair))?),
            Rule::conditional => {
                let children = &mut Children::of(pair);
                ExprKind::If { condition: next(children)?, then: next(children)?, otherwise: next(children)? }
            }
            _ => {
                let (mut children, mut items) = (Children::of(pair), Vec::new());
                while let Some(item) = children.last_optional(Rule::expr) {
                    let item = self.expr(item, depth)?;
                    if children.next_if(Rule::kw_for).is_some() {
                        let variable = Box::new(self.name(&children.required(Rule::name)));
                        return Ok(ExprKind::Comprehension {
                            item: Box::new(item),
                            variable,
                            over: next(&mut children)?,
                        });
                    }
                    items.push(item);
                }
                ExprKind::List(items)
            }
        })
    }

    fn number(&self, pair: Pair) -> Parsed<ExprKind> {
        let mut children = Children::of(pair);
        let numeral = children.required(Rule::numeral);
        let written = normalize(numeral.as_str());
        let value: f64 = written.parse().expect("the grammar's numerals are Rust's");
        let is_zero = || written.bytes().take_while(|byte| !byte.is_ascii_alphabetic()).all(|byte| byte <= b'0');
        if !value.is_normal() && !is_zero() {
            let size = if value.is_infinite() { "large" } else { "small" };
            let error = Diagnostic::new(Code::Range, format!("this number is too {size} to compute with"));
            return Err(error
                .at(self.span(&numeral))
                .help("numbers other than 0 lie between 2.3e-308 and 1.7e308")
                .into());
        }
        let integer = written.bytes().all(|byte| byte.is_ascii_digit());
        Ok(ExprKind::Number { value, integer, unit: children.next().map(|pair| unit(pair.as_str())) })
    }
}

fn unit(written: &str) -> Unit {
    let spelling = written.trim_start_matches(['/', ' ']);
    match TIME_UNITS.iter().find(|unit| unit.spelling == spelling) {
        Some(unit) if written.starts_with('/') => Unit::Per(unit),
        Some(unit) => Unit::Time(unit),
        None if written == "%" => Unit::Percent,
        None => Unit::Fit,
    }
}

fn check_height(expr: &Expr) -> Parsed<()> {
    // Each node has a byte of its own, so a short text cannot be tall.
    if expr.span.range().len() > MAX_HEIGHT && expr.height() > MAX_HEIGHT {
        return Err(nests_too_deep(Span { end: expr.span.start, ..expr.span }));
    }
    Ok(())
}

fn mixed(first: LogicOp, first_span: Span, second: Operator, span: Span) -> Box<Diagnostic> {
    let (first, second) = (Operator::Logic(first).spelling(), second.spelling());
    let error = Diagnostic::new(Code::MixedOperators, format!("`{first}` and `{second}` need brackets to be mixed"));
    let help = format!("write `(a {first} b) {second} c` or `a {first} (b {second} c)`; they differ");
    Box::new(error.at(span).related(first_span, "this binds as tightly").help(help))
}

fn malformed_range(message: &str, span: Span) -> Box<Diagnostic> {
    Box::new(syntax_error(message, span).help("write as in `1..n` or `0 h .. 1 year step 730 h`"))
}
