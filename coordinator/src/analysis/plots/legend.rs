//! Legends.

use maud::{Markup, html};

use super::{
    Layout,
    axis::Axis,
    frame::Frame,
    style::Style,
    svg::{Point, text},
    text_fit::{shorten_all, text_width},
};

pub type Entry<'n> = (Style, &'n str);

/// The entries on as many lines as they need, and the height of those lines.
pub fn legend(entries: &[Entry], [left, top]: Point, width: f64, markers: bool) -> (Markup, f64) {
    let (mut x, mut y, mut items) = (0.0, 0.0, Vec::new());
    let names = shorten_all(entries.iter().map(|&(_, name)| name), width - 50.0);
    for ((style, _), name) in entries.iter().zip(names) {
        let entry_width = 46.0 + text_width(&name);
        if x > 0.0 && x + entry_width > width {
            (x, y) = (0.0, y + 18.0);
        }
        let at = |offset: f64| [left + x + offset, top + y + 8.0];
        items.push(html! {
            (style.curve([at(0.0), at(28.0)], 2.0))
            @if markers { (style.markers([at(14.0)])) }
            (text(at(33.0), "start", &name))
        });
        x += entry_width;
    }
    (html! { @for item in items { (item) } }, y + 24.0)
}

/// The size and the body of a plot that has one frame of curves below a legend.
pub fn with_legend(
    entries: &[Entry],
    [x, y]: [Axis; 2],
    layout: &Layout,
    curves: impl Fn(&Frame) -> Markup,
) -> ([f64; 2], Markup) {
    let width = layout.width();
    let (legend, top) = legend(entries, [y.margin(), 2.0], width - y.margin(), true);
    let height = layout.curves_height(top);
    let frame = Frame::within([0.0, top, width, height], x, y);
    ([width, top + height], html! { (legend) (frame.draw(curves(&frame))) })
}
