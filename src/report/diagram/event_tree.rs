//! Event trees: a column for each fork and a row for each sequence, with its outcome and its frequency.

use rustc_hash::FxHashMap;

use super::captioner::Captioner;
use super::graph::{Head, NodeLinkDiagram, Shape};
use super::subjects::GateMeasure;
use super::svg::{Align, Canvas, Font, Label, Path, Picture};
use super::{Diagram, Drawing};
use crate::ir::{EventTree, ExprId, ImportedPath, ImportedTree, Knowledge};
use crate::numeric::Unit;

const ROWS_PER_SHEET: usize = 36;
const ROW: f64 = 22.0;
/// The columns share this width, each within the two limits.
const FORKS_WIDTH: f64 = 520.0;
const NARROWEST: f64 = 58.0;
const WIDEST: f64 = 112.0;
const OUTCOME_WIDTH: f64 = 170.0;
const GAP: f64 = 14.0;

/// What the engines found for one tree. A number that they could not give exactly is missing.
#[derive(Default)]
pub(crate) struct TreeNumbers {
    /// `None` where time matters and nothing gives one.
    pub when: Option<GateMeasure>,
    pub initiating_frequency: Option<f64>,
    /// Of each sequence, given the initiator.
    pub probabilities: Vec<Option<f64>>,
}

/// One sequence.
struct Row {
    /// The column of each fork, and the way that is taken there.
    steps: Vec<(usize, String)>,
    outcome: String,
    figure: String,
}

pub(super) struct Staircase {
    /// The name and description of the initiator, then of each fork.
    columns: Vec<(String, String)>,
    /// Those that start alike stand together.
    rows: Vec<Row>,
    /// Over the outcomes, and over the figures.
    titles: [&'static str; 2],
}

/// The forks in an order that every sequence keeps. One comes twice if two sequences meet it in different orders.
fn fork_columns<Fork: PartialEq>(sequences: impl Iterator<Item = impl Iterator<Item = Fork>>) -> Vec<Fork> {
    let mut columns = Vec::new();
    for forks in sequences {
        let mut next = 0;
        for fork in forks {
            next += 1 + columns[next..].iter().position(|own| *own == fork).unwrap_or_else(|| {
                columns.insert(next, fork);
                0
            });
        }
    }
    columns
}

/// The steps of one sequence, each with the column of its fork. The initiator has column 0.
fn placed<Fork: PartialEq>(columns: &[Fork], steps: impl Iterator<Item = (Fork, String)>) -> Vec<(usize, String)> {
    let mut columns = (1..).zip(columns);
    steps.filter_map(|(fork, way)| Some((columns.find(|own| *own.1 == fork)?.0, way))).collect()
}

impl Diagram {
    pub fn event_tree(captioner: &Captioner, tree: &EventTree, numbers: &TreeNumbers) -> Self {
        let Captioner { model, describer, .. } = captioner;
        let start = numbers.initiating_frequency.zip(tree.frequency).map(|(value, (id, dimension))| {
            (value, model.unit_of_factor(id, dimension).unwrap_or_else(|| model.wording.unit_near(value, dimension)))
        });
        let (factor, unit) = start.unwrap_or((1.0, Unit::from(0)));
        let forks = fork_columns(tree.sequences.iter().map(|own| own.steps.iter().map(|step| step.0)));
        let rows = tree.sequences.iter().zip(&numbers.probabilities).map(|(sequence, probability)| {
            let steps = placed(&forks, sequence.steps.iter().map(|&(fork, holds)| (fork, answer(holds).into())));
            let figure = probability.map_or(String::new(), |probability| match start {
                Some(_) => unit.write(factor * probability, 4),
                None => super::tree::shown(probability),
            });
            Row { steps, outcome: sequence.outcome.clone(), figure }
        });
        let mut rows: Vec<Row> = rows.collect();
        // "no" comes before "yes".
        rows.sort_by(|a, b| a.steps.cmp(&b.steps));
        let about = [tree.origin.doc.clone(), start.map(|(value, unit)| unit.write(value, 4))];
        let initiator = (tree.origin.path.clone(), Vec::from_iter(about.into_iter().flatten()).join(", "));
        let doc = |fork| describer.origin(fork).and_then(|origin| origin.doc.clone()).unwrap_or_default();
        let name = |fork| match model.exprs.literal(fork) {
            Some(value) => (value != 0.0).to_string(),
            None => describer.event_text(fork),
        };
        let columns = [initiator].into_iter().chain(forks.iter().map(|&fork| (name(fork), doc(fork)))).collect();
        let figure_title = if start.is_some() { "frequency" } else { "probability" };
        Self {
            title: format!("Event tree of {}", tree.origin.path),
            note: note(captioner, tree, numbers),
            drawing: Drawing::EventTree(Staircase { columns, rows, titles: ["outcome", figure_title] }),
        }
    }

