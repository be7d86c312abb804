//! The map of one plan.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use vrplab_solver_core::{Instance, Route, Solution, VehicleType};

use super::{
    Figure, Layout,
    canvas::{Axis, Frame, INK, path, px, span},
    style::{Style, legend},
};
use crate::output::count;

const WIDTH: f64 = 460.0;
const RIGHT_MARGIN: f64 = 22.0;

/// With more types of vehicle in use, colours tell routes apart instead.
const MOST_TYPES: usize = 14;

/// Equal distances look equal on both axes.
fn frame_around(points: &[[f64; 2]], titles: [&str; 2], whole_width: f64) -> Frame {
    let [across, up] = [0, 1].map(|axis| {
        <[f64; 2]>::from(span(points.iter().map(|point| point[axis])).unwrap_or_default())
    });
    let longest = (across[1] - across[0]).max(up[1] - up[0]).max(1e-6);
    let axis = |[low, high]: [f64; 2], least: f64, title: &str| {
        let reach = (high - low).max(least * longest) / 2.0;
        (
            Axis::linear(
                [-reach, reach].map(|offset| f64::midpoint(low, high) + offset),
                title,
                (whole_width / 65.0).clamp(3.0, 7.0) as usize,
            ),
            2.0 * reach / longest,
        )
    };
    let ((x, width), (y, height)) = (axis(across, 1.0, titles[0]), axis(up, 0.5, titles[1]));
    let side = (whole_width - y.margin() - RIGHT_MARGIN).max(20.0);
    Frame { left: y.margin(), top: 8.0, width: width * side, height: height * side, x, y }
}

/// A route as it is drawn.
struct Drawn<'i> {
    kind: usize,
    vehicle: &'i VehicleType,
    /// With the depots at which it reloads.
    nodes: Vec<usize>,
}

struct Map<'i> {
    instance: &'i Instance,
    /// Per node, in pixels.
    points: Vec<[f64; 2]>,
    routes: Vec<Drawn<'i>>,
    is_served: Vec<bool>,
    dot: f64,
}

/// A layer of a map, and the sentence that explains it.
type Layer = Option<(Markup, &'static str)>;

/// Any plan may be passed: what is no stop of the instance is left out.
pub fn map(name: &str, instance: &Instance, solution: &Solution, layout: &Layout) -> Figure {
    let (points, is_estimated) = (instance.layout(), instance.coordinates.is_empty());
    let frame = frame_around(
        &points,
        if is_estimated { ["x (estimated)", "y (estimated)"] } else { ["x", "y"] },
        layout.width_or(WIDTH),
    );
    let routes = drawn(instance, solution, &points);
    let mut is_served = vec![false; points.len()];
    routes.iter().flat_map(|route| &route.nodes).for_each(|&node| is_served[node] = true);
    let dot = (60.0 / (points.len() as f64).sqrt()).clamp(1.2, 6.0);
    let points = points.iter().map(|&[x, y]| frame.at(x, y)).collect();
    let map = Map { instance, points, routes, is_served, dot };
    let (below, above) =
        ([map.groups(), map.left_out()], [map.backhauls(), map.barred(), map.unserved()]);
    let (types, foot) = (map.types(), frame.top + frame.height + Frame::FOOT);
    let (legend, legend_height) = match types.is_empty() {
        true => (html! {}, 0.0),
        false => {
            legend(&Vec::from_iter(types.values().cloned()), [frame.left, foot], frame.width, false)
        }
    };
    let body = html! {
        (frame.axes())
        @for (layer, _) in below.iter().flatten() { (layer) }
        (map.routes(&types))
        @for (layer, _) in above.iter().flatten() { (layer) }
        @for &[x, y] in &map.points[..instance.depots] {
            rect x=(px(x - 4.5)) y=(px(y - 4.5)) width="9" height="9" fill="#fff" stroke=(INK) stroke-width="2" {}
        }
        (legend)
    };
    let trips: usize = map.routes.iter().map(|route| map.trips(route).count()).sum();
    let trips = if instance.has_reloads() {
        format!(" with {}", count(trips, "trip"))
    } else {
        String::new()
    };
    let head = format!(
        "{}{trips}; a square is a depot, and its legs are faint.",
        count(map.routes.len(), "route")
    );
    let sentences = below.iter().chain(&above).flatten().map(|(_, sentence)| *sentence);
    let remarks = [
        (instance.open_routes, "Routes are open, and end at their last stop."),
        (is_estimated, "Positions are estimated from the distances."),
    ];
    let remarks = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark));
    let caption = sentences.chain(remarks).fold(head, |text, sentence| text + " " + sentence);
    let size = [frame.left + frame.width + RIGHT_MARGIN, foot + legend_height];
    Figure::new(format!("Routes on {name}"), caption, size, body, layout).of_instance(name)
}

