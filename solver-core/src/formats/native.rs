//! Our own TOML format, for what no public format holds. docs/instances.md describes it.

use std::collections::HashMap;

use serde::Deserialize;
use toml::Spanned;

use super::{ParseError, lines::lines, text::line_at};
use crate::{
    Convention, Distances, Goal, Instance, MAX_NODES, Node, Request, SoftWindows, VehicleType,
    Window,
    model::arcs::{FORBIDDEN, LARGEST_NUMBER},
    suggestion,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "name")]
    _name: Option<String>,
    objective: Option<Spanned<String>>,
    distances: Option<Spanned<String>>,
    matrix: Option<Spanned<Vec<Spanned<Vec<Weight>>>>>,
    speed: Option<Amount>,
    #[serde(default)]
    weights: Weights,
    soft_windows: Option<Soft>,
    locations: Vec<Spanned<Location>>,
    vehicles: Vec<Spanned<Vehicles>>,
    #[serde(default)]
    requests: Vec<Spanned<Shipment>>,
}

/// A number that is finite and not negative.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
struct Amount(f64);

impl TryFrom<f64> for Amount {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        if value.is_finite() && value >= 0.0 {
            Ok(Self(value + 0.0))
        } else {
            Err(format!("{value} is negative or not finite"))
        }
    }
}

/// A matrix entry. One that is huge or `inf` forbids its arc.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Weight(f64);

impl TryFrom<f64> for Weight {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        Ok(Self(if value > LARGEST_NUMBER { FORBIDDEN } else { Amount::try_from(value)?.0 }))
    }
}

fn or(amount: Option<Amount>, default: f64) -> f64 {
    amount.map_or(default, |amount| amount.0)
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<Amount>")]
struct Span(Window);

impl TryFrom<Vec<Amount>> for Span {
    type Error = &'static str;

    fn try_from(ends: Vec<Amount>) -> Result<Self, Self::Error> {
        match ends[..] {
            [Amount(opens), Amount(closes)] if opens <= closes => {
                Ok(Self(Window { opens, closes }))
            }
            _ => Err("a window is [opens, closes], and cannot close before it opens"),
        }
    }
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected a location's id: a whole number or text")]
enum Id {
    Number(i64),
    Text(String),
}

impl Id {
    fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Weights {
    distance: Option<Amount>,
    vehicles: Option<Amount>,
    unserved: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Soft {
    early: Amount,
    late: Amount,
    wait: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Location {
    id: Id,
    x: Option<f64>,
    y: Option<f64>,
    window: Option<Span>,
    service: Option<Amount>,
    service_per_unit: Option<Amount>,
    delivery: Option<Amount>,
    pickup: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Vehicles {
    count: Option<usize>,
    capacity: Option<Amount>,
    start: Spanned<Id>,
    end: Option<Spanned<Id>>,
    fixed_cost: Option<Amount>,
    distance_cost: Option<Amount>,
    max_duration: Option<Amount>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Shipment {
    from: Spanned<Id>,
    to: Spanned<Id>,
    amount: Amount,
    penalty: Option<Amount>,
    profit: Option<Amount>,
}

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
        if nodes.len() > MAX_NODES {
            return Err(ParseError::whole_file(format!(
                "{} nodes; the limit is {MAX_NODES}",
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
        Ok(instance)
    }

    /// Without requests, every location that is no station is a customer.
    fn add_customers(
        &self,
        depots: &[usize],
        nodes: &mut Vec<(usize, Node)>,
    ) -> Result<(), ParseError> {
        for (place, spanned) in self.file.locations.iter().enumerate() {
            let location = spanned.get_ref();
            let has_amounts = location.delivery.or(location.pickup).is_some();
            if has_amounts && !self.file.requests.is_empty() {
                return Err(self.error(
                    spanned,
                    "an instance has either requests, or locations with `delivery` and `pickup`",
                ));
            }
            if has_amounts || self.file.requests.is_empty() && !depots.contains(&place) {
                let (delivery, pickup) = (or(location.delivery, 0.0), or(location.pickup, 0.0));
                let service = or(location.service, 0.0)
                    + or(location.service_per_unit, 0.0) * (delivery + pickup);
                nodes.push((
                    place,
                    Node {
                        delivery,
                        pickup,
                        service,
                        window: location.window.map(|span| span.0),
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
