//! How the parts are wired, which only the architecture view needs: its meaning is in the expressions.

use std::sync::Arc;

use super::{ExprId, Model, Origin, PartId};

/// Expressions are kept only under `--assume`, which alone colours the view.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schematic {
    pub connections: Vec<Connection>,
    pub indicators: Vec<Indicator>,
    /// The model without `--assume`, with the same connections and indicators.
    pub intact: Option<Arc<Model>>,
    /// The model is too large to draw, so its connections were not traced.
    pub is_abandoned: bool,
}

/// A wire in the body of one part.
#[derive(Clone, Debug)]
pub(crate) struct Connection {
    pub within: PartId,
    pub from: Terminal,
    pub to: Terminal,
    /// The member that it reads, where its source does not say.
    pub label: String,
    pub carries: Vec<ExprId>,
}

/// An end of a wire in the body of a part.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Terminal {
    /// One that the body declares.
    Part(PartId),
    /// A failure, mode, variable or signal that the body declares, by its path.
    Own(String),
    /// An argument, or a part elsewhere that an argument gives.
    Input(String),
    /// A member that is read from outside.
    Output(String),
}

/// A named value that tells the state of a part.
#[derive(Clone, Debug)]
pub(crate) struct Indicator {
    pub origin: Origin,
    pub value: ExprId,
    pub kind: IndicatorKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum IndicatorKind {
    Failure,
    Mode,
    Condition,
    /// The value is a position among these.
    Enumerated(Vec<String>),
    /// With the power of time in its unit.
    Number(i32),
}

impl Schematic {
    /// Whether some part has an input. Otherwise the view would only repeat the list of parts.
    pub fn has_wires(&self) -> bool {
        self.connections.iter().any(|connection| matches!(connection.to, Terminal::Part(_)))
    }

    /// Those of the indicators in order, and then those of the connections.
    pub fn expressions(&self) -> Vec<ExprId> {
        let carried = self.connections.iter().flat_map(|connection| &connection.carries);
        self.indicators.iter().map(|indicator| indicator.value).chain(carried.copied()).collect()
    }

    pub(super) fn visit(&mut self, visit: &mut dyn FnMut(&mut ExprId)) {
        self.indicators.iter_mut().for_each(|indicator| visit(&mut indicator.value));
        self.connections.iter_mut().flat_map(|connection| &mut connection.carries).for_each(visit);
    }
}
