//! The proof that a cycle is monotone: as one definition moves away from its start, no other moves back towards its own.
//!
//! The signs along the routes through an equation mostly show that. Where they do not, as in `if x then true else y`, a
//! decision diagram looks for a state that breaks it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::equations::{Definition, Solver, TooLarge, unsolved_cone};
use crate::control::Control;
use crate::ir::{ChoiceId, ExprId, Exprs, Interval, Knowledge, Monotonicity, Node, Role};
use crate::numeric::bdd::{Built, Diagram, GateGraph, Lit};
use crate::resolve::with_stack;

/// The steps that one decision diagram may take: about a fifth of a second.
const PROOF_EFFORT: u64 = 1_000_000;
/// Of two numbers that the proof combines. Beyond it, their comparison counts as a condition of its own.
const MOST_PAIRS: usize = 4096;

/// Why a cycle is refused. The definitions are given by their positions in it.
pub(super) struct Breach {
    pub reader: usize,
    pub read: usize,
    /// Whether it is read through an order or spare gate.
    pub remembers: bool,
}

/// The same cycle, with equations in which every route from an unknown leads away from the start.
pub(super) fn rising_form(
    solver: &mut Solver,
    cycle: &[Definition],
) -> Result<Result<Vec<Definition>, Breach>, TooLarge> {
    let mut thresholds = FxHashMap::default();
    for (position, definition) in cycle.iter().enumerate() {
        thresholds.extend(definition.unknowns.iter().enumerate().map(|(threshold, &id)| (id, (position, threshold))));
    }
    let mut prover = Prover { solver, cycle, thresholds, ranges: FxHashMap::default() };
    let mut rising = cycle.to_vec();
    for (reader, definition) in rising.iter_mut().enumerate() {
        for threshold in 0..definition.equations.len() {
            let (equation, falls) = (definition.equations[threshold], definition.start > threshold);
            if let Some(read) = prover.remembered(equation) {
                return Ok(Err(Breach { reader, read, remembers: true }));
            }
            let doubtful = prover.doubtful(equation, falls)?;
            for &read in &doubtful {
                if !prover.never_returns(equation, falls, &cycle[read])? {
                    return Ok(Err(Breach { reader, read, remembers: false }));
                }
            }
            definition.equations[threshold] = prover.by_cases(equation, falls, &doubtful, &mut FxHashMap::default())?;
        }
    }
    Ok(Ok(rising))
}

/// In its methods, `falls` says that the equation's own threshold starts true, so that it may only become false.
struct Prover<'p, 'm> {
    solver: &'p mut Solver<'m>,
    cycle: &'p [Definition],
    /// For each unknown, the position of its definition and its own position there.
    thresholds: FxHashMap<ExprId, (usize, usize)>,
    ranges: FxHashMap<ExprId, Interval>,
}

impl Prover<'_, '_> {
    /// A definition that stands beneath an order or spare gate.
    fn remembered(&self, equation: ExprId) -> Option<usize> {
        let exprs = &self.solver.model.exprs;
        let mut gates = unsolved_cone(exprs, [equation]);
        gates.retain(|&id| matches!(exprs[id], Node::Order(..) | Node::Spare(_)));
        unsolved_cone(exprs, gates).iter().find_map(|id| Some(self.thresholds.get(id)?.0))
    }

    /// The definitions from which some route through an equation leads back towards its start.
    fn doubtful(&mut self, equation: ExprId, falls: bool) -> Result<Vec<usize>, TooLarge> {
        let away = |falls: bool| if falls { Monotonicity::FALLING } else { Monotonicity::RISING };
        let mut slopes = FxHashMap::from_iter([(equation, away(falls))]);
        let mut doubtful = Vec::new();
        for id in unsolved_cone(&self.solver.model.exprs, [equation]).into_iter().rev() {
            let (slope, node) = (slopes[&id], self.solver.model.exprs[id].clone());
            self.solver.spend(node.operands().len())?;
            if let Some(&(read, threshold)) = self.thresholds.get(&id) {
                doubtful.extend(slope.then(away(self.cycle[read].start > threshold)).may_fall.then_some(read));
            }
            let is_arithmetic = matches!(node, Node::Unary(..) | Node::Binary(..) | Node::If(_));
            let operands = node.operands().iter().filter(|_| is_arithmetic);
            let ranges: Vec<Interval> = operands.map(|&operand| self.range(operand)).collect();
            for (place, &operand) in node.operands().iter().enumerate() {
                let own = match node {
                    Node::If(_) if place == 0 && ranges[1].low >= ranges[2].high => Monotonicity::RISING,
                    Node::If(_) if place == 0 && ranges[1].high <= ranges[2].low => Monotonicity::FALLING,
                    _ => node.monotonicity(place, |place| ranges[place]),
                };
                let known = slopes.entry(operand).or_default();
                *known = known.join(slope.then(own));
            }
        }
        doubtful.sort_unstable();
        doubtful.dedup();
        Ok(doubtful)
    }

