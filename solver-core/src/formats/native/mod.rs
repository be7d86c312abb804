//! Our own TOML format, for what no public format holds. docs/instances.md describes it.

mod keys;

use std::collections::HashMap;

use toml::Spanned;

use self::keys::{File, Id, Location, Shipment, Vehicles, or};
use super::{ParseError, lines::lines, text::line_at};
use crate::{
    Convention, Distances, Goal, Instance, MAX_NODES, Node, Request, SoftWindows, VehicleType,
    model::MAX_MATRIX_NODES, suggestion,
};

/// Whether the first line that is no comment is a key with a value, or a table's head.
pub(super) fn recognises(text: &str) -> bool {
    let is_key = |key: &str| key.trim().chars().all(|c| c.is_ascii_lowercase() || "_.".contains(c));
    let first = lines(text).find(|line| !line.text.starts_with('#'));
    first.is_some_and(|line| {
        line.text.starts_with('[') || line.text.split_once('=').is_some_and(|(key, _)| is_key(key))
    })
}

struct Reader<'t> {
    text: &'t str,
    file: File,
    by_id: HashMap<String, usize>,
}

pub(super) fn read(text: &str) -> Result<Instance, ParseError> {
    let file: File = super::parse_toml(text, toml::from_str)?;
    let mut by_id = HashMap::new();
    for (index, location) in file.locations.iter().enumerate() {
        if let Some(earlier) = by_id.insert(location.get_ref().id.text(), index) {
            let line = line_at(text, file.locations[earlier].span().start);
            return Err(ParseError::within(
                text,
                Some(location.span()),
                format!(
                    "two locations have the id `{}`; the other is on line {line}",
                    location.get_ref().id.text()
                ),
            ));
        }
    }
    Reader { text, file, by_id }.instance()
}

