//! Draws a graph in layers, after Sugiyama's method.
//!
//! An edge's label has a slot of its own, and edges bend only between layers. So nothing runs through a word or a
//! symbol. The work is done across and along the flow, and turned for a graph that runs sideways.

mod figure;
mod layers;
mod position;
mod rank;

use super::graph::{Edge, Head, NodeLinkDiagram};
use crate::report::diagram::svg::{Align, Canvas, Label, Path, Picture, Point};
use figure::{Figure, PORT_GAP};
use layers::Slot;

const MOST_VERTICES: usize = 500;
const MOST_SLOTS: usize = 20_000;
const MARGIN: f64 = 8.0;
/// An edge runs straight for this long before its head.
const STUB: f64 = 8.0;

/// The slots of an edge, from its upper end to its lower.
struct Route<'g> {
    edge: &'g Edge,
    slots: Vec<usize>,
    /// The slot that holds its label.
    labelled: usize,
}

/// A diagram with a place for each vertex and a route for each edge.
struct LayeredDrawing<'g> {
    sideways: bool,
    figures: Vec<Figure<'g>>,
    /// The vertices come first.
    slots: Vec<Slot>,
    routes: Vec<Route<'g>>,
    /// Where each slot stands across its layer.
    positions: Vec<f64>,
    /// Where each layer begins and ends.
    bands: Vec<(f64, f64)>,
}

/// `None` where the graph is too large to read.
pub(super) fn picture(graph: &NodeLinkDiagram) -> Option<Picture> {
    if graph.size() > MOST_VERTICES || graph.edges.len() > 8 * MOST_VERTICES {
        return None;
    }
    let layers = rank::ranks(graph);
    let dummies: usize = graph.edges.iter().map(|edge| layers[edge.from].abs_diff(layers[edge.to])).sum();
    if dummies > MOST_SLOTS {
        return None;
    }
    Some(LayeredDrawing::new(graph, &layers, figures(graph, &layers)?).draw())
}

fn figures<'g>(graph: &'g NodeLinkDiagram, layers: &[usize]) -> Option<Vec<Figure<'g>>> {
    let (mut ports, mut loops) = (vec![[0; 2]; layers.len()], vec![None::<Label>; layers.len()]);
    for edge in &graph.edges {
        if edge.from == edge.to {
            loops[edge.from].get_or_insert_default().0.extend(edge.label.0.iter().cloned());
        } else {
            let downwards = usize::from(layers[edge.from] < layers[edge.to]);
            ports[edge.from][downwards] += 1;
            ports[edge.to][1 - downwards] += 1;
        }
    }
    let described = graph.vertices.iter().zip(loops).zip(ports);
    described
        .map(|((vertex, loops), [above, below])| {
            let inside = if let Some(inside) = &vertex.inside { Some(picture(inside)?) } else { None };
            Some(Figure::new(vertex, inside, loops, above.max(below), graph.sideways))
        })
        .collect()
}

impl<'g> LayeredDrawing<'g> {
    fn new(graph: &'g NodeLinkDiagram, layers: &[usize], figures: Vec<Figure<'g>>) -> Self {
        let slot = |(figure, &layer): (&Figure, &usize)| {
            let (before, after, depth) = figure.room();
            Slot { layer, before, after, depth, ..Slot::default() }
        };
        let slots = figures.iter().zip(layers).map(slot).collect();
        let (routes, positions, bands) = Default::default();
        let mut layout = Self { sideways: graph.sideways, figures, slots, routes, positions, bands };
        graph.edges.iter().filter(|edge| edge.from != edge.to).for_each(|edge| layout.thread(edge));
        let positions = position::positions(&layout.slots, &layers::rows(&layout.slots));
        layout.positions = positions.iter().map(|axis| axis + MARGIN).collect();
        layout.stack();
        layout
    }

    fn turned(&self, (x, y): Point) -> Point {
        if self.sideways { (y, x) } else { (x, y) }
    }

    /// Gives an edge a slot in each layer that it passes, with its label next to where it leaves.
    fn thread(&mut self, edge: &'g Edge) {
        let downwards = self.slots[edge.from].layer < self.slots[edge.to].layer;
        let (upper, lower) = if downwards { (edge.from, edge.to) } else { (edge.to, edge.from) };
        let mut slots = vec![upper];
        for layer in self.slots[upper].layer + 1..self.slots[lower].layer {
            slots.push(self.slots.len());
            self.slots.push(Slot { layer, is_dummy: true, ..Slot::default() });
        }
        slots.push(lower);
        for pair in slots.windows(2) {
            self.slots[pair[0]].links[1].push(pair[1]);
            self.slots[pair[1]].links[0].push(pair[0]);
        }
        let labelled = slots[if downwards { 1 } else { slots.len() - 2 }];
        if !edge.label.is_empty() {
            let (across, along) = self.turned((edge.label.width(), edge.label.height()));
            (self.slots[labelled].after, self.slots[labelled].depth) = (across + 5.0, along);
        }
        self.routes.push(Route { edge, slots, labelled });
    }

