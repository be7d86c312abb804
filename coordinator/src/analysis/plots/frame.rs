//! The rectangle in which data are drawn, with its two axes.

use maud::{Markup, html};

use super::{
    axis::Axis,
    svg::{Point, line, px, text},
    text_fit::{shorten, text_width},
};

const GRID_COLOUR: &str = "#e4e4e4";

pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
    pub x: Axis,
    pub y: Axis,
}

/// A title that is too long is cut to its unit, or else shortened.
fn fit_title(title: &str, max_width: f64) -> String {
    let is_unit_only = text_width(title) > max_width && title.ends_with("(%)");
    shorten(if is_unit_only { "%" } else { title }, max_width)
}

impl Frame {
    /// The height of the horizontal axis.
    pub const BOTTOM_MARGIN: f64 = 44.0;
    pub const RIGHT_MARGIN: f64 = 18.0;

    /// The frame that fits, with its axes, into a box.
    pub fn within([left, top, width, height]: [f64; 4], x: Axis, y: Axis) -> Self {
        let width = (width - y.margin() - Self::RIGHT_MARGIN).max(20.0);
        let height = (height - Self::BOTTOM_MARGIN).max(20.0);
        Self { left: left + y.margin(), top, width, height, x, y }
    }

    /// Converts from data to pixels.
    pub fn at(&self, x: f64, y: f64) -> Point {
        let (x, y) = (self.x.fraction(x), self.y.fraction(y));
        [self.left + self.width * x, self.top + self.height * (1.0 - y)]
    }

    /// The axes, and `content` clipped to them.
    pub fn draw(&self, content: Markup) -> Markup {
        let [x, y, width, height] =
            [self.left - 1.0, self.top - 1.0, self.width + 2.0, self.height + 2.0].map(px);
        // Plots on one page share their ids, so equal ids must mean equal rectangles.
        let id = format!("frame-{x}-{y}-{width}-{height}");
        html! {
            (self.axes())
            clipPath id=(id) { rect x=(x) y=(y) width=(width) height=(height) {} }
            g clip-path={ "url(#" (id) ")" } { (content) }
        }
    }

    pub fn axes(&self) -> Markup {
        let Self { left, top, width, height, .. } = *self;
        let (right, bottom) = (left + width, top + height);
        let y_title_at = [left - self.y.margin() + 9.0, top + height / 2.0];
        html! {
            @for (value, name) in &self.x.ticks {
                @let x = self.at(*value, 0.0)[0];
                (line([x, top], [x, bottom], GRID_COLOUR, 1.0))
                (text([x, bottom + 12.0], "middle", name))
            }
            @for (value, name) in &self.y.ticks {
                @let y = self.at(0.0, *value)[1];
                (line([left, y], [right, y], GRID_COLOUR, 1.0))
                (text([left - 6.0, y], "end", name))
            }
            rect x=(px(left)) y=(px(top)) width=(px(width)) height=(px(height)) fill="none" stroke="#888" {}
            @if !self.x.title.is_empty() {
                (text([left + width / 2.0, bottom + 30.0], "middle", &fit_title(&self.x.title, width + 30.0)))
            }
            @if !self.y.title.is_empty() {
                g transform={ "rotate(-90 " (px(y_title_at[0])) " " (px(y_title_at[1])) ")" } {
                    (text(y_title_at, "middle", &fit_title(&self.y.title, height + 20.0)))
                }
            }
        }
    }
}
