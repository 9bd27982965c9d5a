//! Other tools' formats. Each reader yields a syntax tree.

pub(crate) mod galileo;
