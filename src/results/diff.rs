//! What differs in meaning between two versions of a model.

/// One property that differs. `None` is a version that lacks it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    pub what: String,
    pub before: Option<String>,
    pub after: Option<String>,
}
