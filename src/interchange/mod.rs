//! Other tools' formats, and files as people save them. Each reader yields a syntax tree.

mod built_ins;
mod compose;
mod encoding;
pub(crate) mod export;
pub(crate) mod galileo;
mod load;
mod net;
mod open_psa;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod xml;

pub(crate) use encoding::{MAX_FILE_BYTES, decode};
pub(crate) use load::{Format, load, read_text, tidy};
pub(crate) use table::{load_parameters, load_table};
