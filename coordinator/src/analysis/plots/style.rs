//! Colours, dashes and markers. The colours are Okabe and Ito's, which colour-blind readers can tell
//! apart; dashes and shapes distinguish more series, and survive black-and-white print.

use maud::{Markup, html};

use super::svg::{Point, path, px, shapes};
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
    pub const fn plain(colour: &'static str) -> Self {
        Self { colour, dash: DASHES[0], shape: SHAPES[0] }
    }

    /// The first 42 differ in colour or dash.
    pub fn for_series(index: usize) -> Self {
        Self { colour: COLOURS[index % 7], dash: DASHES[index % 6], shape: SHAPES[index % 5] }
    }

    /// A label has the same style in every plot of an experiment, whichever labels are drawn.
    pub fn for_label(sample: &Sample, name: &str) -> Self {
        let index = sample.labels.find(name).and_then(|label| sample.label_indices.get(label));
        Self::for_series(index.copied().unwrap_or(0))
    }

    #[must_use]
    pub fn solid(self) -> Self {
        Self { dash: DASHES[0], ..self }
    }

    /// The first 42 differ, and the first seven are solid.
    pub fn for_route(index: usize) -> Self {
        Self { dash: DASHES[index / 7 % 6], ..Self::for_series(index) }
    }

    pub fn curve(self, points: impl IntoIterator<Item = Point>, width: f64) -> Markup {
        html! {
            path d=(path(points)) fill="none" stroke=(self.colour) stroke-width=(width) stroke-linejoin="round"
                stroke-dasharray=[(self.dash != "none").then_some(self.dash)] {}
        }
    }

    pub fn markers(self, points: impl IntoIterator<Item = Point>) -> Markup {
        html! { path d=(shapes(points, self.shape)) fill=(self.colour) fill-opacity="0.55" stroke=(self.colour) {} }
    }

    pub fn dots(self, points: impl IntoIterator<Item = Point>, size: f64) -> Markup {
        html! { path d=(shapes(points, "h0")) stroke=(self.colour) stroke-width=(px(size)) stroke-linecap="round" {} }
    }
}
