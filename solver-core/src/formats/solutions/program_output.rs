//! Finds the solution in what a program printed, among banners, logs and earlier solutions.

use std::{borrow::Cow, collections::HashSet, mem, ops::Range};

use serde::de::IgnoredAny;

use super::{
    Claim, Line, ParseError, SolutionFile, after_keyword, json, read_solution_for,
    route_list::{assign_vehicles, parse_route, vehicle_of, vehicle_types},
};
use crate::{Instance, Route, Solution};

/// In bytes. Text further above a tour is not part of its header.
const MAX_TOUR_HEADER: usize = 2000;

/// The last solution that visits every required stop or, failing that, the last solution.
pub fn find_solution(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    let text = &*replace_non_finite(text);
    let list = RouteList::default();
    let mut scanner =
        Scanner { instance, list, has_bad_route: false, complete: None, partial: None };
    // `skip_to` is the end of the last tour or JSON value, and `tour_from` the earliest start of the next tour.
    let (mut offset, mut skip_to, mut tour_from) = (0, 0, 0);
    // A list in a log can look like a flat tour, so any other form of solution comes first.
    let mut flat_tour = None;
    for (raw_line, number) in text.split_inclusive('\n').zip(1..) {
        let (start, line) = (offset, Line { number, text: raw_line.trim() });
        offset += raw_line.len();
        if start < skip_to {
            continue;
        }
        let mut found = None;
        if after_keyword(line.text, "NAME").is_some() {
            tour_from = start;
        } else if after_keyword(line.text, "TOUR_SECTION").is_some() {
            skip_to = offset + tour_bytes(&text[offset..]);
            let head = if start - tour_from < MAX_TOUR_HEADER { tour_from } else { start };
            found = read_solution_for(&text[head..skip_to], instance).ok();
            tour_from = skip_to;
        } else if !scanner.add_line(line)
            && let Some(range) = find_json(&text[start..], raw_line)
        {
            skip_to = start + range.end;
            let json = &text[start..][range];
            found = json::read(json, instance).ok();
            if json::is_flat(json) {
                flat_tour =
                    found.take().filter(|file| is_complete(&file.solution, instance)).or(flat_tour);
            }
        }
        if let Some(file) = found {
            scanner.end_list();
            scanner.record(file);
        }
    }
    scanner.end_list();
    // Without a complete solution, the strict reader gives the most useful error.
    match (scanner.complete.or(flat_tour.filter(|_| scanner.partial.is_none())), scanner.partial) {
        (Some(file), _) => Ok(file),
        (None, Some(file)) if !scanner.has_bad_route => Ok(file),
        (None, partial) => read_solution_for(text, instance)
            .or_else(|error| partial.filter(|_| error.line.is_none()).ok_or(error)),
    }
}

/// Python writes `NaN` and `Infinity` into JSON, which has neither. They become `null`.
pub fn replace_non_finite(text: &str) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(text);
    for word in ["NaN", "-Infinity", "Infinity"] {
        for prefix in ["\": ", "\":", ", ", "["] {
            if text.contains(&format!("{prefix}{word}")) {
                text = text.replace(&format!("{prefix}{word}"), &format!("{prefix}null")).into();
            }
        }
    }
    text
}

/// The length of the leading lines that hold a tour's numbers.
fn tour_bytes(text: &str) -> usize {
    let mut has_ended = false;
    let is_in_tour = |line: &&str| {
        line.split_whitespace().all(|word| word.parse::<f64>().is_ok())
            && !mem::replace(&mut has_ended, line.split_whitespace().any(|word| word == "-1"))
    };
    text.split_inclusive('\n').take_while(is_in_tour).map(str::len).sum()
}

/// The range of a JSON value that begins on `line`, the first of `text`: a list at its start, or an object anywhere.
fn find_json(text: &str, line: &str) -> Option<Range<usize>> {
    let starts = [line.find('[').filter(|_| line.trim_start().starts_with('[')), line.find('{')];
    let range = |start: usize| {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter();
        values.next()?.ok().map(|_: IgnoredAny| start..start + values.byte_offset())
    };
    // A time such as `[0.5]` may come before an object.
    starts.into_iter().flatten().filter_map(range).max_by_key(|range| range.end)
}

