//! How a run's best cost fell over time, and the figures that come from that.

use vrplab_solver_core::TracePoint;

/// In the primal integral, a cost counts as at most this many times the best known.
const WORST_RATIO: f64 = 1.1;

/// A run has overrun if it passes its limit by more than both of these.
pub const MARGIN_PERCENT: f64 = 5.0;
pub const MARGIN_SECONDS: f64 = 0.1;

pub fn is_overrun(used: f64, limit: f64) -> bool {
    used - limit > MARGIN_SECONDS.max(limit * MARGIN_PERCENT / 100.0)
}

/// The new bests of a run in order, and last its checked result. It is empty without a feasible one.
#[derive(Clone, Debug, Default)]
pub struct Course(pub Vec<TracePoint>);

impl Course {
    /// An outside program's progress is its own word. It cannot beat what the program delivered, and
    /// that comes no earlier than its last word.
    pub fn of(mut trace: Vec<TracePoint>, end: Option<TracePoint>) -> Self {
        let Some(end) = end else { return Self::default() };
        trace.retain(|point| point.objective >= end.objective - 1e-5 * end.objective.abs());
        let mut so_far = 0.0;
        for point in &mut trace {
            so_far = point.seconds.max(so_far);
            (point.seconds, point.objective) = (so_far, point.objective.max(end.objective));
        }
        trace.push(TracePoint { seconds: end.seconds.max(so_far), ..end });
        Self(trace)
    }

    #[must_use]
    pub fn scaled(mut self, time_factor: f64) -> Self {
        self.0.iter_mut().for_each(|point| point.seconds *= time_factor);
        self
    }

    /// The best plan after this many seconds.
    pub fn at(&self, seconds: f64) -> Option<&TracePoint> {
        self.0[..self.0.partition_point(|point| point.seconds <= seconds)].last()
    }

    /// As in the DIMACS challenge: by how many percent the best cost so far is above the best known, on average over the time limit.
    pub fn primal_integral(&self, limit: f64, best_known: f64) -> f64 {
        let (mut since, mut cost, mut area) = (0.0, WORST_RATIO * best_known, 0.0);
        for point in self.0.iter().take_while(|point| point.seconds <= limit) {
            area += cost * (point.seconds - since);
            (since, cost) = (point.seconds, point.objective.min(cost));
        }
        100.0 * ((area + cost * (limit - since)) / (limit * best_known) - 1.0)
    }
}
