//! The tree of a document's declarations.

use gen_lsp_types::{self as lsp, SymbolKind as Icon};

use super::Answer;
use super::snapshot::{ROOT, Snapshot};
use super::workspace::Workspace;
use crate::resolve::{Home, Kind};

pub(super) fn outline(
    workspace: &Workspace,
    request: lsp::DocumentSymbolParams,
) -> Answer<lsp::DocumentSymbolResponse> {
    Ok(Some(symbols(workspace.snapshot(&request.text_document.uri)?, Home::File(ROOT)).into()))
}

fn symbols(snapshot: &Snapshot, home: Home) -> Vec<lsp::DocumentSymbol> {
    let names = snapshot.names();
    let symbol = |id: usize| {
        let declaration = &names.declarations[id];
        Some(lsp::DocumentSymbol::new(
            Some(declaration.name.to_string()).filter(|name| !name.trim().is_empty())?,
            Some(snapshot.kind_and_type(declaration)),
            icon(declaration.kind)?,
            None,
            None,
            snapshot.range(declaration.extent),
            snapshot.range(declaration.span),
            Some(symbols(snapshot, Home::Inside(id))),
        ))
    };
    names.inside(home).filter_map(symbol).collect()
}

/// `None` for what an outline leaves out.
fn icon(kind: Kind) -> Option<Icon> {
    Some(match kind {
        Kind::Module => Icon::Module,
        Kind::Param => Icon::Constant,
        Kind::Function => Icon::Function,
        Kind::Component => Icon::Class,
        Kind::Alternative | Kind::Enum => Icon::Enum,
        Kind::Table => Icon::Array,
        Kind::Column => Icon::Field,
        Kind::EnumValue | Kind::Option | Kind::Mode => Icon::EnumMember,
        Kind::Part => Icon::Object,
        Kind::Failure | Kind::Ccf => Icon::Field,
        Kind::Event | Kind::EventTree | Kind::Signal => Icon::Event,
        Kind::Transition | Kind::Dependency => Icon::Method,
        Kind::Measure => Icon::Number,
        Kind::Let | Kind::Place | Kind::Var => Icon::Variable,
        Kind::Argument | Kind::Index | Kind::Outcome => return None,
    })
}
