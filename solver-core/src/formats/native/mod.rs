//! Our own TOML format, for what no public format holds. docs/instances.md describes it.

mod keys;
mod loads;

use std::collections::HashMap;

use toml::Spanned;

use self::keys::{File, Id, Location, Matrix, first, value_or};
use super::{
    InstanceFile, Result,
    error::line_at,
    lines::{Line, lines},
};
use crate::{
    Convention, Distances, Instance, MAX_NODES, Node, Request, SoftWindows, VehicleType, Window,
    model::{MAX_MATRIX_NODES, MAX_WINDOWS},
    suggestion,
};

/// Whether the first line that is not a comment is a key with a value, or a table header.
pub(super) fn recognises(text: &str) -> bool {
    let is_key = |key: &str| key.trim().chars().all(|c| c.is_ascii_lowercase() || "_.".contains(c));
    lines(text).find(|line| !line.text.starts_with('#')).is_some_and(|line| {
        line.text.starts_with('[') || line.text.split_once('=').is_some_and(|(key, _)| is_key(key))
    })
}

/// A location of the file becomes any number of nodes: a depot, a customer, or a stop for each of its requests.
struct Reader<'t> {
    text: &'t str,
    file: &'t File,
    index_by_id: HashMap<String, usize>,
}

/// The index of a location, and a node at that location.
type LocatedNode = (usize, Node);

pub(super) fn read(text: &str) -> Result<InstanceFile> {
    let file = &super::parse_toml(text, toml::from_str::<File>)?;
    let mut reader = Reader { text, file, index_by_id: HashMap::new() };
    for (index, location) in file.locations.iter().enumerate() {
        let id = location.get_ref().id.text();
        if let Some(earlier) = reader.index_by_id.insert(id.clone(), index) {
            let (line, earlier) = (reader.line(location), reader.line(&file.locations[earlier]));
            bail!(
                line,
                "two locations have the id `{id}`; the other is on line {}",
                earlier.number
            );
        }
    }
    Ok(reader.instance()?.into())
}

