//! How an instance defines the distance between two nodes.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Instance, basics::lookup};

/// The rule that gives the distance between two nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distances {
    /// Straight lines, unrounded.
    Exact,
    /// Straight lines, each rounded to a multiple of `1 / scale`.
    Rounded {
        /// The direction.
        rounding: Rounding,
        /// 1 for integers, 10 for one decimal.
        scale: f64,
    },
    /// TSPLIB's pseudo-Euclidean `ATT`.
    Att,
    /// TSPLIB's `GEO`: kilometres between degrees-and-minutes coordinates. See also [`Instance::haversine`].
    Geo,
    /// A full matrix, row by row, from row to column.
    Matrix(Vec<f64>),
}

/// Which way a distance is rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rounding {
    /// To the nearest, halves up.
    Nearest,
    /// Down.
    Down,
    /// Up.
    Up,
}

impl Distances {
    /// The distance between two coordinates, or `None` for a matrix.
    #[inline(always)]
    pub(crate) fn between(&self, a: [f64; 2], b: [f64; 2]) -> Option<f64> {
        let (dx, dy) = (a[0] - b[0], a[1] - b[1]);
        let squared = dx * dx + dy * dy;
        Some(match *self {
            Self::Exact => squared.sqrt(),
            Self::Rounded { rounding, scale } => rounding.apply(squared.sqrt() * scale) / scale,
            Self::Att => (squared / 10.0).sqrt().ceil(),
            Self::Geo => geographic(a, b),
            Self::Matrix(_) => return None,
        })
    }

    /// Whether distances are straight lines, so that a [`Convention`] can apply.
    pub fn is_euclidean(&self) -> bool {
        matches!(self, Self::Exact | Self::Rounded { .. })
    }

    /// The name shown to users.
    pub fn name(&self) -> String {
        if let Some((name, _)) = CONVENTIONS.iter().find(|(_, known)| known.distances() == *self) {
            return (*name).to_owned();
        }
        match *self {
            Self::Rounded { rounding, scale } => {
                let name = match rounding {
                    Rounding::Nearest => "round",
                    Rounding::Down => "floor",
                    Rounding::Up => "ceil",
                };
                if scale == 1.0 { name.to_owned() } else { format!("{name} to 1/{scale}") }
            }
            Self::Att => "att".to_owned(),
            Self::Geo => "geo".to_owned(),
            Self::Exact | Self::Matrix(_) => "matrix".to_owned(),
        }
    }
}

impl Rounding {
    #[inline(always)]
    fn apply(self, value: f64) -> f64 {
        // A length of 0.3 comes out of the square root slightly above or below 0.3.
        const TOLERANCE: f64 = 1e-9;
        match self {
            Self::Nearest => (value + 0.5).floor(),
            Self::Down => (value + TOLERANCE).floor(),
            Self::Up => (value - TOLERANCE).ceil().abs(),
        }
    }
}

/// TSPLIB 95, section 2.4. Published optima depend on its short value of pi.
fn geographic(a: [f64; 2], b: [f64; 2]) -> f64 {
    #[expect(clippy::approx_constant)]
    const PI: f64 = 3.141592;
    const EARTH_RADIUS: f64 = 6378.388;
    let radians = |v: f64| PI * (v.trunc() + 5.0 * v.fract() / 3.0) / 180.0;
    let ([lat_a, lon_a], [lat_b, lon_b]) = (a.map(radians), b.map(radians));
    let [q1, q2, q3] = [lon_a - lon_b, lat_a - lat_b, lat_a + lat_b].map(libm::cos);
    let cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3);
    (EARTH_RADIUS * libm::acos(cosine.clamp(-1.0, 1.0)) + 1.0).trunc()
}

/// The conventions a user can choose for straight-line distances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convention {
    /// Unrounded.
    Exact,
    /// To the nearest integer.
    Round,
    /// Truncated after one decimal.
    Truncate1,
}

const CONVENTIONS: [(&str, Convention); 3] = [
    ("exact", Convention::Exact),
    ("round", Convention::Round),
    ("truncate1", Convention::Truncate1),
];

impl Convention {
    /// Every convention.
    pub const ALL: [Self; 3] = [Self::Exact, Self::Round, Self::Truncate1];

    /// The rule that the convention stands for.
    pub fn distances(self) -> Distances {
        match self {
            Self::Exact => Distances::Exact,
            Self::Round => Distances::Rounded { rounding: Rounding::Nearest, scale: 1.0 },
            Self::Truncate1 => Distances::Rounded { rounding: Rounding::Down, scale: 10.0 },
        }
    }
}

impl fmt::Display for Convention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.distances().name())
    }
}

impl FromStr for Convention {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        lookup("distance convention", text, &CONVENTIONS).map(|(_, convention)| convention)
    }
}

impl Instance {
    /// The name that users see for the instance's distances.
    pub fn distances_name(&self) -> String {
        if self.haversine { "haversine".to_owned() } else { self.distances.name() }
    }

    /// Whether rounding distorts the distances, as it does for degrees or a unit square: it changes them by
    /// over a tenth in all, or puts most stops at 0 from their nearest neighbour.
    pub fn is_spoilt_by_rounding(&self) -> bool {
        const MAX_SAMPLES: usize = 100;
        if !matches!(self.distances, Distances::Rounded { .. }) {
            return false;
        }
        let (mut length, mut error, mut sampled, mut zeros) = (0.0, 0.0, 0, 0);
        let points = self.coordinates.iter().enumerate();
        for (from, &a) in points.clone().step_by(self.nodes.len().div_ceil(MAX_SAMPLES)) {
            let mut nearest = (f64::INFINITY, f64::INFINITY);
            for (to, &b) in points.clone().filter(|(_, b)| **b != a) {
                let exact = Distances::Exact.between(a, b).unwrap_or(0.0);
                let rounded = self.distance(from, to);
                (length, error) = (length + exact, error + (rounded - exact).abs());
                nearest = if exact < nearest.0 { (exact, rounded) } else { nearest };
            }
            (sampled, zeros) = (sampled + 1, zeros + usize::from(nearest.1 == 0.0));
        }
        error > 0.1 * length || 2 * zeros > sampled
    }
}
