//! Other tools' formats, and files as people save them. Each reader yields a syntax tree.

mod compose;
mod encoding;
pub(crate) mod galileo;
mod load;
mod open_psa;
mod xml;

pub(crate) use encoding::{MAX_FILE_BYTES, decode};
pub(crate) use load::{Format, load, read_text, tidy};
