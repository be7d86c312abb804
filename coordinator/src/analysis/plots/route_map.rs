//! The map of one solution.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use vrplab_solver_core::{Distances, Instance, Route, Solution, VehicleType};

use super::{
    Figure, Layout,
    axis::{Axis, min_max},
    frame::Frame,
    legend::legend,
    style::Style,
    svg::{FOREGROUND, Point, path, px, shapes},
};
use crate::output::count;

const DEFAULT_WIDTH: f64 = 460.0;
const RIGHT_MARGIN: f64 = 22.0;
/// With more types of vehicle in use, colours tell routes apart instead.
const MAX_TYPES: usize = 14;

struct MapRoute<'i> {
    type_index: usize,
    vehicle: &'i VehicleType,
    /// The stops, and the depots at which the route reloads.
    nodes: Vec<usize>,
}

struct Map<'i> {
    instance: &'i Instance,
    /// By node, in pixels.
    points: Vec<Point>,
    routes: Vec<MapRoute<'i>>,
    is_served: Vec<bool>,
    required: BTreeSet<usize>,
    /// The depots that are places. One that is no way from any stop stands for a free start or end.
    depots: BTreeSet<usize>,
    dot_size: f64,
}

/// A layer of a map and the sentence that explains it, unless the layer is empty.
type Layer = Option<(Markup, &'static str)>;

/// The solution may be invalid: nodes and vehicles that the instance lacks are left out.
pub fn route_map(name: &str, instance: &Instance, solution: &Solution, layout: &Layout) -> Figure {
    let (points, is_estimated) = (instance.layout(), instance.coordinates.is_empty());
    let titles = match () {
        () if is_estimated => ["x (estimated)", "y (estimated)"],
        () if instance.haversine => ["km east of the depot", "km north of the depot"],
        () => ["x", "y"],
    };
    let frame = equal_scale_frame(&points, titles, layout.width.unwrap_or(DEFAULT_WIDTH));
    let map = Map::new(instance, solution, &points, &frame);
    let below = [map.groups(), map.optional_unserved()];
    let above = [map.backhauls(), map.restricted(), map.required_unserved()];
    let (types, bottom) = (map.vehicle_types(), frame.top + frame.height + Frame::BOTTOM_MARGIN);
    let entries = Vec::from_iter(types.values().map(|(style, name)| (*style, name.as_str())));
    let (legend, legend_height) = match entries.is_empty() {
        true => (html! {}, 0.0),
        false => legend(&entries, [frame.left, bottom], frame.width, false),
    };
    let body = html! {
        (frame.axes())
        @for (layer, _) in below.iter().flatten() { (layer) }
        (map.draw_routes(&types))
        @for (layer, _) in above.iter().flatten() { (layer) }
        @for [x, y] in map.depots.iter().map(|&depot| map.points[depot]) {
            rect x=(px(x - 4.5)) y=(px(y - 4.5)) width="9" height="9"
                fill="#fff" stroke=(FOREGROUND) stroke-width="2" {}
        }
        (legend)
    };
    let mut caption = count(map.routes.len(), "route");
    if instance.has_reloads() {
        let trips = map.routes.iter().flat_map(|route| map.trips(route)).count();
        caption += &format!(" with {}", count(trips, "trip"));
    }
    caption += "; a square is a depot, and its legs are faint.";
    caption.extend(below.iter().chain(&above).flatten().map(|(_, words)| format!(" {words}")));
    caption.extend(instance.open_routes.then_some(" Routes are open, and end at their last stop."));
    caption.extend(is_estimated.then_some(" Positions are estimated from the distances."));
    let size = [frame.left + frame.width + RIGHT_MARGIN, bottom + legend_height];
    Figure::new(&format!("Routes on {name}"), caption, size, body, layout).with_instance(name)
}

/// A frame around the points, in which equal distances look equal on both axes.
fn equal_scale_frame(points: &[Point], titles: [&str; 2], plot_width: f64) -> Frame {
    let ranges = [0, 1].map(|xy| min_max(points.iter().map(|point| point[xy])).unwrap_or_default());
    let longest = ranges.iter().map(|(low, high)| high - low).fold(1e-6, f64::max);
    let ticks = (plot_width / 65.0).clamp(3.0, 7.0) as usize;
    // An axis, and its length as a share of the longest.
    let axis = |xy: usize, min_share: f64| {
        let (low, high) = ranges[xy];
        let (centre, half) =
            (f64::midpoint(low, high), (high - low).max(min_share * longest) / 2.0);
        (Axis::covering([centre - half, centre + half], titles[xy], ticks), 2.0 * half / longest)
    };
    let ((x, width), (y, height)) = (axis(0, 1.0), axis(1, 0.5));
    let side = (plot_width - y.margin() - RIGHT_MARGIN).max(20.0);
    Frame { left: y.margin(), top: 8.0, width: width * side, height: height * side, x, y }
}

/// In order of their bearing from the depot, so that neighbouring routes get different colours.
fn sorted_routes<'i>(
    instance: &'i Instance,
    routes: &[Route],
    points: &[Point],
) -> Vec<MapRoute<'i>> {
    let known = if instance.has_reloads() { 0..points.len() } else { instance.stops() };
    let mut routes = Vec::from_iter(routes.iter().filter_map(|route| {
        let type_index = instance.type_of(route.vehicle)?;
        let vehicle = &instance.vehicle_types[type_index];
        let nodes = Vec::from_iter(route.stops.iter().copied().filter(|node| known.contains(node)));
        (!nodes.is_empty()).then_some(MapRoute { type_index, vehicle, nodes })
    }));
    let bearing = |route: &MapRoute| {
        let depot = points[route.vehicle.start];
        let offset = |xy: usize| route.nodes.iter().map(|&node| points[node][xy] - depot[xy]).sum();
        f64::atan2(offset(1), offset(0))
    };
    routes.sort_by(|a, b| {
        a.vehicle.start.cmp(&b.vehicle.start).then(bearing(a).total_cmp(&bearing(b)))
    });
    routes
}

