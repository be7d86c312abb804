//! Decoders turn a particle's position into routes.

use super::{Random, Rules, Score, Support};
use crate::{Instance, Param, Params, Solution};

/// The range of one dimension of a position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: f32,
    pub high: f32,
}

impl Bounds {
    pub fn draw(&self, random: &mut Random) -> f32 {
        random.between(self.low.into(), self.high.into()) as f32
    }
}

/// The link between a real-valued optimiser and a routing problem.
pub(crate) trait Decoder {
    /// One range per dimension.
    fn bounds(&self) -> Vec<Bounds>;

    /// Builds the plan for a position within the bounds. The plan depends on nothing else.
    fn decode(&mut self, position: &[f32]) -> Score;

    /// The plan last built.
    fn solution(&mut self) -> Solution;
}

pub(crate) const VEHICLES: Param = Param::auto_count("vehicles", 1, 20_000)
    .ours("Vehicles in a particle; auto is the fleet or, without one, a number computed from the instance");

/// For decoders that build their routes by [`Rules`].
pub(crate) const ONE_DEPOT: Support = Support { limits: vehicles_fit, ..Rules::SUPPORT };

pub(crate) fn vehicles_fit(instance: &Instance, params: &Params) -> Result<(), String> {
    let Some(vehicles) = params.auto_count(&VEHICLES) else { return Ok(()) };
    if let Some(fleet) = instance.fleet().filter(|&fleet| vehicles > fleet) {
        return Err(format!(
            "has vehicles = {vehicles}, but the fleet is {fleet}; lower `vehicles` or raise the instance's `fleet`"
        ));
    }
    let least = vehicles_for_loads(instance, 1.0);
    if vehicles < least {
        return Err(format!("has vehicles = {vehicles}, but the loads need at least {least}"));
    }
    Ok(())
}

/// Vehicles needed if each is filled to `share` of the largest capacity.
fn vehicles_for_loads(instance: &Instance, share: f64) -> usize {
    let capacities =
        instance.vehicle_types.iter().map(|kind| kind.capacity.unwrap_or(f64::INFINITY));
    let deliveries: f64 = instance.nodes.iter().map(|node| node.delivery).sum();
    let pickups: f64 = instance.nodes.iter().map(|node| node.pickup).sum();
    (deliveries.max(pickups) / (share * capacities.fold(0.0, f64::max)) - 1e-9).ceil() as usize
}

/// The value of `vehicles`. Without a fleet, auto leaves 5% of the capacity spare, and is at least
/// what a nearest-neighbour plan needs, which accounts for durations and windows too.
pub(crate) fn vehicle_count(rules: &Rules, params: &Params) -> usize {
    let instance = rules.problem.instance();
    let count = params.auto_count(&VEHICLES).or(instance.fleet()).unwrap_or_else(|| {
        vehicles_for_loads(instance, 0.95).max(rules.nearest_neighbour_routes().len())
    });
    count.min(instance.stops().len())
}
