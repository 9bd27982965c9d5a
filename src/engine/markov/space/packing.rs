//! Packs a row of slots into as few words as their values allow.

use crate::engine::dynamics::{Effect, Machine, Meaning};
use crate::engine::markov::spec::ChainSpec;
use crate::ir::VarKind;

/// A field this wide holds any number as it is.
const RAW: u32 = 64;
/// The widest field for a whole number.
const WIDEST: u32 = 30;

/// The value of a slot that does not matter.
pub(super) const IRRELEVANT: f64 = f64::NAN;

#[derive(Clone, Copy, Debug)]
struct Field {
    word: u32,
    shift: u32,
    bits: u32,
    /// 1 where code 0 stands for `IRRELEVANT`, and else 0.
    bias: u32,
    /// The largest value is not known beforehand.
    is_open: bool,
}

/// A value that does not fit its slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Overflow {
    slot: usize,
    value: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Packing {
    fields: Vec<Field>,
    key_slots: usize,
    cells_start: usize,
    pub key_words: usize,
    pub words: usize,
}

fn bits_for(largest: f64) -> u32 {
    u64::BITS - (largest as u64).leading_zeros()
}

impl Packing {
    pub fn new(spec: &ChainSpec, initial: &Machine) -> Self {
        let dynamics = &spec.dynamics;
        let mut counted = vec![false; dynamics.wiring.len()];
        let timed = dynamics.activities.iter().map(|activity| &activity.rule);
        for effect in timed.chain(dynamics.reactions.iter().map(|one| &one.rule)).flat_map(|rule| rule.effects()) {
            counted[effect.cell().index()] |= !matches!(effect, Effect::Put(..));
        }
        let modes = |meaning| match meaning {
            Meaning::Variable(id) => match &dynamics.model.variables[id].kind {
                VarKind::Modes(modes) => Some(modes.len()),
                _ => None,
            },
            _ => None,
        };
        // Tokens tend to move between places, so each gets room for the most that any starts with.
        let starts = dynamics.cells.iter().map(|cell| initial.value(cell.wire));
        let most = starts.filter(|start| (0.0..1024.0).contains(start)).fold(1.0, f64::max);
        let cells = |bias: u32| {
            let counted = &counted;
            dynamics.cells.iter().map(move |cell| {
                let is_open = modes(cell.meaning).is_none() && counted[cell.wire.index()];
                let largest = modes(cell.meaning).map_or(if is_open { most } else { 1.0 }, |modes| modes as f64 - 1.0);
                Field { word: 0, shift: 0, bits: bits_for(largest + f64::from(bias)).max(1), bias, is_open }
            })
        };
        let mut fields: Vec<Field> = cells(spec.relevance.is_some().into()).collect();
        fields.resize(spec.key_slots, Field { word: 0, shift: 0, bits: 2, bias: 1, is_open: false });
        fields.extend(cells(0).filter(|_| spec.relevance.is_some()));
        let (key_slots, cells_start) = (spec.key_slots, spec.cells_start());
        Self { fields, key_slots, cells_start, key_words: 0, words: 0 }.placed()
    }

    /// With room for a value, and more room for all that may grow as well.
    pub fn widened(mut self, Overflow { slot, value }: Overflow) -> Self {
        let before = self.fields[slot].bits;
        let is_whole = value >= 0.0 && value.fract() == 0.0;
        let bits = bits_for(value + 1.0).max(before + before.div_ceil(2));
        if is_whole && bits_for(value + 1.0) <= WIDEST {
            self.fields[slot].is_open = true;
            for field in self.fields.iter_mut().filter(|field| field.is_open && field.bits <= before) {
                field.bits = bits.min(WIDEST);
            }
        } else {
            self.fields[slot].bits = RAW;
        }
        self.placed()
    }

    pub fn slots(&self) -> usize {
        self.fields.len()
    }

    #[inline]
    pub fn pack(&self, slots: &[f64], packed: &mut Vec<u64>) -> Result<(), Overflow> {
        let start = packed.len();
        packed.resize(start + self.words, 0);
        let packed = &mut packed[start..];
        for (slot, (field, &value)) in self.fields.iter().zip(slots).enumerate() {
            if value.is_nan() && field.bits != RAW {
                continue;
            }
            packed[field.word as usize] |= field.code(value).ok_or(Overflow { slot, value })? << field.shift;
        }
        Ok(())
    }

    /// The cells of a packed state.
    #[inline]
    pub fn unpack(&self, packed: &[u64], cells: &mut Vec<f64>) {
        cells.clear();
        cells.extend(self.fields[self.cells_start..].iter().map(|field| match field.bits {
            RAW => f64::from_bits(packed[field.word as usize]),
            bits => f64::from((packed[field.word as usize] >> field.shift) as u32 & ((1 << bits) - 1)),
        }));
    }

    /// Makes `packed` the same state as one of a `narrower` packing that this was widened from.
    pub fn repack(&self, narrower: &Self, state: &[u64], packed: &mut Vec<u64>) {
        let value = |field: &Field| match state[field.word as usize] >> field.shift & (u64::MAX >> (64 - field.bits)) {
            code if field.bits == RAW => f64::from_bits(code),
            0 if field.bias == 1 => IRRELEVANT,
            code => (code - u64::from(field.bias)) as f64,
        };
        packed.clear();
        self.pack(&narrower.fields.iter().map(value).collect::<Vec<_>>(), packed)
            .expect("no field has become narrower");
    }

    /// Changes one slot of a packed state.
    #[inline]
    pub fn put(&self, packed: &mut [u64], slot: usize, value: f64) -> Result<(), Overflow> {
        let field = &self.fields[slot];
        let code = field.code(value).ok_or(Overflow { slot, value })?;
        let word = &mut packed[field.word as usize];
        *word = *word & !(u64::MAX >> (64 - field.bits) << field.shift) | code << field.shift;
        Ok(())
    }

    fn placed(mut self) -> Self {
        let (mut word, mut used) = (0, 0);
        self.key_words = 1;
        for (slot, field) in self.fields.iter_mut().enumerate() {
            if used + field.bits > 64 || slot == self.key_slots {
                (word, used) = (word + 1, 0);
            }
            (field.word, field.shift) = (word, used);
            used += field.bits;
            if slot < self.key_slots {
                self.key_words = word as usize + 1;
            }
        }
        self.words = word as usize + 1;
        self
    }
}

impl Field {
    #[inline]
    fn code(&self, value: f64) -> Option<u64> {
        if self.bits == RAW {
            return Some(value.to_bits());
        }
        let whole = value as i32;
        let code = i64::from(whole) + i64::from(self.bias);
        (f64::from(whole) == value && whole >= 0 && code >> self.bits == 0).then_some(code as u64)
    }
}
