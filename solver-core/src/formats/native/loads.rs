//! The dimensions of the load after the first.

use toml::Spanned;

use super::{Reader, Result, keys::Load};
use crate::{Instance, LoadDimension, model::MAX_LOAD_DIMENSIONS};

impl Reader<'_> {
    /// The number of dimensions, on which all amounts and capacities must agree.
    fn load_dimensions(&self) -> Result<usize> {
        let file = self.file;
        let capacities = file.vehicles.iter().flat_map(|vehicle| &vehicle.get_ref().capacity);
        let demands = file.locations.iter().map(Spanned::get_ref).flat_map(|location| {
            [&location.delivery, &location.pickup, &location.backhaul].into_iter().flatten()
        });
        let amounts = file.requests.iter().map(|request| &request.get_ref().amount);
        let mut loads = capacities.chain(demands).chain(amounts);
        let Some(first) = loads.next() else { return Ok(1) };
        let count = first.get_ref().0.len();
        if count > MAX_LOAD_DIMENSIONS {
            bail!(self.line(first), "{count} load dimensions; the limit is {MAX_LOAD_DIMENSIONS}");
        }
        if let Some(other) = loads.find(|load| load.get_ref().0.len() != count) {
            bail!(
                self.line(other),
                "this load has {} dimension(s), but the one on line {} has {count}",
                other.get_ref().0.len(),
                self.line(first).number
            );
        }
        Ok(count)
    }

    /// `locations` has the location of each of the instance's nodes.
    pub(super) fn extra_loads(
        &self,
        instance: &Instance,
        locations: &[usize],
    ) -> Result<Vec<LoadDimension>> {
        let read = |dimension: usize| {
            let value = |load: &Spanned<Load>| load.get_ref().0[dimension];
            let mut deliveries = vec![0.0; locations.len()];
            let mut pickups = deliveries.clone();
            for stop in instance.stops() {
                let location = self.location(locations[stop]);
                deliveries[stop] = location.delivery.as_ref().map_or(0.0, value);
                pickups[stop] =
                    location.pickup.as_ref().or(location.backhaul.as_ref()).map_or(0.0, value);
            }
            let (requests, vehicles) = (self.file.requests.iter(), self.file.vehicles.iter());
            LoadDimension {
                deliveries,
                pickups,
                amounts: requests.map(|request| value(&request.get_ref().amount)).collect(),
                capacities: vehicles
                    .map(|vehicle| vehicle.get_ref().capacity.as_ref().map(value))
                    .collect(),
            }
        };
        Ok((1..self.load_dimensions()?).map(read).collect())
    }
}
