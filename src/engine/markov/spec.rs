//! All that is known of a chain before it is explored, whatever the parameters' values.

use super::formula::Formula;
use super::lookahead::{Reach, Watched};
use super::symmetry::Symmetry;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::dynamics::{Activity, Clock, Dynamics, Effect, Meaning, Relevance, RuleId, Wire};
use crate::ir::{Node, TransitionId, VarKind};

/// What is asked of a chain.
#[derive(Clone, Default)]
pub(super) struct Observables {
    pub observed: Vec<Wire>,
    /// The chain ends, in one state, once the first of `observed` holds.
    pub stops: bool,
    pub counted: Option<TransitionId>,
}

/// An exchange of two identical parts, by the slots of a state that trade places.
pub(super) struct Exchange {
    /// Those of the key, which decide whether to exchange.
    pub compared: Vec<(u32, u32)>,
    /// Those of a state that is kept beside its key.
    pub carried: Vec<(u32, u32)>,
    pub activities: Vec<(u32, u32)>,
}

/// A state is a row of slots. Without `relevance` they are its cells, and its key. With it, the key is the cells that
/// still matter and the conditions that are settled, and the cells of one such state follow.
pub(super) struct ChainSpec<'m> {
    pub dynamics: Dynamics<'m>,
    pub observables: Observables,
    pub relevance: Option<Relevance>,
    /// Each wire's slot in the key, where it has one.
    pub slots: Vec<u32>,
    pub key_slots: usize,
    pub exchanges: Vec<Exchange>,
    /// The weight of each outcome of each rule, after one that is just 1.
    pub weights: Vec<(Option<RuleId>, Formula)>,
    /// Where each rule's outcomes start in `weights`: activities, then reactions.
    first_weights: Vec<u32>,
    pub observed: Vec<Formula>,
    /// The expressions of parameters that decide which states there are.
    pub structural: Vec<Wire>,
    pub watched: Watched,
    /// For each activity that moves tokens or modes, and can work on a packed state where that sets nothing off.
    pub plain: Vec<Option<Reach>>,
}

impl<'m> ChainSpec<'m> {
    pub fn new(dynamics: Dynamics<'m>, observables: Observables, context: Context) -> Result<Self, Diagnostic> {
        require_markovian(&dynamics)?;
        let (wiring, reductions) = (&dynamics.wiring, context.settings.reductions);
        let relevance = reductions
            .pruning
            .then(|| Relevance::new(&dynamics, &observables.observed, observables.counted.as_slice()))
            .flatten();
        let symmetry = if reductions.symmetry {
            Symmetry::find(&dynamics, &observables, context.control)?
        } else {
            Symmetry::default()
        };

        let (mut slots, mut key_slots) = (vec![u32::MAX; wiring.len()], 0);
        for wire in dynamics.cells.iter().map(|cell| cell.wire).chain(relevance.iter().flat_map(Relevance::conditions))
        {
            let canonical = symmetry.canonical(wire).index();
            if slots[canonical] == u32::MAX {
                slots[canonical] = key_slots;
                key_slots += 1;
            }
            slots[wire.index()] = slots[canonical];
        }
        let exchanges: Vec<Exchange> = (symmetry.swaps.into_iter())
            .map(|swap| {
                let pairs = swap.wires.iter().map(|(a, b)| (slots[a.index()], slots[b.index()]));
                let compared: Vec<(u32, u32)> = pairs.filter(|&(slot, _)| slot != u32::MAX).collect();
                let cells =
                    compared.iter().filter(|pair| relevance.is_some() && (pair.0 as usize) < dynamics.cells.len());
                let carried = cells.map(|(a, b)| (a + key_slots, b + key_slots)).collect();
                Exchange { compared, carried, activities: swap.activities }
            })
            .collect();

        let (mut weights, mut first_weights) = (vec![(None, Formula::new(wiring, Vec::new()))], Vec::new());
        let timed = (0..).zip(&dynamics.activities).map(|(id, activity)| (RuleId::Timed(id), activity.speed));
        for (id, pace) in timed.chain((0..).zip(&dynamics.reactions).map(|(id, one)| (RuleId::Instant(id), one.weight)))
        {
            first_weights.push(weights.len() as u32);
            let results = dynamics.rule(id).results.iter();
            weights.extend(results.map(|result| (Some(id), Formula::new(wiring, vec![pace, result.probability]))));
        }
        let is_reduced = relevance.is_some() || !exchanges.is_empty();
        let watched = Watched::new(&dynamics, observables.observed.first().copied().filter(|_| observables.stops));
        let plain = |activity: &Activity| if is_reduced { None } else { watched.reach(wiring, &activity.rule) };
        Ok(Self {
            observed: observables.observed.iter().map(|&wire| Formula::new(wiring, vec![wire])).collect(),
            structural: structural(&dynamics, &observables),
            plain: dynamics.activities.iter().map(plain).collect(),
            watched,
            key_slots: key_slots as usize,
            dynamics,
            observables,
            relevance,
            slots,
            exchanges,
            weights,
            first_weights,
        })
    }

