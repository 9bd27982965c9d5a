//! The tables that the model read, with the columns that it does not use, such as the source of each figure.

use maud::{Markup, html};

use super::parts::{Column, message, table};
use crate::ir::{DataTable, Model};

pub(super) fn tables(model: &Model) -> Markup {
    html! { @for data in &model.tables { (one(data)) } }
}

fn one(data: &DataTable) -> Markup {
    let is_numeric = |position: usize| {
        let mut cells = data.rows.iter().map(|row| &row[position]).filter(|cell| !cell.is_empty());
        position > 0 && cells.all(|cell| cell.starts_with(|first: char| first.is_ascii_digit() || first == '-'))
    };
    let titles = data.titles.iter().enumerate();
    let columns: Vec<Column> =
        titles.map(|(at, title)| if is_numeric(at) { Column::Number(title) } else { Column::Words(title) }).collect();
    let rows = data.rows.iter().map(|row| row.iter().map(|cell| html! { (cell) }).collect());
    html! {
        p { b { (data.origin.path) } ", from " code { (data.source) } ". " @if let Some(doc) = &data.origin.doc { (message(doc)) } }
        (table("", &columns, rows))
    }
}
