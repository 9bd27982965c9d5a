//! From the model's expressions to a Boolean graph.

use rustc_hash::FxHashMap;

use super::unsupported;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{BinaryOp, ExprId, FailureId, Model, Node, OrderKind, Reads, UnaryOp, Values};
use crate::numeric::bdd::{GateGraph, Lit};

/// The values that a number can take, each with its condition. Just one of the conditions holds.
type Cases = Vec<(f64, Lit)>;

/// How many pairs of cases one subject may combine, in all.
const MOST_PAIRS: usize = 1 << 21;

/// Parameter values that a graph's shape rests on. With any others it must be built again.
#[derive(Default)]
pub(super) struct Assumptions(Vec<(ExprId, f64)>);

impl Assumptions {
    pub fn read(&mut self, model: &Model, values: &Values, id: ExprId) -> f64 {
        if model.exprs.literal(id).is_none() {
            self.0.push((id, values[id]));
        }
        values[id]
    }

    pub fn hold(&self, values: &Values) -> bool {
        self.0.iter().all(|&(id, value)| values[id].to_bits() == value.to_bits())
    }
}

pub(super) struct Logic<'a> {
    model: &'a Model,
    values: &'a Values,
    pub graph: GateGraph,
    pub assumptions: Assumptions,
    conditions: FxHashMap<ExprId, Lit>,
    numbers: FxHashMap<ExprId, Cases>,
    pairs: usize,
}

/// A static gate over the literals of its operands. `None` for any other node, which leaves `inputs` unread.
pub(crate) fn static_gate(graph: &mut GateGraph, node: &Node, inputs: &mut impl Iterator<Item = Lit>) -> Option<Lit> {
    Some(match *node {
        Node::Not(_) => !inputs.next()?,
        Node::And(_) => graph.and(inputs),
        Node::Or(_) => graph.or(inputs),
        Node::Xor(_) => graph.xor(inputs.next()?, inputs.next()?),
        Node::AtLeast(needed, _) => graph.at_least(needed as usize, inputs),
        _ => return None,
    })
}

/// Refuses a subject that reads anything but failures and parameters.
pub(super) fn require_failures_only(model: &Model, subject: ExprId) -> Result<(), Diagnostic> {
    let reads = model.exprs.reads(subject);
    let others = [
        (Reads::VAR, "it reads a mode, place or variable, which a fault tree does not have"),
        (Reads::TIME, "it reads `time`, which a fault tree's gates cannot"),
        (Reads::CHOICE | Reads::ANSWER, "it reads an open choice"),
    ];
    others.iter().find(|other| reads.any(other.0)).map_or(Ok(()), |other| Err(unsupported(other.1)))
}

/// Refuses a subject for which the order of failures matters.
pub(super) fn require_static(model: &Model, subject: ExprId) -> Result<(), Diagnostic> {
    if model.exprs.reads(subject).any(Reads::HISTORY) {
        return Err(unsupported(
            "it has a `pand`, `por`, `seq` or `spare` gate, for which the order of failures matters",
        ));
    }
    require_failures_only(model, subject)
}

impl<'a> Logic<'a> {
    pub fn new(model: &'a Model, values: &'a Values, graph: GateGraph) -> Self {
        let (assumptions, conditions, numbers) = Default::default();
        Self { model, values, graph, assumptions, conditions, numbers, pairs: 0 }
    }

    /// Translates the conditions of a cone, with `failed` for its failures. Gates on order are read as plain ones.
    pub fn translate(&mut self, cone: &[ExprId], failed: impl Fn(FailureId) -> Lit) -> Result<(), Diagnostic> {
        let exprs = &self.model.exprs;
        self.numbers.clear();
        self.conditions.reserve(cone.len());
        for &id in cone.iter().filter(|&&id| exprs.is_condition(id)) {
            let mut inputs = exprs[id].operands().iter().map(|operand| self.conditions[operand]);
            let lit = match exprs[id] {
                _ if let Some(gate) = static_gate(&mut self.graph, &exprs[id], &mut inputs) => gate,
                Node::Failed(failure) => failed(failure),
                Node::Order(OrderKind::Por | OrderKind::StrictPor, _) => self.graph.and(inputs.next()),
                Node::Order(..) | Node::Spare(_) => self.graph.and(inputs),
                _ if exprs.reads(id).is_constant() => Lit::constant(self.constant(id) != 0.0),
                _ => self.comparison(id)?,
            };
            self.conditions.insert(id, lit);
        }
        Ok(())
    }

