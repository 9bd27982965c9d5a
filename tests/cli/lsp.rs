//! `depc lsp`, spoken to as an editor would, and the editors' own files.

mod client;
mod completion;
mod keywords;
mod navigation;
mod reading;
mod rename;
mod scenarios;
mod session;
