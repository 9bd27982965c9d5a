//! What a name is: its declaration, type, value and description.

use gen_lsp_types as lsp;

use super::cursor::Cursor;
use super::navigation::target_at;
use super::signature::{Signature, label};
use super::snapshot::{ROOT, Snapshot};
use super::values::Values;
use super::workspace::Workspace;
use super::{Answer, markdown};
use crate::check::symbols::Facts;
use crate::ir::Knowledge;
use crate::report::number::{in_years, quantity};
use crate::resolve::builtins::{self, FIELDS};
use crate::resolve::{Declaration, Detail, Kind, Role, Space, Targets};
use crate::source::Span;
use crate::syntax::token::TokenKind;
use crate::syntax::tree::{TIME_UNITS, Unit};
use crate::syntax::{normalize, quote};

/// A longer statement is cut short.
const MAX_LINES: usize = 8;
const MAX_CHARACTERS: usize = 600;
/// Of the options that each declare a member.
const MAX_DECLARATIONS: usize = 4;

pub(super) fn hover(workspace: &Workspace, request: lsp::HoverParams) -> Answer<lsp::Hover> {
    let at = &request.text_document_position_params;
    let (snapshot, point) = workspace.locate(at)?;
    let (span, targets) = target_at(snapshot, point);
    let text = match targets.is_empty() {
        true => built_in(snapshot, span),
        false => Some(declarations(snapshot, &targets, &workspace.document(&at.text_document.uri)?.values)),
    };
    Ok(text.map(|text| lsp::Hover { contents: markdown(text).into(), range: Some(snapshot.range(span)) }))
}

fn code(text: &str) -> String {
    format!("```dep\n{text}\n```")
}

fn declarations(snapshot: &Snapshot, targets: &Targets, values: &Values) -> String {
    let described = targets.iter().take(MAX_DECLARATIONS).map(|&id| {
        let declaration = &snapshot.names().declarations[id];
        let file = declaration.span.file;
        let paragraphs = [
            Some(code(&heading(snapshot, id))),
            snapshot.facts(declaration).map(|facts| type_and_value(snapshot, facts)),
            declaration.doc.map(String::from),
            values.report(declaration.span),
            (file != ROOT).then(|| format!("From `{}`.", snapshot.short_file_name(file))),
        ];
        paragraphs.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
    });
    described.collect::<Vec<_>>().join("\n\n---\n\n")
}

fn heading(snapshot: &Snapshot, id: usize) -> String {
    let declaration = &snapshot.names().declarations[id];
    let word = declaration.kind.word();
    let is_imported = !snapshot.snippet(declaration.extent).starts_with(word);
    match (&declaration.detail, declaration.kind) {
        (Detail::Argument(argument), _) => label(snapshot, argument),
        (_, Kind::Index) => format!("for {}", excerpt(snapshot, declaration.extent)),
        (_, Kind::EnumValue) => {
            let holds = |ty: &&Declaration| ty.kind == Kind::Enum && ty.extent.encloses(declaration.span);
            let ty = snapshot.names().declarations.iter().find(holds);
            format!("{}.{}", quote(ty.map_or("", |ty| ty.name)), quote(declaration.name))
        }
        (_, Kind::Outcome) => format!("\"{}\"", declaration.name),
        (_, Kind::Component | Kind::Alternative) => {
            format!("{word} {}", Signature::declared(snapshot, id).label().trim_end_matches("()"))
        }
        _ if is_imported => format!("{word} {}", quote(declaration.name)),
        _ => excerpt(snapshot, declaration.extent),
    }
}

/// The start of a statement, moved to the left margin.
fn excerpt(snapshot: &Snapshot, statement: Span) -> String {
    let before = snapshot.snippet(Span { start: 0, end: statement.start, ..statement });
    let margin = &before[before.trim_end_matches([' ', '\t']).len()..];
    let lines = || snapshot.snippet(statement).lines().map(|line| line.strip_prefix(margin).unwrap_or(line));
    let text = lines().take(MAX_LINES).chain(lines().nth(MAX_LINES).map(|_| "…")).collect::<Vec<_>>().join("\n");
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text,
    }
}

fn amount(value: f64, dimension: i32) -> String {
    let years = in_years(value, dimension).map_or(String::new(), |years| format!(" ({years})"));
    format!("{}{years}", quantity(value, dimension))
}

fn type_and_value(snapshot: &Snapshot, facts: &Facts) -> String {
    let Some((value, dimension)) = facts.value else { return format!("`{}`", facts.ty) };
    let has_spread = snapshot
        .model
        .iter()
        .flat_map(|model| model.params.iter())
        .any(|param| !matches!(param.knowledge, Knowledge::Exact));
    let caveat = if has_spread { ", with imprecise and uncertain parameters at their modes and means" } else { "" };
    format!("`{}` = {}{caveat}", facts.ty, amount(value, dimension))
}

fn built_in(snapshot: &Snapshot, span: Span) -> Option<String> {
    let name = normalize(snapshot.snippet(span));
    let role = snapshot.names().mention_at(span).map(|mention| mention.role);
    let is_called = snapshot.text(ROOT).get(span.end as usize..)?.trim_start_matches(' ').starts_with('(');
    match (role, &*name) {
        (Some(Role::Field), _) => {
            FIELDS.iter().find(|(field, _)| *field == name).map(|(field, doc)| format!("{}\n\n{doc}", code(field)))
        }
        (Some(Role::Reads(Space::Function)) | None, _) if is_called => builtins::find(&name)
            .map(|builtin| format!("{}\n\n{}", code(&Signature::builtin(builtin).label()), builtin.summary)),
        (Some(Role::Reads(_)), "time") => Some(format!("{}\n\n`Time`\n\nThe current time.", code("time"))),
        (Some(Role::Reads(_)), "cost") => {
            Some(format!("{}\n\n`Real`\n\nThe sum of the system's `cost` statements.", code("cost")))
        }
        (None, _) => literal(snapshot, span),
        _ => None,
    }
}

/// On a unit: its number in the units that results use.
fn literal(snapshot: &Snapshot, span: Span) -> Option<String> {
    let (cursor, written) = (Cursor::new(snapshot, Span { end: span.start, ..span }), snapshot.snippet(span));
    let time_unit = TIME_UNITS.iter().find(|unit| unit.spelling == written);
    let (number, unit) = match cursor.before[..] {
        [.., number, slash] if cursor.written(slash) == "/" => (number, Unit::Per(time_unit?)),
        [.., number] if written == "FIT" => (number, Unit::Fit),
        [.., number] => (number, Unit::Time(time_unit?)),
        [] => return None,
    };
    let value = normalize(cursor.written(number)).parse().ok().filter(|_| number.kind == TokenKind::Number)?;
    let (value, dimension) = unit.to_hours(value);
    Some(format!("{}\n\n= {}", code(snapshot.snippet(Span { start: number.start, ..span })), amount(value, dimension)))
}
