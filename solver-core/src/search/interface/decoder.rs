//! Decoders turn a particle's position into routes.

use super::Score;
use crate::{Solution, search::Random};

/// The range of one dimension of a position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: f32,
    pub high: f32,
}

impl Bounds {
    pub fn up_to(high: f32) -> Self {
        Self { low: 0.0, high }
    }

    pub fn sample(&self, random: &mut Random) -> f32 {
        random.uniform(self.low.into(), self.high.into()) as f32
    }
}

/// The link between a real-valued optimiser and a routing problem.
pub(crate) trait Decoder {
    /// One range per dimension.
    fn bounds(&self) -> Vec<Bounds>;

    /// Builds the solution for a position within the bounds. The result depends on the position alone.
    fn decode(&mut self, position: &[f32]) -> Score;

    /// The solution of the last call to `decode`.
    fn solution(&mut self) -> Solution;
}
