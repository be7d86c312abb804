//! Finds the plan in what a program printed, among banners, logs and earlier plans.

use std::{borrow::Cow, collections::HashSet};

use serde::de::IgnoredAny;

use super::{
    Claim, ParseError, SolutionFile, json,
    lines::Line,
    read_plan,
    solutions::{after_word, assign_vehicles, read_route, route_of, vehicle_types},
};
use crate::{Instance, Route, Solution};

/// The last plan that visits every required stop or, failing that, the last plan.
pub fn find_plan(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    let text = &*with_nulls(text);
    let mut finder = Finder { instance, list: List::default(), complete: None, last: None };
    // `skip_to` is the end of a plan of several lines that has been read, and `tour_from` where the next may begin.
    let (mut offset, mut skip_to, mut tour_from) = (0, 0, 0);
    for (whole, number) in text.split_inclusive('\n').zip(1..) {
        let (start, line) = (offset, Line { number, text: whole.trim() });
        offset += whole.len();
        if start < skip_to {
            continue;
        }
        if after_word(&line, "NAME").is_some() {
            tour_from = start;
        } else if after_word(&line, "TOUR_SECTION").is_some() {
            skip_to = offset + tour_length(&text[offset..]);
            let head = if start - tour_from < LONGEST_TOUR_HEADER { tour_from } else { start };
            finder.offer(read_plan(&text[head..skip_to], instance).ok());
            tour_from = skip_to;
        } else if !finder.takes(line)
            && let Some(json) = json_in(&text[start..], whole)
        {
            skip_to = start + json.end;
            finder.offer(json::read_solution(&text[start..][json]).ok());
        }
    }
    finder.end_list();
    // Without a whole plan, the strict reader's complaint says most.
    match (finder.complete, finder.last) {
        (Some(plan), _) => Ok(plan),
        (None, Some(plan)) if !finder.list.is_doubtful => Ok(plan),
        (None, last) => read_plan(text, instance)
            .or_else(|error| last.filter(|_| error.line.is_none()).ok_or(error)),
    }
}

/// Python writes `NaN` and `Infinity` into JSON, which has neither.
fn with_nulls(text: &str) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(text);
    for word in ["NaN", "-Infinity", "Infinity"] {
        for lead in ["\": ", "\":", ", ", "["] {
            if text.contains(&format!("{lead}{word}")) {
                text = text.replace(&format!("{lead}{word}"), &format!("{lead}null")).into();
            }
        }
    }
    text
}

/// In bytes. What stands further above a tour is not its header.
const LONGEST_TOUR_HEADER: usize = 2000;

/// The bytes of the lines that hold a tour's numbers.
fn tour_length(text: &str) -> usize {
    let mut has_ended = false;
    let is_part = |line: &&str| {
        let is_numbers = line.split_whitespace().all(|word| word.parse::<f64>().is_ok());
        is_numbers
            && !std::mem::replace(&mut has_ended, line.split_whitespace().any(|word| word == "-1"))
    };
    text.split_inclusive('\n').take_while(is_part).map(str::len).sum()
}

/// Where in `text` a JSON value lies that begins on its first line: a list at its start, or an object anywhere.
fn json_in(text: &str, line: &str) -> Option<std::ops::Range<usize>> {
    let starts = [line.find('[').filter(|_| line.trim_start().starts_with('[')), line.find('{')];
    let value = |start: usize| {
        let mut values =
            serde_json::Deserializer::from_str(&text[start..]).into_iter::<IgnoredAny>();
        values.next()?.ok().map(|_| start..start + values.byte_offset())
    };
    // A time such as `[0.5]` may stand before an object.
    starts.into_iter().flatten().filter_map(value).max_by_key(|range| range.end)
}

/// The lines `Route #k:` of one plan so far, and those that go with them.
#[derive(Default)]
struct List<'t> {
    routes: Vec<Route>,
    numbers: HashSet<usize>,
    stops: HashSet<usize>,
    claim: Option<Claim>,
    /// Its cost has followed its routes.
    is_closed: bool,
    types: Option<Line<'t>>,
    /// Somewhere, a line looked like a route or its continuation, and could not be read.
    is_doubtful: bool,
}