    /// The proof then rests on the parameters that the number reads, so other values of them compile the model again.
    fn range(&mut self, id: ExprId) -> Interval {
        if let Some(&range) = self.ranges.get(&id) {
            return range;
        }
        let model = &mut *self.solver.model;
        let range = match model.exprs[id].clone() {
            Node::Const(number) => Interval::point(number.get()),
            _ if model.exprs.is_condition(id) => Interval::UNDECIDED,
            Node::Param(param) => {
                let param = &mut model.params[param];
                match param.knowledge {
                    Knowledge::Exact => {
                        param.role = param.role.max(Role::Compared);
                        Interval::point(param.nominal)
                    }
                    Knowledge::Imprecise([low, .., high]) => Interval { low, high },
                    Knowledge::Uncertain(_) => Interval::ANY,
                }
            }
            node => {
                let hull = node.operands().iter().map(|&id| with_stack(|| self.range(id))).reduce(Interval::hull);
                let range = if let Node::Select(..) = node { hull } else { Interval::of(&node, |id| self.ranges[&id]) };
                range.unwrap_or(Interval::ANY)
            }
        };
        self.ranges.insert(id, range);
        range
    }

    /// Whether no step of `read` away from its start takes the equation back, whatever else holds.
    fn never_returns(&mut self, equation: ExprId, falls: bool, read: &Definition) -> Result<bool, TooLarge> {
        let moved = self.solver.negated_if(falls, equation);
        let cases = (0..=read.unknowns.len()).map(|value| self.solver.given(moved, read.having(value)));
        let cases = cases.collect::<Result<Vec<ExprId>, TooLarge>>()?;
        let exprs = &mut self.solver.model.exprs;
        let returns = cases.windows(2).enumerate().filter(|(_, pair)| pair[0] != pair[1]).map(|(lower, pair)| {
            let (nearer, further) = if lower < read.start { (pair[1], pair[0]) } else { (pair[0], pair[1]) };
            let is_back = exprs.not(further);
            exprs.and([nearer, is_back])
        });
        let returns: Vec<ExprId> = returns.collect();
        let mut breach = vec![exprs.or(returns)];
        let mut outside = FxHashSet::default();
        for id in unsolved_cone(exprs, [equation]) {
            // A value that is above one threshold is above the lower ones.
            if let Some(&(other, threshold)) = self.thresholds.get(&id) {
                let is_below = exprs.not(id);
                breach.extend(self.cycle[other].unknowns[..threshold].iter().map(|&lower| exprs.or([is_below, lower])));
            }
            let inputs =
                exprs[id].operands().iter().filter(|&&input| !exprs.reads(input).any(crate::ir::Reads::UNKNOWN));
            outside.extend(inputs.map(|&input| if let Node::Not(plain) = exprs[input] { plain } else { input }));
        }
        let breach = exprs.and(breach);
        // What lies outside the cycle may be a large tree, so it is opened only if the proof needs that.
        outside.retain(|&id| exprs.literal(id).is_none());
        Ok(is_impossible(self.solver, breach, &outside)? || is_impossible(self.solver, breach, &FxHashSet::default())?)
    }

    /// A monotone equation has left its start if it does so for some value that a definition has reached or passed.
    /// Writing that out for each `doubtful` one leaves no route that leads back.
    fn by_cases(
        &mut self,
        equation: ExprId,
        falls: bool,
        doubtful: &[usize],
        done: &mut FxHashMap<(ExprId, usize), ExprId>,
    ) -> Result<ExprId, TooLarge> {
        let Some((&read, rest)) = doubtful.split_first().filter(|_| self.solver.is_unsolved(equation)) else {
            return Ok(equation);
        };
        if let Some(&known) = done.get(&(equation, read)) {
            return Ok(known);
        }
        let definition = &self.cycle[read];
        let mut cases = Vec::new();
        for value in 0..=definition.unknowns.len() {
            let case = self.solver.given(equation, definition.having(value))?;
            cases.push(with_stack(|| self.by_cases(case, falls, rest, done))?);
        }
        let at_start = cases[definition.start];
        let mut terms = vec![at_start];
        for (value, &case) in cases.iter().enumerate().filter(|&(_, &case)| case != at_start) {
            let is_below = value < definition.start;
            let threshold = definition.unknowns[if is_below { value } else { value - 1 }];
            let reached = self.solver.negated_if(is_below != falls, threshold);
            terms.push(self.solver.gate(falls, [reached, case])?);
        }
        let result = self.solver.gate(!falls, terms)?;
        done.insert((equation, read), result);
        Ok(result)
    }
}

