//! Networks as gates. Removing a junction replaces each path through it by a direct link, until one link is left.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexSet;

use super::calls::Call;
use super::value::Value;
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{ExprId, Link, Node, Notation};
use crate::source::Span;

/// For each junction, the junctions that it leads to or comes from, with the event that cuts that way.
type Ways = Vec<BTreeMap<usize, ExprId>>;

impl<'a> Checker<'a> {
    pub(super) fn link(&mut self, call: Call<'a>) -> Checks<Value> {
        let bound = self.bind_call(call)?;
        let [from, to] = ["from", "to"].map(|end| self.need(&bound, end).and_then(|expr| self.junction(expr, call)));
        let cut = self.need(&bound, "cut").and_then(|expr| self.condition(expr, call.at))?;
        Ok(Value::Link(Rc::new(Link { from: from?, to: to?, one_way: call.builtin.name == "arc", cut })))
    }

    /// A junction has a name, or a number so that a loop can make it.
    pub(super) fn junction(&mut self, expr: &'a crate::syntax::tree::Expr, call: Call<'a>) -> Checks<String> {
        match self.evaluate(expr, call.at)? {
            Value::Text(name) => Ok(name.to_string()),
            Value::Number(number) if number.dimension == 0 => {
                self.whole(number.id, "a junction's number", expr.span).map(|n| n.to_string())
            }
            other => self.wrong_type("a junction's name in quotes", &other, expr),
        }
    }

    pub(super) fn network(&mut self, call: Call<'a>) -> Checks<ExprId> {
        let bound = self.bind_call(call)?;
        let listed = self.need(&bound, "links").and_then(|links| self.spread([links], call.at))?;
        let links = each(listed.iter().map(|(value, expr)| match value {
            Value::Link(link) => Ok(Link::clone(link)),
            other => self.wrong_type("a `link` or an `arc`", other, expr),
        }))?;
        let junctions: IndexSet<&str> = links.iter().flat_map(|link| [link.from.as_str(), link.to.as_str()]).collect();
        let [source, target] = ["source", "target"].map(|end| {
            let expr = self.need(&bound, end)?;
            let name = self.junction(expr, call)?;
            junctions.get_index_of(name.as_str()).ok_or_else(|| {
                let error = Diagnostic::new(Code::UnknownName, format!("no link touches \"{name}\"")).at(expr.span);
                self.report(error.help(format!("the junctions are {}", listing(&junctions))))
            })
        });
        let (source, target) = (source?, target?);
        let (mut leaving, mut arriving): (Ways, Ways) =
            (vec![BTreeMap::new(); junctions.len()], vec![BTreeMap::new(); junctions.len()]);
        let mut touches = vec![0; junctions.len()];
        for link in &links {
            let [from, to] = [&link.from, &link.to].map(|name| junctions.get_index_of(name.as_str()).unwrap_or(0));
            [from, to].into_iter().for_each(|end| touches[end] += 1);
            for (from, to) in [(from, to), (to, from)].into_iter().take(if link.one_way { 1 } else { 2 }) {
                if to != source && from != target {
                    self.join(&mut leaving, &mut arriving, (from, to), link.cut);
                }
            }
        }
        let inner: Vec<usize> =
            (0..junctions.len()).filter(|&junction| junction != source && junction != target).collect();
        let dead_ends: Vec<&str> =
            inner.iter().filter(|&&junction| touches[junction] == 1).map(|&junction| junctions[junction]).collect();
        if !dead_ends.is_empty() {
            let warning = Diagnostic::new(Code::NoEffect, format!("only one link touches {}", listing(dead_ends)));
            self.report(warning.at(call.span).help("a dead end carries nothing; check the spelling"));
        }
        self.remove_junctions(inner, &mut leaving, &mut arriving, call.span)?;
        let Some(&gate) = leaving[source].get(&target) else {
            let message = format!(
                "no path leads from \"{}\" to \"{}\", even with every link working",
                junctions[source], junctions[target]
            );
            return self.fail(
                Diagnostic::new(Code::Range, message)
                    .at(call.span)
                    .help("check the junctions' names and the arcs' directions"),
            );
        };
        let (source, target) = (junctions[source].to_string(), junctions[target].to_string());
        self.model.notations.push(Notation::Network { gate, source, target, links });
        Ok(gate)
    }

    fn remove_junctions(
        &mut self,
        mut inner: Vec<usize>,
        leaving: &mut Ways,
        arriving: &mut Ways,
        span: Span,
    ) -> Checks<()> {
        // The junction with the fewest paths through it goes first, which keeps the formula small.
        while let Some(next) =
            (0..inner.len()).min_by_key(|&position| leaving[inner[position]].len() * arriving[inner[position]].len())
        {
            let junction = inner.remove(next);
            let (before, after) = (std::mem::take(&mut arriving[junction]), std::mem::take(&mut leaving[junction]));
            self.spend(8 * before.len() * after.len() + inner.len() / 16, span)?;
            before.keys().for_each(|&from| _ = leaving[from].remove(&junction));
            after.keys().for_each(|&to| _ = arriving[to].remove(&junction));
            for ((&from, &first), (&to, &second)) in
                before.iter().flat_map(|from| after.iter().map(move |to| (from, to)))
            {
                // Sorted, so that both ways along a two-way path share one gate.
                let through = self.add(Node::Or([first.min(second), first.max(second)].into()));
                self.join(leaving, arriving, (from, to), through);
            }
        }
        Ok(())
    }

    /// Adds a way in parallel with any that is there.
    fn join(&mut self, leaving: &mut Ways, arriving: &mut Ways, (from, to): (usize, usize), cut: ExprId) {
        if from != to {
            let cut = leaving[from].get(&to).map_or(cut, |&other| self.add(Node::And([other, cut].into())));
            leaving[from].insert(to, cut);
            arriving[to].insert(from, cut);
        }
    }
}
