//! The arguments of functions and types, shown while a call is typed.

use gen_lsp_types as lsp;

use super::cursor::{Call, Cursor};
use super::snapshot::Snapshot;
use super::workspace::Workspace;
use super::{Answer, markdown};
use crate::resolve::builtins::{self, Builtin};
use crate::resolve::{Detail, Home};
use crate::syntax::quote;
use crate::syntax::tree;

pub(super) struct Signature {
    name: String,
    pub parameters: Vec<Parameter>,
    /// How many parameters may go by position.
    positional: usize,
    returns: Option<String>,
    pub doc: Option<String>,
}

pub(super) struct Parameter {
    pub name: String,
    pub label: String,
    pub doc: Option<String>,
}

impl Parameter {
    pub fn takes_any_number(&self) -> bool {
        self.name.ends_with('…')
    }
}

/// Such as `repair_time: Time = 8 h`.
pub(super) fn label(snapshot: &Snapshot, argument: &tree::Parameter) -> String {
    let default = argument
        .default
        .iter()
        .flat_map(|value| ["="].into_iter().chain(snapshot.snippet(value.span).split_whitespace()));
    default.fold(format!("{}: {}", quote(&argument.name.text), argument.ty), |label, word| label + " " + word)
}

impl Signature {
    pub fn builtin(builtin: &Builtin) -> Self {
        let parameter = |(position, &name): (usize, &&str)| {
            let label = if position < builtin.positional { name.into() } else { format!("{name} = …") };
            Parameter { name: name.into(), label, doc: None }
        };
        Self {
            name: builtin.name.into(),
            parameters: builtin.parameters.iter().enumerate().map(parameter).collect(),
            positional: builtin.positional,
            returns: None,
            doc: Some(builtin.summary.into()),
        }
    }

    pub fn declared(snapshot: &Snapshot, id: usize) -> Self {
        let names = snapshot.names();
        let parameters = names.inside(Home::Inside(id)).filter_map(|id| {
            let Detail::Argument(argument) = names.declarations[id].detail else { return None };
            Some(Parameter {
                name: argument.name.text.clone(),
                label: label(snapshot, argument),
                doc: argument.doc.clone(),
            })
        });
        let (parameters, declaration): (Vec<_>, _) = (parameters.collect(), &names.declarations[id]);
        Self {
            name: quote(declaration.name).into(),
            positional: parameters.len(),
            parameters,
            returns: if let Detail::Returns(ty) = declaration.detail { Some(ty.to_string()) } else { None },
            doc: declaration.doc.map(String::from),
        }
    }

    pub fn of_call(snapshot: &Snapshot, cursor: &Cursor, call: &Call) -> Option<Self> {
        let names = snapshot.names();
        // The arguments after `Supply.passive` are those of `Supply`.
        let found = (1..=call.path.len())
            .rev()
            .flat_map(|length| names.find_path(&call.path[..length], call.space, cursor.scope()));
        match (found.into_iter().find(|&id| names.declarations[id].kind.is_callable()), &call.path[..]) {
            (Some(id), _) => Some(Self::declared(snapshot, id)),
            (None, [name]) => builtins::find(name).map(Self::builtin),
            (None, _) => None,
        }
    }

    pub fn label(&self) -> String {
        let labels: Vec<&str> = self.parameters.iter().map(|parameter| parameter.label.as_str()).collect();
        let returns = self.returns.as_ref().map_or(String::new(), |ty| format!(" -> {ty}"));
        format!("{}({}){returns}", self.name, labels.join(", "))
    }

    /// The parameter that the argument at `position`, with or without a name, is for.
    pub fn slot(&self, position: usize, key: Option<&str>) -> Option<usize> {
        match key {
            Some(key) => self.parameters.iter().position(|parameter| parameter.name == key),
            None if position < self.positional => Some(position),
            None => self.parameters.iter().position(Parameter::takes_any_number),
        }
    }

    /// The parameters that no argument before the cursor's has taken.
    pub fn unfilled(&self, call: &Call) -> impl Iterator<Item = usize> {
        let earlier = call.keys.iter().enumerate().rev().skip(1);
        let taken: Vec<usize> = earlier.filter_map(|(position, key)| self.slot(position, key.as_deref())).collect();
        (0..self.parameters.len()).filter(move |slot| !taken.contains(slot))
    }

    fn active(&self, call: &Call) -> Option<usize> {
        let (key, earlier) = call.keys.split_last()?;
        match key {
            Some(key) => self.slot(earlier.len(), Some(key)),
            None if earlier.iter().any(Option::is_some) => self.unfilled(call).next(),
            None => self.slot(earlier.len(), None).or_else(|| self.unfilled(call).next()),
        }
    }
}

pub(super) fn help(workspace: &Workspace, request: lsp::SignatureHelpParams) -> Answer<lsp::SignatureHelp> {
    let (snapshot, point) = workspace.locate(&request.text_document_position_params)?;
    let cursor = Cursor::new(snapshot, point);
    let found = cursor.calls().find_map(|call| Some((Signature::of_call(snapshot, &cursor, &call)?, call)));
    let Some((signature, call)) = found else { return Ok(None) };
    let documentation = |doc: &Option<String>| doc.clone().map(|doc| markdown(doc).into());
    let units = |text: &str| text.encode_utf16().count() as u32;
    let mut start = units(&signature.name) + units("(");
    let parameters = signature.parameters.iter().map(|parameter| {
        let range = (start, start + units(&parameter.label));
        start = range.1 + units(", ");
        lsp::ParameterInformation { label: range.into(), documentation: documentation(&parameter.doc) }
    });
    let information = lsp::SignatureInformation {
        label: signature.label(),
        documentation: documentation(&signature.doc),
        parameters: Some(parameters.collect()),
        active_parameter: None,
    };
    let active = signature.active(&call).unwrap_or(signature.parameters.len()) as u32;
    Ok(Some(lsp::SignatureHelp {
        signatures: vec![information],
        active_signature: Some(0),
        active_parameter: Some(active.into()),
    }))
}
