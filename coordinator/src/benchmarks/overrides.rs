//! A user's changes to an instance, as flags or as the options of a grid's entry.

use std::str::FromStr;

use vrplab_solver_core::{Convention, Goal, formats::TableOptions, suggestion};

use super::vehicle_limit::VehicleLimit;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct Overrides {
    /// How straight-line distances are rounded: exact, round or truncate1; or haversine, for latitudes
    #[arg(long, value_name = "CONVENTION")]
    pub distances: Option<DistanceRule>,
    /// The number of vehicles, or `unlimited`
    #[arg(long, value_name = "N")]
    pub fleet: Option<VehicleLimit>,
    /// How solutions are ordered: cost or vehicles-first
    #[arg(long, value_name = "GOAL")]
    pub objective: Option<Goal>,
    /// The way back to the depot is free and takes no time
    #[arg(long, num_args = 0, default_missing_value = "true", action = clap::ArgAction::Set)]
    pub open_routes: Option<bool>,
    /// For a CSV file of stops, what a vehicle carries. Repeat it for each dimension of the load
    #[arg(long, value_name = "Q")]
    pub capacity: Vec<Positive>,
    /// For a CSV file of stops, the distance that a vehicle drives in an hour [default: 60]
    #[arg(long, value_name = "V")]
    pub speed_per_hour: Option<Positive>,
}

impl Overrides {
    pub fn table_options(&self) -> TableOptions {
        TableOptions {
            capacity: self.capacity.iter().map(|capacity| capacity.0).collect(),
            speed_per_hour: self.speed_per_hour.map(|speed| speed.0),
            haversine: self.distances.map(|rule| rule == DistanceRule::Haversine),
        }
    }

    /// Whether they change an instance after it has been read.
    pub fn are_given(&self) -> bool {
        self.distances.is_some()
            || self.fleet.is_some()
            || self.objective.is_some()
            || self.open_routes.is_some()
    }

    /// An option that is given, and applies only to a table of stops.
    pub fn table_option(&self) -> Option<&'static str> {
        let options = [
            ("`capacity`", !self.capacity.is_empty()),
            ("`speed_per_hour`", self.speed_per_hour.is_some()),
            ("haversine", self.distances == Some(DistanceRule::Haversine)),
        ];
        options.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DistanceRule {
    Straight(Convention),
    Haversine,
}

impl FromStr for DistanceRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "haversine" {
            return Ok(Self::Haversine);
        }
        text.parse().map(Self::Straight).map_err(|_| {
            let names = Convention::ALL.map(|convention| convention.to_string());
            let hint = suggestion(text, names.iter().map(String::as_str).chain(["haversine"]));
            format!("unknown distance convention `{text}`; {hint}")
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Positive(f64);

impl FromStr for Positive {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.parse().ok().filter(|&number: &f64| number > 0.0 && number.is_finite());
        number.map(Self).ok_or_else(|| format!("expected a number above 0, not `{text}`"))
    }
}