impl<'i> Map<'i> {
    fn new(instance: &'i Instance, solution: &Solution, points: &[Point], frame: &Frame) -> Self {
        let routes = sorted_routes(instance, &solution.routes, points);
        let mut is_served = vec![false; points.len()];
        routes.iter().flat_map(|route| &route.nodes).for_each(|&node| is_served[node] = true);
        let required = match instance.requests.is_empty() {
            true => instance.required_stops().collect(),
            false => instance.stops().collect(),
        };
        let dot_size = (60.0 / (points.len() as f64).sqrt()).clamp(1.2, 6.0);
        let points = points.iter().map(|&[x, y]| frame.at(x, y)).collect();
        let is_place = |&depot: &usize| {
            !matches!(instance.distances, Distances::Matrix(_))
                || instance.stops().any(|stop| {
                    instance.distance(depot, stop) + instance.distance(stop, depot) > 0.0
                })
        };
        let depots = (0..instance.depots).filter(is_place).collect();
        Self { instance, points, routes, is_served, required, depots, dot_size }
    }

    fn trips<'r>(&self, route: &'r MapRoute) -> impl Iterator<Item = &'r [usize]> {
        route.nodes.split(|&node| node < self.instance.depots).filter(|trip| !trip.is_empty())
    }

    /// The style and the name of each type in use, if vehicles differ in more than their depots.
    fn vehicle_types(&self) -> BTreeMap<usize, (Style, String)> {
        let types = &self.instance.vehicle_types;
        let used = BTreeSet::from_iter(self.routes.iter().map(|route| route.type_index));
        let capacities = |index| {
            let dimensions = 0..self.instance.load_dimensions();
            Vec::from_iter(
                dimensions.filter_map(|dimension| self.instance.capacity(index, dimension)),
            )
        };
        let traits = |index: usize| {
            let mut kind: VehicleType = types[index];
            (kind.count, kind.start, kind.end) = (None, 0, 0);
            (kind, capacities(index))
        };
        let are_alike = (1..types.len()).all(|index| traits(index) == traits(0));
        if are_alike && self.instance.allowed_clients.is_empty() || used.len() > MAX_TYPES {
            return BTreeMap::new();
        }
        let entry = |(series, index): (usize, usize)| {
            let name = match Vec::from_iter(capacities(index).iter().map(f64::to_string)).join("/")
            {
                none if none.is_empty() => format!("type {index}"),
                capacity => format!("type {index}, capacity {capacity}"),
            };
            let shift = types[index].shift.map(|shift| format!(", from {}", shift.opens));
            (index, (Style::for_route(series), name + &shift.unwrap_or_default()))
        };
        used.into_iter().enumerate().map(entry).collect()
    }

    fn draw_routes(&self, types: &BTreeMap<usize, (Style, String)>) -> Markup {
        let (at, is_dense) = (|node: &usize| self.points[*node], self.dot_size < 3.0);
        let style = |index: usize, route: &MapRoute| match types.get(&route.type_index) {
            Some((style, _)) => *style,
            // Among many stops, dashes would be longer than the legs.
            None if is_dense => Style::for_route(index).solid(),
            None => Style::for_route(index),
        };
        let depot_legs = |route: &MapRoute| {
            let end = Some(route.vehicle.end).filter(|_| !self.instance.open_routes);
            let nodes = [&[route.vehicle.start], &route.nodes[..], end.as_slice()].concat();
            let legs = nodes.windows(2).filter(|leg| self.depots.contains(&leg[0].min(leg[1])));
            String::from_iter(legs.map(|leg| path(leg.iter().map(at))))
        };
        let opacity = if self.routes.len() > 12 { 0.3 } else { 0.6 };
        html! {
            @for (index, route) in self.routes.iter().enumerate() {
                path d=(depot_legs(route)) stroke=(style(index, route).colour) stroke-opacity=(opacity) {}
            }
            @for (index, route) in self.routes.iter().enumerate() {
                @for trip in self.trips(route) {
                    (style(index, route).curve(trip.iter().map(at), if is_dense { 1.2 } else { 1.6 }))
                    (style(index, route).dots(trip.iter().map(at), self.dot_size))
                }
            }
        }
    }

    /// The data of a path that has `shape` at each marked stop. `None` if no stop is marked.
    fn marks(&self, is_marked: impl Fn(usize) -> bool, shape: &str) -> Option<String> {
        let stops = self.instance.stops().filter(|&stop| is_marked(stop));
        Some(shapes(stops.map(|stop| self.points[stop]), shape)).filter(|marks| !marks.is_empty())
    }

    fn required_unserved(&self) -> Layer {
        let is_marked = |stop: usize| !self.is_served[stop] && self.required.contains(&stop);
        let crosses = self.marks(is_marked, "m-3-3l6 6m0-6l-6 6")?;
        Some((html! { path d=(crosses) stroke="#777" {} }, "A cross is an unserved stop."))
    }

    fn optional_unserved(&self) -> Layer {
        let is_marked = |stop: usize| !self.is_served[stop] && !self.required.contains(&stop);
        let (dots, size) = (self.marks(is_marked, "h0")?, px(self.dot_size.max(2.5)));
        let layer =
            html! { path d=(dots) stroke="#aaa" stroke-width=(size) stroke-linecap="round" {} };
        Some((layer, "A grey dot is an optional stop that is left out."))
    }

    fn groups(&self) -> Layer {
        let mut lines = String::new();
        for group in &self.instance.mutually_exclusive_groups {
            let hub = *group.iter().find(|&&stop| self.is_served[stop]).unwrap_or(&group[0]);
            let others = group.iter().filter(|&&stop| stop != hub);
            lines.extend(others.map(|&stop| path([self.points[hub], self.points[stop]])));
        }
        let layer = html! { path d=(lines) stroke="#999" stroke-width="0.9" {} };
        (!lines.is_empty()).then_some((layer, "Grey lines join the stops of a group."))
    }

    fn backhauls(&self) -> Layer {
        let size = self.dot_size.max(2.5) * 0.8;
        let [top, half_base, height, base] = [-1.2, 1.0, 1.8, -2.0].map(|factor| px(factor * size));
        let triangle = format!("m0 {top}l{half_base} {height}h{base}z");
        let marks = self.marks(|stop| self.instance.nodes[stop].is_backhaul, &triangle)?;
        let layer = html! { path d=(marks) fill="#fff" stroke=(FOREGROUND) stroke-width="0.6" {} };
        Some((layer, "A triangle is a backhaul."))
    }

    fn restricted(&self) -> Layer {
        let (instance, radius) = (self.instance, self.dot_size / 2.0 + 1.5);
        let types = || instance.allowed_clients.keys();
        let arc = |dx: f64| format!("a{0} {0} 0 1 0 {1} 0", px(radius), px(dx));
        let ring = format!("m{} 0{}{}", px(-radius), arc(2.0 * radius), arc(-2.0 * radius));
        let rings =
            self.marks(|stop| types().any(|&kind| !instance.may_serve(kind, stop)), &ring)?;
        let layer = html! { path d=(rings) fill="none" stroke=(FOREGROUND) stroke-width="0.5" {} };
        Some((layer, "A ring marks a stop that some vehicles may not serve."))
    }
}
