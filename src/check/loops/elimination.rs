//! Gaussian elimination of monotone Boolean equations.
//!
//! Each equation becomes a polynomial in the unknowns, whose coefficients are gates over what lies outside the cycle. The
//! least solution of `x = f(x, y)` is `f(start, y)`, and putting that for `x` in the other equations keeps their least
//! solution. For a network, this replaces each path through a junction by a direct link, as `disconnected` does. The
//! gates then stand for paths of any length, whose decision diagrams are far smaller than those of unrolled rounds.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::equations::{Definition, Solver, TooLarge, truth, unsolved_cone};
use crate::ir::{ExprId, Node};
use crate::resolve::with_stack;

/// A polynomial may have this many terms beyond one for each unknown, which is all that a network needs.
const EXTRA_TERMS: usize = 256;
/// Each of the two forms may spend this part of the steps that are left, so that enough remain for unrolling.
const SHARE_OF_STEPS: usize = 3;

/// A product of variables, by their sorted positions.
type Monomial = SmallVec<[u32; 4]>;
/// The coefficient of each monomial. None is zero.
type Polynomial = BTreeMap<Monomial, ExprId>;

/// An unknown, or its negation if that makes it start as the others do.
#[derive(Clone, Copy)]
struct Variable {
    unknown: ExprId,
    equation: ExprId,
    is_negated: bool,
}

/// The solution of each unknown of a cycle in its rising form. With `only`, just that unknown is solved, as the
/// last.
pub(super) fn solve(
    solver: &mut Solver,
    cycle: &[Definition],
    only: Option<ExprId>,
) -> Result<FxHashMap<ExprId, ExprId>, TooLarge> {
    let start = cycle[0].start > 0;
    let mut variables = Vec::new();
    for definition in cycle {
        for (threshold, (&unknown, &equation)) in definition.unknowns.iter().zip(&definition.equations).enumerate() {
            variables.push(Variable { unknown, equation, is_negated: (definition.start > threshold) != start });
        }
    }
    // Ties then go by the order of declaration, which mostly follows the layout of the plant.
    variables.sort_by_key(|variable| variable.unknown);
    let positions = variables.iter().map(|variable| variable.unknown).zip(0..).collect();
    let limit = solver.limit;
    let share = limit.saturating_sub(solver.spent) / SHARE_OF_STEPS;
    let mut algebra =
        Algebra { solver, variables, positions, start, sum_is_or: false, polynomials: FxHashMap::default() };
    // "Any neighbour feeds it" is linear where a sum is an `or`, and "every neighbour must" where it is an `and`.
    let mut forms = Vec::new();
    for sum_is_or in [!start, start] {
        (algebra.sum_is_or, algebra.solver.limit) = (sum_is_or, algebra.solver.spent + share / 2);
        algebra.polynomials.clear();
        forms.extend(algebra.equations().map(|equations| (sum_is_or, equations)));
    }
    forms.sort_by_key(|(_, equations)| {
        equations.iter().flat_map(|equation| equation.keys()).map(|monomial| monomial.len().pow(2)).sum::<usize>()
    });
    let solution = forms.into_iter().find_map(|(sum_is_or, equations)| {
        (algebra.sum_is_or, algebra.solver.limit) = (sum_is_or, limit.min(algebra.solver.spent + share));
        algebra.eliminate(equations, only.map(|only| algebra.positions[&only])).ok()
    });
    algebra.solver.limit = limit;
    solution.ok_or(TooLarge)
}

struct Algebra<'a, 'm> {
    solver: &'a mut Solver<'m>,
    variables: Vec<Variable>,
    /// Of each unknown in `variables`.
    positions: FxHashMap<ExprId, u32>,
    /// Of every variable.
    start: bool,
    /// A product is the other of `and` and `or`.
    sum_is_or: bool,
    /// Of the nodes so far, and of their negations.
    polynomials: FxHashMap<(ExprId, bool), Rc<Polynomial>>,
}

impl Algebra<'_, '_> {
    fn zero(&self) -> ExprId {
        truth(!self.sum_is_or)
    }

    fn one(&self) -> ExprId {
        truth(self.sum_is_or)
    }

    fn add_term(&mut self, to: &mut Polynomial, monomial: Monomial, coefficient: ExprId) -> Result<(), TooLarge> {
        if coefficient != self.zero() {
            let known = to.entry(monomial).or_insert(coefficient);
            *known = self.solver.gate(self.sum_is_or, [*known, coefficient])?;
        }
        if to.len() > self.variables.len() + EXTRA_TERMS { Err(TooLarge) } else { Ok(()) }
    }

    /// Adds a term to the equation of `variable`, in which that variable itself stands at its start.
    fn add_own_term(
        &mut self,
        (variable, to): (u32, &mut Polynomial),
        mut monomial: Monomial,
        coefficient: &[ExprId],
    ) -> Result<(), TooLarge> {
        if let Ok(place) = monomial.binary_search(&variable) {
            if truth(self.start) == self.zero() {
                return Ok(());
            }
            monomial.remove(place);
        }
        let coefficient = self.solver.gate(!self.sum_is_or, coefficient.iter().copied())?;
        self.add_term(to, monomial, coefficient)
    }