/// The lines `Route #k:` of one solution so far, with its cost and vehicle types.
#[derive(Default)]
struct RouteList<'t> {
    routes: Vec<Route>,
    numbers: HashSet<usize>,
    stops: HashSet<usize>,
    claim: Option<Claim>,
    /// Whether a cost has followed the routes.
    is_closed: bool,
    types: Option<Line<'t>>,
}

struct Scanner<'t> {
    instance: &'t Instance,
    list: RouteList<'t>,
    /// Whether any line looked like a route or its continuation, and could not be read.
    has_bad_route: bool,
    /// The last solution that serves every required stop.
    complete: Option<SolutionFile>,
    /// The last solution that does not.
    partial: Option<SolutionFile>,
}

impl<'t> Scanner<'t> {
    /// Returns whether the line belongs to a list of routes.
    fn add_line(&mut self, line: Line<'t>) -> bool {
        if let Some(rest) = after_keyword(line.text, "route") {
            // A remark such as `(load 8)` may end the line.
            let parts = rest.strip_suffix(')').and_then(|rest| rest.split_once('('));
            let parts = parts.filter(|(_, remark)| !remark.contains('('));
            match parse_route(&line, parts.map_or(rest, |(route, _)| route)) {
                Ok((number, stops)) => self.add_route(number, stops),
                Err(_) => self.has_bad_route = true,
            }
        } else if let Some(rest) = after_keyword(line.text, "cost") {
            let claim = Claim::parse(&line, rest.split_whitespace().next().unwrap_or("")).ok();
            if claim.is_some() && !self.list.is_closed {
                (self.list.claim, self.list.is_closed) = (claim, !self.list.routes.is_empty());
            }
        } else if let Some(types) = vehicle_types(line) {
            self.list.types = Some(types);
        } else {
            self.has_bad_route |= line.starts_with_number() && !self.list.routes.is_empty();
            return false;
        }
        true
    }

    /// A repeated number starts the next solution, unless all routes so far have had that number.
    fn add_route(&mut self, number: usize, stops: Vec<usize>) {
        let (instance, list) = (self.instance, &self.list);
        let revisits = || stops.iter().any(|stop| list.stops.contains(stop));
        let repeats = list.numbers.contains(&number) && (list.numbers.len() > 1 || revisits());
        // A program may print a running cost between the routes of one solution.
        if repeats || list.is_closed && revisits() {
            self.end_list();
        } else if list.is_closed {
            (self.list.claim, self.list.is_closed) = (None, false);
        }
        let is_reload = |node: usize| node < instance.depots && instance.has_reloads();
        self.list.numbers.insert(number);
        self.list.stops.extend(stops.iter().filter(|&&node| !is_reload(node)));
        match vehicle_of(number, self.list.routes.len(), instance) {
            Some(vehicle) => self.list.routes.push(Route { vehicle, stops }),
            None => self.has_bad_route = true,
        }
    }

    fn end_list(&mut self) {
        let RouteList { routes, claim, types, .. } = mem::take(&mut self.list);
        if routes.is_empty() {
            return;
        }
        match assign_vehicles(routes, types, self.instance) {
            Ok(solution) => self.record(SolutionFile { solution, claim, ..Default::default() }),
            Err(_) => self.has_bad_route = true,
        }
    }

    fn record(&mut self, file: SolutionFile) {
        let is_complete = !file.front.is_empty() || is_complete(&file.solution, self.instance);
        self.complete.iter_mut().for_each(|earlier| earlier.has_later_solution = true);
        *if is_complete { &mut self.complete } else { &mut self.partial } = Some(file);
    }
}

fn is_complete(solution: &Solution, instance: &Instance) -> bool {
    let visited: HashSet<&usize> = solution.routes.iter().flat_map(|route| &route.stops).collect();
    let is_visited = |stop: &usize| visited.contains(stop);
    !visited.is_empty()
        && instance.required_stops().all(|stop| is_visited(&stop))
        && instance.mutually_exclusive_groups.iter().all(|group| group.iter().any(is_visited))
        && instance
            .requests
            .iter()
            .all(|ends| is_visited(&ends.pickup) == is_visited(&ends.delivery))
}
