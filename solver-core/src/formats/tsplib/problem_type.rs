//! What a file's `TYPE` says beyond its sections.

use super::{COMBINED, Document, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ProblemType {
    Tsp,
    Vrp,
    OpenRoutes,
    /// Deliveries come before backhauls, and a route with a backhaul needs a delivery.
    Backhauls,
    /// Deliveries come before backhauls, but a route may serve backhauls alone.
    BackhaulsAlone,
    /// Each stop is the pickup or the delivery of a request.
    Requests,
}

/// The values of `TYPE`, their meaning, and the section that they require.
const TYPES: [(&str, ProblemType, Option<&str>); 12] = [
    ("TSP ATSP", ProblemType::Tsp, None),
    ("CVRP ACVRP DCVRP ADCVRP VRP CVRPTW VRPTW", ProblemType::Vrp, None),
    ("MDVRP MDVRPTW HVRP HFVRP HFVRPTW", ProblemType::Vrp, None),
    ("VRPSPD VRPMPD MVRPB VRPSPDTW VRPMPDTW", ProblemType::Vrp, None),
    ("OVRP OVRPTW", ProblemType::OpenRoutes, None),
    ("VRPB", ProblemType::Backhauls, Some("BACKHAUL_SECTION")),
    ("VRPBTW", ProblemType::BackhaulsAlone, Some("BACKHAUL_SECTION")),
    ("PDPTW", ProblemType::Requests, Some(COMBINED)),
    ("SDVRPTW", ProblemType::Vrp, Some("VEHICLES_ALLOWED_CLIENTS_SECTION")),
    ("PCVRP PCVRPTW", ProblemType::Vrp, Some("PRIZE_SECTION")),
    ("MTVRP MTVRPTW MTVRPTWR", ProblemType::Vrp, Some("VEHICLES_RELOAD_DEPOT_SECTION")),
    ("GVRP", ProblemType::Vrp, Some("MUTUALLY_EXCLUSIVE_GROUP_SECTION")),
];

impl ProblemType {
    pub fn read(document: &Document) -> Result<Self> {
        let Some((line, name)) = document.keyword("TYPE") else { return Ok(Self::Vrp) };
        if name == "TOUR" {
            bail!(line, "this is a solution, not an instance");
        }
        let found = TYPES.iter().find(|(names, ..)| names.split(' ').any(|known| known == name));
        let Some(&(_, problem_type, required)) = found else {
            let known = TYPES.map(|(names, ..)| names.replace(' ', ", ")).join(", ");
            bail!(line, "problems of TYPE {name} are not supported; these are: {known}");
        };
        let marks_backhauls = problem_type.has_backhauls() && document.has_node_kinds();
        if let Some(section) = required.filter(|section| !document.has(section) && !marks_backhauls)
        {
            bail!(line, "TYPE {name} needs a {section}; is the file cut short?");
        }
        Ok(problem_type)
    }

    pub fn has_backhauls(self) -> bool {
        matches!(self, Self::Backhauls | Self::BackhaulsAlone)
    }
}