    fn product(&mut self, a: &Polynomial, b: &Polynomial) -> Result<Polynomial, TooLarge> {
        let mut product = Polynomial::new();
        for ((left, &first), (right, &second)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            let coefficient = self.solver.gate(!self.sum_is_or, [first, second])?;
            self.add_term(&mut product, joined(left, right), coefficient)?;
        }
        Ok(product)
    }

    /// Whether a node, or its negation, is an `and` or `or` that multiplies.
    fn is_product(&self, node: &Node, negated: bool) -> bool {
        matches!(node, Node::And(_) | Node::Or(_)) && (matches!(node, Node::And(_)) != negated) == self.sum_is_or
    }

    /// What each variable is equal to.
    ///
    /// A factor of a whole equation, such as the failure of a junction, goes into each term that reads its variable too,
    /// which changes no solution. A two-way link then has one coefficient for both ways, and the junction's failure
    /// stands beside its links, where a decision diagram's order needs it.
    fn equations(&mut self) -> Result<Vec<Polynomial>, TooLarge> {
        let factored = (0..self.variables.len()).map(|variable| self.factored(variable));
        let (factors, rests): (Vec<ExprId>, Vec<Polynomial>) = factored.collect::<Result<_, TooLarge>>()?;
        let mut equations = vec![Polynomial::new(); rests.len()];
        for ((variable, rest), equation) in (0u32..).zip(rests).zip(&mut equations) {
            for (monomial, coefficient) in rest {
                let shared = monomial.iter().chain([&variable]).map(|&own| factors[own as usize]);
                let coefficient: Vec<ExprId> = shared.chain([coefficient]).collect();
                self.add_own_term((variable, equation), monomial, &coefficient)?;
            }
        }
        Ok(equations)
    }

    /// The equation of a variable, as a factor that reads no unknown times the rest.
    fn factored(&mut self, variable: usize) -> Result<(ExprId, Polynomial), TooLarge> {
        let Variable { equation, is_negated, .. } = self.variables[variable];
        let (mut open, mut factors) = (vec![(equation, is_negated)], Vec::new());
        let mut rest = Polynomial::from([(smallvec![], self.one())]);
        while let Some((id, negated)) = open.pop() {
            self.solver.spend(1)?;
            match &self.solver.model.exprs[id] {
                _ if !self.solver.is_unsolved(id) => factors.push(self.solver.negated_if(negated, id)),
                Node::Not(operand) => open.push((*operand, !negated)),
                node if self.is_product(node, negated) => open.extend(node.operands().iter().map(|&id| (id, negated))),
                _ => {
                    let next = self.polynomial(id, negated)?;
                    rest = self.product(&rest, &next)?;
                }
            }
        }
        Ok((self.solver.gate(!self.sum_is_or, factors)?, rest))
    }

    fn polynomial(&mut self, id: ExprId, negated: bool) -> Result<Rc<Polynomial>, TooLarge> {
        if let Some(known) = self.polynomials.get(&(id, negated)) {
            return Ok(known.clone());
        }
        let mut polynomial = with_stack(|| self.expand(id, negated))?;
        if polynomial.get(&Monomial::new()) == Some(&self.one()) {
            polynomial.retain(|monomial, _| monomial.is_empty());
        }
        Ok(self.polynomials.entry((id, negated)).or_insert(Rc::new(polynomial)).clone())
    }

    fn expand(&mut self, id: ExprId, negated: bool) -> Result<Polynomial, TooLarge> {
        let mut result = Polynomial::new();
        match self.solver.model.exprs[id].clone() {
            _ if !self.solver.is_unsolved(id) => {
                let coefficient = self.solver.negated_if(negated, id);
                self.add_term(&mut result, smallvec![], coefficient)?;
            }
            Node::Not(operand) => result = Polynomial::clone(&*self.polynomial(operand, !negated)?),
            node if self.is_product(&node, negated) => {
                result.insert(smallvec![], self.one());
                for &operand in node.operands() {
                    let next = self.polynomial(operand, negated)?;
                    result = self.product(&result, &next)?;
                }
            }
            Node::And(operands) | Node::Or(operands) => {
                for operand in operands {
                    for (monomial, &coefficient) in self.polynomial(operand, negated)?.iter() {
                        self.add_term(&mut result, monomial.clone(), coefficient)?;
                    }
                }
            }
            Node::Select(choice, options) => {
                let options = options.iter().map(|&option| self.polynomial(option, negated));
                let options = options.collect::<Result<Vec<_>, TooLarge>>()?;
                for monomial in options.iter().flat_map(|option| option.keys()).collect::<BTreeSet<_>>() {
                    let each =
                        options.iter().map(|option| option.get(monomial).copied().unwrap_or(self.zero())).collect();
                    let coefficient = self.solver.add(Node::Select(choice, each))?;
                    self.add_term(&mut result, monomial.clone(), coefficient)?;
                }
            }
            // An unknown, a vote or a comparison. It rises with each variable `x`, so it is `f(0) + x f(1)`.
            _ => {
                let unknown = unsolved_cone(&self.solver.model.exprs, [id])[0];
                let position = self.positions[&unknown];
                let at_one = self.sum_is_or != self.variables[position as usize].is_negated;
                for (value, variable) in [(!at_one, None), (at_one, Some(position))] {
                    let case = self.solver.given(id, [(unknown, truth(value))])?;
                    for (monomial, &coefficient) in self.polynomial(case, negated)?.iter() {
                        self.add_term(&mut result, joined(monomial, variable.as_slice()), coefficient)?;
                    }
                }
            }
        }
        Ok(result)
    }

