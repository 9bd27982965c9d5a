//! Minimal cut sets: counted without listing them, and the likeliest listed.

use std::collections::BTreeMap;

use num_bigint::BigUint;

use super::causes::Tree;
use super::importance::rounded;
use super::leaves::{Encoding, Leaves};
use super::means::{Courses, instants};
use super::minimal::{MinimalSets, certain_failures, certain_note, left_out};
use crate::control::Control;
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::ir::{CutSetQuery, ExprId, Initiator, Model, Settled, Values};
use crate::numeric::bdd::{Cutoff, Family};
use crate::numeric::with_digits;
use crate::results::{CutSet, CutSets, Engine, MinOrder, Provenance};

/// A set at exactly `min_probability` is kept, however its product rounds.
const ROUNDING: f64 = 1e-12;
/// The most sets whose means are worked out, to find the likeliest.
const MOST_CANDIDATES: usize = 1 << 20;
/// The bound on what a cut-off leaves out counts so many of the likeliest sets as kept. Counting fewer only widens it.
const COVERING_SETS: usize = 5000;

/// Sets of variables, each with its probability.
type Ranked = Vec<(Vec<usize>, f64)>;

/// `frequencies` are those of the query's initiators.
pub(crate) fn cut_sets(
    model: &Model,
    query: &CutSetQuery,
    frequencies: &[f64],
    values: &Values,
    context: Context,
) -> Result<(CutSets, Provenance), Diagnostic> {
    let mut provenance = Provenance::new(Engine::Bdd, "zero-suppressed diagram");
    let least = query.min_probability.map_or(0.0, |least| values[least] * (1.0 - ROUNDING));
    let whole = Finder { model, query, values, context, event: query.event, least, must_bound: false };
    let found = if query.initiators.is_empty() {
        whole.cut_sets(&mut provenance)?
    } else {
        let mut of = |position: usize, must_bound: bool| {
            let (Initiator { name, event, .. }, frequency) = (&query.initiators[position], frequencies[position]);
            let least = if query.is_cutoff_a_frequency && least > 0.0 { (least / frequency).min(2.0) } else { least };
            let mut own = Finder { event: *event, least, must_bound, ..whole }.cut_sets(&mut provenance)?;
            [own.left_out, own.total] =
                [own.left_out, own.total].map(|own| own.map(|probability| frequency * probability));
            for set in &mut own.sets {
                (set.initiator, set.frequency) = (Some(name.clone()), set.probability.map(|own| frequency * own));
            }
            Ok::<_, Diagnostic>(own)
        };
        let mut all = (0..frequencies.len()).map(|position| of(position, false)).collect::<Result<Vec<_>, _>>()?;
        // A bound on the whole needs one for each initiator.
        if all.iter().any(|own| own.left_out.is_some()) {
            for (position, own) in all.iter_mut().enumerate().filter(|(_, own)| own.left_out.is_none()) {
                *own = of(position, true)?;
            }
        }
        joined(all, query.limit)
    };
    let mut seen = rustc_hash::FxHashSet::default();
    provenance.notes.retain(|note| seen.insert(note.clone()));
    Ok((found, provenance))
}

/// The sets of several initiators as one list.
fn joined(all: Vec<CutSets>, limit: usize) -> CutSets {
    let mut by_order = BTreeMap::<usize, BigUint>::new();
    for (order, count) in all.iter().flat_map(|own| &own.by_order) {
        *by_order.entry(*order).or_default() += count;
    }
    let mut sets: Vec<CutSet> = all.iter().flat_map(|own| own.sets.clone()).collect();
    // Sets without a probability come first, as nothing says that they are unlikely.
    let weight = |set: &CutSet| set.weight().map_or(f64::INFINITY, rounded);
    sets.sort_by(|a, b| weight(b).total_cmp(&weight(a)).then(a.failures.len().cmp(&b.failures.len())));
    sets.truncate(limit);
    CutSets {
        count: all.iter().map(|own| &own.count).sum(),
        by_order: by_order.into_iter().collect(),
        min_order: all.iter().map(|own| own.min_order).fold(MinOrder::Never, MinOrder::least),
        has_cutoff: all.iter().any(|own| own.has_cutoff),
        left_out: all.iter().map(|own| own.left_out).sum(),
        total: all.iter().map(|own| own.total).sum(),
        zero_probability: all.iter().map(|own| own.zero_probability.clone()).sum(),
        sets,
    }
}

