//! Compares the logic of the events that both versions have.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Version;
use super::joint::{Images, Joint};
use crate::control::Halt;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::boolean::compare::{self, Compared};
use crate::ir::{ExprId, Id, Node, OrderKind, Reads, Values};
use crate::results::diff::{EventChange, LogicChange};

/// Each gate above a changed one differs too, and costs almost as much to compare as the feared event. So once a
/// difference is certain, the other events get this much work together, and a share of what the feared ones took.
const WORK_FOR_OTHERS: u64 = 4000;
const SHARE_FOR_OTHERS: u64 = 64;
/// Unless every event must be compared, one module gets so many steps at most: about a minute.
const EFFORT: u64 = 300_000_000;
/// Building a diagram takes about so many steps for each decision that it ends with.
const STEPS_FOR_WORK: u64 = 4;

/// A condition in the old version and in the new.
type Pair = [ExprId; 2];

pub(super) struct Comparer<'c, 'm> {
    versions: &'c [Version<'m>; 2],
    joint: Joint,
    /// Of the joint constants, and how many nodes there were when they were read.
    values: (Values, usize),
    /// Of each node as it is written.
    pub written: [Images; 2],
    /// The same, where the new version's events that are proved equivalent have become the old one's nodes.
    pub meant: [Images; 2],
    context: Context<'c>,
    /// The names of the events that both have, in the order of the new version's nodes.
    named: IndexMap<Pair, Vec<String>>,
    feared: FxHashSet<Pair>,
    found: IndexMap<Pair, LogicChange>,
    /// Whether either version has dependencies or exclusive modes, and whether those differ.
    has_couplings: bool,
    couplings_differ: bool,
    /// What is left for the events that are not feared. `None` is no limit.
    budget: Option<u64>,
    has_difference: bool,
}

