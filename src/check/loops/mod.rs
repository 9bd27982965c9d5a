//! Loops: definitions with a stated start, which may read themselves.
//!
//! While the parts are made, such a definition reads as an unknown, so no evaluation goes round its cycle. Then each
//! cycle is solved for its least fixed point away from the starts, as plain gates over what lies outside it, and those
//! gates take the place of the unknowns everywhere. No engine meets a loop.
//!
//! 1. `cycles` orders the definitions, so that a loop is solved before whatever reads it.
//! 2. `monotone` proves that a cycle only moves away from its starts, which makes that fixed point the one that repeated
//!    evaluation reaches.
//! 3. `elimination` removes the unknowns one by one. Where that grows too large, `equations` unrolls the repetition.
//! 4. `focus` eliminates again once the measures are known, so that what they ask about comes last.

mod cycles;
mod elimination;
mod equations;
mod focus;
mod monotone;
mod substitute;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::enumerations::{Enumerated, Enumeration};
use super::schematic::Site;
use super::scope::{At, ScopeId};
use super::value::Value;
use super::{Checker, Checks, MAX_STEPS, Reported, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Event, ExprId, Node, Origin, Role};
use crate::syntax::tree::Expr;
use equations::{Definition, Solver, TooLarge};
use monotone::Breach;

/// The definitions with a start.
#[derive(Default)]
pub(super) struct Loops<'a> {
    /// In the order in which they were first read.
    declared: Vec<Declared<'a>>,
    /// How many of those have been solved, or have failed.
    finished: usize,
    /// For the number in each `Node::Unknown`, its position in `declared`.
    owners: Vec<usize>,
    /// What takes the place of each unknown that is solved.
    solutions: FxHashMap<ExprId, ExprId>,
    eliminated: Vec<focus::Eliminated>,
}

#[derive(Clone)]
struct Declared<'a> {
    origin: Origin,
    value: &'a Expr,
    site: Site,
    is_event: bool,
    /// `None` for a condition.
    ty: Option<Rc<Enumeration>>,
    /// Its equations are empty until its value has been evaluated, and read the solutions once there are any.
    definition: Definition,
}

impl Loops<'_> {
    pub fn equations(&self) -> impl Iterator<Item = (Site, &[ExprId])> {
        self.declared.iter().map(|declared| (declared.site, &declared.definition.equations[..]))
    }
}

impl Declared<'_> {
    fn start_text(&self) -> String {
        let start = self.definition.start;
        self.ty.as_ref().map_or_else(|| (start == 1).to_string(), |ty| ty.spell(start))
    }
}

impl<'a> Checker<'a> {
    /// The value of `event NAME from START = VALUE`, or of such a `let`, until `solve_loops` has run.
    pub(super) fn open_loop(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        is_event: bool,
        (start, value): (&'a Expr, &'a Expr),
    ) -> Checks<Value> {
        let site = self.read_log.reader.ok_or(Reported)?;
        let (ty, thresholds) = match self.evaluate(start, At::model(scope))? {
            Value::Bool(id) => (None, vec![id]),
            Value::Enumerated(start) if !is_event => (Some(start.ty.clone()), start.at_least.clone()),
            other => {
                let message = format!("a loop cannot start from {}", other.describe());
                let help = "write `event NAME from false` or `from true`, or `let NAME from` a value of an enumeration";
                return self.fail(Diagnostic::new(Code::Type, message).at(start.span).help(help));
            }
        };
        let reached =
            each(thresholds.iter().map(|&id| self.settle(id, Role::Structural, "a loop's start", start.span)))?;
        let mut unknowns = Vec::new();
        for _ in &thresholds {
            unknowns.push(self.add(Node::Unknown(self.loops.owners.len() as u32)));
            self.loops.owners.push(self.loops.declared.len());
        }
        let unsolved = match &ty {
            Some(ty) => Enumerated::from_thresholds(&mut self.model.exprs, ty, unknowns.clone()).into(),
            None => Value::Bool(unknowns[0]),
        };
        if is_event {
            self.model.events.push(Event { origin: origin.clone(), condition: unknowns[0] });
        }
        let definition = Definition { unknowns, equations: Vec::new(), start: reached.iter().sum::<f64>() as usize };
        self.loops.declared.push(Declared { origin, value, site, is_event, ty, definition });
        Ok(unsolved)
    }

