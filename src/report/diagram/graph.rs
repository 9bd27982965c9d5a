//! Nodes and edges with their symbols and words, before any layout.

use crate::report::diagram::svg::{Font, Label};

/// The symbol of a vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Block,
    /// A mode, or a state of a chain.
    State {
        initial: bool,
        feared: bool,
    },
    Place {
        tokens: f64,
    },
    /// A transition of a net.
    Bar(Firing),
    Junction,
    /// In an architecture: a part, and a failure or variable that feeds one.
    Part(Health),
    Cause(Health),
    /// A choice by chance.
    Fork,
    /// One that DOT alone draws, by its name there.
    Named(&'static str),
}

/// What an assumption has done to something, from the least to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    Intact,
    Changed,
    Failed,
}

/// The timing of a net's transition, which decides how its bar is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Firing {
    Immediate,
    Exponential,
    /// After a fixed time or by any other law.
    Delayed,
}

/// What an edge ends in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Head {
    Arrow,
    Inhibitor,
    Plain,
}

/// A state, place, transition or block.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Vertex {
    pub shape: Shape,
    pub label: Label,
    /// What a part holds, which is drawn within its box.
    pub inside: Option<Box<NodeLinkDiagram>>,
}

/// It joins two vertices, which are given by their positions.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    pub head: Head,
    pub label: Label,
    /// A wire whose value an assumption has changed.
    pub is_broken: bool,
}

/// What the layered layout and DOT draw: modes, nets, chains, networks and architectures.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct NodeLinkDiagram {
    pub vertices: Vec<Vertex>,
    pub edges: Vec<Edge>,
    /// Where reading begins.
    pub starts: Vec<usize>,
    /// From left to right, rather than downwards.
    pub sideways: bool,
    /// Every edge is to lead onwards, unless it closes a cycle.
    pub is_flow: bool,
}

impl NodeLinkDiagram {
    /// The width at which a label's lines break.
    pub const LABEL_WIDTH: f64 = 132.0;

    pub fn add(&mut self, shape: Shape, label: Label) -> usize {
        self.vertices.push(Vertex { shape, label, inside: None });
        self.vertices.len() - 1
    }

    /// Its vertices, with those inside them.
    pub fn size(&self) -> usize {
        self.vertices.iter().map(|vertex| 1 + vertex.inside.as_ref().map_or(0, |inside| inside.size())).sum()
    }

    pub fn join(&mut self, from: usize, to: usize, head: Head, label: Label) {
        self.edges.push(Edge { from, to, head, label, is_broken: false });
    }
}

/// A name, over some lines of detail.
pub(super) fn named(name: &str, details: &[String]) -> Label {
    detailed(Label::of(Font::Name, name, NodeLinkDiagram::LABEL_WIDTH, 6), details)
}

pub(super) fn detailed(label: Label, details: &[String]) -> Label {
    const MOST_DETAILS: usize = 8;
    let more = (details.len() > MOST_DETAILS).then_some("…");
    let shown = details.iter().take(MOST_DETAILS).map(String::as_str).chain(more);
    let measure = |detail: &str| {
        if detail.len() > 60 { 1.4 * NodeLinkDiagram::LABEL_WIDTH } else { NodeLinkDiagram::LABEL_WIDTH }
    };
    shown.fold(label, |label, detail| label.and(Font::Note, detail, measure(detail), 6))
}
