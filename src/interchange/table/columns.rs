//! The declared columns of a `table`, matched to those of its file.

use rustc_hash::FxHashMap;

use super::cell::{UNIT_TITLES, is_unit};
use super::header::{Header, letters};
use super::rows::Row;
use super::{fault, number};
use crate::diagnostic::{Code, Diagnostic, closest, listing};
use crate::source::{FileId, Source, Span};
use crate::syntax::tree::{Parameter, TableDecl, TypeName};

/// How a column's cells are read, which its declared type decides.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    /// A string, or the name of a value of an enumeration.
    Text,
    Truth,
    /// With the power of time in its unit.
    Number(i32),
    /// A list or a distribution, written as in a model.
    Expression,
}

impl Content {
    fn of(ty: &TypeName) -> Self {
        match ty {
            TypeName::Named(name) => match name.text.as_str() {
                "Bool" => Self::Truth,
                "Int" | "Real" | "Probability" => Self::Number(0),
                "Time" => Self::Number(1),
                "Rate" => Self::Number(-1),
                "Distribution" => Self::Expression,
                _ => Self::Text,
            },
            TypeName::List(_) => Self::Expression,
            TypeName::InModule(..) => Self::Text,
        }
    }
}

/// A declared column, as the file has it.
pub(super) struct Column<'a> {
    pub declared: &'a Parameter,
    pub content: Content,
    pub position: Option<usize>,
    /// The unit in its title.
    pub unit: Option<(&'a str, Span)>,
    /// The column that gives its unit in each row.
    pub unit_column: Option<UnitColumn>,
}

#[derive(Clone, Copy)]
pub(super) struct UnitColumn {
    pub position: usize,
    /// Whether it serves no other column, so that all that it holds must be a unit for this one.
    pub is_own: bool,
}

/// What a declaration must be, whatever its file holds.
pub(super) fn check_columns(table: &TableDecl) -> Result<(), Diagnostic> {
    let is_string = |ty: &TypeName| matches!(ty, TypeName::Named(name) if name.text == "String");
    if !table.columns.first().is_some_and(|key| is_string(&key.ty) && key.default.is_none()) {
        let span = table.columns.first().map_or(table.name.span, |key| key.name.span);
        let error = Diagnostic::new(Code::Type, "the first column of a table is its key, a `String` with no default");
        return Err(error.at(span).help("put the column that names each row first, as in `tag: String`"));
    }
    let mut seen = FxHashMap::default();
    table.columns.iter().try_for_each(|Parameter { name, .. }| match seen.insert(letters(&name.text), name.span) {
        Some(first) => Err(Diagnostic::new(Code::Duplicate, format!("the column `{}` is declared twice", name.text))
            .at(name.span)
            .related(first, "first declared here")
            .help("rename one of them; letter case and `_` do not count in a header")),
        None => Ok(()),
    })
}

/// Whether a text has every column that has no default.
pub(super) fn has_header(text: &str, table: &TableDecl) -> bool {
    Header::find(text, FileId::default(), &table.columns).is_some_and(|header| missing(&header, table).is_empty())
}

fn missing<'a>(header: &Header, table: &'a TableDecl) -> Vec<&'a str> {
    let columns = table.columns.iter().zip(&header.titles);
    let lacking = columns.filter(|(column, titles)| titles.is_empty() && column.default.is_none());
    lacking.map(|(column, _)| column.name.text.as_str()).collect()
}

