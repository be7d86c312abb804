//! Seeded instance generators.

use crate::{Distances, Instance, MAX_NODES, Node, VehicleType, search::Random, suggestion};

/// A family of instances, with its size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recipe {
    family: Family,
    customers: usize,
    loads: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Cvrp,
    Scattered,
    Concentrated,
}

const FAMILIES: [(&str, Family); 3] =
    [("cvrp", Family::Cvrp), ("sca", Family::Scattered), ("con", Family::Concentrated)];

const SIDE: f64 = 100.0;

impl Recipe {
    /// `cvrp`, or Dethloff's `sca` and `con`, with 50 customers.
    pub fn named(name: &str) -> Result<Self, String> {
        match FAMILIES.iter().find(|(known, _)| *known == name) {
            Some(&(_, family)) => Ok(Self { family, customers: 50, loads: None }),
            None => {
                let hint = suggestion(name, FAMILIES.map(|(known, _)| known));
                Err(format!("unknown generator `{name}`; {hint}"))
            }
        }
    }

    /// Sets the number of customers.
    #[must_use]
    pub fn customers(self, customers: usize) -> Self {
        Self { customers, ..self }
    }

    /// Sets the capacity to the total delivery divided by `loads`. Dethloff used 3 and 8.
    #[must_use]
    pub fn loads(self, loads: f64) -> Self {
        Self { loads: Some(loads), ..self }
    }

    fn loads_or_default(&self) -> f64 {
        self.loads.unwrap_or(match self.family {
            Family::Cvrp => self.customers.div_ceil(10) as f64,
            Family::Scattered | Family::Concentrated => 3.0,
        })
    }

    /// A name that states the recipe and the seed, such as `sca-n50-k3-s1`.
    pub fn name(&self, seed: u64) -> String {
        let family = FAMILIES.iter().find(|(_, family)| *family == self.family).map_or("", |f| f.0);
        format!("{family}-n{}-k{}-s{seed}", self.customers, self.loads_or_default())
    }

    /// Builds the instance. Its fleet is unlimited and its distances are exact.
    pub fn generate(&self, seed: u64) -> Result<Instance, String> {
        if !(1..MAX_NODES).contains(&self.customers) {
            return Err(format!("`customers` must be from 1 to {}", MAX_NODES - 1));
        }
        let loads = self.loads_or_default();
        if !(1.0..=MAX_NODES as f64).contains(&loads) {
            return Err(format!("`loads` must be from 1 to {MAX_NODES}"));
        }
        let mut random = Random::new(seed);
        let (mut coordinates, mut nodes) = (vec![[SIDE / 2.0; 2]], vec![Node::default()]);
        for index in 0..self.customers {
            let central =
                self.family == Family::Concentrated && index >= self.customers.div_ceil(2);
            let (low, high) = if central { (SIDE / 3.0, 2.0 * SIDE / 3.0) } else { (0.0, SIDE) };
            coordinates.push([(); 2].map(|()| four_decimals(random.between(low, high))));
            nodes.push(self.customer(&mut random));
        }
        let share = nodes.iter().map(|node| node.delivery).sum::<f64>() / loads;
        let share = match self.family {
            Family::Cvrp => share.ceil(),
            Family::Scattered | Family::Concentrated => (share * 1e4).ceil() / 1e4,
        };
        // With few customers per vehicle, the recipe's capacity could be below one demand.
        let capacity =
            nodes.iter().map(|node| node.delivery.max(node.pickup)).fold(share, f64::max);
        let vehicles = VehicleType { capacity: Some(capacity), ..VehicleType::default() };
        Ok(Instance::new(nodes, coordinates, Distances::Exact, vehicles))
    }

    fn customer(&self, random: &mut Random) -> Node {
        if self.family == Family::Cvrp {
            return Node { delivery: (1 + random.below(100)) as f64, ..Node::default() };
        }
        // Goksal et al. 2013, section 5.1.1.
        let delivery = four_decimals(random.between(0.0, 100.0));
        let pickup = four_decimals((0.5 + random.unit()) * delivery);
        Node { delivery, pickup, ..Node::default() }
    }
}

/// Keeps written files short; they read back to the same instance.
fn four_decimals(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}