/// The search for the cut sets of one event.
#[derive(Clone, Copy)]
struct Finder<'f> {
    model: &'f Model,
    query: &'f CutSetQuery,
    values: &'f Values,
    context: Context<'f>,
    event: ExprId,
    /// The least probability of a set that counts, or 0.
    least: f64,
    /// Whether to bound what the cut-off leaves out even where the whole diagram fits.
    must_bound: bool,
}

impl Finder<'_> {
    fn cut_sets(&self, provenance: &mut Provenance) -> Result<CutSets, Diagnostic> {
        let Self { model, query, values, context, event, least, must_bound } = *self;
        let control = context.control;
        let tree = Tree::new(model, event, &Settled::new(), values)?;
        if tree.order_matters {
            let message = "the order of failures matters here, so a cut set may cause the event in some orders only";
            provenance.warnings.push(Diagnostic::new(Code::OrderMatters, message).help("`sequences` lists the orders"));
        }
        let mut courses = self.courses(&tree, provenance)?;
        let weights = courses.as_ref().map_or_else(|| vec![1.0; tree.failures.len()], Courses::peaks);
        let certain = if courses.is_some() { certain_failures(model, &tree.failures, context) } else { Settled::new() };
        let settled = (!certain.is_empty()).then(|| Tree::new(model, event, &certain, values)).transpose()?;
        let cutoff = Cutoff { max_order: query.max_order, least: (least > 0.0).then_some((&weights[..], least)) };
        let MinimalSets { mut family, diagram, min_order, is_settled } =
            tree.minimal_sets(settled.as_ref(), cutoff, context)?;
        provenance.notes.extend(is_settled.then(|| certain_note(certain.len())));
        if let Some(most) = query.max_order {
            family = family.up_to_order(most, control)?;
        }
        let is_bounded = must_bound || diagram.is_none();
        let wanted = if is_bounded { query.limit.max(COVERING_SETS) } else { query.limit };
        let (mut sets, by_order) = match &mut courses {
            Some(courses) if !courses.are_steady() => self.by_mean(&family, courses, wanted, provenance)?,
            _ => self.by_product(&family, &weights, wanted, control)?,
        };
        sets.sort_by(|(a, p), (b, q)| rounded(*q).total_cmp(&rounded(*p)).then(a.len().cmp(&b.len())).then(a.cmp(b)));
        sets.truncate(wanted);
        if diagram.is_none() {
            provenance.method = "zero-suppressed diagram, built up to the cut-off".into();
        }
        let left_out = (is_bounded && courses.is_some()).then(|| self.left_out(&tree, &sets)).transpose()?;
        sets.truncate(query.limit);
        if let (Some(diagram), Some(_)) = (&diagram, &courses) {
            let possible = sets.iter().filter(|(_, probability)| *probability > 0.0).map(|(set, _)| &set[..]);
            let tree = settled.as_ref().filter(|_| is_settled).unwrap_or(&tree);
            provenance.warnings.extend(tree.first_overstatement(model, diagram, &weights, possible));
        }
        let count: BigUint = by_order.iter().map(|(_, count)| count).sum();
        let possible: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        let zero_probability = match courses {
            None => None,
            Some(_) if least > 0.0 || !possible.contains(&false) => Some(BigUint::ZERO),
            Some(_) => Some(&count - family.count_within(&possible, control)?),
        };
        let total = match &courses {
            Some(courses) if courses.are_steady() => Some(family.total(&weights, control)?),
            Some(_) if count == sets.len().into() => Some(sets.iter().map(|(_, probability)| probability).sum()),
            _ => None,
        };
        let named = |(set, probability): (Vec<usize>, f64)| CutSet {
            failures: set.iter().map(|&variable| model.failures[tree.failures[variable]].origin.path.clone()).collect(),
            probability: courses.is_some().then_some(probability),
            initiator: None,
            frequency: None,
        };
        let (has_cutoff, sets) = (query.min_probability.is_some(), sets.into_iter().map(named).collect());
        Ok(CutSets { count, by_order, min_order, has_cutoff, left_out, total, zero_probability, sets })
    }

    /// The probabilities of the tree's failures. `None` where the sets come by order alone.
    fn courses(&self, tree: &Tree, provenance: &mut Provenance) -> Result<Option<Courses>, Diagnostic> {
        let Self { model, query, values, context: Context { control, .. }, event, .. } = *self;
        let Some(time) = query.time else {
            let error = Diagnostic::new(Code::MissingTime, "`min_probability` needs a time");
            let error = error.help("give one as the second argument, or declare `param mission = 1 year`");
            return if query.min_probability.is_some() { Err(error) } else { Ok(None) };
        };
        match tree.courses((model, event, values), values[time], query.is_mean, control) {
            Err(error)
                if query.min_probability.is_none() && matches!(error.code, Code::Unsupported | Code::MissingLaw) =>
            {
                provenance.notes.push(format!("the sets come by order, without probabilities: {}", error.message));
                Ok(None)
            }
            found => found.map(Some),
        }
    }

    /// The `wanted` likeliest sets, and the count of each order, where a set's probability is a plain product.
    fn by_product(
        &self,
        family: &Family,
        weights: &[f64],
        wanted: usize,
        control: &Control,
    ) -> Result<(Ranked, Vec<(usize, BigUint)>), Diagnostic> {
        let by_order = match self.least {
            0.0 => family.count_by_order(control)?,
            least => family.count_likely(weights, least, control)?,
        };
        let sets = family.likeliest(weights, wanted, control)?.into_iter().map(|set| {
            let probability = product(&set, weights);
            (set, probability)
        });
        Ok((sets.filter(|(_, probability)| *probability >= self.least).collect(), by_order))
    }

    /// The same for means. Sets are taken by the product of their peaks, until no other can have a mean that matters.
    fn by_mean(
        &self,
        family: &Family,
        courses: &mut Courses,
        wanted: usize,
        provenance: &mut Provenance,
    ) -> Result<(Ranked, Vec<(usize, BigUint)>), Diagnostic> {
        let (peaks, control, mut taken) = (courses.peaks(), self.context.control, wanted.max(1));
        let mut sets = loop {
            taken = (4 * taken).min(MOST_CANDIDATES.max(wanted));
            let candidates = family.likeliest(&peaks, taken, control)?;
            let unseen = candidates.get(taken - 1).map_or(0.0, |last| product(last, &peaks));
            let mut sets = Ranked::new();
            for set in candidates {
                control.check()?;
                let probability = courses.probability(&set);
                sets.push((set, probability));
            }
            sets.sort_by(|a, b| b.1.total_cmp(&a.1));
            let last_listed = sets[..wanted.min(sets.len())].last().map_or(f64::INFINITY, |last| last.1);
            if if self.least > 0.0 { unseen < self.least } else { unseen <= last_listed } {
                break sets;
            } else if taken >= MOST_CANDIDATES && self.least > 0.0 {
                let message = format!("the means of more than {MOST_CANDIDATES} sets may reach `min_probability`");
                return Err(Diagnostic::new(Code::ResourceLimit, message).help("raise `min_probability`"));
            } else if taken >= MOST_CANDIDATES {
                let most = with_digits(unseen, 3);
                provenance.notes.push(format!("sets with a mean of up to {most} may be missing from the list"));
                break sets;
            }
        };
        if self.least == 0.0 {
            return Ok((sets, family.count_by_order(control)?));
        }
        sets.retain(|(_, probability)| *probability >= self.least);
        let mut by_order = BTreeMap::<usize, BigUint>::new();
        sets.iter().for_each(|(set, _)| *by_order.entry(set.len()).or_default() += 1_u8);
        Ok((sets, by_order.into_iter().collect()))
    }

    fn left_out(&self, tree: &Tree, sets: &Ranked) -> Result<f64, Diagnostic> {
        let Self { model, query, values, context, event, .. } = *self;
        let encoding = Encoding::new(&model.couplings(&[event]), tree.failures.clone())?;
        let mut leaves = Leaves::new(model, &encoding, values, false, context.control)?;
        let time = query.time.map_or(0.0, |time| values[time]);
        let instants = instants(&mut leaves, time, query.is_mean, context.control)?;
        let sets = sets.iter().take(COVERING_SETS);
        let sets = sets.map(|(set, _)| set.iter().map(|&variable| tree.failures[variable]).collect());
        left_out((model, event, values), (&encoding, &mut leaves, &instants), sets, context)
    }
}

fn product(set: &[usize], weights: &[f64]) -> f64 {
    set.iter().map(|&variable| weights[variable]).product()
}
