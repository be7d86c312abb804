//! Solution files: CVRPLIB and SINTEF route lists, TSPLIB or LKH-3 tours, and JSON.

use std::fmt::Write;

use super::{
    InstanceFile, ParseError,
    lines::{Line, excerpt, lines},
};
use crate::{Instance, Route, Solution};

/// A plan read from a file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SolutionFile {
    /// The routes.
    pub solution: Solution,
    /// The cost that the file states.
    pub claim: Option<Claim>,
    /// With two objectives, the plans of a front. Only JSON holds one.
    pub front: Vec<Solution>,
    /// The iterations that a solver reports in JSON.
    pub iterations: Option<u64>,
    /// The evaluations that a solver reports in JSON.
    pub evaluations: Option<u64>,
    /// The other numbers that it reports there.
    pub metrics: std::collections::BTreeMap<String, f64>,
    /// It was found in a program's output before a plan that is incomplete or unreadable.
    #[doc(hidden)]
    pub is_not_last: bool,
}

/// A cost as someone wrote it down.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Claim {
    /// The number.
    pub cost: f64,
    /// Digits after its decimal point.
    pub decimals: usize,
}

impl Claim {
    /// Whether `cost` is this claim, to the digits that the claim gives, up to eight.
    pub fn agrees_with(&self, cost: f64) -> bool {
        let last_digit = 0.1_f64.powi(self.decimals.min(12) as i32);
        (cost - self.cost).abs() <= 0.5 * last_digit + 1e-8 * cost.abs()
    }

    pub(super) fn read(line: &Line, word: &str) -> Result<Self, ParseError> {
        Ok(Self::written(line.real(word)?, word))
    }

    /// The number `cost`, which was read from `word`.
    #[doc(hidden)]
    pub fn written(cost: f64, word: &str) -> Self {
        let digits = |fraction: &str| fraction.chars().take_while(char::is_ascii_digit).count();
        let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| digits(fraction));
        let shift = exponent.parse::<isize>().unwrap_or(0).saturating_neg();
        Self { cost, decimals: decimals.saturating_add_signed(shift) }
    }
}

/// Reads a solution to `file`'s instance. Wrong stop numbers are left for the checker to report.
pub fn read_solution(text: &str, file: &InstanceFile) -> Result<SolutionFile, ParseError> {
    read(text, &file.instance, &file.node_ids)
}

/// The same for an instance whose nodes are numbered from 1, as in a file that we wrote.
pub fn read_plan(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    read(text, instance, &Vec::from_iter(1..=instance.nodes.len()))
}

fn read(text: &str, instance: &Instance, node_ids: &[usize]) -> Result<SolutionFile, ParseError> {
    let has_line = |word| lines(text).any(|line| after_word(&line, word).is_some());
    if has_line("TOUR_SECTION") {
        read_tour(text, instance, node_ids)
    } else if text.trim_start().starts_with(['{', '[']) && !has_line("route") {
        super::json::read_solution(text)
    } else {
        read_routes(text, instance)
    }
}

/// The rest of a line that starts with `word` in any case.
pub(super) fn after_word<'t>(line: &Line<'t>, word: &str) -> Option<&'t str> {
    let (head, rest) = line.text.split_at_checked(word.len())?;
    (head.eq_ignore_ascii_case(word) && !rest.starts_with(char::is_alphabetic))
        .then(|| rest.trim_start_matches(|c: char| c.is_whitespace() || ":=#".contains(c)))
}

fn read_routes(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    let (mut routes, mut has_ended) = (Vec::new(), false);
    let (mut claim, mut types): (Option<(Line, Claim)>, Option<Line>) = (None, None);
    for line in lines(text) {
        if let Some(rest) = after_word(&line, "route") {
            if has_ended {
                return Err(line.error("a second plan begins here; put each in a file of its own"));
            }
            let (number, stops) = read_route(&line, rest)?;
            routes.push(route_of(&line, number, stops, routes.len(), instance)?);
        } else if let Some(rest) = after_word(&line, "cost") {
            let stated = Claim::read(&line, rest)?;
            if let Some((other, earlier)) = claim
                .filter(|(_, own)| !own.agrees_with(stated.cost) && !stated.agrees_with(own.cost))
            {
                return Err(line.conflict(
                    format!("the cost is {}", stated.cost),
                    &other,
                    format!("has {}", earlier.cost),
                ));
            }
            (claim, has_ended) = (Some((line, stated)), !routes.is_empty());
        } else if let Some(text) = vehicle_types(&line) {
            if let Some(other) =
                types.replace(Line { text, ..line }).filter(|other| other.text != text)
            {
                return Err(line.conflict("these are the vehicle types", &other, "has others"));
            }
        } else if line.starts_with_number() && !routes.is_empty() {
            let found = excerpt(line.text);
            return Err(line.error(format!(
                "`{found}` belongs to no route; each route is one line, `Route #1: 5 3 7`"
            )));
        }
    }
    if routes.is_empty() {
        return Err(ParseError::whole_file(
            "no routes: expected lines like `Route #1: 5 3 7`, or a TOUR_SECTION",
        ));
    }
    let solution = assign_vehicles(routes, types, instance)?;
    Ok(SolutionFile { solution, claim: claim.map(|(_, claim)| claim), ..SolutionFile::default() })
}

pub(super) fn vehicle_types<'t>(line: &Line<'t>) -> Option<&'t str> {
    let is_list = |rest: &&str| rest.split_whitespace().all(|word| word.parse::<usize>().is_ok());
    after_word(line, "vehicle types").or_else(|| after_word(line, "vehicle type").filter(is_list))
}