    /// `figure` gives the value of a measure by its name, in words.
    pub fn imported_event_tree(tree: &ImportedTree, figure: &dyn Fn(&str) -> Option<String>) -> Self {
        let forks = fork_columns(tree.paths.iter().map(|path| path.states.iter().map(|(event, _)| event.as_str())));
        let mut ways: FxHashMap<&str, usize> = FxHashMap::default();
        tree.paths.iter().for_each(|path| *ways.entry(&path.measure).or_default() += 1);
        let row = |path: &ImportedPath| {
            let steps = placed(&forks, path.states.iter().map(|(event, state)| (event.as_str(), state.clone())));
            let mark = if ways[path.measure.as_str()] > 1 { "Σ " } else { "" };
            let figure = figure(&path.measure).map_or(String::new(), |value| format!("{mark}{value}"));
            Row { steps, outcome: path.sequence.clone(), figure }
        };
        let rows: Vec<Row> = tree.paths.iter().map(row).collect();
        let mut note = "Each branch has the state of the functional event above it.".to_string();
        if rows.iter().any(|row| !row.figure.is_empty()) {
            note +=
                " A value is that of the sequence's measure. Σ marks one that covers all the paths to its sequence.";
        }
        let columns = [tree.initiator.as_str()]
            .into_iter()
            .chain(forks.iter().copied())
            .map(|name| (name.into(), String::new()))
            .collect();
        let drawing = Drawing::EventTree(Staircase { columns, rows, titles: ["sequence", "value"] });
        Self { title: format!("Event tree of {}", tree.initiator), note, drawing }
    }
}

fn note(captioner: &Captioner, tree: &EventTree, numbers: &TreeNumbers) -> String {
    let mut note = "A branch goes down where the event above it holds.".to_string();
    let Some(when) = numbers.when.filter(|_| numbers.probabilities.iter().any(Option::is_some)) else { return note };
    let conditions: Vec<ExprId> = tree.sequences.iter().map(|sequence| sequence.condition).collect();
    let meaning = when.meaning(captioner.model, &conditions).replace("the event's", "its");
    note += &match numbers.initiating_frequency {
        Some(_) => format!(" A sequence's frequency is the initiator's times {meaning}, exact to the digits shown."),
        None => format!(" A sequence's figure is {meaning}, given the initiator, exact to the digits shown."),
    };
    if captioner.model.params.iter().any(|param| !matches!(param.knowledge, Knowledge::Exact)) {
        note += " Imprecise and uncertain parameters stand at their modes and means.";
    }
    note + if numbers.probabilities.contains(&None) {
        " It is left out where an exact value was not at hand."
    } else {
        ""
    }
}

fn answer(holds: bool) -> &'static str {
    if holds { "yes" } else { "no" }
}

/// How many steps two sequences share before they part.
fn shared_steps(a: &Row, b: &Row) -> usize {
    a.steps.iter().zip(&b.steps).take_while(|(a, b)| a == b).count()
}

impl Staircase {
    pub fn sheets(&self) -> impl ExactSizeIterator<Item = Picture> {
        let (count, sheets) = (self.rows.len(), self.rows.len().div_ceil(ROWS_PER_SHEET));
        (0..sheets).map(move |sheet| self.sheet(sheet * count / sheets..(sheet + 1) * count / sheets))
    }

