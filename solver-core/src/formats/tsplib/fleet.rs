//! The vehicles: headers that apply to all of them, and sections with a row for each.

use super::{Ids, Line, ProblemType, Reader, Result, document::VEHICLE_SECTIONS};
use crate::{Instance, VehicleType};

const DEPOTS: &str = "VEHICLES_DEPOT_SECTION";
const RELOADS: &str = "VEHICLES_RELOAD_DEPOT_SECTION";

#[derive(Clone, Default, PartialEq)]
struct Vehicle {
    /// Without a count.
    vehicle_type: VehicleType,
    /// For the dimensions of the load after the first.
    extra_capacities: Vec<f64>,
    allowed_clients: Option<Vec<usize>>,
    reload_depots: Vec<usize>,
}

impl Reader<'_> {
    /// Gives the instance its fleet. Consecutive vehicles that are equal become one type.
    pub(super) fn read_fleet(&self, instance: &mut Instance) -> Result<()> {
        let document = self.document;
        let count = match document.positive("VEHICLES")? {
            Some((line, count)) => Some(line.as_integer(count)?),
            None => (self.problem_type == ProblemType::Tsp).then_some(1),
        };
        if instance.depots > 1 && !document.has(DEPOTS) && !document.has(RELOADS) {
            bail!("several depots need a {DEPOTS} that gives each vehicle its own");
        }
        let listed = VEHICLE_SECTIONS.iter().find_map(|name| Some((name, document.section(name)?)));
        let rows = listed.map_or(1, |(_, section)| count.unwrap_or(section.rows().count().max(1)));
        let ids = Ids::of_vehicles(document, rows);
        // A wrong count must be found before anything of that size is allocated.
        if let Some((name, _)) = listed {
            document.rows_with(name, &ids, |line| line.numbers())?;
        }
        let vehicle_type =
            VehicleType { max_duration: self.distance_limit(instance)?, ..VehicleType::default() };
        let mut vehicles = vec![Vehicle { vehicle_type, ..Vehicle::default() }; ids.count];
        self.read_vehicle_values(&ids, &mut vehicles)?;
        self.read_vehicle_nodes(&ids, &mut vehicles)?;
        instance.vehicle_types.clear();
        for (index, equal) in vehicles.chunk_by(|a, b| a == b).enumerate() {
            let Vehicle { vehicle_type, extra_capacities, allowed_clients, reload_depots } =
                equal[0].clone();
            let count = if listed.is_some() { Some(equal.len()) } else { count };
            instance.vehicle_types.push(VehicleType { count, ..vehicle_type });
            for (load, capacity) in instance.extra_loads.iter_mut().zip(extra_capacities) {
                load.capacities.push(Some(capacity));
            }
            allowed_clients
                .into_iter()
                .for_each(|nodes| instance.set_allowed_clients(index, nodes));
            instance.set_reload_depots(index, reload_depots);
        }
        Ok(())
    }

    /// `DISTANCE` limits travel plus service.
    fn distance_limit(&self, instance: &Instance) -> Result<Option<f64>> {
        let stated = self.document.amount("DISTANCE")?;
        let Some((line, limit)) = stated.filter(|&(_, limit)| limit > 0.0) else { return Ok(None) };
        let head =
            self.document.section("VEHICLES_MAX_DURATION_SECTION").map(|section| section.head);
        if let Some(other) = self.document.header("VEHICLES_MAX_DURATION").or(head) {
            let second = format!("a second limit, VEHICLES_MAX_DURATION {}", other.text);
            return Err(line.conflict(&format!("DISTANCE is {limit}"), &other, second.trim_end()));
        }
        if instance.nodes.iter().any(|node| node.window.is_some() || node.release_time > 0.0) {
            bail!(
                line,
                "DISTANCE beside time windows or release times is not supported; \
                 VEHICLES_MAX_DURATION limits travel, service and waiting"
            );
        }
        Ok(Some(limit))
    }

    /// Capacities, limits and costs.
    fn read_vehicle_values(&self, ids: &Ids, vehicles: &mut [Vehicle]) -> Result<()> {
        let values = |key| self.document.amounts(key, ids);
        for (row, _, capacity) in self.read_capacities(ids)? {
            vehicles[row].vehicle_type.capacity = Some(capacity[0]);
            vehicles[row].extra_capacities = capacity[1..].to_vec();
        }
        for (row, line, limit) in values("VEHICLES_MAX_DISTANCE")? {
            vehicles[row].vehicle_type.max_distance =
                Some(line.positive("VEHICLES_MAX_DISTANCE", limit)?);
        }
        for (row, line, limit) in values("VEHICLES_MAX_DURATION")? {
            vehicles[row].vehicle_type.max_duration =
                Some(line.positive("VEHICLES_MAX_DURATION", limit)?);
        }
        for (row, _, cost) in values("VEHICLES_FIXED_COST")? {
            vehicles[row].vehicle_type.fixed_cost = cost;
        }
        for (row, _, cost) in values("VEHICLES_UNIT_DISTANCE_COST")? {
            vehicles[row].vehicle_type.distance_cost = cost;
        }
        for (row, line, limit) in values("VEHICLES_MAX_RELOADS")? {
            if !self.document.has(RELOADS) {
                bail!(line, "VEHICLES_MAX_RELOADS needs a {RELOADS}");
            }
            vehicles[row].vehicle_type.max_reloads = Some(line.as_integer(limit)?);
        }
        Ok(())
    }

    /// Depots, allowed clients and reload depots.
    fn read_vehicle_nodes(&self, ids: &Ids, vehicles: &mut [Vehicle]) -> Result<()> {
        for (row, line, [_, id]) in self.document.rows(DEPOTS, ids, ["vehicle", "depot"])? {
            let depot = self.depot(&line, id)?;
            (vehicles[row].vehicle_type.start, vehicles[row].vehicle_type.end) = (depot, depot);
        }
        let lists = |name| self.document.rows_with(name, ids, |line: &Line| line.numbers());
        for (row, line, list) in lists("VEHICLES_ALLOWED_CLIENTS_SECTION")? {
            let nodes = list[1..].iter().map(|&id| self.node(&line, id));
            vehicles[row].allowed_clients = Some(nodes.collect::<Result<_>>()?);
        }
        for (row, line, list) in lists(RELOADS)? {
            let depots = list[1..].iter().map(|&id| self.depot(&line, id));
            vehicles[row].reload_depots = depots.collect::<Result<_>>()?;
        }
        Ok(())
    }
}