pub(super) fn columns<'a>(
    table: &'a TableDecl,
    header: &'a Header,
    source: &Source,
    diagnostics: &mut Vec<Diagnostic>,
) -> Result<Vec<Column<'a>>, Box<Diagnostic>> {
    let lacking = missing(header, table);
    if !lacking.is_empty() {
        let titles = listing(header.row.cells.iter().filter(|title| !title.is_empty()));
        return Err(fault(format!("`{}` has no column {}", source.name, listing(lacking)), header.row.span)
            .related(table.name.span, "the columns are declared here")
            .help(format!("its header seems to be row {}, which has {titles}", header.row.number))
            .into());
    }
    let (mut columns, units) = (Vec::new(), header.unit_columns());
    let numeric = table.columns.iter().zip(&header.titles).filter_map(|(column, titles)| {
        titles.first().filter(|_| matches!(Content::of(&column.ty), Content::Number(_)))
    });
    let numeric = numeric.count();
    let unnamed: Vec<usize> = units.iter().filter(|(_, owner)| owner.is_empty()).map(|&(at, _)| at).collect();
    for (declared, titles) in table.columns.iter().zip(&header.titles) {
        let (name, span) = (&declared.name.text, |position| header.row.span_of(position, &source.text));
        if let [first, second, ..] = &titles[..] {
            return Err(fault(format!("two columns have the title `{name}`"), span(second.position))
                .related(span(first.position), "the first")
                .help("rename the one that is not to be read")
                .into());
        }
        let (content, position) = (Content::of(&declared.ty), titles.first().map(|title| title.position));
        if position.is_none() {
            diagnostics.extend(near_miss(declared, header, &source.text));
        }
        let unit = titles.first().and_then(|title| Some((title.unit.as_deref()?, span(title.position))));
        let unit = unit.filter(|_| matches!(content, Content::Number(_) | Content::Expression));
        if let Some((text, span)) = unit.filter(|(text, _)| number::unit(text).is_none()) {
            return Err(fault(format!("`{text}`, in the title of `{name}`, is not a unit"), span)
                .help("write a time such as `h`, a rate such as `1/h` or `FIT`, `%`, or nothing")
                .into());
        }
        let named = units.iter().find(|(_, owner)| *owner == letters(name)).map(|&(at, _)| at);
        let beside = position.map(|at| at + 1).filter(|at| unnamed.contains(at));
        let unit_column = match (named, &unnamed[..]) {
            (Some(position), _) => Some(UnitColumn { position, is_own: true }),
            (None, &[position]) => Some(UnitColumn { position, is_own: numeric == 1 && beside.is_some() }),
            (None, _) => beside.map(|position| UnitColumn { position, is_own: true }),
        };
        columns.push(Column { declared, content, position, unit, unit_column });
    }
    Ok(columns)
}

/// Whether a row is a second line of the header, which gives each column of numbers its unit.
pub(super) fn holds_units(row: &Row, columns: &[Column]) -> bool {
    let cell = |column: &Column| column.position.map_or("", |at| row.cell(at));
    let numeric = || columns.iter().filter(|column| matches!(column.content, Content::Number(_)));
    let agrees = |column: &Column| {
        let below = number::unit(cell(column));
        below.is_some() && column.unit.is_none_or(|(above, _)| cell(column).is_empty() || number::unit(above) == below)
    };
    let key = letters(cell(&columns[0]));
    (key.is_empty() || UNIT_TITLES.contains(&key.as_str()))
        && numeric().all(agrees)
        && numeric().any(|column| is_unit(cell(column)))
}

/// A column that is missing takes its default in every row, which a slip in its title must not cause in silence.
fn near_miss(declared: &Parameter, header: &Header, text: &str) -> Option<Diagnostic> {
    let name = letters(&declared.name.text);
    let is_near = |title: &str| {
        let stem = letters(title.split(['(', '[']).next().unwrap_or(title));
        closest(&name, [stem.as_str()]).is_some() || title.split([' ', '_', '-']).any(|word| letters(word) == name)
    };
    let (position, title) = header.others().find(|&(_, title)| is_near(title))?;
    let message = format!("there is no column `{}`, so every row takes its default", declared.name.text);
    let warning = Diagnostic::new(Code::ImportReading, message).at(header.row.span_of(position, text));
    Some(warning.help(format!("if `{title}` is meant, give it and the declared column the same name")))
}
