//! Event trees as they were written, which only diagrams need: their meaning is in the events of their outcomes.

use super::{ExprId, Origin};

#[derive(Clone, Debug)]
pub(crate) struct EventTree {
    pub origin: Origin,
    /// The value of its `from`, with its dimension. It may read the answers of queries. `None` also where `--measure`
    /// has replaced the measures.
    pub frequency: Option<(ExprId, i32)>,
    /// In the order written, with the trees that it transfers to spelled out.
    pub sequences: Vec<TreeSequence>,
}

/// One way through an event tree.
#[derive(Clone, Debug)]
pub(crate) struct TreeSequence {
    /// The condition of each fork, and whether it holds on this way.
    pub steps: Vec<(ExprId, bool)>,
    /// That this way is taken.
    pub condition: ExprId,
    /// Where it ends in several, their names with commas between them.
    pub outcome: String,
}

/// An event tree of another format, whose meaning is in the measures of its sequences.
#[derive(Clone, Debug)]
pub(crate) struct ImportedTree {
    pub initiator: String,
    /// In the order of the file.
    pub paths: Vec<ImportedPath>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ImportedPath {
    /// Each functional event, with its state.
    pub states: Vec<(String, String)>,
    pub sequence: String,
    /// The name of the measure of that sequence, which covers every path to it.
    pub measure: String,
}

impl EventTree {
    pub(super) fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        self.frequency.iter_mut().for_each(|(frequency, _)| visit(frequency));
        for TreeSequence { steps, condition, .. } in &mut self.sequences {
            steps.iter_mut().map(|(fork, _)| fork).chain([condition]).for_each(&mut *visit);
        }
    }
}
