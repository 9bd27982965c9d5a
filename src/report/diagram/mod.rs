//! Diagrams of a model, as SVG or DOT.

mod alternatives;
mod architecture;
mod blocks;
mod captioner;
mod chain;
mod dot;
mod event_tree;
mod graph;
mod layered;
mod modes;
mod net;
mod subjects;
pub(crate) mod svg;
#[cfg(test)]
mod tests;
mod tree;

use rustc_hash::FxHashMap;

use crate::ir::{ExprId, Knowledge, Notation};
use crate::results::Listing;
use alternatives::Outline;
pub(crate) use architecture::Changes;
use blocks::Blocks;
pub(crate) use captioner::{Captioner, as_range};
use event_tree::Staircase;
pub(crate) use event_tree::TreeNumbers;
use graph::NodeLinkDiagram;
pub(crate) use subjects::{GateMeasure, Subjects};
use svg::{Align, Canvas, Font, Label, Picture};
use tree::Forest;

/// Of the gates and failures for which it is known exactly, by the `GateMeasure` of the `Subjects`.
pub(crate) type Probabilities = FxHashMap<ExprId, f64>;

/// One diagram, before it is laid out.
pub(crate) struct Diagram {
    pub title: String,
    /// How to read it.
    pub note: String,
    drawing: Drawing,
}

/// A diagram's content, by the layout that it needs.
enum Drawing {
    Trees(Forest),
    EventTree(Staircase),
    Blocks(Blocks),
    NodeLinkDiagram(NodeLinkDiagram),
    Outline(Outline),
}

/// As much of a diagram as one page holds.
pub(crate) struct Sheet {
    /// What links to it point at.
    pub id: String,
    pub title: String,
    pub picture: Picture,
}

/// What the numbers of a diagram mean.
fn legend(captioner: &Captioner, subjects: &Subjects, has_some: bool, has_gaps: bool) -> String {
    let Some(gate_measure) = subjects.gate_measure.filter(|_| has_some) else { return String::new() };
    let mut note =
        format!("Q is {}, exact to the digits shown.", gate_measure.meaning(captioner.model, &subjects.tops));
    if captioner.model.params.iter().any(|param| !matches!(param.knowledge, Knowledge::Exact)) {
        note += " Imprecise and uncertain parameters stand at their modes and means.";
    }
    note + if has_gaps { " It is left out where an exact value was not at hand." } else { "" }
}

fn titled(kind: &str, captioner: &Captioner, top: ExprId) -> String {
    captioner.describer.origin(top).map_or(kind.into(), |origin| format!("{kind} of {}", origin.path))
}

impl Diagram {
    pub fn fault_tree(captioner: &Captioner, subjects: &Subjects, probabilities: &Probabilities) -> Option<Self> {
        let title = match subjects.tops[..] {
            [] => return None,
            [top] => titled("Fault tree", captioner, top),
            _ => "Fault trees".into(),
        };
        let forest = Forest::new(captioner, &subjects.tops, probabilities);
        let note = legend(captioner, subjects, forest.has_probabilities(), forest.has_gaps());
        Some(Self { title, note, drawing: Drawing::Trees(forest) })
    }

    /// What the model wrote as blocks and networks. Where it wrote none, `convert` reads its trees as blocks.
    pub fn blocks(
        captioner: &Captioner,
        subjects: &Subjects,
        probabilities: &Probabilities,
        convert: bool,
    ) -> Vec<Self> {
        let model = captioner.model;
        let cone = model.exprs.cone(subjects.tops.iter().copied());
        let mut note = legend(captioner, subjects, !probabilities.is_empty(), false);
        if model.failures_beneath(subjects.tops.iter().copied()).iter().any(|&failure| model.failures[failure].common) {
            note += " A block includes the common causes that it shares with others.";
        }
        let diagram = |kind, top, how: &str, drawing| Self {
            title: titled(kind, captioner, top),
            note: format!("{how} {note}").trim_end().into(),
            drawing,
        };
        let (mut diagrams, mut networks) = (Vec::new(), Vec::new());
        for notation in &model.notations {
            if let Notation::Network { gate, source, target, links } = notation
                && cone.binary_search(gate).is_ok()
                && !networks.contains(gate)
            {
                let graph = blocks::network(captioner, [source, target], links, probabilities);
                let how = format!("It works while working links lead from {source} to {target}.");
                diagrams.push(diagram("Network", *gate, &how, Drawing::NodeLinkDiagram(graph)));
                networks.push(*gate);
            }
        }
        // What joins written groups is drawn with them.
        let mut written = blocks::written(model);
        for &id in cone.iter().filter(|&&id| blocks::is_group(model, id) && !networks.contains(&id)) {
            if model.exprs[id].operands().iter().any(|operand| written.contains(operand)) {
                written.insert(id);
            }
        }
        let mut tops = subjects::uppermost(model, cone.iter().copied().filter(|id| written.contains(id)));
        let convert = convert && tops.is_empty() && diagrams.is_empty();
        tops.extend(subjects.tops.iter().filter(|&&top| convert && blocks::is_group(model, top)));
        let opens = |id| {
            !networks.contains(&id) && (convert || written.contains(&id) || captioner.describer.origin(id).is_none())
        };
        let how = "It works while working blocks lead from end to end. At k/n, k of the n lanes must work.";
        let group = |top| {
            let blocks = Blocks::new(captioner, top, &opens, probabilities);
            diagram("Block diagram", top, how, Drawing::Blocks(blocks))
        };
        diagrams.extend(tops.into_iter().map(group));
        diagrams
    }

