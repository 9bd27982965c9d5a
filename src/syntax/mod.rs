//! Text to tree, and tree to text.

pub(crate) mod keyword;
mod layout;
mod name;
mod operator;
mod parser;
pub(crate) mod token;
pub(crate) mod tree;
mod walk;

pub(crate) use name::{normalize, quote};
pub(crate) use parser::{parse, parse_expr};

/// How deep brackets, bodies and conditionals may nest.
pub(crate) const MAX_NESTING: usize = 200;

/// No expression in a syntax tree is taller than this, so a pass over one may recurse.
pub(crate) const MAX_HEIGHT: usize = 500;
