//! What a file's `TYPE` says beyond its sections.

use super::{COMBINED, document::Document};
use crate::formats::ParseError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    OneVehicle,
    Fleet,
    Open,
    /// Deliveries come before backhauls, and at least one does.
    Backhauls,
    /// The same, but a route may hold backhauls alone.
    BackhaulsAlone,
    /// Each stop is the pickup or the delivery of a request.
    Requests,
}

/// The names, their meaning, and the section that they promise.
const TYPES: [(&str, Kind, Option<&str>); 11] = [
    ("TSP ATSP", Kind::OneVehicle, None),
    (
        "CVRP ACVRP DCVRP ADCVRP VRP CVRPTW VRPTW MDVRP MDVRPTW HVRP HFVRP HFVRPTW",
        Kind::Fleet,
        None,
    ),
    ("VRPSPD VRPMPD MVRPB VRPSPDTW VRPMPDTW", Kind::Fleet, None),
    ("OVRP OVRPTW", Kind::Open, None),
    ("VRPB", Kind::Backhauls, Some("BACKHAUL_SECTION")),
    ("VRPBTW", Kind::BackhaulsAlone, Some("BACKHAUL_SECTION")),
    ("PDPTW", Kind::Requests, Some(COMBINED)),
    ("SDVRPTW", Kind::Fleet, Some("VEHICLES_ALLOWED_CLIENTS_SECTION")),
    ("PCVRP PCVRPTW", Kind::Fleet, Some("PRIZE_SECTION")),
    ("MTVRP MTVRPTW MTVRPTWR", Kind::Fleet, Some("VEHICLES_RELOAD_DEPOT_SECTION")),
    ("GVRP", Kind::Fleet, Some("MUTUALLY_EXCLUSIVE_GROUP_SECTION")),
];

impl Kind {
    pub fn of(document: &Document) -> Result<Self, ParseError> {
        let Some((line, name)) = document.keyword("TYPE") else { return Ok(Self::Fleet) };
        let Some(&(_, kind, promised)) =
            TYPES.iter().find(|(names, ..)| names.split(' ').any(|own| own == name))
        else {
            let known = TYPES.map(|(names, ..)| names.replace(' ', ", ")).join(", ");
            return Err(line.error(match name.as_str() {
                "TOUR" => "this is a solution, not an instance".to_owned(),
                _ => format!("problems of TYPE {name} are not supported; these are: {known}"),
            }));
        };
        let marks_backhauls = kind.has_backhauls() && document.has_kinds_of_nodes();
        match promised.filter(|&section| document.section(section).is_none() && !marks_backhauls) {
            Some(section) => {
                Err(line.error(format!("TYPE {name} needs a {section}; is the file cut short?")))
            }
            None => Ok(kind),
        }
    }

    pub fn has_backhauls(self) -> bool {
        matches!(self, Self::Backhauls | Self::BackhaulsAlone)
    }
}
