//! A failure modes and effects analysis.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fmea {
    /// The feared events, by the names that the measure gives them.
    pub events: Vec<String>,
    /// The failures in the order of their declarations, and then the transitions that act as failures.
    pub rows: Vec<FmeaRow>,
    /// Where not all cut sets could be found: the greatest order up to which they were.
    pub max_order: Option<usize>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FmeaRow {
    pub path: String,
    pub description: Option<String>,
    /// How it occurs, and how it is found and mended, in words.
    pub law: String,
    pub detection: String,
    pub rate: Option<f64>,
    /// That it holds at the measure's time, where its own law decides that.
    pub probability: Option<f64>,
    /// The events that it changes by itself, in its own part and elsewhere. One that it ends has `not` before it.
    pub local: Vec<String>,
    pub intermediate: Vec<String>,
    /// The feared events that it brings on by itself, and those of them that chance may avert.
    pub effects: Vec<String>,
    pub sometimes: Vec<String>,
    /// For each feared event, the size of the smallest cut set that holds it.
    pub orders: Vec<Option<usize>>,
}
