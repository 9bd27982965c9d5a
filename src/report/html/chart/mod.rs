//! Results as pictures. A function gives `None` where there would be nothing to see.

mod bars;
mod curves;
mod distribution;
mod front;
mod plot;
mod scale;
mod spread;
#[cfg(test)]
mod tests;
mod trace;

pub(crate) use bars::bars;
pub(crate) use curves::{curve, sweep};
pub(crate) use distribution::distribution;
pub(crate) use front::front;
pub(crate) use spread::{histogram, membership, saw_tooth};
pub(crate) use trace::trace;

use crate::report::diagram::svg::Picture;

/// A picture, with the sentence that goes beneath it.
pub(crate) struct Chart {
    pub picture: Picture,
    pub caption: String,
}
