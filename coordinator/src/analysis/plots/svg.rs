//! SVG primitives. Lengths are in pixels.

use maud::{Markup, html};

pub const FOREGROUND: &str = "#222";

pub type Point = [f64; 2];

/// A length, rounded to a tenth of a pixel.
pub fn px(length: f64) -> String {
    // Adding 0 turns -0 into 0.
    ((length * 10.0).round() / 10.0 + 0.0).to_string()
}

/// The data of a path through these points.
pub fn path(points: impl IntoIterator<Item = Point>) -> String {
    let commands = std::iter::once('M').chain(std::iter::repeat('L'));
    commands.zip(points).map(|(command, [x, y])| format!("{command}{} {}", px(x), px(y))).collect()
}

/// The data of a path that repeats `shape` at each point.
pub fn shapes(points: impl IntoIterator<Item = Point>, shape: &str) -> String {
    points.into_iter().map(|point| path([point]) + shape).collect()
}

pub fn line(from: Point, to: Point, colour: &str, width: f64) -> Markup {
    html! { path d=(path([from, to])) stroke=(colour) stroke-width=(width) {} }
}

/// `anchor` is `start`, `middle` or `end`. The text is centred vertically on the point.
pub fn text([x, y]: Point, anchor: &str, content: &str) -> Markup {
    // XML has no way to write control characters.
    let content = content.replace(char::is_control, " ");
    html! { text x=(px(x)) y=(px(y + 4.0)) text-anchor=(anchor) { (content) } }
}
