//! The architecture view: parts as boxes, nested as they are declared, with the wires between them.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::captioner::{as_range, from_within};
use super::graph::{Edge, Head, Health, NodeLinkDiagram, Shape};
use super::{Diagram, Drawing};
use crate::diagnostic::listing;
use crate::ir::*;
use crate::report::diagram::svg::{Font, Label};
use crate::report::number::quantity;

/// This many items of an array, or more, share a box where they are wired alike.
const LEAST_GROUPED: usize = 5;
/// Of what has changed in one box.
const MOST_LINES: usize = 6;
const WIDTH: f64 = 1.3 * NodeLinkDiagram::LABEL_WIDTH;

/// What `--assume` changes in a model's schematic. The default is nothing.
#[derive(Default)]
pub(crate) struct Changes {
    /// By the position of each indicator that changes, the values that it can then have.
    indicators: FxHashMap<usize, Vec<f64>>,
    /// The positions of the connections.
    connections: FxHashSet<usize>,
}

impl Changes {
    /// Each list has the values that each of `Schematic::expressions` can have.
    pub fn between(schematic: &Schematic, before: &[Vec<f64>], after: &[Vec<f64>]) -> Self {
        let differs = |&position: &usize| before[position] != after[position];
        let changed = (0..schematic.indicators.len()).filter(differs);
        let indicators = changed.map(|position| (position, after[position].clone())).collect();
        let (mut connections, mut next) = (FxHashSet::default(), schematic.indicators.len());
        for (position, connection) in schematic.connections.iter().enumerate() {
            let carried = next..next + connection.carries.len();
            next = carried.end;
            connections.extend(carried.into_iter().any(|position| differs(&position)).then_some(position));
        }
        Self { indicators, connections }
    }
}

/// A model's schematic, by part.
struct View<'m> {
    model: &'m Model,
    children: Table<PartId, Vec<PartId>>,
    /// Each with whether what it carries has changed.
    connections: Table<PartId, Vec<(&'m Connection, bool)>>,
    /// What has changed in each part, in words.
    states: Table<PartId, (Health, Vec<String>)>,
    /// Of each indicator that has changed, by its path.
    healths: FxHashMap<&'m str, Health>,
}

/// All that is drawn of a terminal but its index. Those that agree in it can share a box.
#[derive(PartialEq)]
struct Look<'m> {
    /// Its name up to its index.
    array: String,
    shape: Shape,
    details: Label,
    inside: Option<NodeLinkDiagram>,
    wires: Vec<WireEnd<'m>>,
}

/// The far end of a wire, whether that is its source, its label and whether it has changed.
type WireEnd<'m> = (&'m Terminal, bool, &'m str, bool);

impl Diagram {
    /// Of the inside of `top`; `None` where that has no parts.
    pub fn architecture(model: &Model, top: PartId, changes: &Changes) -> Option<Self> {
        let view = View::new(model, changes);
        let graph = view.inside(top)?;
        let mut note = "Each arrow leads from a failure, or from the member of a part, to what reads it.".to_string();
        if !model.assumptions.is_empty() {
            let assumed = model
                .assumptions
                .iter()
                .map(|assumption| format!("{}{}", if assumption.holds { "" } else { "not " }, assumption.origin.path));
            note += &format!(
                " This is the state at the start, assuming {}. Red has failed or is assumed; amber, and a broken wire, \
                 has changed with it.",
                listing(assumed)
            );
            if !view.states[top].1.is_empty() {
                note += &format!(" Here that gives {}.", listing(&view.states[top].1));
            }
        }
        let path = &model.parts[top].origin.path;
        let title = if top == PartId::SYSTEM { "Architecture".into() } else { format!("Architecture of {path}") };
        Some(Self { title, note: note.replace('`', ""), drawing: Drawing::NodeLinkDiagram(graph) })
    }
}

/// What an indicator has become. A mode that has been left goes without saying.
fn phrase(indicator: &Indicator, name: &str, values: &[f64]) -> Option<String> {
    let spell = |&value: &f64| match &indicator.kind {
        IndicatorKind::Enumerated(names) => names.get(value as usize).cloned().unwrap_or_default(),
        IndicatorKind::Number(dimension) => quantity(value, *dimension),
        _ => (value != 0.0).to_string(),
    };
    match (&indicator.kind, values) {
        (IndicatorKind::Mode, [0.0]) => None,
        (IndicatorKind::Mode, [_]) => Some(format!("in {name}")),
        (IndicatorKind::Mode, _) => Some(format!("may be in {name}")),
        (IndicatorKind::Failure, [1.0]) => Some(format!("failed: {name}")),
        (IndicatorKind::Failure, [_, _]) => Some(format!("may have failed: {name}")),
        _ => Some(format!("{name} = {}", values.iter().map(spell).collect::<Vec<_>>().join(" or "))),
    }
}

