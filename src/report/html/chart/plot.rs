//! Two axes and a legend, and marks in the data's own units.

use super::scale::Scale;
use crate::report::diagram::svg::{Align, Canvas, Font, Path, Picture, Point};
use crate::report::number::Unit;

pub(super) const WIDTH: f64 = 720.0;
pub(super) const HUES: usize = 8;
pub(super) const RIGHT: f64 = 48.0;

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Line,
    Dashed,
    Band,
    Dot,
    /// Words that lead the keys after them.
    Title,
}

/// One entry of a legend.
#[derive(Clone)]
pub(super) struct Key {
    pub mark: Mark,
    pub hue: usize,
    pub text: String,
}

impl Key {
    pub fn new(mark: Mark, hue: usize, text: impl Into<String>) -> Self {
        Self { mark, hue, text: text.into() }
    }
}

pub(super) fn class(kind: &str, hue: usize) -> String {
    format!("{kind} hue{}", hue % HUES)
}

/// An axis title.
pub(super) fn with_unit(name: &str, unit: impl Into<Unit>) -> String {
    match unit.into().suffix().replace('/', "per ").trim() {
        "" => name.into(),
        unit => format!("{name} ({unit})"),
    }
}

/// A chart that is being drawn.
pub(super) struct Plot {
    pub canvas: Canvas,
    pub x: Scale,
    pub y: Scale,
    /// The edges of the area within the axes.
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
}

impl Plot {
    /// The title of the upright axis and the legend stand above an area of this height.
    pub fn new(x: Scale, y: Scale, y_title: &str, keys: &[Key], height: f64) -> Self {
        let left = y.ticks.iter().map(|tick| Font::Note.width(&tick.1) + 12.0).fold(56.0, f64::max).ceil() + 0.5;
        Self::indented(left, x, y, y_title, keys, height)
    }

    pub fn indented(left: f64, x: Scale, y: Scale, y_title: &str, keys: &[Key], height: f64) -> Self {
        let mut canvas = Canvas::default();
        let title = Font::Name.clip(y_title, WIDTH - left - RIGHT);
        canvas.text(Font::Name, Align::Start, (left, 9.0), &title);
        let (mut next, mut line) = (left + Font::Name.width(&title) + 24.0, 9.0);
        for Key { mark, hue, text } in keys {
            let text = Font::Note.clip(text, 320.0);
            let width = 24.0 + Font::Note.width(&text);
            if next + width > WIDTH - 4.0 {
                (next, line) = (left, line + 15.0);
            }
            match mark {
                Mark::Line => canvas.line(&class("line", *hue), &[(next, line), (next + 18.0, line)]),
                Mark::Dashed => canvas.line(&class("broken", *hue), &[(next, line), (next + 18.0, line)]),
                Mark::Band => canvas.rect(&class("band", *hue), (next, line - 5.0), (18.0, 10.0)),
                Mark::Title => {}
                Mark::Dot => canvas.circle(&class("dot", *hue), (next + 14.0, line), 4.5),
            }
            canvas.text(Font::Note, Align::Start, (next + 24.0, line), &text);
            next += width + 16.0;
        }
        Self { canvas, x, y, left, right: WIDTH - RIGHT, top: line + 15.5, bottom: line + 15.5 + height }
    }

    pub fn at(&self, (x, y): Point) -> Point {
        (
            self.left + self.x.share(x) * (self.right - self.left),
            self.bottom - self.y.share(y) * (self.bottom - self.top),
        )
    }

    pub fn shows(&self, (x, y): Point) -> bool {
        self.x.shows(x) && self.y.shows(y)
    }

    /// Shades the whole width between two values.
    pub fn stripe(&mut self, low: f64, high: f64) {
        let [lower, upper] = [low, high].map(|y| self.at((self.x.low, y)).1);
        self.canvas.rect("stripe", (self.left, upper), (self.right - self.left, lower - upper));
    }

    /// Draw it over any stripes and under the data.
    pub fn grid(&mut self) {
        let (mut grid, mut axes) = (Path::default(), Path::default());
        axes.through(&[(self.left, self.top), (self.left, self.bottom), (self.right, self.bottom)]);
        for (value, text) in &self.y.ticks {
            let y = self.at((self.x.low, *value)).1;
            axes.through(&[(self.left - if text.is_empty() { 2.0 } else { 4.0 }, y), (self.left, y)]);
            if !text.is_empty() {
                grid.through(&[(self.left, y), (self.right, y)]);
                self.canvas.text(Font::Note, Align::End, (self.left - 7.0, y), text);
            }
        }
        let mut free = 0.0;
        for (value, text) in &self.x.ticks {
            let (x, half) = (self.at((*value, self.y.low)).0, Font::Note.width(text) / 2.0);
            axes.through(&[(x, self.bottom), (x, self.bottom + if text.is_empty() { 2.0 } else { 4.0 })]);
            if !text.is_empty() && x - half >= free && x + half <= WIDTH {
                self.canvas.text(Font::Note, Align::Middle, (x, self.bottom + 13.0), text);
                free = x + half + 6.0;
            }
        }
        self.canvas.path("grid", &grid);
        self.canvas.path("axis", &axes);
    }

    /// On the page, with no more than the first, lowest, highest and last point in each half pixel.
    fn thinned(&self, points: impl Iterator<Item = Point>) -> Vec<Point> {
        let points: Vec<Point> = points.map(|point| self.at(point)).collect();
        let runs = points.chunk_by(|a, b| (2.0 * a.0).floor() == (2.0 * b.0).floor());
        let kept = |run: &[Point]| match (run, super::scale::extent(run.iter().map(|point| point.1))) {
            ([first, _, _, _, .., last], Some((low, high))) => vec![*first, (first.0, low), (first.0, high), *last],
            _ => run.to_vec(),
        };
        runs.flat_map(kept).collect()
    }

    /// It breaks where a point cannot be shown.
    pub fn line(&mut self, kind: &str, hue: usize, points: &[Point]) {
        let mut path = Path::default();
        for run in points.split(|&point| !self.shows(point)) {
            path.through(&self.thinned(run.iter().copied()));
        }
        self.canvas.path(&class(kind, hue), &path);
    }

    /// Between a low and a high value at each x.
    pub fn band(&mut self, hue: usize, spans: &[(f64, f64, f64)]) {
        let spans = || spans.iter().filter(|span| self.x.shows(span.0) && !span.1.is_nan() && !span.2.is_nan());
        let lower = self.thinned(spans().map(|span| (span.0, span.1)));
        let upper = self.thinned(spans().rev().map(|span| (span.0, span.2)));
        self.canvas.line(&class("band", hue), &[lower, upper].concat());
    }

    pub fn dot(&mut self, hue: usize, point: Point, radius: f64) {
        if self.shows(point) {
            let spot = self.at(point);
            self.canvas.circle(&class("dot", hue), spot, radius);
        }
    }

    /// A line from the bottom to the top.
    pub fn upright(&mut self, class: &str, x: f64) {
        let x = self.at((x, self.y.low)).0;
        self.canvas.line(class, &[(x, self.top), (x, self.bottom)]);
    }

    pub fn finish(mut self, x_title: &str) -> Picture {
        if x_title.is_empty() {
            return self.canvas.finish((WIDTH, self.bottom + 22.0));
        }
        let title = Font::Body.clip(x_title, self.right - self.left);
        self.canvas.text(Font::Body, Align::Middle, (f64::midpoint(self.left, self.right), self.bottom + 30.0), &title);
        self.canvas.finish((WIDTH, self.bottom + 39.0))
    }
}
