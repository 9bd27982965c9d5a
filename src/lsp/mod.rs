//! The language server. It only translates: what a model means comes from the compiler and the engines.
//!
//! One thread answers every message from a `Snapshot`, which is one document compiled once. An edit drops the
//! snapshots that read the document. Only measures and tests are run elsewhere, and the next edit cancels them.

mod client;
mod completion;
mod cursor;
mod diagnostics;
mod formatting;
mod highlight;
mod hover;
mod inbox;
mod library;
mod lines;
mod navigation;
mod outline;
mod rename;
mod requests;
mod scenarios;
mod server;
mod signature;
mod snapshot;
mod uri;
mod values;
mod workspace;

#[cfg(test)]
mod tests;

pub(crate) use server::serve;

/// A request's result, or why it is refused, in words for the user.
type Answer<T> = Result<Option<T>, String>;

fn markdown(value: String) -> gen_lsp_types::MarkupContent {
    gen_lsp_types::MarkupContent { kind: gen_lsp_types::MarkupKind::Markdown, value }
}