impl<'m> View<'m> {
    fn new(model: &'m Model, changes: &Changes) -> Self {
        let (parts, schematic) = (&model.parts, &model.schematic);
        let mut view = Self {
            model,
            children: parts.iter().map(|_| Vec::new()).collect(),
            connections: parts.iter().map(|_| Vec::new()).collect(),
            states: parts.iter().map(|_| (Health::Intact, Vec::new())).collect(),
            healths: FxHashMap::default(),
        };
        parts.entries().skip(1).for_each(|(id, part)| view.children[part.origin.part].push(id));
        for (position, connection) in schematic.connections.iter().enumerate().filter(|(_, own)| own.from != own.to) {
            view.connections[connection.within].push((connection, changes.connections.contains(&position)));
        }
        for (position, indicator @ Indicator { origin, kind, .. }) in schematic.indicators.iter().enumerate() {
            let Some(values) = changes.indicators.get(&position) else { continue };
            let is_assumed = model.assumptions.iter().any(|assumption| assumption.origin.path == origin.path);
            let has_failed = is_assumed || *kind == IndicatorKind::Failure && values == &[1.0];
            let own = if has_failed { Health::Failed } else { Health::Changed };
            let (health, lines) = &mut view.states[origin.part];
            *health = own.max(*health);
            lines.extend(phrase(indicator, &from_within(&parts[origin.part].origin.path, &origin.path), values));
            view.healths.insert(&origin.path, own);
        }
        // A part is never drawn as intact around one that is not.
        for (id, part) in parts.entries().rev() {
            let (inner, outer) = (view.states[id].0.min(Health::Changed), &mut view.states[part.origin.part].0);
            *outer = inner.max(*outer);
        }
        view
    }

    /// The body of a part, if that has parts.
    fn inside(&self, body: PartId) -> Option<NodeLinkDiagram> {
        if self.children[body].is_empty() {
            return None;
        }
        let children: Vec<Terminal> = self.children[body].iter().map(|&child| Terminal::Part(child)).collect();
        let mut terminals: IndexMap<&Terminal, Vec<WireEnd>> =
            children.iter().map(|child| (child, Vec::new())).collect();
        let mut connections = self.connections[body].clone();
        // An output that only the body's own failures and inputs make says nothing of its parts.
        let joins_part = |own: &Connection| [&own.from, &own.to].iter().any(|end| matches!(end, Terminal::Part(_)));
        let fed: FxHashSet<&Terminal> =
            connections.iter().filter(|(own, _)| joins_part(own)).map(|&(own, _)| &own.to).collect();
        connections.retain(|(connection, _)| fed.contains(&connection.to));
        for &(Connection { from, to, label, .. }, has_changed) in &connections {
            terminals.entry(from).or_default().push((to, false, label, has_changed));
            terminals.entry(to).or_default().push((from, true, label, has_changed));
        }
        let looks: Vec<_> = terminals.into_iter().map(|(terminal, wires)| self.look(body, terminal, wires)).collect();
        let (mut graph, mut vertices) =
            (NodeLinkDiagram { is_flow: true, ..NodeLinkDiagram::default() }, FxHashMap::default());
        for alike in looks.chunk_by(|a, b| a.2 == b.2) {
            let names: Vec<&str> = alike.iter().map(|(_, name, _)| name.as_str()).collect();
            let shared = (alike.len() >= LEAST_GROUPED)
                .then(|| as_range(&names).unwrap_or_else(|| format!("{} and {} more", names[0], names.len() - 1)));
            for group in alike.chunks(if shared.is_some() { alike.len() } else { 1 }) {
                let (_, name, Look { shape, details, inside, .. }) = &group[0];
                let font = if *shape == Shape::Junction { Font::Body } else { Font::Name };
                let mut label = Label::of(font, shared.as_ref().unwrap_or(name), WIDTH, 4);
                label.0.extend(details.0.iter().cloned());
                let vertex = graph.add(*shape, label);
                graph.vertices[vertex].inside = inside.clone().map(Box::new);
                vertices.extend(group.iter().map(|(terminal, ..)| (*terminal, vertex)));
            }
        }
        // Wires between the same two boxes are one arrow, unless only some have changed.
        let mut arrows: IndexMap<(usize, usize, bool), IndexSet<&str>> = IndexMap::new();
        for (Connection { from, to, label, .. }, has_changed) in connections {
            let labels = arrows.entry((vertices[from], vertices[to], has_changed)).or_default();
            labels.extend(Some(label.as_str()).filter(|label| !label.is_empty()));
        }
        for ((from, to, has_changed), labels) in arrows {
            let label = Label::of(Font::Note, &Vec::from_iter(labels).join(", "), NodeLinkDiagram::LABEL_WIDTH, 3);
            graph.edges.push(Edge { from, to, head: Head::Arrow, label, is_broken: has_changed });
        }
        Some(graph)
    }

    /// A terminal with its name and its look.
    fn look<'t>(
        &self,
        body: PartId,
        terminal: &'t Terminal,
        wires: Vec<WireEnd<'t>>,
    ) -> (&'t Terminal, String, Look<'t>) {
        let local = |path: &str| from_within(&self.model.parts[body].origin.path, path);
        let (name, shape, details, inside) = match terminal {
            Terminal::Input(name) | Terminal::Output(name) => (name.clone(), Shape::Junction, Label::default(), None),
            Terminal::Own(path) => {
                let health = self.healths.get(path.as_str()).copied().unwrap_or(Health::Intact);
                (local(path), Shape::Cause(health), Label::default(), None)
            }
            Terminal::Part(id) => {
                let (part, (health, lines)) = (&self.model.parts[*id], &self.states[*id]);
                let shown =
                    lines.iter().take(MOST_LINES).map(String::as_str).chain((lines.len() > MOST_LINES).then_some("…"));
                let kind = Label::of(Font::Note, &part.type_name, WIDTH, 2);
                let details = shown.fold(kind, |label, line| label.and(Font::Body, line, WIDTH, 2));
                (local(&part.origin.path), Shape::Part(*health), details, self.inside(*id))
            }
        };
        let array = name.split('[').next().unwrap_or_default().into();
        (terminal, name, Look { array, shape, details, inside, wires })
    }
}