/// Whether a condition is shown to be false in every state. Those in `opaque`, and all that it cannot open, count as
/// independent of each other.
fn is_impossible(solver: &mut Solver, condition: ExprId, opaque: &FxHashSet<ExprId>) -> Result<bool, TooLarge> {
    let cone = solver.model.exprs.cone_above([condition], &|id| opaque.contains(&id));
    solver.spend(cone.len())?;
    let exprs = &solver.model.exprs;
    let needs = |&id: &ExprId| if let Node::Select(_, options) = &exprs[id] { options.len() } else { 1 };
    let graph = GateGraph::new(1 + cone.iter().map(needs).sum::<usize>());
    let (lits, numbers, options) = Default::default();
    let mut logic = Logic { exprs, graph, variables: 0, lits, numbers, options };
    for id in cone {
        let is_open = !opaque.contains(&id);
        if exprs.is_condition(id) {
            let lit = is_open.then(|| logic.gate(id)).flatten().unwrap_or_else(|| logic.variable());
            logic.lits.insert(id, lit);
        } else if let Some(cases) = is_open.then(|| logic.arithmetic(id)).flatten() {
            logic.numbers.insert(id, cases);
        }
    }
    // With a free variable beside it, the diagram is constant only if the condition is false.
    let both = [logic.variable(), logic.lits[&condition]];
    let root = logic.graph.and(both);
    let built = || Diagram::build_within(&logic.graph, root, true, PROOF_EFFORT, &Control::default());
    Ok(root == Lit::FALSE || matches!(built(), Ok(Built::Exact(diagram)) if diagram.is_constant()))
}

/// The values that a number can take, each with its condition.
type Cases = Vec<(f64, Lit)>;

/// Conditions as a Boolean graph.
struct Logic<'e> {
    exprs: &'e Exprs,
    graph: GateGraph,
    /// How many are in use.
    variables: usize,
    lits: FxHashMap<ExprId, Lit>,
    /// Those that are made of conditions and written numbers alone, such as a count of votes.
    numbers: FxHashMap<ExprId, Cases>,
    /// The variable that says that an option is chosen, unless a later one is.
    options: FxHashMap<(ChoiceId, usize), Lit>,
}

impl Logic<'_> {
    fn variable(&mut self) -> Lit {
        self.variables += 1;
        Lit::variable(self.variables - 1)
    }

    fn gate(&mut self, id: ExprId) -> Option<Lit> {
        let node = &self.exprs[id];
        if let Node::Compare(test, [a, b]) = *node {
            let cases = self.combined(&self.cases(a)?, &self.cases(b)?, |a, b| test.holds(a, b).into())?;
            return Some(self.graph.or(cases.iter().filter(|case| case.0 != 0.0).map(|case| case.1)));
        }
        let inputs =
            node.operands().iter().map(|operand| self.lits.get(operand).copied()).collect::<Option<Vec<Lit>>>()?;
        Some(match *node {
            Node::Const(_) => Lit::constant(id == ExprId::TRUE),
            Node::Not(_) => !inputs[0],
            Node::And(_) => self.graph.and(inputs),
            Node::Or(_) => self.graph.or(inputs),
            Node::Xor(_) => self.graph.xor(inputs[0], inputs[1]),
            Node::AtLeast(needed, _) => self.graph.at_least(needed as usize, inputs),
            Node::Select(choice, _) => (1..inputs.len()).fold(inputs[0], |earlier, option| {
                let chosen = self.options.get(&(choice, option)).copied().unwrap_or_else(|| self.variable());
                self.options.insert((choice, option), chosen);
                let cases = [self.graph.and([chosen, inputs[option]]), self.graph.and([!chosen, earlier])];
                self.graph.or(cases)
            }),
            _ => return None,
        })
    }

    fn cases(&self, id: ExprId) -> Option<Cases> {
        self.lits.get(&id).map(|&lit| vec![(0.0, !lit), (1.0, lit)]).or_else(|| self.numbers.get(&id).cloned())
    }

    fn arithmetic(&mut self, id: ExprId) -> Option<Cases> {
        let node = &self.exprs[id];
        let operands = node.operands().iter().map(|&operand| self.cases(operand)).collect::<Option<Vec<Cases>>>()?;
        let zero = vec![(0.0, Lit::TRUE)];
        match *node {
            Node::Const(number) => Some(vec![(number.get(), Lit::TRUE)]),
            Node::Unary(op, _) => self.combined(&operands[0], &zero, |x, _| op.apply(x)),
            Node::Binary(op, _) => self.combined(&operands[0], &operands[1], |a, b| op.apply(a, b)),
            Node::Sum(_) => operands.iter().try_fold(zero, |sum, term| self.combined(&sum, term, |a, b| a + b)),
            Node::If([condition, ..]) => {
                let holds = *self.lits.get(&condition)?;
                let then = self.combined(&operands[1], &[(0.0, holds)], |a, _| a)?;
                Some([then, self.combined(&operands[2], &[(0.0, !holds)], |a, _| a)?].concat())
            }
            _ => None,
        }
    }

    fn combined(&mut self, a: &[(f64, Lit)], b: &[(f64, Lit)], op: impl Fn(f64, f64) -> f64) -> Option<Cases> {
        if a.len() * b.len() > MOST_PAIRS {
            return None;
        }
        let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
        let mut pairs: Cases = pairs.map(|(a, b)| (op(a.0, b.0), self.graph.and([a.1, b.1]))).collect();
        pairs.retain(|pair| pair.1 != Lit::FALSE);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let alike = pairs.chunk_by(|a, b| a.0.to_bits() == b.0.to_bits());
        Some(alike.map(|pairs| (pairs[0].0, self.graph.or(pairs.iter().map(|pair| pair.1)))).collect())
    }
}
