//! Text to tree, and tree to text.

mod earlier;
pub(crate) mod keyword;
mod name;
mod operator;
mod parser;
mod printer;
mod shift;
mod split;
pub(crate) mod token;
pub(crate) mod tree;
mod walk;

pub(crate) use earlier::Earlier;
pub(crate) use name::{normalize, quote};
pub(crate) use parser::{parse, parse_edited, parse_expr, parse_expr_at};
pub(crate) use printer::{format, numeral, print, print_expr};

/// How deep brackets, bodies and conditionals may nest.
pub(crate) const MAX_NESTING: usize = 200;

/// No expression in a syntax tree is taller than this, so a pass over one may recurse.
pub(crate) const MAX_HEIGHT: usize = 500;

/// Runs `work` with room on the stack for this many levels of nesting beyond its own, even in a debug build.
pub(crate) fn with_stack<T>(levels: usize, work: impl FnOnce() -> T) -> T {
    let room = (levels + 4) * (32 << 10);
    stacker::maybe_grow(room, room + (1 << 20), work)
}
