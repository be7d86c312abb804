//! The types of vehicle.

use std::{collections::HashMap, rc::Rc};

use super::{ExtraLoads, FloatOrVector, with_f32_tolerance};
use crate::{Instance, Objective};

#[derive(Clone, Debug)]
pub struct VehicleType {
    pub start: u32,
    pub end: u32,
    pub count: usize,
    pub capacity: f32,
    /// The capacities in the other dimensions, weighted as [`ExtraLoads`] are.
    pub extra_capacities: Vec<f32>,
    pub max_duration: f32,
    /// Finite, so that an infinite detour exceeds it by infinity and not by NaN.
    pub max_distance: f32,
    /// The earliest departure and the latest return.
    pub shift: [f32; 2],
    /// Includes the weight of a vehicle, where vehicles come first.
    pub fixed_cost: f64,
    pub distance_cost: f64,
    pub duration_cost: f32,
    pub travel_time_cost: f32,
    pub reload_depots: Vec<u32>,
    pub max_reloads: usize,
    /// Per node, whether this type may serve it. Empty if it may serve all.
    allowed: Vec<bool>,
    /// The types that differ from this type only in capacities, distance limit and costs, and this type itself.
    pub substitutes: Rc<[usize]>,
}

impl VehicleType {
    #[inline(always)]
    pub fn may_serve(&self, stop: u32) -> bool {
        self.allowed.get(stop as usize).is_none_or(|&is_allowed| is_allowed)
    }

    #[inline(always)]
    pub fn cost(&self, distance: f64) -> f64 {
        self.fixed_cost + self.distance_cost * distance
    }

    #[inline(always)]
    pub fn excess_load(&self, peak_load: f32) -> f32 {
        (peak_load - self.capacity).positive_part()
    }

    /// The excess over the other capacities, given the peak load in each of those dimensions.
    #[inline(always)]
    pub fn extra_excess(&self, peaks: impl Iterator<Item = f32>) -> f32 {
        peaks
            .zip(&self.extra_capacities)
            .map(|(peak, capacity)| (peak - capacity).positive_part())
            .sum()
    }

    #[inline(always)]
    pub fn time_cost(&self, duration: f32, travel_time: f32) -> f32 {
        self.duration_cost * duration + self.travel_time_cost * travel_time
    }
}

pub fn vehicle_types(
    instance: &Instance,
    extra_loads: &ExtraLoads,
    jobs: usize,
) -> Vec<VehicleType> {
    let (types, size) = (&instance.vehicle_types, instance.nodes.len());
    // Types that agree in all this are substitutes.
    let key = |index: usize| {
        let crate::VehicleType { start, end, max_duration, max_reloads, shift, .. } = types[index];
        let lists = (instance.reload_depots.get(&index), instance.allowed_clients.get(&index));
        let shift = shift.map(|shift| [shift.opens, shift.closes].map(f64::to_bits));
        (start, end, max_duration.map(f64::to_bits), max_reloads, shift, lists)
    };
    let mut substitutes: HashMap<_, Vec<usize>> = HashMap::new();
    (0..types.len()).for_each(|index| substitutes.entry(key(index)).or_default().push(index));
    let substitutes: HashMap<_, Rc<[usize]>> =
        substitutes.into_iter().map(|(key, indices)| (key, indices.into())).collect();
    let weight = instance.vehicle_weight();
    let convert = |(index, vehicle): (usize, &crate::VehicleType)| {
        let reload_depots = instance.reload_depots.get(&index).into_iter().flatten();
        let mut allowed = instance.allowed_clients.get(&index).map_or(Vec::new(), |stops| {
            let mut allowed = vec![false; size];
            stops.iter().for_each(|&stop| allowed[stop] = true);
            allowed
        });
        if is_never_on_duty(instance, vehicle) {
            allowed = vec![false; size];
        }
        VehicleType {
            extra_capacities: extra_loads.capacities(instance, index),
            max_distance: with_f32_tolerance(vehicle.max_distance).min(1e30),
            shift: [
                vehicle.shift.map_or(0.0, |shift| shift.opens) as f32,
                with_f32_tolerance(vehicle.shift.map(|shift| shift.closes)),
            ],
            duration_cost: vehicle.duration_cost as f32,
            travel_time_cost: vehicle.travel_time_cost as f32,
            start: vehicle.start as u32,
            end: (vehicle.end + if instance.open_routes { size } else { 0 }) as u32,
            count: vehicle.count.unwrap_or(jobs),
            capacity: with_f32_tolerance(vehicle.capacity),
            max_duration: with_f32_tolerance(vehicle.max_duration),
            fixed_cost: Objective::of_route(vehicle.fixed_cost).pack(weight),
            distance_cost: vehicle.distance_cost,
            reload_depots: reload_depots.map(|&depot| depot as u32).collect(),
            max_reloads: vehicle.max_reloads.unwrap_or(usize::MAX),
            allowed,
            substitutes: substitutes[&key(index)].clone(),
        }
    };
    types.iter().enumerate().map(convert).collect()
}

/// Whether the shift lies outside the hours of a depot. Scans would miss that, as they see only what a stop adds.
fn is_never_on_duty(instance: &Instance, vehicle: &crate::VehicleType) -> bool {
    let [start, end] = [vehicle.start, vehicle.end].map(|depot| instance.nodes[depot].window);
    vehicle.shift.is_some_and(|shift| {
        start
            .into_iter()
            .chain(end)
            .any(|hours| hours.closes < shift.opens || shift.closes < hours.opens)
    })
}
