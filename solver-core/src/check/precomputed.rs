//! What the checker computes once per instance, when it is first needed.

use std::{
    cell::{OnceCell, RefCell},
    collections::HashMap,
};

use crate::Instance;

#[derive(Default)]
pub(super) struct Precomputed {
    forbidden_from: OnceCell<f64>,
    request_loads: OnceCell<Vec<Vec<f64>>>,
    /// Shortest times, by depot and by whether the paths lead from it or to it.
    depot_times: RefCell<HashMap<(usize, bool), Vec<f64>>>,
}

impl Precomputed {
    pub fn forbidden_from(&self, instance: &Instance) -> f64 {
        *self.forbidden_from.get_or_init(|| instance.forbidden_from())
    }

    /// For each node, what its request adds to the load in a dimension.
    pub fn request_loads(&self, instance: &Instance, dimension: usize) -> &[f64] {
        let compute = |dimension| {
            let mut loads = vec![0.0; instance.nodes.len()];
            for (index, request) in instance.requests.iter().enumerate() {
                loads[request.pickup] = instance.amount(index, dimension);
                loads[request.delivery] = -instance.amount(index, dimension);
            }
            loads
        };
        &self.request_loads.get_or_init(|| (0..instance.load_dimensions()).map(compute).collect())
            [dimension]
    }

    /// The least time from leaving one node to reaching another, including service at the stops between. A matrix
    /// or rounding can make a detour quicker than the direct arc. Infinite if every path has a forbidden arc.
    pub fn shortest_time(&self, instance: &Instance, from: usize, to: usize) -> f64 {
        let (depot, is_outward, stop) = match instance.depots {
            depots if from < depots => (from, true, to),
            depots if to < depots => (to, false, from),
            _ => return self.dijkstra(instance, from, true, Some(to))[to],
        };
        let compute = || self.dijkstra(instance, depot, is_outward, None);
        self.depot_times.borrow_mut().entry((depot, is_outward)).or_insert_with(compute)[stop]
    }

    /// The shortest times from `source`, or to it. The search ends early once `target` is settled.
    fn dijkstra(
        &self,
        instance: &Instance,
        source: usize,
        is_outward: bool,
        target: Option<usize>,
    ) -> Vec<f64> {
        let forbidden_from = self.forbidden_from(instance);
        let mut times = vec![f64::INFINITY; instance.nodes.len()];
        let mut open = Vec::from_iter(instance.stops().filter(|&stop| stop != source));
        let (mut node, mut departure) = (source, 0.0);
        while Some(node) != target {
            for &other in &open {
                let (from, to) = if is_outward { (node, other) } else { (other, node) };
                if instance.distance(from, to) < forbidden_from {
                    times[other] = times[other].min(departure + instance.travel_time(from, to));
                }
            }
            let nearest =
                (0..open.len()).min_by(|&a, &b| times[open[a]].total_cmp(&times[open[b]]));
            let Some(nearest) = nearest else { break };
            node = open.swap_remove(nearest);
            departure = times[node] + instance.nodes[node].service;
        }
        times
    }
}