    /// `only` is the path of a part.
    pub fn modes(captioner: &Captioner, only: Option<&str>) -> Vec<Self> {
        modes::mode_graphs(captioner, only)
    }

    pub fn nets(captioner: &Captioner, only: Option<&str>) -> Vec<Self> {
        net::nets(captioner, only)
    }

    pub fn chain(listing: &Listing, measure: Option<&str>) -> Self {
        chain::chain(listing, measure)
    }

    pub fn alternatives(captioner: &Captioner) -> Option<Self> {
        (!captioner.model.choices.is_empty()).then(|| Self {
            title: "Tree of alternatives".into(),
            note: "A diamond is a choice of one of its options. A square or a circle needs all that is beneath it."
                .into(),
            drawing: Drawing::Outline(Outline::new(captioner)),
        })
    }

    /// Laid out as they are asked for, with ids that start with `id`. There are none where it is too large to read.
    pub fn sheets<'d>(&'d self, id: &'d str) -> impl ExactSizeIterator<Item = Sheet> + 'd {
        let anchor = move |position: usize| format!("{id}-{}", position + 1);
        let untitled = |picture| (String::new(), picture);
        let pictures: Box<dyn ExactSizeIterator<Item = (String, Picture)>> = match &self.drawing {
            Drawing::Trees(forest) => Box::new(forest.sheets(anchor)),
            Drawing::EventTree(tree) => Box::new(tree.sheets().map(untitled)),
            Drawing::Blocks(blocks) => Box::new([blocks.picture()].into_iter().map(untitled)),
            Drawing::NodeLinkDiagram(graph) => Box::new(layered::picture(graph).into_iter().map(untitled)),
            Drawing::Outline(outline) => Box::new(outline.sheets().map(untitled)),
        };
        let count = pictures.len();
        pictures.enumerate().map(move |(position, (top, picture))| {
            let title = match (count, top.as_str()) {
                (1, _) => self.title.clone(),
                (_, "") => format!("{}, sheet {} of {count}", self.title, position + 1),
                _ => format!("{}, sheet {} of {count}: {top}", self.title, position + 1),
            };
            Sheet { id: anchor(position), title, picture }
        })
    }

    fn graph(&self) -> NodeLinkDiagram {
        match &self.drawing {
            Drawing::Trees(forest) => forest.graph(),
            Drawing::EventTree(tree) => tree.graph(),
            Drawing::Blocks(blocks) => blocks.graph(),
            Drawing::NodeLinkDiagram(graph) => graph.clone(),
            Drawing::Outline(outline) => outline.graph(),
        }
    }
}

pub(crate) fn dot(diagrams: &[Diagram]) -> String {
    dot::document(&diagrams.iter().map(|diagram| (diagram.title.as_str(), diagram.graph())).collect::<Vec<_>>())
}

/// One file with the sheets one under another, each under its title and note.
pub(crate) fn svg_file(sheets: &[(Sheet, &str)]) -> String {
    const MARGIN: f64 = 16.0;
    let width = sheets.iter().map(|(sheet, _)| sheet.picture.width).fold(440.0, f64::max);
    let (mut canvas, mut top) = (Canvas::default(), MARGIN);
    for (Sheet { id, title, picture }, note) in sheets {
        let heading = Label::of(Font::Heading, title, width, 4).and(Font::Note, note, width, 8);
        canvas.label(&heading, Align::Start, (MARGIN, top + heading.height() / 2.0));
        top += (heading.height() + 12.0).round();
        canvas.anchored(id, |canvas| canvas.place(picture, (MARGIN + ((width - picture.width) / 2.0).round(), top)));
        top += picture.height + 2.0 * MARGIN;
    }
    canvas.finish((width + 2.0 * MARGIN, top - MARGIN)).file(sheets.first().map_or("", |(sheet, _)| &sheet.title))
}
