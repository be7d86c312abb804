//! The size and the axes that a user wants of a plot.

use super::canvas::{Axis, span};
use crate::experiment::specs::{Length, PlotSpec, Range};

/// On paper, so that the text of 12 pixels has 8 points.
pub const POINTS_PER_PIXEL: f64 = 2.0 / 3.0;
/// On a screen.
const WIDTH: f64 = 720.0;

#[derive(Clone, Copy, Default)]
pub struct Layout {
    /// In pixels, for paper.
    size: [Option<f64>; 2],
    limits: [Option<Range>; 2],
    are_logarithmic: [bool; 2],
}

impl Layout {
    pub fn of(spec: &PlotSpec) -> Self {
        let pixels =
            |length: Option<Length>| length.map(|Length(points)| points / POINTS_PER_PIXEL);
        Self {
            size: [spec.width, spec.height].map(pixels),
            limits: [spec.xlim, spec.ylim],
            are_logarithmic: spec.are_logarithmic(),
        }
    }

    /// With room for a footnote of this height. `None` if any height will do.
    pub fn above_footnote(self, footnote: f64) -> Option<Self> {
        Some(Self { size: [self.size[0], Some(self.size[1]? - footnote)], ..self })
    }

    pub fn is_on_paper(&self) -> bool {
        self.size.iter().any(Option::is_some)
    }

    pub fn width_or(&self, usual: f64) -> f64 {
        self.size[0].unwrap_or(usual)
    }

    pub fn width(&self) -> f64 {
        self.width_or(WIDTH)
    }

    /// Of each of some frames with their axes, where all else takes up `rest`.
    pub fn frame_height(&self, usual: f64, frames: usize, rest: f64) -> f64 {
        self.size[1].map_or(usual, |whole| ((whole - rest) / frames as f64).max(64.0))
    }

    /// The same for a single frame of curves.
    pub fn height_below(&self, head: f64) -> f64 {
        self.frame_height((0.68 * self.width()).clamp(150.0, 330.0), 1, head)
    }

    /// Whether a plot of this height has had to be taller than was asked.
    pub fn is_exceeded_by(&self, height: f64) -> bool {
        self.size[1].is_some_and(|asked| height > asked + 1.0)
    }

    pub fn limits(&self) -> [Option<Range>; 2] {
        self.limits
    }

    /// `room` is about its length.
    pub fn x(&self, values: impl IntoIterator<Item = f64>, title: &str, room: f64) -> Axis {
        self.axis(0, values, title, (room / 60.0).clamp(3.0, 8.0) as usize)
    }

    pub fn y(&self, values: impl IntoIterator<Item = f64>, title: &str, most_ticks: usize) -> Axis {
        let fitting = self.size[1].map_or(usize::MAX, |height| (height / 40.0) as usize);
        self.axis(1, values, title, most_ticks.min(fitting.max(3)))
    }

    fn axis(
        &self,
        which: usize,
        values: impl IntoIterator<Item = f64>,
        title: &str,
        most_ticks: usize,
    ) -> Axis {
        match (self.limits[which], self.are_logarithmic[which]) {
            (None, false) => Axis::linear(values, title, most_ticks),
            (Some(Range(low, high)), false) => Axis::between(low, high, title, most_ticks),
            (Some(Range(low, high)), true) => Axis::logarithmic(low, high, title, most_ticks),
            (None, true) => {
                let (low, high) =
                    span(values.into_iter().filter(|&value| value > 1e-9)).unwrap_or((0.1, 1.0));
                let margin = if high > low * (1.0 + 1e-9) { (high / low).powf(0.03) } else { 2.0 };
                Axis::logarithmic(low / margin, high * margin, title, most_ticks)
            }
        }
    }
}