struct Finder<'t> {
    instance: &'t Instance,
    list: List<'t>,
    complete: Option<SolutionFile>,
    last: Option<SolutionFile>,
}

impl<'t> Finder<'t> {
    /// Says whether the line belongs to a list of routes.
    fn takes(&mut self, line: Line<'t>) -> bool {
        if let Some(rest) = after_word(&line, "route") {
            // A remark such as `(load 8)` may end the line.
            let bare = rest
                .strip_suffix(')')
                .and_then(|rest| rest.split_once('('))
                .filter(|(_, remark)| !remark.contains('('));
            match read_route(&line, bare.map_or(rest, |(route, _)| route)) {
                Ok((number, stops)) => self.add_route(&line, number, stops),
                Err(_) => self.list.is_doubtful = true,
            }
        } else if let Some(rest) = after_word(&line, "cost") {
            let claim =
                rest.split_whitespace().next().and_then(|word| Claim::read(&line, word).ok());
            if claim.is_some() && !self.list.is_closed {
                (self.list.claim, self.list.is_closed) = (claim, !self.list.routes.is_empty());
            }
        } else if let Some(text) = vehicle_types(&line) {
            self.list.types = Some(Line { text, ..line });
        } else {
            self.list.is_doubtful |= line.starts_with_number() && !self.list.routes.is_empty();
            return false;
        }
        true
    }

    /// A number that comes again starts the next plan, unless all routes so far have had that number.
    fn add_route(&mut self, line: &Line, number: usize, stops: Vec<usize>) {
        let List { numbers, stops: seen, is_closed, .. } = &self.list;
        let repeats = numbers.contains(&number)
            && (numbers.len() > 1 || stops.iter().any(|stop| seen.contains(stop)));
        // A program may print a running cost between the routes of one plan.
        if repeats || *is_closed && stops.iter().any(|stop| seen.contains(stop)) {
            self.end_list();
        } else if self.list.is_closed {
            (self.list.claim, self.list.is_closed) = (None, false);
        }
        self.list.numbers.insert(number);
        self.list.stops.extend(
            stops
                .iter()
                .filter(|&&stop| stop >= self.instance.depots || !self.instance.has_reloads()),
        );
        match route_of(line, number, stops, self.list.routes.len(), self.instance) {
            Ok(route) => self.list.routes.push(route),
            Err(_) => self.list.is_doubtful = true,
        }
    }

    fn end_list(&mut self) {
        let next = List { is_doubtful: self.list.is_doubtful, ..List::default() };
        let List { routes, claim, types, .. } = std::mem::replace(&mut self.list, next);
        if !routes.is_empty() {
            match assign_vehicles(routes, types, self.instance) {
                Ok(solution) => {
                    self.keep(SolutionFile { solution, claim, ..SolutionFile::default() })
                }
                Err(_) => self.list.is_doubtful = true,
            }
        }
    }

    fn offer(&mut self, plan: Option<SolutionFile>) {
        if let Some(plan) = plan {
            self.end_list();
            self.keep(plan);
        }
    }

    fn keep(&mut self, plan: SolutionFile) {
        let is_complete = !plan.front.is_empty() || is_complete(&plan.solution, self.instance);
        self.complete.iter_mut().for_each(|earlier| earlier.is_not_last = true);
        *if is_complete { &mut self.complete } else { &mut self.last } = Some(plan);
    }
}

fn is_complete(plan: &Solution, instance: &Instance) -> bool {
    let visited: HashSet<usize> =
        plan.routes.iter().flat_map(|route| &route.stops).copied().collect();
    let is_served = |request: &crate::Request| {
        let ends = [request.pickup, request.delivery].map(|stop| visited.contains(&stop));
        ends == [true; 2] || ends == [false; 2] && request.is_optional()
    };
    match instance.requests.is_empty() {
        _ if visited.is_empty() => false,
        true => {
            let is_met = |group: &Vec<usize>| group.iter().any(|stop| visited.contains(stop));
            instance.required_stops().all(|stop| visited.contains(&stop))
                && instance.mutually_exclusive_groups.iter().all(is_met)
        }
        false => instance.requests.iter().all(is_served),
    }
}
