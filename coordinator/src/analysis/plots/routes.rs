//! Maps of routes.

use anyhow::{Result, bail};
use maud::html;
use vrplab_solver_core::{Instance, Route, Solution};

use super::{
    Figure,
    canvas::{Axis, Frame, INK, path, px, span},
    style::Style,
};
use crate::{
    analysis::samples::Sample,
    output::{Cell, count},
    store::Reader,
};

const SIDE: f64 = 380.0;

/// Maps stop once they hold this many stops, where the frame of each counts as 80.
const MOST_STOPS: usize = 70_000;

pub async fn of_best_runs(reader: &mut Reader, sample: &Sample) -> Result<Vec<Figure>> {
    let (mut figures, mut stops) = (Vec::new(), 0);
    for (instance, best) in sample.best_rows(|row| row.run_id.is_some()) {
        let Some(id) = best.run_id.filter(|_| stops < MOST_STOPS) else { break };
        let stored = reader.run(&id.to_string()).await?;
        let problem = stored.instance()?;
        let mut figure = map(&sample.instances.names[instance], &problem, &stored.plan(&problem)?);
        let (label, distance) =
            (&sample.labels.names[best.label], Cell::fixed(best.distance.get(), 2).text());
        figure.caption =
            format!("{label}, seed {}, drives {distance} in {}", stored.seed, figure.caption);
        stops += 80 + problem.nodes.len();
        figures.push(figure);
    }
    if figures.is_empty() {
        bail!("no run has a feasible plan. {}", sample.notes().join(" "));
    }
    Ok(figures)
}

/// Equal distances look equal on both axes.
fn frame_around(points: &[[f64; 2]], titles: [&str; 2]) -> Frame {
    let [across, up] = [0, 1].map(|axis| {
        <[f64; 2]>::from(span(points.iter().map(|point| point[axis])).unwrap_or_default())
    });
    let longest = (across[1] - across[0]).max(up[1] - up[0]).max(1e-6);
    let axis = |[low, high]: [f64; 2], least: f64, title: &str| {
        let reach = (high - low).max(least * longest) / 2.0;
        (
            Axis::linear([-reach, reach].map(|offset| f64::midpoint(low, high) + offset), title, 7),
            2.0 * reach / longest * SIDE,
        )
    };
    let ((x, width), (y, height)) = (axis(across, 1.0, titles[0]), axis(up, 0.5, titles[1]));
    Frame { left: y.margin(), top: 8.0, width, height, x, y }
}

/// Any plan may be passed: what is no stop of the instance is left out.
pub fn map(name: &str, instance: &Instance, solution: &Solution) -> Figure {
    let (points, is_estimated) = (instance.layout(), instance.coordinates.is_empty());
    let frame = frame_around(
        &points,
        if is_estimated { ["x (estimated)", "y (estimated)"] } else { ["x", "y"] },
    );
    let at = |node: usize| frame.at(points[node][0], points[node][1]);
    let stops_of = |route: &Route| {
        Vec::from_iter(route.stops.iter().copied().filter(|stop| instance.stops().contains(stop)))
    };
    let mut routes = Vec::from_iter(
        solution
            .routes
            .iter()
            .filter_map(|route| Some((instance.vehicle(route.vehicle)?, stops_of(route)))),
    );
    routes.retain(|(_, stops)| !stops.is_empty());
    // In order of their bearing from the depot, neighbouring routes get different colours.
    let bearing = |depot: usize, stops: &[usize]| {
        let [x, y] = [0, 1].map(|axis| {
            stops.iter().map(|&stop| points[stop][axis] - points[depot][axis]).sum::<f64>()
        });
        y.atan2(x)
    };
    routes.sort_by(|a, b| {
        a.0.start
            .cmp(&b.0.start)
            .then(bearing(a.0.start, &a.1).total_cmp(&bearing(b.0.start, &b.1)))
    });
    let mut is_served = vec![false; points.len()];
    routes.iter().flat_map(|(_, stops)| stops).for_each(|&stop| is_served[stop] = true);
    let unserved = Vec::from_iter(instance.stops().filter(|&stop| !is_served[stop]));
    let (dot, is_crowded) =
        ((60.0 / (points.len() as f64).sqrt()).clamp(1.2, 6.0), routes.len() > 12);
    // Among many stops, dashes would be longer than the legs.
    let body = html! {
        (frame.axes())
        @for (index, (vehicle, stops)) in routes.iter().enumerate() {
            @let ends = [[vehicle.start, stops[0]], [stops[stops.len() - 1], vehicle.end]];
            path d=(ends.map(|leg| path(leg.map(at))).concat()) stroke=(Style::of_route(index).colour) stroke-opacity=(if is_crowded { 0.3 } else { 0.6 }) {}
        }
        @for (index, (_, stops)) in routes.iter().enumerate() {
            @let (style, points) = (Style::of_route(if dot < 3.0 { index % 7 } else { index }), || stops.iter().copied().map(at));
            (style.curve(points(), if dot < 3.0 { 1.2 } else { 1.6 })) (style.dots(points(), dot))
        }
        @if !unserved.is_empty() {
            path d=(String::from_iter(unserved.iter().map(|&stop| path([at(stop)]) + "m-3-3l6 6m0-6l-6 6"))) stroke="#777" {}
        }
        @for [x, y] in (0..instance.depots).map(at) {
            rect x=(px(x - 4.5)) y=(px(y - 4.5)) width="9" height="9" fill="#fff" stroke=(INK) stroke-width="2" {}
        }
    };
    let mut caption =
        format!("{}; a square is a depot, and its legs are faint.", count(routes.len(), "route"));
    if !unserved.is_empty() {
        caption += " A cross is an unserved stop.";
    }
    if is_estimated {
        caption += " Positions are estimated from the distances.";
    }
    let size = [frame.left + frame.width + 22.0, frame.top + frame.height + Frame::FOOT];
    Figure { title: format!("Routes on {name}"), caption, size, body }
}