impl Reader<'_> {
    fn error<T>(&self, at: &Spanned<T>, message: impl ToString) -> ParseError {
        ParseError::within(self.text, Some(at.span()), message)
    }

    fn location(&self, index: usize) -> &Location {
        self.file.locations[index].get_ref()
    }

    fn find(&self, id: &Spanned<Id>) -> Result<usize, ParseError> {
        let name = id.get_ref().text();
        self.by_id.get(&name).copied().ok_or_else(|| {
            let known: Vec<String> =
                self.file.locations.iter().map(|location| location.get_ref().id.text()).collect();
            self.error(
                id,
                format!(
                    "no location has the id `{name}`; {}",
                    suggestion(&name, known.iter().map(String::as_str))
                ),
            )
        })
    }

    fn instance(&self) -> Result<Instance, ParseError> {
        let file = &self.file;
        let ends = |kind: &Vehicles| {
            Ok([self.find(&kind.start)?, self.find(kind.end.as_ref().unwrap_or(&kind.start))?])
        };
        let stations: Vec<[usize; 2]> =
            file.vehicles.iter().map(|kind| ends(kind.get_ref())).collect::<Result<_, _>>()?;
        let mut depots = stations.concat();
        for id in file.vehicles.iter().flat_map(|kind| &kind.get_ref().reload_depots) {
            depots.push(self.find(id)?);
        }
        depots.sort_unstable();
        depots.dedup();
        // Each node, with the location that it is at.
        let depot = |&place: &usize| {
            (
                place,
                Node { window: self.location(place).window.map(|span| span.0), ..Node::default() },
            )
        };
        let mut nodes: Vec<(usize, Node)> = depots.iter().map(depot).collect();
        self.add_customers(&depots, &mut nodes)?;
        let requests = self.add_requests(&mut nodes)?;
        let limit = if file.matrix.is_some() { MAX_MATRIX_NODES } else { MAX_NODES };
        if nodes.len() > limit {
            return Err(ParseError::whole_file(format!(
                "{} nodes; the limit is {limit}",
                nodes.len()
            )));
        }
        let (places, nodes): (Vec<usize>, Vec<Node>) = nodes.into_iter().unzip();
        let kind = |(kind, ends): (&Spanned<Vehicles>, &[usize; 2])| {
            let (kind, [start, end]) =
                (kind.get_ref(), ends.map(|place| depots.partition_point(|&depot| depot < place)));
            VehicleType {
                count: kind.count,
                capacity: kind.capacity.map(|capacity| capacity.0),
                max_duration: kind.max_duration.map(|limit| limit.0),
                fixed_cost: or(kind.fixed_cost, 0.0) * or(file.weights.vehicles, 1.0),
                distance_cost: or(kind.distance_cost, 1.0) * or(file.weights.distance, 1.0),
                max_reloads: kind.max_reloads,
                start,
                end,
            }
        };
        let mut instance = Instance {
            depots: depots.len(),
            vehicle_types: file.vehicles.iter().zip(&stations).map(kind).collect(),
            speed: or(file.speed, 1.0),
            soft_windows: file.soft_windows.as_ref().map(|soft| SoftWindows {
                early: soft.early.0,
                late: soft.late.0,
                wait: soft.wait,
            }),
            requests,
            backhauls_alone: file.backhauls_alone,
            open_routes: file.open_routes,
            ..Instance::new(
                nodes,
                self.coordinates(&places)?,
                self.distances(&places)?,
                VehicleType::default(),
            )
        };
        if let Some(name) = &file.objective {
            instance.goal =
                name.get_ref().parse::<Goal>().map_err(|error| self.error(name, error))?;
        }
        let mut stops_at = vec![Vec::new(); file.locations.len()];
        instance.stops().for_each(|stop| stops_at[places[stop]].push(stop));
        self.add_access(&depots, &stops_at, &mut instance)?;
        instance.mutually_exclusive_groups = self.groups(&stops_at)?;
        Ok(instance)
    }

    /// `stops_at` has the stops of each location.
    fn stops<'s>(
        &self,
        id: &Spanned<Id>,
        stops_at: &'s [Vec<usize>],
    ) -> Result<&'s [usize], ParseError> {
        Some(&stops_at[self.find(id)?][..]).filter(|stops| !stops.is_empty()).ok_or_else(|| {
            self.error(id, format!("location `{}` has nothing to be served", id.get_ref().text()))
        })
    }

    fn add_access(
        &self,
        depots: &[usize],
        stops_at: &[Vec<usize>],
        instance: &mut Instance,
    ) -> Result<(), ParseError> {
        for (index, spanned) in self.file.vehicles.iter().enumerate() {
            let kind = spanned.get_ref();
            if let Some(ids) = &kind.allowed_clients {
                let stops =
                    ids.iter().map(|id| self.stops(id, stops_at)).collect::<Result<Vec<_>, _>>()?;
                instance.allow_only(index, stops.concat());
            }
            if kind.max_reloads.is_some() && kind.reload_depots.is_empty() {
                return Err(self.error(spanned, "`max_reloads` needs `reload_depots`"));
            }
            let depot =
                |id| self.find(id).map(|place| depots.partition_point(|&depot| depot < place));
            instance.allow_reloads(
                index,
                kind.reload_depots.iter().map(depot).collect::<Result<_, _>>()?,
            );
        }
        Ok(())
    }

    fn groups(&self, stops_at: &[Vec<usize>]) -> Result<Vec<Vec<usize>>, ParseError> {
        let (mut groups, mut seen) = (Vec::new(), HashMap::new());
        for group in &self.file.mutually_exclusive_groups {
            if group.get_ref().is_empty() || !self.file.requests.is_empty() {
                return Err(
                    self.error(group, "a group needs locations, and an instance without requests")
                );
            }
            let member = |id: &Spanned<Id>| {
                let stop = self.stops(id, stops_at)?[0];
                let Some(earlier) = seen.insert(stop, id.span().start) else { return Ok(stop) };
                let (name, line) = (id.get_ref().text(), line_at(self.text, earlier));
                Err(self
                    .error(id, format!("location `{name}` is already in the group on line {line}")))
            };
            groups.push(group.get_ref().iter().map(member).collect::<Result<_, _>>()?);
        }
        Ok(groups)
    }

    /// Without requests, every location that is no station is a customer.
    fn add_customers(
        &self,
        depots: &[usize],
        nodes: &mut Vec<(usize, Node)>,
    ) -> Result<(), ParseError> {
        for (place, spanned) in self.file.locations.iter().enumerate() {
            let location = spanned.get_ref();
            let amounts = location.delivery.or(location.pickup);
            let is_named_customer = amounts.or(location.backhaul).or(location.prize).is_some();
            if is_named_customer && !self.file.requests.is_empty() {
                return Err(self.error(
                    spanned,
                    "an instance has either requests, or locations with `delivery`, `pickup`, `backhaul` or `prize`",
                ));
            }
            if amounts.and(location.backhaul).is_some() {
                return Err(self
                    .error(spanned, "a location with a `backhaul` has no `delivery` or `pickup`"));
            }
            let is_depot = depots.binary_search(&place).is_ok();
            if location.release_time.is_some()
                && is_depot
                && !is_named_customer
                && self.file.requests.is_empty()
            {
                return Err(
                    self.error(spanned, "`release_time` is for stops; a depot has a `window`")
                );
            }
            if is_depot && location.prize.is_some() && amounts.or(location.backhaul).is_none() {
                return Err(
                    self.error(spanned, "`prize` is for stops, and this location is a depot")
                );
            }
            if is_named_customer || self.file.requests.is_empty() && !is_depot {
                let (delivery, pickup) =
                    (or(location.delivery, 0.0), or(location.pickup.or(location.backhaul), 0.0));
                let service = or(location.service, 0.0)
                    + or(location.service_per_unit, 0.0) * (delivery + pickup);
                nodes.push((
                    place,
                    Node {
                        delivery,
                        pickup,
                        service,
                        window: location.window.map(|span| span.0),
                        prize: location
                            .prize
                            .map(|prize| prize.0 * or(self.file.weights.unserved, 1.0)),
                        release_time: or(location.release_time, 0.0),
                        is_backhaul: location.backhaul.is_some(),
                        ..Node::default()
                    },
                ));
            }
        }
        Ok(())
    }

    fn add_requests(&self, nodes: &mut Vec<(usize, Node)>) -> Result<Vec<Request>, ParseError> {
        let shipments = || self.file.requests.iter().map(Spanned::get_ref);
        let places: Vec<[usize; 2]> = shipments()
            .map(|s| Ok([self.find(&s.from)?, self.find(&s.to)?]))
            .collect::<Result<_, _>>()?;
        let mut uses = vec![0; self.file.locations.len()];
        places.as_flattened().iter().for_each(|&place| uses[place] += 1);
        let request = |(shipment, ends): (&Shipment, &[usize; 2])| {
            for &place in ends {
                let location = self.location(place);
                let (fixed, handling) = (
                    or(location.service, 0.0),
                    or(location.service_per_unit, 0.0) * shipment.amount.0,
                );
                let mut node = Node {
                    service: handling + fixed,
                    release_time: or(location.release_time, 0.0),
                    window: location.window.map(|span| span.0),
                    ..Node::default()
                };
                if uses[place] > 1 {
                    (node.service, node.visit_time, node.location) = (handling, fixed, Some(place));
                }
                nodes.push((place, node));
            }
            Request {
                pickup: nodes.len() - 2,
                delivery: nodes.len() - 1,
                amount: shipment.amount.0,
                penalty: shipment
                    .penalty
                    .map(|penalty| penalty.0 * or(self.file.weights.unserved, 1.0)),
                profit: shipment.profit.map(|profit| profit.0),
            }
        };
        Ok(shipments().zip(&places).map(request).collect())
    }

    fn coordinates(&self, places: &[usize]) -> Result<Vec<[f64; 2]>, ParseError> {
        let bare =
            |location: &Spanned<Location>| location.get_ref().x.or(location.get_ref().y).is_none();
        if self.file.matrix.is_some() && self.file.locations.iter().all(bare) {
            return Ok(Vec::new());
        }
        let point = |&place: &usize| match self.location(place) {
            &Location { x: Some(x), y: Some(y), .. } if x.is_finite() && y.is_finite() => {
                Ok([x + 0.0, y + 0.0])
            }
            _ => {
                Err(self
                    .error(&self.file.locations[place], "this location needs a finite `x` and `y`"))
            }
        };
        places.iter().map(point).collect()
    }

    fn distances(&self, places: &[usize]) -> Result<Distances, ParseError> {
        let rows = match (&self.file.matrix, &self.file.distances) {
            (Some(rows), None) => rows,
            (None, None) => return Ok(Distances::Exact),
            (None, Some(name)) => {
                return name
                    .get_ref()
                    .parse()
                    .map(Convention::distances)
                    .map_err(|e| self.error(name, e));
            }
            (Some(rows), Some(name)) => {
                let line = line_at(self.text, rows.span().start);
                return Err(self.error(
                    name,
                    format!(
                        "`distances` does not apply beside a `matrix`, which is on line {line}"
                    ),
                ));
            }
        };
        let size = self.file.locations.len();
        let wrong_size =
            format!("the matrix needs a row and a column for each of the {size} locations");
        if let Some(row) = rows.get_ref().iter().find(|row| row.get_ref().len() != size) {
            return Err(self.error(row, wrong_size));
        }
        if rows.get_ref().len() != size {
            return Err(self.error(rows, wrong_size));
        }
        let entry = |from: usize, to: usize| {
            if from == to { 0.0 } else { rows.get_ref()[from].get_ref()[to].0 }
        };
        Ok(Distances::Matrix(
            places.iter().flat_map(|&from| places.iter().map(move |&to| entry(from, to))).collect(),
        ))
    }
}
