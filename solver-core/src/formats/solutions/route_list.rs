//! The lines `Route #1: 5 3 7` of CVRPLIB and SINTEF.

use super::{Claim, Line, Result, SolutionFile, after_keyword, lines};
use crate::{Instance, Route, Solution, basics::round6, formats::lines::excerpt};

pub(super) fn read(text: &str, instance: &Instance) -> Result<SolutionFile> {
    let (mut routes, mut has_ended) = (Vec::new(), false);
    let (mut claim, mut types): (Option<(Line, Claim)>, Option<Line>) = (None, None);
    for line in lines(text) {
        if let Some(rest) = after_keyword(line.text, "route") {
            if has_ended {
                bail!(line, "a second solution begins here; put each in a file of its own");
            }
            let (number, stops) = parse_route(&line, rest)?;
            let Some(vehicle) = vehicle_of(number, routes.len(), instance) else {
                bail!(line, "routes are numbered from 1, by their vehicle");
            };
            routes.push(Route { vehicle, stops });
        } else if let Some(rest) = after_keyword(line.text, "cost") {
            let stated = Claim::parse(&line, rest)?;
            if let Some((other, earlier)) = claim
                && !earlier.agrees_with(stated.cost)
                && !stated.agrees_with(earlier.cost)
            {
                let ours = format!("the cost is {}", stated.cost);
                return Err(line.conflict(&ours, &other, earlier.cost));
            }
            (claim, has_ended) = (Some((line, stated)), !routes.is_empty());
        } else if let Some(list) = vehicle_types(line) {
            if let Some(other) = types.replace(list).filter(|other| other.text != list.text) {
                return Err(line.conflict("these are the vehicle types", &other, "others"));
            }
        } else if line.starts_with_number() && !routes.is_empty() {
            let found = excerpt(line.text);
            bail!(line, "`{found}` belongs to no route; each route is one line, `Route #1: 5 3 7`");
        }
    }
    if routes.is_empty() {
        bail!("no routes: expected lines like `Route #1: 5 3 7`, or a TOUR_SECTION");
    }
    let solution = assign_vehicles(routes, types, instance)?;
    Ok(SolutionFile { solution, claim: claim.map(|(_, claim)| claim), ..SolutionFile::default() })
}

/// The list on a line `Vehicle types: 0 0 1`.
pub(super) fn vehicle_types(line: Line<'_>) -> Option<Line<'_>> {
    let is_list = |rest: &&str| rest.split_whitespace().all(|word| word.parse::<usize>().is_ok());
    let singular = || after_keyword(line.text, "vehicle type").filter(is_list);
    after_keyword(line.text, "vehicle types").or_else(singular).map(|text| Line { text, ..line })
}

/// Parses the number and the stops that follow the word `Route`.
pub(super) fn parse_route(line: &Line, rest: &str) -> Result<(usize, Vec<usize>)> {
    let Some((number, stops)) = rest.split_once(':') else {
        bail!(line, "expected `Route #1: 5 3 7`")
    };
    let stops = stops.split_whitespace().map(|word| line.integer(word));
    Ok((line.integer(number.trim())?, stops.collect::<Result<_>>()?))
}

/// In a mixed fleet, a route's number names its vehicle from 1. Otherwise its index in the file does.
pub(super) fn vehicle_of(number: usize, index: usize, instance: &Instance) -> Option<usize> {
    if instance.vehicle_types.len() == 1 { Some(index) } else { number.checked_sub(1) }
}

/// `types` lists each route's vehicle type, counted from 0 as PyVRP does. It overrides the routes' numbers.
pub(super) fn assign_vehicles(
    mut routes: Vec<Route>,
    types: Option<Line>,
    instance: &Instance,
) -> Result<Solution> {
    let is_used = |route: &Route| !route.stops.is_empty();
    if let Some(line) = types {
        let words = line.text.split(|c: char| c.is_whitespace() || ",[]".contains(c));
        let types = words.filter(|word| !word.is_empty()).map(|word| line.integer(word));
        let types: Vec<usize> = types.collect::<Result<_>>()?;
        if types.len() != routes.len() {
            routes.retain(is_used);
        }
        if types.len() != routes.len() {
            bail!(
                line,
                "there are {} vehicle types here, and {} routes",
                types.len(),
                routes.len()
            );
        }
        let (fleet, mut used) = (&instance.vehicle_types, vec![0; instance.vehicle_types.len()]);
        for (route, vehicle_type) in
            routes.iter_mut().zip(types).filter(|(route, _)| is_used(route))
        {
            if vehicle_type >= fleet.len() {
                bail!(
                    line,
                    "there is no vehicle type {vehicle_type}; they run from 0 to {}",
                    fleet.len() - 1
                );
            }
            let first: usize =
                fleet[..vehicle_type].iter().filter_map(|earlier| earlier.count).sum();
            // Beyond a type's count its last vehicle is used again, which the checker reports.
            let count = fleet[vehicle_type].count.filter(|_| fleet.len() > 1).unwrap_or(usize::MAX);
            route.vehicle = first + used[vehicle_type].min(count - 1);
            used[vehicle_type] += 1;
        }
    }
    routes.retain(is_used);
    Ok(Solution { routes })
}

/// Writes a solution in CVRPLIB's format. Route k is vehicle k, so an idle vehicle gets an empty route.
pub fn write_solution(solution: &Solution, cost: f64) -> String {
    let mut routes = Vec::from_iter(&solution.routes);
    routes.sort_by_key(|route| route.vehicle);
    let (mut text, mut next) = (String::new(), 0);
    for route in routes {
        text.extend((next..route.vehicle).map(|idle| format!("Route #{}:\n", idle + 1)));
        let stops: String = route.stops.iter().map(|stop| format!(" {stop}")).collect();
        text += &format!("Route #{}:{stops}\n", route.vehicle + 1);
        next = route.vehicle + 1;
    }
    if solution.routes.is_empty() {
        text += "Route #1:\n";
    }
    text + &format!("Cost {}\n", round6(cost))
}
