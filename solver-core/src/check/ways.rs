//! The quickest ways between nodes. A matrix, or rounding, can make a detour quicker than the direct leg.

use std::{
    cell::{OnceCell, RefCell},
    collections::HashMap,
};

use crate::{Distances, Instance};

pub(super) struct Ways<'i> {
    instance: &'i Instance,
    forbidden_from: OnceCell<f64>,
    /// By depot, and by whether they lead from it or to it.
    of_depots: RefCell<HashMap<(usize, bool), Vec<f64>>>,
}

impl<'i> Ways<'i> {
    pub fn new(instance: &'i Instance) -> Self {
        Self { instance, forbidden_from: OnceCell::new(), of_depots: RefCell::default() }
    }

    /// Whether no detour can be quicker.
    pub fn are_direct(&self) -> bool {
        self.instance.distances == Distances::Exact
    }

    /// From leaving one node to reaching another, with the service of the stops between. It is
    /// infinite if every way is forbidden.
    pub fn least_time(&self, from: usize, to: usize) -> f64 {
        let (depot, is_outward, stop) = match self.instance.depots {
            depots if from < depots => (from, true, to),
            depots if to < depots => (to, false, from),
            _ => return self.spread(from, true, Some(to))[to],
        };
        let mut known = self.of_depots.borrow_mut();
        known.entry((depot, is_outward)).or_insert_with(|| self.spread(depot, is_outward, None))
            [stop]
    }

    /// Dijkstra's algorithm. It may end once `goal` is settled.
    fn spread(&self, origin: usize, is_outward: bool, goal: Option<usize>) -> Vec<f64> {
        let instance = self.instance;
        let forbidden_from = *self.forbidden_from.get_or_init(|| instance.forbidden_from());
        let mut times = vec![f64::INFINITY; instance.nodes.len()];
        let mut open = Vec::from_iter(instance.stops().filter(|&stop| stop != origin));
        let (mut node, mut leaves) = (origin, 0.0);
        while Some(node) != goal {
            for &other in &open {
                let (from, to) = if is_outward { (node, other) } else { (other, node) };
                if instance.distance(from, to) < forbidden_from {
                    times[other] = times[other].min(leaves + instance.travel_time(from, to));
                }
            }
            let Some(nearest) =
                (0..open.len()).min_by(|&a, &b| times[open[a]].total_cmp(&times[open[b]]))
            else {
                break;
            };
            node = open.swap_remove(nearest);
            leaves = times[node] + instance.nodes[node].service;
        }
        times
    }
}