    /// Layers stand further apart where edges have further to swing between them.
    fn stack(&mut self) {
        let count = self.slots.iter().map(|slot| slot.layer + 1).max().unwrap_or(0);
        let (mut depths, mut swings) = (vec![0.0f64; count], vec![0.0f64; count]);
        for (slot, axis) in self.slots.iter().zip(&self.positions) {
            depths[slot.layer] = depths[slot.layer].max(slot.depth);
            let reaches = slot.links[1].iter().map(|&other| (self.positions[other] - axis).abs());
            swings[slot.layer] = reaches.fold(swings[slot.layer], f64::max);
        }
        let mut start = MARGIN;
        for (depth, swing) in depths.into_iter().zip(swings) {
            self.bands.push((start, start + depth));
            start += depth + 18.0 + (0.18 * swing).min(52.0);
        }
    }

    fn centre(&self, slot: usize) -> Point {
        let (start, end) = self.bands[self.slots[slot].layer];
        (self.positions[slot], f64::midpoint(start, end))
    }

    /// For each route, how far from the axes of its upper and lower vertices it meets them.
    fn ports(&self) -> Vec<[f64; 2]> {
        let mut sides = vec![[Vec::new(), Vec::new()]; self.figures.len()];
        for (index, Route { slots, .. }) in self.routes.iter().enumerate() {
            sides[slots[0]][0].push((self.positions[slots[1]], index));
            sides[slots[slots.len() - 1]][1].push((self.positions[slots[slots.len() - 2]], index));
        }
        let mut ports = vec![[0.0; 2]; self.routes.len()];
        for (end, vertex) in [0, 1].into_iter().flat_map(|end| (0..self.figures.len()).map(move |vertex| (end, vertex)))
        {
            let side = &mut sides[vertex][end];
            side.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (reach, last) = (self.figures[vertex].reach(), side.len().saturating_sub(1));
            let gap = PORT_GAP.min(reach).min(2.0 * reach / last.max(1) as f64);
            let mut free = -reach;
            for (place, &(towards, route)) in side.iter().enumerate() {
                let is_direct = end == 1 && self.routes[route].slots.len() == 2;
                let wanted = towards + if is_direct { ports[route][0] } else { 0.0 } - self.positions[vertex];
                // A lone edge that must swing anyway keeps to the middle.
                let wanted = if last == 0 && wanted.abs() > 2.0 * reach { 0.0 } else { wanted };
                ports[route][end] = wanted.max(free).min(reach - gap * (last - place) as f64);
                free = ports[route][end] + gap;
            }
        }
        ports
    }

    /// Each step from one point to the next either runs along the flow, or swings across between two layers.
    fn course(&self, route: &Route, ports: [f64; 2]) -> Vec<Point> {
        let mut points = Vec::new();
        for (step, &slot) in route.slots.iter().enumerate() {
            let ((axis, middle), (start, end)) = (self.centre(slot), self.bands[self.slots[slot].layer]);
            let stub = if slot == route.edge.to && route.edge.head != Head::Plain { STUB } else { 0.0 };
            points.extend(match self.figures.get(slot) {
                None => [(axis, start), (axis, end)],
                Some(figure) if step == 0 => {
                    let rim = middle + figure.rim(ports[0]);
                    [(axis + ports[0], rim), (axis + ports[0], end.max(rim + stub))]
                }
                Some(figure) => {
                    let rim = middle - figure.rim(ports[1]);
                    [(axis + ports[1], start.min(rim - stub)), (axis + ports[1], rim)]
                }
            });
        }
        points
    }

    fn draw_edge(&self, canvas: &mut Canvas, route: &Route, points: &[Point]) {
        let mut path = Path::default();
        path.through(&[self.turned(points[0])]);
        for pair in points.windows(2) {
            let (from, to, halfway) = (pair[0], pair[1], f64::midpoint(pair[0].1, pair[1].1));
            match (from.0 - to.0).abs() < 0.05 {
                true => path.line_to(self.turned(to)),
                false => path.curve_to(self.turned((from.0, halfway)), self.turned((to.0, halfway)), self.turned(to)),
            };
        }
        canvas.path(if route.edge.is_broken { "limit" } else { "wire" }, &path);
        let (tip, facing) =
            if route.slots[0] == route.edge.to { (points[0], -1.0) } else { (points[points.len() - 1], 1.0) };
        match route.edge.head {
            Head::Arrow => canvas.arrow(self.turned(tip), self.turned((0.0, facing))),
            Head::Inhibitor => canvas.circle("box", self.turned((tip.0, tip.1 - 3.5 * facing)), 3.5),
            Head::Plain => {}
        }
        let (label, (axis, middle)) = (&route.edge.label, self.centre(route.labelled));
        match self.sideways {
            true => canvas.label(label, Align::Middle, (middle, axis + 5.0 + label.height() / 2.0)),
            false => canvas.label(label, Align::Start, (axis + 5.0, middle)),
        }
    }

    fn draw(&self) -> Picture {
        let mut canvas = Canvas::default();
        for (route, ports) in self.routes.iter().zip(self.ports()) {
            self.draw_edge(&mut canvas, route, &self.course(route, ports));
        }
        for (slot, figure) in self.figures.iter().enumerate() {
            figure.draw(&mut canvas, self.turned(self.centre(slot)));
        }
        let across = self.slots.iter().zip(&self.positions).map(|(slot, axis)| axis + slot.after).fold(0.0, f64::max);
        let along = self.bands.last().map_or(0.0, |band| band.1);
        canvas.finish(self.turned((across + MARGIN, along + MARGIN)))
    }
}
