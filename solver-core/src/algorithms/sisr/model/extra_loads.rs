//! The dimensions of the load after the first. One penalty serves all dimensions, so each is weighted to have the
//! same total demand as the first.

use super::with_f32_tolerance;
use crate::Instance;

#[derive(Debug)]
pub struct ExtraLoads {
    /// One for each of these dimensions.
    pub weights: Vec<f64>,
    /// The weighted demand of all jobs in any one dimension.
    pub total_demand: f64,
    /// Node by node, a weighted `[delivery, pickup]` for each dimension.
    demands: Vec<[f32; 2]>,
}

impl ExtraLoads {
    /// `nodes` also counts the ends of open routes.
    pub fn new(instance: &Instance, nodes: usize) -> Self {
        let total = |dimension| {
            let demand =
                |stop| instance.delivery(stop, dimension).max(instance.pickup(stop, dimension));
            let amounts =
                (0..instance.requests.len()).map(|request| instance.amount(request, dimension));
            Some(instance.stops().map(demand).chain(amounts).sum::<f64>()).filter(|&sum| sum > 0.0)
        };
        let (count, total_demand) = (instance.extra_loads.len(), total(0).unwrap_or(nodes as f64));
        let weight = |dimension| total(dimension).map_or(1.0, |sum| total_demand / sum);
        let weights = Vec::from_iter((1..=count).map(weight));
        let mut demands = vec![[0.0; 2]; nodes * count];
        for (index, (load, weight)) in instance.extra_loads.iter().zip(&weights).enumerate() {
            let mut set = |node: usize, amounts: [f64; 2]| {
                demands[node * count + index] = amounts.map(|amount| (weight * amount) as f32);
            };
            instance
                .stops()
                .for_each(|stop| set(stop, [load.deliveries[stop], load.pickups[stop]]));
            for (request, &amount) in instance.requests.iter().zip(&load.amounts) {
                set(request.pickup, [0.0, amount]);
                set(request.delivery, [0.0, -amount]);
            }
        }
        Self { weights, total_demand, demands }
    }

    /// A node's `[delivery, pickup]` in each dimension. The delivery of a request is a negative pickup.
    #[inline(always)]
    pub fn of(&self, node: u32) -> &[[f32; 2]] {
        &self.demands[node as usize * self.weights.len()..][..self.weights.len()]
    }

    pub(super) fn capacities(&self, instance: &Instance, vehicle_type: usize) -> Vec<f32> {
        let loads = instance.extra_loads.iter().zip(&self.weights);
        loads
            .map(|(load, weight)| {
                with_f32_tolerance(load.capacities[vehicle_type].map(|limit| weight * limit))
            })
            .collect()
    }
}
