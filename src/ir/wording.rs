//! The units and names that the model's text uses, so that a report can use them too. No value depends on these.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{ExprId, Function, ImportedTree, Measure, Model, Node};
use crate::numeric::Unit;
use crate::source::Span;

/// A time that is more than this factor from any that was written stays in hours, so that 8 h is not 9.1e-4 years.
const FARTHEST_TIME: f64 = 30.0;
/// How much of a measure's formula is searched for a written factor. A limit keeps a chain of measures linear in time.
const MOST_NODES: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Wording {
    /// The unit of each written number, and of each rate that was folded from one, by its dimension and the bits of its size, which sort as the sizes do.
    numbers: BTreeMap<(i32, u64), Unit>,
    /// The unit that a measure asks for, by its path.
    pub chosen: FxHashMap<String, Unit>,
    /// Who reads each declaration of an event, from outside it.
    pub readers: FxHashMap<Span, Reader>,
    /// As their files lay them out.
    pub imported_trees: Vec<ImportedTree>,
}

/// Of several events with one definition, a report names the one with the greatest reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reader {
    Library,
    User,
}

impl Wording {
    /// Where one value is written in several units, the first stands, but a plain number goes before a percentage.
    pub fn note_number(&mut self, value: f64, unit: Unit) {
        if value > 0.0 && (unit.dimension != 0 || value < 1.0) {
            let known = self.numbers.entry((unit.dimension, value.to_bits())).or_insert(unit);
            *known = if unit == Unit::from(0) { unit } else { *known };
        }
    }

    /// The unit in which just this value was written.
    pub fn unit_of(&self, value: f64, dimension: i32) -> Option<Unit> {
        self.numbers.get(&(dimension, value.abs().to_bits())).copied()
    }

    /// The unit of the written number that is nearest to a value, by their ratio.
    pub fn unit_near(&self, value: f64, dimension: i32) -> Unit {
        let size = value.abs();
        if dimension == 0 || !size.is_normal() {
            return self.unit_of(value, dimension).unwrap_or(dimension.into());
        }
        let key = (dimension, size.to_bits());
        let neighbours = self.numbers.range(..key).next_back().into_iter().chain(self.numbers.range(key..).next());
        let ratios = neighbours.filter(|(_, unit)| unit.dimension == dimension).map(|(&(_, bits), &unit)| {
            let written = f64::from_bits(bits);
            (written.max(size) / written.min(size), unit)
        });
        let nearest = ratios.min_by(|a, b| a.0.total_cmp(&b.0));
        nearest.filter(|&(ratio, _)| dimension < 0 || ratio <= FARTHEST_TIME).map_or(dimension.into(), |(_, unit)| unit)
    }

    /// The unit of every written rate, if they all have one.
    fn only_unit_of_rates(&self) -> Option<Unit> {
        let mut units = self.numbers.range((-1, 0)..(0, 0)).map(|(_, &unit)| unit);
        units.next().filter(|&first| units.all(|unit| unit == first))
    }
}

impl Model {
    /// The unit that each measure is shown in, in their order: the one that it asks for, or else that of a factor
    /// such as `0.1/year`, or else that of all the model's rates. A PFH stays per hour, as its limits are.
    pub fn units_of_measures(&self, measures: &[&Measure]) -> Vec<Unit> {
        let of_rates = self.wording.only_unit_of_rates();
        let unit = |&&Measure { ref origin, value, dimension, .. }: &&Measure| {
            let is_pfh =
                matches!(self.exprs[value], Node::Answer(query) if self.queries[query].function == Function::Pfh);
            let initiator = match self.exprs[value] {
                Node::Answer(query) => self.queries[query].kind.initiators().first(),
                _ => None,
            };
            (self.wording.chosen.get(&origin.path).copied())
                .or_else(|| self.unit_of_factor(initiator.map_or(value, |first| first.frequency), dimension))
                .or(of_rates.filter(|_| dimension == -1 && !is_pfh))
                .unwrap_or(dimension.into())
        };
        measures.iter().map(unit).collect()
    }

    /// The unit for the value of an expression of parameters. A rate keeps that of the rate that it was made from.
    pub fn unit_of_input(&self, input: ExprId, value: f64, dimension: i32) -> Unit {
        let of_factor = self.unit_of_factor(input, dimension).filter(|_| dimension < 0);
        of_factor.unwrap_or_else(|| self.wording.unit_near(value, dimension))
    }

    /// The unit of the first written time or rate of this dimension in a formula.
    pub fn unit_of_factor(&self, formula: ExprId, dimension: i32) -> Option<Unit> {
        let mut open = Vec::from_iter((dimension != 0).then_some(formula));
        let nodes = std::iter::from_fn(|| {
            let id = open.pop()?;
            open.extend(self.exprs[id].operands().iter().take(MOST_NODES).rev());
            Some(id)
        });
        nodes.take(MOST_NODES).find_map(|id| match self.exprs[id] {
            Node::Param(param) if self.params[param].dimension == dimension => {
                Some(self.wording.unit_near(self.params[param].nominal, dimension))
            }
            _ => self.wording.unit_of(self.exprs.literal(id)?, dimension),
        })
    }
}