    /// Solves the loops that have been opened, and puts their solutions into every value so far. An unknown stays only
    /// after an error.
    pub(super) fn solve_loops(&mut self) {
        let first = self.loops.finished;
        let outer = (self.current_part, self.read_log.reader);
        // For each new definition, the new ones that it reads, counted from `first`; `None` after an error.
        let mut reads: Vec<Option<Vec<usize>>> = Vec::new();
        while self.loops.finished < self.loops.declared.len() {
            reads.push(self.state_equations(self.loops.finished, first).ok());
            self.loops.finished += 1;
        }
        (self.current_part, self.read_log.reader) = outer;
        if reads.is_empty() {
            return;
        }
        let mut is_sound: Vec<bool> = reads.iter().map(Option::is_some).collect();
        let reads: Vec<Vec<usize>> = reads.into_iter().map(Option::unwrap_or_default).collect();
        for members in cycles::components(&reads) {
            let can_solve = |&member: &usize| is_sound[member] && reads[member].iter().all(|&read| is_sound[read]);
            if !members.iter().all(can_solve) || self.solve_cycle(first, &members, &reads).is_err() {
                members.iter().for_each(|&member| is_sound[member] = false);
            }
        }
        self.substitute_solutions();
    }

    /// Evaluates the value of a definition, and gives the definitions from `first` on that it reads.
    fn state_equations(&mut self, position: usize, first: usize) -> Checks<Vec<usize>> {
        let Declared { origin, value: expr, site, is_event, ty, definition } = self.loops.declared[position].clone();
        (self.current_part, self.read_log.reader) = (origin.part, Some(site));
        let value = self.evaluate(expr, At::model(site.0))?;
        let mut equations = match &ty {
            Some(ty) => self.as_enumerated(&value, ty, expr)?.at_least.clone(),
            None => vec![self.as_condition(&value, expr)?],
        };
        if is_event {
            equations[0] = self.switchable(&origin, equations[0]);
        }
        // What an option declares may be read only beneath a `Select` of it, also once its equation is part of another.
        let mut option = self.model.parts[origin.part].option;
        while let Some((choice, chosen)) = option {
            for (threshold, equation) in equations.iter_mut().enumerate() {
                let mut options = vec![definition.start_of(threshold); self.model.choices[choice].options.len()];
                options[chosen as usize] = *equation;
                *equation = self.add(Node::Select(choice, options.into()));
            }
            option = self.model.parts[self.model.choices[choice].part].option;
        }
        let cone = equations::unsolved_cone(&self.model.exprs, equations.iter().copied());
        self.spend(cone.len(), expr.span)?;
        let owner = |&id: &ExprId| match self.model.exprs[id] {
            Node::Unknown(number) => Some(self.loops.owners[number as usize].checked_sub(first).ok_or(Reported)),
            _ => None,
        };
        let mut reads = cone.iter().filter_map(owner).collect::<Checks<Vec<usize>>>()?;
        reads.dedup();
        self.loops.declared[position].definition.equations = equations;
        Ok(reads)
    }

