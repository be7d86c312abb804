//! The size and the axes that a user wants of a plot.

use super::{
    axis::{Axis, MIN_POSITIVE, min_max},
    frame::Frame,
};
use crate::experiment::specs::{PageLength, PlotSpec, Range};

/// On paper, text of 12 pixels has 8 points.
pub const POINTS_PER_PIXEL: f64 = 2.0 / 3.0;
/// Above a frame that has no legend.
pub const TOP_MARGIN: f64 = 6.0;
const SCREEN_WIDTH: f64 = 720.0;

/// Lengths are in pixels.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub(super) width: Option<f64>,
    pub(super) height: Option<f64>,
    limits: [Option<Range>; 2],
    log_axes: [bool; 2],
}

impl Layout {
    pub fn new(spec: &PlotSpec) -> Self {
        let pixels = |PageLength(points)| points / POINTS_PER_PIXEL;
        let (width, height) = (spec.width.map(pixels), spec.height.map(pixels));
        Self { width, height, limits: [spec.xlim, spec.ylim], log_axes: spec.log_axes() }
    }

    /// Leaves room for a footnote of this height. `None` if any height will do.
    pub fn above_footnote(self, footnote: f64) -> Option<Self> {
        Some(Self { height: Some(self.height? - footnote), ..self })
    }

    pub fn width(&self) -> f64 {
        self.width.unwrap_or(SCREEN_WIDTH)
    }

    /// The height of each of some stacked frames, with its axes. All else in the plot takes up `reserved`.
    pub fn frame_height(&self, default: f64, frames: usize, reserved: f64) -> f64 {
        self.height.map_or(default, |total| ((total - reserved) / frames as f64).max(64.0))
    }

    /// The height of a single frame of curves.
    pub fn curves_height(&self, legend_height: f64) -> f64 {
        self.frame_height((0.68 * self.width()).clamp(150.0, 330.0), 1, legend_height)
    }

    /// The height of a single frame whose vertical axis is `Axis::rows`.
    pub fn rows_height(&self, rows: usize, row_height: f64) -> f64 {
        self.frame_height(rows as f64 * row_height + Frame::BOTTOM_MARGIN, 1, TOP_MARGIN)
    }

    /// How many panels stand side by side.
    pub fn panel_columns(&self) -> usize {
        if self.width() < 600.0 { 1 } else { 2 }
    }

    /// `length` is an estimate, which decides the number of ticks.
    pub fn x_axis(&self, values: impl IntoIterator<Item = f64>, title: &str, length: f64) -> Axis {
        self.axis(0, values.into_iter(), title, (length / 60.0).clamp(3.0, 8.0) as usize)
    }

    pub fn y_axis(&self, values: impl IntoIterator<Item = f64>, title: &str, ticks: usize) -> Axis {
        let fitting = self.height.map_or(usize::MAX, |height| (height / 40.0) as usize);
        self.axis(1, values.into_iter(), title, ticks.min(fitting.max(3)))
    }

    fn axis(
        &self,
        xy: usize,
        values: impl Iterator<Item = f64>,
        title: &str,
        ticks: usize,
    ) -> Axis {
        match (self.limits[xy], self.log_axes[xy]) {
            (None, false) => Axis::covering(values, title, ticks),
            (Some(Range(low, high)), false) => Axis::linear(low, high, title, ticks),
            (Some(Range(low, high)), true) => Axis::logarithmic(low, high, title, ticks),
            (None, true) => {
                let positive = values.filter(|&value| value > MIN_POSITIVE);
                let (low, high) = min_max(positive).unwrap_or((0.1, 1.0));
                let margin = if high > low * (1.0 + 1e-9) { (high / low).powf(0.03) } else { 2.0 };
                Axis::logarithmic(low / margin, high * margin, title, ticks)
            }
        }
    }
}