    /// Gives a condition its literal, in place of translating it.
    pub fn define(&mut self, id: ExprId, lit: Lit) {
        self.conditions.insert(id, lit);
    }

    pub fn condition(&self, id: ExprId) -> Lit {
        self.conditions[&id]
    }

    fn constant(&mut self, id: ExprId) -> f64 {
        self.assumptions.read(self.model, self.values, id)
    }

    fn comparison(&mut self, id: ExprId) -> Result<Lit, Diagnostic> {
        if let Some(vote) = self.vote(id) {
            return Ok(vote);
        }
        let cases = self.cases(id)?;
        Ok(self.graph.or(cases.iter().filter(|case| case.0 != 0.0).map(|case| case.1)))
    }

    /// A count of conditions against a constant. As a vote, it stays small and plainly monotone.
    fn vote(&mut self, id: ExprId) -> Option<Lit> {
        let exprs = &self.model.exprs;
        let Node::Compare(test, [a, b]) = exprs[id] else { return None };
        let (test, count, bound) = if exprs.reads(b).is_constant() { (test, a, b) } else { (test.mirrored(), b, a) };
        let Node::Sum(terms) = &exprs[count] else { return None };
        if !exprs.reads(bound).is_constant() || !terms.iter().all(|&term| exprs.is_condition(term)) {
            return None;
        }
        let bound = self.constant(bound);
        let inputs: Vec<Lit> = terms.iter().map(|term| self.conditions[term]).collect();
        let passing: Vec<usize> = (0..=inputs.len()).filter(|&count| test.holds(count as f64, bound)).collect();
        let mut runs = Vec::new();
        for run in passing.chunk_by(|a, b| a + 1 == *b) {
            let [enough, too_many] =
                [run[0], run[0] + run.len()].map(|k| self.graph.at_least(k, inputs.iter().copied()));
            runs.push(self.graph.and([enough, !too_many]));
        }
        Some(self.graph.or(runs))
    }

    /// A number as a weighted sum of conditions, so that its mean is that sum of their probabilities.
    pub fn terms(&mut self, subject: ExprId) -> Result<Vec<(f64, Lit)>, Diagnostic> {
        let exprs = &self.model.exprs;
        let is_constant = |id: ExprId| exprs.reads(id).is_constant();
        let mut terms = Vec::new();
        let mut pending = vec![(1.0, subject)];
        while let Some((weight, id)) = pending.pop() {
            self.spend(1)?;
            match exprs[id] {
                _ if is_constant(id) || exprs.is_condition(id) => {
                    terms.extend(self.simple_cases(id).iter().map(|&(value, lit)| (weight * value, lit)));
                }
                Node::Sum(_) | Node::Binary(BinaryOp::Add, _) => {
                    pending.extend(exprs[id].operands().iter().map(|&term| (weight, term)));
                }
                Node::Unary(UnaryOp::Negate, a) => pending.push((-weight, a)),
                // The mean of `1 - e` would lose the digits of a tiny complement.
                Node::Binary(BinaryOp::Subtract, [ExprId::ONE, b]) if exprs.is_condition(b) => {
                    terms.push((weight, !self.conditions[&b]));
                }
                Node::Binary(BinaryOp::Subtract, [a, b]) => pending.extend([(weight, a), (-weight, b)]),
                Node::Binary(BinaryOp::Multiply, [a, b] | [b, a]) if is_constant(b) => {
                    pending.push((weight * self.constant(b), a));
                }
                Node::Binary(BinaryOp::Divide, [a, b]) if is_constant(b) => {
                    pending.push((weight / self.constant(b), a))
                }
                _ => terms.extend(self.cases(id)?.iter().map(|&(value, lit)| (weight * value, lit))),
            }
        }
        terms.retain(|&(weight, lit)| weight != 0.0 && lit != Lit::FALSE);
        if terms.iter().any(|term| !term.0.is_finite()) {
            return Err(Diagnostic::new(Code::Evaluation, "this is not a finite number in some state of the failures"));
        }
        Ok(terms)
    }

