//! Seeded instance generators. They round their numbers, which keeps written files short.

mod customers;
mod kool;
mod requests;
mod rich;

use std::collections::BTreeMap;

#[doc(hidden)]
pub use self::kool::KoolSet;
use crate::{
    Distances, Instance,
    basics::{Random, lookup},
    formats::{read_instance, write_vrplib},
    suggestion,
};

/// A family of instances, with its sizes.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    family: &'static str,
    known_options: &'static [SizeOption],
    options: BTreeMap<&'static str, f64>,
    source: Option<(String, Instance)>,
}

/// The name of an option, and its letter in the names of instances.
type SizeOption = (&'static str, char);

const CUSTOMER_OPTIONS: &[SizeOption] = &[("customers", 'n'), ("loads", 'k')];
const NETWORK_OPTIONS: &[SizeOption] =
    &[("locations", 'n'), ("requests", 'r'), ("vehicles", 'v'), ("depots", 'd')];

/// Each family with its options.
const FAMILIES: [(&str, &[SizeOption]); 8] = [
    ("cvrp", CUSTOMER_OPTIONS),
    ("sca", CUSTOMER_OPTIONS),
    ("con", CUSTOMER_OPTIONS),
    ("clustered", NETWORK_OPTIONS),
    ("random", NETWORK_OPTIONS),
    ("mixed", NETWORK_OPTIONS),
    ("selective", &[("requests", 'r'), ("vehicles", 'v')]),
    ("rich", &[("customers", 'n')]),
];

/// Nodes lie in a square of this side.
const SIDE: f64 = 100.0;

impl Recipe {
    /// `cvrp`; Dethloff's `sca` and `con`; `clustered`, `random` and `mixed` networks of requests;
    /// `selective` requests with profits; or `rich`, with the constraints of real fleets.
    pub fn named(name: &str) -> Result<Self, String> {
        if name == KoolSet::FAMILY {
            return Err(
                "the generator kool makes a whole data set, so only a grid takes it".to_owned()
            );
        }
        let (family, known_options) = lookup("generator", name, &FAMILIES)?;
        Ok(Self { family, known_options, options: BTreeMap::new(), source: None })
    }

    /// Sets a size, such as `customers`.
    pub fn with(mut self, option: &str, value: f64) -> Result<Self, String> {
        let known = self.known_options.iter().map(|&(name, _)| name);
        let Some(option) = known.clone().find(|&name| name == option) else {
            let hint = suggestion(option, known);
            return Err(format!("the generator {} has no option `{option}`; {hint}", self.family));
        };
        let min = if option == "locations" { 2.0 } else { 1.0 };
        let max = match self.family {
            // Its file holds a matrix.
            "rich" => 2000.0,
            _ if self.known_options == CUSTOMER_OPTIONS => 200_000.0,
            _ => 10_000.0,
        };
        if !(min..=max).contains(&value) || option != "loads" && value.fract() != 0.0 {
            return Err(format!("`{option}` must be a count from {min} to {max}, not {value}"));
        }
        self.options.insert(option, value);
        Ok(self)
    }

    /// Makes `selective` draw its requests from an instance, such as one of Li and Lim's.
    pub fn derived_from(self, name: &str, instance: Instance) -> Result<Self, String> {
        if self.family != "selective" {
            return Err("only the generator selective derives from an instance".to_owned());
        }
        let is_plain = instance.vehicle_types.len() == 1
            && instance.depots == 1
            && instance.distances == Distances::Exact
            && instance.time_is_distance();
        if instance.requests.is_empty() || !is_plain {
            return Err(format!(
                "{name} must have requests, one depot and exact distances, \
                 as Li and Lim's instances do"
            ));
        }
        Ok(Self { source: Some((name.to_owned(), instance)), ..self })
    }

    /// The value of an option, or its default.
    fn value(&self, option: &str) -> f64 {
        self.options.get(option).copied().unwrap_or_else(|| match (option, self.family) {
            ("loads", "cvrp") => (self.value("customers") / 10.0).ceil(),
            ("requests", "selective") => 10.0,
            ("vehicles", "selective") => 1.0 + (self.value("requests") / 12.0).ceil(),
            ("vehicles", _) => (self.value("requests") / 5.0).ceil(),
            ("locations", _) => 25.0,
            ("loads" | "depots", _) => 3.0,
            _ => 50.0,
        })
    }

    fn count(&self, option: &str) -> usize {
        self.value(option) as usize
    }

    /// A name that states the recipe and the seed, such as `sca-n50-k3-s1`.
    pub fn name(&self, seed: u64) -> String {
        let size = |&(option, letter): &SizeOption| format!("-{letter}{}", self.value(option));
        let sizes: String = self.known_options.iter().map(size).collect();
        format!("{}{sizes}-s{seed}", self.source.as_ref().map_or(self.family, |(name, _)| name))
    }

    /// The instance as a file: VRPLIB, or our TOML format where VRPLIB cannot hold it.
    pub fn text(&self, seed: u64) -> Result<String, String> {
        if self.options.get("depots").is_some_and(|&depots| depots > self.value("locations")) {
            return Err("`depots` cannot exceed `locations`".to_owned());
        }
        let mut random = Random::new(seed);
        match self.family {
            "cvrp" | "sca" | "con" => {
                write_vrplib(&customers::instance(self, &mut random), &self.name(seed))
                    .ok_or_else(|| "VRPLIB cannot hold this instance".to_owned())
            }
            "selective" => requests::selective(self, &mut random),
            "rich" => Ok(rich::text(self, &mut random)),
            _ => Ok(requests::network(self, &mut random)),
        }
    }

    /// The instance that [`Self::text`] reads back to.
    pub fn generate(&self, seed: u64) -> Result<Instance, String> {
        read_instance(&self.text(seed)?).map(|file| file.instance).map_err(|error| error.message)
    }
}

/// A TOML array of inline tables.
fn list(key: &str, rows: impl Iterator<Item = String>) -> String {
    format!("{key} = [\n{}]\n", rows.map(|row| format!("  {{ {row} }},\n")).collect::<String>())
}