    /// The position in `weights` of an outcome.
    #[inline]
    pub fn weight(&self, rule: RuleId, outcome: u32) -> u32 {
        outcome
            + self.first_weights[match rule {
                RuleId::Timed(activity) => activity as usize,
                RuleId::Instant(reaction) => self.dynamics.activities.len() + reaction as usize,
            }]
    }

    /// The slot at which the cells of a state start.
    pub fn cells_start(&self) -> usize {
        if self.relevance.is_some() { self.key_slots } else { 0 }
    }
}

fn require_markovian(dynamics: &Dynamics) -> Result<(), Diagnostic> {
    let refusal = |message: String| Diagnostic::new(Code::Unsupported, message).help("use `--engine simulation`");
    for activity in &dynamics.activities {
        if let Clock::Delay { delay, .. } = &activity.clock {
            let source = activity.rule.source;
            let reason = match delay.name() {
                _ if delay.arguments().iter().any(|&&wire| dynamics.wiring.reads_state(wire)) => {
                    "a delay that reads the state".into()
                }
                name => format!("a `{name}` delay"),
            };
            let message = format!("{} has {reason}, which no Markov chain can hold", dynamics.describe(source));
            return Err(refusal(message).related(dynamics.origin(source).span, "declared here"));
        }
    }
    for cell in &dynamics.cells {
        match cell.meaning {
            Meaning::Time => return Err(refusal("the model reads `time`, which no Markov chain can hold".into())),
            Meaning::Variable(id) if matches!(dynamics.model.variables[id].kind, VarKind::Continuous) => {
                let origin = &dynamics.model.variables[id].origin;
                let message = format!("`{}` is continuous, which no Markov chain can hold", origin.path);
                return Err(refusal(message).related(origin.span, "declared here"));
            }
            _ => {}
        }
    }
    Ok(())
}

fn structural(dynamics: &Dynamics, observables: &Observables) -> Vec<Wire> {
    let wiring = &dynamics.wiring;
    let mut roots: Vec<Wire> = dynamics.cells.iter().map(|cell| cell.initial).collect();
    roots.extend(observables.observed.iter().take(observables.stops.into()));
    for activity in &dynamics.activities {
        if let Clock::Calendar { period, first, .. } = activity.clock {
            roots.extend([period, first]);
        }
    }
    let timed = dynamics.activities.iter().map(|activity| &activity.rule);
    for rule in timed.chain(dynamics.reactions.iter().map(|reaction| &reaction.rule)) {
        // Probabilities that read the state are checked while exploring, so they must not change afterwards.
        let probabilities =
            rule.results.iter().map(|result| result.probability).filter(|&wire| wiring.reads_state(wire));
        roots.extend(probabilities.chain(rule.effects().filter_map(Effect::input)).chain([rule.enabled]));
    }
    // A constant condition can hide a part of the state.
    for wire in wiring.cone(dynamics.reads().chain(observables.observed.iter().copied())) {
        let conditions = match wiring.node(wire) {
            Node::And(all) | Node::Or(all) | Node::AtLeast(_, all) => &all[..],
            Node::If(operands) => &operands[..1],
            Node::Compare(_, operands) if wiring.keeps(wire) != 0 => operands,
            _ => &[],
        };
        roots.extend(conditions.iter().map(|&condition| Wire(condition)));
    }
    wiring.cone(roots).into_iter().filter(|&wire| matches!(wiring.node(wire), Node::Param(_))).collect()
}