    fn sheet(&self, shown: std::ops::Range<usize>) -> Picture {
        let width = (FORKS_WIDTH / self.columns.len() as f64).clamp(NARROWEST, WIDEST).round();
        let heading = |(name, about): &(String, String)| {
            Label::of(Font::Name, name, width - 6.0, 8).and(Font::Note, about, width - 6.0, 6)
        };
        let headings: Vec<Label> = self.columns.iter().map(heading).collect();
        let top = (headings.iter().map(Label::height).fold(0.0, f64::max) + 10.0).round() + 0.5;
        let (rows, mut canvas) = (&self.rows[shown.clone()], Canvas::default());
        let (left, level) = (|column: usize| 0.5 + column as f64 * width, |row: usize| top + (row + 1) as f64 * ROW);
        let (end, bottom) = (left(self.columns.len()), level(rows.len()) - ROW / 2.0);
        let (mut grid, mut wires) = (Path::default(), Path::default());
        for (column, heading) in headings.iter().enumerate() {
            canvas.rect("state", (left(column), 0.5), (width, top - 0.5));
            canvas.label(heading, Align::Middle, (left(column) + width / 2.0, top / 2.0));
            grid.through(&[(left(column + 1), top), (left(column + 1), bottom)]);
        }
        canvas.path("grid", &grid);
        for (position, row) in rows.iter().enumerate() {
            let shared = position.checked_sub(1).map(|above| shared_steps(&rows[above], row));
            let mut start = left(0);
            if let Some(shared) = shared {
                // The first row that came this far has the line from which this one parts.
                let trunk = rows.iter().position(|other| shared_steps(other, row) >= shared).unwrap_or(0);
                let next_column = |own: &Row| own.steps.get(shared).map_or(self.columns.len(), |step| step.0);
                start = left(next_column(row).min(next_column(&rows[trunk])));
                wires.through(&[(start, level(trunk)), (start, level(position))]);
            }
            wires.through(&[(start, level(position)), (end + GAP / 2.0, level(position))]);
            for &(column, ref way) in &row.steps[shared.unwrap_or(0)..] {
                canvas.text(
                    Font::Note,
                    Align::Start,
                    (left(column) + 5.0, level(position) - 8.0),
                    &Font::Note.clip(way, width - 8.0),
                );
            }
        }
        canvas.path("wire", &wires);
        let numbers = Vec::from_iter(shown.map(|row| (row + 1).to_string()));
        let outcomes = Vec::from_iter(rows.iter().map(|row| Font::Body.clip(&row.outcome, OUTCOME_WIDTH)));
        let figures = Vec::from_iter(rows.iter().map(|row| row.figure.clone()));
        let mut x = end + GAP;
        for (title, font, texts) in [
            ("no.", Font::Note, numbers),
            (self.titles[0], Font::Body, outcomes),
            (self.titles[1], Font::Figure, figures),
        ] {
            if texts.iter().all(String::is_empty) {
                continue;
            }
            canvas.text(Font::Name, Align::Start, (x, top - 10.0), title);
            for (position, text) in texts.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
                canvas.text(font, Align::Start, (x, level(position)), text);
            }
            x += texts.iter().map(|text| font.width(text)).fold(Font::Name.width(title), f64::max) + GAP;
        }
        canvas.finish((x, bottom + 2.0))
    }

    pub fn graph(&self) -> NodeLinkDiagram {
        let mut graph = NodeLinkDiagram { sideways: true, ..NodeLinkDiagram::default() };
        let label = |first: &str, second: &str| {
            let lines = [(Font::Name, first.to_string()), (Font::Note, second.to_string())];
            Label(lines.into_iter().filter(|(_, line)| !line.is_empty()).collect())
        };
        // The vertices along the last row, from the initiator on.
        let mut way = vec![graph.add(Shape::Block, label(&self.columns[0].0, &self.columns[0].1))];
        for (position, row) in self.rows.iter().enumerate() {
            way.truncate(1 + position.checked_sub(1).map_or(0, |above| shared_steps(&self.rows[above], row)));
            for &(column, ref taken) in &row.steps[way.len() - 1..] {
                let vertex = graph.add(Shape::Junction, Label::default());
                let taken = label("", &format!("{}: {taken}", self.columns[column].0));
                graph.join(way[way.len() - 1], vertex, Head::Plain, taken);
                way.push(vertex);
            }
            let end = graph.add(Shape::Block, label(&row.outcome, &row.figure));
            graph.join(way[way.len() - 1], end, Head::Plain, Label::default());
        }
        graph
    }
}
