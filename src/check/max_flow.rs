//! The greatest flow through a network of pipes, as a formula of their capacities.
//!
//! It is the least capacity of any cut between the source and the target. A cut puts each junction on one side or the
//! other, so the junctions are removed one at a time, each leaving the cheaper of its sides for every placing of its
//! neighbours. The formula is made of sums and minima, which every engine takes.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexSet;

use super::calls::Call;
use super::value::{Number, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{BinaryOp, ExprId, Node, Range, Reads};
use crate::source::Span;

/// A junction that is tied to more others than this, through those already removed, would need too large a formula.
const MOST_NEIGHBOURS: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Pipe {
    from: String,
    to: String,
    pub capacity: Number,
}

/// What some pipes add to a cut.
struct Costs {
    junctions: Vec<usize>,
    /// For each placing of the junctions. Bit i is set where the i-th is on the target's side.
    by_placing: Vec<ExprId>,
}

impl Costs {
    fn at(&self, is_downstream: impl Fn(usize) -> bool) -> ExprId {
        let bits =
            self.junctions.iter().enumerate().map(|(bit, &junction)| usize::from(is_downstream(junction)) << bit);
        self.by_placing[bits.sum::<usize>()]
    }
}

impl<'a> Checker<'a> {
    pub(super) fn pipe(&mut self, call: Call<'a>) -> Checks<Value> {
        let bound = self.bind_call(call)?;
        let [from, to] = ["from", "to"].map(|end| self.need(&bound, end).and_then(|expr| self.junction(expr, call)));
        let written = self.need(&bound, "capacity")?;
        let mut capacity = self.number(written, call.at)?;
        capacity.id = self.constrain(capacity.id, Range::NotNegative, "a capacity", written.span)?;
        if self.model.exprs.reads(capacity.id).any(Reads::STATE) {
            capacity.id = self.add(Node::Binary(BinaryOp::Max, [capacity.id, ExprId::ZERO]));
        }
        Ok(Value::Pipe(Rc::new(Pipe { from: from?, to: to?, capacity })))
    }

    pub(super) fn max_flow(&mut self, call: Call<'a>) -> Checks<Value> {
        let bound = self.bind_call(call)?;
        let listed = self.need(&bound, "pipes").and_then(|pipes| self.spread([pipes], call.at))?;
        let pipes = each(listed.iter().map(|(value, expr)| match value {
            Value::Pipe(pipe) => Ok(pipe.clone()),
            other => self.wrong_type("a `pipe`", other, expr),
        }))?;
        let junctions: IndexSet<&str> = pipes.iter().flat_map(|pipe| [pipe.from.as_str(), pipe.to.as_str()]).collect();
        let [source, target] = ["source", "target"].map(|end| {
            let expr = self.need(&bound, end)?;
            let name = self.junction(expr, call)?;
            junctions.get_index_of(name.as_str()).ok_or_else(|| {
                let error = Diagnostic::new(Code::UnknownName, format!("no pipe touches \"{name}\"")).at(expr.span);
                self.report(error.help(format!("the junctions are {}", listing(&junctions))))
            })
        });
        let (source, target, dimension) = (source?, target?, pipes[0].capacity.dimension);
        if let Some(other) = pipes.iter().find(|pipe| pipe.capacity.dimension != dimension) {
            let message = format!(
                "the pipe from \"{}\" to \"{}\" has a capacity in another unit than the first",
                other.from, other.to
            );
            return self
                .fail(Diagnostic::new(Code::Dimension, message).at(call.span).help("give all capacities one unit"));
        }
        let ends =
            |pipe: &Rc<Pipe>| [&pipe.from, &pipe.to].map(|name| junctions.get_index_of(name.as_str()).unwrap_or(0));
        let ends: Vec<[usize; 2]> = pipes.iter().map(ends).collect();
        self.check_pipework(&junctions, &ends, [source, target], call.span)?;

        let is_inner = |junction: &usize| *junction != source && *junction != target;
        let costs = pipes.iter().zip(&ends).filter(|(_, [from, to])| from != to).map(|(pipe, &[from, to])| {
            let inner: Vec<usize> = [from, to].into_iter().filter(is_inner).collect();
            let cost = |placing: usize| {
                let is_downstream = |junction| side_of(junction, &inner, placing).unwrap_or(junction == target);
                if !is_downstream(from) && is_downstream(to) { pipe.capacity.id } else { ExprId::ZERO }
            };
            Costs { by_placing: (0..1 << inner.len()).map(cost).collect(), junctions: inner }
        });
        let id = self.least_cut(costs.collect(), junctions.len(), call.span)?;
        Ok(Value::Number(Number { id, dimension, integer: pipes.iter().all(|pipe| pipe.capacity.integer) }))
    }

    fn check_pipework(
        &mut self,
        names: &IndexSet<&str>,
        ends: &[[usize; 2]],
        [source, target]: [usize; 2],
        span: Span,
    ) -> Checks<()> {
        let (fed, drained) = (reached(names.len(), ends, source, 0), reached(names.len(), ends, target, 1));
        if source == target || !fed[target] {
            let message = format!("no pipes lead from \"{}\" to another junction \"{}\"", names[source], names[target]);
            let error = Diagnostic::new(Code::Range, message).at(span);
            return self.fail(error.help("check the junctions' names and the pipes' directions"));
        }
        let idle = names.iter().enumerate().filter(|&(junction, _)| !fed[junction] || !drained[junction]);
        let idle: Vec<&str> = idle.map(|(_, name)| *name).collect();
        if !idle.is_empty() {
            let warning = Diagnostic::new(Code::NoEffect, format!("nothing can flow through {}", listing(idle)));
            self.report(warning.at(span).help("check the junctions' names and the pipes' directions"));
        }
        Ok(())
    }

    fn least_cut(&mut self, mut costs: Vec<Costs>, count: usize, span: Span) -> Checks<ExprId> {
        let mut neighbours: Vec<BTreeSet<usize>> = vec![BTreeSet::new(); count];
        let tie = |neighbours: &mut [BTreeSet<usize>], junctions: &[usize]| {
            junctions.iter().for_each(|&junction| neighbours[junction].extend(junctions));
        };
        costs.iter().for_each(|one| tie(&mut neighbours, &one.junctions));
        // Each is its own neighbour until it is removed. The one with the fewest goes first, for a small formula.
        while let Some(junction) =
            (0..count).filter(|&one| !neighbours[one].is_empty()).min_by_key(|&one| neighbours[one].len())
        {
            let others: Vec<usize> =
                std::mem::take(&mut neighbours[junction]).into_iter().filter(|&one| one != junction).collect();
            if others.len() > MOST_NEIGHBOURS {
                let error = Diagnostic::new(Code::ResourceLimit, "these pipes are too densely meshed for `max_flow`");
                return self.fail(
                    error.at(span).help("split the network where all flow passes one junction, and take the `min`"),
                );
            }
            others.iter().for_each(|&other| _ = neighbours[other].remove(&junction));
            tie(&mut neighbours, &others);
            let touching: Vec<Costs> = costs.extract_if(.., |one| one.junctions.contains(&junction)).collect();
            self.spend(((2 + touching.len()) << others.len()) + (count + costs.len()) / 16, span)?;
            let mut by_placing = Vec::new();
            for placing in 0..1 << others.len() {
                let sides = [false, true].map(|own| {
                    self.total(
                        touching.iter().map(|one| one.at(|other| side_of(other, &others, placing).unwrap_or(own))),
                    )
                });
                by_placing.push(match sides {
                    [ExprId::ZERO, _] | [_, ExprId::ZERO] => ExprId::ZERO,
                    [a, b] if a == b => a,
                    [a, b] => self.add(Node::Binary(BinaryOp::Min, [a.min(b), a.max(b)])),
                });
            }
            costs.push(Costs { junctions: others, by_placing });
        }
        Ok(self.total(costs.iter().map(|one| one.by_placing[0])))
    }

    fn total(&mut self, terms: impl Iterator<Item = ExprId>) -> ExprId {
        let mut terms: Vec<ExprId> = terms.filter(|&term| term != ExprId::ZERO).collect();
        terms.sort_unstable();
        if terms.is_empty() { ExprId::ZERO } else { self.add(Node::Sum(terms.into())) }
    }
}

/// Whether a placing of some junctions puts this one on the target's side, if it is among them.
fn side_of(junction: usize, junctions: &[usize], placing: usize) -> Option<bool> {
    junctions.iter().position(|&other| other == junction).map(|bit| placing >> bit & 1 == 1)
}

/// Which junctions are reached from `start`, entering each pipe by its end number `entry`.
fn reached(count: usize, ends: &[[usize; 2]], start: usize, entry: usize) -> Vec<bool> {
    let mut next = vec![Vec::new(); count];
    ends.iter().for_each(|pipe| next[pipe[entry]].push(pipe[1 - entry]));
    let (mut seen, mut open) = (vec![false; count], vec![start]);
    while let Some(junction) = open.pop() {
        if !std::mem::replace(&mut seen[junction], true) {
            open.extend(&next[junction]);
        }
    }
    seen
}
