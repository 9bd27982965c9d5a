//! Finding the declared columns of a `table` in a file's header, with the units that it gives them.

use super::cell::{UNIT_TITLES, annotation, is_unit};
use super::rows::{DELIMITERS, Row, filled_rows};
use crate::source::FileId;
use crate::syntax::tree::Parameter;

/// A title block is shorter than this many rows.
const MOST_ROWS_ABOVE: usize = 200;

/// The row that names the columns.
pub(super) struct Header {
    pub delimiter: u8,
    pub row: Row,
    /// For each declared column, the titles that name it. More than one is a mistake.
    pub titles: Vec<Vec<Title>>,
}

/// A cell of the header that names a declared column.
pub(super) struct Title {
    pub position: usize,
    /// What follows the name, which for a column of numbers must be its unit.
    pub unit: Option<String>,
}

/// The letters and digits of a title in lower case, so that `Proof test`, `proof-test` and `proof_test` are one.
pub(super) fn letters(title: &str) -> String {
    title.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The unit in `DU (FIT)`, `DU [1/h]` or `DU in FIT`, or in a `loose` form such as `DU FIT`, `du_fit` or `DC %`.
fn unit_after<'t>(name: &str, title: &'t str, loose: bool) -> Option<&'t str> {
    let cuts = title.match_indices([' ', '(', '[', '_', ',', '%', '/', '\n']).map(|(at, _)| title.split_at(at));
    cuts.filter(|(before, _)| letters(before) == name).find_map(|(_, after)| {
        let word = after.trim_start_matches([' ', '_', ',', '\n']);
        // Another lone letter is more likely part of the name, as in `lambda_d`.
        let is_loose_unit = is_unit(word) && (word.len() > 1 || matches!(word, "h" | "%"));
        annotation(after).or(Some(word).filter(|_| is_loose_unit && (loose || word == "%")))
    })
}

fn titles(row: &Row, columns: &[Parameter]) -> Vec<Vec<Title>> {
    let names: Vec<String> = columns.iter().map(|column| letters(&column.name.text)).collect();
    let plain: Vec<String> = row.cells.iter().map(|cell| letters(cell)).collect();
    let find = |name: &String, loose: bool| -> Vec<Title> {
        let title = |(position, cell): (usize, &String)| match unit_after(name, cell, loose) {
            _ if plain[position] != *name && names.contains(&plain[position]) => None,
            None if plain[position] != *name => None,
            unit => Some(Title { position, unit: unit.map(String::from) }),
        };
        let mut found: Vec<Title> = row.cells.iter().enumerate().filter_map(title).collect();
        // A column such as `DU (old)` or `DU (source)` may stand beside the one that is meant.
        let is_meant = |title: &Title| title.unit.as_deref().is_none_or(is_unit);
        if found.iter().any(is_meant) {
            found.retain(is_meant);
        }
        found
    };
    let of_column =
        |name| Some(find(name, false)).filter(|found| !found.is_empty()).unwrap_or_else(|| find(name, true));
    names.iter().map(of_column).collect()
}

impl Header {
    /// The first row that names the most columns, under any delimiter. Without any, the first row.
    pub fn find(text: &str, file: FileId, columns: &[Parameter]) -> Option<Self> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            let rows = filled_rows(text, file, delimiter).take(MOST_ROWS_ABOVE);
            rows.map(move |row| Self { delimiter, titles: titles(&row, columns), row })
        });
        // Read with the wrong delimiter, a row is one long cell. A title of one word is shorter than the header too.
        let merit = |header: &Self| (header.named(), header.row.filled() > 1);
        candidates.reduce(|best, next| if merit(&next) > merit(&best) { next } else { best })
    }

    /// How many of the declared columns it names.
    pub fn named(&self) -> usize {
        self.titles.iter().filter(|found| !found.is_empty()).count()
    }

    /// The positions and titles of the columns that the model does not declare.
    pub fn others(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_declared = |position: usize| self.titles.iter().flatten().any(|title| title.position == position);
        self.row.cells.iter().map(String::as_str).enumerate().filter(move |&(position, _)| !is_declared(position))
    }

    /// The positions of the columns that hold units. Each comes with what its title has beside the word for a unit, as
    /// `du` in `DU unit`.
    pub fn unit_columns(&self) -> Vec<(usize, String)> {
        let owner = |title: String| {
            let words = UNIT_TITLES.iter().map(|word| letters(word));
            let rests = words.filter_map(|word| title.strip_suffix(&word).or(title.strip_prefix(&word)));
            rests.min_by_key(|rest| rest.len()).map(String::from)
        };
        self.others().filter_map(|(position, title)| Some((position, owner(letters(title))?))).collect()
    }
}
