//! Nodes and edges with their symbols and words, before any layout.

use crate::report::diagram::svg::{Font, Label};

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
    /// A choice by chance.
    Fork,
    /// One that DOT alone draws, by its name there.
    Named(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Firing {
    Immediate,
    Exponential,
    /// After a fixed time or by any other law.
    Delayed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Head {
    Arrow,
    Inhibitor,
    Plain,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Vertex {
    pub shape: Shape,
    pub label: Label,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    pub head: Head,
    pub label: Label,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Graph {
    pub vertices: Vec<Vertex>,
    pub edges: Vec<Edge>,
    /// Where reading begins.
    pub starts: Vec<usize>,
    /// From left to right, rather than downwards.
    pub sideways: bool,
}

impl Graph {
    /// The width at which a label's lines break.
    pub const MEASURE: f64 = 132.0;

    pub fn add(&mut self, shape: Shape, label: Label) -> usize {
        self.vertices.push(Vertex { shape, label });
        self.vertices.len() - 1
    }

    pub fn join(&mut self, from: usize, to: usize, head: Head, label: Label) {
        self.edges.push(Edge { from, to, head, label });
    }
}

/// A name, over some lines of detail.
pub(super) fn named(name: &str, details: &[String]) -> Label {
    detailed(Label::of(Font::Name, name, Graph::MEASURE, 6), details)
}

pub(super) fn detailed(label: Label, details: &[String]) -> Label {
    const MOST_DETAILS: usize = 8;
    let more = (details.len() > MOST_DETAILS).then_some("…");
    let shown = details.iter().take(MOST_DETAILS).map(String::as_str).chain(more);
    let measure = |detail: &str| if detail.len() > 60 { 1.4 * Graph::MEASURE } else { Graph::MEASURE };
    shown.fold(label, |label, detail| label.and(Font::Note, detail, measure(detail), 6))
}
