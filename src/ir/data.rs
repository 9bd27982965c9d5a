//! The tables that a model read, kept for its reports. Their numbers reach the engines as parameters.

use super::Origin;

#[derive(Debug)]
pub(crate) struct DataTable {
    pub origin: Origin,
    /// The file, and its sheet if it has any.
    pub source: String,
    /// Of every column of the file, then of the declared columns that it lacks.
    pub titles: Vec<String>,
    /// Each cell as it is written, unless a default or an override gave its value.
    pub rows: Vec<Vec<String>>,
}

impl DataTable {
    /// Whether the path of a parameter is that of one of its cells.
    pub fn holds(&self, path: &str) -> bool {
        path.strip_prefix(&self.origin.path).is_some_and(|rest| rest.starts_with("[\""))
    }
}
