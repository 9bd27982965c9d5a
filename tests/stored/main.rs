//! What users may have kept from a release: models, the JSON that it printed for them, snapshots, and a program that uses its
//! library. Every later release must pass these tests unchanged. The stored shards are merged in `tests/cli`.

#![allow(clippy::disallowed_macros, clippy::disallowed_methods, clippy::disallowed_types)]

mod library;
mod results;
mod snapshots;