    /// Each value that a number can take, with its condition.
    pub fn values_of(&mut self, subject: ExprId) -> Result<Vec<(f64, Lit)>, Diagnostic> {
        let exprs = &self.model.exprs;
        if exprs.reads(subject).is_constant() || exprs.is_condition(subject) {
            Ok(self.simple_cases(subject))
        } else {
            self.cases(subject)
        }
    }

    fn simple_cases(&mut self, id: ExprId) -> Cases {
        match self.conditions.get(&id) {
            Some(&lit) => vec![(1.0, lit), (0.0, !lit)],
            None => vec![(self.constant(id), Lit::TRUE)],
        }
    }

    fn cases(&mut self, root: ExprId) -> Result<Cases, Diagnostic> {
        let exprs = &self.model.exprs;
        let mut stack = vec![root];
        while let Some(&id) = stack.last() {
            let is_simple = |id: ExprId| id != root && (exprs.reads(id).is_constant() || exprs.is_condition(id));
            let operands = exprs[id].operands();
            let before = stack.len();
            stack.extend(
                operands.iter().filter(|&&operand| !is_simple(operand) && !self.numbers.contains_key(&operand)),
            );
            if stack.len() > before {
                continue;
            }
            let mut known = Vec::new();
            for &operand in operands {
                known.push(if is_simple(operand) {
                    self.simple_cases(operand)
                } else {
                    self.numbers[&operand].clone()
                });
            }
            let cases = match &exprs[id] {
                Node::Unary(op, _) => self.combined(&known[0], &[(0.0, Lit::TRUE)], |a, _| op.apply(a))?,
                Node::Binary(op, _) => self.combined(&known[0], &known[1], |a, b| op.apply(a, b))?,
                Node::Compare(test, _) => self.combined(&known[0], &known[1], |a, b| test.holds(a, b).into())?,
                Node::If([condition, ..]) => {
                    let condition = self.conditions[condition];
                    let mut cases = self.combined(&known[1], &[(0.0, condition)], |a, _| a)?;
                    cases.extend(self.combined(&known[2], &[(0.0, !condition)], |a, _| a)?);
                    cases
                }
                _ => known
                    .iter()
                    .try_fold(vec![(0.0, Lit::TRUE)], |sum, term| self.combined(&sum, term, |a, b| a + b))?,
            };
            self.numbers.insert(id, cases);
            stack.pop();
        }
        Ok(self.numbers[&root].clone())
    }

    fn combined(
        &mut self,
        a: &[(f64, Lit)],
        b: &[(f64, Lit)],
        op: impl Fn(f64, f64) -> f64,
    ) -> Result<Cases, Diagnostic> {
        self.spend(a.len() * b.len())?;
        let mut pairs: Cases = Vec::new();
        for &(x, when_x) in a {
            pairs.extend(b.iter().map(|&(y, when_y)| (op(x, y), self.graph.and([when_x, when_y]))));
        }
        pairs.retain(|pair| pair.1 != Lit::FALSE);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let alike = pairs.chunk_by(|a, b| a.0.to_bits() == b.0.to_bits());
        Ok(alike.map(|pairs| (pairs[0].0, self.graph.or(pairs.iter().map(|pair| pair.1)))).collect())
    }

    fn spend(&mut self, pairs: usize) -> Result<(), Diagnostic> {
        self.pairs += pairs;
        if self.pairs > MOST_PAIRS {
            Err(unsupported("its arithmetic on failures has too many outcomes to list"))
        } else {
            Ok(())
        }
    }
}
