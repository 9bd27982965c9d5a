//! The size and symbol of one vertex.

use crate::report::diagram::graph::{Firing, Health, Shape, Vertex};
use crate::report::diagram::svg::{Align, Canvas, Font, Label, Path, Picture, Point};
use crate::report::number::number;

const PLACE_RADIUS: f64 = 15.0;
const START_ARROW: f64 = 24.0;
const LOOP: f64 = 22.0;
/// Around the picture in a box.
const FRAME: f64 = 6.0;
pub(super) const PORT_GAP: f64 = 16.0;

/// A vertex, measured for its layer.
pub(super) struct Figure<'g> {
    vertex: &'g Vertex,
    /// Of the graph that it holds, which stands under its label.
    inside: Option<Picture>,
    /// The words of its edges to itself.
    loops: Option<Label>,
    sideways: bool,
    /// Half of the symbol's width and height.
    half: Point,
}

impl<'g> Figure<'g> {
    /// `ports` is the most edges that meet one of its sides.
    pub fn new(
        vertex: &'g Vertex,
        inside: Option<Picture>,
        loops: Option<Label>,
        ports: usize,
        sideways: bool,
    ) -> Self {
        let span = ports as f64 * PORT_GAP / 2.0;
        let half = match vertex.shape {
            Shape::Place { .. } => (PLACE_RADIUS, PLACE_RADIUS),
            Shape::Bar(Firing::Immediate) => (span.max(17.0), 2.0),
            Shape::Bar(_) => (span.max(17.0), 5.5),
            Shape::Junction => (3.5, 3.5),
            Shape::Fork => (span.max(13.0), 10.0),
            _ => ((vertex.label.width() / 2.0 + 11.0).max(span + 6.0).max(28.0), vertex.label.height() / 2.0 + 7.0),
        };
        let half = inside
            .as_ref()
            .map_or(half, |inside| (half.0.max(inside.width / 2.0 + FRAME), half.1 + (inside.height + FRAME) / 2.0));
        Self { vertex, inside, loops, sideways, half }
    }

    fn holds_label(&self) -> bool {
        matches!(
            self.vertex.shape,
            Shape::Block | Shape::State { .. } | Shape::Named(_) | Shape::Part(_) | Shape::Cause(_)
        )
    }

    /// From the page's axes to those across and along the flow, or back.
    fn turned(&self, (x, y): Point) -> Point {
        if self.sideways { (y, x) } else { (x, y) }
    }

    /// The room before its axis, after it, and along it.
    pub fn room(&self) -> (f64, f64, f64) {
        let (across, along) = self.turned(self.half);
        let (beside, gap) = match &self.loops {
            Some(loops) => (Some(loops), LOOP),
            None => (Some(&self.vertex.label).filter(|label| !self.holds_label() && !label.is_empty()), 7.0),
        };
        let (extra, depth) = beside.map_or((-gap, 0.0), |label| self.turned((label.width(), label.height())));
        let start = if matches!(self.vertex.shape, Shape::State { initial: true, .. }) { START_ARROW } else { 0.0 };
        (across + start, across + gap + extra, depth.max(2.0 * along))
    }

    /// How far from its axis an edge may meet it.
    pub fn reach(&self) -> f64 {
        match self.vertex.shape {
            Shape::Junction => 0.0,
            Shape::Place { .. } => 0.6 * PLACE_RADIUS,
            _ => self.turned(self.half).0 - if self.holds_label() { 11.0 } else { 5.0 },
        }
    }

    /// How far along the flow its outline is from its centre, at an offset from its axis.
    pub fn rim(&self, offset: f64) -> f64 {
        match self.vertex.shape {
            Shape::Place { .. } | Shape::Junction => (self.half.0.powi(2) - offset.powi(2)).max(0.0).sqrt(),
            Shape::Fork => self.half.1 * (1.0 - offset.abs() / self.half.0),
            _ => self.turned(self.half).1,
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, (x, y): Point) {
        let (Vertex { shape, label, .. }, (dx, dy)) = (self.vertex, self.half);
        let (corner, size) = ((x - dx, y - dy), (2.0 * dx, 2.0 * dy));
        match *shape {
            Shape::Block | Shape::Named(_) => canvas.rect("state", corner, size),
            Shape::State { initial, feared } => {
                canvas.rounded(if feared { "feared" } else { "state" }, corner, size, 10.0);
                if initial {
                    canvas.line("wire", &[(x - dx - START_ARROW + 4.0, y), (x - dx, y)]);
                    canvas.circle("ink", (x - dx - START_ARROW + 4.0, y), 3.5);
                    canvas.arrow((x - dx, y), (1.0, 0.0));
                }
            }
            Shape::Part(health) => canvas.rect(class_of(health, "state"), corner, size),
            Shape::Cause(health) => canvas.rounded(class_of(health, "box"), corner, size, dy.min(13.0)),
            Shape::Place { tokens } => place(canvas, (x, y), tokens),
            Shape::Bar(firing) => canvas.rect(if firing == Firing::Exponential { "box" } else { "ink" }, corner, size),
            Shape::Junction => canvas.circle("ink", (x, y), dx),
            Shape::Fork => canvas.line("leaf", &[(x, y - dy), (x + dx, y), (x, y + dy), (x - dx, y), (x, y - dy)]),
        }
        match (self.holds_label(), self.sideways) {
            _ if let Some(inside) = &self.inside => {
                let (left, top) = (corner.0 + FRAME, y + dy - FRAME - inside.height);
                canvas.label(label, Align::Start, (left + 2.0, corner.1 + 7.0 + label.height() / 2.0));
                canvas.rect("paper", (left, top), (size.0 - 2.0 * FRAME, inside.height));
                canvas.place(inside, (x - inside.width / 2.0, top));
            }
            (true, _) => canvas.label(label, Align::Middle, (x, y)),
            (false, true) => canvas.label(label, Align::Middle, (x, y + dy + 7.0 + label.height() / 2.0)),
            (false, false) => canvas.label(label, Align::Start, (x + dx + 7.0, y)),
        }
        if let Some(loops) = &self.loops {
            let (side, far) = (x + dx, x + dx + LOOP);
            let mut path = Path::default();
            path.through(&[(side, y - 5.0)]).curve_to((far, y - 14.0), (far, y + 12.0), (side + 5.0, y + 5.0));
            canvas.path("wire", &path);
            canvas.arrow((side, y + 4.0), (-0.97, -0.24));
            canvas.label(loops, Align::Start, (far, y));
        }
    }
}

fn class_of(health: Health, intact: &'static str) -> &'static str {
    match health {
        Health::Intact => intact,
        Health::Changed => "leaf",
        Health::Failed => "feared",
    }
}

fn place(canvas: &mut Canvas, (x, y): Point, tokens: f64) {
    canvas.circle("state", (x, y), PLACE_RADIUS);
    let spots: &[Point] = match tokens {
        0.0 => &[],
        1.0 => &[(0.0, 0.0)],
        2.0 => &[(-5.0, 0.0), (5.0, 0.0)],
        3.0 => &[(0.0, -5.5), (-5.0, 3.5), (5.0, 3.5)],
        _ => return canvas.text(Font::Name, Align::Middle, (x, y), &number(tokens)),
    };
    spots.iter().for_each(|(dx, dy)| canvas.circle("ink", (x + dx, y + dy), 3.2));
}
