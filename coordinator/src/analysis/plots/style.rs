//! Colours, dashes and markers. The colours are Okabe and Ito's, which colour-blind readers can tell
//! apart; dashes and shapes carry the difference further, and into black-and-white print.

use maud::{Markup, html};

use super::canvas::{self, path, px};
use crate::analysis::samples::Sample;

const COLOURS: [&str; 7] =
    ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const DASHES: [&str; 6] = ["none", "7 3", "2 2", "8 3 2 3", "12 3", "4 4"];
const SHAPES: [&str; 5] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4.5l4 7h-8z",
    "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z",
    "m0 4.5l4-7h-8z",
];

#[derive(Clone, Copy)]
pub struct Style {
    pub colour: &'static str,
    dash: &'static str,
    shape: &'static str,
}

impl Style {
    pub const BACKGROUND: Self = Self::plain("#ccc");

    pub const fn plain(colour: &'static str) -> Self {
        Self { colour, dash: DASHES[0], shape: SHAPES[0] }
    }

    /// The first 42 differ.
    pub fn of_series(index: usize) -> Self {
        Self { colour: COLOURS[index % 7], dash: DASHES[index % 6], shape: SHAPES[index % 5] }
    }

    /// It is the same in every plot of an experiment, whichever labels are drawn.
    pub fn of_label(sample: &Sample, name: &str) -> Self {
        let label = sample.labels.names.iter().position(|own| own == name);
        Self::of_series(
            label.and_then(|label| sample.label_places.get(label).copied()).unwrap_or(0),
        )
    }

    #[must_use]
    pub fn solid(self) -> Self {
        Self { dash: DASHES[0], ..self }
    }

    /// The first 42 differ, and the first seven are solid.
    pub fn of_route(index: usize) -> Self {
        Self { dash: DASHES[index / 7 % 6], ..Self::of_series(index) }
    }

    pub fn curve(self, points: impl IntoIterator<Item = [f64; 2]>, width: f64) -> Markup {
        html! {
            path d=(path(points)) fill="none" stroke=(self.colour) stroke-width=(width) stroke-linejoin="round"
                stroke-dasharray=[(self.dash != "none").then_some(self.dash)] {}
        }
    }

    pub fn markers(self, points: impl IntoIterator<Item = [f64; 2]>) -> Markup {
        let shapes = String::from_iter(
            points.into_iter().map(|[x, y]| format!("M{} {}{}", px(x), px(y), self.shape)),
        );
        html! { path d=(shapes) fill=(self.colour) fill-opacity="0.55" stroke=(self.colour) {} }
    }

    pub fn dots(self, points: impl IntoIterator<Item = [f64; 2]>, size: f64) -> Markup {
        let dots =
            String::from_iter(points.into_iter().map(|[x, y]| format!("M{} {}h0", px(x), px(y))));
        html! { path d=(dots) stroke=(self.colour) stroke-width=(px(size)) stroke-linecap="round" {} }
    }
}

/// Names of series, flowing over as many lines as they need, and the height of those.
pub fn legend(
    entries: &[(Style, String)],
    [left, top]: [f64; 2],
    width: f64,
    has_markers: bool,
) -> (Markup, f64) {
    let (mut x, mut y, mut items) = (0.0, 0.0, Vec::new());
    let names = canvas::distinct(entries.iter().map(|(_, name)| name.as_str()), width - 50.0);
    for ((style, _), name) in entries.iter().zip(names) {
        let needed = 46.0 + canvas::width_of(&name);
        if x > 0.0 && x + needed > width {
            (x, y) = (0.0, y + 18.0);
        }
        let at = |offset: f64| [left + x + offset, top + y + 8.0];
        items.push(html! {
            (style.curve([at(0.0), at(28.0)], 2.0))
            @if has_markers { (style.markers([at(14.0)])) }
            (canvas::text(at(33.0), "start", &name))
        });
        x += needed;
    }
    (html! { @for item in items { (item) } }, y + 24.0)
}