impl<'c, 'm> Comparer<'c, 'm> {
    pub fn new(versions: &'c [Version<'m>; 2], mut joint: Joint, every_event: bool, context: Context<'c>) -> Self {
        let written = [joint.images(&versions[0]), joint.images(&versions[1])];
        let mut pairs: Vec<(Pair, &String)> = (versions[1].events.iter())
            .filter_map(|(name, &new)| Some(([*versions[0].events.get(name)?, new], name)))
            .collect();
        pairs.sort_by_key(|&(pair, _)| pair[1]);
        let mut named: IndexMap<Pair, Vec<String>> = IndexMap::new();
        pairs.into_iter().for_each(|(pair, name)| named.entry(pair).or_default().push(name.clone()));
        let couplings = [0, 1].map(|side| {
            let Version { model, identities, .. } = &versions[side];
            let dependencies = model.dependencies.iter().map(|one| (Some(written[side][one.trigger]), &one.dependents));
            let groups = dependencies.chain(model.exclusives.iter().map(|group| (None, &group.members)));
            let shared =
                groups.map(|(trigger, failures)| (trigger, failures.iter().map(|&id| identities[id]).collect()));
            shared.collect::<std::collections::BTreeSet<(Option<ExprId>, std::collections::BTreeSet<usize>)>>()
        });
        Self {
            versions,
            values: (Values::nominal(&joint.model), joint.model.exprs.len()),
            joint,
            meant: written.clone(),
            written,
            context,
            named,
            feared: FxHashSet::default(),
            found: IndexMap::new(),
            has_couplings: couplings.iter().any(|own| !own.is_empty()),
            couplings_differ: couplings[0] != couplings[1],
            budget: (!every_event).then_some(WORK_FOR_OTHERS),
            has_difference: false,
        }
    }

    /// Pairs the events that a measure or requirement asks about: by name, then as they are written, and then in order.
    /// It is false if the versions do not ask about as many.
    pub fn pair_feared(&mut self, asker: &str, roots: Pair) -> bool {
        let [mut olds, mut news] = [0, 1].map(|side| self.versions[side].feared_events(roots[side]));
        let is_balanced = olds.len() == news.len();
        for rule in 0..3 {
            olds.retain(|&old| {
                let is_partner = |&new: &ExprId| match rule {
                    0 => self.named.contains_key(&[old, new]),
                    1 => self.written[0][old] == self.written[1][new],
                    _ => is_balanced,
                };
                let Some(position) = news.iter().position(is_partner) else { return true };
                let pair = [old, news.remove(position)];
                self.named.entry(pair).or_insert_with(|| vec![format!("the event of {asker}")]);
                self.feared.insert(pair);
                false
            });
        }
        // An event may be written twice in one version, with its operands in another order.
        let is_known = |side: usize, id: ExprId| {
            let others = self.versions[1 - side].feared_events(roots[1 - side]);
            others.iter().any(|&other| self.written[1 - side][other] == self.written[side][id])
        };
        olds.iter().all(|&old| is_known(0, old)) && news.iter().all(|&new| is_known(1, new))
    }

    /// Compares the feared events first, and then all from the bottom up. An event above one that is only rewritten is
    /// then written as it was, and needs no diagram.
    pub fn compare(&mut self) -> Result<(), Diagnostic> {
        let tops = [0, 1].map(|side| &self.versions[side].tops);
        self.feared.extend(self.named.keys().filter(|pair| tops[0].contains(&pair[0]) || tops[1].contains(&pair[1])));
        let pairs: Vec<Pair> = self.named.keys().copied().collect();
        for &pair in &pairs {
            if self.feared.contains(&pair) && self.is_static(pair) {
                self.compare_pair(pair)?;
            }
        }
        let mut by_new_node: FxHashMap<ExprId, Vec<Pair>> = FxHashMap::default();
        pairs.iter().for_each(|&pair| by_new_node.entry(pair[1]).or_default().push(pair));
        let new = &self.versions[1];
        let mut has_adopted = false;
        for (id, node) in new.model.exprs.entries() {
            // What sleeps under a standby gate goes by how its operands are written.
            if has_adopted && !matches!(node, Node::Order(OrderKind::Seq, _) | Node::Spare(_)) {
                let image = self.joint.image(new, id, &self.meant[1]);
                self.meant[1][id] = image;
                let model = &self.joint.model;
                if model.exprs.reads(image).is_constant() && image.index() >= self.values.1 {
                    self.values = (Values::nominal(model), model.exprs.len());
                }
            }
            for &pair in by_new_node.get(&id).into_iter().flatten() {
                self.compare_pair(pair)?;
                if self.found.get(&pair) == Some(&LogicChange::Equivalent) {
                    (self.meant[1][id], has_adopted) = (self.meant[0][pair[0]], true);
                }
            }
        }
        Ok(())
    }

    fn is_static(&self, pair: Pair) -> bool {
        let others = Reads::VAR | Reads::TIME | Reads::HISTORY | Reads::CHOICE;
        (0..2).all(|side| !self.versions[side].model.exprs.reads(pair[side]).any(others))
    }

    /// Whether two joint nodes are one, or are conditions that are proved equivalent.
    pub fn are_same(&self, images: Pair) -> Result<bool, Halt> {
        let are_conditions = images.iter().all(|&image| self.joint.model.exprs.is_condition(image));
        Ok(images[0] == images[1]
            || are_conditions && self.are_equivalent(images, u64::MAX)?.is_some_and(|compared| compared.found))
    }

    fn are_equivalent(&self, images: Pair, effort: u64) -> Result<Option<Compared<bool>>, Halt> {
        compare::are_equivalent(&self.joint.model, images, &self.values.0, effort, self.context.control)
    }

    fn compare_pair(&mut self, pair: Pair) -> Result<(), Diagnostic> {
        let (images, is_feared) = ([0, 1].map(|side| self.meant[side][pair[side]]), self.feared.contains(&pair));
        let needs_sets = is_feared && self.couplings_differ && self.is_static(pair);
        if self.found.contains_key(&pair) || images[0] == images[1] && !needs_sets {
            return Ok(());
        }
        let limit = self.budget.filter(|_| !is_feared && self.has_difference);
        let most = if self.budget.is_some() { EFFORT } else { u64::MAX };
        let compared = match limit {
            Some(0) => None,
            _ => self.logic_change(pair, images, needs_sets, limit.map_or(most, |left| STEPS_FOR_WORK * left))?,
        };
        let Compared { found, work } = compared.unwrap_or(Compared { found: LogicChange::NotCompared, work: u64::MAX });
        self.budget = self.budget.map(|left| {
            if is_feared && found != LogicChange::NotCompared {
                left + work / SHARE_FOR_OTHERS
            } else {
                left.saturating_sub(work)
            }
        });
        self.has_difference |= found != LogicChange::Equivalent;
        if found != LogicChange::Equivalent || images[0] != images[1] {
            self.found.insert(pair, found);
        }
        Ok(())
    }

    /// Cut sets take a dependent failure for failed with its trigger, which it need not be. So where there are
    /// couplings, the gates alone decide whether two events are equivalent.
    fn logic_change(
        &self,
        pair: Pair,
        images: Pair,
        needs_sets: bool,
        effort: u64,
    ) -> Result<Option<Compared<LogicChange>>, Diagnostic> {
        let (mut is_equivalent, mut work) = (None, 0);
        // Cut sets take time in proportion to the whole model, and a rewritten component may have many instances.
        let is_likely_rewritten = !self.has_difference && !self.feared.contains(&pair);
        if self.has_couplings || !self.is_static(pair) || is_likely_rewritten {
            let Some(compared) = self.are_equivalent(images, effort)? else { return Ok(None) };
            (is_equivalent, work) = (Some(compared.found), compared.work);
        }
        let without_sets = |reason: &str| match is_equivalent {
            Some(true) => LogicChange::Equivalent,
            _ => LogicChange::Different(reason.into()),
        };
        if !self.is_static(pair) || is_equivalent == Some(true) && !needs_sets {
            return Ok(Some(Compared { found: without_sets("it is not static"), work }));
        }
        let events = [0, 1].map(|side| self.versions[side].event(pair[side]));
        let found = match compare::cut_set_changes(events, effort, self.context) {
            Ok(None) => return Ok(None),
            Ok(Some(compared)) => {
                work += compared.work;
                match compared.found {
                    None if is_equivalent.is_none() => LogicChange::Equivalent,
                    Some(sets) if !(sets.gained.likeliest.is_empty() && sets.lost.likeliest.is_empty()) => {
                        LogicChange::CutSets(Box::new(sets))
                    }
                    _ => without_sets("its minimal cut sets are the same"),
                }
            }
            Err(refusal) if refusal.code == Code::Unsupported => {
                if is_equivalent.is_none() {
                    let Some(compared) = self.are_equivalent(images, effort)? else { return Ok(None) };
                    if compared.found {
                        return Ok(Some(Compared { found: LogicChange::Equivalent, work: compared.work }));
                    }
                }
                without_sets(&refusal.message)
            }
            Err(error) => return Err(error),
        };
        Ok(Some(Compared { found, work }))
    }

    /// What was found of a pair of conditions, unless they are written alike.
    pub fn found(&self, pair: Pair) -> Option<&LogicChange> {
        self.found.get(&pair)
    }

    /// A gate that only one version has is no change by itself, unless nothing reads it.
    pub fn changes(&self) -> Vec<EventChange> {
        let change = |(pair, logic): (&Pair, &LogicChange)| EventChange {
            names: self.named[pair].clone(),
            is_feared: self.feared.contains(pair),
            logic: logic.clone(),
        };
        let mut changes: Vec<EventChange> = self.found.iter().map(change).collect();
        for (side, logic) in [(0, LogicChange::Removed), (1, LogicChange::Added)] {
            let is_paired: FxHashSet<ExprId> = self.named.keys().map(|pair| pair[side]).collect();
            let Version { events, tops, .. } = &self.versions[side];
            let alone = events.iter().filter(|(_, id)| tops.contains(id) && !is_paired.contains(id));
            changes.extend(alone.map(|(name, _)| EventChange {
                names: vec![name.clone()],
                is_feared: true,
                logic: logic.clone(),
            }));
        }
        changes.sort_by_key(|change| (change.logic == LogicChange::Equivalent, !change.is_feared));
        changes
    }
}
