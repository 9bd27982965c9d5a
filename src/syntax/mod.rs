//! Text to tree, and tree to text.

pub(crate) mod tree;
