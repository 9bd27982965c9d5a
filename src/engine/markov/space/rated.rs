//! A state graph with numbers on it, and only states in which time passes.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::graph::{Edge, ReachabilityGraph, Target};
use super::instantaneous::remove_instantaneous_states;
use super::vanishing::{Absorption, EliminationError, absorptions};
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{RuleId, Source, Tier};
use crate::engine::markov::calendar::Due;
use crate::engine::markov::spec::ChainSpec;
use crate::ir::Values;
use crate::numeric::ctmc::{Chain, ChainBuilder, Jump};

/// What a tick does.
#[derive(Clone, Default)]
pub(in crate::engine::markov) struct TickEffect {
    pub jump: Jump,
    /// From each state, the probability that the first observed condition begins.
    pub entries: Vec<f64>,
    pub firings: Vec<f64>,
}

#[derive(Default)]
pub(in crate::engine::markov) struct RewardModel {
    pub chain: Chain,
    pub initial: Vec<f64>,
    /// Each observed value in each state.
    pub observed: Vec<Vec<f64>>,
    /// How often the counted transition fires in each state, if there is one.
    pub firings: Vec<f64>,
    pub initial_firings: f64,
    /// How often the first observed condition begins in each state, where `chain` does not show every beginning.
    pub entry_rates: Option<Vec<f64>>,
    pub tick_effects: IndexMap<Due, TickEffect, FxBuildHasher>,
    pub warnings: Vec<Diagnostic>,
}

pub(super) enum RatingError {
    /// A vanishing state that never ends.
    Endless(usize),
    Error(Diagnostic),
}

/// Follows edges to the tangible states that they end in.
pub(super) struct Resolver<'a> {
    spec: &'a ChainSpec<'a>,
    graph: &'a ReachabilityGraph,
    terms: &'a [f64],
    absorptions: Vec<Absorption>,
}

impl<'a> Resolver<'a> {
    pub fn new(
        spec: &'a ChainSpec<'a>,
        graph: &'a ReachabilityGraph,
        terms: &'a [f64],
        control: &Control,
    ) -> Result<Self, RatingError> {
        let term = |term: u32| (terms[term as usize], graph.parts(spec, term).1.into());
        match absorptions(&graph.choices, graph.waits.len(), term, control) {
            Ok(absorptions) => Ok(Self { spec, graph, terms, absorptions }),
            Err(EliminationError::Endless(state)) => Err(RatingError::Endless(state)),
            Err(EliminationError::Halted(halt)) => Err(RatingError::Error(halt.into())),
        }
    }

    #[inline]
    pub fn ends(&self, edge: Edge, ends: &mut Vec<(u32, f64)>) {
        let weight = self.terms[edge.term as usize];
        if edge.target.is_vanishing() {
            let absorption = &self.absorptions[edge.target.number()];
            ends.extend(absorption.targets.iter().map(|&(end, share)| (end.number() as u32, weight * share)));
        } else {
            ends.push((edge.target.number() as u32, weight));
        }
    }

    pub fn rule(&self, edge: Edge) -> Option<RuleId> {
        self.spec.weights[self.graph.parts(self.spec, edge.term).0 as usize].0
    }

    pub fn firings(&self, edge: Edge) -> f64 {
        let later = if edge.target.is_vanishing() { self.absorptions[edge.target.number()].firings } else { 0.0 };
        self.terms[edge.term as usize] * (f64::from(self.graph.parts(self.spec, edge.term).1) + later)
    }