/// The number and the stops in what follows the word `Route`.
pub(super) fn read_route(line: &Line, rest: &str) -> Result<(usize, Vec<usize>), ParseError> {
    let (number, stops) =
        rest.split_once(':').ok_or_else(|| line.error("expected `Route #1: 5 3 7`"))?;
    let stops = stops.split_whitespace().map(|word| line.whole(word));
    Ok((line.whole(number.trim())?, stops.collect::<Result<_, _>>()?))
}

/// The number matters only where vehicles differ; elsewhere its place in the plan does.
pub(super) fn route_of(
    line: &Line,
    number: usize,
    stops: Vec<usize>,
    place: usize,
    instance: &Instance,
) -> Result<Route, ParseError> {
    match number.checked_sub(1) {
        _ if instance.vehicle_types.len() == 1 => Ok(Route { vehicle: place, stops }),
        Some(vehicle) => Ok(Route { vehicle, stops }),
        None => Err(line.error("routes are numbered from 1, by their vehicle")),
    }
}

/// `types` lists each route's type of vehicle, counted from 0 as PyVRP does. It overrules their numbers.
pub(super) fn assign_vehicles(
    mut routes: Vec<Route>,
    types: Option<Line>,
    instance: &Instance,
) -> Result<Solution, ParseError> {
    if let Some(line) = types {
        let words =
            line.text.split(|letter: char| letter.is_whitespace() || ",[]".contains(letter));
        let types: Vec<usize> = words
            .filter(|word| !word.is_empty())
            .map(|word| line.whole(word))
            .collect::<Result<_, _>>()?;
        if types.len() != routes.len() {
            routes.retain(|route| !route.stops.is_empty());
        }
        if types.len() != routes.len() {
            return Err(line.error(format!(
                "there are {} vehicle types here, and {} routes",
                types.len(),
                routes.len()
            )));
        }
        let (kinds, mut used) = (&instance.vehicle_types, vec![0; instance.vehicle_types.len()]);
        for (route, kind) in
            routes.iter_mut().zip(types).filter(|(route, _)| !route.stops.is_empty())
        {
            let Some(own) = kinds.get(kind) else {
                return Err(line.error(format!(
                    "there is no vehicle type {kind}; they run from 0 to {}",
                    kinds.len() - 1
                )));
            };
            // Beyond a type's count its last vehicle is used again, which the checker reports.
            let last = own.count.filter(|_| kinds.len() > 1).map_or(usize::MAX, |count| count - 1);
            route.vehicle = kinds[..kind].iter().filter_map(|earlier| earlier.count).sum::<usize>()
                + last.min(used[kind]);
            used[kind] += 1;
        }
    }
    routes.retain(|route| !route.stops.is_empty());
    Ok(Solution { routes })
}

/// A tour is one cycle, in which the depot and every id beyond the instance's start a route.
fn read_tour(
    text: &str,
    instance: &Instance,
    node_ids: &[usize],
) -> Result<SolutionFile, ParseError> {
    if instance.depots > 1 || instance.vehicle_types.len() > 1 {
        return Err(ParseError::whole_file(
            "a tour cannot say which vehicle drives a route; use `Route #k:` lines",
        ));
    }
    let mut lines = lines(text);
    let mut claim = None;
    for line in lines.by_ref().take_while(|line| after_word(line, "TOUR_SECTION").is_none()) {
        let comment = after_word(&line, "COMMENT").map(|text| Line { text, ..line });
        let stated =
            comment.and_then(|c| after_word(&c, "cost").or_else(|| after_word(&c, "length")));
        // LKH-3 writes `penalty_cost`.
        if let Some(cost) = stated.and_then(|words| words.rsplit('_').next()) {
            claim = Claim::read(&line, cost).ok();
        }
    }
    let node_of: std::collections::HashMap<usize, usize> =
        node_ids.iter().copied().zip(0..).collect();
    let last_id = node_ids.iter().copied().max().unwrap_or(0);
    let mut cycle = Vec::new();
    'tour: for line in lines {
        for word in line.words() {
            if word == "-1" || word.eq_ignore_ascii_case("EOF") {
                break 'tour;
            }
            let id = line.whole(word)?;
            let node = node_of.get(&id).copied().or((id > last_id).then_some(0));
            cycle.push(node.ok_or_else(|| line.error(format!("the instance has no node {id}")))?);
        }
    }
    let depot = cycle
        .iter()
        .position(|&node| node == 0)
        .ok_or_else(|| ParseError::whole_file("the tour never visits the depot"))?;
    cycle.rotate_left(depot);
    let routes = cycle.split(|&node| node == 0).filter(|stops| !stops.is_empty());
    Ok(SolutionFile {
        solution: Solution::from_stops(routes.map(<[usize]>::to_vec)),
        claim,
        ..SolutionFile::default()
    })
}

/// Writes a plan in CVRPLIB's form. Route k is vehicle k, so idle vehicles get an empty line.
pub fn write_solution(solution: &Solution, cost: f64) -> String {
    let mut routes: Vec<&Route> = solution.routes.iter().collect();
    routes.sort_by_key(|route| route.vehicle);
    let (mut text, mut next) = (String::new(), 0);
    for route in routes {
        for idle in next..route.vehicle {
            let _ = writeln!(text, "Route #{}:", idle + 1);
        }
        let stops: String = route.stops.iter().map(|stop| format!(" {stop}")).collect();
        let _ = writeln!(text, "Route #{}:{stops}", route.vehicle + 1);
        next = route.vehicle + 1;
    }
    if solution.routes.is_empty() {
        text += "Route #1:\n";
    }
    let _ = writeln!(text, "Cost {}", crate::basics::short(cost));
    text
}
