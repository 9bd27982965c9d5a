//! Failure sequences and Pareto fronts.

use super::{Block, Style};
use crate::results::{Front, Sequences};

pub(super) fn sequences(found: &Sequences, _style: Style) -> Block {
    Block {
        headline: format!(": least CFR {}, by {} sequences", found.level.cfr, found.level.count),
        details: String::new(),
    }
}

pub(super) fn front(front: &Front, _partial: bool, _style: Style) -> Block {
    Block { headline: format!(": {} points", front.solutions.len()), details: String::new() }
}
