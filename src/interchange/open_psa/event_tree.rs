//! Event trees: one measure, `INITIATOR/SEQUENCE`, for each sequence that an initiating event reaches.

use indexmap::IndexMap;

use super::consequences::Term;
use super::definitions::MODEL;
use super::formula::Place;
use super::paths::{Path, Trees, Walk};
use super::{Reader, labelled};
use crate::diagnostic::Diagnostic;
use crate::interchange::compose::At;
use crate::interchange::xml::{Element, Read};
use crate::ir::{ImportedPath, ImportedTree};
use crate::syntax::tree::{ArithmeticOp, Expr, LogicOp};

impl<'a> Reader<'a> {
    /// `None` after an error.
    pub(super) fn event_trees(&mut self) -> Option<Trees<'a>> {
        let mut trees = self.attempt(|reader| Trees::new(&reader.model.event_trees))?;
        let mut terms = Vec::new();
        for initiator in self.model.initiators.clone() {
            self.attempt(|reader| reader.initiator(initiator, &mut trees, &mut terms))?;
        }
        self.outcomes(terms);
        for tree in self.model.event_trees.clone().into_iter().filter(|tree| !trees.reached.contains(tree)) {
            let message = format!("nothing leads to the event tree `{}`", tree.attribute("name").unwrap_or(""));
            self.warn(tree, message, "name it in the `event-tree` attribute of a `<define-initiating-event>`");
        }
        Some(trees)
    }

    fn initiator(&mut self, element: Element<'a>, trees: &mut Trees<'a>, terms: &mut Vec<Term<'a>>) -> Read<()> {
        let initiator = element.required("name")?;
        let Some(tree) = element.attribute("event-tree") else {
            self.warn(
                element,
                format!("the initiating event `{initiator}` has no event tree"),
                "give it the attribute `event-tree`",
            );
            return Ok(());
        };
        let mut by_sequence: IndexMap<&str, (Element, Vec<Path>)> = IndexMap::new();
        let mut drawn = Vec::new();
        for path in (Walk { reader: self, trees, initiator, waiting: Vec::new() }).paths(element, tree)? {
            let sequence = path.sequence.expect("every branch ends in a sequence");
            let name = sequence.required("name")?;
            let (first, paths) = by_sequence.entry(name).or_insert((sequence, Vec::new()));
            if *first != sequence {
                let help = "rename one; or, to add them up, define it in one tree only, and refer to it from both";
                let error = sequence.duplicate(name, *first).help(help);
                let message = format!("`{initiator}` leads to two different sequences called `{name}`");
                return Err(Diagnostic { message, ..error }.into());
            }
            let states = path.states.iter().map(|&(event, state)| (event.into(), state.into())).collect();
            drawn.push(ImportedPath { states, sequence: name.into(), measure: String::new() });
            paths.push(path);
        }
        by_sequence.sort_by_cached_key(|_, (sequence, _)| sequence.span());
        let mut measures = IndexMap::new();
        for (end_state, (sequence, paths)) in by_sequence {
            let (name, at) = (self.names.fresh(&format!("{initiator}/{end_state}")), At(sequence.span()));
            let own = self.sequence(&name, (element, end_state), at, paths, trees)?;
            let value = at.fold(ArithmeticOp::Add, own.iter().map(|term| term.value(at)));
            terms.extend(own);
            self.measures.push(labelled(at.measure(&name, value), sequence));
            measures.insert(end_state, name);
        }
        // An `if` on a parameter splits a path, but no fork shows that.
        drawn.dedup();
        drawn.iter_mut().for_each(|path| path.measure = measures[path.sequence.as_str()].clone());
        self.drawings.push(ImportedTree { initiator: initiator.into(), paths: drawn });
        while let Some(size) = self.define_variant()? {
            trees.spend(size, element)?;
        }
        Ok(())
    }

    /// Paths with the same factors are joined by `or`, which is exact even where they overlap. The groups add up.
    fn sequence(
        &mut self,
        name: &str,
        (initiator, sequence): (Element<'a>, &'a str),
        at: At,
        paths: Vec<Path<'a>>,
        trees: &mut Trees<'a>,
    ) -> Read<Vec<Term<'a>>> {
        let mut groups: IndexMap<_, (Vec<Expr>, Vec<Expr>)> = IndexMap::new();
        for (index, path) in paths.into_iter().enumerate() {
            let (written, factors): (Vec<Element>, Vec<Expr>) = path.factors.into_iter().unzip();
            // A path of factors alone, or one whose factors ask which path it is, joins no other.
            let tests = |factor: &Element| factor.descendants().any(|inner| inner.tag() == "test-functional-event");
            let is_apart = !written.is_empty() && (path.formulas.is_empty() || written.iter().any(tests));
            let mut conditions = path.conditions;
            for (formula, settings) in &path.formulas {
                trees.spend(formula.descendants().count(), *formula)?;
                conditions.push(self.formula(*formula, &Place { scope: MODEL, gate: None, name, settings })?);
            }
            let (_, ways) = groups.entry((written, is_apart.then_some(index))).or_insert((factors, Vec::new()));
            ways.push(at.logic(LogicOp::And, conditions));
        }
        let is_only = groups.len() == 1;
        let term = |(key, (factors, ways)): (_, (Vec<Expr>, Vec<Expr>))| {
            let mut condition = at.boolean(true);
            if ways != [at.boolean(true)] {
                let event = if is_only { name.into() } else { self.names.fresh(name) };
                self.events.push(at.event(&event, at.logic(LogicOp::Or, ways)));
                condition = at.reference(&event);
            }
            Term { initiator, sequence, key, factors, condition }
        };
        Ok(groups.into_iter().map(term).collect())
    }
}
