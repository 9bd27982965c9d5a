//! Writes SVG. A user's words enter only as text and tips, which are escaped here.

mod text;

use std::fmt::{self, Display, Write};

use text::escaped;
pub(crate) use text::{Font, Label, harmless};

/// A page that holds pictures inline must hold this once.
pub(crate) const STYLE: &str = include_str!("style.css");

/// Across and down, in pixels.
pub(crate) type Point = (f64, f64);

/// Which part of a text stands at its point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Align {
    Start,
    Middle,
    End,
}

/// A coordinate, to a tenth of a pixel.
struct Px(f64);

impl Display for Px {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let tenths = (self.0 * 10.0).round() as i64;
        let (sign, whole, tenth) =
            (if tenths < 0 { "-" } else { "" }, tenths.unsigned_abs() / 10, tenths.unsigned_abs() % 10);
        if tenth == 0 { write!(formatter, "{sign}{whole}") } else { write!(formatter, "{sign}{whole}.{tenth}") }
    }
}

/// The commands of a `<path>` element.
#[derive(Default)]
pub(crate) struct Path(String);

impl Path {
    fn step(&mut self, command: char, points: &[Point]) -> &mut Self {
        self.0.push(command);
        for (index, &(x, y)) in points.iter().enumerate() {
            _ = write!(self.0, "{}{} {}", if index > 0 { " " } else { "" }, Px(x), Px(y));
        }
        self
    }

    /// Starts a new stroke, with straight lines between the points.
    pub fn through(&mut self, points: &[Point]) -> &mut Self {
        if points.is_empty() { self } else { self.step('M', points) }
    }

    pub fn line_to(&mut self, end: Point) -> &mut Self {
        self.step('L', &[end])
    }

    pub fn curve_to(&mut self, first: Point, second: Point, end: Point) -> &mut Self {
        self.step('C', &[first, second, end])
    }
}

/// Classes are those of `style.css`.
#[derive(Default)]
pub(crate) struct Canvas(String);

impl Canvas {
    pub fn rect(&mut self, class: &str, corner: Point, size: Point) {
        self.rounded(class, corner, size, 0.0);
    }

    pub fn rounded(&mut self, class: &str, (x, y): Point, (width, height): Point, radius: f64) {
        let (x, y, width, height) = (Px(x), Px(y), Px(width), Px(height));
        let corners = if radius > 0.0 { format!(r#" rx="{}""#, Px(radius)) } else { String::new() };
        _ = write!(self.0, r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}"{corners}/>"#);
    }

    pub fn circle(&mut self, class: &str, (x, y): Point, radius: f64) {
        _ = write!(self.0, r#"<circle class="{class}" cx="{}" cy="{}" r="{}"/>"#, Px(x), Px(y), Px(radius));
    }

    pub fn path(&mut self, class: &str, path: &Path) {
        if !path.0.is_empty() {
            _ = write!(self.0, r#"<path class="{class}" d="{}"/>"#, path.0);
        }
    }

    pub fn line(&mut self, class: &str, points: &[Point]) {
        self.path(class, Path::default().through(points));
    }

    /// An outline in relative path commands, from a point.
    pub fn symbol(&mut self, class: &str, (x, y): Point, outline: &str) {
        _ = write!(self.0, r#"<path class="{class}" d="M{} {}{outline}"/>"#, Px(x), Px(y));
    }

    /// An arrow's head, with its tip at a point and facing along a unit vector.
    pub fn arrow(&mut self, (x, y): Point, (dx, dy): Point) {
        let barb = |side: f64| (x - 7.5 * dx + side * dy, y - 7.5 * dy - side * dx);
        self.line("ink", &[(x, y), barb(3.2), barb(-3.2)]);
    }

    /// `y` is the middle of the line.
    pub fn text(&mut self, font: Font, align: Align, (x, y): Point, text: &str) {
        let side = match align {
            Align::Start => "",
            Align::Middle => " mid",
            Align::End => " end",
        };
        let class = format!("{}{side}", font.class());
        let (class, x, y) = (class.trim_start(), Px(x), Px(y + 0.35 * font.size()));
        // The layout left room for this width, so the viewer must fit whichever font it has into it.
        let fit = format!(r#"textLength="{}" lengthAdjust="spacingAndGlyphs""#, Px(font.width(text)));
        _ = write!(self.0, r#"<text class="{class}" x="{x}" y="{y}" {fit}>{}</text>"#, escaped(text));
    }

    /// `y` is the middle of all its lines.
    pub fn label(&mut self, label: &Label, align: Align, (x, y): Point) {
        let mut top = y - label.height() / 2.0;
        for (font, line) in &label.0 {
            self.text(*font, align, (x, top + font.leading() / 2.0), line);
            top += font.leading();
        }
    }

    fn within(&mut self, open: &str, close: &str, draw: impl FnOnce(&mut Self)) {
        self.0 += open;
        draw(self);
        self.0 += close;
    }

    /// What `draw` draws shows the tip under the pointer.
    pub fn tipped(&mut self, tip: &str, draw: impl FnOnce(&mut Self)) {
        self.within(&format!("<g><title>{}</title>", escaped(tip)), "</g>", draw);
    }

    /// What `draw` draws leads to an id in the same document.
    pub fn link(&mut self, id: &str, draw: impl FnOnce(&mut Self)) {
        self.within(&format!(r##"<a href="#{}">"##, escaped(id)), "</a>", draw);
    }

    /// A link can lead to what `draw` draws.
    pub fn anchored(&mut self, id: &str, draw: impl FnOnce(&mut Self)) {
        self.within(&format!(r#"<g id="{}">"#, escaped(id)), "</g>\n", draw);
    }

    pub fn place(&mut self, picture: &Picture, (x, y): Point) {
        let open = format!(r#"<g transform="translate({} {})">"#, Px(x), Px(y));
        self.within(&open, "</g>", |canvas| canvas.0 += &picture.body);
    }

    pub fn finish(self, (width, height): Point) -> Picture {
        Picture { width: width.ceil(), height: height.ceil(), body: self.0 }
    }
}

/// A finished drawing, with its size in pixels.
#[derive(Clone, Debug)]
pub(crate) struct Picture {
    pub width: f64,
    pub height: f64,
    /// Its SVG elements, without the `<svg>` around them.
    body: String,
}

impl Picture {
    pub fn bytes(&self) -> usize {
        self.body.len()
    }

    fn attributes(&self, title: &str) -> String {
        let (width, height, title) = (self.width, self.height, escaped(title));
        format!(r#"class="depc" width="{width}" height="{height}" viewBox="0 0 {width} {height}" aria-label="{title}""#)
    }

    /// For an HTML page that has `STYLE`.
    pub fn inline(&self, title: &str) -> String {
        format!("<svg {}>{}</svg>\n", self.attributes(title), self.body)
    }

    /// A whole file. It has its own white ground, so that it reads on a dark page too.
    pub fn file(&self, title: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" {}>\n<style>\n{STYLE}</style>\n\
             <rect class=\"paper\" width=\"100%\" height=\"100%\"/>\n{}</svg>\n",
            self.attributes(title),
            self.body
        )
    }
}
