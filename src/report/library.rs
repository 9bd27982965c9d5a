//! The manual of a library module, from its comments.

use std::fmt::Write;

use crate::source::FileId;
use crate::syntax;
use crate::syntax::tree::{Parameter, Statement, StatementKind};

/// As Markdown. The comment that opens the file introduces it.
pub(crate) fn manual(name: &str, text: &str) -> String {
    let opening = text.lines().map_while(|line| line.strip_prefix("//")).map(|line| format!("{}\n", line.trim()));
    let mut manual = format!("## std.{name}\n\n{}", opening.collect::<String>());
    for Statement { doc, kind, .. } in &syntax::parse(text, FileId::default(), &mut Vec::new()) {
        let (name, parameters, body) = match kind {
            StatementKind::Function { name, parameters, .. } if !name.text.starts_with('_') => {
                (name, parameters, &[][..])
            }
            StatementKind::Component { name, parameters, body } => (name, parameters, &body[..]),
            StatementKind::Enum { name, values } => {
                let values: Vec<&str> = values.iter().map(|value| value.text.as_str()).collect();
                let (name, doc) = (&name.text, doc.as_deref().unwrap_or(""));
                _ = writeln!(manual, "\n### {name}\n\n{doc}\n\n`enum {name} {{ {} }}`", values.join(", "));
                continue;
            }
            _ => continue,
        };
        _ = writeln!(manual, "\n### {}\n\n{}\n", name.text, doc.as_deref().unwrap_or(""));
        if parameters.iter().any(|parameter| parameter.doc.is_some()) {
            manual += "| Argument | Meaning |\n|---|---|\n";
            parameters.iter().for_each(|parameter| {
                _ = writeln!(
                    manual,
                    "| `{}` | {} |",
                    declaration(parameter, text),
                    parameter.doc.as_deref().unwrap_or("").replace('\n', " ")
                )
            });
        } else {
            _ = writeln!(
                manual,
                "`{}({})`",
                name.text,
                parameters.iter().map(|parameter| declaration(parameter, text)).collect::<Vec<_>>().join(", ")
            );
        }
        let members: String = body.iter().filter_map(member).collect();
        if !members.is_empty() {
            _ = write!(manual, "\n| Member | Meaning |\n|---|---|\n{members}");
        }
    }
    manual
}

fn declaration(parameter: &Parameter, text: &str) -> String {
    let default =
        parameter.default.as_ref().map_or(String::new(), |default| format!(" = {}", &text[default.span.range()]));
    format!("{}: {}{default}", parameter.name.text, parameter.ty)
}

fn member(statement: &Statement) -> Option<String> {
    let kind = match statement.kind {
        StatementKind::Measure { .. } => "measure ",
        StatementKind::Require { .. } => "require ",
        _ => "",
    };
    let name = match &statement.kind {
        StatementKind::Event { name, .. } | StatementKind::Let { name, .. } | StatementKind::Measure { name, .. } => {
            name
        }
        StatementKind::Require { name, .. } => name.as_ref()?,
        StatementKind::Mode { names, .. } => names.first()?,
        StatementKind::Failure { names, .. } | StatementKind::Place { names, .. } => &names.first()?.name,
        _ => return None,
    };
    Some(format!("| {kind}`{}` | {} |\n", name.text, statement.doc.as_ref()?))
}