    pub fn rated(&self, values: &Values, control: &Control) -> Result<RewardModel, Diagnostic> {
        let (graph, states) = (self.graph, self.graph.waits.len());
        let (mut builder, mut ends) = (ChainBuilder::default(), Vec::new());
        for state in 0..states {
            graph.waits.row(state).iter().for_each(|&edge| self.ends(edge, &mut ends));
            builder.push_row(ends.drain(..));
        }
        let counted = (0..states).filter(|_| self.spec.observables.counted.is_some());
        let firings =
            counted.map(|state| graph.waits.row(state).iter().map(|&edge| self.firings(edge)).sum()).collect();
        let (start, mut initial) = (graph.start.edges[0], vec![0.0; states]);
        self.ends(start, &mut ends);
        ends.into_iter().for_each(|(state, probability)| initial[state as usize] += probability);
        let observed = self.observed(values, states)?;
        let tick_effects =
            graph.ticks.iter().map(|(due, edges)| (due.clone(), self.tick_effect(edges, observed.first()))).collect();
        let (initial_firings, warnings) = (self.firings(start), self.order_warnings());
        let chain = builder.finish();
        let mut rated = RewardModel {
            chain,
            initial,
            observed,
            firings,
            initial_firings,
            entry_rates: None,
            tick_effects,
            warnings,
        };
        remove_instantaneous_states(&mut rated, control)?;
        Ok(rated)
    }

    /// In the first `states`.
    pub fn observed(&self, values: &Values, states: usize) -> Result<Vec<Vec<f64>>, Diagnostic> {
        let (formulas, wiring) = (&self.spec.observed, &self.spec.dynamics.wiring);
        let (mut observed, mut scratch) = (vec![Vec::new(); formulas.len()], vec![0.0; wiring.len()]);
        let mut state_values = &self.graph.observations[..];
        for _ in 0..states {
            for (formula, observed) in formulas.iter().zip(&mut observed) {
                let own;
                (own, state_values) = state_values.split_at(formula.state_values.len());
                observed.push(formula.evaluate(wiring, values, own, &mut scratch));
            }
        }
        match observed.iter().flatten().find(|value| !value.is_finite()) {
            Some(value) => Err(Diagnostic::new(
                Code::Evaluation,
                format!("what is measured is {value} in a state that can be reached"),
            )
            .help("guard a division or a logarithm with `if`")),
            None => Ok(observed),
        }
    }

    fn tick_effect(&self, edges: &[Option<Edge>], holds: Option<&Vec<f64>>) -> TickEffect {
        let (mut tick_effect, mut ends) = (TickEffect::default(), Vec::new());
        let holds = |state: usize| holds.is_some_and(|holds| holds[state] != 0.0);
        for state in 0..self.graph.waits.len() {
            let edge = edges.get(state).copied().flatten();
            edge.into_iter().for_each(|edge| self.ends(edge, &mut ends));
            let entering = ends.iter().filter(|&&(end, _)| !holds(state) && holds(end as usize));
            tick_effect.entries.push(entering.fold(0.0, |sum, &(_, probability)| sum + probability));
            tick_effect.firings.push(edge.map_or(0.0, |edge| self.firings(edge)));
            tick_effect.jump.push_row(ends.drain(..));
        }
        tick_effect
    }

    /// For the dependents whose order leads to different states.
    pub fn order_warnings(&self) -> Vec<Diagnostic> {
        let dynamics = &self.spec.dynamics;
        let racer = |edge: &Edge| match self.rule(*edge)? {
            RuleId::Instant(id) if dynamics.reactions[id as usize].tier == Tier::Race => {
                Some(dynamics.reactions[id as usize].rule.source)
            }
            _ => None,
        };
        let absorption = |target: Target| {
            let mut absorption = if target.is_vanishing() {
                self.absorptions[target.number()].targets.clone()
            } else {
                vec![(target, 1.0)]
            };
            absorption.sort_unstable_by_key(|(end, _)| end.number());
            absorption
        };
        let differ = |a: &[(Target, f64)], b: &[(Target, f64)]| {
            a.len() != b.len() || a.iter().zip(b).any(|(a, b)| a.0 != b.0 || (a.1 - b.1).abs() > 1e-12 * a.1)
        };
        let mut racing = std::collections::BTreeSet::new();
        for row in (0..self.graph.choices.len()).map(|state| self.graph.choices.row(state)) {
            if let Some(Source::Triggered(id)) = row.first().and_then(racer)
                && !racing.contains(&id)
                && row.windows(2).any(|pair| differ(&absorption(pair[0].target), &absorption(pair[1].target)))
            {
                racing.insert(id);
            }
        }
        let mut warnings: Vec<Diagnostic> = Vec::new();
        for warning in racing.into_iter().map(|id| dynamics.order_warning(id)) {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
    }
}
