//! The names of variants, such as `OVRPBLTW`.

use std::{fmt, str::FromStr};

use crate::{Instance, formats::Result};

/// The letters that a variant's name adds to `VRP`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Variant {
    pub(super) has_depots: bool,
    pub(super) is_open: bool,
    /// `B`, or `MB` if they may come in any order.
    pub(super) backhauls: &'static str,
    pub(super) has_limit: bool,
    pub(super) has_windows: bool,
}

impl FromStr for Variant {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let upper = name.to_uppercase();
        let mut rest = upper.as_str();
        let mut take =
            |letters: &str| rest.strip_prefix(letters).map(|after| rest = after).is_some();
        let (has_depots, is_open) = (take("MD"), take("O"));
        let is_routing = take("CVRP") || take("VRP");
        let backhauls = ["MB", "B"].into_iter().find(|letters| take(letters)).unwrap_or("");
        let (has_limit, has_windows) = (take("L"), take("TW"));
        match is_routing && rest.is_empty() {
            true => Ok(Self { has_depots, is_open, backhauls, has_limit, has_windows }),
            false => Err(format!(
                "`{name}` is no variant; write one such as CVRP, OVRP, VRPL or OVRPBLTW"
            )),
        }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { has_depots, is_open, backhauls, has_limit, has_windows } = *self;
        let is_plain = Self { has_depots: false, ..*self } == Self::default();
        let letters = [
            (has_depots, "MD"),
            (is_open, "O"),
            (is_plain, "C"),
            (true, "VRP"),
            (true, backhauls),
            (has_limit, "L"),
            (has_windows, "TW"),
        ];
        letters
            .into_iter()
            .filter(|&(is_used, _)| is_used)
            .try_for_each(|(_, letters)| f.write_str(letters))
    }
}

impl Variant {
    /// The variant that a file's name gives, or else the name of its folder.
    pub(super) fn in_path(path: &str) -> Option<Self> {
        let names = path.rsplit(['/', '\\']).take(2);
        names
            .flat_map(|name| name.split(|c: char| !c.is_alphabetic()))
            .find_map(|word| word.parse().ok())
    }

    pub(super) fn of(instance: &Instance) -> Self {
        Self {
            has_depots: instance.depots > 1,
            is_open: instance.open_routes,
            backhauls: match instance.has_pickups() {
                true if instance.backhauls_alone => "B",
                true => "MB",
                false => "",
            },
            has_limit: instance.vehicle_types[0].max_distance.is_some(),
            has_windows: instance.has_windows(),
        }
    }

    /// Refuses an instance of another variant. One of a set with backhauls may happen to have none.
    pub(super) fn ensure_holds(self, instance: &Instance) -> Result<()> {
        let found = Self::of(instance);
        if found != self && found != (Self { backhauls: "", ..self }) {
            bail!("`variant` is {self}, but the file has {found}");
        }
        Ok(())
    }
}
