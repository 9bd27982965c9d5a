//! Renaming. Each model that it touches is compiled with the new name first, and every name must mean what it did.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use gen_lsp_types as lsp;

use super::Answer;
use super::navigation::{Family, target_at};
use super::snapshot::{Buffers, Snapshot};
use super::workspace::{Origin, Workspace};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::Format;
use crate::resolve::{Detail, Kind, Mention, Role, Targets};
use crate::source::Span;
use crate::syntax::{normalize, quote};

pub(super) fn prepare(workspace: &Workspace, request: lsp::PrepareRenameParams) -> Answer<lsp::PrepareRenameResult> {
    let (snapshot, point) = workspace.locate(&request.text_document_position_params)?;
    let (span, _, placeholder) = subject(workspace, snapshot, point)?;
    Ok(Some(lsp::PrepareRenamePlaceholder { range: snapshot.range(span), placeholder }.into()))
}

pub(super) fn rename(workspace: &Workspace, request: lsp::RenameParams) -> Answer<lsp::WorkspaceEdit> {
    let (snapshot, point) = workspace.locate(&request.text_document_position_params)?;
    let (_, targets, old) = subject(workspace, snapshot, point)?;
    let new = legal_name(&request.new_name)?;
    let new_text = quote(&new);
    let is_param = targets.iter().any(|&id| snapshot.names().declarations[id].kind == Kind::Param);
    if is_param && (old == "mission") != (new == "mission") {
        return Err(format!("cannot rename `{old}` to `{new}`: measures read `mission` without naming it"));
    }
    let family = Family::everywhere(workspace, snapshot, &targets, &[&old, &new]);
    let mut files: BTreeMap<&Path, (&Snapshot, Vec<&Mention>)> = BTreeMap::new();
    for (origin, model, mention) in family.mentions() {
        files.entry(editable(origin, &old)?).or_insert((model, Vec::new())).1.push(mention);
    }
    let (mut texts, mut changes) = (Vec::new(), HashMap::new());
    for (&path, (model, mentions)) in &mut files {
        let file = mentions[0].span.file;
        mentions.sort_by_key(|mention| mention.span.start);
        let spans = || mentions.iter().map(|mention| Span { file, ..mention.span });
        texts.push((path, replaced(model.text(file), spans(), &new_text)));
        let edits = spans().map(|span| lsp::TextEdit { range: model.range(span), new_text: new_text.to_string() });
        changes.extend(workspace.uri(model, file).map(|uri| (uri, edits.collect())));
    }
    let changed: Buffers = texts.iter().map(|(path, text)| (*path, text.as_str())).collect();
    for before in family.models.iter().filter(|model| changed.keys().any(|path| model.reads(path))) {
        require_clarity(before, &old)?;
        require_same_meaning(before, &workspace.compile(&before.path, Default::default(), &changed))
            .map_err(|reason| format!("cannot rename `{old}` to `{new}`: {reason}"))?;
    }
    Ok(Some(lsp::WorkspaceEdit { changes: Some(changes), ..Default::default() }))
}

/// The name at a point, what it refers to, and its spelling.
fn subject(workspace: &Workspace, snapshot: &Snapshot, point: Span) -> Result<(Span, Targets, String), String> {
    let (span, targets) = target_at(snapshot, point);
    let declarations = || targets.iter().map(|&id| &snapshot.names().declarations[id]);
    let name = declarations().next().ok_or("only a name that a model declares can be renamed")?.name;
    for declaration in declarations() {
        editable(&workspace.origin(snapshot, declaration.span.file), name)?;
        if let Detail::Module { open: true, .. } = declaration.detail {
            return Err(format!("`{name}` is the module's own name; give it another with `as`"));
        } else if declaration.kind == Kind::Outcome {
            return Err(format!("`{name}` is an outcome, which is a string and not a name"));
        } else if declaration.kind == Kind::Column {
            return Err(format!("`{name}` is the title of a column, which must change in the table's file too"));
        }
    }
    require_clarity(snapshot, name)?;
    Ok((span, targets.clone(), name.into()))
}

fn editable<'o>(origin: &'o Origin, name: &str) -> Result<&'o Path, String> {
    match origin {
        Origin::Library(module) => Err(format!("`{name}` belongs to the library module `{module}`")),
        Origin::File(path) if Format::of(path, "") != Ok(Format::Dep) => {
            Err(format!("`{name}` belongs to `{}`, which is not a .dep file", path.display()))
        }
        Origin::File(path) => Ok(path),
    }
}

/// The name that the user means, with or without backticks.
fn legal_name(typed: &str) -> Result<String, String> {
    let typed = normalize(typed);
    let name = typed.trim();
    let name = name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')).unwrap_or(name);
    if name.is_empty() || name.contains(|character: char| character == '`' || character.is_control()) {
        return Err("a name cannot be empty, nor hold a backtick or a line break".into());
    }
    Ok(name.into())
}

fn replaced(text: &str, spans: impl Iterator<Item = Span>, replacement: &str) -> String {
    let (mut result, mut copied) = (String::new(), 0);
    for span in spans {
        result.extend([text.get(copied..span.start as usize).unwrap_or(""), replacement]);
        copied = span.end as usize;
    }
    result + text.get(copied..).unwrap_or("")
}

fn place(snapshot: &Snapshot, span: Span) -> String {
    format!("line {} of `{}`", snapshot.range(span).start.line + 1, snapshot.short_file_name(span.file))
}

/// Refuses where a mention of the name could go unseen.
fn require_clarity(snapshot: &Snapshot, name: &str) -> Result<(), String> {
    let names = snapshot.names();
    if let Some(&statement) =
        names.unparsed.iter().find(|&&statement| normalize(snapshot.snippet(statement)).contains(name))
    {
        return Err(format!(
            "mend the syntax error at {} first, as it may hide a use of `{name}`",
            place(snapshot, statement)
        ));
    }
    let is_unclear = |mention: &&Mention| {
        matches!(mention.role, Role::Member(..)) && mention.targets.is_empty() && mention.name == name
    };
    match names.mentions.iter().find(is_unclear) {
        Some(mention) => Err(format!("it is not clear which `{name}` is meant at {}", place(snapshot, mention.span))),
        None => Ok(()),
    }
}

fn require_same_meaning(before: &Snapshot, after: &Snapshot) -> Result<(), String> {
    let count =
        |snapshot: &Snapshot, code: Code| snapshot.diagnostics.iter().filter(|found| found.code == code).count();
    let is_new = |found: &&Diagnostic| found.is_error() && count(after, found.code) > count(before, found.code);
    if let Some(error) = after.diagnostics.iter().find(is_new) {
        return Err(error
            .span
            .map_or(error.message.clone(), |span| format!("{}, at {}", error.message, place(after, span))));
    }
    let (old, new) = (&before.names().mentions, &after.names().mentions);
    let differs = |&(index, mention): &(usize, &Mention)| {
        new.get(index).is_none_or(|then| (then.role, &then.targets) != (mention.role, &mention.targets))
    };
    match old.iter().enumerate().find(differs) {
        Some((_, mention)) => {
            Err(format!("`{}` at {} would mean something else", mention.name, place(before, mention.span)))
        }
        None => Ok(()),
    }
}
