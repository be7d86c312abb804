//! An instance in little memory, for sweeps over a hundred thousand of them.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Distances, Goal, Instance, Node, Window};

/// Holds an instance exactly. A plain CVRP takes about a sixth of the memory.
#[derive(Clone, Debug)]
pub struct PackedInstance {
    /// Without the nodes and the coordinates, if there are `columns`.
    rest: Instance,
    nodes: usize,
    /// The coordinates, and then each field of the nodes. An instance with a matrix has none, since copying the matrix
    /// at each use would cost more than it saves.
    columns: Option<Box<[Column; 1 + FIELDS]>>,
}

/// Numbers in the narrowest form that holds them exactly.
#[derive(Clone, Debug)]
enum Column {
    Constant(f64),
    Single(Box<[f32]>),
    Double(Box<[f64]>),
}

impl Column {
    fn new(values: impl Iterator<Item = f64> + Clone) -> Self {
        let is_same = |a: f64, b: f64| a.to_bits() == b.to_bits();
        let first = values.clone().next().unwrap_or(0.0);
        if values.clone().all(|value| is_same(value, first)) {
            Self::Constant(first)
        } else if values
            .clone()
            .all(|value| value.is_nan() || is_same((value as f32).into(), value))
        {
            Self::Single(values.map(|value| value as f32).collect())
        } else {
            Self::Double(values.collect())
        }
    }

    fn get(&self, index: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Single(values) => values[index].into(),
            Self::Double(values) => values[index],
        }
    }
}

const FIELDS: usize = 10;

/// NaN stands for `None`.
fn to_fields(node: &Node) -> [f64; FIELDS] {
    let &Node {
        delivery,
        pickup,
        service,
        window,
        location,
        visit_time,
        prize,
        release_time,
        is_backhaul,
    } = node;
    let [opens, closes] = window.map_or([f64::NAN; 2], |window| [window.opens, window.closes]);
    let (location, prize) =
        (location.map_or(f64::NAN, |index| index as f64), prize.unwrap_or(f64::NAN));
    [
        delivery,
        pickup,
        service,
        opens,
        closes,
        location,
        visit_time,
        prize,
        release_time,
        is_backhaul.into(),
    ]
}

fn from_fields(fields: [f64; FIELDS]) -> Node {
    let [
        delivery,
        pickup,
        service,
        opens,
        closes,
        location,
        visit_time,
        prize,
        release_time,
        backhaul,
    ] = fields;
    let given = |value: f64| Some(value).filter(|value| !value.is_nan());
    Node {
        delivery,
        pickup,
        service,
        window: given(opens).map(|opens| Window { opens, closes }),
        location: given(location).map(|index| index as usize),
        visit_time,
        prize: given(prize),
        release_time,
        is_backhaul: backhaul != 0.0,
    }
}

impl From<Instance> for PackedInstance {
    fn from(mut rest: Instance) -> Self {
        let nodes = rest.nodes.len();
        let has_matrix =
            matches!(rest.distances, Distances::Matrix(_)) || !rest.durations.is_empty();
        if has_matrix || rest.coordinates.len() != nodes {
            return Self { rest, nodes, columns: None };
        }
        let fields = Vec::from_iter(std::mem::take(&mut rest.nodes).iter().map(to_fields));
        let points = std::mem::take(&mut rest.coordinates);
        let columns = std::array::from_fn(|index| match index.checked_sub(1) {
            None => Column::new(points.as_flattened().iter().copied()),
            Some(field) => Column::new(fields.iter().map(|fields| fields[field])),
        });
        Self { rest, nodes, columns: Some(Box::new(columns)) }
    }
}

impl PackedInstance {
    /// The instance that was packed.
    pub fn get(&self) -> Cow<'_, Instance> {
        let Some([points, fields @ ..]) = self.columns.as_deref() else {
            return Cow::Borrowed(&self.rest);
        };
        let node = |index| from_fields(fields.each_ref().map(|column| column.get(index)));
        Cow::Owned(Instance {
            nodes: (0..self.nodes).map(node).collect(),
            coordinates: (0..self.nodes)
                .map(|index| [points.get(2 * index), points.get(2 * index + 1)])
                .collect(),
            ..self.rest.clone()
        })
    }

    /// As [`Self::get`], without copying a matrix.
    pub fn into_instance(self) -> Instance {
        if self.columns.is_some() { self.get().into_owned() } else { self.rest }
    }

    /// False if it has a matrix, and so is held as it is.
    pub fn is_packed(&self) -> bool {
        self.columns.is_some()
    }

    /// The number of depots and stops.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// The number of stops.
    pub fn stops(&self) -> usize {
        self.nodes.saturating_sub(self.rest.depots)
    }

    /// As [`Instance::goal`].
    pub fn goal(&self) -> Goal {
        self.rest.goal
    }

    /// As [`Instance::distances_name`].
    pub fn distances_name(&self) -> String {
        self.rest.distances_name()
    }
}

impl Serialize for PackedInstance {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.get().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PackedInstance {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Instance::deserialize(deserializer).map(Self::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Recipe;

    #[test]
    fn packing_loses_no_bit() {
        for family in ["cvrp", "sca", "clustered", "selective", "rich"] {
            let mut instance = Recipe::named(family).unwrap().generate(1).unwrap();
            let node = &mut instance.nodes[5];
            (node.prize, node.release_time, node.is_backhaul) = (Some(0.1), 0.5, true);
            instance.coordinates[2][0] = -0.0;
            assert_eq!(PackedInstance::from(instance.clone()).get().to_json(), instance.to_json());
        }
    }
}