    fn eliminate(
        &mut self,
        mut equations: Vec<Polynomial>,
        last: Option<u32>,
    ) -> Result<FxHashMap<ExprId, ExprId>, TooLarge> {
        // No way to the one variable that is wanted needs to pass through it, so all others see it at its start.
        if let Some(last) = last {
            for equation in &mut equations {
                for (monomial, coefficient) in std::mem::take(equation) {
                    self.add_own_term((last, equation), monomial, &[coefficient])?;
                }
            }
        }
        // For each variable, the equations that read it and are still to be eliminated.
        let mut readers = vec![BTreeSet::new(); equations.len()];
        for (reader, equation) in (0u32..).zip(&equations) {
            equation.keys().flatten().for_each(|&read| _ = readers[read as usize].insert(reader));
        }
        // The variable that makes the fewest new terms goes first, which keeps the formula small.
        let cost = |variable: u32, equations: &[Polynomial], readers: &[BTreeSet<u32>]| {
            let terms = readers[variable as usize].len() * equations[variable as usize].len();
            Reverse((if last == Some(variable) { usize::MAX } else { terms }, variable))
        };
        let mut queue: BinaryHeap<_> = (0..equations.len() as u32).map(|at| cost(at, &equations, &readers)).collect();
        let (mut eliminated, mut is_gone) = (Vec::new(), vec![false; equations.len()]);
        while let Some(entry @ Reverse((_, pivot))) = queue.pop() {
            if is_gone[pivot as usize] || entry != cost(pivot, &equations, &readers) {
                continue;
            }
            is_gone[pivot as usize] = true;
            let equation = std::mem::take(&mut equations[pivot as usize]);
            let read: BTreeSet<u32> = equation.keys().flatten().copied().collect();
            let users = std::mem::take(&mut readers[pivot as usize]);
            for &user in &users {
                let terms = &mut equations[user as usize];
                self.solver.spend(terms.len() / 8)?;
                self.put(&equation, pivot, (user, terms))?;
                read.iter().filter(|&&read| read != user).for_each(|&read| _ = readers[read as usize].insert(user));
            }
            read.iter().for_each(|&read| _ = readers[read as usize].remove(&pivot));
            queue.extend(read.union(&users).map(|&changed| cost(changed, &equations, &readers)));
            eliminated.push((pivot, equation));
        }
        let wanted = if last.is_some() { 1 } else { eliminated.len() };
        let (mut values, mut solutions) = (vec![self.zero(); equations.len()], FxHashMap::default());
        for (variable, terms) in eliminated.into_iter().rev().take(wanted) {
            let terms = terms.into_iter().map(|(monomial, coefficient)| {
                let factors = monomial.iter().map(|&read| values[read as usize]);
                self.solver.gate(!self.sum_is_or, factors.chain([coefficient]))
            });
            let terms = terms.collect::<Result<Vec<ExprId>, TooLarge>>()?;
            let value = self.solver.gate(self.sum_is_or, terms)?;
            values[variable as usize] = value;
            let Variable { unknown, is_negated, .. } = self.variables[variable as usize];
            solutions.insert(unknown, self.solver.negated_if(is_negated, value));
        }
        Ok(solutions)
    }

    /// Puts the `equation` of `pivot` in its place in the equation of `user`.
    fn put(
        &mut self,
        equation: &Polynomial,
        pivot: u32,
        (user, terms): (u32, &mut Polynomial),
    ) -> Result<(), TooLarge> {
        let through: Vec<_> = terms.extract_if(.., |monomial, _| monomial.contains(&pivot)).collect();
        for (mut rest, outer) in through {
            rest.retain(|variable| *variable != pivot);
            for (monomial, &inner) in equation {
                self.add_own_term((user, terms), joined(&rest, monomial), &[outer, inner])?;
            }
        }
        Ok(())
    }
}

fn joined(a: &[u32], b: &[u32]) -> Monomial {
    let mut both: Monomial = a.iter().chain(b).copied().collect();
    both.sort_unstable();
    both.dedup();
    both
}
