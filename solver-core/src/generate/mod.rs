//! Seeded instance generators.

mod customers;
mod requests;

use std::collections::BTreeMap;

use crate::{Instance, basics::Random, formats::read_instance, suggestion};

/// A family of instances, with its sizes.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    family: &'static str,
    options: BTreeMap<&'static str, f64>,
    source: Option<(String, Instance)>,
}

const OF_CUSTOMERS: &[&str] = &["customers", "loads"];
const OF_NETWORKS: &[&str] = &["locations", "requests", "vehicles", "depots"];

/// Each family with its options.
const FAMILIES: [(&str, &[&str]); 7] = [
    ("cvrp", OF_CUSTOMERS),
    ("sca", OF_CUSTOMERS),
    ("con", OF_CUSTOMERS),
    ("clustered", OF_NETWORKS),
    ("random", OF_NETWORKS),
    ("mixed", OF_NETWORKS),
    ("selective", &["requests", "vehicles"]),
];

/// Nodes lie in a square of this side.
const SIDE: f64 = 100.0;

impl Recipe {
    /// `cvrp`; Dethloff's `sca` and `con`; `clustered`, `random` and `mixed` networks of requests;
    /// or `selective` requests with profits.
    pub fn named(name: &str) -> Result<Self, String> {
        match FAMILIES.iter().find(|(known, _)| *known == name) {
            Some(&(family, _)) => Ok(Self { family, options: BTreeMap::new(), source: None }),
            None => Err(format!(
                "unknown generator `{name}`; {}",
                suggestion(name, FAMILIES.map(|(known, _)| known))
            )),
        }
    }

    /// Sets a size, such as `customers`.
    pub fn with(mut self, option: &str, value: f64) -> Result<Self, String> {
        let known = self.known_options();
        let Some(&option) = known.iter().find(|known| **known == option) else {
            return Err(format!(
                "the generator {} has no option `{option}`; {}",
                self.family,
                suggestion(option, known.iter().copied())
            ));
        };
        let (least, most) = (
            if option == "locations" { 2.0 } else { 1.0 },
            if OF_CUSTOMERS.contains(&option) { 200_000.0 } else { 10_000.0 },
        );
        if !(least..=most).contains(&value) || option != "loads" && value.fract() != 0.0 {
            return Err(format!("`{option}` must be a count from {least} to {most}, not {value}"));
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
            && instance.time_is_distance();
        if instance.requests.is_empty()
            || !is_plain
            || instance.distances != crate::Distances::Exact
        {
            return Err(format!(
                "{name} must have requests, one depot and exact distances, as Li and Lim's instances do"
            ));
        }
        Ok(Self { source: Some((name.to_owned(), instance)), ..self })
    }

    fn known_options(&self) -> &'static [&'static str] {
        FAMILIES
            .iter()
            .find(|(family, _)| *family == self.family)
            .map_or(&[], |(_, options)| options)
    }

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
        let letters = [
            ("customers", 'n'),
            ("loads", 'k'),
            ("locations", 'n'),
            ("requests", 'r'),
            ("vehicles", 'v'),
            ("depots", 'd'),
        ];

        let sizes: String = letters
            .iter()
            .filter(|(o, _)| self.known_options().contains(o))
            .map(|(o, letter)| format!("-{letter}{}", self.value(o)))
            .collect();
        format!("{}{sizes}-s{seed}", self.source.as_ref().map_or(self.family, |(name, _)| name))
    }

    /// The instance as a file: VRPLIB, or our TOML form where it has requests.
    pub fn text(&self, seed: u64) -> Result<String, String> {
        if self.options.get("depots").is_some_and(|&depots| depots > self.value("locations")) {
            return Err("`depots` cannot exceed `locations`".to_owned());
        }
        let mut random = Random::new(seed);
        match self.family {
            "cvrp" | "sca" | "con" => {
                let instance = customers::instance(self, &mut random);
                crate::formats::write_vrplib(&instance, &self.name(seed))
                    .ok_or_else(|| "VRPLIB cannot hold this instance".to_owned())
            }
            "selective" => requests::selective(self, &mut random),
            _ => Ok(requests::network(self, &mut random)),
        }
    }

    /// The instance that [`Self::text`] reads back to.
    pub fn generate(&self, seed: u64) -> Result<Instance, String> {
        read_instance(&self.text(seed)?).map(|file| file.instance).map_err(|error| error.message)
    }
}

/// Keeps written files short.
fn rounded(value: f64, decimals: u32) -> f64 {
    let scale = f64::from(10_u32.pow(decimals));
    (value * scale).round() / scale
}