impl Reader<'_> {
    /// The line on which a value starts. This scans the text, so call it only for errors.
    fn line<T>(&self, value: &Spanned<T>) -> Line<'_> {
        let text = self.text.get(value.span()).unwrap_or("");
        Line { number: line_at(self.text, value.span().start), text }
    }

    fn location(&self, index: usize) -> &Location {
        self.file.locations[index].get_ref()
    }

    /// The index of the location with this id.
    fn find(&self, id: &Spanned<Id>) -> Result<usize> {
        let name = id.get_ref().text();
        self.index_by_id.get(&name).copied().ok_or_else(|| {
            let known = Vec::from_iter(self.file.locations.iter().map(|at| at.get_ref().id.text()));
            let hint = suggestion(&name, known.iter().map(String::as_str));
            self.line(id).error(format!("no location has the id `{name}`; {hint}"))
        })
    }

    fn instance(&self) -> Result<Instance> {
        let (file, depots) = (self.file, self.depots()?);
        let mut nodes = Vec::from_iter(depots.iter().map(|&index| (index, Node::default())));
        self.add_customers(&depots, &mut nodes)?;
        let requests = self.add_requests(&mut nodes)?;
        let has_matrix = file.matrix.is_some() || file.durations.is_some();
        let limit = if has_matrix { MAX_MATRIX_NODES } else { MAX_NODES };
        if nodes.len() > limit {
            bail!("{} nodes; the limit is {limit}", nodes.len());
        }
        let (locations, nodes): (Vec<usize>, Vec<Node>) = nodes.into_iter().unzip();
        let (coordinates, distances) = (self.coordinates(&locations)?, self.distances(&locations)?);
        let mut instance = Instance {
            depots: depots.len(),
            vehicle_types: Vec::new(),
            speed: value_or(file.speed, 1.0),
            soft_windows: file.soft_windows.as_ref().map(|soft| SoftWindows {
                early: soft.early.0,
                late: soft.late.0,
                wait: soft.wait,
            }),
            requests,
            backhauls_alone: file.backhauls_alone,
            open_routes: file.open_routes,
            ..Instance::new(nodes, coordinates, distances, VehicleType::default())
        };
        if let Some(name) = &file.objective {
            instance.goal = name.get_ref().parse().map_err(|error| self.line(name).error(error))?;
        }
        self.add_windows(&locations, &mut instance)?;
        instance.durations = self.durations(&locations)?;
        instance.extra_loads = self.extra_loads(&instance, &locations)?;
        let mut stops_by_location = vec![Vec::new(); file.locations.len()];
        instance.stops().for_each(|stop| stops_by_location[locations[stop]].push(stop));
        self.add_fleet(&depots, &stops_by_location, &mut instance)?;
        instance.mutually_exclusive_groups = self.groups(&stops_by_location)?;
        Ok(instance)
    }

    /// `locations` has the location of each of the instance's nodes.
    fn add_windows(&self, locations: &[usize], instance: &mut Instance) -> Result<()> {
        for (node, &index) in locations.iter().enumerate() {
            let location = self.location(index);
            instance.nodes[node].window = location.window.map(|window| window.0);
            let Some(list) = &location.windows else { continue };
            let windows: Vec<Window> = list.get_ref().iter().map(|window| window.0).collect();
            let mistake = match windows.len() {
                _ if location.window.is_some() => "give either `window` or `windows`".to_owned(),
                0 => "the list of windows is empty".to_owned(),
                2.. if node < instance.depots => {
                    "a depot has one window; give its vehicles each a `shift`".to_owned()
                }
                2.. if instance.soft_windows.is_some() => {
                    "with soft windows, a stop has only one window".to_owned()
                }
                count if count > MAX_WINDOWS => {
                    format!("{count} windows; the limit is {MAX_WINDOWS}")
                }
                _ => {
                    instance.set_windows(node, windows);
                    continue;
                }
            };
            bail!(self.line(list), "{mistake}");
        }
        Ok(())
    }

    /// The locations at which vehicles start, end or reload, in ascending order.
    fn depots(&self) -> Result<Vec<usize>> {
        let fleet = self.file.vehicles.iter().map(Spanned::get_ref);
        let ends =
            fleet.clone().flat_map(|vehicle| [&vehicle.start].into_iter().chain(&vehicle.end));
        let ids = ends.chain(fleet.flat_map(|vehicle| &vehicle.reload_depots));
        let mut depots: Vec<usize> = ids.map(|id| self.find(id)).collect::<Result<_>>()?;
        depots.sort_unstable();
        depots.dedup();
        Ok(depots)
    }

    /// The stops at a location, which must have one.
    fn stops_at<'s>(&self, id: &Spanned<Id>, stops: &'s [Vec<usize>]) -> Result<&'s [usize]> {
        match &stops[self.find(id)?][..] {
            [] => {
                bail!(self.line(id), "location `{}` has nothing to be served", id.get_ref().text())
            }
            stops => Ok(stops),
        }
    }

    /// `stops` has the stops of each location.
    fn add_fleet(
        &self,
        depots: &[usize],
        stops: &[Vec<usize>],
        instance: &mut Instance,
    ) -> Result<()> {
        let weights = &self.file.weights;
        let depot = |id| self.find(id).map(|index| depots.partition_point(|&depot| depot < index));
        for (index, entry) in self.file.vehicles.iter().enumerate() {
            let vehicle = entry.get_ref();
            instance.vehicle_types.push(VehicleType {
                count: vehicle.count,
                capacity: first(&vehicle.capacity),
                start: depot(&vehicle.start)?,
                end: depot(vehicle.end.as_ref().unwrap_or(&vehicle.start))?,
                max_duration: vehicle.max_duration.map(|limit| limit.0),
                fixed_cost: value_or(vehicle.fixed_cost, 0.0) * value_or(weights.vehicles, 1.0),
                distance_cost: value_or(vehicle.distance_cost, 1.0)
                    * value_or(weights.distance, 1.0),
                max_reloads: vehicle.max_reloads,
                shift: vehicle.shift.map(|shift| shift.0),
                max_distance: vehicle.max_distance.map(|limit| limit.0),
                duration_cost: value_or(vehicle.duration_cost, 0.0),
                travel_time_cost: value_or(vehicle.travel_time_cost, 0.0),
            });
            if let Some(ids) = &vehicle.allowed_clients {
                let allowed = ids.iter().map(|id| self.stops_at(id, stops));
                instance.set_allowed_clients(index, allowed.collect::<Result<Vec<_>>>()?.concat());
            }
            if vehicle.max_reloads.is_some() && vehicle.reload_depots.is_empty() {
                bail!(self.line(entry), "`max_reloads` needs `reload_depots`");
            }
            let reload_depots = vehicle.reload_depots.iter().map(depot).collect::<Result<_>>()?;
            instance.set_reload_depots(index, reload_depots);
        }
        Ok(())
    }

    fn groups(&self, stops: &[Vec<usize>]) -> Result<Vec<Vec<usize>>> {
        let (mut groups, mut seen) = (Vec::new(), HashMap::new());
        for group in &self.file.mutually_exclusive_groups {
            if group.get_ref().is_empty() || !self.file.requests.is_empty() {
                bail!(
                    self.line(group),
                    "a group needs locations, and an instance without requests"
                );
            }
            let members = group.get_ref().iter().map(|id| {
                let stop = self.stops_at(id, stops)?[0];
                let Some(earlier) = seen.insert(stop, id) else { return Ok(stop) };
                let (name, earlier) = (id.get_ref().text(), self.line(earlier).number);
                bail!(self.line(id), "location `{name}` is already in the group on line {earlier}")
            });
            groups.push(members.collect::<Result<_>>()?);
        }
        Ok(groups)
    }

    /// A location with an amount is a customer. Without requests, so is every location that is not a depot.
    fn add_customers(&self, depots: &[usize], nodes: &mut Vec<LocatedNode>) -> Result<()> {
        let has_requests = !self.file.requests.is_empty();
        let prize_weight = value_or(self.file.weights.unserved, 1.0);
        let request_stops = self.request_stops()?;
        for (index, entry) in self.file.locations.iter().enumerate() {
            let location @ &Location { prize, .. } = entry.get_ref();
            let [delivery, pickup, backhaul] =
                [&location.delivery, &location.pickup, &location.backhaul].map(first);
            let has_amount = delivery.or(pickup).or(backhaul).is_some();
            let is_only_depot = !has_amount && depots.binary_search(&index).is_ok();
            if has_requests && (backhaul.is_some() || prize.is_some()) {
                bail!(
                    self.line(entry),
                    "beside requests, no location has a `backhaul` or a `prize`"
                );
            } else if has_amount && request_stops[index] > 0 {
                bail!(
                    self.line(entry),
                    "a request uses this location, so its `delivery` or `pickup` needs a location of its own"
                );
            } else if delivery.or(pickup).and(backhaul).is_some() {
                bail!(
                    self.line(entry),
                    "a location with a `backhaul` has no `delivery` or `pickup`"
                );
            } else if is_only_depot && prize.is_some() {
                bail!(self.line(entry), "`prize` is for stops, and this location is a depot");
            } else if is_only_depot && location.release_time.is_some() && !has_requests {
                bail!(self.line(entry), "`release_time` is for stops; a depot has a `window`");
            } else if has_amount || !is_only_depot && !has_requests {
                let (delivery, pickup) =
                    (delivery.unwrap_or(0.0), pickup.or(backhaul).unwrap_or(0.0));
                let prize = prize.map(|prize| prize.0 * prize_weight);
                let stop = location.stop(delivery + pickup, None);
                let is_backhaul = backhaul.is_some();
                nodes.push((index, Node { delivery, pickup, prize, is_backhaul, ..stop }));
            }
        }
        Ok(())
    }

    /// For each location, how many stops the requests make there.
    fn request_stops(&self) -> Result<Vec<usize>> {
        let mut counts = vec![0; self.file.locations.len()];
        for request in self.file.requests.iter().map(Spanned::get_ref) {
            counts[self.find(&request.from)?] += 1;
            counts[self.find(&request.to)?] += 1;
        }
        Ok(counts)
    }

    fn add_requests(&self, nodes: &mut Vec<LocatedNode>) -> Result<Vec<Request>> {
        let shipments = self.file.requests.iter().map(Spanned::get_ref);
        let stop_counts = self.request_stops()?;
        let penalty_weight = value_or(self.file.weights.unserved, 1.0);
        let mut requests = Vec::new();
        for shipment in shipments {
            let amount = shipment.amount.get_ref().0[0];
            requests.push(Request {
                pickup: nodes.len(),
                delivery: nodes.len() + 1,
                amount,
                penalty: shipment.penalty.map(|penalty| penalty.0 * penalty_weight),
                profit: shipment.profit.map(|profit| profit.0),
            });
            for index in [self.find(&shipment.from)?, self.find(&shipment.to)?] {
                let shared = (stop_counts[index] > 1).then_some(index);
                nodes.push((index, self.location(index).stop(amount, shared)));
            }
        }
        Ok(requests)
    }

    fn coordinates(&self, locations: &[usize]) -> Result<Vec<[f64; 2]>> {
        let has_point = |at: &Spanned<Location>| at.get_ref().x.or(at.get_ref().y).is_some();
        if self.file.matrix.is_some() && !self.file.locations.iter().any(has_point) {
            return Ok(Vec::new());
        }
        let point = |entry: &Spanned<Location>| match (entry.get_ref().x, entry.get_ref().y) {
            (Some(x), Some(y)) if x.is_finite() && y.is_finite() => Ok([x + 0.0, y + 0.0]),
            _ if self.file.durations.is_some() && self.file.matrix.is_none() => bail!(
                self.line(entry),
                "this location needs a finite `x` and `y`; if you have only travel times, give them as `matrix`"
            ),
            _ => bail!(self.line(entry), "this location needs a finite `x` and `y`"),
        };
        locations.iter().map(|&index| point(&self.file.locations[index])).collect()
    }

    fn distances(&self, locations: &[usize]) -> Result<Distances> {
        let matrix = match (&self.file.matrix, &self.file.distances) {
            (Some(matrix), None) => matrix,
            (None, None) => return Ok(Distances::Exact),
            (None, Some(name)) => {
                let distances = name.get_ref().parse().map(Convention::distances);
                return distances.map_err(|error| self.line(name).error(error));
            }
            (Some(matrix), Some(name)) => bail!(
                self.line(name),
                "`distances` does not apply beside a `matrix`, which is on line {}",
                self.line(matrix).number
            ),
        };
        Ok(Distances::Matrix(self.between_nodes(matrix, locations, |entry| entry.0)?))
    }

    fn durations(&self, locations: &[usize]) -> Result<Vec<f64>> {
        match &self.file.durations {
            None => Ok(Vec::new()),
            Some(matrix) if self.file.speed.is_some() => {
                bail!(self.line(matrix), "`speed` does not apply beside `durations`")
            }
            Some(matrix) => self.between_nodes(matrix, locations, |entry| entry.0),
        }
    }

    /// Turns a matrix between the file's locations into one between the nodes, which are at `locations`.
    fn between_nodes<T>(
        &self,
        matrix: &Matrix<T>,
        locations: &[usize],
        value: fn(&T) -> f64,
    ) -> Result<Vec<f64>> {
        let (rows, size) = (matrix.get_ref(), self.file.locations.len());
        let wrong_row = rows.iter().find(|row| row.get_ref().len() != size);
        if wrong_row.is_some() || rows.len() != size {
            let line = wrong_row.map_or(self.line(matrix), |row| self.line(row));
            bail!(line, "the matrix needs a row and a column for each of the {size} locations");
        }
        let entry = |from: usize, to: usize| {
            if from == to { 0.0 } else { value(&rows[from].get_ref()[to]) }
        };
        let row = |&from: &usize| locations.iter().map(move |&to| entry(from, to));
        Ok(locations.iter().flat_map(row).collect())
    }
}

impl Location {
    /// A stop that handles `amount` here. Stops that share the location `shared` spend its fixed time once per visit.
    fn stop(&self, amount: f64, shared: Option<usize>) -> Node {
        let fixed = value_or(self.service, 0.0);
        let handling = value_or(self.service_per_unit, 0.0) * amount;
        Node {
            service: if shared.is_some() { handling } else { handling + fixed },
            visit_time: if shared.is_some() { fixed } else { 0.0 },
            location: shared,
            release_time: value_or(self.release_time, 0.0),
            ..Node::default()
        }
    }
}