    /// Solves definitions that all read each other, or a single one. What else they read has been solved.
    fn solve_cycle(&mut self, first: usize, members: &[usize], reads: &[Vec<usize>]) -> Checks<()> {
        let declared = |member: usize| &self.loops.declared[first + member];
        let span = declared(members[0]).origin.span;
        let mut cycle: Vec<Definition> = members.iter().map(|&member| declared(member).definition.clone()).collect();
        let mut solver = Solver::new(&mut self.model, MAX_STEPS.saturating_sub(self.steps));
        let outcome = solve(&mut solver, &mut cycle, &mut self.loops);
        let spent = solver.spent;
        match outcome {
            Ok(Ok(())) => self.spend(spent, span),
            Ok(Err(breach)) => {
                let path = cycles::shortest_cycle(reads, members[breach.reader], members[breach.read]);
                let path: Vec<&Declared> =
                    path.into_iter().map(|member| &self.loops.declared[first + member]).collect();
                let error = not_monotone(&path, breach.remembers);
                self.fail(error)
            }
            Err(TooLarge) => {
                let message =
                    format!("solving this loop of {} definitions passes the limit of {MAX_STEPS} steps", members.len());
                let help = "make the loop smaller, or let each definition read fewer of the others";
                self.halt(Diagnostic::new(Code::InputLimit, message).at(span).help(help))
            }
        }
    }
}

/// Adds the solutions of a cycle to `loops`, or says why it has none.
fn solve(solver: &mut Solver, cycle: &mut [Definition], loops: &mut Loops) -> Result<Result<(), Breach>, TooLarge> {
    let mut copies = FxHashMap::default();
    for equation in cycle.iter_mut().flat_map(|definition| &mut definition.equations) {
        *equation = solver.replaced(*equation, &loops.solutions, &mut copies)?;
    }
    if let [only] = cycle
        && only.equations.iter().all(|&equation| !solver.is_unsolved(equation))
    {
        loops.solutions.extend(only.unknowns.iter().copied().zip(only.equations.iter().copied()));
        return Ok(Ok(()));
    }
    let rising = match monotone::rising_form(solver, cycle)? {
        Ok(rising) => rising,
        Err(breach) => return Ok(Err(breach)),
    };
    let first_node = solver.model.exprs.len();
    match elimination::solve(solver, &rising, None) {
        Ok(solutions) => {
            loops.solutions.extend(solutions);
            loops.eliminated.push(focus::Eliminated { cycle: rising, first_node });
        }
        Err(TooLarge) => loops.solutions.extend(solver.unrolled(cycle)?),
    }
    Ok(Ok(()))
}

/// `cycle` starts with the definition at fault, and then the one that it reads in the wrong way, unless that is itself.
fn not_monotone(cycle: &[&Declared], remembers: bool) -> Diagnostic {
    let (reader, read) = (cycle[0], cycle.get(1).unwrap_or(&cycle[0]));
    let chain = super::scope::spell_cycle(cycle.iter().map(|member| member.origin.path.clone()).collect());
    let mut error =
        Diagnostic::new(Code::NotMonotone, format!("the cycle {chain} is not monotone")).at(reader.value.span);
    if read.origin.span != reader.origin.span {
        error = error.related(read.origin.span, "it reads this");
    }
    let (reader_name, read_name) = (&reader.origin.path, &read.origin.path);
    if remembers {
        return error.help(format!(
            "`{read_name}` stands beneath an order or spare gate, which remembers, and a loop does not; move the gate out \
             of the loop, or use modes and transitions"
        ));
    }
    let repair = match reader.ty.as_ref().or(read.ty.as_ref()) {
        Some(ty) => format!(
            "a value may give way only to one further from the start, so declare those of `{}` in that order, with the \
             start at one end",
            ty.name
        ),
        None => "look for a `not` in the cycle, or a start that should be the opposite".into(),
    };
    let effect = match cycle.len() {
        1 => "that can send it back".into(),
        _ => format!("`{reader_name}` can go back towards `{}`", reader.start_text()),
    };
    error.help(format!(
        "when `{read_name}` moves away from `{}`, {effect}, so the loop may never settle; {repair}. For switching that \
         takes time, use modes and transitions",
        read.start_text(),
    ))
}
