//! Says what made a state space too large.

use std::collections::BTreeMap;

use super::packing::Packing;
use super::store::Store;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::engine::dynamics::Meaning;
use crate::engine::markov::spec::ChainSpec;
use crate::ir::{Origin, PartId, VarKind};

/// How many states are looked at.
const SAMPLE: usize = 50_000;
/// A place or variable that takes this many values is named as the cause.
const MANY_VALUES: usize = 24;

const FORESEEN: &str = "the Markov chain would have more than";

pub(super) fn too_many_states(spec: &ChainSpec, packing: &Packing, store: &Store, limit: u64) -> Diagnostic {
    diagnose(spec, packing, store, format!("the Markov chain has more than {limit} states"), "--state-limit")
}

pub(super) fn too_many_foreseen(spec: &ChainSpec, packing: &Packing, store: &Store, limit: u64) -> Diagnostic {
    diagnose(spec, packing, store, format!("{FORESEEN} {limit} states"), "--state-limit")
}

/// Whether a refusal rests on a forecast of the size, and not on a limit that was reached.
pub(crate) fn is_forecast(refusal: &Diagnostic) -> bool {
    refusal.message.starts_with(FORESEEN)
}

pub(super) fn too_much_memory(spec: &ChainSpec, packing: &Packing, store: &Store) -> Diagnostic {
    diagnose(spec, packing, store, format!("the memory limit was reached at {} states", store.len()), "--memory-limit")
}

/// An error if nearly every state has a count of its own, as when a place has no bound.
pub(super) fn unbounded(spec: &ChainSpec, packing: &Packing, store: &Store) -> Option<Diagnostic> {
    let problem = || format!("the Markov chain has no end in sight after {} states", store.len());
    let is_unbounded = values_seen(spec, packing, store).iter().any(|seen| seen.len() > SAMPLE / 4);
    is_unbounded.then(|| {
        diagnose(spec, packing, store, problem(), "")
            .help("bound it with a `when` guard, or insist with `--engine markov`")
    })
}

/// For each cell, by their bits.
fn values_seen(spec: &ChainSpec, packing: &Packing, store: &Store) -> Vec<BTreeMap<u64, f64>> {
    let (mut seen, mut cells) = (vec![BTreeMap::new(); spec.dynamics.cells.len()], Vec::new());
    for state in (0..store.len()).rev().step_by(store.len().div_ceil(SAMPLE).max(1)) {
        packing.unpack(store.get(state), &mut cells);
        seen.iter_mut().zip(&cells).for_each(|(seen, &value)| _ = seen.insert(value.to_bits(), value));
    }
    seen
}

fn diagnose(spec: &ChainSpec, packing: &Packing, store: &Store, problem: String, flag: &str) -> Diagnostic {
    let (dynamics, model) = (&spec.dynamics, spec.dynamics.model);
    let seen = values_seen(spec, packing, store);
    let counters = dynamics.cells.iter().zip(&seen).filter_map(|(cell, seen)| match cell.meaning {
        Meaning::Variable(id) if !matches!(model.variables[id].kind, VarKind::Modes(_)) => {
            Some((&model.variables[id], seen))
        }
        _ => None,
    });
    if let Some((variable, seen)) =
        counters.filter(|(_, seen)| seen.len() >= MANY_VALUES).max_by_key(|(_, seen)| seen.len())
    {
        let farthest = seen.values().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let unit = if matches!(variable.kind, VarKind::Place) { " tokens" } else { "" };
        let path = &variable.origin.path;
        return Diagnostic::new(
            Code::ResourceLimit,
            format!("{problem}: `{path}` grows, and has reached {farthest}{unit}"),
        )
        .at(variable.origin.span)
        .help(format!("bound `{path}` with a `when` guard, raise `{flag}`, or use `--engine simulation`"));
    }

    // Otherwise many small things multiply. Each counts towards the outermost part that it lies in.
    let mut shares: BTreeMap<&str, (f64, &Origin)> = BTreeMap::new();
    for (cell, seen) in dynamics.cells.iter().zip(&seen).filter(|(_, seen)| seen.len() > 1) {
        let mut origin = match cell.meaning {
            Meaning::Variable(id) => &model.variables[id].origin,
            Meaning::Failed(id) | Meaning::Revealed(id) | Meaning::InTest(id) => &model.failures[id].origin,
            Meaning::Phase(source) | Meaning::Note(source) => dynamics.origin(source),
            _ => continue,
        };
        while origin.part != PartId::SYSTEM {
            origin = &model.parts[origin.part].origin;
        }
        let name = origin.path.split('[').next().unwrap_or_default();
        if !name.is_empty() {
            shares.entry(name).or_insert((0.0, origin)).0 += libm::log(seen.len() as f64);
        }
    }
    let mut shares: Vec<(&str, (f64, &Origin))> = shares.into_iter().collect();
    shares.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
    let help = format!("raise `{flag}`, or use `--engine simulation`; parts merge only where they are identical");
    let Some(&(_, (largest, origin))) = shares.first() else {
        return Diagnostic::new(Code::ResourceLimit, problem).help(help);
    };
    let names = listing(shares.iter().filter(|(_, (share, _))| 2.0 * share >= largest).map(|(name, _)| name));
    Diagnostic::new(Code::ResourceLimit, format!("{problem}: it grows most with {names}")).at(origin.span).help(help)
}