/// In order of their bearing from the depot, so that neighbouring routes get different colours.
fn drawn<'i>(instance: &'i Instance, solution: &Solution, points: &[[f64; 2]]) -> Vec<Drawn<'i>> {
    let known = if instance.has_reloads() { 0..points.len() } else { instance.stops() };
    let draw = |route: &Route| {
        let kind = instance.type_of(route.vehicle)?;
        let nodes = Vec::from_iter(route.stops.iter().copied().filter(|node| known.contains(node)));
        (!nodes.is_empty()).then(|| Drawn { kind, vehicle: &instance.vehicle_types[kind], nodes })
    };
    let mut routes = Vec::from_iter(solution.routes.iter().filter_map(draw));
    let bearing = |route: &Drawn| {
        let [x, y] = [0, 1].map(|axis| {
            route
                .nodes
                .iter()
                .map(|&node| points[node][axis] - points[route.vehicle.start][axis])
                .sum::<f64>()
        });
        y.atan2(x)
    };
    routes.sort_by(|a, b| {
        a.vehicle.start.cmp(&b.vehicle.start).then(bearing(a).total_cmp(&bearing(b)))
    });
    routes
}

impl Map<'_> {
    fn trips<'r>(&self, route: &'r Drawn) -> impl Iterator<Item = &'r [usize]> {
        route.nodes.split(|&node| node < self.instance.depots).filter(|trip| !trip.is_empty())
    }

    /// The style and the name of each type in use, if vehicles differ in more than their depots.
    fn types(&self) -> BTreeMap<usize, (Style, String)> {
        let (instance, used) =
            (self.instance, BTreeSet::from_iter(self.routes.iter().map(|route| route.kind)));
        let traits = |kind: &VehicleType| (kind.capacity, kind.fixed_cost, kind.distance_cost);
        let differ = instance.vehicle_types.array_windows().any(|[a, b]| traits(a) != traits(b));
        let entry = |(place, kind): (usize, usize)| {
            let capacity = instance.vehicle_types[kind]
                .capacity
                .map_or(String::new(), |most| format!(", capacity {most}"));
            (kind, (Style::of_route(place), format!("type {kind}{capacity}")))
        };
        let is_telling =
            (differ || !instance.allowed_clients.is_empty()) && used.len() <= MOST_TYPES;
        used.into_iter().enumerate().filter(|_| is_telling).map(entry).collect()
    }

    fn routes(&self, types: &BTreeMap<usize, (Style, String)>) -> Markup {
        let (at, is_dense) = (|node: &usize| self.points[*node], self.dot < 3.0);
        // Among many stops, dashes would be longer than the legs.
        let style = |index: usize, route: &Drawn| {
            types
                .get(&route.kind)
                .map_or(Style::of_route(if is_dense { index % 7 } else { index }), |own| own.0)
        };
        let depot_legs = |route: &Drawn| {
            let end = Some(route.vehicle.end).filter(|_| !self.instance.open_routes);
            let way = [&[route.vehicle.start], &route.nodes[..], end.as_slice()].concat();
            let legs = way
                .array_windows::<2>()
                .filter(|leg| leg.iter().any(|&node| node < self.instance.depots));
            String::from_iter(legs.map(|leg| path(leg.iter().map(at))))
        };
        html! {
            @for (index, route) in self.routes.iter().enumerate() {
                path d=(depot_legs(route)) stroke=(style(index, route).colour) stroke-opacity=(if self.routes.len() > 12 { 0.3 } else { 0.6 }) {}
            }
            @for (index, route) in self.routes.iter().enumerate() {
                @for trip in self.trips(route) {
                    (style(index, route).curve(trip.iter().map(at), if is_dense { 1.2 } else { 1.6 }))
                    (style(index, route).dots(trip.iter().map(at), self.dot))
                }
            }
        }
    }

    /// A path that repeats a shape at each of the stops that pass a test, if any does.
    fn marks(&self, is_marked: impl Fn(usize) -> bool, shape: &str) -> Option<String> {
        let stops = self.instance.stops().filter(|&stop| is_marked(stop));
        Some(String::from_iter(stops.map(|stop| path([self.points[stop]]) + shape)))
            .filter(|marks| !marks.is_empty())
    }

    fn required(&self) -> BTreeSet<usize> {
        let instance = self.instance;
        if instance.requests.is_empty() {
            instance.required_stops().collect()
        } else {
            instance.stops().collect()
        }
    }

    fn unserved(&self) -> Layer {
        let required = self.required();
        let crosses = self.marks(
            |stop| !self.is_served[stop] && required.contains(&stop),
            "m-3-3l6 6m0-6l-6 6",
        )?;
        Some((html! { path d=(crosses) stroke="#777" {} }, "A cross is an unserved stop."))
    }

    fn left_out(&self) -> Layer {
        let required = self.required();
        let dots = self.marks(|stop| !self.is_served[stop] && !required.contains(&stop), "h0")?;
        let layer = html! { path d=(dots) stroke="#aaa" stroke-width=(px(self.dot.max(2.5))) stroke-linecap="round" {} };
        Some((layer, "A grey dot is an optional stop that is left out."))
    }

    fn groups(&self) -> Layer {
        let ties = |group: &Vec<usize>| {
            let hub = *group.iter().find(|&&stop| self.is_served[stop]).unwrap_or(&group[0]);
            String::from_iter(
                group
                    .iter()
                    .filter(|&&stop| stop != hub)
                    .map(|&stop| path([self.points[hub], self.points[stop]])),
            )
        };
        let ties = String::from_iter(self.instance.mutually_exclusive_groups.iter().map(ties));
        (!ties.is_empty()).then(|| {
            (
                html! { path d=(ties) stroke="#999" stroke-width="0.9" {} },
                "Grey lines join the stops of a group.",
            )
        })
    }

    fn backhauls(&self) -> Layer {
        let size = self.dot.max(2.5) * 0.8;
        let triangle =
            format!("m0 {}l{} {}h{}z", px(-1.2 * size), px(size), px(1.8 * size), px(-2.0 * size));
        let marks = self.marks(|stop| self.instance.nodes[stop].is_backhaul, &triangle)?;
        Some((
            html! { path d=(marks) fill="#fff" stroke=(INK) stroke-width="0.6" {} },
            "A triangle is a backhaul.",
        ))
    }

    fn barred(&self) -> Layer {
        let (instance, radius) = (self.instance, self.dot / 2.0 + 1.5);
        let is_barred =
            |stop| instance.allowed_clients.keys().any(|&kind| !instance.may_serve(kind, stop));
        let arc = |across: f64| format!("a{0} {0} 0 1 0 {1} 0", px(radius), px(across));
        let rings = self.marks(
            is_barred,
            &format!("m{} 0{}{}", px(-radius), arc(2.0 * radius), arc(-2.0 * radius)),
        )?;
        Some((
            html! { path d=(rings) fill="none" stroke=(INK) stroke-width="0.5" {} },
            "A ring marks a stop that some vehicles may not serve.",
        ))
    }
}
